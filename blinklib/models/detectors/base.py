"""The seam for a detector: P(reading | the bin's mean brightness). It knows nothing of states.

Everything is per bin, and readings, brightness and points broadcast together.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Floats, Points
from ..parameter import Parameter


class NaturalForm(NamedTuple):
    """log P = reading × slope + offset + constant. Only the last depends on the reading."""

    slope: Floats
    offset: Floats
    constant: Floats


class Detector(ABC):
    """Subclasses are frozen dataclasses, and supply the three abstract methods."""

    name: ClassVar[str]  # as it follows the "+" in a model's name
    definitions: ClassVar[tuple[Parameter, ...]] = ()
    # Whether the sum of neighbouring readings follows the same law, so that bins can be joined.
    additive: ClassVar[bool] = False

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
        """Optional. With it, compiled code makes the tables, some thirty times faster."""
        return None
