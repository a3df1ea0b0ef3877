"""One result, as a worker makes it in a scratch folder of its own."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...analysis.analysing import Analysis, analyse
from ...analysis.checking import check_together
from ...analysis.headline import model_in_words
from ...errors import InputError, NotebookError, collected_warnings
from ...files import digest, new_folder
from ...findings import for_the_command_line
from ...posterior.posterior import Posterior, load
from ...trace import Trace, as_list
from ..results import ANSWER, write_answer, write_results
from .jobs import Job
from .reading import read_traces
from .record import Record
from .row import result_row
from .thumbnail import outlines

# A group may have a warning for each of thousands of files, and its message is one cell.
_MOST_WARNINGS = 10

# A record, and the folder in which its files were made. A failure has none.
Outcome = tuple[Record, Path | None]


def analysed(
    job: Job, planned: Record, reports: bool, scratch: Path, kernel: Any = None
) -> Outcome:
    data = job.data()  # before reading: a file that grows meanwhile counts as changed
    traces, warnings = read_traces(job)
    trace = cut(job, traces)  # also for a report, so that a wrong stretch waits for no kernel
    made = new_folder(scratch)
    with collected_warnings(), for_the_command_line():  # the analysis keeps its findings
        if reports:
            # Jupyter's libraries take seconds to import, in which the kernel imports its own.
            from ..kernel import started_kernel

            del trace
            new = started_kernel(made, may_be_killed=not job.notebook)
            with nullcontext(kernel) if kernel else new as kernel:
                from .report import write_report

                write_report(job, traces, warnings, made, kernel)
            posterior = _written_by_notebook(made)
        else:
            del traces
            analysis = analyse(trace, job.options.model, **job.options.keywords())
            write_results(made, analysis)
            posterior = analysis.posterior
    row, units = result_row(made, posterior)
    files = {path.name: digest(path) for path in sorted(made.iterdir())}
    row = planned.row | {"message": _message(warnings)} | row
    picture, envelope = outlines(as_list(posterior.trace)[0])
    record = replace(planned, data=data, files=files, row=row, units=units)
    words = model_in_words(posterior.model)
    return replace(record, picture=picture, envelope=envelope, model=words), made


def cut(job: Job, traces: list[Trace]) -> Trace | list[Trace]:
    """What is fitted: one trace, or a group's list."""
    if not job.group:
        return job.options.cut(traces[0])
    parts = []
    for trace in traces:
        try:
            parts.append(job.options.cut(trace))
        except InputError as error:
            raise InputError(f"{trace.name}: {error}") from None
    return parts


def _written_by_notebook(folder: Path) -> Posterior:
    """Its posterior. If the notebook made a fit of its own, that gets its verdict here."""
    for name in ("posterior.npz", "check.csv"):
        if not (folder / name).is_file():
            raise NotebookError(
                f"The notebook wrote no {name}, so there is nothing for the table. Let it call "
                "bl.write_results(out, analysis)."
            )
    posterior = load(folder / "posterior.npz")
    if not (folder / ANSWER).exists():
        check, is_named = (
            check_together(posterior, posterior.seed or 0),
            not (folder / "selection.csv").exists(),
        )
        write_answer(folder, Analysis(posterior, check, None, is_named))
    return posterior


def _message(warnings: list[str]) -> str:
    more = len(warnings) - _MOST_WARNINGS
    rest = f" There are {more:,} more in the notes of the traces." * (more > 0)
    return " ".join(warnings[:_MOST_WARNINGS]) + rest
