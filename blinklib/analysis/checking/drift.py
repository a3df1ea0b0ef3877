"""Whether some stretch of the trace differs from the rest."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from ...arrays import Bools, Floats, Ints
from ...findings import Remedy
from ...inference.switches import FEW_SWITCHES
from ...models import Bleaching
from ...units import roughly
from .pooled import among_traces
from .residuals import Residuals
from .result import Result, not_tested, worst

# Stretches begin and end at this many marks: finer than anyone would cut a trace.
_BLOCKS = 256
# The stretches overlap, so they are worth fewer independent tests than their number.
_LOOKS = 3000
# So many trials to one expected switch leave the binomial test nothing but their total.
_RARE = 1000
# A stretch with less than this part of the others' light has none, but for its edges.
_DEAD = 0.05


def drift(residuals: Residuals) -> Result:
    n = len(residuals.trace)
    edges = np.unique(np.linspace(0, n, _BLOCKS + 1).astype(int))
    if len(edges) < 10:
        return not_tested("the trace is too short")
    scan = _Scan(residuals, edges)
    # Of results that are all beyond doubt the first is shown, and these name the likelier cause.
    results = [*among_traces(residuals), _brightness(residuals, scan)]
    results += [_switching(residuals, scan, state) for state in range(residuals.model.n_states)]
    return worst(results, "No stretch differs from the rest.")


class _Scan:
    """Every stretch between two edges, against all that lies outside it."""

    def __init__(self, residuals: Residuals, edges: Ints) -> None:
        self.residuals, self.edges = residuals, edges
        self.first, self.last = np.triu_indices(len(edges), 1)
        self.sizes = np.array(self.split(residuals.seen))
        sums = self.split(residuals.seen, residuals.trace._values[residuals.seen])
        self.means = sums / np.maximum(self.sizes, 1)

    def split(self, bins: Ints, values: Floats | None = None) -> tuple[Floats, Floats]:
        """The number of these ascending bins, or the sum of their values, inside and outside."""
        running = np.searchsorted(bins, self.edges)
        if values is not None:
            running = np.append(0, np.cumsum(values))[running]
        inside = running[self.last] - running[self.first]
        return inside, running[-1] - inside

    def best(self, deviances: Floats) -> tuple[int, float]:
        """The most different stretch, and the chance of one so different."""
        deviances, end = np.nan_to_num(deviances), len(self.edges) - 1
        place = int(deviances.argmax())
        chance = float(_LOOKS * chdtrc(1, max(deviances[place], 0)))
        first, last = self.first[place], self.last[place]
        # A stretch from near one end and the rest are two parts. The odd one is the shorter.
        if (near_start := first < 0.03 * end) != (last > 0.97 * end):
            cut = last if near_start else first
            place = self._place(*((0, cut) if cut < end / 2 else (cut, end)))
        return place, chance

    def _place(self, first: int, last: int) -> int:
        return int(np.flatnonzero((self.first == first) & (self.last == last))[0])

    def words(self, place: int, *, may_cut: bool = True) -> tuple[str, Remedy]:
        """When the stretch is, and what to do if it alone differs from the rest."""
        residuals, n = self.residuals, self.edges[-1]
        first, last = self.edges[[self.first[place], self.last[place]]]
        if len(residuals.joints):
            ends = [residuals.called(residuals.located(edge)[0]) for edge in (first, last - 1)]
            when = f"In {ends[0]}" if ends[0] == ends[1] else "From {} to {}".format(*ends)
            return when, Remedy("Fit those traces apart.")
        unit = "s" if residuals.trace.bin_width else "bins"
        when = f"From {self._time(first)} to {self._time(last)} {unit}"
        if (first == 0) != (last == n) and self._is_dead_from(cut := first or last):
            return when, Remedy(
                "The emitter seems to have bleached. Fit {model}, or only the part before, with "
                "{between}.",
                model=(residuals.model + Bleaching()).name,
                between=(None, self._time(cut)),
            )
        return when, self._cut(first, last) if may_cut else Remedy()

    def _time(self, edge: int) -> str:
        digits = max(1 - int(np.floor(np.log10(self.residuals.trace.duration / _BLOCKS))), 0)
        return f"{self.residuals.time(edge):.{digits}f}"

    def _cut(self, first: int, last: int) -> Remedy:
        """One that mends the trace, and keeps two thirds of it."""
        n = self.edges[-1]
        kept = np.zeros(n, bool)
        if last - first > 2 * n / 3:  # it is the two ends that differ
            kept[first:last] = True
        else:
            # What lies between the stretch and a near end goes with it, if that is odd too.
            first, last = (
                0 if first < n - last and self._is_odd(0, first, last, n) else first,
                n if first > n - last and self._is_odd(last, n, 0, first) else last,
            )
            kept[:first] = kept[last:] = True
        if kept.mean() < 2 / 3 or not self._mends(kept):
            return Remedy()
        words = "If the measurement was at fault there, fit the rest, with"
        if kept[0] and kept[-1]:
            return Remedy(f"{words} {{without}}.", without=(self._time(first), self._time(last)))
        start, stop = np.flatnonzero(kept)[[0, -1]] + [0, 1]
        ends = (self._time(start) if start else None, self._time(stop) if stop < n else None)
        return Remedy(f"{words} {{between}}.", between=ends)

    def _mends(self, kept: Bools) -> bool:
        """Whether these bins are uniform and hold most switches, or the others hold no light."""
        residuals, own = self.residuals, kept[self.residuals.seen]
        values, switches = residuals.trace._values[residuals.seen], kept[residuals.switches]
        if (
            not residuals.trace.analog
            and values[~own].sum() * own.sum() < _DEAD * values[own].sum() * (~own).sum()
        ):
            return True  # that spoils the whole fit, whose residuals then say nothing of the rest
        enough = max(FEW_SWITCHES, 2 / 3 * len(switches))
        return bool(switches.sum() >= enough) and _is_level(residuals.clipped[own])

    def _is_dead_from(self, cut: int) -> bool:
        """Whether it stays off and level from about there on, and off times had no long tail."""
        residuals, kinetics = self.residuals, self.residuals.model.kinetics
        if residuals.model.bleaches or getattr(kinetics, "steps", np.inf) < np.inf:
            return False
        is_on, cut = kinetics.is_on @ kinetics.members > 0, cut + len(residuals.trace) // _BLOCKS
        return (
            not is_on[residuals.paths[:, cut:]].all(axis=0).any()  # one path's flash may be noise
            and _is_level(residuals.clipped[residuals.seen >= cut])
            and not _has_long_tail(residuals, np.flatnonzero(~is_on).tolist())
        )

    def _is_odd(self, first: int, last: int, *usual: int) -> bool:
        """Whether these bins are far brighter or dimmer than predicted, beside the usual ones."""
        own, other = (
            self.residuals.clipped[slice(*np.searchsorted(self.residuals.seen, ends))]
            for ends in ((first, last), usual)
        )
        return bool(
            len(own) and len(other) and abs(own.mean() - other.mean()) * len(own) ** 0.5 > 5
        )


def _is_level(scores: Floats) -> bool:
    """Whether the means of sixteen parts agree, given the scatter of all the scores."""
    if len(scores) < 32:
        return True
    parts = np.array_split((scores - scores.mean()) / max(scores.std(), 1e-9), 16)
    return bool(chdtrc(15, sum(each.sum() ** 2 / len(each) for each in parts)) > 1e-3)


def _has_long_tail(residuals: Residuals, states: Iterable[int]) -> bool:
    """Whether some state's times are clearly too varied. A long stay is then no fault."""
    return any((residuals.dwell_variety[state] or (0, 0))[1] > 3 for state in states)


def _brightness(residuals: Residuals, scan: _Scan) -> Result:
    (n_in, n_out), (sum_in, sum_out) = scan.sizes, scan.split(residuals.seen, residuals.clipped)
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(n_in * n_out > 0, sum_in / n_in - sum_out / n_out, 0)
    deviances = shift**2 * n_in * n_out / len(residuals.seen)
    place, chance = scan.best(deviances)
    inside, outside = map(residuals.in_words, scan.means[:, place])
    when, remedy = scan.words(place)
    seen = (
        f"{when} the {residuals.noun} are {'higher' if shift[place] > 0 else 'lower'} than the "
        f"model predicts, by {abs(shift[place]):.2f} of the noise; they average {inside} a bin, "
        f"against {outside} elsewhere."
    )
    # As large as two halves that differ by 0.15 of the noise; a brief stretch has to differ more.
    return Result(chance, deviances.max() / len(residuals.seen) > 0.075**2, seen, remedy)


def _switching(residuals: Residuals, scan: _Scan, state: int) -> Result:
    """The chance to leave a state, in the drawn paths."""
    deviances, left, stayed = [], np.zeros((2, len(scan.first))), np.zeros((2, len(scan.first)))
    for path in residuals.paths[:4]:
        there, hazards, gone = residuals.hazards(path, state)
        # Unequal chances count as many rare trials, in proportion to them.
        trials = np.array(scan.split(there, None if hazards is None else _RARE * hazards))
        exits = np.array(scan.split(gone))
        together = _fit(exits[:, 0].sum(), trials[:, 0].sum())
        deviances.append(2 * (_fit(exits, trials).sum(axis=0) - together))
        left, stayed = left + exits, stayed + trials
    place, chance = scan.best(np.mean(deviances, axis=0))
    inside, outside = (left[:, place] + 0.5) / (
        stayed[:, place] + (1 if hazards is None else _RARE)
    )
    name = residuals.model.kinetics.in_words(state)
    name = name if name.startswith("state ") else f"the {name} state"
    long_tail = _has_long_tail(residuals, range(residuals.model.n_states))
    when, remedy = scan.words(place, may_cut=not long_tail)
    factor = max(inside / outside, outside / inside)
    seen = (
        f"{when} {name} is left {roughly(factor)} times {'more' if inside > outside else 'less'} "
        "readily than elsewhere."
    )
    return Result(chance, factor > 1.5, seen, remedy)


def _fit(exits: Floats, trials: Floats) -> Floats:
    """The binomial log-likelihood at its best chance."""
    # The clip does what scipy.special.xlogy would, which is slow over so many stretches.
    chance = np.clip(exits / np.maximum(trials, 1), 1e-300, 1 - 1e-16)
    return np.asarray(exits * np.log(chance) + (trials - exits) * np.log(1 - chance))
