"""A trend's priors and likelihood. The samplers see each free parameter as its prior's quantile."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats
from ...errors import InputError, real_numbers, shown, suggest
from ...sampling.priors import Prior, checked_range, from_scipy, is_distribution
from ...sampling.transforms import Box, Transform
from ...units import roughly
from .evidence import Evidence, Tabulated
from .laws import Law

# In the logarithm. A spread of 5 is a factor of 150 either way, and one of 20 means nothing.
_WIDEST_SPREAD, _DEFAULT_SPREAD = 20.0, 5.0
# How far the default prior reaches beyond what any trace allows, in powers of e.
_MARGIN = 7.0


class TrendTarget:
    def __init__(
        self, law: Law, x: Floats, evidence: Sequence[Evidence], given: Mapping[str, Any]
    ) -> None:
        self.law, self.t = law, law.t(x)
        if stray := given.keys() - set(law.parameters):
            name = min(stray)
            raise InputError(
                f"The {law.name} law has no {shown(name)}. {suggest(name, law.parameters)}"
            )
        self.given = {
            name: _settled(name, value, law) for name, value in given.items() if value is not None
        }
        self.names = tuple(n for n in law.parameters if not isinstance(self.given.get(n), float))
        if not self.names:
            raise InputError("Every parameter is known, so there is nothing to fit. Free one.")
        if "b" in self.names and not np.ptp(self.t):
            raise InputError(
                f'Every usable trace has x={x[0]:g}, so b cannot be found. Use law="constant".'
            )
        self.box = Box(np.zeros(len(self.names)), np.ones(len(self.names)))
        self.transforms: list[Transform] = [self.box]
        self.log_range = Prior(
            min(each.y[0] for each in evidence) - _MARGIN,
            max(each.y[-1] for each in evidence) + _MARGIN,
        )
        self.width = float(np.median([each.width for each in evidence]))
        widest = self._spread(np.array([1.0])).item()
        self.tables = [Tabulated(each, widest) for each in evidence]
        # Where the default priors fix the law's value: one place for a, and one for a linear b.
        self.anchors = {"a": self.t.mean()}
        if law.is_linear:
            self.anchors = {"a": self.t.min(), "b": self.t.max()}
            if "a" in self.given:
                self.anchors["b"] = self.t[np.abs(self.t).argmax()]
        elif "b" in self.names:
            steepest = 10.0 if law.name == "power" else 20 / float(np.ptp(self.t))
            self.given.setdefault("b", Prior(-steepest, steepest))

    def parameters(self, cube: Floats) -> tuple[Floats, Floats, Floats]:
        """The line's start and slope, and the spread."""
        q = dict.fromkeys(("a", "b", "spread"), np.zeros(len(cube)))
        q.update(zip(self.names, cube.T, strict=True))
        a, b = (self._given(name, q[name]) for name in "ab")
        start = None if a is None else self.law.line(a)
        if b is None and self.law.is_linear:
            at, height = (self.anchors["a"], self._height(q["a"])) if start is None else (0, start)
            b = (self._height(q["b"]) - height) / (self.anchors["b"] - at)
        b = np.zeros(len(cube)) if b is None else b
        if start is None:
            start = self._height(q["a"]) - b * self.anchors["a"]
        return start, b, self._spread(q["spread"])

    def _given(self, name: str, q: Floats) -> Floats | None:
        prior = self.given.get(name)
        if isinstance(prior, Prior):
            return prior.quantile(q.clip(1e-300, 1 - 1e-16))
        return None if prior is None else np.full(len(q), prior)

    def _height(self, q: Floats) -> Floats:
        return self.law.line(np.exp(self.log_range.quantile(q)))

    def _spread(self, q: Floats) -> Floats:
        if (spread := self._given("spread", q)) is not None:
            return spread.clip(0, _WIDEST_SPREAD)
        # Flat below the counting error, and flat in the logarithm above it: close to Jeffreys'.
        return np.asarray(self.width * np.sinh(q * np.arcsinh(_DEFAULT_SPREAD / self.width)))

    def log_prior(self, x: Floats) -> Floats:
        inside = np.asarray(((x > 0) & (x < 1)).all(axis=1))
        if self.law.is_linear:
            start, slope, _ = self.parameters(np.where(inside[:, None], x, 0.5))
            inside &= (start + slope * self.t.min() > 0) & (start + slope * self.t.max() > 0)
        return np.where(inside, 0.0, -np.inf)

    def evaluate(
        self, x: Floats, label: str | None = None, *, whole_box: bool = False
    ) -> tuple[Floats, Floats]:
        log_prior = self.log_prior(x)
        start, slope, spread = self.parameters(np.where(log_prior[:, None] == 0, x, 0.5))
        total = np.zeros(len(x))
        for t, table in zip(self.t, self.tables, strict=True):
            mean = start + slope * t
            if self.law.is_linear:
                mean = np.log(np.maximum(mean, 1e-300))
            total += table(mean, spread)
        return log_prior, total + log_prior

    def missed(self, cube: Floats) -> list[int]:
        """The traces that lie further from the law at this point than chance allows."""
        start, slope, spread = self.parameters(cube[None])
        means = start + slope * self.t[:, None]
        drops = [
            (table(np.array([table.centre]), spread) - table(mean, spread)).item()
            for table, mean in zip(
                self.tables, np.log(means) if self.law.is_linear else means, strict=True
            )
        ]
        return [i for i, drop in enumerate(drops) if drop > ndtri(0.001 / len(drops)) ** 2 / 2]

    def draw_prior(self, n: int, rng: np.random.Generator) -> Floats:
        return rng.random((n, len(self.names)))

    def priors(self, unit: str) -> dict[str, Any]:
        """As `fit_trend` takes them, or in words where it could not."""
        low, high = (roughly(np.exp(end)) for end in (self.log_range.low, self.log_range.high))
        priors: dict[str, Any] = {}
        for name in self.law.parameters:
            if (prior := self.given.get(name)) is not None:
                priors[name] = prior.given if isinstance(prior, Prior) else prior
            elif name == "spread":
                priors[name] = (
                    f"flat in asinh(spread / {self.width:.2g}) from 0 to a spread of "
                    f"{_DEFAULT_SPREAD:g}"
                )
            else:
                x = np.exp(self.anchors[name]) if self.law.name == "power" else self.anchors[name]
                where = f" at x = {x:.4g}" * (self.law.name != "constant")
                priors[name] = (
                    f"flat in the logarithm of the law's value{where}, from {low} to {high} {unit}"
                ).rstrip()
        return priors


def _settled(name: str, value: Any, law: Law) -> float | Prior:
    bottom = 0.0 if name == "spread" or (name == "a" and not law.is_linear) else -np.inf
    top = _WIDEST_SPREAD if name == "spread" else np.inf
    if is_distribution(value):
        return from_scipy(name, value, bottom, top)
    values = real_numbers(name, value)
    possible = np.isfinite(values) & (values >= bottom) & (values <= top)
    if not possible.all() or (name == "a" and values.max(initial=bottom) == bottom):
        raise InputError(
            f"{name}={shown(value)} is not possible in the {law.name} law. Give finite values "
            f"between {bottom:g} and {top:g}."
        )
    return Prior(*checked_range(name, value, values)) if values.ndim else float(values)
