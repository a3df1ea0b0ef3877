"""The units in which a kinetics guesses and straightens ridges: photon counts per bin.

Analog readings are shifted and scaled so that their noise looks like shot noise. The search is then
the same in any unit and with any offset.
"""

from dataclasses import dataclass

from ..arrays import Floats
from ..models import Dimension
from .likelihood import Likelihood

# The zero lies this many spans below the readings, so that even the default priors stay above it,
# and the shot noise is nearly the same at all the levels.
_SPANS_BELOW = 4


@dataclass(frozen=True)
class SearchUnits:
    """A value in them is the user's times ``scales[name]``, plus ``offsets[name]``."""

    scales: dict[str, float]
    offsets: dict[str, float]
    gain: float  # of the readings
    pedestal: float

    @classmethod
    def of(cls, likelihood: Likelihood, bin_width: float | None) -> "SearchUnits":
        data, defined, gain, pedestal = likelihood.summary, likelihood.model.defined, 1.0, 0.0
        if data.analog:
            height = _SPANS_BELOW * data.span
            gain = height / float(data.noise[0]) ** 2
            pedestal = gain * (height - data.bulk[0])
        scales = {
            name: gain if each.dimension is Dimension.SIGNAL else each.scale(bin_width)
            for name, each in defined.items()
        }
        offsets = {name: pedestal * each.shifts for name, each in defined.items()}
        return cls(scales, offsets, gain, pedestal)

    def to(self, name: str, values: Floats) -> Floats:
        return values * self.scales[name] + self.offsets[name]

    def back(self, name: str, values: Floats) -> Floats:
        return (values - self.offsets[name]) / self.scales[name]
