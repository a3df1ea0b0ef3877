"""Which of a file's arrays belong together, as tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..trace import MAX_BINS
from .cells import text_column
from .clock import is_steady
from .containers import Stored
from .options import as_keys, check_number_of_traces
from .settings import is_setting
from .table import Column, Table

_FEW = 10  # so few numbers, such as a position or the settings, are no rival to a trace
_NARROW = 64  # a 2-D array with more columns may be an image, and is read only if it is named
_MAX_VALUES = 5 * 10**8


def array_table(stored: list[Stored], column: Any) -> tuple[Table, Any]:
    """The arrays of one length as a table, and what is left to choose from it."""
    key = (as_keys(column) or [None])[0]
    base = key.rpartition(":")[0] if isinstance(key, str) else None
    named = [a for a in stored if a.answers_to(key) or (base and a.answers_to(base))]
    named = _without_aliases(_readable(named, stored)) if named else []
    usable = set(_without_aliases([*named, *filter(_is_narrow, stored)]))
    arrays = [array for array in stored if array in usable]
    # An array that is called counts has no rivals inside cells and lists.
    if not named and any(a.header.says_counts and not a.path[1] for a in _long(arrays)):
        arrays = [array for array in arrays if not array.path[1]]
    numeric = [array for array in arrays if _holds_numbers(array)]
    data = _long(named or [a for a in numeric if not _is_clock(a)] or numeric)
    if not named and max((array.length for array in data), default=0) <= _FEW:
        # What is small may be all that there is, or else it describes what cannot be read.
        larger = [a for a in stored if a.obstacle or (a not in usable and a.length > _FEW)]
        data = [] if larger else data
    if len({array.length for array in data}) != 1 or len(named) > 1:
        raise _no_single_array(named or stored, key)
    length, first = data[0].length, data[0]
    # A whole table that was named leaves its own columns to be told apart.
    whole = first.dtype.names or len(first.sides) > 1
    if named and first.answers_to(key) and len(as_keys(column)) == 1 and whole:
        arrays, column = [first, *(a for a in arrays if _is_clock(a) and a is not first)], None
    aliases = [a for a in stored if a is first or (a.source and a.source == first.source)]
    clocks = [clock for alias in aliases for clock in _Clocks(stored).of(alias, length)]
    members = [
        a for a in arrays if a in clocks or (a.length == length and (a in data or not _is_clock(a)))
    ]
    table = _table(members, length, stored)
    unread = [a for a in stored if a.obstacle]
    if unread and not (named or first.header.says_counts or first.header.says_rate):
        warning = f"{_listing(unread)} was passed over. Confirm {first.name!r} with column."
        table = replace(table, warnings=(warning,))
    return table, column


def array_tables(stored: list[Stored], column: Any, split: str) -> Iterator[tuple[Table, Any]]:
    """Tables whose columns are the file's vectors, and the columns or rows of its matrices."""
    if column is None:
        numeric = _without_aliases(list(filter(_holds_numbers, stored)))
        data = _long([array for array in numeric if not _is_clock(array)] or numeric)
        if not data or (data[0].length <= _FEW and any(array.obstacle for array in stored)):
            raise _no_single_array(stored, None)
    elif all(found := [_below(stored, key) for key in as_keys(column)]) and found:
        data = _readable(list(dict.fromkeys(array for each in found for array in each)), stored)
        data = [array for array in data if not _is_clock(array)] or data
    elif split == "columns":  # positions, or some columns of one array
        yield array_table(stored, column)
        return
    else:
        raise _no_single_array(stored, column)
    check_number_of_traces(len(data))
    clocks = _Clocks(stored)
    unread = [array for array in stored if array.obstacle and column is None]
    warnings = (f"{_listing(unread)} was passed over.",) if unread else ()

    def kin(array: Stored) -> tuple[int, list[Stored]]:
        length = _oriented(array.shape, split)[0]
        own = [] if _is_clock(array) else clocks.of(array, length)
        if not own and len(array.sides) == 2:
            _refuse_crosswise(array, clocks.of(array, sum(array.sides) - length), split)
        return length, own

    context = [a for a in stored if not a.path[1] and (_is_clock(a) or not a.sides)]
    for (length, own), group in groupby(data, kin):
        table = _table([*own, *group], length, context, split)
        yield replace(table, warnings=warnings), None


def _refuse_crosswise(array: Stored, clocks: list[Stored], split: str) -> None:
    """``clocks`` fit the side of a matrix along which the traces were not thought to run."""
    times = [clock for clock in clocks if clock.header.says_time and clock.length > _FEW]
    if times and split in ("columns", "rows"):
        other = "rows" if split == "columns" else "columns"
        raise InputError(
            f"The times in {_listing(times)} run along the {other} of {_listing([array])}, so its "
            f'{split} are no traces. Use split="{other}" (--split {other}).'
        )


class _Clocks:
    """A file's arrays of times, frame numbers and exposures."""

    def __init__(self, stored: list[Stored]) -> None:
        self.at: dict[tuple[str, ...], list[Stored]] = defaultdict(list)
        self.taken = {a.path[0][:-1] for a in stored if a.length > _FEW and not _is_clock(a)}
        for array in stored:
            if _is_clock(array) and _is_narrow(array):
                self.at[array.path[1]].append(array)

    def of(self, array: Stored, length: int) -> list[Stored]:
        """Those in the array's own group or above it; failing that, in a group with no data."""
        (*folder, _), places = array.path
        near = [c for n in range(len(places) + 1) for c in self.at.get(places[:n], ())]
        fitting = [c for c in near if c.length - length in (0, 1)]  # edges are one more than bins
        own = [c for c in fitting if list(c.path[0][:-1]) == folder[: len(c.path[0]) - 1]]
        return own or [c for c in fitting if c.path[0][:-1] not in self.taken]


def _holds_numbers(array: Stored) -> bool:
    if array.dtype.names:
        return len(array.sides) == 1 and array.dtype.names != ("real", "imag")
    return len(array.sides) in (1, 2) and array.sides[0] > 0 and array.dtype.kind in "iufmM"


def _is_narrow(array: Stored) -> bool:
    if len(array.sides) == 1 and array.dtype.kind in "USOb":
        return True  # labels, dates or flags
    return _holds_numbers(array) and (len(array.sides) == 1 or array.sides[0] <= _NARROW)


def _is_clock(array: Stored) -> bool:
    header = array.header
    numbers_frames = header.says_index and header.words.startswith(("frame", "index", "idx"))
    return len(array.sides) < 2 and (header.says_time or header.says_exposure or numbers_frames)


def _long(arrays: list[Stored]) -> list[Stored]:
    longest = max((array.length for array in arrays), default=0)
    return [array for array in arrays if array.length > min(_FEW, longest - 1)]


def _below(stored: list[Stored], key: object) -> list[Stored]:
    """The arrays of this name; or those in this group, cell array or struct."""
    start = f"{str(key).strip('/')}/".lower()
    inside = [a for a in stored if a.name.lower().startswith(start) and _holds_numbers(a)]
    # Each cell is a trace, however short. A struct's few numbers are its settings.
    cells = [array for array in inside if array.name[len(start) :].isdecimal()]
    return [a for a in stored if a.answers_to(key)] or cells or _long(inside)


def _readable(named: list[Stored], stored: list[Stored]) -> list[Stored]:
    if usable := list(filter(_holds_numbers, named)) or list(filter(_is_narrow, named)):
        return usable
    raise InputError(
        f"{_listing(named)} is no row or table of numbers. It holds: {_listing(stored)}."
    )


def _without_aliases(arrays: list[Stored]) -> list[Stored]:
    """One name for each array: the first, unless a later one says more."""
    best: dict[Any, Stored] = {}
    for array in arrays:
        key = array if array.source is None else array.source
        if key not in best or (array.header.says_time and not best[key].header.says_time):
            best[key] = array
    return list(best.values())


def _listing(arrays: list[Stored]) -> str:
    arrays = sorted(arrays, key=lambda a: not (a.obstacle or a.length > _FEW))
    names = (
        f"{shown(a.name or 'array')} {f'({a.obstacle})' if a.obstacle else a.shape}"
        for a in arrays[:12]
    )
    return ", ".join(names) + f" and {len(arrays) - 12:,} more" * (len(arrays) > 12)


def _no_single_array(stored: list[Stored], key: object) -> InputError:
    if not any(_holds_numbers(a) and a.length > _FEW for a in stored):
        return InputError(
            f"It holds no plain row or table of numbers, only: {_listing(stored) or 'nothing'}. "
            "Save the counts as a 1-D or 2-D array, or name a short one with the option column."
        )
    problem = "Several arrays or columns could hold the counts"
    if key is not None:
        problem = f"column={shown(key)} is not one of its arrays"
    return InputError(
        f"{problem}: {_listing(stored)}. Name one with the option column, or take each as a trace "
        'with read_many and split="columns" or "rows" (--split).'
    )


def _oriented(shape: tuple[int, ...], split: str | None) -> tuple[int, bool]:
    """How many bins an array's traces have, and whether they run along its rows."""
    sides = [size for size in shape if size != 1]
    if split == "rows":  # in a column, each number is a shot of its own
        is_column = len(sides) == 1 and shape[0] > 1
        return (1 if is_column else sides[-1]), True
    along = len(sides) > 1 and split is None and sides[0] < sides[1]
    return sides[along], along


def _table(
    arrays: list[Stored], length: int, stored: list[Stored], split: str | None = None
) -> Table:
    size = sum(int(np.prod(array.shape, dtype=float)) for array in arrays)
    if length > MAX_BINS or size > _MAX_VALUES:
        raise InputError(
            f"{length:,} rows with {size:,} values are above the limit of {MAX_BINS:,} rows or "
            f"{_MAX_VALUES:,} values. Use longer bins, or divide the file."
        )
    check_number_of_traces(size // (length + 1) if length > 1 else size)
    numbers: list[Column] = []
    wordy: list[Column] = []
    for array in arrays:
        for name, heading, values in _columns(array, None if _is_clock(array) else split):
            column = replace(_column(heading, values[:length]), position=len(numbers), name=name)
            (wordy if column.labels else numbers).append(column)
    folders = {(), *(array.path[0][:n] for array in arrays for n in (-1, None))}
    near = [a for a in stored if a.path[0][:-1] in folders and not a.path[1]]
    # Times that cannot be read, or that do not fit the counts, are a clock that is not understood.
    wordy += [
        replace(a.header, values=np.arange(length), labels=["?"])
        for a in near
        if a.header.says_time and a not in arrays and (a.obstacle or a.length > _FEW)
    ]
    titles = [
        f"{a.header.heading} = {np.ravel(a.read()).astype(str)[0]}"
        for a in stored
        if not a.sides and is_setting(a.path[0][-1]) and (a in near or "unit" not in a.name.lower())
    ]
    return Table(numbers, range(length), "row", titles=titles, wordy=wordy)


def _columns(array: Stored, split: str | None) -> Iterator[tuple[str, str, Any]]:
    values = np.squeeze(array.read())
    if values.dtype.names:
        for field in values.dtype.names:
            if values.dtype[field].kind in "iufmMUSOb":
                yield f"{array.name}:{field}".lstrip(":"), field, values[field]
        return
    length, along = _oriented(array.shape, split)
    vectors = values.reshape(-1, length) if along else values.reshape(length, -1).T
    if len(vectors) == 1:
        yield array.name, array.header.heading, vectors[0]
        return
    # A matrix's name, such as "kcps", gives the unit of all its columns but a clock.
    unit = array.unit or array.header.heading * bool(array.header.per_second)
    for place, each in enumerate(vectors):
        has_unit = array.unit or (unit and not is_steady(each.astype(float)))
        yield f"{array.name}:{place}" * bool(array.name), f"({unit})" * bool(has_unit), each


def _column(heading: str, values: Any) -> Column:
    if values.dtype.kind in "mM":
        times = values - values[~np.isnat(values)].min() if values.dtype.kind == "M" else values
        return Column(0, f"{heading.removesuffix(' (s)')} (s)", times / np.timedelta64(1, "s"))
    if values.dtype.kind in "iuf":
        return Column(0, heading, values.astype(float))
    cells = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
    return text_column(heading, cells)
