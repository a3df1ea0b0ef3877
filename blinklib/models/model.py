"""A model: a kinetics and a detector, with the checks on what a user gives for them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Points
from ..errors import InputError, real_numbers, shown, suggest
from ..trace import Trace, count_fault, not_counts
from .detectors.base import HIGHEST, LOWEST, Detector
from .detectors.gaussian import Gaussian
from .detectors.poisson import Poisson
from .kinetics.base import Kinetics
from .parameter import Dimension, Parameter
from .summary import Summary
from .tables import Tables


class Model:
    """A hidden Markov model of an emitter. Models are immutable, and hold no parameter values.

    Attributes
    ----------
    name : str
        The model as ``--model`` spells it. It serves wherever the model does.
    """

    name: str
    kinetics: Kinetics
    detector: Detector

    def __add__(self, effect: Detector) -> Model:
        """The model with an effect, such as ``bl.ExcessNoise()``, as well."""
        if not isinstance(effect, Detector):
            raise InputError(
                f"{shown(effect)} cannot be added to {self}. A model is one kinetics and any "
                "effects, as in bl.Continuous() + bl.ExcessNoise()."
            )
        own = self.detector
        if {*own.name.split("+")} & {*effect.name.split("+")} - {""}:
            raise InputError(f"{self} has {effect!r} already. Add each effect once.")
        if Poisson() not in (own.plain, effect.plain):
            analog = "an analog trace has noise_off and noise_on, which take up all of its noise"
            reason = analog if own.analog else f"{self} has a detector of its own"
            raise InputError(f"{effect.name} cannot be added: {reason}. Leave it out.")
        plain = own.plain if effect.plain == Poisson() else effect.plain
        return combine(self.kinetics, own.with_plain(effect.with_plain(plain)))

    __radd__ = __add__

    def as_analog(self, analog: bool) -> Model:
        """The same model for analog readings, or for counts."""
        own = self.detector
        if analog == own.analog:
            return self
        bare = combine(self.kinetics, own.with_plain(Gaussian() if analog else Poisson()))
        return bare + own.plain if own.plain.name else bare

    def given(self, data: Summary, *, exact: bool = False) -> Model:
        """The model for these traces. Unless ``exact``, it may round their readings."""
        model = self.as_analog(data.analog)
        return combine(model.kinetics, model.detector.given(data, exact))

    @cached_property
    def defined(self) -> Mapping[str, Parameter]:
        """The parameters by name."""
        both = self.kinetics.definitions + self.detector.definitions
        return {each.name: each.as_analog() if self.detector.analog else each for each in both}

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names.

        Examples
        --------
        >>> bl.Continuous().parameters
        ('rate_on', 'rate_off', 'fluorescence', 'background')
        """
        return tuple(self.defined)

    @property
    def n_states(self) -> int:
        return len(self.kinetics.states)

    @property
    def has_probabilities(self) -> bool:
        """Whether its switching is given per bin, whatever the bin width."""
        return any(each.dimension is Dimension.PROBABILITY for each in self.defined.values())

    def bin_probabilities(self, counts: ArrayLike, **parameters: float) -> Floats:
        """The table P(count, end state | start state) of one bin: the paper's R.

        Parameters
        ----------
        counts : array_like
            The photon counts for which to give the table.
        **parameters : float
            A value for every parameter, per bin.

        Returns
        -------
        numpy.ndarray
            Indexed ``[count, start, end]``.

        Examples
        --------
        >>> values = {"rate_on": 0.5, "rate_off": 0.25, "fluorescence": 8, "background": 2}
        >>> table = bl.Continuous().bin_probabilities(np.arange(60), **values)
        >>> table.sum(axis=0).round(3)  # the transition matrix
        array([[0.648, 0.352],
               [0.176, 0.824]])
        """
        wanted = real_numbers("counts", counts)
        analog, point = self.detector.analog, self.one_point(parameters, None)
        if (bad := np.isnan(wanted) | (not analog and not_counts(wanted))).any():
            raise InputError(count_fault(wanted[bad][0]))
        distinct, places = np.unique((wanted if analog else np.rint(wanted)), return_inverse=True)
        data = Summary([Trace(distinct if len(distinct) else [0], analog=analog)])
        tables = self.given(data, exact=True).tables(distinct)
        table = np.exp(tables.logarithms(point)[0, places.ravel()])
        return np.asarray(table.reshape(*wanted.shape, self.n_states, self.n_states))

    def tables(self, readings: Floats) -> Tables:
        """What makes the tables of these distinct, ascending readings."""
        return Tables(self.kinetics, self.detector, readings)

    def start(self, points: Points, initial: Floats | None) -> Floats:
        """``[..., state]`` before the first bin."""
        stationary = self.kinetics.stationary(points)
        return stationary if initial is None else np.broadcast_to(initial, stationary.shape)

    def per_bin(self, points: Points, bin_width: float | None) -> Points:
        """From the user's units."""
        found = {name: points[name] * each.scale(bin_width) for name, each in self.defined.items()}
        if self.detector.needs_levels:
            levels = np.moveaxis(self.kinetics.levels(found), -1, 0)
            found |= {LOWEST: reduce(np.minimum, levels), HIGHEST: reduce(np.maximum, levels)}
        return found

    def check_names(self, given: Collection[str], *, complete: bool) -> None:
        """Refuse names that are not parameters, and parameters left out if all are needed."""
        for name in given:
            if name == "bin_width":
                raise InputError(
                    "bin_width belongs to the trace. Give bl.Trace(counts, bin_width)."
                )
            if name in ("noise_off", "noise_on") and not self.detector.analog:
                raise InputError(
                    f"{name} is a parameter of analog traces only. Give analog=True, or read the "
                    'file with unit="a.u.".'
                )
            if name not in self.defined:
                raise InputError(f"{self} has no parameter {name!r}. {suggest(name, self.defined)}")
        if complete and (absent := [name for name in self.defined if name not in given]):
            raise InputError(f"{self} also needs {', '.join(absent)}. Give every parameter.")

    def checked(self, name: str, value: Any, bin_width: float | None) -> Floats:
        """One parameter's values, still in the user's unit."""
        return self.defined[name].checked(value, bin_width)

    def one_point(self, parameters: Mapping[str, Any], bin_width: float | None) -> Points:
        """A single value for every parameter, as a point per bin."""
        self.check_names(parameters, complete=True)
        point = {}
        for name in self.defined:
            value = self.checked(name, parameters[name], bin_width)
            if value.ndim:
                raise InputError(f"{name}={shown(parameters[name])} is many values. Give one.")
            point[name] = value.reshape(1)
        return self.per_bin(point, bin_width)

    def checked_initial(self, initial: ArrayLike | None) -> Floats | None:
        """The state probabilities at the start, if the user gave them."""
        states, paths = self.kinetics.states, self.kinetics.paths
        if initial is None:
            if (left_for_good := (paths & ~paths.T).any(axis=1)).any():
                first = int(paths.sum(axis=1).argmax())
                example = tuple(int(state == first) for state in range(len(states)))
                raise InputError(
                    f"In {self.name}, {states[left_for_good.argmax()]} is left for good, so a "
                    "trace that starts in the stationary distribution never shows it. Draw a way "
                    f"back, or say where it starts: for {states[first]}, give initial={example}."
                )
            return None
        values = real_numbers("initial", initial)
        if values.shape != (len(states),) or not (
            values.min() >= 0 and abs(values.sum() - 1) < 1e-6
        ):
            raise InputError(
                f"initial={shown(initial)} is not {len(states)} probabilities that sum to 1, for "
                f"the states {', '.join(states)}. To start in the first, give "
                f"initial={(1,) + (0,) * (len(states) - 1)}."
            )
        if not (reached := paths[values > 0].any(axis=0)).all():
            raise InputError(
                f"From initial={shown(initial)}, {self.name} never reaches "
                f"{states[reached.argmin()]}. The probabilities are those of {', '.join(states)}: "
                "check their order, or draw an arrow."
            )
        return np.asarray(values / values.sum())


class Counted(Kinetics, Model):
    """A kinetics that is a model by itself, as the public ones are: its photons are counted."""

    detector = Poisson()

    @property
    def kinetics(self) -> Kinetics:  # type: ignore[override]
        return self


@dataclass(frozen=True)
class Combined(Model):
    """Any kinetics with any detector. `combine` makes one."""

    kinetics: Kinetics
    detector: Detector

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.kinetics.name}+{self.detector.name}".rstrip("+")

    def __repr__(self) -> str:
        return repr(self.kinetics) + f" + {self.detector!r}" * bool(self.detector.name)


def combine(kinetics: Kinetics, detector: Detector) -> Model:
    """The model of these two. There is only one form of each, so that equal models are equal."""
    if isinstance(kinetics, Counted) and detector == kinetics.detector:
        return kinetics
    return Combined(kinetics, detector)
