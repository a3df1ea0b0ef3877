"""The traces of a table that holds several."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .columns import chosen_columns, clock_column, is_index
from .table import Table


def by_columns(table: Table, column: Any) -> Iterator[tuple[str, Table, int]]:
    """Each trace's name, its table, and its column there."""
    timer = clock_column(table.columns)
    others = [c for c in table.columns if not (c is timer or c.says_time or is_index(c))]
    for each in others if column is None else chosen_columns(table, column):
        own = replace(table, columns=[timer, each] if timer else [each])
        yield each.name or each.heading or str(each.position), own, each.position
