"""What only many traces can show: a fault in how they begin, differences, and dependence."""

import numpy as np
from scipy.special import chdtrc, ndtr, pdtrc

from ...arrays import Ints
from ...findings import Remedy
from ...inference.pooling import FIT_THE_START, SHOT, for_unlike
from .residuals import Residuals
from .result import Result

# In standard deviations of a bin's noise: a smaller shift does not matter.
_LARGE = 0.075
# Pairs are compared within runs of so many traces, so the time grows only in step with the list.
_NEIGHBOURS = 200
# States that correlate by less hardly share any information.
_TOGETHER = 0.2


def among_traces(residuals: Residuals) -> list[Result]:
    if not len(joints := residuals.joints):
        return []
    which = np.searchsorted(joints, residuals.seen)
    places = residuals.seen - np.append(0, joints + 1)[which]
    return [
        *_dependence(residuals),
        *_beginnings(residuals, places),
        differences(residuals),
    ]


def _dependence(residuals: Residuals) -> list[Result]:
    """The pair that most often switches in the same bin. Shared lamp noise switches nothing."""
    paths = np.split(residuals.is_on, residuals.joints)
    paths = [paths[0], *(each[1:] for each in paths[1:])]  # without the joints
    # Shots switch together because they were prepared alike.
    places = [i for i, each in enumerate(paths) if len(each) >= SHOT]
    found, n_pairs = [], 0
    for run in (places[k : k + _NEIGHBOURS] for k in range(0, len(places) - 1, _NEIGHBOURS - 1)):
        n = min(len(paths[i]) for i in run)
        states = np.array([paths[i][:n] for i in run], float)
        steps, (first, second) = np.diff(states), np.triu_indices(len(run), 1)
        switches, together = np.abs(steps).sum(axis=1), np.abs(steps @ steps.T)[first, second]
        # Coincidences in the same direction and in opposite ones cancel, if they are chance.
        expected = switches[first] * switches[second] / n
        chances = np.where(together > 0, pdtrc(np.maximum(together - 1, 0), expected), 1)
        chances = np.minimum(
            chances, np.exp(-(together**2) / (2 * (expected + together / 3) + 1e-9))
        )
        best, n_pairs = int(chances.argmin()), n_pairs + len(chances)
        found.append((float(chances[best]), run[first[best]], run[second[best]], n))
    if not found or (chance := min(found)[0] * n_pairs) >= 1:
        return []
    _, one, other, n = min(found)
    correlation = np.corrcoef(paths[one][:n], paths[other][:n])[0, 1]
    seen = (
        f"The emitters of {residuals.called(one)} and {residuals.called(other)} switch together: "
        f"their states correlate by {correlation:.2f}. A fit takes its traces to be independent."
    )
    remedy = Remedy(
        "If they are two colours of one molecule, analyse one of them, or combine them into one "
        "trace."
    )
    return [Result(chance, abs(correlation) > _TOGETHER, seen, remedy)]


def _beginnings(residuals: Residuals, places: Ints) -> list[Result]:
    """The first bin of all the traces, and their first few."""
    remedy = Remedy("They may not start as assumed.") + FIT_THE_START
    if residuals.model.fits_start:
        remedy = Remedy("The light or the emitter may need time to settle. Leave those bins out.")
    results = []
    for n, words in ((1, "first bin"), (4, "first four bins")):
        if len(scores := residuals.clipped[places < n]):
            shift = float(scores.mean())
            seen = (
                f"In the traces' {words}, the {residuals.noun} are "
                f"{'higher' if shift > 0 else 'lower'} than the model predicts, by "
                f"{abs(shift):.2f} of the noise."
            )
            chance = 2 * ndtr(-abs(shift) * np.sqrt(len(scores)))
            results.append(Result(chance, abs(shift) > _LARGE, seen, remedy))
    return results


def differences(residuals: Residuals) -> Result:
    """Whether some traces are brighter than the model predicts, and others dimmer."""
    which = np.searchsorted(residuals.joints, residuals.seen)
    scores = residuals.clipped - residuals.clipped.mean()
    sizes, sums = np.bincount(which), np.bincount(which, scores)
    squares, freedom = np.sum(sums**2 / np.maximum(sizes, 1)), np.count_nonzero(sizes) - 1
    scatter = float(np.sqrt(max(squares - freedom, 0) / len(scores)))
    furthest = residuals.called(int(np.argmax(sums**2 / np.maximum(sizes, 1))))
    seen = (
        f"From trace to trace, the {residuals.noun} scatter by {scatter:.2f} of the noise, and "
        f"{furthest} is the furthest from the rest."
    )
    return Result(
        float(chdtrc(max(freedom, 1), squares)), scatter > _LARGE, seen, for_unlike(residuals.model)
    )
