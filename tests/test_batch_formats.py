"""Folders of results as earlier releases wrote them."""

import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from runs import batch, contents, in_this_process, table, write_trace

import blinklib as bl

STORED = Path(__file__).parent / "stored"
FOLDERS = ["results_1", "release_0_1_0/analysed", "release_0_2_0/analysed"]
LEDGER = Path("results/.blinklib/ledger.jsonl")
NEW = ["new.csv", "--model", "continuous"]


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """The table of a folder that is copied to ``results``, with all the data that it names."""
    folder = STORED / request.param
    in_this_process(tmp_path, monkeypatch)
    shutil.copytree(folder, "results")
    if (folder.parent / "data").exists():
        shutil.copytree(folder.parent / "data", "data")
    Path("bad.csv").touch()
    write_trace(Path("new.csv"), 7, 300)
    return table()


def assert_whole(stored, out="results"):
    results = bl.load_results(out)[: len(stored)]
    for found in (results, pd.read_csv(f"{out}/table.csv")[: len(stored)]):
        for name, cells in stored.items():
            filled = cells.dropna()
            pd.testing.assert_series_equal(
                found[name][filled.index], filled, check_dtype=False, rtol=1e-12
            )
    for row in results[results["status"] == "ok"].itertuples():
        assert row.posterior.quantile("rate_on", 0.5) == pytest.approx(row.rate_on)


@pytest.mark.parametrize("stored", FOLDERS, indirect=True)
def test_a_folder_opens_unchanged_and_can_be_added_to(stored):
    before, ledger = contents(Path("results")), LEDGER.read_bytes()
    assert_whole(stored)
    assert (contents(Path("results")), LEDGER.read_bytes()) == (before, ledger)
    assert batch(*NEW) == 0
    assert_whole(stored)
    assert table()["file"].tolist() == [*stored["file"], "new.csv"]
    del before["table.csv"], before["index.html"]
    assert before.items() <= contents(Path("results")).items()
    assert not Path("results/outdated").exists()
    # Earlier releases look here, and refuse the folder.
    assert json.loads(LEDGER.read_text().splitlines()[0])["format_version"] == 3
    page = Path("results/index.html").read_text(encoding="utf-8")
    rates = re.findall(r'data-label="switch-on rate">([\d.]+) /', page)
    assert list(map(float, rates)) == pytest.approx(table()["rate_on"].dropna().tolist(), rel=0.05)


@pytest.mark.parametrize("stored", FOLDERS[1:2], indirect=True)
def test_a_migration_that_is_cut_off_at_any_step_is_made_good(stored, monkeypatch):
    replace = os.replace
    for step in range(5):  # three records, the ledger, and the first step after them
        shutil.copytree("results", out := f"out{step}")
        allowed = [None] * step

        def failing(*paths, allowed=allowed):
            if not allowed:
                raise KeyboardInterrupt
            allowed.pop()
            replace(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            assert batch(*NEW, "--out", out) == 130
        assert_whole(stored, out)
        assert batch(*NEW, "--out", out) == 0
        assert_whole(stored, out)


@pytest.mark.parametrize("stored", FOLDERS[2:], indirect=True)
def test_half_a_line_at_the_ledger_s_end_does_no_harm(stored):
    with LEDGER.open("a") as file:
        file.write('{"key": "cut sh')
    assert batch(*NEW) == 0
    assert_whole(stored)


@pytest.mark.parametrize(
    ("stored", "file"), [(FOLDERS[1], "weak.csv"), (FOLDERS[2], "levels.txt")], indirect=["stored"]
)
def test_a_result_that_is_redone_is_set_aside_whole(stored, file):
    folder = Path("results", Path(file).stem)
    before = contents(folder)
    assert batch(f"data/{file}", "--model", "continuous") == 0
    assert contents(folder / "outdated") == before
    assert len(table()) == len(stored)


@pytest.mark.parametrize("stored", FOLDERS[:1], indirect=True)
def test_a_column_that_the_user_added_may_have_a_later_column_s_name(stored):
    stored.assign(model=["mine", "yours"], folder=["x", "y"]).to_csv("results/table.csv")
    results = bl.load_results("results")
    assert results[["model", "folder"]].values.tolist() == [["mine", "x"], ["yours", "y"]]
