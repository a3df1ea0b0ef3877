"""Bins that collect light for only a part of their width."""

import numpy as np
import physics
import pytest
from oracles import master_equation
from scipy import linalg, stats

import blinklib as bl

RATES = {"rate_on": 0.9, "rate_off": 0.6}
LEVELS = {"fluorescence": 20, "background": 2}
CAMERA = {"fluorescence": 30, "background": 0, "noise_off": 5, "noise_on": 5}
GENERATOR = np.array([[-0.9, 0.9], [0.6, -0.6]])


def forward(tables):
    return np.log((np.array([0.4, 0.6]) @ np.linalg.multi_dot(list(tables))).sum())


@pytest.mark.parametrize("part", [0.05, 0.5])
def test_the_likelihood_is_that_of_the_master_equation_and_then_a_dark_gap(part):
    counts = [0, 3, 9, 1, 12, 0, 2]
    lit = master_equation(12, **{name: part * value for name, value in (RATES | LEVELS).items()})
    expected = forward((lit @ linalg.expm((1 - part) * GENERATOR))[counts])
    trace = bl.Trace(counts, exposure=part)
    assert bl.log_likelihood(trace, "continuous", **RATES, **LEVELS) == pytest.approx(expected)
    scheme = {"rate_01": 0.9, "rate_10": 0.6, "level_0": 2, "level_1": 22}
    assert bl.log_likelihood(trace, "states:2", **scheme) == pytest.approx(expected)


def test_samples_of_instants_are_an_ordinary_hidden_markov_model():
    values = np.array([1.0, 28, 33, 14, -3])
    densities = stats.norm.pdf(values[:, None, None], [[0], [30]], 5)
    found = bl.log_likelihood(
        bl.Trace(values, analog=True, exposure=0), "continuous", **RATES, **CAMERA
    )
    assert found == pytest.approx(forward(densities * linalg.expm(GENERATOR)))


def test_a_power_law_that_is_exponential_has_the_same_likelihood():
    trace = bl.simulate("continuous", 200, seed=0, exposure=0.3, **RATES, **LEVELS)
    law = {"exponent_off": 1, "onset_off": 1, "cutoff_off": 1 / 0.9, "rate_off": 0.6}
    found = bl.log_likelihood(trace, "power-law:off", initial=(1, 0), **law, **LEVELS)
    expected = bl.log_likelihood(trace, "continuous", initial=(1, 0), **RATES, **LEVELS)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("model", ["continuous", "states:2"])
def test_a_simulation_has_the_on_fractions_of_the_physics(model):
    scheme = {"rate_01": 0.9, "rate_10": 0.6, "level_0": 2, "level_1": 22}
    values = RATES | LEVELS if model == "continuous" else scheme
    trace = bl.simulate(model, 40_000, seed=0, exposure=0.3, **values)
    expected = physics.on_fractions(np.random.default_rng(0), 40_000, 0.9, 0.6, 0.3)
    for own in (np.var, lambda each: np.cov(each[1:], each[:-1])[0, 1]):
        assert own(trace.on_fraction) == pytest.approx(own(expected), abs=0.005)
    assert trace.counts.mean() == pytest.approx(0.3 * 14, rel=0.02)


@pytest.fixture(scope="module")
def analysis():
    per_second = {name: 100 * value for name, value in (RATES | LEVELS).items()}
    per_second["fluorescence"] *= 5
    trace = bl.simulate(
        "continuous", 6000, bin_width="10 ms", exposure="3 ms", seed=0, **per_second
    )
    return bl.analyse(trace)


def test_the_answer_is_per_second_of_exposure(analysis):
    answer, truth = analysis.answer(0.99), analysis.posterior.trace.truth
    assert analysis.verdict == "blinks"
    for name, value in truth.items():
        assert answer["low"][name] < value < answer["high"][name] < 1.3 * value
    assert answer["median"]["switches"] == pytest.approx(6000 * 2 * 0.4 * 0.9, rel=0.1)
    assert "30% of its width" in analysis.describe()
    assert "one emitter in the spot" in analysis.describe()
    assert not analysis.check.table["tested"]["bin_width"]


def test_the_states_and_the_periods_fill_the_gaps(analysis):
    states, trace = analysis.states, analysis.posterior.trace
    assert np.abs(states.on_fraction - trace.on_fraction).mean() < 0.06
    low, high = states.fraction_interval(0.9)
    assert np.mean((low <= trace.on_fraction) & (trace.on_fraction <= high)) > 0.88
    periods = states.dwell_times(12, seed=0).query("not censored")
    means = periods.groupby("on")["duration"].mean()
    np.testing.assert_allclose(means, [1 / 90, 1 / 60], rtol=0.1)
    # Switches come evenly over a frame, whether it is exposed or not.
    assert np.mean(periods["start"] * 100 % 1 < 0.3) == pytest.approx(0.3, abs=0.03)


def test_it_is_stored(analysis, tmp_path):
    analysis.posterior.save(tmp_path / "p.npz")
    again = bl.load(tmp_path / "p.npz")
    assert again.trace.exposure == pytest.approx(0.003)
    assert str(again) == str(analysis.posterior)


def test_what_cannot_be_is_refused_and_a_sum_of_frames_says_what_it_is():
    trace = bl.Trace([1, 2, 3, 4], "10 ms", exposure="5 ms")
    assert trace.between(0.01, None).exposure == pytest.approx(0.005)
    assert trace.rebin(2).exposure == pytest.approx(0.015)
    assert "approximate" in trace.rebin(2).notes[-1]
    with pytest.raises(bl.InputError, match="not between 0 and the bin width, 10 ms"):
        bl.Trace([1, 2], "10 ms", exposure=5)
    with pytest.raises(bl.InputError, match="has a unit, but the trace has no bin width"):
        bl.Trace([1, 2], exposure="5 ms")
    with pytest.raises(bl.InputError, match="exposed for 100% of each bin and trace 0 for 50%"):
        bl.fit([trace, bl.Trace([1, 2], "10 ms")])
