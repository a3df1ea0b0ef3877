"""The one step from columns with a row for each bin to a trace."""

import re
from dataclasses import replace
from functools import reduce

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..trace import Trace, checked_counts, checked_readings
from .counts import refuse_wrapped, to_counts
from .headings import ANALOG, analog_unit, is_analog
from .options import Options, contradiction
from .table import Column, Table
from .timeline import Timeline


def binned_trace(
    table: Table, chosen: list[Column], line: Timeline, options: Options, *, trim: bool = False
) -> Trace:
    """The sum of the columns. ``trim`` ends it at its last value, as for traces of any length."""
    table = replace(table, columns=chosen).rows(line.kept)
    labels = " and ".join(column.label for column in chosen)
    unit, *others = {_analog_unit(column.heading, options.unit) for column in chosen}
    if others:
        raise InputError(f"Columns {labels} differ in unit, so they cannot be summed. Choose one.")
    # The photons of a localisation are estimated, and those of a dark frame are not known.
    is_dark = options.absent == "dark"
    is_counted = not unit and bool(options.unit or not is_dark)
    what = "counts" if is_counted else f"analog readings, in {unit or ANALOG},"
    notes = [f"The {what} are {'the sum of columns' if chosen[1:] else 'column'} {labels}."]
    notes += [*table.notes, *line.notes]
    for column in table.columns:
        if column.fault or column.is_empty:
            raise InputError(column.fault or f"Column {column.label} is empty. Choose another.")
        refuse_wrapped(column, table)
    parts = (
        to_counts(column, table, options.unit, line, notes) if is_counted else column.values
        for column in table.columns
    )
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
    return Trace([0], line.width, analog=analog)._with(
        _values=checked_readings(values) if analog else checked_counts(values, copy=False),
        _unit=unit or ANALOG,
        _exposed=line.exposed,
        _clock=(line.start, line.width or 1.0),
        notes=tuple(notes),
    )


def _analog_unit(heading: str, unit: str | None) -> str | None:
    """The unit of a column's readings, or None if they are to be counts."""
    own = analog_unit(heading)
    if not is_analog(unit):
        return None if unit or re.search(r"(?i)count|photon|cts|cnts|cps", heading) else own
    given = analog_unit(f"({unit})")
    if len({re.sub("[µμ]", "u", each) for each in (own, given) if each and each != ANALOG}) > 1:
        raise contradiction("unit", unit, heading)
    return own if own and given == ANALOG else given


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
