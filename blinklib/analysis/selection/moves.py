"""The models that lie one step from another."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import product

from ...errors import InputError
from ...models import (
    EFFECTS,
    Continuous,
    Kinetics,
    Model,
    MultiState,
    PowerLaw,
    SingleStep,
    as_model,
)
from ...models.kinetics.multi_state import of_ranks

# Five states have up to 25 parameters, and a trace tells them apart only if each has its own level.
MOST_STATES, MOST_LEVELS = 4, 6
_SIDES = ("off", "on")
_HINTS_OF_A_LEVEL = {"histogram", "outliers", "autocorrelation"}


def additions(model: Model) -> int:
    """How many steps it lies from two plain states. Each has to win by the margin."""
    live = model.kinetics.live
    own = len(live.sides) if isinstance(live, PowerLaw) else len(live.states) - 2
    return own + isinstance(live, SingleStep) + len(model.effects)


def neighbours(model: Model, hints: Collection[str]) -> list[Model]:
    """With one of the hinted additions, with one thing less, or with a rival explanation."""
    live, own = model.kinetics.live, model.effects
    if "drift" in hints and not model.detector.analog:  # counts have no baseline to wander
        hints = {*hints, "brightness"}
    absent = {name: make().suggested_by for name, make in EFFECTS.items() if name not in own}
    hinted = [name for name, suggested_by in absent.items() if {*suggested_by} & {*hints}]
    fewer = [[each for each in own if each != name] for name in own]
    parts = [(live, effects) for effects in (*([*own, name] for name in hinted), *fewer)]
    parts += [(kinetics, own) for kinetics in _kinetics(live, hints)]
    # A level or another detector may stand in for an effect, and then leaves no hint of it.
    rivals = [name for name in absent if name in hinted or "histogram" in absent[name]]
    for kinetics in _kinetics(live, ()) if len(live.states) > 2 else ():
        if max(kinetics.ranks) < max(live.ranks):
            parts += [(kinetics, [*own, name]) for name in rivals]
    # So may an effect that excludes one of the model's own.
    excluded = [name for name in rivals if not with_effects(model, live, [*own, name])]
    parts += [(live, [*rest, name]) for rest in fewer for name in excluded]
    found = filter(None, (with_effects(model, *each) for each in parts))
    return list(dict.fromkeys(each for each in found if _is_affordable(each)))


def can_have(like: Model, kinetics: Kinetics) -> bool:
    """Whether a search could reach that kinetics with the effects of a model."""
    model = with_effects(like, kinetics, like.effects)
    return model is not None and _is_affordable(model)


def _is_affordable(model: Model) -> bool:
    """A variation or a slow detector makes a point tens of times as slow, and both hundreds."""
    if model.variation and model.detector.is_slow:
        return additions(model) == 2
    if model.spread:  # traces at common levels show beforehand whether more states are worth it
        return len(model.kinetics.live.states) <= MOST_STATES
    is_slow = model.wander or model.detector.is_slow
    return not is_slow or len(model.kinetics.live.states) < MOST_STATES


def with_effects(like: Model, kinetics: Kinetics, effects: Sequence[str]) -> Model | None:
    """If they go with one another, and with the readings of the model that it is ``like``."""
    with suppress(InputError):
        plain = as_model(kinetics).as_analog(analog := like.detector.analog)
        return reduce(Model.__add__, (EFFECTS[name]() for name in effects), plain).as_analog(analog)
    return None


def _kinetics(live: Kinetics, hints: Collection[str]) -> Iterator[Kinetics]:
    if isinstance(live, PowerLaw):
        yield from (_laws({*live.sides} - {side}) for side in live.sides)
        yield of_ranks([0, 1, *map(_SIDES.index, live.sides)])
        if live.times and f"lifetime {_SIDES[live.times == 'off']}" in hints:
            yield PowerLaw()
        return
    ranks, top = list(live.ranks), max(live.ranks)
    if isinstance(live, MultiState):
        yield from (each for each in map(live.without, range(live.size)) if each.size > 1)
    # If no bin holds a switch, a brief third level would be made up to hide the ones in between.
    elif isinstance(live, SingleStep) or _HINTS_OF_A_LEVEL & {*hints}:
        yield Continuous() if isinstance(live, SingleStep) else SingleStep()
    if len(ranks) < MOST_STATES:
        for rank in range(top + 1):
            if f"lifetime {_SIDES[rank > 0]}" in hints:
                yield of_ranks([*ranks, rank])
    is_clear = len(ranks) == top + 1 < MOST_LEVELS and "histogram" in hints
    if (len(ranks) < MOST_STATES or is_clear) and _HINTS_OF_A_LEVEL & {*hints}:
        for rank in range(top + 2):
            yield of_ranks([*(each + (each >= rank) for each in ranks), rank])
    if top == 1:  # several lifetimes at one level may be a power law
        several = {side for rank, side in enumerate(_SIDES) if ranks.count(rank) > 1}
        hinted = {side for side in _SIDES if f"law {side}" in hints}
        yield from (_laws(sides) for sides in (several, several | hinted) if sides)


def _laws(sides: set[str]) -> Kinetics:
    return PowerLaw(min(sides)) if len(sides) == 1 else PowerLaw() if sides else Continuous()


def every_parameter() -> list[str]:
    """The names in all the models that a search can reach."""
    ranks = (each for n in range(2, MOST_STATES + 1) for each in product(range(n), repeat=n))
    usable = (list(each) for each in ranks if {*each} == {*range(max(each) + 1)} and any(each))
    kinetics = [*map(of_ranks, usable), MultiState(MOST_LEVELS), PowerLaw(), SingleStep()]
    models = [*map(as_model, kinetics), *(Continuous() + make() for make in EFFECTS.values())]
    return list(dict.fromkeys(name for model in models for name in model.parameters))
