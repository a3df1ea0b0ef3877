"""The method of Geordy et al. (2019) in plain NumPy, in the order of the paper's sections.

Read this file to see the whole method. It is slow, and assumes modest counts and rates above zero.
The rest of the library gives the same numbers faster, and the tests hold it to them.

Everything is per bin, and state 0 is off. A model is a function that gives a table

    R[count, start, end] = P(count, state at the end of the bin | state at its start)

for the counts from 0 to ``top``. The paper's matrices are the transposes of these.

Examples
--------
>>> from blinklib import reference
>>> counts = np.array([2, 1, 9, 12, 10, 3, 2])
>>> values = {"rate_on": 0.5, "rate_off": 0.25, "fluorescence": 8, "background": 2}
>>> slow = reference.log_likelihood(counts, reference.continuous_table, **values)
>>> abs(slow - bl.log_likelihood(counts, "continuous", **values)) < 1e-9
True
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, i0, i1, xlogy

Array = NDArray[Any]
Model = Callable[..., Array]


# Section 2.1: the single-step model


def poisson(top: int, means: Array) -> Array:
    """``[count, mean]``: the probability of each count."""
    counts = np.arange(top + 1)[:, None]
    return np.asarray(np.exp(xlogy(counts, means) - means - gammaln(counts + 1)))


def single_step_table(
    top: int, p_on: float, p_off: float, fluorescence: float, background: float
) -> Array:
    """The state at the start of a bin sets its brightness, and may change after it."""
    emission = poisson(top, np.array([background, background + fluorescence]))
    switching = np.array([[1 - p_on, p_on], [p_off, 1 - p_off]])
    return np.asarray(emission[:, :, None] * switching)


# Section 2.2: the likelihood as a product of matrices, and the posterior on a grid


def stationary(model: Model, **values: float) -> Array:
    """The long-run probabilities of off and on, which we take for the paper's D₀."""
    # With no light every count is 0, and that count's table is the transition matrix.
    switching = model(0, **values | {"fluorescence": 0, "background": 0})[0]
    arriving = np.array([switching[1, 0], switching[0, 1]])
    return np.asarray(arriving / arriving.sum())


def log_likelihood(counts: Array, model: Model, **values: float) -> float:
    """log P(counts | values): the sum over all 2^N paths, as D₀ R(c₁) R(c₂) … R(c_N) 1."""
    table = model(counts.max(), **values)
    vector, log_total = stationary(model, **values), 0.0
    for count in counts:
        vector = vector @ table[count]
        # The product would soon underflow, so its size is kept apart, as a logarithm.
        log_total += np.log(vector.sum())
        vector = vector / vector.sum()
    return float(log_total)


def grid_points(**axes: Array) -> list[dict[str, float]]:
    """Every combination of the axes' values, the last axis changing fastest."""
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    rows = np.column_stack([values.ravel() for values in mesh])
    return [dict(zip(axes, row, strict=True)) for row in rows]


def grid_posterior(counts: Array, model: Model, **axes: Array) -> Array:
    """The posterior mass of each grid point, by Bayes' rule with a flat prior.

    Sum it over an axis to marginalise that parameter. An axis of one value is a known parameter.
    """
    logs = np.array([log_likelihood(counts, model, **point) for point in grid_points(**axes)])
    mass = np.exp(logs - logs.max()).reshape([len(axis) for axis in axes.values()])
    for width in np.ix_(*map(cell_widths, axes.values())):
        mass = mass * width
    return np.asarray(mass / mass.sum())


def cell_widths(axis: Array) -> Array:
    """The trapezoid rule's weights."""
    if len(axis) == 1:
        return np.ones(1)
    return np.diff(np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]]))


# Section 3: the continuous-time model


def fraction_densities(f: Array, a: float, b: float) -> Array:
    """``[f, start, end]``: the density of the on-fraction f, for bins with at least one switch.

    The rate of switching on is a, and that of switching off is b. Each Bessel function is the sum
    over the number of switches, which is even if the bin ends as it began and otherwise odd.
    """
    z = 2 * np.sqrt(a * b * f * (1 - f))
    no_other_switch = np.exp(-a * (1 - f) - b * f)
    even, odd = no_other_switch * a * b * 2 * i1(z) / z, no_other_switch * i0(z)
    densities = np.array([[even * (1 - f), odd * a], [odd * b, even * f]])
    return densities.transpose(2, 0, 1)


def continuous_table(
    top: int, rate_on: float, rate_off: float, fluorescence: float, background: float
) -> Array:
    """The integral over f of Poisson(count; background + f × fluorescence) times f's density."""
    # Gauss–Legendre quadrature on (0, 1). These nodes serve up to about 100 counts a bin.
    nodes, weights = np.polynomial.legendre.leggauss(48)
    f, weights = (nodes + 1) / 2, weights / 2
    emission = poisson(top, background + f * fluorescence)
    table = np.tensordot(emission * weights, fraction_densities(f, rate_on, rate_off), 1)

    # Bins with no switch at all have f = 0 or f = 1.
    steady = poisson(top, np.array([background, background + fluorescence]))
    table[:, 0, 0] += steady[:, 0] * np.exp(-rate_on)
    table[:, 1, 1] += steady[:, 1] * np.exp(-rate_off)
    return table


# Section 4: the multi-step model


def multi_step_table(
    top: int, d: int, rate_on: float, rate_off: float, fluorescence: float, background: float
) -> Array:
    """A bin of d single steps, where d is a power of two, by joining halves again and again."""
    rates = np.array([rate_on, rate_off]) / d
    stay, leave = np.exp(-rates), -np.expm1(-rates)
    emission = poisson(top, np.array([background, background + fluorescence]) / d)
    table = emission[:, :, None] * np.array([[stay[0], leave[0]], [leave[1], stay[1]]])
    for _ in range(d.bit_length() - 1):
        table = twice_as_long(table)
    return np.asarray(table)


def twice_as_long(half: Array) -> Array:
    """The counts of two halves add, and the state between them is summed over."""
    whole = np.zeros_like(half)
    for start, middle, end in np.ndindex(2, 2, 2):
        both = np.convolve(half[:, start, middle], half[:, middle, end])
        whole[:, start, end] += both[: len(half)]
    return whole


# Section 5: the states


def on_probability_given(counts: Array, model: Model, **values: float) -> Array:
    """P(on at the start of each bin | all the counts, values).

    The paper repeats the whole product for each bin, with that bin's state held fixed. Keeping
    the part before the bin and the part after it gives the same in two passes.
    """
    table = model(counts.max(), **values)
    before, after = np.empty((2, len(counts), 2))
    vector = stationary(model, **values)
    for t, count in enumerate(counts):
        before[t] = vector / vector.sum()
        vector = before[t] @ table[count]
    vector = np.ones(2)
    for t in reversed(range(len(counts))):
        vector = table[counts[t]] @ vector
        after[t] = vector = vector / vector.sum()
    joint = before * after
    return np.asarray(joint[:, 1] / joint.sum(axis=1))


def on_probability(counts: Array, model: Model, **axes: Array) -> Array:
    """The same when the parameters are not known: its average over their posterior."""
    mass = grid_posterior(counts, model, **axes).ravel()
    each = [on_probability_given(counts, model, **point) for point in grid_points(**axes)]
    return np.asarray(mass @ np.array(each))
