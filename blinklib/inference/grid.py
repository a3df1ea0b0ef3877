"""The posterior on a grid, as the paper computes it."""

from __future__ import annotations

from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, shown
from ..findings import Finding, Remedy
from ..models import Model
from ..posterior.densities import Grid
from ..posterior.posterior import Posterior
from ..posterior.surfaces import cell_volumes, cell_widths
from ..sampling.priors import Prior
from ..trace import Traces
from .fitting import all_known, likelihood_of, posterior_of
from .likelihood import Likelihood
from .nested import Fitted, Nested
from .target import Target, impossible
from .warnings import issued, with_warnings

# A marginal's mean relative second difference, which is about (step / sd)² while that is small.
# Above this, a step is wider than the standard deviation by half.
_ROUGH = 2.0
# The least sd, in steps, across rows of points that are summed over. Their sum then ripples by
# a quarter, which is where contours begin to break into islands.
_THIN = 0.33


def grid_posterior(
    trace: Traces, model: Model | str, *, initial: ArrayLike | str | None = None, **axes: ArrayLike
) -> Posterior:
    """The posterior on a grid, as the paper computes it. `fit` is quicker, and needs no axes.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The counts. The traces of a list share all parameters.
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    initial : array_like or "fit", optional
        As in `fit`.
    **axes : float or array_like
        Every parameter: a number if it is known, or ascending values, evenly spaced or not. The
        prior is flat over their range. Per second if the trace has a bin width, else per bin.

    Returns
    -------
    Posterior

    Warns
    -----
    BlinkWarning
        As `fit` does, and with ``coarse_grid`` if the posterior is thinner than a step.

    Examples
    --------
    >>> trace = bl.paper.trace("1a")
    >>> axes = trace.truth | {"p_on": np.linspace(0, 0.02, 41)}
    >>> low, high = bl.grid_posterior(trace, "single-step", **axes).interval("p_on")
    >>> low < trace.truth["p_on"] < high
    True
    """
    likelihood = likelihood_of(trace, model, initial)
    if likelihood.model.spread:
        raise InputError("A grid would take hours with +spread. Use bl.fit, which needs none.")
    likelihood.model.check_names(axes, complete=True)
    values = {name: _axis(likelihood, name, axes[name]) for name in likelihood.model.parameters}
    known = {name: float(value) for name, value in values.items() if not value.ndim}
    free = {name: value for name, value in values.items() if value.ndim}
    priors = {name: Prior(*axis[[0, -1]].tolist()) for name, axis in free.items()}
    target = Target(likelihood, known, priors)
    if not free:
        return all_known(target)
    mesh = dict(zip(free, np.ix_(*free.values()), strict=True))
    mass = likelihood(values | mesh, "grid")
    in_order = likelihood.model.in_order(values | mesh, known)
    if not in_order.all():
        np.copyto(mass, -np.inf, where=~in_order)
    if (top := mass.max()) == -np.inf:
        raise impossible(known)
    curvature = _curvature(mass)

    # In place: the grid may take most of the memory.
    np.exp(np.subtract(mass, top, out=mass), out=mass)
    spacings = [cell_widths(axis) / np.ptp(axis) for axis in free.values()]
    for spacing in np.ix_(*spacings):
        mass *= spacing
    # The prior, too, is flat over the ordered part alone.
    kept = in_order.astype(float).reshape((1,) * (mass.ndim - in_order.ndim) + in_order.shape)
    for spacing in spacings:
        kept = np.tensordot(spacing, kept, 1) if len(kept) > 1 else kept[0]
    log_evidence = float(top + np.log(total := mass.sum()) - np.log(kept))
    mass /= total
    grid = Grid(tuple(free.values()), mass)

    posterior = posterior_of(target, grid, "grid", log_evidence, None, "flat")
    found = []
    if coarse := [posterior.names[column] for column in _unresolved(grid, curvature)]:
        text = (
            f"The grid is too coarse in {', '.join(coarse)}: the posterior is thinner than a step, "
            "so its intervals and contours depend on where the points fall."
        )
        remedy = Remedy("Use narrower or finer axes, or bl.fit, which needs none.")
        found.append(Finding("coarse_grid", text, remedy))
    x, weights = grid.support(1024, np.random.default_rng(0))
    fitted = Fitted(x, weights, likelihood(target.points(x)))
    return issued(with_warnings(posterior, target, Nested(target, top), fitted, found))


def _axis(likelihood: Likelihood, name: str, given: Any) -> Floats:
    values = likelihood.checked(name, given)
    if values.shape == (2,) and isinstance(given, tuple | list):
        raise InputError(
            f"{name}={shown(given)} is a range, as bl.fit takes it. A grid needs the values "
            f"themselves, as in np.linspace({values[0]:g}, {values[1]:g}, 50)."
        )
    if values.ndim > 1 or not values.size:
        raise InputError(
            f"{name} has the shape {values.shape}. Give a number, or a 1-D array of values."
        )
    if values.size == 1:
        return values.reshape(())
    if not (rising := np.diff(values) > 0).all():
        before, after = values[rising.argmin() :][:2]
        raise InputError(
            f"The axis of {name} goes from {before:g} to {after:g}, so it is reversed or repeats a "
            "value. Give ascending values, as np.unique returns them."
        )
    return values.copy()


def _curvature(log_likelihood: Floats) -> Floats:
    """Minus the second differences at the best point. They are right however coarse the grid."""
    best = np.unravel_index(log_likelihood.argmax(), log_likelihood.shape)
    inner = [0 < i < n - 1 for i, n in zip(best, log_likelihood.shape, strict=True)]
    steps, out = np.eye(len(best), dtype=int), np.zeros((len(best), len(best)))

    def bend(step: Floats) -> float:
        near = [log_likelihood[tuple(best + sign * step)] for sign in (1, 0, -1)]
        return float(2 * near[1] - near[0] - near[2])

    for i, j in product(np.flatnonzero(inner), repeat=2):
        out[i, j] = (
            bend(steps[i])
            if i == j
            else (bend(steps[i] + steps[j]) - bend(steps[i] - steps[j])) / 4
        )
    return np.nan_to_num(out, nan=0, posinf=0, neginf=0)


def _leaps(axes: list[Floats], density: Floats) -> bool:
    """Whether an axis has hardly any steps, or a sudden wide one across which mass is misjudged."""
    steps = np.diff(axes[0])
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    unsure = (steps * np.abs(np.diff(density)) / 2)[steps > 2.5 * beside]
    return len(steps) < 3 or bool(unsure.sum() > 0.01)


def _unresolved(grid: Grid, curvature: Floats) -> list[int]:
    """The columns along which the grid fails to resolve the posterior."""
    n = grid.mass.ndim
    found = {column for column in range(n) if _leaps(*grid.marginal((column,)))}
    for shown_columns in combinations(range(n), min(n, 2)):
        # A marginal is resolved if it changes little from one point to the next.
        axes, density = grid.marginal(shown_columns)
        for place, column in enumerate(shown_columns):
            # Mirroring the ends counts a peak that sits on one.
            padded = np.pad(density, [(int(i == place),) * 2 for i in range(len(axes))], "reflect")
            if (np.abs(np.diff(padded, 2, axis=place)) * cell_volumes(axes)).sum() > _ROUGH:
                found.add(column)
        # The sum over the other axes is sound unless a ridge slips between rows of points. For
        # rows that lie a distance k·step apart, its ripple is 2 exp(−2π² variance across them).
        if rest := [column for column in range(n) if column not in shown_columns]:
            sizes, directions = np.linalg.eigh(curvature[np.ix_(rest, rest)])
            rows = np.array([k for k in product(range(-2, 3), repeat=len(rest)) if any(k)])
            variances = (rows @ directions) ** 2 @ (1 / np.maximum(sizes, 1e-9))
            if variances.min() < _THIN**2:
                found.update(np.array(rest)[rows[variances.argmin()] != 0].tolist())
    return sorted(found)
