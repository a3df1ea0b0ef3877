"""The search for modes finds the highest, however the states are numbered."""

import numpy as np
import pytest
from oracles import quietly

import blinklib as bl

RING = "scheme:low1<->low2<->high1<->high2<->low1"
# Along the ring, forwards and back. The short-lived states are low2 and high1.
RING_RATES = [(0.003, 0.04), (0.06, 0.17), (0.02, 0.005), (0.002, 0.002)]


def along(states, pairs):
    rates = {}
    for a, b, (forwards, back) in zip(states, states[1:], pairs, strict=False):
        rates |= {f"rate_{a}_{b}": forwards, f"rate_{b}_{a}": back}
    return rates | {"level_low": 10, "level_high": 30}


def test_a_ring_is_found_however_it_is_typed():
    truth = along(["low1", "low2", "high1", "high2", "low1"], RING_RATES)
    trace, evidences = bl.simulate(RING, 40_000, seed=0, **truth), []
    for model in (RING, "scheme:low1<->high2<->high1<->low2<->low1"):
        posterior = quietly(bl.fit, trace, model, default_priors="log")
        best = bl.log_likelihood(trace, model, **posterior.sample(500, seed=0)).max()
        assert best > bl.log_likelihood(trace, RING, **truth) - 1
        evidences.append(posterior.log_evidence)
    assert evidences[0] == pytest.approx(evidences[1], abs=0.3)


@pytest.mark.parametrize("lows", [("low1", "low2"), ("low2", "low1")])
@pytest.mark.parametrize("highs", [("high1", "high2"), ("high2", "high1")])
def test_either_state_of_each_level_may_be_the_fast_one(lows, highs):
    states = [*lows, *highs]
    truth = along(states, RING_RATES[:3])
    trace = bl.simulate(f"scheme:{'<->'.join(states)}", 10_000, seed=0, **truth)
    # Named in this order, the states keep their numbers whichever way the chain runs.
    model = f"scheme:low1, low2, high1, high2, {'<->'.join(states)}"
    best = bl.log_likelihood(trace, model, **bl.find_mode(trace, model, default_priors="flat"))
    assert best > bl.log_likelihood(trace, model, **truth)


def test_two_numberings_are_both_drawn_and_named():
    """The chain is symmetric and its low states live equally long, so it fits from either end."""
    model = "scheme:low1<->high1<->high2<->low2"
    truth = along(["low1", "high1", "high2", "low2"], [(0.05, 0.2), (0.02, 0.004), (0.01, 0.05)])
    trace = bl.simulate(model, 30_000, seed=0, **truth)
    with pytest.warns(bl.BlinkWarning, match="Two numberings .* have exchanged their roles"):
        posterior = bl.fit(trace, model, default_priors="log")
    assert list(posterior.warnings) == ["two_numberings"]
    draws = posterior.sample(20_000, seed=0)
    assert 0.025 < (draws["rate_high1_low1"] > draws["rate_high2_low2"]).mean() < 0.975


def test_six_clear_levels_of_which_some_are_rare():
    model, levels = bl.Scheme("a<->b<->c<->d<->e<->f"), [9, 24, 46, 80, 125, 182]
    truth = dict.fromkeys(model.arrows.values(), 0.05) | {"rate_d_e": 0.006}
    truth |= dict(zip(model.level_names, levels, strict=True))
    mode = bl.find_mode(bl.simulate(model, 3000, seed=0, **truth), model)
    assert [mode[name] for name in model.level_names] == pytest.approx(levels, rel=0.05)


def test_five_levels_of_another_program(measured):
    mode = bl.find_mode(np.loadtxt(measured / "hard" / "five_levels.txt"), "states:5")
    assert [mode[f"level_{i}"] for i in range(5)] == pytest.approx([7, 52, 89, 137, 187], abs=2)
