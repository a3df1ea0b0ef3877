"""The seam for a detector: P(reading | the bin's mean brightness). It knows nothing of states.

Everything is per bin, and readings, brightness and points broadcast together.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Points
from ..effect import Effect
from ..parameter import Parameter
from ..summary import Summary

# The off level and the brightest, which the points hold for a detector that `needs_levels`.
LOWEST, HIGHEST = "lowest level", "highest level"


class NaturalForm(NamedTuple):
    """log P = constant + the sum of ``coefficients[k]`` × statistic^k, up to k = 1 or 2.

    Only the coefficients depend on the brightness. The statistic rises with the reading. A
    ``floor`` is the logarithm of a probability that is added whatever the brightness.
    """

    statistic: Floats
    coefficients: tuple[Floats, ...]
    constant: Floats
    floor: Floats | None = None


class Detector(Effect, ABC):
    """Subclasses are frozen dataclasses, and supply a name and the three abstract methods."""

    definitions: tuple[Parameter, ...] = ()
    analog = False  # whether its readings are any numbers, and its probabilities are densities
    additive = False  # whether joined bins follow the same law, with other parameters
    needs_levels = False
    has_spikes = False
    step = 0.0  # what the readings are rounded to, if they are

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
        """A reading's mean and variance. Shot noise is a safe default for a noisier detector."""
        return brightness, brightness

    def natural_form(
        self, readings: Floats, brightness: Floats, points: Points
    ) -> NaturalForm | None:
        """Optional. With it, compiled code makes the tables, which is far faster."""
        return None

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
    def plain(self) -> "Detector":
        """The detector for the bins that show the emitter: itself, unless it allows for spikes."""
        return self

    def with_plain(self, plain: "Detector") -> "Detector":
        return plain
