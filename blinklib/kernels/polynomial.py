"""Small least-squares fits. BLAS would wake its threads for these, and they spin for long after."""

import numpy as np

from ..arrays import Floats, Ints
from .lanes import kernel


@kernel
def monomials(z: Floats, recipe: Ints, terms: Floats) -> None:
    """After a row of ones, each ``terms[term, point]`` is an earlier one times a row of ``z``."""
    terms[0] = 1.0
    for place in range(len(recipe)):
        earlier, factor, new = terms[recipe[place, 0]], z[recipe[place, 1]], terms[place + 1]
        for point in range(len(new)):
            new[point] = earlier[point] * factor[point]


@kernel
def orthonormalise(table: Floats, n_points: int) -> None:
    """Gram–Schmidt on the columns of ``table[:n_points]``, in place.

    The rows below undergo the same steps. A column that adds nothing new becomes zero.
    """
    overlaps = np.empty(table.shape[1])
    for i in range(table.shape[1]):
        later = overlaps[i:]
        later[:] = 0.0
        for row in range(n_points):
            values, first = table[row, i:], table[row, i]
            for j in range(len(later)):
                later[j] += first * values[j]
        scale = 1 / np.sqrt(later[0]) if later[0] > 1e-16 else 0.0
        for row in range(len(table)):
            values = table[row, i:]
            unit = values[0] * scale
            for j in range(len(later)):
                values[j] -= unit * scale * later[j]
            values[0] = unit
