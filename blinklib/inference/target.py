"""Likelihood times prior, as the samplers see it: a function of ``[point, free parameter]``."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Points
from ..errors import InputError
from ..models import Continuous, Model, PowerLaw, Start
from ..models.drift_coordinates import DriftCoordinates
from ..models.kinetics.base import Coordinates
from ..sampling.mode import Peak, climb
from ..sampling.priors import Prior
from ..sampling.transforms import Box, Transform
from .bleaching import around_bleaching
from .drifting import Drifting
from .likelihood import Likelihood
from .priors import settle_priors
from .search_units import SearchUnits

# For a kinetics with no guesses of its own: this many searches, each from the best of 256 points.
_RANDOM_FAMILIES = 8
# Draws that measure the ordered part of the priors: to 3% for five levels.
_ORDER_DRAWS = 2**17
# In the log density: a peak that is so much lower than another holds no mass.
_APART = 15


class Guesses(NamedTuple):
    x: Floats
    log_prior: Floats
    log_likelihood: Floats
    ends: list[int]  # where each family ends


class Target:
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
                self.transforms.append(Named(coordinates, self))
        self._own_transforms, self._peaks = len(self.transforms), list[Peak]()
        self.near: Mapping[str, float] = {}  # a related model's peak, as one more place to start
        self.hurried = False  # whether a warning is better than a sampler that may take an hour
        self._of_drift: DriftCoordinates | None = None
        self._free = [self.model.parameters.index(name) for name in self.names]
        self._fixed = np.array([[known.get(name, 0.0)] for name in self.model.parameters])

    @classmethod
    def of(
        cls, likelihood: Likelihood, given: Mapping[str, Any], default: str = "flat"
    ) -> "Target":
        """From priors as the user gives them."""
        return cls(likelihood, *settle_priors(likelihood, given, default))

    def under(self, model: Model, initial: Start, shared: Collection[str]) -> "Target":
        """That of another model of the same data. The ``shared`` names keep their priors."""
        model = model.changed(
            drift=model.drift and model.drift.given(self.likelihood.summary, False)
        )
        usual = Target.of(self.likelihood.under(model, initial), {})
        known = {k: v for k, v in self.known.items() if k in shared and k in usual.priors}
        own = {k: v for k, v in self.priors.items() if k in shared}
        priors = {k: own.get(k, v) for k, v in usual.priors.items() if k not in known}
        return Target(usual.likelihood, known, priors)

    @cached_property
    def simpler(self) -> "Target | None":
        """Without the drift, or else with exponential times. It quickly shows where to look."""
        model, live = self.model, self.model.kinetics.live
        if model.drift:
            model = model.changed(drift=None)
        elif isinstance(live, PowerLaw):
            model = model.with_live(Continuous())
        else:
            return None
        return self.under(model, self.likelihood.initial, self.model.parameters)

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
        if self._of_drift:
            inner = {k: self.units.to(k, v) for k, v in self.points(x[inside]).items()}
            log_likelihood[inside] += self._of_drift.log_tilt(inner)
        return log_prior, log_likelihood

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        x = np.empty((0, len(self.names)))
        while len(x) < n:
            more = self._draw_any(n, rng)
            x = np.concatenate([x, more[np.full(n, self._in_order(more))]])
        return x[:n]

    def peaks(self, *, of_mass: bool = True, rival: float = -np.inf) -> list[Peak]:
        """Those that the guesses lead to, highest first.

        Climbs are dropped if they have no hope of reaching the log-likelihood of a ``rival``.
        """
        if of_mass and self._peaks:
            return self._peaks
        u, lowest = self._starts(of_mass)
        if self.model.drift and len(self.transforms) == self._own_transforms:
            self._straighten_drift(self.guesses.x[self.guesses.log_likelihood.argmax(), None])
        # The steps of a power law or a drift are dear, and the sampler needs no finer peak.
        tolerance = (1e-3 if of_mass else 1e-7) if self.simpler is None else 0.02
        found = climb(self, u, of_mass=of_mass, tolerance=tolerance, rival=rival + lowest)
        if found and (drift := self.model.drift):
            data, top = self.likelihood.sets[0], self.box.back(found[0].u[None])
            peak = self.model.per_bin(self.points(top), data.bin_width)
            nearer = Drifting(self.model, drift, self.likelihood.initial, data).settled(peak)
            if self.likelihood.sets[1:] or (
                found[1:2] and found[1].height > found[0].height - _APART
            ):
                nearer = replace(drift, block=nearer.block)  # the others' levels may lie elsewhere
            self.model = self.model.changed(drift=nearer)
            self.likelihood = self.likelihood.under(self.model, self.likelihood.initial)
            if nearer.block < drift.block:
                u = np.array([peak.u for peak in found])
                found = climb(self, u, of_mass=of_mass, tolerance=tolerance)
            self._straighten_drift(top)
        if of_mass:
            self._peaks = found
        return found

    def _starts(self, of_mass: bool) -> tuple[Floats, float]:
        """Each family's best guess, and the least that a height adds to a log-likelihood there."""
        x, log_prior, log_likelihood, ends = self.guesses
        u, log_jacobian = self.box.forward(x)
        heights = log_prior + log_likelihood - of_mass * log_jacobian
        families = np.split(np.arange(len(x)), ends[:-1])
        best = [family[heights[family].argmax()] for family in families]
        best = [i for i in best if heights[i] > -np.inf]
        return u[best], float((heights[best] - log_likelihood[best]).min())

    def _straighten_drift(self, x: Floats) -> None:
        """Its coordinates count the levels from those of a point near the peak."""
        peak = {name: self.units.to(name, values[0]) for name, values in self.points(x).items()}
        lengths = [len(symbols) for data in self.likelihood.sets for symbols in data.symbols]
        information = self.likelihood.summary.information
        new = DriftCoordinates(self.model, peak, self.known_per_bin, lengths, information)
        self.transforms[self._own_transforms :] = [Named(new, self)] if new.names else []
        levels = [name for name in new.names if name != "drift"]
        self._of_drift = new if levels and all(self.priors[k].is_flat for k in levels) else None

    def log_likelihood_at(self, peak: Peak) -> float:
        return float(self.evaluate(self.box.back(peak.u[None]))[1][0])

    @cached_property
    def guesses(self) -> Guesses:
        """Rough explanations, moved inside the priors."""
        rng, simpler = np.random.default_rng(0), self.simpler
        families = self._from_simpler(simpler) if simpler else self._from_histograms(rng)
        if (shared := self.near.keys() & {*self.names}) and (not simpler or "drift" in shared):
            family = np.array([each[len(each) // 2] for each in families])
            for name in shared:
                family[:, self.names.index(name)] = self.near[name]
            # With many states, each further climb takes seconds.
            families = [*families * (self.model.kinetics.live.size == 2), family]
        if not self._in_order(np.concatenate(families)).any() and self._log_constant > -np.inf:
            families.append(self.draw_prior(64, rng))
        x = np.concatenate(families)
        log_prior, log_likelihood = self.evaluate(x)
        if log_likelihood.max() == -np.inf:
            raise impossible(self.known)
        return Guesses(x, log_prior, log_likelihood, np.cumsum([*map(len, families)]).tolist())

    def start_from(self, x: Floats) -> None:
        """Search from these points alone, in place of the guesses."""
        self.guesses = Guesses(x, *self.evaluate(x), list(range(1, len(x) + 1)))

    def _from_histograms(self, rng: np.random.Generator) -> list[Floats]:
        """The kinetics' own guesses."""
        likelihood, model, families = self.likelihood, self.model, []
        others = model.detector.guesses(likelihood.summary) | {"initial_on": 0.5}
        # Each bin width shows other time scales, but a few of them are enough.
        views = [(data, likelihood.histogram(data), others) for data in likelihood.sets[:3]]
        if model.bleaches:
            views = around_bleaching(likelihood, others)
        for data, (readings, frequencies), rest in views:
            units = SearchUnits.of(likelihood, data.bin_width)
            counts, confine = units.gain * readings + units.pedestal, partial(self._confine, units)
            for family in (
                model.kinetics.guesses(counts, frequencies, confine) or [{}] * _RANDOM_FAMILIES
            ):
                n = len(next(iter(family.values()), range(256)))
                both = {
                    name: confine(name, units.to(name, np.full(n, value)))
                    for name, value in rest.items()
                    if name in model.defined
                }
                both.update(family)
                columns = [
                    units.back(name, both[name]) if name in both else self._scatter(name, n, rng)
                    for name in self.names
                ]
                families.append(np.column_stack(columns))
        return families

    def _from_simpler(self, simpler: "Target") -> list[Floats]:
        """A family at each of a simpler model's best peaks, and one of all its starts.

        Its peaks may take the drift for blinking, and then another start is the better one.
        """
        clouds = [np.empty((1, 0))]
        if simpler.names:
            peaks = [peak.u[None] for peak in simpler.peaks()[:2]]
            clouds = [simpler.box.back(u) for u in (*peaks, simpler._starts(True)[0])]
        drift, live, families = self.model.drift, self.model.kinetics.live, []
        n_bins = max(map(len, self.likelihood.sets[0].symbols))
        for x in clouds:
            point = {k: simpler.units.to(k, v[:, None]) for k, v in simpler.points(x).items()}
            if drift:
                point |= drift.guesses(n_bins)
            elif isinstance(live, PowerLaw):
                point |= live.from_exponential(point, n_bins)
            columns = (self._confine(self.units, name, point[name]) for name in self.names)
            family = dict(
                zip(self.names, map(np.ravel, np.broadcast_arrays(*columns)), strict=True)
            )
            families.append(self.from_search(family))
        return families

    def _scatter(self, name: str, n: int, rng: np.random.Generator) -> Floats:
        """Random values over the prior's range. Rates are spread over three decades."""
        decades = 3 if self.model.defined[name].switches and self.priors[name].is_flat else 0
        q = 10 ** -rng.uniform(0, decades, n) * rng.uniform(0.02, 0.98, n)
        return self.priors[name].quantile(q)

    def _confine(self, units: SearchUnits, name: str, values: Floats) -> Floats:
        if name in self.known:
            return units.to(name, np.full(values.shape, self.known[name]))
        low, above_low, below_high, high = units.to(name, self.priors[name].landmarks)
        return np.where(values <= low, above_low, np.where(values >= high, below_high, values))

    def _in_order(self, x: Floats) -> Bools:
        return self.model.kinetics.in_order(self.points(x), self.known)

    def _draw_any(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([prior.quantile(rng.random(n)) for prior in self.priors.values()])

    @cached_property
    def _log_constant(self) -> float:
        """The flat priors' log density, raised because only the ordered part is kept."""
        flat = -sum(np.log(p.high - p.low) for p in self.priors.values() if p.is_flat)
        if not self._in_order(self.box.high[None]).ndim:
            return float(flat)
        kept = self._in_order(self._draw_any(_ORDER_DRAWS, np.random.default_rng(0))).mean()
        if kept * _ORDER_DRAWS < 1:
            raise InputError(
                "These priors do not let the levels ascend, or put the longer-lived of two like "
                "states first. Give them in that order."
            )
        return float(flat - np.log(kept))


@dataclass(frozen=True)
class Named:
    """The `Transform` for a kinetics' own coordinates, with the box's for what they leave."""

    coordinates: Coordinates
    target: Target

    @cached_property
    def _left(self) -> list[int]:
        return [i for i, name in enumerate(self.target.names) if name not in self.coordinates.names]

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        target = self.target
        points = dict(zip(target.names, (x * target.scales + target.offsets).T, strict=True))
        with np.errstate(all="ignore"):
            new, log_jacobian = self.coordinates.forward({**target.known_per_bin, **points})
        u = np.column_stack([new.get(name, values) for name, values in points.items()])
        log_jacobian = log_jacobian + np.log(target.scales).sum()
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
        with np.errstate(all="ignore"):
            points = self.coordinates.back(dict(zip(target.names, u.T, strict=True)))
        return target.from_search(points)


def impossible(known: Mapping[str, float]) -> InputError:
    """For counts that no allowed parameters can give."""
    values = ", ".join(f"{name}={value:g}" for name, value in known.items())
    return InputError(
        f"The counts are impossible with {values or 'these values'}. "
        "Check the known values and initial, or leave them free."
    )
