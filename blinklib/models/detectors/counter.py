"""A photon counter with a dead time and afterpulses, as Consul's generalised Poisson law."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .base import Detector, NaturalForm
from .excess_noise import ExcessNoise
from .poisson import Poisson

# What ordinary counters stay below: a dead time in seconds, the part of the time for which they are
# dead, and the probability of an afterpulse.
_LONGEST, _LOAD, AFTERPULSES = 100e-9, 0.1, 0.03
# The law holds for small loads. This bound only keeps it finite at absurd levels.
_FULLEST = 0.8
# In standard deviations: the counts that a distribution function sums over. Its tail can be long.
_BELOW, _ABOVE = 9, 16
# The probabilities that are held at a time.
_MOST_ENTRIES = 2**21


@dataclass(frozen=True, repr=False)
class Counter(Detector):
    """Add it to a model for a counter's dead time and afterpulses: ``"continuous+counter"``.

    They make the counts scatter less and more than shot noise, which biases fast rates. `analyse`
    allows for them by itself. The levels are the detected ones. It adds:

    ``dead_time``
        In seconds, or as text such as ``"22 ns"``. Its default prior is flat from 0 to 100 ns, or
        to a tenth of the time between two bright photons if that is less. With no bin width it is
        in bins, and only the second bound holds.
    ``afterpulsing``
        The probability that a count is followed by a false one. Its default prior is flat from 0
        to 0.03.

    A trace seldom determines them, and that is no cause for a warning. It combines with
    `ExcessNoise`.

    Examples
    --------
    >>> truth = {"rate_on": 0.02, "rate_off": 0.02, "fluorescence": 50, "background": 5}
    >>> model = bl.Continuous() + bl.Counter()
    >>> trace = bl.simulate(model, 20_000, seed=0, dead_time=0.001, afterpulsing=0, **truth)
    >>> round(bl.fit(trace, model, afterpulsing=0).quantile("dead_time", 0.5), 3)
    0.001
    """

    _light: Detector = field(default_factory=Poisson)  # what an ideal counter would give
    _longest: float = field(
        default=1e-3, compare=False
    )  # the top of the dead time's prior, in bins
    _exposed: float = field(default=1.0, compare=False)  # the part of a bin in which it counts

    words, definition = "a counter's dead time and afterpulses", "generalised Poisson counts"
    about = """The counter is blind for `dead_time` after each count, and adds a false count with
    the probability `afterpulsing`. The intervals allow for both, even where the trace cannot
    determine them."""
    suggested_by = ()  # the evidence is too weak to find it, so `analyse` does not wait for a hint
    additive = is_nuisance = True
    place, cost = 1, 2

    def __post_init__(self) -> None:
        dead_time = Parameter("dead_time", Dimension.TIME, "dead time", span=(0, 1), nuisance=True)
        chance = Parameter(
            "afterpulsing", Dimension.NUMBER, "afterpulse probability", span=(0, 0.5), nuisance=True
        )
        own = replace(dead_time, usual=(0, self._longest)), replace(chance, usual=(0, AFTERPULSES))
        vars(self).update(name="counter", definitions=(*self._light.definitions, *own))

    def __repr__(self) -> str:
        return f"{self._light!r} + Counter()" if self._light.name else "Counter()"

    @property
    def parts(self) -> tuple[Detector, ...]:
        return (*self._light.parts, Counter())

    def after(self, inner: Detector) -> Detector:
        return Counter(inner) if isinstance(inner, ExcessNoise) else super().after(inner)

    def given(self, data: Summary, exact: bool) -> Detector:
        exposed, width = data.exposed or 1.0, max(each.bin_width or 0 for each in data.traces)
        longest = _LOAD * exposed / max(data.information, 1)
        return Counter(self._light, min(longest, _LONGEST / width) if width else longest, exposed)

    def guesses(self, data: Summary) -> dict[str, float]:
        return self._light.guesses(data) | {"afterpulsing": AFTERPULSES / 3}

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        return brightness, brightness * self._fano(brightness, points)

    def natural_form(self, readings: Floats, brightness: Floats, points: Points) -> NaturalForm:
        growth = 1 - self._fano(brightness, points) ** -0.5
        first = np.maximum(brightness * (1 - growth), 1e-100)
        coefficients = (-first, np.log(first) - growth)
        return NaturalForm(readings, coefficients, -gammaln(readings + 1), growth=growth / first)

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        _, (offset, slope), constant, _, growth = self.natural_form(readings, brightness, points)
        branching = (readings - 1) * np.log(np.maximum(1 + np.asarray(growth) * readings, 1e-300))
        return np.asarray(constant + offset + slope * readings + branching)

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        lowest, sums = self._running_sums(brightness, points)
        rows = np.arange(lowest.size).reshape(lowest.shape)
        places = np.clip(readings - lowest + 1, 0, sums.shape[-1] - 1).astype(int)
        return np.asarray(sums.reshape(lowest.size, -1)[rows, places])

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        width = (_BELOW + _ABOVE) * (np.sqrt(self.moments(brightness, point)[1].max()) + 1)
        counts = []
        for part in np.array_split(brightness, 1 + len(brightness) * width // _MOST_ENTRIES):
            own = {each.name: point[each.name] for each in self.definitions}
            lowest, sums = self._running_sums(part, own)
            counts.append(lowest + (sums[:, 1:] < rng.random((len(part), 1))).sum(axis=1))
        return np.concatenate(counts)

    def _fano(self, brightness: Floats, points: Points) -> Floats:
        """The variance over the mean."""
        load = np.minimum(brightness * points["dead_time"] / self._exposed, _FULLEST)
        excess = points["noise"] ** 2 * brightness if self._light.name else 0.0
        return np.asarray(((1 - load) / (1 - points["afterpulsing"])) ** 2 + excess)

    def _running_sums(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        """The lowest likely count, and ``[..., k]``: the probability of less than k above that."""
        size = np.sqrt(self.moments(brightness, points)[1]) + 1
        lowest = np.maximum(np.floor(brightness - _BELOW * size), 0)
        counts = lowest[..., None] + np.arange((_BELOW + _ABOVE) * size.max())
        own = {each.name: points[each.name][..., None] for each in self.definitions}
        chances = np.exp(self.log_probability(counts, brightness[..., None], own))
        sums = np.cumsum(np.insert(chances, 0, 0, axis=-1), axis=-1)
        return lowest, sums / sums[..., -1:]
