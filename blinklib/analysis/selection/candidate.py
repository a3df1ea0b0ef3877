"""One model of a trace: first screened by its peaks, and sampled only if that is needed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...inference.fitting import posterior_of, sampled
from ...inference.likelihood import by_bin_width
from ...inference.smoother import draw_paths
from ...inference.switches import FEW_SWITCHES
from ...inference.target import Target
from ...posterior.densities import Draws
from ...posterior.posterior import Posterior
from ...sampling.mode import Peak, log_mass
from ...trace import as_list, joined
from ..checking import Check, check_together


@dataclass(frozen=True, eq=False)
class Candidate:
    target: Target
    peaks: list[Peak]  # none if its climbs had no hope
    priors: Mapping[str, Any]  # the user's
    default_priors: str
    seed: int
    is_proposal: bool  # whether the search came up with it, and not the user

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
        return log_mass(self.peaks)

    @cached_property
    def posterior(self) -> Posterior:
        """A proposal that fails its check is never quoted, so rough draws will do for that."""
        sample = partial(sampled, self.target, self.seed, self.default_priors, self.priors)
        if self.is_proposal and self.peaks and not self.first_look.passed:
            check = check_together(sample(rough=True), self.seed)
            if not check.passed:
                vars(self)["check"] = check
                return check.posterior
        return sample()

    @cached_property
    def check(self) -> Check:
        return check_together(self.posterior, self.seed)

    @cached_property
    def at_peak(self) -> Posterior:
        """A stand-in for the posterior, with all its mass on the highest peak."""
        point = Draws.at(self.target.box.back(self.peaks[0].u))
        return posterior_of(self.target, point, "peak", self.log_evidence, None, None)

    @cached_property
    def hides_bleaching(self) -> bool:
        """Whether it has an off state to spare that its traces enter and never leave."""
        model, rng = self.target.model, np.random.default_rng(0)
        if not self.peaks or model.bleaches or model.n_states == 2:
            return False
        traces = next(iter(by_bin_width(as_list(self.at_peak.trace)).values()))
        (path,), is_seen = draw_paths(self.at_peak, traces, 1, rng), ~joined(traces)._missing
        left = path[:-1][(np.diff(path) != 0) & is_seen[:-1]]
        return not model.kinetics.is_on[np.setdiff1d(path[is_seen], left)].all()

    def leans_on(self, names: Collection[str]) -> float:
        """The largest part of a determined rate's variance that comes from these parameters."""
        covariance, free = self.peaks[0].axes @ self.peaks[0].axes.T, np.array(self.target.names)
        own, variances = np.isin(free, [*names]), covariance.diagonal()
        shared = covariance[own] * np.linalg.solve(covariance[own][:, own], covariance[own])
        rates = np.isin(free, [*self.target.model.kinetics.live.transitions])
        parts = shared.sum(axis=0) / variances
        return float(parts[rates & (variances < 1 / FEW_SWITCHES)].max(initial=0))

    @cached_property
    def first_look(self) -> Check:
        """A check that needs no sampling, and for a slow model no second fit."""
        return check_together(self.at_peak, self.seed, refit=self.target.simpler is None)

    @property
    def best_check(self) -> Check:
        return self.check if self.is_sampled else self.first_look
