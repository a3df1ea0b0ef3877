"""The fraction of on and off periods that last beyond each time, in the data and in the model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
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
            curves[on].append(kaplan_meier(own, on, times[on]))
    return {
        on: Survival(
            times[on], kaplan_meier(drawn, on, times[on]), band(np.array(own)), len(whole[on]) / n
        )
        for on, own in curves.items()
    }


def kaplan_meier(table: pd.DataFrame, on: bool, times: Floats) -> Floats:
    """The fraction that lasts beyond each time. A period that is cut counts while it lasts."""
    chosen = table["on"].to_numpy() == on
    durations, ended = table["duration"].to_numpy()[chosen], ~table["cut"].to_numpy()[chosen]
    order = np.lexsort((~ended, durations))
    surviving = np.cumprod(1 - ended[order] / np.arange(len(order), 0, -1))
    return np.asarray(np.append(1.0, surviving)[np.searchsorted(durations[order], times, "right")])


def _pooled(found: list[tuple[Trace, pd.DataFrame]]) -> pd.DataFrame:
    """In the user's unit, without the periods that began unseen."""
    table = pd.concat([each for _, each in found], ignore_index=True)
    widths = np.repeat([t.bin_width or 1.0 for t, _ in found], [len(each) for _, each in found])
    return table.assign(duration=table["duration"] * widths)[~table["late"]]
