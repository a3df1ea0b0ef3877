"""Counted photons."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, pdtr, xlogy

from ...arrays import Floats, Points
from .base import Detector, NaturalForm


@dataclass(frozen=True)
class Poisson(Detector):
    """Shot noise, and nothing else."""

    name = ""  # counts need no name for it
    additive = True

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        return np.asarray(xlogy(readings, brightness) - brightness - gammaln(readings + 1))

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        readings, brightness = np.broadcast_arrays(readings, brightness)
        # The function is slow, and twelve standard deviations out it is 0 or 1 to all digits.
        near = np.abs(np.sqrt(readings) - np.sqrt(brightness)) < 6
        out = (readings > brightness).astype(float)
        out[near] = pdtr(readings[near], brightness[near])
        return out

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        return rng.poisson(brightness)

    def natural_form(self, readings: Floats, brightness: Floats, points: Points) -> NaturalForm:
        with np.errstate(divide="ignore"):
            return NaturalForm(readings, (-brightness, np.log(brightness)), -gammaln(readings + 1))
