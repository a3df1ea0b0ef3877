"""Traces that the fitted model could have given, for the bands that the data are held against.

A wander and a bleaching step happen once, so a replica keeps those of the trace itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Points
from ..inference.observations import draw_factors
from ..inference.states import by_bin
from ..models import Model
from ..models.kinetics import jumps
from ..models.kinetics.two_state import TwoState
from ..posterior.posterior import Posterior
from ..trace import Trace, as_list

# The range of 39 replicas is a 95% band. More make it smoother, while they take about a second.
_FEWEST, _MOST, _BINS = 39, 199, 4e6
# What setting up one trace costs, in bins.
_OVERHEAD = 1000


class Replica(NamedTuple):
    model: Model
    point: Points
    n_bins: int
    first: int  # the shown state at the start
    bleaches_at: float  # in bins

    def readings(self, factors: Floats, rng: np.random.Generator) -> Floats:
        """Under a wander's factors or a spread's values, and without any spikes."""
        model, point = self.model, self.point
        if model.spread:
            model, point = model.changed(spread=None), model.moved(point, factors)
        brightness = model.kinetics.live.draw(self.n_bins, self.first, point, rng, model.resolved)[
            2
        ]
        if model.bleaches:
            live = np.clip(self.bleaches_at - np.arange(self.n_bins), 0, 1)
            brightness = live * brightness + (1 - live) * point["level_bleached"]
        brightness = model.light(brightness, point, factors)
        return model.detector.plain.draw(brightness, model.moved(point, factors), rng)

    def history(self, rng: np.random.Generator) -> jumps.Visits:
        """The times of its switches, and its hidden states."""
        live, n_bins = self.model.kinetics.live, self.n_bins
        if in_steps := isinstance(live, TwoState) and live.steps < np.inf:
            assert isinstance(live, TwoState)
            rates = np.minimum(live.hazards(self.point)[0], 20 * live.steps)[:, None] * (
                1 - np.eye(2)
            )
            path = jumps.visits(rates, n_bins, self.first, rng)
        else:
            path = live.visits(n_bins, self.first, self.point, rng)
        parts = [(times, states[1:].copy()) for times, states in path]
        times, states = map(np.concatenate, zip(*parts, strict=True))
        if in_steps:
            # An exponential time, rounded up, is a geometric number of sub-steps.
            steps = getattr(live, "steps", 1)
            times = np.cumsum(np.ceil(np.diff(times, prepend=0) * steps)) / steps
        kept = times < self.bleaches_at
        hidden = live.members.argmax(axis=0)[np.append(self.first, states[kept])]
        return np.append(times[kept], self.bleaches_at), np.append(hidden, live.size)


def replicas(
    posterior: Posterior, traces: list[Trace], rng: np.random.Generator
) -> Iterator[list[Replica]]:
    """For each of many draws of the parameters, one for each of these fitted traces."""
    model, fitted = posterior.model, as_list(posterior.trace)
    n = int(np.clip(_BINS / sum(len(each) + _OVERHEAD for each in traces), _FEWEST, _MOST))
    places = {id(each): f"_{i}" * (len(fitted) > 1) for i, each in enumerate(fitted)}
    for x in posterior._density.sample(n, rng):
        points = {w: posterior._points(x[None], w) for w in {each.bin_width for each in traces}}
        starts = {w: model.start(point, posterior.initial)[0] for w, point in points.items()}
        found = []
        for trace in traces:
            point, end = points[trace.bin_width], np.inf
            if (times := posterior._inferred.get(f"bleach_time{places[id(trace)]}")) is not None:
                end = (rng.choice(times) - trace._clock[0]) / trace._clock[1]
            elif model.bleaches and (rate := point["rate_bleach"].item()):
                end = rng.standard_exponential() / rate
            first = rng.choice(model.n_states, p=starts[trace.bin_width] @ model.kinetics.members)
            found.append(Replica(model, point, len(trace), int(first), end))
        yield found


def wander_paths(posterior: Posterior, trace: Trace, rng: np.random.Generator) -> Iterator[Floats]:
    """Without end, draws of each bin's factor or of a spread's values, given the trace."""
    if not posterior.model.variation:
        paths = np.ones((1, 1))
    else:
        points = posterior._points(posterior._density.sample(_FEWEST, rng), trace.bin_width)
        (paths,) = draw_factors(posterior, [trace], points, rng)
    while True:
        for path in paths:
            yield path if posterior.model.spread else by_bin(posterior, trace, path)


def band(values: Floats) -> Floats:
    """The median and the 95% range of ``[replica, ...]``, in which one more would lie."""
    return np.asarray(np.quantile(values, [0.5, 0.025, 0.975], axis=0, method="weibull"))
