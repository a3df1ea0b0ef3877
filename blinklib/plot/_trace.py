"""Counts against time, and their histogram."""

from __future__ import annotations

import math
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..analysis.close_up import clearest_factor, close_up, means, readings
from ..arrays import Floats
from ..errors import InputError
from ..inference.history import expected_readings
from ..inference.likelihood import by_bin_width
from ..models.summary import Summary
from ..posterior.posterior import Posterior
from ..trace import Trace, Traces, as_list, as_traces
from ..units import time_text
from ._style import BLUE, GREY, ORANGE, legend_above, panel, styled, tint

# More bins than this cannot be told apart in print.
_MOST_DRAWN = 4000
# Up to this many bins, the eye can follow the counts themselves.
_MOST_PLAIN = 2000
_MOST_MEANS = 1000
MOST_PANELS = 30  # a figure of more is over a metre tall


@styled
def trace(
    trace: Traces, *, ax: Axes | None = None, color: str = BLUE, close_up: bool = False
) -> Axes | NDArray[Any]:
    """Draw the counts against time.

    Over 2,000 bins would be a solid block, so they are drawn pale, under their running mean.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        A list gets a panel for each trace, unless they are to share an ``ax``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    color : str, optional
        Any matplotlib colour.
    close_up : bool, default False
        Draw only the liveliest stretch, short enough to show single switches. If the trace is dim,
        its bins are averaged until the levels stand out from the noise.

    Returns
    -------
    matplotlib.axes.Axes or an array of them

    Examples
    --------
    >>> bl.plot.trace(bl.Trace([3, 0, 12, 9], "10 ms")).get_ylabel()
    'counts per 10 ms'
    """
    data, draw = as_traces(trace), _draw_close_up if close_up else draw_counts
    if isinstance(data, Trace):
        ax = panel(ax, 7, 2.2)
        draw(ax, data, color)
        return ax
    if ax is not None:
        for place, each in enumerate(data):
            draw(ax, each, f"C{place}")
        return ax
    check_panels(len(data))
    axes: NDArray[Any]
    axes = plt.subplots(len(data), figsize=(7, 0.4 + 1.5 * len(data)), squeeze=False)[1][:, 0]
    for own, each in zip(axes, data, strict=True):
        draw(own, each, color)
        own.set_title(each.name or "", parse_math=False)
    return axes


@styled
def histogram(
    source: Traces | Posterior,
    *,
    ax: Axes | None = None,
    orientation: Literal["vertical", "horizontal"] = "vertical",
    color: str = BLUE,
) -> Axes:
    """Draw how often each count was seen.

    Parameters
    ----------
    source : Trace, array_like, list of Trace or Posterior
        With a posterior, also what its model expects at the mode.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    orientation : {"vertical", "horizontal"}, default "vertical"
    color : str, optional
        Any matplotlib colour.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> bl.plot.histogram(posterior).get_ylabel()
    'number of bins'
    """
    traces = as_list(source.trace if isinstance(source, Posterior) else as_traces(source))
    ax = panel(ax, 3.4, 2.4)
    draw_histogram(
        ax, traces, source if isinstance(source, Posterior) else None, orientation, color
    )
    return ax


def draw_histogram(
    ax: Axes,
    traces: list[Trace],
    source: Posterior | None,
    orientation: Literal["vertical", "horizontal"],
    color: str,
) -> None:
    seen = [np.ma.compressed(each.values) for each in traces]
    data = Summary(traces)
    # Spikes that the model allows for would squeeze all the rest into one bar.
    has_spikes = source is not None and source.model.detector.has_spikes
    low, high = data.bulk if has_spikes else data.extremes
    # Bars hold equally many of the possible values.
    grain = (data.resolution or (high - low or data.span) / 960) if data.analog else 1
    step = math.ceil(((high - low) / grain + 1) / (60 if data.analog else 120))
    edges = low + grain * (np.arange(0, (high - low) / grain + step + 1, step) - 0.5)
    heights = sum(np.histogram(counts, edges)[0] for counts in seen)
    ax.stairs(
        heights, edges, orientation=orientation, fill=True, color=color, alpha=0.6, label="measured"
    )
    if source is not None:
        # A wide bar's mass is estimated from a few of its counts.
        offsets = np.unique(((np.arange(8) + 0.5) * step / 8).astype(int))
        counts = (edges[:-1, None] + grain * (0.5 + offsets)).ravel()
        expected, censored = np.zeros(len(edges) - 1), source.model.detector.censored
        piles = np.array([low, high])[
            censored(source.model.detector.rounded(np.array([low, high])))
        ]
        for alike in by_bin_width(traces).values():
            densities = np.where(censored(counts), 0, expected_readings(source, alike, counts))
            expected += step * grain * densities.reshape(-1, len(offsets)).mean(axis=1)
            for pile in piles:  # which has a probability, and no density
                own = source.model.detector.rounded(np.array([pile]))
                expected[np.searchsorted(edges, pile) - 1] += expected_readings(source, alike, own)[
                    0
                ]
        line = [(edges[1:] + edges[:-1]) / 2, expected]
        ax.plot(*line[:: 1 if orientation == "vertical" else -1], color=ORANGE, label="model")
        legend_above(ax, ncols=2)
    labels = [count_label(traces), "number of bins"][:: 1 if orientation == "vertical" else -1]
    ax.set(xlabel=labels[0], ylabel=labels[1])


def check_panels(n: int) -> None:
    if not 0 < n <= MOST_PANELS:
        raise InputError(
            f"A figure holds from 1 to {MOST_PANELS} traces, not {n}. Plot a part of the list."
        )


def count_label(traces: list[Trace]) -> str:
    if traces[0].analog:
        return f"signal ({traces[0]._unit})"
    width, *others = {each.bin_width for each in traces}
    return f"counts per {time_text(width) if width and not others else 'bin'}"


def draw_counts(ax: Axes, trace: Trace, color: str) -> None:
    values = readings(trace)
    if len(trace) <= _MOST_PLAIN:
        ax.plot(*steps(trace, values), color=color, linewidth=0.7 if len(trace) <= 1000 else 0.3)
    else:
        ax.plot(*steps(trace, values), color=tint(color, 0.35), linewidth=0.3)
        factor = max(clearest_factor(values), -(-len(values) // _MOST_MEANS))
        _draw_means(ax, trace, values, slice(0, len(values)), factor, color)
    if not trace.analog:
        ax.update_datalim([(0, 0)], updatex=False)
    _label(ax, trace)


def _draw_close_up(ax: Axes, trace: Trace, color: str) -> None:
    values = readings(trace)
    factor = min(clearest_factor(values), max(len(values) // _MOST_MEANS, 1))
    _draw_means(ax, trace, values, close_up(values, factor), factor, color)
    _label(ax, trace)


def _draw_means(
    ax: Axes, trace: Trace, values: Floats, bins: slice, factor: int, color: str
) -> None:
    # A remainder joins the last group, since by itself it would be noisier than the rest.
    firsts = np.arange(0, max(bins.stop - bins.start - factor + 1, 1), factor)
    edges = trace._clock[0] + trace._clock[1] * np.append(bins.start + firsts, bins.stop)
    heights = np.repeat(means(values[bins], firsts), 2)
    ax.plot(np.repeat(edges, 2)[1:-1], heights, color=color, linewidth=0.7, zorder=2.1)
    if factor > 1:
        ax.set_title(f"line: mean of {factor:,} bins", loc="right", fontsize=8, color=GREY)


def _label(ax: Axes, trace: Trace) -> None:
    ax.set(xlabel="time (s)" if trace.bin_width else "time (bins)", ylabel=count_label([trace]))
    ax.margins(x=0)
    ax.autoscale_view()


def steps(trace: Trace, values: Floats) -> tuple[Floats, Floats]:
    """A line that holds each value for its bin. Of a long trace, it keeps the extremes."""
    firsts = np.arange(0, len(values), -(-len(values) // _MOST_DRAWN))
    edges = trace._clock[0] + trace._clock[1] * np.append(firsts, len(values))
    extremes = [np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
    return np.repeat(edges, 2)[1:-1], np.column_stack(extremes).ravel()
