"""Slow changes of the brightness, as a factor on the levels."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Points
from .parameter import Dimension, Parameter
from .summary import Summary
from .wander import Wander, correlation_time


@dataclass(frozen=True, kw_only=True)
class Drift(Wander):
    """Add it to a model if the focus or the laser drifts: ``"continuous+drift"``.

    A factor multiplies all the levels, or in an analog trace what lies above the lowest. Its
    logarithm wanders as an Ornstein–Uhlenbeck process, which a fit sums out. The fitted levels are
    their averages over the trace, and `States.brightness` gives the factor. It adds:

    ``drift``
        The standard deviation of the factor's logarithm. Its default prior is flat in the
        logarithm, from 0.003 to 1.
    ``drift_time``
        Its correlation time, in seconds if there is a bin width. Its default prior is flat in the
        logarithm, from 50 bins to ten times the trace. A short one imitates blinking.

    Often a trace fixes only ``drift``² / ``drift_time``, and both then show as limits.

    Examples
    --------
    >>> truth = {"rate_on": 0.1, "rate_off": 0.1, "fluorescence": 30, "background": 5}
    >>> model = bl.Continuous() + bl.Drift()
    >>> trace = bl.simulate(model, 2000, seed=0, drift=0.2, drift_time=200, **truth)
    >>> model.name, round(bl.fit(trace, model).quantile("rate_on", 0.5), 1)
    ('continuous+drift', 0.1)
    """

    name, definition = "drift", "an Ornstein–Uhlenbeck process in the logarithm of the brightness"
    about = """The brightness also wanders slowly, as when the focus drifts. `drift` is the relative
    size of those changes, and `drift_time` is how long they last. Often the trace determines only
    `drift`² / `drift_time`. The levels are their averages over the trace."""
    suggested_by = ("brightness",)
    definitions = (
        Parameter(
            "drift",
            Dimension.NUMBER,
            "relative size of the drift",
            span=(0, 2),
            sizes=(0.003, 1),
            may_end=("upper", "lower", "none"),
        ),
        correlation_time("drift"),
    )
    quantity, label = "brightness", "relative brightness"

    def scales(self, data: Summary) -> tuple[float, float]:
        return data.information, 0.1

    def value(self, process: Floats) -> Floats:
        return np.asarray(np.exp(process))

    def process(self, value: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(value, 1e-300)))

    def log_slope(self, value: Floats) -> Floats:
        return -self.process(value)

    def moved(self, light: Floats, zero: Floats, value: Floats, *, difference: bool) -> Floats:
        return light * value if difference else zero + value * (light - zero)

    def gain(self, value: Floats) -> Floats:
        return value

    def reference(self, live: Floats, zero: Floats) -> Floats:
        return np.asarray(live[..., -1] - zero)

    def pivot(self, levels: list[Parameter]) -> str:
        return next((each for each in levels if each.difference), levels[-1]).name

    def inferred(self, mean: Floats, sd: Floats) -> Points:
        return {"brightness_sd": sd / mean}
