"""The title of a posterior's table, and the rows that follow from its parameters."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, Points
from ..models import Kinetics, Model
from ..trace import Trace
from ..units import PER_SECOND, time_text
from .estimates import SHOWN, Row, cells, limit_from

# What a value that is only a limit could as well be, as factors.
_ALTERNATIVES = {"lower": (5.0,), "upper": (0.2,), "none": (5.0, 0.2)}


def title(model: Model, traces: list[Trace]) -> str:
    data = f"{sum(map(len, traces)):,} {'analog ' * traces[0].analog}bins"
    if len(widths := {trace.bin_width for trace in traces}) == 1 and (width := widths.pop()):
        data += f" of {time_text(width)}"
    if missing := sum(np.ma.count_masked(trace.values) for trace in traces):
        data += f" ({missing:,} missing)"
    return f"{model} on {data}" + (f" in {len(traces)} traces" if len(traces) > 1 else "")


def spikes(traces: list[Trace], bins: list[list[int]]) -> str:
    """A sentence that names the first few."""
    named = [
        f"bin {place}{f' of trace {i}' * (len(traces) > 1)} ({traces[i]._values[place]:.6g})"
        for i, places in enumerate(bins)
        for place in places
    ]
    more = f", and {len(named) - 8:,} more, all in .spike_bins" * (len(named) > 8)
    return f"Taken for spikes: {', '.join(named[:8]) or 'no bin'}{more}."


def derived_rows(
    kinetics: Kinetics, points: Points, limits: Mapping[str, str], width: float | None
) -> list[Row]:
    """The mean times and the time on, from draws per bin. What rests on a limit is a limit too."""
    quantiles = _quantiles(kinetics, points)
    kinds: list[set[str]] = [set() for _ in quantiles]
    for name in limits.keys() & kinetics.transitions.keys():
        for factor in _ALTERNATIVES[limits[name]]:
            others = _quantiles(kinetics, {**points, name: factor * points[name]})
            for found, before, after in zip(kinds, quantiles, others, strict=True):
                if limits[name] == "none" and not np.array_equal(before, after):
                    found.add("none")
                elif np.isfinite([before, after]).all():
                    found.add(limit_from(before[::2], after[::2]))
    shown = ["none" if len(each := found - {""}) > 1 else "".join(each) for found in kinds]

    rows: list[Row] = []
    for state, times, limit in zip(kinetics.states, quantiles, shown, strict=False):
        unit = time_text(times[1] * width).split()[1] if width else "bins"
        label = f"mean {state} time" if state in ("on", "off") else f"mean time in {state}"
        rows.append((label, *cells(times * (width or 1) * PER_SECOND.get(unit, 1), limit), unit))
    if kinetics.states == ("off", "on"):
        rows.reverse()
    if not kinetics.paths.all():  # a state is left for good, so the long run says nothing
        return rows
    return [*rows, ("share of time on", *cells(100 * quantiles[-1], shown[-1]), "%")]


def _quantiles(kinetics: Kinetics, points: Points) -> Floats:
    """``[quantity, quantile]`` of each state's mean time, and then of the fraction of time on."""
    with np.errstate(divide="ignore"):
        times = 1 / kinetics.exit_rates(points)
    values = np.column_stack([times, kinetics.stationary(points) @ kinetics.is_on])
    return np.asarray(np.quantile(values, SHOWN, axis=0, method="nearest").T)
