"""A job through the analysis notebook, which writes its results and becomes its report."""

from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path
from typing import Any

from ...files import replacing, scratch_folder
from ...trace import Trace
from ..kernel import started_kernel
from ..notebook import execute, write_notebook
from ..page import as_html, exporter
from ..template import packaged
from .jobs import Job
from .spool import Spooled, spool

_HANDOVER = "handover"


def run_report(job: Job, traces: list[Trace], folder: Path, scratch: Path) -> Any:
    """The executed notebook, which is also written to the folder."""
    template = job.notebook or packaged()
    declared = template.parameters
    parameters = {name: value for name, value in _parameters(job).items() if name in declared}
    with (
        scratch_folder(scratch) as own,
        ThreadPoolExecutor(1) as meanwhile,
        started_kernel(folder, may_be_killed=not job.notebook) as kernel,
    ):
        # Only now, while the kernel starts, and before the thread needs the same modules.
        import nbformat
        import papermill  # noqa: F401

        notebook = nbformat.reads(template.text, as_version=4)
        # The user's notebook reads for itself, since an edit may be about how to read.
        if job.files and not job.notebook:
            _hand_over(notebook, spool(traces, own))
        traces.clear()  # the kernel needs the memory
        meanwhile.submit(exporter)
        report = execute(notebook, template.name, parameters, kernel, _title(job))
    # Without that cell, the report reads the file when somebody runs it again.
    report.cells = [cell for cell in report.cells if _HANDOVER not in cell.metadata.get("tags", ())]
    write_notebook(report, folder / "report.ipynb")
    return report


def write_page(job: Job, report: Any, warnings: list[str], folder: Path) -> None:
    """The report for a browser. It opens with any warnings about how the file was read."""
    title = _title(job)
    lead = (
        f'<p style="overflow-wrap: anywhere"><a href="../index.html">← All results</a> &emsp;'
        f"<b>{escape(title)}</b></p>"
    )
    if warnings:
        text = escape(" ".join(warnings))
        lead += f'<p style="background: #fff3d6; padding: .6em .9em"><b>Warning.</b> {text}</p>'
    with replacing(folder / "report.html") as page:
        page.write(as_html(report, title, lead).encode(errors="replace"))


def _parameters(job: Job) -> dict[str, Any]:
    files = [str(file) for file in job.files]
    data = files if len(files) > 1 else next(iter(files), None)
    return {"data": data, "out": ".", **vars(job.options), "trace_name": job.trace or None}


def _title(job: Job) -> str:
    name = job.group if len(job.files) > 1 else Path(job.name).name
    return f"{name}, {job.trace}" if job.part else name


def _hand_over(notebook: Any, traces: list[Spooled]) -> None:
    """Add a cell that gives the notebook what has been read already."""
    from nbformat.v4 import new_code_cell

    code = (
        f"from {Spooled.__module__} import Spooled\nloaded = [each.load() for each in {traces!a}]"
    )
    tags = [cell.metadata.get("tags", ()) for cell in notebook.cells]
    place = next(place for place, own in enumerate(tags) if "parameters" in own)
    notebook.cells.insert(place + 1, new_code_cell(code, metadata={"tags": [_HANDOVER]}))
