"""Switching at any time (the paper's section 3)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, i1e

from ...arrays import Floats, Points
from ...kernels.bessel import FASTEST, continuous_weights
from ..nodes import Nodes
from .two_state import ABOUT_LEVELS, ABOUT_RATES, TwoState


@dataclass(frozen=True)
class Continuous(TwoState):
    """An emitter that switches on and off at any moment: the default of `fit`, ``"continuous"``.

    Any number of switches within a bin is allowed for exactly. Its parameters are per second if
    the trace has a bin width, and otherwise per bin:

    ``rate_on``, ``rate_off``
        The rates from off to on, and back. The mean *off* time is ``1 / rate_on``.
    ``fluorescence``
        The count rate that the on state adds.
    ``background``
        The count rate of the off state.

    Examples
    --------
    >>> truth = {"rate_on": 3, "rate_off": 2, "fluorescence": 12, "background": 3}
    >>> trace = bl.simulate(bl.Continuous(), 5000, seed=0, **truth)
    >>> low, high = bl.fit(trace, bl.Continuous()).interval("rate_on")
    >>> low < 3 < high
    True
    """

    name = "continuous"
    about = f"""The emitter switches on and off at random, at any moment and with no memory, so it
    may switch several times within a bin. {ABOUT_RATES} {ABOUT_LEVELS}"""

    def log_weights(self, nodes: Nodes, points: Points) -> Floats:
        on, off = self.switching(points)
        out = np.full((*on.shape, 2 + len(nodes.fraction), 2, 2), -np.inf)
        out[..., 0, 0, 0], out[..., 1, 1, 1] = -on, -off
        f, a, b = nodes.fraction, on[..., None], off[..., None]
        # The floor gives 2 I₁(z) / z its limit of 1 when a rate is zero.
        z = np.maximum(np.sqrt(a) * np.sqrt(b) * (2 * np.sqrt(f * (1 - f))), 1e-150)
        common = z - a * (1 - f) - b * f + np.log(nodes.width)
        with np.errstate(divide="ignore"):
            log_a, log_b = np.log(a), np.log(b)
        odd = common + np.log(i0e(z))
        even = common + np.log(2 * i1e(z) / z) + (log_a + log_b)
        out[..., 2:, 0, 0], out[..., 2:, 0, 1] = even + np.log1p(-f), odd + log_a
        out[..., 2:, 1, 0], out[..., 2:, 1, 1] = odd + log_b, even + np.log(f)
        return out

    def weights(self, nodes: Nodes, points: Points) -> Floats:
        on, off = self.switching(points)
        if max(on.max(), off.max()) > FASTEST:
            return super().weights(nodes, points)
        return continuous_weights(nodes.fraction, nodes.width, on, off)

    def fraction_moments(self, on: Floats, off: Floats) -> tuple[Floats, Floats]:
        speed = on + off
        averaging = np.where(speed > 1e-4, 2 * (speed + np.expm1(-speed)) / speed**2, 1 - speed / 3)
        return on / speed, on * off / speed**2 * averaging
