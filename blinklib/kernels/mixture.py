"""Tables as sums over the nodes of a bin's brightness, for a detector in natural form."""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    Lanes,
    add_product,
    all_below,
    exp,
    inlined,
    kernel,
    larger,
    load,
    log,
    log_add,
    multiply,
    smaller,
    spread,
    store,
)

# Stands for log(0). Times a reading of zero it is zero, where minus infinity would give NaN.
LOG_ZERO = -(2.0**900)
# Beyond so many steps from one reading to the next, an exponential is faster than the products.
_MOST_STEPS = 8
# A smaller term may lose digits on its way to the next reading, and is worked out afresh there.
_SMALLEST = 1e-200
# Within these limits on the log terms nothing overflows between two readings: on their second
# difference, which is at most 4 for rounded readings, and on the change of their peak.
_SHARPEST_BEND, _STEEPEST_RISE = 5.0, 100.0
# A gap may differ from a whole number of units by rounding errors alone.
_OFF_GRID = 1e-10


@kernel
def mix(
    readings: Floats,
    form: Floats,
    constants: Floats,
    weights: Floats,
    n_levels: int,
    shared: bool,
    depth: float,
    tables: Floats,
    log_scales: Floats,
) -> None:
    """Sum exp(constant + a polynomial in the reading) × weight over the nodes.

    Readings ascend, and NaN is a missing bin. The first nodes are the levels, and the others
    ascend. ``form[row, group, power, node, lane]`` holds the coefficients, and a fourth one is the
    growth of a generalised Poisson law. If it is ``shared``, each row has one for all its groups.
    ``constants[row, group, reading, lane]`` may have just one
    row or group.

    Every row uses the same ``weights[group, node, entry, lane]``, which may lack the lanes.
    ``tables[row, group, reading, entry, lane]`` leaves out a factor of exp(``log_scales``).
    """
    windows, peaks = np.empty((len(readings), 2), np.int64), np.empty((len(readings), LANES))
    terms, kept, entries = np.empty((3, weights.shape[1], LANES)), np.empty(0), weights.shape[2]
    unit, ready = np.inf, np.empty(weights.shape[1], np.int64)
    for c in range(1, len(readings)):
        if 0 < readings[c] - readings[c - 1] < unit:
            unit = readings[c] - readings[c - 1]
    for place in range(tables.shape[0] * tables.shape[1]):
        row, group = divmod(place, tables.shape[1])
        own, fresh, used = form[row, 0 if shared else group], group == 0 or not shared, 0
        constant = constants[row % len(constants), group % constants.shape[1]]
        if fresh:
            n_terms = _find_windows(readings, own, n_levels, depth, windows, peaks)
            kept = np.empty(n_terms * shared)
            step = _begin_terms(own, unit, terms, ready)
        for c in range(len(readings)):
            # The levels always count: if switches are rare they hold all the weight.
            low, inner = windows[c, 0], windows[c, 1] - windows[c, 0]
            if fresh:
                _next_terms(own, readings, c, step, n_levels, windows, peaks, terms, ready)
                for t in range((n_levels + inner) * shared):
                    kept[used + t] = terms[0, t if t < n_levels else t + low - n_levels, 0]
            levels, window = (weights, (group, 0, 0)), (weights, (group, low, 0))
            out = (tables, (row, group, c, 0))
            if shared:
                multiply(n_levels, entries, (kept, (used,)), levels, out)
                add_product(inner, entries, (kept, (used + n_levels,)), window, out)
            else:
                multiply(n_levels, entries, (terms, (0, 0)), levels, out)
                add_product(inner, entries, (terms, (0, low)), window, out)
            store(log_scales, (row, group, c), load(peaks, (c,)) + load(constant, (c,)))
            used += n_levels + inner


@inlined
def _begin_terms(form: Floats, unit: float, terms: Floats, ready: Ints) -> float:
    """Prepare for `_next_terms`. Gives the unit, or NaN if the terms bend too much within it."""
    lowest = spread(0.0)
    for node in range(terms.shape[1]):
        bend = load(form, (2, node)) * (2 * unit * unit) if len(form) > 2 else spread(0.0)
        store(terms, (2, node), exp(bend))
        lowest, ready[node] = smaller(bend, lowest), -1
    return unit if len(form) < 4 and all_below(-_SHARPEST_BEND, lowest) else np.nan


@inlined
def _next_terms(
    form: Floats,
    readings: Floats,
    c: int,
    unit: float,
    n_levels: int,
    windows: Ints,
    peaks: Floats,
    terms: Floats,
    ready: Ints,
) -> None:
    """Bring ``terms[0, node]`` from the reading before to reading c, within its window.

    Counts and rounded readings lie whole units apart. From one to the next a term changes by the
    ratio ``terms[1]``, and that by the constant ``terms[2]``, which is far faster than `exp`.
    ``ready[node]`` is the reading to which that node's term can be carried so.
    """
    before, reading, peak = max(c - 1, 0), readings[c], load(peaks, (c,))
    rise, steps = peak - load(peaks, (before,)), _steps(reading - readings[before], unit)
    steps *= all_below(larger(rise, 0.0 - rise), _STEEPEST_RISE)
    onward = _steps(readings[min(c + 1, len(readings) - 1)] - reading, unit)
    scale, low = exp(0.0 - rise), windows[c, 0]
    for t in range(n_levels + windows[c, 1] - low):
        node = t if t < n_levels else t + low - n_levels
        if steps and ready[node] == c:
            term, ratio = load(terms, (0, node)) * scale, load(terms, (1, node))
            for _ in range(steps):
                term, ratio = term * ratio, ratio * load(terms, (2, node))
            if all_below(_SMALLEST, term):
                store(terms, (0, node), term)
                store(terms, (1, node), ratio)
                ready[node] = c + 1
                continue
        term = spread(1.0) if np.isnan(reading) else exp(_log_term(form, reading, node) - peak)
        store(terms, (0, node), term)
        if onward and all_below(_SMALLEST, term):
            slope = load(form, (1, node))
            if len(form) > 2:
                slope = slope + load(form, (2, node)) * (2 * reading + unit)
            store(terms, (1, node), exp(slope * unit))
            ready[node] = c + 1


@inlined
def _steps(gap: float, unit: float) -> int:
    """How many units a gap is, or 0 if that is not a small whole number."""
    steps = np.rint(gap / unit)
    return int(steps) if 0 < steps <= _MOST_STEPS and abs(gap / unit - steps) < _OFF_GRID else 0


@inlined
def _log_term(form: Floats, reading: float, node: int) -> Lanes:
    slope, offset = load(form, (1, node)), load(form, (0, node))
    if len(form) == 3:
        slope = slope + load(form, (2, node)) * reading
    elif len(form) == 4:
        offset = offset + (reading - 1) * log(larger(1.0 + load(form, (3, node)) * reading, 1e-300))
    return slope * reading + offset


@inlined
def _find_windows(
    readings: Floats, form: Floats, n_levels: int, depth: float, windows: Ints, peaks: Floats
) -> int:
    """For each reading, its largest log term and the range of inner nodes within ``depth`` of it.

    A bright bin fits only a few nodes. The terms have one peak, which follows the reading.
    """
    n, low, n_terms = form.shape[1], n_levels, 0
    for c in range(len(readings)):
        reading, high, peak = readings[c], n - 1, spread(-np.inf)
        if np.isnan(reading):
            low, peak = n_levels, spread(0.0)
        else:
            for high in range(low, n):
                term = _log_term(form, reading, high)
                peak = larger(peak, term)
                if all_below(term, peak - depth):
                    break
            # Where the noise grows with the brightness, a very low reading peaks further up.
            while low > n_levels and not all_below(_log_term(form, reading, low), peak - depth):
                low -= 1
                peak = larger(peak, _log_term(form, reading, low))
            # One node beyond each end of the window stays, for entries that cannot use the best.
            while low < high:
                edge = larger(_log_term(form, reading, low), _log_term(form, reading, low + 1))
                if not all_below(edge, peak - depth):
                    break
                low += 1
            for level in range(n_levels):
                peak = larger(peak, _log_term(form, reading, level))
        store(peaks, (c,), peak)
        windows[c, 0], windows[c, 1] = low, high + 1
        n_terms += high + 1 - low + n_levels
    return n_terms


@kernel
def add_floor(transitions: Floats, log_floors: Floats, tables: Floats, log_scales: Floats) -> None:
    """To what `mix` gave, add exp(``log_floors``) times ``transitions[group, entry, lane]``."""
    for place in range(tables.shape[0] * tables.shape[1]):
        row, group = divmod(place, tables.shape[1])
        for c in range(tables.shape[2]):
            old = larger(load(log_scales, (row, group, c)), LOG_ZERO)
            floor = larger(load(log_floors, (row, group, c)), LOG_ZERO)
            new = log_add(old, floor)
            kept, added = exp(old - new), exp(floor - new)
            for entry in range(tables.shape[3]):
                at = (row, group, c, entry)
                store(
                    tables, at, kept * load(tables, at) + added * load(transitions, (group, entry))
                )
            store(log_scales, (row, group, c), new)
