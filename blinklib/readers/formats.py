"""Which reader a file needs. Its first bytes decide, since names are often wrong."""

import gzip
import importlib
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ..errors import InputError
from . import time_tags
from .assembly import array_table, array_tables
from .containers import Stored, json_arrays, mat_arrays, npy_arrays, npz_arrays
from .encoding import as_utf8
from .hdf5 import hdf5_arrays
from .photon_hdf5 import chosen_spots, read_photon_hdf5, spots
from .photons import Photons
from .spreadsheet import OFFICE, read_sheets
from .table import Table
from .text import read_text

MAX_BYTES = 4 * 10**9  # of a file that has to be held in memory
_TRIAL = 2**27  # bytes to unpack before they are taken to show how large the whole is

_TIME_TAGS = {
    b"PQTTTR": time_tags.read_ptu,
    b"PicoHarp 300": time_tags.read_pt3,
    b"HydraHarp": time_tags.read_ht3,
    b"TimeHarp 200": time_tags.read_t3r,
}
_EXPORT = "Export the counts or the arrival times as text."
_EXTRACT = "Extract each emitter's counts into a table."
# Formats that are not read, by how they begin: their names, and the remedies.
_OTHERS = {
    rb"PAR1": ("a Parquet file", "Convert it with pandas.read_parquet(...).to_csv(...)."),
    rb"ARROW1|FEA1": ("a Feather file", "Convert it with pandas.read_feather(...).to_csv(...)."),
    rb"\x80[\x02-\x05]": ("a pickle, which could run code", "Save the counts with numpy.save."),
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": (
        "packed with another program than gzip",
        "Unpack it.",
    ),
    rb"II[*+]\0|MM\0[*+]": ("a TIFF image or movie", _EXTRACT),
    rb"SIMPLE  = ": ("a FITS file", _EXTRACT),
    rb"Andor Technology Multi-Channel": ("an Andor .sif file", _EXTRACT),
    rb"PQHISTO": ("a PicoQuant histogram, which holds no trace", "Measure in T2 or T3 mode."),
    rb"TDSm.\0": ("a LabVIEW TDMS file", _EXPORT),
    rb"CPYU?A \d": ("an Origin project", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a classic netCDF file", "Save it as netCDF-4, which is HDF5."),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
}


class Part(NamedTuple):
    """A file's content, or one of its sheets, spots or groups of arrays."""

    name: str  # empty if its traces' own names tell them apart
    content: Table | Photons
    column: Any  # what is left to choose from it


@contextmanager
def opened(path: Path, column: Any, split: str | None = None) -> Iterator[list[Part]]:
    """The parts that ``column`` allows. Without ``split``, that is exactly one."""
    with ExitStack() as stack:
        try:
            file: BinaryIO = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(
                f"It cannot be read from {path.absolute().parent}: {error.strerror}. Check the "
                "path."
            ) from None
        if file.read(2) == b"\x1f\x8b":
            with damage_explained("gzip"):
                file = _unpacked(file)
        is_hdf5 = _is_hdf5(file)
        file.seek(0)
        start = file.read(4096)
        file.seek(0)
        tagged = next((read for mark, read in _TIME_TAGS.items() if start.startswith(mark)), None)
        if not tagged and path.name.lower().removesuffix(".gz").endswith(".spc"):
            tagged = time_tags.read_spc
        # Photons are read while the caller works, so their faults are explained there too.
        if tagged and b"\0" in start:
            with damage_explained("time-tag"):
                yield [Part("", tagged(file), column)]
        elif is_hdf5:
            with damage_explained("HDF5"):
                import h5py

                with suppress(ImportError):
                    importlib.import_module("hdf5plugin")  # which adds compression filters
                yield _hdf5_parts(stack.enter_context(h5py.File(file, "r")), column, split)
        else:
            yield _table_parts(file, start, column, split)


def _hdf5_parts(root: Any, column: Any, split: str | None) -> list[Part]:
    if not (names := spots(root)):
        return _array_parts(list(hdf5_arrays(root)), column, split)
    return [
        Part(name * (len(names) > 1), read_photon_hdf5(root, name), None)
        for name in chosen_spots(root, column, many=split is not None)
    ]


def _array_parts(arrays: list[Stored], column: Any, split: str | None) -> list[Part]:
    if split in ("columns", "rows"):
        return [Part("", *each) for each in array_tables(arrays, column, split)]
    return [Part("", *array_table(arrays, column))]


def _table_parts(file: BinaryIO, start: bytes, column: Any, split: str | None) -> list[Part]:
    for mark, (kind, remedy) in _OTHERS.items():
        if re.match(mark, start):
            raise InputError(f"It is {kind}. That format is not read. {remedy}")
    _check_size(file.seek(0, io.SEEK_END))
    file.seek(0)
    if start.startswith(b"\x93NUMPY"):
        with damage_explained("NumPy"):
            return _array_parts(list(npy_arrays(file)), column, split)
    if (start.startswith(b"MATLAB") and b"\0" in start) or _is_matlab_4(start):
        with damage_explained("MATLAB"):
            return _array_parts(list(mat_arrays(file)), column, split)
    if start.startswith(b"PK\x03\x04"):
        with damage_explained("spreadsheet or .npz"), zipfile.ZipFile(file) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            names = set(archive.namelist())
            if any(name.endswith(".npy") for name in names):
                return _array_parts(list(npz_arrays(archive)), column, split)
        if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            raise InputError("It is a zip archive, and no spreadsheet. Unpack it.")
    if start.startswith((b"PK\x03\x04", OFFICE)):
        with damage_explained("spreadsheet"):
            return [Part(*each) for each in read_sheets(file, column, split)]
    text = as_utf8(file.read())
    with damage_explained("JSON"):
        if (arrays := json_arrays(text)) is not None:
            return _array_parts(arrays, column, split)
    return [Part("", read_text(text, split), column)]


def _is_hdf5(file: BinaryIO) -> bool:
    """Its mark stands at the start, or after a user block of 512, 1024, 2048, ... bytes."""
    size, offset = file.seek(0, io.SEEK_END), 0
    while offset < size:
        file.seek(offset)
        if file.read(8) == b"\x89HDF\r\n\x1a\n":
            return True
        offset = max(2 * offset, 512)
    return False


def _is_matlab_4(start: bytes) -> bool:
    """It has no mark, but five numbers and a name: type, rows, columns, complex, name's length."""
    for order in "<>" if len(start) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack_from(f"{order}5I", start)
        if kind < 1060 and is_complex < 2 and re.fullmatch(rb"\w+\0", start[20 : 20 + length]):
            return True
    return False


def _unpacked(file: BinaryIO) -> BinaryIO:
    packed, out = file.seek(0, io.SEEK_END), io.BytesIO()
    file.seek(0)
    stream = gzip.GzipFile(fileobj=file)
    while part := stream.read(2**24):
        out.write(part)
        # gzip records sizes only up to 4 GB, so the part read so far has to tell.
        _check_size(out.tell() * (packed / file.tell() if out.tell() >= _TRIAL else 1))
    return out


def _check_size(size: float) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It holds about {size / 1e9:.1f} GB, and the limit for a table or a packed file is "
            f"{MAX_BYTES / 1e9:g} GB. Use longer bins, or split or unpack it."
        )


@contextmanager
def damage_explained(kind: str) -> Iterator[None]:
    """The libraries behind these formats raise all sorts of errors on damaged files."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            "It does not fit into this computer's memory. Use longer bins, or split or unpack it."
        ) from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"Reading it needs {error.name}. Install that with: python -m pip install {error.name}"
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:100].strip("'.") or type(error).__name__
        raise InputError(
            f"This {kind} file is damaged or cut short ({cause}). Copy or export it again."
        ) from error
