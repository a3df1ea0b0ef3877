"""A slow drift of the brightness, which is summed out."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import blinklib as bl
from blinklib.analysis.checking.rebinning import _peak
from blinklib.inference import encoding
from blinklib.inference.likelihood import Likelihood
from blinklib.inference.wandering import Wandering

MODEL = "continuous+drift"
RATES = {"rate_on": 0.05, "rate_off": 0.05}
DIM = RATES | {"fluorescence": 8, "background": 2, "drift": 0.15, "drift_time": 300}
BRIGHT = DIM | {"fluorescence": 800, "background": 200}
# Per second, for bins of 10 ms.
MOLECULE = {"rate_on": 5, "rate_off": 8, "fluorescence": 2000, "background": 400}
MOLECULE |= {"drift": 0.25, "drift_time": 3}


def on_a_fine_grid(trace, values, size=201):
    """The log-likelihood, and the mean and sd of the factor's logarithm in each bin.

    The factor takes a normal step in every bin, on an even grid that is finer than such a step.
    """
    spread, kept = values["drift"], np.exp(-1 / values["drift_time"])
    logs, kick = np.linspace(-5, 5, size) * spread, spread * np.sqrt(1 - kept**2)
    assert kick > logs[1] - logs[0]
    moves = stats.norm.pdf(logs, kept * logs[:, None], kick)
    moves /= moves.sum(axis=1, keepdims=True)
    seen = ~np.ma.getmaskarray(trace.values)
    readings, places = np.unique(np.ma.filled(trace.values, 0), return_inverse=True)
    plain = bl.Continuous().as_analog(trace.analog)
    own = {name: values[name] for name in plain.parameters}
    tables = np.array([plain.bin_probabilities(readings, **lit(own, x)) for x in np.exp(logs)])
    switches = 0.5 + np.array([[0.5, -0.5], [-0.5, 0.5]]) * np.exp(-sum(RATES.values()))
    tables = np.where(seen[:, None, None], tables[:, places], switches).swapaxes(0, 1)

    vector, total, history = np.outer(stats.norm.pdf(logs, 0, spread), [1, 1]), 0, []
    vector /= vector.sum()
    for table in tables:
        history.append(vector)
        vector = moves.T @ np.einsum("fi,fij->fj", vector, table)
        total, vector = total + np.log(vector.sum()), vector / vector.sum()
    after, chances = np.ones((size, 2)), []
    for table, before in zip(tables[::-1], history[::-1], strict=True):
        after = np.einsum("fij,fj->fi", table, moves @ after)
        after /= (before * after).sum()
        chances.insert(0, (before * after).sum(axis=1))
    mean = np.array(chances) @ logs
    return total, mean, np.sqrt(np.array(chances) @ logs**2 - mean**2)


def lit(values, factor):
    """For an analog trace, the off level stays."""
    names = ["fluorescence"] + ["background"] * ("noise_on" not in values)
    return values | {name: factor * values[name] for name in names}


def as_in_a_fit(trace, values):
    """The likelihood that a fit samples, once it has found its peak at these values."""
    first = Likelihood(trace, MODEL, None)
    drifting = Wandering(first.model, first.model.wander, None, first.sets[0])
    drift = drifting.settled(first.model.one_point(values, None))
    return first.under(first.model.changed(wander=drift), None)


@pytest.fixture(scope="module")
def posterior():
    return bl.fit(bl.simulate(MODEL, 1500, bin_width="10 ms", seed=0, **MOLECULE), MODEL)


@pytest.mark.parametrize(("values", "n_bins"), [(DIM, 2000), (BRIGHT, 300)], ids=["dim", "bright"])
def test_the_likelihood_against_a_much_finer_calculation(values, n_bins):
    trace = bl.simulate(MODEL, n_bins, seed=0, **values).without(100, 120)
    expected = on_a_fine_grid(trace, values)[0]
    assert bl.log_likelihood(trace, MODEL, **values) == pytest.approx(expected, abs=0.1)
    # A fit's is coarser, but must stay within what one standard deviation of a parameter costs.
    assert as_in_a_fit(trace, values)(values) == pytest.approx(expected, abs=0.5)
    without = {name: values[name] for name in bl.Continuous().parameters}
    assert bl.log_likelihood(trace, "continuous", **without) < expected - 10


def test_dim_traces_that_are_shortened_give_what_they_do_bin_by_bin(monkeypatch):
    """Most of their bins are taken in pairs, which must end with each block and each trace."""
    values = DIM | {"fluorescence": 1, "background": 0.1}
    traces = [bl.simulate(MODEL, n, seed=n, **values) for n in (1001, 1500)]
    likelihood = as_in_a_fit(traces, values)
    assert len(likelihood.sets[0].shortened(2, likelihood.model.wander.block).symbols) < 1250
    monkeypatch.setattr(encoding, "_MOST_SYMBOLS", 0)
    unshortened = Likelihood(traces, MODEL, None).under(likelihood.model, None)
    assert likelihood(values) == pytest.approx(unshortened(values), abs=1e-8)


def test_no_drift_is_the_plain_model():
    values = {name: DIM[name] for name in bl.Continuous().parameters}
    trace = bl.simulate("continuous", 300, seed=0, **values)
    found = bl.log_likelihood(trace, MODEL, drift=0, drift_time=100, **values)
    assert found == pytest.approx(bl.log_likelihood(trace, "continuous", **values), abs=1e-6)


def test_drawn_factors_have_the_mean_and_spread_of_the_finer_calculation():
    trace, n = bl.simulate(MODEL, 600, seed=1, **DIM), 400
    _, mean, sd = on_a_fine_grid(trace, DIM)
    likelihood = as_in_a_fit(trace, DIM)
    drift, points = likelihood.model.wander, {k: np.full(n, float(v)) for k, v in DIM.items()}
    drifting = Wandering(likelihood.model, drift, None, likelihood.sets[0])
    logs = np.log(drifting.factors(points, np.random.default_rng(0))[0])
    middles = np.minimum(np.arange(logs.shape[1]) * drift.block + drift.block // 2, len(trace) - 1)
    assert np.abs((logs.mean(axis=0) - mean[middles]) / sd[middles]).mean() < 0.15
    assert np.mean(logs.std(axis=0) / sd[middles]) == pytest.approx(1, abs=0.1)


def test_a_simulated_factor_has_its_size_and_its_time():
    trace = bl.simulate(MODEL, 300_000, seed=0, **DIM | {"drift_time": 50})
    logs = np.log(trace.brightness)
    assert logs.std() == pytest.approx(0.15, rel=0.03)
    assert np.corrcoef(logs[50:], logs[:-50])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
    means = trace.brightness * (2 + 8 * trace.on_fraction)
    assert np.mean((trace.counts - means) ** 2 / means) == pytest.approx(1, abs=0.01)


def test_a_fit_finds_the_rates_and_the_brightness(posterior):
    for name in bl.Continuous().parameters:
        low, high = posterior.interval(name, 0.99)
        assert low < MOLECULE[name] < high
    true, states = posterior.trace.brightness, bl.infer_states(posterior)
    assert np.std(states.brightness - true) < 0.4 * true.std()
    assert posterior.derived()["median"]["brightness_sd"] == pytest.approx(true.std(), rel=0.2)
    assert bl.check(posterior).passed
    assert not bl.check(bl.fit(posterior.trace)).passed
    assert bl.plot.states(states, stop=1).axes[-1].get_ylabel() == "relative brightness"
    plt.close("all")


def test_a_fast_drift_does_not_pass_for_switching_in_longer_bins():
    drift = {"drift": 0.3, "drift_time": 200}
    trace = bl.simulate(MODEL, 2000, seed=0, **DIM | drift)
    posterior = bl.fit(trace, MODEL, **DIM | drift | {"rate_on": None})
    target = _peak(posterior, bl.check(posterior)._residuals, 8)[0]
    exact = bl.log_likelihood(target.likelihood.data, MODEL, **DIM | drift)
    assert target.likelihood(DIM | drift) == pytest.approx(exact, abs=0.5)


def test_saved_and_pickled(posterior, tmp_path):
    posterior.save(tmp_path / "molecule.npz")
    expected = bl.infer_states(posterior).brightness
    for copy in (bl.load(tmp_path / "molecule.npz"), pickle.loads(pickle.dumps(posterior))):
        assert str(copy) == str(posterior)
        assert bl.infer_states(copy).brightness == pytest.approx(expected)


def test_an_analog_trace_keeps_its_off_level():
    values = DIM | {"fluorescence": 40, "background": -500, "noise_off": 10, "noise_on": 10}
    trace = bl.simulate(MODEL, 200, analog=True, seed=0, **values)
    expected = on_a_fine_grid(trace, values)[0]
    assert bl.log_likelihood(trace, MODEL, **values) == pytest.approx(expected, abs=0.1)


def test_effects_add_up_in_any_order():
    model = bl.Bleaching() + bl.Drift() + bl.Continuous() + bl.ExcessNoise()
    assert model.name == "continuous+noise+drift+bleaching"
    with pytest.raises(bl.InputError, match=r"has Drift\(\) already"):
        model + bl.Drift()
    with pytest.raises(bl.InputError, match=r'only an effect.*"continuous\+drift"'):
        bl.fit([1, 2], "drift")
    with pytest.raises(TypeError):  # a model holds no values
        bl.Drift(0.2)
    with pytest.raises(bl.InputError, match=r"drift_time=0\.001 is not a possible time"):
        bl.simulate(MODEL, 10, bin_width="10 ms", **MOLECULE | {"drift_time": 0.001})


def test_a_prior_s_edge_on_a_rate_leaves_the_levels_of_a_drifting_bleaching_trace_alone():
    truth = {"rate_on": 0.02, "rate_off": 0.03, "fluorescence": 20, "background": 5}
    living = bl.simulate("continuous+drift", 3000, seed=0, drift=0.1, drift_time=1000, **truth)
    counts = np.append(living.counts, np.random.default_rng(0).poisson(5, 1000))
    with pytest.warns(bl.BlinkWarning, match="rate_on reaches the top"):
        posterior = bl.fit(counts, "continuous+drift+bleaching", rate_on=(0.001, 0.015))
    limits = posterior.derived()["limit"]
    assert limits["mean_off_time"] == "upper"
    assert not limits[["fluorescence", "background"]].any()
