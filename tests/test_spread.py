"""Molecules of unequal brightness, against brute-force integrals and simulated films."""

import numpy as np
import pandas as pd
import pytest
from in_process import run_here
from physics import film, on_fractions
from scipy.special import logsumexp

import blinklib as bl

pytestmark = pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")
RATES = {"rate_on": 0.05, "rate_off": 0.08}


def traces_of(readings, analog=False):
    return [bl.Trace(each, analog=analog) for each in readings]


def holds(posterior, truth):
    return all(
        np.subtract(*np.sign(np.subtract(posterior.interval(k, 0.999), v)))
        for k, v in truth.items()
    )


def normal_nodes(n):
    z = np.linspace(-6, 6, n)
    return z, -(z**2) / 2 - logsumexp(-(z**2) / 2)


@pytest.mark.parametrize("kind", ["switching", "dark", "bright", "between"])
def test_the_likelihood_of_counts_is_the_integral_over_both_levels(kind):
    rng = np.random.default_rng(0)
    light = {"switching": 3 + 14 * on_fractions(rng, 40, 0.2, 0.2), "dark": 2, "bright": 25}
    counts = rng.poisson(light.get(kind, 6.5), 40)
    z, log_weights = normal_nodes(301)
    levels = {"background": 3 * np.exp(0.3 * z)[:, None], "fluorescence": 15 * np.exp(0.5 * z)}
    plain = bl.log_likelihood(counts, "continuous", **RATES, **levels)
    population = {"background": 3, "fluorescence": 15}
    population |= {"spread_background": 0.3, "spread_fluorescence": 0.5}
    found = bl.log_likelihood(counts, "continuous+spread", **RATES, **population)
    assert found == pytest.approx(logsumexp(plain + log_weights + log_weights[:, None]), abs=0.01)


def test_the_likelihood_of_analog_readings_sums_over_the_noise_too():
    rng = np.random.default_rng(1)
    trace = bl.Trace(rng.normal(-5 + 50 * on_fractions(rng, 25, 0.2, 0.2), 14), analog=True)
    z, log_weights = normal_nodes(49)
    own = {"background": 4 * z[:, None, None], "fluorescence": 40 * np.exp(0.2 * z)[:, None]}
    own |= dict.fromkeys(("noise_off", "noise_on"), 12 * np.exp(0.15 * z))
    plain = bl.log_likelihood(trace, "continuous", **RATES, **own)
    expected = logsumexp(plain + log_weights + log_weights[:, None] + log_weights[:, None, None])
    population = {"background": 0, "fluorescence": 40, "noise_off": 12, "noise_on": 12}
    population |= {"spread_background": 4, "spread_fluorescence": 0.2, "spread_noise": 0.15}
    found = bl.log_likelihood(trace, "continuous+spread", **RATES, **population)
    assert found == pytest.approx(expected, abs=0.01)


def test_with_no_spread_the_likelihood_is_the_plain_one():
    traces = traces_of(film(np.random.default_rng(2), 3))
    point = {"rate_01": 0.05, "rate_10": 0.1, "rate_02": 0.02, "rate_20": 0.03, "rate_12": 0.1}
    point |= {"rate_21": 0.04, "level_0": 3, "level_1": 12, "level_2": 25}
    none = {"spread_background": 0, "spread_fluorescence": 0}
    found = bl.log_likelihood(traces, "states:3+spread", **point, **none)
    assert found == pytest.approx(bl.log_likelihood(traces, "states:3", **point), abs=1e-5)


@pytest.fixture(scope="module")
def analysed():
    """With two traces that never switch, one dark and one bright."""
    rng = np.random.default_rng(3)
    steady = [rng.poisson(level, 60) for level in (3, 30)]
    return bl.analyse(traces_of([*steady, *film(rng, 18)]))


def test_the_search_finds_the_spread_of_a_list_by_itself(analysed):
    assert analysed.verdict == "blinks"
    assert "spread" in analysed.posterior.model.effects
    assert holds(analysed.posterior, RATES | {"fluorescence": 20, "spread_fluorescence": 0.4})


def test_each_trace_gets_its_own_levels_and_states(analysed):
    dark, bright, *others = analysed.states
    assert dark.on_fraction.mean() < 0.02 < 0.98 < bright.on_fraction.mean()
    assert bright.levels[1] == pytest.approx(bright.trace.counts.mean(), rel=0.05)
    # The level that a trace never shows comes from the population.
    assert 15 < dark.levels[1] < 35
    for states in others:
        expected = np.interp(states.on_fraction.mean(), [0, 1], states.levels)
        assert expected == pytest.approx(states.trace.counts.mean(), rel=0.08)


def test_it_is_saved_drawn_and_described(analysed, tmp_path):
    analysed.posterior.save(tmp_path / "film.npz")
    loaded = bl.load(tmp_path / "film.npz")
    assert np.array_equal(bl.infer_states(loaded)[3].levels, analysed.states[3].levels)
    assert "population" in analysed.describe()
    table = bl.correlation(loaded)
    assert (np.abs(table["g2"] - table["model"]) < 4 * table["error"]).all()
    assert len(bl.plot.check(analysed.check).axes) > 1


def test_a_film_gets_its_report_and_its_files(tmp_path):
    np.savetxt(tmp_path / "film.csv", np.transpose(film(np.random.default_rng(4), 10)), "%d", ",")
    options = {"split": "columns", "together": True, "model": "continuous+spread"}
    values = run_here("analyse", data=tmp_path / "film.csv", out=tmp_path / "out", **options)
    assert values["analysis"].verdict == "blinks"
    written = pd.read_csv(tmp_path / "out" / "states.csv").groupby("trace")["on_fraction"].mean()
    assert list(written) == pytest.approx([k.on_fraction.mean() for k in values["analysis"].states])


def test_analog_molecules_have_their_own_offset_and_noise():
    rng, readings = np.random.default_rng(4), []
    for _ in range(8):
        light = 60 * rng.lognormal(0, 0.4) * on_fractions(rng, 100, 0.05, 0.08)
        readings.append(rng.normal(rng.normal(0, 20) + light, 12 * rng.lognormal(0, 0.3)))
    posterior = bl.fit(traces_of(readings, analog=True), "continuous+spread")
    assert holds(posterior, RATES | {"spread_background": 20, "spread_noise": 0.3})


def test_molecules_of_a_scheme_that_bleach():
    rng, readings = np.random.default_rng(4), []
    for _ in range(8):
        light = 3 + 15 * rng.lognormal(0, 0.4) * on_fractions(rng, 200, 0.05, 0.08)
        readings.append(rng.poisson(light * (np.arange(200) < rng.exponential(120))))
    model = "scheme:dark<->bright+spread+bleaching"
    posterior = bl.fit(traces_of(readings), model, level_bleached=0)
    truth = {"rate_dark_bright": 0.05, "rate_bright_dark": 0.08, "rate_bleach": 1 / 120}
    assert holds(posterior, truth)


def test_dyes_that_bleach_to_their_background_are_not_taken_for_a_power_law():
    rng = np.random.default_rng(0)
    dyes = [
        np.where(np.arange(200) < rng.exponential(200), counts, rng.poisson(3, 200))
        for counts in film(rng, 20, 200)
    ]
    analysis = bl.analyse(traces_of(dyes))
    assert (analysis.verdict, analysis.posterior.model.bleaches) == ("blinks", True)
    assert holds(analysis.posterior, RATES)


def test_rates_that_differ_between_molecules_give_no_common_value():
    traces = traces_of(film(np.random.default_rng(5), 8, 1500, rate_scatter=0.6))
    analysis = bl.analyse(traces, "continuous+spread")
    assert analysis.verdict == "unexplained"
    assert "population's mean and spread" in str(analysis.findings[0])


def test_steady_spots_of_unequal_brightness_do_not_blink():
    rng = np.random.default_rng(6)
    spots = [rng.poisson(20 * rng.lognormal(0, 0.4), 100) for _ in range(12)]
    assert bl.analyse(traces_of(spots)).verdict in ("steady", "unclear")


def test_simulated_molecules_scatter_as_asked():
    truth = {"rate_on": 1e3, "rate_off": 0, "fluorescence": 1e4, "background": 0}
    truth |= {"spread_fluorescence": 0.4, "spread_background": 0}
    means = [bl.simulate("continuous+spread", 5, seed=k, **truth).counts.mean() for k in range(300)]
    assert np.mean(np.log(means)) == pytest.approx(np.log(1e4), abs=0.08)
    assert np.std(np.log(means)) == pytest.approx(0.4, abs=0.06)


@pytest.mark.parametrize(
    ("model", "words"),
    [("continuous+spread", "this is one trace"), ("continuous+drift+spread", "Choose one")],
)
def test_what_cannot_have_a_spread_is_refused(model, words):
    with pytest.raises(bl.InputError, match=words):
        bl.fit(bl.paper.trace("1c"), model)
