"""From the options of ``blinklib analyse`` to its jobs, and to their run."""

import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...errors import InputError, collected_warnings, warn, whole_number
from ..template import read_template
from .executors import on_a_cluster, on_this_machine
from .headings import flag
from .inputs import expand
from .jobs import Job, check_notebook, grouped
from .manifest import read_manifest
from .options import READING, Options, channel_named
from .reading import split_up
from .run import run
from .same_model import with_same_model
from .store import opened
from .terminal import remark


def analyse(
    files: list[Path],
    kernel: Any,
    out: Path,
    manifest: Path | None = None,
    notebook: Path | None = None,
    jobs: int | None = None,
    no_notebooks: bool = False,
    scheduler: str | None = None,
    same_model: bool = False,
    **given: Any,
) -> bool:
    """Say whether every trace could be analysed. A ``kernel`` may be waiting for a report."""
    at_once = None if jobs is None else whole_number("jobs", jobs, 1)
    with collected_warnings() as warnings:
        work = _work(files, manifest, notebook, given)
        for job in work:
            check_notebook(job, reports=not no_notebooks)
    named = (job.options.model for job in work if job.options.model.strip().lower() != "auto")
    if same_model and (model := next(named, None)):
        raise InputError(f"--same-model chooses the model, and {model} is given. Leave one out.")
    for warning in dict.fromkeys(warnings):
        remark(warning)
    with ExitStack() as stack:
        # A queue's time limit then ends the run as tidily as Ctrl-C does.
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, handler)
        # A wrong address is refused before the folder is made, and workers end before it closes.
        cluster = scheduler is not None and stack.enter_context(on_a_cluster(scheduler, at_once))
        store = stack.enter_context(opened(out))
        workers = cluster or stack.enter_context(on_this_machine(at_once))
        work = split_up(work, workers, store.scratch)
        work = with_same_model(work, workers, store) if same_model else work
        return run(work, store, workers, not no_notebooks, kernel)


def _work(
    files: list[Path], manifest: Path | None, notebook: Path | None, given: dict[str, Any]
) -> list[Job]:
    if "channel" in given:
        given["channel"] = list(map(channel_named, given["channel"]))
    options, template = Options(**given), read_template(notebook) if notebook else None
    if manifest and files:
        raise InputError(f"{files[0]} is given beside a manifest. List it there instead.")
    if manifest:
        with collected_warnings() as warnings:
            work = read_manifest(manifest, options, template)
        for warning in warnings:
            warn(f"{manifest.name}: {warning}")
    elif files:
        distinct: dict[Path, Path] = {}
        for file in (file for each in files for file in expand(each)):
            distinct.setdefault(file.resolve(), file)
        work = [Job((file,), options, notebook=template) for file in distinct.values()]
    elif stray := [name for name in (*READING, "split", "together") if name in given]:
        raise InputError(f"{flag(stray[0])} is about files, but no file was given. Name one.")
    else:
        work = [Job((), options, notebook=template)]
    if not work:
        raise InputError("These files are results of blinklib itself. Name the measurements.")
    return grouped(work)
