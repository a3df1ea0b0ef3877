"""What is known of a parameter before any data. Ranges are per bin."""

import re
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from ..arrays import Floats
from ..errors import InputError, real_numbers
from ..units import seconds

# Beyond ten switches a bin, a bin's brightness is so nearly constant that little is left to see.
_FASTEST_DEFAULT = 10.0
# An emitter that is on for parts of bins only may be several times brighter than any bin.
_HEADROOM = 3.0


class Dimension(Enum):
    """What a parameter measures."""

    PROBABILITY = "probability"  # per bin, whatever its width
    RATE = "rate"
    LEVEL = "level"  # a count rate
    SIGNAL = "signal"  # a level in an analog trace's own unit, whatever the bin width
    TIME = "time"
    NUMBER = "number"


# The square of a signal has to stay finite.
_LARGEST = {"probability": 1.0, "rate": 1e6, "level": 1e8, "signal": 1e100}


@dataclass(frozen=True)
class Parameter:
    """A name, a dimension and a ``label`` for figures. A number or a time needs its ``span``."""

    name: str
    dimension: Dimension
    label: str
    span: tuple[float, float] | None = None  # its possible values, and its flat default prior
    # For the size of an effect, a default prior that is flat in the logarithm, and whose bottom is
    # as good as none. A bottom of 0 stands for a tenth of an event in all the bins.
    sizes: tuple[float, float] | None = None
    lengths: tuple[int, int] = (0, 0)  # the powers of a trace's length that multiply the sizes
    usual: tuple[float, float] | None = None  # a flat default prior that is narrower than the span
    may_end: tuple[str, ...] = ()  # the kinds of limit that are an answer, and need no warning
    nuisance: bool = False  # whether it is no cause for a warning if the trace leaves it open
    describes: str = ""  # the size of its effect, without which it could be anything
    exposed: float = 1.0  # for a level, the part of a bin in which light is collected
    difference: bool = False  # between levels, so that an offset of the readings leaves it alone

    @property
    def words(self) -> str:
        """How a sentence names it: by its label, without the symbol."""
        return re.sub(r" \$.*", "", re.sub(r"\$.*\{(on|off)}\$", r"while \1", self.label))

    @property
    def possible(self) -> tuple[float, float]:
        if self.span:
            return self.span
        top = _LARGEST[self.dimension.value]
        return -top if self.shifts else 0.0, top

    @property
    def switches(self) -> bool:
        """Whether it says how often the state changes."""
        return self.dimension in (Dimension.PROBABILITY, Dimension.RATE)

    @property
    def shifts(self) -> bool:
        """Whether it follows an offset of the readings."""
        return self.dimension is Dimension.SIGNAL and not self.difference

    def as_read(self, analog: bool, exposed: float) -> "Parameter":
        """A level is a signal in an analog trace, and otherwise a rate during the exposure."""
        if self.dimension is not Dimension.LEVEL:
            return self
        return (
            replace(self, dimension=Dimension.SIGNAL)
            if analog
            else replace(self, exposed=exposed or 1.0)
        )

    def default_range(self, lowest: float, highest: float, n_bins: int = 1) -> tuple[float, float]:
        """The ends of the default prior, given those of the readings and the trace's length."""
        if self.sizes:
            low, high = (a * n_bins**b for a, b in zip(self.sizes, self.lengths, strict=True))
            unit = highest - lowest if self.dimension is Dimension.SIGNAL else 1.0
            return unit * low, unit * max(high, 10 * low)
        if self.dimension is Dimension.SIGNAL:
            reach = _HEADROOM * (highest - lowest)
            return (highest - reach, lowest + reach) if self.shifts else (0.0, reach)
        if self.span or self.dimension is Dimension.PROBABILITY:
            return self.usual or self.possible
        return 0.0, _FASTEST_DEFAULT if self.switches else _HEADROOM * highest + 10

    def scale(self, bin_width: float | None) -> float:
        """The factor from the user's unit to one per bin."""
        if self.dimension is Dimension.TIME:
            return 1 / (bin_width or 1.0)
        if self.dimension in (Dimension.RATE, Dimension.LEVEL):
            return (bin_width or 1.0) * self.exposed
        return 1.0

    def unit(self, bin_width: float | None, of_signal: str = "") -> str:
        per = "/s" if bin_width else "/bin"
        units = {"probability": "/bin", "rate": per, "level": "counts" + per, "signal": of_signal}
        units["time"] = "s" if bin_width else "bins"
        return units.get(self.dimension.value, "")

    def checked(self, value: Any, bin_width: float | None) -> Floats:
        """Values in the user's unit, refused if they are impossible."""
        if isinstance(value, str) and self.dimension is Dimension.TIME:
            if not bin_width:
                raise InputError(
                    f"{self.name}={value!r} has a unit, but the trace has no bin width. Give it "
                    "one, or count in bins."
                )
            value = seconds(self.name, value)
        values = real_numbers(self.name, value)
        bottom, top = (end / self.scale(bin_width) for end in self.possible)
        if values.size and not (values.min() >= bottom and values.max() <= top):
            bad = values[~((values >= bottom) & (values <= top))][0]
            span = f"from {bottom:g} to {top:g} {self.unit(bin_width)}".strip()
            raise InputError(
                f"{self.name}={bad:g} is not a possible {self.dimension.value}. "
                f"Give a value {span}."
            )
        return values
