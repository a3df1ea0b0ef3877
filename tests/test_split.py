"""Which levels count as on, and that every result follows that one split."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import quietly
from runs import batch, in_this_process, table

import blinklib as bl

STORED = Path(__file__).parent / "stored" / "release_0_2_0"
CHAIN = "scheme:low<->mid<->high"
# It spends 2/9, 5/9 and 2/9 of its time at the three levels.
RATES = {"rate_low_mid": 0.05, "rate_mid_low": 0.02, "rate_mid_high": 0.02, "rate_high_mid": 0.05}
TWO_DARK = {"level_low": 2, "level_mid": 8, "level_high": 80}


def known(model=CHAIN, on=None, n_bins=50, **values):
    trace = bl.simulate(model, n_bins, seed=0, **values)
    return bl.fit(trace, model, on=on, **values)


@pytest.mark.parametrize(
    ("levels", "on", "fraction"),
    [
        ((2, 8, 80), None, 2 / 9),
        ((2, 60, 80), None, 7 / 9),
        ((2, 30, 80), None, 7 / 9),  # for counts, it is the square root that is split
        ((2, 8, 80), 1, 7 / 9),
        ((2, 60, 80), "high", 2 / 9),
        ((2, 60, 80), "level_high", 2 / 9),
    ],
)
def test_the_split_explains_most_of_the_variance_unless_it_is_given(levels, on, fraction):
    posterior = known(on=on, **RATES, **dict(zip(TWO_DARK, levels, strict=True)))
    assert posterior.derived()["median"]["on_fraction"] == pytest.approx(fraction)


def test_analog_levels_are_split_as_they_are():
    values = RATES | {"level_low": 2, "level_mid": 30, "level_high": 80}
    values |= {"noise_off": 1, "noise_on": 1}
    posterior = bl.fit(bl.simulate(CHAIN, 50, seed=0, analog=True, **values), CHAIN, **values)
    assert posterior.derived()["median"]["on_fraction"] == pytest.approx(2 / 9)


def test_of_two_good_splits_the_lower_is_taken_and_the_other_named():
    posterior = known(**RATES, level_low=4, level_mid=35, level_high=100)
    assert posterior.derived()["median"]["on_fraction"] == pytest.approx(7 / 9)
    assert "Counting only the highest level (high) as on" in " ".join(str(posterior).split())


def test_names_decide():
    values = {name.replace("low", "dark"): value for name, value in (RATES | TWO_DARK).items()}
    posterior = known("scheme:dark<->mid<->high", **values)
    assert posterior.derived()["median"]["on_fraction"] == pytest.approx(7 / 9)


def test_the_rows_of_every_model_follow_from_the_split():
    found = known(**RATES, **TWO_DARK).derived()["median"]
    dark = (2 * 2 + 5 * 8) / 7
    expected = {"rate_on": 0.02 * 5 / 7, "rate_off": 0.05, "background": dark}
    expected |= {"fluorescence": 80 - dark, "mean_on_time": 20, "mean_off_time": 70}
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    plain = known("continuous", rate_on=0.1, rate_off=0.2, fluorescence=9, background=1).derived()
    long = plain["median"][["long_on_time", "long_off_time", "long_on_off_ratio"]]
    assert long.tolist() == pytest.approx([5, 10, 0.5])


def test_states_dwell_times_files_and_words_use_the_same_split(tmp_path):
    posterior = known(n_bins=3000, **RATES, **TWO_DARK)
    states, is_high = bl.infer_states(posterior), posterior.trace.states == 2
    periods = states.dwell_times(seed=0)
    bl.write_results(tmp_path, posterior, states=states)
    for fraction in (
        posterior.trace.on_fraction.mean(),
        pd.read_csv(tmp_path / "states.csv")["on_fraction"].mean(),
        states.on_probability.mean(),
        np.mean(states.fraction_interval(0.5)),
        periods.query("on")["duration"].sum() / 3000,
    ):
        assert fraction == pytest.approx(is_high.mean(), abs=0.01)
    words = "On means the highest level (high), and off the two lowest levels (low and mid)."
    assert words in posterior.describe()
    assert words in " ".join(str(bl.load(tmp_path / "posterior.npz")).split())


def test_a_given_split_is_stored(tmp_path):
    known(on=1, **RATES, **TWO_DARK).save(tmp_path / "p.npz")
    assert bl.load(tmp_path / "p.npz").derived()["median"]["on_fraction"] == pytest.approx(7 / 9)


def test_a_fitted_start_is_that_of_the_levels_that_are_on():
    values = RATES | TWO_DARK
    shots = [bl.simulate(CHAIN, 4, initial=(0.2, 0.5, 0.3), seed=i, **values) for i in range(300)]
    posterior = quietly(bl.fit, shots, CHAIN, initial="fit", **values)
    began_high = np.mean([each.states[0] == 2 for each in shots])
    assert posterior.quantile("initial_on", 0.5) == pytest.approx(began_high, abs=0.02)


@pytest.mark.parametrize("on", [0, 3, "low", "hihg", 1.5, True])
def test_a_level_that_cannot_be_the_lowest_on_is_refused(on):
    with pytest.raises(bl.InputError, match="is not a level of"):
        known(on=on, **RATES, **TWO_DARK)


def test_a_search_says_if_its_model_lacks_the_level():
    analysis = quietly(bl.analyse, bl.paper.trace("1c"), on=2)
    assert [each.code for each in analysis.findings] == ["unused"]
    with pytest.raises(bl.InputError, match="is not a level"):
        bl.analyse(bl.paper.trace("1c"), on="bright")


@pytest.mark.parametrize("name", ["three_levels", "analog"])
def test_format_2_opens_whole_with_the_split_corrected(name, tmp_path):
    expected = json.loads((STORED / "expected.json").read_text(encoding="utf-8"))[name]
    bl.load(STORED / f"{name}.npz").save(tmp_path / "again.npz")
    for found in (bl.load(STORED / f"{name}.npz"), bl.load(tmp_path / "again.npz")):
        for member in ("warnings", "limits", "log_evidence"):
            assert getattr(found, member) == expected[member]
        assert found.summary()["median"].to_dict() == pytest.approx(expected["medians"])
        derived = found.derived()["median"]
        if name == "analog":
            assert derived[list(expected["derived"])].to_dict() == pytest.approx(
                expected["derived"]
            )
        else:
            assert expected["derived"]["on_fraction"] > 0.8
            assert derived["on_fraction"] == pytest.approx(
                np.mean(found.trace.counts > 30), abs=0.03
            )


def test_a_folder_of_format_2_opens_and_can_be_added_to(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "analysed").rename(tmp_path / "results")
    in_this_process(tmp_path, monkeypatch)
    before = table()
    np.savetxt("new.txt", bl.simulate(CHAIN, 2000, seed=1, **RATES, **TWO_DARK).counts, "%d")
    assert batch("new.txt", "--model", CHAIN, "--on", "mid") == 0
    after = bl.load_results("results")
    assert after.loc[0, "rate_on"] == pytest.approx(before.loc[0, "rate_on"], rel=1e-12)
    assert after["verdict"].isna().tolist() == [True, False]
    assert after.loc[1, "on_fraction"] == pytest.approx(7 / 9, abs=0.12)
    assert batch("new.txt", "--model", CHAIN, "--on", "nothing") == 2


@pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")
def test_a_spare_level_leaves_the_states_and_the_table_with_the_true_split():
    truth = {"rate_on": 0.03, "rate_off": 0.06, "fluorescence": 30, "background": 10}
    trace = bl.simulate("continuous", 2000, seed=0, **truth)
    posterior = bl.fit(trace, "states:3")
    assert "spare_state" in posterior.warnings
    assert np.abs(bl.infer_states(posterior).on_probability - trace.states).mean() < 0.02
    on_fraction = posterior.derived()["median"]["on_fraction"]
    assert on_fraction == pytest.approx(trace.states.mean(), abs=0.02)
