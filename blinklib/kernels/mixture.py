"""Tables as sums over the nodes of a bin's brightness, for a detector in natural form."""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    Lanes,
    add_product,
    all_below,
    exp,
    first_lane,
    inlined,
    kernel,
    larger,
    load,
    log_add,
    multiply,
    spread,
    store,
)

# Stands for log(0). Times a reading of zero it is zero, where minus infinity would give NaN.
LOG_ZERO = -(2.0**900)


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
    ascend. ``form[row, group, power, node, lane]`` holds the coefficients. If it is ``shared``,
    each row has one for all its groups. ``constants[row, group, reading, lane]`` may have just one
    row or group.

    Every row uses the same ``weights[group, node, entry, lane]``. ``tables[row, group, reading,
    entry, lane]`` leaves out a factor of exp(``log_scales[row, group, reading, lane]``).
    """
    windows, peaks = np.empty((len(readings), 2), np.int64), np.empty((len(readings), LANES))
    terms, kept, entries = np.empty((weights.shape[1], LANES)), np.empty(0), weights.shape[2]
    for place in range(tables.shape[0] * tables.shape[1]):
        row, group = divmod(place, tables.shape[1])
        own, fresh, used = form[row, 0 if shared else group], group == 0 or not shared, 0
        constant = constants[row % len(constants), group % constants.shape[1]]
        if fresh:
            n_terms = _find_windows(readings, own, n_levels, depth, windows, peaks)
            kept = np.empty(n_terms * shared)
        for c in range(len(readings)):
            # The levels always count: if switches are rare they hold all the weight.
            low, inner = windows[c, 0], windows[c, 1] - windows[c, 0]
            reading, peak = readings[c], load(peaks, (c,))
            for t in range(n_levels + inner if fresh else 0):
                term = spread(1.0)
                if not np.isnan(reading):
                    node = t if t < n_levels else t + low - n_levels
                    term = exp(_log_term(own, reading, node) - peak)
                store(terms, (t,), term)
                if shared:
                    kept[np.uint64(used + t)] = first_lane(term)
            levels, window = (weights, (group, 0, 0)), (weights, (group, low, 0))
            out = (tables, (row, group, c, 0))
            if shared:
                multiply(n_levels, entries, (kept, (used,)), levels, out)
                add_product(inner, entries, (kept, (used + n_levels,)), window, out)
            else:
                multiply(n_levels, entries, (terms, (0,)), levels, out)
                add_product(inner, entries, (terms, (n_levels,)), window, out)
            store(log_scales, (row, group, c), peak + load(constant, (c,)))
            used += n_levels + inner


@inlined
def _log_term(form: Floats, reading: float, node: int) -> Lanes:
    slope = load(form, (1, node))
    if len(form) > 2:
        slope = slope + load(form, (2, node)) * reading
    return slope * reading + load(form, (0, node))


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
