"""What every format but time tags gives: named columns, and the remarks around them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints
from .headings import meaning


class WarningNote(str):
    """A note that is also given as a warning."""


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers under a heading, with NaN for empty cells."""

    heading: str
    values: Floats
    position: int = 0
    name: str = ""  # in a file of arrays
    labels: Sequence[str] = ()  # in a column of words, what the values 0, 1, ... stand for
    fault: str | None = None  # why it cannot be used, which matters only if it is
    ends_unwritten: bool = False  # whether its last empty cells are only reserved space
    bits: int = 16  # of the unsigned type that it has, or may have had

    @property
    def label(self) -> str:
        name = self.name or self.heading
        return f"{self.position} ({name!r})" if name else str(self.position)

    @cached_property
    def role(self) -> str:
        """As its heading has it, unless an emitter is merely called like a clock."""
        stated = meaning(self.heading)
        return stated.role if stated.is_sure or self.rises else ""

    @property
    def scale(self) -> float | None:
        return meaning(self.heading).scale if self.role else None

    @property
    def steps(self) -> Floats:
        """Between its first values, which show what kind of column it is."""
        return np.diff(self.values[:2000][np.isfinite(self.values[:2000])])

    @property
    def is_even(self) -> bool:
        """Whether most steps are alike, or the shortest is common, as when rows were dropped."""
        if len(steps := self.steps) < 2:
            return False
        is_alike = np.abs(steps - np.median(steps)) < 0.4 * np.median(steps)
        return bool(is_alike.mean() > 0.7 or np.sum(steps < 1.1 * steps.min()) > 6 + len(steps) / 4)

    @cached_property
    def rises(self) -> bool:
        """As a clock does. Counts fall as often as they rise, though a few may rise by chance."""
        ups, downs = np.count_nonzero((steps := self.steps) > 0), np.count_nonzero(steps < 0)
        fewest = 2 if meaning(self.heading).role else 10 if self.position else 4
        return bool(ups > 10 + 20 * downs or (ups == len(steps) >= fewest and self.is_even))

    @property
    def varies(self) -> bool:
        return bool(np.fmax.reduce(self.values) > np.fmin.reduce(self.values))

    @cached_property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values[0]) and np.isnan(self.values).all())


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and where each row stands in the file."""

    columns: list[Column]
    places: Ints | range
    place_word: str = "line"
    titles: Sequence[str] = ()  # the lines above and below the rows, or a file's settings
    remarks: Sequence[tuple[int, str]] = ()  # the lines among the rows, after their places
    notes: Sequence[str] = ()

    @cached_property
    def numbers(self) -> list[Column]:
        return [c for c in self.columns if c.fault or not (c.labels or c.is_empty)]

    def rows(self, kept: Any) -> Self:
        """The table with only some of its rows."""
        places = self.places if isinstance(kept, slice) else np.asarray(self.places)
        columns = [replace(column, values=column.values[kept]) for column in self.columns]
        return replace(self, columns=columns, places=places[kept])

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def where(self, row: int) -> str:
        return f"{self.place_word} {self.places[int(row)]}"
