"""A model: a kinetics and a detector, with the checks on what a user gives for them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Points
from ..errors import InputError, real_numbers, shown, suggest
from ..trace import Trace, count_fault, not_counts
from .detectors.base import HIGHEST, LOWEST, Detector
from .detectors.gaussian import Gaussian
from .detectors.poisson import Poisson
from .effect import Effect
from .kinetics.base import Kinetics
from .kinetics.bleaching import Bleachable, Bleaching
from .kinetics.jumps import generator
from .parameter import Dimension, Parameter
from .spread import Spread
from .summary import Summary
from .tables import Tables
from .wander import Wander

# The probabilities of the shown states before the first bin, "fit", or None for the model's own.
Start = Floats | str | None

_INITIAL_ON = Parameter("initial_on", Dimension.NUMBER, "probability to start on", span=(0, 1))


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
    wander: Wander | None = None
    spread: Spread | None = None
    fits_start: bool = False  # whether the chance to start on is a parameter
    exposed: float = 1.0  # the part of each bin in which light is collected

    def __add__(self, effect: Effect) -> Model:
        """The model with an effect, such as ``bl.Drift()``, as well."""
        if not isinstance(effect, Effect):
            raise InputError(
                f"{shown(effect)} cannot be added to {self}. A model is one kinetics and any "
                "effects, as in bl.Continuous() + bl.ExcessNoise()."
            )
        return reduce(Model._with_effect, effect.parts, self)

    __radd__ = __add__

    def _with_effect(self, effect: Effect) -> Model:
        if effect.name in self.effects:
            raise InputError(f"{self} has {effect!r} already. Add each effect once.")
        if isinstance(effect, Detector):
            analog = self.detector.analog or effect.analog
            return self._with_detectors([*self.detector.parts, effect], analog)
        if isinstance(effect, Wander | Spread):
            if self.variation:
                raise InputError(
                    f"{effect.name} cannot be added: {self} has {self.variation.name}. Choose one."
                )
            role = "wander" if isinstance(effect, Wander) else "spread"
            return self.as_analog(self.detector.analog or effect.analog).changed(**{role: effect})
        if getattr(self.kinetics, "steps", np.inf) < np.inf:
            raise InputError(
                f"{effect.name} cannot be added: {self.kinetics.name} switches only at fixed "
                "moments, and bleaching comes at any time. Use continuous+bleaching."
            )
        return self.changed(kinetics=Bleachable(self.kinetics))

    def _with_detectors(self, parts: Iterable[Detector], analog: bool) -> Model:
        detector: Detector = Gaussian() if analog else Poisson()
        for part in sorted(parts, key=lambda each: each.place):
            detector = part.after(detector)
        return self.changed(detector=detector)

    @property
    def variation(self) -> Wander | Spread | None:
        """What makes its levels differ from time to time or from trace to trace, if anything."""
        return self.wander or self.spread

    @property
    def added(self) -> list[Effect]:
        """Its effects, in the order in which its name has them."""
        others = [self.variation, Bleaching() if self.bleaches else None]
        return [*self.detector.parts, *filter(None, others)]

    @property
    def effects(self) -> list[str]:
        """Their names."""
        return [each.name for each in self.added]

    def describe(self) -> str:
        """What the model assumes and what its parameters mean, in Markdown.

        Returns
        -------
        str
            A paragraph for the kinetics, and one for each effect.

        Examples
        --------
        >>> bl.Continuous().describe()[:42]
        'The emitter switches on and off at random,'
        """
        parts: list[Kinetics | Effect] = [self.kinetics.live, *self.added, self.detector.plain]
        return "\n\n".join(dict.fromkeys(" ".join(k.about.split()) for k in parts if k.about))

    @property
    def bleaches(self) -> bool:
        return self.kinetics.live is not self.kinetics

    @property
    def is_stationary(self) -> bool:
        """Whether a trace soon shows its long run. One that drifts or bleaches does not."""
        return not (self.variation or self.bleaches or self.kinetics.size > self.n_states)

    def changed(self, **parts: Any) -> Model:
        """The model with other values for some fields of `Combined`."""
        own = {each.name: getattr(self, each.name) for each in fields(Combined)}
        return combine(**own | parts)

    def with_live(self, kinetics: Kinetics) -> Model:
        """Another kinetics with the same effects."""
        return self.changed(kinetics=self.kinetics.around(kinetics))

    def as_analog(self, analog: bool) -> Model:
        """The same model for analog readings, or for counts."""
        if analog == self.detector.analog:
            return self
        if not analog and (needs := [each.name for each in self.added if each.analog]):
            raise InputError(
                f"+{needs[0]} is for analog traces, and these are photon counts. Leave it out, or "
                'read the file with unit="a.u.".'
            )
        return self._with_detectors(self.detector.parts, analog)

    def given(self, data: Summary, *, exact: bool = False) -> Model:
        """The model for these traces. Unless ``exact``, it may round and approximate more."""
        model = self.as_analog(data.analog)
        return model.changed(
            kinetics=model.kinetics.suited_to(data, exact),
            detector=model.detector.given(data, exact),
            wander=model.wander and model.wander.given(data, exact),
            exposed=data.exposed,
        )

    @cached_property
    def defined(self) -> Mapping[str, Parameter]:
        """The parameters by name."""
        every = self.kinetics.definitions + self.detector.definitions
        every += self.wander.definitions if self.wander else ()
        every += self.spread.parameters(self.detector) if self.spread else ()
        every += (_INITIAL_ON,) * self.fits_start
        return {each.name: each.as_read(self.detector.analog, self.exposed) for each in every}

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

    @property
    def resolved(self) -> float:
        """The part of a bin's switching that its light shows. A state that lasts a bin has none."""
        return 1.0 if self.has_probabilities else self.exposed

    def in_order(self, points: Points, known: Collection[str] = ()) -> Bools:
        """Where the parameters have the roles of their names. Priors hold no mass elsewhere."""
        ordered = self.kinetics.in_order(points, known)
        if self.detector.needs_levels:
            return ordered & self.detector.allows(self.kinetics.levels(points), points)
        return ordered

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
            Indexed ``[count, start, end]``. For a power law it is that of a visit's first bin, and
            with a wander or a spread that at their middle.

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
        model, each = self.given(data, exact=True).changed(fits_start=False), np.eye(self.n_states)
        table = np.exp(model.tables(distinct).logarithms(point)[0, places.ravel()])
        table = (
            np.vstack([model.start(point, one) for one in each]) @ table @ model.kinetics.members
        )
        return np.asarray(table.reshape(*wanted.shape, self.n_states, self.n_states))

    def tables(self, readings: Floats) -> Tables:
        """What makes the tables of these distinct, ascending readings."""
        return Tables(self.kinetics, self.detector, readings, self.resolved)

    def start(self, points: Points, initial: Start) -> Floats:
        """``[..., hidden state]`` before the first bin."""
        kinetics = self.kinetics
        usual = kinetics.opening(points)
        if self.fits_start:
            # The floor serves a side that the long run never visits.
            usual = usual + 1e-300 * (np.arange(kinetics.size) < kinetics.live.size)
            on = points["initial_on"][..., None]
            off_part, on_part = usual * ~kinetics.is_on, usual * kinetics.is_on
            off_part, on_part = (
                part / np.maximum(part.sum(axis=-1, keepdims=True), 1e-300)
                for part in (off_part, on_part)
            )
            return np.asarray((1 - on) * off_part + on * on_part)
        if initial is None or isinstance(initial, str):
            return usual
        totals = (usual @ kinetics.members)[..., kinetics.shown]
        within = np.divide(usual, totals, out=np.ones(usual.shape), where=totals > 0)
        return np.asarray(initial[kinetics.shown] * within)

    def occupation(self, points: Points, initial: Start, n_bins: float) -> Floats:
        """``[point, hidden state]``: the mean part of the time spent there, over about so long."""
        decay = np.eye(self.kinetics.size) - generator(self.kinetics.rates(points)) * n_bins
        start = self.start(points, initial)[..., None]
        return np.asarray(np.linalg.solve(decay.swapaxes(1, 2), start)[..., 0])

    def per_bin(self, points: Points, bin_width: float | None) -> Points:
        """From the user's units."""
        return self._with_ends(
            {name: points[name] * each.scale(bin_width) for name, each in self.defined.items()}
        )

    def moved(self, points: Points, value: Floats) -> Points:
        """The points under that value of its `variation`."""
        if self.spread:
            changed = self.spread.moved(self.kinetics, self.detector, points, value)
            return self._with_ends({**points, **changed})
        if not self.wander:
            return points
        changed = dict(self.detector.brightened(points, self.wander.gain(value)))
        zero, offsets = self._zero(points), self.detector.definitions * self.wander.analog
        levels = [each for each in self.kinetics.definitions if each.dimension is Dimension.LEVEL]
        for each in (*levels, *(each for each in offsets if each.shifts)):
            own = points[each.name]
            changed[each.name] = self.wander.moved(own, zero, value, difference=each.difference)
        return self._with_ends({**points, **changed})

    def light(self, brightness: Floats, point: Points, value: Floats) -> Floats:
        """Any brightness under that value of its wander."""
        if not self.wander:
            return brightness
        return self.wander.moved(brightness, self._zero(point), value, difference=False)

    def reference(self, points: Points) -> Floats:
        """What its wander acts on."""
        assert self.wander
        return self.wander.reference(self.kinetics.live.levels(points), self._zero(points))

    def _zero(self, points: Points) -> Floats:
        """The reading with no light. For an analog trace, its lowest level stands in."""
        return self.kinetics.levels(points).min(axis=-1) if self.detector.analog else np.zeros(())

    def _with_ends(self, points: dict[str, Floats]) -> Points:
        if self.detector.needs_levels:
            levels = np.moveaxis(self.kinetics.live.levels(points), -1, 0)
            points |= {LOWEST: reduce(np.minimum, levels), HIGHEST: reduce(np.maximum, levels)}
        return points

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
            if name == "initial_on" and not self.fits_start:
                raise InputError('initial_on is a parameter only with initial="fit". Give both.')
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

    def starting(self, initial: ArrayLike | str | None) -> tuple[Model, Start]:
        """The model for the user's ``initial``, and that as the probabilities of its states."""
        if isinstance(initial, str) and initial != "fit":  # as the command line has it
            try:
                initial = [float(part) for part in initial.strip("()[] ").split(",")]
            except ValueError:
                raise InputError(
                    f'initial={shown(initial)} is not known. Give "fit", or a probability for each '
                    f"of the states {', '.join(self.kinetics.live.states)}, with commas between."
                ) from None
        if isinstance(initial, str) or (initial is None and self.fits_start):
            return self.changed(fits_start=True), "fit"
        values = self._checked_initial(initial)
        if values is not None and self.bleaches:
            values = np.append(values, 0.0)
        return self.changed(fits_start=False), values

    def _checked_initial(self, initial: ArrayLike | None) -> Floats | None:
        states, paths = self.kinetics.live.states, self.kinetics.live.paths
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
        if self.bleaches and values.shape == (len(states) + 1,) and not values[-1]:
            values = values[:-1]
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
    """Any kinetics with any detector, and perhaps a wander or a spread. `combine` makes one."""

    kinetics: Kinetics
    detector: Detector
    wander: Wander | None = None
    spread: Spread | None = None
    fits_start: bool = False
    exposed: float = 1.0

    @property
    def name(self) -> str:  # type: ignore[override]
        return "+".join([self.kinetics.name, *self.effects])

    def __repr__(self) -> str:
        return " + ".join(map(repr, [self.kinetics.live, *self.added]))


def combine(kinetics: Kinetics, detector: Detector, **others: Any) -> Model:
    """The model of these parts. There is only one form of each, so that equal models are equal."""
    model = Combined(kinetics, detector, **others)
    if isinstance(kinetics, Counted) and model == Combined(kinetics, kinetics.detector):
        return kinetics
    return model
