"""Rows at the ends of a table with no clock, which would pass for bins but are none."""

import numpy as np

from ..arrays import Floats
from .clock import is_steady
from .table import Column, Table

_FEWEST_ROWS = 20  # which show what a bin looks like
_SUMMARY = 5  # rows that a spreadsheet may have under its data, such as the mean and the maximum


def without_ends(table: Table, column: Column) -> Table:
    """Without a summary or a sum below the bins, or their number above them."""
    if len(table.places) <= _FEWEST_ROWS:
        return table
    start, stop, notes = 0, _summary_start(table), []
    if stop < len(table.places):
        notes.append(f"The rows from {table.where(stop)} on were left out as a summary.")
    values = column.values[:stop]
    high = 3 * np.fmax.reduce(values[1:-1])
    if values[0] == stop - 1 and values[0] > high:
        start = 1
        notes.append(f"The number at {table.where(0)} counts the others, and was left out.")
    if values[-1] > high > 0 and np.isclose(values[-1], np.nansum(values[start:-1])):
        stop -= 1
        notes.append(f"The number at {table.where(stop)} sums the others, and was left out.")
    return table.rows(slice(start, stop)).noting(*notes) if notes else table


def first_row_warnings(table: Table) -> list[str]:
    """In text with no words and no clock, numbers that name the columns would pass for a bin."""
    columns = table.columns
    if len(table.places) <= _FEWEST_ROWS or any(c.heading or is_steady(c.values) for c in columns):
        return []
    numbers = ", ".join(f"{c.values[0]:g}" for c in columns[:3]) + ", ..." * (len(columns) > 3)
    warning = (
        f"The first bin, at {table.where(0)}, holds {numbers}, which is far from all the others. "
        "If that is a heading, remove it or put a letter in front of each name."
    )
    return [warning] * (2 * sum(_begins_apart(c.values) for c in columns) > len(columns))


def _summary_start(table: Table) -> int:
    """A few last rows that stand apart from an unbroken, wide table sum it up."""
    places, first = table.places, len(table.places) - _SUMMARY - 1
    blank = np.isnan([c.values[first:] for c in table.columns]).all(axis=0)
    apart = blank | (np.diff(places[first - 1 :]) > 1)
    if len(table.columns) < 2 or not apart.any() or places[first - 1] - places[0] != first - 1:
        return len(places)
    has_gaps = np.isnan(table.columns[0].values[:first]).any()
    return len(places) if has_gaps else first + int(apart.argmax())


def _begins_apart(values: Floats) -> bool:
    first, low, high = values[0], np.fmin.reduce(values[1:]), np.fmax.reduce(values[1:])
    has_fallen = (np.diff(values[:200]) < 0).any()  # which arrival times never do
    is_name = first == np.rint(first) != len(values) - 1 and low >= 0 and has_fallen
    return bool(is_name and (first < low - 3 * np.sqrt(low) or first > 2 * high + 10))
