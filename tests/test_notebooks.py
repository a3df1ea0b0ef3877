"""nbval runs the notebooks themselves. These tests are about the ways of running them."""

import os
import re
import shutil
import subprocess
import sys

import jupytext
import nbformat
import numpy as np
import pytest
from in_process import run_here
from runs import contents, write_trace

import blinklib as bl
from blinklib.cli import main
from blinklib.workbook import commands
from blinklib.workbook.notebook import run_notebook
from blinklib.workbook.template import notebook_folder

NOTEBOOKS = notebook_folder()

SLIP = """
import blinklib as bl
right = bl.SingleStep.log_weights
bl.SingleStep.log_weights = lambda self, n, x: right(self, n, x | {"p_off": x["p_off"] * 0.97})
"""


def test_nbval_notices_a_slip_in_a_model(tmp_path):
    """This notebook asserts nothing, so only the comparison of its output can fail."""
    shutil.copy(NOTEBOOKS / "03_threshold_comparison.ipynb", tmp_path)
    (tmp_path / "slip.py").write_text(SLIP)
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "--nbval",
            "--nbval-current-env",
            "--exitfirst",
            "--color=no",
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONSTARTUP": str(tmp_path / "slip.py")},
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert "Cell outputs differ" in done.stdout
    assert 'posterior = fit(trace, "single-step")' in done.stdout
    assert re.search(r"1 failed, \d+ passed", done.stdout)


def test_reproduce_runs_with_other_parameters_and_writes_the_figures(tmp_path, monkeypatch):
    name, out = "02_single_step_inference", tmp_path / "a b"
    changes = {"seed": 3, "truth": {"p_on": 0.05, "p_off": 0.1}, "n_bins": 3000}
    monkeypatch.setattr(commands, "FULL_SIZE", {name: changes | {"grid_size": 12, "repeats": 1}})
    assert main(["reproduce", "--out", str(out)]) == 0
    committed = {path.name for path in (NOTEBOOKS.parent / "figures").glob("fig0[45]_*.png")}
    assert len(committed) == 2
    assert {path.name for path in out.iterdir()} == {
        "executed",
        *committed,
        *(name[:-3] + "pdf" for name in committed),
    }
    trace = bl.paper.trace("1b", seed=3, n_bins=3000, p_on=0.05, p_off=0.1)
    expected = f"by hand {bl.log_likelihood(trace, 'single-step', **trace.truth):.4f}"
    assert expected in (out / "executed" / f"{name}.ipynb").read_text(encoding="utf-8")


def test_the_notebooks_name_the_committed_figures():
    scripts = "".join(path.read_text(encoding="utf-8") for path in NOTEBOOKS.glob("0*.py"))
    committed = {path.stem for path in (NOTEBOOKS.parent / "figures").glob("fig*.png")}
    assert set(re.findall(r'figure_folder, "(\w+)"', scripts)) == committed


def test_full_sizes_are_parameters_of_their_notebooks():
    """papermill would only warn of a name that is not."""
    assert list(commands.FULL_SIZE) == sorted(path.stem for path in NOTEBOOKS.glob("0[1-9]*.py"))
    for name, sizes in commands.FULL_SIZE.items():
        cells = jupytext.read(NOTEBOOKS / f"{name}.py").cells
        exec(
            next(cell.source for cell in cells if cell.metadata.get("tags") == ["parameters"]),
            defaults := {},
        )
        assert {*sizes, "seed", "truth", "n_bins"} <= set(defaults)
        assert defaults["figure_folder"] is None


def test_copies_never_replace_edits(tmp_path):
    assert main(["notebooks", str(tmp_path)]) == 0
    assert (tmp_path / "analyse.ipynb").read_bytes() == (NOTEBOOKS / "analyse.ipynb").read_bytes()
    (tmp_path / "analyse.py").write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 2
    assert (tmp_path / "analyse.py").read_text() == "mine"


def test_the_diagonal_is_the_map_s_own_and_every_trace_differs():
    rates = bl.paper.map_rates(3)
    whole = bl.paper.inferred_rates(
        "single-step", np.stack(np.meshgrid(rates, rates), -1), n_bins=2000
    )
    diagonal = bl.paper.inferred_rates("multi-step:1", np.column_stack([rates, rates]), n_bins=2000)
    np.testing.assert_allclose(whole.diagonal().T, diagonal, rtol=1e-3)
    first, second = (bl.paper.map_trace(1, rate).counts for rate in (1, 1.0001))
    assert abs(np.corrcoef(first[:100], second[:100])[0, 1]) < 0.4


def test_reusing_out_leaves_nothing_of_the_last_file(tmp_path):
    write_trace(tmp_path / "a.csv", 0, 600)
    bl.write_results(out := tmp_path / "out", bl.analyse(bl.paper.trace("1c")))
    for name in ("scheme.png", "course.pdf", "trace.png", "report.html"):
        (out / name).write_text("of the last file")
    last = contents(out)
    (out / "notes.txt").write_text("mine")
    found = run_here("analyse", data=tmp_path / "a.csv", out=out, model="continuous")
    assert contents(out / "outdated") == last
    assert (out / "conclusion.txt").read_text(encoding="utf-8") == f"{found['analysis']}\n"
    assert {"notes.txt", "trace.png"} <= {*os.listdir(out)}
    assert {"scheme.png", "course.pdf", "report.html", "selection.csv"}.isdisjoint(os.listdir(out))


def test_a_series_with_no_column_names_the_law_that_needs_none():
    with pytest.raises(bl.InputError, match='law = "constant"'):
        run_here("series", column=None)


def test_the_start_links_every_notebook():
    script = (NOTEBOOKS / "00_start_here.py").read_text(encoding="utf-8")
    linked = {"00_start_here", *re.findall(r"\]\((\w+)\.ipynb\)", script)}
    assert linked >= {path.stem for path in NOTEBOOKS.glob("*.py")}


def test_no_stored_output_needs_a_kernel():
    needy = [path for path in NOTEBOOKS.glob("*.ipynb") if b"jupyter.widget" in path.read_bytes()]
    assert needy == []


def test_a_progress_bar_in_a_kernel_is_text_and_leaves_nothing(tmp_path):
    code = """
import os, time
from blinklib.parallel import progress_bar
os.environ.pop("BLINKLIB_PROGRESS", None)
bar = progress_bar("slow work", 3)
advance = bar.__enter__()
time.sleep(1.1)
advance()
"""
    cells = [nbformat.v4.new_code_cell(code + end) for end in ("bar = advance = 0", "")]
    notebook = nbformat.v4.new_notebook(cells=cells)
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(notebook, path := tmp_path / "bar.ipynb")
    (first,), (second,) = (each.outputs for each in run_notebook(path, {}, tmp_path, "").cells)
    after, during = first.data, second.data
    assert list(during) == ["text/plain"]
    assert re.match(r"slow work: .* 1/3", during["text/plain"])
    assert after == {"text/plain": ""}


@pytest.mark.parametrize(
    "words",
    [
        "mine --port 8917 --no-browser",
        "--port 8917 --no-browser mine",
        "--port 8917 mine --no-browser",
    ],
)
def test_lab_opens_the_start_and_passes_options_on(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["notebooks", "mine"])
    calls = []
    monkeypatch.setattr(os, "execv", lambda _, command: None)
    monkeypatch.setattr(subprocess, "call", lambda command: calls.append(command) or 0)
    assert main(["lab", *words.split()]) == 0
    assert calls[0][-5:] == [
        "--LabApp.default_url=/lab/tree/00_start_here.ipynb",
        *("--port", "8917", "--no-browser"),
        str((tmp_path / "mine").resolve()),
    ]
    assert main(["lab", "mine", "other"]) == 2


def test_a_series_finds_where_a_derived_quantity_crosses_a_value():
    found = run_here("series", parameter="on_off_ratio", crosses=2)
    # The simulated ratio is 0.1 P / (0.001 P²).
    assert 35 < found["crossing"][1] < 50 < found["crossing"][2] < 70
