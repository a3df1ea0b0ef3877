"""Quantities that follow from a posterior's parameters, under the same names for every model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Points
from ..models import Kinetics, Parameter
from ..trace import Trace
from .estimates import SHOWN, limit_from
from .time_scales import brief_states, long_periods, relaxations

# What a value that is only a limit could as well be, as factors.
_ALTERNATIVES = {"lower": (5.0,), "upper": (0.2,), "none": (5.0, 0.2)}


class Quantity(NamedTuple):
    draws: Floats  # equally weighted; times are in seconds if there is a bin width
    is_time: bool
    label: str  # in the shown table
    limit: str = ""  # as in `Posterior.limits`


def of_parameters(
    kinetics: Kinetics,
    points: Points,
    limits: Mapping[str, str],
    refitted: Mapping[str, str],
    width: float | None,
) -> dict[str, Quantity]:
    """From draws per bin. What rests on a limit is a limit too.

    Parameters on a ridge move together, which only a fit with wider priors shows: ``refitted`` has
    what that found. Each other parameter that is a limit is moved by itself.
    """
    brief = np.zeros(kinetics.size, bool)
    if len(kinetics.states) > 2:
        brief = brief_states(kinetics.rates(points), kinetics.is_on)
    found = _quantities(kinetics, points, brief, width or 1.0)
    kinds = {name: {refitted.get(name, "")} for name in found}
    for name, each in found.items():
        low, _, high = ends(each.draws)
        if low < high == np.inf:  # as a power law's mean may be, with no cutoff
            kinds[name].add("lower")
    for cut in (each for each in kinetics.definitions if each.name in {*limits} - {*refitted}):
        for factor in _ALTERNATIVES[limits[cut.name]]:
            usual, moved = (
                _quantities(kinetics, own, brief, width or 1.0)
                for own in _beyond_edge(points, cut, factor)
            )
            for name, other in moved.items():
                if np.allclose(usual[name].draws, other.draws, rtol=1e-6, atol=0):
                    continue
                wider = np.append(found[name].draws, other.draws)
                # A rate of which nothing is known leaves nothing known that depends on it.
                unknown = limits[cut.name] == "none" and cut.switches
                kinds[name].add("none" if unknown else shift(found[name].draws, wider))
    return {
        name: each._replace(limit="none" if len(kind := kinds[name] - {""}) > 1 else "".join(kind))
        for name, each in found.items()
    }


def shift(usual: Floats, other: Floats) -> str:
    """The kind of limit that a quantity is, if other priors give it those draws, or ""."""
    before, after = (ends(each)[::2] for each in (usual, other))
    if not np.isfinite([before, after]).all() or np.allclose(before, after, rtol=1e-6, atol=0):
        return ""
    # Beside an interval of many decades, even an end that follows the prior moves little.
    return limit_from(before, after) or "upper" * bool(0 < 3 * after[0] < before[0])


def _beyond_edge(points: Points, cut: Parameter, factor: float) -> tuple[Points, Points]:
    """The draws within that factor of a prior's edge, and the same that much further out.

    A wider prior would add the second to the posterior, and leave the rest alone.
    """
    bottom = cut.possible[0]
    size = points[cut.name] - bottom
    first, last = ends(size, np.array([0.02, 0.98]))
    near = size * factor >= last if factor > 1 else size * factor <= first
    edge = {name: values[near] for name, values in points.items()}
    return edge, edge | {cut.name: bottom + factor * size[near]}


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


def times_in_and_out(kinetics: Kinetics, points: Points, states: Bools) -> Floats:
    """``[in or out, draw]``: the mean length of a stay among these states, and among the others."""
    occupied, leaving = (
        kinetics.stationary(points),
        kinetics.rates(points)[:, :, ~states].sum(axis=2),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray([occupied @ states, occupied @ ~states] / ((occupied * leaving) @ states))


def _quantities(
    kinetics: Kinetics, points: Points, brief: Bools, width: float
) -> dict[str, Quantity]:
    times, found = width * kinetics.mean_times(points), {}
    with np.errstate(divide="ignore", invalid="ignore"):
        if kinetics.states == ("off", "on"):
            off, on = times.T
        else:
            on, off = width * times_in_and_out(kinetics, points, kinetics.is_on)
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
    is_scheme = lasting and len(kinetics.states) > 2
    if is_scheme:
        rates, occupied = kinetics.rates(points), kinetics.stationary(points)
        periods = long_periods(rates, occupied, kinetics.is_on, brief)
        for side, values in zip(("on", "off"), periods, strict=True):
            # With no brief state they are the mean times again, which the table has shown.
            label = f"long {side} periods" * bool(brief.any())
            found[f"long_{side}_time"] = Quantity(width * values, True, label)
    if not (lasting and kinetics.states == ("off", "on")):
        for state, values in zip(kinetics.states, times.T, strict=True):
            found[f"mean_time_{state}"] = Quantity(values, True, f"mean time in {state}")
    if is_scheme:
        modes = relaxations(rates, occupied, kinetics.levels(points)[:, kinetics.ranks])
        for k, (time, amplitude) in enumerate(np.transpose(modes, (2, 0, 1)), 1):
            found[f"relaxation_time_{k}"] = Quantity(width * time, True, f"g² time {k}")
            found[f"relaxation_amplitude_{k}"] = Quantity(amplitude, False, f"g² amplitude {k}")
    return found
