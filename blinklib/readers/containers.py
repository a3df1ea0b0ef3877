"""Files of named arrays: NumPy's, MATLAB's and JSON. Nothing in them is unpickled."""

import json
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, BinaryIO, Self

import numpy as np
import pandas as pd

from ..errors import InputError
from .headings import NUMBERING, meaning

# Comments and code fences are no JSON, but what follows them deserves that format's message.
_JSON = re.compile(
    r'(?:(?://|```).*\n)*\s*(?:\{\s*"|\[\s*(?:[\[{]|(?:[-\d.eE+]+|null|NaN|"[^"]*")\s*,))'
)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_OWN_WORD = re.compile(r"(?<![^/])([^/]*[^/\d][^/]*)((?:/\d+)*)$")


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that has not been read yet. Its name is a path, such as "dots/3/counts"."""

    name: str
    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[], Any]
    unit: str = ""
    settings: Sequence[str] = ()  # its attributes, as lines of a header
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
    def folder(self) -> tuple[str, ...]:
        """Its path without its own word, so that "t/3" and "counts/3" stand side by side."""
        return tuple(filter(None, _OWN_WORD.sub(r"\2", self.name).split("/")))

    @cached_property
    def heading(self) -> str:
        own = match[1] if (match := _OWN_WORD.search(self.name)) else ""
        unit = "s" if self.dtype.kind in "mM" else self.unit
        return f"{own} ({unit})" if unit else own

    @cached_property
    def is_clock(self) -> bool:
        """Whether its name calls it times, frame numbers or exposures."""
        role = meaning(self.heading).role
        is_index = role in NUMBERING and self.heading.lower().startswith(("frame", "index", "idx"))
        return len(self.sides) < 2 and (role in ("time", "exposure") or is_index)

    @property
    def is_complex(self) -> bool:
        return bool(self.dtype.kind == "c" or self.dtype.names == ("real", "imag"))

    @property
    def holds_numbers(self) -> bool:
        """Whether it is a row or a table of real numbers or times."""
        if self.dtype.names:
            return len(self.sides) == 1 and not self.is_complex
        return len(self.sides) in (1, 2) and self.sides[0] > 0 and self.dtype.kind in "iufmM"

    def answers_to(self, key: object) -> bool:
        """By its path or its last part, which may be followed by a column as in "data:2"."""
        names = {self.name.lower(), self.name.lower().rpartition("/")[2]}
        asked = {str(key).strip("/").lower(), str(key).strip("/").lower().rpartition(":")[0]}
        return isinstance(key, str) and not key.isdecimal() and bool(names & asked - {""})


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


def npz_arrays(file: BinaryIO) -> Iterator[Stored]:
    archive = zipfile.ZipFile(file)
    if "format_version.npy" in archive.namelist() and "record.npy" in archive.namelist():
        raise InputError("It is a saved posterior. Open it with bl.load; its trace is .trace.")
    for name in archive.namelist():
        if name.endswith(".npy"):
            yield from npy_arrays(archive.open(name), name.removesuffix(".npy"))  # type: ignore[arg-type]


def mat_arrays(file: BinaryIO) -> Iterator[Stored]:
    from scipy.io import loadmat

    def plain(value: Any) -> Any:
        """Structs as dictionaries and cells as lists. Arrays keep their rows and columns."""
        if type(value) is np.void:
            return {key: plain(value[key]) for key in value.dtype.names or ()}
        if type(value) is not np.ndarray:
            return Stored.unread("", "a MATLAB object or sparse matrix")
        if value.dtype.hasobject:
            items = [plain(item) for item in value.ravel(order="F")]
            return items[0] if len(items) == 1 else items
        return value.item() if value.size == 1 else value

    return _walk("", {key: plain(value) for key, value in loadmat(file).items() if key[:2] != "__"})


def is_json(text: str) -> bool:
    """A table under one line of settings in JSON is not."""
    return bool(_JSON.match(text)) and not re.match(r"\{.*\}\s*\n[^\s{\[]", text)


def json_arrays(text: str) -> Iterator[Stored]:
    """The arrays of a JSON document, or of one on each line."""
    try:
        return _walk("", json.loads(text))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            return _walk("", [json.loads(line) for line in text.split("\n") if line.strip()])
        raise InputError(
            f"line {error.lineno}: it begins as JSON, but breaks off or goes wrong at character "
            f"{error.colno} ({error.msg}). Copy or export it again, with no comments."
        ) from None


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
    if isinstance(value, list) and set(map(type, value)) == {dict} and _is_record(value[0]):
        frame = pd.DataFrame(value)
    elif not (isinstance(value, dict) and value):
        return value
    elif {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        frame = pd.DataFrame(**value)
    elif all(map(_is_record, value.values())) and _has_index(value):
        frame = pd.DataFrame(value.values(), list(map(float, value)))
    elif all(_is_record(own) and _has_index(own) for own in value.values()):
        frame = pd.DataFrame({key: _series(own) for key, own in value.items()})
    else:  # row numbers are no names
        return list(value.values()) if list(value) == list(map(str, range(len(value)))) else value
    columns = {str(key): cells.tolist() for key, cells in frame.items()}
    # A table's index shows which rows were dropped, unless it merely counts them.
    has_times = any(meaning(key).role == "time" for key in columns)
    is_plain = has_times or frame.index.equals(pd.RangeIndex(len(frame)))
    return columns if is_plain else {"index": frame.index.tolist(), **columns}


def _series(cells: dict[str, Any]) -> Any:
    return pd.Series(list(cells.values()), np.array(list(map(float, cells))))


def _has_index(rows: dict[str, Any]) -> bool:
    """Whether the keys are many, and all numbers."""
    return len(rows) > 10 and all(map(_NUMBER.fullmatch, rows))


def _is_record(value: Any) -> bool:
    nested = (dict, list, np.ndarray)
    return isinstance(value, dict) and not any(isinstance(v, nested) for v in value.values())


def _as_array(items: list[Any]) -> Any:
    """A list of numbers or of text, or of such lists that are equally long. Otherwise None."""
    if set(map(type, items)) & {dict, np.ndarray, Stored}:
        return None
    try:
        array = np.array(items)
        if array.dtype == object:
            array = np.where(np.equal(array, None), np.nan, array).tolist()  # type: ignore[call-overload]
    except ValueError:
        return None
    return None if (array := np.asarray(array)).dtype == object else array
