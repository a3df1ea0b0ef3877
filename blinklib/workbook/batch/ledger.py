"""The record of a results folder: which subfolder holds which result, and what was written there.

Each line replaces the earlier ones for its result, so a run only appends, and a line that a crash
cut short costs nothing but itself.
"""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...files import replacing

FORMAT_VERSION = 2
HIDDEN, OUTDATED = ".blinklib", "outdated"
OVERVIEWS = ("table.csv", "index.html")
_STEMS: tuple[str, ...] = ("report", "summary", "states", "check", "posterior", "trace")
_STEMS += ("answer", "derived", "selection", "conclusion", "scheme", "course", "time_scales")


class Identity(NamedTuple):
    """What tells one result from another. `Entry` explains the fields."""

    key: str
    trace: str
    group: str
    repeat: int


@dataclass
class Entry:
    """One result. Format 1 has the fields down to ``row``."""

    key: str  # the path of the file, or of a group's first file, from the results folder
    repeat: int  # a manifest may list a file again, with other options
    folder: str
    name: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)  # the cells that the index shows
    # The digests that each file of ours may have: two while it is being replaced.
    files: dict[str, list[str]] = field(default_factory=dict)
    data: str = ""  # the digest of the file, by which it is known again after a move
    source: str = ""  # stands for the data, options and library behind a complete result
    current: bool = False  # whether the row belongs in the table
    row: dict[str, Any] = field(default_factory=dict)
    trace: str = ""  # its name within a file that was split
    group: str = ""  # the name under which traces share one fit
    members: list[str] = field(default_factory=list)  # the keys of a group's files
    settings: dict[str, Any] = field(default_factory=dict)  # those that are not the defaults
    aside: str = ""  # the subfolder to which ``files`` are being moved
    units: dict[str, str] = field(default_factory=dict)  # of those, for the index
    picture: str = ""  # of the trace, for the index

    @property
    def identity(self) -> Identity:
        return Identity(self.key, self.trace, self.group, self.repeat)

    @property
    def ok(self) -> bool:
        return self.row.get("status") == "ok"


class Ledger:
    def __init__(self, out: Path) -> None:
        self.path = out / HIDDEN / "ledger.jsonl"
        self.entries: dict[Identity, Entry] = {}
        self.overviews: dict[str, list[str]] = {}  # digests, as in an entry's files
        if not self.path.exists():
            return
        try:
            head, *lines = self.path.read_bytes().split(b"\n")[:-1]
            if (version := json.loads(head)["format_version"]) <= FORMAT_VERSION:
                for line in map(json.loads, lines):
                    if "overviews" in line:
                        self.overviews = line["overviews"]
                    else:
                        entry = _checked(Entry(**line))
                        self.entries[entry.identity] = entry
                return
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path} is damaged, so the results beside it cannot be told apart. Analyse "
                "the files again into another folder."
            ) from None
        raise InputError(
            f"{out} holds results of format {version}, from a newer blinklib. Upgrade blinklib."
        )

    def rewrite(self) -> None:
        head = [{"format_version": FORMAT_VERSION}, {"overviews": self.overviews}]
        with replacing(self.path) as file:
            file.writelines(_lines(head))
            file.writelines(_lines(map(vars, self.entries.values())))
        self._size = self.path.stat().st_size

    def record(self, entry: Entry | None = None) -> None:
        """Add an entry's present state, or that of the overviews."""
        with self.path.open("r+b") as file:
            file.truncate(file.seek(self._size))  # a full disk may have left half a line
            file.writelines(_lines([vars(entry) if entry else {"overviews": self.overviews}]))
            file.flush()
            os.fsync(file.fileno())
            self._size = file.tell()


def _lines(records: Iterable[Any]) -> Iterator[bytes]:
    return (json.dumps(record).encode() + b"\n" for record in records)


def _checked(entry: Entry) -> Entry:
    """Files are deleted by these names, so none may lead out of the folder."""
    names = (entry.folder, entry.aside or OUTDATED, *entry.files)
    if any(name in ("", "..") or Path(name).name != name for name in names):
        raise ValueError(entry.folder)
    return entry


def is_result(path: Path) -> bool:
    """Whether a file seems to be one that a run wrote, and so is no measurement."""
    folders = [folder for folder in path.absolute().parents[:3] if (folder / HIDDEN).is_dir()]
    if not folders:
        return False
    is_aside = path.absolute().parent.name.startswith(OUTDATED)
    if path.name in OVERVIEWS:
        return is_aside or path.absolute().parent in folders
    return path.stem in _STEMS and (is_aside or (path.parent / "posterior.npz").exists())
