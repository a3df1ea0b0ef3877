"""What the lines around a table, or the single values of a file of arrays, say about the bins."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..units import PER_SECOND
from .numerals import evident_decimal, value

WIDTH = (
    r"bin[\s_]*(?:width|size|time|length)|(?:frame|cycle)[\s_]*time|time[\s_]*step|dt"
    r"|dwell(?:[\s_]*time)?|(?:sampl\w+|frame)[\s_]*(?:interval|period)|delta[\s_]*[xt]"
    r"|(?:sampl\w+?|frame|data|count)[\s_]*frequency|(?:sampl\w+?|frame|data)[\s_]*rate"
)
EXPOSURE = r"(?:exposure|integration)(?:[\s_]*time)?|(?:exp|gate|live)[\s_]*time"
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "fps": 1.0}


class Setting(NamedTuple):
    seconds: float
    words: str  # as the file has them


def is_setting(name: str) -> bool:
    return bool(re.fullmatch(rf"(?i)(?:{WIDTH}|{EXPOSURE}|units?)(?:[\s_(\[].*)?", name))


def stated(names: str, titles: Sequence[str]) -> Setting | None:
    """The time on which the lines agree. Its unit must stand in the name or after the number."""
    pattern = re.compile(
        rf"(?i)(?<![^\W_])(?:{names})(?:[\s_]*[(\[]?(?P<before>[^\W\d_]+)[)\]]?)?[\s:=,;|\"']+"
        r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) *(?P<after>[^\W\d]*)"
    )
    found = []
    for match in filter(None, (pattern.search(line[:1000]) for line in titles)):
        on_axis = match[0].lower().startswith("delta_x")
        unit = (match["before"] or match["after"] or (axis_unit(titles) if on_axis else "")).lower()
        # 1,000 may be one or a thousand, and stays unread.
        mark = evident_decimal([text := match["number"]]) or "."
        number = 0 if mark == "." and "," in text else value(text, mark)
        units = _HERTZ if re.search("(?i)rate|frequency", match[0]) else PER_SECOND
        if number > 0 and unit in units:
            time = 1 / (number * units[unit]) if units is _HERTZ else number / units[unit]
            found.append(Setting(time, " ".join(match[0].split())))
    is_agreed = all(abs(each.seconds / found[0].seconds - 1) < 1e-3 for each in found)
    return found[0] if found and is_agreed else None


def axis_unit(titles: Sequence[str]) -> str:
    """The unit of an x axis that the header declares to be time, as LabVIEW's does."""
    entries = dict(re.findall(r"(?m)^(\w+)[\t,]([^\t\n]+)", "\n".join(titles)))
    # For data that came with no timing, LabVIEW writes a step of 1.
    has_step = not re.match(
        r"1(?:[.,]0*)?(?:E\+0+)?(?:,(?!\d*[1-9])|$)", entries.get("Delta_X", "1")
    )
    is_time = has_step and entries.get("X_Dimension", "").startswith("Time")
    return entries.get("X_Unit_Label", "s").split(",")[0] if is_time else ""
