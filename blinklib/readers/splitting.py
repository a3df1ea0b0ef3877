"""The traces in a part of a file: its only one, or one for each column, label or detector."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..errors import InputError, shown
from .arrivals import arrival_columns, arrival_times
from .binned import binned_trace, counts_and_clock, named_counts, timeline_for
from .cells import coded
from .columns import clock_columns, clock_for, find_column, listing, ticks, value_columns
from .options import Options, Reading, check_number_of_traces
from .photons import Photons, Survey, channel_name, photon_trace
from .table import Column, Table
from .timeline import Timeline

# Among thousands of short traces, some rise evenly by chance for fewer rows than this.
_FEWEST_TICKS = 10
_TIME_TAGS = "time tags, whose header has the units; channel picks the detectors"

Named = Iterator[tuple[str, Reading]]


def only_trace(content: Table | Photons, options: Options) -> Reading:
    if isinstance(content, Photons):
        options.refuse(_TIME_TAGS, "column", "time_unit", "unit")
        return photon_trace(Survey(content), options.channel, options.width)
    if len(timers := arrival_columns(content, options)) == 1:
        return _arrival_trace(content, timers[0], options)
    if timers and options.time_unit:
        raise InputError(
            f"Several columns hold arrival times. {listing(timers)} Choose one with the option "
            'column, or use read_many with split="columns".'
        )
    chosen, timer = counts_and_clock(content, options)
    line = timeline_for(content, timer, chosen, options)
    return binned_trace(content, chosen, line, options.unit)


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


def _arrival_trace(table: Table, timer: Column, options: Options) -> Reading:
    survey = Survey(arrival_times(table, timer, options))
    return photon_trace(survey, options.channel, options.width)


def _by_channel(photons: Photons, options: Options) -> Named:
    options.refuse(_TIME_TAGS, "column", "time_unit", "unit")
    survey = Survey(photons)
    notes, warnings = survey.left_out() if options.channel is None else ([], [])
    survey.photons = replace(
        photons, notes=[*photons.notes, *notes], warnings=photons.warnings + warnings
    )
    for name in map(channel_name, survey.chosen(options.channel)):
        yield f"channel {name}", photon_trace(survey, name, options.width)


def _by_column(table: Table, options: Options) -> Named:
    if timers := arrival_columns(table, options):
        names = _names(table.columns)
        for each in timers:
            with _blamed(names[each]):
                yield names[each], _arrival_trace(table, each, options)
        return
    table = replace(table, columns=list(map(_unless_a_letter, table.columns)))
    names = _names(table.columns)
    chosen = named_counts(table, options)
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
            lines[timer] = timeline_for(own, timer, [each] if clocks[1:] else chosen, options)
        with _blamed(names[each]):
            yield names[each], binned_trace(table, [each], lines[timer], options.unit, trim=True)


def _unless_a_letter(column: Column) -> Column:
    """Among emitters A to Z, the one called T is no time."""
    if column.words == "t" and np.mean(np.diff(column.values[:200]) <= 0) > 0.3:
        return replace(column, heading="", name=column.name or column.heading)
    return column


def _without_empty(chosen: list[Column], table: Table) -> tuple[list[Column], Table]:
    """The columns that hold values, and the table with a warning about those that are no trace."""
    filled = [c for c in chosen if not np.isnan(c.values).all() or c.fault]
    if not filled:
        raise InputError(f"It has no column of counts. {listing(table.columns)}")
    kept = set(filled)
    others = [c for c in table.columns if c not in kept]
    others += [c for c in table.wordy if c.heading and not any(c.labels) and c.heading != "Comment"]
    if left := [c.label for c in others if not (c.says_time or c.says_exposure or ticks(c))]:
        warning = (
            f"Columns that are empty or hold no counts give no trace: {', '.join(left[:12])}"
            f"{' and more' * (len(left) > 12)}. To choose the traces yourself, give column."
        )
        table = replace(table, warnings=(*table.warnings, warning))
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
    codes, keys = coded(label.values)
    check_number_of_traces(len(keys))
    filled = ~np.isnan([c.values for c in table.columns]).all(axis=0)
    if (nameless := filled & (codes < 0)).any() or not keys:
        raise InputError(
            f"{table.where(int(nameless.argmax()))}: column {label.label} is empty, so the row "
            "belongs to no trace. Give every row its label."
        )
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))[1:]
    names = [label.labels[int(key)] if label.labels else f"{key:.15g}" for key in keys]

    # The longest trace shows best what the columns are, and how fast the clock ticks.
    longest = table.rows(max(groups, key=len))
    if arrival_columns(longest, options):
        for name, rows in zip(names, groups, strict=True):
            with _blamed(name):
                yield name, only_trace(table.rows(rows), options)
        return
    if len(longest.places) > 1:
        chosen, timer = counts_and_clock(longest, options)
    else:  # a row for each shot
        chosen, timer = counts_and_clock(table, options)[0], None
    step = timeline_for(longest, timer, chosen, options).step
    for name, rows in zip(names, groups, strict=True):
        own = table.rows(rows)
        at = {column.position: column for column in own.columns}
        counts, clock = [at[c.position] for c in chosen], timer and at[timer.position]
        # A short track cannot show its own step, and frames are the same for all.
        shared = step if len(rows) < 20 or (timer and timer.says_index) else None
        with _blamed(name):
            line = timeline_for(own, clock, counts, options, shared)
            yield name, binned_trace(own, counts, line, options.unit)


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
