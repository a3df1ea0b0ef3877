"""Quantities that follow from a posterior's parameters, under the same names for every model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Points
from ..models import Kinetics
from ..trace import Trace
from .estimates import SHOWN, limit_from

# What a value that is only a limit could as well be, as factors.
_ALTERNATIVES = {"lower": (5.0,), "upper": (0.2,), "none": (5.0, 0.2)}


class Quantity(NamedTuple):
    draws: Floats  # equally weighted; times are in seconds if there is a bin width
    is_time: bool
    label: str  # in the shown table
    limit: str = ""  # as in `Posterior.limits`


def of_parameters(
    kinetics: Kinetics, points: Points, limits: Mapping[str, str], width: float | None
) -> dict[str, Quantity]:
    """From draws per bin. What rests on a limit is a limit too."""
    found = _quantities(kinetics, points, width or 1.0)
    kinds = {name: set[str]() for name in found}
    for cut in limits.keys() & kinetics.transitions.keys():
        for factor in _ALTERNATIVES[limits[cut]]:
            bottom = next(each.possible[0] for each in kinetics.definitions if each.name == cut)
            moved = {**points, cut: bottom + factor * (points[cut] - bottom)}
            for name, other in _quantities(kinetics, moved, width or 1.0).items():
                before, after = (ends(each.draws)[::2] for each in (found[name], other))
                # A rate of which nothing is known leaves nothing known that depends on it.
                is_rate = next(each.switches for each in kinetics.definitions if each.name == cut)
                if limits[cut] == "none" and is_rate and not np.array_equal(before, after):
                    kinds[name].add("none")
                elif np.isfinite([before, after]).all():
                    kinds[name].add(limit_from(before, after))
    return {
        name: each._replace(limit="none" if len(kind := kinds[name] - {""}) > 1 else "".join(kind))
        for name, each in found.items()
    }


def of_history(inferred: Mapping[str, Floats], traces: list[Trace]) -> dict[str, Quantity]:
    """What a fit has kept of the course of its traces."""
    found = {}
    for name, draws in inferred.items():
        if name == "brightness_sd":
            found[name] = Quantity(draws, False, "sd of the brightness")
            continue
        place = name.removeprefix("bleach_time").lstrip("_")
        trace = traces[int(place or 0)]
        label = "time of bleaching" + f" of trace {place}" * bool(place)
        limit = "lower" if np.isinf(ends(draws)[-1]) else ""
        found[name] = Quantity(
            draws.clip(max=trace.times[-1] + trace._clock[1]), True, label, limit
        )
    return found


def ends(draws: Floats, q: Floats = SHOWN) -> Floats:
    """Quantiles that infinite draws do not spoil."""
    return np.asarray(np.quantile(draws, q, method="nearest"))


def _quantities(kinetics: Kinetics, points: Points, width: float) -> dict[str, Quantity]:
    times, found = width * kinetics.mean_times(points), {}
    with np.errstate(divide="ignore", invalid="ignore"):
        if kinetics.states == ("off", "on"):
            off, on = times.T
        else:
            occupied = kinetics.stationary(points)
            leaving = kinetics.rates(points)[:, :, ~kinetics.is_on].sum(axis=2) * kinetics.is_on
            cycle = width / (occupied * leaving).sum(axis=1)
            on, off = (cycle * (occupied @ side) for side in (kinetics.is_on, ~kinetics.is_on))
        ratio = on / off
    lasting = kinetics.paths.all()  # or a state is left for good, and the long run says nothing
    if lasting:
        found["mean_on_time"] = Quantity(on, True, "mean on time")
        found["mean_off_time"] = Quantity(off, True, "mean off time")
        fraction = 1 - 1 / (1 + ratio)
        if kinetics.size == 2:  # also if it switches in steps, or never
            fraction = kinetics.stationary(points) @ kinetics.is_on
        found["on_fraction"] = Quantity(fraction, False, "share of time on")
        found["on_off_ratio"] = Quantity(ratio, False, "")
    if not (lasting and kinetics.states == ("off", "on")):
        for state, values in zip(kinetics.states, times.T, strict=True):
            found[f"mean_time_{state}"] = Quantity(values, True, f"mean time in {state}")
    return found
