"""The search among models: steepest ascent in the evidence, less a margin for each addition."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...inference.nested import MARGIN, Nested
from ...models import Bleaching, Continuous, Kinetics, Model, as_model
from ...trace import as_list
from ..checking.filtering import between_switches
from ..checking.periods import period
from ..checking.result import SIGNIFICANT
from ..steady import SteadyLight, steady_light
from .candidate import Candidate
from .hints import EVERYTHING, hints
from .moves import MOST_STATES, additions, neighbours, with_effects
from .screening import Screening

# The bounds on the search: models that are screened, and those that are sampled.
MOST_SCREENED, MOST_SAMPLED = 40, 4
# How far Laplace's approximation may fall short.
_LAPLACE_ERROR = 1.5
# A nuisance that gives a smaller part of each rate's variance widens no interval by over 2%.
_MATTERS = 0.04


@dataclass(kw_only=True)
class Search(Screening):
    nuisances: Sequence[str] = ()  # the effects to allow for wherever they can matter
    fixed: Kinetics | None = None  # one that it has to keep
    exhausted: bool = False  # whether a bound ended it
    is_steady: bool = False  # whether steady light ended it
    _steady: dict[tuple[str, ...], SteadyLight] = field(default_factory=dict)  # by effects
    _waiting: dict[str, Model] = field(default_factory=dict)  # by name: all that were proposed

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
        for name in self.nuisances:
            usual = best.target.model
            model = with_effects(usual, usual.kinetics.live, [*usual.effects, name])
            if model and model.name not in self.tried:
                wider = self.screen(model, best)
                own = {*model.defined} - {*usual.defined}
                if wider.peaks and (own & self.given or wider.leans_on(own) > _MATTERS):
                    self.needed.add(name)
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
            plain = as_model(self.fixed or Continuous())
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
            each.name: each for each in models if self.fixed in (None, each.kinetics.live)
        }
        for each in [each.changed(wander=None) for each in self._waiting.values()]:
            self._waiting.setdefault(each.name, each)
        waiting = [each for name, each in self._waiting.items() if name not in self.tried]
        waiting = sorted((each for each in waiting if self._has_hope(each, best)), key=_cost)
        quickest = [each for each in waiting if _cost(each) <= 2 * _cost(waiting[0])]
        if best.target.model.spread:  # each is slow, and may leave the others no hope
            quickest = sorted(quickest, key=self.promise)[-1:]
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
        """Whether a model is worth screening. A slow one has to earn that by quicker ones."""
        best = leader.target.model
        # What has lost without a nuisance is needed even less with it.
        ideal = self.tried_with(model, [k for k in model.effects if k not in self.nuisances])
        if not self.needed <= {*model.effects} or (ideal and additions(model) >= additions(best)):
            return False
        if len(model.kinetics.live.states) > MOST_STATES:
            return self._may_have_more_levels(leader)
        if model.variation and model.detector.is_slow:  # the slowest of all, and so the last resort
            bare, *singles = (self.tried_with(model, own) for own in ([], *zip(model.effects)))
            wins = (k and bare and self.score(k) > self.score(bare) for k in singles)
            return all(wins) and not leader.best_check.passed
        if model.spread and best.spread:
            return not self.promise(model) + _LAPLACE_ERROR < self.promise(best) < np.inf
        return not model.wander or self._wins_without_wander(model, leader)

    def _may_have_more_levels(self, leader: Candidate) -> bool:
        """Even a faint filter's response would pass for them."""
        first = next(iter(self.tried.values()))
        is_wanted = bool(leader.target.model.wander) or not leader.best_check.passed
        return is_wanted and between_switches(first.best_check._residuals).p_value > SIGNIFICANT

    def _wins_without_wander(self, model: Model, leader: Candidate) -> bool:
        """A wander makes more states very slow, so they must show some gain without it first."""
        live, best = model.kinetics.live, leader.target.model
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


def _cost(model: Model) -> float:
    """Roughly how long it takes to screen. A wander's points are slow, but it needs few of them."""
    slower = (2.5 if model.detector.is_slow else 0.5) * bool(model.wander)
    return float((min(model.kinetics.size, MOST_STATES) + slower) ** 3)
