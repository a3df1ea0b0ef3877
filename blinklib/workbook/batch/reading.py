"""The traces of a job. A file of many is read once, and becomes a job for each."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ...errors import InputError, collected_warnings
from ...readers.listing import read_listing
from ...trace import Trace
from .jobs import Job, Part
from .spool import spool

# A larger file is taken for no manifest, without a look.
_LARGEST_MANIFEST = 10**6


def read_traces(job: Job) -> tuple[list[Trace], list[str]]:
    """The traces before they are cut, and the warnings about how they were read."""
    if job.part:
        return job.part.spooled.load(), job.part.warnings
    if not job.files:
        from ... import paper

        return [paper.trace("1c", n_bins=50_000, seed=1)], []
    traces = []
    with collected_warnings() as warnings:
        for file in job.files:
            try:
                traces += job.options.traces_in(file)
            except InputError as error:
                hint = " If it lists files, give it as --manifest." * _lists_files(file)
                raise InputError(f"{error}{hint}") from None
    return traces, list(dict.fromkeys(warnings))


def _lists_files(path: Path) -> bool:
    with suppress(InputError), collected_warnings():
        is_small = os.path.isfile(path) and path.stat().st_size < _LARGEST_MANIFEST
        return bool(is_small and read_listing(path))
    return False


def parts_of(job: Job, scratch: Path) -> list[Part]:
    """Each trace of the job's file, kept for the worker that will fit it."""
    data = job.data()  # before reading: a file that grows meanwhile counts as changed
    traces, warnings = read_traces(job)
    each = zip(traces, _shared_out(warnings, traces, job.files[0].name), strict=True)
    return [Part(str(trace.name), spool([trace], scratch), own, data) for trace, own in each]


def _shared_out(warnings: list[str], traces: list[Trace], file: str) -> list[list[str]]:
    """A warning goes to the traces that have it among their notes, or else to all."""
    notes = {note for trace in traces for note in trace.notes}
    warned_notes, general = set(), []
    for warning in warnings:
        # A warning is a note, after words that say where it arose.
        endings = {warning[joint.end() :] for joint in re.finditer(": ", warning)}
        warned_notes |= endings & notes
        if endings.isdisjoint(notes):
            general.append(warning)
    return [
        general + [f"{file}: {note}" for note in trace.notes if note in warned_notes]
        for trace in traces
    ]
