"""Many files: what is left to do, who does it, and what the terminal shows."""

import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from tqdm import tqdm

from ...analysis.checking import as_text
from ...parallel import bars_wanted, thread_count
from . import overview
from .analysis import Task, read_back
from .cluster import connected, on_cluster
from .ledger import Entry
from .options import Job
from .processes import MOST_WORKERS, on_processes
from .store import opened

# Up to this many results are printed in full. Beyond, only the doubts are.
_FEW = 5


def run(
    jobs: Sequence[Job], out: Path, *, reports: bool, at_once: int | None, scheduler: str | None
) -> bool:
    """Bring the results up to date, and say whether every file could be analysed."""
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        store = stack.enter_context(opened(out, _complain))
        entries = store.plan(jobs, reports)
        store.write_overviews()
        left = [place for place, entry in enumerate(entries) if not entry.current]
        workers = min(at_once or thread_count(), thread_count(), len(left), MOST_WORKERS)
        threads = 1 if client else None if len(jobs) == 1 else thread_count() // max(workers, 1)
        files = [job.file and job.file.absolute() for job in jobs]
        tasks = [Task(files[i], jobs[i].options, store.scratch, reports, threads) for i in left]
        outcomes = on_cluster(tasks, client, at_once) if client else on_processes(tasks, workers)
        for entry in entries:
            if entry.current and len(jobs) <= _FEW:
                _show(entry, out, in_full=True)
        bar = tqdm(
            total=len(jobs),
            initial=len(jobs) - len(left),
            unit="file",
            leave=False,
            disable=None if len(jobs) > 1 and bars_wanted() else True,
        )
        try:
            with bar, closing(outcomes):
                due = time.monotonic() + 2
                for place, outcome in outcomes:
                    store.keep(entries[left[place]], jobs[left[place]], outcome)
                    _show(entries[left[place]], out, in_full=len(jobs) <= _FEW)
                    bar.update()
                    if (now := time.monotonic()) > due:
                        with suppress(PermissionError):  # Excel locks what it shows
                            store.write_overviews()
                        due = now + max(2, 50 * (time.monotonic() - now))
        except BaseException:
            with suppress(OSError):
                store.write_overviews()
            raise
        store.write_overviews()
    ours = {entry.folder for entry in entries}
    if others := [
        e.name for e in store.ledger.entries.values() if e.current and e.folder not in ours
    ]:
        more = f" and {len(others) - 3:,} more" * (len(others) > 3)
        print(f"The table keeps the earlier rows of {', '.join(others[:3])}{more}.")
    if len(jobs) > 1:
        kept = f" {len(jobs) - len(left):,} were up to date already." * (len(left) < len(jobs))
        print(f"{overview.tally(entries)}.{kept}\nSee {out / 'index.html'} and {out / 'table.csv'}")
    return all(entry.ok for entry in entries)


def _show(entry: Entry, out: Path, *, in_full: bool) -> None:
    if not entry.ok:
        _complain(entry.row["message"])
    elif in_full:
        title = (
            entry.name if entry.key else "A simulated trace. To analyse your own, give its file."
        )
        warning = f"Warning: {entry.row['message']}\n" * bool(entry.row["message"])
        folder = out / entry.folder
        where = (
            f"Report: {folder / 'report.html'}" if "report.html" in entry.files else f"In {folder}"
        )
        posterior, check = read_back(folder)
        tqdm.write(f"{title}\n{warning}{posterior}\n{as_text(check)}\n{where}\n")
    elif doubts := overview.doubts(entry):
        tqdm.write(f"{entry.name}: {'; '.join(doubts)}")


def _complain(message: str) -> None:
    tqdm.write(f"blinklib: {message}", file=sys.stderr)
