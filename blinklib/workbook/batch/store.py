"""A folder of results, changed so that a crash at any moment loses nothing and mixes nothing.

A result is made in a scratch folder, and counts from the one rename that takes it out of there.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from ...errors import InputError
from ...files import digest, new_folder, replacing
from ..outdated import mark_report, move_into, next_outdated
from ..spreadsheet import write_csv
from . import index, overview
from .ledger import (
    FORMAT_VERSION,
    HIDDEN,
    INCOMING,
    INDEX,
    LEDGER,
    OVERVIEWS,
    TABLE,
    read_ledger,
    write_ledger,
)
from .locking import locked
from .record import RECORD, Record, read_record, write_record

# In a result's folder: files on their way to `outdated`, so that a crash cannot part them.
_OUTGOING = ".outgoing"


@contextmanager
def opened(out: Path) -> Iterator["Store"]:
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
        except Timeout:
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
        yield Store(out, scratch)


class Store:
    """Opening it brings an earlier format up to date, and finishes what a crash interrupted."""

    def __init__(self, out: Path, scratch: Path) -> None:
        self.out, self.scratch, self.ledger = out, scratch, read_ledger(out)
        self.moves: list[str] = []  # what was set aside, and where to
        if self.ledger.format_version < FORMAT_VERSION:
            self._migrate()
        for folder in self.ledger.records:
            self._settle(out / folder)

    def _migrate(self) -> None:
        """The earlier format stays valid until the last step."""
        for record in self.ledger.records.values():
            folder = self.out / record.folder
            if folder.is_dir() or not (record.ok or folder.exists()):  # a failure had no folder
                write_record(record, folder)
        copy = self.out / HIDDEN / f"ledger-format-{self.ledger.format_version}.jsonl"
        shutil.copyfile(self.out / LEDGER, copy)
        write_ledger(self.ledger, self.out)
        self.ledger = read_ledger(self.out)

    def amend(self, record: Record) -> None:
        """Change what is said of a result, such as its labels."""
        if record != self.ledger.records[record.folder]:
            write_record(record, self.out / record.folder)
            self.ledger.records[record.folder] = record

    def forget_failure(self, record: Record) -> None:
        """Remove its folder, unless that holds more than the record."""
        folder = self.out / record.folder
        with suppress(OSError):
            if os.listdir(folder) == [RECORD]:
                (folder / RECORD).unlink()
                del self.ledger.records[record.folder]
                folder.rmdir()

    def keep(self, record: Record, made: Path | None) -> None:
        """Put a result in the place of the last one. Nothing was ``made`` for a failure."""
        made, folder = made or new_folder(self.scratch), self.out / record.folder
        write_record(record, made)
        made.rename(folder / INCOMING if folder.is_dir() else folder)
        self.ledger.records[record.folder] = record
        self._settle(folder)

    def _settle(self, folder: Path) -> None:
        """Let an incoming result take its place. After a crash this goes on where it stopped."""
        incoming, outgoing = folder / INCOMING, folder / _OUTGOING
        if new := read_record(incoming):
            old, arriving = read_record(folder), sorted({*os.listdir(incoming)} - {RECORD})
            # A failure's record is not worth keeping. The user's other files stay where they are.
            earlier = [*old.files, RECORD] if old and old.files else []
            move_into(outgoing, [folder / name for name in (*earlier, *arriving)])
            if outgoing.exists():
                mark_report(outgoing)
                aside = outgoing.rename(next_outdated(folder))
                self.moves.append(f"the earlier result of {overview.title(new)} to {aside}")
            move_into(folder, [incoming / name for name in (*arriving, RECORD)])
        with suppress(FileNotFoundError):
            incoming.rmdir()

    def write_overviews(self) -> list[Path]:
        """Make the table and the index from the records. Gives those that are open elsewhere."""
        records, blocked = self.ledger.listed, []
        write_csv(self.scratch / TABLE, overview.table(records))
        with replacing(self.scratch / INDEX) as file:
            file.write(index.page(records).encode(errors="replace"))
        for name in OVERVIEWS:
            try:
                self._replace_overview(name)
            except PermissionError:  # Excel locks what it shows
                blocked.append(self.out / name)
        write_ledger(self.ledger, self.out)
        return blocked

    def _replace_overview(self, name: str) -> None:
        path, last = self.out / name, self.ledger.overviews.get(name)
        new = digest(self.scratch / name)
        if new == last and path.exists():  # any edits stay while there is nothing new to say
            return
        # It is the new one already if a crash came before the ledger could say so.
        if os.path.lexists(path) and digest(path) not in (last, new):
            move_into(aside := next_outdated(self.out), [path])
            self.moves.insert(0, f"your {name} to {aside}")
        os.replace(self.scratch / name, path)
        self.ledger.overviews[name] = new
