"""Switching between the sub-steps of a bin (the paper's section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import reference
from ...arrays import Floats, Points
from ...errors import InputError, whole_number
from ...kernels.substeps import log_substep_weights
from ..nodes import Nodes
from .base import Kinetics
from .two_state import ABOUT_LEVELS, ABOUT_RATES, TwoState

MAX_STEPS = 2**16  # each is a node, and by here the model is the continuous one to five digits
# With more sub-steps than this, further ones change nothing that a check could see.
_NEARLY_CONTINUOUS = 1000


@dataclass(frozen=True)
class MultiStep(TwoState):
    """An emitter that can switch ``d`` times a bin, ``"multi-step:16"``.

    After each sub-step the state changes with probability 1 − exp(−rate / d), for the rate per
    bin. The parameters are those of `Continuous`, which it approaches as 1 / d.

    Parameters
    ----------
    d : int
        The number of sub-steps, a power of two up to 65,536.

    Examples
    --------
    >>> bl.MultiStep(16).name
    'multi-step:16'
    """

    d: int

    about = f"""Each bin is cut into equal steps, and the emitter may switch after each, with no
    memory. The rates come out too low unless a step seldom holds a switch. {ABOUT_RATES}
    {ABOUT_LEVELS}"""

    def __post_init__(self) -> None:
        try:
            d = whole_number("d", self.d, 1, MAX_STEPS)
        except InputError as error:
            raise InputError(f"{str(error)[:-1]} that is a power of two.") from None
        if d & (d - 1):
            lower = 1 << (d.bit_length() - 1)
            raise InputError(f"d={d} is not a power of two. Try d={lower} or d={2 * lower}.")
        vars(self).update(d=d, steps=d, name=f"multi-step:{d}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.d})"

    def halving_recursion(self, max_count: int, **parameters: float) -> Floats:
        """The table of `bin_probabilities`, built in the paper's slower way.

        Two halves make a whole by convolving their counts and summing over the state between them.

        Parameters
        ----------
        max_count : int
            The table runs from a count of 0 to this one.
        **parameters : float
            A value for every parameter, per bin.

        Returns
        -------
        numpy.ndarray
            P(count, end state | start state), indexed ``[count, start, end]``.

        Examples
        --------
        >>> values = {"rate_on": 2, "rate_off": 3, "fluorescence": 8, "background": 2}
        >>> slow = bl.MultiStep(8).halving_recursion(20, **values)
        >>> np.allclose(slow, bl.MultiStep(8).bin_probabilities(np.arange(21), **values))
        True
        """
        top = whole_number("max_count", max_count, 0, 10**5)
        values = {name: value.item() for name, value in self.one_point(parameters, None).items()}
        return reference.multi_step_table(top, self.d, **values)

    def nodes(self, curvatures: Sequence[float], finer: float) -> Nodes:
        return substep_nodes(self.d)

    def log_weights(self, nodes: Nodes, points: Points) -> Floats:
        on, off = self.switching(points)
        out = np.empty((on.size, self.d + 1, 2, 2))
        log_substep_weights(on.flatten(), off.flatten(), out)
        return out.reshape(*on.shape, -1, 2, 2)

    def fraction_moments(self, on: Floats, off: Floats) -> tuple[Floats, Floats]:
        alpha, beta = -np.expm1(-on / self.d), -np.expm1(-off / self.d)
        speed = alpha + beta
        # The mean of (1 − speed)^|i − j| over all pairs of sub-steps.
        wide = np.maximum(speed, 1e-4 / self.d)
        pairs = (2 - wide) / wide - 2 * (1 - wide) * (1 - (1 - wide) ** self.d) / (self.d * wide**2)
        averaging = np.where(speed * self.d > 0.01, pairs / self.d, 1.0)
        return alpha / speed, alpha * beta / speed**2 * averaging

    def flows(self, points: Points) -> Floats:
        return -np.expm1(-self.exit_rates(points) / self.d)

    def in_longer_bins(self, factor: int, point: Points) -> tuple[Kinetics, Points]:
        return (MultiStep(self.d * factor) if self.d < _NEARLY_CONTINUOUS else self), point


def substep_nodes(d: int) -> Nodes:
    """The on-fractions that d sub-steps allow."""
    return Nodes(np.zeros(d - 1, int), np.arange(1, d) / d, np.zeros(d - 1))
