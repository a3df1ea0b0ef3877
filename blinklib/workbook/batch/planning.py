"""Which entry of the ledger belongs to each job, and whether its result still holds."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ...analysis.analysing import ROWS
from ...files import digest
from ...version import __version__
from ..results import CONCLUSION
from ..template import PACKAGED
from .headings import sets_option
from .jobs import Job
from .ledger import OUTDATED, OVERVIEWS, Entry, Identity, Ledger
from .naming import FolderNames


@dataclass(frozen=True)
class Plan:
    entries: list[Entry]  # one for each job, and current if its result still holds
    kept: list[Entry]  # of other files, whose rows stay
    dropped: list[Entry]  # of these files, whose rows no job stands for any more


def plan(jobs: Sequence[Job], out: Path, ledger: Ledger, reports: bool) -> Plan:
    """Settle names and the table's order, so that they do not depend on who finishes first."""
    keys = {file: _key(file, out) for file in {file for job in jobs for file in job.files}}
    members = [[keys[file] for file in job.files] or [""] for job in jobs]
    _follow_moves(jobs, members, out, ledger)
    _follow_groups(jobs, members, ledger)
    entries = ledger.entries = {entry.identity: entry for entry in ledger.entries.values()}
    taken = [*os.listdir(out), *OVERVIEWS, OUTDATED, *(each.folder for each in entries.values())]
    folders, repeats, planned = FolderNames(taken), Counter[tuple[str, str, str]](), []
    for job, its_keys in zip(jobs, members, strict=True):
        subject = (its_keys[0], job.trace, job.group)
        repeats[subject] += 1
        identity = Identity(*subject, repeats[subject])
        if identity not in entries:
            entries[identity] = Entry(folder=folders.new(job), **identity._asdict())
        entry = entries[identity]
        # A file keeps its power when it is run by name, but not the options that it had then.
        labels = {name: cell for name, cell in entry.labels.items() if not sets_option(name)}
        entry.name, entry.labels = job.name, job.labels or labels
        entry.members = its_keys if job.group else []
        entry.current = _holds(entry, job, out / entry.folder, reports)
        if not entry.current:
            entry.parameters = list(ROWS)
        planned.append(entry)
    kept, dropped = _sort_others(planned, out, ledger)
    ledger.rewrite()
    return Plan(planned, kept, dropped)


def source(data: str, job: Job) -> str:
    """A digest of all that a result depends on."""
    return hashlib.sha256(ascii((data, job.settings(), _library())).encode()).hexdigest()[:32]


def is_data_file(name: str) -> bool:
    """These come out the same in every run, unlike a report."""
    return name.endswith((".csv", ".npz", CONCLUSION))


def _sort_others(
    planned: list[Entry], out: Path, ledger: Ledger
) -> tuple[list[Entry], list[Entry]]:
    """The earlier rows that stay, and the results that this run takes out of the table."""
    ours = {entry.identity for entry in planned}
    subjects = {(entry.key, entry.group) for entry in planned}
    kept, dropped = [], []
    for entry in ledger.entries.values():
        if entry.identity in ours or not entry.current:
            continue
        # A row goes with its folder, and a failure with its file. The demonstration goes.
        needed = Path(entry.folder, "posterior.npz") if entry.ok else entry.key
        if not (entry.key and os.path.exists(out / needed)):
            entry.current = False
        elif (entry.key, entry.group) in subjects:
            entry.current = False
            if entry.ok:
                dropped.append(entry)
        else:
            kept.append(entry)
    return kept, dropped


def _follow_moves(jobs: Sequence[Job], members: list[list[str]], out: Path, ledger: Ledger) -> None:
    """A file that was renamed keeps its results, and gets no second rows."""
    entries = [entry for entry in ledger.entries.values() if not entry.group]
    given = {keys[0]: job for job, keys in zip(jobs, members, strict=True) if not job.group}
    known = {entry.key for entry in entries}
    others = {entry.data: entry.key for entry in entries if entry.data and entry.key not in given}
    moves: dict[str, str] = {}
    for key, job in given.items():
        if others and key not in known and (old := others.get(job.data())):
            path = out.resolve() / old
            # On some systems, names that differ in case are one file.
            if not path.exists() or path.samefile(job.files[0]):
                moves.setdefault(old, key)
    for entry in entries:
        entry.key = moves.get(entry.key, entry.key)


def _follow_groups(jobs: Sequence[Job], members: list[list[str]], ledger: Ledger) -> None:
    """A group keeps its row when its files move, or when some join it or leave it."""
    earlier = [entry for entry in ledger.entries.values() if entry.group]
    for job, keys in zip(jobs, members, strict=True):
        namesakes = [entry for entry in earlier if entry.group == job.group]
        if not namesakes or any(entry.key == keys[0] for entry in namesakes):
            continue
        data, files = job.data(), set(keys)
        for entry in namesakes:
            if (data and entry.data == data) or not files.isdisjoint(entry.members):
                entry.key = keys[0]
                break


def _key(file: Path, out: Path) -> str:
    """Relative where possible, so that data and results can move together."""
    try:
        return Path(os.path.relpath(file.resolve(), out.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _holds(entry: Entry, job: Job, folder: Path, reports: bool) -> bool:
    if not entry.source or (reports and "report.html" not in entry.files):
        return False
    # Opening a report in Jupyter changes it, and that is no reason to redo it.
    return entry.source == source(job.data(), job) and all(
        digest(folder / name) in digests if is_data_file(name) else (folder / name).exists()
        for name, digests in entry.files.items()
    )


@cache
def _library() -> str:
    """The version, and the code itself: a checkout changes under one version number."""
    package = Path(__file__).parents[2]
    code = sorted(path for path in package.rglob("*.py") if path.parent.name != "notebooks")
    return " ".join([__version__, *map(digest, [*code, PACKAGED])])
