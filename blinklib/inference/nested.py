"""The simpler models that lie within a model, and whether one explains the trace as well.

This one comparison finds a trace that does not blink, a state too many, two levels that are equal,
and rates that cannot be separated. It also tells the sampler where to look for plateaus.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from ..errors import InputError
from ..findings import Finding
from ..models import Kinetics, Model, PowerLaw, Scheme, Start
from ..models.kinetics.bleaching import Bleachable
from ..models.kinetics.identifiability import inseparable
from ..models.kinetics.network import Network
from ..models.kinetics.steady import Steady
from ..sampling.mode import Peak, log_mass
from ..sampling.sample import Sample
from ..sampling.weights import quantile
from ..units import listed
from .numbering import second_numbering
from .target import Target

# In the log-likelihood: a plateau further below the best peak holds no mass, for all its width.
DEPTH = 25
# A gain of less than 2 in the log-likelihood is less than two standard deviations.
_NO_GAIN = 2
# A simpler model matters if it reaches into the 95% interval, and so holds this much of the mass.
_TAIL = 0.025
# In log evidence: what an addition has to gain. Under logarithmic priors an idle one costs little.
MARGIN = 2.5
# A step of this many standard errors, or a loss of this much log-likelihood, is beyond doubt.
_CLEAR_STEP = 10


class Fitted(NamedTuple):
    """Weighted points of a grid's posterior, with their log-likelihoods, as in a `Sample`."""

    x: Floats
    weights: Floats
    log_likelihood: Floats


@dataclass(frozen=True)
class Rival:
    """A simpler model of the same data. It is climbed when first asked, unless it has no hope."""

    target: Target
    to_reach: float

    @cached_property
    def peaks(self) -> list[Peak]:
        if not self.target.names:
            return []
        with suppress(InputError):  # it may find these counts impossible
            return self.target.peaks(rival=self.to_reach)
        return []

    @cached_property
    def log_likelihood(self) -> float:
        if not self.target.names:
            return float(self.target.evaluate(np.empty((1, 0)))[1][0])
        return self.target.log_likelihood_at(self.peaks[0]) if self.peaks else -np.inf

    @property
    def log_evidence(self) -> float:
        """By Laplace's approximation."""
        return log_mass(self.peaks) if self.target.names else self.log_likelihood

    def mass(self, fitted: Fitted | Sample) -> float:
        """The part of a posterior that fits no better than this model does at its best.

        Draws lie χ²/2 below their own peak, with a degree of freedom for each parameter. What the
        parameters that both models share add to that is allowed for, all but one level's.
        """
        n = fitted.x.shape[1]
        own = min(max(n - len(self.target.names), 0) + 1, n)
        allowance = (chdtri(n, _TAIL) - chdtri(own, _TAIL)) / 2
        mark = self.log_likelihood + _NO_GAIN - allowance
        return float(fitted.weights[fitted.log_likelihood < mark].sum())


class Nested:
    """The rivals of a target whose best log-likelihood is about ``best``."""

    def __init__(self, target: Target, best: float) -> None:
        self.target, self.best, self._to_reach = target, best, best - DEPTH

    @cached_property
    def steady(self) -> Rival:
        """An emitter that does not blink."""
        likelihood, detector = self.target.likelihood, self.target.model.detector
        if detector.definitions or not detector.additive or self.target.model.effects:
            return self._rival(Steady(), None)
        # Its best level is then the mean, which spares every ordinary fit a climb.
        photons = sum(np.dot(*data.histogram) for data in likelihood.sets)
        model = self.target.model.changed(kinetics=Steady(), fits_start=False)
        scale, steady = model.defined["level"].scale, likelihood.under(model, None)
        time = sum(data.histogram[1].sum() * scale(data.bin_width) for data in likelihood.sets)
        return Rival(Target(steady, {"level": float(photons / time)}, {}), self._to_reach)

    @cached_property
    def is_one_step(self) -> bool:
        """Whether an emitter that does not blink, but bleaches, explains the trace as well."""
        model, data = self.target.model, self.target.likelihood.summary
        if model.bleaches or data.traces[1:] or data.one_step[1] < _CLEAR_STEP:
            return False
        rival = self._of(model.changed(kinetics=Bleachable(Steady()), fits_start=False))
        return rival.log_likelihood > self.best - _CLEAR_STEP

    @cached_property
    def steady_needs_bleaching(self) -> bool:
        """Whether an emitter that does not blink fits clearly better if it may bleach."""
        rival = self._of(self.target.model.changed(kinetics=Steady(), fits_start=False))
        return self.steady.log_likelihood > rival.log_likelihood + _NO_GAIN

    @cached_property
    def without_effects(self) -> list[Rival]:
        """Without the wander, and without the bleaching."""
        target, model, initial = self.target, self.target.model, self.target.likelihood.initial
        found = [target.simpler] if model.wander and target.simpler else []
        if model.bleaches:
            start = initial[:-1] if isinstance(initial, np.ndarray) else initial
            live = model.changed(kinetics=model.kinetics.live)
            found.append(target.under(live, start, model.parameters))
        return [Rival(each, self._to_reach) for each in found]

    @cached_property
    def network(self) -> Network | None:
        """The states and arrows, if there are more than two states."""
        kinetics = self.target.model.kinetics.live
        if len(kinetics.states) > 2:
            with suppress(InputError):
                return kinetics if isinstance(kinetics, Network) else Scheme.like(kinetics)
        return None

    @cached_property
    def fewer_states(self) -> dict[int, Rival]:
        """By the state that is left out."""
        found, initial = {}, self.target.likelihood.initial
        for state in range(network.n_states if (network := self.network) else 0):
            with suppress(InputError):  # what is left may fall apart
                if network and not isinstance(fewer := network.without(state), Steady):
                    found[state] = self._rival(fewer, _handed_on(initial, network.ranks, state))
        return found

    def finding(
        self, fitted: Fitted | Sample, *, only_steady: bool
    ) -> tuple[Finding, list[str]] | None:
        """A simpler model that does as well, or a second numbering, and what it leaves unknown."""
        candidates = islice(self._candidates(fitted), 1 if only_steady else None)
        for rival, finding, undetermined in candidates:
            if rival.mass(fitted) > _TAIL and not self._loses(rival, finding, fitted):
                return finding, undetermined
        if isinstance(fitted, Fitted) or not (
            other := second_numbering(self.target, self.target.peaks(), fitted, _TAIL)
        ):
            return None
        sentence = (
            f"Two numberings of the states explain the trace about equally: in {other.mass:.0%} of "
            f"the posterior, {listed(other.states)} have exchanged their roles. What is derived "
            "for on and off holds for both. To choose one, narrow the prior of a rate that tells "
            "them apart."
        )
        return Finding("two_numberings", sentence), other.rates

    @cached_property
    def has_default_priors(self) -> bool:
        """Or wider ones. They suit its rivals too, so that the evidences can be compared."""
        target = self.target
        usual = Target.of(target.likelihood, {}, target.default_priors).priors
        return all(
            (prior := target.priors.get(each.name))
            and (prior.is_flat or prior.logarithmic)
            and prior.low <= usual[each.name].low
            and prior.high >= usual[each.name].high
            for each in target.model.kinetics.live.definitions
        )

    def _loses(self, rival: Rival, finding: Finding, fitted: Fitted | Sample) -> bool:
        """Whether the evidence rejects a smaller model, which a warning must then not advise."""
        if finding.code in ("no_blinking", "inseparable_rates") or isinstance(fitted, Fitted):
            return False
        is_comparable = bool(rival.peaks) and self.has_default_priors
        return is_comparable and fitted.log_evidence > rival.log_evidence + MARGIN

    def _candidates(self, fitted: Fitted | Sample) -> Iterator[tuple[Rival, Finding, list[str]]]:
        target, kinetics = self.target, self.target.model.kinetics.live
        sentence = (
            "The trace shows no clear blinking: a steady emitter explains it about as well, so the "
            "data do not determine the rates. Check that this is the right column or channel; "
            "otherwise measure for longer, or with shorter bins or less background."
        )
        yield self.steady, Finding("no_blinking", sentence), list(target.names)

        if isinstance(kinetics, PowerLaw):
            rivals = {
                side: self._rival(kinetics.exponential(side), target.likelihood.initial)
                for side in kinetics.sides
            }
            for side, rival in sorted(rivals.items(), key=lambda each: -each[1].log_likelihood):
                sentence = (
                    f"The {side} times do not clearly need a power law: exponential ones explain "
                    f"the trace about as well. Fit {rival.target.model.name} instead."
                )
                law = [name for name in target.names if name not in rival.target.model.defined]
                yield rival, Finding("no_power_law", sentence), law
            return

        for rival in sorted(self.fewer_states.values(), key=lambda each: -each.log_likelihood):
            sentence = (
                f"The trace does not clearly need {len(kinetics.states)} states: "
                f"{rival.target.model.name} explains it about as well. The extra state then has no "
                "fixed role, so the table may mix the values of different states. Fit that model "
                "instead."
            )
            yield rival, Finding("spare_state", sentence), []

        for level, network in self._close_levels(fitted):
            rival = self._rival(network.merged(level), target.likelihood.initial)
            names = self.network.level_names if self.network is kinetics else None
            which = " and ".join(names[level - 1 : level + 1]) if names else "Two levels"
            sentence = (
                f"{which} cannot be told apart, so their states may swap roles, and the table "
                f"mixes their rates. Fit {rival.target.model.name}, which gives them one level."
            )
            yield rival, Finding("equal_levels", sentence), []

        tied = inseparable(
            kinetics, target.known_per_bin, _of_live(target.likelihood.initial, kinetics.size)
        )
        for name in tied:
            priors = {other: prior for other, prior in target.priors.items() if other != name}
            known = target.known | {name: target.priors[name].landmarks[0]}
            sentence = (
                f"No trace can separate {', '.join(tied)}: they can change together and leave the "
                f"light the same, and {name}={known[name]:.2g} explains this one as well. Draw "
                "fewer arrows, or give some of these rates as known."
            )
            rival = Rival(Target(target.likelihood, known, priors), self._to_reach)
            yield rival, Finding("inseparable_rates", sentence), tied

    def _close_levels(self, fitted: Fitted | Sample) -> Iterator[tuple[int, Network]]:
        """Levels within four standard deviations of the one below. Others need no climb."""
        kinetics = self.target.model.kinetics.live
        gaps = np.diff(kinetics.levels(self.target.points(fitted.x)))
        for level, gap in enumerate(gaps.T if self.network and gaps.shape[1] > 1 else [], 1):
            low, median = quantile(gap, fitted.weights, np.array([_TAIL, 0.5]))
            if self.network and low <= median / 2:
                yield level, self.network
                # Merging in a MultiState also drops the arrows between the two states.
                yield level, Scheme.like(kinetics)

    def _rival(self, kinetics: Kinetics, initial: Start) -> Rival:
        """Another kinetics with the same effects."""
        model = self.target.model.with_live(kinetics)
        return self._of(model.changed(fits_start=isinstance(initial, str)), initial)

    def _of(self, model: Model, initial: Start = None) -> Rival:
        # The effects keep their priors, and the other parameters get the default ones.
        own = {each.name for each in self.target.model.kinetics.live.definitions}
        return Rival(self.target.under(model, initial, {*model.parameters} - own), self._to_reach)


def _of_live(initial: Start, size: int) -> Floats | None:
    return initial[:size] if isinstance(initial, np.ndarray) else None


def _handed_on(initial: Start, ranks: tuple[int, ...], state: int) -> Start:
    """The start without a state, whose probability goes to the one nearest in level."""
    if not isinstance(initial, np.ndarray):
        return initial
    rest, levels = np.delete(initial[: len(ranks)], state), np.delete(ranks, state)
    rest[np.abs(levels - ranks[state]).argmin()] += initial[state]
    return np.append(rest[np.argsort(levels, kind="stable")], initial[len(ranks) :])
