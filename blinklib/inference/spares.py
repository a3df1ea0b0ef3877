"""Where to look when a model may have one state too many.

That state can sit anywhere among the others, and the posterior has a plateau for each place.
A climb finds one at most, and tempering loses some on its way.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..models import MultiState
from ..models.spare import SpareLevel
from ..sampling.importance import Sample, around_peaks
from ..sampling.mixture import Mixture
from ..sampling.transforms import Straight
from ..sampling.weights import quantile
from .doubts import FAR_WORSE
from .likelihood import Likelihood
from .mode import Peak, find_peaks
from .target import Target

_CLOUD = 1024
# In the log-likelihood: a plateau further below the best peak holds no mass, for all its width.
_DEPTH = 25


class Rival(NamedTuple):
    """The trace under another model, with the default priors."""

    target: Target
    peaks: list[Peak]
    log_likelihood: float


def simpler_fits(target: Target) -> dict[int, Rival]:
    """The models with one state fewer, by the state that is left out."""

    @cache
    def climbed(fewer: MultiState, initial: tuple[float, ...] | None) -> Rival:
        return _rival(Likelihood(target.likelihood.data, fewer, initial))

    if not isinstance(model := target.likelihood.model, MultiState):
        return {}
    return {
        i: climbed(fewer, _handed_on(target.likelihood.initial, model, i))
        for i in range(model.n_states)
        if (fewer := model.without(i))
    }


def _rival(likelihood: Likelihood) -> Rival:
    target = Target(likelihood, {})
    peaks = find_peaks(target, of_mass=True)
    return Rival(target, peaks, _log_likelihood(target, peaks[0]))


def _handed_on(initial: Floats | None, model: MultiState, state: int) -> tuple[float, ...] | None:
    """The start without a state, whose share goes to the one most like it."""
    if initial is None:
        return None
    rest, levels = np.delete(initial, state), np.delete(model.levels, state)
    rest[np.abs(levels - model.levels[state]).argmin()] += initial[state]
    return tuple(rest)


def around_spares(
    target: Target, best: Peak, simpler: dict[int, Rival], rng: np.random.Generator
) -> Mixture | None:
    """A proposal for the plateaus, if any comes near the best peak."""
    parts = []
    for index, chart in enumerate(target.charts):
        if not (
            isinstance(chart, Straight) and isinstance(spare := chart.straightening, SpareLevel)
        ):
            continue
        fewer, peaks, log_likelihood = simpler[spare.state]
        if log_likelihood < _log_likelihood(target, best) - _DEPTH:
            continue
        rough = around_peaks(fewer, peaks).tailed(heavy=False).draw(_CLOUD, rng) * fewer.scales
        with np.errstate(all="ignore"):
            clouds = spare.added_to(dict(zip(fewer.names, rough.T, strict=True)), rng)
        for cloud in clouds:
            x = np.column_stack([cloud[name] for name in target.names]) / target.scales
            u = chart.forward(x[target.log_prior(x) > -np.inf])[0]
            if len(u := u[np.isfinite(u).all(axis=1)]) > 4 * len(target.names):
                factor = np.linalg.cholesky(np.atleast_2d(np.cov(u.T)))
                parts.append((index, u.mean(axis=0), factor))
    if not parts:
        return None
    charts, means, factors = map(np.array, zip(*parts, strict=True))
    shares = np.full(len(parts), 1 / len(parts))
    return Mixture(target.charts, charts, shares, means, factors, shares > 0)


def spare_doubts(target: Target, sample: Sample, simpler: dict[int, Rival]) -> dict[str, str]:
    """A warning if the states' numbers mean different things in different draws."""
    model = target.likelihood.model
    if not (simpler and isinstance(model, MultiState)):
        return {}
    best = max(simpler.values(), key=lambda each: each.log_likelihood)
    if sample.weights[sample.log_likelihood < best.log_likelihood + 2].sum() > 0.025:
        # Priors that shut out the truth also leave a state idle, though the trace may need it.
        unbound = _rival(target.likelihood) if target.constrained else best
        reach = max(best.log_likelihood, unbound.log_likelihood)
        if sample.log_likelihood.max() < reach - FAR_WORSE:
            return {
                "prior_limit": "With these known values and ranges the model fits far worse than "
                "without them, so do not quote the result. Check them and their units, or leave "
                "them free."
            }
        return {
            "spare_state": f"The trace does not clearly need {model.n_states} states: "
            f"{best.target.likelihood.model.name} explains it about as well. The extra state then "
            "has no fixed role, so the table may mix the values of different states. Fit that "
            "model instead; bl.compare ranks the two."
        }
    points = target.points(sample.x)
    for k in range(1, model.levels[-1] + 1):
        gap = np.broadcast_to(points[f"level_{k}"] - points[f"level_{k - 1}"], len(sample.x))
        low, median = quantile(gap, sample.weights, np.array([0.025, 0.5]))
        # That is a gap of less than two standard deviations.
        if low <= 0.15 * median:
            joined = MultiState([level - (level >= k) for level in model.levels])
            return {
                "equal_levels": f"level_{k - 1} and level_{k} cannot be told apart, so their "
                "states may swap numbers, and the table mixes their rates. Fit "
                f"{joined.name}, which gives them one level."
            }
    return {}


def _log_likelihood(target: Target, peak: Peak) -> float:
    return float(target.evaluate(target.box.back(peak.u[None]))[1][0])
