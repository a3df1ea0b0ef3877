"""The look that all pictures share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from ..files import PathLike, as_path, replacing
from ..models import Kinetics

STYLE = str(Path(__file__).with_name("blinklib.mplstyle"))

BLUE, ORANGE, GREY, RED = "#0072B2", "#E69F00", "#707070", "#D7191C"
# Blue is for data, orange for the model and red for the truth. These two are for states alone.
ON, OFF = "#009E73", "#505050"

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Apply the style sheet while drawing, and only then."""

    @wraps(draw)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Drawn:
        # Loading the backend changes settings, which leaving the style would undo.
        plt.draw_if_interactive()
        with plt.style.context(STYLE):
            return draw(*arguments, **keywords)

    return wrapper


def panel(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's axes, or new ones of this size in inches."""
    return plt.subplots(figsize=(width, height))[1] if ax is None else ax


def legend_above(ax: Axes, **options: Any) -> None:
    """There it covers no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, **options)


def tint(color: str, depth: float) -> str:
    """From white at a depth of 0 to the colour itself at 1."""
    red, green, blue = (1 - depth * (1 - each) for each in to_rgb(color))
    return to_hex((red, green, blue))


def state_colours(kinetics: Kinetics) -> list[str]:
    """For each state that users see: a tint of the colour of its side, on or off."""
    sides = [ON if on else OFF for on in kinetics.is_on[kinetics.members.argmax(axis=0)]]
    return [
        tint(side, 1 - sides[:i].count(side) / (sides.count(side) + 0.3))
        for i, side in enumerate(sides)
    ]


def unit_label(unit: str) -> str:
    """A unit as a figure prints it, where "per second" is a power."""
    return f"{unit[1:]}$^{{-1}}$" if unit.startswith("/") else unit


def letter(*axes: Axes) -> None:
    """Label panels (a), (b), and so on.

    Parameters
    ----------
    *axes : matplotlib.axes.Axes

    Examples
    --------
    >>> bl.plot.letter(ax := bl.plot.trace([3, 0, 12]))
    >>> ax.get_title("left")
    '(a)'
    """
    for ax, name in zip(axes, "abcdefghijklmnopqrstuvwxyz", strict=False):
        ax.set_title(f"({name})", loc="left", fontweight="bold")


@styled
def save(figure: Figure, folder: PathLike | None, name: str) -> None:
    """Write a figure as ``name.png`` and ``name.pdf``.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
    folder : str, path-like or None
        It is made if need be. With None, nothing is written.
    name : str

    Examples
    --------
    >>> bl.plot.save(bl.plot.trace([3, 0, 12]).figure, "figures", "dot")
    """
    if folder is None:
        return
    with _laid_out(figure), _fonts_without_typesetting():
        for kind, undated in (("png", "Software"), ("pdf", "CreationDate")):
            with replacing(as_path(folder) / f"{name}.{kind}") as file:
                figure.savefig(file, format=kind, metadata={undated: None})


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """Place the panels once. Otherwise each file costs a layout and an extra drawing."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    try:
        # At the resolution of the PNG, so that its text is measured only once.
        figure.set_dpi(plt.rcParams["savefig.dpi"])
        if engine:
            engine.execute(figure)
        with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)
            yield
    finally:
        figure.set_dpi(dpi)
        if engine:
            figure.set_layout_engine(engine)


@contextmanager
def _fonts_without_typesetting() -> Iterator[None]:
    """A PDF's letters are placed already, yet cutting down a font's rules is half its cost.

    matplotlib has no setting for this. If fontTools renames its list, saving is only slower.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    before = list(dropped)
    dropped += ["GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        dropped[:] = before
