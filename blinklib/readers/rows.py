"""Text with a row for each trace, turned so that it has a row for each bin."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from ..errors import InputError, shown
from ..units import PER_SECOND
from .cells import is_value
from .delimited import is_comment, split
from .headings import meaning
from .layout import Layout
from .options import check_number_of_traces
from .table import Table
from .titles import numbers_the_columns

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")


def runs_along_rows(text: str, layout: Layout) -> bool:
    """Whether the text is one row, or a few long ones, with no heading above them."""
    if layout.size <= 2 or text.count("\n", 0, 2**26) >= 100:
        return False
    rows = split([s[:1000] for s in text.split("\n") if not is_comment(s)], layout.separator)
    amounts = [sum(map(is_value, row)) for row in rows if any(row[2:])]
    n_rows = sum(amount > 2 for amount in amounts)
    return all(amounts) and n_rows > 0 and (n_rows == 1 or layout.size > 4 * n_rows + 8)


def turned(text: str, layout: Layout) -> tuple[str, list[str], Table]:
    """The rows as columns between semicolons, their names, and a table with only the titles."""
    lines = [line for line in text.split("\n") if line.strip(' \t,;|"')]
    check_number_of_traces(sum(not is_comment(line) for line in lines[100:]))
    rows, fewest = list(split(lines, layout.separator)), min(3, len(layout.numbers))
    # A title may hold a number or two.
    full = (i for i, r in enumerate(rows) if layout.is_row(r) and sum(map(is_value, r)) >= fewest)
    first = (first := next(full, 0)) + numbers_the_columns(rows[first : first + 12])
    head = rows[first - 1] if first else []
    head = head if len(head) >= layout.size and all(head[1 : layout.size]) else []
    rows = [row for row in rows[first:] if any(map(is_value, row)) and not is_comment(row[0])]

    bins, clock = _bins(head, rows, layout)
    table = Table([], range(0), "value", titles=lines[: first - bool(head)])
    if others := [name for name in head[1 : bins.start] + head[bins.stop or len(head) :] if name]:
        table = table.noting(f"The columns {shown(others)} are no bins, and were left out.")
    names = [row[0] if bins.start else "" for row in rows] + clock[:1]
    rows = [row[bins] for row in rows] + [clock[1:]] * bool(clock)
    body = "\n".join(";".join(cells) + ";" for cells in zip_longest(*rows, fillvalue=""))
    # A separator at the end of each row adds no bin.
    return body.rstrip(";\n") or "NaN", names, table


def _bins(head: list[str], rows: list[list[str]], layout: Layout) -> tuple[slice, list[str]]:
    """Which cells of a row are bins; and, if the heading numbers them, a clock under its name."""
    # Beside a label or a position, the bins' headings differ only in a number.
    shapes = [tuple(_NUMBER.split(cell)) for cell in head]
    shape, n_bins = Counter(shapes).most_common(1)[0] if head else ((), 0)
    start = shapes.index(shape) if (is_numbered := n_bins > 1 and len(shape) == 2) else 0
    if any(meaning(name).role == "time" for name in (head[1:start] if is_numbered else head)):
        raise InputError('Time runs down its columns, so a row is no trace. Use split="columns".')
    if not is_numbered:
        return slice(max(layout.numbers[0], _begin_with_numbers(rows)), None), []
    if set(shapes[(bins := slice(start, start + n_bins))]) != {shape}:
        raise InputError(
            f"Other columns stand between those like {shown(head[start])}, so a row is not one "
            "trace. Save a table with only one kind of value."
        )
    numbers, unit = [_NUMBER.findall(cell)[0] for cell in head[bins]], shape[1].strip(" _()[]")
    name = "frame" if all(map(str.isdecimal, numbers)) else "time"
    return bins, [f"time ({unit})" if unit.lower() in PER_SECOND else name, *numbers]


def _begin_with_numbers(rows: list[list[str]]) -> bool:
    """Whether each row begins with its own number. Counts would not rise from row to row."""
    if len(rows) < 2 or len(rows[0]) < 2 or not all(row[0].isdecimal() for row in rows[1:]):
        return False
    steps = np.diff([int(row[0]) for row in rows if row[0].isdecimal()])
    in_order = len(steps) > 2 and (steps == 1).all()
    return bool(not rows[0][0] or in_order or (len(steps) > 10 and (steps > 0).all()))
