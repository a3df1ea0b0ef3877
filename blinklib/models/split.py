"""Which levels count as on, if there are more than two."""

import numpy as np

from ..arrays import Floats, Points
from ..errors import InputError, shown, suggest
from ..units import NUMBERS
from .kinetics.base import Kinetics
from .kinetics.notation import level_of
from .model import Model, Start

# A split that explains this part of what the best one does is as good.
_AS_GOOD = 0.8
_OFF_NAMES = ("dark", "off")


def with_split(model: Model, on: int | str | None) -> Model:
    """The model in which the user's ``on`` is the lowest level that is on.

    With None, the states' names decide if they can, and otherwise it is left to `best_splits`.
    """
    live = model.kinetics.live
    return model.with_live(live.split_at(_named_split(live) if on is None else level(live, on)))


def level(kinetics: Kinetics, on: int | str) -> int:
    """A level's number, from that number, its parameter's name or the name of a state."""
    if not has_level(kinetics, on):
        raise InputError(
            f"on={shown(on)} is not a level of {kinetics.name} above its lowest. "
            + suggest(on, _upper_levels(kinetics))
        )
    return _upper_levels(kinetics)[str(on).removeprefix("level_")]


def has_level(kinetics: Kinetics, on: int | str) -> bool:
    return str(on).removeprefix("level_") in _upper_levels(kinetics)


def best_splits(model: Model, points: Points, initial: Start, n_bins: int) -> list[int]:
    """The lowest levels to count as on, for the splits that explain most of the light's variance.

    That is near what two states make of a trace, so "on" keeps its meaning when the model grows.
    Of splits that are as good as the best, the lowest comes first. The points are per bin.
    """
    live = model.kinetics.live
    if max(live.ranks) < 2:
        return [1]
    occupied = np.median(model.occupation(points, initial, n_bins), axis=0)[: live.size]
    weights, light = np.bincount(live.ranks, occupied), np.median(live.levels(points), axis=0)
    # Shot noise is the same at every level of the square root.
    explained = _between_variances(light if model.detector.analog else np.sqrt(light), weights)
    return [1 + int(place) for place in np.flatnonzero(explained >= _AS_GOOD * explained.max())]


def split_in_words(kinetics: Kinetics, best: list[int]) -> str:
    """Which levels are on, and any other of the ``best`` splits. Two levels need no words."""
    if max(kinetics.ranks) < 2:
        return ""
    on, n = kinetics.lowest_on or 1, max(kinetics.ranks) + 1

    def levels(ranks: range, end: str) -> str:
        which = f"{NUMBERS[len(ranks)]} {end} levels" if len(ranks) > 1 else f"{end} level"
        return f"the {which} ({kinetics.level_in_words(*ranks)})"

    words = f"On means {levels(range(on, n), 'highest')}, and off {levels(range(on), 'lowest')}."
    if on == best[0] and best[1:] and _named_split(kinetics) is None:
        fewer = levels(range(best[1], n), "highest")
        words += f" Counting only {fewer} as on would suit the trace about as well."
    return words


def _between_variances(light: Floats, weights: Floats) -> Floats:
    """For a split above each level but the last, the variance between its two sides."""
    weights = weights / max(weights.sum(), 1e-300)
    below, excess = np.cumsum(weights)[:-1], np.cumsum(weights * (light - weights @ light))[:-1]
    return np.asarray(excess**2 / np.maximum(below * (1 - below), 1e-12))


def _upper_levels(kinetics: Kinetics) -> dict[str, int]:
    numbers = {str(rank): rank for rank in range(1, max(kinetics.ranks) + 1)}
    for state, rank in _shown_ranks(kinetics).items():
        if rank and not state.isdecimal():
            numbers |= {level_of(state): rank, state: rank}
    return numbers


def _named_split(kinetics: Kinetics) -> int | None:
    """Above the states that are named dark or off."""
    ranks = _shown_ranks(kinetics)
    dark = [rank for state, rank in ranks.items() if level_of(state).lower() in _OFF_NAMES]
    return max(dark) + 1 if dark and max(dark) < max(kinetics.ranks) else None


def _shown_ranks(kinetics: Kinetics) -> dict[str, int]:
    hidden = kinetics.members.argmax(axis=0)
    return {state: kinetics.ranks[i] for state, i in zip(kinetics.states, hidden, strict=True)}
