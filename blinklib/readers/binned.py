"""A table with a row for each bin, as a trace."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..trace import Trace, checked_counts, checked_readings
from .analog import ANALOG, analog_unit
from .columns import chosen_columns, clock_columns, clock_for, count_column, is_index
from .counts import UNITS, to_counts
from .options import Options, Reading
from .table import Column, Table
from .timeline import Timeline, read_timeline
from .unused import flag_warnings, gap_warnings, label_warnings


def counts_and_clock(table: Table, options: Options) -> tuple[list[Column], Column | None]:
    """The columns that sum to the counts, and their clock."""
    if len(table.places) < 2:
        raise InputError(
            f"Only {table.where(0)} holds numbers. Give a table with a row for each bin."
        )
    chosen = named_counts(table, options)
    rest = [c for c in table.columns if c not in chosen]
    clocks = clock_columns(rest) if len(table.columns) > 1 else []
    if not chosen:
        # A long table's labels would pass for a second column of counts.
        label_warnings(table, clocks[0] if clocks else None, [])
        chosen = [count_column(table, clocks)]
    return chosen, clock_for(clocks, chosen[0])


def named_counts(table: Table, options: Options) -> list[Column]:
    options.refuse("a row for each bin; column picks the detectors", "channel")
    chosen = [] if options.column is None else chosen_columns(table, options.column)
    if timed := [c for c in chosen if c.says_time or (len(table.columns) > 1 and is_index(c))]:
        raise InputError(
            f"Column {timed[0].label} holds times or row numbers, not counts. Positions start at 0."
        )
    return chosen


def timeline_for(
    table: Table,
    timer: Column | None,
    used: list[Column],
    options: Options,
    step: float | None = None,
) -> Timeline:
    """The timeline of these columns, with the warnings that the table's other columns raise."""
    taken = set(used)
    warnings = [*table.warnings, *label_warnings(table, timer, taken), *flag_warnings(table, taken)]
    has_rates = bool(UNITS[options.unit or "counts"]) or any(c.per_second for c in used)
    line = read_timeline(table, timer, options, has_rates, step)
    line.warnings += warnings + gap_warnings(table, timer, taken)
    return line


def binned_trace(
    table: Table, chosen: list[Column], line: Timeline, unit: str | None, *, trim: bool = False
) -> Reading:
    """``trim`` ends the trace at its last count, since the traces of one table differ in length."""
    if faulty := [each.fault for each in chosen if each.fault]:
        raise InputError(faulty[0])
    labels = " and ".join(each.label for each in chosen)
    if empty := [each for each in chosen if np.isnan(np.fmin.reduce(each.values))]:
        raise InputError(
            f"Column {empty[0].label} is empty. Choose another with the option column."
        )
    own_unit, *others = dict.fromkeys(analog_unit(each, unit) for each in chosen)
    if others:
        raise InputError(
            f"Columns {labels} have different units, so they cannot be summed. Choose one."
        )
    what = f"analog readings, in {own_unit}," if own_unit else "counts"
    notes = [f"The {what} are {'the sum of columns' if chosen[1:] else 'column'} {labels}."]
    notes, warnings = [*notes, *table.notes, *line.notes], list(line.warnings)
    if (
        isinstance(line.rows, np.ndarray)
        and (lost := ~line.rows & ~np.isnan(chosen[0].values)).any()
    ):
        notes.append(
            f"{lost.sum():,} rows have no time and were left out, the first at "
            f"{table.where(int(lost.argmax()))}."
        )
    rows = line.rows
    if line.step is None and isinstance(rows, slice):
        rows = _without_tally(chosen[0].values[rows], line.table, notes)
        line = replace(line, table=replace(line.table, places=line.table.places[rows]))

    parts: list[Floats] = []
    for each in chosen:
        if len(line.table.places) < len(each.values):
            each = replace(each, values=each.values[rows])
        if own_unit:
            parts.append(each.values.astype(float))
            continue
        values, more_notes, more_warnings = to_counts(each, line, unit)
        parts, notes, warnings = [*parts, values], notes + more_notes, warnings + more_warnings
    counts = reduce(np.add, parts)
    if line.bins is not None:
        seen, counts = counts, np.full(line.bins[-1] + 1, np.nan)
        counts[line.bins] = seen
    if trim:
        counts = counts[: len(counts) - np.isnan(counts[::-1]).argmin()]
    if (missing := np.isnan(counts)).any():
        notes.append(
            f"{missing.sum():,} of {len(counts):,} bins are missing (dropped rows or empty cells), "
            f"the first being bin {missing.argmax()}. Time passes in them, but nothing is seen."
        )
    # Nobody else holds these counts, so a long trace need not be copied.
    trace = Trace([0], line.width, analog=bool(own_unit))._with(
        _values=checked_readings(counts) if own_unit else checked_counts(counts, copy=False),
        _unit=own_unit or ANALOG,
        _clock=(line.start, line.width or 1.0),
        notes=(*notes, *warnings),
    )
    return Reading(trace, warnings)


def _without_tally(values: Floats, table: Table, notes: list[str]) -> slice:
    """The number of rows above a column, or its sum below, would pass for one huge bin."""
    start, stop = 0, len(values)
    if stop > 20:
        high = 3 * np.fmax.reduce(values[1:-1])
        if values[0] == stop - 1 and values[0] > high:
            notes.append(f"The number at {table.where(0)} counts the others, and was left out.")
            start = 1
        if values[-1] > high > 0 and np.isclose(values[-1], np.nansum(values[start:-1])):
            notes.append(
                f"The number at {table.where(-1)} is the sum of the others, and was left out."
            )
            stop -= 1
    return slice(start, stop)
