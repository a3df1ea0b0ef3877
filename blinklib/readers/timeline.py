"""Which rows of a table are bins, which bin each is, and how wide the bins are."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError, shown
from ..trace import exposed_part
from ..units import PER_SECOND, time_text
from .clock import Clock, read_clock, refuse_stray
from .columns import is_index
from .ends import inner_rows
from .exposure import read_exposure
from .headings import NUMBERING, bare_name
from .options import RATE_UNITS, Options, contradiction, per_second
from .settings import WIDTH, Setting, stated
from .table import Column, Table, WarningNote

DATE = 1e8  # a clock that starts later than this, in seconds, tells the date
_JITTER = (
    "the times jitter so much that a dropped row cannot be told from a late one, so the rows were "
    "taken as evenly spaced. Confirm that with bin_width."
)
_POSITION = re.compile(r"(?:pos(?:ition)?[\s_]*)?([xy])(?:[\s_]*(?:pos\w*|[nuµμ]m|pix\w*|px))?")


@dataclass
class Timeline:
    """Times are in seconds."""

    width: float | None
    kept: Any = field(default_factory=lambda: slice(None))  # the rows that are bins
    bins: Ints | None = None  # each row's bin, if some bins have no row
    step: float | None = None  # in the clock's own unit
    is_timed: bool = False  # whether that unit is known
    start: float = 0.0
    error: float = 0.0  # of the width
    exposure: float | None = None  # over which count rates were taken, if not the whole bin
    exposed: float = 1.0  # the part of each bin in which light is collected
    notes: list[str] = field(default_factory=list)


def read_timeline(
    table: Table, timer: Column | None, used: Column, options: Options, step: float | None = None
) -> Timeline:
    """The timeline of a column in use. ``step`` is that of another trace on the same clock."""
    line = Timeline(options.width)
    if timer:
        _use_clock(line, table, timer, used, options, step)
    else:
        content = "no column of times or frames"
        options.refuse(f"{content}, so no row is absent", "absent")
        remedies = (
            "give bin_width for rows that are bins, sort arrival times, or add up waits between "
            "photons with np.cumsum"
        )
        options.refuse(f"{content}, so {remedies}", "time_unit")
        line.kept = inner_rows(table, used, line.notes)
    header = stated(WIDTH, table.titles)
    if not line.is_timed:
        # Plain counts stay per bin: a header's width would change the unit of every rate and prior.
        has_empty_clock = any(c.role == "time" and c.is_empty for c in table.columns)
        is_rate = options.unit in RATE_UNITS or (used.role == "rate" and used.scale)
        _use_header(line, header, bool(is_rate or has_empty_clock))
    is_numbered = timer and (timer.role in NUMBERING or (used.heading and is_index(timer)))
    if timer and not (line.width or is_numbered):
        warning = WarningNote(
            f"The times in column {timer.label} have no unit that is understood, so the rates will "
            'be per bin. Give time_unit ("s", "ms", ...) or bin_width to have them per second.'
        )
        line.notes.append(warning)
    # Counts per bin still need the part of each bin that a header's two times imply.
    width = line.width or (header.seconds if header else None)
    notes = line.notes if options.exposure is None else []
    line.exposure = read_exposure(table, timer, width, line.step, notes)
    line.exposed = line.exposure / width if line.exposure and width else 1.0
    if options.exposure is not None:
        line.exposed = exposed_part(options.exposure, line.width)
        line.exposure = line.exposure or (line.width and line.exposed * line.width)
    return line


def units_per_second(timer: Column, time_unit: str | None) -> float | None:
    """How many of a time column's units make a second, if the heading or the user says."""
    given = per_second(time_unit or "")
    if timer.scale and given and not np.isclose(timer.scale, given, rtol=1e-12, atol=0):
        raise contradiction("time_unit", time_unit, timer.heading)
    if timer.role in NUMBERING and time_unit in PER_SECOND:
        raise InputError(
            f"time_unit={time_unit!r} was given, but column {timer.label} only numbers the rows. "
            "Give bin_width instead."
        )
    return timer.scale or given or None


def _use_clock(
    line: Timeline, table: Table, timer: Column, used: Column, options: Options, step: float | None
) -> None:
    if timer.fault:
        raise InputError(timer.fault)
    if not (timed := np.isfinite(timer.values)).all():  # blank rows, and totals
        line.kept = timed
        if (lost := ~timed & ~np.isnan(used.values)).any():
            first = table.where(int(lost.argmax()))
            line.notes.append(f"{lost.sum():,} rows with no time were left out, from {first}.")
    times, where = timer.values[line.kept], replace(table, columns=[]).rows(line.kept).where
    if not len(times):
        raise InputError(f"Column {timer.label} holds no times. Fill it in, or remove it.")
    if not step and timer.role in NUMBERING and (times == np.rint(times)).all():
        step = float(np.gcd.reduce(np.diff(times).astype(np.int64)))
    scale = units_per_second(timer, options.time_unit)
    # Frames, and a unit that is not understood, such as "(ticks)", cannot check a bin width.
    is_opaque = not scale and (timer.role in NUMBERING or re.search(r"[(\[]|1[0e]", timer.heading))
    clock = read_clock(times, where, step, is_width_given=bool(line.width and not is_opaque))
    line.step, line.bins = clock.step, clock.bins
    if clock.bins is not None and options.absent != "dark":
        refuse_stray(times, where)
    if clock.bins is not None and not options.absent:
        _refuse_absent(table, timer, int(clock.bins[-1]) + 1, len(times))
    if clock.hides_gaps and (not line.width or timer.role in NUMBERING):
        line.notes.append(WarningNote(f"In column {timer.label}, {_JITTER}"))
    if line.width and not (scale or is_opaque or clock.step == 1):
        # The bin width tells the unit, or else it is wrong in every unit.
        sizes = np.array(list(PER_SECOND.values()))
        scale = float(sizes[np.abs(np.log(clock.step / line.width / sizes)).argmin()])
    if scale:
        _use_scale(line, timer, clock, scale)


def _use_scale(line: Timeline, timer: Column, clock: Clock, scale: float) -> None:
    start, found, error = (float(value / scale) for value in clock[:3])
    source = f"from the times in column {timer.label}"
    if width := line.width:
        # A software clock tells when a reading was stored, and its owner may know better.
        if abs(width - found) > (0.05 if clock.hides_gaps else 0.002) * width + error:
            apart = time_text(found) if timer.scale else f"{clock.step:g}"
            raise InputError(
                f"bin_width={time_text(width)} contradicts the file, whose rows are {apart} apart. "
                "Leave bin_width out; for longer bins, use rebin."
            )
        overruled = f", in place of a jittery clock whose mean step is {time_text(found)}"
        source = "as given" + overruled * clock.hides_gaps
    line.width, line.error = width or float(f"{found:.15g}"), error
    line.start, line.is_timed = 0.0 if start > DATE else start, True
    line.notes.append(f"The bins are {time_text(line.width)} wide, {source}.")
    if start > DATE:
        line.notes.append(f"The clock tells the date, so times count from {start:.3f} s on it.")


def _use_header(line: Timeline, header: Setting | None, needs_width: bool) -> None:
    """For rows whose clock is missing, or has no unit."""
    note = "There is no bin width, so rates are per bin."
    if line.width:
        note = f"The bins are {time_text(line.width)} wide, as given."
        if header and abs(header.seconds / line.width - 1) > 0.01:
            note = WarningNote(
                f"bin_width={time_text(line.width)} was used, but the header says "
                f"{shown(header.words)}. If that is right, every rate is off by their ratio."
            )
    elif header and needs_width:
        line.width = header.seconds
        note = f"The bins are {time_text(line.width)} wide, from {shown(header.words)}."
    elif header:
        note += f" The header says {shown(header.words)}; to use that, give bin_width."
    line.notes.append(note)


def _refuse_absent(table: Table, timer: Column, n_bins: int, n_rows: int) -> None:
    """Localisation programs write no row for a dark frame, and loggers none for a lost one."""
    axes = {match[1] for c in table.columns if (match := _POSITION.fullmatch(bare_name(c.heading)))}
    if n_bins > 2 * n_rows or (len(axes) == 2 and timer.role == "frame"):
        raise InputError(
            f"{n_bins - n_rows:,} of its {n_bins:,} frames have no row. If the emitter was too "
            'dark to be found in them, as in a table of localisations, give absent="dark" '
            '(--absent dark). If they were not recorded, give absent="missing" (--absent missing).'
        )
