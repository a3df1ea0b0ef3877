"""What a trend follows: a parameter or a row of `Posterior.derived`, with the same questions."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import InputError, shown, suggest
from ...models import Dimension
from ...posterior.derived import DETERMINED, Quantity, ends
from ...posterior.posterior import Posterior
from ...trace import as_list, label

# What counts every visit to a brief state, and what takes its place if only some models have one.
_LONG = {
    "mean_on_time": "long_on_time",
    "rate_off": "long_on_time",
    "mean_off_time": "long_off_time",
    "rate_on": "long_off_time",
    "on_off_ratio": "long_on_off_ratio",
    "on_fraction": "long_on_off_ratio",
}


def with_function(
    posterior: Posterior, name: str, function: Callable[[pd.DataFrame], ArrayLike]
) -> Posterior:
    """A copy in which a function of the draws is one more derived quantity."""
    derived = posterior._quantities
    table = pd.DataFrame(posterior._even_draws(), columns=list(posterior.names))
    own = {k: v.draws for k, v in derived.items() if k not in posterior._inferred}
    table = table.assign(**own | posterior.known)
    try:
        draws = np.asarray(function(table.copy()), float)
    except (KeyError, AttributeError) as error:
        raise InputError(
            f"The function asks for {error}, and the draws have only {', '.join(table)}."
        ) from None
    if draws.shape != (len(table),) or np.isnan(draws).any():
        raise InputError(
            f"The function gives {shown(draws)}. It has to give a number for each row."
        )
    # It is a limit if it moves when one that it rests on goes further.
    kinds, (low, middle, high) = set[str](), ends(draws)
    for column, limit in ({k: derived[k].limit for k in own} | posterior.limits).items():
        further = table[column] * (0.2 if limit == "upper" else 5)
        moved = (
            np.median(np.asarray(function(table.assign(**{column: further})))) if limit else middle
        )
        if limit and not np.isclose(moved, np.median(draws), rtol=0.01, atol=0):
            if limit != "none":
                kinds.add("lower" if moved > middle else "upper")
            elif not 0 < high < DETERMINED * low or "no_blinking" in posterior.warnings:
                kinds.add("none")
    copy = replace(posterior)
    quantity = Quantity(draws, Dimension.NUMBER, "", "none" if len(kinds) > 1 else "".join(kinds))
    vars(copy)["_quantities"] = derived | {name: quantity}
    return copy


def check_meaning(every: Sequence[Posterior], name: str) -> None:
    """Refuse a quantity that is not the same thing in all their kinetics."""
    places = [i for i, each in enumerate(every) if not is_withheld(each)]
    posteriors = [every[i] for i in places]
    kinetics = [each.model.kinetics.live for each in posteriors]
    if (other := next((i for i, k in enumerate(kinetics) if k != kinetics[0]), None)) is None:
        return
    has_brief = [i for i, each in enumerate(posteriors) if _has_brief_states(each)]
    if name in _LONG and has_brief:
        cause = (
            f"counts each visit to a brief state, which {kinetics[has_brief[0]].name} has and "
            "another model may not"
        )
        instead = f"Follow {_LONG[name]}, which goes on through such visits"
    elif _names_states(name) and len({(each.states, each.ranks) for each in kinetics}) > 1:
        cause, instead = "belongs to other states in each", "Follow long_on_time or long_off_time"
    else:
        return
    raise InputError(
        f"The first trace was fitted with {kinetics[0].name}, and "
        f"{label(places[other], posteriors[other].trace)} with {kinetics[other].name}. "
        f"{name} {cause}. {instead}, or fit one kinetics to all, with --same-model or "
        'bl.fit_many(traces, "auto").'
    )


def _names_states(name: str) -> bool:
    kinds = ("rate_", "level_", "mean_time_", "relaxation_")
    return name.startswith(kinds) and name not in _LONG and "bleach" not in name


def _has_brief_states(posterior: Posterior) -> bool:
    """Only then do the long periods have a row of their own in its table."""
    return bool((long := posterior._quantities.get("long_on_time")) and long.label)


def is_withheld(posterior: Posterior) -> bool:
    """Whether its analysis found that its numbers describe no emitter, though they look as if."""
    says_so = posterior.warnings.keys() & {"no_blinking", "few_switches"}
    return posterior._verdict == "unexplained" or (
        posterior._verdict in ("steady", "unclear") and not says_so
    )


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
    if is_withheld(posterior):
        return "none"
    if not is_derived(posterior, name):
        return posterior.limits.get(name, "")
    draws, _, _, limit = posterior._quantities[name]
    # With no cutoff, a power law's mean time can be infinite, and that has no place on a line.
    return limit if np.mean((draws > 0) & (draws < np.inf)) > 0.5 else "none"


def quantiles_of(posterior: Posterior, name: str, q: Floats) -> Floats:
    if is_withheld(posterior):
        return np.full(len(q), np.nan)
    if is_derived(posterior, name):
        return ends(posterior._quantities[name].draws, q)
    return posterior.quantile(name, q)
