"""Traces from the files that labs save."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, shown, warn
from ..files import PathLike, as_path
from ..trace import Trace
from ..units import width_in_seconds
from .counts import checked_unit
from .formats import ENDINGS, opened
from .headings import is_analog
from .options import Options, check_number_of_traces, checked_absent, checked_time_unit
from .photons import Photons, tagged_traces
from .splitting import table_traces
from .table import WarningNote

__all__ = ["ENDINGS", "checked_absent", "checked_time_unit", "is_analog", "read", "read_many"]

_MOST_WARNINGS = 10  # for one file; each trace's notes hold all of its own


def read(
    path: PathLike,
    *,
    column: Any = None,
    bin_width: float | str | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    channel: Any = None,
    absent: str | None = None,
    exposure: float | str | None = None,
) -> Trace:
    """Read one trace from a table of counts or analog readings, or from photon arrival times.

    The file's first bytes tell its format: text, JSON, a spreadsheet, NumPy, MATLAB, HDF5, or
    time tags. A unit is never guessed. A file that could be read in several ways is refused,
    and the message names the option that settles it. An option that the file has no use for is
    refused too.

    Parameters
    ----------
    path : str or path-like
        The file, which may be packed with gzip.
    column : str, int or list, optional
        The counts: a heading, an array's or a sheet's name, or a position from 0. A list is summed.
    bin_width : float or str, optional
        The width of a table's rows, or the width to bin arrival times to: seconds, or text such
        as ``"10 ms"``. Without any bin width, rates are per bin.
    time_unit : str, optional
        The unit of the times, if no heading gives it: ``"s"``, ``"ms"`` and so on, or a clock's
        tick such as ``"50 ns"``.
    unit : str, optional
        The unit of the values, if no heading gives it: ``"counts"``, ``"counts/s"`` or
        ``"kcounts/s"``. A unit such as ``"a.u."``, ``"ADU"``, ``"V"`` or ``"pA"``, here or in the
        heading, makes an analog trace; ``"counts"`` overrides such a heading.
    channel : int, "sync" or list, optional
        The inputs of a time-tag file that are counted. By default, all its detectors.
    absent : {"missing", "dark"}, optional
        What a frame with no row means. ``"missing"``: it was not recorded. ``"dark"``: the emitter
        was too dim to be found, so the trace is analog and the frame holds the lowest reading
        that was kept. Needed for a table of localisations, or if over half the frames have no row.
    exposure : float or str, optional
        The time for which each bin collects light, as in `Trace`. By default, what the file states.

    Returns
    -------
    Trace
        Named after the file. Its ``notes`` say how the file was understood.

    Warns
    -----
    BlinkWarning
        If something in the file could change the meaning of the counts: times that are not
        understood, an exposure longer than the bins, lost photons, or a file that is cut short.

    See Also
    --------
    read_many : For a file that holds several traces.

    Examples
    --------
    >>> rows = [[0, 300], [10, 0], [20, 1200], [40, 900]]
    >>> np.savetxt("dot.csv", rows, "%d", ",", header="time (ms),counts/s")
    >>> bl.read("dot.csv")
    <Trace 'dot.csv': 5 bins of 10 ms (1 missing), 24 photons>
    """
    options = Options(column, bin_width, time_unit, unit, channel, absent, exposure)
    (trace,) = _traces(path := as_path(path), None, options)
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
    absent: str | None = None,
    exposure: float | str | None = None,
) -> list[Trace]:
    """Read all the traces of one file, up to 20,000.

    Parameters
    ----------
    path : str or path-like
        A file of any format that `read` takes.
    split : str, default "columns"
        What a trace is, whichever side of the table is longer. ``"columns"``: each column, array,
        MATLAB cell or spot. ``"rows"``: each row. The heading of a column of labels: all rows
        with the same label. ``"channel"``: each detector of a time-tag file.
    column : str, int or list, optional
        The columns or arrays to take, or the sheet, group, cell array or struct that holds them.
        With a column of labels, it picks the counts, as in `read`.
    bin_width, time_unit, unit, channel, absent, exposure : optional
        As in `read`, for every trace.

    Returns
    -------
    list of Trace
        In the file's order. Each has a distinct ``name``: its heading, label or array's name, or
        failing that its position from 0.

    Warns
    -----
    BlinkWarning
        As `read` does, once for the file; and if a column gives no trace.

    Examples
    --------
    >>> rows = [[0, 3, 11], [10, 0, 9], [20, 12, 1]]
    >>> np.savetxt("dots.csv", rows, "%d", ",", header="time (ms),A,B")
    >>> bl.read_many("dots.csv")
    [<Trace 'A': 3 bins of 10 ms, 15 photons>, <Trace 'B': 3 bins of 10 ms, 21 photons>]
    """
    options = Options(column, bin_width, time_unit, unit, channel, absent, exposure)
    if not (isinstance(split, str) and split.strip()):
        raise InputError(
            f'split={shown(split)} is not known. Give "columns", "rows", or the heading of a '
            "column of labels."
        )
    return _traces(as_path(path), split, options)


def _traces(path: Path, split: str | None, options: Options) -> list[Trace]:
    options = replace(
        options,
        width=width_in_seconds(options.width),
        time_unit=checked_time_unit(options.time_unit),
        unit=checked_unit(options.unit),
        absent=checked_absent(options.absent),
    )
    traces: dict[str, Trace] = {}
    warnings = Counter[str]()
    with opened(path, options.column, split) as parts:
        for part, content, column in parts:
            own = replace(options, column=column)
            if isinstance(content, Photons):
                found = tagged_traces(content, own, split, is_spot=bool(part))
            else:
                found = table_traces(content, own, split)
            for label, trace in found:
                name = "!".join(filter(None, (part, label)))
                while name in traces:
                    name += "'"
                notes = sorted(dict.fromkeys(trace.notes), key=lambda n: isinstance(n, WarningNote))
                traces[name] = trace._with(name=name, notes=tuple(map(str, notes)))
                warnings.update(note for note in notes if isinstance(note, WarningNote))
            check_number_of_traces(len(traces))
    for warning, _ in warnings.most_common(_MOST_WARNINGS):
        warn(f"{path.name}: {warning}")
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warn(f"{path.name}: There are {more:,} more warnings, in the notes of the traces.")
    return list(traces.values())
