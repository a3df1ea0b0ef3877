"""Numbered states, with an arrow between every two that differ in level."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from ...errors import InputError, shown, whole_number
from .base import Kinetics
from .continuous import Continuous
from .network import Network
from .steady import Steady

MAX_STATES = 6  # which have thirty rates already; more need a Scheme with fewer arrows


@dataclass(frozen=True, init=False)
class MultiState(Network):
    """A short way to write a `Scheme` that has every arrow: ``"states:3"`` or ``"states:0,0,1"``.

    ``rate_02`` leads from state 0 to state 2, and ``level_0`` < ``level_1`` < ... are count rates.
    States that share a level have no rates between them, and are ordered longest-lived first.

    Parameters
    ----------
    states : int or sequence of int
        The number of states, from 2 to 6, if each has its own level. Otherwise the level that each
        state shows, counted up from 0: ``(0, 0, 1)`` is two dark states and a bright one.

    Examples
    --------
    >>> bl.MultiState((0, 0, 1)).parameters
    ('rate_02', 'rate_12', 'rate_20', 'rate_21', 'level_0', 'level_1')
    """

    ranks: tuple[int, ...]

    def __init__(self, states: int | Sequence[int]) -> None:
        if isinstance(states, list | tuple | range | np.ndarray):
            ranks = [whole_number("a level", level, 0, MAX_STATES - 1) for level in states]
        else:
            ranks = list(range(whole_number("states", states, 2, MAX_STATES)))
        rising = all(after - before in (0, 1) for before, after in pairwise(ranks))
        if not (2 <= len(ranks) <= MAX_STATES and ranks[0] == 0 < ranks[-1] and rising):
            raise InputError(
                f"{shown(states)} is not the levels of 2 to {MAX_STATES} states. Count them up "
                "from 0, with at least two levels, as in (0, 0, 1)."
            )
        numbers = [str(state) for state in range(len(ranks))]
        pairs = permutations(range(len(ranks)), 2)
        arrows = {(i, j): f"rate_{i}{j}" for i, j in pairs if ranks[i] != ranks[j]}
        text = ",".join(map(str, ranks)) if len(set(ranks)) < len(ranks) else str(len(ranks))
        self._define(f"states:{text}", numbers, ranks, arrows, numbers[: ranks[-1] + 1])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.ranks if ',' in self.name else len(self.ranks)})"

    def heading(self, name: str) -> str:
        if name in self.level_names and len(self.level_names) < len(self.states):
            return f"{name} ({self.level_in_words(self.level_names.index(name))})"
        return name

    def without(self, state: int) -> Kinetics:
        ranks = np.unique(np.delete(self.ranks, state), return_inverse=True)[1]
        return of_ranks(ranks.tolist())

    def merged(self, level: int) -> Network:
        return MultiState([rank - (rank >= level) for rank in self.ranks])


def of_ranks(ranks: list[int]) -> Kinetics:
    """The plainest kinetics whose states have these levels."""
    if not any(ranks):
        return Steady()
    return MultiState(sorted(ranks)) if len(ranks) > 2 else Continuous()
