"""What is assumed about each of a model's parameters before the data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, shown, suggest
from ..models import Dimension, Parameter
from ..sampling.priors import Prior, checked_range, from_scipy, is_distribution
from ..units import seconds
from .likelihood import Likelihood

DEFAULT_PRIORS = ("log", "flat")
# The bottom of a logarithmic prior, in events over all the traces: as good as none.
_FEWEST_EVENTS = 0.1
# With more than two states a table's cost grows as the square of the rates. So a prior with no end
# is followed only this far above the default's top, per bin.
_REACH = 1000.0
# In bins: where a prior on a time ends, if it has no end of its own.
_LONGEST = 1e15


def settle_priors(
    likelihood: Likelihood, given: Mapping[str, Any], default: str = "log"
) -> tuple[dict[str, float], dict[str, Prior]]:
    """The known values and the free parameters' priors, with the defaults filled in."""
    model, logarithmic = likelihood.model, checked_default(default) == "log"
    model.check_names(given, complete=False)
    known, free = {}, {}
    for name, parameter in model.defined.items():
        value, scale = given.get(name), parameter.scale(likelihood.widest)
        if value is None:
            free[name] = _default(likelihood, parameter, logarithmic)
        elif is_distribution(value):
            bottom, top = (end / scale for end in parameter.possible)
            top = min(top, _LONGEST / scale) if parameter.dimension is Dimension.TIME else top
            if parameter.switches and not model.kinetics.has_closed_form:
                top = min(top, _default(likelihood, parameter, False).high + _REACH / scale)
            free[name] = from_scipy(name, value, bottom, top)
            if parameter.dimension is Dimension.SIGNAL:
                free[name] = _near_readings(
                    name, free[name], _default(likelihood, parameter, False)
                )
        elif (values := likelihood.checked(name, value)).ndim == 0:
            known[name] = float(values)
        else:
            free[name] = Prior(*checked_range(name, value, values))
    return known, free


def checked_default(default: object) -> str:
    if not (isinstance(default, str) and default in DEFAULT_PRIORS):
        raise InputError(
            f"default_priors={shown(default)} is not known. {suggest(default, DEFAULT_PRIORS)}"
        )
    return default


def _near_readings(name: str, prior: Prior, usual: Prior) -> Prior:
    """Without its far tails. In a box that had no scale, a search would lose all its digits."""
    reach, (low, high) = 10 * (usual.high - usual.low), prior.quantile(np.array([1e-12, 1 - 1e-12]))
    bottom, top = max(low, usual.low - reach), min(high, usual.high + reach)
    if bottom >= top:  # the refusal then says where the mass would have to be
        bottom, top = usual.low, usual.high
    return from_scipy(name, prior.distribution, bottom, top)


def _default(likelihood: Likelihood, parameter: Parameter, logarithmic: bool) -> Prior:
    lows, highs, exposure = [], [], 0.0
    for data in likelihood.sets:
        lowest, highest = likelihood.histogram(data)[0][[0, -1]]
        scale = parameter.scale(data.bin_width)
        if parameter.dimension is Dimension.SIGNAL:
            highest = max(highest, lowest + likelihood.summary.span)
        low, high = parameter.default_range(
            float(lowest), float(highest), max(map(len, data.symbols))
        )
        lows.append(low / scale)
        highs.append(high / scale)
        exposure += float(data.histogram[1].sum()) * scale
    top = min(max(highs), parameter.possible[1] / parameter.scale(likelihood.widest))
    if parameter.sizes or (logarithmic and parameter.switches):
        bottom = min(lows) or min(_FEWEST_EVENTS / exposure, top / 10)
        return Prior(bottom, top, logarithmic=True)
    return Prior(min(lows), top)


def parse_priors(prior: Mapping[str, Any] | Iterable[str] | str | None) -> dict[str, Any]:
    """Keywords for `fit` from text, as ``--prior`` takes it.

    Parameters
    ----------
    prior : str, list of str, dict or None
        Each text is ``NAME=VALUE`` for a known value, or ``NAME=LOW:HIGH`` for a flat prior.
        A time may have a unit, as in ``dead_time=22ns``.

    Returns
    -------
    dict

    Examples
    --------
    >>> bl.parse_priors(["rate_on=0:500", "background=12"])
    {'rate_on': (0.0, 500.0), 'background': 12.0}
    """
    if prior is None or isinstance(prior, Mapping):
        return dict(prior or {})
    priors: dict[str, Any] = {}
    for text in [prior] if isinstance(prior, str) or not isinstance(prior, Iterable) else prior:
        name, _, value = (part.strip() for part in str(text).partition("="))
        is_time = name.endswith("_time") or name.startswith(("onset", "cutoff"))
        try:
            numbers = tuple(map(_time if is_time else float, value.split(":")))
        except ValueError:
            numbers = ()
        if len(numbers) not in (1, 2):
            raise InputError(
                f"{shown(text)} is no prior. Write NAME=VALUE or NAME=LOW:HIGH, as in "
                "rate_on=0:500."
            )
        if name in priors:
            raise InputError(f"{name} has two priors. Give one.")
        priors[name] = numbers if numbers[1:] else numbers[0]
    return priors


def _time(text: str) -> float:
    """Plain numbers include infinity, which `seconds` refuses."""
    try:
        return float(text)
    except ValueError:
        return seconds("prior", text)
