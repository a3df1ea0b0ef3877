"""Times as people write them, and numbers as people read them."""

import math
import numbers
import re

from .errors import InputError, shown

NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight")
_PREFIXES = {"": 0, "m": 3, "u": 6, "µ": 6, "μ": 6, "n": 9, "p": 12}
_WORDS = {"": 0, "milli": 3, "micro": 6, "nano": 9, "pico": 12}

# Units per second. Dividing by these is exact to the last digit, where 10 * 1e-6 is not.
PER_SECOND: dict[str, float] = {
    **{prefix + s: 10.0**n for prefix, n in _PREFIXES.items() for s in ("s", "sec", "secs")},
    **{word + s: 10.0**n for word, n in _WORDS.items() for s in ("second", "seconds")},
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 3600),
}
_TIME = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s]*)\s*")


def seconds(name: str, value: object) -> float:
    """A time, from a number of seconds or from text such as "10 ms"."""
    number = math.nan
    if isinstance(value, str):
        match = _TIME.fullmatch(value.lower())
        if match and (match[2] or "s") in PER_SECOND:
            number = float(match[1]) / PER_SECOND[match[2] or "s"]
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
    if math.isnan(number):
        raise InputError(
            f'{name}={shown(value)} is not a time. Give seconds, or text such as "10 ms".'
        )
    return number


def width_in_seconds(value: object) -> float | None:
    """A bin width, which may be left out."""
    if value is None:
        return None
    width = seconds("bin_width", value)
    if not 0 < width < math.inf:
        raise InputError(
            f'bin_width={shown(value)} is not a positive time. Give seconds, or text such as "10 '
            'ms".'
        )
    return width


def time_text(time: float) -> str:
    """0.01 as "10 ms"."""
    for unit in ("s", "ms", "µs", "ns", "ps"):
        if abs(time) * PER_SECOND[unit] >= 0.9999995:
            break
    return f"{time * PER_SECOND[unit]:.6g} {unit}"


def rounded(value: float, uncertainty: float) -> str:
    """The value, down to the second digit of its uncertainty."""
    if not (math.isfinite(value) and 0 < uncertainty < math.inf):
        return f"{value:.6g}"
    places = 1 - math.floor(math.log10(uncertainty))
    if places > 7 or abs(value) >= 1e9:
        size = math.floor(math.log10(abs(value))) if value else -places
        return f"{value:.{max(size + places, 0)}e}"
    return f"{round(value, places):.{max(places, 0)}f}"


def roughly(value: float, width: float = math.inf) -> str:
    """Three digits, for a sentence; more if it lies on an offset, far above its own ``width``."""
    if abs(value) > 100 * width > 0:
        return rounded(value, width)
    return f"{float(f'{value:.3g}'):g}" if abs(value) < 1e6 else f"{value:.3g}"


def listed(words: list[str]) -> str:
    """With commas, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
