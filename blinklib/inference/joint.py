"""Likelihood times prior, as the samplers see it: a function of ``[point, free parameter]``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Points
from ..errors import InputError
from ..models.kinetics.base import Coordinates
from ..models.wander_coordinates import WanderCoordinates
from ..sampling.mixture import sobol
from ..sampling.mode import Peak
from ..sampling.priors import Prior
from ..sampling.transforms import Box, Transform
from .likelihood import Likelihood
from .search_units import SearchUnits

# So many evenly spread points measure the ordered part of the priors, times two for each state.
_ORDER_DRAWS = 2**10


class Joint:
    """A `Density`. Its points are in the user's units."""

    def __init__(
        self, likelihood: Likelihood, known: dict[str, float], priors: dict[str, Prior]
    ) -> None:
        self.likelihood, self.model = likelihood, likelihood.model
        self.known, self.priors, self.names = known, priors, tuple(priors)
        loose = (
            place
            for place, (name, prior) in enumerate(priors.items())
            if self.model.defined[name].may_end and prior.low > 0
        )
        low, high = np.array([(p.low, p.high) for p in priors.values()]).reshape(-1, 2).T
        self.box = Box(low, high, tuple(loose))
        self.units = SearchUnits.of(likelihood, likelihood.sets[0].bin_width)
        self.scales = np.array([self.units.scales[name] for name in self.names])
        self.offsets = np.array([self.units.offsets[name] for name in self.names])
        self.known_per_bin = {k: self.units.to(k, np.asarray(v)) for k, v in known.items()}
        self.transforms: list[Transform] = [self.box]
        for coordinates in self.model.kinetics.coordinates(self.known_per_bin):
            if coordinates.names:
                self.transforms.append(Named([coordinates], self))
        self._of_wander: WanderCoordinates | None = None
        self._free = [self.model.parameters.index(name) for name in self.names]
        self._fixed = np.array([[known.get(name, 0.0)] for name in self.model.parameters])

    @property
    def given(self) -> dict[str, Any]:
        """Every parameter's prior, as `fit` takes it."""
        both = {**self.known, **{name: prior.given for name, prior in self.priors.items()}}
        return {name: both[name] for name in self.model.parameters}

    def points(self, x: Floats) -> Points:
        known = {name: np.full(len(x), value) for name, value in self.known.items()}
        return known | dict(zip(self.names, x.T, strict=True))

    def from_search(self, points: Points) -> Floats:
        """``[point, free parameter]`` from values in the search's units."""
        x = np.column_stack([points[name] for name in self.names])
        return np.asarray((x - self.offsets) / self.scales)

    def log_prior(self, x: Floats, whole_box: bool = False) -> Floats:
        columns = np.ascontiguousarray(x.T)  # a short last axis is slow to reduce
        inside = ((columns >= self.box.low[:, None]) & (columns <= self.box.high[:, None])).all(0)
        if not whole_box:
            inside &= self._in_order(x)
        out = np.where(inside, self._log_constant, -np.inf)
        for column, prior in enumerate(self.priors.values()):
            if not prior.is_flat:
                out[inside] += prior.log_density(columns[column, inside])
        # A density may be infinite exactly on its limit, which carries no mass.
        return np.where(out < np.inf, out, -np.inf)

    def evaluate(
        self, x: Floats, label: str | None = None, *, whole_box: bool = False
    ) -> tuple[Floats, Floats]:
        log_prior = self.log_prior(x, whole_box)
        inside = log_prior > -np.inf
        log_likelihood = np.full(len(x), -np.inf)
        points = self._fixed.repeat(np.count_nonzero(inside), axis=1)
        points[self._free] = x.compress(inside, axis=0).T
        log_likelihood[inside] = self.likelihood.scattered(points, label)
        if self._of_wander:
            inner = {k: self.units.to(k, v) for k, v in self.points(x[inside]).items()}
            log_likelihood[inside] += self._of_wander.log_tilt(inner)
        return log_prior, log_likelihood

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        x = np.empty((0, len(self.names)))
        while len(x) < n:
            more = self._at_quantiles(rng.random((len(self.names), n)))
            x = np.concatenate([x, more[np.full(n, self._in_order(more))]])
        return x[:n]

    def log_likelihood_at(self, peak: Peak) -> float:
        return float(self.evaluate(self.box.back(peak.u[None]))[1][0])

    def _in_order(self, x: Floats) -> Bools:
        return self.model.in_order(self.points(x), self.known)

    def _at_quantiles(self, q: Floats) -> Floats:
        return np.column_stack([*map(Prior.quantile, self.priors.values(), q)])

    @cached_property
    def _log_constant(self) -> float:
        """The flat priors' log density, raised because only the ordered part is kept."""
        flat = -sum(np.log(p.high - p.low) for p in self.priors.values() if p.is_flat)
        if not self._in_order(self.box.high[None]).ndim:
            return float(flat)
        cube = (sobol(_ORDER_DRAWS << min(self.model.n_states, 7), len(self.names)) + 0.5) / 2**30
        if not (kept := self._in_order(self._at_quantiles(cube.T)).mean()):
            raise InputError(
                "These priors do not let the levels ascend from any offset, or put the "
                "longer-lived of two like states first. Give them in that order."
            )
        return float(flat - np.log(kept))


@dataclass(frozen=True)
class Named:
    """The `Transform` for some coordinates that share no name, with the box's for the rest."""

    coordinates: list[Coordinates]
    target: Joint

    @cached_property
    def _left(self) -> list[int]:
        taken = {name for each in self.coordinates for name in each.names}
        return [i for i, name in enumerate(self.target.names) if name not in taken]

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        target = self.target
        points = dict(zip(target.names, (x * target.scales + target.offsets).T, strict=True))
        new, log_jacobian = dict(points), np.log(target.scales).sum()
        with np.errstate(all="ignore"):
            for each in self.coordinates:
                own, more = each.forward({**target.known_per_bin, **points})
                new, log_jacobian = {**new, **own}, log_jacobian + more
        u = np.column_stack([new[name] for name in points])
        if left := self._left:
            u[:, left], more = target.box[left].forward(x[:, left])
            log_jacobian = log_jacobian + more - np.log(target.scales[left]).sum()
        return u, np.where(np.isfinite(log_jacobian), log_jacobian, np.nan)

    def back(self, u: Floats) -> Floats:
        target = self.target
        if left := self._left:
            u = u.copy()
            u[:, left] = (
                target.box[left].back(u[:, left]) * target.scales[left] + target.offsets[left]
            )
        points: Points = dict(zip(target.names, u.T, strict=True))
        with np.errstate(all="ignore"):
            for each in self.coordinates:
                points = each.back(points)
            return target.from_search(points)
