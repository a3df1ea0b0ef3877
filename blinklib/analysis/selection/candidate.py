"""One model of a trace: first screened by its peaks, and sampled only if that is needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import collected_warnings
from ...inference.fitting import all_known, posterior_of, sampled
from ...inference.target import Target
from ...posterior.densities import Draws
from ...posterior.posterior import Posterior
from ...sampling.importance import laplace
from ...sampling.mode import Peak
from ..checking import Check, check_together


@dataclass(frozen=True, eq=False)
class Candidate:
    target: Target
    peaks: list[Peak]  # none if its climbs had no hope
    priors: Mapping[str, Any]  # the user's
    default_priors: str
    seed: int

    @property
    def name(self) -> str:
        return self.target.model.name

    @property
    def is_sampled(self) -> bool:
        return "posterior" in vars(self)

    @property
    def log_evidence(self) -> float:
        """The sampler's if there is one, and else Laplace's approximation."""
        if self.is_sampled or not self.target.names:
            return self.posterior.log_evidence
        return float(np.logaddexp.reduce([-np.inf, *map(laplace, self.peaks)]))

    @cached_property
    def posterior(self) -> Posterior:
        if not self.target.names:
            return all_known(self.target)
        with collected_warnings():  # it keeps its own
            return sampled(self.target, self.seed, self.default_priors, self.priors)

    @cached_property
    def check(self) -> Check:
        return check_together(self.posterior, self.seed)

    @cached_property
    def at_peak(self) -> Posterior:
        """A stand-in for the posterior, with all its mass on the highest peak."""
        point = Draws.at(self.target.box.back(self.peaks[0].u))
        return posterior_of(self.target, point, "peak", self.log_evidence, None, None)

    @cached_property
    def first_look(self) -> Check:
        """A check that needs no sampling, and for a dear model no second fit."""
        return check_together(self.at_peak, self.seed, refit=self.target.simpler is None)

    @property
    def best_check(self) -> Check:
        return self.check if self.is_sampled else self.first_look
