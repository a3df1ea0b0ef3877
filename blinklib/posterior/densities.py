"""The two forms of a posterior: weighted draws, and masses on a grid.

Both answer the same few questions about their columns, the free parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..sampling.transforms import Box
from ..sampling.weights import distribution, resample
from . import smoothing
from .surfaces import cell_edges, cell_volumes, refined

Columns = tuple[int, ...]


@dataclass(frozen=True)
class Draws:
    """Weighted draws ``x[draw, column]`` inside a box, and the posterior's highest point."""

    x: Floats
    weights: Floats
    top: Floats
    box: Box
    _marginals: dict[Columns, tuple[list[Floats], Floats]] = field(default_factory=dict)

    @classmethod
    def at(cls, point: Floats) -> "Draws":
        """With all the mass on one point."""
        return cls(point[None], np.ones(1), point, Box(point, point))

    def quantile(self, column: int, q: Floats) -> Floats:
        return np.interp(q, *self._distributions[column])

    @cached_property
    def _distributions(self) -> list[tuple[Floats, Floats]]:
        return [distribution(values, self.weights) for values in self.x.T]

    def values(self, column: int) -> tuple[Floats, Floats]:
        return self.x[:, column], self.weights

    def marginal(self, columns: Columns) -> tuple[list[Floats], Floats]:
        if columns not in self._marginals:
            self._marginals[columns] = smoothing.marginal(
                self.x[:, columns], self.weights, self.box[columns]
            )
        return self._marginals[columns]

    def mode(self, columns: Columns) -> Floats:
        if len(columns) == len(self.top):
            return self.top[list(columns)]
        if len(columns) <= 2:
            return _highest(*self.marginal(columns))
        x = self.x[:, columns]
        smooth = smoothing.mixture(x, self.weights, self.box[columns])
        x = x[np.unique(resample(self.weights, 4000, np.random.default_rng(0)))]
        return np.asarray(x[smooth.log_density(x).argmax()])

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self.x[rng.permutation(resample(self.weights, n, rng))])

    def support(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """At most n weighted points that stand for the whole."""
        chosen, weights = _thinned(self.weights, n, rng)
        return self.x[chosen], weights


@dataclass(frozen=True)
class Grid:
    """The posterior mass of each cell of a grid."""

    axes: tuple[Floats, ...]
    mass: Floats
    _sums: dict[Columns, Floats] = field(default_factory=dict)

    def summed(self, columns: Columns) -> Floats:
        """The masses over just these columns."""
        kept = tuple(sorted(columns))
        if kept not in self._sums:
            self._sums[kept] = self.mass.sum(tuple(set(range(self.mass.ndim)) - set(kept)))
        return self._sums[kept].transpose([kept.index(column) for column in columns])

    def quantile(self, column: int, q: Floats) -> Floats:
        (axis,), density = refined(*self.marginal((column,)), size=4000)
        below = np.concatenate([[0], np.cumsum(np.diff(axis) * (density[1:] + density[:-1]))])
        return np.interp(q, below / below[-1], axis)

    def values(self, column: int) -> tuple[Floats, Floats]:
        return self.axes[column], self.summed((column,))

    def marginal(self, columns: Columns) -> tuple[list[Floats], Floats]:
        axes = [self.axes[column] for column in columns]
        return axes, self.summed(columns) / cell_volumes(axes)

    def mode(self, columns: Columns) -> Floats:
        return _highest(*self.marginal(columns))

    @cached_property
    def _weighty(self) -> tuple[Ints, Floats]:
        """The cells that hold any mass to speak of: on a large grid, few."""
        cells = np.flatnonzero(self.mass > 1e-15)
        return cells, self.mass.ravel()[cells]

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        cells, mass = self._weighty
        places = np.unravel_index(cells[rng.permutation(resample(mass, n, rng))], self.mass.shape)
        edges = map(cell_edges, self.axes)
        return np.column_stack(
            [rng.uniform(e[i], e[i + 1]) for e, i in zip(edges, places, strict=True)]
        )

    def support(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        cells, mass = self._weighty
        chosen, weights = _thinned(mass, n, rng)
        places = np.unravel_index(cells[chosen], self.mass.shape)
        return np.column_stack(
            [axis[i] for axis, i in zip(self.axes, places, strict=True)]
        ), weights


def _thinned(weights: Floats, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    if len(weights) <= n:
        return np.arange(len(weights)), weights
    chosen, repeats = np.unique(resample(weights, n, rng), return_counts=True)
    return chosen, repeats / n


def _highest(axes: Sequence[Floats], density: Floats) -> Floats:
    cell = np.unravel_index(density.argmax(), density.shape)
    return np.array([axis[i] for axis, i in zip(axes, cell, strict=True)])
