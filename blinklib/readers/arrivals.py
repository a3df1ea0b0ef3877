"""A table whose rows are photons, not bins."""

import re

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .clock import is_steady, refuse_stray
from .columns import chosen_columns, is_index
from .options import Options
from .photons import Photons, clock_start
from .table import Column, Table
from .timeline import DATE, units_per_second
from .unused import photon_warnings

_CHANNEL = re.compile(
    r"(?:ch|chan|channels?|detectors?|det|rout(?:e|ing))[\s_#.]*(?:id|no|number)?\.?"
)
_DELAY = re.compile(r"micro|nano_?time|dtime|delay|tcspc")


def arrival_columns(table: Table, options: Options) -> list[Column]:
    """The columns that were chosen, or all that could be, if they hold arrival times."""
    if options.column is not None:
        found = chosen_columns(table, options.column)
    else:
        found = [
            c
            for c in table.columns
            if not (_CHANNEL.fullmatch(c.bare_name) or _DELAY.search(c.bare_name) or is_index(c))
        ]
    if not all(_holds_arrivals(c, options.time_unit) for c in found):
        return []
    # Beside a steady clock, ever new values are readings, unless their heading calls them times.
    has_clock = any(is_steady(c.values) and not is_index(c) for c in table.columns)
    return [c for c in found if c.says_time or not has_clock]


def arrival_times(table: Table, timer: Column, options: Options) -> Photons:
    options.refuse("arrival times", "unit", "absent")
    channels = [c for c in table.columns if _CHANNEL.fullmatch(c.bare_name)]
    used = [timer, *channels, *(c for c in table.wordy if _CHANNEL.fullmatch(c.bare_name))]
    warnings = [*table.warnings, *photon_warnings(table, used)]
    if timer.fault:
        raise InputError(timer.fault)
    if (per_second := units_per_second(timer, options.time_unit)) is None:
        raise InputError(
            f"Column {timer.label} rises like photon arrival times, or like a running total. For "
            'times, give time_unit ("s", "50 ns", ...). For a total, take its differences '
            "with np.diff."
        )
    kept = np.isfinite(timer.values)
    times = timer.values[kept] / per_second
    _refuse_waits(times, timer)
    detectors = channels[0].values[kept] if channels else np.zeros(len(times))
    if not (
        valid := (detectors >= 0) & (detectors < 1000) & (detectors == np.rint(detectors))
    ).all():
        row = int(np.flatnonzero(kept)[valid.argmin()])
        raise InputError(
            f"{table.where(row)}: {channels[0].values[row]:g} is no channel. Keep only the "
            "photons' rows."
        )
    rows = np.flatnonzero(kept)[times.argsort()]
    refuse_stray(timer.values[rows], lambda place: table.where(rows[place]))
    origin = clock_start(timer.values[rows] / per_second, times.max())
    kind = f"Arrival times in column {timer.label}" + ", binned from the first" * bool(origin)
    chunk = (times - origin, detectors.astype(np.int64))
    return Photons(kind, lambda: iter([chunk]), None, origin if origin < DATE else 0.0, warnings)


def _holds_arrivals(column: Column, time_unit: str | None) -> bool:
    sample = column.values[:5000][np.isfinite(column.values[:5000])]
    if len(sample) < 3 or column.says_counts or column.says_rate or is_steady(sample):
        return False
    if column.says_time:
        return True
    # Unlike counts, arrival times hardly ever repeat, and they rise or are not whole.
    rising = (
        len(sample) > 12
        and np.corrcoef(sample.argsort(kind="stable"), np.arange(len(sample)))[0, 1] > 0.999
    )
    distinct = len(np.unique(sample)) > 0.95 * len(sample)
    if time_unit:  # a coarse clock repeats its times
        return bool(rising or (distinct and (sample != np.rint(sample)).any()))
    return bool(rising and distinct)


def _refuse_waits(times: Floats, timer: Column) -> None:
    """Waits come in no order and crowd towards zero, where arrival times fill their span."""
    is_shuffled = len(times) > 20 and np.mean(np.diff(times) < 0) > 0.4
    if is_shuffled and times.min() >= 0 and np.median(times) < 0.25 * np.quantile(times, 0.999):
        raise InputError(
            f"Column {timer.label} looks like waits between photons, not their arrival times. Add "
            "the waits up with np.cumsum. If these are arrival times, sort them."
        )
