"""Which columns are clocks, and which hold the counts."""

from bisect import bisect
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..trace import not_counts
from .headings import LIGHT, NUMBERING, bare_name
from .options import as_keys
from .table import Column, Table


def listing(columns: list[Column]) -> str:
    more = f" and {len(columns) - 12} more" * (len(columns) > 12)
    return ", ".join(column.label for column in columns[:12]) + more


def fitting(columns: list[Column], key: object) -> list[Column]:
    """The columns that a heading, an array's name or a position from 0 stands for."""
    name = str(key).strip().lower().removeprefix("/")
    exact = [c for c in columns if key in (c.heading, c.name)]
    alike = (
        c for c in columns if name in (c.heading.lower(), bare_name(c.heading), c.name.lower())
    )
    named = (exact or list(alike)) if isinstance(key, str) else []
    return named or [c for c in columns if str(c.position) == name]


def chosen_columns(table: Table, wanted: Any) -> list[Column]:
    found: list[Column] = []
    for key in [] if wanted is None else as_keys(wanted) or [wanted]:
        own = fitting([c for c in table.columns if not c.labels], key)
        if len(own) != 1 or own[0] in found:
            problem = "fits several columns, so give a position" if own else "is not a column"
            raise InputError(
                f"column={shown(key)} {'must be named only once' if len(own) == 1 else problem}. "
                f"Its columns of numbers are {listing(table.numbers)}."
                + " To sum columns, give a list, or repeat --column."
                * ("," in str(key))
            )
        found += own
    return found


def is_clock(column: Column) -> bool:
    """A constant is none, such as the time at which the run began."""
    if column.role in ("time", "frame"):
        return column.varies
    return column.rises and (column.role == "index" or (not column.role and column.is_even))


def is_index(column: Column) -> bool:
    """Whether a column merely numbers the rows."""
    is_unnamed = column.role in ("", *NUMBERING) and column.rises
    return is_unnamed and bool(np.mean(column.steps == 1) > 0.25 and column.steps.min() != 0)


def clock_columns(columns: list[Column]) -> list[Column]:
    """The column of times, or failing that of frame numbers; several if each trace has its own."""

    def rank(column: Column) -> tuple[bool, bool, bool]:
        if column.role == "time":
            return True, column.rises, bool(column.scale)
        # Frame numbers with gaps tell more than row numbers do.
        return False, not is_index(column), bool((column.steps != 1).any())

    ranks = {column: rank(column) for column in columns if is_clock(column)}
    top = max(ranks.values(), default=None)
    best = {c.position: c for c, own in ranks.items() if own == top}
    # Side by side, they are the starts and the ends of the same bins.
    return [c for c in best.values() if c.position - 1 not in best]


def clock_for(clocks: list[Column], column: Column) -> Column | None:
    """The nearest clock on a column's left."""
    place = bisect(clocks, column.position, key=lambda clock: clock.position)
    return clocks[max(place - 1, 0)] if clocks else None


def value_columns(table: Table) -> list[Column]:
    """The columns that can hold counts."""
    found = [c for c in table.numbers if c.role not in ("time", "exposure")]
    found = [c for c in found if len(table.numbers) == 1 or not is_clock(c)]
    # A cell or two are no trace, and nor are a few after their labels, such as a mean and a sum.
    labelled = {c.position + 1 for c in table.columns if c.labels and np.isnan(c.values[-1])}
    most = {c: 20 if c.position in labelled else 2 for c in found}
    if found[1:] and len(table.places) > 20:
        found = [c for c in found if np.isfinite(c.values).sum() > most[c]] or found
    if not found:
        raise InputError(
            f"It has no column of counts, only {listing(table.columns)}. Name one with column."
        )
    # Beside named counts, a power or a temperature is no rival, but a second detector is.
    if any(c.role in LIGHT for c in found):
        return [
            c for c in found if c.role in LIGHT or (c.varies and not not_counts(c.values).any())
        ]
    return found
