"""Reasons not to take a posterior at face value."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import warn
from ..models import Kind
from ..posterior.posterior import Posterior
from ..trace import as_list
from ..units import roughly
from .likelihood import Likelihood

FEW_SWITCHES = 10
FAR_WORSE = 10  # in the log-likelihood
SHARES = np.linspace(0, 1, 4001)


def with_doubts(
    posterior: Posterior,
    likelihood: Likelihood,
    ranges: Mapping[str, tuple[float, float]],
    fits: tuple[Floats, Floats],
    found: Mapping[str, str],
) -> Posterior:
    """The posterior with its warnings and limits, which are also issued.

    ``fits`` are draws' log-likelihoods and weights; ``found`` holds the engine's own doubts.
    """
    doubts, limits = dict(found), {}
    log_likelihood, weights = fits
    gains = log_likelihood - likelihood.steady()
    if gains.max() < -FAR_WORSE:
        limits = dict.fromkeys(posterior.names, "none")
        doubts["prior_limit"] = (
            "With these known values and ranges the model fits far worse than a steady emitter "
            "does, so the result means nothing. Check them and their units, or leave them free."
        )
    elif weights[gains < 2].sum() > 0.025:
        limits = dict.fromkeys(posterior.names, "none")
        doubts.pop("spare_state", None)
        doubts["no_blinking"] = (
            "The trace shows no clear blinking: a steady emitter explains it about as well, so the "
            "data do not determine the rates. Check that this is the right column or channel; "
            "otherwise measure for longer, or with shorter bins or less background."
        )
    else:
        sentences = [doubts["prior_limit"]] if "prior_limit" in doubts else []
        for name, span in ranges.items():
            if pressing := _pressing(posterior, name, *span):
                limits[name], sentence = pressing
                sentences.append(sentence)
        sentences += _dragged(posterior, ranges, limits)
        if "spare_state" in doubts:
            # Its rates fill any prior, so these are no limits on the emitter, and wider is no help.
            limits = dict.fromkeys(limits, "none")
        elif sentences:
            doubts["prior_limit"] = " ".join(sentences)
        if _switches(posterior, likelihood) < FEW_SWITCHES:
            doubts["few_switches"] = (
                f"The trace seems to hold fewer than {FEW_SWITCHES} switches, so the rates are "
                "rough and lean on their priors. Measure for longer, or fit several traces "
                "together."
            )
    for sentence in doubts.values():
        warn(sentence)
    return replace(posterior, warnings=doubts, limits=limits)


def _pressing(posterior: Posterior, name: str, low: float, high: float) -> tuple[str, str] | None:
    """The kind of limit and a sentence, if a wider range would move the 95% interval."""
    kind, unit = posterior.model.kinds[name], posterior.unit(name)
    (lower, upper), values = posterior.interval(name), posterior.quantile(name, SHARES)
    # Zero, and a probability of one, are nature's limits and not the prior's.
    natural_top = kind is Kind.PROBABILITY and high == 1
    at_top = not natural_top and cuts_off(values, high)
    at_bottom = low > 0 and cuts_off(values, low)
    if not (at_top or at_bottom):
        return None
    on_grid = posterior.method == "grid"
    wider = min(5 * high, 1) if kind is Kind.PROBABILITY else 5 * high
    span = f"({0 if at_bottom else low:g}, {roughly(wider if at_top else high)})"
    remedy = "extend the axis" if on_grid else f"widen the prior with {name}={span}"
    per_bin = high * kind.scale(as_list(posterior.trace)[0].bin_width)
    if at_top and kind is Kind.RATE and per_bin > 1 and not on_grid:
        remedy = f"use shorter bins, or {remedy}"
    what, remedy = "axis" if on_grid else "prior", f"{remedy[0].upper()}{remedy[1:]}."
    if at_top and at_bottom:
        return (
            "none",
            f"{name} fills its {what} ({low:g} to {high:g} {unit}), which cuts it off at both "
            f"ends. {remedy}",
        )
    end, edge, side, limit = (
        ("top", high, "lower", lower) if at_top else ("bottom", low, "upper", upper)
    )
    return side, (
        f"{name} reaches the {end} of its {what} ({edge:g} {unit}), so the data give only "
        f"{'a' if at_top else 'an'} {side} limit of {roughly(limit)} {unit}. {remedy}"
    )


def cuts_off(values: Floats, edge: float) -> bool:
    """Whether 1% would lie beyond an edge, if the tail went on falling as it does just before.

    ``values`` are the quantiles at `SHARES`.
    """
    below = np.interp(edge + (values[2000] - edge) * np.array([0, 0.2, 0.4]), values, SHARES)
    last, before = np.abs(np.diff(below))
    ratio = min(last / max(before, 1e-9), 0.8)
    return bool(last * ratio / (1 - ratio) > 0.01)


def _dragged(
    posterior: Posterior, ranges: Mapping[str, tuple[float, float]], limits: dict[str, str]
) -> list[str]:
    """Add the parameters that a ridge ties to one that is cut off: its prior stops them too."""
    if not limits:
        return []
    draws, leaders = posterior.sample(4000, seed=0), {}
    for name, side in limits.items():
        (low, high), (lower, upper) = ranges[name], posterior.interval(name)
        if min(high - upper, lower - low if low else np.inf) < 0.1 * (upper - lower):
            leaders[name] = side
    tied = {
        name: limit_through(draws[name], draws, leaders)
        for name in posterior.names
        if name not in limits
    }
    limits.update(tied := {name: side for name, side in tied.items() if side})
    if not tied:
        return []
    return [
        f"The data tie {' and '.join(tied)} to {' and '.join(leaders)}, so there too they give "
        "only a limit."
    ]


def limit_through(values: Any, draws: pd.DataFrame, limits: Mapping[str, str]) -> str:
    """The kind of limit that a quantity inherits from parameters that it moves with, or "".

    A prior that cuts a ridge short also weakens the correlation along it, so a faint one counts.
    """
    sides = set()
    for name, side in limits.items():
        if np.ptp(values) and abs(tie := draws[name].rank().corr(pd.Series(values).rank())) > 0.25:
            sides.add(side if tie > 0 else {"lower": "upper", "upper": "lower"}.get(side, side))
    return "none" if len(sides) > 1 else "".join(sides)


def _switches(posterior: Posterior, likelihood: Likelihood) -> float:
    """The median number of switches in the time observed. Infinite if no rate was inferred."""
    model = posterior.model
    if all(model.kinds[name] is Kind.LEVEL for name in posterior.names):
        return np.inf
    x, total = posterior._density.sample(500, np.random.default_rng(0)), np.zeros(500)
    for each in likelihood.sets:
        points = posterior._points(x, each.bin_width)
        total += each.histogram[1].sum() * (
            model.stationary(points) * model.exit_rates(points)
        ).sum(axis=1)
    return float(np.median(total))
