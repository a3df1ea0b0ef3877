"""Many jobs: what is left to do, and who does it."""

import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from tqdm import tqdm

from ...parallel import bars_wanted
from .analysis import Analysing, Outcome
from .cluster import connected
from .jobs import Job
from .planning import plan
from .processes import Processes
from .reading import split_files
from .store import Store, opened
from .terminal import FEW, Terminal
from .workers import Failure, Workers

# The table is rewritten at most every so many seconds, and for at most this part of the time.
_REFRESH, _REFRESH_COST = 2, 0.02


def run(
    jobs: Sequence[Job], out: Path, *, reports: bool, at_once: int | None, scheduler: str | None
) -> bool:
    """Bring the results up to date, and say whether every trace could be analysed."""
    terminal = Terminal(out)
    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(connected(scheduler, at_once))
        store = stack.enter_context(opened(out, terminal.moved))
        workers: Workers = cluster or stack.enter_context(closing(Processes(at_once)))
        jobs = split_files(jobs, workers, store.scratch)
        planned = plan(jobs, out, store.ledger, reports)
        terminal.dropped(planned.dropped)
        store.write_overviews()
        entries, in_full = planned.entries, len(jobs) <= FEW
        left = [place for place, entry in enumerate(entries) if not entry.current]
        for entry in entries:
            if entry.current and in_full:
                terminal.result(entry, in_full=True)
        # A lone analysis has this machine to itself, and shows its own progress.
        threads = None if len(jobs) == 1 and not cluster else workers.threads(len(left))
        results = _results({i: jobs[i] for i in left}, workers, store, reports, threads)
        bar = tqdm(
            total=len(jobs),
            initial=len(jobs) - len(left),
            unit="result",
            leave=False,
            disable=None if len(jobs) > 1 and bars_wanted() else True,
        )
        try:
            with bar, closing(results):
                due = time.monotonic() + _REFRESH
                for place, result in results:
                    store.keep(entries[place], jobs[place], result)
                    terminal.result(entries[place], in_full=in_full)
                    bar.update()
                    if (now := time.monotonic()) > due:
                        with suppress(PermissionError):  # Excel locks what it shows
                            store.write_overviews()
                        due = now + max(_REFRESH, (time.monotonic() - now) / _REFRESH_COST)
        except BaseException:
            with suppress(OSError):
                store.write_overviews()
            raise
        store.write_overviews()
    terminal.summary(planned, len(jobs) - len(left))
    return all(entry.ok for entry in entries)


def _results(
    jobs: dict[int, Job], workers: Workers, store: Store, reports: bool, threads: int | None
) -> Generator[tuple[int, Outcome | Failure], None, None]:
    """Each job's number and result, as they finish."""
    yield from ((number, job.failure) for number, job in jobs.items() if job.failure)
    numbers = [number for number, job in jobs.items() if not job.failure]
    tasks = [
        Analysing(jobs[number].for_worker(), reports, scratch=store.scratch, threads=threads)
        for number in numbers
    ]
    with closing(workers.map(tasks)) as results:
        for place, result in results:
            yield numbers[place], result
