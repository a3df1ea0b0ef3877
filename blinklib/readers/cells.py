"""Columns from cells of text: numbers, with or without a unit; dates and times of day; words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import shown
from . import numerals
from .table import Column, is_unit

_CLOCK_TEXT = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4})[T_ ] *)?"
    r"(?:(?P<hours>\d\d?):)?(?P<minutes>\d\d?):(?P<seconds>\d\d(?(hours)(?:[.,]\d+)?|[.,]\d+))"
    r"(?:(?P<zone>Z|[-+]\d\d:?\d\d)| ?(?P<half>[AP])M)?"
)


@lru_cache(maxsize=4096)  # each separator tries the same cells
def is_value(cell: str) -> bool:
    return numerals.is_number(split_unit(cell)[0]) or bool(_CLOCK_TEXT.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as "10 ms" as its number and its unit."""
    match = re.fullmatch(r"(.*\d)\s?([^\W\d]\S*)", cell)
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def coded(cells: Any) -> tuple[Ints, list[str]]:
    """Each cell's place among the distinct cells, and those. Counts have few to be parsed."""
    codes, distinct = pd.factorize(np.array(cells, object))
    return codes, list(distinct)


def text_column(heading: str, cells: Sequence[str]) -> Column:
    """An array of text, as numbers or times if most of it is, and otherwise as words."""
    codes, distinct = coded(cells)
    if 2 * sum(map(is_value, distinct[:100])) > len(distinct[:100]):
        mark = numerals.decimal_mark([distinct], ",")
        return number_column(0, heading, codes, distinct, mark, lambda row: f"row {row}")
    return word_column(0, heading, codes, distinct)


def word_column(position: int, heading: str, codes: Ints, cells: Sequence[str]) -> Column:
    places = np.array([i if cell else np.nan for i, cell in enumerate([*cells, ""])])
    return Column(position, heading, places[codes], labels=cells)


def tidied(column: Column) -> Column:
    """A column of labels, with 1.000e+00 as 1 unless that would make two labels one."""
    cells = column.labels
    empty = [i for i, cell in enumerate(cells) if cell.lower() in numerals.EMPTY]
    mark = numerals.evident_decimal(cells) or "."
    short = [cell if np.isnan(n := numerals.value(cell, mark)) else f"{n:.15g}" for cell in cells]
    return replace(
        column,
        values=np.where(np.isin(column.values, empty), np.nan, column.values),
        labels=short if len(set(short)) == len(cells) else cells,
    )


def number_column(
    position: int,
    heading: str,
    codes: Ints,
    cells: list[str],
    decimal: str,
    where: Callable[[int], str],
) -> Column:
    if any(map(_CLOCK_TEXT.fullmatch, cells[:3])):
        heading, values = f"{heading or 'time'} (s)", _clock_seconds(cells)
    else:
        bare = list(map(split_unit, cells))
        values = np.array([numerals.value(cell, decimal) for cell, _ in bare])
        # A unit in the cells counts as the heading's. Cells with another one are faults.
        if unit := Counter(unit for _, unit in bare).most_common(1)[0][0]:
            heading = f"{heading} ({unit})".strip()
        values[[own not in (unit, "") for _, own in bare]] = np.nan
    fault = None
    for k in np.flatnonzero(np.isnan(values)):
        if cells[k].lower() not in numerals.EMPTY:
            fault = (
                f"{where(int((codes == k).argmax()))}: {shown(cells[k])} is not a number. Mend it, "
                "or empty the cell to mark a missing bin."
            )
            break
    return Column(position, heading, values[codes], fault)


def _clock_seconds(cells: list[str]) -> Floats:
    """Dates or times of day, as seconds since the first."""
    parts = pd.Series(cells, dtype=object).str.extract(f"^{_CLOCK_TEXT.pattern}$")
    hours, minutes, seconds = (
        np.array([float(str(cell).replace(",", ".")) for cell in parts[name]])
        for name in ("hours", "minutes", "seconds")
    )
    hours = np.where(parts["half"].isna(), hours, hours % 12 + 12 * (parts["half"] == "P"))
    total = 3600 * np.nan_to_num(hours) + 60 * minutes + seconds
    if parts["date"].notna().any():
        total += _midnights(parts["date"] + " 00:00" + parts["zone"].fillna("Z"))
    else:
        # The clock starts again at midnight, or, if it shows no hours, on the hour.
        seen, period = ~np.isnan(total), 3600 if np.isnan(hours).all() else 86_400
        total[seen] += period * np.cumsum(np.diff(total[seen], prepend=0) < -0.99 * period)
    return np.asarray(np.round(total - np.fmin.reduce(total), 9))


def _midnights(dates: Any) -> Floats:
    """In seconds from the first. Of the orders of day and month, the right one spans least time."""
    codes, distinct = pd.factorize(dates)
    readings = []
    for order in ({}, {"dayfirst": True}, {"yearfirst": True}):
        days = pd.to_datetime(distinct, format="mixed", utc=True, errors="coerce", **order)
        readings.append(np.append((days - days.min()).total_seconds(), np.nan))
    best = min(readings, key=lambda each: (np.isnan(each).sum(), np.fmax.reduce(each)))
    return np.asarray(best[codes])
