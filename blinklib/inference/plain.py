"""The likelihood of one set of traces at levels that stay put, by the forward algorithm."""

import numpy as np

from ..arrays import Floats, Points
from ..kernels.forward import forward, log_forward
from ..kernels.lanes import LANES, aligned, fixed, from_lanes, in_lanes, lanes_last
from ..kernels.mixture import LOG_ZERO
from ..models import Model, Start
from .encoding import Encoded


def plain(
    model: Model, initial: Start, data: Encoded, points: Points, *, exact: bool = True
) -> Floats:
    """The log-likelihood ``[row, group, lane]``, at points per bin."""
    n, out = model.kinetics.size, np.full(np.broadcast(*points.values()).shape, np.nan)
    if n > 1:
        tables, log_scales = model.tables(data.readings).scaled(points, exact)
        start = model.start({k: v[0] for k, v in points.items()}, initial)
        sequences = data.shortened(n)
        scratch = aligned(len(sequences.uses) if len(sequences.pairs) else 0, n, n, LANES)
        forward(fixed(n), tables, log_scales, *sequences, lanes_last(start), scratch, out)
        out[out < LOG_ZERO / 2] = -np.inf
    if (underflown := np.isnan(out)).any():
        chosen = {k: np.broadcast_to(v, out.shape)[underflown] for k, v in points.items()}
        out[underflown] = _careful(model, initial, data, chosen)
    return out


def _careful(model: Model, initial: Start, data: Encoded, points: Points) -> Floats:
    """In logarithms, for points where plain arithmetic may have lost a state to underflow."""
    tables, start = model.tables(data.readings), model.start(points, initial)
    stuck = ((start == 0) | (model.kinetics.exit_rates(points) == 0)).all(axis=1)
    still, moving = ({k: v[which] for k, v in points.items()} for which in (stuck, ~stuck))
    log_tables = None if stuck.all() else in_lanes(tables.logarithms(moving))
    total = np.zeros(len(start))
    for symbols, frequencies in zip(data.symbols, data.frequencies, strict=True):
        with np.errstate(divide="ignore"):
            ends = np.log(start)
        if stuck.any():
            ends[stuck] += tables.constant(frequencies, still)
        if log_tables is not None:
            vectors = in_lanes(ends[~stuck])
            for table, vector in zip(log_tables, vectors, strict=True):
                log_forward(table, symbols, vector, np.empty((0, *vector.shape)))
            ends[~stuck] = from_lanes(vectors, ends[~stuck].shape[:1])
        total += np.logaddexp.reduce(ends, axis=1)
    return total
