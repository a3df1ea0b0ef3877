"""Times that last beyond t with the probability (1 + t / onset)^(1 − exponent) × exp(−t / cutoff).

This is a mixture of exponentials with the rates 1 / cutoff + g / onset, where g has a gamma
distribution with the shape exponent − 1. All times are in bins.
"""

from functools import lru_cache

import numpy as np

from ...arrays import Floats

# In ln g the trapezoid rule converges so fast that this many nodes leave no error to speak of.
_NODES = 96
# The shape that stands in for none, which would leave the rule without a measure.
_FLATTEST = 1e-7
# Rates below this many per trace differ too little to be told apart.
_SLOWEST = 10.0


def mixture(
    exponent: Floats, onset: Floats, cutoff: Floats, size: int, n_bins: int
) -> tuple[Floats, Floats]:
    """Rates ``[..., state]`` and their chances, which stand for the law in a trace so long."""
    values = np.array(np.broadcast_arrays(exponent, onset, cutoff), float)
    rates, chances = _gauss_rule(values.tobytes(), size, max(n_bins, 300))
    return rates.reshape(*values.shape[1:], size), chances.reshape(*values.shape[1:], size)


# One evaluation of the likelihood asks for the same points several times.
@lru_cache(maxsize=16)
def _gauss_rule(values: bytes, size: int, n_bins: int) -> tuple[Floats, Floats]:
    """Gauss's rule in a logarithm of the rate that levels off where no bin could tell."""
    exponent, onset, cutoff = np.frombuffer(values).reshape(3, -1, 1)
    slowest = np.minimum((1 / cutoff + _SLOWEST / n_bins) * onset, 1)
    g, weights = _gamma_nodes(exponent, 1e-4 * slowest)
    x = np.log((g + slowest) / (g + slowest + 1))

    # Stieltjes' procedure gives the Jacobi matrix, whose eigenvalues are the nodes.
    jacobi = np.zeros((len(x), size, size))
    now, before, link = np.sqrt(weights), np.zeros(x.shape), np.zeros((len(x), 1))
    for k in range(size):
        jacobi[:, k, k] = centre = np.einsum("pn,pn,pn->p", x, now, now)
        if k < size - 1:
            rest = (x - centre[:, None]) * now - link * before
            link = np.sqrt(np.einsum("pn,pn->p", rest, rest))[:, None]
            jacobi[:, k + 1, k], before, now = link[:, 0], now, rest / link
    nodes, vectors = np.linalg.eigh(jacobi)
    g = np.maximum(1 / np.expm1(-nodes) - slowest, 0)
    return 1 / cutoff + g / onset, vectors[:, 0] ** 2


def _gamma_nodes(exponent: Floats, lowest: Floats) -> tuple[Floats, Floats]:
    """``[point, node]``: values of g and their weights. What lies below ``lowest`` is put at 0."""
    shape = np.maximum(exponent - 1, _FLATTEST)
    step = np.log((40 + 2 * shape) / lowest) / (_NODES - 2)
    logs = np.log(lowest) + step * np.arange(-1, _NODES - 1)
    g = np.exp(logs)
    weights = np.exp(shape * logs - g)
    weights[:, :1] /= -np.expm1(-shape * step)
    g[:, 0] = 0
    return g, weights / weights.sum(axis=1, keepdims=True)


def mean(exponent: Floats, onset: Floats, cutoff: Floats) -> Floats:
    """The integral of the survival. It is infinite with no cutoff and an exponent up to 2."""
    exponent, onset, cutoff = np.broadcast_arrays(exponent, onset, cutoff)
    out = np.where(exponent > 2, onset / np.maximum(exponent - 2, 1e-300), np.inf)
    ends = np.isfinite(cutoff)
    power, start, stop = (each[ends][:, None] for each in (exponent, onset, cutoff))
    logs = np.linspace(np.log(1e-9 * np.minimum(start, stop)), np.log(40 * stop), 200, axis=1)[
        ..., 0
    ]
    times = np.exp(logs)
    terms = times * np.exp((1 - power) * np.log1p(times / start) - times / stop)
    out[ends] = np.trapezoid(terms, logs)
    return out


def draw(
    exponent: Floats, onset: Floats, cutoff: Floats, n: int, rng: np.random.Generator
) -> Floats:
    """The survival is a product, so a time is the shorter of a Lomax and an exponential one."""
    lomax = onset * np.expm1(rng.standard_exponential(n) / (exponent - 1))
    return np.asarray(np.minimum(lomax, cutoff * rng.standard_exponential(n)))
