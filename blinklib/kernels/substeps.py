"""How many of a bin's sub-steps are spent on."""

import math

import numpy as np

from ..arrays import Floats
from .compiling import inlined, kernel


@kernel
def log_substep_weights(rate_on: Floats, rate_off: Floats, out: Floats) -> None:
    """``out[point, node, start, end]``: log P(k of the d sub-steps are on, end | start).

    The nodes are k = 0, then k = d, and then those between.

    A path that stays for m steps in the state where it started and spends n in the other, and
    returns r times, has probability  leave^r back^r stay^(m-r) remain^(n-r),  times leave/stay if
    it ends in the other state. Binomial coefficients count the ways to cut m and n into runs.
    """
    d = out.shape[1] - 1
    for point in range(len(out)):
        for start in range(2):
            away = (rate_off[point] if start else rate_on[point]) / d
            home = (rate_on[point] if start else rate_off[point]) / d
            log_leave, log_back = np.log(-math.expm1(-away)), np.log(-math.expm1(-home))
            log_odds = log_leave + log_back + away + home
            for n in range(d + 1):
                m, k = d - n, d - n if start else n
                still = -away * m - home * n
                same = other = -np.inf
                if m:
                    other = still + log_leave + away + _log_series(m - 1, n, 0, log_odds)
                    same = still
                    if n:
                        same += np.log(m) + log_odds + _log_series(m - 1, n - 1, 1, log_odds)
                node = 1 if k == d else k + (k > 0)
                out[point, node, start, start], out[point, node, start, 1 - start] = same, other


@inlined
def _log_series(m: int, n: int, shift: int, log_x: float) -> float:
    """log of the sum over r of C(m, r) C(n, r) x^r, each divided by r + 1 if ``shift``."""
    # x itself may be too large for a double, so its excess is carried in the logarithm.
    excess = max(log_x - 200.0, 0.0)
    x = np.exp(log_x - excess)
    term, total, log_scale = 1.0, 1.0, 0.0
    for r in range(min(m, n)):
        term *= x * (m - r) * (n - r) / ((r + 1) * (r + 1 + shift))
        total += term
        log_scale += excess
        if total > 1e100:
            log_scale, term, total = log_scale + np.log(total), term / total, 1.0
        if term < 1e-17 * total:
            break
    return float(log_scale + np.log(total))
