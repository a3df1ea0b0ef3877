"""Slow changes of the brightness, as a hidden chain of factors on the levels."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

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
    reach: float  # in standard deviations of the factor
    most_rows: int
    negligible: float


# For `log_likelihood`, and for a fit. docs/method.md gives their errors.
_FINE, _QUICK = _Fineness(0.25, 200, 6, 256, 1e-100), _Fineness(0.9, 7.5, 4.2, 32, 1e-12)
# The factor stays put for a block of bins, which is at most this part of the time in which the
# counts reveal its changes. That leaves a fit's log-likelihood about 1 too low in 30,000 bins.
_BLOCK, _LONGEST_BLOCK = 0.5, 32
# The diffusion per bin that the search begins with: 10% over 500 bins.
_USUAL_DIFFUSION = 4e-5


@dataclass(frozen=True, kw_only=True)
class Drift(Effect):
    """Add it to a model if the focus or the laser drifts: ``"continuous+drift"``.

    A factor multiplies all the levels, or in an analog trace what lies above the off level. Its
    logarithm wanders as an Ornstein–Uhlenbeck process, which a fit sums out. The fitted levels are
    their averages over the trace, and `States.brightness` gives the factor. It adds:

    ``drift``
        The standard deviation of the factor's logarithm. Its default prior is flat in the
        logarithm, from 0.003 to 1.
    ``drift_time``
        Its correlation time, in seconds if there is a bin width. Its default prior is flat in the
        logarithm, from 50 bins to ten times the trace. A short one imitates blinking.

    Often a trace fixes only ``drift``² / ``drift_time``, and both then show as limits.

    Examples
    --------
    >>> truth = {"rate_on": 0.1, "rate_off": 0.1, "fluorescence": 30, "background": 5}
    >>> model = bl.Continuous() + bl.Drift()
    >>> trace = bl.simulate(model, 2000, seed=0, drift=0.2, drift_time=200, **truth)
    >>> model.name, round(bl.fit(trace, model).quantile("rate_on", 0.5), 1)
    ('continuous+drift', 0.1)
    """

    # The Fisher information of one bin about the factor's logarithm.
    information: float = field(default=1.0, compare=False, repr=False)
    exact: bool = field(default=False, compare=False, repr=False)
    block: int = field(default=1, compare=False, repr=False)
    # The middle and the half-width of the logarithm of the top level, where it is known to lie.
    _seen: tuple[float, float] = field(default=(0.0, np.inf), compare=False, repr=False)

    name, definition = "drift", "an Ornstein–Uhlenbeck process in the logarithm of the brightness"
    about = """The brightness also wanders slowly, as when the focus drifts. `drift` is the relative
    size of those changes, and `drift_time` is how long they last. Often the trace determines only
    `drift`² / `drift_time`. The levels are their averages over the trace."""
    suggested_by = ("drift",)
    definitions = (
        Parameter(
            "drift",
            Dimension.NUMBER,
            "relative size of the drift",
            span=(0, 2),
            sizes=(0.003, 1),
            may_end=("upper", "lower", "none"),
        ),
        Parameter(
            "drift_time",
            Dimension.TIME,
            "time scale of the drift",
            span=(10, 1e15),
            sizes=(50, 10),
            lengths=(0, 1),
            may_end=("lower", "none"),
        ),
    )

    def given(self, data: Summary, exact: bool) -> "Drift":
        """An equal effect whose lattice suits these traces."""
        return Drift(information=data.information, exact=exact).near(_USUAL_DIFFUSION)

    def guesses(self, n_bins: int) -> Points:
        drift, part = np.meshgrid([0.01, 0.04, 0.15, 0.4], [0.02, 0.3])
        return {"drift": drift.ravel(), "drift_time": part.ravel() * n_bins}

    def draw(self, n_bins: int, point: Points, rng: np.random.Generator) -> Floats:
        """The factor in each bin."""
        from scipy.signal import lfilter

        decay = 1 / point["drift_time"].item()
        kicks = rng.standard_normal(n_bins) * point["drift"].item()
        kicks[1:] *= math.sqrt(-math.expm1(-2 * decay))
        return np.asarray(np.exp(lfilter([1.0], [1.0, -math.exp(-decay)], kicks)))

    def near(self, diffusion: float) -> "Drift":
        """With blocks for that diffusion. Blocks for each point would make the likelihood jump."""
        longest = 1 if self.exact else _BLOCK / math.sqrt(self.information * diffusion + 1e-300)
        return replace(self, block=1 << int(math.log2(min(max(longest, 1), _LONGEST_BLOCK))))

    def around(self, heights: Floats, point: Points) -> "Drift":
        """With sites only near these paths of the top level, which were drawn at that point.

        A bright trace needs close sites, and visits few of those that a slow drift allows.
        """
        low, high = np.log(heights.min()), np.log(heights.max())
        spacing = point["drift"].item() * math.sqrt(2 / self._extent(point)[0].item())
        return replace(self, _seen=((low + high) / 2, 0.65 * (high - low) + 8 * spacing))

    def anywhere(self) -> "Drift":
        """With all its sites again."""
        return replace(self, _seen=(0.0, np.inf))

    def rows(self, points: Points) -> Floats:
        """How many rows of sites each point needs."""
        return np.asarray(np.ceil((2 * self._extent(points)[2] + 1) / LANES))

    def lattice(self, points: Points, heights: Floats) -> tuple[Floats, Lattice]:
        """The factors ``[row, point, lane]`` on top levels of these heights, and their chain.

        It is an Ehrenfest urn, which has the process's variance and correlation time exactly.
        """
        half, reach, kept = (each[:, None] for each in self._extent(points))
        spacing, rows = np.sqrt(2 / half) * points["drift"][:, None], self.rows(points)[:, None]
        wanted = self._seen[0] - np.log(np.maximum(heights[:, None], 1e-300))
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
        steps = self.block / points["drift_time"] / -np.log1p(-part)
        steps = np.floor(steps) + -np.expm1(steps % 1 * np.log1p(-part)) / part
        logs = spacing * (centre + own[:, 1:-1].clip(-kept - 1, kept + 1))
        factors = np.exp(logs).reshape(len(half), -1, LANES)
        ends = (np.array([kept, -kept]) * (1 + 0.5 / kept) - np.abs(centre)) / np.sqrt(half / 2)
        chain = Lattice(
            start / start.sum(axis=1, keepdims=True) * np.subtract(*ndtr(ends)),
            np.stack([down, up], axis=1)[..., None],
            steps,
            self.block,
            self._fineness.negligible,
        )
        return factors.swapaxes(0, 1), chain

    @property
    def _fineness(self) -> _Fineness:
        return _FINE if self.exact else _QUICK

    def _extent(self, points: Points) -> tuple[Floats, Floats, Floats]:
        """Half the sites: of the whole urn, of those within reach, and of those that are kept."""
        spacing, fewest, reach, most_rows, _ = self._fineness
        variance = np.maximum(points["drift"], 1e-9) ** 2
        diffusion = 2 * variance / points["drift_time"]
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
