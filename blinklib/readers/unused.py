"""Other columns, and remarks among the rows, that could change what the counts mean."""

import re
from collections.abc import Collection

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown
from .columns import ticks
from .headings import Heading
from .settings import stated_exposure, stated_width
from .table import Column, Table

_LABEL = re.compile(
    r"(?:emitter|molecule|mol|particle|dot|qd|spot|roi|trace|track|trajectory|shot|run|channel"
    r"|detector|group|id)[\s_.#]*(?:id|no|nr|number|name|label|index)?\.?"
)
_FLAG = re.compile(
    r"(?<![a-z])(?:(?:in)?valid|flags?|overflows?|overrun|saturated|dropped|shutter"
    r"|(?:mask(?:ed)?|bad|good|excluded?|rejected)(?![a-z]))"
)
_LIGHT = re.compile(r"(?<![a-z])(?:laser|excitation|illumination|power)(?![a-z])")
_INTERVAL = re.compile(r"(?:dt|delta[\s_]*t(?:ime)?|interval|duration)(?![a-z])")


def context_warnings(table: Table, timer: Column | None, used: Collection[Column]) -> list[str]:
    """Refuses what is sure to change the meaning of the columns in use, and warns of the rest."""
    _refuse_changes(table)
    labels, flags = label_warnings(table, timer, used), _flag_warnings(table, used)
    return labels + flags + _gap_warnings(table, timer, used)


def _refuse_changes(table: Table) -> None:
    """A header that comes again, after appending, must keep the units and the bins' timing."""
    titles = {line.strip() for line in table.titles}
    has_rates = any(column.per_second for column in table.columns)
    for place, line in table.remarks:
        # The unit of a setting, as in "mean: 80 cps", is no column's.
        words = Heading("" if re.search(r"[:=]\s*\d", line) else line)
        names_unit = words.per_second or words.says_thousands or (words.says_counts and has_rates)
        is_timing = stated_exposure([line]) or stated_width([line])
        if (names_unit or is_timing) and line.strip() not in titles:
            raise InputError(
                f"{table.place_word} {place}: {shown(line.strip())} is not what the header says, "
                "so the rows below may not mean the same as those above. Split the file there, or "
                "remove that line."
            )


def photon_warnings(table: Table, used: Collection[Column]) -> list[str]:
    """For a table whose rows are photons, which needs no clock beside them."""
    return label_warnings(table, None, used) + _flag_warnings(table, used)


def label_warnings(table: Table, timer: Column | None, used: Collection[Column]) -> list[str]:
    """Refuses a long table, whose labels say whose row each is, and warns of a possible one."""
    others = [c for c in (*table.wordy, *table.columns[:20]) if c not in used and c is not timer]
    others = [c for c in others if not c.says_counts and c.varies]
    repeats = bool(others and timer and (np.diff(timer.values) <= 0).any())
    warnings = []
    for column in others:
        named = bool(_LABEL.fullmatch(column.bare_name))
        if not (named or repeats or (column.labels and not timer)):
            continue
        n_labels = len(np.unique(column.values))
        if n_labels > 0.5 * len(column.values) or np.isnan(column.values).mean() > 0.5:
            continue
        # A column of counts, too, may be called "dot" or "trace".
        has_no_counts = column.labels or any(c.says_time for c in used)
        named = named and bool(has_no_counts or _is_orderly(column.values, n_labels))
        key = repr(column.heading or str(column.position))
        remedy = f"read_many with split={key} (--split {key}) gives a trace for each."
        if _explains(column, timer, named) if timer and repeats else named and not timer:
            raise InputError(
                f"Column {column.label} has {n_labels:,} labels, so the rows belong to several "
                f"traces. {remedy}"
            )
        if named or (column.labels and not timer):
            warnings.append(
                f"All rows were read as one trace, but column {column.label} has {n_labels:,} "
                f"labels. If they are different emitters, {remedy}"
            )
    return warnings


def _is_orderly(values: Floats, n_labels: int) -> bool:
    """Whether each value comes in one block, or they all take turns."""
    changes = np.count_nonzero(np.diff(values))
    in_turn = changes > 0.8 * len(values) and np.mean(values[n_labels:] == values[:-n_labels]) > 0.8
    return len(values) > 20 and bool(changes < n_labels or in_turn)


def _explains(label: Column, timer: Column, named: bool) -> bool:
    """Whether times repeat only from one label to another."""
    seen = np.isfinite(label.values) & np.isfinite(timer.values)
    labels, times = label.values[seen], timer.values[seen]
    if len(np.unique(labels + 1j * times)) < len(times) or not len(times):
        return False
    # Counts beside a coarse clock may differ by chance, but they take far more values.
    most_at_once = np.unique(times, return_counts=True)[1].max()
    return bool(named or label.labels or len(np.unique(labels)) <= 1.5 * most_at_once)


def _flag_warnings(table: Table, used: Collection[Column]) -> list[str]:
    return [
        f"Column {column.label} marks some rows, but all were used. If those are not to be "
        "trusted, empty their counts, or cut them out with without."
        for column in (*table.columns, *table.wordy)
        if column not in used and _is_flag(column) and _marks_some(column)
    ]


def _is_flag(column: Column) -> bool:
    """A laser that is on or off marks rows too, but a power meter's noise does not."""
    is_switched = _LIGHT.search(column.words) and len(np.unique(column.values)) == 2
    return bool(_FLAG.search(column.words) or is_switched)


def _marks_some(column: Column) -> bool:
    return column.varies or 0 < np.isnan(column.values).sum() < len(column.values)


def _gap_warnings(table: Table, timer: Column | None, used: Collection[Column]) -> list[str]:
    """Signs that time may have passed between rows, where the clock does not show it."""
    others = [c for c in table.columns if c not in used and c is not timer]
    if timer:
        even = (c for c in others if c.says_index and ticks(c))
        return [
            f"Column {c.label} skips numbers where the times in column {timer.label} do not. If "
            "frames were dropped, those times are wrong: remove them, and give bin_width."
            for c in even
            if _skips(c) and not _skips(timer)
        ]
    suspects = [c for c in table.wordy if c not in used and c.varies and _is_stamp(c)]
    suspects += [c for c in others if _only_rises(c) and not c.says_counts]
    suspects += [c for c in others if _INTERVAL.match(c.words) and _has_long_waits(c)]
    if suspects:
        return [
            f"The times in the column {suspects[0].heading or suspects[0].position!r} are not "
            "understood, so gaps between the rows cannot be seen. Give the times as numbers or as "
            "ISO dates, one for each row."
        ]
    if table.remarks:
        place = f"{table.place_word} {table.remarks[0][0]}"
        return [
            f"A remark or a second header stands among the rows, at {place}. With no "
            "clock, a gap there cannot be seen. If the measurement paused, split the file there."
        ]
    return []


def _only_rises(column: Column) -> bool:
    return len(column.values) > 20 and bool((np.diff(column.values[:2000]) > 0).all())


def _has_long_waits(column: Column) -> bool:
    waits = column.values[column.values > 0]
    return len(waits) > 1 and bool(waits.max() > 1.5 * np.median(waits))


def _skips(column: Column) -> bool:
    steps = np.diff(column.values[~np.isnan(column.values)])
    return len(steps) > 1 and bool(steps.max() > 1.5 * np.median(steps))


def _is_stamp(column: Column) -> bool:
    """Whether a column of words is called a time, or holds ever new text with digits in it."""
    ever_new = len(column.labels) > 0.5 * len(column.values)
    has_digits = any(map(str.isdigit, "".join(column.labels[:3])))
    return (
        column.says_time or column.says_index or "date" in column.words or (ever_new and has_digits)
    )
