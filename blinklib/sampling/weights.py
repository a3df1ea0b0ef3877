"""Arithmetic on weighted points."""

import numpy as np

from ..arrays import Floats, Ints


def normalised(log_weights: Floats) -> tuple[Floats, Floats]:
    """Weights that sum to 1 along the first axis, and the logarithm of their sum before."""
    top = np.maximum(log_weights.max(axis=0), -1e300)
    weights = np.exp(log_weights - top)
    total = np.maximum(weights.sum(axis=0), 1e-300)
    return weights / total, top + np.log(total)


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / max(np.square(weights).sum(), 1e-300))


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Ints:
    """n ascending indices, each about as often as its weight says (systematic resampling)."""
    running = np.cumsum(weights)
    return np.asarray(
        np.searchsorted(running, (np.arange(n) + rng.random()) / n * running[-1], side="right")
    )


def distribution(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The cumulative weight at each value, and the values, ascending."""
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return (running - weights[order] / 2) / running[-1], values[order]


def quantile(values: Floats, weights: Floats, q: Floats) -> Floats:
    return np.interp(q, *distribution(values, weights))


def pareto_shape(weights: Floats) -> float:
    """The Pareto shape k̂ of the largest weights. Above 0.5 their variance is infinite.

    This is the estimator of Zhang and Stephens (2009), as Pareto-smoothed importance sampling
    uses it: a likelihood-weighted mean over a grid of the ratio of shape to scale.
    """
    n = int(3 * np.sqrt(len(weights)))
    largest = np.sort(weights)[-n - 1 :]
    excess = largest[1:] - largest[0]
    if excess[n // 4] <= 0:
        return np.inf
    ratios = (np.sqrt(40 / (np.arange(40) + 0.5)) - 1) / (3 * excess[n // 4]) - 1 / excess[-1]
    shapes = np.log1p(ratios[:, None] * excess).mean(axis=1)
    chances = normalised(n * (np.log(ratios / shapes) - shapes))[0]
    return float(np.log1p(chances @ ratios * excess).mean())


def tempering_power(log_weights: Floats, size: float) -> float:
    """The largest power of the weights, up to 1, that leaves this effective sample size."""
    finite = log_weights[log_weights > -np.inf]
    low, high = np.log(1e-18), 0.0
    if effective_size(normalised(finite)[0]) >= size:
        return 1.0
    finite = finite - finite.max()
    for _ in range(14):  # bisection, to 0.3%
        middle = (low + high) / 2
        enough = effective_size(np.exp(np.exp(middle) * finite)) >= size
        low, high = (middle, high) if enough else (low, middle)
    return float(np.exp(low))
