"""Dwell times that follow a power law."""

import json
import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import RATES, quietly
from scipy import integrate, stats

import blinklib as bl
from blinklib.models import Kinetics

MORE = json.loads((Path(__file__).parent / "reference" / "more_likelihoods.json").read_text())
OFF = {"exponent_off": 1.5, "onset_off": 1.0, "cutoff_off": 200.0}
ON = {"exponent_on": 2.2, "onset_on": 3.0, "cutoff_on": 50.0}
LEVELS = {"fluorescence": 12.0, "background": 2.0}
# Per second, for bins of 1 ms.
DOT = {"exponent_off": 1.6, "onset_off": 0.002, "cutoff_off": 0.1, "rate_off": 150}
DOT |= {"fluorescence": 12_000, "background": 2000}


def survival(t, exponent, onset, cutoff):
    return (1 + t / onset) ** (1 - exponent) * np.exp(-t / cutoff)


def dot():
    return bl.simulate("power-law:off", 8000, bin_width="1 ms", seed=0, **DOT)


@pytest.fixture(scope="module")
def posterior():
    return bl.fit(dot().without(1.0, 1.05), "power-law:off", background=2000)


@pytest.mark.parametrize(
    "case", [c for c in MORE if "power-law" in c["model"]], ids=lambda c: c["case"]
)
def test_reference_values(case):
    value = bl.log_likelihood(case["values"], case["model"], **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], abs=case["tolerance"])


@pytest.mark.parametrize(
    ("times", "values"),
    [
        (None, OFF | ON),
        (None, OFF | ON | {"onset_off": 0.1, "exponent_on": 4, "cutoff_on": np.inf}),
        ("off", OFF | {"rate_off": 3.0}),
        ("on", ON | {"rate_on": 1e-4}),
    ],
)
def test_the_closed_form_equals_the_recursion_for_any_kinetics(times, values):
    model = bl.PowerLaw(times, _hidden=5 if times else 3)  # other tests compile six states too
    point = model.one_point(values | LEVELS, None)
    nodes = model.tables(np.arange(30.0)).plan(point).nodes
    expected = Kinetics.weights(model, nodes, point)
    assert model.weights(nodes, point) == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_a_first_visit_outlasts_a_bin_as_the_law_says():
    """So bright an emitter shows no photon only if it is off throughout."""
    values = OFF | {"rate_off": 0.1, "fluorescence": 1e4, "background": 0}
    for n in (1, 10, 300):
        found = bl.log_likelihood([0] * n, "power-law:off", initial=[1, 0], **values)
        assert found == pytest.approx(np.log(survival(n, *OFF.values())), abs=0.01)


def test_simulated_visits_follow_the_law():
    model, rng = bl.PowerLaw(), np.random.default_rng(0)
    path = model.visits(50_000, 0, model.one_point(OFF | ON | LEVELS, None), rng)
    times, states = zip(*((t, s[:-1]) for t, s in path), strict=True)
    lengths, states = np.diff(np.concatenate(times), prepend=0), np.concatenate(states)
    for state, law in enumerate((OFF, ON)):
        right = survival(lengths[states == state], *law.values())
        wrong = survival(lengths[states == state], *np.add([*law.values()], [0.15, 0, 0]))
        assert stats.kstest(right, "uniform").pvalue > 0.01 > stats.kstest(wrong, "uniform").pvalue


def test_a_simulated_trace_is_on_for_the_share_that_the_mean_times_give():
    off, on = (integrate.quad(survival, 0, np.inf, (*law.values(),))[0] for law in (OFF, ON))
    trace = bl.simulate("power-law", 10**6, seed=0, **OFF, **ON, **LEVELS)
    assert trace.on_fraction.mean() == pytest.approx(on / (on + off), rel=0.05)
    assert set(trace.states) == {0, 1}


def test_a_fit_finds_the_law_in_seconds(posterior):
    for name in posterior.names:
        low, high = posterior.interval(name, 0.99)
        assert low < DOT[name] < high
    assert posterior.summary()["sd"]["exponent_off"] < 0.3
    assert posterior.unit("onset_off") == "s"
    assert bl.check(posterior).passed
    assert not bl.check(bl.fit(posterior.trace)).passed


def test_users_see_only_on_and_off(posterior):
    states = bl.infer_states(posterior)
    assert states.probabilities.shape == (8000, 2)
    assert np.mean((states.on_probability > 0.5) == dot().states) > 0.93
    assert set(states.sample_paths(2, seed=0).ravel()) == {0, 1}
    assert bl.PowerLaw("off").bin_probabilities([0, 5], **DOT | OFF).shape == (2, 2, 2)
    boxes = [text.get_text().split()[0] for text in bl.plot.scheme(posterior).texts[:3]]
    assert boxes[:2] == ["off", "on"]
    assert boxes[2] == "exponent"
    plt.close("all")


def test_the_model_s_histogram_follows_the_trace(posterior):
    (line,) = bl.plot.histogram(posterior).lines
    counts, expected = line.get_data()
    seen = np.count_nonzero(posterior.trace.counts.compressed() > 7)
    assert expected[counts > 7].sum() == pytest.approx(seen, rel=0.05)
    plt.close("all")


def test_the_axis_of_a_time_holds_its_interval(posterior):
    (ax,) = bl.plot.marginals(posterior, "onset_off")
    low, high = posterior.interval("onset_off")
    assert ax.get_xlim()[0] < low < high < ax.get_xlim()[1]
    plt.close("all")


def test_saved_and_pickled(posterior, tmp_path):
    posterior.save(tmp_path / "dot.npz")
    for copy in (bl.load(tmp_path / "dot.npz"), pickle.loads(pickle.dumps(posterior))):
        assert (copy.model, str(copy)) == (bl.PowerLaw("off"), str(posterior))


def test_with_no_cutoff_the_mean_time_is_a_limit():
    truth = DOT | {"exponent_off": 2.0, "cutoff_off": np.inf}  # below 2 there is no mean
    trace = bl.simulate("power-law:off", 5000, bin_width="1 ms", seed=0, **truth)
    text = str(quietly(bl.fit, trace, "power-law:off", **truth | {"exponent_off": (1.2, 3)}))
    assert re.search(r"mean off time +> \d", text)


def test_exponential_times_need_no_power_law():
    trace = bl.simulate("continuous", 500, seed=0, **RATES | {"rate_on": 0.1})
    known = {name: RATES[name] for name in ("rate_off", "fluorescence", "background")}
    with pytest.warns(bl.BlinkWarning, match="off times do not clearly need a power law"):
        posterior = bl.fit(trace, "power-law:off", **known)
    assert posterior.limits["exponent_off"] == "none"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exponent_off": 0.5}, "exponent_off=0.5 is not a possible number. Give a value from 1"),
        ({"onset_off": 0}, "onset_off=0 is not a possible time"),
        ({"cutoff_off": -1}, "cutoff_off=-1 is not a possible time"),
        ({"rate_on": 1}, "has no parameter 'rate_on'"),
    ],
)
def test_impossible_values(changes, message):
    with pytest.raises(bl.InputError, match=message):
        bl.simulate("power-law:off", 10, **OFF | LEVELS | {"rate_off": 0.1} | changes)


def test_which_times_must_be_on_or_off():
    with pytest.raises(bl.InputError, match='Give "on" or "off", or nothing for both'):
        bl.fit([1, 2], "power-law:dark")
