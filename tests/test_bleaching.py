"""A state with no way back."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracles import quietly
from scipy import linalg, stats

import blinklib as bl

MORE = json.loads((Path(__file__).parent / "reference" / "more_likelihoods.json").read_text())
MODEL = "continuous+bleaching"
LIVE = {"rate_on": 0.2, "rate_off": 0.1, "fluorescence": 10.0, "background": 3.0}
VALUES = LIVE | {"rate_bleach": 0.01, "level_bleached": 1.0}


def by_master_equation(top, values):
    """[count, start, end] from the exponential of the generator over (count, state)."""
    on, off, fluorescence, background, bleach, left = values.values()
    switching = np.array([[-on - bleach, on, bleach], [off, -off - bleach, bleach], [0, 0, 0]])
    levels = np.diag([background, background + fluorescence, left])
    generator = np.kron(np.eye(top + 1), switching - levels) + np.kron(np.eye(top + 1, k=1), levels)
    return linalg.expm(generator)[:3].reshape(3, top + 1, 3).transpose(1, 0, 2)


def plainly(counts, values):
    """The logarithm of P(counts so far, state) before each bin and after the last."""
    with np.errstate(divide="ignore"):
        tables = np.log(by_master_equation(max(counts), values).clip(0))
        vectors = [np.log([1 / 3, 2 / 3, 0])]
    for count in counts:
        vectors.append(np.logaddexp.reduce(vectors[-1][:, None] + tables[count], axis=0))
    return np.array(vectors), tables


def bleached_at(n_live, n_dead, seed=0, **changes):
    live = bl.simulate("continuous", n_live, seed=seed, **LIVE | changes).counts
    return np.append(live, np.random.default_rng(seed).poisson(1, n_dead))


def test_reference_value():
    (case,) = (each for each in MORE if "bleaching" in each["model"])
    value = bl.log_likelihood(case["values"], case["model"], **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], abs=case["tolerance"])


@pytest.mark.parametrize("left", [0.5, 3.0, 6.0, 20.0])
def test_the_bleached_level_may_lie_anywhere(left):
    values = VALUES | {"level_bleached": left}
    table = (bl.Continuous() + bl.Bleaching()).bin_probabilities(np.arange(31), **values)
    assert table == pytest.approx(by_master_equation(30, values), rel=1e-7, abs=1e-14)


@pytest.mark.parametrize(("n_after", "is_live"), [(0, False), (2000, True)])
def test_states_that_underflow(n_after, is_live):
    """After a long dark stretch the live states are below 1e-300. They may still win in the end."""
    counts = np.append(bleached_at(100, 1500), bleached_at(max(n_after, 1), 0, seed=1)[:n_after])
    vectors = plainly(counts, VALUES)[0]
    assert vectors[1600, 2] - vectors[1600, :2].max() > 800
    assert (vectors[-1].argmax() < 2) == is_live
    found = bl.log_likelihood(counts, MODEL, **VALUES)
    assert found == pytest.approx(np.logaddexp.reduce(vectors[-1]), rel=1e-9)


def test_the_time_of_bleaching_against_enumeration():
    values = VALUES | {"level_bleached": 2.0}
    counts = np.append(bleached_at(60, 0), np.random.default_rng(0).poisson(2, 60))
    vectors, tables = plainly(counts, values)
    # For each bin: alive at its start, bleached at its end, and the bleached level from then on.
    within = np.logaddexp.reduce(vectors[:-1, :2] + tables[counts, :2, 2], axis=1)
    later = stats.poisson.logpmf(counts, 2)
    logs = within + later.sum() - np.cumsum(later) - np.logaddexp.reduce(vectors[-1])
    expected = np.interp([0.5, 0.025, 0.975], np.cumsum(np.exp(logs)), np.arange(1, 121))

    per_second = {name: 100 * value for name, value in values.items()}
    # The clock of a cut trace goes on from where it was.
    trace = bl.Trace(np.append(np.zeros(500), counts), "10 ms").between(5, None)
    row = bl.fit(trace, MODEL, **per_second).derived().loc["bleach_time"]
    assert [*row[["median", "low", "high"]]] == pytest.approx(5 + expected / 100, abs=0.002)
    assert row["unit"] == "s"


def test_simulated_emitters_bleach_at_their_rate_and_stay_so():
    rng, values = np.random.default_rng(0), VALUES | {"rate_bleach": 0.05}
    dead = np.array([bl.simulate(MODEL, 41, seed=rng, **values).states == 2 for _ in range(400)])
    assert (np.diff(dead.astype(int)) >= 0).all()
    assert dead.mean(axis=0) == pytest.approx(-np.expm1(-0.05 * np.arange(41)), abs=0.08)


def test_a_fit_needs_no_cut(tmp_path):
    counts = bleached_at(600, 400)
    posterior, cut = bl.fit(counts, MODEL), bl.fit(counts[:600]).summary()
    for name, row in cut.iterrows():
        assert posterior.quantile(name, 0.5) == pytest.approx(row["median"], abs=row["sd"] / 3)
    row = posterior.derived(0.99).loc["bleach_time"]
    assert 585 < row["low"] < 600 < row["high"] < 615
    assert bl.check(posterior).passed
    states = bl.infer_states(posterior)
    assert states.probabilities[620:, 2].min() > 0.99 > 0.01 > states.on_probability[620:].max()
    posterior.save(tmp_path / "bleached.npz")
    assert str(bl.load(tmp_path / "bleached.npz")) == str(posterior)


def test_a_trace_that_outlasts_the_measurement_gives_a_limit():
    row = bl.fit(bleached_at(300, 0), MODEL, **VALUES).derived().loc["bleach_time"]
    assert row["limit"] == "lower"
    assert row["low"] > 290


def test_a_steady_trace_is_no_bleaching_step():
    posterior = quietly(bl.fit, np.random.default_rng(0).poisson(5, 120), MODEL)
    assert posterior.warnings["no_blinking"].startswith("The trace shows no clear blinking")
    assert posterior.limits["level_bleached"] == "none"


def test_one_step_gets_that_answer():
    counts = np.random.default_rng(0).poisson(np.repeat([12, 1], [80, 70]))
    posterior = quietly(bl.fit, counts, MODEL)
    assert posterior.warnings["no_blinking"].startswith("The trace is one bleaching step")
    assert posterior.derived()["median"]["bleach_time"] == pytest.approx(80, abs=1)
    assert posterior.limits["rate_on"] == "none"
    assert "level_bleached" not in posterior.limits
    with pytest.warns(bl.BlinkWarning, match=r"one step down near 80 bins.*continuous\+bleaching"):
        bl.fit(counts, rate_on=0)


@pytest.mark.parametrize("kinetics", ["single-step", "multi-step:4"])
def test_it_needs_continuous_time(kinetics):
    with pytest.raises(bl.InputError, match=r"only at fixed moments.*continuous\+bleaching"):
        bl.fit([1, 2], f"{kinetics}+bleaching")
