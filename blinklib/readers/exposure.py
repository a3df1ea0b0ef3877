"""For how long each bin collected light, if the file says so."""

import re

import numpy as np

from ..errors import InputError, shown
from ..units import PER_SECOND, time_text
from .settings import Setting, stated_exposure
from .table import Column, Table

_DURATION = re.compile(r"(?:(?:bin|frame|gate)[\s_]*)?duration[\s_/(\[]+(\w+)[)\]]?")
_END = re.compile(r"(?<![a-z])t?(?:end|stop)(?![a-z])")


def read_exposure(
    table: Table, timer: Column | None, width: float | None, step: float | None
) -> tuple[float | None, list[str]]:
    """The exposure in seconds if it is shorter than the bins, and warnings.

    ``step`` is the bin width in the unit of ``timer``.
    """
    if column := next((c for c in table.columns if c.says_exposure), None):
        found = _from_column(table, column, width)
    else:
        found = stated_exposure(table.titles)
        if not found and timer and width and step:
            found = _from_spans(table, timer, width, step)
    if not (found and width) or abs(found.seconds / width - 1) < 1e-6:
        return None, []
    if found.seconds < width:
        return found.seconds, []
    overlap = (
        f"{shown(found.words)} gives an exposure of {time_text(found.seconds)} in bins of "
        f"{time_text(width)}. If the bins overlap or were smoothed, the rates are wrong."
    )
    return None, [overlap] * (found.seconds > 1.02 * width)


def _from_column(table: Table, column: Column, width: float | None) -> Setting | None:
    values = column.values
    if not (values > 0).any():
        return None
    usual = float(np.median(values[values > 0]))
    if (changed := np.abs(values / usual - 1) > 0.02).any():
        row = int(changed.argmax())
        raise InputError(
            f"{table.where(row)}: the exposure is {values[row]:g}, where most rows have {usual:g}, "
            "but the bins must be exposed alike. Remove such rows, or split the file there."
        )
    # With no unit, it is in the one that brings it nearest to the bin width from below.
    guess = 1000.0 ** np.ceil(np.log10(usual / (width or usual) / 1.02) / 3)
    return Setting(float(usual / PER_SECOND.get(column.exposure_unit or "", guess)), column.heading)


def _from_spans(table: Table, timer: Column, width: float, step: float) -> Setting | None:
    """How long the rows last, if a column of their ends or durations leaves time between them."""
    for column in table.columns:
        if match := _DURATION.fullmatch(column.words):
            spans = column.values / PER_SECOND.get(match[1], np.nan)
        elif _END.search(column.words) and column.says_time and column.time_unit == timer.time_unit:
            ticks = column.values - timer.values
            # Whole ticks may be counted inclusively, as in 0 to 9 and 10 to 19.
            spans = (ticks + (step > 2 and (ticks == step - 1).all())) * width / step
        else:
            continue
        if (spans > 0).any() and (span := float(np.median(spans[spans > 0]))) < 0.95 * width:
            return Setting(float(f"{span:.9g}"), column.heading)
    return None
