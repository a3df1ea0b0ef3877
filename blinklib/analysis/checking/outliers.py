"""Whether single bins stand far out."""

import numpy as np

from ...arrays import Ints
from ...findings import Remedy
from ...models import Spikes
from ...models.summary import Summary
from .residuals import Residuals
from .result import SIGNIFICANT, Result, not_tested

# Readings stand alone if they are this many times as far from the median as any other. Real
# flashes vary in size, and seldom leave such a gap.
_GAP = 4
# More of the bins than this are a level and no spikes, as in the default prior of `spikes`.
_MOST = 0.02
# Outliers that are fewer bins apart than this belong to one event.
_TOGETHER = 3


def outliers(residuals: Residuals, *, misfit: bool) -> Result:
    """``misfit`` says whether the model fails to describe the other bins."""
    trace, model = residuals.trace, residuals.model
    if model.detector.has_spikes:
        return not_tested("the model allows for spikes, and the table names them")
    values, (dark, bright) = trace._values[residuals.seen], residuals.levels[[0, -1]]
    chances = np.minimum(2 * len(values) * residuals.tails, 1)
    # Between the levels a value is a switch, and just outside them it is the histogram's business.
    # An analog trace has no zero, so it gets one a contrast below its lowest level.
    zero = 2 * dark - bright if trace.analog else 0
    heights = values - zero
    if wander := model.wander:  # as they would be without it
        undone = wander.value(-wander.process(residuals.factors[residuals.seen]))
        heights = model.light(values, residuals.point, undone) - zero
    elif model.spread:
        own = (values, residuals.point, residuals.factors[residuals.seen])
        heights = model.spread.typical(model.kinetics, model.detector, *own) - zero
    far = (heights > 1.5 * (bright - zero)) | (heights < (dark - zero) / 2)
    unlikely = np.flatnonzero(far & (chances < SIGNIFICANT))
    unlikely = unlikely[np.argsort(-np.abs(residuals.scores[unlikely]), kind="stable")]
    # The fit may have made a level of some spikes, and then they are not unlikely at all. If that
    # leaves nothing else unexplained, they may as well be the emitter's only flashes.
    if misfit and len(chosen := _alone(residuals)):
        chance, why = 0.0, f"over {_GAP} times as far from the median as any other"
    elif len(chosen := unlikely):
        levels = " to ".join(map(residuals.in_words, (dark, bright)))
        chance, unit = float(chances[chosen].min()), trace._unit if trace.analog else "counts"
        why = f"far outside the levels of {levels} {unit}, and most unlikely after the bins before"
    else:
        return Result(float(chances[far].min(initial=1)), False, "No bin stands out.")
    bins = residuals.seen[chosen]
    name = "bin {1} of trace {0}" if len(residuals.joints) else "bin {1}"
    listed = ", ".join(
        f"{name.format(*residuals.located(place))} with {trace._values[place]:.7g}"
        for place in bins[:5]
    )
    seen = (
        f"{len(bins):,} of the bins {'is' if len(bins) == 1 else 'are'} {why}: "
        f"{listed}{', and more' * (len(bins) > 5)}."
    )
    # A spike lasts for one bin. Bins that come together may be all the blinking that there is.
    if np.mean(np.diff(np.sort(bins), prepend=-_TOGETHER) < _TOGETHER) > 0.2:
        return Result(
            chance, True, f"{seen} They come together, as in a flash or at another level."
        )
    remedy = Remedy(
        "If they are not the emitter's own light, allow for spikes with {model}.",
        model=(model + Spikes()).name,
    )
    return Result(chance, True, seen, remedy)


def _alone(residuals: Residuals) -> Ints:
    """Among the seen bins, the few that lie far from all the others, whatever the model."""
    data = Summary([residuals.trace])
    distances = np.abs(data.seen - np.median(data.seen))
    if not (most := int(_MOST * len(distances))):
        return np.empty(0, int)
    furthest = np.argpartition(distances, -most - 1)[-most - 1 :]
    furthest = furthest[np.argsort(-distances[furthest], kind="stable")]
    # Among counts of 0 and 1, a 5 is no spike.
    others = np.maximum(distances[furthest[1:]], 0 if data.analog else 3)
    gaps = np.flatnonzero(distances[furthest[:-1]] > _GAP * others)
    return np.asarray(furthest[: gaps[-1] + 1 if len(gaps) else 0])
