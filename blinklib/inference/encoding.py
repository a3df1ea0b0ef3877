"""Traces as short sequences of symbols, each of which has one table."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..kernels.lanes import LANES
from ..models import Detector
from ..trace import MISSING, Trace

# The processor's fastest cache. A step whose table lies beyond it takes about twice as long.
_CACHE_BYTES = 32_768
# Beyond this many symbols, counting their pairs costs more than it saves.
_MOST_SYMBOLS = 1024
# With more states than this, the pairs' tables would not even fit into the second cache.
_MOST_STATES = 10


class Sequences(NamedTuple):
    """What `forward` takes: see there."""

    pairs: Ints
    uses: Floats
    symbols: Ints
    spans: Ints


@dataclass(frozen=True)
class Encoded:
    """Traces of one bin width, as indices into their distinct readings."""

    bin_width: float | None
    readings: Floats  # ascending; a last one of NaN is a missing bin
    symbols: list[Ints]
    frequencies: Floats  # [trace, reading]
    _shortened: dict[tuple[int, int | None], Sequences] = field(default_factory=dict)

    @classmethod
    def of(cls, traces: list[Trace], detector: Detector) -> "Encoded":
        readings, symbols = _analog(traces, detector) if detector.analog else _counts(traces)
        frequencies = np.array([np.bincount(s, minlength=len(readings)) for s in symbols], float)
        return cls(traces[0].bin_width, readings, symbols, frequencies)

    @cached_property
    def histogram(self) -> tuple[Floats, Floats]:
        """The readings that were seen, and how often."""
        seen = ~np.isnan(self.readings)
        return self.readings[seen], self.frequencies.sum(axis=0)[seen]

    @cached_property
    def in_a_row(self) -> tuple[Ints, Ints]:
        """The symbols of all traces, and where each trace begins and ends among them."""
        lengths = np.array([len(each) for each in self.symbols])
        joined = np.concatenate(self.symbols) if len(lengths) > 1 else self.symbols[0]
        return joined, np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])

    def shortened(self, n_states: int, block: int | None = None) -> Sequences:
        """All traces in a row, with frequent pairs of symbols as new symbols while that pays.

        The spans are the traces, or else each ``block`` of so many bins within them.
        """
        if (n_states, block) not in self._shortened:
            symbols, spans = self.in_a_row
            if block:
                firsts = np.concatenate([np.arange(first, end, block) for first, end in spans])
                spans = np.column_stack([firsts, np.append(firsts[1:], len(symbols))])
            whole = Sequences(np.empty((0, 2), int), self.frequencies.sum(axis=0), symbols, spans)
            self._shortened[n_states, block] = _shortest(whole, n_states)
        return self._shortened[n_states, block]


def _shortest(best: Sequences, n_states: int) -> Sequences:
    n_readings, work = len(best.uses), _work(best.uses, 0, n_states)
    while len(best.uses) <= _MOST_SYMBOLS and n_states <= _MOST_STATES:
        shorter = _paired(best, n_states)
        within = np.bincount(
            shorter.pairs.ravel(), np.repeat(shorter.uses[n_readings:], 2), len(shorter.uses)
        )
        before, work = work, _work(shorter.uses - within, len(shorter.pairs), n_states)
        if work > 0.95 * before:
            break
        best = shorter
    return best


def _counts(traces: list[Trace]) -> tuple[Floats, list[Ints]]:
    # As an index, MISSING is the last place, which is kept free for it.
    present = np.zeros(max(trace._values.max() for trace in traces) + 2, bool)
    for trace in traces:
        present[trace._values] = True
    readings = np.flatnonzero(present).astype(float)
    if present[MISSING]:
        readings[-1] = np.nan
    index = compact(np.cumsum(present) - 1, len(readings))
    return readings, [index[trace._values] for trace in traces]


def _analog(traces: list[Trace], detector: Detector) -> tuple[Floats, list[Ints]]:
    values = detector.rounded(np.concatenate([trace._values for trace in traces]))
    symbols, readings = pd.factorize(values, sort=True, use_na_sentinel=False)
    ends = np.cumsum([len(trace) for trace in traces[:-1]], dtype=int)
    return readings, np.split(compact(symbols, len(readings)), ends)


def compact(symbols: Ints, n_distinct: int) -> Ints:
    return symbols.astype(np.uint16 if n_distinct < 2**16 else np.uint32)


def _price(n_states: int) -> float:
    """What a pair's table costs, in steps: one for each of its rows, and the rescaling."""
    return 2.0 * n_states + 2


def _work(steps: Floats, n_pairs: int, n_states: int) -> float:
    """The forward algorithm's work, from how many steps each symbol takes."""
    cached = _CACHE_BYTES // (8 * LANES * n_states**2)
    return float(steps.sum() + np.sort(steps)[:-cached].sum() + _price(n_states) * n_pairs)


def _paired(old: Sequences, n_states: int) -> Sequences:
    """With symbols 0 and 1, 2 and 3, and so on, joined wherever their pair is frequent."""
    n, symbols = len(old.uses), old.symbols
    codes = symbols[:-1:2] * np.int32(n) + symbols[1::2]
    # A pair that would join two spans gets a code of its own, which is never chosen.
    codes[(inner := old.spans[1:, 0])[inner % 2 == 1] // 2] = n * n
    seen = np.bincount(codes, minlength=n * n)[: n * n]
    chosen = np.flatnonzero(seen > _price(n_states))
    chosen = chosen[np.argsort(-seen[chosen], kind="stable")[: 8 * _MOST_SYMBOLS]]
    new = np.zeros(n * n + 1, symbols.dtype)
    new[chosen] = n + np.arange(len(chosen))
    joined, kept, symbols = new[codes], np.ones(len(symbols), bool), symbols.copy()
    kept[1::2] = joined == 0
    np.copyto(symbols[:-1:2], joined, where=joined > 0)
    return Sequences(
        np.concatenate([old.pairs, np.column_stack(np.divmod(chosen, n))]),
        np.append(old.uses, seen[chosen]),
        symbols[kept],
        np.append(0, np.cumsum(kept))[old.spans],
    )
