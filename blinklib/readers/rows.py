"""Text with a row for each trace, turned so that it has a row for each bin."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from ..errors import InputError, shown
from ..units import PER_SECOND
from .cells import is_value
from .layout import Layout, is_comment
from .numerals import is_number
from .options import check_number_of_traces
from .table import Column, Table
from .titles import numbers_the_columns

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
_GLANCE = 50  # cells, which tell a row from a title
_NO_VALUES = np.empty(0)


def runs_along_rows(data: bytes, layout: Layout) -> bool:
    """Whether the text is one row, or a few long ones, with no heading above them."""
    if len(layout.kinds) <= 2 or data.count(b"\n", 0, 2**26) >= 100:
        return False
    lines = [line for line in data.decode().split("\n") if not is_comment(line)]
    rows = [row for row in map(layout.cells, lines) if any(row)]
    amounts = [sum(map(is_number, row[:_GLANCE])) for row in rows]
    titled = any(len(row) > 2 and not n for row, n in zip(rows, amounts, strict=True))
    full = [row for row, n in zip(rows, amounts, strict=True) if n > 2]
    return bool(full) and not titled and (len(full) == 1 or len(full[0]) > 4 * len(full) + 8)


def turned(data: bytes, layout: Layout) -> tuple[bytes, list[str], Table]:
    """The rows as columns between semicolons, their names, and a table with only the titles."""
    lines = [line for line in data.decode().split("\n") if line.strip(' \t,;|"')]
    check_number_of_traces(sum(not is_comment(line) for line in lines[100:]))
    least = min(3, sum(layout.kinds))
    first = next(
        (
            i
            for i, line in enumerate(lines)
            if layout.is_data(line) and _amount(layout.cells(line)) >= least
        ),
        0,
    )
    first += numbers_the_columns(layout.cells(lines[first])) and first + 1 < len(lines)
    rows = [layout.cells(line) for line in lines[first:] if not is_comment(line)]
    rows = [row for row in rows if any(map(is_value, row))]
    head = layout.cells(lines[first - 1]) if first else []
    head = head if len(head) >= len(layout.kinds) and all(head[1 : len(layout.kinds)]) else []

    bins, clock = _bins(head, rows, layout)
    names = [row[0] if bins.start else "" for row in rows]
    notes: tuple[str, ...] = ()
    if others := [name for name in head[1 : bins.start] + head[bins.stop or len(head) :] if name]:
        notes = (f"The columns {shown(others)} are no bins, and were left out.",)
    rows = [row[bins] for row in rows]
    if clock:
        names, rows = [*names, clock[0]], [*rows, clock[1:]]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    text = "\n".join(";".join(cells) or "NaN" for cells in zip_longest(*rows, fillvalue=""))
    return text.encode(), names, Table([], range(0), "value", notes, lines[: first - bool(head)])


def _amount(cells: list[str]) -> int:
    return sum(map(is_value, cells))


def _bins(head: list[str], rows: list[list[str]], layout: Layout) -> tuple[slice, list[str]]:
    """Which cells of a row are bins; and, if the heading numbers them, a clock under its name."""
    # Beside a label or a position, the bins' headings differ only in a number.
    shapes = [_NUMBER.sub("#", cell) for cell in head]
    shape, n_bins = Counter(shapes).most_common(1)[0] if head else ("", 0)
    if n_bins > 1 and shape.count("#") == 1:
        start = shapes.index(shape)
        if not any(Column(0, name, _NO_VALUES).says_time for name in head[1:start]):
            numbers = [_NUMBER.findall(cell)[0] for cell in head[start : start + n_bins]]
            unit = re.findall(r"[^\W\d_]+", shape.partition("#")[2])
            name = "frame" if all(map(str.isdecimal, numbers)) else "time"
            if unit and unit[0].lower() in PER_SECOND:
                name = f"time ({unit[0]})"
            return slice(start, start + n_bins), [name, *numbers]
    if any(Column(0, name, _NO_VALUES).says_time for name in head):
        raise InputError('Time runs down its columns, so a row is no trace. Use split="columns".')
    start, firsts = layout.kinds.index(True), [row[0] for row in rows if row[0]]
    counting = any(firsts == [str(n + i) for i in range(len(firsts))] for n in (0, 1))
    unnamed = not rows[0][0]  # the corner above a column of row numbers
    return slice(max(start, int(counting and (unnamed or len(firsts) > 3))), None), []
