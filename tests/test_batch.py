"""A folder of results over several runs: what is redone, and what is kept."""

import csv
import json
import os
import re
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from runs import batch, contents, in_this_process, table, write_table, write_trace

import blinklib as bl
from blinklib.workbook.batch import analysis, planning, run, store, terminal
from blinklib.workbook.template import notebook_folder


@pytest.fixture
def done(tmp_path, monkeypatch):
    """The files that were analysed."""
    for seed, name in enumerate(["a/p2.csv", "a/p10.csv", "b/p2.csv"]):
        write_trace(tmp_path / name, seed)
    return in_this_process(tmp_path, monkeypatch)


def test_folders_and_patterns_are_expanded_in_counting_order(done, capsys):
    Path("a/notes.md").write_text("not data")
    Path("a/._p2.csv").write_text("macOS leaves these")
    assert batch("a", "*/p2.csv") == 0
    assert done == ["a/p2.csv", "a/p10.csv", "b/p2.csv"]
    assert "known ending: notes.md. If" in capsys.readouterr().err
    for row, folder in zip(table().itertuples(), ["p2", "p10", "p2-2"], strict=True):
        expected = bl.fit(bl.read(row.file)).quantile("rate_on", 0.5)
        assert row.rate_on == pytest.approx(expected, rel=1e-14)
        assert bl.load(f"results/{folder}/posterior.npz").quantile("rate_on", 0.5) == expected


def test_no_file_names_a_folder_that_was_not_typed(done, tmp_path, monkeypatch):
    Path("a").rename("alice")
    monkeypatch.chdir("alice")
    assert batch("p2.csv", "--out", "../results") == 0
    assert batch("p2.csv", "p10.csv", "--together", "--out", "../results") == 0
    files = [path for path in (tmp_path / "results").rglob("*") if path.is_file()]
    assert not [path for path in files if b"alice" in path.read_bytes()]
    # The file is still known, however it is named.
    monkeypatch.chdir(tmp_path)
    done.clear()
    assert batch("alice/p2.csv") == 0
    assert (done, len(table())) == ([], 2)


def test_two_files_typed_alike_get_two_rows_and_name_no_folder(done, tmp_path, monkeypatch):
    for folder, name in (("a", "alice"), ("b", "bobby")):
        monkeypatch.chdir((tmp_path / folder).rename(tmp_path / name))
        assert batch("p2.csv", "--out", "../results") == 0
    monkeypatch.chdir(tmp_path)
    assert table()[["file", "folder"]].values.tolist() == [["p2.csv", "p2"], ["p2.csv", "p2-2"]]
    assert not [text for text in contents(Path("results")).values() if b"alice" in text]


def test_results_are_not_taken_for_data(done):
    batch("**/*.csv")
    Path("results/p2/states.csv").write_text("counts\n1\n")
    assert batch("**/*.csv") == batch("**/*.csv") == 0
    assert len(set(done)) == len(table()) == 3


def test_only_what_changed_is_redone(done, monkeypatch):
    def redone(*arguments):
        done.clear()
        assert batch("a", *arguments) == 0
        return done

    assert len(redone()) == 2
    os.utime("a/p2.csv", (0, 0))
    assert redone() == []
    write_trace(Path("a/p2.csv"), 9)
    os.utime("a/p2.csv", (0, 0))
    assert redone() == ["a/p2.csv"]
    assert table()["rate_on"][0] == pytest.approx(
        bl.fit(bl.read("a/p2.csv")).quantile("rate_on", 0.5)
    )
    Path("results/p10/states.csv").unlink()
    assert redone() == ["a/p10.csv"]
    assert len(redone("--rebin", "2")) == 2
    assert redone("--rebin", "2") == []
    monkeypatch.setattr(planning, "__version__", "99")
    monkeypatch.setattr(planning, "_library", planning._library.__wrapped__)
    assert len(redone("--rebin", "2")) == 2


def test_a_later_run_keeps_the_earlier_rows(done):
    batch("a")
    before = table()
    batch("b", "--model", "single-step")
    pd.testing.assert_frame_equal(pd.read_csv("results/table.csv", nrows=2)[before.columns], before)
    assert table()["p_on"].notna().tolist() == [False, False, True]


def test_a_moved_file_keeps_its_one_row(done):
    batch("a")
    Path("a").rename("day1")
    Path("paper").mkdir()
    Path("results").rename("paper/results")
    assert batch("day1", "--out", "paper/results") == 0
    assert len(done) == 2
    assert [Path(name).parent.name for name in bl.load_results("paper/results").file] == [
        "day1"
    ] * 2


def test_a_copy_of_a_file_gets_a_row_of_its_own(done):
    batch("b")
    shutil.copy("b/p2.csv", "copy.csv")
    batch("copy.csv", "--stop", "5")
    assert table()["n_bins"].tolist() == [1500, 500]


def test_a_bad_file_keeps_its_row_until_its_folder_is_deleted(done):
    Path("bad.csv").write_text("counts\n1\n-2\n")
    assert batch("bad.csv") == batch("bad.csv") == 1
    assert os.listdir("results/bad") == [".record.json"]
    batch("b")
    assert table()["status"].tolist() == ["failed", "ok"]
    shutil.rmtree("results/bad")
    batch("b")
    assert table()["status"].tolist() == ["ok"]


def test_a_run_by_name_keeps_labels_but_not_options(done, capsys):
    Path("plan.csv").write_text("file,power,stop\na/p2.csv,5,3\nb/p2.csv,7,4\n")
    batch("--manifest", "plan.csv")
    batch("a/p2.csv")
    assert table()["power"].tolist() == [5, 7]
    assert table()["stop"].fillna(0).tolist() == [0, 4]
    assert f"keeps the earlier rows of {Path('b/p2.csv')}." in capsys.readouterr().out


def test_loading_skips_a_deleted_result_and_refuses_a_replaced_one(done):
    batch("a")
    shutil.rmtree("results/p2")
    assert bl.load_results("results")["file"].tolist() == [str(Path("a/p10.csv"))]
    bl.fit(bl.read("b/p2.csv")).save("results/p10/posterior.npz")
    with pytest.raises(bl.InputError, match="no longer"):
        bl.load_results("results")


def test_the_series_notebook_reads_a_folder(done, capsys):
    Path("plan.csv").write_text("file,mV\na/p2.csv,0\na/p10.csv,\nb/p2.csv,20\nlost.csv,30\n")
    batch("--manifest", "plan.csv")
    script = (notebook_folder() / "series.py").read_text(encoding="utf-8")
    chosen = "results, column, law, figure_folder = 'results', 'mV', 'exponential', 'out'\n"
    with warnings.catch_warnings(), plt.rc_context():
        exec(script.replace("import warnings\n", chosen + "import warnings\n"), {})
    plt.close("all")
    assert "p10.csv: it has no mV" in capsys.readouterr().out
    points = pd.read_csv("out/trend_points.csv")
    assert points["x"].tolist() == [0, 20]
    assert points["median"].tolist() == pytest.approx(table()["rate_off"][[0, 2]].tolist())


def test_mixed_models_share_the_derived_columns(done):
    Path("plan.csv").write_text(
        "file,on_fraction,model,prior\n"
        "a/p2.csv,1,continuous,rate_off=5\n"
        "a/p10.csv,2,multi-step:1,rate_off=10\n"
        "b/p2.csv,4,continuous,rate_off=20\n"
    )
    batch("--manifest", "plan.csv")
    found = table()
    assert found["on_fraction"].tolist() == [1, 2, 4]
    assert found["mean_on_time"].tolist() == pytest.approx([0.2, 0.1, 0.05])
    derived = pd.read_csv(Path("results", found["folder"][0], "derived.csv"), index_col="quantity")
    assert derived["median"]["on_fraction"] == pytest.approx(found["result_on_fraction"][0])
    assert derived["median"]["mean_off_time"] == pytest.approx(1 / found["rate_on"][0], rel=0.01)


def test_a_file_that_now_fails_shows_no_old_numbers_and_loses_none(done):
    batch("a")
    old = Path("results/p2/posterior.npz").read_bytes()
    Path("a/p2.csv").write_text("counts\n1\n-2\n")
    assert batch("a") == 1
    assert table()["status"].tolist() == ["failed", "ok"]
    assert table().filter(like="rate").iloc[0].isna().all()
    assert not Path("results/p2/summary.csv").exists()
    assert Path("results/p2/outdated/posterior.npz").read_bytes() == old


def test_the_user_s_files_and_edits_survive(done):
    Path("results/p10").mkdir(parents=True)
    Path("results/p10/summary.csv").write_text("was here first")
    batch("a")
    mine = {"p2/notes.txt": b"added", "p2/summary.csv": b"edited", "table.csv": b"sorted"}
    for name, text in mine.items():
        Path("results", name).write_bytes(text)
    assert batch("a", "--seed", "1") == 0
    found = {name.replace("\\", "/"): text for name, text in contents(Path("results")).items()}
    assert found["p10/summary.csv"] == b"was here first"
    assert found["p2/notes.txt"] == b"added"
    assert found["p2/outdated/summary.csv"] == b"edited"
    assert found["outdated/table.csv"] == b"sorted"
    assert found["p2/summary.csv"].startswith(b"parameter,")


@pytest.mark.parametrize("first_seed", ["0", "1"])
def test_a_crash_at_any_step_is_made_good(first_seed, done, monkeypatch):
    """Each change to the folder fails in turn, while a result is replaced or merely repaired."""
    batch("a/p2.csv", "--seed", first_seed, "--out", "before")
    Path("before/p2/states.csv").unlink()
    Path("before/p2/notes.txt").write_text("mine")
    shutil.copytree("before", "unbroken")
    batch("a/p2.csv", "--seed", "1", "--out", "unbroken")
    # The runs below differ only in where they are cut off, so one analysis serves them all.
    found = bl.analyse(bl.read("a/p2.csv"), seed=1)
    monkeypatch.setattr(analysis, "analyse", lambda *_, **__: found)
    monkeypatch.setattr(terminal, "FEW", 0)  # nor is its table printed each time
    left = 0

    def failing(change):
        def wrapper(*arguments, **keywords):
            nonlocal left
            if (left := left - 1) < 0:
                raise KeyboardInterrupt
            return change(*arguments, **keywords)

        return wrapper

    for step in range(100):
        shutil.copytree("before", out := Path(f"out{step}"))
        with monkeypatch.context() as patch:
            left = step
            for name in ("rename", "replace", "fsync"):
                patch.setattr(os, name, failing(getattr(os, name)))
            status = batch("a/p2.csv", "--seed", "1", "--out", str(out))
        assert len(pd.read_csv(out / "table.csv")) == 1, step
        assert batch("a/p2.csv", "--seed", "1", "--out", str(out)) == 0
        assert contents(out) == contents(Path("unbroken")), step
        if status == 0:
            break
    assert 10 < step < 99


def test_the_index_links_results_and_counts_verdicts(done):
    write_trace(Path("a/<i> & #1.csv".replace("<i>", "i" if os.name == "nt" else "<i>")), 1, 60)
    Path("a/bad.csv").write_text("counts\n<b>\n")
    batch("a")
    page = Path("results/index.html").read_text(encoding="utf-8")
    assert "blinks: 2, unclear: 1, failed: 1" in page
    assert "few switches" in page
    assert 'href="p10/summary.csv"' in page
    assert "%20%26%20%231/summary.csv" in page
    assert "<i>" not in page


def test_a_manifest_given_as_data_is_refused(done):
    Path("plan.csv").write_text("file,power\na/p2.csv,0.5\nb/p2.csv,0.7\n")
    assert batch("plan.csv") == 1


def test_one_run_at_a_time(done, capsys):
    with store.opened(Path("results")):
        assert batch("a") == 2
    assert "Another run" in capsys.readouterr().err


def test_labels_reach_the_table_and_python(done):
    Path("a/plan.csv").write_text(
        "file,power,sample,dot,rebin\np2.csv,0.5,=A1,010,\np10.csv,2,007,12,2\n"
    )
    assert batch("--manifest", "a/plan.csv") == 0
    assert table()["sample"].tolist() == ["'=A1", "007"]
    results = bl.load_results("results")
    assert results["power"].tolist() == [0.5, 2]
    assert results["dot"].tolist() == ["010", "12"]
    assert [len(each.trace) for each in results["posterior"]] == [1500, 750]


def test_an_edited_table_is_followed_but_its_rounding_is_not(done):
    batch("a", "b")
    exact = table()
    exact[:0:-1].round(1).assign(volts=[1.5, 2.5]).to_csv("results/table.csv", sep=";", decimal=",")
    batch("a", "b")  # with nothing to do, it leaves the edits
    results = bl.load_results("results")
    assert results["volts"].tolist() == [1.5, 2.5]
    medians = [each.quantile("rate_on", 0.5) for each in results["posterior"]]
    assert results["rate_on"].tolist() == medians == pytest.approx(list(exact["rate_on"][:0:-1]))


@pytest.mark.parametrize(
    ("text", "words"), [("{", "damaged"), ('{"format_version": 4}', "newer blinklib")]
)
def test_an_unreadable_ledger_stops_the_run(text, words, done, capsys):
    batch("b")
    before = contents(Path("results"))
    Path("results/.blinklib/ledger.jsonl").write_text(text + "\n")
    assert batch("a") == 2
    assert words in capsys.readouterr().err
    assert contents(Path("results")) == before


def test_a_result_that_other_options_replace_is_set_aside(done, capsys):
    write_table(Path("wide.csv"), ["dot1", "dot2"])
    batch("wide.csv", "--column", "dot1")
    first = contents(Path("results/wide"))
    batch("wide.csv", "--column", "dot2", "--model", "Multi-Step:2")
    assert contents(Path("results/wide/outdated")) == first
    (line,) = capsys.readouterr().err.splitlines()
    assert f"result of wide.csv to {Path('results/wide/outdated')}" in line
    later = list(table().loc[:, "check":])
    assert later[:6] == ["check", "model", "column", "options", "folder", "on_off_ratio"]
    assert table().loc[0, ["model", "column", "folder"]].tolist() == [
        "multi-step:2",
        "dot2",
        "wide",
    ]
    second = Path("results/wide/posterior.npz").read_bytes()
    batch("wide.csv", "--column", "dot1")
    assert Path("results/wide/outdated-2/posterior.npz").read_bytes() == second
    assert contents(Path("results/wide/outdated")) == first


def test_a_result_of_another_library_or_of_other_data_is_set_aside(done, monkeypatch):
    batch("b")
    first = contents(Path("results/p2"))
    monkeypatch.setattr(planning, "_library", lambda: "another checkout")
    batch("b")
    assert (len(done), contents(Path("results/p2/outdated"))) == (2, first)
    write_trace(Path("b/p2.csv"), 9)
    batch("b")
    assert contents(Path("results/p2/outdated-2")) == first


def test_labels_keep_their_names(done):
    Path("plan.csv").write_text(
        "file,Folder,options,model\na/p2.csv,top,few,\nb/p2.csv,low,many,single-step\n"
    )
    batch("--manifest", "plan.csv")
    for found in (table(), bl.load_results("results")):
        assert list(found)[:5] == ["file", "Folder", "options", "model", "status"]
        assert found["Folder"].tolist() == ["top", "low"]
        assert found["result_folder"].tolist() == ["p2", "p2-2"]
        assert found["options"].tolist() == ["few", "many"]
        assert found["model"].tolist() == ["continuous", "single-step"]


def test_stretches_are_left_out_on_the_file_s_own_clock(done):
    stretches = ["--without", "2:2.5", "--without", "9000ms:", "--without", ":1.2"]
    assert batch("b", *stretches, "--start", "1", "--rebin", "2") == 0
    (found,) = bl.load_results("results")["posterior"]
    times = found.trace.times.round(6)
    missing = (times < 1.2) | (times >= 2) & (times < 2.5) | (times >= 9)
    assert (times[0], len(times)) == (1, 700)
    assert found.trace.counts.mask.tolist() == missing.tolist()
    assert batch("b", "--without", "20:30") == 1
    assert "runs from 0 to 15 s" in table()["message"][0]


def test_a_missing_file_s_message_says_where_it_looked(done, tmp_path):
    assert batch("lost.csv") == 1
    assert "from the current folder:" in table()["message"][0]
    with pytest.raises(bl.InputError, match=re.escape(f"from {tmp_path}:")):
        bl.read("lost.csv")


def test_no_folder_is_made_private(done, monkeypatch):
    """On Windows, whatever is made inside a folder of mode 0o700 stays private after a move."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path))
    assert batch("b") == 0
    assert set(modes) == {0o777}


@pytest.mark.parametrize("ending", [".xls", ".ods", ".json", ".lvm", ".XLSB"])
def test_a_folder_stands_for_every_kind_that_is_read(ending, done):
    Path("b/p2.csv").rename(f"b/p2{ending}")
    batch("b", "--model", "continuous")
    assert done == [f"b/p2{ending}"]


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no line ends in a name")
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_splits_a_row_or_starts_a_formula(separator, done):
    names = ["a\r=1+1", "b\n@c", "=2", "c;=1+1", 'd;"=1', "e\t-A1", "f,=1", " +g"]
    for name in names:
        write_trace(Path("odd", f"{name}.csv"), 0, 200)
    os.chdir("odd")
    assert batch(".", "--model", "continuous") == 0
    with open("results/table.csv", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert len(rows) == 1 + len(names)
    assert [cell for row in rows for cell in row if re.match(r" *[-=+@]", cell)] == []
    expected = sorted(f"{name}.csv" for name in names)
    assert sorted(bl.load_results("results")["file"]) == expected
    table().assign(size=1).to_csv("results/table.csv")
    assert sorted(bl.load_results("results")["file"]) == expected


def test_a_table_is_marked_as_utf_8_if_excel_needs_that(done):
    batch("b")
    assert Path("results/table.csv").read_bytes().startswith(b"file,")
    for label, cell in [("power (µW)", "5"), ("power", "5 µW")]:
        Path("plan.csv").write_text(f"file,{label}\nb/p2.csv,{cell}\n", encoding="utf-8")
        batch("--manifest", "plan.csv")
        text = Path("results/table.csv").read_text(encoding="utf-8")
        assert text.startswith(f"\ufefffile,{label},")
        assert str(table()[label][0]) == str(bl.load_results("results")[label][0]) == cell


@pytest.mark.parametrize("again", [["a", "b", "--seed", "1"], ["a", "b", "--split", "columns"]])
def test_a_rerun_that_is_cut_off_keeps_every_row(again, done, monkeypatch):
    batch("a", "b")
    before, analysed = table(), run.analysed

    def only_one(*arguments):
        if len(done) > 3:
            shutil.copytree("results", "killed")  # as a kill would leave it
            raise KeyboardInterrupt
        return analysed(*arguments)

    monkeypatch.setattr(run, "analysed", only_one)
    assert batch(*again) == 130
    for found in (table(), pd.read_csv("killed/table.csv"), bl.load_results("killed")):
        assert found["file"][:3].tolist() == before["file"].tolist()
        assert found["rate_on"][1:3].tolist() == pytest.approx(before["rate_on"][1:].tolist())


@pytest.mark.parametrize("saved", ["never", "before", "after"])
def test_a_table_that_is_open_in_excel_stops_nothing(saved, done, monkeypatch, capsys):
    def save_with_a_column(when):
        if saved == when:
            table().assign(mine=1).to_csv("results/table.csv", index=False)

    def as_on_windows(move):
        def refusing(*paths):
            if Path("results/table.csv") in map(Path, paths):
                raise PermissionError(13, "Permission denied")
            return move(*paths)

        return refusing

    batch("b")
    save_with_a_column("before")
    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, as_on_windows(getattr(os, name)))
        assert batch("a") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "table.csv is not up to date" in line
    assert "blinks: 3" in Path("results/index.html").read_text(encoding="utf-8")
    save_with_a_column("after")
    assert batch("a") == 0
    assert (len(done), len(table())) == (3, 3)
    kept = [list(pd.read_csv(path / "table.csv"))[-1] for path in Path("results").glob("outdated*")]
    assert kept == ["mine"] * (saved != "never")


def test_a_copied_folder_does_not_count_twice(done):
    batch("b")
    shutil.copytree("results/p2", "results/p2 - Copy")
    batch("b")
    assert (len(done), bl.load_results("results")["folder"].tolist()) == (1, ["p2"])


def test_an_edited_table_s_row_goes_with_its_folder(done):
    Path("plan.csv").write_text("file,stop\nb/p2.csv,5\nb/p2.csv,9\n")
    batch("--manifest", "plan.csv")
    table().assign(mine=[1, 2]).to_csv("results/table.csv", index=False)
    shutil.rmtree("results/p2")
    assert bl.load_results("results")[["mine", "n_bins"]].values.tolist() == [[2, 900]]
    table().drop(columns="folder").to_csv("results/table.csv", index=False)
    with pytest.raises(bl.InputError, match="no result of its own"):
        bl.load_results("results")


@pytest.mark.parametrize("misspelt", ["b/p3.csv", "c/p2.csv"])
def test_a_misspelt_name_leaves_nothing_behind(misspelt, done):
    assert batch(misspelt) == 1
    assert batch("b/p2.csv") == 0
    assert sorted(os.listdir("results")) == [".blinklib", "index.html", "p2", "table.csv"]


@pytest.mark.parametrize("change", [{"files": {"../table.csv": ""}}, {"folder": ".."}, {"x": 1}])
def test_a_damaged_record_stops_the_run_and_its_remedy_works(change, done, capsys):
    batch("b")
    before, path = contents(Path("results/p2")), Path("results/p2/.record.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert batch("b", "--seed", "1") == 2
    assert "Delete that one file" in capsys.readouterr().err
    path.unlink()
    assert batch("b", "--seed", "1") == 0
    assert (len(table()), contents(Path("results/p2"))) == (1, before)
