"""Which column is the clock, and which hold the counts."""

from bisect import bisect
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..trace import not_counts
from .clock import is_steady
from .options import as_keys
from .table import Column, Table


def chosen_columns(table: Table, wanted: Any) -> list[Column]:
    """The columns that the user named, by heading or by position from 0."""
    if wanted is None:
        return []
    found = [find_column(table.columns, key) for key in as_keys(wanted)]
    if not found or len({column.position for column in found}) < len(found):
        raise InputError(
            f"column={shown(wanted)} must name each column once. {listing(table.columns)}"
        )
    return found


def listing(columns: list[Column]) -> str:
    more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
    return f"Its columns of numbers are {', '.join(column.label for column in columns[:12])}{more}."


def find_column(columns: list[Column], key: object) -> Column:
    found = []
    if isinstance(key, str):
        name = key.strip().lower()
        found = [c for c in columns if key in (c.heading, c.name)]
        found = found or [
            c
            for c in columns
            if name in (c.heading.lower(), c.bare_name, c.name.lower(), "/" + c.name.lower())
        ]
        if not found and name.isdecimal():
            key = int(name)
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        found = [column for column in columns if column.position == key]
    if len(found) != 1:
        if isinstance(key, str) and "," in key:
            raise InputError(
                f"column={shown(key)} is one name. To sum columns, give a list, or repeat --column."
            )
        problem = (
            "fits several columns, so give a position" if found else "is not among its columns"
        )
        raise InputError(f"column={shown(key)} {problem}. {listing(columns)}")
    return found[0]


def clock_columns(columns: list[Column], fewest_rows: int = 3) -> list[Column]:
    """The column of times, or failing that of frame numbers; several if each trace has its own.

    With no heading to go by, a column must tick for ``fewest_rows``.
    """

    def rank(column: Column) -> tuple[bool, ...]:
        steps = np.diff(column.values[:2000])
        # Frame numbers with gaps tell more than row numbers do.
        beyond_rows = not column.says_time and bool((steps[~np.isnan(steps)] != 1).any())
        steady = is_steady(column.values)
        return (
            steady or not column.says_time,
            bool(column.time_unit),
            not is_index(column),
            beyond_rows,
        )

    # A constant, such as the time at which the run began, is no clock.
    found = [c for c in columns if c.says_time and (len(c.values) < 2 or c.varies)]
    found = found or [c for c in columns if ticks(c, fewest_rows)]
    ranks = list(map(rank, found))
    top = max(ranks, default=None)
    best = {c.position: c for c, own in zip(found, ranks, strict=True) if own == top}
    # Side by side, they are the starts and the ends of the same bins.
    return [c for c in best.values() if c.position - 1 not in best]


def clock_for(clocks: list[Column], column: Column) -> Column | None:
    """The nearest clock on a column's left."""
    place = bisect(clocks, column.position, key=lambda clock: clock.position)
    return clocks[max(place - 1, 0)] if clocks else None


def ticks(column: Column, fewest_rows: int = 3) -> bool:
    """Whether a column runs like a clock. Frame numbers are one, in whatever order."""
    if column.says_counts or column.says_rate or column.says_exposure:
        return False
    if column.says_frames and column.varies:
        return True
    if column.says_index and len(column.words) > 1:
        steps = np.diff(column.values[np.isfinite(column.values)])
        if (steps >= 0).all() and (column.varies or not len(steps)):
            return True
    return is_steady(column.values) and np.isfinite(column.values[:2000]).sum() >= fewest_rows


def is_index(column: Column) -> bool:
    """Whether a column merely numbers the rows."""
    values = column.values[:2000][~np.isnan(column.values[:2000])]
    numbered = is_steady(values) and np.quantile(np.diff(values), 0.25) == 1
    return bool(numbered and not column.says_counts and not column.says_time)


def value_columns(table: Table, clocks: list[Column], fewest_rows: int = 3) -> list[Column]:
    """The columns that can hold counts."""
    others = [
        c
        for c in table.columns
        if not (c.says_time or c.says_exposure or (clocks and ticks(c, fewest_rows)))
    ]
    # A cell or two, such as a mean beside the data, are no trace.
    if len(others) > 1 and len(table.places) > 20:
        others = [c for c in others if np.isfinite(c.values).sum() > 2 or fewest_rows > 3] or others
    # Beside named counts, a power or a temperature is no rival, but a second detector is.
    named = {c for c in others if c.says_light}
    if named and len(named) < len(others):
        return [c for c in others if c in named or (c.varies and not not_counts(c.values).any())]
    return others


def count_column(table: Table, clocks: list[Column]) -> Column:
    """The one column that can hold the counts."""
    others = value_columns(table, clocks)
    if len(others) == 1:
        return others[0]
    if not others:
        raise InputError(
            f"It has no column of counts. {listing(table.columns)} Name one with the option column."
        )
    example = next((c for c in others if c.says_light), others[0]).position
    raise InputError(
        f"Several columns could hold the counts: {listing(others).split(' are ', 1)[1]} Choose one "
        f"with column={example} (--column {example}), or give several to sum them. For a trace "
        'from each, use read_many with split="columns" (--split columns).'
    )
