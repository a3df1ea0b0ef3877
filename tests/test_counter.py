"""A photon counter's dead time and afterpulses, against a simulation of its photons."""

import numpy as np
import physics
import pytest
from oracles import quietly
from scipy import stats

import blinklib as bl

MODEL = "continuous+counter"
EMITTER = {"rate_on": 1, "rate_off": 1, "fluorescence": 10, "background": 1}
IDEAL = {"dead_time": 0, "afterpulsing": 0}


def distance(counts, model, **values):
    """The total variation between the counts' histogram and the model's, at equal rates."""
    table = bl.models.as_model(model).bin_probabilities(np.arange(counts.max() + 1), **values)
    return np.abs(table.sum(axis=2).mean(axis=1) - np.bincount(counts) / len(counts)).sum() / 2


def test_a_dead_time_gives_the_counts_of_the_simulated_photons():
    rng, dead = np.random.default_rng(0), 0.01
    counts = physics.with_dead_time(rng, 300_000, (1, 1), 10, 1, dead).readings
    dark, bright = 1 / (1 + dead), 11 / (1 + 11 * dead)  # what is detected
    detected = EMITTER | {"fluorescence": bright - dark, "background": dark}
    assert distance(counts, MODEL, **detected | IDEAL | {"dead_time": dead}) < 0.006
    assert distance(counts, "continuous", **detected) > 0.012


def test_afterpulses_give_the_counts_of_the_simulated_photons():
    rng, chance = np.random.default_rng(0), 0.03
    ideal = physics.blinking(rng, 10**6, (1, 1), 1, 0.2).readings
    counts = physics.with_afterpulses(rng, ideal, chance)
    detected = EMITTER | {"fluorescence": 1 / (1 - chance), "background": 0.2 / (1 - chance)}
    assert distance(counts, MODEL, **detected | IDEAL | {"afterpulsing": chance}) < 0.002
    assert distance(counts, "continuous", **detected) > 0.008


def test_an_ideal_counter_is_shot_noise():
    counts = bl.simulate("continuous", 500, seed=0, **EMITTER).without(20, 30)
    found = bl.log_likelihood(counts, MODEL, **EMITTER, **IDEAL)
    assert found == pytest.approx(bl.log_likelihood(counts, "continuous", **EMITTER), abs=1e-7)


@pytest.mark.parametrize("level", [0.3, 12, 900])
def test_the_moments_add_up_with_excess_noise_and_the_draws_have_them(level):
    values = {"rate_on": 0, "rate_off": 1, "fluorescence": 1, "background": level}
    values |= {"dead_time": 0.08 / level, "afterpulsing": 0.02, "noise": 0.05}
    model, counts = bl.Continuous() + bl.Counter() + bl.ExcessNoise(), np.arange(1500)
    chances = model.bin_probabilities(counts, **values)[:, 0, 0]
    variance = level * (0.92 / 0.98) ** 2 + (0.05 * level) ** 2
    moments = [chances.sum(), chances @ counts, chances @ (counts - level) ** 2]
    np.testing.assert_allclose(moments, [1, level, variance], rtol=1e-3)
    drawn = bl.simulate(model, 4000, seed=0, **values).counts
    places = np.cumsum(chances)[drawn] - np.random.default_rng(0).random(4000) * chances[drawn]
    assert stats.kstest(places, "uniform").pvalue > 0.01
    assert model.name == "continuous+noise+counter"


@pytest.mark.parametrize("kind", ["afterpulsing", "dead time"])
def test_the_analysis_allows_for_it_and_keeps_it_out_of_the_headline(kind):
    case = physics.INSTRUMENTS[kind](np.random.default_rng(0))
    analysis = bl.analyse(case.readings)  # any warning would be an error
    assert (analysis.verdict, analysis.posterior.model.name) == ("blinks", MODEL)
    low, high = analysis.answer(0.99).loc["rate_off", ["low", "high"]]
    assert low < case.rates[1] < high
    low, high = bl.fit(case.readings).interval("rate_off")
    assert not low < case.rates[1] < high
    assert "afterpuls" not in str(analysis)
    assert "dead time and afterpulses" in analysis.describe()


def test_it_is_left_out_where_it_cannot_matter_and_a_search_needs_asking():
    clear = physics.blinking(np.random.default_rng(0), 3000, (0.02, 0.03), 20, 2).readings
    assert bl.analyse(clear).posterior.model.name == "continuous"
    plain, wider = (np.diff(bl.fit(clear, m).interval("rate_on")) for m in ("continuous", MODEL))
    assert wider / plain == pytest.approx(1, abs=0.05)
    fast = bl.paper.trace("1c")
    assert bl.select_model(fast).posterior.model.name == "continuous"
    assert bl.select_model(fast, afterpulsing=0).posterior.model.name == MODEL


def test_what_the_user_knows_is_used():
    trace = bl.simulate(
        "continuous", 500, bin_width="10 us", seed=0, **{k: 1e4 * v for k, v in EMITTER.items()}
    )
    given = bl.parse_priors(["dead_time=22ns", "afterpulsing=0"])
    assert quietly(bl.analyse, trace, **given).posterior.known == IDEAL | {"dead_time": 22e-9}
    assert quietly(bl.fit, trace, MODEL, dead_time="22 ns").known == {"dead_time": 22e-9}
    assert quietly(bl.fit, trace, MODEL).priors["dead_time"] == pytest.approx((0, 100e-9))
    with pytest.raises(bl.InputError, match="has a unit, but the trace has no bin width"):
        bl.fit(trace.counts, MODEL, dead_time="22 ns")


def test_afterpulses_beyond_the_prior_are_pointed_out():
    rng = np.random.default_rng(0)
    ideal = physics.blinking(rng, 30_000, (0.01, 0.01), 3, 0.3).readings
    posterior = quietly(bl.fit, physics.with_afterpulses(rng, ideal, 0.1), MODEL)
    assert "afterpulsing reaches the top" in posterior.warnings["prior_limit"]
