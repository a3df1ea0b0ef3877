"""Many results from one file, and one result from many."""

import os
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracles import quietly
from runs import TRUTH, batch, contents, in_this_process, table, write_table, write_trace

import blinklib as bl
from blinklib.errors import warn
from blinklib.workbook.batch import jobs, options
from blinklib.workbook.batch.jobs import Job, Part
from blinklib.workbook.batch.naming import FolderNames
from blinklib.workbook.batch.options import Options
from blinklib.workbook.batch.row import result_row
from blinklib.workbook.batch.spool import spool
from blinklib.workbook.template import notebook_folder

NAMES = ["dot1", "dot2", "dot3"]
SPLIT = ["wide.csv", "--split", "columns"]


@pytest.fixture
def done(tmp_path, monkeypatch):
    write_table(tmp_path / "wide.csv", NAMES)
    for seed in range(3):
        write_trace(tmp_path / "shots" / f"{seed}.csv", seed, 600)
    return in_this_process(tmp_path, monkeypatch)


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or function(*a, **k))
    return calls


def test_each_trace_gets_its_row_from_one_reading(done, monkeypatch):
    reads, digests = (
        counted(monkeypatch, options, "read_many"),
        counted(monkeypatch, jobs, "digest"),
    )
    assert batch(*SPLIT, "--stop", "5") == 0
    assert (len(reads), len(digests)) == (1, 1)
    results = bl.load_results("results")
    assert results["trace"].tolist() == results["column"].tolist() == NAMES
    assert results["folder"].tolist() == [f"wide-{name}" for name in NAMES]
    for row in results.itertuples():
        alone = bl.fit(bl.read("wide.csv", column=row.trace).between(None, 5))
        assert row.posterior.log_evidence == alone.log_evidence
        assert row.rate_on == alone.quantile("rate_on", 0.5)


@pytest.mark.parametrize(
    ("file", "flags", "keywords"),
    [
        ("long_table.csv", ["--split", "emitter"], {"split": "emitter"}),
        ("cell_array.mat", ["--split", "columns", "--column", "traces"], {"column": "traces"}),
        (
            "detector_on_sync.ptu",
            ["--split", "channel", "--channel", "Sync", "--bin-width", "10ms"],
            {"split": "channel", "channel": "sync", "bin_width": "10ms"},
        ),
    ],
)
def test_other_ways_to_split(file, flags, keywords, done):
    shutil.copy(Path(__file__).parent / "inputs" / "more" / file, file)
    assert batch(file, *flags) == 0
    found = [each.trace for each in bl.load_results("results")["posterior"]]
    expected = bl.read_many(file, **keywords)
    assert [each.name for each in found] == [each.name for each in expected] == done
    assert [each.counts.tolist() for each in found] == [each.counts.tolist() for each in expected]


def test_only_the_missing_traces_are_redone_also_after_a_move(done):
    batch(*SPLIT)
    before = contents(Path("results"))
    shutil.rmtree("results/wide-dot2")
    assert batch(*SPLIT) == 0
    assert contents(Path("results")) == before
    Path("wide.csv").rename("movie.csv")
    assert batch("movie.csv", *SPLIT[1:]) == 0
    assert done == [*NAMES, "dot2"]
    assert table()["file"].tolist() == ["movie.csv"] * 3


def test_a_trace_keeps_its_folder_when_the_columns_change(done, capsys):
    batch(*SPLIT)
    before = table().set_index("trace")["rate_on"]
    pd.read_csv("wide.csv")[["time (ms)", "dot3", "dot1"]].to_csv("wide.csv", index=False)
    batch(*SPLIT)
    assert table().set_index("trace")["rate_on"].to_dict() == before[["dot1", "dot3"]].to_dict()
    assert "wide.csv, dot2 leave the table" in capsys.readouterr().err
    assert Path("results/wide-dot2/posterior.npz").exists()


def test_a_file_that_cannot_be_split_gets_one_row_and_costs_no_result(done, capsys):
    assert batch("wide.csv") == 1
    assert batch(*SPLIT) == 0
    before = contents(Path("results"))
    assert table()["status"].tolist() == ["ok"] * 3
    assert batch("wide.csv", "--split", "emitter") == 1
    assert table()["status"].tolist() == ["failed"]
    assert table()["message"][0].startswith("wide.csv")
    assert batch(*SPLIT) == 0
    assert contents(Path("results")) == before
    assert done == ["wide.csv", *NAMES, "wide.csv"]


def test_a_trace_s_fault_or_doubt_is_its_own(done, monkeypatch):
    def read_many(*arguments, **keywords):
        first, second, third = bl.read_many(*arguments, **keywords)
        warn("wide.csv: The clock is odd.")
        warn("wide.csv: It has few digits.")
        doubtful = second._with(notes=(*second.notes, "It has few digits."))
        return [first, doubtful, third.between(None, 1)]

    monkeypatch.setattr(options, "read_many", read_many)
    assert batch(*SPLIT, "--start", "2") == 1
    first, second, third = table()["message"]
    assert first == "wide.csv: The clock is odd."
    assert second == "wide.csv: The clock is odd. wide.csv: It has few digits."
    assert third.startswith("wide.csv, dot3: No bin lies")


def test_a_heading_stays_text(done):
    names = ["../../up", "@SUM A1", "<b>A", "007", "x" * 300]
    write_table(Path("wide.csv"), names, 200)
    assert batch(*SPLIT) == 0
    assert sorted(os.listdir()) == ["results", "shots", "wide.csv"]
    assert table()["trace"].tolist() == ["../../up", "'@SUM A1", *names[2:]]
    assert "<b>A" not in Path("results/index.html").read_text(encoding="utf-8")
    results = bl.load_results("results")
    assert results["trace"].tolist() == [each.trace.name for each in results["posterior"]] == names
    assert all(Path("results", name, "summary.csv").exists() for name in results["folder"])


def test_folder_names_suit_every_system():
    folders = FolderNames(["taken"])

    def of_trace(name):
        return folders.new(Job((Path("w.csv"),), Options(), part=Part(name, None, [], "")))

    def of_group(name):
        return folders.new(Job((Path("a"), Path("b")), Options(together=True), group_name=name))

    given = ["a/b", "a\\b", "A:B", "end. ", "..", "\x1b[2J", "\xe9", "e\u0301"]
    expected = ["a_b", "a_b-2", "A_B-3", "end", "trace", "_[2J", "\xe9", "e\u0301-2"]
    assert list(map(of_trace, given)) == [f"w-{name}" for name in expected]
    given = ["Taken", "NUL", " con.txt", ".blinklib", "/etc"]
    assert list(map(of_group, given)) == ["Taken-2", "_NUL", "_con.txt", "blinklib", "_etc"]


@pytest.mark.parametrize("removed", [[], ["folder"]])
def test_an_edited_table_s_rows_find_their_traces(removed, done):
    batch(*SPLIT)
    edited = table()[:0:-1].drop(columns=removed).assign(size=[3, 2])
    edited.to_csv("results/table.csv", index=False)
    results = bl.load_results("results")
    assert [each.trace.name for each in results["posterior"]] == ["dot3", "dot2"]
    assert results[["trace", "size"]].values.tolist() == [["dot3", 3], ["dot2", 2]]


def test_the_series_notebook_leaves_out_a_named_trace_and_counts_none_twice(done, capsys):
    batch(*SPLIT)
    batch(*SPLIT, "--together")
    script = (notebook_folder() / "series.py").read_text(encoding="utf-8")
    chosen = "results, column, law, leave_out = 'results', None, 'constant', ['*2']\n"
    with warnings.catch_warnings(), plt.rc_context():
        exec(script.replace("import warnings\n", chosen + "import warnings\n"), found := {})
    plt.close("all")
    said = capsys.readouterr().out
    assert "Left out wide.csv, dot2: as asked." in said
    assert "Left out wide.csv: it fits traces together" in said
    assert found["published"]["file"].tolist() == ["wide.csv, dot1", "wide.csv, dot3"]


def test_a_changed_spool_is_not_unpickled(tmp_path):
    spooled = spool([bl.Trace([1, 2]), bl.Trace([3], name="b")], tmp_path)
    first, second = spooled.load()
    assert (second.name, first.counts.tolist()) == ("b", [1, 2])
    Path(spooled.path).write_bytes(Path(spooled.path).read_bytes()[::-1])
    with pytest.raises(bl.InputError, match="changed during the run"):
        spooled.load()


@pytest.mark.parametrize(
    ("given", "file", "folder"),
    [
        (["shots"], f"{Path('shots/0.csv')} and 2 more", "together"),
        (SPLIT, "wide.csv", "wide-together"),
    ],
)
def test_traces_together_get_one_fit(given, file, folder, done, capsys):
    assert batch(*given, "--together", "--without", "1:2") == 0
    expected = bl.analyse([bl.read(f"shots/{seed}.csv").without(1, 2) for seed in range(3)])
    (row,) = bl.load_results("results").itertuples()
    assert row.posterior.log_evidence == expected.posterior.log_evidence
    assert (row.file, row.folder, row.n_bins, row.n_traces) == (file, folder, 1800, 3)
    assert row.check == "passed"
    assert str(expected) in capsys.readouterr().out
    assert batch(*given, "--together", "--without", "1:2") == 0
    assert len(done) == 1


def test_a_group_keeps_one_row_as_its_files_change(done):
    batch("shots", "--together")
    Path("shots").rename("day1")
    batch("day1", "--together")
    assert (len(done), len(table())) == (1, 1)
    Path("day1/0.csv").unlink()
    batch("day1", "--together")
    write_trace(Path("day1/2.csv"), 9, 600)
    batch("day1", "--together")
    assert (len(done), table()["n_traces"].tolist()) == (3, [2])
    assert len(bl.load("results/together/outdated/posterior.npz").trace) == 3
    batch(*SPLIT, "--together")
    batch("day1")
    assert table()["n_traces"].fillna(1).tolist() == [2, 3, 1, 1]


def test_one_bad_file_fails_its_group(done):
    Path("shots/1.csv").write_text("counts\n1\n-2\n")
    assert batch("shots", "--together") == 1
    (message,) = table()["message"]
    assert message.startswith("1.csv, line 3")


def test_a_manifest_names_the_groups(done, capsys):
    write_trace(Path("shots/3.csv"), 3, 600)
    rows = ["shots/0.csv,a,5,x", "shots/1.csv,no,7,y", "shots/2.csv,a,5,z", "shots/3.csv,,9,w"]
    Path("plan.csv").write_text("\n".join(["file,--together,power,dot", *rows]))
    assert batch("--manifest", "plan.csv") == 0
    results = bl.load_results("results")
    assert [each.name for each in results["posterior"][0].trace] == ["0.csv", "2.csv"]
    assert results["folder"].tolist() == ["a", "1", "3"]
    assert results[["power", "dot"]].values.tolist() == [[5, ""], [7, "y"], [9, "w"]]
    (line,) = capsys.readouterr().err.splitlines()
    assert "'dot' differs within the group 'a'" in line


@pytest.mark.parametrize(
    ("second", "words"), [("shots/1.csv,2", "differ in stop"), ("shots/0.csv,2", "count twice")]
)
def test_a_group_of_unlike_rows_is_refused(second, words, done, capsys):
    Path("plan.csv").write_text(f"file,stop\nshots/0.csv,1\n{second}\n")
    assert batch("--manifest", "plan.csv", "--together") == 2
    assert words in capsys.readouterr().err


def test_a_file_that_is_listed_twice_alike_is_refused(done, capsys):
    Path("plan.csv").write_text("file,power\nshots/0.csv,1\nshots/*.csv,2\n")
    assert batch("--manifest", "plan.csv") == 2
    assert "0.csv is listed 2 times" in capsys.readouterr().err


def test_one_trace_that_bleaches_fails_the_group_and_is_named(done, capsys):
    frame = pd.read_csv("wide.csv")
    frame.loc[300:, "dot2"] = 1
    frame.to_csv("wide.csv", index=False)
    batch(*SPLIT, "--together", "--model", "continuous")
    assert "drift" in table()["check"][0]
    assert "trace 1 (dot2)" in " ".join(capsys.readouterr().out.split())
    assert "unexplained: 1" in Path("results/index.html").read_text(encoding="utf-8")


def test_single_checks_that_a_notebook_wrote_still_open(done):
    traces = [bl.read(f"shots/{seed}.csv") for seed in range(3)]
    traces[2] = bl.Trace(np.append(traces[2].counts, 900), traces[2].bin_width)
    analysis = quietly(bl.analyse, traces, "continuous", **TRUTH)
    bl.write_results("own", analysis, check=bl.check(analysis.posterior))
    assert "outliers" in result_row(Path("own"), analysis.posterior)[0]["check"]


def test_prepared_shots(done, capsys):
    rng, setting = np.random.default_rng(0), {"bin_width": 0.01, "initial": [0.1, 0.9]}
    values = TRUTH | {"rate_on": 4, "rate_off": 20}
    counts = [
        bl.simulate("continuous", 5, seed=rng, **setting, **values).counts for _ in range(600)
    ]
    np.savetxt("rows.csv", counts, "%d", ",")
    call = ["rows.csv", "--split", "rows", "--bin-width", "10ms", "--together"]
    assert batch(*call) == 0
    assert table().loc[0, ["verdict", "warnings"]].tolist() == ["unexplained", "wrong_start"]
    assert "Fit the start too" in " ".join(capsys.readouterr().out.split())
    assert batch(*call, "--initial", "fit", "--prior", "initial_on=0.5:1") == 0
    row = table().iloc[0]
    assert pd.isna(row["warnings"])
    assert row["check"] == "passed"
    assert row["initial_on_low"] < 0.9 < row["initial_on_high"]


def test_a_manifest_gives_the_start(done):
    rows = ['shots/0.csv,"0.5,0.5"', 'shots/1.csv,"0,25; 0,75"', "shots/2.csv,"]
    Path("plan.csv").write_text("\n".join(["file,initial", *rows]))
    assert batch("--manifest", "plan.csv") == 0
    results = bl.load_results("results")
    starts = [np.array(each.initial).tolist() for each in results["posterior"]]
    assert starts == [[0.5, 0.5], [0.25, 0.75], None]


@pytest.mark.parametrize(
    ("initial", "words"), [("on", 'Give "fit", or a probability'), ("1,0,0", "not 2 probabilities")]
)
def test_a_wrong_initial_is_a_wrong_call(initial, words, done, capsys):
    assert batch("shots", "--initial", initial) == 2
    assert words in capsys.readouterr().err
