"""Which notebook makes the reports, and that it does what a run without notebooks does."""

import json
import os
import re
from dataclasses import fields
from pathlib import Path

import jupytext
import pytest
from runs import batch, contents, in_this_process, table, write_table, write_trace

import blinklib as bl
from blinklib.cli import main
from blinklib.workbook.batch import options
from blinklib.workbook.batch.headings import flag
from blinklib.workbook.batch.options import Options
from blinklib.workbook.notebook import run_notebook
from blinklib.workbook.template import notebook_folder, packaged, read_template

CUT = "trace = traces if together else traces[0]\n"


@pytest.fixture
def done(tmp_path, monkeypatch):
    write_trace(tmp_path / "a.csv", 0, 600)
    return in_this_process(tmp_path, monkeypatch)


def edited(path, old, new):
    script = (notebook_folder() / "analyse.py").read_text(encoding="utf-8")
    assert old in script
    path.parent.mkdir(exist_ok=True)
    jupytext.write(jupytext.reads(script.replace(old, new), "py:percent"), path)


def n_missing():
    (posterior,) = bl.load_results("results")["posterior"]
    return posterior.trace.counts.tolist().count(None)


def test_each_option_is_a_flag_and_a_parameter_with_the_same_default(capsys):
    with pytest.raises(SystemExit):
        main(["analyse", "--help"])
    words, parameters = capsys.readouterr().out.split(), packaged().parameters
    for option in fields(Options):
        assert flag(option.name) in words
        assert (eval(parameters[option.name]) or None) == (getattr(Options(), option.name) or None)


def test_an_edited_copy_is_run_on_request(done):
    edited(Path("mine/analyse.ipynb"), CUT, "trace = traces[0].without(1, 2)\n")
    assert main(["analyse", "a.csv"]) == 0
    assert n_missing() == 0

    own = ["analyse", "a.csv", "--notebook", "mine/analyse.ipynb"]
    assert main(own) == main(own) == 0
    assert (n_missing(), len(done)) == (100, 2)
    assert table()["options"][0] == "notebook=analyse.ipynb"
    for page, is_outdated in (("a/report.html", False), ("a/outdated/report.html", True)):
        text = (path := Path("results", page)).read_text(encoding="utf-8")
        assert ("This report is outdated" in text) == is_outdated
        back, *links = re.findall(r'href="([^"#]+)"', text)
        assert (path.parent / back).samefile("results/index.html")
        assert {"trace.pdf", "answer.csv", "states.csv", "report.ipynb"} <= {*links}
        assert all((path.parent / link).is_file() for link in links)

    edited(Path("mine/analyse.ipynb"), CUT, "trace = tracse[0]\n")
    assert main(own) == 1
    assert "analyse.ipynb stopped with NameError" in table()["message"][0]

    assert batch("gone.csv", "data/gone.csv") == 1
    files = (path for path in Path("results").rglob("*") if path.is_file())
    assert [path for path in files if os.fsencode(Path.cwd()) in path.read_bytes()] == []


def test_new_output_is_no_edit_but_a_changed_cell_is(tmp_path):
    main(["notebooks", str(tmp_path)])
    notebook = json.loads((path := tmp_path / "analyse.ipynb").read_bytes())
    notebook["cells"][-2] |= {"outputs": [], "execution_count": 99, "id": "other"}
    path.write_text(json.dumps(notebook))
    assert read_template(path).text == packaged().text
    assert read_template(tmp_path / "analyse.py").text == packaged().text
    edited(path, CUT, "")
    assert read_template(path).text != packaged().text


def test_a_folder_that_is_written_again_mixes_no_results(done):
    analysis = bl.analyse(bl.read("a.csv"))
    for _ in range(2):
        bl.write_results("own", analysis)
    first = contents(Path("own"))
    Path("own/trace.png").write_bytes(b"just drawn")
    bl.write_results("own", bl.fit(bl.read("a.csv"), seed=1))
    assert contents(Path("own/outdated")) == first
    left = ["derived.csv", "outdated", "posterior.npz", "summary.csv", "trace.png"]
    assert sorted(os.listdir("own")) == left


@pytest.mark.parametrize(
    ("old", "new", "more", "words"),
    [
        ("without = []", "", ["--without", "1:2"], "no parameter 'without'"),
        ("trace_name = None", "", ["--split", "rows"], "no parameter 'trace_name'"),
        (' tags=["parameters"]', "", [], "no cell tagged 'parameters'"),
        ("rebin = 1", "rebin = = 1", [], "slip in line"),
        (CUT, CUT, ["--no-notebooks"], "would not be run"),
    ],
)
def test_a_notebook_that_cannot_follow_the_call_is_refused(old, new, more, words, done, capsys):
    edited(Path("mine.py"), old, new)
    assert main(["analyse", "a.csv", "--notebook", "mine.py", *more]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not Path("results").exists()


def test_a_data_file_is_no_notebook(done, capsys):
    assert main(["analyse", "--notebook", "a.csv"]) == 2
    assert "a.csv is not a notebook" in capsys.readouterr().err


def test_a_manifest_s_notebook_with_unused_values_that_writes_nothing(done, capsys):
    Path("plan").mkdir()
    Path("plan/plan.csv").write_text("file,--notebook\n../a.csv,mine.py\n")
    Path("plan/mine.py").write_text('# %% tags=["parameters"]\ndata = 1\nout = 1\nstop = 3\n')
    assert main(["analyse", "--manifest", "plan/plan.csv"]) == 1
    assert "these are not used: stop = 3." in capsys.readouterr().err
    assert "wrote no posterior.npz" in table()["message"][0]


@pytest.mark.parametrize("together", [[], ["--together"]])
def test_reports_of_a_split_file_need_one_reading_and_run_again(together, done, monkeypatch):
    write_table(Path("wide.csv"), ['"); $\\x$ {0} <b>é', "007"])
    call = ["wide.csv", "--split", "columns", "--without", "1:1.5", "--rebin", "2", *together]
    assert batch(*call) == 0
    folders = [Path("results", name) for name in table()["folder"]]
    plain = list(map(contents, folders))

    def read_and_hide(file, **keywords):
        traces = bl.read_many(file, **keywords)
        file.rename("hidden.csv")
        return traces

    monkeypatch.setattr(options, "read_many", read_and_hide)
    assert main(["analyse", *call]) == 0
    for folder, files in zip(folders, plain, strict=True):
        assert files.items() < contents(folder).items()
        assert contents(folder / "outdated") == files
    assert "&lt;b&gt;é" in (folders[0] / "report.html").read_text(encoding="utf-8")

    Path("hidden.csv").rename("wide.csv")
    assert b"scratch" not in (folders[0] / "report.ipynb").read_bytes()
    report = jupytext.read(folders[0] / "report.ipynb")
    (injected,) = (c for c in report.cells if "injected-parameters" in c.metadata.get("tags", ()))
    exec(injected.source, {}, parameters := {})
    (again := Path("results/again")).mkdir()
    run_notebook(folders[0] / "report.ipynb", parameters, again, "")
    assert plain[0].items() < contents(again).items()
