"""Lines of text that stand among or beside the rows, and could change what those mean."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown
from .cells import is_value
from .clock import is_steady
from .layout import Layout, is_comment
from .settings import stated_exposure, stated_width
from .table import Column, Table
from .titles import find_headings


def refuse_changes(
    remarks: dict[str, int], table: Table, headings: Sequence[str], layout: Layout
) -> None:
    """A header that comes again, after appending, must keep the units and the bins' timing.

    ``remarks`` gives each line's place.
    """
    timings = [(stated, stated(table.titles)) for stated in (stated_exposure, stated_width)]
    for line, place in remarks.items():
        changes = [
            (old.words, new.words)
            for stated, old in timings
            if old and (new := stated([line])) and abs(new.seconds / old.seconds - 1) > 0.02
        ]
        pairs = zip(headings, find_headings([line], layout), strict=True)
        changes += [pair for pair in pairs if _differ_in_unit(*pair)]
        if changes:
            before, after = map(shown, changes[0])
            raise InputError(
                f"{table.place_word} {place}: {before} changes to {after}, so the rows below do "
                "not mean the same as those above. Split the file there."
            )


def _differ_in_unit(*headings: str) -> bool:
    columns = [Column(0, heading, np.empty(0)) for heading in headings if heading]
    return len({c.per_second for c in columns if c.per_second or c.says_counts}) > 1


def footer_warnings(lines: list[str], layout: Layout) -> tuple[str, ...]:
    """A footer's lines each begin with their own word, but rows repeat their label."""
    rows = [layout.cells(line) for line in lines if not is_comment(line)]
    labels = Counter(
        row[0] for row in rows if len(row) == len(layout.kinds) and any(map(is_value, row))
    )
    return tuple(
        f"{n:,} lines at the end that begin with {shown(label)} were skipped, since they have "
        "words where the rows above have numbers. If they are rows too, write them alike."
        for label, n in labels.most_common(1)
        if label and n > 3
    )


def first_row_warnings(table: Table) -> tuple[str, ...]:
    """With no words and no clock, numbers that name the columns would pass for the first bin."""
    columns, n_rows = table.columns, len(table.places)
    if n_rows <= 20 or any(c.heading or is_steady(c.values) for c in columns):
        return ()
    if 2 * sum(_begins_apart(c.values) for c in columns) <= len(columns):
        return ()
    numbers = ", ".join(f"{c.values[0]:g}" for c in columns[:3]) + ", ..." * (len(columns) > 3)
    return (
        f"The first bin, at {table.where(0)}, holds {numbers}, which is far from all the others. "
        "If that is a heading, remove it or put a letter in front of each name.",
    )


def _begins_apart(values: Floats) -> bool:
    """Whether the first value is far from all the others, and is not their number."""
    first, low, high = values[0], np.fmin.reduce(values[1:]), np.fmax.reduce(values[1:])
    if not (first == np.rint(first) and low >= 0) or first == len(values) - 1:
        return False
    has_fallen = (np.diff(values[:200]) < 0).any()  # which arrival times never do
    is_apart = first < low - 3 * np.sqrt(low) or first > 2 * high + 10
    return bool(has_fallen and is_apart)
