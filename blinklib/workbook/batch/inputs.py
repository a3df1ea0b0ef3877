"""The files that names, folders and patterns stand for."""

import glob
import os
import re
from pathlib import Path

from ...errors import InputError
from .ledger import is_result

_TABLES = ".csv .tsv .txt .dat .asc .gz .xlsx .npy .npz .mat .h5 .hdf .hdf5"
SUFFIXES = (*_TABLES.split(), ".ptu", ".pt3", ".ht3", ".t3r", ".spc")


def expand(given: Path) -> list[Path]:
    """A name that fits nothing and is no pattern stays, to get its own row."""
    given = Path(os.path.expanduser(given))
    if os.path.isdir(given):
        found = [path for path in given.iterdir() if path.suffix.lower() in SUFFIXES]
        if not (found := _data(found)):
            raise InputError(
                f"The folder {given} holds no {', '.join(SUFFIXES[:3])} or other data files. For "
                f'other names or for subfolders, give a pattern such as "{given / "**" / "*.csv"}".'
            )
        return found
    if os.path.exists(given):
        return [] if is_result(given) else [given]
    # Brackets are more often part of a name than of a pattern.
    for pattern in (str(given).replace("[", "[[]"), str(given)):
        if found := _data(list(map(Path, glob.glob(pattern, recursive=True)))):
            return found
    if re.search(r"[*?]", str(given)):
        raise InputError(f"No file fits the pattern {given}. Check it, and the current folder.")
    return [given]


def _data(paths: list[Path]) -> list[Path]:
    """In the order that people count in, without hidden files, lock files and our own results."""

    def natural(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]+)", path.as_posix().lower())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(path)

    kept = (path for path in paths if not path.name.startswith((".", "~$")))
    return sorted((path for path in kept if not (path.is_dir() or is_result(path))), key=natural)
