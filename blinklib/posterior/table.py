"""The title and rows of a posterior's table, with the times and shares that follow from it."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from ..arrays import Floats
from ..inference.doubts import limit_through
from ..trace import as_list
from ..units import PER_SECOND, time_text
from .estimates import SHOWN, Row, cells
from .posterior import Posterior


def title(posterior: Posterior) -> str:
    traces = as_list(posterior.trace)
    data = f"{sum(map(len, traces)):,} bins"
    if len(widths := {trace.bin_width for trace in traces}) == 1 and (width := widths.pop()):
        data += f" of {time_text(width)}"
    if missing := sum(np.ma.count_masked(trace.counts) for trace in traces):
        data += f" ({missing:,} missing)"
    return f"{posterior.model} on {data}" + (f" in {len(traces)} traces" if len(traces) > 1 else "")


def rows(posterior: Posterior) -> list[Row]:
    model, limits = posterior.model, posterior.limits
    rows = posterior._rows()
    width = as_list(posterior.trace)[0].bin_width
    draws = posterior.sample(50_000, seed=0)
    points = posterior._points(draws.to_numpy(), width)

    def derived(values: Floats, names: Iterable[str]) -> tuple[str, str, str]:
        sources = {name: limits[name] for name in names if name in limits}
        limit = "none" if "none" in sources.values() else limit_through(values, draws, sources)
        return cells(np.quantile(values, SHOWN, method="nearest"), limit)

    for label, names in model.dwell_times.items():
        with np.errstate(divide="ignore"):
            times = (width or 1) / np.sum([points[name] for name in names], axis=0)
        unit = time_text(np.median(times)).split()[1] if width else "bins"
        rows.append((label, *derived(times * PER_SECOND.get(unit, 1), names), unit))
    share = 100 * model.stationary(points) @ np.array(model.is_on)
    rows.append(("share of time on", *derived(share, chain(*model.dwell_times.values())), "%"))
    return rows
