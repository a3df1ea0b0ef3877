"""The backward algorithm over one group of points, in logarithms, for any number of states.

``history[bin, state, lane]`` is what `log_forward` recorded.
"""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import LANES, exp, kernel, larger, load, log_add, spread, store, total


@kernel
def smooth(
    log_table: Floats,
    fractions: Floats,
    symbols: Ints,
    history: Floats,
    vector: Floats,
    sums: Floats,
    pairs: Floats,
) -> None:
    """Carry ``vector[state, lane]`` back in place, scaled so that it yields probabilities.

    ``sums[bin]`` receives each start state's probability and then the mean of
    ``fractions[symbol, start, end, lane]``, summed over lanes. If ``pairs[bin, start, end, lane]``
    is not empty, it receives the probability of each pair of states.
    """
    n_states = len(vector)
    after = np.empty((n_states, LANES))
    for t in range(len(symbols) - 1, -1, -1):
        s = symbols[t]
        for j in range(n_states):
            store(after, (j,), load(vector, (j,)))
        fraction = spread(0.0)
        for i in range(n_states):
            before = chance = spread(0.0)
            for j in range(n_states):
                onward = load(log_table, (s, i, j)) + load(after, (j,))
                before = log_add(before, onward) if j else onward
                pair = exp(load(history, (t, i)) + onward)
                chance, fraction = chance + pair, fraction + pair * load(fractions, (s, i, j))
                if len(pairs):
                    store(pairs, (t, i, j), pair)
            store(vector, (i,), before)
            sums[t, i] = total(chance)
        sums[t, n_states] = total(fraction)


@kernel
def draw_back(
    log_table: Floats, symbols: Ints, history: Floats, chances: Floats, state: Ints, paths: Ints
) -> None:
    """Draw ``paths[lane, bin]`` backwards from ``state[lane]``, which is updated in place.

    ``chances[bin, lane]`` are uniform random numbers.
    """
    n_states = history.shape[1]
    weights = np.empty((n_states, LANES))
    for t in range(len(symbols) - 1, -1, -1):
        for lane in range(len(paths)):
            for i in range(n_states):
                weights[i, lane] = history[t, i, lane] + log_table[symbols[t], i, state[lane], lane]
        top, running = spread(-np.inf), spread(0.0)
        for i in range(n_states):
            top = larger(load(weights, (i,)), top)
        for i in range(n_states):
            running = running + exp(load(weights, (i,)) - top)
            store(weights, (i,), running)
        for lane in range(len(paths)):
            mark, chosen = chances[t, lane] * weights[n_states - 1, lane], 0
            for i in range(n_states - 1):
                chosen += weights[i, lane] <= mark
            state[lane] = paths[lane, t] = chosen
