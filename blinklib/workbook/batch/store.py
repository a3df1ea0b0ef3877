"""A folder of results, changed so that a crash at any moment loses nothing and mixes nothing."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...errors import InputError
from ...files import digest, replacing
from ..results import as_csv
from . import overview
from .analysis import Outcome
from .index import page
from .jobs import Job
from .ledger import HIDDEN, OUTDATED, OVERVIEWS, Entry, Ledger
from .locking import InUseError, locked
from .naming import numbered
from .planning import is_data_file, source
from .workers import Failure

# Is told what was set aside, and where to.
Listener = Callable[[str, Path], None]


@contextmanager
def opened(out: Path, moved: Listener) -> Iterator["Store"]:
    """The folder, for one run at a time."""
    for name in OVERVIEWS:
        if os.path.lexists(out / name) and not os.path.isdir(out / HIDDEN):
            raise InputError(
                f"{out / name} is not blinklib's, and would be lost. Choose another --out."
            )
    with ExitStack() as stack:
        try:
            (out / HIDDEN).mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(out / HIDDEN))
        except InUseError:
            raise InputError(
                f"Another run is writing to {out}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out {out} cannot be used: {error.strerror}. Choose another folder."
            ) from None
        scratch = out.resolve() / HIDDEN / "scratch"
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(exist_ok=True)
        yield Store(out, scratch, moved)


class Store:
    def __init__(self, out: Path, scratch: Path, moved: Listener) -> None:
        self.out, self.scratch, self.moved, self.ledger = out, scratch, moved, Ledger(out)

    def keep(self, entry: Entry, job: Job, result: Outcome | Failure) -> None:
        """Put a result in the place of the last one, which is set aside unless it is the same."""
        entry.source, entry.current = "", False
        if entry.files and not _repeats(entry, job, result):
            self._retire(entry)
        entry.settings = job.settings()
        if isinstance(result, Failure):
            entry.row = overview.failed_row(job, result.cause)
        else:
            # Said beforehand, so that after a crash the new files are known to be ours.
            for name, mark in result.files.items():
                entry.files.setdefault(name, []).append(mark)
            self.ledger.record(entry)
            self._move_in(result.made, entry)
            entry.files = {name: [mark] for name, mark in result.files.items()}
            entry.data, entry.source = result.data, source(result.data, job)
            entry.parameters, entry.units = list(result.units), result.units
            entry.picture = result.picture
            entry.row = overview.ok_row(job, entry.folder, result.row)
        entry.current = True
        self.ledger.record(entry)

    def _retire(self, entry: Entry) -> None:
        """Move a result to one subfolder, also if a crash makes that take two runs."""
        folder = self.out / entry.folder
        if paths := _existing([folder / name for name in sorted(entry.files)]):
            entry.aside = entry.aside or _free_aside(folder).name
            self.ledger.record(entry)
            _move(paths, folder / entry.aside)
            options = f" ({entry.row['options']})" if entry.row.get("options") else ""
            what = f"the earlier result of {overview.title(entry)}{options}"
            self.moved(what, folder / entry.aside)
        entry.files, entry.aside = {}, ""

    def _move_in(self, made: Path, entry: Entry) -> None:
        folder = self.out / entry.folder
        if not folder.is_dir():
            self._set_aside([folder])
            made.rename(folder)
            return
        # The user's files stay. Those with a name of ours are set aside, as are edits of ours.
        ours = {name for name, marks in entry.files.items() if _is_as_written(folder / name, marks)}
        self._set_aside([folder / name for name in entry.files if name not in ours])
        for name in ours:
            (folder / name).unlink()
        for path in sorted(made.iterdir()):
            shutil.move(path, folder / path.name)
        made.rmdir()

    def _set_aside(self, paths: Sequence[Path]) -> None:
        if paths := _existing(paths):
            aside = _free_aside(paths[0].parent)
            _move(paths, aside)
            self.moved(paths[0].name if len(paths) == 1 else f"{len(paths)} files", aside)

    def write_overviews(self) -> None:
        """Bring ``table.csv`` and ``index.html`` up to date. Edited ones are kept."""
        entries = [entry for entry in self.ledger.entries.values() if entry.current]
        ours = self.ledger.overviews
        there = {name: digest(self.out / name) for name in OVERVIEWS}
        due = []
        contents = (as_csv(overview.table(entries)), page(entries).encode(errors="replace"))
        for name, content in zip(OVERVIEWS, contents, strict=True):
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


def _repeats(entry: Entry, job: Job, result: Outcome | Failure) -> bool:
    """Whether the new result holds all that the last one did, such as when it adds a report."""
    if isinstance(result, Failure) or entry.aside or entry.settings != job.settings():
        return False
    return all(
        name in result.files and (result.files[name] in marks or not is_data_file(name))
        for name, marks in entry.files.items()
    )


def _is_as_written(path: Path, marks: list[str]) -> bool:
    """A folder that a notebook made has no digest, so it may hold anything."""
    return path.is_file() and digest(path) in marks


def _existing(paths: Sequence[Path]) -> list[Path]:
    return [path for path in paths if os.path.lexists(path)]


def _free_aside(folder: Path) -> Path:
    return next(folder / name for name in numbered(OUTDATED) if not os.path.lexists(folder / name))


def _move(paths: Sequence[Path], aside: Path) -> None:
    aside.mkdir(exist_ok=True)
    for path in paths:
        path.rename(aside / path.name)
