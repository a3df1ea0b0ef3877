"""What a trend follows: a parameter or a row of `Posterior.derived`, with the same questions."""

import numpy as np

from ...arrays import Floats
from ...errors import InputError, shown, suggest
from ...posterior.derived import ends
from ...posterior.posterior import Posterior
from ...trace import as_list


def is_derived(posterior: Posterior, name: str) -> bool:
    return name not in posterior.model.defined


def check_quantity(posterior: Posterior, name: str) -> None:
    """Refuse one that this posterior lacks, or whose logarithm has no likelihood."""
    if not is_derived(posterior, name):
        posterior._columns([name])
        return
    if name not in (derived := posterior._quantities):
        choices = suggest(name, dict.fromkeys([*posterior.names, *derived]))
        raise InputError(f"There is no parameter {shown(name)}. {choices}")
    if name in posterior._inferred:
        parameter = "drift" if name == "brightness_sd" else "rate_bleach"
        raise InputError(
            f"{name} is what happened in this one trace, and no property of the emitter. Follow "
            f"{parameter}."
        )
    low, high = ends(derived[name].draws, np.array([0.001, 0.999]))
    if low < high * (1 - 1e-9) and low > 0:
        return
    if low <= 0 and low < high:
        raise InputError(
            f"{name} may be zero or negative, and a trend takes its logarithm. Follow a time, or "
            "fit a scheme with fewer states."
        )
    if not derived[name].limit:
        raise InputError(
            f"{name} follows from values that were given as known, so it has no posterior. Leave "
            "the rates free."
        )


def unit_of(posterior: Posterior, name: str) -> str:
    if not is_derived(posterior, name):
        return posterior.unit(name)
    return posterior._quantities[name].unit(as_list(posterior.trace)[0])


def limit_of(posterior: Posterior, name: str) -> str:
    """As in `Posterior.limits`, or ""."""
    if not is_derived(posterior, name):
        return posterior.limits.get(name, "")
    draws, _, _, limit = posterior._quantities[name]
    # With no cutoff, a power law's mean time can be infinite, and that has no place on a line.
    return limit if np.mean((draws > 0) & (draws < np.inf)) > 0.5 else "none"


def quantiles_of(posterior: Posterior, name: str, q: Floats) -> Floats:
    if is_derived(posterior, name):
        return ends(posterior._quantities[name].draws, q)
    return posterior.quantile(name, q)
