"""A job through the analysis notebook, which writes its results and becomes its report."""

from pathlib import Path
from typing import Any

import nbformat

from ...files import replacing, scratch_folder
from ...trace import Trace
from ..notebook import as_html, execute, write_notebook
from ..template import packaged
from .jobs import Job
from .spool import Spooled, spool

_HANDOVER = "handover"


def write_report(job: Job, traces: list[Trace], folder: Path, scratch: Path) -> None:
    template = job.notebook or packaged()
    notebook = nbformat.reads(template.text, as_version=4)
    declared = template.parameters
    parameters = {name: value for name, value in _parameters(job).items() if name in declared}
    title = _title(job)
    with scratch_folder(scratch) as own:
        # The user's notebook reads for itself, since an edit may be about how to read.
        if job.files and not job.notebook:
            _hand_over(notebook, spool(traces, own))
        traces.clear()  # the kernel needs the memory
        report = execute(notebook, template.name, parameters, folder, title)
    # Without that cell, the report reads the file when somebody runs it again.
    report.cells = [cell for cell in report.cells if _HANDOVER not in cell.metadata.get("tags", ())]
    write_notebook(report, folder / "report.ipynb")
    with replacing(folder / "report.html") as page:
        page.write(as_html(report, title).encode(errors="replace"))


def _parameters(job: Job) -> dict[str, Any]:
    files = [str(file) for file in job.files]
    data = files if len(files) > 1 else next(iter(files), None)
    return {"data": data, "out": ".", **vars(job.options), "trace_name": job.trace or None}


def _title(job: Job) -> str:
    name = job.group if len(job.files) > 1 else Path(job.name).name
    return f"{name}, {job.trace}" if job.part else name


def _hand_over(notebook: Any, traces: list[Spooled]) -> None:
    """Add a cell that gives the notebook what has been read already."""
    code = (
        f"from {Spooled.__module__} import Spooled\nloaded = [each.load() for each in {traces!a}]"
    )
    tags = [cell.metadata.get("tags", ()) for cell in notebook.cells]
    place = next(place for place, own in enumerate(tags) if "parameters" in own)
    notebook.cells.insert(
        place + 1, nbformat.v4.new_code_cell(code, metadata={"tags": [_HANDOVER]})
    )
