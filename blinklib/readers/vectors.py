"""Arrays as the columns of a table: vectors, the fields of records, and the lines of matrices."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..trace import MAX_BINS
from .cells import as_columns
from .containers import Stored
from .headings import meaning
from .options import check_number_of_traces
from .table import Column, Table

_MAX_VALUES = 5 * 10**8


def oriented(shape: tuple[int, ...], split: str | None) -> tuple[int, bool]:
    """How many bins an array's traces have, and whether they run along its rows."""
    sides = [size for size in shape if size != 1]
    if split == "rows":  # in a column, each number is a shot of its own
        is_column = len(sides) == 1 and shape[0] > 1
        return (1 if is_column else sides[-1]), True
    along = len(sides) > 1 and split is None and sides[0] < sides[1]
    return sides[along], along


def as_table(arrays: list[Stored], length: int, split: str | None) -> Table:
    size = sum(int(np.prod(array.shape, dtype=float)) for array in arrays)
    if length > MAX_BINS or size > _MAX_VALUES:
        raise InputError(
            f"{length:,} rows with {size:,} values are above the limit of {MAX_BINS:,} rows or "
            f"{_MAX_VALUES:,} values. Use longer bins, or divide the file."
        )
    check_number_of_traces(size // (length + 1) if length > 1 else size)
    vectors = [each for a in arrays for each in _vectors(a, None if a.is_clock else split)]
    table = Table([], range(length), "row")
    cells = [_cells(values[:length]) for *_, values in vectors]
    columns = as_columns([heading for _, heading, _ in vectors], cells, table.where)
    for column, (name, _, values) in zip(columns, vectors, strict=True):
        bits = 8 * values.dtype.itemsize if values.dtype.kind == "u" else column.bits
        is_cut = values[-1] is np.ma.masked
        table.columns.append(replace(column, name=name, ends_unwritten=is_cut, bits=bits))
    return table


def _vectors(array: Stored, split: str | None) -> Iterator[tuple[str, str, Any]]:
    """Each one's name, heading and values."""
    values = np.squeeze(array.read())
    if values.dtype.names:
        for field in values.dtype.names:
            if values.dtype[field].kind in "iufmMUSOb":
                heading = f"{field} (s)" if values.dtype[field].kind in "mM" else field
                yield f"{array.name}:{field}".lstrip(":"), heading, values[field]
        return
    length, along = oriented(array.shape, split)
    vectors = values.reshape(-1, length) if along else values.reshape(length, -1).T
    if len(vectors) == 1:
        yield array.name, array.heading, vectors[0]
        return
    # A matrix's name, such as "kcps", gives the unit of all its columns but a clock.
    unit = array.unit or array.heading * (meaning(array.heading).role == "rate")
    for place, each in enumerate(vectors):
        has_unit = array.unit or (unit and not Column("", np.asarray(each, float)).rises)
        yield f"{array.name}:{place}" * bool(array.name), f"({unit})" * bool(has_unit), each


def _cells(values: Any) -> Any:
    """Numbers, seconds or text."""
    if (kind := values.dtype.kind) in "mM":
        times = values - values[~np.isnat(values)].min() if kind == "M" else values
        return times / np.timedelta64(1, "s")
    if kind in "iuf":
        return np.ma.filled(values.astype(float), np.nan)
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
    return np.array(texts, object)
