"""Which reader a file needs. Its first bytes decide, since names are often wrong."""

import importlib
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from . import time_tags
from .assembly import array_tables
from .containers import Stored, json_arrays, mat_arrays, npy_arrays, npz_arrays
from .hdf5 import hdf5_arrays
from .opening import check_size, damage_explained, unpacked
from .photon_hdf5 import read_spots, spots
from .photons import Photons
from .spreadsheet import WORKBOOK, read_sheets
from .table import Table
from .text import decoded, read_text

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


# A file's content, or one of its sheets, spots or groups of arrays: its name unless its traces'
# own names tell them apart, its columns or photons, and what is left of the option ``column``.
Part = tuple[str, Table | Photons, Any]


@contextmanager
def opened(path: Path, column: Any, split: str | None = None) -> Iterator[list[Part]]:
    """The parts that ``column`` allows. Without ``split``, that is exactly one."""
    with unpacked(path) as file:
        start, is_hdf5 = file.read(4096), _is_hdf5(file)
        file.seek(0)
        tagged = next((read for mark, read in _TIME_TAGS.items() if start.startswith(mark)), None)
        if not tagged and path.name.lower().removesuffix(".gz").endswith(".spc"):
            tagged = time_tags.read_spc
        # Photons are read while the caller works, so their faults are explained there too.
        if tagged and b"\0" in start:
            with damage_explained("time-tag"):
                yield [("", tagged(file), column)]
        elif is_hdf5:
            with damage_explained("HDF5"), _hdf5(file) as root:
                if spots(root):
                    yield [(*spot, None) for spot in read_spots(root, column, split)]
                else:
                    yield _array_parts(hdf5_arrays(root), column, split)
        else:
            yield _table_parts(file, start, column, split)


def _hdf5(file: BinaryIO) -> Any:
    import h5py

    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # which adds compression filters
    return h5py.File(file, "r")


def _array_parts(arrays: Iterable[Stored], column: Any, split: str | None) -> list[Part]:
    return [("", *each) for each in array_tables(list(arrays), column, split)]


def _table_parts(file: BinaryIO, start: bytes, column: Any, split: str | None) -> list[Part]:
    for mark, (kind, remedy) in _OTHERS.items():
        if re.match(mark, start):
            raise InputError(f"It is {kind}. That format is not read. {remedy}")
    check_size(file.seek(0, io.SEEK_END))
    file.seek(0)
    if start.startswith(b"\x93NUMPY"):
        with damage_explained("NumPy"):
            return _array_parts(npy_arrays(file), column, split)
    # Version 4 has no mark, but five small numbers and then an array's name.
    if re.match(rb"(?s)MATLAB.*\0|.{12}[\0\1]\0\0[\0\1](?:.\0{3}|\0{3}.)\w+\0", start):
        with damage_explained("MATLAB"):
            return _array_parts(mat_arrays(file), column, split)
    if start.startswith(b"PK\x03\x04"):
        with damage_explained("spreadsheet or .npz"), zipfile.ZipFile(file) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            names = set(archive.namelist())
            if any(name.endswith(".npy") for name in names):
                return _array_parts(npz_arrays(archive), column, split)
        if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            raise InputError("It is a zip archive, and no spreadsheet. Unpack it.")
    if start.startswith(WORKBOOK):
        with damage_explained("spreadsheet"):
            return list(read_sheets(file, column, split))
    text = decoded(file.read())
    with damage_explained("JSON"):
        if (arrays := json_arrays(text)) is not None:
            return _array_parts(arrays, column, split)
    return [("", read_text(text, split), column)]


def _is_hdf5(file: BinaryIO) -> bool:
    """Its mark stands at the start, or after a user block of 512, 1024, 2048, ... bytes."""
    for offset in (0, *(2**n for n in range(9, file.seek(0, io.SEEK_END).bit_length()))):
        file.seek(offset)
        if file.read(8) == b"\x89HDF\r\n\x1a\n":
            return True
    return False
