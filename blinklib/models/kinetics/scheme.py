"""States with names, and only the arrows that the user draws."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from ...errors import InputError, shown
from .base import Kinetics
from .jumps import reachable
from .network import Network
from .notation import Link, level_of, parse, spell
from .steady import Steady

# A table's cost grows as the cube of the states, and the sampler's as the square of the rates.
MAX_STATES = 8
# Names that say how bright they are.
_BRIGHTNESS = {"off": 0, "dark": 0, "grey": 1, "gray": 1, "on": 2, "bright": 2}


@dataclass(frozen=True, init=False)
class Scheme(Network):
    """An emitter with the states and arrows that you draw: ``"scheme:dark2<->dark1<->bright"``.

    It switches at any moment. Each arrow has a rate, such as ``rate_dark1_bright``, and each level
    a count rate, such as ``level_dark``.

    - States whose names differ only in trailing digits share a level.
    - Levels ascend in the order in which they are first named. A lone state is a chain, so
      ``"dark, grey, dark <-> bright <-> grey"`` puts grey in the middle.
    - Of states that could swap roles, the one named first is the longest-lived.
    - States named ``dark`` or ``off`` are off, and all above them on. Without such names, a fit
      splits the levels where that explains most of the light's variance.

    Parameters
    ----------
    text : str
        2 to 8 states, in chains of ``<->``, ``->`` and ``<-``, with commas between chains.

    Attributes
    ----------
    states : tuple of str
        In the order in which they are first named, which ``initial=`` and `States` follow.

    Raises
    ------
    InputError
        If it has only one level, falls into separate parts, or names a level such as ``bright``
        before a darker one.

    Examples
    --------
    A deep trap behind a shallow one:

    >>> traps = bl.Scheme("dark2 <-> dark1 <-> bright")
    >>> traps.states
    ('dark2', 'dark1', 'bright')
    >>> print(*traps.parameters)
    rate_dark2_dark1 rate_dark1_dark2 rate_dark1_bright rate_bright_dark1 level_dark level_bright
    """

    text: str

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f'{shown(text)} is no scheme. Give text, such as "dark <-> bright".')
        states, links = parse(text)
        _check(text, states, links)
        levels = _levels(states)
        # Each pair's rates come in the order of its states, so the spelling does not matter.
        pairs = dict.fromkeys(tuple(sorted(map(states.index, link))) for link in links)
        arrows = {
            (i, j): f"rate_{states[i]}_{states[j]}"
            for first, second in sorted(pairs)
            for i, j in ((first, second), (second, first))
            if (states[i], states[j]) in links
        }
        vars(self)["text"] = spell(states, _in_chains(states, links))
        ranks = [levels.index(level_of(state)) for state in states]
        self._define(f"scheme:{self.text}", states, ranks, arrows, levels)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r})"

    @classmethod
    def like(cls, kinetics: Kinetics) -> "Scheme":
        """The scheme with the states and arrows of any kinetics, whose levels are a, b, c, ..."""
        names = [f"{chr(ord('a') + rank)}{i}" for i, rank in enumerate(kinetics.ranks)]
        arrows = np.argwhere(kinetics.rates(kinetics.typical_point) > 0)
        return cls(spell(names, [(names[i], names[j]) for i, j in arrows]))

    @property
    def _links(self) -> list[Link]:
        return [(self.states[i], self.states[j]) for i, j in self.arrows]

    def without(self, state: int) -> Kinetics:
        gone, links = self.states[state], self._links
        rest = [each for each in self.states if each != gone]
        if len(_levels(rest)) == 1:
            return Steady()
        through = [(a, b) for a in rest for b in rest if {(a, gone), (gone, b)} <= {*links}]
        kept = [(a, b) for a, b in links + through if gone not in (a, b) and a != b]
        # The levels keep their order, even if it was this state that named one first.
        rest.sort(key=lambda each: self.ranks[self.states.index(each)])
        return Scheme(spell(rest, kept))

    def merged(self, level: int) -> Network:
        lower = _levels(list(self.states))[level - 1]
        unused = (name for n in count(2) if (name := f"{lower}{n}") not in self.states)
        new = {
            state: next(unused) if rank == level else state
            for state, rank in zip(self.states, self.ranks, strict=True)
        }
        return Scheme(spell([*new.values()], [(new[a], new[b]) for a, b in self._links]))


def _levels(states: list[str]) -> list[str]:
    return list(dict.fromkeys(map(level_of, states)))


def _in_chains(states: list[str], links: list[Link]) -> list[Link]:
    """The arrows in one fixed order that follows chains, so that a scheme has one spelling."""
    left = sorted(links, key=lambda link: sorted(map(states.index, link)))
    ordered, here = list[Link](), ""
    while left:
        link = next((each for each in left if here in each), left[0])
        ends = sorted(link, key=states.index)
        here = ends[0] if here == ends[1] else ends[1]
        ordered += [each for each in left if {*each} == {*link}]
        left = [each for each in left if {*each} != {*link}]
    return ordered


def _check(text: str, states: list[str], links: list[Link]) -> None:
    scheme = f"The scheme {shown(text)}"
    if not 2 <= len(states) <= MAX_STATES:
        raise InputError(
            f"{scheme} has {len(states)} state{'s' * (len(states) > 1)}. Give from 2 to "
            f'{MAX_STATES}, as in "dark <-> bright".'
        )
    if len(levels := _levels(states)) == 1:
        raise InputError(
            f"{scheme} has only one level, since names that differ in their last digits alone "
            'share one. Name each level differently, as in "dark <-> bright".'
        )
    joined = np.array([[(a, b) in links or (b, a) in links for b in states] for a in states])
    if not (connected := reachable(joined)[0]).all():
        raise InputError(
            f"{scheme} has no arrows between {states[0]} and {states[connected.argmin()]}, not "
            "even through other states. Check the spelling, or draw one."
        )
    telling = [level for level in levels if level.lower() in _BRIGHTNESS]
    right = sorted(telling, key=lambda level: _BRIGHTNESS[level.lower()])
    if right != telling:
        swaps = dict(zip(telling, right, strict=True))
        order = [swaps.get(level, level) for level in levels]
        mended = sorted(states, key=lambda state: order.index(level_of(state)))
        early, late = next(pair for pair in swaps.items() if pair[0] != pair[1])
        raise InputError(
            f"{scheme} names {early} before {late}, but levels ascend in the order in which they "
            f'are first named. Write "{spell(mended, _in_chains(mended, links))}".'
        )
