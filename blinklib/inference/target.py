"""Likelihood times prior, as a function of the free parameters ``[point, parameter]``."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Points
from ..errors import InputError
from ..sampling.transforms import Box, Chart, Straight
from .likelihood import Likelihood
from .priors import settle_priors


class Target:
    """What the optimiser climbs and the samplers draw from."""

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Any]) -> None:
        self.likelihood, model = likelihood, likelihood.model
        self.known, self.priors = settle_priors(likelihood, priors)
        self.names = tuple(self.priors)
        self.constrained = any(value is not None for value in priors.values())
        self.box = Box(
            *(np.array([getattr(p, end) for p in self.priors.values()]) for end in ("low", "high"))
        )
        scale = {name: kind.scale(likelihood.main.bin_width) for name, kind in model.kinds.items()}
        self.scales = scales = np.array([scale[name] for name in self.names])
        known = {name: np.asarray(value * scale[name]) for name, value in self.known.items()}
        self.charts: list[Chart] = [self.box]
        tops = {name: prior.landmarks[-1] * scale[name] for name, prior in self.priors.items()}
        for straightening in model.straightenings(known, tops):
            self.charts.append(Straight(straightening, self.names, scales, known, self.box))

        self.log_ordered = self._log_ordered() if self.names else 0.0
        self._shaped = [i for i, p in enumerate(self.priors.values()) if p.distribution is not None]
        self._log_flat = -np.log(np.delete(self.box.high - self.box.low, self._shaped)).sum()
        self._free = [model.parameters.index(name) for name in self.names]
        self._fixed = np.array([[self.known.get(name, 0.0)] for name in model.parameters])

    def points(self, x: Floats) -> Points:
        known = {name: np.asarray(value) for name, value in self.known.items()}
        return known | dict(zip(self.names, x.T, strict=True))

    def _in_order(self, x: Floats) -> Bools:
        return np.full(len(x), self.likelihood.model.in_order(self.points(x)))

    def _log_ordered(self) -> float:
        """The log of the priors' mass that has the states in order, which alone is kept."""
        if not np.ndim(self.likelihood.model.in_order(self.points(self.box.high[None]))):
            return 0.0
        if (share := self._in_order(self._draw_any(2**17, np.random.default_rng(0))).mean()) < 1e-4:
            raise InputError(
                "These priors do not let the levels ascend, or put the longer-lived of two like "
                "states first. Number the states that way."
            )
        return float(np.log(share))

    def log_prior(self, x: Floats, ordered: bool = True) -> Floats:
        inside = ((x >= self.box.low) & (x <= self.box.high)).all(axis=1)
        if ordered:
            inside &= self._in_order(x)
        out = np.where(inside, self._log_flat - self.log_ordered, -np.inf)
        for column in self._shaped:
            out[inside] += self.priors[self.names[column]].log_density(x[inside, column])
        # A density may be infinite exactly on its limit, which carries no mass.
        return np.where(out < np.inf, out, -np.inf)

    def evaluate(
        self, x: Floats, label: str | None = None, *, ordered: bool = True
    ) -> tuple[Floats, Floats]:
        """The log prior and the log-likelihood. Outside the priors, both are minus infinity."""
        log_prior = self.log_prior(x, ordered)
        inside = log_prior > -np.inf
        log_likelihood = np.full(len(x), -np.inf)
        points = self._fixed.repeat(np.count_nonzero(inside), axis=1)
        points[self._free] = x[inside].T
        log_likelihood[inside] = self.likelihood.scattered(points, label)
        return log_prior, log_likelihood

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        x = np.empty((0, len(self.names)))
        while len(x) < n:
            more = self._draw_any(n, rng)
            x = np.concatenate([x, more[self._in_order(more)]])
        return x[:n]

    def _draw_any(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([prior.quantile(rng.random(n)) for prior in self.priors.values()])

    @cached_property
    def guesses(self) -> tuple[Floats, Floats, Floats, list[int]]:
        """The model's guesses inside the priors: points, log prior, log-likelihood, family ends."""
        model, families = self.likelihood.model, []
        # Each bin width shows other time scales, but a few of them are enough.
        for data in self.likelihood.sets[:3]:
            scales = {name: kind.scale(data.bin_width) for name, kind in model.kinds.items()}
            for family in model.guesses(*data.histogram, partial(self._confine, scales)):
                families.append(
                    np.column_stack([family[name] / scales[name] for name in self.names])
                )
        if not self._in_order(np.concatenate(families)).any():
            families.append(self.draw_prior(64, np.random.default_rng(0)))
        x = np.concatenate(families)
        log_prior, log_likelihood = self.evaluate(x)
        if log_likelihood.max() == -np.inf:
            raise impossible(self.known)
        return x, log_prior, log_likelihood, np.cumsum(list(map(len, families))).tolist()

    def _confine(self, scales: Mapping[str, float], name: str, values: Floats) -> Floats:
        if name in self.known:
            return np.full(values.shape, self.known[name] * scales[name])
        low, above_low, below_high, high = self.priors[name].landmarks * scales[name]
        return np.where(values <= low, above_low, np.where(values >= high, below_high, values))


def impossible(known: Mapping[str, float]) -> InputError:
    """For counts that no allowed parameters can give."""
    values = ", ".join(f"{name}={value:g}" for name, value in known.items())
    return InputError(
        f"The counts are impossible with {values or 'these values'}. "
        "Check the known values and initial, or leave them free."
    )
