"""From the options of ``blinklib analyse`` to its jobs, and to their run."""

import signal
import sys
from pathlib import Path
from typing import Any

from ...errors import InputError, collected_warnings, warn, whole_number
from ..template import read_template
from .headings import flag
from .inputs import expand
from .jobs import Job, check_notebooks, grouped
from .manifest import read_manifest
from .options import READING, Options, channel_named
from .run import run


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
        check_notebooks(work, reports=not no_notebooks)
    named = (job.options.model for job in work if job.options.model.strip().lower() != "auto")
    if same_model and (model := next(named, None)):
        raise InputError(f"--same-model chooses the model, and {model} is given. Leave one out.")
    for warning in warnings:
        print(f"blinklib: {warning}", file=sys.stderr)
    # A queue's time limit then ends the run as tidily as Ctrl-C does.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return run(
            work,
            out,
            reports=not no_notebooks,
            at_once=at_once,
            scheduler=scheduler,
            same_model=same_model,
            kernel=kernel,
        )
    finally:
        signal.signal(signal.SIGTERM, handler)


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
