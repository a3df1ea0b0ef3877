"""The traces in a part of a file: its only one, or one for each column, label or detector."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from .arrivals import arrival_columns, arrival_times
from .binned import binned_trace
from .columns import (
    chosen_columns,
    clock_columns,
    clock_for,
    count_column,
    find_column,
    is_index,
    listing,
    ticks,
    value_columns,
)
from .numerals import evident_decimal, value
from .options import Options, Reading, check_number_of_traces
from .photons import Photons, Survey, channel_name, photon_trace
from .table import Column, Table
from .timeline import Timeline, read_timeline
from .unused import label_warnings

# Among thousands of short traces, some rise evenly by chance for fewer rows than this.
_FEWEST_TICKS = 10

Named = Iterator[tuple[str, Reading]]


def only_trace(content: Table | Photons, options: Options) -> Reading:
    if isinstance(content, Photons):
        return photon_trace(_survey(content, options), options.channel, options.width)
    if len(timers := arrival_columns(content, options)) == 1:
        return _arrival_trace(content, timers[0], options)
    if timers and options.time_unit:
        raise InputError(
            f"Several columns hold arrival times. {listing(timers)} Choose one with the option "
            'column, or use read_many with split="columns".'
        )
    chosen, timer = _counts_and_clock(content, options)
    return binned_trace(chosen, read_timeline(content, timer, chosen, options), options)


def each_trace(content: Table | Photons, split: str, options: Options, *, is_spot: bool) -> Named:
    """Under their names. A table has been turned already if its rows are the traces."""
    if isinstance(content, Table):
        is_label = split not in ("columns", "rows")
        return _by_label(content, split, options) if is_label else _by_column(content, options)
    if split == "columns" and is_spot:
        return iter([("", only_trace(content, options))])
    if split not in ("columns", "channel"):
        raise InputError(f'split={shown(split)} does not suit time tags. Give split="channel".')
    return _by_channel(content, options)


def _survey(photons: Photons, options: Options) -> Survey:
    content = "time tags, whose header has the units; channel picks the detectors"
    options.refuse(content, "column", "time_unit", "unit", "absent", "exposure")
    return Survey(photons)


def _named_counts(table: Table, options: Options) -> list[Column]:
    options.refuse("a row for each bin; column picks the detectors", "channel")
    chosen = chosen_columns(table, options.column)
    if timed := [c for c in chosen if c.says_time or (len(table.columns) > 1 and is_index(c))]:
        raise InputError(
            f"Column {timed[0].label} holds times or row numbers, not counts. Positions start at 0."
        )
    return chosen


def _counts_and_clock(table: Table, options: Options) -> tuple[list[Column], Column | None]:
    """The columns that sum to the counts, and their clock."""
    if len(table.places) < 2:
        raise InputError(
            f"Only {table.where(0)} holds numbers. Give a table with a row for each bin."
        )
    chosen = _named_counts(table, options)
    rest = [c for c in table.columns if c not in chosen]
    clocks = clock_columns(rest) if len(table.columns) > 1 else []
    if not chosen:
        # A long table's labels would pass for a second column of counts.
        label_warnings(table, clocks[0] if clocks else None, [])
        chosen = [count_column(table, clocks)]
    return chosen, clock_for(clocks, chosen[0])


def _arrival_trace(table: Table, timer: Column, options: Options) -> Reading:
    options.refuse("arrival times, which are binned with no gaps", "exposure")
    survey = Survey(arrival_times(table, timer, options))
    return photon_trace(survey, options.channel, options.width)


def _by_channel(photons: Photons, options: Options) -> Named:
    survey = _survey(photons, options)
    notes, warnings = survey.left_out() if options.channel is None else ([], [])
    survey.photons = replace(
        photons, notes=[*photons.notes, *notes], warnings=photons.warnings + warnings
    )
    for name in map(channel_name, survey.chosen(options.channel)):
        yield f"channel {name}", photon_trace(survey, name, options.width)


def _by_column(table: Table, options: Options) -> Named:
    names = _names(table.columns)
    if timers := arrival_columns(table, options):
        for each in timers:
            with _blamed(names[each]):
                yield names[each], _arrival_trace(table, each, options)
        return
    chosen = _named_counts(table, options)
    taken = set(chosen)
    rest = [c for c in table.columns if c not in taken]
    clocks = clock_columns(rest, _FEWEST_TICKS) if len(table.columns) > 1 else []
    if not chosen:
        chosen = value_columns(table, clocks, _FEWEST_TICKS)
        chosen, table = _without_empty(chosen, table)
    check_number_of_traces(len(chosen))
    lines: dict[Column | None, Timeline] = {}
    for each in chosen:
        if (timer := clock_for(clocks, each)) not in lines:
            # With a clock for each trace, the other traces' columns say nothing about this one.
            own = replace(table, columns=[timer, each]) if timer and clocks[1:] else table
            lines[timer] = read_timeline(own, timer, [each] if clocks[1:] else chosen, options)
        with _blamed(names[each]):
            yield names[each], binned_trace([each], lines[timer], options, trim=True)


def _without_empty(chosen: list[Column], table: Table) -> tuple[list[Column], Table]:
    """The columns that hold values, and the table with a warning about those that are no trace."""
    filled = [c for c in chosen if not c.is_empty or c.fault]
    if not filled:
        raise InputError(f"It has no column of counts. {listing(table.columns)}")
    kept = set(filled)
    others = [c for c in table.columns if c not in kept]
    others += [c for c in table.wordy if c.heading and not c.labels and c.heading != "Comment"]
    if left := [c.label for c in others if not (c.says_time or c.says_exposure or ticks(c))]:
        warning = (
            f"Columns that are empty or hold no counts give no trace: {', '.join(left[:12])}"
            f"{' and more' * (len(left) > 12)}. To choose the traces yourself, give column."
        )
        table = table.warning(warning)
    return filled, table


def _by_label(table: Table, split: str, options: Options) -> Named:
    everything = sorted([*table.columns, *table.wordy], key=lambda column: column.position)
    try:
        label = find_column(everything, split)
    except InputError:
        raise InputError(
            f'split={shown(split)} is not "columns", "rows" or one of its columns: '
            f"{', '.join(column.label for column in everything[:12])}."
        ) from None
    if label.fault:
        raise InputError(label.fault)
    table = replace(
        table,
        columns=[c for c in table.columns if c is not label],
        wordy=[c for c in table.wordy if c is not label],
        places=np.asarray(table.places),
    )
    if not table.columns:
        raise InputError(f"split={shown(split)} is its only column of numbers, and so no label.")
    codes, keys = pd.factorize(label.values)
    check_number_of_traces(len(keys))
    filled = ~np.isnan([c.values for c in table.columns]).all(axis=0)
    if (nameless := filled & (codes < 0)).any() or not len(keys):
        raise InputError(
            f"{table.where(int(nameless.argmax()))}: column {label.label} is empty, so the row "
            "belongs to no trace. Give every row its label."
        )
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))[1:]
    names = _tidied([label.labels[int(key)] if label.labels else f"{key:.15g}" for key in keys])

    # The longest trace shows best what the columns are, and how fast the clock ticks.
    longest = table.rows(max(groups, key=len))
    if arrival_columns(longest, options):
        for name, rows in zip(names, groups, strict=True):
            with _blamed(name):
                yield name, only_trace(table.rows(rows), options)
        return
    if len(longest.places) > 1:
        chosen, timer = _counts_and_clock(longest, options)
    else:  # a row for each shot
        chosen, timer = _counts_and_clock(table, options)[0], None
    step = read_timeline(longest, timer, chosen, options).step if timer else None
    for name, rows in zip(names, groups, strict=True):
        own = table.rows(rows)
        at = {column.position: column for column in own.columns}
        counts, clock = [at[c.position] for c in chosen], timer and at[timer.position]
        # A short track cannot show its own step, and frames are the same for all.
        shared = step if len(rows) < 20 or (timer and timer.says_index) else None
        with _blamed(name):
            line = read_timeline(own, clock, counts, options, shared)
            yield name, binned_trace(counts, line, options)


def _tidied(labels: list[str]) -> list[str]:
    """With 1.000e+00 as 1, unless that would make two labels one."""
    mark = evident_decimal(labels) or "."
    short = [label if np.isnan(n := value(label, mark)) else f"{n:.15g}" for label in labels]
    return short if len(set(short)) == len(labels) else labels


def _names(columns: list[Column]) -> dict[Column, str]:
    """Each column's name or heading; its position is added if that is missing or comes twice."""
    plain = [c.name or c.heading for c in columns]
    times = Counter(plain)
    return {
        c: name if name and times[name] == 1 else f"{name} {c.position}".strip()
        for c, name in zip(columns, plain, strict=True)
    }


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (This is the trace {shown(name)}.)") from None
