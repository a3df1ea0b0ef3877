"""Many jobs: what is left to do, and who does it."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ...analysis.analysing import ROWS
from .analysis import Outcome, analysed
from .executors import on_a_cluster, on_this_machine
from .jobs import Job
from .planning import plan, sort_earlier_rows, source
from .reading import parts_of
from .record import Record
from .row import asked_row, failed_row
from .same_model import with_same_model
from .store import Store, opened
from .terminal import Terminal
from .workers import Failure, Workers, attempt

# The table is rewritten at most every so many seconds, and for at most this part of the time.
_REFRESH, _REFRESH_COST = 2, 0.02


def run(
    jobs: Sequence[Job],
    out: Path,
    *,
    reports: bool,
    at_once: int | None,
    scheduler: str | None,
    same_model: bool,
    kernel: Any,
) -> bool:
    """Bring the results up to date, and say whether every trace could be analysed."""
    terminal = Terminal(out)
    with ExitStack() as stack:
        # A wrong address is refused before the folder is made, and workers end before it closes.
        cluster = scheduler is not None and stack.enter_context(on_a_cluster(scheduler, at_once))
        store = stack.enter_context(opened(out, terminal.moved))
        workers = cluster or stack.enter_context(on_this_machine(at_once))
        jobs, unsplit = _split(jobs, workers, store)
        jobs = with_same_model(jobs, workers, store) if same_model else jobs
        records = plan(jobs, store, reports)
        tasks = {
            number: partial(analysed, job.for_worker(out), records[number], reports)
            for number, job in enumerate(jobs)
            if not records[number].row and number not in unsplit
        }
        results: Iterable[tuple[int, Outcome | Failure]] = workers.map(tasks, store.scratch)
        if reports and len(tasks) == 1 and not cluster:
            # The kernel does the work, and a worker would only add the time that it takes to start.
            results = (
                (number, attempt(partial(task, kernel=kernel), store.scratch))
                for number, task in tasks.items()
            )
        try:
            with terminal.progress(records) as show:
                for number, result in _refreshing(store, chain(unsplit.items(), results)):
                    records[number] = _keep(records[number], jobs[number], result, store)
                    show(records[number])
        except BaseException:
            with suppress(OSError):
                store.write_overviews()
            raise
        kept, dropped = sort_earlier_rows(records, store)
        terminal.summary(records, kept, dropped, blocked=store.write_overviews())
    return all(record.ok for record in records)


def _split(
    jobs: Sequence[Job], workers: Workers, store: Store
) -> tuple[list[Job], dict[int, Failure]]:
    """A job for each trace of a file that is to be split, and the numbers of those that failed."""
    tasks = {
        number: partial(parts_of, job.for_worker(store.out))
        for number, job in enumerate(jobs)
        if job.options.split and not job.group
    }
    found, expanded, failures = dict(workers.map(tasks, store.scratch)), list[Job](), {}
    for number, job in enumerate(jobs):
        parts = found.get(number)
        if isinstance(parts, Failure):
            failures[len(expanded)] = parts
        expanded += [replace(job, part=p) for p in parts] if isinstance(parts, list) else [job]
    return expanded, failures


def _refreshing(
    store: Store, results: Iterable[tuple[int, Outcome | Failure]]
) -> Iterator[tuple[int, Outcome | Failure]]:
    """The same results, with the table and the index brought up to date now and then."""
    store.write_overviews()
    due = time.monotonic() + _REFRESH
    for result in results:
        yield result
        if (now := time.monotonic()) > due:
            store.write_overviews()
            due = now + max(_REFRESH, (time.monotonic() - now) / _REFRESH_COST)


def _keep(planned: Record, job: Job, result: Outcome | Failure, store: Store) -> Record:
    if isinstance(result, Failure):
        units = dict.fromkeys(ROWS, "")  # so that the table has its columns even if all fail
        record, made = replace(planned, row=failed_row(job, result.cause), units=units), None
    else:
        record, made = result
        record = replace(record, source=source(record.data, job))
    row = asked_row(job) | record.row | {"folder": record.folder}
    record = replace(record, settings=job.settings(), row=row)
    store.keep(record, made)
    return record
