"""What a heading says about its column: its role, and its unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..units import PER_SECOND
from .settings import EXPOSURE

ANALOG = "a.u."
LIGHT = ("counts", "rate")
NUMBERING = ("frame", "index")

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_TIMES = "|".join(sorted(PER_SECOND, key=len, reverse=True))
_COUNTS = r"(?:counts?|cnts?|cts|photons?)"
_PHOTONS = rf"(?:{_COUNTS}|ct|phot|events|c)"
_PER = r"(?:\s*/\s*|[\s_]+per[\s_]+|_)"
_NUMBER = r"[\s_.]*(?:#|no\.?|nr\.?|num|number|index|idx|id)?"
_ARBITRARY = r"a\.? ?u\.?|arb\.?(?:itrary)?(?: ?u\.?(?:nits?)?)?"

_FRAME = rf"(?:frame|slice)s?{_NUMBER}|(?:frame|image)[\s_]*count(?:er)?"
_INDEX = rf"(?:#|(?:bin|row|sample|point|index|idx|i|no?|nr)s?){_NUMBER}|unnamed.*"
_EXPOSURE = rf"(?:\w+[\s_])?(?:{EXPOSURE})(?:[\s_/]*[(\[]?({_TIMES})[)\]]?)?"
_TIME_NAMES = "t|times?|time_?stamps?|elapsed|zeit|temps|tiempo|tempo|tijd|arrivals?|macrotimes?"
_TIME_WORD = rf"{_START}(?:{_TIME_NAMES}){_END}"
_TIME_UNIT = rf"(?:^|[(\[{{_/,\s])({_TIMES})\s*[)\]}}]?$"
_NUMBER_IN_UNIT = r"[(\[][^)\]]*\d|(?<![^\s/])\d[\d.]*\s*[^\W\d]+$"
_COUNT_WORD = rf"{_START}{_COUNTS}(?![^\W\d_])"
_THOUSANDS = rf"{_START}(?:k|kilo)\s?{_COUNTS}{_END}"
_FACTOR = r"(?:^|[\s(\[/])(?:[x×*]\s*1[0e]|10\s*[\^*²³⁴⁵⁶]|1e[-+]?\d)|[(\[]\s*10+\s*[ckh]|thousand"
_RATE = re.compile(
    rf"(?:{_START}(?P<prefix>k|kilo|m|mega)?\s?(?:cps|hz"
    rf"|{_PHOTONS}{_PER}(?P<span>\d+(?:[.,]\d+)?)?[\s_]*(?P<unit>{_TIMES}))"
    rf"|[(\[]\s*1?\s*/\s*(?P<bare>{_TIMES})"
    rf"|(?:{_START}(?P<kilo>k)?{_PHOTONS}[\s·*.]*|[(\[])(?P<inverse>{_TIMES})(?:\^?\(?-1|⁻¹)){_END}"
)
# Case matters for the short ones, since "A" is a unit and "a" is not.
_ANALOG = rf"(?i:{_ARBITRARY}|adus?|volts?|amps?|amperes?)|DN|[mµμunpf]?[VA]|[mµμunp]?W|[mµμunp]S"
# In brackets or after a slash. A bare letter at the end more often names a detector.
_ANALOG_IN_HEADING = (
    rf"[(\[/]\s*({_ANALOG})\s*[)\]]?\s*$|(?:^|[\s_])((?i:{_ARBITRARY}|adus?|volts?)|[mµμunp][VA])$"
)


class Meaning(NamedTuple):
    """``scale`` is the units in a second, or the counts (per second) that a 1 stands for."""

    role: str = ""  # time, frame, index, exposure, counts or rate
    scale: float | None = None
    is_sure: bool = True  # T, H or I_s may name an emitter or a polarisation instead of a time


@lru_cache(maxsize=2**15)
def meaning(heading: str) -> Meaning:
    words = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading).lower().strip()  # as in TimeMs
    if match := re.fullmatch(_EXPOSURE, words):
        return Meaning("exposure", PER_SECOND.get(match[1]))
    if re.fullmatch(f"{_FRAME}|{_INDEX}", words):
        return Meaning("frame" if re.fullmatch(_FRAME, words) else "index")
    own_unit = words.removeprefix(bare_name(words))
    is_time = bool(re.search(_TIME_WORD, words) and not re.search(_COUNT_WORD, own_unit))
    if re.search(_FACTOR, words):  # such as "(×1000)", which is not taken for a unit
        return Meaning("time" if is_time else "rate")
    if match := _RATE.search(heading.lower()) or _RATE.search(words):
        size = {"k": 1e3, "m": 1e6, "": 1.0}[(match["prefix"] or match["kilo"] or "")[:1]]
        span = float((match["span"] or "1").replace(",", "."))
        unit = match["unit"] or match["bare"] or match["inverse"] or "s"
        return Meaning("rate", size * PER_SECOND[unit] / span if span else None)
    if not is_time and re.search(rf"rate{_END}", words):
        return Meaning("rate")
    if re.search(_THOUSANDS, heading.lower()):
        return Meaning("counts", 1e3)
    if not is_time and re.search(_COUNT_WORD, words):
        return Meaning("counts", 1.0)
    match = None if re.search(_NUMBER_IN_UNIT, words) else re.search(_TIME_UNIT, words)
    if is_time or match:
        return Meaning("time", PER_SECOND[match[1]] if match else None, is_time and words != "t")
    return Meaning()


def bare_name(heading: str) -> str:
    """The heading without its bracketed unit, in lower case."""
    return re.sub(r"\s*[(\[][^)\]]*[)\]]\s*$", "", heading).strip().lower()


def analog_unit(heading: str) -> str | None:
    match = re.search(_ANALOG_IN_HEADING, heading)
    unit = match and (match[1] or match[2])
    return ANALOG if unit and re.fullmatch(_ARBITRARY, unit, re.IGNORECASE) else unit


def is_analog(unit: str | None) -> bool:
    """Whether the option ``unit`` asks for an analog trace."""
    return bool(unit and re.fullmatch(_ANALOG, unit))


def says_something(text: str) -> bool:
    """Whether these words name times, frames, light or an analog unit."""
    return meaning(text).role in ("time", "frame", *LIGHT) or bool(analog_unit(text))


def is_unit(text: str) -> bool:
    """Whether a cell could stand in a row of units."""
    units = rf"|-|1|#|units?|[(\[].*|{_TIMES}|{_PHOTONS}(?:{_PER}bin)?|{_THOUSANDS}"
    is_rate = _RATE.fullmatch(text.lower()) or _RATE.fullmatch(f"({text}")
    # A single letter may name a detector.
    return bool(is_rate or re.fullmatch(units, text.lower()) or (text[1:] and is_analog(text)))
