"""Other columns, and remarks among the rows, that could change what the counts mean."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown
from .headings import LIGHT, NUMBERING, bare_name, meaning
from .settings import EXPOSURE, WIDTH, stated
from .table import Column, Table, WarningNote

_LABEL = re.compile(
    r"(?:emitter|molecule|mol|particle|dot|qd|spot|roi|trace|track|trajectory|shot|run|channel"
    r"|detector|group|id)[\s_.#]*(?:id|no|nr|num|number|name|label|index|idx)?\.?"
)
_FLAG = re.compile(
    r"(?i)(?<![a-z])(?:(?:in)?valid|flags?|overflows?|overrun|saturated|dropped|shutter"
    r"|(?:mask(?:ed)?|bad|good|excluded?|rejected)(?![a-z]))"
)
_LASER = re.compile(r"(?i)(?<![a-z])(?:laser|excitation|illumination|power)(?![a-z])")
_INTERVAL = re.compile(r"(?i)(?:dt|delta[\s_]*t(?:ime)?|interval|duration)(?![a-z])")
_HIDDEN = "so gaps between the rows cannot be seen"


def context_warnings(
    table: Table, timer: Column | None, used: Collection[Column]
) -> Iterator[WarningNote]:
    """Refuses what is sure to change the meaning of the columns in use, and warns of the rest."""
    _refuse_changes(table)
    for column in (c for c in table.columns if c not in used and c is not timer):
        refuse_labels(column, timer, are_photons=timer in used)
        # A laser that is on or off marks rows too, but a power meter's noise does not.
        is_switched = _LASER.search(column.heading) and len(np.unique(column.values)) == 2
        if (_FLAG.search(column.heading) or is_switched) and len(np.unique(column.values)) > 1:
            yield WarningNote(
                f"Column {column.label} marks some rows, but all were used. If those are not to be "
                "trusted, empty their counts, or cut them out with without."
            )
        if _may_part_rows(column, timer, are_photons=timer in used):
            yield WarningNote(
                f"Column {column.label} is not understood, {_HIDDEN}. If it holds times, give them "
                "as numbers or as ISO dates; if it labels traces, give it as split."
            )
        skips = column.role in NUMBERING and column.rises and _is_uneven(np.diff(column.values))
        if timer and skips and not _is_uneven(np.diff(timer.values)):
            yield WarningNote(
                f"Column {column.label} skips numbers where the times in column {timer.label} do "
                "not. If frames were dropped, remove those times, and give bin_width."
            )
    if table.remarks and not timer:
        yield WarningNote(
            f"A remark or a second header stands at {table.place_word} {table.remarks[0][0]}. "
            f"There is no clock, {_HIDDEN}. If the measurement paused, split the file there."
        )


def _refuse_changes(table: Table) -> None:
    """A header that comes again, after appending, must keep the units and the bins' timing."""
    titles = {line.strip() for line in table.titles}
    has_rates = any(column.role == "rate" for column in table.columns)
    for place, line in (remark for remark in table.remarks if remark[1] not in titles):
        # The unit of a setting, as in "mean: 80 cps", is no column's.
        role, scale, _ = meaning("" if re.search(r"[:=]\s*\d", line) else line)
        is_new = scale and role in LIGHT and (has_rates or (role, scale) != ("counts", 1))
        if is_new or stated(f"{WIDTH}|{EXPOSURE}", [line]):
            raise InputError(
                f"{table.place_word} {place}: {shown(line)} is not what the header says, so the "
                "rows below may not mean the same. Split the file there, or remove that line."
            )


def refuse_labels(column: Column, timer: Column | None, *, are_photons: bool = False) -> None:
    """A long table has a column that says whose row each is."""
    if not _LABEL.fullmatch(bare_name(column.heading)):
        return
    values = column.values[~np.isnan(column.values)]
    if not 1 < (n_labels := len(np.unique(values))) <= len(column.values) / 2 <= len(values):
        return
    # Counts, too, may be called "dot". But labels are orderly, or share times.
    shares_times = timer and np.any(np.diff(timer.values) <= 0)
    if column.labels or are_photons or shares_times or _is_orderly(values):
        raise InputError(
            f"Column {column.label} has {n_labels:,} labels, so the rows may belong to several "
            f"traces. read_many with split={column.heading!r} (--split {column.heading!r}) gives a "
            "trace for each. If they are one trace, remove or rename that column."
        )


def _is_orderly(values: Floats) -> bool:
    """Whether a few numbers come in blocks or take turns, as labels do and counts do not."""
    n_labels, changes = len(np.unique(values)), np.diff(values) != 0
    if len(values) <= 20 or not 1 < n_labels <= len(values) / 2:
        return False
    in_turn = changes.mean() > 0.8 and np.mean(values[n_labels:] == values[:-n_labels]) > 0.8
    return bool(changes.sum() < n_labels or in_turn)


def _may_part_rows(column: Column, timer: Column | None, *, are_photons: bool) -> bool:
    """Whether a column may show a pause or a change of emitter, where no clock would."""
    if column.labels:
        return column.varies and (are_photons or not timer)
    is_uneven = _INTERVAL.match(column.heading) and _is_uneven(column.values)
    return not timer and bool(column.rises or is_uneven or _is_orderly(column.values))


def _is_uneven(steps: Floats) -> bool:
    steps = steps[steps > 0]
    return len(steps) > 1 and bool(steps.max() > 1.5 * np.median(steps))
