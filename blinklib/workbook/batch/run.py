"""Many jobs: what is left to do, and who does it."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...analysis.analysing import ROWS
from . import terminal
from .analysis import Outcome, analysed
from .jobs import Job
from .planning import plan, sort_earlier_rows
from .record import Record
from .row import failed_row
from .store import Store
from .workers import Failure, Workers, attempt

# The table is rewritten at most every so many seconds, and for at most this part of the time.
_REFRESH, _REFRESH_COST = 2, 0.02


def run(jobs: Sequence[Job], store: Store, workers: Workers, reports: bool, kernel: Any) -> bool:
    """Bring the results up to date, and say whether every trace could be analysed."""
    records, tasks = plan(jobs, store, reports), {}
    for number, (job, record) in enumerate(zip(jobs, records, strict=True)):
        if not record.ok:
            tasks[number] = partial(analysed, job, record, reports)
        elif len(jobs) <= terminal.FEW:
            terminal.show(record, store.out, len(jobs))
    results: Iterable[tuple[int, Outcome | Failure]] = workers.map(tasks, store.scratch)
    if reports and len(tasks) == 1 and workers.are_local:
        # The kernel does the work, and a worker would only add the time that it takes to start.
        results = ((n, attempt(partial(tasks[n], kernel=kernel), store.scratch)) for n in tasks)
    store.write_overviews()
    due = time.monotonic() + _REFRESH
    try:
        for number, result in results:
            if isinstance(result, Failure):
                result = _failed(jobs[number], records[number], result.cause), None
            store.keep(*result)
            records[number] = result[0]
            terminal.show(records[number], store.out, len(jobs))
            if (now := time.monotonic()) > due:
                store.write_overviews()
                due = now + max(_REFRESH, (time.monotonic() - now) / _REFRESH_COST)
        kept, dropped = sort_earlier_rows(records, store)
    finally:
        terminal.files(blocked=store.write_overviews(), moves=store.moves)
    terminal.summary(records, kept, dropped, store.out, n_up_to_date=len(jobs) - len(tasks))
    return all(record.ok for record in records)


def _failed(job: Job, planned: Record, cause: str) -> Record:
    units = dict.fromkeys(ROWS, "")  # so that the table has its columns even if all fail
    return replace(planned, data=job.data(), row=planned.row | failed_row(job, cause), units=units)
