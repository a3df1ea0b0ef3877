"""A posterior density with the search for its peaks: where to start, and where that leads."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..models import Continuous, Model, PowerLaw, Start, Wander
from ..models.wander_coordinates import WanderCoordinates
from ..sampling.mode import Peak, climb
from ..sampling.priors import Prior
from .bleaching import around_bleaching
from .evening import evened
from .joint import Joint, Named
from .likelihood import Likelihood
from .numbering import renumbered
from .priors import settle_priors
from .search_units import SearchUnits
from .wandering import Wandering

# For a kinetics with no guesses of its own: this many searches, each from the best of 256 points.
_RANDOM_FAMILIES = 8
# In the log density: a peak that is so much lower than another holds no mass.
_APART = 15
# In the log density: neither the sampler nor Laplace's approximation needs a finer peak.
ROUGH_TOLERANCE = 0.02
# A bound on the times that the highest peak is renumbered. It is seldom beaten even once.
_RENUMBERINGS = 3
# A bound on the times that a spread's nodes follow the peak, and a rise that needs no more.
_SETTLINGS, _SETTLED = 8, 1.0


class Guesses(NamedTuple):
    x: Floats
    log_prior: Floats
    log_likelihood: Floats
    ends: list[int]  # where each family ends


class Target(Joint):
    """It keeps its guesses and its peaks. Models of the same data share those as one ``family``."""

    def __init__(
        self, likelihood: Likelihood, known: dict[str, float], priors: dict[str, Prior]
    ) -> None:
        super().__init__(likelihood, known, priors)
        self._own_transforms, self._peaks = len(self.transforms), list[Peak]()
        self._near: Mapping[str, float] = {}  # what a neighbour's peak says of where to start
        self._given_up = np.inf  # a rival's log-likelihood that its climbs could not reach
        self.family: dict[Hashable, Target] = {}

    @classmethod
    def of(cls, likelihood: Likelihood, given: Mapping[str, Any], default: str = "log") -> "Target":
        """From priors as the user gives them."""
        target = cls(likelihood, *settle_priors(likelihood, given, default))
        target.default_priors = default
        return target

    @cached_property
    def default_priors(self) -> str:
        """Their kind, which other models of the same data get too. Unless told, the rates'."""
        own = (each.name for each in self.model.kinetics.live.definitions if each.switches)
        return "log" if any(self.priors[k].logarithmic for k in own if k in self.priors) else "flat"

    def under(self, model: Model, initial: Start, shared: Collection[str]) -> "Target":
        """That of another model of the same data. The ``shared`` names keep their priors."""
        model = model.changed(
            wander=model.wander and model.wander.given(self.likelihood.summary, False)
        )
        usual = Target.of(self.likelihood.under(model, initial), {}, self.default_priors)
        known = {k: v for k, v in self.known.items() if k in shared and k in usual.priors}
        own = {k: v for k, v in self.priors.items() if k in shared}
        priors = {k: own.get(k, v) for k, v in usual.priors.items() if k not in known}
        other = Target(usual.likelihood, known, priors)
        other.default_priors = self.default_priors
        return self.neighbour(other)

    def relative(self, other: "Target") -> "Target":
        """That target as one of this family, or an equal one that is there already."""
        self.family.setdefault(self._identity, self)
        other.family = self.family
        return self.family.setdefault(other._identity, other)

    def neighbour(self, other: "Target") -> "Target":
        """That `relative`, ready to start from this one's peak.

        With fewer states a wander may have to be quite another, so such a model starts afresh.
        """
        other, live = self.relative(other), self.model.kinetics.live
        if self._peaks and not other._peaks and other.model.kinetics.live.size >= live.size:
            top = dict(zip(self.names, self.box.back(self._peaks[0].u).tolist(), strict=True))
            wander, its = self.model.wander, other.model.wander
            if other.model.kinetics.live != live:
                top = {k: v for k, v in top.items() if wander and k in (wander.size, wander.time)}
            other._near = {name: value for name, value in top.items() if name in other.priors}
            if wander and its and wander == its and wander.block > its.block:
                other._use(replace(its, block=wander.block))
        return other

    @property
    def _identity(self) -> Hashable:
        live = self.model.kinetics.live
        split = live.lowest_on if max(live.ranks) > 1 else None
        return self.model, split, str(self.likelihood.initial), *(self.known | self.priors).items()

    def _use(self, wander: Wander) -> None:
        self.model = self.model.changed(wander=wander)
        self.likelihood = self.likelihood.under(self.model, self.likelihood.initial)

    @cached_property
    def simpler(self) -> "Target | None":
        """With no variation, or else with exponential times. It quickly shows where to look."""
        model, live = self.model, self.model.kinetics.live
        if model.spread:
            plain = model.changed(spread=None)
            traces = evened(tuple(self.likelihood.summary.traces)).traces
            even = Likelihood(traces, plain, self.likelihood.initial)
            known = {k: v for k, v in self.known.items() if k in plain.defined}
            return Target(even, known, {k: v for k, v in self.priors.items() if k in plain.defined})
        if model.wander:
            model = model.changed(wander=None)
        elif isinstance(live, PowerLaw):
            model = model.with_live(Continuous())
        else:
            return None
        return self.under(model, self.likelihood.initial, self.model.parameters)

    def peaks(self, *, of_mass: bool = True, rival: float = -np.inf) -> list[Peak]:
        """Those that the guesses lead to, highest first.

        Climbs are dropped if they have no hope of reaching the log-likelihood of a ``rival``.
        """
        if of_mass and (self._peaks or rival >= self._given_up):
            return self._peaks
        u, lowest = self._best_of(self.guesses, of_mass)
        if self.model.wander and len(self.transforms) == self._own_transforms:
            best = self.guesses.x[self.guesses.log_likelihood.argmax(), None]
            self._straighten_wander(self.model.wander, best)
        # The likelihood of a power law or a wander is itself only approximate.
        tolerance = ROUGH_TOLERANCE if of_mass or self.simpler else 1e-7
        ascend = partial(climb, self, of_mass=of_mass, tolerance=tolerance)
        found = ascend(u, rival=rival + lowest)
        # A model with a simpler one starts from peaks that have been renumbered already.
        for _ in range(_RENUMBERINGS if found and not self.simpler else 0):
            highest = found[0]
            if families := renumbered(self, self.box.back(highest.u)):
                u = self._best_of(self._evaluated(families), of_mass)[0]
                found = ascend(u, known=found) if len(u) else found
            if found[0].height < highest.height + 1:
                break
        for _ in range(_SETTLINGS if found and self.model.spread else 0):
            u = np.array([peak.u for peak in found if peak.height > found[0].height - _APART])
            self.likelihood = self.likelihood.settled(self.points(self.box.back(u[:1])))
            found = ascend(u)
            if (move := found[0].u - u[0]) @ found[0].curvature @ move / 2 < _SETTLED:
                break
        if found and (wander := self.model.wander):
            data, top = self.likelihood.sets[0], self.box.back(found[0].u[None])
            peak = self.model.per_bin(self.points(top), data.bin_width)
            nearer = Wandering(self.model, wander, self.likelihood.initial, data).settled(peak)
            if self.likelihood.sets[1:] or (
                found[1:2] and found[1].height > found[0].height - _APART
            ):
                nearer = replace(wander, block=nearer.block)  # the others' levels may lie elsewhere
            self._use(nearer)
            if nearer.block < wander.block:
                u = np.array([peak.u for peak in found])
                found = ascend(u)
            self._straighten_wander(nearer, top)
        if of_mass:
            self._peaks, self._given_up = found, rival
        return found

    def _best_of(self, guesses: Guesses, of_mass: bool = True) -> tuple[Floats, float]:
        """Each family's best guess, and the least that a height adds to a log-likelihood there."""
        x, log_prior, log_likelihood, ends = guesses
        u, log_jacobian = self.box.forward(x)
        heights = log_prior + log_likelihood - of_mass * log_jacobian
        families = np.split(np.arange(len(x)), ends[:-1])
        best = [family[heights[family].argmax()] for family in families]
        best = [i for i in best if heights[i] > -np.inf]
        return u[best], float((heights[best] - log_likelihood[best]).min(initial=np.inf))

    def _straighten_wander(self, wander: Wander, x: Floats) -> None:
        """Its coordinates count the levels from those of a point near the peak."""
        peak = {name: self.units.to(name, values[0]) for name, values in self.points(x).items()}
        lengths = [len(symbols) for data in self.likelihood.sets for symbols in data.symbols]
        floor = 4 * self.units.scales[wander.size] ** 2 / (wander.information * sum(lengths))
        new = WanderCoordinates(self.model, wander, peak, self.known_per_bin, lengths, floor)
        own = self.model.kinetics.coordinates(self.known_per_bin)
        apart = [each for each in own if not {*each.names} & {*new.names}]
        self.transforms[self._own_transforms :] = [Named([*apart, new], self)] if new.names else []
        levels = [name for name in new.names if name != wander.size]
        self._of_wander = new if levels and all(self.priors[k].is_flat for k in levels) else None

    @cached_property
    def guesses(self) -> Guesses:
        """Rough explanations, moved inside the priors."""
        rng, simpler = np.random.default_rng(0), self.simpler
        if simpler and self.model.spread:
            return self._from_evened(simpler)
        families = self._from_simpler(simpler) if simpler else self._from_histograms(rng)
        near, wander = self._near, self.model.wander
        has_kinetics = any(each.name in near for each in self.model.kinetics.live.definitions)
        if has_kinetics and (not simpler or (wander and wander.size in near)):
            family = np.array([each[len(each) // 2] for each in families])
            for name, value in near.items():
                family[:, self.names.index(name)] = value
            # With many states, each further climb takes seconds.
            families = [*families * (self.model.kinetics.live.size == 2), family]
        if not self._in_order(np.concatenate(families)).any() and self._log_constant > -np.inf:
            families.append(self.draw_prior(64, rng))
        if (guesses := self._evaluated(families)).log_likelihood.max() == -np.inf:
            raise impossible(self.known)
        return guesses

    def _evaluated(self, families: list[Floats]) -> Guesses:
        x = np.concatenate(families)
        return Guesses(x, *self.evaluate(x), np.cumsum([*map(len, families)]).tolist())

    def with_priors(self, priors: Mapping[str, Prior], peaks: list[Peak]) -> "Target":
        """With some other priors. It goes on from these peaks, in place of any guesses."""
        other = Target(self.likelihood, self.known, self.priors | dict(priors))
        starts = [self.box.back(peak.u[None]) for peak in peaks]
        other.family, other.guesses = self.family, other._evaluated(starts)
        return other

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

        Its peaks may take the wander for blinking, and then another start is the better one.
        """
        clouds = [np.empty((1, 0))]
        if simpler.names:
            peaks = [peak.u[None] for peak in simpler.peaks()[:2]]
            starts = simpler._best_of(simpler.guesses)[0]
            clouds = [simpler.box.back(u) for u in (*peaks, starts)]
        wander, live, families = self.model.wander, self.model.kinetics.live, []
        n_bins = max(map(len, self.likelihood.sets[0].symbols))
        for x in clouds:
            point = {k: simpler.units.to(k, v[:, None]) for k, v in simpler.points(x).items()}
            if wander and {wander.size, wander.time} <= self._near.keys():
                # With other states, less of it may be needed.
                for name, factors in ((wander.size, [1, 0.3]), (wander.time, [1])):
                    point[name] = self.units.to(name, self._near[name] * np.array(factors))
            elif wander:
                point |= wander.guesses(n_bins, self.units.scales[wander.size])
            elif isinstance(live, PowerLaw):
                point |= live.from_exponential(point, n_bins)
            columns = (self._confine(self.units, name, point[name]) for name in self.names)
            family = dict(
                zip(self.names, map(np.ravel, np.broadcast_arrays(*columns)), strict=True)
            )
            families.append(self.from_search(family))
        return families

    def _from_evened(self, simpler: "Target") -> Guesses:
        """The best peaks of the traces at common levels. The spread's nodes suit the first."""
        x = np.empty((1, 0))
        if simpler.names:
            peaks = simpler.peaks()[:3]
            x = simpler.box.back(
                np.array([k.u for k in peaks if k.height > peaks[0].height - _APART])
            )
        spreads = evened(tuple(self.likelihood.summary.traces)).spreads
        points = {k: np.full(len(x), v) for k, v in spreads.items()} | {**simpler.points(x)}
        x = self.from_search(
            {k: self._confine(self.units, k, self.units.to(k, points[k])) for k in self.names}
        )
        self.likelihood = self.likelihood.settled(self.points(x[:1]))
        return self._evaluated(list(x[:, None]))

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


def impossible(known: Mapping[str, float]) -> InputError:
    """For counts that no allowed parameters can give."""
    values = ", ".join(f"{name}={value:g}" for name, value in known.items())
    return InputError(
        f"The counts are impossible with {values or 'these values'}. "
        "Check the known values and initial, or leave them free."
    )
