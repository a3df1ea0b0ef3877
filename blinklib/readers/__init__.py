"""Traces from the files that labs save."""

import re
from typing import Any

from ..errors import InputError, shown, warn
from ..files import PathLike, as_path
from ..trace import Trace
from ..units import PER_SECOND, width_in_seconds
from .arrivals import arrival_times
from .binned import binned_trace
from .counts import checked_unit
from .formats import opened
from .photons import Photons, photon_trace
from .splitting import by_columns


def read(
    path: PathLike,
    *,
    column: Any = None,
    bin_width: float | str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    channel: Any = None,
) -> Trace:
    """Read a trace from a table of counts or from photon arrival times. ``.notes`` says how.

    ``column`` is a name, a position from 0, or a list of them to sum. ``bin_width`` is the width
    of a table's row, or the width to bin arrival times to. ``time_unit`` ("s", "ms", ...) and
    ``unit`` ("counts", "counts/s", "kcounts/s") supply what a heading does not say. ``channel``
    picks the detectors of a time-tag file.
    """
    path, width, unit = as_path(path), width_in_seconds(bin_width), checked_unit(unit)
    time_unit = checked_time_unit(time_unit)
    try:
        with opened(path, column) as (content, column):
            if isinstance(content, Photons):
                _refuse(
                    "time tags, whose header has the units; channel picks the detectors",
                    column=column,
                    time_unit=time_unit,
                    unit=unit,
                )
                trace, doubts = photon_trace(content, channel, width)
            elif photons := arrival_times(content, column, time_unit):
                _refuse("arrival times", unit=unit)
                trace, doubts = photon_trace(photons, channel, width)
            else:
                _refuse("a row for each bin; column picks the detectors", channel=channel)
                trace, doubts = binned_trace(content, column, width, time_unit, unit)
    except InputError as error:
        joint = "," if re.match(r"(by )?(line|value|row) \d", str(error)) else ":"
        raise InputError(f"{path.name or path}{joint} {error}") from None
    for doubt in doubts:
        warn(f"{path.name}: {doubt}")
    return trace._with(name=path.name)


def read_many(
    path: PathLike,
    split: str = "columns",
    *,
    column: Any = None,
    bin_width: float | str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    channel: Any = None,
) -> list[Trace]:
    """Read a trace from each column of a table. Each is named after its heading."""
    path, width, unit = as_path(path), width_in_seconds(bin_width), checked_unit(unit)
    time_unit, traces = checked_time_unit(time_unit), []
    with opened(path, column) as (content, column):
        if isinstance(content, Photons) or split != "columns":
            raise InputError(f"{path.name}: only a table's columns can be split.")
        _refuse("a row for each bin; column picks the detectors", channel=channel)
        for name, table, place in by_columns(content, column):
            trace, doubts = binned_trace(table, place, width, time_unit, unit)
            traces.append(trace._with(name=name))
            for doubt in doubts:
                warn(f"{path.name}: {doubt}")
    return traces


def _refuse(content: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"Leave out {name}={shown(value)}: the file holds {content}.")


def checked_time_unit(time_unit: object) -> str | None:
    if time_unit is None:
        return None
    if (name := str(time_unit).strip().lower()) not in PER_SECOND:
        raise InputError(
            f"time_unit={shown(time_unit)} is not known. Choose from: s, ms, us, ns, ps, min, h."
        )
    return name
