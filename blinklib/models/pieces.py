"""A table split up by the on-fraction of the bin, for the intervals of the states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Points
from .kinetics import jumps
from .tables import Tables

# With these, the ends of an interval are good to about 0.03.
_PATHS, _PIECES = 30_000, 100
# A quantile needs closer nodes than an integral does.
_FINER = 4


class Pieces(NamedTuple):
    """The on-fraction, cut into ascending pieces. A single value has low = high."""

    low: Floats
    high: Floats
    log_table: Callable[[Floats], Floats]  # a reading's log [point, piece, start, end]


def pieces(tables: Tables, points: Points) -> Pieces:
    """Each table is right up to a factor that all its pieces share."""
    if max(tables.kinetics.ranks) > 1:
        return _sampled(tables, points)
    # With two levels, a node's brightness says what its on-fraction is.
    (nodes, levels, _), columns = (
        tables.plan(points, _FINER),
        {k: v[:, None] for k, v in points.items()},
    )
    order = np.r_[0, 2 : len(nodes.fraction) + 2, 1]
    log_weights = tables.log_weights(nodes, points)[:, order]
    brightness = nodes.brightness(levels)[order].T
    # The nodes ascend in brightness, so where on is the darker level they descend in on-fraction.
    flipped = np.diff(tables.kinetics.levels(points))[:, 0] < 0
    log_weights[flipped], brightness[flipped] = (
        log_weights[flipped, ::-1],
        brightness[flipped, ::-1],
    )
    high = np.r_[0, np.where(nodes.width > 0, np.cumsum(nodes.width).clip(0, 1), nodes.fraction), 1]

    def log_table(reading: Floats) -> Floats:
        return log_weights + tables.log_emission(reading, brightness, columns)[..., None, None]

    return Pieces(np.maximum(high - np.r_[0, nodes.width, 0], 0), high, log_table)


def _sampled(tables: Tables, points: Points) -> Pieces:
    """With more levels there is no closed form, so simulated paths are reweighted by point."""
    kinetics, columns = tables.kinetics, {k: v[:, None] for k, v in points.items()}
    rng, n = np.random.default_rng(0), kinetics.size
    rates = kinetics.rates(tables.while_exposed(points))
    start, end, times, log_weights = jumps.one_bin_paths(rates, _PATHS, rng)
    on, off = times @ kinetics.is_on, times @ ~kinetics.is_on
    piece = np.where(off == 0, _PIECES + 1, np.minimum(np.ceil(on * _PIECES), _PIECES)).astype(int)
    order = np.argsort(cells := (piece * n + start) * n + end)
    filled, firsts = np.unique(cells[order], return_index=True)
    brightness = np.maximum(kinetics.levels(points)[:, kinetics.ranks] @ times[order].T, 1e-300)
    log_weights = log_weights[:, order]

    def log_table(reading: Floats) -> Floats:
        terms = log_weights + tables.log_emission(reading, brightness, columns)
        terms = np.exp(terms - terms.max(axis=1, keepdims=True))
        out = np.zeros((len(terms), (_PIECES + 2) * n * n))
        out[:, filled] = np.add.reduceat(terms, firsts, axis=1)
        with np.errstate(divide="ignore"):
            return np.log(tables.through_gap(out.reshape(len(terms), -1, n, n), points))

    edges = np.r_[0, np.linspace(0, 1, _PIECES + 1), 1]
    return Pieces(edges[:-1], edges[1:], log_table)
