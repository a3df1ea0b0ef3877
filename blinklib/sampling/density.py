"""The seam for the samplers: a prior times a likelihood, on a box."""

from typing import Protocol

import numpy as np

from ..arrays import Floats
from .transforms import Box, Transform


class Density(Protocol):
    """Points are ``[point, parameter]``. The prior may rule out parts of the box."""

    box: Box
    transforms: list[Transform]  # the box itself comes first

    def log_prior(self, x: Floats) -> Floats: ...

    def evaluate(
        self, x: Floats, label: str | None = None, *, whole_box: bool = False
    ) -> tuple[Floats, Floats]:
        """The log prior and the log-likelihood. Where the first is minus infinity, both are.

        With ``whole_box`` they go on smoothly into the parts that are ruled out, for derivatives.
        ``label`` names a progress bar.
        """

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats: ...
