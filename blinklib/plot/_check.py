"""The data against the model's predictions."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ..analysis.checking import Check
from ..analysis.survival import lasting
from ..errors import InputError, shown
from ..trace import as_list
from ._style import BLUE, ORANGE, legend_above, letter, state_colours, styled
from ._trace import check_panels, draw_histogram

_MARKERS = "so^vD<>P"  # one for each of up to eight states, since their tints are alike


@styled
def check(check: Check | list[Check]) -> Figure:
    """Draw the data against the model's predictions.

    The panels are the histogram, the autocorrelation, the dwell times, and what is left
    unexplained against time. With drift, bleaching, a power law or pooled traces, the
    autocorrelation is that of the residuals.

    Parameters
    ----------
    check : Check or list of Check

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> figure = bl.plot.check(bl.check(posterior))
    """
    each = check if isinstance(check, list) else [check]
    if not all(isinstance(one, Check) for one in each):
        raise InputError(f"{shown(check)} holds no check. Give bl.check(posterior).")
    check_panels(len(each))
    figure = plt.figure(figsize=(7.2, 4.8 * len(each)))
    for part, one in zip(figure.subfigures(len(each), squeeze=False).flat, each, strict=True):
        axes = part.subplots(2, 2).ravel()
        traces = (
            as_list(one.posterior.trace) if len(one._residuals.joints) else [one._residuals.trace]
        )
        draw_histogram(axes[0], traces, one.posterior, "vertical", BLUE)
        axes[0].set(yscale="log", ylim=(0.5, 2 * axes[0].get_ylim()[1]))
        model, residuals = one.posterior.model, one._residuals
        is_clipped = model.detector.censored(model.detector.rounded(residuals.trace._values)).any()
        steady = model.is_stationary and not (len(residuals.joints) or is_clipped)
        (_autocorrelation if steady else _unexplained)(axes[1], one)
        _dwells(axes[2], one)
        _drift(axes[3], one)
        letter(*axes)
        for axis in (each for ax in axes for each in (ax.xaxis, ax.yaxis)):
            if axis.get_scale() == "log":  # more ticks would crowd it, and are slow to draw
                decades = np.ptp(np.log10(axis.get_view_interval()))
                axis.set_minor_locator(LogLocator(subs=(2, 5)) if decades < 2 else NullLocator())
    return figure


def _autocorrelation(ax: Any, check: Check) -> None:
    residuals = check._residuals
    counts, unit = (
        np.ma.filled(residuals.trace.values.astype(float), np.nan),
        residuals.trace.bin_width,
    )
    lags = np.unique(np.geomspace(1, max(len(counts) // 10, 1), 40).astype(int))
    counts[residuals.spikes] = np.nan  # the curve is the emitter's alone
    counts = counts - np.nanmean(counts)
    products = (np.ma.masked_invalid(counts[lag:] * counts[:-lag]) for lag in lags)
    seen = np.array([each.mean() if each.count() else np.nan for each in products])
    start = residuals.model.kinetics.stationary(residuals.point)[0]
    moves, photons = residuals.transitions, residuals.weighted
    # Counted from the lowest level, so that a large offset costs no digits.
    photons = photons - residuals.levels[0] * moves
    after, before = photons.sum(axis=1), start @ photons
    expected = np.array(
        [before @ np.linalg.matrix_power(moves, lag - 1) @ (after - before.sum()) for lag in lags]
    )
    scale = np.nanvar(counts) or 1.0
    ax.semilogx(lags * (unit or 1), seen / scale, "o", color=BLUE, markersize=3)
    ax.semilogx(lags * (unit or 1), expected / scale, color=ORANGE)
    ax.set(xlabel=f"delay ({'s' if unit else 'bins'})", ylabel="autocorrelation")


def _unexplained(ax: Any, check: Check) -> None:
    """One trace of such a model need not show the model's own autocorrelation."""
    scores, unit = check._residuals.clipped, check._residuals.trace.bin_width
    scores, lags = scores - scores.mean(), np.geomspace(1, max(len(scores) // 10, 1), 40)
    lags, reach = np.unique(lags.astype(int)), 2 / np.sqrt(len(scores))
    seen = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / max(scores @ scores, 1e-300)
    ax.axhspan(-reach, reach, color=ORANGE, alpha=0.3, linewidth=0)
    ax.semilogx(lags * (unit or 1), seen, "o", color=BLUE, markersize=3)
    ax.set(xlabel=f"delay ({'s' if unit else 'bins'})", ylabel="residual autocorrelation")


def _dwells(ax: Any, check: Check) -> None:
    residuals = check._residuals
    unit, kinetics, lowest = residuals.trace.bin_width, residuals.model.kinetics, 0.3
    for state, colour in enumerate(state_colours(kinetics)[: len(kinetics.live.states)]):
        values, fractions = lasting(residuals.paths[0], state)
        if len(values):
            lowest = min(lowest, fractions[-1])
            marker, name = _MARKERS[state], kinetics.in_words(state)
            ax.loglog(values * (unit or 1), fractions, marker, color=colour, ms=2, label=name)
            times = np.geomspace(1, 1.5 * values[-1])
            ax.loglog(
                times * (unit or 1), residuals.survival(state, times - 1), color=colour, alpha=0.6
            )
    ax.set(xlabel=f"dwell time ({'s' if unit else 'bins'})", ylabel="fraction at least as long")
    ax.set_ylim(0.3 * max(lowest, 1 / len(residuals.trace)), 1.3)
    legend_above(ax, ncols=3, markerscale=2, columnspacing=0.5)


def _drift(ax: Any, check: Check) -> None:
    residuals = check._residuals
    parts = np.array_split(np.arange(len(residuals.seen)), min(60, len(residuals.seen)))
    times = [residuals.time(residuals.seen[part].mean()) for part in parts]
    label = f"time ({'s' if residuals.trace.bin_width else 'bins'})"
    if len(residuals.joints):
        edges = [0, *residuals.joints, len(residuals.trace)]
        places = np.interp(
            [residuals.seen[part].mean() for part in parts], edges, range(len(edges))
        )
        times, label = places.tolist(), "traces, one after the other"
    reach = 2 / np.sqrt(len(parts[0]))
    ax.axhspan(-reach, reach, color=ORANGE, alpha=0.3, linewidth=0, label="model, 95%")
    ax.plot(
        times, [residuals.clipped[part].mean() for part in parts], "o", color=BLUE, markersize=3
    )
    ax.set(xlabel=label, ylabel="mean residual (noise sd)")
    legend_above(ax)
