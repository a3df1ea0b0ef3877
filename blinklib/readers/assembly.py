"""Which of a file's arrays belong together: those of one length, with the clocks near them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError, shown
from .containers import Stored
from .options import as_keys, check_number_of_traces
from .settings import is_setting
from .table import Table
from .vectors import as_table, oriented

_FEW = 10  # so few numbers, such as a position or the settings, are no rival to a trace
_NARROW = 64  # a 2-D array with more columns may be an image, and is one trace only if it is named


def array_tables(
    stored: list[Stored], column: Any, split: str | None
) -> Iterator[tuple[Table, Any]]:
    """Tables of the arrays that ``column`` allows, each with what is left to choose from it."""
    keys = [] if column is None else as_keys(column)
    split = split if split in ("columns", "rows") else None
    stored = _without_aliases(stored, keys)
    named = list(dict.fromkeys(array for key in keys for array in _named(stored, key)))
    data = _data(named, stored, split)
    check_number_of_traces(len(data))
    clocks = _clocks(stored, data)
    groups = [(*kin, list(own)) for kin, own in groupby(data, lambda a: _kin(a, clocks, split))]

    # Whole arrays were named, and not positions, fields or the columns of a matrix.
    is_whole = all(isinstance(key, str) and ":" not in key and _named(stored, key) for key in keys)
    is_one_table = len(data) == 1 and bool(data[0].dtype.names or data[0].sides[1:])
    left = None if keys and is_whole and (split or is_one_table) else column
    if groups[1:] and (not split or left is not None):
        raise _no_single_array(named or stored, None if named else column)
    context = [a for a in stored if a.is_clock or (not a.sides and is_setting(a.header.heading))]
    context = [a for a in context if not any(map(str.isdecimal, a.folder))]
    unread = [array for array in stored if array.obstacle]
    for length, own_clocks, arrays in groups:
        members = [*own_clocks, *arrays]
        if not split and (left is not None or not keys):  # labels and flags stand beside the counts
            beside = (a for a in stored if a.sides == [length] and a.folder == arrays[0].folder)
            chosen = {*members, *(array for array in beside if not array.is_complex)}
            members = [array for array in stored if array in chosen]
        table = _in_context(as_table(members, length, split), members, context, bool(own_clocks))
        if unread and not named and (split or not arrays[0].header.says_light):
            table = table.warning(f"{_listing(unread)} was passed over. Confirm that with column.")
        yield table, left


def _named(stored: list[Stored], key: object) -> list[Stored]:
    """The arrays of this name, or of "name:2"; or those in this group, cell array or struct."""
    start = f"{str(key).strip('/')}/".lower()
    inside = [a for a in stored if a.name.lower().startswith(start) and a.holds_numbers]
    # Each cell is a trace, however short. A struct's few numbers are its settings.
    cells = [array for array in inside if array.name[len(start) :].isdecimal()]
    return [a for a in stored if a.answers_to(key)] or cells or _long(inside)


def _data(named: list[Stored], stored: list[Stored], split: str | None) -> list[Stored]:
    """The arrays that could hold traces."""
    numeric = [array for array in named or stored if array.holds_numbers]
    # Numbers may also have been stored as text.
    numeric = numeric or [a for a in named or stored if len(a.sides) == 1 and a.dtype.kind == "U"]
    if not (named or split):
        numeric = [array for array in numeric if not array.sides[1:] or array.sides[0] <= _NARROW]
    data = [array for array in numeric if not array.is_clock] or numeric
    data = data if named else _long(data)
    # What is small may be all that there is, or else it describes what cannot be read.
    is_small = not named and all(array.length <= _FEW for array in data)
    larger = (a for a in stored if a.obstacle or (a.length > _FEW and not a.is_clock))
    if not data or (is_small and any(larger)):
        raise _no_single_array(named or stored, None)
    return data


def _long(arrays: list[Stored]) -> list[Stored]:
    longest = max((array.length for array in arrays), default=0)
    return [array for array in arrays if array.length > min(_FEW, longest - 1)]


def _clocks(stored: list[Stored], data: list[Stored]) -> dict[tuple[str, ...], list[Stored]]:
    """By their folders. One in a folder with no data, such as "axes/time", serves all."""
    others = [*data, *(a for a in stored if a.length > _FEW and not a.is_clock)]
    taken = {array.folder[:n] for array in others for n in range(len(array.folder) + 1)}
    clocks = defaultdict(list)
    for array in stored:
        if array.is_clock:
            clocks[array.folder if array.folder in taken else ()].append(array)
    return clocks


def _kin(
    array: Stored, clocks: dict[tuple[str, ...], list[Stored]], split: str | None
) -> tuple[int, list[Stored]]:
    """The length of an array's traces, and the clocks in its folder or above that fit them."""
    length, folder = oriented(array.shape, split)[0], array.folder
    near = [clock for n in range(len(folder), -1, -1) for clock in clocks.get(folder[:n], ())]
    # Edges are one more than bins.
    own = [clock for clock in near if clock.length - length in (0, 1) and clock.sides]
    across = [
        c for c in near if c.header.says_time and _FEW < c.length == sum(array.sides) - length
    ]
    if split and across and not own:
        other = "rows" if split == "columns" else "columns"
        raise InputError(
            f"The times in {_listing(across)} run along the {other} of {_listing([array])}, so "
            f'its {split} are no traces. Use split="{other}" (--split {other}).'
        )
    return length, [] if array.is_clock else [c for c in own if c.folder == own[0].folder]


def _in_context(table: Table, members: list[Stored], context: list[Stored], timed: bool) -> Table:
    """With the file's settings as titles, and a warning of a clock that was of no use."""
    # An array's attributes stand in a folder of its own name.
    folders = {(), *(a.folder for a in members), *(tuple(a.name.split("/")) for a in members)}
    titles = [
        f"{a.header.heading} = {np.ravel(a.read()).astype(str)[0]}"
        for a in context
        if not a.sides and (a.folder in folders or "unit" not in a.name.lower())
    ]
    strays = [a for a in context if a.header.says_time and (a.obstacle or a.length > _FEW)]
    if not timed and (strays := [array for array in strays if array not in members]):
        table = table.warning(
            f"The times in {shown(strays[0].name)} are not understood, so gaps between the rows "
            "cannot be seen. Save one time for each bin, beside the counts."
        )
    return replace(table, titles=titles)


def _without_aliases(stored: list[Stored], keys: list[Any]) -> list[Stored]:
    """One name for each array: the one that was asked for, or says more, or comes first."""

    def rank(array: Stored) -> tuple[bool, bool]:
        return any(map(array.answers_to, keys)), array.is_clock or array.header.says_light

    aliases = defaultdict(list)
    for array in stored:
        aliases[array.source or array].append(array)
    return [max(names, key=rank) if names[1:] else names[0] for names in aliases.values()]


def _listing(arrays: list[Stored]) -> str:
    arrays = sorted(arrays, key=lambda a: not (a.obstacle or a.length > _FEW))
    names = (
        f"{shown(a.name or 'array')} {f'({a.obstacle})' if a.obstacle else a.shape}"
        for a in arrays[:12]
    )
    return ", ".join(names) + f" and {len(arrays) - 12:,} more" * (len(arrays) > 12)


def _no_single_array(arrays: list[Stored], column: object) -> InputError:
    if any(array.holds_numbers and array.length > _FEW for array in arrays):
        problem = "Several arrays or columns could hold the counts"
        if column is not None:
            problem = f"column={shown(column)} is not one of its arrays"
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
