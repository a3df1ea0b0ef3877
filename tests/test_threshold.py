import numpy as np
import pytest
from scipy.optimize import curve_fit

import blinklib as bl


def test_rules_on_known_peaks():
    trace = bl.simulate(
        "single-step", 10_000, p_on=0.5, p_off=0.25, fluorescence=20, background=10, seed=0
    )
    # Peaks of 1/3 at 10 and 2/3 at 30 dip at 18, and 10,000 P(c | 10) falls from 1.8 to 0.7 at 24.
    expected = {
        "minimum": 18,
        "two_sigma": 10 + 2 * 10**0.5,
        "highest_background": 24,
        "midpoint": 20,
    }
    assert bl.threshold.rules(trace) == pytest.approx(expected, abs=0.2)


def test_rules_say_when_there_is_no_dip():
    with pytest.warns(bl.BlinkWarning, match="no dip"):
        assert 6 < bl.threshold.rules(np.random.default_rng(0).poisson(8, 5000))["minimum"] < 11


def test_dwell_times_leave_out_periods_of_unknown_length():
    trace = bl.Trace([9, 0, 5, 9, 9, 9, 0, 9, None, 9, 0, 6, 0, 0], 0.5)
    on, off = bl.threshold.dwell_times([trace, bl.Trace([9, 9], 1)], 5)
    assert (on.tolist(), off.tolist()) == ([1.5, 0.5], [1, 0.5, 0.5])


def test_rates_equal_a_direct_fit_and_the_truth_when_the_levels_are_far_apart():
    truth = {"rate_on": 1, "rate_off": 0.4, "fluorescence": 20_000, "background": 100}
    trace = bl.simulate("continuous", 2_000_000, bin_width=0.01, seed=0, **truth)
    found = bl.threshold.rates(trace, 100, bins=30)
    for name, durations in zip(
        ("rate_off", "rate_on"), bl.threshold.dwell_times(trace, 100), strict=True
    ):
        heights, edges = np.histogram(durations, 30)
        direct = curve_fit(
            lambda t, a, r: a * np.exp(-r * t), edges[:-1], heights, (heights[0], 1)
        )[0][1]
        assert found[name] == pytest.approx(direct, rel=1e-4)
        assert found[name] == pytest.approx(truth[name], rel=0.08)
    assert found["p_on"] == pytest.approx(1 - np.exp(-0.01 * found["rate_on"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bl.threshold.rates([1, 9, 1, 9], 500), "threshold=500 gives 0 on"),
        (lambda: bl.threshold.rates([1, 9], 5, bins=1), "bins=1"),
        (lambda: bl.threshold.dwell_times([1, 9], "midpoint"), "'midpoint'"),
        (lambda: bl.threshold.rules([3, 3]), "Every count is 3"),
        (lambda: bl.threshold.rules([bl.Trace([1], 1), bl.Trace([1], 2)]), "Rebin"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()


def test_a_rate_that_the_bins_cannot_show_is_warned_of():
    truth = {"p_on": 0.9, "p_off": 0.1, "fluorescence": 20_000, "background": 100}
    trace = bl.simulate("single-step", 20_000, bin_width="10 ms", seed=0, **truth)
    with pytest.warns(bl.BlinkWarning, match="rate_on .* faster than the bins can show") as caught:
        assert bl.threshold.rates(trace, 100, bins=3)["rate_on"] > 100
    assert not any("rate_off" in str(each.message) for each in caught)
