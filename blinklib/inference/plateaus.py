"""A proposal for the plateaus of a posterior, which a climb passes by.

Where a simpler model explains the trace, whatever it lacks is free. So its posterior, filled up
with draws from the prior, outlines a plateau.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Points
from ..models import Dimension
from ..models.kinetics.network import Network
from ..models.kinetics.spare_state import SpareStateCoordinates, put_back
from ..sampling.mixture import Mixture
from ..sampling.proposals import around_peaks
from .joint import Named
from .nested import DEPTH, MARGIN, Nested, Rival
from .target import Target

# Points in the search's units, and the place of the transform in which they are nearest a Gaussian.
_Cloud = tuple[int, Points]

# Points that outline a plateau: ten times the entries of the largest usual covariance.
_POINTS = 1024
# Factors on the prior's contrast, for blinking that is too faint to be seen.
_FAINTNESS = (1.0, 0.1, 0.01)


def around_plateaus(nested: Nested, least: float, rng: np.random.Generator) -> Mixture | None:
    """For those that may hold the ``least`` log evidence. It may add to the target's transforms.

    Unless their priors are alike, only a simpler model's likelihood bounds that mass.
    """
    target, clouds, parts = nested.target, list[_Cloud](), []
    if nested.steady.log_likelihood > least:
        clouds += _without_blinking(target, nested.steady, rng)
    for rival in nested.without_effects:
        if rival.log_evidence > least:
            clouds.append((0, {**_from_prior(target, rng), **_from_posterior(rival, rng)}))
    if (network := nested.network) and network is target.model.kinetics.live:
        for state, rival in nested.fewer_states.items():
            is_faint = nested.has_default_priors and rival.log_evidence < least - MARGIN
            if rival.log_likelihood > max(least, nested.best - DEPTH) and not is_faint:
                clouds += _without_state(target, network, state, rival, rng)
    for under, points in clouds:
        x = target.from_search(points)
        u = target.transforms[under].forward(x[target.log_prior(x) > -np.inf])[0]
        if np.isfinite(u).all(axis=1).sum() > 4 * len(target.names):
            parts.append((under, u))
    return Mixture.around(target.transforms, parts) if parts else None


def around_prior(target: Target, rng: np.random.Generator) -> Mixture:
    x = target.draw_prior(_POINTS, rng)
    return Mixture.around(target.transforms, [(0, target.box.forward(x)[0])])


def _without_blinking(target: Target, steady: Rival, rng: np.random.Generator) -> Iterator[_Cloud]:
    """The steady emitter's mean brightness, with ever fainter blinking, mostly at one level."""
    live, points = target.model.kinetics.live, {**_from_prior(target, rng)}
    points |= _from_posterior(steady, rng)
    if not steady.target.names:  # its level is then the mean count, which has an error
        points["level"] = rng.gamma(_n_bins(target) * points["level"] + 1) / _n_bins(target)
    occupied = live.stationary(points) @ np.eye(max(live.ranks) + 1)[list(live.ranks)]
    mean = (occupied * live.levels(points)).sum(axis=1)
    for faintness in _FAINTNESS:
        faint = dict(points)
        for each in live.definitions:
            if each.dimension is Dimension.LEVEL:
                shift = 0 if each.difference else points["level"] - faintness * mean
                faint[each.name] = faintness * points[each.name] + shift
        for level in range(occupied.shape[1]):
            cloud = {k: v[occupied.argmax(axis=1) == level] for k, v in faint.items()}
            if level and "noise_on" in cloud:
                cloud |= {"noise_on": cloud["noise_off"], "noise_off": cloud["noise_on"]}
            yield min(1, len(target.transforms) - 1), cloud


def _without_state(
    target: Target, network: Network, spare: int, fewer: Rival, rng: np.random.Generator
) -> Iterator[_Cloud]:
    """A state that the trace does not need is never entered, or its visits go unnoticed."""
    points, simpler = _from_posterior(fewer, rng), fewer.target.model.kinetics.live
    rates, levels = simpler.rates(points), simpler.levels(points)
    tops = {k: float(target.units.to(k, prior.landmarks[-1])) for k, prior in target.priors.items()}
    ways_in = [name for (_, j), name in network.arrows.items() if j == spare and name in tops]
    # Only priors that are flat in the logarithm have any mass below one switch in the trace.
    if all(target.priors[name].logarithmic for name in ways_in):
        own = {each.name for each in network.definitions}
        cloud = {k: v if k in own else points[k] for k, v in _from_prior(target, rng).items()}
        cloud |= put_back(network, spare, rates, levels, tops, rng)
        cloud |= {name: rng.exponential(1 / _n_bins(target), _POINTS) for name in ways_in}
        yield 0, cloud
    # The climbs find the unnoticed visits of a state that shares its level.
    if network.ranks.count(network.ranks[spare]) == 1:
        coordinates = SpareStateCoordinates(network, spare, target.known_per_bin, tops)
        target.transforms.append(Named([coordinates], target))
        with np.errstate(all="ignore"):
            clouds = coordinates.plateaus(rates, levels, rng)
        yield from ((len(target.transforms) - 1, {**points, **cloud}) for cloud in clouds)


def _n_bins(target: Target) -> float:
    return float(target.likelihood.sets[0].histogram[1].sum())


def _from_prior(target: Target, rng: np.random.Generator) -> Points:
    return _in_search_units(target, target.draw_prior(_POINTS, rng))


def _from_posterior(rival: Rival, rng: np.random.Generator) -> Points:
    """By Laplace's approximation."""
    x = np.empty((_POINTS, 0))
    if rival.target.names:
        x = around_peaks(rival.target, rival.peaks).tailed(heavy=False).draw(_POINTS, rng)
    return _in_search_units(rival.target, x)


def _in_search_units(target: Target, x: Floats) -> Points:
    return {name: target.units.to(name, values) for name, values in target.points(x).items()}
