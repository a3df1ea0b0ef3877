"""Names for the folders of results, from text that users wrote."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..outdated import numbered
from ..spreadsheet import printable
from .jobs import Job

# File systems allow 255 bytes, and a number may follow.
_MOST_BYTES = 200
# What Windows keeps for its devices, with any ending.
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


class FolderNames:
    """Gives names that differ even on a file system that ignores case."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = set(map(folded, taken))
        self.choices: dict[str, Iterator[str]] = {}

    def new(self, job: Job) -> str:
        stem = _stem(job)
        # Kept, so that thousands of traces with one stem do not each count up from 1.
        choices = self.choices.setdefault(stem, numbered(stem))
        name = next(name for name in choices if folded(name) not in self.taken)
        self.taken.add(folded(name))
        return name


def _stem(job: Job) -> str:
    file = printable(Path(job.name.removesuffix(".gz")).stem)
    if not (label := _portable(job.trace or job.group)):
        return _shortened(file, _MOST_BYTES)
    if len(job.files) > 1:
        name = _shortened(label, _MOST_BYTES)
        return f"_{name}" if _DEVICE.match(name) else name
    return f"{_shortened(file, _MOST_BYTES // 2)}-{_shortened(label, _MOST_BYTES // 2)}"


def _portable(text: str) -> str:
    """Without the characters that lead elsewhere, or that some system forbids in a name."""
    return "".join(c if c.isprintable() and c not in '<>:"/\\|?*' else "_" for c in text)


def _shortened(text: str, n_bytes: int) -> str:
    return os.fsencode(text.strip(". "))[:n_bytes].decode(errors="ignore").strip(". ") or "trace"


def folded(name: str) -> str:
    """Names that some file system takes for one give the same."""
    return unicodedata.normalize("NFC", name).casefold()
