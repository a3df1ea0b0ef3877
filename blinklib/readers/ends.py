"""Rows at the ends of a table with no clock, which would pass for bins but are none."""

import numpy as np

from .table import Column, Table, WarningNote

_FEWEST_ROWS = 20  # which show what a bin looks like
_SUMMARY = 5  # rows that a spreadsheet may have under its data, such as the mean and the maximum


def inner_rows(table: Table, column: Column, notes: list[str]) -> slice:
    """Without a summary or a sum below the bins, or their number above them."""
    start, stop, places = 0, len(table.places), table.places
    if stop <= _FEWEST_ROWS:
        return slice(None)
    # A few last rows that stand apart from an unbroken, wide table sum it up.
    last = stop - _SUMMARY - 1
    apart = np.isnan([c.values[last:] for c in table.numbers]).all(axis=0)
    apart |= np.diff(places[last - 1 :]) > 1
    if table.numbers[1:] and apart.any() and places[last - 1] - places[0] == last - 1:
        stop = stop if np.isnan(column.values[:last]).any() else last + int(apart.argmax())
    values = column.values[:stop]
    low, high = np.fmin.reduce(values[1:-1]), np.fmax.reduce(values[1:-1])
    if values[0] == stop - 1 > 3 * high:
        start = 1
        notes.append(f"The number at {table.where(0)} counts the others, and was left out.")
    elif table.place_word == "line" and not column.heading and low >= 0 and values[0] % 1 == 0:
        warning = WarningNote(
            f"The first bin, at {table.where(0)}, holds {values[0]:g}, which is far from all the "
            "others. If that is a heading, remove it or put a letter in front of each name."
        )
        notes += [warning] * bool(values[0] < low - 3 * np.sqrt(low) or values[0] > 2 * high + 10)
    if values[-1] > 3 * high > 0 and np.isclose(values[-1], np.nansum(values[start:-1])):
        stop -= 1
    if stop < len(places):
        notes.append(f"The rows from {table.where(stop)} on were left out as a summary.")
    return slice(start, stop)
