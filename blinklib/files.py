"""Writing files so that they appear whole or not at all."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError, shown

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{shown(path)} is not a path. Give a file's name.")
    return Path(os.path.expanduser(path))


def digest(path: Path) -> str:
    """A fingerprint of a file's content, or "" if there is no such file."""
    try:
        if not path.is_file():  # a pipe would never end
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return ""


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A new file that takes the place of ``path`` once it is complete."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file's name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def new_folder(parent: Path) -> Path:
    """An empty folder for unfinished work, with the permissions of any other folder there.

    The folders of `tempfile` are private to their owner. On Windows so is all that is made in
    them, even after it has been moved out.
    """
    folder = parent / f".{secrets.token_hex(6)}.partial"
    folder.mkdir()
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A `new_folder` that is removed afterwards."""
    folder = new_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
