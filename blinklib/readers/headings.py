"""What a heading says about its column: times, frames, counts, a count rate or analog readings."""

import re
from dataclasses import dataclass
from functools import cached_property

from ..units import PER_SECOND
from .analog import is_analog
from .settings import EXPOSURE

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_TIME_UNITS = "|".join(sorted(PER_SECOND, key=len, reverse=True))
_COUNTS = r"(?:counts?|cnts?|cts|photons?)"
_PHOTONS = rf"(?:{_COUNTS}|ct|phot|events|c)"
_PER = r"(?:\s*/\s*|[\s_]+per[\s_]+|_)"
_NUMBERING = r"[\s_.]*(?:#|no\.?|nr\.?|num|number|index|idx|id)?"

_TIME_WORD = re.compile(
    rf"{_START}(?:t|times?|time_?stamps?|elapsed|zeit|temps|tiempo|tempo|tijd|arrivals?"
    rf"|macrotimes?){_END}"
)
_TIME_UNIT = re.compile(rf"(?:^|[(\[{{_/,\s])({_TIME_UNITS})\s*[)\]}}]?$")
_NUMBER_IN_UNIT = re.compile(r"[(\[][^)\]]*\d|(?<![^\s/])\d[\d.]*\s*[^\W\d]+$")
_FRAME = re.compile(rf"(?:frame|slice)s?{_NUMBERING}|(?:frame|image)[\s_]*count(?:er)?")
_INDEX = re.compile(rf"(?:#|(?:bin|row|sample|point|index|idx|i|no?|nr)s?){_NUMBERING}|unnamed.*")
_EXPOSURE = re.compile(rf"(?:\w+[\s_])?(?:{EXPOSURE})(?:[\s_/]*[(\[]?({_TIME_UNITS})[)\]]?)?")
_COUNT_WORD = re.compile(rf"{_START}{_COUNTS}(?![^\W\d_])")
_THOUSANDS = re.compile(rf"{_START}(?:k|kilo)\s?{_COUNTS}{_END}")
_RATE = re.compile(
    rf"{_START}(?P<prefix>k|kilo|m|mega)?\s?(?:(?:cps|hz)"
    rf"|{_PHOTONS}{_PER}(?P<span>\d+(?:[.,]\d+)?)?[\s_]*(?P<unit>{_TIME_UNITS})"
    rf"|{_PHOTONS}[\s·*.]*(?P<inverse>{_TIME_UNITS})(?:\^?\(?-1|⁻¹)){_END}"
)
_BARE_RATE = re.compile(
    rf"[(\[]\s*(?:1?\s*/\s*({_TIME_UNITS})|({_TIME_UNITS})(?:\^?-1|⁻¹))\s*[)\]]"
)
_FACTOR = re.compile(
    r"(?:^|[\s(\[/])(?:[x×*]\s*1[0e]|10\s*[\^*²³⁴⁵⁶]|1e[-+]?\d)|[(\[]\s*10+\s*[ckh]|thousand"
)
_BRACKETS = re.compile(r"\s*[(\[][^)\]]*[)\]]\s*$")


@dataclass(frozen=True, eq=False)
class Heading:
    """A column's name and unit, as the file has them."""

    heading: str

    @cached_property
    def words(self) -> str:
        """The heading in lower case, with "TimeMs" taken apart."""
        return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", self.heading).lower().strip()

    @cached_property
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
            span = float((match["span"] or "1").replace(",", "."))
            unit = match["unit"] or match["inverse"] or "s"
            return size * PER_SECOND[unit] / span if span else None
        match = _BARE_RATE.search(self.words)
        return PER_SECOND[match[1] or match[2]] if match else None

    @cached_property
    def time_unit(self) -> str | None:
        match = _TIME_UNIT.search(self.words)
        if not match or self.says_rate or self.says_counts or _NUMBER_IN_UNIT.search(self.words):
            return None
        # Without the word time, H or I_s may be a polarisation.
        return match[1] if _TIME_WORD.search(self.words) or self.may_be_clock() else None

    def may_be_clock(self) -> bool:
        """A heading alone cannot rule that out, but a column's values can."""
        return True

    @property
    def exposure_unit(self) -> str | None:
        return match[1] if (match := _EXPOSURE.fullmatch(self.words)) else None

    @property
    def is_scaled(self) -> bool:
        """Whether the unit has a factor, as in "(×1000)" or "(10^3 counts/s)"."""
        return bool(_FACTOR.search(self.words))

    @cached_property
    def says_time(self) -> bool:
        if self.words == "t":  # which may be one of the emitters A to Z
            return self.may_be_clock()
        named = _TIME_WORD.search(self.words) and not (self.says_counts or self.per_second)
        return bool(self.time_unit or named) and not self.says_exposure

    @property
    def says_exposure(self) -> bool:
        return bool(_EXPOSURE.fullmatch(self.words))

    @property
    def says_frames(self) -> bool:
        return bool(_FRAME.fullmatch(self.words))

    @property
    def says_index(self) -> bool:
        return self.says_frames or bool(_INDEX.fullmatch(self.words))

    @cached_property
    def says_counts(self) -> bool:
        """Whether the heading promises counts in each bin, and not a rate of them."""
        unit = self.words.removeprefix(self.bare_name)
        is_timing = _TIME_WORD.search(self.bare_name) and not _COUNT_WORD.search(unit)
        is_other = is_timing or self.says_rate or self.says_index
        return bool(_COUNT_WORD.search(self.words) and not is_other)

    @cached_property
    def says_rate(self) -> bool:
        return bool(self.per_second or re.search(rf"rate{_END}", self.words) or self.is_scaled)

    @property
    def says_thousands(self) -> bool:
        """Whether the unit is a thousand counts in a bin, as in "kCnts"."""
        return bool(_THOUSANDS.search(self.heading.lower())) and not self.says_rate

    @property
    def says_light(self) -> bool:
        return self.says_counts or self.says_rate or self.says_thousands


def says_something(text: str) -> bool:
    """Whether these words name times, counts or a count rate."""
    return (heading := Heading(text)).says_time or heading.says_light


def is_unit(text: str) -> bool:
    """Whether a cell could stand in a row of units."""
    bare = text.strip("()[] ").lower()
    return bool(
        bare in PER_SECOND
        or bare in ("", "-", "1", "#", "unit", "units")
        or text[:1] in "(["
        or re.fullmatch(rf"{_PHOTONS}(?:{_PER}bin)?", bare)
        or _RATE.fullmatch(bare)
        or _THOUSANDS.fullmatch(bare)
        or _BARE_RATE.fullmatch(f"({bare})")
        or (len(bare) > 1 and is_analog(text.strip()))  # a single letter may name a detector
    )
