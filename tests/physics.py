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
    exposure: float | None = None  # as a file would state it, in bins


def time_spent_on(rng, n_bins, rate_on, rate_off):
    """The ends of exponential visits, and the time spent on until each."""
    first = int(rng.random() < rate_on / (rate_on + rate_off))
    is_on = (first + np.arange(int(4 * n_bins * max(rate_on, rate_off)) + 100)) % 2
    visits = rng.exponential(1 / np.where(is_on, rate_off, rate_on))
    return [np.append(0, np.cumsum(each)) for each in (visits, visits * is_on)]


def on_fractions(rng, n_bins, rate_on, rate_off, exposure=1):
    """The part of each bin's exposure that is spent on."""
    course, starts = time_spent_on(rng, n_bins, rate_on, rate_off), np.arange(n_bins)
    during = np.interp(starts + exposure, *course) - np.interp(starts, *course)
    return (during / exposure).clip(0, 1)


def correlated(rng, n_bins, correlation):
    """Standard normal numbers, of which neighbours correlate by so much."""
    kicks = rng.standard_normal(n_bins)
    kicks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1.0], [1.0, -correlation], kicks)


def blinking(rng, n_bins, rates, fluorescence, background):
    light = background + fluorescence * on_fractions(rng, n_bins, *rates)
    return Case(rng.poisson(light), rates=tuple(rates))


def film(rng, n_traces=100, n_bins=100, analog=False, rates=(0.05, 0.08), rate_scatter=0):
    """Short traces of molecules whose brightness scatters by 40%, and their background by 20%."""
    traces = []
    for _ in range(n_traces):
        own = rates * rng.lognormal(0, rate_scatter, 2)
        light = 20 * rng.lognormal(0, 0.4) * on_fractions(rng, n_bins, *own)
        photons = rng.poisson(light + 3 * rng.lognormal(0, 0.2))
        traces.append(rng.normal(500 + 12 * photons, 25) if analog else photons)
    return traces


def bleached_to_background(rng):
    """Slow blinking, whose last quarter could pass for one long off period."""
    light = 20 * on_fractions(rng, 1000, 0.05, 0.08) * (np.arange(1000) < 750)
    return Case(rng.poisson(3 + light), rates=(0.05, 0.08))


def in_whole_bins(rng, background):
    """The paper's traces 1a and 1b, which switch only between bins."""
    visits = rng.geometric(np.tile([0.01, 0.005], 200))
    is_on = np.repeat(np.tile([0, 1], 200), visits)[:10_000]
    return Case(rng.poisson(background + 20 * is_on), rates=(0.01, 0.005))


def wander(rng, n_bins):
    return Case(rng.poisson(50 * (1 + 0.04 * correlated(rng, n_bins, np.exp(-1 / 100)))))


def with_afterpulses(rng, counts, chance):
    """Each count, an afterpulse too, may be followed by another."""
    new = counts
    while new.any():
        new = rng.binomial(new, chance)
        counts = counts + new
    return counts


def afterpulses(rng):
    chance = rng.uniform(0.01, 0.03)
    return Case(with_afterpulses(rng, rng.poisson(10 ** rng.uniform(-0.5, 1.7), 10**5), chance))


def with_dead_time(rng, n_bins, rates, fluorescence, background, dead_time):
    """Photon by photon: one that comes too soon after the last that was counted is lost."""
    ends, time_on = time_spent_on(rng, n_bins, *rates)
    expected = background * ends + fluorescence * time_on
    total = np.interp(n_bins, ends, expected)
    times = np.interp(np.sort(rng.uniform(0, total, rng.poisson(total))), expected, ends)
    # Only photons that follow another closely can be lost.
    kept, last = np.ones(len(times), bool), 0.0
    for i in np.flatnonzero(np.diff(times) < dead_time) + 1:
        last = times[i - 1] if kept[i - 1] else last
        kept[i] = times[i] - last >= dead_time
    return Case(np.bincount(times[kept].astype(int), minlength=n_bins)[:n_bins], rates=rates)


def amplified(rng, photons, gain=30, offset=500, read_noise=8):
    """An EMCCD, electron by electron: each is multiplied by an exponential gain of its own."""
    electrons = rng.poisson(photons)
    frames = np.repeat(np.arange(len(photons)), electrons)
    signal = np.bincount(frames, rng.exponential(gain, len(frames)), len(photons))
    return rng.normal(offset + signal, read_noise)


def emccd(rng, photons):
    """The off state has a tenth of the light."""
    rates = tuple(rng.uniform(0.02, 0.3, 2))
    light = photons * (0.1 + 0.9 * on_fractions(rng, 3000, *rates))
    return Case(np.rint(amplified(rng, light)), True, rates)


def afterpulsing(rng):
    ideal = blinking(rng, 10**5, (0.5, 0.5), 1, 0.2)
    return ideal._replace(readings=with_afterpulses(rng, ideal.readings, 0.02))


def half_exposed(rng):
    return Case(rng.normal(30 * on_fractions(rng, 10_000, 1, 1, 0.5), 10), True, (1, 1), 0.5)


def camera(rng):
    """Clear blinking over a dark level of zero, at a contrast of 3 to 8 times the noise."""
    rates = tuple(rng.uniform(0.02, 0.2, 2))
    return Case(rng.normal(rng.uniform(30, 80) * on_fractions(rng, 3000, *rates), 10), True, rates)


def clipped(rng):
    return (case := camera(rng))._replace(readings=case.readings.clip(0))


def on_a_baseline(rng):
    """It wanders by 0.5 to 3 times the noise, over 100 to 1,000 frames."""
    shift = rng.uniform(5, 30) * correlated(rng, 3000, np.exp(-1 / rng.uniform(100, 1000)))
    return (case := camera(rng))._replace(readings=case.readings + shift)


def filtered(rng):
    """Signal and noise alike pass a low-pass filter."""
    case, memory = camera(rng), rng.uniform(0.1, 0.8)
    return case._replace(readings=lfilter([1 - memory], [1, -memory], case.readings))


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
    "bleached to background": bleached_to_background,
    "padded": padded,
    "subtracted": subtracted,
}
INSTRUMENTS = {
    "afterpulsing": afterpulsing,
    "dead time": lambda rng: with_dead_time(rng, 10**5, (1, 1), 10, 1, 0.005),
    "half exposed": half_exposed,
    "emccd 5": lambda rng: emccd(rng, 5),
    "emccd 50": lambda rng: emccd(rng, 50),
    "emccd 500": lambda rng: emccd(rng, 500),
    "clipped": clipped,
    "baseline": on_a_baseline,
}
