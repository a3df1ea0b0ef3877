"""Densities tabulated on axes: their integrals, and their credible regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..arrays import Floats


def cell_widths(axis: Floats) -> Floats:
    """The trapezoid rule's weights."""
    return np.diff(cell_edges(axis))


def cell_edges(axis: Floats) -> Floats:
    return np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]])


def cell_volumes(axes: Sequence[Floats]) -> Floats:
    return np.asarray(reduce(np.multiply.outer, map(cell_widths, axes)))


def refined(axes: Sequence[Floats], density: Floats, size: int) -> tuple[list[Floats], Floats]:
    """The same density, interpolated smoothly onto about ``size`` values an axis."""
    from scipy.interpolate import make_interp_spline

    # The square root is wider than the density, so a spline follows it better, and stays positive.
    root, finer = np.sqrt(density), []
    for place, axis in enumerate(axes):
        nodes = np.arange(len(axis))
        at = np.linspace(0, nodes[-1], nodes[-1] * max(size // nodes[-1], 1) + 1)
        smooth = make_interp_spline(nodes, root, k=3 if len(axis) > 3 else 1, axis=place)(at)
        # A spline's ripples would invent mass in a wide step between two tiny values.
        sides = (root.take(side(at).astype(int), place) for side in (np.floor, np.ceil))
        root = np.minimum(smooth, 1.25 * np.maximum(*sides))
        finer.append(np.interp(at, nodes, axis))
    density = np.maximum(root, 0) ** 2
    return finer, density / (density * cell_volumes(finer)).sum()


@dataclass(frozen=True)
class Surface:
    axes: list[Floats]
    density: Floats

    @cached_property
    def mass_above(self) -> tuple[Floats, Floats]:
        """Ascending heights, and the mass of the region in which the density exceeds each."""
        order = np.argsort(self.density, axis=None)
        masses = (self.density * cell_volumes(self.axes)).ravel()[order]
        return self.density.ravel()[order], 1 - (np.cumsum(masses) - masses / 2) / masses.sum()
