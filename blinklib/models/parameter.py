"""What is known of a parameter before any data. Ranges are per bin."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from ..arrays import Floats
from ..errors import InputError, real_numbers

# Beyond ten switches a bin, a bin's brightness is so nearly constant that little is left to see.
_FASTEST_DEFAULT = 10.0


class Dimension(Enum):
    """What a parameter measures."""

    PROBABILITY = "probability"  # per bin, whatever its width
    RATE = "rate"
    LEVEL = "level"
    NUMBER = "number"


_LARGEST = {Dimension.PROBABILITY: 1.0, Dimension.RATE: 1e6, Dimension.LEVEL: 1e8}


@dataclass(frozen=True)
class Parameter:
    """A name, a dimension and a ``label`` for figures. A pure number also needs its ``span``."""

    name: str
    dimension: Dimension
    label: str
    span: tuple[float, float] | None = None  # its possible values, and its default prior

    @property
    def possible(self) -> tuple[float, float]:
        return self.span or (0.0, _LARGEST[self.dimension])

    @property
    def switches(self) -> bool:
        """Whether it says how often something happens."""
        return self.dimension in (Dimension.PROBABILITY, Dimension.RATE)

    def default_range(self, highest_reading: float) -> tuple[float, float]:
        """The ends of the flat default prior."""
        if self.span or self.dimension is Dimension.PROBABILITY:
            return self.possible
        # An emitter that is on for parts of bins only may be far brighter than any bin.
        return 0.0, _FASTEST_DEFAULT if self.switches else 3.0 * highest_reading + 10

    def scale(self, bin_width: float | None) -> float:
        """The factor from the user's unit to one per bin."""
        return (bin_width or 1.0) if self.dimension in (Dimension.RATE, Dimension.LEVEL) else 1.0

    def unit(self, bin_width: float | None) -> str:
        per = "/s" if bin_width else "/bin"
        units = {"probability": "/bin", "rate": per, "level": "counts" + per, "number": ""}
        return units[self.dimension.value]

    def checked(self, value: Any, bin_width: float | None) -> Floats:
        """Values in the user's unit, refused if they are impossible."""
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
