"""Counts from which a background was subtracted, with what fell below zero set to zero."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from ...arrays import Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .base import Detector


@dataclass(frozen=True)
class Subtracted(Detector):
    """Add it to a model for counts less a background, clipped at zero: ``"continuous+subtracted"``.

    Without it, the zeros among the dark bins pass for fast switching. It adds one parameter:

    ``subtracted``
        The counts that were taken from each bin. The levels are what is left. Its default prior is
        flat in the logarithm, from 0.1 to 10,000.

    It takes the place of `ExcessNoise`, and an analog trace refuses it.

    Examples
    --------
    >>> truth = {"rate_on": 0.05, "rate_off": 0.05, "fluorescence": 20, "background": 10}
    >>> counts = (bl.simulate("continuous", 2000, seed=0, **truth).counts.astype(int) - 10).clip(0)
    >>> round(bl.fit(counts, bl.Continuous() + bl.Subtracted()).quantile("subtracted", 0.5), -1)
    10.0
    """

    name, words = "subtracted", "a subtracted background"
    about = """A background was subtracted from the counts, and what fell below zero was set to
    zero. `subtracted` is that number of counts in a bin, and `background` is what it left. The raw
    counts would give narrower intervals."""
    definition = "Poisson counts less a constant, and clipped at zero"
    definitions = (
        Parameter(
            "subtracted", Dimension.NUMBER, "counts subtracted", span=(0, 1e6), sizes=(0.1, 1e4)
        ),
    )
    suggested_by = ("excess zeros",)

    def guesses(self, data: Summary) -> dict[str, float]:
        # The dark bins that are above zero are half of a normal law with that variance.
        low = data.seen[(data.seen > 0) & (data.seen <= np.quantile(data.seen, 0.6))]
        return {"subtracted": float(np.mean(low**2.0)) if len(low) else 1.0}

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        return brightness, brightness + points["subtracted"]

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        raw, mean = readings + points["subtracted"], brightness + points["subtracted"]
        with np.errstate(divide="ignore"):
            at_zero = np.log(self.cdf(np.zeros(1), brightness, points))
        return np.where(readings > 0, xlogy(raw, mean) - mean - gammaln(raw + 1), at_zero)

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        raw, mean = readings + points["subtracted"], brightness + points["subtracted"]
        return np.where(readings < 0, 0, gammaincc(np.maximum(raw, 0) + 1, mean))

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        # The photons that are subtracted, of which there may be a fraction, come first.
        lost = rng.gamma(point["subtracted"], size=brightness.shape)
        return np.asarray(rng.poisson(np.maximum(brightness + point["subtracted"] - lost, 0)))
