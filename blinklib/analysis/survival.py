"""The fraction of on and off periods that last beyond each time, in the data and in the model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..inference.switches import drawn_periods, periods
from ..posterior.posterior import Posterior
from ..trace import Trace
from .replicas import band, replicas

# Histories that are pooled for the data's curve, unless there are many traces to pool.
_DRAWS = 4
_TIMES = 32


class Survival(NamedTuple):
    times: Floats  # in seconds if there is a bin width
    data: Floats
    model: Floats  # [median or low or high, time]
    n_periods: float  # whole ones, in one history


def survivals(
    posterior: Posterior, traces: list[Trace], rng: np.random.Generator
) -> dict[bool, Survival]:
    """For on (True) and off, if the traces hold a whole period of that kind."""
    kinetics, n = posterior.model.kinetics, max(_DRAWS // len(traces), 1)
    drawn = _pooled([(t, each) for t in traces for each in drawn_periods(posterior, t, n, rng)])
    whole = {on: own["duration"] for on, own in drawn[~drawn["cut"]].groupby("on")}
    shortest = min(each.bin_width or 1.0 for each in traces)
    times = {
        on: np.geomspace(min(shortest, own.median()) / 3, own.max(), _TIMES)
        for on, own in whole.items()
    }
    curves: dict[bool, list[Floats]] = {on: [] for on in whole}
    for group in replicas(posterior, traces, rng):
        pairs = zip(traces, group, strict=True)
        own = _pooled([(t, periods(kinetics, t, each.history(rng))) for t, each in pairs])
        for on in whole:
            curves[on].append(_beyond(own, on, times[on]))
    return {
        on: Survival(
            times[on], _beyond(drawn, on, times[on]), band(np.array(own)), len(whole[on]) / n
        )
        for on, own in curves.items()
    }


def lasting(path: Ints, state: int) -> tuple[Ints, Floats]:
    """The lengths of the visits to a state, and the fraction of them that last at least so long."""
    edges = np.flatnonzero(np.diff(path == state, prepend=False, append=False))
    lengths, is_cut = edges[1::2] - edges[::2], np.append(path, -1)[edges[1::2]] < 0
    # A visit that is cut short had no chance to end in its last bin.
    return (distinct := np.unique(lengths)), kaplan_meier(lengths - is_cut, is_cut, distinct - 1)


def kaplan_meier(durations: ArrayLike, is_cut: ArrayLike, times: ArrayLike) -> Floats:
    """The fraction that lasts beyond each time. A period that is cut counts while it lasts."""
    from scipy import stats

    if not np.size(durations):
        return np.ones(np.shape(times))
    return np.asarray(
        stats.ecdf(stats.CensoredData.right_censored(durations, is_cut)).sf.evaluate(times)
    )


def _beyond(table: pd.DataFrame, on: bool, times: Floats) -> Floats:
    own = table[table["on"] == on]
    return kaplan_meier(own["duration"], own["cut"], times)


def _pooled(found: list[tuple[Trace, pd.DataFrame]]) -> pd.DataFrame:
    """In the user's unit, without the periods that began unseen."""
    table = pd.concat([each for _, each in found], ignore_index=True)
    widths = np.repeat([t.bin_width or 1.0 for t, _ in found], [len(each) for _, each in found])
    return table.assign(duration=table["duration"] * widths)[~table["late"]]
