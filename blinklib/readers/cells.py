"""Columns from cells of text: numbers, with or without a unit; dates and times of day; words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import shown
from .headings import is_unit
from .numerals import EMPTY, is_number, value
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


def holds_values(cells: Any) -> bool:
    """Whether the first cells that are filled hold mostly numbers or times."""
    sample = cells[~pd.isna(cells)][:200]
    return 2 * sum(is_word(str(cell).strip()) for cell in sample) < len(sample)


def word_column(heading: str, cells: Any, position: int) -> Column:
    codes, distinct = pd.factorize(cells)
    words = [str(cell).strip(' "') for cell in distinct]
    merged, labels = pd.factorize(
        np.array([*(None if word.lower() in EMPTY else word for word in words), None])
    )
    values = np.where(merged < 0, np.nan, merged)[codes]
    return Column(heading, values, position, labels=list(labels))


def number_column(
    heading: str, cells: Any, position: int, decimal: str, where: Callable[[int], str]
) -> Column:
    """``cells`` may mix text with the numbers that the parser has understood already."""
    if cells.dtype.kind in "if":
        return Column(heading, cells, position)
    codes, distinct = pd.factorize(cells)  # counts have few distinct cells to be parsed
    is_text = np.array([isinstance(cell, str) for cell in distinct], bool)
    texts = [cell.strip() for cell in distinct[is_text]]
    if any(map(_CLOCK_TEXT.fullmatch, texts[:3])):
        heading, parsed = f"{heading or 'time'} (s)", _clock_seconds(texts)
    else:
        pairs = list(map(split_unit, texts))
        # A unit in the cells counts as the heading's. Cells with another one are faults.
        units = Counter(unit for number, unit in pairs if is_number(number))
        unit = max(units, key=units.__getitem__, default="")
        heading = f"{heading} ({unit})".strip() if unit else heading
        parsed = np.array([value(n, decimal) if own in (unit, "") else np.nan for n, own in pairs])
    values = np.append(np.where(is_text, np.nan, distinct).astype(float), np.nan)
    values[:-1][is_text] = parsed
    fault = None
    unread = np.flatnonzero(np.isnan(values[:-1]))
    if (code := next((k for k in unread if distinct[k].strip().lower() not in EMPTY), -1)) >= 0:
        fault = (
            f"{where(int((codes == code).argmax()))}: {shown(distinct[code])} is not a number. "
            "Mend it, or empty the cell to mark a missing bin."
        )
    return Column(heading, values[codes], position, fault=fault)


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
