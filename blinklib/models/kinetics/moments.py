"""What a trace's mean and variance say about a two-state emitter.

They give the search its starting points, and the sampler its coordinates.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats, Points
from .base import Coordinates

FractionMoments = Callable[[Floats, Floats], tuple[Floats, Floats]]

# From rare flashes to rare gaps, about evenly spaced in the logit.
_ON_FRACTIONS = np.array([0.001, 0.01, 0.08, 0.25, 0.5, 0.75, 0.92, 0.99, 0.999])


def guess_families(
    counts: Floats, frequencies: Floats, moments: FractionMoments, probabilities: bool
) -> list[Floats]:
    """Families of ``[on, off, fluorescence, background]`` over all speeds of switching."""
    n_bins = frequencies.sum()
    mean = max(frequencies @ counts, 0.5) / n_bins
    variance = frequencies @ (counts - mean) ** 2 / n_bins
    # Where no excess over shot noise is seen, one as large as its own error may be hiding.
    excess = max(variance - mean, mean * np.sqrt(2 / n_bins))
    slowest = min(2 / n_bins, 0.01)
    speeds = np.geomspace(slowest, 0.5 if probabilities else 16, int(np.log(16 / slowest)))
    if probabilities:
        speeds = np.append(speeds, [1.0, 1.4, 1.8])

    def switching(speed: Floats, fraction: Floats) -> tuple[Floats, Floats]:
        top = 0.99 if probabilities else np.inf
        return np.minimum(speed * fraction, top), np.minimum(speed * (1 - fraction), top)

    families = []
    # Slower than the bins, like them, and faster: each can have a mode of its own.
    for band in np.split(speeds, np.searchsorted(speeds, [0.2, 1.0 if probabilities else 2.0])):
        on, off = switching(*(x.ravel() for x in np.meshgrid(band, _ON_FRACTIONS)))
        fraction, spread = moments(on, off)
        fluorescence = np.minimum(np.sqrt(excess / spread), 0.99 * mean / fraction)
        families.append(np.array([on, off, fluorescence, mean - fraction * fluorescence]))

    # A trace that two states do not describe can have a mode for each gap in its histogram.
    below, photons = np.cumsum(frequencies), np.cumsum(frequencies * counts)
    low, high = counts[np.searchsorted(below, [0.002 * n_bins, 0.998 * n_bins])]
    cuts = np.linspace(np.sqrt(low), np.sqrt(high), 5)[1:] ** 2
    for cut in np.unique(np.searchsorted(counts, cuts + 1e-6) - 1):
        if below[cut] < n_bins:
            dark = max(photons[cut], 0.5) / below[cut]
            bright = (photons[-1] - photons[cut]) / (n_bins - below[cut])
            levels = np.outer([max(bright - dark, 0.1), dark], np.ones(len(speeds)))
            families.append(np.array([*switching(speeds, 1 - below[cut] / n_bins), *levels]))
    return [family for family in families if family.size]


class MomentCoordinates(Coordinates):
    """Logarithms of the two rates, of the noise that blinking adds, and of the mean count.

    Fast or faint blinking fixes the last two far better than any parameter, which bends the
    posterior into a thin curved ridge. Here it is straight.
    """

    def __init__(self, names: Sequence[str], moments: FractionMoments, known: Points) -> None:
        self.switching, self.moments, self.known = names[:2], moments, known
        self.names = [name for name in names if name not in known]

    def forward(self, points: Points) -> tuple[Points, Floats]:
        fraction, size = self._factors(points)
        new = {name: points[name] for name in self.switching}
        new["fluorescence"] = points["fluorescence"] * size
        new["background"] = points["background"] + fraction * points["fluorescence"]
        logs = {name: np.log(new[name]) for name in self.names}
        log_jacobian = -np.sum(list(logs.values()), axis=0)
        return logs, log_jacobian + (np.log(size) if "fluorescence" in logs else 0)

    def back(self, coordinates: Points) -> Points:
        points = {**coordinates, **self.known}
        points.update({name: np.exp(coordinates[name]) for name in self.names})
        fraction, size = self._factors(points)
        if "fluorescence" in self.names:
            points["fluorescence"] = points["fluorescence"] / size
        if "background" in self.names:
            points["background"] = points["background"] - fraction * points["fluorescence"]
        return points

    def _factors(self, points: Points) -> tuple[Floats, Floats]:
        """What the fluorescence is multiplied by, in the mean count and in its own coordinate."""
        fraction, spread = self.moments(*(points[name] for name in self.switching))
        # With the background known, it is the fluorescence that has to match the mean count.
        size = fraction if "background" in self.known else np.sqrt(spread)
        # A known rate of zero leaves no spread to match.
        return np.where(np.isnan(fraction), 0.5, fraction), np.where(size > 0, size, 1.0)
