"""Draws from a posterior: which sampler serves, and where it starts."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..models import PowerLaw
from ..models.drift_coordinates import top_level
from ..models.kinetics.detour import Detour
from ..sampling.emulation import emulated_sample
from ..sampling.importance import WANTED_SIZE, Sample, around_peaks, importance_sample
from ..sampling.mixture import Mixture
from ..sampling.smc import tempered_sample
from ..sampling.weights import effective_size
from .joint import Named
from .nested import DEPTH, Nested
from .target import Target

# In the log evidence: what lies further below it holds under a thousandth of the mass.
_MARGIN = 7
# Points that outline a plateau: ten times the entries of the largest usual covariance.
_CLOUD = 1024
# For a trace that only drifts or bleaches: a short run, and the effective sample size that will do.
_BRIEFLY: dict[str, Any] = {"rounds": 6, "overtime": 0}
_FEW = 100
# With more parameters than this, tempering can take many minutes.
_MOST_TEMPERED = 8


class Drawn(NamedTuple):
    sample: Sample
    method: str
    converged: bool
    nested: Nested


def draw(target: Target, rng: np.random.Generator, *, rough: bool = False) -> Drawn:
    """By importance sampling if that can be trusted, and otherwise by tempering."""
    peaks, size = target.peaks(), len(target.names)
    nested = Nested(target, best := target.log_likelihood_at(peaks[0]))
    plateaus = _around_plateaus(target, nested, best, rng)
    start = around_peaks(target, peaks)
    sample = partial(importance_sample, rng=rng, rounds=8, components=6, rough=rough)
    # With many parameters, tempering is slower than further rounds, and no surer.
    if many := size > 4:
        plenty = 2 * WANTED_SIZE
        sample = partial(sample, rounds=14, overtime=14, components=2 * size, plenty=plenty)
    if absent := _around_absent(target, nested, best, rng):
        start = start.joined(absent, 0.5)
    slow = bool(target.model.drift or target.model.bleaches)
    free = not target.known.keys() & target.model.kinetics.live.typical_point.keys()
    if (
        target.model.kinetics.live.size == 2
        and free
        and nested.steady.log_likelihood > best - _MARGIN
    ):
        proposal = start.joined(_around_steady(target, start, nested, rng), 0.5)
        first = sample(target, proposal, n=1024, rough=True, **_BRIEFLY if slow else {})
        # A trace that plainly does not blink shows no rates, so its draws need not be precise.
        enough = effective_size(first.weights) > _FEW if slow else first.usable
        if enough and nested.steady.mass(first) > 0.5:
            return Drawn(first, "importance sampling", True, nested)
    start = start.joined(plateaus, 0.8) if plateaus else start
    if target.simpler:
        # A point of a power law or a drift costs as much as a hundred others, and tempering would
        # take an hour.
        adapt = partial(sample, n=4096, overtime=0, rough=True)
        quick = emulated_sample(target, start, _curved(target), adapt, rng)
        return Drawn(quick, "importance sampling", quick.precise, nested)
    quick = sample(target, start, n=2**14) if plateaus else sample(target, start)
    # Guesses lie all over a plateau, also where it holds no mass, so there they prove nothing.
    complete = nested.steady.log_likelihood < quick.log_evidence - _MARGIN and (
        plateaus is not None or absent is not None or not _overlooks_a_guess(target, quick)
    )
    if complete and (quick.usable if many or rough else quick.precise):
        return Drawn(quick, "importance sampling", True, nested)
    if target.hurried and size > _MOST_TEMPERED:
        return Drawn(quick, "importance sampling", quick.usable, nested)
    rough = rough or (not target.known and nested.steady.mass(quick) > 0.5)
    robust, converged = tempered_sample(target, quick.proposal, rng, rough=rough)
    return Drawn(robust, "tempering", converged, nested)


def _curved(target: Target) -> list[list[int]]:
    """The columns of each law and each effect, within which the posterior is far from normal."""
    live, groups = target.model.kinetics.live, [["rate_bleach", "level_bleached"]]
    for side in live.sides if isinstance(live, PowerLaw) else ():
        groups.append([f"{name}_{side}" for name in ("exponent", "onset", "cutoff")])
    if target.model.drift:
        groups.append(["drift", "drift_time", top_level(target.model)])
    loose = {name for group in groups for name in group}
    groups.append([name for name in target.names if name not in loose])
    return [[target.names.index(k) for k in group if k in target.names] for group in groups]


def _overlooks_a_guess(target: Target, sample: Sample) -> bool:
    """Whether a quite different explanation may hold mass where the sampler did not look.

    Even spread over the whole prior, a guess cannot add more to the evidence than its likelihood.
    One that could is overlooked if a draw there would have had e³ times the average weight.
    """
    x, log_prior, log_likelihood, _ = target.guesses
    rivals = log_likelihood > sample.log_evidence - _MARGIN
    log_weights = (log_prior + log_likelihood)[rivals] - sample.proposal.log_density(x[rivals])
    return bool((log_weights > sample.log_evidence + 3).any())


def _around_steady(
    target: Target, peaks: Mixture, nested: Nested, rng: np.random.Generator
) -> Mixture:
    """A proposal for all the ways not to blink, such as never leaving a state.

    It is the prior, except in the one coordinate that a peak fixes best: the mean brightness.
    """
    if (target.model.drift or target.model.bleaches) and nested.steady.peaks:
        return _around_steady_with_effects(target, nested, rng)
    widths = np.linalg.norm(peaks.factor, axis=2)
    component, axis = np.unravel_index(widths.argmin(), widths.shape)
    under = int(peaks.under[component])
    u = target.transforms[under].forward(target.draw_prior(_CLOUD, rng))[0]
    u[:, axis] = rng.normal(peaks.mean[component, axis], widths[component, axis], _CLOUD)
    return Mixture.around(target.transforms, [(under, u)])


def _around_steady_with_effects(
    target: Target, nested: Nested, rng: np.random.Generator
) -> Mixture:
    """The steady emitter's effects and mean brightness, and for the rest ever fainter blinking."""
    steady, clouds = nested.steady.target, []
    x = around_peaks(steady, nested.steady.peaks).tailed(heavy=False).draw(_CLOUD, rng)
    own = {k: steady.units.to(k, v) for k, v in steady.points(x).items()}
    prior = {
        k: target.units.to(k, v) for k, v in target.points(target.draw_prior(_CLOUD, rng)).items()
    }
    live = target.model.kinetics.live
    names = [each.name for each in live.definitions if each.name not in live.transitions]
    for faintness in (1.0, 0.1, 0.01):
        points = prior | own
        levels = live.levels(points)
        contrast = faintness * (levels[:, 1] - levels[:, 0])
        off = own["level"] - contrast * live.stationary(points)[:, 1]
        points |= {"background": off, "fluorescence": contrast}
        if "background" not in target.names and len(names) == 2:
            points |= {names[0]: off, names[1]: off + contrast}
        x = target.from_search(points)
        if len(x := x[target.log_prior(x) > -np.inf]) > 4 * len(target.names):
            under = min(1, len(target.transforms) - 1)
            clouds.append((under, target.transforms[under].forward(x)[0]))
    return Mixture.around(
        target.transforms, clouds or [(0, target.box.forward(target.draw_prior(_CLOUD, rng))[0])]
    )


def _around_absent(
    target: Target, nested: Nested, best: float, rng: np.random.Generator
) -> Mixture | None:
    """A proposal for each effect that the trace may not need, and whose values are then free."""
    clouds = []
    for rival in nested.without_effects:
        if rival.log_likelihood > best - _MARGIN:
            fewer, x = rival.target, np.empty((_CLOUD, 0))
            if fewer.names:  # else only the effect's own values are free
                x = around_peaks(fewer, rival.peaks).tailed(heavy=False).draw(_CLOUD, rng)
            points = {**target.points(target.draw_prior(_CLOUD, rng)), **fewer.points(x)}
            x = np.column_stack([points[name] for name in target.names])
            if len(x := x[target.log_prior(x) > -np.inf]) > 4 * len(target.names):
                clouds.append((0, target.box.forward(x)[0]))
    return Mixture.around(target.transforms, clouds) if clouds else None


def _around_plateaus(
    target: Target, nested: Nested, best: float, rng: np.random.Generator
) -> Mixture | None:
    """A proposal for each place where a level that the trace does not need could sit.

    A climb finds one of them at most, and tempering loses some. Their transforms join the target's.
    """
    network, parts = nested.network, []
    if network is None or network is not target.model.kinetics.live:
        return None
    tops = {k: float(target.units.to(k, prior.landmarks[-1])) for k, prior in target.priors.items()}
    for state, rival in nested.fewer_states.items():
        if network.ranks.count(network.ranks[state]) > 1 or rival.log_likelihood < best - DEPTH:
            continue
        fewer, detour = rival.target, Detour(network, state, target.known_per_bin, tops)
        x = around_peaks(fewer, rival.peaks).tailed(heavy=False).draw(_CLOUD, rng)
        points = {name: fewer.units.to(name, values) for name, values in fewer.points(x).items()}
        simpler = fewer.model.kinetics.live
        with np.errstate(all="ignore"):
            clouds = detour.plateaus(simpler.rates(points), simpler.levels(points), rng)
        target.transforms.append(transform := Named(detour, target))
        for cloud in clouds:
            x = target.from_search({**points, **cloud})
            u = transform.forward(x[target.log_prior(x) > -np.inf])[0]
            if np.isfinite(u).all(axis=1).sum() > 4 * len(target.names):
                parts.append((len(target.transforms) - 1, u))
    return Mixture.around(target.transforms, parts) if parts else None
