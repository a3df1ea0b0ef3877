"""Where to start the search for a model with a spread: traces that are brought to common levels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Points
from ..models import Continuous, Spread
from ..trace import Trace
from .encoding import Encoded
from .likelihood import Likelihood
from .population import two_groups

# The spreads that the first look at the levels assumes.
_WIDE = 0.5


class Evened(NamedTuple):
    traces: list[Trace]
    spreads: dict[str, float]  # of their own values


@lru_cache(maxsize=1)  # a model's rivals, and all the models of a search, have the same traces
def evened(traces: tuple[Trace, ...]) -> Evened:
    """By two states with plain noise, whatever the model."""
    likelihood = Likelihood(list(traces), Continuous() + (spread := Spread()), None)
    model, point = likelihood.model, _first_look(likelihood)
    parts, own = (
        (model.kinetics, model.detector),
        [model.per_bin(point, k.bin_width) for k in traces],
    )
    values = np.array([each.likeliest for each in likelihood.settled(point).molecules])
    deviations = values - [spread.population(*parts, each)[0][0] for each in own]
    middle, found = deviations.mean(axis=0), []
    for trace, usual, value, deviation in zip(traces, own, values, deviations, strict=True):
        typical = model.moved(usual, value - deviation + middle)
        seen = spread.typical(*parts, trace._values, typical, value)
        seen = np.ma.masked_array(seen if trace.analog else seen.clip(0).round(), trace._missing)
        found.append(trace._with(_values=Trace(seen, analog=trace.analog)._values))
    names = [each.name for each in spread.parameters(model.detector)]
    return Evened(found, dict(zip(names, deviations.std(axis=0).tolist(), strict=True)))


def _first_look(likelihood: Likelihood) -> Points:
    """A wide population, from each trace's low and high readings."""
    model, data = likelihood.model, likelihood.summary
    scales = np.array([model.defined["background"].scale(each.bin_width) for each in data.traces])
    histograms = (Encoded.of([each], model.detector).histogram for each in data.traces)
    groups = [two_groups(readings.clip(*data.bulk), own) for readings, own in histograms]
    lows, _, highs = np.transpose(groups) / scales
    # The traces that plainly switch show both levels, and so they count most.
    weights = (highs - lows) ** 2 + 1e-100
    zero = np.average(lows, weights=weights)
    # At higher rates, a trace that never switches would be taken to do so with no contrast.
    rate = 1 / max(each.duration for each in data.traces)
    point = dict.fromkeys(model.parameters, _WIDE) | model.detector.guesses(data)
    point |= {
        "rate_on": rate,
        "rate_off": rate,
        "fluorescence": np.average(highs - lows, weights=weights) or data.span / scales.mean(),
        "background": zero if data.analog else max(zero, 0.01 / scales.mean()),
    }
    if data.analog:
        scatter = np.sqrt(np.average((lows - zero) ** 2, weights=weights))
        point["spread_background"] = scatter + data.noise[0] / 4
    return {name: np.array([value]) for name, value in point.items()}
