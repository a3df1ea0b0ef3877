"""A kinetics and a detector that the library has never seen get everything from a few lines."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import RATES, quietly
from scipy import linalg, special, stats

import blinklib as bl
from blinklib import models
from blinklib.models import Detector, Dimension, Kinetics, Parameter, combine


@dataclass(frozen=True)
class Pair(Kinetics):
    """Two like emitters in one spot, which blink independently."""

    name = "pair"
    definitions = (
        Parameter("rate_on", Dimension.RATE, "switch-on rate"),
        Parameter("rate_off", Dimension.RATE, "switch-off rate"),
        Parameter("each", Dimension.LEVEL, "one emitter's light"),
        Parameter("background", Dimension.LEVEL, "background"),
    )
    states, ranks = ("none", "one", "both"), (0, 1, 2)

    def rates(self, points):
        up, down = np.diag([2.0, 1.0], 1), np.diag([1.0, 2.0], -1)
        return points["rate_on"][..., None, None] * up + points["rate_off"][..., None, None] * down

    def levels(self, points):
        return points["background"][..., None] + points["each"][..., None] * np.arange(3)


@dataclass(frozen=True)
class Gated(Detector):
    """It looks 60 times a bin, and clicks once if any photon or a dark count came."""

    name = "gated"
    definitions = (Parameter("dark", Dimension.NUMBER, "dark clicks a gate", span=(0, 0.2)),)

    def chance(self, brightness, points):
        return 1 - (1 - points["dark"]) * np.exp(-brightness / 60)

    def log_probability(self, readings, brightness, points):
        chance, misses = self.chance(brightness, points), 60 - readings
        ways = np.log(special.comb(60, readings))
        return ways + special.xlogy(readings, chance) + special.xlog1py(misses, -chance)

    def cdf(self, readings, brightness, points):
        return stats.binom.cdf(readings, 60, self.chance(brightness, points))

    def draw(self, brightness, point, rng):
        return rng.binomial(60, self.chance(brightness, point))

    def moments(self, brightness, points):
        chance = self.chance(brightness, points)
        return 60 * chance, 60 * chance * (1 - chance)


PAIR = {"rate_on": 0.1, "rate_off": 0.15, "each": 25, "background": 3}
SLOW = {"rate_on": 0.1, "rate_off": 0.15, "fluorescence": 50, "background": 3}
CASES = [
    (Pair(), PAIR, {}),
    (combine(bl.Continuous(), Gated()), SLOW | {"dark": 0.02}, {"background": 3}),
    (combine(Pair(), Gated()), PAIR | {"dark": 0.02}, {"dark": 0.02}),
]


def test_the_new_kinetics_has_the_tables_of_two_independent_emitters():
    half = {"rate_on": 0.1, "rate_off": 0.15, "fluorescence": 25, "background": 1.5}
    one = bl.Continuous().bin_probabilities(np.arange(120), **half)
    expected = np.convolve(one[:, 0, 1], one[:, 0, 1])[:120]
    table = models.as_model(Pair()).bin_probabilities(np.arange(120), **PAIR)
    np.testing.assert_allclose(table[:, 0, 2], expected, rtol=1e-8)


def test_the_new_detector_has_the_tables_of_its_generating_function():
    """No click in a whole bin has the probability E[e^−W], times that of no dark click."""
    model, values = CASES[1][:2]
    table = model.bin_probabilities(np.arange(61), **values)
    generator = np.array([[-0.1, 0.1], [0.15, -0.15]])
    np.testing.assert_allclose(table.sum(axis=0), linalg.expm(generator), rtol=1e-9)
    silent = 0.98**60 * linalg.expm(generator - np.diag([3, 53]))
    np.testing.assert_allclose(table[0], silent, rtol=1e-8)


@pytest.mark.parametrize(("model", "truth", "known"), CASES, ids=["kinetics", "detector", "both"])
def test_they_are_simulated_fitted_checked_and_drawn(model, truth, known):
    trace = bl.simulate(model, 2500, seed=0, **truth).without(100, 110)
    posterior = bl.fit(trace, model, **known)
    for name, row in posterior.summary().iterrows():
        assert abs(row["median"] - truth[name]) < 3.5 * row["sd"] < truth[name]
    check, states = bl.check(posterior), bl.infer_states(posterior)
    assert check.passed
    assert check.table["tested"].tolist() == [True] * 4 + [model == Pair()]
    assert not bl.check(plain := quietly(bl.fit, trace)).passed
    assert bl.compare([plain, posterior])["model"][0] == str(posterior.model)
    drawn = bl.simulate(model, 2500, seed=0, **truth)
    assert np.mean(states.probabilities.argmax(axis=1) == drawn.states) > 0.85
    assert np.abs(states.on_fraction - drawn.on_fraction).mean() < 0.06
    for figure in (
        bl.plot.posterior(posterior),
        bl.plot.check(check),
        bl.plot.states(states, stop=60),
        bl.plot.scheme(posterior).figure,
    ):
        figure.canvas.draw()
    plt.close("all")


def test_they_serve_on_a_grid():
    model, truth, _ = CASES[2]
    trace = bl.simulate(model, 300, seed=0, **truth)
    axes = {"rate_on": np.linspace(0.02, 0.25, 24), "dark": np.linspace(0, 0.05, 24)}
    grid = bl.grid_posterior(trace, model, **truth | axes)
    free = bl.fit(trace, model, **truth | {"rate_on": (0.02, 0.25), "dark": (0, 0.05)})
    assert grid.log_evidence == pytest.approx(free.log_evidence, abs=0.03)


def test_they_get_the_same_warnings():
    steady = np.random.default_rng(0).poisson(5, 300)
    assert list(quietly(bl.fit, steady, Pair()).warnings) == ["no_blinking"]
    one_emitter = bl.simulate("continuous", 1000, seed=0, **SLOW | {"rate_on": 0.003})
    assert list(quietly(bl.fit, one_emitter, Pair()).warnings) == ["spare_state"]


@dataclass(frozen=True)
class Even(Kinetics):
    """Two states with one rate, and one parameter for both levels."""

    name = "even"
    definitions = (Pair.definitions[0], Pair.definitions[2])
    states, ranks = ("off", "on"), (0, 1)

    def rates(self, points):
        return points["rate_on"][..., None, None] * (1 - np.eye(2))

    def levels(self, points):
        return points["each"][..., None] * np.array([0.8, 1])


def test_bleaching_needs_no_parameter_for_each_level():
    steady = np.random.default_rng(0).poisson(5, 120)
    posterior = quietly(bl.fit, steady, models.as_model(Even()) + bl.Bleaching())
    assert "no_blinking" in posterior.warnings


class Dimmer(bl.Continuous):
    def levels(self, points):
        return super().levels(points) / 2


@pytest.mark.parametrize(
    ("model", "truth"), [(Dimmer(), RATES), *(case[:2] for case in CASES)], ids=repr
)
def test_a_model_that_would_come_back_as_another_is_not_saved(model, truth, tmp_path):
    posterior = bl.fit([1, 20, 3], model, **truth)
    with pytest.raises(bl.InputError, match=r"cannot be saved.*would not give this model back"):
        posterior.save(tmp_path / "p.npz")
    assert not list(tmp_path.iterdir())


def test_a_name_is_all_that_saving_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(models.KINETICS, "pair", Pair)
    monkeypatch.setitem(models.EFFECTS, "gated", Gated)
    model, truth, _ = CASES[2]
    posterior = bl.fit([1, 20, 3], "pair+gated", **truth)
    posterior.save(tmp_path / "p.npz")
    again = bl.load(tmp_path / "p.npz")
    assert (again.model, str(again)) == (model, str(posterior))
    monkeypatch.delitem(models.EFFECTS, "gated")
    with pytest.raises(
        bl.InputError, match=r"'pair\+gated', which this installation does not know"
    ):
        bl.load(tmp_path / "p.npz")


def test_a_name_is_all_that_the_search_and_the_report_need(monkeypatch):
    monkeypatch.setitem(models.EFFECTS, "gated", Gated)
    model, truth, known = CASES[1]
    trace = bl.simulate(model, 1500, seed=0, **truth | {"fluorescence": 100})
    analysis = quietly(bl.analyse, trace, **known)
    assert (analysis.verdict, analysis.posterior.model) == ("blinks", model)
    assert "gated" in str(analysis)
    assert "gated" in analysis.describe()
