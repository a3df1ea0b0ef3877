"""Readings that repeat in step with the bins, as under alternating lasers."""

import numpy as np
from scipy.special import fdtrc

from ...findings import Remedy
from ...trace import Trace
from .result import Result

# Those of two to four lasers.
_PERIODS = (2, 3, 4)
# No Markov chain keeps its phase, so so many stretches of the trace each give one of their own.
_STRETCHES = 16
# The part of the readings' variance that a period has to explain for it to matter.
_LARGE = 0.05
# It is tested beside its row, so it has to add next to no false alarms.
_CERTAIN = 1e-5


def period(trace: Trace) -> Result:
    """It needs no model, so none can pass by imitating it."""
    values = np.ma.filled(trace.values - trace.values.mean(), 0)
    for bins in _PERIODS:
        if (cycles := len(values) // (bins * _STRETCHES)) < 4 or not values.any():
            continue
        means = values[: bins * cycles * _STRETCHES].reshape(_STRETCHES, cycles, bins).mean(axis=1)
        means -= means.mean(axis=1, keepdims=True)
        between, within = means.mean(axis=0).var(), means.var(axis=0, ddof=1).mean()
        # All phases count as one degree of freedom, since they need not be independent.
        chance = fdtrc(
            1, _STRETCHES - 1, _STRETCHES * between / max(within, 1e-9 * between, 1e-300)
        )
        seen = (
            f"The values repeat with a period of {bins} bins, which explains "
            f"{between / values.var():.0%} of their variance."
        )
        remedy = Remedy(
            "Alternating lasers do that. Analyse the bins of one laser, with their exposure."
        )
        if between > _LARGE * values.var() and chance < _CERTAIN:
            # A multiple of a period fits as well, so the shortest comes first.
            return Result(min(len(_PERIODS) * chance, 1), True, seen, remedy)
    return Result(1.0, False, "")
