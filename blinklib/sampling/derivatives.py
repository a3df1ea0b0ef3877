"""Slopes and curvatures of a log density, at several points at once.

A curvature is minus the Hessian, as ``[point, coordinate, coordinate]``.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats


def differences(
    height: Callable[[Floats], Floats], u: Floats, spacing: Floats, whole: Bools
) -> tuple[Floats, Floats, Floats]:
    """Height, slope and curvature by central differences, from a single call of ``height``.

    The curvature is only a diagonal, except at the points that want it ``whole``.
    """
    n = u.shape[1]
    axes, (i, j) = np.eye(n), np.nonzero(np.arange(n)[:, None] < np.arange(n))
    singles = u[:, None] + np.vstack([np.zeros(n), axes, -axes]) * spacing[:, None]
    pairs = u[whole, None] + (axes[i] + axes[j]) * spacing[whole, None]
    heights = height(np.concatenate([singles.reshape(-1, n), pairs.reshape(-1, n)]))
    on_axes = heights[: len(u) * (2 * n + 1)].reshape(len(u), -1)
    on_pairs, here = heights[on_axes.size :].reshape(pairs.shape[:2]), on_axes[:, 0]

    ahead, behind = np.split(np.maximum(on_axes[:, 1:] - here[:, None], -1e100), 2, axis=1)
    bends, mixed = -(ahead + behind), np.zeros((len(u), len(i)))
    mixed[whole] = (ahead[:, i] + ahead[:, j])[whole] - np.maximum(
        on_pairs - here[whole, None], -1e100
    )
    curvature = bends[:, :, None] * axes
    curvature[:, i, j] = curvature[:, j, i] = mixed
    return here, (ahead - behind) / (2 * spacing), curvature / spacing[:, None] / spacing[..., None]


def bfgs_update(before: Floats, measured: Floats, fall: Floats, move: Floats) -> Floats:
    """The curvature after a ``move`` over which the slope fell by ``fall``.

    Far from a peak the scales change by orders of magnitude from step to step. So the curvature
    from ``before`` is first scaled to the ``measured`` diagonal, and keeps only its correlations.
    """
    old, new = (np.abs(np.einsum("sii->si", each)) + 1e-9 for each in (before, measured))
    scales = np.sqrt(new / old)
    scaled = before * scales[:, None] * scales[..., None]
    expected = np.einsum("sij,sj->si", scaled, move)
    # The update keeps it positive definite only if the density bent downwards along the move.
    usable = ((fall * move).sum(axis=1) > 1e-12) & ((expected * move).sum(axis=1) > 1e-12)
    for sign, change in ((1, fall[usable]), (-1, expected[usable])):
        size = (change * move[usable]).sum(axis=1)[:, None, None]
        scaled[usable] += sign * change[:, None] * change[..., None] / size
    return np.asarray(scaled)
