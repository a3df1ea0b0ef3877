"""Schemes as text: chains of ``<->``, ``->`` and ``<-``, with commas between them."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...errors import InputError, shown

Link = tuple[str, str]  # from, to

# No underscore, since a rate's name joins two states with one.
_STATE = re.compile(r"[^\W\d_][^\W_]*")
_ARROWS = {(True, True): "<->", (True, False): "->", (False, True): "<-"}


def parse(text: str) -> tuple[list[str], list[Link]]:
    """The states in the order in which they are first named, and the arrows pair by pair."""
    states, pairs = dict[str, None](), dict[frozenset[str], dict[Link, None]]()
    for chain in text.split(","):
        parts = [part.strip() for part in re.split(r"(<->|->|<-)", chain)]
        for name in parts[::2]:
            if not _STATE.fullmatch(name):
                fault = f"{shown(name)} is no state" if name else "a state is missing"
                raise InputError(
                    f"In the scheme {shown(text)}, {fault}. Join names of letters and digits with "
                    '<->, -> or <-, and chains with commas, as in "dark2 <-> dark1 <-> bright".'
                )
            states[name] = None
        for left, arrow, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            if left == right:
                raise InputError(
                    f"In the scheme {shown(text)}, {left} leads to itself. For a second state at "
                    f"the same level, write {level_of(left)}1 and {level_of(left)}2."
                )
            links = [(left, right)] * (">" in arrow) + [(right, left)] * ("<" in arrow)
            pairs.setdefault(frozenset((left, right)), {}).update(dict.fromkeys(links))
    return list(states), [link for links in pairs.values() for link in links]


def spell(states: Sequence[str], links: Sequence[Link]) -> str:
    """Short text that names the states in this order, and draws these arrows."""
    chains, drawn = list[list[str]](), set[frozenset[str]]()
    for link in links:
        if (pair := frozenset(link)) in drawn:
            continue
        drawn.add(pair)
        if chains and len(chains[-1]) == 2 and chains[-1][-1] not in pair:
            chains[-1].reverse()
        if chains and chains[-1][-1] in pair:
            chains[-1] += pair - {chains[-1][-1]}
        else:
            chains.append(list(link))
    texts = []
    for chain in chains:
        if states.index(chain[-1]) < states.index(chain[0]):
            chain.reverse()
        steps = pairwise(chain)
        texts.append(
            chain[0] + "".join(_ARROWS[(a, b) in links, (b, a) in links] + b for a, b in steps)
        )
    # Lone states go in front until the order is right.
    named = [state for chain in chains for state in chain]
    lone = next(
        n for n in range(len(states) + 1) if [*dict.fromkeys([*states[:n], *named])] == [*states]
    )
    return ",".join([*states[:lone], *texts])


def level_of(state: str) -> str:
    """States whose names differ only in trailing digits share a level."""
    return state.rstrip("0123456789")
