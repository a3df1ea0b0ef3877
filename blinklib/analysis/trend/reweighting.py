"""The likelihood of y, the logarithm of a derived quantity, whatever the fit's priors were.

Under priors that are flat in the logarithms of the rates, a mean time or a ratio of rates has such
a prior too, so its posterior is its likelihood. The draws are reweighted to those priors.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...arrays import Floats
from ...models import Dimension
from ...posterior import smoothing
from ...posterior.posterior import Posterior
from ...sampling.transforms import Box
from ...sampling.weights import effective_size, normalised, quantile

# A rate whose logarithm spreads further than this may be zero, where no draw could be reweighted.
_NEAR_ZERO = 1.0
# With a smaller part of the effective sample left, the priors have hidden the likelihood.
_FEWEST = 0.05


class Profile(NamedTuple):
    y: Floats
    heights: Floats  # the log-likelihood there, up to a constant
    hidden_by_prior: bool


def profile(posterior: Posterior, name: str, levels: Floats) -> Profile:
    """At these quantiles of y."""
    draws, x = posterior._quantities[name].draws, posterior._even_draws()
    kept = (draws > 0) & (draws < np.inf)
    y, x = np.log(draws[kept]), x[kept]
    log_weights, shaped = np.zeros(len(y)), False
    for each in posterior.model.kinetics.live.definitions:
        if each.name not in posterior.names or not (
            each.switches or each.dimension is Dimension.TIME
        ):
            continue
        values = x[:, posterior.names.index(each.name)].clip(1e-300)
        logs, prior = np.log(values), posterior.priors[each.name]
        if logs.std() < _NEAR_ZERO or abs(np.corrcoef(logs, y)[0, 1]) > 0.7:
            own = logs + (prior.logpdf(values) if hasattr(prior, "dist") else 0)
            log_weights -= own
            shaped |= hasattr(prior, "dist") and own.std() > 1e-6
    # The part of the weights that goes with y is applied afterwards, so the tails keep their draws.
    along = Polynomial.fit(y, log_weights, 3 if shaped else 1)
    weights = normalised(log_weights - along(y))[0]
    weights = np.minimum(weights, len(y) ** -0.5)  # truncated importance sampling (Ionides, 2008)
    weights /= weights.sum()
    box = Box(np.array([y.min() - 10 * np.ptp(y)]), np.array([y.max() + 10 * np.ptp(y)]))
    (axis,), density = smoothing.marginal(y[:, None], weights, box)
    knots = np.unique(quantile(y, weights, levels))
    heights = np.interp(knots, axis, np.log(np.maximum(density, 1e-300))) + along(knots)
    if name == "on_fraction":  # for which it is the logit that has a flat prior
        heights += np.log(np.maximum(-np.expm1(knots), 1e-300))
    is_open = heights[[0, -1]].max() > heights.max() - 2
    return Profile(
        knots, heights, shaped and (is_open or effective_size(weights) < _FEWEST * len(y))
    )
