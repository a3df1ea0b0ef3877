"""Derived quantities, trends in them, and the paragraph for a paper."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import blinklib as bl
from blinklib.analysis.trend.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")

LEVELS = {"fluorescence": 30, "background": 1}
# A bright state that a brief dim one interrupts, on the way to a dark one.
RATES = {"rate_01": 0.1, "rate_02": 0.01, "rate_10": 0.2, "rate_12": 3, "rate_20": 0.02}
FLICKER = RATES | {"rate_21": 0.5, "level_0": 1, "level_1": 20, "level_2": 30}
Q = np.array([[-0.11, 0.1, 0.01], [0.2, -3.2, 3], [0.02, 0.5, -0.52]])


def test_a_schemes_times_equal_those_of_a_simulated_path():
    found = bl.fit([1, 30], "states:3", **FLICKER).derived()["median"]
    rng, state, core, on = np.random.default_rng(0), 2, 2, True
    periods = {"long": {0: [], 2: [0.0]}, "mean": {False: [], True: [0.0]}}
    onward = np.cumsum(Q - np.diag(Q.diagonal()), axis=1) / -Q.diagonal()[:, None]
    for wait, chance in zip(rng.exponential(size=10**5), rng.random(10**5), strict=True):
        periods["long"][core][-1] -= wait / Q[state, state]
        periods["mean"][on][-1] -= wait / Q[state, state]
        state = int((chance > onward[state]).sum())
        if state not in (1, core):
            periods["long"][core := state].append(0.0)
        if (state > 0) != on:
            periods["mean"][on := state > 0].append(0.0)
    for kind, (off, on) in ((kind, own.values()) for kind, own in periods.items()):
        for side, times in (("on", on), ("off", off)):
            assert abs(found[f"{kind}_{side}_time"] - np.mean(times)) < 3.5 * stats.sem(times)
    assert found["mean_time_2"] == pytest.approx(1 / 0.52)
    assert found["long_on_time"] > 9 * found["mean_time_2"]


def test_the_relaxations_sum_to_g2():
    posterior = bl.fit([1, 30], "states:3", **FLICKER)
    found, levels = posterior.derived()["median"], np.array([1, 20, 30])
    times, amplitudes = (found.filter(like=f"relaxation_{k}").values for k in ("time", "amp"))
    occupied = expm(1e4 * Q)[0]
    for lag in (0, 0.3, 10):
        g2 = occupied * levels @ expm(lag * Q) @ levels / (occupied @ levels) ** 2
        assert 1 + amplitudes @ np.exp(-lag / times) == pytest.approx(g2)
    assert times[0] > times[1]
    assert "long on periods" in str(posterior)


def test_with_no_brief_state_the_long_periods_are_the_mean_times():
    rates = {"rate_02": 0.1, "rate_12": 0.2, "rate_20": 0.1, "rate_21": 0.3}
    posterior = bl.fit([1, 30], "states:0,0,1", level_0=1, level_1=30, **rates)
    found = posterior.derived()["median"]
    assert found[["long_off_time", "mean_off_time"]].tolist() == pytest.approx([6.25, 6.25])
    assert "long" not in str(posterior)
    cut = bl.fit([1, 30], "states:0,0,1", level_0=1, level_1=30, **rates | {"rate_20": 0})
    assert cut.derived()["median"]["mean_off_time"] == pytest.approx(5)


def test_what_rests_on_a_limit_is_a_limit(tmp_path):
    trace = bl.simulate("continuous", 3000, seed=0, rate_on=3, rate_off=0.05, **LEVELS)
    posterior = bl.fit(trace, rate_on=(0, 2), **LEVELS)
    found = posterior.derived()
    # With known levels the mean count fixes the rates' ratio, however fast they are.
    assert found["limit"][["mean_off_time", "on_off_ratio"]].tolist() == ["upper", ""]
    assert found["low"]["on_off_ratio"] < 60 < found["high"]["on_off_ratio"]
    posterior.save(tmp_path / "dot.npz")
    assert bl.load(tmp_path / "dot.npz").derived().equals(posterior.derived())
    once = bl.fit([1] * 50 + [31] * 500, default_priors="log", **LEVELS).derived()
    assert once["limit"]["mean_on_time"] == "lower"
    law = {"exponent_off": 1.5, "onset_off": 1, "cutoff_off": np.inf, "rate_off": 0.1}
    endless = bl.fit([1, 30], "power-law:off", **law, **LEVELS).derived()
    assert endless["median"][["mean_on_time", "mean_off_time"]].tolist() == [10, np.inf]
    assert "mean on time" in str(bl.fit([1, 31, 31], initial=(1, 0), rate_off=0, **LEVELS))


@pytest.mark.parametrize(
    "priors",
    [{}, {"default_priors": "log"}, {"rate_on": stats.expon(0, 0.02), "rate_off": (0, 1)}],
    ids=["flat", "log", "shaped"],
)
def test_a_derived_quantitys_likelihood_is_free_of_the_prior(priors):
    # Six whole periods of each kind, and then a seventh off period.
    counts = np.append(np.tile(np.repeat([1, 31], [100, 300]), 6), [1] * 100)
    posterior = bl.fit(counts, initial=(1, 0), **priors, **LEVELS)
    exact = {
        "mean_on_time": lambda y: -6 * y - 1800 * np.exp(-y),
        "on_off_ratio": lambda y: 6 * y - 12 * np.log(1800 + 700 * np.exp(y)),
        "on_fraction": lambda y: exact["on_off_ratio"](y - np.log(-np.expm1(y))),
    }
    for name, log_likelihood in exact.items():
        evidence = Evidence(posterior, name)
        expected = log_likelihood(evidence.y)
        errors = (evidence.heights - expected)[expected > expected.max() - 2]
        assert np.ptp(errors) < 0.3, name


def test_a_trend_takes_mixed_models_and_counts_the_traces_used():
    x, fits = np.array([1, 2, 3, 4, 5, 6]), []
    for seed, ratio in enumerate(0.25 * np.exp(0.4 * x[:-1])):
        values = {"rate_on": 0.1 * ratio, "rate_off": 0.1}
        trace = bl.simulate("continuous", 6000, seed=seed, **values, **LEVELS)
        if seed == 2:
            fits.append(bl.fit(trace, bl.Scheme("dark <-> bright"), level_dark=1, level_bright=31))
        else:
            fits.append(bl.fit(trace, default_priors=("flat", "log")[seed % 2], **LEVELS))
    fits.append(bl.fit(np.random.default_rng(0).poisson(5, 300)))
    trend = bl.fit_trend(fits, "on_off_ratio", x, law="exponential", spread=0)
    for name, truth in (("a", 0.25), ("b", 0.4)):
        row = trend.summary().loc[name]
        assert abs(row["median"] - truth) < 3 * row["sd"] < 0.4 * truth
    assert "from 5 traces" in str(trend)
    assert bl.plot.trend(trend).get_ylabel() == "on/off ratio"
    with pytest.raises(bl.InputError, match="Did you mean mean_on_time"):
        bl.fit_trend(fits, "mean_ontime")
    with pytest.raises(bl.InputError, match="given as known"):
        bl.fit_trend([bl.fit([1, 30], "states:3", **FLICKER)], "long_on_time")


def test_the_paragraph_states_the_data_the_priors_and_the_verdict(tmp_path):
    values = {"rate_on": 10, "rate_off": 5, "fluorescence": 3000, "background": 100}
    trace = bl.simulate("continuous", 2000, bin_width="10 ms", seed=0, **values).without(0, 1)
    posterior = bl.fit(trace, background=100, rate_on=(0, 50), rate_off=(0, 50), seed=7)
    text = posterior.describe()
    for part in (
        "2,000 bins of simulated photon counts (bin width 10 ms, 100 of the bins missing",
        "flat from 0 to 50 /s for the switch-on rate and the switch-off rate",
        "fixed the background at 100 counts/s",
        "(seed 7)",
        "passed goodness-of-fit",
        "New J. Phys. 21, 063001",
        f"blinklib {bl.__version__},",
    ):
        assert part in text
    replace(posterior, _version="0.0.7").save(tmp_path / "old.npz")
    assert "blinklib 0.0.7," in bl.load(tmp_path / "old.npz").describe()
    wrong = bl.fit([trace, trace], **values | {"fluorescence": 1500}).describe()
    assert "FAILED" in wrong
    assert "passed" not in wrong


@pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")
def test_a_rate_is_a_limit_whenever_its_time_is():
    light = {"fluorescence": 15, "background": 2}
    halves = [
        bl.simulate("continuous", 1000, seed=seed, rate_on=rate, rate_off=rate, **light).counts
        for seed, rate in enumerate((0.01, 0.2))
    ]
    limits = bl.fit(np.concatenate(halves), "states:0,0,1,1").derived()["limit"]
    assert list(limits[["mean_off_time", "mean_on_time"]]) == ["lower", "lower"]
    assert list(limits[["rate_on", "rate_off"]]) == ["upper", "upper"]
