"""What the user asks of a reader, and what comes back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, shown, suggest
from ..units import PER_SECOND, seconds

MAX_TRACES = 20_000  # more than a spreadsheet has columns
RATE_UNITS = {"counts/s": 1.0, "kcounts/s": 1e3}
ABSENT = ("missing", "dark")


@dataclass(frozen=True)
class Options:
    column: Any = None
    width: Any = None  # in seconds, once it is checked
    time_unit: str | None = None
    unit: str | None = None
    channel: Any = None
    absent: str | None = None
    exposure: float | str | None = None

    def refuse(self, content: str, *names: str) -> None:
        """Options that mean nothing for this content show that the user expected another."""
        for name in names:
            if (value := getattr(self, name)) is not None:
                raise InputError(f"Leave out {name}={shown(value)}: the file holds {content}.")


def as_keys(option: Any) -> list[Any]:
    """An option that names one thing or several, as a list."""
    return list(option) if isinstance(option, list | tuple | range | np.ndarray) else [option]


def contradiction(option: str, value: str | None, heading: str) -> InputError:
    return InputError(
        f"{option}={value!r} contradicts the heading {heading!r}. Leave {option} out, or mend the "
        "heading."
    )


def checked_absent(absent: object) -> str | None:
    if absent is None or (isinstance(absent, str) and absent in ABSENT):
        return absent
    raise InputError(f"absent={shown(absent)} is not known. {suggest(absent, ABSENT)}")


def checked_time_unit(time_unit: object) -> str | None:
    if time_unit is None:
        return None
    if not 0 < per_second(name := str(time_unit).strip().lower()) < np.inf:
        raise InputError(
            f"time_unit={shown(time_unit)} is not known. Choose from: s, ms, us, ns, ps, min, h; "
            'or give a clock\'s tick, such as "50 ns".'
        )
    return name


def per_second(unit: str) -> float:
    """How many of a unit such as "ms" or "50 ns" make a second; 0 if it is none."""
    try:
        # A bare number might as well be the clock's frequency.
        return PER_SECOND.get(unit) or unit[-1:].isalpha() / seconds("time_unit", unit)
    except (InputError, ZeroDivisionError):
        return 0.0


def check_number_of_traces(number: int) -> None:
    if number > MAX_TRACES:
        raise InputError(
            f"That makes {number:,} or more traces or columns, and the limit is {MAX_TRACES:,}. "
            "Check split, or divide the file."
        )
