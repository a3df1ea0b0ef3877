"""The seam for a detector: P(reading | the bin's mean brightness). It knows nothing of states.

Everything is per bin, and readings, brightness and points broadcast together.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Points
from ...errors import InputError
from ..effect import Effect
from ..summary import Summary

# The off level and the brightest, which the points hold for a detector that `needs_levels`.
LOWEST, HIGHEST = "lowest level", "highest level"


class NaturalForm(NamedTuple):
    """log P = constant + the sum of ``coefficients[k]`` × statistic^k, up to k = 1 or 2.

    Only the coefficients depend on the brightness. The statistic rises with the reading. A
    ``floor`` is the logarithm of a probability that is added whatever the brightness. For counts n,
    a ``growth`` adds (n − 1) log(1 + growth × n) to a form of the first order.
    """

    statistic: Floats
    coefficients: tuple[Floats, ...]
    constant: Floats
    floor: Floats | None = None
    growth: Floats | None = None


class Detector(Effect, ABC):
    """Subclasses are frozen dataclasses, and supply a name and the three abstract methods."""

    additive = False  # whether joined bins follow the same law, with other parameters
    needs_levels = False
    has_spikes = False
    step = 0.0  # what the readings are rounded to, if they are
    place = 0  # among a model's detectors, each of which acts `after` those before it
    cost = 1  # of its tables, against those of shot noise

    @abstractmethod
    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        """The logarithm of each reading's probability."""

    @abstractmethod
    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        """The probability of that reading or a lower one."""

    @abstractmethod
    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        """A reading for each bin."""

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        """A reading's mean and variance. This serves if it has that mean, and no less noise."""
        return brightness, brightness

    def natural_form(
        self, readings: Floats, brightness: Floats, points: Points
    ) -> NaturalForm | None:
        """Optional. With it, compiled code makes the tables, which is far faster."""
        return None

    def stages(
        self, readings: Floats, brightness: Floats, points: Points
    ) -> tuple[Floats, Floats] | None:
        """Optional: P(reading | k) and P(k | brightness), with a hidden number k as a last axis."""
        return None

    def censored(self, readings: Floats) -> Bools:
        """Which readings stand for a whole tail, to which neither of those forms applies."""
        return np.zeros(readings.shape, bool)

    def allows(self, levels: Floats, points: Points) -> Bools:
        """Where its parameters go with ``levels[..., level]``. Priors hold no mass elsewhere."""
        return np.asarray(True)

    def guesses(self, data: Summary) -> dict[str, float]:
        """Where to start the search. What is left out is drawn at random."""
        return {}

    def given(self, data: Summary, exact: bool) -> "Detector":
        """An equal detector that knows what it needs of these traces."""
        return self

    def brightened(self, points: Points, factor: Floats) -> Points:
        """Those of its parameters that change when the light is so many times as bright."""
        return {}

    def rounded(self, readings: Floats) -> Floats:
        return readings

    @property
    def is_slow(self) -> bool:
        return self.cost > 4

    @property
    def plain(self) -> "Detector":
        """The detector for the bins that show the emitter: itself, unless it allows for spikes."""
        return self

    @property
    def parts(self) -> tuple["Detector", ...]:
        """Plain shot noise and plain normal noise need no name, and are no effects."""
        return (self,) if self.name else ()

    def after(self, inner: "Detector") -> "Detector":
        """This one, acting on what another gives. Most take the place of plain noise."""
        if inner.analog > self.analog:
            reason = "it is for photon counts, and these are analog readings"
        elif inner.name:
            reason = f"the model has +{inner.name}, which takes its place"
        else:
            return self
        raise InputError(f"{self.name} cannot be added: {reason}. Leave it out.")
