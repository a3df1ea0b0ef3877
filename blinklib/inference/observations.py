"""Traces as the forward–backward algorithm takes them: symbols, each with one table.

Given the path of a wander, the model is an ordinary hidden Markov model again, whose symbols are
pairs of a factor and a reading. The value of a baseline, which is a shift, counts as a factor too,
and with a spread the factor is the number of the trace.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Points
from ..models import Model, Start
from ..posterior.densities import Draws
from ..posterior.posterior import Posterior
from ..sampling.transforms import Box
from ..trace import Trace
from .encoding import Encoded, compact
from .population import Molecule
from .wandering import Wandering

# The factor is rounded to this part of a bin's noise, which adds 0.1% to its variance.
_ROUNDING = 0.1
# The draws of one molecule's own parameters. Their mean is good to a quarter of its error.
_OWN_DRAWS = 256


@dataclass(frozen=True)
class Observations:
    """One trace, or several of one bin width with a joint between each two.

    A joint takes the place of a bin. It is the last symbol, and begins a trace afresh.
    """

    model: Model
    initial: Start
    bin_width: float | None
    symbols: Ints
    readings: Floats  # of each symbol but the joint; they ascend within each factor
    factors: Floats  # of each of those, ascending
    joints: Ints  # where they are
    values: Floats | None = None  # of each trace, if there is a spread

    @classmethod
    def of(
        cls, posterior: Posterior, traces: list[Trace], factors: list[Floats] | None = None
    ) -> "Observations":
        """``factors`` are those of each trace's bins, if there is a wander."""
        data = Encoded.of(traces, posterior.model.detector)
        symbols, readings = data.in_a_row[0], data.readings
        levels = np.ones(len(readings))
        if factors is not None:
            levels, which = np.unique(np.concatenate(factors), return_inverse=True)
            codes, symbols = np.unique(which * len(readings) + symbols, return_inverse=True)
            levels, readings = levels[codes // len(readings)], readings[codes % len(readings)]
            symbols = compact(symbols, len(readings) + 1)
        ends = data.in_a_row[1][:-1, 1]
        if len(ends):
            symbols = np.insert(compact(symbols, len(readings) + 1), ends, len(readings))
        joints = ends + np.arange(len(ends))
        return cls(
            posterior.model, posterior.initial, data.bin_width, symbols, readings, levels, joints
        )

    @classmethod
    def drawn(
        cls, posterior: Posterior, traces: list[Trace], point: Points, rng: np.random.Generator
    ) -> "Observations":
        """With one draw of any wander or spread at that point."""
        if posterior.model.spread:
            numbers = [np.full(len(trace), place) for place, trace in enumerate(traces)]
            values = np.concatenate(draw_factors(posterior, traces, point, rng))
            return replace(cls.of(posterior, traces, numbers), values=values)
        if not (wander := posterior.model.wander):
            return cls.of(posterior, traces)
        drawn = zip(draw_factors(posterior, traces, point, rng), traces, strict=True)
        return cls.of(posterior, traces, [f[0].repeat(wander.block)[: len(t)] for f, t in drawn])

    @classmethod
    def rounded(cls, posterior: Posterior, trace: Trace, factors: Floats) -> "Observations":
        """For a smooth path of the factor, which would otherwise give each bin its own table."""
        wander = posterior.model.wander
        if wander is None:
            return cls.of(posterior, [trace])
        step = min(_ROUNDING / np.sqrt(wander.information), wander.usual / 2)
        rounded = wander.value(step * np.rint(wander.process(factors) / step))
        return cls.of(posterior, [trace], [rounded])

    def parts(self, points: Points) -> Iterator[tuple[slice, Points]]:
        """The symbols of each factor, and the points under it."""
        factors, firsts = np.unique(self.factors, return_index=True)
        for factor, first, end in zip(
            factors, firsts, [*firsts[1:], len(self.factors)], strict=True
        ):
            yield slice(first, end), self.model.moved(points, self.value_of(factor))

    def value_of(self, factors: Floats) -> Floats:
        """What `Model.moved` takes for them."""
        return factors if self.values is None else self.values[factors.astype(int)]

    def log_tables(
        self, points: Points, make: Callable[[Floats, Points], Floats] | None = None
    ) -> Floats:
        """``[point, symbol, start, end]``: the model's own, or those that ``make`` gives."""
        make = make or (lambda readings, own: self.model.tables(readings).logarithms(own))
        found = [make(self.readings[part], own) for part, own in self.parts(points)]
        if len(self.joints):
            found.append(self.log_start(points)[:, None, None].repeat(found[0].shape[2], axis=2))
        return np.concatenate(found, axis=1) if found[1:] else found[0]

    def log_start(self, points: Points) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.model.start(points, self.initial))


def draw_factors(
    posterior: Posterior, traces: list[Trace], points: Points, rng: np.random.Generator
) -> list[Floats]:
    """Given traces of one bin width: factors ``[point, block]``, or values ``[point, value]``."""
    model = posterior.model
    if model.spread:
        middle = {name: np.median(values, keepdims=True) for name, values in points.items()}
        each = (Encoded.of([trace], model.detector) for trace in traces)
        molecules = (Molecule(model, model.spread, posterior.initial, data) for data in each)
        return [one.settled(middle).draw(points, rng) for one in molecules]
    if model.wander is None:
        return [np.ones((1, 1)) for _ in traces]
    data = Encoded.of(traces, model.detector)
    return Wandering(model, model.wander, posterior.initial, data).factors(points, rng)


def of_molecule(posterior: Posterior, trace: Trace) -> Posterior:
    """With a spread, the posterior of one trace's own parameters, given all the traces."""
    if not posterior.model.spread:
        return posterior
    model, rng = posterior.model.changed(spread=None), np.random.default_rng(0)
    points = posterior._points(posterior._density.sample(_OWN_DRAWS, rng), trace.bin_width)
    points = posterior.model.moved(points, draw_factors(posterior, [trace], points, rng)[0])
    x = np.column_stack([points[k] / v.scale(trace.bin_width) for k, v in model.defined.items()])
    is_free = np.ptp(x, axis=0) > 0
    own = x[:, is_free]
    low, high = own.min(axis=0), own.max(axis=0)
    density = Draws(own, np.full(len(x), 1 / len(x)), np.median(own, axis=0), Box(low, high))
    priors = {
        name: (values.min(), values.max()) if free else values[0]
        for name, values, free in zip(model.defined, x.T, is_free, strict=True)
    }
    return replace(
        posterior, trace=trace, model=model, priors=priors, _density=density, _surfaces={}
    )
