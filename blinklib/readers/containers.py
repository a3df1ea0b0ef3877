"""Files of named arrays: NumPy's, MATLAB's and JSON. Nothing in them is unpickled."""

import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, BinaryIO, Self

import numpy as np

from ..errors import InputError
from .table import Column


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that has not been read yet. Its name is a path, such as "dots/3/counts"."""

    name: str
    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[], Any]
    unit: str = ""
    source: Any = None  # the same for all the links to one array
    obstacle: str = ""  # why it cannot be read

    @classmethod
    def of(cls, name: str, value: Any) -> Self:
        array = np.asarray(value)
        return cls(name, array.shape, array.dtype, lambda: array)

    @classmethod
    def unread(cls, name: str, obstacle: str) -> Self:
        return replace(cls.of(name, ""), obstacle=obstacle)

    @cached_property
    def sides(self) -> list[int]:
        """The shape without its ones, the longest last."""
        return sorted(size for size in self.shape if size != 1)

    @property
    def length(self) -> int:
        return max(self.shape, default=1)

    @cached_property
    def path(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The words of its name, and its places in cells or lists."""
        parts = self.name.split("/")
        words = tuple(part for part in parts if not part.isdecimal())
        return words or ("",), tuple(filter(str.isdecimal, parts))

    @cached_property
    def header(self) -> Column:
        """A column that tells what its own name and unit say."""
        own, unit = self.path[0][-1], "s" if self.dtype.kind in "mM" else self.unit
        return Column(0, f"{own} ({unit})" if unit else own, np.arange(3.0))

    def answers_to(self, key: object) -> bool:
        names = (self.name.lower(), self.name.lower().rpartition("/")[2])
        return isinstance(key, str) and not key.isdecimal() and key.strip("/").lower() in names


def joined(folder: str, key: object) -> str:
    return f"{folder}/{key}".lstrip("/")


def npy_arrays(file: BinaryIO, name: str = "") -> Iterator[Stored]:
    if np.lib.format.read_magic(file)[0] == 1:
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)

    def read() -> Any:
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)

    if dtype.hasobject:
        yield Stored.unread(name, "pickled objects, which could run code")
    else:
        yield Stored(name, shape, dtype, read)


def npz_arrays(archive: zipfile.ZipFile) -> Iterator[Stored]:
    if "format_version.npy" in archive.namelist() and "record.npy" in archive.namelist():
        raise InputError("It is a saved posterior. Open it with bl.load; its trace is .trace.")
    for name in archive.namelist():
        if name.endswith(".npy"):
            yield from npy_arrays(archive.open(name), name.removesuffix(".npy"))  # type: ignore[arg-type]


def mat_arrays(file: BinaryIO) -> Iterator[Stored]:
    from scipy.io import loadmat, matlab

    def plain(value: Any) -> Any:
        """Structs as dictionaries and cells as lists. Arrays keep their rows and columns."""
        if isinstance(value, matlab.mat_struct):
            return {key: plain(getattr(value, key)) for key in value._fieldnames}
        if type(value) is not np.ndarray:
            return Stored.unread("", "a MATLAB object or sparse matrix")
        if value.dtype == object:
            items = [plain(item) for item in value.ravel(order="F")]
            return items[0] if len(items) == 1 else items
        return value.item() if value.size == 1 else value

    content = loadmat(file, struct_as_record=False)
    return _walk("", {key: plain(value) for key, value in content.items() if key[:2] != "__"})


def json_arrays(text: bytes) -> list[Stored] | None:
    """The arrays of a JSON document, or of one on each line. None for other text."""
    if not re.match(rb'\s*(?:\{\s*"|\[\s*(?:[\[{]|(?:[-\d.eE+]+|null|NaN|"[^"]*")\s*,))', text):
        return None
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        lines = [line for line in text.split(b"\n") if line.strip()]
        if error.msg != "Extra data":
            raise InputError(
                f"line {error.lineno}: it begins as JSON, but breaks off or goes wrong at "
                f"character {error.colno} ({error.msg}). Copy or export it again."
            ) from None
        if not all(line.lstrip().startswith((b"{", b"[")) for line in lines):
            return None  # a table, under its settings in JSON
        content = list(map(json.loads, lines))
    return list(_walk("", content))


def _walk(name: str, value: Any) -> Iterator[Stored]:
    """The arrays in nested dictionaries and lists."""
    value = _as_columns(value)
    if isinstance(value, Stored):
        yield replace(value, name=name)
    elif isinstance(value, dict):
        for key, inner in value.items():
            labels = (value.get(f"{key}{mark}unit{s}") for mark in "_- " for s in ("", "s"))
            unit = next((label for label in labels if isinstance(label, str)), "")
            for array in _walk(joined(name, key), inner):
                yield replace(array, unit=array.unit or unit)
    elif not isinstance(value, list):
        yield Stored.of(name, value)
    elif (array := _as_array(value)) is not None:
        yield Stored.of(name, array)
    else:
        for place, inner in enumerate(value):
            yield from _walk(joined(name, place), inner)


def _as_columns(value: Any) -> Any:
    """A table in any of the layouts that pandas writes, as a list for each heading."""
    if isinstance(value, dict):
        if {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
            columns = map(list, zip(*value["data"], strict=True))
            return _indexed(dict(zip(value["columns"], columns, strict=True)), value.get("index"))
        records = list(value.values())
        if records and all(map(_is_record, records)):
            if index := _as_index(value):
                return _indexed(_as_columns(records), index)
            if (index := _as_index(records[0])) and all(
                list(r) == list(records[0]) for r in records
            ):
                return _indexed({key: list(own.values()) for key, own in value.items()}, index)
        # Row numbers are no names.
        if value and list(value) == list(map(str, range(len(value)))):
            value = list(value.values())
    if isinstance(value, list) and value and all(map(_is_record, value)):
        keys = dict.fromkeys(key for record in value for key in record)
        return {key: [record.get(key) for record in value] for key in keys}
    return value


def _as_index(rows: dict[str, Any]) -> list[float] | None:
    """The keys, if they are many and all numbers."""
    is_index = len(rows) > 10 and all(re.fullmatch(r"-?\d+(?:\.\d+)?", key) for key in rows)
    return list(map(float, rows)) if is_index else None


def _indexed(columns: dict[str, Any], index: Any) -> dict[str, Any]:
    """A table's index shows which rows were dropped, unless it merely counts them."""
    if not isinstance(index, list) or index == list(range(len(index))):
        return columns
    has_times = any(Column(0, str(key), np.arange(3.0)).says_time for key in columns)
    return columns if has_times else {"index": index, **columns}


def _is_record(value: Any) -> bool:
    nested = (dict, list, np.ndarray)
    return isinstance(value, dict) and not any(isinstance(v, nested) for v in value.values())


def _as_array(items: list[Any]) -> Any:
    """A list of numbers or of text, or of such lists that are equally long. Otherwise None."""
    if any(isinstance(item, dict | np.ndarray | Stored) for item in items):
        return None
    try:
        array = np.array(items)
        if array.dtype == object:
            array = np.where(np.equal(array, None), np.nan, array).tolist()  # type: ignore[call-overload]
    except ValueError:
        return None
    return None if (array := np.asarray(array)).dtype == object else array
