"""What all detectors of analog readings share: rounding, and readings that are clipped."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Bools, Floats, Points
from ..summary import Summary
from .base import Detector


@dataclass(frozen=True, kw_only=True)
class Analog(Detector):
    """Subclasses describe the signal before any clipping.

    A reading at an end where they pile up is censored: it says only "this far, or further".
    """

    step: float = field(default=0.0, compare=False, repr=False)
    resolution: float = field(default=0.0, compare=False, repr=False)  # of the digitiser
    origin: float = field(default=0.0, compare=False, repr=False)  # from which the readings count
    ends: tuple[float, float] = field(default=(-np.inf, np.inf), compare=False, repr=False)

    analog = needs_levels = True

    @abstractmethod
    def log_density(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        """That of a rounded reading."""

    @abstractmethod
    def log_tail(self, edge: Floats, side: int, brightness: Floats, points: Points) -> Floats:
        """The log probability of a signal below an edge, or above it if ``side`` is 1."""

    @abstractmethod
    def signal(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        """A draw for each bin."""

    def given(self, data: Summary, exact: bool) -> Detector:
        step, resolution = (0.0, 0.0) if exact else (data.step, data.resolution)
        own = replace(self, step=step, resolution=resolution, origin=data.bulk[0])
        return replace(own, ends=tuple(own.rounded(np.array(data.clipped_at)).tolist()))

    def rounded(self, readings: Floats) -> Floats:
        if not self.step:
            return readings
        return np.asarray(self.origin + self.step * np.rint((readings - self.origin) / self.step))

    def censored(self, readings: Floats) -> Bools:
        return (readings <= self.ends[0]) | (readings >= self.ends[1])

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        out = self.log_density(readings, brightness, points)
        for side, end in zip((-1, 1), self.ends, strict=True):
            if np.any(beyond := side * readings >= side * end):
                edge = np.asarray(end - side * self.step / 2)
                out = np.where(beyond, self.log_tail(edge, side, brightness, points), out)
        return out

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        below = np.exp(self.log_tail(readings + self.step / 2, -1, brightness, points))
        return np.where(readings >= self.ends[1], 1.0, below)

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        return self.signal(brightness, point, rng).clip(*self.ends)

    def _with_rounding(self, variance: Floats) -> Floats:
        """Rounding adds its own variance.

        It also makes readings equal, and a peak narrower than half a step would find an infinite
        likelihood in those.
        """
        variance = variance + (self.step**2 - self.resolution**2) / 12
        return np.maximum(variance, max(self.step**2 / 4, 1e-290))
