"""Each trace's value, and the law through them."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..analysis.trend import Trend
from ..analysis.trend.quantity import is_derived, limit_of, quantiles_of, unit_of
from ..errors import InputError, shown
from ..posterior.estimates import SHOWN
from ..posterior.posterior import Posterior
from ._posterior import axis_label
from ._style import BLUE, ORANGE, panel, styled


@styled
def trend(trend: Trend, *, ax: Axes | None = None, color: str = BLUE) -> Axes:
    """Draw the traces' medians and 95% intervals, and the law with its 95% band.

    Dashed lines lie one ``spread`` either side of the law, on axes that make it straight.

    Parameters
    ----------
    trend : Trend
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    color : str, optional
        Any matplotlib colour.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fits = bl.fit_many([bl.paper.trace("1a", seed=seed) for seed in range(4)])
    >>> trend = bl.fit_trend(fits, "fluorescence")
    >>> bl.plot.trend(trend).get_xlabel()
    'trace'
    """
    if not isinstance(trend, Trend):
        raise InputError(f"{shown(trend)} is not a trend. Give the result of bl.fit_trend.")
    ax, name, fits = panel(ax, 4.4, 3.2), trend.parameter, trend.posteriors
    x = np.arange(len(fits)) if trend.x is None else trend.x
    along = (np.geomspace if trend.law == "power" else np.linspace)(x.min(), x.max(), 60)
    middle = trend.median(along)
    ax.fill_between(along, *trend.band(along), color=color, alpha=0.2, lw=0, label="law, 95%")
    ax.plot(along, middle, color=color)
    if (
        spread := trend.known["spread"]
        if "spread" in trend.known
        else trend.quantile("spread", 0.5)
    ):
        for sign, label in ((-1, None), (1, "± spread")):
            ax.plot(along, middle * np.exp(sign * spread), "--", color=color, lw=0.7, label=label)

    low, median, high = np.transpose([quantiles_of(each, name, SHOWN) for each in fits])
    limits = np.array([limit_of(each, name) for each in fits])
    doubtful = np.array([bool(each.warnings) for each in fits])
    for which, ink, label in (
        (~doubtful, color, "traces, 95%"),
        (doubtful, ORANGE, "with warnings"),
    ):
        if (which := which & (limits == "")).any():
            bars = np.abs([low - median, high - median])[:, which]
            ax.errorbar(x[which], median[which], bars, fmt="o", ms=3, lw=0.8, c=ink, label=label)
    for limit, y, marker in (("lower", low, "^"), ("upper", high, "v")):
        if (which := limits == limit).any():
            ax.plot(x[which], y[which], marker, ms=5, color=ORANGE, label=f"{limit} limit")
    if (which := limits == "none").any():
        y, on_axis = np.full(which.sum(), 0.03), ax.get_xaxis_transform()
        ax.plot(x[which], y, "x", color=ORANGE, transform=on_axis, label="left out")

    ax.set_xlabel("trace" if trend.x is None else trend._x_name, parse_math=False)
    ax.set_ylabel(
        "\n".join(dict.fromkeys([*ax.get_ylabel().splitlines(), _label(trend._first, name)]))
    )
    if trend.x is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axis, is_log in ((ax.xaxis, trend.law == "power"), (ax.yaxis, trend.law != "linear")):
        if is_log:
            ax.set(**{"xscale" if axis is ax.xaxis else "yscale": "log"})
            decades = np.ptp(np.log10(axis.get_view_interval()))
            marks = LogLocator(subs=(1, 2, 5) if decades < 3 else (1,))
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]) if decades < 0.8 else marks)
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    # Drawn over another trend, it repeats no entry.
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.legend(entries.values(), entries.keys(), loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def _label(posterior: Posterior, name: str) -> str:
    if not is_derived(posterior, name):
        return axis_label(posterior, name)
    unit = unit_of(posterior, name)
    return name.replace("on_off", "on/off").replace("_", " ") + f" ({unit})" * bool(unit)
