"""The files that names, folders and patterns stand for."""

import glob
import os
import re
from pathlib import Path

from ...errors import InputError, warn
from ...readers import ENDINGS
from ..outdated import OUTDATED
from ..results import POSTERIOR, RESULT_FILES
from .ledger import HIDDEN, OVERVIEWS

_MOST_NAMED = 10  # of the files that are passed over; a folder may hold thousands of images


def expand(given: Path) -> list[Path]:
    """A name that fits nothing and is no pattern stays, to get its own row."""
    given = Path(os.path.expanduser(given))
    if os.path.isdir(given):
        return _in_folder(given)
    if os.path.exists(given):
        return [] if _is_result(given) else [given]
    # Brackets are more often part of a name than of a pattern.
    for pattern in (str(given).replace("[", "[[]"), str(given)):
        if found := _data(list(map(Path, glob.glob(pattern, recursive=True)))):
            return found
    if re.search(r"[*?]", str(given)):
        raise InputError(f"No file fits the pattern {given}. Check it, and the current folder.")
    return [given]


def _in_folder(folder: Path) -> list[Path]:
    files = _data(list(folder.iterdir()))
    if not (found := [path for path in files if path.suffix.lower() in ENDINGS]):
        raise InputError(
            f"The folder {folder} holds no {', '.join(ENDINGS[:3])} or other data files. For "
            f'other names or for subfolders, give a pattern such as "{folder / "**" / "*.csv"}".'
        )
    if others := [path.name for path in files if path.suffix.lower() not in ENDINGS]:
        more = f" and {len(others) - _MOST_NAMED:,} more" * (len(others) > _MOST_NAMED)
        warn(
            f"Passed over in {folder}, for want of a known ending: "
            f"{', '.join(others[:_MOST_NAMED])}{more}. If any holds data, give its name."
        )
    return found


def _data(paths: list[Path]) -> list[Path]:
    """In the order that people count in, without hidden files, lock files and our own results."""

    def natural(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]+)", path.as_posix().lower())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(path)

    kept = (path for path in paths if not path.name.startswith((".", "~$")))
    return sorted((path for path in kept if not (path.is_dir() or _is_result(path))), key=natural)


def _is_result(path: Path) -> bool:
    """Whether a file seems to be one that a run wrote, and so is no measurement."""
    path = path.absolute()
    if not (outs := [folder for folder in path.parents[:3] if (folder / HIDDEN).is_dir()]):
        return False
    is_aside = path.parent.name.startswith(OUTDATED)
    if path.name in OVERVIEWS:
        return is_aside or path.parent in outs
    return path.name in RESULT_FILES and (is_aside or (path.parent / POSTERIOR).exists())
