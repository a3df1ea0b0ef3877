"""Advice names a cause only if a test points to it, in the terms that the user types."""

import numpy as np
import physics
import pytest
from oracles import quietly

import blinklib as bl
from blinklib.findings import Remedy


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def check_of(readings, analog=False):
    return bl.check(quietly(bl.fit, bl.Trace(readings, analog=analog)))


def options(check):
    return {name: value for each in check.findings for name, value in each.remedy.options.items()}


def test_five_levels_are_not_blamed_on_the_detector(rng):
    levels = rng.choice([7, 52, 89, 137, 187], 100).repeat(10)
    check = check_of(rng.poisson(levels))
    assert not check.passed
    assert not any(word in str(check) for word in ("dead", "moothing", "shot noise", "no further"))
    assert options(check) == {}


def test_dead_time_is_named_where_the_counts_show_it(rng):
    light = 20 + 400 * physics.on_fractions(rng, 4000, 0.02, 0.02)
    arrivals = np.sort(np.repeat(np.arange(4000), n := rng.poisson(light)) + rng.random(n.sum()))
    detected = arrivals[np.diff(arrivals, prepend=-1) > 5e-4]
    assert "dead time" in " ".join(str(check_of(np.bincount(detected.astype(int)))).split())


def test_a_drifting_baseline_gets_no_false_cause_and_its_only_flash_no_cut(rng):
    readings = rng.normal(np.linspace(100, 0, 3000) + 30 * np.sin(np.arange(3000) / 200), 40)
    readings[100:106] += [700, 1100, 600, 1000, 1100, 500]
    check = check_of(readings, analog=True)
    assert not check.passed
    assert not any(word in str(check) for word in ("dead", "bleached"))
    assert options(check) == {}


def test_a_lone_faulty_stretch_gets_a_cut_that_mends_it(rng):
    light = 10 + 30 * physics.on_fractions(rng, 8000, 0.05, 0.05)
    light[3000:3600] *= 1.3
    trace = bl.Trace(rng.poisson(light))
    start, stop = map(float, options(check_of(trace.counts))["without"])
    assert [start, stop] == pytest.approx([3000, 3600], abs=60)
    assert bl.check(bl.fit(trace.without(start, stop))).passed


def test_no_cut_removes_most_of_the_blinking(rng):
    light = np.full(6000, 10.0)
    light[2000:3000] += 30 * physics.on_fractions(rng, 1000, 0.1, 0.1)
    check = check_of(rng.poisson(light))
    assert not check.passed
    assert options(check).keys().isdisjoint({"without", "between"})


@pytest.mark.parametrize(
    ("option", "python", "flags", "parameters"),
    [
        ({"between": ("6.5", None)}, "trace.between(6.5, None)", "--start=6.5", "start = 6.5"),
        (
            {"without": ("-1.5", "2")},
            "trace.without(-1.5, 2)",
            "--without=-1.5:2",
            'without = ["-1.5:2"]',
        ),
        ({"rebin": 4}, "trace.rebin(4)", "--rebin 4", "rebin = 4"),
        ({"model": "auto"}, "bl.analyse(trace)", "--model auto", 'model = "auto"'),
        (
            {"model": "scheme:a<->b"},
            'model="scheme:a<->b"',
            "--model 'scheme:a<->b'",
            'model = "scheme:a<->b"',
        ),
        ({"p_on": (0, 0.5)}, "p_on=(0, 0.5)", "--prior p_on=0:0.5", 'prior = {"p_on": (0, 0.5)}'),
    ],
)
def test_a_remedy_is_a_keyword_a_flag_or_a_parameter(
    option, python, flags, parameters, monkeypatch
):
    remedy = Remedy(f"Use {{{next(iter(option))}}}.", **option)
    for style, expected in (("", python), ("flags", flags), ("parameters", parameters)):
        monkeypatch.setenv("BLINKLIB_ADVICE", style)
        assert str(remedy) == f"Use {expected}."


def test_a_stored_remedy_is_still_data(tmp_path, monkeypatch):
    quietly(bl.fit, bl.paper.trace("1c"), rate_on=(0, 1)).save(tmp_path / "p.npz")
    assert "rate_on=(0, 5)" in bl.load(tmp_path / "p.npz").warnings["prior_limit"]
    monkeypatch.setenv("BLINKLIB_ADVICE", "flags")
    assert "--prior rate_on=0:5" in bl.load(tmp_path / "p.npz").warnings["prior_limit"]
