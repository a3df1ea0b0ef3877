"""Slow changes of the levels, as a second hidden chain on a lattice of their values."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Points
from ..kernels.drifting import MOST_MOVING, Lattice
from ..kernels.lanes import LANES
from .effect import Effect
from .parameter import Dimension, Parameter
from .summary import Summary


class _Fineness(NamedTuple):
    spacing: float  # of the sites, as a part of what a stretch of the trace can resolve
    fewest: float  # sites on either side
    reach: float  # in standard deviations of the process
    most_rows: int
    negligible: float


# For `log_likelihood`, and for a fit. docs/method.md gives their errors.
_FINE, _QUICK = _Fineness(0.25, 200, 6, 256, 1e-100), _Fineness(0.9, 7.5, 4.2, 32, 1e-12)
# The process stays put for a block of bins, which is at most this part of the time in which the
# counts reveal its changes. That leaves a fit's log-likelihood about 1 too low in 30,000 bins.
_BLOCK, _LONGEST_BLOCK = 0.5, 32
# The search begins with a usual change in so many bins.
_USUAL_TIME = 500


def correlation_time(name: str) -> Parameter:
    """The second parameter of the wander with that name. A short time would imitate blinking."""
    return Parameter(
        f"{name}_time",
        Dimension.TIME,
        f"time scale of the {name}",
        span=(10, 1e15),
        sizes=(50, 10),
        lengths=(0, 1),
        may_end=("lower", "none"),
        describes=name,
    )


@dataclass(frozen=True, kw_only=True)
class Wander(Effect, ABC):
    """An Ornstein–Uhlenbeck process, whose `value` moves the levels. A model has one at most.

    Its ``definitions`` are the process's standard deviation and its correlation time.
    """

    # The Fisher information of one bin about the process, and a change that is usual for it.
    information: float = field(default=1.0, compare=False, repr=False)
    usual: float = field(default=1.0, compare=False, repr=False)
    exact: bool = field(default=False, compare=False, repr=False)
    block: int = field(default=1, compare=False, repr=False)
    # The middle and the half-width of the `process` of the reference, where it is known to lie.
    _seen: tuple[float, float] = field(default=(0.0, np.inf), compare=False, repr=False)

    quantity = ""  # the attribute of `States` and of a simulated trace that holds its value
    label = ""  # of that value in a figure

    @abstractmethod
    def scales(self, data: Summary) -> tuple[float, float]:
        """The ``information`` and the ``usual`` change for these traces."""

    @abstractmethod
    def moved(self, light: Floats, zero: Floats, value: Floats, *, difference: bool) -> Floats:
        """A level, or a ``difference`` of two, under that value. ``zero`` stands for no light."""

    @abstractmethod
    def reference(self, live: Floats, zero: Floats) -> Floats:
        """What the value acts on, from the ``live[..., level]``."""

    @abstractmethod
    def pivot(self, levels: list[Parameter]) -> str:
        """The parameter that the reference follows one to one."""

    def value(self, process: Floats) -> Floats:
        return process

    def process(self, value: Floats) -> Floats:
        """The inverse of `value`."""
        return value

    def log_slope(self, value: Floats) -> Floats:
        """That of `process`."""
        return np.zeros(np.shape(value))

    def gain(self, value: Floats) -> Floats:
        """The factor on the light under that value."""
        return np.ones(())

    def inferred(self, mean: Floats, sd: Floats) -> Points:
        """Derived quantities, from draws of the value's mean and spread within the traces."""
        return {}

    @property
    def size(self) -> str:
        return self.definitions[0].name

    @property
    def time(self) -> str:
        return self.definitions[1].name

    def given(self, data: Summary, exact: bool) -> Self:
        """An equal effect whose lattice suits these traces."""
        information, usual = self.scales(data)
        fresh = type(self)(information=information, usual=usual, exact=exact)
        return fresh.near(2 * usual**2 / _USUAL_TIME)

    def guesses(self, n_bins: int, unit: float) -> Points:
        """In the search's units, of which the size's is ``unit`` times the user's."""
        size, part = np.meshgrid([0.1, 0.4, 1.5, 4], [0.02, 0.3])
        return {self.size: size.ravel() * self.usual * unit, self.time: part.ravel() * n_bins}

    def draw(self, n_bins: int, point: Points, rng: np.random.Generator) -> Floats:
        """The value in each bin."""
        from scipy.signal import lfilter

        decay = 1 / point[self.time].item()
        kicks = rng.standard_normal(n_bins) * point[self.size].item()
        kicks[1:] *= math.sqrt(-math.expm1(-2 * decay))
        return self.value(lfilter([1.0], [1.0, -math.exp(-decay)], kicks))

    def diffusion(self, points: Points) -> Floats:
        """The variance that the process gains in one bin."""
        return np.asarray(2 * points[self.size] ** 2 / points[self.time])

    def near(self, diffusion: float) -> Self:
        """With blocks for that diffusion. Blocks for each point would make the likelihood jump."""
        longest = 1 if self.exact else _BLOCK / math.sqrt(self.information * diffusion + 1e-300)
        return replace(self, block=1 << int(math.log2(min(max(longest, 1), _LONGEST_BLOCK))))

    def around(self, values: Floats, reference: Floats, point: Points) -> Self:
        """With sites only near these paths, which were drawn at that point.

        A bright trace needs close sites, and visits few of those that a slow process allows.
        """
        low, high = self.process(np.array([values.min(), values.max()])) + self.process(reference)
        spacing = point[self.size].item() * math.sqrt(2 / self._extent(point)[0].item())
        return replace(self, _seen=((low + high) / 2, 0.65 * (high - low) + 8 * spacing))

    def anywhere(self) -> Self:
        """With all its sites again."""
        return replace(self, _seen=(0.0, np.inf))

    def rows(self, points: Points) -> Floats:
        """How many rows of sites each point needs."""
        return np.asarray(np.ceil((2 * self._extent(points)[2] + 1) / LANES))

    def lattice(self, points: Points, references: Floats) -> tuple[Floats, Lattice]:
        """The values ``[row, point, lane]`` that act on these references, and their chain.

        It is an Ehrenfest urn, which has the process's variance and correlation time exactly.
        """
        half, reach, kept = (each[:, None] for each in self._extent(points))
        spacing, rows = np.sqrt(2 / half) * points[self.size][:, None], self.rows(points)[:, None]
        wanted = self._seen[0] - self.process(references[:, None])
        centre = np.rint((wanted / np.maximum(spacing, 1e-300)).clip(kept - reach, reach - kept))
        # Each point's own rows come first, so that its likelihood does not depend on the others.
        own = np.arange(-1, LANES * int(rows.max()) + 1) + 0.5 - LANES * rows / 2
        places = own + centre
        # The last site fades in as the reach grows, which keeps the likelihood continuous.
        open_up, open_down = (np.clip(kept + 0.5 - np.abs(own + way), 0, 1) for way in (0.5, -0.5))
        up = np.clip(1 - places / half, 0, 2) / 2 * np.where(own > 0, open_up, open_up > 0)
        down = np.clip(1 + places / half, 0, 2) / 2 * np.where(own < 0, open_down, open_down > 0)
        linked = (up[:, :-1] > 0) & (down[:, 1:] > 0)
        ratios = np.log(np.where(linked, up[:, :-1], 1) / np.where(linked, down[:, 1:], 1))
        logs = np.pad(np.cumsum(ratios, axis=1), [(0, 0), (1, 0)])
        start = np.exp(logs - logs.max(axis=1, keepdims=True))
        start *= np.pad(linked, [(0, 0), (1, 0)]) | np.pad(linked, [(0, 0), (0, 1)])

        # One step takes this part of the correlation away.
        part = MOST_MOVING / half[:, 0]
        steps = self.block / points[self.time] / -np.log1p(-part)
        steps = np.floor(steps) + -np.expm1(steps % 1 * np.log1p(-part)) / part
        process = spacing * (centre + own[:, 1:-1].clip(-kept - 1, kept + 1))
        values = self.value(process).reshape(len(half), -1, LANES)
        ends = (np.array([kept, -kept]) * (1 + 0.5 / kept) - np.abs(centre)) / np.sqrt(half / 2)
        chain = Lattice(
            start / start.sum(axis=1, keepdims=True) * np.subtract(*ndtr(ends)),
            np.stack([down, up], axis=1)[..., None],
            steps,
            self._fineness.negligible,
        )
        return values.swapaxes(0, 1), chain

    @property
    def _fineness(self) -> _Fineness:
        return _FINE if self.exact else _QUICK

    def _extent(self, points: Points) -> tuple[Floats, Floats, Floats]:
        """Half the sites: of the whole urn, of those within reach, and of those that are kept."""
        spacing, fewest, reach, most_rows, _ = self._fineness
        variance = np.maximum(points[self.size], 1e-8 * self.usual) ** 2
        diffusion = 2 * variance / points[self.time]
        # What a Kalman filter would leave of the variance, and the part of it that a block adds.
        resolved = 1 / (1 / variance + np.sqrt(self.information / diffusion))
        squares = spacing**2 * (resolved + diffusion * self.block)
        most = 2 * ((LANES * most_rows - 1) / 2 / reach) ** 2 - 1
        half = np.clip(2 * variance / squares, fewest, most)
        within = np.minimum(half, reach * np.sqrt(half / 2))
        return (
            half,
            within,
            np.minimum(within, self._seen[1] * np.sqrt(half / 2 / variance) + fewest),
        )
