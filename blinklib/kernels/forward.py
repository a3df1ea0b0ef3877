"""The forward algorithm: the product of a trace's tables, for many parameter points at once.

Tables are ``[..., symbol, start, end, lane]``, and a trace is a sequence of symbols.
"""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import (
    LANES,
    LOG_2,
    Lanes,
    Size,
    advance,
    all_below,
    exponent,
    inlined,
    kernel,
    larger,
    load,
    log_add,
    multiply,
    power_of_two,
    registers,
    smaller,
    spread,
    store,
)

# Rare enough to cost little, and often enough that 32 poor fits in a row seldom underflow.
RESCALE_EVERY = 32

# Rows of a table sum to about 1 at most, so what underflows between two rescalings cannot grow
# beyond 1e-300. If every state ends each stretch above this floor, nothing of weight was lost.
FLOOR = 1e-280


@kernel
def forward(
    states: Size,
    tables: Floats,
    log_scales: Floats,
    pairs: Ints,
    uses: Floats,
    symbols: Ints,
    spans: Ints,
    start: Floats,
    scratch: Floats,
    out: Floats,
) -> None:
    """The log-likelihood ``out[row, group, lane]``, or NaN where underflow may matter.

    A state that sinks below the floor is followed twice: once left to underflow, and once held at
    the floor. If these two bounds agree it never came back, as after bleaching.

    Trace i is ``symbols[spans[i, 0]:spans[i, 1]]``. The first symbols are readings, and have
    ``tables``. Each later one stands for one of the ``pairs``, and gets its table in ``scratch``.
    ``uses`` says how often each symbol occurs, alone or within others.
    """
    n_readings, end = tables.shape[2], np.empty((4, LANES))
    growth = np.empty((len(scratch), LANES))
    for place in range(out.shape[0] * out.shape[1]):
        row, group = divmod(place, out.shape[1])
        table, floor = tables[row, group], spread(FLOOR)
        log_scale = doublings = spread(0.0)
        for s in range(n_readings):
            log_scale = log_scale + uses[s] * load(log_scales, (row, group, s))
        if len(pairs):
            doublings, most = _multiply_pairs(states, table, pairs, uses, scratch, growth)
            table, floor = scratch, FLOOR * power_of_two(smaller(most, 1000.0))
        product = lowest = excess = spread(1.0)
        for trace in range(len(spans)):
            own = symbols[spans[trace, 0] : spans[trace, 1]]
            if isinstance(states, tuple) and len(states) == 2:
                total, taken, low = _two_states(table, own, start[group])
            else:
                total, taken, low = _any_states(states, table, own, start[group], spread(0.0))
                if not all_below(floor, low):
                    upper, more, _ = _any_states(states, table, own, start[group], floor)
                    ratio = upper / total * power_of_two(smaller(more - taken, 1000.0))
                    excess, low = excess * ratio, spread(np.inf)
            product, lowest = product * total, smaller(lowest, low)
            shift = exponent(product)
            product, doublings = product * power_of_two(0.0 - shift), doublings + (taken + shift)
        store(end, (0,), product)
        store(end, (1,), LOG_2 * doublings + log_scale)
        store(end, (2,), lowest - floor)
        store(end, (3,), excess)
        for lane in range(LANES):
            value = np.log(end[0, lane]) + end[1, lane]
            sure = end[2, lane] > 0 and end[3, lane] < 1 + 1e-10
            out[row, group, lane] = value if sure else np.nan


@inlined
def _multiply_pairs(
    states: Size, table: Floats, pairs: Ints, uses: Floats, out: Floats, growth: Floats
) -> tuple[Lanes, Lanes]:
    """Fill ``out`` with the readings' tables, and then with the pairs', rescaled.

    Gives the doublings taken out, and the most doublings by which that has enlarged an underflow.
    """
    n = len(states)
    for s in range(len(table)):
        store(growth, (s,), 0.0)
        for i in range(n):
            for j in range(n):
                store(out, (s, i, j), load(table, (s, i, j)))
    doublings = most = spread(0.0)
    for place in range(len(pairs)):
        a, b, s = pairs[place, 0], pairs[place, 1], len(table) + place
        largest = spread(0.0)
        for i in range(n):
            multiply(n, n, (out, (a, i, 0)), (out, (b, 0, 0)), (out, (s, i, 0)))
            row_sum = spread(0.0)
            for j in range(n):
                row_sum = row_sum + load(out, (s, i, j))
            largest = larger(largest, row_sum)
        shift = exponent(largest) + 1.0
        scale = power_of_two(0.0 - shift)
        for i in range(n):
            for j in range(n):
                store(out, (s, i, j), load(out, (s, i, j)) * scale)
        grown = larger(load(growth, (a,)), load(growth, (b,))) + (1.0 - shift)
        store(growth, (s,), grown)
        doublings, most = doublings + uses[s] * shift, larger(most, grown)
    return doublings, most


@inlined
def _two_states(table: Floats, symbols: Ints, start: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """The product's sum, the doublings taken out of it, and the lowest entry on the way.

    One vector runs in from each end, so that the processor works on one while the other waits.
    """
    n = len(symbols)
    off, on = load(start, (0,)), load(start, (1,))
    from_off = from_on = lowest = spread(1.0)
    doublings = spread(0.0)
    for first in range(0, n // 2, RESCALE_EVERY):
        for t in range(first, min(first + RESCALE_EVERY, n // 2)):
            s, r = symbols[np.uint64(t)], symbols[np.uint64(n - 1 - t)]
            off, on = (
                off * load(table, (s, 0, 0)) + on * load(table, (s, 1, 0)),
                off * load(table, (s, 0, 1)) + on * load(table, (s, 1, 1)),
            )
            from_off, from_on = (
                from_off * load(table, (r, 0, 0)) + from_on * load(table, (r, 0, 1)),
                from_off * load(table, (r, 1, 0)) + from_on * load(table, (r, 1, 1)),
            )
        lowest = smaller(lowest, smaller(smaller(off, on), smaller(from_off, from_on)))
        # Scaling by a power of two is exact, so the result does not depend on how often.
        ahead, behind = exponent(larger(off, on)), exponent(larger(from_off, from_on))
        scale, rescale = power_of_two(0.0 - ahead), power_of_two(0.0 - behind)
        off, on, from_off, from_on = off * scale, on * scale, from_off * rescale, from_on * rescale
        doublings = doublings + (ahead + behind)
    if n % 2:
        s = symbols[n // 2]
        off, on = (
            off * load(table, (s, 0, 0)) + on * load(table, (s, 1, 0)),
            off * load(table, (s, 0, 1)) + on * load(table, (s, 1, 1)),
        )
    joined = off * from_off + on * from_on
    return joined, doublings, smaller(lowest, joined)


@inlined
def _any_states(
    states: Size, table: Floats, symbols: Ints, start: Floats, floor: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The same from one end only, since more states give the processor enough to do."""
    n, old, new = len(states), registers(states), registers(states)
    for j in range(n):
        store(old, (j,), load(start, (j,)))
    total, doublings, lowest = spread(1.0), spread(0.0), spread(1.0)
    for first in range(0, len(symbols), RESCALE_EVERY):
        advance(states, old, new, table, symbols, first, min(first + RESCALE_EVERY, len(symbols)))
        total = spread(0.0)
        for j in range(n):
            lowest = smaller(lowest, load(old, (j,)))
            store(old, (j,), larger(load(old, (j,)), floor))
            total = total + load(old, (j,))
        shift = exponent(total)
        scale = power_of_two(0.0 - shift)
        total, doublings = total * scale, doublings + shift
        for j in range(n):
            store(old, (j,), load(old, (j,)) * scale)
    return total, doublings, lowest


@kernel
def log_forward(log_table: Floats, symbols: Ints, vector: Floats, history: Floats) -> None:
    """One group with any number of states, in logarithms, where nothing can underflow.

    Advances ``vector[state, lane]`` in place. If ``history[bin, state, lane]`` is not empty it
    receives the vector before each bin.
    """
    n_states = len(vector)
    before = np.empty((n_states, LANES))
    for t in range(len(symbols)):
        s = symbols[t]
        for i in range(n_states):
            store(before, (i,), load(vector, (i,)))
            if len(history):
                store(history, (t, i), load(vector, (i,)))
        for j in range(n_states):
            after = load(before, (0,)) + load(log_table, (s, 0, j))
            for i in range(1, n_states):
                after = log_add(after, load(before, (i,)) + load(log_table, (s, i, j)))
            store(vector, (j,), after)
