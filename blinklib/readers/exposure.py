"""For how long each bin collected light, if the file says so."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..units import time_text
from .headings import meaning
from .settings import EXPOSURE, Setting, stated
from .table import Column, Table, WarningNote


def read_exposure(
    table: Table, timer: Column | None, width: float | None, step: float | None, notes: list[str]
) -> float | None:
    """In seconds, if it is shorter than the bins. ``step`` is their width in the clock's unit."""
    found = stated(EXPOSURE, table.titles)
    for column in (c for c in table.numbers if meaning(c.heading).role and c is not timer):
        if column.role == "exposure" and (column.values > 0).any():
            found = _from_column(table, column, width)
        elif timer and width and step and not found:
            found = _from_spans(column, timer, width, step)
    if found and width and found.seconds > 1.02 * width:
        overlap = (
            f"{shown(found.words)} gives an exposure of {time_text(found.seconds)} in bins of "
            f"{time_text(width)}. If the bins overlap or were smoothed, the rates are wrong."
        )
        notes.append(WarningNote(overlap))
    return found.seconds if found and width and found.seconds < (1 - 1e-6) * width else None


def _from_column(table: Table, column: Column, width: float | None) -> Setting:
    usual = float(np.median(column.values[column.values > 0]))
    if (changed := np.abs(column.values / usual - 1) > 0.02).any():
        raise InputError(
            f"{table.where(row := int(changed.argmax()))}: the exposure is {column.values[row]:g}, "
            f"where most rows have {usual:g}, but the bins must be exposed alike. Remove such "
            "rows, or split the file there."
        )
    # With no unit, it is in the one that brings it nearest to the bin width from below.
    guess = 1000.0 ** np.ceil(np.log10(usual / (width or usual) / 1.02) / 3)
    return Setting(float(usual / (column.scale or guess)), column.heading)


def _from_spans(column: Column, timer: Column, width: float, step: float) -> Setting | None:
    """How long the rows last, if a column of their ends or durations leaves time between them."""
    if re.match(r"(?i)(?:(?:bin|frame|gate)[\s_]*)?duration", column.heading):
        spans = column.values / (meaning(column.heading).scale or np.nan)
    elif (
        re.search(r"(?i)(?<![a-z])t?(?:end|stop)(?![a-z])", column.heading)
        and column.scale == timer.scale
    ):
        ticks = column.values - timer.values
        # Whole ticks may be counted inclusively, as in 0 to 9 and 10 to 19.
        spans = (ticks + (step > 2 and (ticks == step - 1).all())) * width / step
    else:
        return None
    span = float(f"{np.nanmedian(np.append(spans, width)):.9g}")
    # Single rows may be off by a tick of the clock, so stretches are compared.
    stretches = pd.Series(spans).rolling(20).mean()
    if 0 < span < 1.05 * width and stretches.max() > 1.25 * stretches.min():
        raise InputError(
            f"By column {column.label}, some bins last {time_text(stretches.min())} and others "
            f"{time_text(stretches.max())}, but the bins must be exposed alike. Split the file "
            "where that changes."
        )
    return Setting(span, column.heading) if 0 < span < 0.95 * width else None
