"""The continuous model's weights, from the power series of its Bessel functions."""

import numpy as np

from ..arrays import Floats
from .lanes import LANES, aligned, all_below, exp, from_lanes, in_lanes, kernel, load, spread, store

# Up to this rate per bin, no factor overflows or underflows.
FASTEST = 200.0


def continuous_weights(fractions: Floats, widths: Floats, on: Floats, off: Floats) -> Floats:
    """``[..., node, start, end]`` for rates of one shape: wholly off, wholly on, the fractions."""
    rates = in_lanes(np.array([on.ravel(), off.ravel()]).T)
    out = aligned(len(rates), 2 + len(fractions), 2, 2, LANES)
    _fill(fractions, widths, rates, out)
    return from_lanes(out, on.shape)


@kernel
def _fill(fractions: Floats, widths: Floats, rates: Floats, out: Floats) -> None:
    for group in range(len(out)):
        a, b = load(rates, (group, 0)), load(rates, (group, 1))
        for entry in range(8):
            store(out, (group, entry // 4, entry // 2 % 2, entry % 2), 0.0)
        store(out, (group, 0, 0, 0), exp(0.0 - a))
        store(out, (group, 1, 1, 1), exp(0.0 - b))
        for k in range(len(fractions)):
            f = fractions[k]
            # With z² / 4 = x, these sum to I₀(z) and 2 I₁(z) / z. No term is negative.
            x, n = a * b * (f * (1 - f)), 0
            term = odd = even = spread(1.0)
            while not all_below(term, 1e-17 * odd):
                n += 1
                term = term * (x * (1 / (n * n)))
                odd, even = odd + term, even + term * (1 / (n + 1))
            common = widths[k] * exp(a * (f - 1) - b * f)
            odd, even = common * odd, common * even * a * b
            store(out, (group, 2 + k, 0, 0), even * (1 - f))
            store(out, (group, 2 + k, 0, 1), odd * a)
            store(out, (group, 2 + k, 1, 0), odd * b)
            store(out, (group, 2 + k, 1, 1), even * f)
