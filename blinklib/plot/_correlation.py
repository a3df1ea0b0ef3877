"""The intensity correlation against the model's."""

from __future__ import annotations

from matplotlib.axes import Axes

from ..analysis.correlation import tabulated
from ..posterior.posterior import Posterior
from ..trace import Traces, as_list, as_traces
from ._style import BLUE, ORANGE, panel, styled


@styled
def correlation(
    trace_or_posterior: Traces | Posterior, *, ax: Axes | None = None, color: str = BLUE
) -> Axes:
    """Draw g² with its standard errors, and for a posterior the model's curve and band.

    At each lag, the band holds 95% of the traces that the fitted model gives. Neighbouring lags
    stray together, so a run of points on one side of the curve is no sign of a misfit.

    Parameters
    ----------
    trace_or_posterior : Trace, array_like, list of Trace or Posterior
        As for `blinklib.correlation`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    color : str, optional
        Of the data. Any matplotlib colour.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> bl.plot.correlation(bl.fit(bl.paper.trace("1c"))).get_xlabel()
    'lag $\\\\tau$ (bins)'
    """
    source = trace_or_posterior
    table, ax = tabulated(source, with_band=True), panel(ax, 4.4, 3.2)
    first = as_list(source.trace if isinstance(source, Posterior) else as_traces(source))[0]
    lag = table["lag"]
    ax.errorbar(lag, table["g2"], table["error"], fmt="o", ms=2.5, lw=0.6, c=color, label="data")
    if "model" in table:
        ends = table["low"], table["high"]
        ax.plot(lag, table["model"], color=ORANGE, label="model", zorder=3)
        ax.fill_between(lag, *ends, color=ORANGE, alpha=0.25, lw=0, label="model, 95% of traces")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    ax.set(
        xscale="log",
        xlabel=rf"lag $\tau$ ({'s' if first.bin_width else 'bins'})",
        ylabel=r"intensity correlation $g^{(2)}(\tau)$",
    )
    return ax
