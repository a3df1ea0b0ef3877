"""A file's bytes, unpacked and within the limits, and errors that name the file."""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError, shown

MAX_BYTES = 4 * 10**9  # of a file that has to be held in memory
_TRIAL = 2**27  # bytes to unpack before they are taken to show how large the whole is


@contextmanager
def unpacked(path: Path) -> Iterator[BinaryIO]:
    """The file's content. Any refusal meanwhile gets the file's name in front."""
    try:
        with path.open("rb") as file:
            with damage_explained("gzip"):
                content = _gunzipped(file) if file.read(2) == b"\x1f\x8b" else file
            content.seek(0)
            yield content
    except OSError as error:
        raise InputError(
            f"{path.name or path}: It cannot be read from {path.absolute().parent}: "
            f"{error.strerror}. Check the path."
        ) from None
    except InputError as error:
        joint = "," if re.match(r"(by )?(line|value|row) \d", str(error)) else ":"
        raise InputError(f"{path.name or path}{joint} {error}") from None


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """A refusal names its trace, if the file has several."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}" + f" (This is the trace {shown(name)}.)" * bool(name)) from None


def _gunzipped(file: BinaryIO) -> BinaryIO:
    packed, out = file.seek(0, io.SEEK_END), io.BytesIO()
    file.seek(0)
    stream = gzip.GzipFile(fileobj=file)
    while part := stream.read(2**24):
        out.write(part)
        # gzip records sizes only up to 4 GB, so the part read so far has to tell.
        check_size(out.tell() * (packed / file.tell() if out.tell() >= _TRIAL else 1))
    return out


def check_size(size: float) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It holds about {size / 1e9:.1f} GB, and the limit for a table or a packed file is "
            f"{MAX_BYTES / 1e9:g} GB. Use longer bins, or split or unpack it."
        )


@contextmanager
def damage_explained(kind: str, remedy: str = "Copy or export it again.") -> Iterator[None]:
    """The libraries behind these formats raise all sorts of errors on damaged files."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except MemoryError:
        raise InputError(
            "It does not fit into this computer's memory. Use longer bins, or split or unpack it."
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:100].strip("'.") or type(error).__name__
        raise InputError(f"This {kind} file is damaged or cut short ({cause}). {remedy}") from error
