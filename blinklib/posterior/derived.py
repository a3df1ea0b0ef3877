"""Quantities that follow from a posterior's parameters, under the same names for every model."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Points
from ..models import Dimension, Kinetics, Parameter
from ..trace import Trace
from .estimates import SHOWN, limit_from
from .time_scales import brief_states, long_periods, relaxations

# What a value that is only a limit could as well be, as factors.
_ALTERNATIVES = {"lower": (5.0,), "upper": (0.2,), "none": (5.0, 0.2)}
# A quantity that rests on an undetermined rate is still determined if its 95% interval spans less
# than this factor, as that of six switches does, and its correlation with that rate is below this.
DETERMINED, _FOLLOWS = 5.0, 0.8
_ENDLESS = 1e100
# So many of the draws, which come in random order, show what a wider prior would move.
_PROBING_DRAWS = 2000
# If one of a pair is only a limit, so is the other, on the other side.
_INVERSES = (("rate_on", "mean_off_time"), ("rate_off", "mean_on_time"))
_FLIPPED = {"lower": "upper", "upper": "lower", "none": "none", "": ""}


class Quantity(NamedTuple):
    draws: Floats  # equally weighted, and in the user's units
    dimension: Dimension
    label: str  # in the shown table, which leaves out those that have none
    limit: str = ""  # as in `Posterior.limits`

    def unit(self, trace: Trace) -> str:
        like = Parameter("", self.dimension, "").as_read(trace.analog, trace._exposed)
        return like.unit(trace.bin_width, trace._unit)


def of_parameters(
    kinetics: Kinetics,
    points: Points,
    limits: Mapping[str, str],
    refitted: Mapping[str, str],
    traces: list[Trace],
    has_spare_state: bool,
) -> dict[str, Quantity]:
    """From draws per bin. What rests on a limit is a limit too, unless its own draws determine it.

    Parameters on a ridge move together, which only a fit with wider priors shows: ``refitted`` has
    what that found. Each other parameter that is a limit is moved by itself.
    """
    # A state that the traces need has been seen, however rare its rates make it.
    trace, duration = traces[0], sum(k.duration for k in traces) if has_spare_state else _ENDLESS
    quantities = partial(_quantities, kinetics, trace=trace, duration=duration)
    found = quantities(points)
    kinds = {name: {refitted.get(name, "")} for name in found}
    for name, each in found.items():
        if np.isinf(each.draws).any() and (own := ends(each.draws))[0] < own[-1] == np.inf:
            kinds[name].add("lower")  # as a power law's mean may be, with no cutoff
    free = [k.name for k in kinetics.definitions if points[k.name].min() < points[k.name].max()]
    anything_known = any(limits.get(name) != "none" for name in free)
    few = {name: values[:_PROBING_DRAWS] for name, values in points.items()}
    for cut in (each for each in kinetics.definitions if each.name in {*limits} - {*refitted}):
        for factor in _ALTERNATIVES[limits[cut.name]]:
            near, beyond = _beyond_edge(few, cut, factor)
            for name, other in quantities(beyond).items():
                draws = found[name].draws[:_PROBING_DRAWS]
                if np.allclose(draws[near], other.draws, rtol=1e-6, atol=0):
                    continue
                if limits[cut.name] != "none" or (anything_known and not cut.switches):
                    kinds[name].add(shift(draws, np.append(draws, other.draws)))
                elif not (anything_known and _is_determined(name, found, points[cut.name])):
                    kinds[name].add("none")
    for rate, time in (each for each in _INVERSES if each[0] in kinds):
        kinds[rate] |= {_FLIPPED[limit] for limit in kinds[time]}
        kinds[time] = {_FLIPPED[limit] for limit in kinds[rate]}
    for name in found.keys() & {each.name for each in kinetics.definitions}:
        found[name], kinds[name] = found[name]._replace(label=""), {limits.get(name, "")}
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


def _is_determined(name: str, found: Mapping[str, Quantity], rate: Floats) -> bool:
    """Whether a quantity's draws are close together, and not just because that rate's are."""
    draws = found["on_off_ratio" if name == "on_fraction" else name].draws
    low, _, high = ends(draws)
    if found[name].dimension is Dimension.LEVEL:
        return bool(high - low < np.median(found["fluorescence"].draws))
    if not 0 < high < DETERMINED * low:
        return False
    return bool(abs(np.corrcoef(draws.clip(low, high), np.log(rate + 1e-300))[0, 1]) < _FOLLOWS)


def _beyond_edge(points: Points, cut: Parameter, factor: float) -> tuple[Bools, Points]:
    """Which draws lie within that factor of a prior's edge, and the same that much further out.

    A wider prior would add the second to the posterior, and leave the rest alone.
    """
    bottom = cut.possible[0]
    size = points[cut.name] - bottom
    near = size * factor >= size.max() if factor > 1 else size * factor <= size.min()
    near = near if near.any() else np.isfinite(size)  # an analog level may be negative
    edge = {name: values[near] for name, values in points.items()}
    return near, edge | {cut.name: bottom + factor * size[near]}


def of_history(inferred: Mapping[str, Floats], traces: list[Trace]) -> dict[str, Quantity]:
    """What a fit has kept of the course of its traces."""
    found = {}
    for name, draws in inferred.items():
        if name == "brightness_sd":
            found[name] = Quantity(draws, Dimension.NUMBER, "sd of the brightness")
            continue
        place = name.removeprefix("bleach_time").lstrip("_")
        trace = traces[int(place or 0)]
        label = "time of bleaching" + f" of trace {place}" * bool(place)
        limit = "lower" if np.isinf(ends(draws)[-1]) else ""
        found[name] = Quantity(
            draws.clip(max=trace.times[-1] + trace._clock[1]), Dimension.TIME, label, limit
        )
    return found


def ends(draws: Floats, q: Floats = SHOWN) -> Floats:
    """Quantiles that infinite draws do not spoil."""
    return np.asarray(np.quantile(draws, q, method="nearest"))


@np.errstate(divide="ignore", invalid="ignore")
def _quantities(
    kinetics: Kinetics, points: Points, trace: Trace, duration: float
) -> dict[str, Quantity]:
    width, is_on = trace.bin_width or 1.0, kinetics.is_on
    times, levels = width * kinetics.mean_times(points), kinetics.levels(points)
    levels = levels / (1.0 if trace.analog else trace.exposure or width)
    each_state = {
        f"mean_time_{state}": Quantity(
            times[:, i], Dimension.TIME, f"mean time in {kinetics.in_words(i)}"
        )
        for i, state in enumerate(kinetics.states)
    }
    if not kinetics.paths.all():  # a state is left for good, so the long run says nothing
        return each_state
    if len(kinetics.states) == 2:
        off, on = times.T
        # The stationary distribution also serves if it switches in steps, or never.
        fraction = kinetics.stationary(points)[:, 1] if kinetics.size == 2 else 1 / (1 + off / on)
        found = _on_and_off((on, off), (on, off), fraction, *levels.T)
        return found | (each_state if kinetics.states != ("off", "on") else {})

    rates, occupied = kinetics.rates(points), kinetics.stationary(points)
    flow = (occupied * rates[:, :, ~is_on].sum(axis=2)) @ is_on / width
    on, off = (occupied @ side / flow for side in (is_on, ~is_on))
    brief = brief_states(rates, occupied, is_on, duration / width)
    long_on, long_off = width * long_periods(rates, occupied, is_on, brief)
    levels = levels[:, kinetics.ranks]
    # The floor serves a side that known rates never let it visit.
    dark, bright = (np.average(levels, 1, (occupied + 1e-300) * side) for side in (~is_on, is_on))
    found = _on_and_off((on, off), (long_on, long_off), occupied @ is_on, dark, bright)
    # With no brief state, they are the mean times again.
    for side in ("on", "off") if brief.any(axis=1).mean() > 0.5 else ():
        name = f"long_{side}_time"
        found[name] = found[name]._replace(label=f"long {side} periods")
    found |= each_state
    modes = np.transpose(relaxations(rates, occupied, levels), (2, 0, 1))
    for k, (time, amplitude) in enumerate(modes, 1):
        found[f"relaxation_time_{k}"] = Quantity(width * time, Dimension.TIME, f"g² time {k}")
        found[f"relaxation_amplitude_{k}"] = Quantity(
            amplitude, Dimension.NUMBER, f"g² amplitude {k}"
        )
    return found


def _on_and_off(
    times: tuple[Floats, Floats],
    long_times: tuple[Floats, Floats],
    fraction: Floats,
    dark: Floats,
    bright: Floats,
) -> dict[str, Quantity]:
    """The rows that every model has. Each pair of times is on, then off."""
    (on, off), (long_on, long_off) = times, long_times
    return {
        "rate_on": Quantity(1 / off, Dimension.RATE, "rate_on"),
        "rate_off": Quantity(1 / on, Dimension.RATE, "rate_off"),
        "fluorescence": Quantity(bright - dark, Dimension.LEVEL, "fluorescence"),
        "background": Quantity(dark, Dimension.LEVEL, "background"),
        "mean_on_time": Quantity(on, Dimension.TIME, "mean on time"),
        "mean_off_time": Quantity(off, Dimension.TIME, "mean off time"),
        "on_fraction": Quantity(fraction, Dimension.NUMBER, "share of time on"),
        "on_off_ratio": Quantity(on / off, Dimension.NUMBER, ""),
        "long_on_time": Quantity(long_on, Dimension.TIME, ""),
        "long_off_time": Quantity(long_off, Dimension.TIME, ""),
        "long_on_off_ratio": Quantity(long_on / long_off, Dimension.NUMBER, ""),
    }
