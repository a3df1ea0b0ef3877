"""What the lines above a table, or the single values of a file of arrays, say about the bins."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..units import PER_SECOND
from .numerals import evident_decimal, value

_TIME = r"(?:[\s_]*time)?"
WIDTH = (
    rf"bin[\s_]*(?:width|size|time|length)|(?:frame|cycle)[\s_]*time|time[\s_]*step|dwell{_TIME}"
    r"|(?:sampl\w+|frame)[\s_]*(?:interval|period)|dt|delta[\s_]*[xt]"
)
FREQUENCY = r"(?:sampl\w+?|frame|data|count)[\s_]*frequency|(?:sampl\w+?|frame|data)[\s_]*rate"
EXPOSURE = rf"(?:exposure|integration){_TIME}|(?:exp|gate|live)[\s_]*time"

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "fps": 1.0}
_NAME = re.compile(rf"(?:{WIDTH}|{FREQUENCY}|{EXPOSURE}|units?)(?:[\s_(\[].*)?", re.IGNORECASE)


class Setting(NamedTuple):
    seconds: float
    words: str  # as the file has them


def is_setting(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def stated_width(titles: Sequence[str]) -> Setting | None:
    return _agreed([*_stated(titles, WIDTH), *_stated(titles, FREQUENCY)])


def stated_exposure(titles: Sequence[str]) -> Setting | None:
    return _agreed(list(_stated(titles, EXPOSURE)))


def entry(titles: Sequence[str], name: str) -> str:
    """The text after a name and its separator, in the last line that begins with that name."""
    pattern = re.compile(rf"[\W_]*(?:{name})\"? *[=:\t,;](.*)", re.IGNORECASE)
    found = (match[1] for match in map(pattern.match, reversed(titles)) if match)
    return next(found, "").strip(" \t'\"[]")


def axis_unit(titles: Sequence[str]) -> str:
    """The unit of an x axis that the header declares to be time, as LabVIEW's does."""
    step = re.match(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", entry(titles, "delta_x"))
    is_time = entry(titles, "x_dimension").lower().startswith("time")
    # For data that came with no timing, LabVIEW writes a step of 1.
    if not (is_time and step) or _number(step[0]) == 1:
        return ""
    return [*re.findall(r"\w+", entry(titles, "x_unit_label")), "s"][0]


def _stated(titles: Sequence[str], names: str) -> Iterator[Setting]:
    """Times whose unit stands in the name or after the number. Without one, nothing is guessed."""
    pattern = re.compile(
        rf"(?<![^\W_])(?:{names})(?:[\s_]*[(\[]?(?P<before>[^\W\d_]+)[)\]]?)?[\s:=,;|\"']+"
        r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) *(?P<after>[^\W\d]*)",
        re.IGNORECASE,
    )
    for match in filter(None, (pattern.search(line[:1000]) for line in titles)):
        on_axis = match[0].lower().startswith("delta_x")
        unit = (match["before"] or match["after"] or (axis_unit(titles) if on_axis else "")).lower()
        number, words = _number(match["number"]), " ".join(match[0].split())
        if number > 0 and names == FREQUENCY and unit in _HERTZ:
            yield Setting(1 / (number * _HERTZ[unit]), words)
        elif number > 0 and names != FREQUENCY and unit in PER_SECOND:
            yield Setting(number / PER_SECOND[unit], words)


def _number(text: str) -> float:
    """NaN for 1,000, which may be one or a thousand."""
    mark = evident_decimal([text]) or "."
    return float("nan") if mark == "." and "," in text else value(text, mark)


def _agreed(found: list[Setting]) -> Setting | None:
    same = all(abs(each.seconds / found[0].seconds - 1) < 1e-3 for each in found)
    return found[0] if found and same else None
