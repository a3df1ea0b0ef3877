"""What a folder of results holds: the records in its subfolders, and which of them are rows."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...files import replacing
from .migration import converted
from .naming import folded
from .record import Record, read_record

FORMAT_VERSION = 3
HIDDEN = ".blinklib"
# Every release looks for the format's number in this file's first line, and refuses a later one.
LEDGER = Path(HIDDEN, "ledger.jsonl")
TABLE, INDEX = OVERVIEWS = ("table.csv", "index.html")
# In a result's folder: its successor, which is complete but has not taken its place yet.
INCOMING = ".incoming"


@dataclass
class Ledger:
    """The folder as it was read, whichever its format."""

    format_version: int = FORMAT_VERSION
    records: dict[str, Record] = field(default_factory=dict)  # by their folders
    rows: list[str] = field(default_factory=list)  # the folders in the table, in its order
    overviews: dict[str, str] = field(default_factory=dict)  # their digests, as they were written

    @property
    def listed(self) -> list[Record]:
        """The table's rows. A result that is only planned, or was deleted, has no record."""
        return [self.records[folder] for folder in self.rows if folder in self.records]


def read_ledger(out: Path) -> Ledger:
    """This changes nothing on the disk."""
    if not (out / LEDGER).exists():
        return Ledger()
    try:
        # A crash may have cut the last line short, in the formats that had many.
        head, *lines = map(json.loads, (out / LEDGER).read_bytes().split(b"\n")[:-1])
        if (version := head["format_version"]) < FORMAT_VERSION:
            return Ledger(version, *converted(lines))
        ledger = Ledger(**head) if version == FORMAT_VERSION else None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{out / LEDGER} is damaged, so it is not known which results belong in the table. "
            "Analyse the files again into another folder."
        ) from None
    if ledger is None:
        raise InputError(
            f"{out} holds results of format {version}, from a newer blinklib. Upgrade blinklib."
        )
    for folder in sorted(out.iterdir()):
        record = read_record(folder / INCOMING) or read_record(folder)
        # A folder that the user copied or renamed is theirs, and must not count twice.
        if record and folded(record.folder) == folded(folder.name):
            ledger.records[record.folder] = record
    return ledger


def write_ledger(ledger: Ledger, out: Path) -> None:
    """All but the records, each of which is written to its own folder."""
    head = {"format_version": FORMAT_VERSION, "rows": ledger.rows, "overviews": ledger.overviews}
    with replacing(out / LEDGER) as file:
        file.write(json.dumps(head).encode() + b"\n")
