"""Which folder belongs to each job, and whether the result in it still holds."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...files import digest
from ...version import __version__
from ..outdated import OUTDATED, REPORT
from ..results import POSTERIOR, is_data_file
from ..template import packaged
from .headings import sets_option
from .jobs import Job, fingerprint
from .ledger import OVERVIEWS
from .naming import FolderNames
from .record import Record
from .store import Store


def plan(jobs: Sequence[Job], store: Store, reports: bool) -> list[Record]:
    """A record for each job. It has a row if its result still holds.

    Names and the table's order are settled here, so they do not depend on who finishes first.
    """
    out, ledger = store.out, store.ledger
    keys = {file: _key(file, out) for file in {file for job in jobs for file in job.files}}
    members = [[keys[file] for file in job.files] or [""] for job in jobs]
    _follow_moves(jobs, members, store)
    _follow_groups(jobs, members, store)
    known = {record.identity: record for record in ledger.records.values()}
    folders = FolderNames([*os.listdir(out), *OVERVIEWS, OUTDATED])
    repeats, planned = Counter[tuple[str, str, str]](), []
    for job, its_keys in zip(jobs, members, strict=True):
        subject = (its_keys[0], job.trace, job.group)
        repeats[subject] += 1
        identity = (*subject, repeats[subject])
        last = known.get(identity) or Record(folders.new(job), job.name, *identity)
        # A file keeps its power when it is run by name, but not the options that it had then.
        labels = job.labels or {k: cell for k, cell in last.labels.items() if not sets_option(k)}
        record = replace(last, name=job.name, labels=labels, members=its_keys if job.group else [])
        if _holds(record, job, out / record.folder, reports):
            store.amend(record)
        else:  # the last result keeps its row until there is a new one
            record = Record(record.folder, job.name, *identity, record.members, labels)
        planned.append(record)
    ledger.rows = list(dict.fromkeys([*ledger.rows, *(record.folder for record in planned)]))
    return planned


def sort_earlier_rows(planned: list[Record], store: Store) -> tuple[list[Record], list[Record]]:
    """Once all is done: the other rows that stay, and the results that leave the table."""
    ours = {record.folder for record in planned}
    subjects = {(record.key, record.group) for record in planned}
    kept, dropped = [], []
    for record in store.ledger.listed:
        if record.folder in ours:
            continue
        # A row goes with its result, and a failure with its file. The demonstration goes.
        needed = Path(record.folder, POSTERIOR) if record.ok else record.key
        is_there = record.key and os.path.exists(store.out / needed)
        if is_there and (record.key, record.group) not in subjects:
            kept.append(record)
        elif not record.ok:
            store.forget_failure(record)
        elif is_there:
            dropped.append(record)
    staying = ours | {record.folder for record in kept}
    store.ledger.rows = [folder for folder in store.ledger.rows if folder in staying]
    return kept, dropped


def source(data: str, job: Job) -> str:
    """A digest of all that a result depends on."""
    return fingerprint(data, job.settings(), _library())


def _follow_moves(jobs: Sequence[Job], members: list[list[str]], store: Store) -> None:
    """A file that was renamed keeps its results, and gets no second rows."""
    records = [record for record in store.ledger.records.values() if not record.group]
    given = {keys[0]: job for job, keys in zip(jobs, members, strict=True) if not job.group}
    known = {record.key for record in records}
    others = {each.data: each.key for each in records if each.data and each.key not in given}
    moves: dict[str, str] = {}
    for key, job in given.items():
        if others and key not in known and (old := others.get(job.data())):
            path = store.out.resolve() / old
            # On some systems, names that differ in case are one file.
            if not path.exists() or path.samefile(job.files[0]):
                moves.setdefault(old, key)
    for record in records:
        store.amend(replace(record, key=moves.get(record.key, record.key)))


def _follow_groups(jobs: Sequence[Job], members: list[list[str]], store: Store) -> None:
    """A group keeps its row when its files move, or when some join it or leave it."""
    earlier = [record for record in store.ledger.records.values() if record.group]
    for job, keys in zip(jobs, members, strict=True):
        namesakes = [record for record in earlier if record.group == job.group]
        if not namesakes or any(record.key == keys[0] for record in namesakes):
            continue
        data, files = job.data(), set(keys)
        for record in namesakes:
            if (data and record.data == data) or not files.isdisjoint(record.members):
                store.amend(replace(record, key=keys[0]))
                break


def _key(file: Path, out: Path) -> str:
    """Relative where possible, so that data and results can move together."""
    try:
        return Path(os.path.relpath(file.resolve(), out.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _holds(record: Record, job: Job, folder: Path, reports: bool) -> bool:
    if not record.source or (reports and REPORT not in record.files):
        return False
    # Opening a report in Jupyter changes it, and that is no reason to redo it.
    return record.source == source(job.data(), job) and all(
        digest(folder / name) == mark if is_data_file(name) else (folder / name).exists()
        for name, mark in record.files.items()
    )


@cache
def _library() -> str:
    """The version, and the code itself: a checkout changes under one version number."""
    package = Path(__file__).parents[2]
    code = sorted(path for path in package.rglob("*.py") if path.parent.name != "notebooks")
    return fingerprint(__version__, *map(digest, code), packaged().text)
