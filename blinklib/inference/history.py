"""The course of the fitted traces themselves: spikes, wander and the time of bleaching."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Points
from ..models import Dimension, Spikes
from ..posterior.densities import Draws
from ..posterior.posterior import Posterior
from ..sampling.weights import effective_size, quantile
from ..trace import Trace, as_list
from . import smoother
from .likelihood import Likelihood, by_bin_width
from .observations import Observations, of_molecule
from .states import averaged_observations
from .wandering import Wandering

# Each draw needs a path of the wander. So many give an interval's ends to 2% of its width.
_ANCHORED = 1536
# Blocks whose factors are held at a time.
_MOST_BLOCKS = 2**23
# Quantiles that stand for a whole distribution.
_QUANTILES = (np.arange(2000) + 0.5) / 2000
# Of more traces than this, the rate of bleaching says more than the times.
_MOST_TIMES = 20


def with_mean_levels(
    posterior: Posterior, likelihood: Likelihood, rng: np.random.Generator
) -> Posterior:
    """With a wander, each draw's levels become their averages over the traces, until they bleach.

    The sampler's are those about which the wander would wander in an endless trace. A slow wander
    leaves them wide open, while the trace fixes its own levels well.
    """
    model, density = likelihood.model, posterior._density
    if model.wander is None or not isinstance(density, Draws):
        return posterior
    n_draws = min(_ANCHORED, int(2 * effective_size(density.weights)))
    (x, weights), block = density.support(n_draws, rng), model.wander.block
    groups = by_bin_width(as_list(posterior.trace))
    sums, n_bins = np.zeros((2, len(x))), 0
    for data in likelihood.sets:
        lengths = _before_bleaching(posterior, groups[data.bin_width], rng)
        wandering, n_bins = (
            Wandering(model, model.wander, posterior.initial, data),
            n_bins + sum(lengths),
        )
        parts = min(1 + len(x) * len(data.in_a_row[0]) // block // _MOST_BLOCKS, len(x))
        for part in np.array_split(np.arange(len(x)), parts):
            paths = wandering.factors(posterior._points(x[part], data.bin_width), rng)
            for path, n in zip(paths, lengths, strict=True):
                bins = np.minimum(block, n - np.arange(0, n, block))
                sums[:, part] += np.einsum(
                    "kpb,b->kp", np.array([path, path**2])[..., : len(bins)], bins
                )
    mean, square = sums / n_bins
    found = model.wander.inferred(mean, np.sqrt(np.maximum(square - mean**2, 0)))
    inferred = {name: quantile(values, weights, _QUANTILES) for name, values in found.items()}
    posterior = replace(posterior, _inferred={**posterior._inferred, **inferred})
    levels = (each for each in model.kinetics.definitions if each.dimension is Dimension.LEVEL)
    if any(posterior.known.get(each.name, 0) for each in levels):
        return posterior  # a known level ties the others down, and says what they refer to
    points = {name: np.full(len(x), value) for name, value in posterior.known.items()}
    points = dict(model.moved(points | dict(zip(posterior.names, x.T, strict=True)), mean))
    x = np.column_stack([points[name] for name in posterior.names])
    x = x.clip(density.box.low, density.box.high)
    return replace(posterior, _density=Draws(x, weights / weights.sum(), density.top, density.box))


def _before_bleaching(
    posterior: Posterior, traces: list[Trace], rng: np.random.Generator
) -> list[int]:
    """How many bins each trace has in a likely path. After those, the wander hardly shows."""
    if not posterior.model.bleaches:
        return [len(trace) for trace in traces]
    at_mode = replace(posterior, _density=Draws.at(np.array([*posterior.mode().values()])))
    (path,) = smoother.draw_paths(at_mode, traces, 1, rng)
    parts = np.split(path, np.cumsum([len(trace) + 1 for trace in traces[:-1]], dtype=int))
    live = posterior.model.kinetics.live.size
    return [
        max(int(np.sum(part[: len(trace)] < live)), 1)
        for part, trace in zip(parts, traces, strict=True)
    ]


def with_events(posterior: Posterior) -> Posterior:
    """With its spikes and its times of bleaching."""
    inferred = posterior._inferred | _bleach_times(posterior)
    return replace(posterior, _spikes=_spike_bins(posterior), _inferred=inferred)


def _bleach_times(posterior: Posterior) -> dict[str, Floats]:
    """Equally likely times on each trace's clock, which are infinite if it outlasts the trace."""
    traces, found = as_list(posterior.trace), {}
    if not posterior.model.bleaches or len(traces) > _MOST_TIMES:
        return {}
    for place, trace in enumerate(traces):
        own = of_molecule(posterior, trace)
        observed, bleached = averaged_observations(own, trace)[0], np.empty(len(trace))
        points, weights = smoother.averaged_points(own, observed, per_reading=400, most=256)
        for bins, sums, _ in smoother.sweep(observed, points, weights, None):
            bleached[bins] = sums[:, -2] / sums[:, :-1].sum(axis=1)
        times = np.interp(_QUANTILES, np.maximum.accumulate(bleached), trace.times, right=np.inf)
        found["bleach_time" + f"_{place}" * (len(traces) > 1)] = times
    return found


def _spike_bins(posterior: Posterior) -> list[list[int]]:
    """For each trace, the bins that are more likely spikes than not, at the posterior's mode."""
    model, found = posterior.model, []
    if not isinstance(detector := model.detector, Spikes):
        return [[] for _ in as_list(posterior.trace)]

    def through_spikes(readings: Floats, points: Points) -> Floats:
        transitions = model.tables(np.array([np.nan])).logarithms(points)
        floors = np.where(np.isnan(readings), -np.inf, detector.log_floor(points)[:, None])
        return np.asarray(transitions + floors[..., None, None])

    for trace in as_list(posterior.trace):
        point, chances = posterior._at_mode(trace.bin_width), np.empty(len(trace))
        observed = Observations.drawn(posterior, [trace], point, np.random.default_rng(0))
        for bins, sums, _ in smoother.sweep(observed, point, np.ones(1), through_spikes):
            chances[bins] = sums[:, -1]
        found.append(np.flatnonzero(chances > 0.5).tolist())
    return found


def expected_readings(posterior: Posterior, traces: list[Trace], readings: Floats) -> Floats:
    """How often traces of one bin width should show each of these, at the posterior's mode.

    Where the long run says little about a trace, each bin is predicted from those before it.
    """
    model, point = posterior.model, posterior._at_mode(traces[0].bin_width)
    n_seen = sum(np.count_nonzero(~trace._missing) for trace in traces)
    parts = [(point, n_seen * model.kinetics.stationary(point)[0])]
    if not model.is_stationary or posterior.initial is not None:
        observed = Observations.drawn(posterior, traces, point, np.random.default_rng(0))
        beliefs, parts = smoother.filtered(observed, point), []
        seen = ~np.isnan(np.append(observed.readings, np.nan))[observed.symbols]
        for symbols, own in observed.parts(point):
            there = seen & (observed.symbols >= symbols.start) & (observed.symbols < symbols.stop)
            parts.append((own, there @ beliefs))
    tables = model.tables(readings)
    return np.asarray(sum(np.exp(tables.logarithms(own)[0]).sum(axis=2) @ at for own, at in parts))
