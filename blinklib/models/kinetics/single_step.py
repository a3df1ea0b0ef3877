"""Switching only between bins (the paper's section 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Points
from ..nodes import Nodes
from ..parameter import Dimension, Parameter
from .base import Kinetics
from .multi_step import MultiStep, substep_nodes
from .two_state import ABOUT_LEVELS, LEVELS, TwoState


@dataclass(frozen=True)
class SingleStep(TwoState):
    """The ordinary hidden Markov model, ``"single-step"``: a state lasts for whole bins.

    It underestimates continuous rates above about 0.1 per bin. Its parameters are:

    ``p_on``, ``p_off``
        The probabilities of switching on and off after a bin. They are always per bin.
    ``fluorescence``, ``background``
        As in `Continuous`.

    Examples
    --------
    >>> truth = {"p_on": 0.1, "p_off": 0.2, "fluorescence": 12, "background": 3}
    >>> trace = bl.simulate(bl.SingleStep(), 5000, seed=0, **truth)
    >>> round(bl.find_mode(trace, bl.SingleStep())["p_off"], 1)
    0.2
    """

    name = "single-step"
    about = f"""The emitter keeps its state for a whole bin, as in an ordinary hidden Markov model.
    After each bin it switches on with the probability `p_on`, or off with `p_off`. That suits only
    an emitter that stays in each state for many bins. {ABOUT_LEVELS}"""
    definitions = (
        Parameter("p_on", Dimension.PROBABILITY, r"switch-on probability $\alpha_1$"),
        Parameter("p_off", Dimension.PROBABILITY, r"switch-off probability $\beta_1$"),
        *LEVELS,
    )
    steps = 1

    def nodes(self, curvatures: Sequence[float], finer: float) -> Nodes:
        return substep_nodes(1)

    def log_weights(self, nodes: Nodes, points: Points) -> Floats:
        on, off = self.switching(points)
        out = np.full((*on.shape, 2, 2, 2), -np.inf)
        with np.errstate(divide="ignore"):
            out[..., 0, 0, 0], out[..., 0, 0, 1] = np.log1p(-on), np.log(on)
            out[..., 1, 1, 0], out[..., 1, 1, 1] = np.log(off), np.log1p(-off)
        return out

    def fraction_moments(self, on: Floats, off: Floats) -> tuple[Floats, Floats]:
        return on / (on + off), on * off / (on + off) ** 2

    def hazards(self, points: Points) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.abs(np.log1p(-self.exit_rates(points))))

    def in_longer_bins(self, factor: int, point: Points) -> tuple[Kinetics, Points]:
        # A probability of 1 would be an infinite rate.
        on, off = (-np.log1p(-np.minimum(each, 0.999)) for each in self.switching(point))
        rest = {name: value for name, value in point.items() if name not in ("p_on", "p_off")}
        return MultiStep(factor), {"rate_on": on, "rate_off": off, **rest}
