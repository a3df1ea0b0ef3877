"""The intensity correlation g² of a trace, and that of its model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import InputError
from ..inference.likelihood import by_bin_width
from ..models.planning import sorted_levels
from ..posterior.posterior import Posterior
from ..trace import Trace, Traces, as_list, as_traces
from .replicas import band, replicas, wander_paths

# The multiple-tau scheme: lags 1 to 16, then 9 to 16 in bins that are twice as long, and so on.
_LAGS = 16
# The stretches that the jackknife leaves out in turn. No lag is longer than one of them.
_STRETCHES = 16
# The closed form is averaged over so many draws.
_DRAWS = 64


def correlation(trace_or_posterior: Traces | Posterior) -> pd.DataFrame:
    """The intensity correlation g²(lag) = ⟨I(t) I(t + lag)⟩ / ⟨I⟩², by the multiple-tau method.

    Lags run from one bin to a sixteenth of the data. Missing bins are left out, and so are those
    that a posterior takes for spikes. The traces of a list are pooled about their common mean.
    Analog readings are taken as they are, so an offset shrinks g² − 1.

    Parameters
    ----------
    trace_or_posterior : Trace, array_like, list of Trace or Posterior

    Returns
    -------
    pandas.DataFrame
        ``lag``, in seconds if there is a bin width; ``g2``; and its standard ``error``, from a
        jackknife over 16 stretches, which is too small if the trace remembers for longer than one.
        A posterior adds ``model``. For drift, bleaching, a power law or a prepared start, that is
        the median of simulated traces like this one.

    Raises
    ------
    InputError
        If there are too few bins, or the mean reading is as good as zero.

    Examples
    --------
    >>> table = bl.correlation(bl.fit(bl.paper.trace("1a"), "single-step"))
    >>> table.head(2).round(1)
       lag   g2  error  model
    0  1.0  1.2    0.0    1.2
    1  2.0  1.2    0.0    1.2
    """
    return tabulated(trace_or_posterior, with_band=False)


def tabulated(source: Traces | Posterior, *, with_band: bool) -> pd.DataFrame:
    """`correlation`, and on request the ``low`` and ``high`` ends of a posterior's 95% band."""
    posterior = source if isinstance(source, Posterior) else None
    traces = as_list(source.trace if isinstance(source, Posterior) else as_traces(source))
    spikes = dict(zip(map(id, traces), posterior._spikes if posterior else (), strict=False))
    frames = []
    for width, group in by_bin_width(traces).items():
        values = [np.where(each._missing, np.nan, each._values) for each in group]
        for own, trace in zip(values, group, strict=True):
            own[spikes.get(id(trace), [])] = np.nan
        readings, lengths = np.concatenate(values), np.array([len(each) for each in group])
        if len(measured := _measured(readings, lengths)):
            factor, lag, g2, error = measured.T
            frame = pd.DataFrame({"lag": factor * lag * (width or 1.0), "g2": g2, "error": error})
            if posterior:
                stationary = posterior.model.is_stationary and posterior.initial is None
                if with_band or not stationary:
                    simulated = _simulated(posterior, group, readings, lengths)
                    frame["model"], frame["low"], frame["high"] = band(simulated)
                if stationary:
                    frame["model"] = _long_run(posterior, width, measured[:, :2].astype(int))
            frames.append(frame)
    if not frames:
        raise InputError(
            f"The data, with {sum(np.count_nonzero(~each._missing) for each in traces):,} readings "
            "in all, hold too few neighbouring bins for a correlation. Give at least "
            f"{2 * _STRETCHES} bins, in traces of two or more."
        )
    table = pd.concat(frames).sort_values("lag", kind="stable", ignore_index=True)
    return table if with_band else table.drop(columns=["low", "high"], errors="ignore")


def _measured(readings: Floats, lengths: Ints) -> Floats:
    """Rows of (bins joined, lag in those, g², error) for traces in a row, with NaN for a gap."""
    seen = readings[~np.isnan(readings)]
    if len(seen) < 2 * _STRETCHES:
        return np.empty((0, 4))
    mean, rows = seen.mean(), []
    parts = np.array([(each.sum(), len(each)) for each in np.array_split(seen, _STRETCHES)])
    means = np.divide(*(parts.sum(axis=0) - parts).T)
    if (means * mean <= 0).any() or (seen.min() < 0 < seen.max() and abs(mean) < 0.1 * seen.std()):
        raise InputError(
            f"The mean reading, {mean:.3g}, is as good as zero, and g² divides by its square. Give "
            "a trace with more light, or one from which no mean has been subtracted."
        )
    for factor, lag, sums, pairs in _products(readings - mean, lengths):
        others = (sums.sum() - sums) / (pairs.sum() - pairs)
        left_out = (others - (means - mean) ** 2) / means**2
        error = np.sqrt((_STRETCHES - 1) * left_out.var())
        rows.append((factor, lag, 1 + sums.sum() / pairs.sum() / mean**2, error))
    return np.reshape(rows, (-1, 4))


def _products(deviations: Floats, lengths: Ints) -> Iterator[tuple[int, int, Floats, Floats]]:
    """Bins joined, the lag in those, and for each stretch the sum of products and their number."""
    weights, deviations = 1.0 - np.isnan(deviations), np.nan_to_num(deviations)
    total, factor = weights.sum(), 1
    longest = min(total / _STRETCHES, lengths.max() - 1)
    while factor == 1 or factor * (_LAGS // 2 + 1) <= longest:
        owner = np.repeat(np.arange(len(lengths)), lengths)
        marks = total * np.arange(_STRETCHES) / _STRETCHES
        firsts = np.searchsorted(np.cumsum(weights), marks, side="right")
        for lag in range(
            1 if factor == 1 else _LAGS // 2 + 1, min(_LAGS, int(longest / factor)) + 1
        ):
            terms = np.zeros((2, len(weights)))
            for row, each in zip(terms, (deviations, weights), strict=True):
                np.multiply(each[lag:], each[:-lag], out=row[:-lag])
            if len(lengths) > 1:
                terms[:, :-lag] *= owner[lag:] == owner[:-lag]
            sums, pairs = np.add.reduceat(terms, firsts, axis=1)
            if np.count_nonzero(pairs) > 1:
                yield factor, lag, sums, pairs
        # Each trace's bins are joined in twos, and an odd one stays alone.
        halves = (lengths + 1) // 2
        shift = 2 * (np.cumsum(halves) - halves) - (np.cumsum(lengths) - lengths)
        joined = (np.arange(len(owner)) + shift[owner]) // 2
        deviations, weights = np.bincount(joined, deviations), np.bincount(joined, weights)
        lengths, factor = halves, 2 * factor


def _simulated(
    posterior: Posterior, traces: list[Trace], readings: Floats, lengths: Ints
) -> Floats:
    """``[replica, lag]``, with the same gaps, so that a finite trace biases both alike."""
    rng, found = np.random.default_rng(0), []
    paths = [wander_paths(posterior, each, rng) for each in traces]
    for group in replicas(posterior, traces, rng):
        own = [each.readings(next(path), rng) for each, path in zip(group, paths, strict=True)]
        values = np.concatenate(own) + 0 * readings
        mean = np.nanmean(values)
        products = _products(values - mean, lengths)
        found.append([1 + s.sum() / n.sum() / (mean**2 or 1) for _, _, s, n in products])
    return np.array(found)


def _long_run(posterior: Posterior, width: float | None, lags: Ints) -> Floats:
    """The stationary g² at rows of (bins joined, lag in those), averaged over the posterior."""
    x, shares = posterior._density.support(_DRAWS, np.random.default_rng(0))
    kinetics, points = posterior.model.kinetics, posterior._points(x, width)
    nodes = kinetics.nodes([kinetics.exit_rates(points).max() + 1] * max(kinetics.ranks), 1)
    weights, start = (
        posterior.model.tables(np.empty(0)).weights(nodes, points),
        kinetics.stationary(points)[:, None],
    )
    brightness = nodes.brightness(sorted_levels(kinetics, points)).T
    mean = np.einsum("pi,pnij,pn->p", start[:, 0], weights, brightness)
    # [point, start, end] over one bin: the probability, and that times the mean relative excess.
    moves = weights.sum(axis=1)
    excess = np.einsum("pnij,pn->pij", weights, brightness / mean[:, None] - 1)
    found, joined = [], 1
    for factor, lag in lags:
        while joined < factor:
            moves /= moves.sum(axis=2, keepdims=True)
            moves, excess, joined = moves @ moves, (excess @ moves + moves @ excess) / 2, 2 * joined
        covariance = start @ excess @ np.linalg.matrix_power(moves, lag - 1) @ excess
        found.append(1 + shares @ covariance.sum(axis=(1, 2)))
    return np.array(found)
