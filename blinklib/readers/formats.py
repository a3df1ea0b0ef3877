"""Which reader a file needs. Its first bytes decide, since names are often wrong."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from . import time_tags
from .assembly import array_tables
from .containers import is_json, json_arrays, mat_arrays, npy_arrays, npz_arrays
from .delimited import decoded
from .hdf5 import HDF5_REMEDY, hdf5_arrays, hdf5_root
from .opening import check_size, damage_explained, unpacked
from .photon_hdf5 import read_spots
from .photons import Photons
from .spreadsheet import WORKBOOK, read_sheets
from .table import Table
from .text import read_text

_TABLES = ".csv .tsv .txt .dat .asc .lvm .xlsx .xlsm .xls .xlsb .ods"
_ARRAYS = ".json .jsonl .npy .npz .mat .h5 .hdf .hdf5"
# The usual endings of the formats that are read, which a folder of data stands for.
ENDINGS = (*_TABLES.split(), *_ARRAYS.split(), ".ptu", ".pt3", ".ht3", ".t3r", ".spc", ".gz")

_TIME_TAGS = {
    b"PQTTTR": time_tags.read_ptu,
    b"PicoHarp 300": time_tags.read_pt3,
    b"HydraHarp": time_tags.read_ht3,
    b"TimeHarp 200": time_tags.read_t3r,
}
# Version 4 has no mark, but five small numbers and then an array's name.
_MATLAB = re.compile(rb"(?s)MATLAB.*\0|(?:..\0\0|\0\0..).{8}[\0\1]\0\0[\0\1](?:.\0{3}|\0{3}.)\w+\0")
_HDF5 = b"\x89HDF\r\n\x1a\n"  # at the start, or after a user block of 512, 1024, ... bytes
_START = 2**16  # bytes, which tell the format


# A file's content, or one of its sheets, spots or groups of arrays: its name unless its traces'
# own names tell them apart, its columns or photons, and what is left of the option ``column``.
Part = tuple[str, Table | Photons, Any]


@contextmanager
def opened(path: Path, column: Any, split: str | None) -> Iterator[list[Part]]:
    """The parts that ``column`` allows. Without ``split``, that is exactly one."""
    with unpacked(path) as file:
        start = file.read(_START)
        file.seek(0)
        tagged = next((read for mark, read in _TIME_TAGS.items() if start.startswith(mark)), None)
        if not tagged and path.name.lower().removesuffix(".gz").endswith(".spc"):
            tagged = time_tags.read_spc
        # Photons are read while the caller works, so their faults are explained there too.
        if tagged and b"\0" in start:
            with damage_explained("time-tag"):
                yield [("", tagged(file), column)]
        elif start.find(_HDF5) % 512 == 0:
            with damage_explained("HDF5", HDF5_REMEDY), hdf5_root(file) as root:
                spots = read_spots(root, column, split)
                yield [*(spots or array_tables(hdf5_arrays(root), column, split))]
        else:
            yield [*_tables(file, start, column, split)]


def _tables(file: BinaryIO, start: bytes, column: Any, split: str | None) -> Iterator[Part]:
    check_size(file.seek(0, io.SEEK_END))
    names = _members(file) if start.startswith(b"PK\x03\x04") else []
    file.seek(0)
    if start.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in names):
        with damage_explained("NumPy"):
            yield from array_tables(npz_arrays(file) if names else npy_arrays(file), column, split)
    elif _MATLAB.match(start):
        with damage_explained("MATLAB"):
            yield from array_tables(mat_arrays(file), column, split)
    elif start.startswith(WORKBOOK):
        yield from read_sheets(file, column, split)
    elif is_json(text := decoded(file.read())):
        with damage_explained("JSON"):
            yield from array_tables(json_arrays(text), column, split)
    else:
        yield "", read_text(text, split), column


def _members(file: BinaryIO) -> list[str]:
    with damage_explained("spreadsheet or .npz"), zipfile.ZipFile(file) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
    if not any(re.fullmatch(r".*\.npy|xl/workbook\.\w+|content\.xml", name) for name in names):
        raise InputError("It is a zip archive, and no spreadsheet. Unpack it.")
    return names
