"""What the traces themselves say about the range and the noise of their readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from ..arrays import Floats
from ..trace import Trace

# The noise is estimated from about this many differences, which gives it to 1%.
_SAMPLE = 20_000
# Rounding to an eighth of the noise moves a result by about 4% of its error bar.
_STEPS_PER_NOISE = 8
# Bounds on the steps across the readings' range. Switching within the bins makes the noise look
# larger than it is, which the first allows for. The second bounds the size of the tables.
_FEWEST_STEPS, _MOST_STEPS = 128, 4096

# Two or three neighbours that are this many times further out than all the rest are spikes too.
_ABSURD = 30
# So is a longer burst, at a height that no emitter reaches: a thousand times the noise.
_ABSURD_BURST = 300
# So many windows are enough for a first look at the range of a running median.
_WINDOWS = 500
# So many equal readings at an end are no accident, unless the readings take only a few values.
_PILED_UP, _FEW_VALUES = 5, 10


@dataclass(frozen=True)
class Summary:
    """All of it follows a shift or a scaling of the readings, and no model has a say."""

    traces: list[Trace]

    @property
    def analog(self) -> bool:
        return self.traces[0].analog

    @property
    def exposed(self) -> float:
        return self.traces[0]._exposed

    @cached_property
    def seen(self) -> Floats:
        """The readings of all traces in a row."""
        return np.concatenate([np.ma.compressed(trace.values) for trace in self.traces])

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.seen.min()), float(self.seen.max())

    @cached_property
    def clipped_at(self) -> tuple[float, float]:
        """Each end at which analog readings pile up, or else infinity. Noise thins out there."""
        ends = [-np.inf, np.inf]
        for place, end in enumerate(self.extremes if self.analog else ()):
            if (pile := np.count_nonzero(self.seen == end)) >= _PILED_UP:
                ties = np.unique(self.seen, return_counts=True)[1]
                if len(ties) > _FEW_VALUES and pile > 2 * ties[(1, -2)[place]]:
                    ends[place] = end
        return ends[0], ends[1]

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The range of all but the spikes: of what lies near the range of a running median."""
        if len(self.seen) < 7:
            return self.extremes
        medians = self._running_median()
        low, high = float(medians.min()), float(medians.max())
        if high - low > _ABSURD_BURST * np.ptp(most := np.quantile(medians, [0.01, 0.99])) > 0:
            low, high = most
        inside = self.seen[(self.seen >= 2 * low - high) & (self.seen <= 2 * high - low)]
        return float(inside.min()), float(inside.max())

    def _running_median(self) -> Floats:
        """Real flashes can be as short as two bins, so a median of seven serves only as a guard."""
        padded = np.pad(self.seen, 1, mode="reflect")
        a, b, c = padded[:-2], padded[1:-1], padded[2:]
        of_three: Floats = c.clip(np.minimum(a, b), np.maximum(a, b))
        # A few of the longer medians usually show that the guard is not needed.
        few = sliding_window_view(self.seen, 7)[:: len(self.seen) // _WINDOWS + 1]
        if np.ptp(of_three) <= _ABSURD * np.ptp(np.median(few, axis=1)):
            return of_three
        from scipy.ndimage import median_filter

        of_seven = median_filter(self.seen, 7, mode="mirror")
        return of_seven if np.ptp(of_three) > _ABSURD * np.ptp(of_seven) > 0 else of_three

    @cached_property
    def span(self) -> float:
        """The width of the bulk, which is never zero."""
        low, high = self.bulk if self.bulk[0] < self.bulk[1] else self.extremes
        return high - low or abs(high) or 1.0

    @cached_property
    def noise(self) -> Floats:
        """Its standard deviation from neighbouring readings: typically, and where it is least."""
        typical = _noise_of(self._pairs)
        sizes = np.array([typical, min(typical, *self.noise_by_level[1])])
        return np.asarray(sizes).clip(max(self.resolution / 2, self.span / _MOST_STEPS))

    @cached_property
    def noise_by_level(self) -> Floats:
        """The mean reading and the noise, in bands from low readings to high ones."""
        bands = np.array_split(self._pairs, np.clip(len(self._pairs) // 40, 1, 16))
        return np.array([(each.sum() / max(each.size, 1), _noise_of(each)) for each in bands]).T

    @cached_property
    def _pairs(self) -> Floats:
        """Neighbours that are not clipped, by their sum.

        The sum and the difference of two normal numbers are independent, so sorting by one does not
        bias the other.
        """
        firsts = np.arange(0, len(self.seen) - 1, len(self.seen) // _SAMPLE + 1)
        pairs = np.column_stack([self.seen[firsts], self.seen[firsts + 1]]).astype(float)
        pairs = pairs[~np.isin(pairs, self.clipped_at).any(axis=1)]
        return np.asarray(pairs[np.argsort(pairs[:, 0] + pairs[:, 1], kind="stable")])

    @cached_property
    def information(self) -> float:
        """Roughly the Fisher information of a bright bin about the logarithm of its brightness."""
        kept = self.seen.clip(*self.bulk).astype(float)
        if self.analog:
            heights = kept - np.quantile(kept, 0.05)
            return max(float(np.mean(heights**2)) / float(self.noise[0]) ** 2, 1.0)
        # The mean level, with each bin weighted by its own.
        return max(float(kept @ (kept - 1) / max(kept.sum(), 1)), float(kept.mean()), 1e-6)

    @cached_property
    def one_step(self) -> tuple[int, float]:
        """Where one step fits the readings best, and how far it falls, in standard errors."""
        values = self.seen.clip(*self.bulk) - self.seen.clip(*self.bulk).mean()
        before = np.arange(1, len(values))
        scores = np.cumsum(values)[:-1] / np.sqrt(before * (len(values) - before) / len(values))
        if not len(scores):
            return 0, 0.0
        place = int(np.abs(scores).argmax())
        return place + 1, float(scores[place] / max(self.noise[0], 1e-300))

    @cached_property
    def resolution(self) -> float:
        """The step of the digitiser, if many readings are equal. Otherwise 0."""
        some = self.seen[:_SAMPLE]
        distinct = np.unique(some := some[~np.isin(some, self.clipped_at)])
        return float(np.diff(distinct).min()) if 1 < len(distinct) < len(some) / 2 else 0.0

    @cached_property
    def step(self) -> float:
        """What a fit rounds analog readings to, so that it needs few tables."""
        fine = float(self.noise[1]) / _STEPS_PER_NOISE
        step = min(max(fine, self.span / _MOST_STEPS), self.span / _FEWEST_STEPS)
        if not self.resolution:
            return step
        # An odd number of the digitiser's steps, so that each cell has one of them in its middle.
        return self.resolution * max(2 * int((step / self.resolution - 1) / 2) + 1, 1)


def _noise_of(pairs: Floats) -> float:
    """A median is not moved by the pairs that hold a switch."""
    steps = np.abs(pairs[:, 1] - pairs[:, 0])
    return float(np.median(steps) / (np.sqrt(2) * ndtri(0.75))) if len(steps) else 0.0
