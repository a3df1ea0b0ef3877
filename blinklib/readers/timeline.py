"""Which bin each row of a table is, and how wide the bins are."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Ints
from ..errors import InputError, shown
from ..trace import exposed_part
from ..units import PER_SECOND, time_text
from .clock import Clock, read_clock, refuse_stray
from .columns import is_index
from .counts import RATE_UNITS
from .ends import without_ends
from .exposure import read_exposure
from .options import Options, contradiction, per_second
from .settings import stated_width
from .table import Column, Table
from .unused import context_warnings

DATE = 1e8  # a clock that starts later than this, in seconds, tells the date
_POSITION = re.compile(r"(?:pos(?:ition)?[\s_]*)?([xy])(?:[\s_]*(?:pos\w*|[nuµμ]m|pix\w*|px))?")


@dataclass
class Timeline:
    """Times are in seconds."""

    table: Table  # with only the rows that are bins, and with the notes and warnings so far
    step: float | None = None  # in the clock's own unit
    bins: Ints | None = None  # each row's bin, if some bins have no row
    start: float = 0.0
    width: float | None = None
    error: float = 0.0  # of the width
    exposure: float | None = None  # over which count rates were taken, if not the whole bin
    exposed: float = 1.0  # the part of each bin in which light is collected

    @cached_property
    def columns(self) -> dict[int, Column]:
        return {column.position: column for column in self.table.columns}


def read_timeline(
    table: Table,
    timer: Column | None,
    used: list[Column],
    options: Options,
    step: float | None = None,
) -> Timeline:
    """The timeline of the columns in use. ``step`` is that of another trace on the same clock."""
    if timer and timer.fault:
        raise InputError(timer.fault)
    table = table.warning(*context_warnings(table, timer, set(used)))
    line = Timeline(_timed_rows(table, timer, used[0]) if timer else without_ends(table, used[0]))
    line.width, timer = options.width, timer and line.columns[timer.position]
    # Plain counts stay per bin: a header's width would change the unit of every rate and prior.
    needs_width = options.unit in RATE_UNITS or any(c.per_second for c in used)
    if timer and len(timer.values) > (0 if step else 1):
        _use_clock(line, timer, options, step, needs_width)
        _settle_absent(line, timer, options.absent)
    else:
        options.refuse(
            "no column of times or frames, so give bin_width for rows that are bins, "
            "or add up waits between photons with np.cumsum",
            "time_unit",
        )
        options.refuse("no column of times or frames, so no row is absent", "absent")
        has_empty_clock = any(c.says_time and not c.labels for c in table.wordy)
        _use_header(line, needs_width or has_empty_clock)
    # Counts per bin still need the part of each bin that a header's two times imply.
    stated = stated_width(table.titles)
    width = line.width or (stated.seconds if stated else None)
    line.exposure, warnings = read_exposure(line.table, timer, width, line.step)
    line.exposed = line.exposure / width if line.exposure and width else 1.0
    if options.exposure is not None:
        line.exposed, warnings = exposed_part(options.exposure, line.width), []
        line.exposure = line.exposure or (line.width and line.exposed * line.width)
    line.table = line.table.warning(*warnings)
    return line


def units_per_second(timer: Column, time_unit: str | None) -> float | None:
    """How many of a time column's units make a second, if the heading or the user says."""
    stated, given = PER_SECOND.get(timer.time_unit or ""), per_second(time_unit or "")
    if stated and given and not np.isclose(stated, given, rtol=1e-12, atol=0):
        raise contradiction("time_unit", time_unit, timer.heading)
    if given and not stated and timer.says_index and time_unit in PER_SECOND:
        raise InputError(
            f"time_unit={time_unit!r} was given, but column {timer.label} only numbers the rows. "
            "Give bin_width instead."
        )
    return stated or given or None


def _timed_rows(table: Table, timer: Column, column: Column) -> Table:
    """Without the rows that have no time: blank ones, and totals."""
    if (kept := np.isfinite(timer.values)).all():
        return table
    if not kept.any():
        raise InputError(f"Column {timer.label} holds no times. Fill it in, or remove it.")
    if (lost := ~kept & ~np.isnan(column.values)).any():
        first = table.where(int(lost.argmax()))
        table = table.noting(f"{lost.sum():,} rows with no time were left out, from {first}.")
    return table.rows(kept)


def _use_clock(
    line: Timeline, timer: Column, options: Options, step: float | None, needs_width: bool
) -> None:
    times, width = timer.values, options.width
    if not step and timer.says_index and (times == np.rint(times)).all():
        step = float(np.gcd.reduce(np.diff(times).astype(np.int64)))
    clock = read_clock(times, line.table, step, is_width_given=bool(width))
    line.step, line.bins = clock.step, clock.bins
    if clock.bins is not None and options.absent != "dark":
        refuse_stray(times, line.table.where)
    line.table = line.table.warning(*_clock_warnings(timer, clock, width))

    scale = units_per_second(timer, options.time_unit)
    # A unit such as "(10 ms)" or "(ticks)" is there, but is not understood.
    has_own_scale = timer.bare_name != timer.heading.strip().lower() or timer.is_scaled
    if width and not (scale or timer.says_index or clock.step == 1 or has_own_scale):
        # The bin width tells the unit, or else it is wrong in every unit.
        sizes = np.array(list(PER_SECOND.values()))
        scale = float(sizes[np.abs(np.log(clock.step / width / sizes)).argmin()])
    if scale:
        _use_scale(line, timer, clock, scale)
        return
    _use_header(line, needs_width)
    has_headings = any(column.heading for column in line.table.columns)
    if not (line.width or (has_headings and (timer.says_index or is_index(timer)))):
        remedy = "bin_width" if has_own_scale else 'time_unit ("s", "ms", ...)'
        line.table = line.table.warning(
            f"The times in column {timer.label} have no unit that is understood, so the rates "
            f"will be per bin. Give {remedy} to have them per second."
        )


def _clock_warnings(timer: Column, clock: Clock, width: float | None) -> list[str]:
    repeats = set(np.unique(timer.values[:1000], return_counts=True)[1][1:-1].tolist())
    if len(repeats) == 1 and repeats != {1} and (timer.says_index or not width):
        return [
            f"Each time in column {timer.label} comes {repeats.pop()} times, which was put down "
            "to rounding. If several traces take turns, label their rows and use read_many; "
            "otherwise confirm with bin_width."
        ]
    jitter = (
        f"The times in column {timer.label} jitter so much that a dropped row cannot be told from "
        "a late one, so the rows were taken as evenly spaced. Confirm that with bin_width."
    )
    return [jitter] * (clock.hides_gaps and not width)


def _use_scale(line: Timeline, timer: Column, clock: Clock, scale: float) -> None:
    start, found, error = (float(value / scale) for value in clock[:3])
    source = f"from the times in column {timer.label}"
    if width := line.width:
        # A software clock tells when a reading was stored, and its owner may know better.
        if abs(width - found) > (0.05 if clock.hides_gaps else 0.002) * width + error:
            apart = time_text(found) if timer.time_unit else f"{clock.step:g}"
            raise InputError(
                f"bin_width={time_text(width)} contradicts the file, whose rows are {apart} apart. "
                "Leave bin_width out; for longer bins, use rebin."
            )
        overruled = f", in place of a jittery clock whose mean step is {time_text(found)}"
        source = "as given" + overruled * clock.hides_gaps
    line.width, line.error = width or float(f"{found:.15g}"), error
    line.start = 0.0 if start > DATE else start
    line.table = line.table.noting(f"The bins are {time_text(line.width)} wide, {source}.")
    if start > DATE:
        note = f"The clock tells the date, so times count from the first row, at {start:.3f} s."
        line.table = line.table.noting(note)


def _use_header(line: Timeline, needs_width: bool) -> None:
    """For rows whose clock is missing, or has no unit."""
    stated, width = stated_width(line.table.titles), line.width
    note = "There is no bin width, so rates are per bin."
    if width:
        note = f"The bins are {time_text(width)} wide, as given."
        if stated and abs(stated.seconds / width - 1) > 0.01:
            line.table = line.table.warning(
                f"bin_width={time_text(width)} was used, but the header says "
                f"{shown(stated.words)}. If that is right, every rate is off by their ratio."
            )
    elif stated and needs_width:
        line.width = stated.seconds
        note = f"The bins are {time_text(line.width)} wide, from {shown(stated.words)}."
    elif stated:
        note += f" The header says {shown(stated.words)}; to use that, give bin_width."
    line.table = line.table.noting(note)


def _settle_absent(line: Timeline, timer: Column, absent: str | None) -> None:
    """Localisation programs write no row for a dark frame, and loggers none for a lost one."""
    if absent or line.bins is None:
        return
    n_bins, n_rows = int(line.bins[-1]) + 1, len(line.bins)
    axes = {match[1] for c in line.table.columns if (match := _POSITION.fullmatch(c.bare_name))}
    if n_bins > 2 * n_rows or (len(axes) == 2 and timer.says_frames):
        raise InputError(
            f"{n_bins - n_rows:,} of its {n_bins:,} frames have no row. If the emitter was too "
            'dark to be found in them, as in a table of localisations, give absent="dark" '
            '(--absent dark). If they were not recorded, give absent="missing" (--absent missing).'
        )
