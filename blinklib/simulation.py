"""Exact draws from a model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import random_generator, whole_number
from .models import Model, as_model
from .models.split import best_splits, with_split
from .trace import MAX_BINS, Trace, exposed_part
from .units import width_in_seconds


class SimulatedTrace(Trace):
    """A trace that knows what really happened."""

    _truth: dict[str, float]
    states: Ints  # at each bin's start
    on_fraction: Floats  # the fraction of each bin spent on
    brightness: Floats  # the factor by which a drift changes each bin's levels
    baseline: Floats  # the shift that a wandering baseline adds to them

    @property
    def truth(self) -> dict[str, float]:
        """The parameters that it was drawn with."""
        return dict(self._truth)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A trace cannot be changed, so {name} cannot be set.")


def simulate(
    model: Model | str,
    n_bins: int,
    *,
    bin_width: float | str | None = None,
    initial: ArrayLike | str | None = None,
    analog: bool = False,
    exposure: float | str | None = None,
    seed: int | np.random.Generator | None = None,
    **parameters: float,
) -> SimulatedTrace:
    """Draw a trace from a model, exactly.

    Parameters
    ----------
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    n_bins : int
        The trace's length.
    bin_width : float or str, optional
        Seconds, or text such as ``"10 ms"``.
    initial : array_like or "fit", optional
        Each state's probability at the start of a trace. By default, the stationary distribution.
        With ``"fit"``, ``initial_on`` is one more parameter.
    analog : bool, default False
        Whether to draw analog readings. The levels are then in their unit, not per second, and
        ``noise_off`` and ``noise_on`` are two more parameters.
    exposure : float or str, optional
        As in `Trace`.
    seed : int or numpy.random.Generator, optional
    **parameters : float
        Every parameter: per second with a ``bin_width``, else per bin.

    Returns
    -------
    Trace
        It also has ``truth`` (the parameters), ``states`` (at each bin's start),
        ``on_fraction``, ``brightness`` (the factor of a drift, whose mean is 1) and ``baseline``
        (its shift, whose mean is 0).

    Examples
    --------
    >>> truth = {"rate_on": 30, "rate_off": 20, "fluorescence": 1200, "background": 300}
    >>> trace = bl.simulate("continuous", 500, bin_width="10 ms", seed=0, **truth)
    >>> trace.duration, trace.truth["rate_on"]
    (5.0, 30.0)
    """
    model, width, rng = as_model(model), width_in_seconds(bin_width), random_generator(seed)
    model = model.as_analog(bool(analog) or model.detector.analog)
    model = model.changed(exposed=exposed_part(exposure, width))
    n_bins = whole_number("n_bins", n_bins, 1, MAX_BINS)
    model, start = with_split(model, None).starting(initial)
    point, live = model.one_point(parameters, width), model.kinetics.live
    if live.lowest_on is None:
        model = with_split(model, best_splits(model, point, start, n_bins)[0])
    if model.spread:  # the trace is one molecule of the population
        values = rng.normal(*model.spread.population(model.kinetics, model.detector, point))
        point = model.moved(point, values)
    first = rng.choice(model.n_states, p=model.start(point, start)[0] @ model.kinetics.members)
    states, on_fraction, brightness = model.kinetics.draw(
        n_bins, int(first), point, rng, model.resolved
    )
    course = {"brightness": np.broadcast_to(1.0, n_bins), "baseline": np.broadcast_to(0.0, n_bins)}
    if wander := model.wander:
        values = wander.draw(n_bins, point, rng)
        # As in a fit, the levels are their averages over the time before any bleaching.
        mean = values[: max(np.sum(states < len(model.kinetics.live.states)), 1)].mean()
        values = wander.value(wander.process(values) - wander.process(mean))
        brightness, point = model.light(brightness, point, values), model.moved(point, values)
        course[wander.quantity] = values
    trace = SimulatedTrace(
        model.detector.draw(brightness, point, rng),
        width,
        name="simulated",
        analog=model.detector.analog,
        exposure=exposure,
    )
    truth = {name: float(parameters[name]) for name in model.parameters}
    note = f"Simulated with the {model.name} model: " + ", ".join(
        f"{k} {v:g}" for k, v in truth.items()
    )
    trace.__setstate__(
        {
            "_truth": truth,
            "states": states,
            "on_fraction": on_fraction,
            **course,
            "notes": (note + ".",),
        }
    )
    return trace
