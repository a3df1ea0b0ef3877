"""The search among models, against simulated truth, and the advice that leads to it."""

import re

import numpy as np
import pandas as pd
import pytest
from misfits import PLAIN, THREE_LEVELS, TWO_DARK, WRONG, means, two_states
from oracles import quietly
from runs import batch, in_this_process, table

import blinklib as bl
from blinklib.analysis.selection import search
from blinklib.analysis.selection.hints import EVERYTHING
from blinklib.analysis.selection.moves import additions, neighbours
from blinklib.cli import main
from blinklib.models import as_model

NOISY = PLAIN | {"fluorescence": 100, "noise": 0.15}


def selected(trace, **options):
    return quietly(bl.select_model, trace, **options)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("continuous", PLAIN),
        ("continuous+noise", NOISY),
        ("continuous+spikes", PLAIN | {"spikes": 0.005}),
        ("states:3", THREE_LEVELS),
        ("continuous+drift", PLAIN | {"drift": 0.15, "drift_time": 500}),
    ],
)
def test_finds_the_model_that_made_the_trace(model, truth):
    selection = selected(bl.simulate(model, 2000, seed=0, **truth))
    assert selection.posterior.model.name == model
    assert selection.check.passed
    assert selection.table["model"][selection.table["chosen"]].tolist() == [model]
    assert selection.conclusion.startswith(f"The model is {model},")


def test_screening_agrees_with_sampling_and_is_repeatable():
    trace = bl.simulate("states:0,0,1", 5000, seed=0, **TWO_DARK)
    models = ["states:0,0,1", "continuous+noise", "continuous"]
    selection = selected(trace, candidates=models)
    tried = selection.table
    pd.testing.assert_frame_equal(tried, selected(trace, candidates=models).table)
    assert tried["model"][0] == "continuous"
    assert not tried["sampled"].all()
    assert [each.model.name for each in selection.posteriors] == tried["model"].tolist()
    direct = [quietly(bl.fit, trace, each, default_priors="log") for each in tried["model"]]
    np.testing.assert_allclose(tried["log_evidence"], [k.log_evidence for k in direct], atol=1)
    assert "The choice" in selection.conclusion
    assert "states:0,0,1" in selection._repr_html_()


def test_a_larger_model_has_to_win_by_the_margin():
    """Over a range of noise, the choice turns just where the evidences differ by the margin."""
    leads = []
    for noise in np.linspace(0, 0.06, 7):
        trace = bl.simulate("continuous+noise", 1000, seed=0, **NOISY | {"noise": noise})
        selection = selected(trace, candidates=["continuous", "continuous+noise"])
        lead = selection.table["gain"][1]
        if selection.posteriors[0] is selection.posterior or lead > 0:
            leads.append((lead, selection.posterior.model.name != "continuous"))
    assert {larger for _, larger in leads} == {False, True}
    assert all(larger == (lead > search.MARGIN) for lead, larger in leads)


def test_bleaching_to_the_background_is_found_and_not_made_up():
    found, truth = [], {"rate_on": 0.05, "rate_off": 0.08, "fluorescence": 20, "background": 3}
    for seed in range(4):
        counts = bl.simulate("continuous", 1000, seed=seed, **truth).counts
        # So long that one off period would have lasted as long once in e²⁰ times.
        bleached = np.append(counts, np.random.default_rng(seed).poisson(3, 400))
        searches = (quietly(bl.select_model, each) for each in (counts, bleached))
        found.append([each.posterior.model.bleaches for each in searches])
    assert found == [[False, True]] * 4


def test_a_steady_trace_says_so_at_once():
    with pytest.warns(bl.BlinkWarning, match="no clear blinking"):
        selection = bl.select_model(np.random.default_rng(0).poisson(20, 1000))
    assert selection.table["model"].tolist() == ["continuous"]
    assert "no clear blinking" in selection.conclusion


def test_says_when_nothing_passes_and_does_not_advise_itself():
    rng = np.random.default_rng(0)
    narrow = rng.binomial(40, means(rng, n=3000) / 40)  # as with a long dead time
    selection = selected(narrow, candidates=["continuous", "continuous+noise"])
    assert "It fails the check" in selection.conclusion
    assert "stays within 10% is the mean on time" in selection.conclusion
    assert "select_model" not in str(selection)
    alone = str(bl.check(selection.posterior))
    assert "bl.analyse(trace)" in " ".join(alone.split())
    assert "dead time" in " ".join(alone.split())
    assert "another level" not in " ".join(alone.split())


def test_the_search_has_a_bound(monkeypatch):
    monkeypatch.setattr(search, "MOST_SCREENED", 2)
    selection = selected(bl.simulate("states:3", 2000, seed=0, **THREE_LEVELS))
    assert len(selection.table) == 2
    assert "ended at its bound" in selection.conclusion


def test_a_prior_applies_to_each_model_that_has_its_name():
    trace = bl.simulate("states:3", 1500, seed=0, **THREE_LEVELS)
    models = ["continuous", "states:3"]
    selection = selected(
        trace, candidates=models, background=5, level_2=(25, 35), initial=(0.5, 0.5)
    )
    two, three = selection.posteriors
    assert (two.known, three.priors["level_2"]) == ({"background": 5}, (25, 35))
    assert three.known == {"initial_on": 0.5}
    assert "What you gave for background was not used" in selection.conclusion


@pytest.mark.parametrize("effect", ["drift", "bleaching"])
def test_an_idle_effect_may_be_all_that_is_free(effect):
    trace = bl.simulate("continuous", 300, seed=0, **PLAIN)
    plain = bl.fit(trace, **PLAIN)
    posterior = quietly(bl.fit, trace, f"continuous+{effect}", **PLAIN)
    assert -2 < posterior.log_evidence - plain.log_evidence < 1
    assert selected(trace, **PLAIN).posterior.known == PLAIN


def test_a_start_in_the_command_lines_words_serves_any_number_of_states():
    trace = bl.simulate("continuous", 300, initial=(0, 1), seed=0, **PLAIN)
    models = ["continuous", "states:0,0,1"]
    text, pair = (selected(trace, candidates=models, initial=k) for k in ("0,1", (0, 1)))
    pd.testing.assert_frame_equal(text.table, pair.table)


def test_the_top_is_raised_for_a_brief_state():
    brief = {"rate_02": 0.02, "rate_12": 25, "rate_20": 0.02, "rate_21": 3}
    trace = bl.simulate("states:0,0,1", 2000, seed=0, level_0=10, level_1=1000, **brief)
    posterior = selected(trace, candidates=["continuous", "states:0,0,1"]).posterior
    low, high = posterior.interval("rate_12", 0.99)
    assert 10 < low < 25 < high


def test_every_step_can_be_taken_back():
    reached, waiting = {}, [as_model("continuous")]
    while waiting and len(reached) < 300:
        if (model := waiting.pop(0)).name not in reached:
            reached[model.name] = model
            waiting += neighbours(model, EVERYTHING)
    assert {"power-law", "states:0,0,1,1", "states:4", "continuous+noise+drift"} <= reached.keys()
    for model in list(reached.values())[1:]:
        assert additions(model) - 1 in map(additions, neighbours(model, ()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": "states:3"}, "is no list"),
        ({"candidates": []}, "is empty"),
        ({"candidates": ["single-step", "continuous"]}, "multi-step:1"),
        ({"candidates": ["auto"]}, "is a search"),
        ({"backgrund": 3}, "Did you mean background"),
        ({"candidates": ["continuous"], "noise": 0.1}, "No model to try"),
        ({"default_priors": "logarithmic"}, "is not known"),
        ({"rate_on": -1}, "not a possible rate"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.select_model([1, 9, 1], **options)


def kept(counts):
    """The bins that are left if one follows the advice of the row `drift`."""
    trace, message = bl.Trace(counts), bl.check(quietly(bl.fit, counts)).table["message"]["drift"]
    call = re.search(r"trace\.(between|without)\((\w+), (\w+)\)", message)
    ends = [None if end == "None" else int(end) for end in call.groups()[1:]] if call else ()
    left = getattr(trace, call[1])(*ends) if call else trace
    return left.times[~np.ma.getmaskarray(left.values)]


def test_the_advice_keeps_the_good_part():
    rng = np.random.default_rng(0)
    transient = two_states(rng, 1000, background=15, fluorescence=30).counts
    left = kept(np.concatenate([np.zeros(1200), transient, two_states(rng, 7800).counts]))
    assert 1100 < left[0] < 2400
    assert len(left) > 7500
    for seed in range(4):
        assert len(kept(WRONG["power-law dark times"][1](np.random.default_rng(seed)))) == 10_000


def test_the_command_searches_and_writes_the_same_with_or_without_a_report(
    tmp_path, monkeypatch, capsys
):
    noisy = bl.simulate("continuous+noise", 800, seed=0, **NOISY).counts
    np.savetxt(tmp_path / "noisy.txt", noisy, "%d")
    in_this_process(tmp_path, monkeypatch)
    assert batch("noisy.txt", "--model", "continuous") == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "use --model auto" in said
    assert "bl." not in said

    assert batch("noisy.txt", "--prior", "drift=0.1:0.5") == 0
    assert "with excess noise, and passes" in " ".join(capsys.readouterr().out.split())
    row = table().iloc[0]
    assert (row["model"], row["check"]) == ("continuous+noise", "passed")
    assert row["noise_low"] < NOISY["noise"] < row["noise_high"]
    for wrong in ("backgrund=5", "rate_on=-3"):
        assert batch("noisy.txt", "--model", "auto", "--prior", wrong) == 2

    options = ["--model", "auto", "--prior", "drift=0.1:0.5", "--out", "reports"]
    assert main(["analyse", "noisy.txt", *options]) == 0
    for name in ("selection.csv", "answer.csv", "conclusion.txt", "summary.csv", "check.csv"):
        written = [(tmp_path / out / "noisy" / name).read_text() for out in ("results", "reports")]
        assert written[0] == written[1]
    page = (tmp_path / "reports" / "noisy" / "report.html").read_text(encoding="utf-8")
    parts = (
        "This emitter blinks.",
        "how it was read",
        "A search chose that model",
        "Check passed",
    )
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize("default_priors", ["flat", "log"])
def test_no_warning_advises_the_model_that_the_evidence_rejects(measured, default_priors):
    trace = bl.read(next(measured.glob("azurin/*100mV*.pt3")), bin_width="1 ms").between(
        None, 12.54
    )
    two, three = (
        quietly(bl.fit, trace, each, default_priors=default_priors)
        for each in ("continuous", "states:0,0,1")
    )
    assert three.log_evidence > two.log_evidence + search.MARGIN
    assert "spare_state" not in three.warnings


def test_a_drift_does_not_keep_the_search_from_five_levels(measured):
    # So short that three levels with a drift pass their check.
    trace = bl.read(measured / "hard" / "five_levels.txt").between(0, 400)
    posterior = quietly(bl.select_model, trace).posterior
    assert posterior.model.name == "states:5"
    levels = [posterior.quantile(f"level_{rank}", 0.5) for rank in range(5)]
    assert levels == pytest.approx([7, 52, 89, 137, 187], abs=3)
