"""What the paper's notebooks share: its traces, its grid and its map of simulations.

The paper gives few of its true values and no lengths. The ones here are this workbook's choice.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import BlinkWarning, InputError, real_numbers, shown, suggest, whole_number
from .inference.fitting import find_mode, fit
from .models import Model, SingleStep, as_model
from .parallel import progress_bar, thread_count
from .simulation import SimulatedTrace, simulate
from .trace import Trace

_SLOW = {"p_on": 0.01, "p_off": 0.005, "fluorescence": 20}
_TRACES: dict[str, tuple[str, int, Mapping[str, float]]] = {
    "1a": ("single-step", 10_000, _SLOW | {"background": 10}),
    "1b": ("single-step", 10_000, _SLOW | {"background": 80}),
    "1c": ("continuous", 2_000, {"rate_on": 3, "rate_off": 2, "fluorescence": 12, "background": 3}),
}
_MAP_BINS, _MAP_LEVELS = 10_000, {"fluorescence": 10, "background": 3}
# The top of each of the paper's axes, and the highest true value of that kind in trace 1c.
_AXES = {"rate_on": (8, 3), "rate_off": (8, 3), "fluorescence": (18, 12), "background": (18, 12)}
# The part of a whole axis's values that resolves a posterior. Trace 1c's background has that many.
_NARROWEST = 0.3


def trace(
    name: str, *, seed: int = 0, n_bins: int | None = None, **changes: float
) -> SimulatedTrace:
    """One of the three traces of the paper's Fig. 1, simulated, with values per bin.

    Parameters
    ----------
    name : {"1a", "1b", "1c"}
        Clear blinking, the same on a high background, or several switches a bin.
    seed : int, default 0
    n_bins : int, optional
        Another length.
    **changes : float
        Other true values.

    Returns
    -------
    Trace
        As `simulate` gives it.

    Examples
    --------
    >>> bl.paper.trace("1c", background=5).truth
    {'rate_on': 3.0, 'rate_off': 2.0, 'fluorescence': 12.0, 'background': 5.0}
    """
    if name not in _TRACES:
        raise InputError(f"The paper has no trace {shown(name)}. {suggest(name, _TRACES)}")
    model, length, truth = _TRACES[name]
    return simulate(
        model, length if n_bins is None else n_bins, seed=seed, **_changed(truth, changes)
    )


def _changed(values: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, Any]:
    return {**values, **changes}


def grid_axes(
    trace: Trace, model: Model | str, size: int = 70, *, whole: bool = True
) -> dict[str, Floats]:
    """The axes of Figs 7 and 10: rates from 0 to 8 and levels from 0 to 18 per bin.

    They are made for trace 1c. An axis grows in step with a true value that is higher than any of
    its kind there.

    Parameters
    ----------
    trace : Trace
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    size : int, default 70
        The values on each whole axis.
    whole : bool, default True
        If False, the axes keep their steps, but only the part where `fit` finds any mass. A part
        that is too narrow for those steps gets finer ones.

    Returns
    -------
    dict
        Keywords for `grid_posterior`.

    Examples
    --------
    >>> bl.paper.grid_axes(bl.paper.trace("1c"), "continuous", size=5)["rate_on"]
    array([0., 2., 4., 6., 8.])
    """
    size, truth = whole_number("size", size, 4), getattr(trace, "truth", {})
    tops = {name: top * max(truth.get(name, 0) / true, 1) for name, (top, true) in _AXES.items()}
    axes = {name: np.linspace(0, top, size) for name, top in tops.items()}
    if whole:
        return axes
    ranges: dict[str, Any] = {name: (0, top) for name, top in tops.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BlinkWarning)  # the grid will raise the same warnings
        posterior = fit(trace, model, **ranges)
    fewest = max(round(_NARROWEST * size), 4)
    for name, axis in axes.items():
        low, median, high = posterior.quantile(name, [0.001, 0.5, 0.999])
        ends = np.clip([1.5 * low - 0.5 * median, 1.5 * high - 0.5 * median], 0, tops[name])
        first, last = np.searchsorted(axis, ends)
        part = axis[max(first - 2, 0) : last + 2]
        axes[name] = part if len(part) >= fewest else np.linspace(ends[0], ends[1], fewest)
    return axes


def map_rates(size: int = 150) -> Floats:
    """The true rates along each side of Fig. 8. The last is that of Fig. 9's inset.

    Parameters
    ----------
    size : int, default 150

    Returns
    -------
    numpy.ndarray
        Per bin.

    Examples
    --------
    >>> bl.paper.map_rates(3)
    array([0.01  , 1.0033, 1.9966])
    """
    return np.linspace(0.01, 1.9966, whole_number("size", size, 2))


def map_trace(
    rate_on: float, rate_off: float, *, seed: int = 0, n_bins: int | None = None, **levels: float
) -> SimulatedTrace:
    """A continuous trace of Figs 8 and 9. Each pair of rates has its own, the same in both.

    Parameters
    ----------
    rate_on, rate_off : float
        Per bin.
    seed : int, default 0
    n_bins : int, default 10000
    **levels : float
        Another ``fluorescence`` than 10, or ``background`` than 3.

    Returns
    -------
    Trace

    Examples
    --------
    >>> len(bl.paper.map_trace(0.5, 1))
    10000
    """
    rates = np.abs(
        np.nan_to_num(real_numbers("the rates", [rate_on, rate_off]), posinf=0, neginf=0)
    )
    rng = np.random.default_rng(
        [whole_number("seed", seed, 0), *(round(1e6 * rate) for rate in rates)]
    )
    truth = _changed({"rate_on": rate_on, "rate_off": rate_off, **_MAP_LEVELS}, levels)
    return simulate("continuous", _MAP_BINS if n_bins is None else n_bins, seed=rng, **truth)


def inferred_rates(
    model: Model | str, true_rates: ArrayLike, *, seed: ArrayLike = 0, **settings: Any
) -> Floats:
    """The rates at the mode, for the `map_trace` of each true pair. It uses all cores.

    The levels are free, and probabilities become rates by −ln(1 − p).

    Parameters
    ----------
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    true_rates : array_like
        Pairs ``(rate_on, rate_off)`` per bin, along the last axis.
    seed : array_like, default 0
        It broadcasts against the pairs.
    **settings
        For `map_trace`.

    Returns
    -------
    numpy.ndarray
        The inferred pairs, along the last axis.

    Examples
    --------
    >>> bl.paper.inferred_rates("continuous", [0.3, 0.2]).round(1)
    array([0.3, 0.2])
    """
    from joblib import Parallel, delayed

    model, pairs = as_model(model), real_numbers("true_rates", true_rates)
    if pairs.shape[-1:] != (2,):
        raise InputError(f"true_rates has the shape {pairs.shape}. Give pairs (rate_on, rate_off).")
    columns = np.broadcast_arrays(pairs[..., 0], pairs[..., 1], np.asarray(seed))
    cases = list(zip(*(column.ravel().tolist() for column in columns), strict=True))
    # The search is mostly Python, so it takes processes, which are worth starting only for many.
    pool = Parallel(thread_count() if len(cases) > 500 else 1, return_as="generator")
    found = []
    with progress_bar("simulations", len(cases), "trace") as advance:
        for rates in pool(delayed(_mode_rates)(model, *case, settings) for case in cases):
            found.append(rates)
            advance()
    return np.reshape(found, (*columns[0].shape, 2))


def _mode_rates(model: Model, rate_on: float, rate_off: float, seed: int, settings: Any) -> Floats:
    counts = map_trace(rate_on, rate_off, seed=seed, **settings)
    if model == SingleStep():
        # The other models' default range of rates; a chance of 1 would be an infinite rate.
        span = (0, -np.expm1(-10))
        mode = find_mode(counts, model, p_on=span, p_off=span)
        return np.asarray(-np.log1p([-mode["p_on"], -mode["p_off"]]))
    mode = find_mode(counts, model, default_priors="flat")
    return np.array([mode["rate_on"], mode["rate_off"]])


class Claims(dict[str, str]):
    """A dict from each of the paper's claims to what this run found. It shows as a table.

    Examples
    --------
    >>> bl.paper.Claims({"The truth lies in the 99% region.": "It does."})
    The truth lies in the 99% region.
        It does.
    """

    def __repr__(self) -> str:
        return "\n".join(f"{claim}\n    {found}" for claim, found in self.items())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        def row(tag: str, *cells: str) -> str:
            return "".join(
                f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells
            )

        rows = [
            row("th", "The paper says", "This run finds"),
            *(row("td", *item) for item in self.items()),
        ]
        return "<table>\n" + "".join(f"<tr>{cells}</tr>\n" for cells in rows) + "</table>"
