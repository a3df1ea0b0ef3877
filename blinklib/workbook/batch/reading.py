"""The traces of a job. A file of many is read once, and becomes a job for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...errors import InputError, collected_warnings
from ...trace import Trace
from .jobs import Job, Part
from .spool import spool
from .workers import Failure, Workers


def read_traces(job: Job) -> tuple[list[Trace], list[str]]:
    """The traces before they are cut, and the warnings about how they were read."""
    if job.fault:
        raise InputError(job.fault)
    if job.part:
        return job.part.spooled.load(), job.part.warnings
    if not job.files:
        from ... import paper

        return [paper.trace("1c", n_bins=50_000, seed=1)], []
    with collected_warnings() as warnings:
        traces = [trace for path in job.paths for trace in job.options.traces_in(path)]
    return traces, list(dict.fromkeys(warnings))


def split_up(jobs: Sequence[Job], workers: Workers, scratch: Path) -> list[Job]:
    """A job for each trace of a file that is to be split. One that cannot be keeps its one job."""
    tasks = {
        number: partial(_parts, job)
        for number, job in enumerate(jobs)
        if job.options.split and not job.group
    }
    found, expanded = dict(workers.map(tasks, scratch, "reading")), list[Job]()
    for number, job in enumerate(jobs):
        parts = found.get(number, [job])
        expanded += [replace(job, fault=parts.cause)] if isinstance(parts, Failure) else parts
    return expanded


def _parts(job: Job, scratch: Path) -> list[Job]:
    """Each trace of the job's file is kept for the worker that will fit it."""
    data = job.data()  # before reading: a file that grows meanwhile counts as changed
    traces, warnings = read_traces(job)
    return [
        replace(job, part=Part(str(trace.name), spool([trace], scratch), own, data))
        for trace, own in zip(traces, _shared_out(warnings, traces, job.files[0].name), strict=True)
    ]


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
