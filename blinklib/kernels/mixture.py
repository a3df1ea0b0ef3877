"""Tables as sums over the nodes of a bin's brightness, for a detector in natural form."""

# Built on lanes.py ad241b2d; changing this mark renews numba's cache.

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    Lanes,
    Size,
    all_below,
    exp,
    first_lane,
    kernel,
    larger,
    load,
    log_add,
    registers,
    spread,
    store,
)

# Stands for log(0). Times a reading of zero it is zero, where minus infinity would give NaN.
LOG_ZERO = -(2.0**900)


@kernel
def mix(
    at_once: Size,
    powers: Size,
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
    row or group. The sums of ``at_once`` entries run side by side.

    Every row uses the same ``weights[group, node, entry, lane]``. ``tables[row, group, reading,
    entry, lane]`` leaves out a factor of exp(``log_scales[row, group, reading, lane]``).
    """
    windows, peaks = np.empty((len(readings), 2), np.int64), np.empty((len(readings), LANES))
    terms, kept = np.empty((weights.shape[1], LANES)), np.empty(0)
    sums = registers(at_once)
    for row, group in np.ndindex(tables.shape[:2]):
        own, fresh, used = form[row, 0 if shared else group], group == 0 or not shared, 0
        constant = constants[row % len(constants), group % constants.shape[1]]
        if fresh:
            n_terms = _find_windows(powers, readings, own, n_levels, depth, windows, peaks)
            kept = np.empty(n_terms * shared)
        for c in range(len(readings)):
            # The levels always count: if switches are rare they hold all the weight.
            skipped, n_terms = windows[c, 0] - n_levels, windows[c, 1] - windows[c, 0] + n_levels
            reading, peak = readings[c], load(peaks, (c,))
            for t in range(n_terms if fresh else 0):
                node = t if t < n_levels else t + skipped
                term = spread(1.0)
                if not np.isnan(reading):
                    term = load(own, (len(powers) - 1, node))
                    for power in range(len(powers) - 2, -1, -1):
                        term = term * reading + load(own, (power, node))
                    term = exp(term - peak)
                store(terms, (t,), term)
                if shared:
                    kept[np.uint64(used + t)] = first_lane(term)
            for part in range(weights.shape[2] // len(at_once)):
                first = part * len(at_once)
                for entry in range(len(at_once)):
                    store(sums, (entry,), 0.0)
                for t in range(n_terms):
                    node = t if t < n_levels else t + skipped
                    term = spread(kept[np.uint64(used + t)]) if shared else load(terms, (t,))
                    for entry in range(len(at_once)):
                        weight = load(weights, (group, node, first + entry))
                        store(sums, (entry,), load(sums, (entry,)) + term * weight)
                for entry in range(len(at_once)):
                    store(tables, (row, group, c, first + entry), load(sums, (entry,)))
            store(log_scales, (row, group, c), peak + load(constant, (c,)))
            used += n_terms


@kernel
def _find_windows(
    powers: Size,
    readings: Floats,
    form: Floats,
    n_levels: int,
    depth: float,
    windows: Ints,
    peaks: Floats,
) -> int:
    """For each reading, its largest log term and the range of inner nodes within ``depth`` of it.

    A bright bin fits only a few nodes. The terms have one peak, which follows the reading.
    """

    def log_term(reading: float, node: int) -> Lanes:
        value = load(form, (len(powers) - 1, node))
        for power in range(len(powers) - 2, -1, -1):
            value = value * reading + load(form, (power, node))
        return value

    n, low, n_terms = form.shape[1], n_levels, 0
    for c, reading in enumerate(readings):
        high, peak = n - 1, spread(-np.inf)
        if np.isnan(reading):
            low, peak = n_levels, spread(0.0)
        else:
            for high in range(low, n):
                term = log_term(reading, high)
                peak = larger(peak, term)
                if all_below(term, peak - depth):
                    break
            # Where the noise grows with the brightness, a very low reading peaks further up.
            while low > n_levels and not all_below(log_term(reading, low), peak - depth):
                low -= 1
                peak = larger(peak, log_term(reading, low))
            # One node beyond each end of the window stays, for entries that cannot use the best.
            while low < high:
                edge = larger(log_term(reading, low), log_term(reading, low + 1))
                if not all_below(edge, peak - depth):
                    break
                low += 1
            for level in range(n_levels):
                peak = larger(peak, log_term(reading, level))
        store(peaks, (c,), peak)
        windows[c, 0], windows[c, 1] = low, high + 1
        n_terms += high + 1 - low + n_levels
    return n_terms


@kernel
def add_floor(transitions: Floats, log_floors: Floats, tables: Floats, log_scales: Floats) -> None:
    """To what `mix` gave, add exp(``log_floors``) times ``transitions[group, entry, lane]``."""
    for row, group, c in np.ndindex(tables.shape[:3]):
        old = larger(load(log_scales, (row, group, c)), LOG_ZERO)
        floor = larger(load(log_floors, (row, group, c)), LOG_ZERO)
        new = log_add(old, floor)
        kept, added = exp(old - new), exp(floor - new)
        for entry in range(tables.shape[3]):
            table = kept * load(tables, (row, group, c, entry))
            store(tables, (row, group, c, entry), table + added * load(transitions, (group, entry)))
        store(log_scales, (row, group, c), new)
