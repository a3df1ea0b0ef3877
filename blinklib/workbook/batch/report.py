"""A job through the analysis notebook, which writes its results and becomes its report."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
import scipy.stats  # noqa: F401 (reading the result needs it, and now the kernel is still starting)
from nbconvert import HTMLExporter
from nbconvert.preprocessors import TagRemovePreprocessor

from ...files import replacing, scratch_folder
from ...trace import Trace
from ..notebook import execute, write_notebook
from ..outdated import REPORT
from ..template import packaged
from .jobs import Job
from .spool import Spooled, spool


def write_report(
    job: Job, traces: list[Trace], warnings: list[str], folder: Path, kernel: Any
) -> None:
    """The notebook, and a page without its code that opens with the ``warnings``.

    It empties the list of traces, since the kernel needs the memory.
    """
    template, n_traces = job.notebook or packaged(), len(traces)
    notebook, exporter = nbformat.reads(template.text, as_version=4), _exporter()
    parameters = _parameters(job, out=folder.parents[2])  # above .blinklib/scratch
    parameters = {name: value for name, value in parameters.items() if name in template.parameters}
    with scratch_folder(folder.parent) as scratch:
        # The user's notebook runs in the folder, and reads for itself: an edit may be about that.
        if job.notebook:
            _hand_over(notebook, f"data = {_data(job.paths)!a}")
        else:
            loading = (
                f"from {Spooled.__module__} import Spooled\nloaded = {spool(traces, scratch)!a}"
            )
            _hand_over(notebook, f"{loading}.load()\nout = {str(folder)!a}")
        traces.clear()
        report = execute(notebook, template.name, parameters, kernel, job.title)
    # Without that cell, the report reads the file when somebody runs it again.
    report.cells = [cell for cell in report.cells if "handover" not in cell.metadata["tags"]]
    write_notebook(report, folder / "report.ipynb")
    resources = {"metadata": {"name": job.title}, "warnings": warnings, "n_traces": n_traces}
    resources["files"] = sorted(os.listdir(folder))
    page, _ = exporter.from_notebook_node(report, resources)
    with replacing(folder / REPORT) as file:
        file.write(page.encode(errors="replace"))


def _parameters(job: Job, out: Path) -> dict[str, Any]:
    """For a run in the result's folder. They name no folder that was not typed."""
    home = job.home.resolve()
    back = Path(os.path.relpath(home, out / "result") if out.is_relative_to(home) else "")
    data = _data([back / file for file in job.files])
    return {"data": data, "out": ".", "trace_name": job.trace or None} | vars(job.options)


def _data(paths: list[Path]) -> list[str] | str | None:
    names = [path.as_posix() for path in paths]
    return names if len(names) > 1 else next(iter(names), None)


def _hand_over(notebook: Any, code: str) -> None:
    """Add a cell that overrides the parameters, for this run alone."""
    tags = [cell.metadata.get("tags", ()) for cell in notebook.cells]
    place = next(place for place, own in enumerate(tags) if "parameters" in own)
    cell = nbformat.v4.new_code_cell(code, metadata={"tags": ["handover"]})
    notebook.cells.insert(place + 1, cell)


@cache
def _exporter() -> Any:
    """With its templates compiled, which costs no time while the kernel is still starting."""
    exporter = HTMLExporter(
        template_name="basic",
        template_file=str(Path(__file__).with_name("pages") / "report.html.j2"),
        preprocessors=[TagRemovePreprocessor(remove_cell_tags={"notebook-only"}, enabled=True)],
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_input_prompt=True,
        exclude_anchor_links=True,
    )
    exporter.from_notebook_node(nbformat.v4.new_notebook(), {"files": [], "n_traces": 0})
    return exporter
