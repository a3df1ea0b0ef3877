"""On and off periods in continuous time, against closed forms and simulated truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import blinklib as bl
from blinklib.analysis.survival import kaplan_meier, survivals

# The defect in boron nitride, per bin: on for 45 ms and off for 7.9 ms, in bins of 10 ms.
FAST = {"rate_on": 1.265, "rate_off": 0.222, "fluorescence": 400, "background": 12}
LAW = {"exponent_off": 1.7, "onset_off": 0.3, "cutoff_off": 30, "rate_off": 0.5}


def known(model, n_bins, values, seed=0, **options):
    trace = bl.simulate(model, n_bins, seed=seed, **options, **values)
    return bl.fit(trace, model, initial=options.get("initial"), **values)


def time_on(periods, n_bins):
    """In each bin, for one draw."""
    edges = np.append(periods["start"], periods["start"].iloc[-1] + periods["duration"].iloc[-1])
    total = np.append(0, np.cumsum(periods["duration"] * periods["on"]))
    return np.diff(np.interp(np.arange(n_bins + 1), edges, total))


def test_the_switches_within_a_bin_are_there():
    per_second = {name: 100 * value for name, value in FAST.items()}
    states = bl.infer_states(known("continuous", 12_000, per_second, bin_width="10 ms"))
    found = states.dwell_times(2, seed=0)
    assert list(found) == ["draw", "on", "start", "duration", "censored"]
    assert found.groupby("draw")["duration"].sum().tolist() == pytest.approx([120, 120])
    assert found.groupby("draw")["censored"].sum().tolist() == [2, 2]
    assert found.equals(states.dwell_times(2, seed=0))
    for on, rate in ((True, 22.2), (False, 126.5)):
        times = found[found["on"] == on].query("draw == 0 and not censored")["duration"]
        assert stats.kstest(times * rate, "expon").pvalue > 0.001


def test_the_time_of_a_lone_switch_has_its_exact_distribution():
    values = {"rate_on": 0.01, "rate_off": 0, "fluorescence": 40, "background": 2}
    posterior = bl.fit([2, 14, 42, 42], initial=(1, 0), **values)
    found = bl.infer_states(posterior).dwell_times(300, seed=0).query("on")["start"]

    def density(t):
        means = 2 + 40 * np.clip(np.arange(1, 5) - t, 0, 1)
        return np.exp(-0.01 * t) * stats.poisson.pmf([2, 14, 42, 42], means).prod() * 1e8

    edges = np.linspace(0, 3, 61)
    below = np.cumsum([0, *(quad(density, a, a + 0.05)[0] for a in edges[:-1])])
    assert stats.kstest(found, lambda t: np.interp(t, edges, below / below[-1])).pvalue > 0.001


THREE = {"rate_01": 3, "rate_02": 0.3, "rate_10": 6, "rate_12": 2, "rate_20": 0.1, "rate_21": 0.2}
EVERY_KIND = {
    "single-step": ({"p_on": 0.6, "p_off": 0.3, "fluorescence": 3, "background": 1}, {}),
    "multi-step:4": (FAST, {}),
    "states:3+noise": (THREE | {"level_0": 0, "level_1": 90, "level_2": 200, "noise": 0.05}, {}),
    "power-law:off": (LAW | {"fluorescence": 30, "background": 2}, {}),
    "continuous+drift": (FAST | {"fluorescence": 50, "drift": 0.3, "drift_time": 300}, {}),
    "continuous+spikes": (
        FAST | {"spikes": 0.01, "noise_off": 9, "noise_on": 20},
        {"analog": True},
    ),
    "continuous": (FAST | {"initial_on": 0.1}, {"initial": "fit"}),
}


@pytest.mark.parametrize("model", EVERY_KIND)
def test_a_draw_is_as_good_as_the_truth(model):
    values, options = EVERY_KIND[model]
    posterior = known(model, 3000, values, **options)
    states, truth = bl.infer_states(posterior), posterior.trace.on_fraction
    periods = states.dwell_times(seed=0)
    drawn = time_on(periods, 3000).round(9)
    # Given the readings, the two have one distribution, so either is as likely to be further out.
    apart = np.abs(drawn - states.on_fraction) - np.abs(truth.round(9) - states.on_fraction)
    assert stats.binomtest(int((apart > 0).sum()), int((apart != 0).sum())).pvalue > 0.001
    if model != "multi-step:4":  # whose table has 1 / rate, and not whole sub-steps
        for on, name in ((True, "mean_on_time"), (False, "mean_off_time")):
            times = periods["duration"][(periods["on"] == on) & ~periods["censored"]]
            assert abs(times.mean() - posterior.derived()["median"][name]) < 3.5 * times.sem()
    if "step" in model:
        assert np.allclose(4 * periods["start"] % 1, 0)


def test_gaps_and_bleaching_cut_periods_short():
    counts = np.repeat([0, 60, 0, 60, 0, 60, 19], [10, 10, 10, 10, 10, 10, 40])
    trace = bl.Trace(counts, 0.5).without(17, 18).between(1, None)
    values = {"rate_on": 1e-4, "rate_off": 1e-4, "fluorescence": 120, "background": 0}
    posterior = bl.fit(trace, "continuous+bleaching", rate_bleach=0.01, level_bleached=40, **values)
    found = bl.infer_states(posterior).dwell_times(seed=0)
    assert found["on"].tolist() == [False, True, False, True, True, False, True]
    assert found["censored"].tolist() == [True, False, False, True, True, False, True]
    assert found["start"].tolist() == pytest.approx([1, 5, 10, 15, 18, 20, 25], abs=0.3)
    assert found["duration"].tolist() == pytest.approx([4, 5, 5, 2, 2, 5, 5], abs=0.3)


def test_a_period_that_is_cut_counts_while_it_lasts():
    # Four are at risk when the first ends, and two when the second does.
    surviving = kaplan_meier([1, 2, 3, 4], [False, True, False, False], [0.5, 1.5, 2.5, 3.5, 4.5])
    assert surviving == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8, 0])


def test_the_band_is_the_models_and_shows_a_second_dark_state():
    rates = {"rate_02": 0.01, "rate_12": 0.3, "rate_20": 0.02, "rate_21": 0.08}
    trace = bl.simulate("states:0,0,1", 20_000, seed=0, level_0=1, level_1=20, **rates)
    posterior = bl.fit(trace, rate_on=0.044, rate_off=0.1, fluorescence=19, background=1)
    off = survivals(posterior, [trace], np.random.default_rng(0))[False]
    assert off.model[0] == pytest.approx(np.exp(-0.044 * off.times), abs=0.01)
    assert np.mean((off.data < off.model[1]) | (off.data > off.model[2])) > 0.5
    posterior = bl.fit(trace, "states:0,0,1", level_0=1, level_1=20, **rates)
    off = survivals(posterior, [trace], np.random.default_rng(0))[False]
    true = 0.2 * np.exp(-0.01 * off.times) + 0.8 * np.exp(-0.3 * off.times)
    assert off.data == pytest.approx(true, abs=0.06)


def test_lists_and_a_steady_trace_can_be_drawn():
    values = {"p_on": 0.2, "p_off": 0.2, "fluorescence": 30, "background": 1}
    shots = [bl.simulate("single-step", 50, seed=seed, **values) for seed in range(3)]
    ax = bl.plot.dwell_times(bl.infer_states(bl.fit(shots, "single-step", **values)))
    times, median = ax.lines[1].get_data()
    assert median[times < 4] == pytest.approx(0.8 ** np.floor(times[times < 4]), abs=0.05)
    steady = bl.plot.dwell_times(bl.fit([31] * 50, "single-step", **values))
    assert steady.texts[0].get_text() == "no whole on or off period"


def test_bad_input():
    states = bl.infer_states(known("continuous", 1000, FAST))
    for call, message in (
        (lambda: states.dwell_times(0), "n=0"),
        (lambda: states.dwell_times(10**6), "Draw fewer"),
        (lambda: bl.plot.dwell_times(states.trace), "bl.infer_states"),
        (lambda: bl.plot.dwell_times([]), "bl.infer_states"),
    ):
        with pytest.raises(bl.InputError, match=message):
            call()
