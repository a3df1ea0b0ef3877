"""What the paper's three models share.

The brightness of a bin with on-fraction f is background + f × fluorescence. The models differ only
in the distribution of f, which each has in closed form.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Ints, Points
from ..model import Counted
from ..nodes import Nodes
from ..parameter import Dimension, Parameter
from .base import Confine, Coordinates
from .jumps import check_switches, left_of_exposure
from .moments import MomentCoordinates, guess_families

LEVELS = (
    Parameter("fluorescence", Dimension.LEVEL, r"fluorescence $\lambda$", difference=True),
    Parameter("background", Dimension.LEVEL, r"background $\mu$"),
)
ABOUT_LEVELS = """The detector sees `background` all the time, and `fluorescence` on top while the
emitter is on."""
ABOUT_RATES = """`rate_on` is the rate of switching from off to on, so the mean *off* time is its
inverse, and `rate_off` is the way back."""


class TwoState(Counted):
    """An emitter that is off or on."""

    definitions = (
        Parameter("rate_on", Dimension.RATE, r"switch-on rate $r_\alpha$"),
        Parameter("rate_off", Dimension.RATE, r"switch-off rate $r_\beta$"),
        *LEVELS,
    )
    states, ranks = ("off", "on"), (0, 1)
    steps: ClassVar[float] = math.inf  # the moments in a bin at which it can switch

    @abstractmethod
    def log_weights(self, nodes: Nodes, points: Points) -> Floats:
        """The closed form."""

    @abstractmethod
    def fraction_moments(self, on: Floats, off: Floats) -> tuple[Floats, Floats]:
        """The long-run mean and variance of a bin's on-fraction."""

    def switching(self, points: Points) -> tuple[Floats, Floats]:
        """The parameters for switching on and off."""
        return points[self.definitions[0].name], points[self.definitions[1].name]

    def rates(self, points: Points) -> Floats:
        on, off = self.switching(points)
        out = np.zeros((*np.broadcast(on, off).shape, 2, 2))
        out[..., 0, 1], out[..., 1, 0] = on, off
        return out

    def levels(self, points: Points) -> Floats:
        return _pairs(points["background"], points["background"] + points["fluorescence"])

    def weights(self, nodes: Nodes, points: Points) -> Floats:
        return np.exp(self.log_weights(nodes, points))

    def exit_rates(self, points: Points) -> Floats:
        return _pairs(*self.switching(points))

    def hazards(self, points: Points) -> Floats:
        """``[..., state]``: minus the logarithm of the probability to stay for a whole bin."""
        return self.exit_rates(points)

    def flows(self, points: Points) -> Floats:
        """``[..., state]``: in proportion to the probability of leaving in one step."""
        return self.exit_rates(points)

    def stationary(self, points: Points) -> Floats:
        arriving = self.flows(points)[..., ::-1]
        total = arriving[..., :1] + arriving[..., 1:]
        halves = np.full(arriving.shape, 0.5)
        return np.asarray(np.divide(arriving, total, out=halves, where=total > 0))

    def guesses(self, readings: Floats, frequencies: Floats, confine: Confine) -> list[Points]:
        mean = max(frequencies @ readings, 0.5) / frequencies.sum()
        families = guess_families(
            readings, frequencies, self.fraction_moments, self.has_probabilities
        )
        values = np.concatenate(families, axis=1)
        points = {k: confine(k, v) for k, v in zip(self.parameters, values, strict=True)}
        # Where a prior moved one value, the levels make up for it and keep the mean count.
        on = np.maximum(self.stationary(points)[:, 1], 1e-6)
        moved = ~np.isclose(list(points.values()), values, rtol=1e-9, atol=0).all(axis=0)
        dark = confine("background", mean - on * points["fluorescence"])
        added = confine("fluorescence", (mean - dark) / on)
        points["background"] = np.where(moved, dark, points["background"])
        points["fluorescence"] = np.where(moved, added, points["fluorescence"])
        ends = np.cumsum([family.shape[1] for family in families[:-1]])
        parts = np.split(np.array(list(points.values())), ends, axis=1)
        return [dict(zip(points, part, strict=True)) for part in parts]

    def coordinates(self, known: Points) -> list[Coordinates]:
        return [MomentCoordinates(self.parameters, self.fraction_moments, known)]

    def draw(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator, exposed: float = 1
    ) -> tuple[Ints, Floats, Floats]:
        hazards = self.hazards(point)[0]
        with np.errstate(divide="ignore"):
            expected = 2 * n_bins / np.maximum(1 / hazards, 1 / self.steps).sum()
        check_switches(expected)
        switches, gained = np.zeros(n_bins, np.int64), np.zeros(n_bins)
        pairs, now = int(min(0.55 * expected + 16, 2**19)), 0.0
        while now < n_bins:
            with np.errstate(divide="ignore", over="ignore"):
                dwells = rng.standard_exponential((pairs, 2)) / hazards[[first, 1 - first]]
                if self.steps < np.inf:
                    # An exponential time, rounded up, is a geometric number of sub-steps.
                    dwells = np.maximum(np.ceil(dwells * self.steps), 1) / self.steps
                times = now + np.cumsum(dwells)
            now, times = times[-1], times[times < n_bins]
            bins = np.maximum(np.ceil(times) - 1, 0).astype(np.int64)
            direction = 1 - 2 * ((np.arange(len(times)) + first) % 2)
            np.add.at(switches, bins, 1)
            np.add.at(gained, bins, direction * left_of_exposure(times - bins, exposed))
        states = ((first + np.cumsum(switches) - switches) % 2).astype(np.int8)
        on_fraction = np.clip(states + gained, 0, 1)
        return states, on_fraction, point["background"] + point["fluorescence"] * on_fraction


def _pairs(first: Floats, second: Floats) -> Floats:
    out = np.empty((*np.broadcast(first, second).shape, 2))
    out[..., 0], out[..., 1] = first, second
    return out
