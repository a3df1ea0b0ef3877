"""A folder of results, changed so that a crash at any moment loses nothing and mixes nothing."""

import hashlib
import itertools
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import filelock

from ...errors import InputError
from ...files import digest, replacing
from ...models import as_model
from ...version import __version__
from . import overview
from .analysis import Outcome
from .ledger import HIDDEN, OUTDATED, OVERVIEWS, Entry, Ledger
from .manifest import sets_option
from .options import Job


@contextmanager
def opened(out: Path, tell: Callable[[str], None]) -> Iterator["Store"]:
    """The folder, for one run at a time."""
    for name in OVERVIEWS:
        if os.path.lexists(out / name) and not os.path.isdir(out / HIDDEN):
            raise InputError(
                f"{out / name} is not blinklib's, and would be lost. Choose another --out."
            )
    try:
        (out / HIDDEN).mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(out / HIDDEN / "lock")
        with suppress(NotImplementedError):  # some cluster file systems have no locks
            lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {out}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"--out {out} cannot be used: {error.strerror}. Choose another folder."
        ) from None
    scratch = out.resolve() / HIDDEN / "scratch"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(exist_ok=True)
        yield Store(out, scratch, tell)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


class Store:
    def __init__(self, out: Path, scratch: Path, tell: Callable[[str], None]) -> None:
        self.out, self.scratch, self.tell, self.ledger = out, scratch, tell, Ledger(out)

    def plan(self, jobs: Sequence[Job], reports: bool) -> list[Entry]:
        """An entry for each job, which is current if its result still holds.

        Names and the table's order are settled here, so they do not depend on who finishes first.
        """
        entries, repeats, planned = self.ledger.entries, Counter[str](), []
        taken = {name.lower() for name in (*os.listdir(self.out), *OVERVIEWS, OUTDATED)}
        taken.update(entry.folder.lower() for entry in entries.values())
        keys = [self._key(job.file) for job in jobs]
        self._follow_moves({key: job for key, job in zip(keys, jobs, strict=True) if job.file})
        for key, job in zip(keys, jobs, strict=True):
            repeats[key] += 1
            if not (entry := entries.get((key, repeats[key]))):
                entry = entries[key, repeats[key]] = Entry(key, repeats[key], _free(job, taken))
            # A file keeps its power when it is run by name, but not the options that it had then.
            kept = {name: cell for name, cell in entry.labels.items() if not sets_option(name)}
            entry.name, entry.labels = job.name, job.labels or kept
            entry.parameters = list(as_model(job.options.model).parameters)
            entry.current = self._holds(entry, job, reports)
            planned.append(entry)
        for entry in entries.values():
            if entry.repeat > repeats[entry.key]:
                # A row goes with its folder, and a failure with its file. The demonstration goes.
                entry.current &= bool(entry.key)
                left = Path(entry.folder, "posterior.npz") if entry.ok else entry.key
                entry.current &= not repeats[entry.key] and os.path.exists(self.out / left)
        self.ledger.rewrite()
        return planned

    def _follow_moves(self, jobs: Mapping[str, Job]) -> None:
        """A file that was renamed keeps its result, and does not get a second row."""
        entries, known = self.ledger.entries, {key for key, _ in self.ledger.entries}
        others = {e.data: e.key for e in entries.values() if e.data and e.key not in jobs}
        moves: dict[str, str] = {}
        for key, job in jobs.items():
            if not (others and job.file and key not in known):
                continue
            # On some systems, names that differ in case are one file.
            path = self.out.resolve() / (old := others.get(digest(job.file), ""))
            if old and (not path.exists() or path.samefile(job.file)):
                moves.setdefault(old, key)
        moved = [replace(e, key=moves.get(e.key, e.key)) for e in entries.values()]
        entries.clear()
        entries.update({(entry.key, entry.repeat): entry for entry in moved})

    def _key(self, file: Path | None) -> str:
        """Relative where possible, so that data and results can move together."""
        if file is None:
            return ""
        try:
            return Path(os.path.relpath(file.resolve(), self.out.resolve())).as_posix()
        except ValueError:  # on another drive
            return file.resolve().as_posix()

    def _holds(self, entry: Entry, job: Job, reports: bool) -> bool:
        if not entry.source or (reports and "report.html" not in entry.files):
            return False
        folder = self.out / entry.folder
        # Opening a report in Jupyter changes it, and that is no reason to redo it.
        return entry.source == _source(digest(job.file) if job.file else "", job) and all(
            digest(folder / name) in digests
            if name.endswith((".csv", ".npz"))
            else (folder / name).exists()
            for name, digests in entry.files.items()
        )

    def keep(self, entry: Entry, job: Job, outcome: Outcome) -> None:
        """Put a result in the place of the last one."""
        folder, last = self.out / entry.folder, set(entry.files)
        # Said beforehand, so that after a crash the new files are known to be ours.
        for name, mark in outcome.files.items():
            entry.files.setdefault(name, []).append(mark)
        entry.source, entry.current = "", False
        self.ledger.record(entry)
        if outcome.made:
            self._replace(folder, entry.files, outcome.made)
            entry.data, entry.source = outcome.data, _source(outcome.data, job)
            shutil.rmtree(outcome.made.parent, ignore_errors=True)
        else:
            # The old result no longer stands, but its data may be gone for good.
            self._set_aside([folder / name for name in sorted(last)])
        entry.files = {name: [mark] for name, mark in outcome.files.items()}
        status = "ok" if outcome.made else "failed"
        entry.row = {"status": status, "message": outcome.message, **outcome.row}
        entry.current = True
        self.ledger.record(entry)

    def _replace(self, folder: Path, ours: Mapping[str, list[str]], made: Path) -> None:
        if folder.is_dir() and not folder.is_symlink():
            if all(digest(path) in ours.get(path.name, ()) for path in folder.iterdir()):
                folder.rename(made.with_name("old"))
        elif not folder.is_dir():
            self._set_aside([folder])
        if not folder.exists():
            made.rename(folder)
            return
        # The user has files here, which stay. All of the old result goes before the new comes.
        self._set_aside([folder / name for name in ours if digest(folder / name) not in ours[name]])
        for name in ours:
            (folder / name).unlink(missing_ok=True)
        for path in sorted(made.iterdir()):
            shutil.move(path, folder / path.name)

    def _set_aside(self, paths: Sequence[Path]) -> None:
        if not (paths := [path for path in paths if os.path.lexists(path)]):
            return
        folders = (paths[0].with_name(name) for name in _numbered(OUTDATED))
        (aside := next(each for each in folders if not os.path.lexists(each))).mkdir()
        for path in paths:
            path.rename(aside / path.name)
        what = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        self.tell(f"Moved {what} to {aside}, so that nothing is lost.")

    def write_overviews(self) -> None:
        """Bring ``table.csv`` and ``index.html`` up to date. Edited ones are kept."""
        entries = [entry for entry in self.ledger.entries.values() if entry.current]
        ours = self.ledger.overviews
        there = {name: digest(self.out / name) for name in OVERVIEWS}
        due = []
        for name, content in zip(OVERVIEWS, overview.contents(entries), strict=True):
            with replacing(self.scratch / name) as file:
                file.write(content)
            mark, marks = digest(self.scratch / name), ours.get(name, [])
            if there[name] not in marks:
                if there[name] and [mark] == marks[-1:]:
                    continue  # edited, and there is nothing new to say
                self._set_aside([self.out / name])
            ours[name] = [there[name], mark] if there[name] in marks else [mark]
            due.append(name)
        self.ledger.record()
        for name in due:
            os.replace(self.scratch / name, self.out / name)


def _numbered(name: str) -> Iterator[str]:
    return (name if n == 1 else f"{name}-{n}" for n in itertools.count(1))


def _free(job: Job, taken: set[str]) -> str:
    stem = Path(job.name.removesuffix(".gz")).stem.strip(". ") or "trace"
    # File systems allow 255 bytes.
    stem = os.fsencode(stem)[:200].decode(errors="ignore") or "trace"
    name = next(name for name in _numbered(stem) if name.lower() not in taken)
    taken.add(name.lower())
    return name


def _source(data: str, job: Job) -> str:
    return hashlib.sha256(ascii((data, job.options, _library())).encode()).hexdigest()[:32]


@cache
def _library() -> list[str]:
    """The version, and the code itself: a checkout changes under one version number."""
    package = Path(__file__).parents[2]
    notebook = [each / "notebooks" / "analyse.ipynb" for each in (package, package.parent)]
    code = sorted(path for path in package.rglob("*.py") if path.parent.name != "notebooks")
    return [__version__, *filter(None, map(digest, code + notebook))]
