"""Which of a file's arrays form a table: those of one length, with the clocks near them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError, shown
from .containers import Stored
from .headings import LIGHT, meaning
from .options import as_keys, check_number_of_traces
from .settings import is_setting
from .table import Table, WarningNote
from .vectors import as_table, oriented

_FEW = 10  # so few numbers, such as a position or the settings, are no rival to a trace


def array_tables(
    found: Iterable[Stored], column: Any, split: str | None
) -> Iterator[tuple[str, Table, Any]]:
    """Tables of the arrays that ``column`` allows, each with what is left to choose from it."""
    stored, keys = list(found), [] if column is None else as_keys(column)
    way = split if split in ("columns", "rows") else None
    named = list(dict.fromkeys(array for key in keys for array in _named(stored, key)))
    stored = _without_aliases(stored, set(named))
    data = _data(named or stored, is_named=bool(named), is_one=not way)
    # Whole arrays were named, and not positions, fields or the columns of a matrix.
    is_whole = all(":" not in str(key) and _named(stored, key) for key in keys)
    is_one_table = len(data) == 1 and bool(data[0].dtype.names or data[0].sides[1:])
    left = None if is_whole and (way or is_one_table) else column

    clocks = _clocks(stored, data)
    groups = [(*kin, list(own)) for kin, own in groupby(data, lambda a: _kin(a, clocks, way))]
    if groups[1:] and (not way or left is not None):
        raise _no_single_array(named or stored, None if named else column)
    # What stands in one of many cells or structs says nothing about the others.
    context = [a for a in stored if a.is_clock or (not a.sides and is_setting(a.heading))]
    context = [array for array in context if not any(map(str.isdecimal, array.folder))]
    for length, own_clocks, arrays in groups:
        members = [*own_clocks, *arrays]
        if not way and (left is not None or not keys):  # labels and flags stand beside the counts
            beside = (a for a in stored if a.sides == [length] and a.folder == arrays[0].folder)
            chosen = {*members, *(array for array in beside if not array.is_complex)}
            members = [array for array in stored if array in chosen]
        table = replace(as_table(members, length, way), titles=_titles(arrays[0], context))
        strays = [a for a in context if (a.obstacle or a.length > _FEW) and a not in members]
        if strays and not own_clocks:
            warning = WarningNote(
                f"The times in {_listing(strays)} are not understood, so gaps between the rows "
                "cannot be seen. Save one time for each bin, beside the counts."
            )
            table = table.noting(warning)
        yield "", table, left


def _titles(array: Stored, context: list[Stored]) -> list[str]:
    """Its attributes and the file's settings. A unit holds only for the arrays beside it."""
    single = (each for each in context if not (each.sides or each.obstacle))
    near = (a for a in single if a.folder in ((), array.folder) or "unit" not in a.name.lower())
    return [*(f"{a.heading} = {np.ravel(a.read()).astype(str)[0]}" for a in near), *array.settings]


def _without_aliases(stored: list[Stored], named: set[Stored]) -> list[Stored]:
    """Of the links to one array, the one that was asked for stays, or else one that says more."""
    ranked = sorted(stored, key=lambda array: (array in named, bool(meaning(array.heading).role)))
    best = {array.source or array: array for array in ranked}
    return [array for array in stored if array.is_clock or best[array.source or array] is array]


def _clocks(stored: list[Stored], data: list[Stored]) -> dict[tuple[str, ...], list[Stored]]:
    """By their folders. One in a folder with no data, such as "axes/time", serves all."""
    others = [*data, *(array for array in stored if array.length > _FEW and not array.is_clock)]
    taken = {array.folder[:n] for array in others for n in range(len(array.folder) + 1)}
    clocks = defaultdict(list)
    for clock in (array for array in stored if array.is_clock and array.sides):
        clocks[clock.folder if clock.folder in taken else ()].append(clock)
    return clocks


def _named(stored: list[Stored], key: object) -> list[Stored]:
    """The arrays of this name, or of "name:2"; or those in this group, cell array or struct."""
    start = f"{str(key).strip('/')}/".lower()
    inside = [a for a in stored if a.name.lower().startswith(start) and a.holds_numbers]
    # Each cell is a trace, however short. A struct's few numbers are its settings.
    cells = [array for array in inside if array.name[len(start) :].isdecimal()]
    return [a for a in stored if a.answers_to(key)] or cells or _long(inside)


def _data(arrays: list[Stored], *, is_named: bool, is_one: bool) -> list[Stored]:
    """The arrays that could hold traces. Numbers may also have been stored as text."""
    numeric = [array for array in arrays if array.holds_numbers]
    numeric = numeric or [a for a in arrays if len(a.sides) == 1 and a.dtype.kind == "U"]
    data = [array for array in numeric if not array.is_clock] or numeric
    data = data if is_named else _long(data)
    check_number_of_traces(len(data))
    # The trace may be in what cannot be read, unless another array is called so.
    others = [a for a in arrays if not (a.is_clock or a.holds_numbers or a in data)]
    is_small = all(array.length <= _FEW for array in data)
    rivals = [a for a in others if a.obstacle or (is_small and a.length > _FEW)]
    is_sure = is_named or (not is_small and meaning(data[0].heading).role in LIGHT and is_one)
    if not data or (rivals and not is_sure):
        raise _no_single_array(arrays, None)
    return data


def _long(arrays: list[Stored]) -> list[Stored]:
    longest = max((array.length for array in arrays), default=0)
    return [array for array in arrays if array.length > min(_FEW, longest - 1)]


def _kin(
    array: Stored, clocks: dict[tuple[str, ...], list[Stored]], way: str | None
) -> tuple[int, list[Stored]]:
    """The length of an array's traces, and the nearest clocks that fit them."""
    length, folder = oriented(array.shape, way)[0], array.folder
    near = [each for n in range(len(folder), -1, -1) for each in clocks.get(folder[:n], ())]
    # Edges are one more than bins.
    own = [c for c in near if c.length - length in (0, 1) and not array.is_clock]
    across = [c for c in near if _FEW < c.length == sum(array.sides) - length]
    if way and across and not own:
        other = "rows" if way == "columns" else "columns"
        raise InputError(
            f"The times in {_listing(across)} run along the {other} of {_listing([array])}, so "
            f'its {way} are no traces. Use split="{other}" (--split {other}).'
        )
    return length, [clock for clock in own if clock.folder == own[0].folder]


def _listing(arrays: list[Stored]) -> str:
    first = sorted(arrays, key=lambda a: not (a.obstacle or a.length > _FEW))[:12]
    names = (
        f"{shown(a.name or 'array')} {f'({a.obstacle})' if a.obstacle else a.shape}" for a in first
    )
    return ", ".join(names) + f" and {len(arrays) - 12:,} more" * (len(arrays) > 12)


def _no_single_array(arrays: list[Stored], column: object) -> InputError:
    if any(array.holds_numbers and array.length > _FEW for array in arrays):
        problem = "Several arrays or columns could hold the counts"
        problem = problem if column is None else f"column={shown(column)} is not one of its arrays"
        return InputError(
            f"{problem}: {_listing(arrays)}. Name one with the option column, or take each as a "
            'trace with read_many and split="columns" or "rows" (--split).'
        )
    if found := [array for array in arrays if array.is_complex and array.sides]:
        return InputError(
            f"The values of {_listing(found)} are complex. Save their magnitude, their phase or "
            'one quadrature, and read that with unit="a.u.".'
        )
    return InputError(
        f"There is no plain row or table of numbers in: {_listing(arrays) or 'nothing'}. Save the "
        "counts as a 1-D or 2-D array, or name a short one with the option column."
    )
