"""Counted photons from light that fluctuates faster than the bins."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammaln, xlogy

from ...arrays import Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .base import Detector, NaturalForm

# From this shape on, Stirling's series is good to 1e-11, and a difference of gammaln is worse.
_LARGE_SHAPE = 50
# The noise that stands in for none, where the formulas would divide by zero.
_FAINTEST = 1e-12


@dataclass(frozen=True)
class ExcessNoise(Detector):
    """Add it to a model for counts that scatter more than shot noise: ``"continuous+noise"``.

    The counts of a bin with mean W are then negative binomial, with the variance W + (noise × W)².
    It adds one parameter:

    ``noise``
        The relative size of fluctuations of the light that are independent from bin to bin. Its
        default prior is flat in the logarithm, from 0.003 to 1.

    An analog trace has its own ``noise_off`` and ``noise_on``, and refuses this.

    Examples
    --------
    >>> model = bl.Continuous() + bl.ExcessNoise()
    >>> truth = {"rate_on": 0.05, "rate_off": 0.05, "fluorescence": 200, "background": 20}
    >>> trace = bl.simulate(model, 5000, seed=0, noise=0.1, **truth)
    >>> model.name, round(bl.fit(trace, model).quantile("noise", 0.5), 1)
    ('continuous+noise', 0.1)
    """

    name, words = "noise", "excess noise"
    about = """The light also fluctuates from bin to bin, beyond shot noise. `noise` is the size of
    that fluctuation, relative to the light."""
    definition = "negative binomial counts"
    definitions = (
        Parameter("noise", Dimension.NUMBER, "excess noise", span=(0, 10), sizes=(0.003, 1)),
    )
    additive = True  # nearly: a sum of these is near another with less noise

    def guesses(self, data: Summary) -> dict[str, float]:
        # What neighbouring counts differ by beyond shot noise, or a fifth of the shot noise.
        mean = float(np.median(data.seen)) + 1
        return {"noise": float(np.sqrt(max(data.noise[0] ** 2 - mean, 0.04 * mean))) / mean}

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        return brightness, brightness + (points["noise"] * brightness) ** 2

    def log_probability(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        shape = _shape(points)
        falling = (readings + shape) * np.log1p(brightness / shape)
        return np.asarray(xlogy(readings, brightness) - falling + _constant(readings, shape))

    def cdf(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        shape = _shape(points)
        return np.asarray(1 - betainc(readings + 1, shape, brightness / (brightness + shape)))

    def draw(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        shape = _shape(point)
        return rng.poisson(brightness * rng.gamma(shape, 1 / shape, brightness.shape))

    def natural_form(self, readings: Floats, brightness: Floats, points: Points) -> NaturalForm:
        shape = _shape(points)
        falling = np.log1p(brightness / shape)
        with np.errstate(divide="ignore"):
            coefficients = (-shape * falling, np.log(brightness) - falling)
        return NaturalForm(readings, coefficients, _constant(readings, shape))


def _shape(points: Points) -> Floats:
    """That of the gamma distribution of the light."""
    return np.asarray(np.maximum(points["noise"], _FAINTEST) ** -2.0)


def _constant(counts: Floats, shape: Floats) -> Floats:
    """log(Γ(count + shape) / (Γ(shape) shape^count count!))"""

    def series(x: Floats) -> Floats:
        return np.asarray((1 / 12 - 1 / (360 * x * x)) / x)

    total = counts + shape
    out = (total - 0.5) * np.log1p(counts / shape) - counts + series(total) - series(shape)
    if (small := shape < _LARGE_SHAPE).any():
        out = np.where(small, gammaln(total) - gammaln(shape) - counts * np.log(shape), out)
    return np.asarray(out - gammaln(counts + 1))
