"""The record in each result's folder: what the result was made from, and its row of the table."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import replacing

RECORD = ".record.json"
# A row has three cells for each quantity: its median, and the ends of its 95% interval.
ENDS = ("", "_low", "_high")


@dataclass(frozen=True)
class Record:
    """One result, or one failure."""

    folder: str
    name: str  # of the file, as the user typed it
    key: str  # the digest of the path to the file, or to a group's first file
    trace: str = ""  # its name within a file that was split
    group: str = ""  # the name under which traces share one fit
    repeat: int = 1  # a manifest may list a file again, with other options
    members: list[str] = field(default_factory=list)  # the keys of a group's files
    labels: dict[str, str] = field(default_factory=dict)
    source: str = ""  # the digest of the settings and the library
    row: dict[str, Any] = field(default_factory=dict)
    data: str = ""  # the digest of the file, by which it is known again after a move
    files: dict[str, str] = field(default_factory=dict)  # the digest of each that was written
    units: dict[str, str] = field(default_factory=dict)  # of the quantities that the index shows
    picture: str = ""  # of the trace's running mean, as an SVG path
    envelope: str = ""  # of its extremes, likewise
    model: str = ""  # in words

    def __post_init__(self) -> None:
        # Files are moved by these names, so none may lead out of the folder.
        for name in (self.folder, *self.files):
            if name in ("", "..") or Path(name).name != name:
                raise ValueError(f"{name!r} is not a plain name")

    @property
    def identity(self) -> tuple[str, str, str, int]:
        """What tells one result from another."""
        return self.key, self.trace, self.group, self.repeat

    @property
    def ok(self) -> bool:
        return self.row.get("status") == "ok"


def write_record(record: Record, folder: Path) -> None:
    with replacing(folder / RECORD) as file:
        file.write(json.dumps(vars(record), indent=1).encode())


def read_record(folder: Path) -> Record | None:
    """None if this is not the folder of a result."""
    if not os.path.isfile(folder / RECORD):
        return None
    try:
        return Record(**json.loads((folder / RECORD).read_bytes()))
    except (ValueError, TypeError):
        raise InputError(
            f"{folder / RECORD} is damaged, so the result beside it has no row. Delete that one "
            "file, and analyse the data again."
        ) from None
