"""Slow changes of an analog trace's zero, as a shift of all the levels."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .parameter import Dimension, Parameter
from .summary import Summary
from .wander import Wander, correlation_time


@dataclass(frozen=True, kw_only=True)
class Baseline(Wander):
    """Add it to a model if an analog trace's dark level wanders: ``"continuous+baseline"``.

    A shift is added to all the levels. It wanders as an Ornstein–Uhlenbeck process, which a fit
    sums out. The fitted levels are their averages over the trace, and `States.baseline` gives the
    shift. It takes the place of `Drift`, and adds:

    ``baseline``
        The standard deviation of the shift, in the unit of the readings. Its default prior is flat
        in the logarithm, from a thousandth of their range to the whole.
    ``baseline_time``
        Its correlation time, with the unit and the default prior of ``drift_time``.

    Often a trace fixes only ``baseline``² / ``baseline_time``, and both then show as limits.

    Examples
    --------
    >>> emitter = {"rate_on": 0.1, "rate_off": 0.1, "fluorescence": 30, "background": 0}
    >>> noise = {"noise_off": 5, "noise_on": 5, "baseline": 8, "baseline_time": 300}
    >>> trace = bl.simulate(bl.Continuous() + bl.Baseline(), 1000, seed=0, **emitter, **noise)
    >>> round(bl.fit(trace, "continuous+baseline").quantile("rate_on", 0.5), 1)
    0.1
    """

    name, words = "baseline", "a wandering baseline"
    definition = "an Ornstein–Uhlenbeck process that is added to all levels"
    about = """All the levels also wander slowly together. `baseline` is the size of those changes,
    and `baseline_time` is how long they last. Often the trace determines only `baseline`² /
    `baseline_time`. The levels are their averages over the trace."""
    suggested_by = ("baseline",)
    definitions = (
        Parameter(
            "baseline",
            Dimension.SIGNAL,
            "size of the baseline's wander",
            sizes=(0.001, 1),
            may_end=("upper", "lower", "none"),
            difference=True,
        ),
        correlation_time("baseline"),
    )
    quantity, label = "baseline", "shift of the baseline"
    analog = True

    def scales(self, data: Summary) -> tuple[float, float]:
        noise = float(data.noise[0])
        return noise**-2, noise

    def moved(self, light: Floats, zero: Floats, value: Floats, *, difference: bool) -> Floats:
        return light if difference else light + value

    def reference(self, live: Floats, zero: Floats) -> Floats:
        return np.asarray(live[..., 0])

    def pivot(self, levels: list[Parameter]) -> str:
        return next(each for each in levels if not each.difference).name
