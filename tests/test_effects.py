"""Excess noise and spikes."""

import itertools
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from misfits import PLAIN, two_states
from oracles import CHANCES, RATES, quietly
from scipy import stats

import blinklib as bl

MORE = json.loads((Path(__file__).parent / "reference" / "more_likelihoods.json").read_text())
BOTH = bl.Continuous() + bl.ExcessNoise() + bl.Spikes()


@pytest.mark.parametrize(
    "case", [c for c in MORE if "noise" in c["model"]], ids=lambda c: c["case"]
)
def test_reference_values(case):
    value = bl.log_likelihood(case["values"], case["model"], **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], abs=case["tolerance"])


@pytest.mark.parametrize("noise", [0.01, 0.14, 0.15, 3])
@pytest.mark.parametrize("spikes", [0, 0.01, 1])
def test_equal_the_sum_over_every_path(noise, spikes):
    counts, shape = [0, 3, None, 12, 400, 1], noise**-2
    chain, total = np.array([[0.7, 0.3], [0.15, 0.85]]), 0
    for path in itertools.product((0, 1), repeat=len(counts)):
        chance = (1, 2)[path[0]] / 3 * chain[path[:-1], path[1:]].prod()
        for count, mean in zip(counts, 2 + 8 * np.array(path), strict=True):
            if count is not None:
                plain = stats.nbinom.pmf(count, shape, shape / (shape + mean))
                chance *= (1 - spikes) * plain + spikes / 401
        total += chance
    with np.errstate(divide="ignore"):
        expected = np.log(total)
    values = CHANCES | {"noise": noise, "spikes": spikes}
    found = bl.log_likelihood(counts, "single-step+noise+spikes", **values)
    assert found == pytest.approx(expected, rel=1e-10) or expected < -700 > found > -np.inf


def test_no_noise_and_no_spikes_are_the_plain_model():
    counts = bl.simulate("continuous", 500, seed=0, **RATES).counts
    grid = {"rate_on": np.linspace(0, 2, 20)[:, None], "fluorescence": np.array([0, 8, 900])}
    expected = bl.log_likelihood(counts, "continuous", **RATES | grid)
    found = bl.log_likelihood(counts, BOTH, noise=0, spikes=0, **RATES | grid)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(("background", "noise"), [(0, 0.1), (0.5, 0.5), (3000, 0.03)])
def test_the_quadrature_keeps_up_with_a_dark_level_beside_a_noisy_one(background, noise):
    """Summed over the counts, with their first two powers, the table gives the light's moments."""
    values = {"rate_on": 1.0, "rate_off": 1.0, "fluorescence": 3000, "background": background}
    counts = np.arange(45_000 if noise > 0.2 else 9000)
    model = bl.Continuous() + bl.ExcessNoise()
    chances = model.bin_probabilities(counts, noise=noise, **values).sum(axis=(1, 2)) / 2
    mean, spread = background + 1500, 3000**2 * (1 + np.exp(-2)) / 8
    square = mean + (1 + noise**2) * (mean**2 + spread)
    assert [chances @ counts**k for k in range(3)] == pytest.approx([1, mean, square], rel=1e-8)


def test_one_spelling_whatever_the_order():
    for other in (
        bl.Spikes() + bl.ExcessNoise() + bl.Continuous(),
        bl.ExcessNoise() + bl.Spikes() + bl.Continuous(),
        bl.Spikes() + bl.Continuous() + bl.ExcessNoise(),
        bl.models.as_model("Spikes + continuous + noise"),
    ):
        assert (other, other.name) == (BOTH, "continuous+noise+spikes")
    assert repr(BOTH) == "Continuous() + ExcessNoise() + Spikes()"
    assert BOTH.parameters == (*RATES, "noise", "spikes")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BOTH + bl.Spikes(), r"has Spikes\(\) already"),
        (lambda: bl.fit([1], "continuous+noise+noise"), "already"),
        (lambda: bl.Continuous() + bl.SingleStep(), "one kinetics"),
        (lambda: bl.fit([1], "continuous+spike"), "'spike' is no effect. Did you mean spikes"),
        (lambda: bl.fit([1], bl.Spikes()), r"only an effect.*bl.Continuous\(\) \+ bl.Spikes\(\)"),
        (lambda: bl.fit([1], "noise"), "is only an effect"),
        (lambda: bl.fit([1], BOTH, spikes=2), "spikes=2 .*0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()


def test_both_are_simulated_fitted_checked_and_saved(tmp_path):
    truth = PLAIN | {"fluorescence": 200, "noise": 0.12, "spikes": 0.005}
    trace = bl.simulate(BOTH, 6000, seed=0, **truth).without(10, 20)
    posterior = bl.fit(trace, BOTH)
    for name, row in posterior.summary().iterrows():
        assert abs(row["median"] - truth[name]) < 3.5 * row["sd"] < truth[name]
    check = bl.check(posterior)
    assert check.passed
    assert stats.kstest(check._residuals.scores, "norm").pvalue > 1e-3
    assert {*np.flatnonzero(trace.counts > 400)} <= {*posterior.spike_bins}
    assert len(posterior.spike_bins) < 45
    plain = quietly(bl.fit, trace)
    assert bl.compare([plain, posterior])["model"][0] == repr(BOTH)
    posterior.save(tmp_path / "p.npz")
    assert str(bl.load(tmp_path / "p.npz")) == str(posterior)
    for figure in (bl.plot.check(check), bl.plot.states(bl.infer_states(posterior), stop=99)):
        figure.canvas.draw()
    plt.close("all")


def test_the_check_advises_noise():
    trace = bl.simulate("continuous+noise", 5000, seed=0, noise=0.1, **PLAIN | {"fluorescence": 99})
    assert "far more than shot noise" in bl.check(quietly(bl.fit, trace)).table["message"].iloc[0]


def test_an_effect_that_is_absent_shows_as_a_limit_and_raises_no_doubt():
    posterior = bl.fit(two_states(0, 3000), BOTH)
    assert ({*posterior.limits}, posterior.warnings) == ({"noise", "spikes"}, {})
    assert "Taken for spikes: no bin." in str(posterior)


@pytest.mark.parametrize("analog", [False, True])
@pytest.mark.parametrize("height", [300, 10**7])
def test_spikes_of_any_height_leave_the_rates_alone(height, analog):
    clean = bl.Trace(two_states(0, 5000).counts, analog=analog)
    values, hit = clean.values.copy(), [17, 2000, 2001, 4999]
    values[hit] = height, height // 2, height // 3, height
    expected = bl.fit(clean)
    posterior = bl.fit(bl.Trace(values, analog=analog), "continuous+spikes")
    for name in ("rate_on", "rate_off"):
        assert posterior.interval(name) == pytest.approx(expected.interval(name), rel=0.02)
    assert {*hit} <= {*posterior.spike_bins}
    assert f"bin 17 ({height:.6g})" in str(posterior)
    assert "Taken for spikes" in posterior._repr_html_()


def test_each_trace_of_a_list_has_its_spikes_named():
    first, second = two_states(0, 900).counts, two_states(1, 900).counts.copy()
    second[5] = 999
    posterior = bl.fit([bl.Trace(first), bl.Trace(second)], "continuous+spikes")
    assert posterior.spike_bins == [[], [5]]
    assert "bin 5 of trace 1 (999)" in str(posterior)


@pytest.mark.parametrize("analog", [False, True])
def test_a_spike_that_the_fit_made_a_level_is_named_first(analog):
    values = two_states(0, 3000).counts.copy()
    # An analog fit needs nodes in proportion to the contrast, so a taller spike takes a minute.
    values[1234] = height = 3000 if analog else 100_000
    check = bl.check(quietly(bl.fit, bl.Trace(values, analog=analog)))
    verdict, first = " ".join(str(check).split()).split(" - ")[:2]
    assert verdict.startswith("Check FAILED (outliers")
    assert first.startswith("outliers: 1 of the bins")
    assert f"bin 1234 with {height}" in first
    assert 'model="continuous+spikes"' in first


def test_several_unequal_spikes_are_named_too():
    values = two_states(0, 3000).counts.copy()
    values[[100, 200, 300, 400]] = 10_000, 3000, 2000, 6000
    message = bl.check(quietly(bl.fit, values)).table["message"]["outliers"]
    assert "4 of the bins" in message
    assert "bin 100 with 10000, bin 400 with 6000" in message


def test_a_few_real_flashes_are_no_spikes():
    truth = {"rate_on": 0.0005, "rate_off": 0.5, "fluorescence": 200, "background": 5}
    for seed in (3, 5, 7, 8):
        trace = bl.simulate("continuous", 3000, seed=seed, **truth)
        assert bl.check(quietly(bl.fit, trace)).table["passed"]["outliers"]


@pytest.mark.parametrize("analog", [False, True])
def test_a_giant_burst_moves_neither_the_rates_nor_the_check(analog):
    values = two_states(0, 5000).counts.copy()
    if analog:
        values = np.random.default_rng(0).normal(values, 3)
    expected = bl.fit(bl.Trace(values, analog=analog)).interval("rate_on")
    values[100:104] = 10**7
    posterior = bl.fit(bl.Trace(values, analog=analog), "continuous+spikes")
    assert posterior.interval("rate_on") == pytest.approx(expected, rel=0.02)
    assert posterior.spike_bins == [100, 101, 102, 103]
    assert bl.check(posterior).table["passed"]["bin_width"]
