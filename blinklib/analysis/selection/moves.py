"""The models that lie one step from another."""

from collections.abc import Collection, Iterator
from functools import reduce
from itertools import product

import numpy as np

from ...models import EFFECTS, Continuous, Kinetics, Model, MultiState, PowerLaw, as_model

# Five states have up to 25 parameters, and a trace seldom tells them apart.
MOST_STATES = 4
# A drift makes each point some fifty times as dear, and four states would then take many minutes.
_MOST_WITH_DRIFT = 3
_SIDES = ("off", "on")


def additions(model: Model) -> int:
    """How many steps it lies from two plain states. Each has to win by the margin."""
    live = model.kinetics.live
    own = len(live.sides) if isinstance(live, PowerLaw) else len(live.states) - 2
    return own + len(model.effects)


def neighbours(model: Model, hints: Collection[str]) -> list[Model]:
    """With one of the hinted additions, with one thing less, or with a rival explanation."""
    live, effects = model.kinetics.live, model.effects
    impossible = ["noise"] * model.detector.analog
    others = [[*effects, name] for name in EFFECTS if name in {*hints} - {*effects, *impossible}]
    others += [[each for each in effects if each != name] for name in effects]
    found = [_built(live, each) for each in others]
    found += [_built(kinetics, effects) for kinetics in _kinetics(live, hints)]
    # A level may stand in for an effect, and then leaves no hint of it.
    swaps = [name for name in EFFECTS if name in {*hints, "noise"} - {*effects, *impossible}]
    for fewer in _kinetics(live, ()) if len(live.states) > 2 else ():
        if max(fewer.ranks) < max(live.ranks):
            found += [_built(fewer, [*effects, name]) for name in swaps]
    kept = (k for k in found if not k.drift or len(k.kinetics.live.states) <= _MOST_WITH_DRIFT)
    return list(dict.fromkeys(kept))


def _built(kinetics: Kinetics, effects: list[str]) -> Model:
    return reduce(Model.__add__, (EFFECTS[name]() for name in effects), as_model(kinetics))


def _kinetics(live: Kinetics, hints: Collection[str]) -> Iterator[Kinetics]:
    if isinstance(live, PowerLaw):
        yield from (_laws({*live.sides} - {side}) for side in live.sides)
        yield _of_ranks([0, 1, *map(_SIDES.index, live.sides)])
        if live.times and f"lifetime {_SIDES[live.times == 'off']}" in hints:
            yield PowerLaw()
        return
    ranks, top = list(live.ranks), max(live.ranks)
    if len(ranks) > 2:
        fewer = (np.unique(np.delete(ranks, k), return_inverse=True)[1] for k in range(len(ranks)))
        yield from (_of_ranks(each.tolist()) for each in fewer if each.any())
    if len(ranks) < MOST_STATES:
        for rank in range(top + 1):
            if f"lifetime {_SIDES[rank > 0]}" in hints:
                yield _of_ranks([*ranks, rank])
        for rank in range(top + 2 if "level" in hints else 0):
            yield _of_ranks([*(each + (each >= rank) for each in ranks), rank])
    if top == 1:  # several lifetimes at one level may be a power law
        several = {side for rank, side in enumerate(_SIDES) if ranks.count(rank) > 1}
        hinted = {side for side in _SIDES if f"law {side}" in hints}
        yield from (_laws(sides) for sides in (several, several | hinted) if sides)


def _laws(sides: set[str]) -> Kinetics:
    return PowerLaw(min(sides)) if len(sides) == 1 else PowerLaw() if sides else Continuous()


def _of_ranks(ranks: list[int]) -> Kinetics:
    return MultiState(sorted(ranks)) if len(ranks) > 2 else Continuous()


def every_parameter() -> list[str]:
    """The names in all the models that a search can reach."""
    ranks = (each for n in range(2, MOST_STATES + 1) for each in product(range(n), repeat=n))
    usable = (list(each) for each in ranks if {*each} == {*range(max(each) + 1)} and any(each))
    kinetics = [*map(_of_ranks, usable), PowerLaw()]
    models = [*map(as_model, kinetics), _built(Continuous(), list(EFFECTS))]
    return list(dict.fromkeys(name for model in models for name in model.parameters))
