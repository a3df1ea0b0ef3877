"""Credible regions and marginals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError, credibility
from ..models.parameter import Dimension
from ..posterior.posterior import Posterior, as_posterior
from ..trace import as_list
from ._style import BLUE, RED, legend_above, letter, panel, styled, tint, unit_label

Truth = Mapping[str, float] | None

_LIMITS = {"lower": "lower limit only", "upper": "upper limit only", "none": "not determined"}
_LONGEST_LABEL = 16  # in letters, that leaves room for a unit under a marginal


@styled
def regions(
    posterior: Posterior,
    *names: str,
    ax: Axes | None = None,
    levels: Sequence[float] = (0.5, 0.9, 0.99),
    truth: Truth = None,
    color: str = BLUE,
    legend: bool = True,
) -> Axes:
    """Draw the smallest regions of two parameters that hold given parts of the posterior.

    Parameters
    ----------
    posterior : Posterior
    *names : str
        Two free parameters. By default, the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    levels : sequence of float, default (0.5, 0.9, 0.99)
    truth : dict, optional
        True values to mark in red. A simulated trace brings its own, and ``{}`` hides them.
    color : str, optional
        Any matplotlib colour.
    legend : bool, default True

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> ax = bl.plot.regions(posterior, "fluorescence", "background", levels=[0.95])
    """
    names = names or as_posterior(posterior).names[:2]
    if len(names) != 2:
        raise InputError(
            f"Regions need two free parameters, not {len(names)}. Name two, or use plot.marginals."
        )
    surface = posterior._surface(*names)
    axes, density, (heights, masses) = surface.axes, surface.density, surface.mass_above
    levels = sorted({credibility(level) for level in levels}, reverse=True)
    # On a grid that is far too coarse, several levels can fall on one height.
    cuts = np.interp(levels, masses[::-1], heights[::-1]) * (1 + 1e-9 * np.arange(len(levels)))
    shades = [tint(color, depth) for depth in np.linspace(0.18, 0.7, len(levels))]
    ax = panel(ax, 3.6, 3.4)
    top = 2 * density.max()
    ax.contourf(*axes, density.T, [*cuts, top], colors=shades)
    ax.contour(*axes, density.T, cuts, colors=color, linewidths=0.6)
    handles: list[Any] = [
        Patch(facecolor=shade, edgecolor=color, linewidth=0.6, label=f"{100 * level:g}%")
        for shade, level in zip(shades[::-1], levels[::-1], strict=True)
    ]
    true = _truth(posterior, truth)
    if all(name in true for name in names):
        dot = {"color": RED, "markeredgecolor": "white", "markeredgewidth": 0.5, "markersize": 5.5}
        handles += ax.plot(*(true[name] for name in names), "o", label="true", zorder=5, **dot)  # type: ignore[arg-type]
    inside = density >= cuts[0]
    for side, name, axis, shown in zip(
        "xy", names, axes, (inside.any(1), inside.any(0)), strict=True
    ):
        _frame(ax, side, posterior, name, axis[shown], true.get(name), 0.15)
    if any(name in posterior.limits for name in names):
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0}
        ax.text(
            0.03,
            0.97,
            "the prior shapes these regions",
            transform=ax.transAxes,
            va="top",
            style="italic",
            fontsize=8,
            bbox=backing,
        )
    if legend:
        spacing = {"handlelength": 1.1, "columnspacing": 1.0, "handletextpad": 0.4}
        legend_above(ax, handles=handles, ncols=len(handles), **spacing)
    return ax


@styled
def marginals(
    posterior: Posterior, *names: str, axes: Any = None, truth: Truth = None, color: str = BLUE
) -> NDArray[Any]:
    """Draw each parameter's density, with its 95% interval shaded.

    Parameters
    ----------
    posterior : Posterior
    *names : str
        By default, all the free parameters.
    axes : array_like of matplotlib.axes.Axes, optional
        One for each. By default, in a new figure.
    truth : dict, optional
        True values to mark in red. A simulated trace brings its own, and ``{}`` hides them.
    color : str, optional
        Any matplotlib colour.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> len(bl.plot.marginals(posterior))
    4
    """
    names = names or as_posterior(posterior).names
    if not names:
        raise InputError(
            "Every parameter is known, so there is no posterior to draw. Leave one free."
        )
    if axes is None:
        axes = _panels(
            plt.figure(figsize=(1.9 * min(len(names), 4), 1.9 * -(-len(names) // 4))), len(names), 4
        )
    axes = np.ravel(axes)
    if len(axes) < len(names):
        raise InputError(
            f"{len(names)} parameters need as many axes, not {len(axes)}. Give more, or name fewer."
        )
    true = _truth(posterior, truth)
    for ax, name in zip(axes, names, strict=False):
        (axis,), density = posterior._surface(name).axes, posterior._surface(name).density
        first, low, high, last = posterior.quantile(name, [0.0005, 0.025, 0.975, 0.9995])
        logarithmic = _frame(
            ax, "x", posterior, name, np.array([first, last]), true.get(name), 0.04
        )
        # Per unit of the logarithm there, so that equal areas are equal masses.
        density = density * axis if logarithmic else density
        ax.plot(axis, density, color=color)
        if name in posterior.limits:
            ax.set_title(_LIMITS[posterior.limits[name]], loc="right", fontsize=8, style="italic")
        else:
            ax.fill_between(
                axis,
                density,
                where=(axis >= low) & (axis <= high),
                color=color,
                alpha=0.25,
                linewidth=0,
            )
        if name in true:
            ax.axvline(true[name], color=RED)
        ax.set(ylim=(0, None), yticks=[], ylabel="density")
    return np.asarray(axes)


@styled
def posterior(posterior: Posterior, *, truth: Truth = None) -> Figure:
    """Draw the credible regions of the first two parameters, beside all the marginals.

    Parameters
    ----------
    posterior : Posterior
    truth : dict, optional
        True values to mark in red. A simulated trace brings its own, and ``{}`` hides them.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> figure = bl.plot.posterior(posterior)
    """
    n = len(as_posterior(posterior).names)
    if n < 2:
        figure: Figure = marginals(posterior, truth=truth)[0].figure
        return figure
    figure = plt.figure(figsize=(7.2, 3.4) if n <= 4 else (9, 1.6 * -(-n // 3)))
    left, right = figure.subfigures(1, 2, width_ratios=(1, 1.15 if n <= 4 else 1.7), squeeze=False)[
        0
    ]
    regions(posterior, ax=left.subplots(), truth=truth)
    marginals(posterior, axes=_panels(right, n, 3 if n > 4 else 2 if n > 2 else 1), truth=truth)
    if n > 6:
        left.axes[0].set(box_aspect=1.2, anchor="N")
    letter(left.axes[0], right.axes[0])
    return figure


def _panels(figure: Any, n: int, columns: int) -> list[Axes]:
    columns = min(n, columns)
    return [figure.add_subplot(-(-n // columns), columns, place + 1) for place in range(n)]


def _truth(posterior: Posterior, truth: Truth) -> Mapping[str, float]:
    if truth is None:
        return getattr(posterior.trace, "truth", {})
    posterior.model.check_names(truth, complete=False)
    return truth


def _frame(
    ax: Axes,
    side: str,
    posterior: Posterior,
    name: str,
    shown: Floats,
    true: float | None,
    margin: float,
) -> bool:
    """Label one axis and fit it to the values shown. Says whether it became logarithmic."""
    low, high = min(shown[0], true or shown[0]), max(shown[-1], true or shown[-1])
    # A peak beside a long tail would be a mere line on an even axis.
    marks = posterior.quantile(name, [0.02, 0.3])
    logarithmic = bool(
        low > 0 and marks[1] - marks[0] < (shown[-1] - shown[0]) / 60 and high > 30 * low
    )
    if logarithmic:
        ax.set(**{f"{side}scale": "log", f"{side}lim": (low / 1.3, high * 1.3)})
    else:
        pad = margin * (high - low) or 1.0
        parameter, width = posterior.model.defined[name], as_list(posterior.trace)[0].bin_width
        lowest = parameter.possible[0] / parameter.scale(width)
        ax.set(**{f"{side}lim": (max(low - pad, lowest), high + pad)})
        getattr(ax, f"{side}axis").set_major_locator(
            MaxNLocator(3 if margin < 0.1 else 5, steps=[1, 2, 5, 10])
        )
    ax.set(**{f"{side}label": axis_label(posterior, name)})
    return logarithmic


def axis_label(posterior: Posterior, name: str) -> str:
    parameter = posterior.model.defined[name]
    unit = "" if parameter.dimension is Dimension.PROBABILITY else unit_label(posterior.unit(name))
    joint = "\n" if len(parameter.words) > _LONGEST_LABEL else " "
    return parameter.label + f"{joint}({unit})" * bool(unit)
