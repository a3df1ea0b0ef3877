"""An emitter that does not blink, which every model has to beat."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Points
from ..nodes import Nodes
from ..parameter import Dimension, Parameter
from .base import Confine, Kinetics


@dataclass(frozen=True)
class Steady(Kinetics):
    """One state."""

    name = "a steady emitter"
    definitions = (Parameter("level", Dimension.LEVEL, "level"),)
    states, ranks = ("steady",), (0,)

    def rates(self, points: Points) -> Floats:
        return np.zeros((*points["level"].shape, 1, 1))

    def levels(self, points: Points) -> Floats:
        return points["level"][..., None]

    def weights(self, nodes: Nodes, points: Points) -> Floats:
        return np.ones((*points["level"].shape, 1, 1, 1))

    def guesses(self, readings: Floats, frequencies: Floats, confine: Confine) -> list[Points]:
        # Half a photon more keeps a dark trace's guess off the edge of the prior.
        mean = (frequencies @ readings + 0.5) / frequencies.sum()
        return [{"level": confine("level", np.array([mean]))}]
