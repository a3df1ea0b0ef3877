"""The inferred states under the trace."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..inference.states import States, by_bin
from ..models import Drift
from ..trace import Trace
from ._style import BLUE, ON, RED, legend_above, state_colours, styled
from ._trace import check_panels, draw_counts, steps

# Beyond this many bins the band would be a blur.
_MOST_WITH_BAND = 2000


@styled
def states(
    states: States | list[States],
    *,
    start: float | str | None = None,
    stop: float | str | None = None,
) -> Figure:
    """Draw the counts, and under them the fraction of each bin that was spent on.

    Up to 2,000 bins also show its 95% interval and, if they were simulated, the truth. With over
    two states, a third panel tells them all apart. With `Drift` or `Baseline`, a last panel shows
    its course.

    Parameters
    ----------
    states : States or list of States
    start, stop : float or str, optional
        The stretch to show, as in `Trace.between`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> figure = bl.plot.states(bl.infer_states(posterior), start=200, stop=700)
    """
    each = states if isinstance(states, list) else [states]
    if not all(isinstance(one, States) for one in each):
        raise InputError(f"{shown(states)} holds no states. Give bl.infer_states(posterior).")
    check_panels(len(each))
    models, panels = [one.posterior.model for one in each], [_draw_fraction]
    panels += [_draw_each] * any(model.n_states > 2 for model in models)
    panels += [_draw_wander] * any(model.wander for model in models)
    rows = 1 + len(panels)
    figure = plt.figure(figsize=(7, 1.7 * rows * len(each)))
    for part, one in zip(figure.subfigures(len(each), squeeze=False).flat, each, strict=True):
        upper, *others = part.subplots(rows, sharex=True)
        bins, stretch = one.trace._stretch(start, stop)[0], one.trace.between(start, stop)
        draw_counts(upper, stretch, BLUE)
        for ax, draw in zip(others, panels, strict=True):
            draw(ax, one, bins, stretch)
        others[-1].set_xlabel(upper.get_xlabel())
        upper.set_xlabel("")
        if len(each) > 1:
            part.axes[0].set_title(one.trace.name or "", parse_math=False)
    return figure


def _draw_fraction(ax: Axes, states: States, bins: slice, part: Trace) -> None:
    whole_bins = states.posterior.model.has_probabilities
    label = "probability of on" if whole_bins else "fraction of bin on"
    ax.plot(*steps(part, states.on_fraction[bins]), color=ON, linewidth=0.9, label="inferred")
    if len(part) <= _MOST_WITH_BAND:
        if not whole_bins:
            (times, low), (_, high) = (steps(part, end) for end in states._interval(0.95, bins))
            ax.fill_between(times, low, high, color=ON, alpha=0.22, lw=0, label="95% interval")
        if (truth := getattr(states.trace, "on_fraction", None)) is not None:
            middles = part.times + part.duration / len(part) / 2
            ax.plot(
                middles,
                truth[bins],
                ".",
                color=RED,
                markersize=np.clip(400 / len(part), 1, 3),
                label="true",
            )
    _finish(ax, label)


def _draw_each(ax: Axes, states: States, bins: slice, part: Trace) -> None:
    # Of a long stretch, each step shows the mean of its bins, so that the bands still add up to 1.
    firsts = np.arange(0, len(part), -(-len(part) // _MOST_WITH_BAND))
    edges = np.append(firsts, len(part))
    means = np.add.reduceat(states.probabilities[bins], firsts) / np.diff(edges)[:, None]
    ax.stackplot(
        part._clock[0] + part._clock[1] * edges,
        np.vstack([means, means[-1]]).T,
        step="post",
        linewidth=0,
        labels=map(states.posterior.model.kinetics.in_words, range(means.shape[1])),
        colors=state_colours(states.posterior.model.kinetics),
    )
    _finish(ax, "probability")


def _draw_wander(ax: Axes, states: States, bins: slice, part: Trace) -> None:
    wander = states.posterior.model.wander or Drift()
    every = slice(None, None, -(-len(part) // _MOST_WITH_BAND))
    mean, sd = (by_bin(states.posterior, states.trace, row)[bins][every] for row in states._wander)
    times = part.times[every]
    ax.plot(times, mean, color=BLUE, linewidth=0.9, label="inferred")
    band = (mean - 1.96 * sd, mean + 1.96 * sd)
    ax.fill_between(times, *band, color=BLUE, alpha=0.22, linewidth=0, label="95% interval")
    if (truth := getattr(states.trace, wander.quantity, None)) is not None:
        ax.plot(times, truth[bins][every], color=RED, linewidth=0.6, label="true")
    _finish(ax, wander.label, bounded=False)


def _finish(ax: Axes, label: str, *, bounded: bool = True) -> None:
    if len(ax.get_legend_handles_labels()[0]) > 1:
        legend_above(ax, ncols=5)
    ax.set_ylabel(label)
    if bounded:
        ax.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    ax.margins(x=0)
