"""Columns of numbers from any kind of file, before anything is known about their meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..units import PER_SECOND
from .settings import EXPOSURE

_TIME_UNITS = "|".join(sorted(PER_SECOND, key=len, reverse=True))
_PHOTONS = r"(?:counts?|cnts?|cts?|photons?|phot|events|c)"
_PER = r"(?:\s*/\s*|[\s_]+per[\s_]+|_)"
_NUMBER = r"\d+(?:[.,]\d+)?"
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_TIME_WORD = re.compile(
    rf"{_START}(?:t|times?|time_?stamps?|elapsed|"
    rf"zeit|temps|tiempo|tempo|tijd|arrivals?|macrotimes?){_END}"
)
_INDEX_WORD = re.compile(
    r"(?:#|(?:bin|row|frame|slice|sample|point|index|idx|i|no?|nr)s?)"
    r"[\s_.]*(?:#|no\.?|nr\.?|num|number|index|idx|id)?"
    r"|(?:frame|image)[\s_]*count(?:er)?"
)
_COUNT_WORD = re.compile(rf"{_START}(?:counts?|cnts?|cts|photons?)(?![^\W\d_])")
_THOUSANDS = re.compile(rf"{_START}(?:k|kilo)\s?(?:counts?|cnts?|cts|photons?){_END}")
_EXPOSURE = re.compile(rf"(?:\w+[\s_])?(?:{EXPOSURE})(?:[\s_/]*[(\[]?({_TIME_UNITS})[)\]]?)?")
_RATE_WORD = re.compile(rf"rate{_END}")
_RATE = re.compile(
    rf"{_START}(?P<prefix>k|kilo|m|mega)?\s?(?:(?:cps|hz)"
    rf"|{_PHOTONS}{_PER}(?P<n>{_NUMBER})?[\s_]*(?P<unit>{_TIME_UNITS})"
    rf"|{_PHOTONS}[\s·*.]*(?P<inverse>{_TIME_UNITS})(?:\^?\(?-1|⁻¹)){_END}"
)
_BARE_RATE = re.compile(
    rf"[(\[]\s*(?:1?\s*/\s*({_TIME_UNITS})|({_TIME_UNITS})(?:\^?-1|⁻¹))\s*[)\]]"
)
_TIME_UNIT = re.compile(rf"(?:^|[(\[{{_/,\s])({_TIME_UNITS})\s*[)\]}}]?$")
_NUMBER_IN_UNIT = re.compile(r"[(\[][^)\]]*\d|(?<![^\s/])\d[\d.]*\s*[^\W\d]+$")
_FACTOR = re.compile(
    r"(?:^|[\s(\[/])(?:[x×*]\s*1[0e]|10\s*[\^*²³⁴⁵⁶]|1e[-+]?\d)|[(\[]\s*10+\s*[ckh]|thousand"
)
_BRACKETS = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, with NaN for empty cells, and what the heading says about them."""

    position: int
    heading: str
    values: Floats
    fault: str | None = None  # about the first cell that is no number
    name: str = ""  # in a file of arrays
    labels: Sequence[str] = ()  # in a column of words, what the values 0, 1, ... stand for

    @property
    def label(self) -> str:
        name = self.name or self.heading
        return f"{self.position} ({name!r})" if name else str(self.position)

    @cached_property
    def words(self) -> str:
        """The heading in lower case, with "TimeMs" taken apart."""
        return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", self.heading).lower().strip()

    @property
    def bare_name(self) -> str:
        """The heading without its bracketed unit, in lower case."""
        return _BRACKETS.sub("", self.heading).strip().lower()

    @cached_property
    def per_second(self) -> float | None:
        """If the heading gives a count rate: the counts per second that a 1 stands for."""
        if self.is_scaled:
            return None
        if match := _RATE.search(self.heading.lower()) or _RATE.search(self.words):
            size = {"k": 1e3, "m": 1e6, "": 1.0}[(match["prefix"] or "")[:1]]
            span = float((match["n"] or "1").replace(",", "."))
            return (
                size * PER_SECOND[match["unit"] or match["inverse"] or "s"] / span if span else None
            )
        match = _BARE_RATE.search(self.words)
        return PER_SECOND[match[1] or match[2]] if match else None

    @cached_property
    def time_unit(self) -> str | None:
        match = _TIME_UNIT.search(self.words)
        if not match or self.says_rate or self.says_counts or _NUMBER_IN_UNIT.search(self.words):
            return None
        # Without the word time, H or I_s is a polarisation.
        steps = np.diff(self.values[:200])
        return (
            match[1]
            if _TIME_WORD.search(self.words) or np.sum(steps < 0) < 0.2 * np.sum(steps > 0)
            else None
        )

    @property
    def is_scaled(self) -> bool:
        """Whether the unit has a factor, as in "(×1000)" or "(10^3 counts/s)"."""
        return bool(_FACTOR.search(self.words))

    @property
    def says_thousands(self) -> bool:
        """Whether the unit is a thousand counts in a bin, as in "kCnts"."""
        return bool(_THOUSANDS.search(self.heading.lower())) and not self.says_rate

    @property
    def says_exposure(self) -> bool:
        return bool(_EXPOSURE.fullmatch(self.words))

    @property
    def exposure_unit(self) -> str | None:
        return match[1] if (match := _EXPOSURE.fullmatch(self.words)) else None

    @cached_property
    def says_time(self) -> bool:
        named = _TIME_WORD.search(self.words) and not (self.says_counts or self.per_second)
        return bool(self.time_unit or named) and not self.says_exposure

    @property
    def says_index(self) -> bool:
        return bool(_INDEX_WORD.fullmatch(self.words) or self.words.startswith("unnamed"))

    @cached_property
    def says_counts(self) -> bool:
        """Whether the heading promises counts in each bin, and not a rate of them."""
        timing = _TIME_WORD.search(self.bare_name) and not _COUNT_WORD.search(
            self.words.removeprefix(self.bare_name)
        )
        return bool(
            _COUNT_WORD.search(self.words) and not (timing or self.says_rate or self.says_index)
        )

    @cached_property
    def says_rate(self) -> bool:
        return bool(self.per_second or _RATE_WORD.search(self.words) or self.is_scaled)


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and where each row stands in the file."""

    columns: list[Column]
    places: Ints | range
    place_word: str = "line"
    notes: tuple[str, ...] = ()
    titles: Sequence[str] = ()
    wordy: Sequence[Column] = ()  # the columns that hold no numbers
    warnings: tuple[str, ...] = ()
    interruption: str | None = None  # where a remark or a second header stands among the rows

    def rows(self, kept: Any) -> "Table":
        """The table with only some of its rows."""
        return replace(
            self,
            columns=[replace(each, values=each.values[kept]) for each in self.columns],
            wordy=[replace(each, values=each.values[kept]) for each in self.wordy],
            places=np.asarray(self.places)[kept],
        )

    @cached_property
    def rate_in_titles(self) -> str | None:
        """A title's words if they give a count rate as the unit, as in "Y unit: kHz"."""
        stated = (re.search(r"units?\b.*", line, re.IGNORECASE) for line in self.titles)
        return next(
            (words[0] for words in stated if words and _RATE.search(words[0].lower())), None
        )

    @cached_property
    def unfitting_heading(self) -> str | None:
        """The last title, if it names a count rate, and not the frequency of something else."""
        line = next((line for line in reversed(self.titles) if line.strip()), "")
        is_setting = re.search(r"(?i)\d\s*[km]?(?:hz|cps)|[)\]:=][\s,;]*\d", line)
        return line if _RATE.search(line.lower()) and not is_setting else None

    def where(self, row: int) -> str:
        return f"{self.place_word} {self.places[int(row)]}"


def says_something(heading: str) -> bool:
    """Whether these words name times, counts or a count rate."""
    column = Column(0, heading, np.empty(0))
    return column.says_time or column.says_counts or column.says_rate or column.says_thousands


def is_unit(text: str) -> bool:
    """Whether a cell could stand in a row of units."""
    bare = text.strip("()[] ").lower()
    return bool(
        bare in PER_SECOND
        or bare in ("", "-", "1", "#", "a.u.", "au", "arb. u.")
        or text[:1] in "(["
        or re.fullmatch(rf"{_PHOTONS}(?:{_PER}bin)?", bare)
        or _RATE.fullmatch(bare)
        or _THOUSANDS.fullmatch(bare)
        or _BARE_RATE.fullmatch(f"({bare})")
    )
