"""When a table's rows were measured, and for how long."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError, shown
from ..units import PER_SECOND, time_text
from .clock import Clock, read_clock
from .columns import is_index
from .options import Options, per_second
from .settings import Setting, stated_exposure, stated_width
from .table import Column, Table

DATE = 1e8  # a clock that starts later than this, in seconds, tells the date
_SUMMARY = 5  # rows that a spreadsheet may have under its data, such as the mean and the maximum
_DURATION = re.compile(r"(?:(?:bin|frame|gate)[\s_]*)?duration[\s_/(\[]+(\w+)[)\]]?")
_END = re.compile(r"(?<![a-z])t?(?:end|stop)(?![a-z])")


@dataclass
class Timeline:
    """Times are in seconds."""

    table: Table  # with the places of the rows that are bins
    rows: Any  # which those are
    step: float | None = None  # in the clock's own unit
    bins: Ints | None = None  # each row's bin, if some bins have no row
    start: float = 0.0
    width: float | None = None
    error: float = 0.0  # of the width
    exposure: float | None = None  # if it is shorter than the bins
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_timeline(
    table: Table, timer: Column | None, options: Options, has_rates: bool, step: float | None = None
) -> Timeline:
    """``step`` is that of another trace on the same clock."""
    if timer and timer.fault:
        raise InputError(timer.fault)
    line = _timed_rows(table, timer) if timer else _rows_above_summary(table)
    line.width = options.width
    times = timer.values[line.rows] if timer else np.empty(0)
    if timer and len(times) > (0 if step else 1):
        if not step and timer.says_index and (times == np.rint(times)).all():
            step = float(np.gcd.reduce(np.diff(times).astype(np.int64)))
        clock = read_clock(times, line.table, step)
        line.step, line.bins = clock.step, clock.bins
        _use_clock(line, timer, clock, options.time_unit)
        repeats = set(np.unique(times[:1000], return_counts=True)[1][1:-1].tolist())
        if len(repeats) == 1 and repeats != {1} and (timer.says_index or not options.width):
            line.warnings.append(
                f"Each time in column {timer.label} comes {repeats.pop()} times, which was put "
                "down to rounding. If several traces take turns, label their rows and use "
                "read_many; otherwise confirm with bin_width."
            )
    elif options.time_unit and not options.width:
        raise InputError(
            f"time_unit={options.time_unit!r} was given, but there is no column of times. Give "
            "bin_width instead."
        )
    else:
        _use_header(line, has_rates or any(c.says_time and not any(c.labels) for c in table.wordy))
    if not line.width and has_rates and stated_width(table.titles):  # a clock with no unit
        line.notes, line.warnings = [], []
        _use_header(line, needed=True)
    _use_exposure(line, timer)
    return line


def units_per_second(timer: Column, time_unit: str | None) -> float | None:
    """How many of a time column's units make a second, if the heading or the user says."""
    stated, given = PER_SECOND.get(timer.time_unit or ""), per_second(time_unit or "")
    if stated and given and not np.isclose(stated, given, rtol=1e-12, atol=0):
        raise InputError(
            f"time_unit={time_unit!r} contradicts the heading {timer.heading!r}. "
            "Leave time_unit out, or mend the heading."
        )
    if given and not stated and timer.says_index and time_unit in PER_SECOND:
        raise InputError(
            f"time_unit={time_unit!r} was given, but column {timer.label} only numbers the rows. "
            "Give bin_width instead."
        )
    return stated or given or None


def _timed_rows(table: Table, timer: Column) -> Timeline:
    """Without the rows that have no time: blank ones, and totals."""
    if (kept := np.isfinite(timer.values)).all():
        return Timeline(table, slice(None))
    return Timeline(replace(table, places=np.asarray(table.places)[kept]), kept)


def _rows_above_summary(table: Table) -> Timeline:
    """A few last rows that stand apart from a wide table sum it up, and are no bins."""
    places, line = table.places, Timeline(table, slice(None))
    if len(places) > 20 and len(table.columns) > 1:
        first = len(places) - _SUMMARY - 1
        blank = np.isnan([c.values[first:] for c in table.columns]).all(axis=0)
        apart = blank | (np.diff(places[first - 1 :]) > 1)
        unbroken = places[first - 1] - places[0] == first - 1
        if apart.any() and unbroken and not np.isnan(table.columns[0].values[:first]).any():
            end = first + int(apart.argmax())
            line.table, line.rows = replace(table, places=places[:end]), slice(end)
            line.notes.append(
                f"The rows from {table.where(end)} on were left out as a summary: they stand apart."
            )
    return line


def _use_clock(line: Timeline, timer: Column, clock: Clock, time_unit: str | None) -> None:
    scale, width = units_per_second(timer, time_unit), line.width
    if width and not (scale or timer.says_index or clock.step == 1 or _has_own_scale(timer)):
        # The bin width tells the unit, or else it is wrong in every unit.
        sizes = np.array(list(PER_SECOND.values()))
        scale = float(sizes[np.abs(np.log(clock.step / width / sizes)).argmin()])
    if not scale:
        has_headings = any(column.heading for column in line.table.columns)
        if width or (has_headings and (timer.says_index or is_index(timer))):
            _use_header(line, needed=False)
        else:
            remedy = "bin_width" if _has_own_scale(timer) else 'time_unit ("s", "ms", ...)'
            line.warnings.append(
                f"The times in column {timer.label} have no unit that is understood, so the rates "
                f"will be per bin. Give {remedy} to have them per second."
            )
        return
    start, found, line.error = (value / scale for value in clock[:3])
    if width and abs(width - found) > 0.002 * width + line.error:
        apart = time_text(found) if timer.time_unit or time_unit else f"{clock.step:g}"
        raise InputError(
            f"bin_width={time_text(width)} contradicts the file, whose rows are {apart} apart. "
            "Leave bin_width out; for longer bins, use rebin."
        )
    source = "as given" if width else f"from the times in column {timer.label}"
    line.width, line.start = width or float(f"{found:.15g}"), 0.0 if start > DATE else float(start)
    line.notes.append(f"The bins are {time_text(line.width)} wide, {source}.")
    if start > DATE:
        line.notes.append(
            f"The clock tells the date, so times count from the first row, at {start:.3f} s."
        )


def _has_own_scale(timer: Column) -> bool:
    """Whether the heading has a unit that is not understood, such as "(10 ms)" or "(ticks)"."""
    return timer.bare_name != timer.heading.strip().lower() or timer.is_scaled


def _use_header(line: Timeline, needed: bool) -> None:
    """Plain counts stay per bin: a header's width would change the unit of every rate and prior."""
    stated = stated_width(line.table.titles)
    if line.width:
        line.notes.append(f"The bins are {time_text(line.width)} wide, as given.")
        if stated and abs(stated.seconds / line.width - 1) > 0.01:
            line.warnings.append(
                f"bin_width={time_text(line.width)} was used, but the header says "
                f"{shown(stated.words)}. If that is right, every rate is off by their ratio."
            )
    elif stated and needed:
        line.width = stated.seconds
        line.notes.append(
            f"The bins are {time_text(line.width)} wide, from {shown(stated.words)} in the header."
        )
    else:
        line.notes.append("There is no bin width, so rates are per bin.")
        if stated:
            line.notes.append(
                f"The header says {shown(stated.words)}; to use that, give bin_width."
            )


def _short_span(line: Timeline, timer: Column | None) -> Setting | None:
    """How long the rows last, if a column of their ends or durations leaves time between them."""
    if not (timer and line.width and line.step):
        return None
    for column in line.table.columns:
        if match := _DURATION.fullmatch(column.words):
            spans = column.values[line.rows] / PER_SECOND.get(match[1], np.nan)
        elif _END.search(column.words) and column.says_time and column.time_unit == timer.time_unit:
            steps = (column.values - timer.values)[line.rows]
            # Whole ticks may be counted inclusively, as in 0 to 9 and 10 to 19.
            is_inclusive = line.step > 2 and (steps == line.step - 1).all()
            spans = (steps + is_inclusive) * line.width / line.step
        else:
            continue
        if (spans > 0).any() and (span := float(np.median(spans[spans > 0]))) < 0.95 * line.width:
            return Setting(float(f"{span:.9g}"), column.heading)
    return None


def _use_exposure(line: Timeline, timer: Column | None) -> None:
    """The models take each bin to be seen whole."""
    table, width = line.table, line.width
    exposure, source = stated_exposure(table.titles) or _short_span(line, timer) or (None, "")
    if column := next((c for c in table.columns if c.says_exposure), None):
        values = column.values[line.rows]
        exposure, source = (
            float(np.median(values[values > 0])) if (values > 0).any() else None,
            column.heading,
        )
        if exposure and (changed := np.abs(values / exposure - 1) > 0.02).any():
            raise InputError(
                f"{table.where(int(changed.argmax()))}: the exposure is "
                f"{values[changed.argmax()]:g}, where most rows have {exposure:g}, but the bins "
                "must be exposed alike. Remove such rows, or split the file there."
            )
        if exposure and width:
            # With no unit, it is in the one that brings it nearest to the bin width from below.
            guess = 1000.0 ** np.ceil(np.log10(exposure / width / 1.02) / 3)
            exposure /= PER_SECOND.get(column.exposure_unit or "", guess)
    if not (exposure and width) or abs(exposure / width - 1) < 1e-6:
        return
    times = (
        f"{shown(source)} gives an exposure of {time_text(exposure)} in bins of {time_text(width)}"
    )
    line.exposure = exposure if exposure < width else None
    if exposure > 1.02 * width:
        line.warnings.append(f"{times}. If the bins overlap or were smoothed, the rates are wrong.")
    elif exposure < 0.95 * width:
        line.warnings.append(
            f"{times}, so {1 - exposure / width:.0%} of the time is unseen. The levels come out "
            "too low by as much, and switching that is not much slower than the bins is misjudged."
        )
