"""A table whose rows are photons, not bins."""

import re

import numpy as np

from ..errors import InputError
from ..trace import Trace
from .clock import refuse_stray
from .columns import chosen_columns, is_index, listing
from .context import context_warnings
from .headings import bare_name
from .options import Options
from .photons import Photons, Survey, clock_start, photon_trace
from .table import Column, Table
from .timeline import DATE, units_per_second

_CHANNEL = re.compile(
    r"(?:ch|chan|channels?|det|detectors?|rout(?:e|ing))[\s_#.]*(?:id|no|number)?\.?"
)
_DELAY = re.compile(r"(?i)micro_?time|nano_?time|dtime|delay|tcspc")


def arrival_columns(table: Table, options: Options, *, many: bool = False) -> list[Column]:
    """The columns that were chosen, or all that could be, if they hold arrival times."""
    others = (c for c in table.numbers if not (_is_channel(c) or _DELAY.search(c.heading)))
    found = chosen_columns(table, options.column) or [c for c in others if not is_index(c)]
    # Beside an even clock, what rises is a running total, unless its heading calls it times.
    has_clock = any(c.rises and c.is_even and not is_index(c) for c in table.numbers)
    for column in found:
        is_unnamed = not (has_clock or column.role) and column.rises
        if not (is_unnamed or column.role == "time") or column.is_even:
            return []
    if found[1:] and not many:
        raise InputError(
            f"Several columns rise like arrival times: {listing(found)}. Choose one with the "
            'option column, or use read_many with split="columns".'
        )
    return found


def arrival_trace(table: Table, timer: Column, options: Options) -> Trace:
    options.refuse("arrival times, which are binned with no gaps", "unit", "absent", "exposure")
    channels = [c for c in table.columns if _is_channel(c)]
    notes = [*table.notes, *context_warnings(table, timer, [timer, *channels])]
    if timer.fault:
        raise InputError(timer.fault)
    if (per_second := units_per_second(timer, options.time_unit)) is None:
        raise InputError(
            f"Column {timer.label} rises like photon arrival times, or like a running total. For "
            'times, give time_unit ("s", "50 ns", ...). For a total, take np.diff of it.'
        )
    rows = np.flatnonzero(np.isfinite(timer.values))
    is_shuffled = len(rows) > 20 and np.mean(np.diff(timer.values[rows]) < 0) > 0.4
    rows = rows[timer.values[rows].argsort(kind="stable")]
    times = timer.values[rows] / per_second
    # Waits come in no order and crowd towards zero, where arrival times fill their span.
    if is_shuffled and times[0] >= 0 and np.median(times) < 0.25 * np.quantile(times, 0.999):
        raise InputError(
            f"Column {timer.label} looks like waits between photons, not their arrival times. Add "
            "the waits up with np.cumsum. If these are arrival times, sort them."
        )
    detectors = channels[0].values[rows] if channels else np.zeros(len(rows))
    if (bad := ~np.isin(detectors, np.arange(1000))).any():
        raise InputError(
            f"{table.where(rows[bad.argmax()])}: {detectors[bad.argmax()]:g} is no channel. Keep "
            "only the photons' rows."
        )
    refuse_stray(timer.values[rows], lambda place: table.where(rows[place]))
    origin = clock_start(times, times[-1])
    kind = f"Arrival times in column {timer.label}" + ", binned from the first" * bool(origin)
    chunk = (times - origin, detectors.astype(np.int64))
    photons = Photons(kind, lambda: iter([chunk]), None, origin if origin < DATE else 0.0, notes)
    survey = Survey(photons, options.channel)
    return photon_trace(survey, survey.chosen, options.width)


def _is_channel(column: Column) -> bool:
    return bool(_CHANNEL.fullmatch(bare_name(column.heading)))
