"""One more state, which every other leads to and which is never left."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Points
from ..effect import Effect
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .base import Confine, Coordinates, Kinetics
from .jumps import Visits

DEFINITIONS = (
    Parameter(
        "rate_bleach",
        Dimension.RATE,
        "bleaching rate",
        sizes=(0.01, 100),
        lengths=(-1, -1),
        may_end=("upper", "none"),
    ),
    Parameter("level_bleached", Dimension.LEVEL, "level after bleaching", describes="rate_bleach"),
)


@dataclass(frozen=True)
class Bleaching(Effect):
    """Add it to a model if the emitter may go dark for good: ``"continuous+bleaching"``.

    The state ``bleached`` counts as off. The table and `Posterior.derived` give ``bleach_time``,
    on the trace's clock. The kinetics must switch in continuous time. It adds:

    ``rate_bleach``
        The rate into that state, from every other. One trace holds one such step at most, so it
        fixes the time far better than the rate. Its default prior is flat in the logarithm, from
        0.01 to 100 in the length of the trace.
    ``level_bleached``
        The count rate that is left, which may lie below or above the off level.

    Examples
    --------
    >>> counts = np.append(bl.paper.trace("1c").counts, np.zeros(500))
    >>> posterior = bl.fit(counts, bl.Continuous() + bl.Bleaching())
    >>> round(posterior.derived()["median"]["bleach_time"], -1)
    np.float64(2000.0)
    """

    name, definition = "bleaching", "an irreversible step to one more level"
    about = """From any state the emitter may bleach for good, at the rate `rate_bleach`. The signal
    is then `level_bleached`. One trace holds one such event at most, so that rate is rough."""
    suggested_by = ("drift", "dark end", "several traces")


@dataclass(frozen=True)
class Bleachable(Kinetics):
    """Any kinetics in continuous time, with the bleached state after its own."""

    inner: Kinetics

    def __post_init__(self) -> None:
        live = self.inner
        vars(self).update(
            name=live.name,
            definitions=(*live.definitions, *DEFINITIONS),
            states=(*live.states, "bleached"),
            ranks=(*live.ranks, max(live.ranks) + 1),
            shown=np.append(live.shown, len(live.states)),
        )

    @property
    def is_on(self) -> Bools:
        return np.append(self.inner.is_on, False)

    @property
    def live(self) -> Kinetics:
        return self.inner

    def around(self, live: Kinetics) -> Kinetics:
        return Bleachable(live)

    def suited_to(self, data: Summary, exact: bool) -> Kinetics:
        return Bleachable(self.inner.suited_to(data, exact))

    def rates(self, points: Points) -> Floats:
        live, n = self.inner.rates(points), self.inner.size
        out = np.zeros((*np.broadcast(live[..., 0, 0], points["rate_bleach"]).shape, n + 1, n + 1))
        out[..., :n, :n], out[..., :n, n] = live, points["rate_bleach"][..., None]
        return out

    def exit_rates(self, points: Points) -> Floats:
        return _with_last(self.inner.exit_rates(points) + points["rate_bleach"][..., None], 0.0)

    def levels(self, points: Points) -> Floats:
        return _with_last(self.inner.levels(points), points["level_bleached"])

    def slowed(self, points: Points, factor: float) -> Points:
        return {**self.inner.slowed(points, factor), "rate_bleach": factor * points["rate_bleach"]}

    def stationary(self, points: Points) -> Floats:
        """That of the other states."""
        return _with_last(self.inner.stationary(points), 0 * points["rate_bleach"])

    def opening(self, points: Points) -> Floats:
        return _with_last(self.inner.opening(points), 0 * points["rate_bleach"])

    def visits(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator
    ) -> Iterator[Visits]:
        if first == (bleached := len(self.inner.states)):
            return
        with np.errstate(divide="ignore", over="ignore"):
            end = rng.standard_exponential() / point["rate_bleach"][0]
        last = first
        for times, states in self.inner.visits(int(min(n_bins, end + 1)), first, point, rng):
            states = states[: np.searchsorted(times, end) + 1]
            yield times[: len(states) - 1], states
            last = states[-1]
            if len(states) <= len(times):
                break
        if end < n_bins:
            yield np.array([end]), np.array([last, bleached])

    def in_order(self, points: Points, known: Collection[str] = ()) -> Bools:
        return self.inner.in_order(points, known)

    def guesses(self, readings: Floats, frequencies: Floats, confine: Confine) -> list[Points]:
        return self.inner.guesses(readings, frequencies, confine)

    def coordinates(self, known: Points) -> list[Coordinates]:
        return self.inner.coordinates(known)


def _with_last(values: Floats, last: Floats | float) -> Floats:
    out = np.empty((*np.broadcast(values[..., 0], last).shape, values.shape[-1] + 1))
    out[..., :-1], out[..., -1] = values, last
    return out
