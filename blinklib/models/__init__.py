"""The models, and their names."""

from collections.abc import Callable
from functools import reduce

from ..errors import InputError, shown, suggest
from .baseline import Baseline
from .detectors.analog import Analog
from .detectors.base import Detector
from .detectors.counter import Counter
from .detectors.emccd import EMCCD
from .detectors.excess_noise import ExcessNoise
from .detectors.poisson import Poisson
from .detectors.spikes import Spikes
from .detectors.subtracted import Subtracted
from .drift import Drift
from .effect import Effect
from .kinetics.base import Kinetics
from .kinetics.bleaching import Bleaching
from .kinetics.continuous import Continuous
from .kinetics.multi_state import MultiState
from .kinetics.multi_step import MultiStep
from .kinetics.power_law import PowerLaw
from .kinetics.scheme import Scheme
from .kinetics.single_step import SingleStep
from .model import Model, Start, combine
from .parameter import Dimension, Parameter
from .spread import Spread
from .wander import Wander

__all__ = [
    "EFFECTS",
    "EMCCD",
    "Analog",
    "Baseline",
    "Bleaching",
    "Continuous",
    "Counter",
    "Detector",
    "Dimension",
    "Drift",
    "Effect",
    "ExcessNoise",
    "Kinetics",
    "Model",
    "MultiState",
    "MultiStep",
    "Parameter",
    "PowerLaw",
    "Scheme",
    "SingleStep",
    "Spikes",
    "Spread",
    "Start",
    "Subtracted",
    "Wander",
    "as_model",
    "combine",
    "fixed_part",
    "is_auto",
    "nuisances",
]

# An example of each name. What follows a colon goes to the function as text.
KINETICS: dict[str, Callable[..., Kinetics]] = {
    "continuous": Continuous,
    "single-step": SingleStep,
    "multi-step:16": lambda d: MultiStep(int(d)),
    "states:3": lambda text: MultiState([*map(int, text.split(","))] if "," in text else int(text)),
    "scheme:dark2<->dark1<->bright": Scheme,
    "power-law": PowerLaw,
    "power-law:off": lambda times: PowerLaw(times.strip().lower()),
}
# The names that may follow a "+".
EFFECTS: dict[str, Callable[[], Effect]] = {
    "noise": ExcessNoise,
    "counter": Counter,
    "subtracted": Subtracted,
    "emccd": EMCCD,
    "spikes": Spikes,
    "drift": Drift,
    "baseline": Baseline,
    "spread": Spread,
    "bleaching": Bleaching,
}

_CALLS = {"MultiStep": "(16)", "MultiState": "(3)", "Scheme": '("dark <-> bright")'}


def as_model(model: Model | Kinetics | str) -> Model:
    """A model, from itself, from its kinetics alone, or from its name."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Kinetics):
        return combine(model, Poisson())
    if isinstance(model, Effect):
        effects_in_code = " + ".join(f"bl.{part!r}" for part in model.parts)
        raise InputError(f"{model!r} is only an effect. Give bl.Continuous() + {effects_in_code}.")
    if isinstance(model, type) and issubclass(model, Kinetics | Effect):
        example = model.__name__ + _CALLS.get(model.__name__, "()")
        raise InputError(f"{model.__name__} is the class. Call it, as in bl.{example}.")
    if is_auto(model):
        raise InputError(f'"{model}" is a search among models, and no model. Use bl.analyse.')
    parts = [part.strip() for part in str(model).split("+")]
    effects = [EFFECTS[part.lower()]() for part in parts if part.lower() in EFFECTS]
    others = [part for part in parts if part.lower() not in EFFECTS] or [""]
    if found := _named_kinetics(others[0]):
        if others[1:]:
            raise InputError(
                f"There is no model {shown(model)}, since {shown(others[1])} is no effect. "
                + suggest(others[1], EFFECTS)
            )
        return reduce(Model.__add__, effects, combine(found, Poisson()))
    if effects and others == [""]:
        whole = "+".join(["continuous", *(effect.name for effect in effects)])
        raise InputError(
            f'{shown(model)} is only an effect. Add it to a kinetics, as in "{whole}".'
        )
    if "->" in others[0] and ":" not in others[0]:
        raise InputError(f'There is no model {shown(model)}. Did you mean "scheme:{others[0]}"?')
    raise InputError(f"There is no model {shown(model)}. {suggest(others[0], KINETICS)}")


def nuisances() -> dict[str, Effect]:
    """By name, the effects that an analysis allows for without proof."""
    return {name: effect for name, make in EFFECTS.items() if (effect := make()).is_nuisance}


def is_auto(model: object) -> bool:
    """Whether it asks for a search: among all models, or after a "+" among their effects."""
    return isinstance(model, str) and model.rpartition("+")[2].strip().lower() == "auto"


def fixed_part(model: object) -> Kinetics | None:
    """The kinetics that such a search has to keep, if any."""
    if not (is_auto(model) and (name := str(model).rpartition("+")[0])):
        return None
    if (fixed := as_model(name)).effects:
        raise InputError(
            f"In {shown(model)}, +auto chooses all the effects. Give "
            f'"{fixed.kinetics.name}+auto", or name them all.'
        )
    return fixed.kinetics


def _named_kinetics(text: str) -> Kinetics | None:
    keyword, colon, argument = text.partition(":")
    for example, make in KINETICS.items():
        if (keyword.lower(), colon) == example.partition(":")[:2]:
            try:
                return make(argument) if colon else make()
            except InputError:
                raise
            except ValueError:  # the argument is no number
                return None
    return None
