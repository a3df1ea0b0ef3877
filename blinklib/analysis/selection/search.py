"""The search among models: steepest ascent in the evidence, less a margin for each addition."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...inference.fitting import likelihood_of
from ...inference.nested import MARGIN, Nested
from ...inference.target import Target
from ...models import Bleaching, Continuous, Kinetics, Model, PowerLaw, as_model
from ...models.split import has_level
from ...sampling.mode import Peak, laplace, log_mass
from ...sampling.priors import Prior
from ...trace import Traces, as_list
from ..checking.filtering import between_switches
from ..checking.periods import period
from ..checking.result import SIGNIFICANT
from ..steady import SteadyLight, steady_light
from .candidate import Candidate
from .hints import EVERYTHING, hints
from .moves import MOST_STATES, additions, neighbours, with_effects
from .widths import bleached_to_off, with_higher_tops

# The bounds on the search: models that are screened, and those that are sampled.
MOST_SCREENED, MOST_SAMPLED = 40, 4
# Most emitters do bleach, and a dark end that is taken for an off period biases the rates.
BLEACHING_MARGIN = 1
# How far Laplace's approximation may fall short.
_LAPLACE_ERROR = 1.5
# In the log-likelihood: a climb that cannot come this near the best model's peak is given up.
_HOPELESS = 10
# A nuisance that gives a smaller part of each rate's variance widens no interval by over 2%.
_MATTERS = 0.04


class Search:
    def __init__(
        self,
        trace: Traces,
        on: int | str | None,
        initial: ArrayLike | str | None,
        default_priors: str,
        seed: int,
        priors: Mapping[str, Any],
        advance: Callable[[str], None],
        nuisances: list[str],
        fixed: Kinetics | None,
    ) -> None:
        self.trace, self.initial, self.default_priors = trace, initial, default_priors
        self.on, self.seed, self.priors, self.advance = on, seed, priors, advance
        self.tried: dict[str, Candidate] = {}
        self.exhausted = False  # whether a bound ended it
        self.explores = False  # whether it may add models of its own
        self.is_steady = False  # whether steady light ended it
        self._nuisances, self._fixed = nuisances, fixed
        self._given = {name for name, value in priors.items() if value is not None}
        self._needed: set[str] = set()  # the nuisances that have proved to matter
        self._steady: dict[tuple[str, ...], SteadyLight] = {}  # by effects
        self._waiting: dict[str, Model] = {}  # by name: all that have been proposed
        self._promises: dict[str, float] = {}  # by name
        self._raised: dict[str, dict[str, Prior]] = {}  # by kinetics

    def score(self, candidate: Candidate) -> float:
        return candidate.log_evidence - penalty(candidate.target.model)

    @property
    def ranked(self) -> list[Candidate]:
        """Best first. A dark state that is never left is bleaching, and is left to that model.

        It would win by sparing the level after bleaching, and then count as one long off period.
        """
        fit = (k for k in self.tried.values() if self._needed <= {*k.target.model.effects})
        ranked = sorted(fit, key=self.score, reverse=True)
        while self.explores and ranked[1:] and ranked[0].hides_bleaching:
            del ranked[0]
        return ranked

    def without_blinking(self) -> Candidate | None:
        """The answer at once, if the first model shows the trace to be steady, or one step."""
        (first,) = self.tried.values()
        # It has no peaks if all its values are known, and then its evidence is its likelihood.
        best = first.target.log_likelihood_at(first.peaks[0]) if first.peaks else first.log_evidence
        if Nested(first.target, best).is_one_step:
            first = self.screen(first.target.model + Bleaching())
        return first if "no_blinking" in first.posterior.warnings else None

    def explore(self, *, samples: bool = True) -> None:
        """From what has been tried, until no neighbour of the best model is better."""
        self.explores = True
        if period(self.ranked[0].best_check._residuals.trace).failed:  # then every model fails
            return
        while True:
            best = self.ranked[0]
            model, hinted = best.target.model, hints(check := best.best_check)
            hinted |= {"dark end"} if best.hides_bleaching else set()
            # More states would mimic a filter's memory. Only an effect can show it to be none.
            if model.kinetics.live.size == 2 and between_switches(check._residuals).failed:
                simple = (
                    k for k in neighbours(model, hinted) if k.kinetics.size == 2 and k.effects
                )
                if not model.effects and self._screen_next(simple):
                    continue
                return
            if self._screen_next([*neighbours(model, hinted), *self._more_levels(best)]):
                continue
            if self._tries_nuisance(best):
                continue
            steady = self.steady_light(best)
            if steady.fits and best.log_evidence + _LAPLACE_ERROR < steady.log_evidence + MARGIN:
                self.is_steady = True
                return
            # The hints can miss, so a model that still fails gets all its neighbours.
            if not check.passed and self._screen_next(neighbours(model, EVERYTHING)):
                continue
            if not check.passed and self._screen_next(self._more_levels(best, regardless=True)):
                continue
            # Once it is sampled, its full check may show more than the first look did.
            if best.is_sampled or not samples:
                return
            self.settle()

    def _more_levels(self, best: Candidate, *, regardless: bool = False) -> list[Model]:
        """A wander may stand in for levels, so the best model without one goes on by itself.

        It gets one more if its last has gained more than it still lacks, or ``regardless``.
        """
        plain, *others = [k for k in self.ranked if not k.target.model.wander] or [best]
        model = plain.target.model
        top = max(model.kinetics.live.ranks)
        fewer = (k.log_evidence for k in others if max(k.target.model.kinetics.live.ranks) < top)
        gain = np.inf if regardless else plain.log_evidence - max(fewer, default=np.inf)
        if not 0 < best.log_evidence - plain.log_evidence < gain:
            return []
        levels = neighbours(model, hints(plain.best_check) & {"histogram"})
        return [each for each in levels if each.effects == model.effects]

    def _tries_nuisance(self, best: Candidate) -> bool:
        """Screen the model with a nuisance, which all must have from then on if it matters.

        The evidence is often too weak to show one that still biases the rates.
        """
        for name in self._nuisances:
            usual = best.target.model
            model = with_effects(usual, usual.kinetics.live, [*usual.effects, name])
            if model and model.name not in self.tried:
                wider = self.screen(model, best)
                own = {*model.defined} - {*usual.defined}
                if wider.peaks and (own & self._given or wider.leans_on(own) > _MATTERS):
                    self._needed.add(name)
                return True
        return False

    def steady_light(self, candidate: Candidate) -> SteadyLight:
        """The best explanation without blinking, with its effects or those of any asked before."""
        model = candidate.target.model
        if (effects := tuple(model.effects)) not in self._steady:
            traces = as_list(candidate.target.likelihood.data)
            self._steady[effects] = steady_light(traces, model, candidate.log_evidence)
        return max(self._steady.values())

    def settle(self) -> Candidate:
        """The best model, which is then sampled."""
        if self.is_steady:  # no model of blinking is worth that, so the plainest stands for them
            plain = as_model(self._fixed or Continuous())
            plain = plain + Bleaching() if self.ranked[0].target.model.bleaches else plain
            return self.tried.get(plain.name) or self.screen(plain)
        # The sampler's evidence may fall below Laplace's, and then another model leads.
        while not (best := self.ranked[0]).is_sampled:
            self.advance(f"sampling {best.name}")
            _ = best.posterior
            if sum(each.is_sampled for each in self.tried.values()) >= MOST_SAMPLED:
                break
        return best

    def _screen_next(self, models: Iterable[Model]) -> bool:
        """Add these to the waiting models, and screen the quickest. It says if there were any.

        The slow ones wait, since a better leader lets their climbs be given up sooner.
        """
        best = self.ranked[0]
        self._waiting |= {
            each.name: each for each in models if self._fixed in (None, each.kinetics.live)
        }
        for each in [each.changed(wander=None) for each in self._waiting.values()]:
            self._waiting.setdefault(each.name, each)
        waiting = [each for name, each in self._waiting.items() if name not in self.tried]
        waiting = sorted((each for each in waiting if self._has_hope(each, best)), key=_cost)
        quickest = [each for each in waiting if _cost(each) <= 2 * _cost(waiting[0])]
        if best.target.model.spread:  # each is slow, and may leave the others no hope
            quickest = sorted(quickest, key=self._promise)[-1:]
        before = len(self.tried)
        for model in quickest:
            if self._has_room():
                # A model with no wander has to show only that it beats the others without one.
                like = (k for k in self.ranked if model.wander or not k.target.model.wander)
                self.screen(model, next(like, None))
        return len(self.tried) > before

    def _has_room(self) -> bool:
        self.exhausted = len(self.tried) >= MOST_SCREENED
        return not self.exhausted

    def _has_hope(self, model: Model, leader: Candidate) -> bool:
        """A wander makes more states very slow, so they must win without it first."""
        live, best = model.kinetics.live, leader.target.model
        if not self._needed <= {*model.effects}:
            return False
        # What has lost without a nuisance is needed even less with it.
        ideal = self._tried_with(model, [k for k in model.effects if k not in self._nuisances])
        if ideal and additions(model) >= additions(best):
            return False
        if len(live.states) > MOST_STATES:  # even a faint filter's response passes for more levels
            first = next(iter(self.tried.values()))
            is_wanted = bool(best.wander) or not leader.best_check.passed
            return is_wanted and between_switches(first.best_check._residuals).p_value > SIGNIFICANT
        if model.variation and model.detector.is_slow:  # the slowest of all, and so the last resort
            bare, *singles = (self._tried_with(model, own) for own in ([], *zip(model.effects)))
            wins = (k and bare and self.score(k) > self.score(bare) for k in singles)
            return all(wins) and not leader.best_check.passed
        if model.spread and best.spread:
            return not self._promise(model) + _LAPLACE_ERROR < self._promise(best) < np.inf
        if not model.wander:
            return True
        plain, usual = (self.tried.get(each.changed(wander=None).name) for each in (model, best))
        adds_state = model.detector == best.detector and model.kinetics.size > best.kinetics.size
        if best.wander and adds_state and plain and plain.peaks and usual and usual.peaks:
            is_idle = self.score(plain) < self.score(usual) - _LAPLACE_ERROR
            if is_idle and leader.best_check.passed:
                return False
        if live.size == 2 or (best.wander and live == best.kinetics.live):
            return bool(plain) or not adds_state
        if not plain:
            return False
        smaller = (
            k
            for k in self.tried.values()
            if not k.target.model.wander
            and k.target.model.kinetics.live.size <= live.size
            and {*k.target.model.effects} <= {*plain.target.model.effects}
        )
        return self.score(plain) >= max(map(self.score, smaller)) - 2 * MARGIN

    def _promise(self, model: Model) -> float:
        """With a spread, the score on traces that are brought to common levels, which is quick."""
        if model.spread and model.name not in self._promises:
            with suppress(InputError):  # it may find these counts impossible
                even = self._target(model, None)[0].simpler
                if even and even.names:
                    peaks = self._narrowed(even, even.peaks())[1]
                    self._promises[model.name] = log_mass(peaks) - penalty(model)
        return self._promises.get(model.name, np.inf)

    def _tried_with(self, model: Model, effects: Sequence[str]) -> Candidate | None:
        """The model's kinetics with only these effects, if that has been screened."""
        other = with_effects(model, model.kinetics.live, effects)
        return self.tried.get(other.name) if other else None

    def screen(self, model: Model, best: Candidate | None = None) -> Candidate:
        """Find a model's peaks, unless they are far below the ``best`` one's."""
        self.advance(f"trying {model.name}")
        rival = -np.inf
        if best and best.peaks:
            rival = best.target.log_likelihood_at(best.peaks[0]) - _HOPELESS
        (target, priors), peaks = self._target(model, best), []
        try:
            peaks = target.peaks(rival=rival) if target.names else []
            name, given = model.kinetics.live.name, self._given
            is_new = peaks and name not in self._raised
            raised = with_higher_tops(target, peaks[0], given) if is_new else None
            # A state that the trace hardly needs fills any prior, and is only slower then.
            if raised and laplace(raised.peaks()[0]) > laplace(peaks[0]):
                tops = {k: v for k, v in raised.priors.items() if v != target.priors[k]}
                self._raised[name], target, peaks = tops, raised, raised.peaks()
            target, peaks = self._narrowed(target, peaks)
        except InputError:  # it may find these counts impossible
            if not self.tried:
                raise
        found = Candidate(target, peaks, priors, self.default_priors, self.seed, self.explores)
        self.tried[target.model.name] = found
        return found

    def _narrowed(self, target: Target, peaks: list[Peak]) -> tuple[Target, list[Peak]]:
        # Before it explores, a trace may be one step, whose rival gets no narrower prior either.
        near = bleached_to_off(target, peaks, self._given) if self.explores else None
        is_better = near and log_mass(near.peaks()) > log_mass(peaks)
        return (near, near.peaks()) if near and is_better else (target, peaks)

    def _target(self, model: Model, best: Candidate | None) -> tuple[Target, dict[str, Any]]:
        initial, priors = self.initial, dict(self.priors)
        if isinstance(initial, str):  # as the command line has it
            with suppress(InputError):  # it may suit a candidate with more states
                initial = Continuous().starting(initial)[1]
        if np.asarray(initial).shape == (2,) and len(model.kinetics.live.states) > 2:
            initial, priors["initial_on"] = "fit", np.asarray(initial)[1]
        has_on = self.on is not None and has_level(model.kinetics.live, self.on)
        likelihood = likelihood_of(self.trace, model, initial, self.on if has_on else None)
        priors = {name: value for name, value in priors.items() if name in likelihood.model.defined}
        usual = Target.of(likelihood, priors, self.default_priors)
        raised = self._raised.get(model.kinetics.live.name)
        target = Target(likelihood, usual.known, usual.priors | raised) if raised else usual
        if first := next(iter(self.tried.values()), None):
            target = first.target.relative(target)
        return best.target.neighbour(target) if best else target, priors


def penalty(model: Model) -> float:
    """In log evidence: what a model has to gain over two plain states."""
    # A power law stands for many lifetimes, and a fourth level brings seven parameters.
    live = model.kinetics.live
    steps = additions(model) + (isinstance(live, PowerLaw) or max(live.ranks) > 2)
    return MARGIN * (steps - model.bleaches) + BLEACHING_MARGIN * model.bleaches


def _cost(model: Model) -> float:
    """Roughly how long it takes to screen. A wander's points are slow, but it needs few of them."""
    slower = (2.5 if model.detector.is_slow else 0.5) * bool(model.wander)
    return float((min(model.kinetics.size, MOST_STATES) + slower) ** 3)
