"""Where to start the search for a model with a spread: traces that are brought to common levels."""

from typing import NamedTuple

import numpy as np

from ..models import Continuous, Spread
from ..trace import Trace, as_list
from .encoding import Encoded
from .likelihood import Likelihood
from .population import two_groups

# The first look at the levels takes these rates per bin, and a population as wide as this.
_RATE, _WIDE = 0.03, 0.6


class Evened(NamedTuple):
    traces: list[Trace]
    spreads: dict[str, float]  # of their own values


def evened(likelihood: Likelihood, spread: Spread) -> Evened:
    """By two states with plain noise, whatever the model."""
    traces, data = as_list(likelihood.data), likelihood.summary
    plain = Likelihood(traces, Continuous() + spread, None)
    model, widths = plain.model, np.array([each.bin_width or 1.0 for each in traces])
    scales = np.array([model.defined["background"].scale(each) for each in widths])
    histograms = (Encoded.of([each], model.detector).histogram for each in traces)
    groups = [two_groups(readings.clip(*data.bulk), own) for readings, own in histograms]
    lows, _, highs = np.transpose(groups) / scales
    # The traces that plainly switch show both levels, and so they count most.
    weights = (highs - lows) ** 2 + 1e-100
    zero = np.average(lows, weights=weights)
    point = {
        "rate_on": _RATE / widths.mean(),
        "rate_off": _RATE / widths.mean(),
        "fluorescence": np.average(highs - lows, weights=weights) or data.span / scales.mean(),
        "background": zero if data.analog else max(zero, 0.01 / scales.mean()),
        **model.detector.guesses(data),
    }
    names = [each.name for each in spread.parameters(model.detector)]
    point |= dict.fromkeys(names, _WIDE)
    if data.analog:
        scatter = np.sqrt(np.average((lows - zero) ** 2, weights=weights))
        point["spread_background"] = 2 * scatter + data.noise[0] / 4
    points = {name: np.array([value]) for name, value in point.items()}
    found, deviations = [], []
    for trace, molecule in zip(traces, plain.settled(points).molecules, strict=True):
        assert molecule.peaks
        own, values = model.per_bin(points, trace.bin_width), molecule.peaks.centre
        values = values[molecule.peaks.log_mass.argmax()]
        seen = spread.typical(model.kinetics, model.detector, trace.values, own, values)
        seen = np.ma.masked_array(seen if data.analog else seen.clip(0).round(), trace._missing)
        found.append(Trace(seen, trace.bin_width, analog=data.analog)._with(_exposed=data.exposed))
        deviations.append(values - spread.population(model.kinetics, model.detector, own)[0][0])
    return Evened(found, dict(zip(names, np.std(deviations, axis=0).tolist(), strict=True)))
