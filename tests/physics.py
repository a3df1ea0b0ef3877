"""Light that blinks and light that does not, simulated with none of the library's code.

Each case takes a random generator. It gives the readings, whether they are analog, and the true
rates per bin, which steady light has none of.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter


class Case(NamedTuple):
    readings: np.ndarray
    analog: bool = False
    rates: tuple[float, float] | None = None  # on, off


def on_fractions(rng, n_bins, rate_on, rate_off):
    """The part of each bin that is spent on, from exponential visits."""
    first = int(rng.random() < rate_on / (rate_on + rate_off))
    is_on = (first + np.arange(int(4 * n_bins * max(rate_on, rate_off)) + 100)) % 2
    visits = rng.exponential(1 / np.where(is_on, rate_off, rate_on))
    ends, time_on = (np.append(0, np.cumsum(each)) for each in (visits, visits * is_on))
    return np.diff(np.interp(np.arange(n_bins + 1), ends, time_on)).clip(0, 1)


def correlated(rng, n_bins, correlation):
    """Standard normal numbers, of which neighbours correlate by so much."""
    kicks = rng.standard_normal(n_bins)
    kicks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1.0], [1.0, -correlation], kicks)


def blinking(rng, n_bins, rates, fluorescence, background):
    light = background + fluorescence * on_fractions(rng, n_bins, *rates)
    return Case(rng.poisson(light), rates=tuple(rates))


def in_whole_bins(rng, background):
    """The paper's traces 1a and 1b, which switch only between bins."""
    visits = rng.geometric(np.tile([0.01, 0.005], 200))
    is_on = np.repeat(np.tile([0, 1], 200), visits)[:10_000]
    return Case(rng.poisson(background + 20 * is_on), rates=(0.01, 0.005))


def wander(rng, n_bins):
    return Case(rng.poisson(50 * (1 + 0.04 * correlated(rng, n_bins, np.exp(-1 / 100)))))


def afterpulses(rng):
    """Each count, an afterpulse too, may be followed by another."""
    chance = rng.uniform(0.01, 0.03)
    counts = new = rng.poisson(10 ** rng.uniform(-0.5, 1.7), 10**5)
    while new.any():
        new = rng.binomial(new, chance)
        counts = counts + new
    return Case(counts)


def laser_noise(rng):
    factors = 1 + rng.uniform(0.01, 0.03) * rng.standard_normal(10**5)
    return Case(rng.poisson(10 ** rng.uniform(1, 2.5) * factors))


def slope(rng):
    rise = rng.uniform(0.3, 5) * rng.choice([-1, 1])  # in units of the noise
    return Case(100 + 10 * (rng.standard_normal(3000) + np.linspace(0, rise, 3000)), analog=True)


def one_frame(rng):
    analog = bool(rng.integers(2))
    light = np.full(3000, 5.0)
    light[rng.integers(3000)] += rng.uniform(30, 200)
    return Case(rng.normal(light, 3) if analog else rng.poisson(light), analog)


def bleaching(rng):
    live = blinking(rng, 4000, (0.6, 0.9), 20, 2)
    return live._replace(readings=np.append(live.readings, rng.poisson(2, 6000)))


def padded(rng):
    """A last quarter of zeros, or a start with the laser off."""
    data = blinking(rng, 3000, rng.uniform(0.02, 0.2, 2), 15, 3)
    parts = [data.readings, np.zeros(1000, int)]
    if rng.integers(2):
        parts = [rng.poisson(0.003, 1000), data.readings]
    return data._replace(readings=np.concatenate(parts))


def subtracted(rng):
    """The background is taken off, and negative values are set to zero."""
    background = rng.integers(3, 30)
    raw = blinking(rng, 3000, rng.uniform(0.02, 0.2, 2), 20, background)
    return raw._replace(readings=(raw.readings - background).clip(0))


STEADY = {
    "shot noise": lambda rng: Case(rng.poisson(10 ** rng.uniform(-0.5, 2), 10_000)),
    "wander": lambda rng: wander(rng, 10_000),
    "short wander": lambda rng: wander(rng, 3000),
    "afterpulses": afterpulses,
    "laser noise": laser_noise,
    "filtered noise": lambda rng: Case(100 + 10 * correlated(rng, 10_000, 0.1), analog=True),
    "sloping baseline": slope,
    "one bright frame": one_frame,
}
BLINKING = {
    "1a": lambda rng: in_whole_bins(rng, 10),
    "1b": lambda rng: in_whole_bins(rng, rng.uniform(50, 100)),
    "1c": lambda rng: blinking(rng, 2000, (3, 2), 12, 3),
    "0.5 over 0.1": lambda rng: blinking(rng, 20_000, (0.02, 0.02), 0.5, 0.1),
    "4 over 12": lambda rng: blinking(rng, 8000, (0.02, 0.02), 4, 12),
}
HARD = {
    "short": lambda rng: blinking(rng, 100, rng.uniform(0.03, 0.1, 2), 20, 2),
    "fast": lambda rng: blinking(rng, 2000, rng.uniform(1, 3, 2), 20, 3),
    "dim": lambda rng: blinking(rng, 10_000, rng.uniform(0.01, 0.05, 2), 1, 0.2),
    "bleaching": bleaching,
    "padded": padded,
    "subtracted": subtracted,
}
