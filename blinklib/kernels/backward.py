"""The backward algorithm over one group of points, in logarithms, for any number of states.

``history[bin, state, lane]`` is what `log_forward` recorded.
"""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import LANES, exp, kernel, load, log_add, spread, store, total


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
    log_table: Floats, symbols: Ints, history: Floats, noise: Floats, state: Ints, paths: Ints
) -> None:
    """Draw ``paths[lane, bin]`` backwards from ``state[lane]``, which is updated in place.

    With Gumbel ``noise[bin, state, lane]`` added to log weights, the largest is a fair draw.
    """
    for t in range(len(symbols) - 1, -1, -1):
        for lane in range(len(paths)):
            end, best = state[lane], -np.inf
            for i in range(history.shape[1]):
                score = (
                    history[t, i, lane] + log_table[symbols[t], i, end, lane] + noise[t, i, lane]
                )
                if score > best:
                    state[lane], best = i, score
            paths[lane, t] = state[lane]
