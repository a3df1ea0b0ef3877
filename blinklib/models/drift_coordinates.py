"""Coordinates for the two ridges of a drift.

A slow drift is known by its diffusion, drift² / drift_time, alone. And all levels can rise together
while the factor falls, the further the larger and slower the drift is.
"""

import numpy as np

from ..arrays import Floats, Points
from .kinetics.base import Coordinates
from .model import Model
from .parameter import Dimension


def top_level(model: Model) -> str:
    """The parameter that sets how bright the brightest state is."""
    levels = [each for each in model.kinetics.live.definitions if each.dimension is Dimension.LEVEL]
    return next((each for each in levels if each.difference), levels[-1]).name


class DriftCoordinates(Coordinates):
    """The log diffusion, the top level in units of its spread, and the others relative to that.

    ``peak`` is a point near the posterior's top. Everything is per bin.
    """

    def __init__(
        self, model: Model, peak: Points, known: Points, lengths: list[int], information: float
    ) -> None:
        self.model, self.known, self.lengths = model, known, lengths
        self.floor = 4 / (information * sum(lengths))
        self.top = top_level(model)
        self.height = self.model.height(peak)
        moved = model.brightened(peak, np.asarray(2.0))
        self.scaled = [k for k in model.parameters if moved[k] != peak[k] and k != self.top]
        self.scaled += ["noise_on"] * (model.detector.analog and "noise_on" not in self.scaled)
        self.names = [] if "drift" in known else ["drift"]
        if not (known.keys() & {self.top, *self.scaled}) and self.height > 0:
            self.names += [self.top, *self.scaled]

    def forward(self, points: Points) -> tuple[Points, Floats]:
        new, log_jacobian = {}, np.asarray(0.0)
        if "drift" in self.names:
            new["drift"] = np.log(points["drift"] ** 2 / points["drift_time"])
            log_jacobian = np.log(2 / points["drift"])
        if self.top in self.names:
            height, spread = self.model.height(points), self._spread(points)
            factor = self.height / height
            usual = self.model.brightened(points, factor)
            new[self.top] = -np.log(factor) / spread
            log_jacobian = log_jacobian - np.log(height * spread)
            for name in self.scaled:
                # A noise changes by a slope of its own, which a small step finds.
                step = 1e-6 * points[name]
                nudged = self.model.brightened({**points, name: points[name] + step}, factor)
                slope = (nudged[name] - usual[name]) / step
                new[name] = np.sqrt(usual[name])
                log_jacobian = log_jacobian + np.log(slope / (2 * new[name]))
        return new, log_jacobian

    def back(self, coordinates: Points) -> Points:
        points = {**coordinates, **self.known}
        if "drift" in self.names:
            points["drift"] = np.sqrt(np.exp(points["drift"]) * points["drift_time"])
        if self.top not in self.names:
            return points
        factor = np.exp(points[self.top] * self._spread(points))
        for name in self.scaled:  # a negative root stands for no point at all
            points[name] = np.where(points[name] > 0, points[name] ** 2, np.nan)
        points[self.top] = self.height - self.model.height({**points, self.top: 0 * factor})
        return self.model.brightened(points, factor)

    def log_tilt(self, points: Points) -> Floats:
        """What makes priors flat in the levels that the trace shows, and not in the drift's centre.

        Without it, the room at high levels would favour a large drift that keeps the factor low.
        """
        ratio = self.height / np.maximum(self.model.height(points), 1e-3 * self.height)
        return np.asarray((1 + len({*self.scaled} - {"noise_on"})) * np.log(ratio))

    def _spread(self, points: Points) -> Floats:
        """The standard deviation of the drift's mean over the traces."""
        spans = np.maximum(np.mean(self.lengths) / points["drift_time"], 1e-4)
        averaging = 2 * (spans + np.expm1(-spans)) / spans**2 / len(self.lengths)
        return np.asarray(np.sqrt(points["drift"] ** 2 * averaging + self.floor))
