"""Which additions the residuals point to. The tests are lenient: the evidence decides."""

import numpy as np
from scipy.special import chdtrc

from ..checking import Check
from ..checking.shape import dwell_variety

# A hint that is wrong costs only the time to screen a model.
_SUSPECT = 0.05
# In standard errors of Moran's statistic. A second lifetime that wins seldom has less.
_TWO_LIFETIMES, _POWER_LAW = 1.0, 2.0

EVERYTHING = frozenset(
    ["noise", "spikes", "drift", "bleaching", "level"]
    + [f"{what} {side}" for what in ("lifetime", "law") for side in ("off", "on")]
)


def hints(check: Check) -> set[str]:
    """Those of `EVERYTHING` that are worth a try."""
    residuals, found = check._residuals, set[str]()
    suspect, scores = check.table["p_value"] < _SUSPECT, residuals.clipped
    if suspect["histogram"] or chdtrc(len(scores), scores @ scores) < _SUSPECT:
        found |= {"noise", "level"}
    if suspect["outliers"] or 2 * len(scores) * residuals.tails.min() < _SUSPECT:
        found |= {"spikes", "level"}
    if suspect["autocorrelation"] or suspect["bin_width"]:
        found |= {"lifetime off", "lifetime on", "level"}
    sizes = {max(len(scores) // parts, 1) for parts in (4, 16, 64)}
    blocks = [scores[: len(scores) // n * n].reshape(-1, n).sum(axis=1) / n**0.5 for n in sizes]
    if min(chdtrc(len(each), each @ each) for each in blocks) < _SUSPECT / 2 or suspect["drift"]:
        found |= {"drift"}
    if suspect["drift"]:
        found |= {"bleaching"}

    kinetics = residuals.model.kinetics
    for state in range(len(kinetics.live.states)):
        side = "on" if kinetics.is_on @ kinetics.members[:, state] else "off"
        score = (dwell_variety(residuals, state) or (0.0, 0.0))[1]
        found |= {f"lifetime {side}"} if score > _TWO_LIFETIMES else set()
        found |= {f"law {side}"} if score > _POWER_LAW else set()
        last = np.argmax(np.append(residuals.paths[0, ::-1] != state, True))
        if side == "off" and residuals.survival(state, np.asarray(last)) < _SUSPECT:
            found |= {"bleaching"}
    return found
