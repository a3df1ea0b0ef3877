"""The densities of a mixture's components at many points."""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import LANES, kernel, larger, load, log, smaller, spread, store


@kernel
def log_components(
    u: Floats,
    log_jacobian: Floats,
    transform: Ints,
    mean: Floats,
    whitening: Floats,
    log_height: Floats,
    freedom: Floats,
    out: Floats,
) -> None:
    """``out[component, group, lane]`` at ``u[transform, parameter, group, lane]``.

    A component is Student-t, or Gaussian if its ``freedom`` is 0, and its ``whitening`` is lower
    triangular. A point that its transform does not reach has no density.
    """
    n = mean.shape[1]
    apart = np.empty((n, LANES))
    for k, c in enumerate(transform):
        for group in range(out.shape[1]):
            squares = spread(0.0)
            for i in range(n):
                store(apart, (i,), load(u, (c, i, group)) - mean[k, i])
                z = spread(0.0)
                for j in range(i + 1):
                    z = z + whitening[k, i, j] * load(apart, (j,))
                squares = squares + z * z
            if freedom[k]:
                fall = (freedom[k] + n) * log(1.0 + smaller(1e300, squares) * (1 / freedom[k]))
            else:
                fall = squares
            value = load(log_jacobian, (c, group)) + log_height[k] - 0.5 * fall
            store(out, (k, group), larger(value, -np.inf))
