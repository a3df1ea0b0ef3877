"""Columns from cells of text: numbers, with or without a unit; dates and times of day; words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import shown
from .headings import is_unit
from .numerals import EMPTY, decimal_mark, is_number, value
from .table import Column

# Without hours, only a fraction of a second tells minutes and seconds from hours and minutes.
_CLOCK_TEXT = re.compile(
    r"(?P<hour>(?P<date>\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}[T_ ] *)?\d\d?:)?"
    r"(?P<minute>\d\d?):(?P<second>\d\d(?(hour)(?:[.,]\d+)?|[.,]\d+))"
    r"(?P<zone>Z|[-+]\d\d:?\d\d| ?[AP]M|)"
)


@lru_cache(maxsize=4096)  # each separator tries the same cells
def is_value(cell: str) -> bool:
    return is_number(split_unit(cell)[0]) or bool(_CLOCK_TEXT.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (cell.lower() in EMPTY or is_value(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as "10 ms" as its number and its unit."""
    match = re.fullmatch(r"(.*\d)\s?([^\W\d]\S*)", cell)
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def as_columns(
    headings: Sequence[str],
    cells: Sequence[Any],
    where: Callable[[int], str],
    separator: str = ",",
    decimal: str | None = None,
    words: Sequence[int] = (),
) -> list[Column]:
    """From each column's cells, which may mix text with numbers that were understood already."""
    columns = [Column(heading, cells[i], i) for i, heading in enumerate(headings)]
    distinct = {}
    for column in (c for c in columns if c.values.dtype == object):
        # Counts and labels have few distinct cells to be looked at.
        codes, found = pd.factorize(column.values)
        texts = [str(cell).strip(' "') for cell in found]
        sample = [texts[code] for code in codes[codes >= 0][:200]]
        if 2 * sum(map(is_word, sample)) < len(sample) and column.position not in words:
            distinct[column] = codes, found, texts
        else:
            columns[column.position] = _words(column, codes, texts)
    numerals = ([split_unit(text)[0] for text in texts] for *_, texts in distinct.values())
    decimal = decimal or decimal_mark(list(numerals), separator)
    for column, (codes, found, texts) in distinct.items():
        heading, numbers = _numbers(column.heading, texts, decimal)
        numbers = [n if isinstance(c, str) else c for n, c in zip(numbers, found, strict=True)]
        unread = (k for k in np.flatnonzero(np.isnan(numbers)) if texts[k].lower() not in EMPTY)
        fault = None
        if (code := next(unread, None)) is not None:
            fault = (
                f"{where(int((codes == code).argmax()))}: {shown(texts[code])} is not a number. "
                "Mend it, or empty the cell to mark a missing bin."
            )
        values = np.append(numbers, np.nan)[codes]
        columns[column.position] = Column(heading, values, column.position, fault=fault)
    return columns


def _words(column: Column, codes: Any, texts: list[str]) -> Column:
    words = np.array([*(None if text.lower() in EMPTY else text for text in texts), None])
    merged, labels = pd.factorize(words)
    return replace(column, values=np.where(merged < 0, np.nan, merged)[codes], labels=list(labels))


def _numbers(heading: str, texts: list[str], decimal: str) -> tuple[str, Any]:
    """A unit in the cells joins the heading. Cells with another one are no numbers."""
    if any(map(_CLOCK_TEXT.fullmatch, texts[:3])):
        return f"{heading or 'time'} (s)", _clock_seconds(texts)
    pairs = list(map(split_unit, texts))
    units = Counter(unit for number, unit in pairs if is_number(number))
    unit = max(units, key=units.__getitem__, default="")
    numbers = [value(number, decimal) if own in (unit, "") else np.nan for number, own in pairs]
    return f"{heading} ({unit})".strip() if unit else heading, numbers


def _clock_seconds(cells: Sequence[str]) -> Floats:
    """Dates or times of day, as seconds since the first."""
    parts = pd.Series(cells, dtype=object).str.extract(f"^{_CLOCK_TEXT.pattern}$")
    # pandas reads any form of date, but slowly, so it is given each hour only once.
    hours = parts["hour"].fillna("00:").str.replace("_", " ") + "00" + parts["zone"]
    codes, distinct = pd.factorize(hours)
    readings = []
    for order in ({}, {"dayfirst": True}, {"yearfirst": True}):
        times = pd.to_datetime(distinct, format="mixed", utc=True, errors="coerce", **order)
        readings.append(np.append((times - times.min()).total_seconds(), np.nan))
    # Of the orders of day and month, the right one spans the least time.
    total = min(readings, key=lambda each: (np.isnan(each).sum(), np.fmax.reduce(each)))[codes]
    total += 60 * parts["minute"].to_numpy(float)
    total += parts["second"].str.replace(",", ".").to_numpy(float)
    if parts["date"].isna().all():
        # The clock starts again at midnight, or, if it shows no hours, on the hour.
        seen, period = ~np.isnan(total), 3600 if parts["hour"].isna().all() else 86_400
        total[seen] += period * np.cumsum(np.diff(total[seen], prepend=0) < -0.99 * period)
    return np.asarray(np.round(total - np.fmin.reduce(total), 9))
