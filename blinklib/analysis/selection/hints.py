"""What the residuals of a fit point to. The tests are lenient: the evidence decides."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ...arrays import Floats
from ...inference.pooling import SHOT
from ...trace import Trace
from ..checking import Check
from ..checking.pooled import differences
from ..checking.residuals import Residuals

# A hint that is wrong costs only the time to screen a model.
_SUSPECT = 0.05
# In standard errors of Moran's statistic. A second lifetime that wins seldom has less.
_TWO_LIFETIMES, _POWER_LAW = 1.0, 2.0
# Fewer empty bins than this cannot move a rate.
_FEW_ZEROS = 10
# Per bin: most visits to a state that is left faster than this end within two bins.
_BRIEF = 0.5
# In fewer bright bins than the shortest drift lasts, uneven flashes would pass for one.
_FEW_BRIGHT = 50

EVERYTHING = frozenset(
    ["histogram", "outliers", "autocorrelation", "drift", "baseline", "dark end"]
    + [f"{what} {side}" for what in ("lifetime", "law") for side in ("off", "on")]
)


def hints(check: Check) -> set[str]:
    """Those of `EVERYTHING` that the residuals show, if only faintly, and four others."""
    residuals, scores = check._residuals, check._residuals.clipped
    is_on = residuals.is_on[residuals.seen]
    found = {name for name, each in check._results.items() if each.p_value < _SUSPECT}
    if chdtrc(len(scores), scores @ scores) < _SUSPECT:
        found |= {"histogram"}
    if 2 * len(scores) * residuals.tails.min() < _SUSPECT:
        found |= {"outliers"}
    if found & {"autocorrelation", "bin_width"}:
        found |= {"autocorrelation", "lifetime off", "lifetime on"}
    if _wanders(scores):
        found |= {"drift"}
    if "drift" in found and _wanders(scores[~is_on]):
        found |= {"baseline"}
    kinetics = residuals.model.kinetics
    for state in range(len(kinetics.live.states)):
        side = "on" if kinetics.is_on @ kinetics.members[:, state] else "off"
        score = (residuals.dwell_variety[state] or (0.0, 0.0))[1]
        found |= {f"lifetime {side}"} if score > _TWO_LIFETIMES else set()
        found |= {f"law {side}"} if score > _POWER_LAW else set()
        last = np.argmax(np.append(residuals.paths[0, ::-1] != state, True))
        if side == "off" and residuals.survival(state, np.asarray(last)) < _SUSPECT:
            found |= {"dark end"}
    # A baseline moves the bright bins too, and is far quicker to fit than a drift that mimics it.
    may_drift = "drift" in found and ("baseline" not in found or bool(residuals.model.wander))
    # These are plain to see wherever they matter, so no search has to try them blindly.
    plain = {
        "brightness": may_drift and is_on.sum() >= _FEW_BRIGHT and _wanders(scores[is_on]),
        "several traces": len(residuals.joints) > 0 and _may_differ(residuals),
        "excess zeros": _has_excess_zeros(residuals.trace),
        "skew": _may_be_skewed(residuals),
    }
    return found & EVERYTHING | {name for name, is_seen in plain.items() if is_seen}


def _wanders(scores: Floats) -> bool:
    """Whether the means of 4, 16 or 64 parts differ from zero."""
    sizes = {max(len(scores) // parts, 1) for parts in (4, 16, 64)}
    blocks = [scores[: len(scores) // n * n].reshape(-1, n).sum(axis=1) / n**0.5 for n in sizes]
    return bool(min(chdtrc(len(each), each @ each) for each in blocks) < _SUSPECT / 2)


def _may_be_skewed(residuals: Residuals) -> bool:
    """Brief visits imitate a long tail of the noise, and then leave no sign of it."""
    scores, fastest = residuals.clipped, residuals.model.kinetics.exit_rates(residuals.point).max()
    skew = np.sum(scores**3 - 3 * scores) / np.sqrt(6 * len(scores))
    return bool(fastest > _BRIEF or ndtr(-skew) < _SUSPECT)


def _may_differ(residuals: Residuals) -> bool:
    """A fit takes time for each trace, so many shots have to show some difference first."""
    are_shots = len(residuals.seen) < SHOT * (len(residuals.joints) + 1)
    return not are_shots or differences(residuals).p_value < _SUSPECT


def _has_excess_zeros(trace: Trace) -> bool:
    """If nₖ bins have k counts, one level of shot noise has n₁² = 2 n₀ n₂. Clipping raises n₀."""
    zeros, ones, twos = (int(np.ma.sum(trace.values == count)) for count in range(3))
    return not trace.analog and zeros >= _FEW_ZEROS and ones**2 < zeros * twos
