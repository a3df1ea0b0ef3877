"""Stretches that cannot be data: zero padding, and times at which the detector saw no light."""

import numpy as np

from ..arrays import Floats
from ..errors import collected_warnings
from ..findings import Finding
from ..inference.fitting import fit
from ..trace import MISSING, Trace, label

# Where the dark level would give this many photons, a stretch with almost none is no chance.
_MANY_PHOTONS = 100
# "Almost none" is less than this part of what is expected.
_ALMOST_NONE = 0.1
# Between the ends of a trace, more such stretches than this are a dark state with no background.
_MOST_GAPS = 2
# So many analog readings of exactly zero in a row are padding, if under this part of the others is.
_LEAST_PADDING, _OTHER_ZEROS = 5, 0.01


def without_dead_stretches(
    traces: list[Trace], *, keep_last: bool
) -> tuple[list[Trace], list[Finding]]:
    """The traces with those stretches as missing bins, and a note on each that has any.

    A dark state with no background looks the same. So they go only if the rest blinks without
    them, or if there is just a last one, which would otherwise be taken for bleaching.
    """
    found = [_zeros(each) if each.analog else _quietest(each) for each in traces]
    if not any(found):
        return traces, []
    with collected_warnings():
        rest = fit([_without(each, own) for each, own in zip(traces, found, strict=True)])
    blinks = rest.warnings.keys().isdisjoint({"no_blinking", "few_switches"})
    kept, notes = [], []
    for place, (trace, stretches) in enumerate(zip(traces, found, strict=True)):
        if not blinks and [each.stop for each in stretches] != [len(trace)]:
            stretches = []
        if stretches and blinks and not trace.analog:
            dark = rest.interval("background")[0] * (trace.bin_width or 1)
            stretches = _quiet(trace, dark) or []
        stretches = [each for each in stretches if not (keep_last and each.stop == len(trace))]
        kept.append(_without(trace, stretches))
        which = f"{label(place, trace)}: " * (len(traces) > 1)
        notes += [Finding("left_out", which + _in_words(trace, each)) for each in stretches]
    return kept, notes


def _quietest(trace: Trace) -> list[range]:
    """Those that a dark level could not give, for the highest such level that leaves few."""
    level = float(trace.values.mean())
    while (found := _quiet(trace, level)) is None:
        level /= 3
    return found


def _quiet(trace: Trace, level: float) -> list[range] | None:
    """The stretches with almost none of many photons at this level, or None if there are many."""
    # Each bin scores what it lacks of almost none, so the best stretch is a maximum subarray.
    scores = np.where(trace._values == MISSING, 0, _ALMOST_NONE * level - trace._values)
    found: list[range] = []
    while len(found) <= _MOST_GAPS + 2:
        sums = np.append(0, np.cumsum(scores))
        gains = sums - np.minimum.accumulate(sums)
        if gains.max() < _ALMOST_NONE * _MANY_PHOTONS:
            return _if_few(found, len(trace))
        stop = int(gains.argmax())
        found.append(_to_the_ends(range(int(sums[:stop].argmin()), stop), scores))
        scores[found[-1].start : found[-1].stop] = -1 - gains.max()
    return None


def _to_the_ends(stretch: range, scores: Floats) -> range:
    """A stray photon near an end of the trace does not make a gap of its start or its last part."""
    before, after = (
        part.sum() > -_ALMOST_NONE * _MANY_PHOTONS / 2 and len(part) < len(stretch) / 4
        for part in (scores[: stretch.start], scores[stretch.stop :])
    )
    return range(0 if before else stretch.start, len(scores) if after else stretch.stop)


def _zeros(trace: Trace) -> list[range]:
    """Long runs of analog zeros. Clipped readings, and frames with no detection, give many runs."""
    is_zero = trace._values == 0
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    runs = [range(*each) for each in edges[np.ptp(edges, axis=1) >= _LEAST_PADDING].tolist()]
    n_padded = sum(map(len, runs))
    if is_zero.sum() - n_padded >= _OTHER_ZEROS * (np.ma.count(trace.values) - n_padded):
        return []
    return _if_few(runs, len(trace)) or []


def _if_few(stretches: list[range], n_bins: int) -> list[range] | None:
    gaps = sum(each.start > 0 and each.stop < n_bins for each in stretches)
    return sorted(stretches, key=lambda each: each.start) if gaps <= _MOST_GAPS else None


def _without(trace: Trace, stretches: list[range]) -> Trace:
    for each in stretches:
        trace = trace.without(*_times(trace, each))
    return trace


def _times(trace: Trace, stretch: range) -> tuple[float, float]:
    origin, step = trace._clock
    return origin + step * stretch.start, origin + step * stretch.stop


def _in_words(trace: Trace, stretch: range) -> str:
    start, stop = _times(trace, stretch)
    what = "every reading is exactly zero, as in padding"
    if not trace.analog:
        photons = int(trace._values[stretch.start : stretch.stop].clip(0).sum())
        seen = "no photon" if not photons else f"only {photons:,} photon{'s' * (photons > 1)}"
        what = f"the trace holds {seen}, where its lowest level would give over {_MANY_PHOTONS}"
    return (
        f"From {start:.6g} to {stop:.6g} {'s' if trace.bin_width else 'bins'} {what}. That "
        "stretch was left out."
    ) + " It may also be that the emitter bleached there." * (stretch.stop == len(trace))
