"""The traces in a table: its only one, or one for each column or label."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..trace import Trace
from .arrivals import arrival_columns, arrival_trace
from .binned import binned_trace
from .columns import (
    chosen_columns,
    clock_columns,
    clock_for,
    fitting,
    is_clock,
    is_index,
    listing,
    value_columns,
)
from .context import context_warnings, refuse_labels
from .headings import NUMBERING
from .numerals import evident_decimal, value
from .opening import blamed
from .options import Options, check_number_of_traces
from .table import Column, Table, WarningNote
from .timeline import Timeline, read_timeline

Named = Iterator[tuple[str, Trace]]


def table_traces(table: Table, options: Options, split: str | None) -> Named:
    """Under their names. A table has been turned already if its rows are the traces."""
    if split not in (None, "columns", "rows"):
        yield from _by_label(table, options, str(split))
        return
    names = _names(table.columns) if split else {}
    if timers := arrival_columns(table, options, many=bool(split)):
        for times in timers:
            with blamed(name := names.get(times, "")):
                yield name, arrival_trace(table, times, options)
        return
    chosen, clocks = _counts_and_clocks(table, options, many=bool(split))
    used = set(chosen)
    table = table.noting(*context_warnings(table, clock_for(clocks, chosen[0]), used))
    if split and options.column is None:
        table = table.noting(*_passed_over([c for c in table.columns if c not in used]))
    lines: dict[Column | None, Timeline] = {}
    for group in [[column] for column in chosen] if split else [chosen]:
        if (timer := clock_for(clocks, group[0])) not in lines:
            # With a clock for each trace, the other traces' columns say nothing about this one.
            own = replace(table, columns=group) if clocks[1:] else table
            lines[timer] = read_timeline(own, timer, group[0], options)
        with blamed(name := names.get(group[0], "")):
            yield name, binned_trace(table, group, lines[timer], options, trim=bool(split))


def _counts_and_clocks(
    table: Table, options: Options, *, many: bool = False
) -> tuple[list[Column], list[Column]]:
    options.refuse("a row for each bin; column picks the detectors", "channel")
    if len(table.places) < 2 and not many:
        raise InputError(f"Only {table.where(0)} holds numbers. Give a row for each bin.")
    chosen = chosen_columns(table, options.column)
    is_wide = len(table.numbers) > 1
    if timed := [c for c in chosen if c.role == "time" or (is_wide and is_index(c))]:
        raise InputError(
            f"Column {timed[0].label} holds times or row numbers, not counts. Positions start at 0."
        )
    taken = set(chosen)
    clocks = clock_columns([c for c in table.numbers if c not in taken]) if is_wide else []
    chosen = chosen or value_columns(table)
    check_number_of_traces(len(chosen))
    if chosen[1:] and not taken:
        for column in chosen[:20]:  # a long table's labels would pass for counts
            refuse_labels(column, clock_for(clocks, column))
        if not many:
            example = next((c for c in chosen if c.role), chosen[0]).position
            raise InputError(
                f"Several columns could hold the counts: {listing(chosen)}. Choose one with "
                f"column={example} (--column {example}), or give several to sum them. For a trace "
                'from each, use read_many with split="columns" (--split columns).'
            )
    return chosen, clocks


def _passed_over(others: list[Column]) -> list[WarningNote]:
    others = [c for c in others if not (c.labels or c.role in ("time", "exposure") or is_clock(c))]
    left = [c for c in others if (c.heading not in ("", "Comment") if c.is_empty else c.varies)]
    warning = WarningNote(
        f"Columns that are empty or hold no counts give no trace: {listing(left)}. To choose the "
        "traces yourself, give column."
    )
    return [warning] * bool(left)


def _by_label(table: Table, options: Options, split: str) -> Named:
    if len(found := fitting(table.columns, split)) != 1 or found == table.numbers:
        raise InputError(
            f'split={shown(split)} is not "columns", "rows" or a column of labels beside the '
            f"counts. Its columns are {listing(table.columns)}."
        )
    label = found[0]
    table = replace(table, columns=[c for c in table.columns if c is not label])
    codes, keys = pd.factorize(label.values)
    check_number_of_traces(len(keys))
    if (nameless := (codes < 0) & ~np.isnan([c.values for c in table.numbers]).all(axis=0)).any():
        raise InputError(
            f"{table.where(int(nameless.argmax()))}: column {label.label} has no label, so the row "
            "belongs to no trace. Give every row its label."
        )
    order, table = np.argsort(codes, kind="stable"), replace(table, places=np.asarray(table.places))
    groups = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))[1:]
    names = _tidied([label.labels[int(key)] if label.labels else f"{key:.15g}" for key in keys])

    # The longest trace shows best what the columns are, and how fast the clock ticks.
    longest = table.rows(max(groups, key=len))
    if arrival_columns(longest, options):
        for name, rows in zip(names, groups, strict=True):
            with blamed(name):
                yield name, next(table_traces(table.rows(rows), options, None))[1]
        return
    is_shots = len(longest.places) == 1
    chosen, clocks = _counts_and_clocks(table if is_shots else longest, options)
    timer = None if is_shots else clock_for(clocks, chosen[0])
    step = read_timeline(longest, timer, chosen[0], options).step
    for name, rows in zip(names, groups, strict=True):
        own = table.rows(rows)
        at = {column.position: column for column in own.columns}
        counts, clock = [at[c.position] for c in chosen], timer and at[timer.position]
        # A short track cannot show its own step, and frames are the same for all.
        shared = step if len(rows) < 20 or (timer and timer.role in NUMBERING) else None
        with blamed(name):
            line = read_timeline(own, clock, counts[0], options, shared)
            own = own.noting(*context_warnings(own, clock, counts))
            yield name, binned_trace(own, counts, line, options)


def _tidied(labels: list[str]) -> list[str]:
    """With 1.000e+00 as 1, unless that would make two labels one."""
    mark = evident_decimal(labels) or "."
    short = [label if np.isnan(n := value(label, mark)) else f"{n:.15g}" for label in labels]
    return short if len(set(short)) == len(labels) else labels


def _names(columns: list[Column]) -> dict[Column, str]:
    """Each column's name or heading; its position is added if that is missing or comes twice."""
    plain = {column: column.name or column.heading for column in columns}
    times = Counter(["", *plain.values()])
    return {c: f"{n} {c.position}".strip() if times[n] > 1 else n for c, n in plain.items()}
