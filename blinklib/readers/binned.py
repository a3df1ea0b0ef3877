"""The one step from a table with a row for each bin to a trace."""

from functools import reduce

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..trace import Trace, checked_counts, checked_readings
from .analog import ANALOG, analog_unit
from .counts import refuse_wrapped, to_counts
from .options import Options, Reading
from .table import Column
from .timeline import Timeline


def binned_trace(
    chosen: list[Column], line: Timeline, options: Options, *, trim: bool = False
) -> Reading:
    """The sum of the columns. ``trim`` ends it at its last value, as for traces of any length."""
    chosen = [line.columns[column.position] for column in chosen]
    labels = " and ".join(column.label for column in chosen)
    unit, *others = dict.fromkeys(analog_unit(each.heading, options.unit) for each in chosen)
    if others:
        raise InputError(
            f"Columns {labels} have different units, so they cannot be summed. Choose one."
        )
    # The photons of a localisation are estimated, and those of a dark frame are not known.
    is_dark = options.absent == "dark"
    is_counted = not unit and bool(options.unit or not is_dark)
    what = "counts" if is_counted else f"analog readings, in {unit or ANALOG},"
    notes = [f"The {what} are {'the sum of columns' if chosen[1:] else 'column'} {labels}."]
    notes, warnings, parts = [*notes, *line.table.notes], list(line.table.warnings), []
    for column in chosen:
        _refuse_unusable(column, line)
        values = column.values
        if is_counted:
            spans = (line.width, line.error, line.exposure)
            values, more_notes, more_warnings = to_counts(column, line.table, options.unit, *spans)
            notes, warnings = notes + more_notes, warnings + more_warnings
        parts.append(values)
    values = _in_bins(reduce(np.add, parts), line, is_dark, notes)
    if stops_early := any(column.ends_unwritten for column in chosen):
        notes.append("The end of the array was never written, and was left out.")
    if trim or stops_early:
        values = values[: len(values) - np.isnan(values[::-1]).argmin()]
    if (missing := np.isnan(values)).any():
        notes.append(
            f"{missing.sum():,} of {len(values):,} bins are missing (dropped rows or empty cells), "
            f"the first being bin {missing.argmax()}. Time passes in them, but nothing is seen."
        )
    if line.exposed < 1:
        notes.append(f"Each bin collects light for {line.exposed:.1%} of its width.")
    analog = is_dark or not is_counted
    # Nobody else holds these counts, so a long trace need not be copied.
    trace = Trace([0], line.width, analog=analog)._with(
        _values=checked_readings(values) if analog else checked_counts(values, copy=False),
        _unit=unit or ANALOG,
        _exposed=line.exposed,
        _clock=(line.start, line.width or 1.0),
        notes=(*notes, *warnings),
    )
    return Reading(trace, warnings)


def _refuse_unusable(column: Column, line: Timeline) -> None:
    if column.fault:
        raise InputError(column.fault)
    if column.is_empty:
        raise InputError(f"Column {column.label} is empty. Choose another with the option column.")
    refuse_wrapped(column, line.table)


def _in_bins(values: Floats, line: Timeline, is_dark: bool, notes: list[str]) -> Floats:
    """The rows' values in their bins, with the bins that have no row missing or dark."""
    if line.bins is None:
        return values
    filler = np.fmin.reduce(values) if is_dark else np.nan
    binned = np.full(line.bins[-1] + 1, filler, float)
    binned[line.bins] = values
    if is_dark:
        notes.append(
            f"{len(binned) - len(values):,} of {len(binned):,} frames have no row, and were taken "
            f"as dark: they hold {filler:g}, the lowest reading that was kept. Frames before the "
            "first row and after the last are not part of the trace."
        )
    return binned
