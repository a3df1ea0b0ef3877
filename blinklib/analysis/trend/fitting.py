"""From posteriors to a trend, with the reasons to doubt it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import InputError, random_generator, shown, warn
from ...models import Dimension
from ...parallel import in_threads
from ...posterior.densities import Draws
from ...posterior.estimates import PROBES, cuts_off
from ...posterior.posterior import Posterior
from ...sampling.importance import sample_posterior
from ...sampling.mixture import Mixture
from ...sampling.priors import Prior
from ...sampling.sample import Sample
from ...sampling.transforms import Box
from ...sampling.weights import quantile
from ...trace import as_list, label
from .evidence import Evidence, is_usable
from .laws import Law
from .quantity import check_meaning, check_quantity, is_withheld, limit_of, unit_of, with_function
from .result import Trend
from .target import TrendTarget


def fit_trend(
    posteriors: Iterable[Posterior],
    parameter: str | Callable[[pd.DataFrame], ArrayLike],
    x: ArrayLike | None = None,
    *,
    law: str = "constant",
    seed: int | None = 0,
    **priors: Any,
) -> Trend:
    """How a quantity depends on a setting such as the laser power, or varies in a population.

    Each trace's whole posterior is used, with its prior divided out, and a limit counts as a limit.
    The logarithms of the true values scatter normally about the law's, with the standard deviation
    ``spread``.

    Parameters
    ----------
    posteriors : iterable of Posterior
        One for each trace, as `fit_many` or `load_results` gives them. One whose analysis
        found it ``"unexplained"`` is left out, and listed.
    parameter : str or function
        Such as ``"rate_off"``, or a row of `Posterior.derived` such as ``"long_on_off_ratio"``. It
        has to mean the same in each trace's model. A function gets a DataFrame of draws, with all
        of those as its columns, and gives a positive number for each row.
    x : array_like, optional
        The setting of each trace. The constant law needs none.
    law : {"constant", "linear", "power", "exponential"}, default "constant"
        These are a, a + b x, a x^b and a exp(b x).
    seed : int or None, default 0
    **priors
        For ``a``, ``b`` and ``spread``, as in `fit`. `Trend.describe_priors` states the defaults.

    Returns
    -------
    Trend

    Warns
    -----
    BlinkWarning
        With the codes ``doubtful_traces``, ``left_out``, ``misfit``, ``few_traces``,
        ``prior_limit`` and ``not_converged``.

    Examples
    --------
    >>> powers = [1, 2, 3, 4, 6]
    >>> traces = [bl.paper.trace("1a", seed=x, p_off=0.002 * x**2) for x in powers]
    >>> trend = bl.fit_trend(bl.fit_many(traces, "single-step"), "p_off", powers, law="power")
    >>> round(trend.quantile("b", 0.5))
    2
    """
    form, rng = Law(law), random_generator(seed)
    fits, parameter = _comparable(posteriors, parameter)
    if form.t(x).shape != (len(fits),) and x is not None:
        raise InputError(
            f"x={shown(x)} does not have {len(fits)} numbers. Give one for each posterior."
        )
    if (
        isinstance(x, pd.Series)
        and isinstance(posteriors, pd.Series)
        and not x.index.equals(posteriors.index)
    ):
        raise InputError(
            "x and the posteriors have different indexes, so they may be paired wrongly. Take both "
            "from one table, or give x as a list."
        )
    places = np.zeros(len(fits)) if x is None else np.array(x, float)
    used = [i for i, each in enumerate(fits) if is_usable(each, parameter)]
    if not used:
        raise InputError(f"No trace determines {parameter}. Read their verdicts and warnings.")
    evidence = list(in_threads(lambda i: Evidence(fits[i], parameter), used, "traces"))
    target = TrendTarget(form, places[used], evidence, priors)
    cube = target.draw_prior(2048, rng)
    if (target.log_prior(cube) == 0).sum() < 50:
        raise InputError("These priors seldom keep a + b x positive at every x. Narrow them.")
    prior = Mixture.around(target.transforms, [(0, target.box.forward(cube)[0])])
    first = sample_posterior(target, prior, rng, n=2**13, enough=lambda sample: sample.usable)[0]
    fitted = Mixture.fitted(target.transforms, first.x, first.weights, 8, rng).joined(prior, 0.2)
    # Draws cost little here, and the long tails need many.
    sample, converged = sample_posterior(target, fitted.tailed(heavy=True), rng, n=2**15)

    kept = sample.weights > 1e-9
    start, slope, spread = target.parameters(sample.x[kept])
    if not form.is_linear and np.abs(start).max() > 300:
        remedy = "Divide x by" if law == "power" else "From x, subtract"
        raise InputError(
            f"x lies so far from {int(law == 'power')} that a is too large or small to hold. "
            f"{remedy} about {places.mean():g}."
        )
    columns = {"a": form.value(start), "b": slope, "spread": spread}
    draws = np.column_stack([columns[name] for name in target.names])
    pad, positive = np.ptp(draws, axis=0), (draws > 0).all(axis=0)
    box = Box(np.where(positive, 0, draws.min(axis=0) - pad), draws.max(axis=0) + pad)
    # Only marginals have their modes asked for, so there is no joint one.
    density = Draws(draws, sample.weights[kept] / sample.weights[kept].sum(), np.empty(0), box)

    limits = _limits(target, sample)
    hidden = [i for i, each in zip(used, evidence, strict=True) if each.hidden_by_prior]
    warnings = _warnings(fits, parameter, hidden, target.names, limits, converged)
    if missed := target.missed(sample.x[sample.log_likelihood.argmax()]):
        names = ", ".join(label(used[i], fits[used[i]].trace) for i in missed)
        warnings["misfit"] = (
            f"The law and the spread do not account for {names}, so the intervals may be wrong. "
            "Look at the figure; free the spread, try another law, or leave out an outlier."
        )
    for sentence in warnings.values():
        warn(sentence)
    return Trend(
        fits,
        parameter,
        None if x is None else places,
        law,
        target.priors(unit_of(fits[used[0]], parameter)),
        warnings,
        limits,
        density,
        (start, slope),
        str(getattr(x, "name", None) or "x"),
    )


def _comparable(
    posteriors: Iterable[Posterior], quantity: str | Callable[[pd.DataFrame], ArrayLike]
) -> tuple[list[Posterior], str]:
    """With the name of the quantity, which a function gets too."""
    if not (isinstance(quantity, str) or callable(quantity)):
        raise InputError(
            f'parameter={shown(quantity)} is no name. Give one such as "rate_off", then x.'
        )
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "<lambda>")
    name = name if isinstance(quantity, str) else "value" if name == "<lambda>" else f"{name}()"
    is_list = isinstance(posteriors, Iterable) and not isinstance(posteriors, str | Mapping)
    if not (fits := list(posteriors) if is_list else []):
        raise InputError(
            f"{shown(posteriors)} is not a list of posteriors. Give the result of bl.fit_many."
        )
    for place, each in enumerate(fits):
        if not isinstance(each, Posterior):
            raise InputError(
                f"Trace {place}: {shown(each)} is not a posterior. Give results of bl.fit, and "
                "leave out files that failed."
            )
        if is_withheld(each):
            continue
        try:
            if callable(quantity):
                fits[place] = each = with_function(each, name, quantity)
            check_quantity(each, name)
        except InputError as error:
            raise InputError(f"{label(place, each.trace)}: {error}") from None
        defined, usual = each.model.defined.get(name), next(k for k in fits if not is_withheld(k))
        if defined and defined.shifts and each.quantile(name, 0.001) <= 0:
            raise InputError(
                f"{label(place, each.trace)} allows {name} to be negative, and a trend takes its "
                "logarithm. Follow a rate or the fluorescence, or add an offset to the readings."
            )
        if (unit := unit_of(each, name)) != (first := unit_of(usual, name)):
            raise InputError(
                f"{label(place, each.trace)} has {name} in {unit}, and the first in "
                f"{first}. Give every trace its bin width, and read all alike."
            )
        widths = [as_list(one.trace)[0].bin_width or 0 for one in (each, usual)]
        per_bin = defined and defined.dimension is Dimension.PROBABILITY
        if per_bin and not math.isclose(*widths, rel_tol=1e-4):
            raise InputError(
                f"{name} is per bin, and {label(place, each.trace)} has other bins than the first. "
                "Rebin them alike, or fit rates with the continuous model."
            )
    check_meaning(fits, name)
    return fits, name


def _limits(target: TrendTarget, sample: Sample) -> dict[str, str]:
    """The parameters that the edge of a range cuts off, as in a posterior's ``limits``."""
    limits = {}
    for name, cube in zip(target.names, sample.x.T, strict=True):
        prior = target.given.get(name)
        if isinstance(prior, Prior) and prior.distribution is not None:
            continue
        values: Floats = quantile(cube, sample.weights, PROBES)
        from_zero = name == "spread" and not (isinstance(prior, Prior) and prior.low)
        top, bottom = cuts_off(values, 1), cuts_off(values, 0)
        if top or (bottom and not from_zero):
            limits[name] = "none" if top and bottom else "lower" if top else "upper"
    # The default priors are on the law's values, to which a and b both contribute.
    if "b" in target.law.parameters and limits.keys() & {"a", "b"}:
        if target.law.is_linear or "a" in limits:
            limits.update({name: "none" for name in "ab" if name in target.names})
        elif "a" in target.names:
            limits["a"] = "none"
    return limits


def _warnings(
    fits: Sequence[Posterior],
    name: str,
    hidden: Sequence[int],
    free: Sequence[str],
    limits: Mapping[str, str],
    converged: bool,
) -> dict[str, str]:
    warnings, notes = {}, []
    roles = {"lower": "a lower limit", "upper": "an upper limit", "none": "a weak limit"}
    left_out, seen = 0, dict[Any, int]()
    for place, each in enumerate(fits):
        reasons = [*each.warnings, *["its prior is narrower than its data"] * (place in hidden)]
        counts = tuple(hash(trace._values.tobytes()) for trace in as_list(each.trace))
        if (first := seen.setdefault(counts, place)) != place:
            reasons.append(f"the same counts as trace {first}, so they count twice")
        if is_withheld(each):
            reasons = [f"left out, since its verdict is {each._verdict}"]
        elif not is_usable(each, name):
            reasons.append("left out")
            left_out += 1
        elif limit := limit_of(each, name):
            reasons.append(f"counts as {roles[limit]}")
        notes += [f"{label(place, each.trace)}: {', '.join(reasons)}."] * bool(reasons)
    if notes:
        warnings["doubtful_traces"] = " ".join(["Look at these traces.", *notes])
    if left_out:
        warnings["left_out"] = (
            f"{left_out} of the {len(fits)} traces do not determine {name}, and are left out. If "
            "they switch too seldom or too fast to be seen, the others are a biased sample, and "
            "the trend may be wrong by more than its intervals. Measure for longer or with "
            "shorter bins, or keep to a range of x in which every trace blinks."
        )
    if "spread" in free and (n := sum(not limit_of(each, name) for each in fits)) < len(free) + 1:
        warnings["few_traces"] = (
            f"With {n} measured values the spread is barely known, so every interval leans on its "
            "prior. Add traces, or give spread a value or a prior."
        )
    if limits:
        warnings["prior_limit"] = (
            f"The edge of a prior cuts off {' and '.join(limits)}, so the table shows no value "
            "there. See describe_priors(), and add traces, widen that range or try another law."
        )
    if not converged:
        warnings["not_converged"] = (
            "The sampler did not converge, so the intervals may be wrong. Compare with another "
            "seed, or narrow the priors."
        )
    return warnings
