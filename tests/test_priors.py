"""Default priors, and the values that a prior holds in place."""

import re

import numpy as np
import pytest
from misfits import THREE_LEVELS
from oracles import RATES, quietly
from scipy import stats

import blinklib as bl
from blinklib.inference import fitting

SLOW = {"rate_on": 5, "rate_off": 10, "fluorescence": 1000, "background": 300}
TRACE = bl.simulate("continuous", 400, bin_width=0.01, seed=0, **SLOW)


def test_log_priors_run_from_a_tenth_of_a_switch_to_ten_a_bin(tmp_path):
    posterior = bl.fit([TRACE, TRACE.without(1, 2)], default_priors="log", rate_off=(0, 50))
    assert posterior.priors["rate_on"].support() == pytest.approx((0.1 / 7, 1000))
    assert (posterior.priors["rate_off"], posterior.priors["background"][0]) == ((0, 50), 0)
    assert "rate_on: flat in the logarithm from 0.0142857 to 1000 /s" in posterior.describe_priors()
    posterior.save(tmp_path / "p.npz")
    again = bl.load(tmp_path / "p.npz")
    assert bl.fit(again.trace, **again.priors).log_evidence == posterior.log_evidence
    chances = bl.fit(TRACE, "single-step", default_priors="log").priors["p_on"]
    assert chances.support() == pytest.approx((0.1 / 400, 1))


def test_a_log_prior_gives_the_posterior_of_a_plain_integral():
    axis, known = np.geomspace(0.1 / 4, 1000, 4000), SLOW | {"rate_on": None}
    likelihood = np.exp(bl.log_likelihood(TRACE, "continuous", **SLOW | {"rate_on": axis}) + 900)
    below = np.cumsum(likelihood) / likelihood.sum()
    for priors in ({"default_priors": "log"}, {"rate_on": stats.loguniform(a=0.025, b=1000)}):
        posterior = bl.fit(TRACE, **known | priors)
        assert posterior.log_evidence == pytest.approx(np.log(likelihood.mean()) - 900, abs=0.02)
        assert posterior.interval("rate_on") == pytest.approx(
            np.interp([0.025, 0.975], below, axis), rel=0.015
        )
    mode = bl.find_mode(TRACE, "continuous", default_priors="log", **known)["rate_on"]
    assert mode == pytest.approx(axis[likelihood.argmax()], rel=0.005)


def test_compare_warns_of_unlike_defaults(tmp_path):
    bl.fit(TRACE, default_priors="log").save(tmp_path / "log.npz")
    log, flat = bl.load(tmp_path / "log.npz"), bl.fit(TRACE, "multi-step:4", default_priors="flat")
    with pytest.warns(bl.BlinkWarning, match='"log" and some "flat".*the same'):
        bl.compare([log, flat])
    (other,) = bl.fit_many([TRACE], "multi-step:4", default_priors="log")
    assert len(bl.compare([log, other, bl.fit(TRACE, "multi-step:2", **log.priors)])) == 3


@pytest.mark.parametrize("call", [bl.fit, bl.find_mode, lambda t, m, **k: bl.fit_many([t], m, **k)])
def test_an_unknown_default_is_refused(call):
    with pytest.raises(bl.InputError, match=r"default_priors='logs'.*Did you mean log"):
        call(TRACE, "continuous", default_priors="logs")


def test_only_what_a_wider_prior_moves_is_a_limit():
    """With slow blinking, a range that cuts one rate short leaves the levels alone."""
    trace = bl.simulate("continuous", 5000, bin_width=0.01, seed=0, **SLOW)
    narrow, wide = quietly(bl.fit, trace, rate_on=(0, 4.5)), bl.fit(trace)
    assert narrow.limits == {"rate_on": "lower"}
    for name in ("rate_off", "fluorescence", "background"):
        low, high = wide.interval(name)
        assert narrow.interval(name) == pytest.approx((low, high), abs=0.25 * (high - low))


def test_a_value_that_a_far_too_narrow_range_holds_is_a_limit():
    """The posterior then lies flat against the edge, so no correlation shows the tie."""
    truth = {"rate_on": 3, "rate_off": 2, "fluorescence": 30, "background": 3}
    trace = bl.simulate("continuous", 10_000, seed=0, **truth)
    with pytest.warns(bl.BlinkWarning, match="also holds rate_off.*wider range"):
        posterior = bl.fit(trace, rate_on=(0, 1))
    assert abs(posterior.sample(4000, seed=0).corr("spearman")["rate_on"]["rate_off"]) < 0.2
    assert posterior.interval("rate_off")[1] < 1.5
    assert posterior.limits["rate_off"] == "lower"


def test_one_barely_seen_rate_among_busy_ones():
    trace = bl.simulate("states:3", 6000, seed=0, **THREE_LEVELS | {"rate_02": 2e-4})
    with pytest.warns(bl.BlinkWarning, match="fewer than 5 switches for rate_02\\. "):
        assert list(bl.fit(trace, "states:3", default_priors="flat").warnings) == ["few_switches"]


def test_a_last_climb_that_did_not_end_is_reported(monkeypatch):
    climb = fitting.climb

    def from_far_away_and_cut_short(target, u, **options):
        monkeypatch.setattr("blinklib.sampling.mode._MAX_ROUNDS", 1)
        return climb(target, u - 2, **options)

    monkeypatch.setattr(fitting, "climb", from_far_away_and_cut_short)
    with pytest.warns(bl.BlinkWarning, match="still climbing.*mode"):
        assert "not_converged" in bl.fit(bl.simulate("continuous", 900, seed=0, **RATES)).warnings


def test_the_time_that_a_limit_gives_is_a_limit_even_near_zero():
    truth = {"rate_on": 0.64, "rate_off": 4.3, "fluorescence": 3, "background": 2}
    posterior = quietly(bl.fit, bl.simulate("continuous", 1000, seed=3, **truth))
    assert posterior.limits["rate_off"] == "lower"
    assert re.search(r"mean on time +< ", str(posterior))


def test_a_logarithmic_prior_of_one_s_own_may_be_too_narrow():
    with pytest.warns(bl.BlinkWarning, match="bottom of its prior.*Widen the prior"):
        bl.fit(TRACE, rate_on=stats.loguniform(20, 1000))
