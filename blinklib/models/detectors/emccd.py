"""An electron-multiplying camera. Its formulas count the signal in units of the gain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammainc, gammaincc, gammaln, log_ndtr, ndtr

from ...arrays import Bools, Floats, Points
from ..parameter import Dimension, Parameter
from ..summary import Summary
from .analog import Analog
from .base import HIGHEST, LOWEST

# A smaller gain is taken to give this many electrons at the top. The noise is normal by then.
_MOST_ELECTRONS = 1e4
# In the root of the number of electrons: twelve standard deviations.
_REACH = 6.0
# A term this far below the largest, in its logarithm, is not worth its exponential.
_DEPTH = 40.0


@dataclass(frozen=True)
class EMCCD(Analog):
    """Add it to a model for an electron-multiplying camera: ``"continuous+emccd"``.

    At a few photons a frame the readings have a long upper tail, which normal noise would take for
    fast switching. Here a Poisson number of electrons is multiplied by a gamma-distributed gain,
    and read out with normal noise. All is in the unit of the readings, so a level is ``offset`` +
    ``gain`` × its photons. In place of ``noise_off`` and ``noise_on``, it has:

    ``gain``
        The mean reading that one photon adds.
    ``offset``
        The mean reading with no light. It lies below every level.
    ``read_noise``
        The standard deviation of a reading with no light.

    With many photons in every frame, a trace determines only a combination of the last two.

    Examples
    --------
    >>> camera = {"gain": 30, "offset": 500, "read_noise": 8}
    >>> emitter = {"rate_on": 0.1, "rate_off": 0.1, "fluorescence": 150, "background": 515}
    >>> trace = bl.simulate(bl.Continuous() + bl.EMCCD(), 3000, seed=0, **camera, **emitter)
    >>> round(bl.fit(trace, "continuous+emccd").quantile("gain", 0.5), -1)
    30.0
    """

    name, words = "emccd", "an EMCCD's noise"
    about = """The readings come from an electron-multiplying camera. Each photon adds a random
    amount whose mean is `gain`, on top of `offset` and a normal `read_noise`."""
    definition = "Poisson electrons, a gamma-distributed gain and normal read-out noise"
    definitions = (
        Parameter("gain", Dimension.SIGNAL, "gain", difference=True),
        Parameter("offset", Dimension.SIGNAL, "offset", nuisance=True),
        Parameter("read_noise", Dimension.SIGNAL, "read-out noise", difference=True, nuisance=True),
    )
    suggested_by = ("histogram", "skew")
    cost = 8

    def guesses(self, data: Summary) -> dict[str, float]:
        # Each photon adds twice the square of the gain to the variance.
        levels, sizes = data.noise_by_level[:, [0, -1]]
        least, gain = float(data.noise[1]), np.diff(sizes**2) / (2 * np.diff(levels) + 1e-300)
        gain = float(np.clip(gain.item(), least**2 / (20 * data.span), data.span / 4))
        offset = min(levels[0] - least**2 / (4 * gain), np.quantile(data.seen, 0.1))
        return {"gain": gain, "offset": float(offset), "read_noise": least / 2}

    def allows(self, levels: Floats, points: Points) -> Bools:
        return np.asarray(points["offset"] <= levels.min(axis=-1))

    def moments(self, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        offset, gain, noise = self._camera(points)
        return brightness, 2 * gain * np.maximum(brightness - offset, 0) + (gain * noise) ** 2

    def signal(self, brightness: Floats, point: Points, rng: np.random.Generator) -> Floats:
        offset, gain, noise = self._camera(point)
        electrons = rng.poisson(np.maximum(brightness - offset, 0) / gain)
        return np.asarray(offset + gain * rng.normal(rng.gamma(electrons), noise))

    def log_density(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        return _log_sum(*self.stages(readings, brightness, points))

    def stages(self, readings: Floats, brightness: Floats, points: Points) -> tuple[Floats, Floats]:
        offset, gain, noise = self._camera(points)
        n, chances = _electrons((brightness - offset) / gain)
        u, (shape, scale) = (readings - offset) / gain, _gamma_law(n, noise)
        shifted = np.maximum(u + 2 * noise**2, 1e-300)[..., None]
        logs = (shape - 1) * np.log(shifted)
        logs -= shifted / scale
        logs -= gammaln(shape) + shape * np.log(scale)
        densities = np.exp(logs, out=np.zeros(logs.shape), where=logs > -_DEPTH)
        if not n[0]:
            densities[..., :3] = _first_densities(u, noise)
        densities /= gain[..., None]
        return densities, chances

    def log_tail(self, edge: Floats, side: int, brightness: Floats, points: Points) -> Floats:
        offset, gain, noise = self._camera(points)
        n, chances = _electrons((brightness - offset) / gain)
        u, (shape, scale) = (edge - offset) / gain, _gamma_law(n, noise)
        shifted = np.maximum(u + 2 * noise**2, 0)[..., None]
        tails = (gammaincc if side > 0 else gammainc)(shape, shifted / scale)
        if not n[0]:
            # One more electron lowers the distribution function by its own density.
            steps = np.cumsum(_first_densities(u, noise) * [0, 1, 1], axis=-1)
            tails[..., :3] = np.maximum(ndtr(-side * u / noise)[..., None] + side * steps, 0)
        return _log_sum(tails, chances)

    def _camera(self, points: Points) -> tuple[Floats, Floats, Floats]:
        """The offset, the gain, and the read-out noise over the gain."""
        offset = np.minimum(points["offset"], points[LOWEST])
        gain = np.maximum(points["gain"], (points[HIGHEST] - offset) / _MOST_ELECTRONS + 1e-150)
        return offset, gain, np.sqrt(self._with_rounding(points["read_noise"] ** 2)) / gain


def _electrons(means: Floats) -> tuple[Floats, Floats]:
    """Numbers of electrons that stand for all, and their Poisson weights ``[..., number]``.

    Beyond the first few the terms change smoothly, so the steps may grow as the root of the number.
    """
    roots, k = np.sqrt(np.clip(means, 1e-300, 2 * _MOST_ELECTRONS)), np.arange(400.0)
    bend = 1.2 * np.logaddexp(0, (k - 8) / 1.2)
    n, widths = k + 0.2 * bend**2 * (k > 2), 1 + 0.4 * bend * expit((k - 8) / 1.2) * (k > 2)
    kept = np.sqrt(n) < roots.max() + _REACH
    if roots.min() > _REACH + 2:
        kept &= np.sqrt(n) > roots.min() - _REACH
    n, means = n[kept], roots[..., None] ** 2
    return n, np.exp(n * np.log(means) - means + (np.log(widths[kept]) - gammaln(n + 1)))


def _first_densities(u: Floats, noise: Floats) -> Floats:
    """``[..., number]``: the exact densities of the signal from 0, 1 and 2 electrons."""
    none = np.exp(-((u / noise) ** 2) / 2) / (np.sqrt(2 * np.pi) * noise)
    one = np.exp(np.minimum(noise**2 / 2 - u + log_ndtr(u / noise - noise), 0))
    two = np.clip((u - noise**2) * one + noise**2 * none, 0, 1)
    return np.stack([none, one, two], axis=-1)


def _gamma_law(n: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The shape and scale of the signal from more electrons, raised by twice the noise's square.

    Its mean and variance are exact, and with that shift its skewness is nearly so.
    """
    mean, variance = (np.maximum(n, 1) + times * noise[..., None] ** 2 for times in (2, 1))
    return mean**2 / variance, variance / mean


def _log_sum(given_number: Floats, chances: Floats) -> Floats:
    return np.asarray(np.log(np.einsum("...k,...k->...", given_number, chances) + 1e-200))
