"""Draws of a trace's whole history in continuous time, with the switches within each bin."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from ..arrays import Floats, Ints, Points
from ..errors import InputError
from ..kernels.bridges import bridges
from ..kernels.lanes import LANES
from ..models import Kinetics, Model
from ..models.kinetics.jumps import Visits
from ..models.kinetics.two_state import TwoState
from ..parallel import progress_bar
from ..posterior.posterior import Posterior
from ..trace import Trace, as_list, joined
from . import smoother
from .likelihood import by_bin_width
from .observations import Observations

# Their table takes over a gigabyte by here.
_MOST_SWITCHES = 3 * 10**7
_MOST_BINS = 2 * 10**9
# On average a bin needs as many tries as the noise lets it tell brightnesses apart, so only a
# reading that the model all but rules out uses these up.
_MOST_TRIES = 2**14
# With more sub-steps than this, switching at any moment differs by under 0.1% of a bin.
_MOST_STEPS = 1024
# The entries of the likelihoods that are held at a time.
_MOST_ENTRIES = 2**21
# The histories in which switches are counted, and the bins that they may hold together. They give
# the width of that number's interval to 20 to 35%.
_COUNTED, _COUNTED_BINS = (5, 12), 300_000
# A rate that rests on fewer switches than this has an error of about half its value, or more.
FEW_SWITCHES = 5
# Unless all those histories have so many, the verdict would be left to chance, and takes more.
_SAFE_SWITCHES, _CLOSE_CALL = 2 * FEW_SWITCHES, 30


class Ticks(NamedTuple):
    """The chain as one that may move only at ticks: the first arguments of `bridges`."""

    step: Floats
    reach: Floats
    counts: Floats
    even: bool


def drawn_periods(
    posterior: Posterior, trace: Trace, n: int, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """The `periods` of n histories, each with its own draw of the parameters."""
    x = posterior._as_split.sample(min(n, 4096), rng)
    _check_size(posterior.model.kinetics, posterior._points(x, trace.bin_width), n, len(trace))
    for history in _histories(posterior, [trace], np.resize(x, (n, x.shape[1])), rng):
        yield periods(posterior.model.kinetics, trace, history)


def count_switches(posterior: Posterior, rng: np.random.Generator) -> Floats:
    """In each of a few histories of all its traces, the switches between on and off."""
    n_bins = sum(map(len, as_list(posterior.trace)))
    # A drift has a set of tables for each of its factors.
    n = int(np.clip(0 if posterior.model.variation else _COUNTED_BINS / n_bins, *_COUNTED))
    counts = _counted(posterior, n, rng)
    while FEW_SWITCHES <= counts.min() < _SAFE_SWITCHES and len(counts) < _CLOSE_CALL:
        counts = np.append(counts, _counted(posterior, n, rng))
    return counts


def _counted(posterior: Posterior, n: int, rng: np.random.Generator) -> Floats:
    kinetics, x = posterior.model.kinetics, posterior._as_split.sample(n, rng)
    counts = np.zeros(len(x))
    for traces in by_bin_width(as_list(posterior.trace)).values():
        seen = np.append(~joined(traces)._missing, False)
        for draw, (times, states) in enumerate(_histories(posterior, traces, x, rng)):
            is_switch = np.diff(kinetics.is_on[states]) & (states[1:] < kinetics.live.size)
            counts[draw] += np.count_nonzero(is_switch & seen[times.astype(int)])
    return counts


def _histories(
    posterior: Posterior, traces: list[Trace], x: Floats, rng: np.random.Generator
) -> Iterator[Visits]:
    """One for each row of free parameters. Traces lie in a row, with a missing bin between two."""
    fixed = None if posterior.model.variation else Observations.of(posterior, traces)
    with progress_bar("dwell times", len(x)) as advance:
        for first in range(0, len(x), size := LANES if fixed else 1):
            points = posterior._points(x[first : first + size], traces[0].bin_width)
            observed = fixed or Observations.drawn(posterior, traces, points, rng)
            for place, path in enumerate(smoother.paths_at(observed, points, rng)):
                point = {name: values[place, None] for name, values in points.items()}
                yield _history(observed, point, path, rng)
                advance()


def periods(kinetics: Kinetics, trace: Trace, history: Visits) -> pd.DataFrame:
    """The on and off periods of a path through the hidden states, in bins.

    Missing bins and the time after bleaching hold none. ``late`` marks a period whose start was
    not seen, and ``cut`` one whose end was not.
    """
    (times, states), unseen = history, -1
    kinds = np.where(np.arange(kinetics.size) < kinetics.live.size, kinetics.is_on, unseen)
    gaps = np.flatnonzero(np.diff(trace._missing)) + 1
    starts = np.unique(np.concatenate([[0.0], times[times < len(trace)], gaps]))
    kind = kinds[states[np.searchsorted(times, starts, side="right")]]
    kind[trace._missing[starts.astype(int)]] = unseen
    changes = np.r_[True, np.diff(kind) != 0]
    starts, kind = starts[changes], kind[changes]
    around = np.pad(kind, 1, constant_values=unseen) == unseen
    columns = {
        "on": kind == 1,
        "start": starts,
        "duration": np.diff(starts, append=len(trace)),
        "late": around[:-2],
        "cut": around[2:],
    }
    return pd.DataFrame({name: values[kind != unseen] for name, values in columns.items()})


def _check_size(kinetics: Kinetics, points: Points, n: int, n_bins: int) -> None:
    live, few = kinetics.live, {name: values[:64] for name, values in points.items()}
    per_bin = (live.stationary(few) * live.exit_rates(few)).sum(axis=1).mean()
    switches = n * (1 + n_bins * min(per_bin, getattr(live, "steps", np.inf)))
    if switches > _MOST_SWITCHES or n * n_bins > _MOST_BINS:
        raise InputError(
            f"n={n:,} draws of {n_bins:,} bins hold about {switches:.2g} switches. The limits are "
            f"{_MOST_SWITCHES:,} switches and {_MOST_BINS:,} bins in all. Draw fewer at a time, or "
            "fit a shorter stretch."
        )


def _history(observed: Observations, point: Points, path: Ints, rng: np.random.Generator) -> Visits:
    """Given the states at their starts, the bins are independent."""
    model, (table,) = observed.model, observed.log_tables(point)
    last = table[observed.symbols[-1], path[-1]] + rng.gumbel(size=table.shape[-1])
    ends = np.append(path[1:], last.argmax())
    if (exposed := model.resolved) == 1:
        found = _switches(observed, point, path, ends, rng)
    else:
        # The exposure and the rest of a bin are each like a whole bin with slower rates.
        lit = replace(observed, model=model.changed(exposed=1.0))
        dark = replace(lit, readings=np.full(len(lit.readings), np.nan))
        first, second = (model.kinetics.slowed(point, part) for part in (exposed, 1 - exposed))
        logs = lit.log_tables(first)[0, lit.symbols, path] + dark.log_tables(second)[0, 0].T[ends]
        middles = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
        found = [
            (np.floor(times) + begin + times % 1 * length, states)
            for begin, length, own in (
                (0, exposed, _switches(lit, first, path, middles, rng)),
                (exposed, 1 - exposed, _switches(dark, second, middles, ends, rng)),
            )
            for times, states in own
        ]
    found.append((observed.joints + 0.5, ends[observed.joints]))  # there the next trace begins
    times, states = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(times, kind="stable")
    return times[order], np.append(path[0], states[order])


def _switches(
    observed: Observations, point: Points, path: Ints, ends: Ints, rng: np.random.Generator
) -> list[Visits]:
    """Their times and new states, in parts, given each bin's first and last state."""
    model, (table,) = observed.model, observed.log_tables(point)
    ticks, hazards = _ticks(model.kinetics, point)
    # The table holds the paths with and without a switch, and those without have a closed form.
    still, parts = np.zeros(table.shape[:2]), list(observed.parts(point))
    for symbols, own in parts:
        levels = model.kinetics.levels(own)[:, model.kinetics.ranks]
        readings = observed.readings[symbols]
        still[symbols] = model.tables(readings).log_emission(readings[:, None], levels, own)
    chances = still[observed.symbols, path] - hazards[path] - table[observed.symbols, path, ends]
    moving = np.flatnonzero((path != ends) | (-rng.standard_exponential(len(path)) > chances))
    moving = np.setdiff1d(moving, observed.joints)
    # A scheme's state may have no way back, which rounding must not overrule.
    moving = moving[ticks.counts[path[moving], ends[moving], -1] > 0]
    bins = np.column_stack([moving, path[moving], ends[moving], observed.symbols[moving]])
    found = list[Visits]()
    for symbols, own in parts:
        there = (bins[:, 3] >= symbols.start) & (bins[:, 3] < symbols.stop)
        found += _within(model, own, ticks, bins[there], observed.readings, rng)
    return found


def _within(
    model: Model,
    point: Points,
    ticks: Ticks,
    bins: Ints,
    readings: Floats,
    rng: np.random.Generator,
) -> Iterator[Visits]:
    """The switches in bins that have at least one, whose rows are (place, start, end, symbol)."""
    tables, levels = model.tables(readings), model.kinetics.levels(point)[0, model.kinetics.ranks]
    # Eight nodes to each standard deviation of the noise give the likelihood to 0.2%.
    size = int(min(64 + 32 * np.sqrt(tables.sharpness(point).item()), 2**14))
    brightness = levels.min() + np.ptp(levels) * np.linspace(0, 1, size) ** 2
    heights = (levels - levels.min()) / (np.ptp(levels) or 1.0)
    # With a single step in each bin, its ends leave only one path.
    tries = 1 if ticks.reach.shape[2] == 2 else _MOST_TRIES
    symbols, rows = np.unique(bins[:, 3], return_inverse=True)
    for first in range(0, len(symbols), many := _MOST_ENTRIES // size):
        logs = tables.log_emission(readings[symbols[first : first + many], None], brightness, point)
        likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
        own = np.column_stack([bins[:, :3], rows - first])[(rows >= first) & (rows < first + many)]
        yield bridges(*ticks, heights, likelihoods, own, tries, rng)


def _ticks(kinetics: Kinetics, point: Points) -> tuple[Ticks, Floats]:
    """With minus the logarithm of each state's chance to last for a whole bin."""
    (rates,), (hazards,) = kinetics.rates(point), kinetics.exit_rates(point)
    if even := isinstance(kinetics, TwoState) and kinetics.steps <= _MOST_STEPS:
        assert isinstance(kinetics, TwoState)
        (hazards,), most = kinetics.hazards(point), int(kinetics.steps)
        moves = -np.expm1(-hazards / most)[:, None] * (1 - np.eye(2))
        chances = np.eye(1, most + 1, most)[0]
    else:
        # At least one tick a bin, so that a reading can ask for switches that are very rare.
        pace = max(hazards.max(), 1.0)
        n = np.arange(int(pace + 10 * np.sqrt(pace)) + 20)
        moves, chances = rates / pace, np.exp(xlogy(n, pace) - pace - gammaln(n + 1))
    stays = np.maximum(1 - moves.sum(axis=1), 0)
    step = moves + np.diag(stays)
    reach = np.zeros((len(chances), 2, *step.shape))
    reach[0, 1] = np.eye(len(step))
    for left in range(1, len(reach)):
        switched, any_way = reach[left - 1]
        reach[left] = stays[:, None] * switched + moves @ any_way, step @ any_way
    counts = np.cumsum(np.moveaxis(reach[:, 0], 0, -1) * chances, axis=-1)
    counts /= np.where(counts[..., -1:] > 0, counts[..., -1:], 1)
    reach = np.ascontiguousarray(reach.transpose(1, 3, 0, 2))
    return Ticks(step, reach, np.ascontiguousarray(counts), even), hazards
