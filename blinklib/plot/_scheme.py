"""The states, with their rates on the arrows."""

from __future__ import annotations

from itertools import permutations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from ..arrays import Bools, Floats
from ..models import Model, PowerLaw, as_model
from ..posterior.estimates import SHOWN, cells
from ..posterior.posterior import Posterior
from ..sampling.weights import quantile
from ..trace import as_list
from ._style import GREY, panel, state_colours, styled, unit_label

# In inches: between the states of one row, and between the levels.
_COLUMN, _ROW = 1.9, 1.3
# How far an arrow bows out, as a part of its length, to clear the one that comes back.
_BOW = 0.14
# More than a fit keeps, so that the labels have the table's digits.
_MOST_POINTS = 10**6


@styled
def scheme(source: Posterior | Model | str, *, ax: Axes | None = None) -> Axes:
    """Draw the states and the arrows between them, with those that are on in green.

    Parameters
    ----------
    source : Posterior, model or str
        For a posterior, each arrow shows its rate and each state its level, as median ± standard
        deviation or as a limit. For a model, they show the parameters' names.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plot.scheme("scheme:dark2<->dark1<->bright")
    >>> "rate_dark1_bright" in [text.get_text() for text in ax.texts]
    True
    """
    posterior = source if isinstance(source, Posterior) else None
    model = source.model if isinstance(source, Posterior) else as_model(source)
    kinetics = model.kinetics.live
    arrows = kinetics.members.T @ kinetics.rates(kinetics.typical_point) @ kinetics.members > 0
    hidden = kinetics.members.argmax(axis=0)
    ranks = np.array(kinetics.ranks)[hidden]
    places = _layout(tuple(ranks.tolist()), arrows | arrows.T)
    low, high = places.min(axis=0) - (0.95, 0.55), places.max(axis=0) + np.array([0.95, 0.55])
    ax = panel(ax, *(high - low + 0.3))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()

    boxes = []
    for state, (place, colour) in enumerate(zip(places, state_colours(kinetics), strict=True)):
        box = {"boxstyle": "round,pad=0.5", "facecolor": (colour, 0.35), "edgecolor": colour}
        name, level = kinetics.in_words(state), _label(model, posterior, "levels", (ranks[state],))
        text = ax.text(
            place[0], place[1], f"{name}\n{level}", ha="center", va="center", bbox=box, size=8
        )
        boxes.append(text.get_bbox_patch())
    for i, j in np.argwhere(arrows):
        bow = _BOW if arrows[j, i] else 0.0
        ends: dict[str, Any] = {"patchA": boxes[i], "patchB": boxes[j], "shrinkA": 3, "shrinkB": 3}
        look: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 10,
            "color": GREY,
            "zorder": 4,
        }
        ax.add_patch(
            FancyArrowPatch(places[i], places[j], connectionstyle=f"arc3,rad={bow}", **ends, **look)
        )
        _write_beside(
            ax, places[i], places[j], bow, _label(model, posterior, "rates", (hidden[i], hidden[j]))
        )
    if model.bleaches:  # an arrow from every state would cross all the others
        rate = _label(model, posterior, "rates", (0, -1))
        level = _label(model, posterior, "levels", (-1,))
        ax.set_title(f"every state bleaches: rate {rate}, level {level}", color=GREY, size=8)
    if posterior:
        units = {model.defined[name].dimension.value: name for name in model.parameters}
        words = {
            "rate": "rates in",
            "probability": "probabilities in",
            "level": "levels in",
            "signal": "levels in",
        }
        note = (f"{words[k]} {unit_label(posterior.unit(units[k]))}" for k in words if k in units)
        ax.text(1, 0, ", ".join(note), transform=ax.transAxes, ha="right", color=GREY, size=7)
    return ax


def _write_beside(ax: Axes, start: Floats, end: Floats, bow: float, label: str) -> None:
    """Along an arrow, on the side to which it bows."""
    along = end - start
    outwards = np.array([along[1], -along[0]])
    angle = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
    place = (start + end) / 2 + outwards * (bow / 2 + 0.1 / np.hypot(*along))
    turned: dict[str, Any] = {
        "rotation": angle,
        "rotation_mode": "anchor",
        "transform_rotates_text": True,
    }
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    ax.text(
        place[0],
        place[1],
        label,
        ha="center",
        va="center",
        size=7.5,
        bbox=backing,
        zorder=5,
        **turned,
    )


def _label(model: Model, posterior: Posterior | None, what: str, index: tuple[int, ...]) -> str:
    """For one entry of the kinetics' ``rates`` or ``levels``."""
    entries, typical = getattr(model.kinetics, what), model.kinetics.typical_point
    names = [
        name
        for name, value in typical.items()
        if entries({**typical, name: 0.99 * value})[index] != entries(typical)[index]
    ]
    # A power law has no single rate.
    if what == "rates" and not any(model.defined[name].switches for name in names):
        exponent = f"exponent_{model.kinetics.states[model.kinetics.shown[index[0]]]}"
        return exponent if posterior is None else "exponent " + _value(posterior, exponent)
    if what == "rates" and isinstance(model.kinetics.live, PowerLaw):
        # A single rate is split among the hidden states that it leads to.
        names = [name for name in names if model.defined[name].switches]
        return names[0] if posterior is None else _value(posterior, names[0])
    if posterior is None:
        return (" + " if what == "levels" else ", ").join(names[::-1])
    x, weights = posterior._density.support(_MOST_POINTS, np.random.default_rng(0))
    width = as_list(posterior.trace)[0].bin_width
    values = entries(posterior._points(x, width))[:, *index]
    values = values / max((model.defined[name].scale(width) for name in names), default=1)
    limits = {posterior.limits[name] for name in names if name in posterior.limits}
    limit = "none" if len(limits) > 1 else "".join(limits)
    spread = np.sqrt(weights @ (values - weights @ values) ** 2)
    median, sd, _ = cells(quantile(values, weights, SHOWN), limit, spread)
    return f"{median} ± {sd}" if sd else median


def _value(posterior: Posterior, name: str) -> str:
    median, sd = next(row[1:3] for row in posterior._rows() if row[0] == name)
    return f"{median} ± {sd}" if sd else median


def _layout(ranks: tuple[int, ...], joined: Bools) -> Floats:
    """``[state, x or y]`` in inches, with each state in a column of its own.

    The columns are in the order that keeps the arrows shortest. Where that would still lead an
    arrow through a state, the states stand on a circle instead.
    """
    n, pairs = len(ranks), np.argwhere(np.triu(joined))
    orders = np.array(list(permutations(range(n))))
    columns = orders[np.abs(np.diff(orders[:, pairs])).sum(axis=(1, 2)).argmin()]
    rows = min(_ROW, 4 / max(ranks))
    places = np.column_stack([_COLUMN * columns, rows * np.array(ranks)])
    if all(_clear(places, i, j) for i, j in pairs):
        return places
    angles = 2 * np.pi * (columns + 0.5) / n
    radius = 1.3 * _COLUMN / (2 * np.sin(np.pi / n))
    return np.asarray(radius * np.column_stack([-np.sin(angles), -np.cos(angles)]))


def _clear(places: Floats, i: int, j: int) -> bool:
    """Whether the line between two states passes all the others at a distance."""
    line = np.linspace(places[i], places[j], 30)
    others = np.delete(places, [i, j], axis=0)
    return bool(np.linalg.norm(line[:, None] - others, axis=2).min(initial=np.inf) > 0.9)
