"""The title of a posterior's table, and the rows that follow from its parameters."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..models import Model
from ..trace import Trace
from ..units import PER_SECOND, time_text
from .derived import Quantity, ends
from .estimates import Row, cells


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


def derived_rows(quantities: Mapping[str, Quantity], trace: Trace) -> list[Row]:
    """Times in a unit that suits them, and fractions in percent."""
    rows: list[Row] = []
    for name, each in quantities.items():
        if each.label:
            values, unit = in_handy_unit(name, ends(each.draws), each.unit(trace))
            rows.append((each.label, *cells(values, each.limit), unit))
    return rows


def in_handy_unit(name: str, values: Floats, unit: str) -> tuple[Floats, str]:
    """A quantity's low, middle and high value, and their unit, as people would write them."""
    if name in ("on_fraction", "brightness_sd"):
        return 100 * values, "%"
    # A time of bleaching is looked up on the trace's clock.
    if unit == "s" and not name.startswith("bleach"):
        unit = time_text(values[1]).split()[1]
        return values * PER_SECOND[unit], unit
    return values, unit
