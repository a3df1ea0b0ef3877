"""The models of one trace that have been screened, and how they rank."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...inference.fitting import likelihood_of
from ...inference.nested import MARGIN
from ...inference.target import Target
from ...models import Continuous, Model, PowerLaw
from ...models.split import has_level
from ...sampling.mode import Peak, laplace, log_mass
from ...sampling.priors import Prior
from ...trace import Traces
from .candidate import Candidate
from .moves import additions, with_effects
from .widths import bleached_to_off, with_higher_tops

# Most emitters do bleach, and a dark end that is taken for an off period biases the rates.
BLEACHING_MARGIN = 1
# In the log-likelihood: a climb that cannot come this near the best model's peak is given up.
_HOPELESS = 10


@dataclass(kw_only=True)
class Screening:
    """It takes the options of `fit`, and calls ``advance`` with the name of each step."""

    trace: Traces
    on: int | str | None
    initial: ArrayLike | str | None
    default_priors: str
    seed: int
    priors: Mapping[str, Any]
    advance: Callable[[str], None] = lambda _: None
    tried: dict[str, Candidate] = field(default_factory=dict)
    explores: bool = False  # whether the models are a search's own, and not the user's
    needed: set[str] = field(default_factory=set)  # the nuisances that have proved to matter
    _promises: dict[str, float] = field(default_factory=dict)  # by name
    _raised: dict[str, dict[str, Prior]] = field(default_factory=dict)  # by kinetics

    @property
    def given(self) -> set[str]:
        """The parameters that have a prior of the user's."""
        return {name for name, value in self.priors.items() if value is not None}

    def score(self, candidate: Candidate) -> float:
        return candidate.log_evidence - penalty(candidate.target.model)

    @property
    def ranked(self) -> list[Candidate]:
        """Best first. A dark state that is never left is bleaching, and is left to that model.

        It would win by sparing the level after bleaching, and then count as one long off period.
        """
        fit = (k for k in self.tried.values() if self.needed <= {*k.target.model.effects})
        ranked = sorted(fit, key=self.score, reverse=True)
        while self.explores and ranked[1:] and ranked[0].hides_bleaching:
            del ranked[0]
        return ranked

    def promise(self, model: Model) -> float:
        """With a spread, the score on traces that are brought to common levels, which is quick."""
        if model.spread and model.name not in self._promises:
            with suppress(InputError):  # it may find these counts impossible
                even = self._target(model, None)[0].simpler
                if even and even.names:
                    peaks = self._narrowed(even, even.peaks())[1]
                    self._promises[model.name] = log_mass(peaks) - penalty(model)
        return self._promises.get(model.name, np.inf)

    def tried_with(self, model: Model, effects: Sequence[str]) -> Candidate | None:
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
            name, given = model.kinetics.live.name, self.given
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
        near = bleached_to_off(target, peaks, self.given) if self.explores else None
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
