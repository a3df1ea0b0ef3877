"""A model: a kinetics and a detector, with the checks on what a user gives for them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Points
from ..errors import InputError, real_numbers, shown, suggest
from ..trace import count_fault, not_counts
from .detectors.base import Detector
from .detectors.poisson import Poisson
from .kinetics.base import Kinetics
from .kinetics.jumps import reachable
from .parameter import Dimension, Parameter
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

    @cached_property
    def defined(self) -> Mapping[str, Parameter]:
        """The parameters by name."""
        return {each.name: each for each in self.kinetics.definitions + self.detector.definitions}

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
        if (bad := not_counts(wanted) | np.isnan(wanted)).any():
            raise InputError(count_fault(wanted[bad][0]))
        point = self.one_point(parameters, None)
        distinct, places = np.unique(np.rint(wanted).ravel(), return_inverse=True)
        table = np.exp(self.tables(distinct).logarithms(point)[0, places])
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
        return {name: points[name] * each.scale(bin_width) for name, each in self.defined.items()}

    def check_names(self, given: Collection[str], *, complete: bool) -> None:
        """Refuse names that are not parameters, and parameters left out if all are needed."""
        for name in given:
            if name == "bin_width":
                raise InputError(
                    "bin_width belongs to the trace. Give bl.Trace(counts, bin_width)."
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
        states = self.kinetics.states
        if initial is None:
            paths = reachable(self.kinetics.rates(self.kinetics.typical_point) > 0)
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
        suffix = "" if self.detector == Poisson() else f"+{self.detector.name}"
        return self.kinetics.name + suffix

    def __repr__(self) -> str:
        suffix = "" if self.detector == Poisson() else f" + {self.detector!r}"
        return repr(self.kinetics) + suffix


def combine(kinetics: Kinetics, detector: Detector) -> Model:
    """The model of these two. There is only one form of each, so that equal models are equal."""
    if isinstance(kinetics, Counted) and detector == kinetics.detector:
        return kinetics
    return Combined(kinetics, detector)
