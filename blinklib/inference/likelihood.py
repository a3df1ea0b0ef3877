"""The probability of the readings, at any number of parameter points."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Points
from ..errors import InputError, warn
from ..kernels.lanes import LANES, in_lanes
from ..models import Model, Start, as_model
from ..models.summary import Summary
from ..models.tables import Tables
from ..parallel import by_cost, in_threads
from ..trace import Trace, Traces, as_list, as_traces
from .encoding import Encoded
from .plain import plain
from .population import Molecule
from .wandering import Wandering

MAX_POINTS = 2 * 10**8  # their results take 1.6 GB

# Nanoseconds of work in a block: far more than its Python overhead, and little to wait for.
_BLOCK = 8e6
# Nanoseconds for one entry of a table in one step of the forward algorithm.
_STEP = 0.04
# Nanoseconds of Python overhead in a block.
_OVERHEAD = 5e5
# With more distinct readings or rounding steps, a point's cost depends mostly on its levels.
_BRIGHT = 150
# With a spread, the nodes along each of a trace's values: for `log_likelihood`, and for so few
# traces that the shared parameters move the peak of each by much.
_EXACT_ORDER, _ORDER_OF_FEW, _FEW = 9, 5, 8


def log_likelihood(
    trace: Traces,
    model: Model | str,
    *,
    initial: ArrayLike | str | None = None,
    **parameters: ArrayLike,
) -> float | Floats:
    """The natural logarithm of the probability of the counts, exact and with all constants.

    For analog readings it is that of their density, in their own unit. For a power law, a drift, a
    baseline, a spread or an EMCCD it is a close approximation, whose errors docs/method.md gives.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The counts. The traces of a list share all parameters.
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``.
    initial : array_like or "fit", optional
        As in `fit`.
    **parameters : array_like
        Every parameter: per second if the trace has a bin width, else per bin. They broadcast.

    Returns
    -------
    float or numpy.ndarray
        In the shape that the parameters broadcast to. It is finite or minus infinity, never NaN.

    Examples
    --------
    >>> others = {"rate_off": 0.25, "fluorescence": 8, "background": 2}
    >>> bl.log_likelihood([2, 1, 9, 12], "continuous", rate_on=[0.1, 0.5], **others).shape
    (2,)
    """
    likelihood = Likelihood(trace, model, initial, exact=True)
    likelihood.model.check_names(parameters, complete=True)
    points = {name: likelihood.checked(name, value) for name, value in parameters.items()}
    out = likelihood(points, "likelihood")
    return out if out.ndim else float(out)


class Likelihood:
    """Data and a model, ready to evaluate. It takes parameters in the user's units."""

    def __init__(
        self,
        trace: Traces,
        model: Model | str,
        initial: ArrayLike | str | None,
        *,
        exact: bool = False,
    ) -> None:
        self.data, self._exact = as_traces(trace), exact
        self.summary = Summary(as_list(self.data))
        self.model, self.initial = (
            as_model(model).given(self.summary, exact=exact).starting(initial)
        )
        by_width = by_bin_width(as_list(self.data))
        # Those that say the most come first: with the most photons, or the most analog readings.
        self.sets = sorted(
            (Encoded.of(each, self.model.detector) for each in by_width.values()),
            key=lambda each: -each.histogram[1] @ each.histogram[0] ** (not self.summary.analog),
        )
        widths = [width or 1.0 for width in by_width]
        if self.summary.analog and max(widths) > 1.01 * min(widths):
            raise InputError(
                f"The bins are from {min(widths):g} to {max(widths):g} s wide, and the noise of "
                "analog readings depends on that. Rebin the traces to one width, or fit them one "
                "by one."
            )
        if self.model.has_probabilities and max(widths) > 1.01 * min(widths):
            warn(
                f"The bins are from {min(widths):g} to {max(widths):g} s wide, but {self.model} "
                "gives all of them the same chance to switch. Use MultiStep(1), whose rates are "
                "per second."
            )
        self.widest = max(by_width, key=lambda width: width or 1.0)
        steps = self.summary.span / step if (step := self.model.detector.step) else 0
        self._is_bright = max(steps, *(len(each.readings) for each in self.sets)) > _BRIGHT
        self.molecules: list[Molecule] = []  # with a spread, once it is `settled`
        few = len(self.summary.traces) < _FEW
        self._order = _EXACT_ORDER if exact else _ORDER_OF_FEW if few else None

    def under(self, model: Model, initial: Start) -> Likelihood:
        """That of the same data under another model."""
        other = copy.copy(self)
        other.model, other.initial = model, initial
        return other

    def settled(self, point: Points) -> Likelihood:
        """For a model with a spread, with each trace's nodes placed to suit this one point."""
        other, model = copy.copy(self), self.model
        assert model.spread
        each = [one.data for one in self.molecules] or [
            Encoded.of([trace], model.detector) for trace in self.summary.traces
        ]
        molecules = (Molecule(model, model.spread, self.initial, k, self._exact) for k in each)
        other.molecules = [k.settled(model.per_bin(point, k.data.bin_width)) for k in molecules]
        return other

    def of_part(self, places: Ints) -> Likelihood:
        """That of some of the traces, with the model as it was set up for all."""
        other, traces = copy.copy(self), [self.summary.traces[i] for i in places]
        other.molecules = [self.molecules[i] for i in places if self.molecules]
        other.sets = [
            Encoded.of(each, self.model.detector) for each in by_bin_width(traces).values()
        ]
        return other

    def histogram(self, data: Encoded) -> tuple[Floats, Floats]:
        """That of one of the sets, without the lone spikes if the model allows for those."""
        (readings, frequencies), detector = data.histogram, self.model.detector
        if not detector.has_spikes:
            return readings, frequencies
        low, high = self.summary.bulk
        kept = (readings >= low - detector.step) & (readings <= high + detector.step)
        return (readings[kept], frequencies[kept]) if kept.any() else data.histogram

    def checked(self, name: str, value: Any) -> Floats:
        """One parameter's values, refused if they are impossible."""
        return self.model.checked(name, value, self.widest)

    def __call__(self, points: Points, label: str | None = None) -> Floats:
        """The log-likelihood at points that broadcast together."""
        shape = _joint_shape(points)
        if not (size := math.prod(shape)):
            return np.empty(shape)
        points = {
            k: np.reshape(v, (1,) * (len(shape) - np.ndim(v)) + np.shape(v))
            for k, v in points.items()
        }
        if self.model.variation:
            columns = (
                np.broadcast_to(points[name], shape).ravel() for name in self.model.parameters
            )
            return self.scattered(np.array(list(columns)), label).reshape(shape)
        kinetics = self.model.kinetics
        rates = [*kinetics.transitions, *["initial_on"] * self.model.fits_start]
        levels = [name for name in points if name not in rates]
        across = np.broadcast_shapes(*(points[name].shape for name in levels))
        along = np.broadcast_shapes(*(points[name].shape for name in rates))
        # With two ascending levels the weights depend on the rates alone. So where all rates meet
        # all levels, as on a grid, each half of a table is prepared only once.
        crossed = math.prod(along) >= LANES and math.prod(along) * math.prod(across) == size
        if not (crossed and max(kinetics.ranks) == 1 and self._ascend(points, levels)):
            along, across, levels = shape, (1,) * len(shape), []
        whole = {k: np.broadcast_to(v, across if k in levels else along) for k, v in points.items()}
        out = np.empty((math.prod(along), math.prod(across)))

        def block(task: tuple[slice, slice]) -> None:
            columns, rows = task
            part = {
                k: v.flat[rows][:, None, None] if k in levels else in_lanes(v.flat[columns])[None]
                for k, v in whole.items()
            }
            out[task] = self._sum(part).T[: len(out[task])]

        for _ in in_threads(block, self._blocks(points, *out.shape), label):
            pass
        order = [axis + half * len(shape) for axis in range(len(shape)) for half in (0, 1)]
        return out.reshape(along + across).transpose(order).reshape(shape)

    def _ascend(self, points: Points, levels: list[str]) -> bool:
        """Whether the levels depend on these names alone, and are in order at every point."""
        kinetics = self.model.kinetics
        found = kinetics.levels(points)
        own_size = np.broadcast(*(points[name] for name in levels), 0).size
        return found[..., 0].size <= own_size and bool((np.diff(found) >= 0).all())

    def scattered(self, x: Floats, label: str | None = None) -> Floats:
        """The same for ``x[parameter, point]``, with less overhead for the searches' many calls."""
        names, kinetics, n = self.model.parameters, self.model.kinetics, x.shape[1]
        if not n:
            return np.empty(0)
        points = dict(zip(names, x, strict=True))
        if self.model.spread:
            return self._of_molecules(x, label)
        if wander := self.model.wander:
            parts = (
                Wandering(self.model, wander, self.initial, data).log_likelihood(
                    self.model.per_bin(points, data.bin_width), label
                )
                for data in self.sets
            )
            return np.asarray(sum(parts))
        if n > LANES and (self._is_bright or kinetics.size > 2):
            classes = by_cost(costs := self._cost(points, Tables.costs), _OVERHEAD / LANES)
            blocks = [k[own] for k in classes for own, _ in _cut(costs[k[0]], len(k), 1)]
        else:
            blocks = [np.arange(n)[columns] for columns, _ in self._blocks(points, n, 1)]

        def block(chosen: Ints) -> Floats:
            padded = chosen[
                np.minimum(np.arange(-(-len(chosen) // LANES) * LANES), len(chosen) - 1)
            ]
            values = x.take(padded, axis=1).reshape(len(x), 1, -1, LANES)
            return np.asarray(self._sum(dict(zip(names, values, strict=True)))[0, : len(chosen)])

        out = np.empty(n)
        out[np.concatenate(blocks)] = np.concatenate(list(in_threads(block, blocks, label)))
        return out

    def _of_molecules(self, x: Floats, label: str | None) -> Floats:
        points, n = dict(zip(self.model.parameters, x, strict=True)), x.shape[1]
        if not self.molecules:  # then each point gets nodes of its own
            settled = (self.settled({k: v[i, None] for k, v in points.items()}) for i in range(n))
            return np.concatenate([each.scattered(x[:, i, None]) for i, each in enumerate(settled)])

        def work(molecule: Molecule) -> Floats:
            own = self.model.per_bin(points, molecule.data.bin_width)
            molecule = replace(molecule, model=self.model, initial=self.initial)
            return molecule.log_likelihood(own, self._order)

        return np.asarray(sum(in_threads(work, self.molecules, label)))

    def _blocks(self, points: Points, n_columns: int, n_rows: int) -> list[tuple[slice, slice]]:
        if n_columns * n_rows <= (LANES if self._is_bright else 2 * LANES):
            return [(slice(None), slice(None))]
        return _cut(float(self._cost(points, Tables.cost)), n_columns, n_rows)

    def _cost(self, points: Points, of_tables: Callable[[Tables, Points], Any]) -> Floats:
        """The nanoseconds for a point's tables and its forward algorithm."""
        n_states = self.model.kinetics.size
        parts = (
            _STEP * n_states**2 * len(each.shortened(n_states).symbols)
            + of_tables(
                self.model.tables(each.readings), self.model.per_bin(points, each.bin_width)
            )
            for each in self.sets
        )
        return np.asarray(sum(parts))

    def _sum(self, points: Points) -> Floats:
        """``[row, column]`` for points that broadcast to ``[row, group, lane]``."""
        model, initial = self.model, self.initial
        each = (plain(model, initial, k, model.per_bin(points, k.bin_width)) for k in self.sets)
        return np.asarray(total := sum(each)).reshape(len(total), -1)  # type: ignore[arg-type]


def _cut(cost: float, n_columns: int, n_rows: int) -> list[tuple[slice, slice]]:
    """The cut depends on the work alone, so the numbers do not depend on the threads."""
    groups, needed = max(int(_BLOCK / cost / LANES), 1), math.ceil(n_columns / LANES)
    if n_rows == 1 and cost * n_columns > _BLOCK / 3:
        # An even number of equal blocks leaves no thread to finish alone.
        groups = math.ceil(needed / (2 * math.ceil(needed / groups / 2)))
    # On a grid, the weights of eight groups stay in the cache while the rows go by.
    width = LANES * (groups if n_rows == 1 else min(groups, 8))
    height = max(4 * groups * LANES // min(width, n_columns), 1)
    return [
        (slice(column, column + width), slice(row, row + height))
        for column in range(0, n_columns, width)
        for row in range(0, n_rows, height)
    ]


def by_bin_width(traces: list[Trace]) -> dict[float | None, list[Trace]]:
    groups: dict[float | None, list[Trace]] = {}
    for each in traces:
        groups.setdefault(each.bin_width, []).append(each)
    return groups


def _joint_shape(points: Mapping[str, Any]) -> tuple[int, ...]:
    shapes = {name: np.shape(value) for name, value in points.items()}
    n_axes = max(map(len, shapes.values()))
    padded = [(1,) * (n_axes - len(shape)) + shape for shape in shapes.values()]
    lengths = [set(axis) - {1} or {1} for axis in zip(*padded, strict=True)]
    if any(len(found) > 1 for found in lengths):
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The shapes {listed} do not broadcast together. For every combination, "
            "put each on its own axis, as in values[:, None]."
        )
    shape = tuple(found.pop() for found in lengths)
    if (size := math.prod(shape)) > MAX_POINTS:
        raise InputError(
            f"{' × '.join(map(str, shape))} = {size:,} points need {size * 8 / 1e9:,.1f} GB, and "
            f"the limit is {MAX_POINTS:,} points. Use fewer values on each axis, or bl.fit, which "
            "needs no grid."
        )
    return shape
