"""Where things go that would otherwise be overwritten."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..files import replacing

OUTDATED, REPORT = "outdated", "report.html"
_WAY_BACK = b'<a href="../index.html">'
_NOTICE = (
    b'<strong style="display: block; background: #fde2dc; padding: .6em .9em; margin: .5em 0">'
    b"This report is outdated: a later analysis has taken its place.</strong>"
    b'<a href="../../index.html">'
)


def numbered(name: str) -> Iterator[str]:
    return (name if n == 1 else f"{name}-{n}" for n in itertools.count(1))


def next_outdated(folder: Path) -> Path:
    """The first of ``outdated``, ``outdated-2`` and so on that this folder does not hold yet."""
    return next(folder / name for name in numbered(OUTDATED) if not os.path.lexists(folder / name))


def move_into(target: Path, paths: Iterable[Path]) -> None:
    """Move those of the paths that exist. The target is there afterwards only if it is needed."""
    for path in filter(os.path.lexists, paths):
        target.mkdir(exist_ok=True)
        try:
            path.replace(target / path.name)
        except OSError:
            if not os.listdir(target):
                target.rmdir()
            raise


def mark_report(folder: Path) -> None:
    """Let a report that was set aside in this folder say so, and mend its way back."""
    if (folder / REPORT).is_file() and _WAY_BACK in (page := (folder / REPORT).read_bytes()):
        with replacing(folder / REPORT) as file:
            file.write(page.replace(_WAY_BACK, _NOTICE))
