"""The on and off periods against the model's."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..analysis.survival import survivals
from ..errors import InputError, random_generator, shown
from ..inference.states import States
from ..posterior.posterior import Posterior
from ..trace import as_list
from ._style import GREY, OFF, ON, panel, styled


@styled
def dwell_times(
    states_or_posterior: States | list[States] | Posterior,
    *,
    ax: Axes | None = None,
    seed: int | None = 0,
) -> Axes:
    """Draw the fraction of on and off periods that last beyond each time, and the model's band.

    The points are a Kaplan–Meier estimate from draws of `States.dwell_times`. At each time, the
    band holds 95% of the traces that the fitted model gives. Times below one bin are shaded: there
    the points come mostly from the model, and are no test of it. A list of traces is pooled.

    Parameters
    ----------
    states_or_posterior : States, list of States or Posterior
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    seed : int or None, default 0

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1c"))
    >>> bl.plot.dwell_times(posterior).get_xlabel()
    'dwell time (bins)'
    """
    if isinstance(given := states_or_posterior, Posterior):
        posterior, traces = given, as_list(given.trace)
    else:
        each = given if isinstance(given, list) and given else [given]
        states = [one for one in each if isinstance(one, States)]
        if len(states) < len(each) or len({id(one.posterior) for one in states}) > 1:
            raise InputError(
                f"{shown(given)} is neither one posterior nor its states. Give the result of "
                "bl.fit or of bl.infer_states."
            )
        posterior, traces = states[0].posterior, [one.trace for one in states]
    found, ax = survivals(posterior, traces, random_generator(seed)), panel(ax, 4.4, 3.2)
    unit = "s" if traces[0].bin_width else "bins"
    ax.set(xlabel=f"dwell time ({unit})", ylabel="fraction of periods that last longer")
    if not found:
        ax.text(0.5, 0.5, "no whole on or off period", ha="center", transform=ax.transAxes)
        return ax
    floor = 0.3 / max(one.n_periods + 1 for one in found.values())
    for on, (times, data, (median, low, high), _) in sorted(found.items(), reverse=True):
        name, colour, marker = ("on", ON, "o") if on else ("off", OFF, "s")
        ax.plot(times, np.where(data > 0, data, np.nan), marker, ms=3, color=colour, label=name)
        ax.plot(times, np.where(median > 0, median, np.nan), color=colour, lw=0.8)
        ends = np.maximum([low, high], floor / 10)
        ax.fill_between(times, *ends, color=colour, alpha=0.25, lw=0, label="model, 95%")
    ax.set(xscale="log", yscale="log", ylim=(floor, 1.3))
    left, right = ax.get_xlim()
    width = min(one.bin_width or 1.0 for one in traces)
    ax.axvspan(left, width, color=GREY, alpha=0.12, lw=0, label="within one bin")
    ax.set_xlim(left, right)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return ax
