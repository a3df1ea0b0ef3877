"""What blinking has to beat: steady light, with an instrument's ordinary noise and wander.

Its evidence has two factors. The first is that of one level with excess noise, spikes and the
fitted model's own effects. The second is the Bayes factor for memory in that model's normal scores:
a Gaussian copula, whose spectrum is that of correlated neighbours plus a slow wander.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtrc

from ..arrays import Floats
from ..errors import InputError
from ..inference.fitting import posterior_of
from ..inference.likelihood import Likelihood, by_bin_width
from ..inference.nested import MARGIN
from ..inference.target import Target
from ..models import ExcessNoise, Model, Spikes
from ..models.detectors.counter import AFTERPULSES
from ..models.kinetics.steady import Steady
from ..posterior.densities import Draws
from ..posterior.posterior import Posterior
from ..sampling.mode import climb, laplace, log_mass
from ..sampling.priors import Prior
from ..sampling.transforms import Box, Transform
from ..trace import Trace, as_list
from .checking.residuals import Residuals

# What is ordinary: relative noise and wander of the light, and the correlation of neighbours.
NOISE, WANDER, CORRELATION = 0.1, 0.1, 0.3
# An analog trace has no zero, so its baseline may wander by any amount, but over at least so many
# bins. The wander of counts is small, so it may be quicker.
SLOWEST_ANALOG, _SLOWEST_COUNTS = 50, 5
# Each band of the spectrum spans 3% in frequency, over which no model's spectrum changes by much.
_BAND = 0.03
# The spectrum is taken to be explained unless its p-value is below this.
_SIGNIFICANT = 1e-3
# Spikes can gain nothing unless fewer bins than this are expected as far out as the furthest.
_OUTLYING = 0.2
# A lead in log evidence, and more for each bin, that is far beyond the copula's error for a drift.
_CLEAR, _CLEAR_PER_BIN = 30, 0.02


class SteadyLight(NamedTuple):
    log_evidence: float
    fits: bool  # whether it explains the trace's spectrum
    has_spikes: bool  # whether it needs them


def steady_light(traces: list[Trace], model: Model, log_evidence: float) -> SteadyLight:
    """With the effects of a model that has been fitted to these traces, and has that evidence."""
    steady = model.with_live(Steady()).changed(fits_start=False, detector=model.detector.plain)
    plain, is_bounded = steady.changed(wander=None), not model.detector.analog
    # An analog drift multiplies what lies above the lowest level, which a lone level does not.
    if not model.wander or not (is_bounded or model.wander.analog or model.bleaches):
        return _fitted(traces, plain, is_bounded=is_bounded)
    # A wander is slow to fit, and a copula of any size is near enough to show that it has no hope.
    rough = _fitted(traces, plain, is_bounded=False)
    if log_evidence - rough.log_evidence > _CLEAR + _CLEAR_PER_BIN * sum(map(len, traces)):
        return rough
    return _fitted(traces, steady, is_bounded=is_bounded)


def _fitted(traces: list[Trace], steady: Model, *, is_bounded: bool) -> SteadyLight:
    """Unless it ``is_bounded``, the light may fluctuate by any amount."""
    mean = _mean(traces) if is_bounded else None
    best = plain = _at_peak(traces, steady, mean)
    residuals = _residuals(plain)
    if any(2 * len(each.seen) * each.tails.min() < _OUTLYING for each in residuals):
        spiked = _at_peak(traces, steady + Spikes(), mean)
        if spiked.log_evidence > plain.log_evidence:
            best, residuals = spiked, _residuals(spiked)
    log_factor, fits = _Memory(np.concatenate([k.centred for k in residuals]), mean).fitted()
    has_spikes = best.log_evidence > plain.log_evidence + MARGIN
    return SteadyLight(best.log_evidence + log_factor, fits, has_spikes)


def _residuals(posterior: Posterior) -> list[Residuals]:
    rng, sets = np.random.default_rng(0), by_bin_width(as_list(posterior.trace)).values()
    return [Residuals.of(posterior, each, rng) for each in sets]


def _mean(traces: list[Trace]) -> float:
    """Of the counts, with a photon more so that it is never zero."""
    seen = np.ma.concatenate([trace.values for trace in traces])
    return float((seen.sum() + 1) / seen.count())


def _at_peak(traces: list[Trace], model: Model, mean_count: float | None) -> Posterior:
    """With all its mass on the highest peak, and the evidence by Laplace's approximation."""
    ordinary = {}
    with suppress(InputError):  # its detector may have a noise of its own
        model += ExcessNoise()
        if mean_count is not None:
            # The histogram shows the wander as noise too. Afterpulses add to the Fano factor.
            squares = NOISE**2 + WANDER**2 + ((1 - AFTERPULSES) ** -2 - 1) / mean_count
            ordinary["noise"] = Prior(0.003, min(np.sqrt(squares), 10), logarithmic=True)
    usual = Target.of(Likelihood(traces, model, None), {}, "log")
    target = Target(usual.likelihood, {}, usual.priors | ordinary)
    peaks = target.peaks()
    log_evidence = log_mass(peaks)
    return posterior_of(
        target, Draws.at(target.box.back(peaks[0].u)), "peak", log_evidence, None, None
    )


class _Memory:
    """A `Density`: Whittle's likelihood of a spectrum with memory, over that of a flat one.

    The parameters are the quantiles of the neighbours' correlation, and of the wander's variance
    and correlation time. All their priors are flat in the logarithm.
    """

    def __init__(self, scores: Floats, mean_count: float | None) -> None:
        self.box = Box(np.zeros(3), np.ones(3))
        self.transforms: list[Transform] = [self.box]
        # The cosine transform has no leakage from a trace that ends higher than it began.
        n, power = len(scores), fft.dct(scores, norm="ortho")[1:] ** 2
        steps = np.arange(1, n)
        bands = np.unique((np.log(steps) / _BAND).astype(int), return_inverse=True)[1]
        self.sizes = np.bincount(bands)
        self.power = np.bincount(bands, power) / max(power.sum(), 1e-300) + 1e-300
        self.cosines = np.cos(np.pi * np.bincount(bands, steps) / self.sizes / n)
        # The wander's variance is relative to that of the noise.
        correlation, wander, slowest = CORRELATION, 1e6, SLOWEST_ANALOG
        if mean_count is not None:
            wander, slowest = WANDER**2 * mean_count, _SLOWEST_COUNTS
            correlation = min(correlation, 1 / (1 + 1 / (NOISE**2 * mean_count)))
        self.priors = [
            Prior(correlation / 300, correlation, logarithmic=True),
            Prior(min(1 / n, wander / 10), wander, logarithmic=True),
            Prior(slowest, 10 * max(n, slowest), logarithmic=True),
        ]

    def fitted(self) -> tuple[float, bool]:
        """The log Bayes factor, if it favours memory, and whether the best spectrum fits."""
        if len(self.sizes) < 2:
            return 0.0, True
        x = self.draw_prior(512, np.random.default_rng(0))
        starts = x[np.argsort(self.evaluate(x)[1])[-3:]]
        peaks = climb(self, self.box.forward(starts)[0], of_mass=True)
        whitened = self.power / self._spectra(self.box.back(peaks[0].u[None]))[0]
        ratios = whitened / whitened.sum() * self.sizes.sum() / self.sizes
        # Bartlett's test, with its correction for bands that hold few frequencies.
        correction = 1 + np.sum(1 / self.sizes) / (3 * (len(ratios) - 1))
        p_value = chdtrc(len(ratios) - 1, -self.sizes @ np.log(ratios) / correction)
        return max(laplace(peaks[0]), 0.0), bool(p_value > _SIGNIFICANT)

    def log_prior(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def evaluate(
        self, x: Floats, label: str | None = None, *, whole_box: bool = False
    ) -> tuple[Floats, Floats]:
        spectra = self._spectra(x)  # the best overall scale has a closed form
        fit = np.log(spectra) @ self.sizes + self.sizes.sum() * np.log(1 / spectra @ self.power)
        return self.log_prior(x), -fit / 2

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        return rng.random((n, 3))

    def _spectra(self, x: Floats) -> Floats:
        """``[point, band]``: the sum of two autoregressive processes of the first order."""
        correlation, wander, time = (
            prior.quantile(q[:, None]) for prior, q in zip(self.priors, x.T, strict=True)
        )
        neighbours, slow = (
            (1 - r**2) / (1 - 2 * r * self.cosines + r**2) for r in (correlation, np.exp(-1 / time))
        )
        return np.asarray(neighbours + wander * slow)
