"""The title of a posterior's table, and the rows that follow from its parameters."""

from collections.abc import Mapping

import numpy as np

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


def derived_rows(quantities: Mapping[str, Quantity], in_seconds: bool) -> list[Row]:
    """Times in a unit that suits them, and fractions in percent."""
    rows: list[Row] = []
    for name, (draws, is_time, label, limit) in quantities.items():
        values = ends(draws)
        if name.startswith("relaxation_amplitude"):
            unit, factor = "", 1.0
        elif not is_time:
            unit, factor = "%", 100.0
        elif not in_seconds:
            unit, factor = "bins", 1.0
        else:
            # A time of bleaching is looked up on the trace's clock.
            unit = "s" if name.startswith("bleach") else time_text(values[1]).split()[1]
            factor = PER_SECOND.get(unit, 1)
        if label:
            rows.append((label, *cells(values * factor, limit), unit))
    return rows
