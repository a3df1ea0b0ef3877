"""Whether the counts have the model's distribution and the model's memory."""

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr

from ...models import Model, MultiState
from ...models.kinetics.multi_state import MAX_STATES
from ...units import roughly, time_text
from .finding import SIGNIFICANT, Finding, worst
from .residuals import Residuals, run_lengths


def histogram(residuals: Residuals) -> Finding:
    scores, n = residuals.clipped, len(residuals.scores)
    remedy = (
        f"There may be another level ({_try_larger(residuals.model, new_level=True)}), or noise "
        "above shot noise: are these raw photon counts from a steady laser?"
    )
    variance = float(np.mean(scores**2))
    seen = (
        f"The counts scatter about the model's prediction with {variance:.2f} times the variance "
        "that it expects."
    )
    findings = [Finding(_both_tails(n, n * variance), abs(variance - 1) > 0.05, seen, remedy)]
    if (cells := min(n // 25, 20)) >= 3:
        fractions = (
            np.bincount(np.minimum(ndtr(scores) * cells, cells - 1).astype(int), minlength=cells)
            / n
        )
        moved = np.abs(fractions - 1 / cells).sum() / 2
        seen = (
            f"{moved:.1%} of the bins would have to move for the counts to have the model's "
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
    return worst(findings, "The counts are distributed as the model expects.")


def autocorrelation(residuals: Residuals) -> Finding:
    remedy = (
        f"A state may have two lifetimes ({_try_larger(residuals.model, new_level=False)}), or a "
        "power law, which has no single rate."
    )
    findings, size = [], 1
    sums = residuals.clipped / max(residuals.clipped.std(), 1e-9)
    # Differences of neighbouring sums look at one time scale each, and are independent.
    while (pairs := len(sums) // 2) >= 16:
        left, right = sums[: 2 * pairs : 2], sums[1 : 2 * pairs : 2]
        power = float(np.mean((left - right) ** 2) / 2)
        width = residuals.trace.bin_width
        span = time_text(2 * size * width) if width else f"{2 * size} bins"
        seen = (
            f"Over {span}, the unexplained part of the counts varies {power:.2f} times as much as "
            "it should."
        )
        findings.append(
            Finding(_both_tails(pairs, pairs * power), abs(power - 1) > 0.15, seen, remedy)
        )
        sums, size = (left + right) / np.sqrt(2), 2 * size
    nothing = "The counts have no memory beyond the model's."
    if not (scales := worst(findings, nothing)).tested:
        return scales
    dwells = [_dwell_shape(residuals, state, remedy) for state in range(residuals.model.n_states)]
    return worst([scales, worst([each for each in dwells if each], nothing)], nothing)


def _try_larger(model: Model, *, new_level: bool) -> str:
    """The models with one more state, at a level of its own or at one of the others."""
    ranks, kinetics = model.kinetics.ranks, model.kinetics
    if len(ranks) >= MAX_STATES or not (len(ranks) == 2 or isinstance(kinetics, MultiState)):
        return f"try a scheme with one more state at {'a new' if new_level else 'an old'} level"
    added = [ranks[-1] + 1] if new_level else range(ranks[-1] + 1)
    return "try --model " + " or ".join(MultiState(sorted([*ranks, k])).name for k in added)


def _dwell_shape(residuals: Residuals, state: int, remedy: str) -> Finding | None:
    """Moran's test: an exponential's geometric mean is e^−γ times its mean."""
    rng, gaps, numbers = np.random.default_rng(0), [], []
    for path in residuals.paths:
        if len(lengths := run_lengths(path, state)) < 10 or lengths.max() == 1:
            return None
        # Whole bins become exact exponential times by a random part of the last.
        leave = 1 / lengths.mean()
        times = lengths - 1 + np.log1p(-leave * (1 - rng.random(len(lengths)))) / np.log1p(-leave)
        gaps.append(np.log(times.mean()) - np.log(times).mean() - np.euler_gamma + 0.5 / len(times))
        numbers.append(len(times))
    gap = float(np.mean(gaps))
    score = gap * np.sqrt(np.mean(numbers) / (np.pi**2 / 6 - 1))
    name = residuals.model.kinetics.in_words(state)
    name = name if name in ("off", "on") else f"in {name}"
    seen = (
        f"The times {name} are {'more' if gap > 0 else 'less'} varied than exponential ones: their "
        f"mean is {np.exp(gap + np.euler_gamma):.2f} times their geometric mean, where 1.78 is "
        "expected."
    )
    return Finding(2 * ndtr(-abs(score)), abs(gap) > 0.1, seen, remedy)


def outliers(residuals: Residuals) -> Finding:
    counts, (dark, bright) = residuals.trace._values[residuals.seen], residuals.levels[[0, -1]]
    chances = np.minimum(2 * len(counts) * residuals.tails, 1)
    # Between the levels a count is a switch, and just outside them it is the histogram's business.
    far = (counts > 1.5 * bright) | (counts < dark / 2)
    chosen = np.flatnonzero(far & (chances < SIGNIFICANT))
    if not len(chosen):
        return Finding(float(chances[far].min(initial=1)), False, "No bin stands out.", "")
    chosen = chosen[np.argsort(-np.abs(residuals.scores[chosen]), kind="stable")]
    bins = residuals.seen[chosen]
    listed = ", ".join(
        f"bin {place} with {count}" for place, count in zip(bins[:5], counts[chosen], strict=False)
    )
    seen = (
        f"{len(bins):,} of the bins {'is' if len(bins) == 1 else 'are'} far outside the levels "
        f"of {roughly(dark)} to {roughly(bright)} counts, and most unlikely after the bins before: "
        f"{listed}{', and more' * (len(bins) > 5)}."
    )
    start, stop = (f"{residuals.time(edge):.9g}" for edge in (bins[0], bins[0] + 1))
    remedy = (
        f"Mark spikes as missing, as with trace.without({start}, {stop}), or --without "
        f"{start}:{stop}. If there are many, they may be another level."
    )
    return Finding(float(chances[chosen].min()), True, seen, remedy)


def _both_tails(freedom: int, squares: float) -> float:
    return float(2 * min(chdtr(freedom, squares), chdtrc(freedom, squares)))
