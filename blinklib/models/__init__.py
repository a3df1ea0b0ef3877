"""The models, and their names."""

from collections.abc import Callable

from ..errors import InputError, shown, suggest
from .detectors.base import Detector
from .detectors.poisson import Poisson
from .kinetics.base import Kinetics
from .kinetics.continuous import Continuous
from .kinetics.multi_state import MultiState
from .kinetics.multi_step import MultiStep
from .kinetics.scheme import Scheme
from .kinetics.single_step import SingleStep
from .model import Model, combine
from .parameter import Dimension, Parameter

__all__ = [
    "Continuous",
    "Detector",
    "Dimension",
    "Kinetics",
    "Model",
    "MultiState",
    "MultiStep",
    "Parameter",
    "Scheme",
    "SingleStep",
    "as_model",
    "combine",
]

# An example of each name. What follows a colon goes to the function as text.
KINETICS: dict[str, Callable[..., Kinetics]] = {
    "continuous": Continuous,
    "single-step": SingleStep,
    "multi-step:16": lambda d: MultiStep(int(d)),
    "states:3": lambda text: MultiState([*map(int, text.split(","))] if "," in text else int(text)),
    "scheme:dark2<->dark1<->bright": Scheme,
}
# The names that may follow a "+".
DETECTORS: dict[str, Callable[[], Detector]] = {}

_CALLS = {"MultiStep": "(16)", "MultiState": "(3)", "Scheme": '("dark <-> bright")'}


def as_model(model: Model | Kinetics | str) -> Model:
    """A model, from itself, from its kinetics alone, or from its name."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Kinetics):
        return combine(model, Poisson())
    if isinstance(model, type) and issubclass(model, Kinetics):
        example = model.__name__ + _CALLS.get(model.__name__, "()")
        raise InputError(f"{model.__name__} is the class. Call it, as in bl.{example}.")
    kinetics, plus, detector = (part.strip() for part in str(model).partition("+"))
    keyword, colon, argument = kinetics.partition(":")
    for example, make in KINETICS.items():
        named = (keyword.lower(), colon) == example.partition(":")[:2]
        if named and (not plus or detector.lower() in DETECTORS):
            try:
                found = make(argument) if colon else make()
            except InputError:
                raise
            except ValueError:  # the argument is no number
                break
            return combine(found, DETECTORS[detector.lower()]() if plus else Poisson())
    if "->" in kinetics and not colon:
        raise InputError(f'There is no model {shown(model)}. Did you mean "scheme:{kinetics}"?')
    raise InputError(f"There is no model {shown(model)}. {suggest(model, KINETICS)}")
