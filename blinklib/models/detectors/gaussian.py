"""Analog readings: a camera's units, a current, a voltage."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .analog import Analog
from .base import HIGHEST, LOWEST, NaturalForm

# The least noise of the highest level in a fit, as a part of the contrast. It bounds the nodes.
_QUIETEST = 1 / 4096


@dataclass(frozen=True)
class Gaussian(Analog):
    """Normal noise, whose variance is linear in the brightness.

    That covers read-out noise, shot noise at any gain, and an EMCCD's at many photons.
    """

    name = ""  # an analog trace brings it along
    about = """The readings are analog, and their noise is taken to be normal. Its standard
    deviation is `noise_off` at the lowest level and `noise_on` at the highest."""
    definitions = (
        Parameter("noise_off", Dimension.SIGNAL, r"noise $\sigma_\mathrm{off}$", difference=True),
        Parameter("noise_on", Dimension.SIGNAL, r"noise $\sigma_\mathrm{on}$", difference=True),
    )
    additive = True

    def guesses(self, data: Summary) -> dict[str, float]:
        return dict.fromkeys(("noise_off", "noise_on"), float(data.noise[0]))

    def brightened(self, points: Points, factor: Floats) -> Points:
        shot = np.maximum(points["noise_on"] ** 2 - points["noise_off"] ** 2, 0)
        return {"noise_on": np.sqrt(points["noise_on"] ** 2 + (factor - 1) * shot)}

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        contrast = np.maximum(points[HIGHEST] - points[LOWEST], 1e-300)
        # Counted from the top, a lone level is on, so its noise may change when it bleaches.
        fraction = 1 - np.clip((points[HIGHEST] - brightness) / contrast, 0, 1)
        if "level_bleached" in points:  # which has the noise of the off level, wherever it lies
            fraction = fraction * (brightness != points["level_bleached"])
        noise_on = np.maximum(points["noise_on"], contrast * _QUIETEST * bool(self.step))
        variance = (1 - fraction) * points["noise_off"] ** 2 + fraction * noise_on**2
        return brightness, self._with_rounding(variance)

    def log_density(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        variance = self.moments(brightness, points)[1]
        squares = (readings - brightness) ** 2 / variance
        return np.asarray(-(squares + np.log(2 * np.pi * variance)) / 2)

    def log_tail(self, edge: Floats, side: int, brightness: Floats, points: Points) -> Floats:
        unrounded = self.moments(brightness, points)[1] - self.step**2 / 12
        return np.asarray(log_ndtr(side * (brightness - edge) / np.sqrt(unrounded)))

    def signal(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.normal(brightness, np.sqrt(self.moments(brightness, point)[1])))

    def natural_form(self, readings: Floats, brightness: Floats, points: Points) -> NaturalForm:
        # Counting from the origin keeps a large offset from costing digits.
        precision, mean = 1 / self.moments(brightness, points)[1], brightness - self.origin
        slope = mean * precision
        offset = (np.log(precision / (2 * np.pi)) - mean * slope) / 2
        coefficients = (offset, slope, -precision / 2)
        return NaturalForm(readings - self.origin, coefficients, np.zeros(readings.shape))
