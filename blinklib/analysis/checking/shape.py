"""Whether the counts have the model's distribution and the model's memory."""

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri, ndtr

from ...findings import Remedy
from ...units import time_text
from .filtering import between_switches, in_the_residuals
from .periods import period
from .residuals import Residuals
from .result import Result, not_tested, worst

# Error bars change by half of this.
_VARIANCE_OFF = 0.05
# Neighbours that differ by more standard deviations than this have a switch between them.
_SWITCH = 3.0
# The variance of a standard normal number that is smaller than that.
_TRUNCATED_VARIANCE = 0.9733
_AS_ANALOG = Remedy("If these are no photon counts, read them with {unit}.", unit="a.u.")


def histogram(residuals: Residuals) -> Result:
    step, point = residuals.model.detector.step, residuals.point
    if step and min(point.get(name, np.inf) for name in ("noise_off", "noise_on")) < step / 2:
        return not_tested("the noise is smaller than the step that the readings are rounded to")
    scores, n = residuals.clipped, len(residuals.scores)
    variance, noun = float(np.mean(scores**2)), residuals.noun
    remedy = _unlike_shot_noise(residuals)
    seen = (
        f"The {noun} scatter about the model's prediction with {variance:.2f} times the variance "
        "that it expects."
    )
    results = [
        Result(_both_tails(n, n * variance), abs(variance - 1) > _VARIANCE_OFF, seen, remedy)
    ]
    if (cells := min(n // 25, 20)) >= 3:
        fractions = (
            np.bincount(np.minimum(ndtr(scores) * cells, cells - 1).astype(int), minlength=cells)
            / n
        )
        moved = np.abs(fractions - 1 / cells).sum() / 2
        seen = (
            f"{moved:.1%} of the bins would have to move for the {noun} to have the model's "
            "distribution."
        )
        results.append(
            Result(
                chdtrc(cells - 1, n * cells * np.sum((fractions - 1 / cells) ** 2)),
                moved > 0.03,
                seen,
                remedy,
            )
        )
    return worst(results, f"The {noun} are distributed as the model expects.")


def autocorrelation(residuals: Residuals) -> Result:
    if (periodic := period(residuals.trace)).failed:
        return periodic
    results, size = [], 1
    sums = residuals.clipped / max(residuals.clipped.std(), 1e-9)
    # Differences of neighbouring sums look at one time scale each, and are independent.
    while (pairs := len(sums) // 2) >= 16:
        left, right = sums[: 2 * pairs : 2], sums[1 : 2 * pairs : 2]
        power = float(np.mean((left - right) ** 2) / 2)
        width = residuals.trace.bin_width
        span = time_text(2 * size * width) if width else f"{2 * size} bins"
        seen = (
            f"Over {span}, the unexplained part of the {residuals.noun} varies {power:.2f} times "
            "as much as it should."
        )
        results.append(Result(_both_tails(pairs, pairs * power), abs(power - 1) > 0.15, seen))
        sums, size = (left + right) / np.sqrt(2), 2 * size
    nothing = f"The {residuals.noun} have no memory beyond the model's."
    if not (scales := worst(results, nothing)).tested:
        return scales
    for test in (between_switches, in_the_residuals) if residuals.trace.analog else ():
        if (filtered := test(residuals)).failed:
            return filtered
    dwells = [_dwell_shape(residuals, state) for state in range(residuals.model.n_states)]
    return worst([scales, worst([each for each in dwells if each], nothing)], nothing)


def _unlike_shot_noise(residuals: Residuals) -> Remedy:
    """A cause, if neighbouring counts differ by less or by far more than shot noise allows.

    That holds whatever the levels are. The scores do not show it, since a missing level or a drift
    can make them too narrow as well as too wide.
    """
    counts = residuals.trace._values[: len(residuals.trace) // 2 * 2].reshape(-1, 2)
    counts = counts[(counts.min(axis=1) >= 0) & (counts.sum(axis=1) >= 10)]
    if residuals.trace.analog or len(counts) < 30:
        return Remedy()
    # Given their sum, each of two counts with one mean and shot noise is binomial.
    squares = np.diff(counts)[:, 0] ** 2 / counts.sum(axis=1)
    steady = squares[squares < _SWITCH**2]
    variance = steady.sum() / max(len(steady), 1) / _TRUNCATED_VARIANCE
    if variance < 1 - max(_VARIANCE_OFF, 3 * np.sqrt(2 / len(squares))):
        cause = (
            "Neighbouring counts differ by less than shot noise allows, as with a detector's dead "
            "time or with smoothing."
        )
        return Remedy(cause) + _AS_ANALOG
    if np.median(squares) > 2 * chdtri(1, 0.5) and not residuals.model.detector.plain.name:
        return Remedy("Neighbouring counts differ by far more than shot noise.") + _AS_ANALOG
    return Remedy()


def _dwell_shape(residuals: Residuals, state: int) -> Result | None:
    if (found := residuals.dwell_variety[state]) is None:
        return None
    (gap, score), name = found, residuals.model.kinetics.in_words(state)
    name = name if name in ("off", "on") else f"in {name}"
    seen = f"The times {name} are {'more' if gap > 0 else 'less'} varied than "
    if residuals.model.kinetics.size > residuals.model.n_states:
        seen += "the fitted law's."
    else:
        seen += (
            f"exponential ones: their mean is {np.exp(gap + np.euler_gamma):.2f} times their "
            "geometric mean, where 1.78 is expected."
        )
    remedy = "The state may have two lifetimes, or follow a power law, which has no single rate."
    if gap < 0:
        remedy = (
            "The state may be left in several steps, as in a scheme with two states in series. "
            "Smoothing, or a periodic drive, also makes times too regular."
        )
    return Result(2 * ndtr(-abs(score)), abs(gap) > 0.1, seen, Remedy(remedy))


def _both_tails(freedom: int, squares: float) -> float:
    return float(2 * min(chdtr(freedom, squares), chdtrc(freedom, squares)))
