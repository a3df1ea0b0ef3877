"""Two default priors that a search changes once it has seen a model's peaks."""

from collections.abc import Collection

import numpy as np
from scipy.special import logit

from ...inference.target import Target
from ...sampling.mode import Peak
from ...sampling.priors import Prior

# A rate above this part of its prior's top may be cut off, and that top is then raised so far.
_NEAR_TOP, _RAISED = 0.6, 10
# In standard deviations: two levels that may be equal, and the room that a narrow prior leaves.
_EQUAL, _ROOM = 2.5, 3.0


def with_higher_tops(target: Target, peak: Peak, given: Collection[str]) -> Target | None:
    """For a brief state, whose ways out the default priors cut off."""
    live = target.model.kinetics.live
    rates = [k for k in target.names if k in live.transitions and k not in given]
    pressed = [k for k in rates if peak.u[target.names.index(k)] > logit(_NEAR_TOP)]
    origins = {name: int(live.transitions[name].any(axis=1).argmax()) for name in rates}
    raised = {
        name: Prior(prior.low, _RAISED * prior.high, logarithmic=prior.logarithmic)
        for name in rates
        if (prior := target.priors[name]) and origins[name] in map(origins.get, pressed)
    }
    return target.with_priors(raised, [peak]) if raised and len(live.states) > 2 else None


def bleached_to_off(target: Target, peaks: list[Peak], given: Collection[str]) -> Target | None:
    """With the level after bleaching held near the off level, if the trace agrees.

    That is the usual case. A long dark state or a power law gets it for nothing, and would win
    against a level that has to be found anywhere.
    """
    name, step = "level_bleached", 1e-3
    if name not in target.names or name in given or target.model.wander:
        return None
    prior = target.priors[name]
    for peak in peaks:
        x = target.box.back(np.vstack([peak.u, peak.u + step * peak.axes.T]))
        off, *_, bleached = target.model.kinetics.levels(target.points(x)).T
        gaps = bleached - off
        gap, sd = abs(gaps[0]), float(np.linalg.norm(gaps[1:] - gaps[0])) / step
        low, high = off[0] + np.array([-1, 1]) * (gap + _ROOM * sd)
        if gap < _EQUAL * sd and high - low < (prior.high - prior.low) / 3:
            near = Prior(max(float(low), prior.low), min(float(high), prior.high))
            return target.with_priors({name: near}, [peak])
    return None
