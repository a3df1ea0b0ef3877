"""What every format but time tags gives: named columns, and the remarks around them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .headings import Heading


@dataclass(frozen=True, eq=False)
class Column(Heading):
    """Numbers under a heading, with NaN for empty cells."""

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

    @property
    def varies(self) -> bool:
        return bool(np.fmax.reduce(self.values) > np.fmin.reduce(self.values))

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(np.fmin.reduce(self.values)))

    def may_be_clock(self) -> bool:
        steps = np.diff(self.values[:200])
        return bool(np.sum(steps < 0) < 0.2 * np.sum(steps > 0))


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and where each row stands in the file."""

    columns: list[Column]
    places: Ints | range
    place_word: str = "line"
    wordy: Sequence[Column] = ()  # the columns that hold no numbers
    titles: Sequence[str] = ()
    remarks: Sequence[tuple[int, str]] = ()  # the lines among the rows, after their places
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def rows(self, kept: Any) -> "Table":
        """The table with only some of its rows."""
        places = self.places if isinstance(kept, slice) else np.asarray(self.places)
        return replace(
            self,
            columns=[replace(each, values=each.values[kept]) for each in self.columns],
            wordy=[replace(each, values=each.values[kept]) for each in self.wordy],
            places=places[kept],
        )

    @cached_property
    def rate_in_titles(self) -> str | None:
        """Words such as "Y unit: kHz", or a heading with a count rate that fits no columns."""
        phrases = [
            match[0] for line in self.titles if (match := re.search(r"(?i)units?\b.*", line))
        ]
        last = next((line for line in reversed(self.titles) if re.search(r"\w", line)), "")
        is_setting = re.search(r"(?i)\d\s*[km]?(?:hz|cps)|[)\]:=][\s,;]*\d", last)
        if not (is_setting or any(column.heading for column in self.columns)):
            phrases.append(last)
        return next((phrase for phrase in phrases if Heading(phrase).per_second), None)

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> "Table":
        return replace(self, warnings=(*self.warnings, *warnings))

    def where(self, row: int) -> str:
        return f"{self.place_word} {self.places[int(row)]}"
