"""Whether some stretch of the trace differs from the rest."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc, xlogy

from ...arrays import Floats, Ints
from ...models import Bleaching
from ...units import roughly
from .finding import Finding, not_tested, worst
from .pooled import among_traces
from .residuals import Residuals
from .shape import dwell_variety

# Stretches begin and end at this many marks: finer than anyone would cut a trace.
_BLOCKS = 256
# The stretches overlap, so they are worth fewer independent tests than their number.
_LOOKS = 3000
# So many trials to one expected switch leave the binomial test nothing but their total.
_RARE = 1000


def drift(residuals: Residuals) -> Finding:
    n = len(residuals.trace)
    edges = np.unique(np.linspace(0, n, _BLOCKS + 1).astype(int))
    if len(edges) < 10:
        return not_tested("the trace is too short")
    scan = _Scan(residuals, edges)
    # Of findings that are all beyond doubt the first is shown, and these name the likelier cause.
    findings = [*among_traces(residuals), _brightness(residuals, scan)]
    findings += [_switching(residuals, scan, state) for state in range(residuals.model.n_states)]
    return worst(findings, "No stretch differs from the rest.")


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

    def words(self, place: int, cause: str, *, may_cut: bool = True) -> tuple[str, str]:
        """When the stretch is, and what to do. No advice loses more than a third of the trace."""
        residuals, n = self.residuals, self.edges[-1]
        first, last = self.edges[[self.first[place], self.last[place]]]
        if len(residuals.joints):
            ends = [residuals.called(residuals.located(edge)[0]) for edge in (first, last - 1)]
            when = f"In {ends[0]}" if ends[0] == ends[1] else "From {} to {}".format(*ends)
            return when, f"{cause} Fit those traces apart."
        digits = max(1 - int(np.floor(np.log10(residuals.trace.duration / _BLOCKS))), 0)

        def time(edge: int) -> str:
            return f"{residuals.time(edge):.{digits}f}"

        unit = "s" if residuals.trace.bin_width else "bins"
        when = f"From {time(first)} to {time(last)} {unit}"
        if (first == 0) != (last == n) and self._is_dead_from(cut := first or last):
            model = residuals.model + Bleaching()
            return when, (
                f'The emitter seems to have bleached. Fit model="{model.name}", or only the part '
                f"before, with trace.between(None, {time(cut)})."
            )
        if not may_cut:
            return when, cause
        if last - first > 2 * n / 3:  # it is the two ends that differ
            call = f"between({time(first)}, {time(last)})"
            return when, f"{cause} If the measurement is at fault there, fit trace.{call}."
        # What lies between the stretch and a near end goes with it, if that is odd too.
        first, last = (
            0 if first < n - last and self._is_odd(0, first, last, n) else first,
            n if first > n - last and self._is_odd(last, n, 0, first) else last,
        )
        if last - first > n / 3:
            return when, cause
        call = f"without({time(first)}, {time(last)})"
        if first == 0 or last == n:
            call = f"between({time(last)}, None)" if first == 0 else f"between(None, {time(first)})"
        return when, f"{cause} If the measurement is at fault there, fit the rest: trace.{call}."

    def _is_dead_from(self, cut: int) -> bool:
        """Whether it stays off from about there on, though earlier off times had no long tail."""
        residuals, kinetics = self.residuals, self.residuals.model.kinetics
        if residuals.model.bleaches or getattr(kinetics, "steps", np.inf) < np.inf:
            return False
        is_on = kinetics.is_on @ kinetics.members > 0
        after = residuals.paths[0, cut + len(residuals.trace) // _BLOCKS :]
        return not (
            is_on[after].any() or _has_long_tail(residuals, np.flatnonzero(~is_on).tolist())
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


def _has_long_tail(residuals: Residuals, states: Iterable[int]) -> bool:
    """Whether some state's times are clearly too varied. A long stay is then no fault."""
    return any((dwell_variety(residuals, state) or (0, 0))[1] > 3 for state in states)


def _brightness(residuals: Residuals, scan: _Scan) -> Finding:
    (n_in, n_out), (sum_in, sum_out) = scan.sizes, scan.split(residuals.seen, residuals.clipped)
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(n_in * n_out > 0, sum_in / n_in - sum_out / n_out, 0)
    deviances = shift**2 * n_in * n_out / len(residuals.seen)
    place, chance = scan.best(deviances)
    inside, outside = map(residuals.in_words, scan.means[:, place])
    when, remedy = scan.words(place, "The emitter may bleach, or the focus or the laser drift.")
    seen = (
        f"{when} the {residuals.noun} are {'higher' if shift[place] > 0 else 'lower'} than the "
        f"model predicts, by {abs(shift[place]):.2f} of the noise; they average {inside} a bin, "
        f"against {outside} elsewhere."
    )
    # As large as two halves that differ by 0.15 of the noise; a brief stretch has to differ more.
    return Finding(chance, deviances.max() / len(residuals.seen) > 0.075**2, seen, remedy)


def _switching(residuals: Residuals, scan: _Scan, state: int) -> Finding:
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
    when, remedy = scan.words(
        place,
        "The emitter may have bleached, or have rare long stays, as under a power law.",
        may_cut=not _has_long_tail(residuals, range(residuals.model.n_states)),
    )
    factor = max(inside / outside, outside / inside)
    seen = (
        f"{when} {name} is left {roughly(factor)} times {'more' if inside > outside else 'less'} "
        "readily than elsewhere."
    )
    return Finding(chance, factor > 1.5, seen, remedy)


def _fit(exits: Floats, trials: Floats) -> Floats:
    """The binomial log-likelihood at its best chance."""
    chance = exits / np.maximum(trials, 1)
    return np.asarray(xlogy(exits, chance) + xlogy(trials - exits, 1 - chance))
