"""Analog noise that is correlated from one bin to the next, as behind a low-pass filter."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ...findings import Remedy
from .residuals import Residuals
from .result import Result

# A smaller correlation of neighbours does not move the rates. The quickest wander adds the second.
_LARGE, _OF_A_WANDER = 0.1, 0.15
# In median sizes of a difference of neighbours: a larger one holds a switch. That is three sd.
_SWITCH = 4.45
# Fewer differences than this say nothing about a state's noise.
_FEWEST = 30
# Bins so many times as long as the noise's memory are nearly independent.
_MEMORIES = 6


def in_the_residuals(residuals: Residuals) -> Result:
    """Whether their neighbours are alike, and that soon fades."""
    scores = residuals.clipped - residuals.clipped.mean()
    lags = [1, 2, 4, 8, 16]
    r = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / max(scores @ scores, 1e-9)
    return _result(r[0], 1 / np.sqrt(len(scores)), r[0] > _LARGE and r.min() < r[0] / 4)


def between_switches(residuals: Residuals) -> Result:
    """Whether the readings themselves show it in every state, where no model can hide it."""
    values, path, found = residuals.trace._values, residuals.paths[0], []
    stays = np.append(np.diff(path) == 0, True) & ~residuals.trace._missing
    for state in range(residuals.model.n_states if residuals.trace.analog else 0):
        own = stays & (path == state)
        if len(firsts := np.flatnonzero(own[:-2] & own[1:-1] & own[2:])) < _FEWEST:
            continue
        scores = np.zeros(len(values))
        scores[own] = ndtri(pd.Series(values[own]).rank().to_numpy() / (own.sum() + 1))
        raw, ranked = (
            np.diff([each[firsts + k] for k in range(3)], axis=0) for each in (values, scores)
        )
        calm = (np.abs(raw) <= _SWITCH * np.median(np.abs(raw))).all(axis=0)
        # Switches to a missing level mislead the second, and a long tail of the noise the first.
        found.append((min(_from_steps(*raw[:, calm]), _from_steps(*ranked)), len(firsts)))
    if not found:
        return Result(1.0, False, "")
    each, sizes = np.transpose(found)
    r, error = each @ sizes / sizes.sum(), np.sqrt(2 / sizes.sum())
    least = _LARGE + _OF_A_WANDER * bool(residuals.model.wander)
    in_all = (each > least - np.sqrt(2 / sizes)).all()
    return _result(r, error, r > least and in_all)


def _from_steps(first: Floats, second: Floats) -> float:
    """If the noise correlates by r, its successive differences do by (r − 1) / 2."""
    squares = first @ first + second @ second
    return float(1 + 4 * (first @ second) / squares) if squares else 0.0


def _result(r: float, error: float, is_large: bool) -> Result:
    memory = -1 / np.log(np.clip(r, _LARGE, 0.8))
    remedy = Remedy(
        "A filter or smoothing does that, and can pass for fast switching. Average the bins, as "
        "with {rebin}.",
        rebin=2 ** int(np.ceil(np.log2(_MEMORIES * memory))),
    )
    by = f"{r:.2f}" if r < 0.8 else "over 0.8"
    seen = f"The noise is correlated from one bin to the next, by {by}."
    # Doubled, since it comes on top of the row's other tests.
    return Result(min(2 * ndtr(-r / error), 1.0), bool(is_large), seen, remedy)
