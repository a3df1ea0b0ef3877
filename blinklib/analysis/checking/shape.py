"""Whether the counts have the model's distribution and the model's memory."""

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr

from ...arrays import Floats, Ints
from ...units import time_text
from .finding import Finding, not_tested, worst
from .residuals import Residuals

# Error bars change by half of this.
_VARIANCE_OFF = 0.05


def histogram(residuals: Residuals) -> Finding:
    step, point = residuals.model.detector.step, residuals.point
    if step and min(point["noise_off"], point["noise_on"]) < step / 2:
        return not_tested("the noise is smaller than the step that the readings are rounded to")
    scores, n = residuals.clipped, len(residuals.scores)
    variance, noun = float(np.mean(scores**2)), residuals.noun
    remedy = _for_the_histogram(residuals, variance)
    seen = (
        f"The {noun} scatter about the model's prediction with {variance:.2f} times the variance "
        "that it expects."
    )
    findings = [
        Finding(_both_tails(n, n * variance), abs(variance - 1) > _VARIANCE_OFF, seen, remedy)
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
        findings.append(
            Finding(
                chdtrc(cells - 1, n * cells * np.sum((fractions - 1 / cells) ** 2)),
                moved > 0.03,
                seen,
                remedy,
            )
        )
    return worst(findings, f"The {noun} are distributed as the model expects.")


def autocorrelation(residuals: Residuals) -> Finding:
    too_much = "A state may have two lifetimes, there may be another level, or the light may drift."
    too_little = (
        "Smoothing, dead time or a feedback on the light does that, and no further state can. "
        "Use the values as the detector gave them."
    )
    findings, size, variance = [], 1, residuals.clipped.var()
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
        # The sums were scaled, so too much at one time scale shows as too little at the others.
        remedy = too_little if variance < 1 - _VARIANCE_OFF else too_much
        findings.append(
            Finding(_both_tails(pairs, pairs * power), abs(power - 1) > 0.15, seen, remedy)
        )
        sums, size = (left + right) / np.sqrt(2), 2 * size
    nothing = f"The {residuals.noun} have no memory beyond the model's."
    if not (scales := worst(findings, nothing)).tested:
        return scales
    if residuals.trace.analog and not (filtered := _filtered_noise(residuals)).passed:
        return filtered
    dwells = [_dwell_shape(residuals, state) for state in range(residuals.model.n_states)]
    return worst([scales, worst([each for each in dwells if each], nothing)], nothing)


def _filtered_noise(residuals: Residuals) -> Finding:
    """Noise that is correlated from one bin to the next, and soon forgets."""
    scores = residuals.clipped - residuals.clipped.mean()
    lags = [1, 2, 4, 8, 16]
    r = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / max(scores @ scores, 1e-9)
    # Bins four times as long as the memory leave little of it. A longer memory is no filter's.
    memory = next((lag for lag, left in zip(lags, r, strict=True) if left < r[0] / 4), None)
    seen = f"The noise is correlated from one bin to the next, by {r[0]:.2f}."
    remedy = (
        "A filter or smoothing does that, and can pass for fast switching. Average the bins, as "
        f"with trace.rebin({4 * (memory or 1)})."
    )
    # Doubled, since it comes on top of the row's other tests.
    chance = min(2 * ndtr(-r[0] * np.sqrt(len(scores))), 1.0)
    return Finding(chance, memory is not None and r[0] > 0.1, seen, remedy)


def _for_the_histogram(residuals: Residuals, variance: float) -> str:
    """The remedy, by the kind of trace and the sign of the misfit."""
    if residuals.trace.analog:
        return "There may be another level, or noise that is far from normal."
    as_analog = 'read them with unit="a.u.".'
    if variance < 1 - _VARIANCE_OFF:
        return (
            "That is less than shot noise, so no level or effect can mend it. The detector's dead "
            f"time or smoothing can do that. If these are no photon counts, {as_analog}"
        )
    noisier = "" if residuals.model.detector.plain.name else ", or noise above shot noise"
    return (
        f"There may be another level{noisier}. If these are no photon counts, but a camera's "
        f"units for example, {as_analog}"
    )


def dwell_variety(residuals: Residuals, state: int) -> tuple[float, float] | None:
    """Moran's statistic and its z-score: an exponential's geometric mean is e^−γ times its mean."""
    rng, gaps, numbers = np.random.default_rng(0), [], []
    for path in residuals.paths:
        if (times := _exponential_times(residuals, path, state, rng)) is None:
            return None
        gaps.append(np.log(times.mean()) - np.log(times).mean() - np.euler_gamma + 0.5 / len(times))
        numbers.append(len(times))
    gap = float(np.mean(gaps))
    return gap, gap * float(np.sqrt(np.mean(numbers) / (np.pi**2 / 6 - 1)))


def _dwell_shape(residuals: Residuals, state: int) -> Finding | None:
    if (found := dwell_variety(residuals, state)) is None:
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
    return Finding(2 * ndtr(-abs(score)), abs(gap) > 0.1, seen, remedy)


def _exponential_times(
    residuals: Residuals, path: Ints, state: int, rng: np.random.Generator
) -> Floats | None:
    """The visits to a state, on a clock that makes them exponential if the model is right.

    Such times have no memory, so a visit that a trace's end cuts short goes on in the next.
    """
    trials, hazards, exits = residuals.hazards(path, state)
    lasts = np.searchsorted(trials, exits)
    if len(lasts) < 10 or len(lasts) == len(trials):
        return None
    if hazards is None:
        hazards = np.full(len(trials), -np.log1p(-len(exits) / len(trials)))
    # Whole bins become exact times by a random part of the last.
    part = -np.log1p(np.expm1(-hazards[lasts]) * (1 - rng.random(len(lasts))))
    whole = np.diff(np.cumsum(hazards)[lasts], prepend=0) - hazards[lasts]
    return np.asarray(np.maximum(whole, 0) + part)


def _both_tails(freedom: int, squares: float) -> float:
    return float(2 * min(chdtr(freedom, squares), chdtrc(freedom, squares)))
