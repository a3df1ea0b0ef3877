"""Coordinates for the two ridges of a wander.

A slow one is known by its diffusion, size² / time, alone. And all levels can rise together while
the wander falls, the further the larger and slower it is.
"""

import numpy as np

from ..arrays import Floats, Points
from .kinetics.base import Coordinates
from .model import Model
from .parameter import Dimension
from .wander import Wander


class WanderCoordinates(Coordinates):
    """The log diffusion, one level in units of its spread, and the others relative to that.

    ``peak`` is a point near the posterior's top, and ``floor`` the variance that all the bins leave
    to the wander's mean. Everything is in the search's units.
    """

    def __init__(
        self,
        model: Model,
        wander: Wander,
        peak: Points,
        known: Points,
        lengths: list[int],
        floor: float,
    ) -> None:
        self.model, self.wander, self.peak, self.known = model, wander, peak, known
        self.lengths, self.floor, self.reference = lengths, floor, model.reference(peak)
        levels, live = (
            [each for each in kinetics.definitions if each.dimension is Dimension.LEVEL]
            for kinetics in (model.kinetics, model.kinetics.live)
        )
        self.pivot, moved = wander.pivot(live), model.moved(peak, np.asarray(2.0))
        changed = {name for name in model.parameters if moved[name] != peak[name]}
        self.n_levels = len(changed & {each.name for each in levels})
        # What stays put at the peak may move elsewhere: a noise, or the lowest of two like levels.
        changed |= {"noise_on", *(each.name for each in levels if model.bleaches)}
        self.others = [name for name in model.parameters if name in changed - {self.pivot}]
        self.names = [] if wander.size in known else [wander.size]
        if not (known.keys() & {self.pivot, *self.others}) and self.reference > 0:
            self.names += [self.pivot, *self.others]

    def forward(self, points: Points) -> tuple[Points, Floats]:
        wander, new, log_jacobian = self.wander, {}, np.asarray(0.0)
        if wander.size in self.names:
            new[wander.size] = np.log(points[wander.size] ** 2 / points[wander.time])
            log_jacobian = np.log(2 / points[wander.size])
        if self.pivot in self.names:
            reference, spread = self.model.reference(points), self._spread(points)
            excess = wander.process(reference) - wander.process(self.reference)
            usual = self.model.moved(points, undone := wander.value(-excess))
            new[self.pivot] = excess / spread
            log_jacobian = log_jacobian + wander.log_slope(reference) - np.log(spread)
            for name in self.others:
                # A noise changes by a slope of its own, which a small step finds.
                step = 1e-6 * points[name]
                nudged = self.model.moved({**points, name: points[name] + step}, undone)
                new[name] = np.sqrt(usual[name])
                slope = (nudged[name] - usual[name]) / step
                log_jacobian = log_jacobian + np.log(slope / (2 * new[name]))
        return new, log_jacobian

    def back(self, coordinates: Points) -> Points:
        wander, points = self.wander, {**coordinates, **self.known}
        if wander.size in self.names:
            points[wander.size] = np.sqrt(np.exp(points[wander.size]) * points[wander.time])
        if self.pivot not in self.names:
            return points
        value = wander.value(points[self.pivot] * self._spread(points))
        for name in self.others:  # a negative root stands for no point at all
            points[name] = np.where(points[name] > 0, points[name] ** 2, np.nan)
        points[self.pivot] = np.full(value.shape, self.peak[self.pivot])
        points[self.pivot] += self.reference - self.model.reference(points)
        return self.model.moved(points, value)

    def log_tilt(self, points: Points) -> Floats:
        """What makes priors flat in the levels that the trace shows, and not in their centre.

        Without it, the room at high levels would favour a large drift that keeps the factor low.
        """
        own = np.maximum(self.model.reference(points), 1e-3 * self.reference)
        ratio = self.wander.log_slope(own) - self.wander.log_slope(self.reference)
        return np.asarray(self.n_levels * ratio)

    def _spread(self, points: Points) -> Floats:
        """The standard deviation of the wander's mean over the traces."""
        spans = np.maximum(np.mean(self.lengths) / points[self.wander.time], 1e-4)
        averaging = 2 * (spans + np.expm1(-spans)) / spans**2 / len(self.lengths)
        return np.asarray(np.sqrt(points[self.wander.size] ** 2 * averaging + self.floor))
