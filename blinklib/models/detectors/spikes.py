"""A few bins that show something else than the emitter."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Bools, Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .base import HIGHEST, LOWEST, Detector, NaturalForm
from .poisson import Poisson

_SPIKES = Parameter("spikes", Dimension.NUMBER, "fraction of spikes", span=(0, 1), sizes=(0, 0.02))
# A simulation draws spikes up to this many times the top level.
_TALLEST = 10


@dataclass(frozen=True)
class Spikes(Detector):
    """Add it to a model if a few bins show something else: ``"continuous+spikes"``.

    Such a bin, hit by a cosmic ray for example, is equally likely to hold any value from the lowest
    reading of the fitted traces to their highest. `Posterior.spike_bins` names them. It adds one
    parameter:

    ``spikes``
        The fraction of such bins. Its default prior is flat in the logarithm, from a tenth of a
        spike in the whole trace to 0.02.

    Examples
    --------
    >>> counts = bl.paper.trace("1c").counts.copy()
    >>> counts[700] = 100_000
    >>> bl.fit(counts, bl.Continuous() + bl.Spikes()).spike_bins
    [700]
    """

    _plain: Detector = field(default_factory=Poisson)
    _range: tuple[float, float] = field(default=(0.0, 0.0), compare=False)

    words, definition = "spikes", "a small fraction of outlying bins"
    about = """A fraction `spikes` of the bins shows something other than the emitter, such as a
    cosmic ray. Those bins do not count as switches."""
    suggested_by = ("outliers",)
    needs_levels = has_spikes = True
    place = 2

    def __post_init__(self) -> None:
        plain = self._plain
        vars(self).update(
            name="spikes",
            definitions=(*plain.definitions, _SPIKES),
            analog=plain.analog,
            additive=plain.additive,
            step=plain.step,
            cost=plain.cost,
        )

    def __repr__(self) -> str:
        return f"{self._plain!r} + Spikes()" if self._plain.name else "Spikes()"

    @property
    def plain(self) -> Detector:
        return self._plain

    @property
    def parts(self) -> tuple[Detector, ...]:
        return (*self._plain.parts, Spikes())

    def after(self, inner: Detector) -> Detector:
        return Spikes(inner)

    def censored(self, readings: Floats) -> Bools:
        return self._plain.censored(readings)

    def allows(self, levels: Floats, points: Points) -> Bools:
        return self._plain.allows(levels, points)

    def given(self, data: Summary, exact: bool) -> Detector:
        low, high = data.extremes
        # A count stands for the values from one below it, and equal readings for a whole span.
        ends = (low, high if high > low else low + data.span) if self.analog else (low - 1, high)
        return Spikes(self._plain.given(data, exact), ends)

    def guesses(self, data: Summary) -> dict[str, float]:
        return self._plain.guesses(data) | {"spikes": min(2 / len(data.seen), 0.01)}

    def brightened(self, points: Points, factor: Floats) -> Points:
        return self._plain.brightened(points, factor)

    def rounded(self, readings: Floats) -> Floats:
        return self._plain.rounded(readings)

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        return self._plain.moments(brightness, points)

    def log_floor(self, points: Points) -> Floats:
        """The log probability of a spike with any one reading."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(points["spikes"] / (self._range[1] - self._range[0])))

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        plain = self._plain.log_probability(readings, brightness, points)
        return np.asarray(np.logaddexp(plain + _log_rest(points), self.log_floor(points)))

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        flat = np.interp(readings + self.step / 2, self._range, (0, 1))
        plain = self._plain.cdf(readings, brightness, points)
        return np.asarray(plain + points["spikes"] * (flat - plain))

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        readings = self._plain.draw(brightness, point, rng)
        hit = np.flatnonzero(rng.random(len(readings)) < point["spikes"])
        # An analog trace has no zero, so there they count from the lowest level.
        zero, top = point[LOWEST].mean() * self.analog, point[HIGHEST].mean()
        readings[hit] = zero + _TALLEST * (top - zero) * rng.random(len(hit))
        return readings

    def natural_form(
        self, readings: Floats, brightness: Floats, points: Points
    ) -> NaturalForm | None:
        if (form := self._plain.natural_form(readings, brightness, points)) is None:
            return None
        return form._replace(
            constant=form.constant + _log_rest(points), floor=self.log_floor(points)
        )

    def stages(
        self, readings: Floats, brightness: Floats, points: Points
    ) -> tuple[Floats, Floats] | None:
        if (stages := self._plain.stages(readings, brightness, points)) is None:
            return None
        # A spike is one more value of the hidden number.
        given, chances = (np.insert(each, 0, 1.0, axis=-1) for each in stages)
        given[..., 0] = np.exp(self.log_floor(points))
        given[..., 1:] *= 1 - points["spikes"][..., None]
        return given, chances


def _log_rest(points: Points) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(-points["spikes"]))
