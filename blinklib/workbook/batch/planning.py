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
from ..results import CONCLUSION, POSTERIOR
from ..template import packaged
from .headings import sets_option
from .jobs import Job, fingerprint
from .ledger import OVERVIEWS
from .naming import FolderNames
from .record import Record
from .row import asked_row
from .store import Store

_DATA = (".csv", ".npz", CONCLUSION)


def plan(jobs: Sequence[Job], store: Store, reports: bool) -> list[Record]:
    """A record for each job. It is ok already if its result still holds.

    Names and the table's order are settled here, so they do not depend on who finishes first.
    """
    out, ledger = store.out, store.ledger
    keys = {file: _key(file, out) for file in {file for job in jobs for file in job.files}}
    members = [[keys[file] for file in job.files] or [""] for job in jobs]
    _follow_moves(jobs, members, store)
    for record in ledger.listed:
        if not (record.ok or record.data):  # a misspelt path must not keep the folder's name
            store.forget_failure(record)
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
            row = asked_row(job) | {"folder": last.folder}
            record = Record(
                last.folder, job.name, *identity, record.members, labels, source(job), row
            )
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
        # A row goes with its result. The demonstration goes, and so does a name with no file.
        is_gone = record.ok and not (store.out / record.folder / POSTERIOR).exists()
        is_there = record.data and not is_gone
        if is_there and (record.key, record.group) not in subjects:
            kept.append(record)
        elif not record.ok:
            store.forget_failure(record)
        elif is_there:
            dropped.append(record)
    staying = ours | {record.folder for record in kept}
    store.ledger.rows = [folder for folder in store.ledger.rows if folder in staying]
    return kept, dropped


def source(job: Job) -> str:
    """A digest of all that a result depends on, apart from the data."""
    return fingerprint(job.settings(), _library())


def _follow_moves(jobs: Sequence[Job], members: list[list[str]], store: Store) -> None:
    """A file keeps its rows when it is renamed, and a group also when files join it or leave it."""
    records = list(store.ledger.records.values())
    given = {(job.group, keys[0]): (job, keys) for job, keys in zip(jobs, members, strict=True)}
    known = {(record.group, record.key) for record in records}
    others = [record for record in records if (record.group, record.key) not in given]
    by_mark = {(k.group, mark): k for k in others for mark in (k.data, *k.members) if mark}
    moves: dict[tuple[str, str], str] = {}
    for (group, key), (job, keys) in given.items():
        if by_mark and (group, key) not in known:
            found = (by_mark.get((group, mark)) for mark in (job.data(), *keys))
            if (old := next(filter(None, found), None)) and (group or not _is_copy(job, old)):
                moves.setdefault((group, old.key), key)
    for record in others:
        store.amend(replace(record, key=moves.get((record.group, record.key), record.key)))


def _is_copy(job: Job, original: Record) -> bool:
    """On some systems, names that differ in case are one file."""
    return os.path.exists(original.name) and not job.files[0].samefile(original.name)


def _key(file: Path, out: Path) -> str:
    """A digest, since results get shared. Data and results can move together and keep theirs."""
    try:
        return fingerprint(Path(os.path.relpath(file.resolve(), out.resolve())).as_posix())
    except ValueError:  # on another drive
        return fingerprint(file.resolve().as_posix())


def _holds(record: Record, job: Job, folder: Path, reports: bool) -> bool:
    if not record.ok or record.source != source(job) or (reports and REPORT not in record.files):
        return False
    # Opening a report in Jupyter changes it, and that is no reason to redo it.
    return record.data == job.data() and all(
        digest(folder / name) == mark if name.endswith(_DATA) else (folder / name).exists()
        for name, mark in record.files.items()
    )


@cache
def _library() -> str:
    """The version, and the code itself: a checkout changes under one version number."""
    package = Path(__file__).parents[2]
    code = sorted(path for path in package.rglob("*.py") if path.parent.name != "notebooks")
    return fingerprint(__version__, *map(digest, code), packaged().text)
