"""Where a kinetics meets a detector: P(reading, end | start), summed over the bin's brightness.

Everything is per bin, and tables are indexed ``[reading, start, end]``. Readings ascend. A last
reading of NaN is a missing bin, whose table is the transition matrix.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Points
from ..kernels.lanes import LANES, aligned, from_lanes, in_lanes, lanes_last
from ..kernels.mixture import LOG_ZERO, add_floor, mix
from .detectors.base import Detector, NaturalForm
from .kinetics.base import Kinetics
from .nodes import Nodes
from .planning import Plan, curvatures, plan_nodes, sorted_levels

# Below this, a sum in plain arithmetic may have lost terms to underflow.
_TINY = 1e-250
# So many terms are summed in logarithms at a time, which keeps them in the processor's cache.
_BATCH = 2**16
# A wander or a spread needs many tables. These move its fit's log-likelihood by under 0.001.
_COARSER, _ROUGH_DEPTH = 0.55, 15.0


@dataclass(frozen=True)
class Tables:
    """The tables of one model for some distinct readings."""

    kinetics: Kinetics
    detector: Detector
    readings: Floats
    exposed: float = 1.0  # the first part of a bin, which alone gives light

    @property
    def _any(self) -> float:
        """A harmless reading to show the detector in place of a missing one."""
        return 0.0 if math.isnan(first := next(iter(self.readings), 0.0)) else first

    def plan(self, points: Points, finer: float = 1) -> Plan:
        """Enough nodes for these readings at all these points, or ``finer`` times as many."""
        return plan_nodes(self.kinetics, self.detector, self.readings, points, finer)

    def _plan(self, points: Points, exact: bool) -> Plan:
        if exact:
            return self.plan(points)
        depth = _ROUGH_DEPTH + float(self.kinetics.exit_rates(points).max())
        return self.plan(points, _COARSER)._replace(depth=depth)

    def weights(self, nodes: Nodes, points: Points, *, on_weighted: bool = False) -> Floats:
        """P(node, end | start) as ``[..., node, start, end]``, for the brightness while exposed."""
        own = self.while_exposed(points)
        weights = self.kinetics.weights(nodes, own)
        if on_weighted:
            weights = weights * self.kinetics.on_fractions(nodes, own)
        return self.through_gap(weights, points)

    def log_weights(self, nodes: Nodes, points: Points, *, on_weighted: bool = False) -> Floats:
        """Their logarithms, which a closed form can give even where they would underflow."""
        with np.errstate(divide="ignore"):
            if self.exposed < 1:
                return np.log(self.weights(nodes, points, on_weighted=on_weighted))
            factors = self.kinetics.on_fractions(nodes, points) if on_weighted else 1.0
            return np.asarray(self.kinetics.log_weights(nodes, points) + np.log(factors))

    def while_exposed(self, points: Points) -> Points:
        return points if self.exposed == 1 else self.kinetics.slowed(points, self.exposed)

    def through_gap(self, tables: Floats, points: Points) -> Floats:
        """``[..., any, start, end]`` of the exposure, followed by the unseen rest of the bin."""
        if self.exposed == 1:
            return tables
        kinetics, rest = self.kinetics, self.kinetics.slowed(points, 1 - self.exposed)
        nodes = kinetics.nodes([kinetics.exit_rates(rest).max()] * max(kinetics.ranks), 1)
        rows = tables.reshape(*tables.shape[:-3], -1, kinetics.size)
        return np.asarray(rows @ kinetics.weights(nodes, rest).sum(axis=-3)).reshape(tables.shape)

    def scaled(self, points: Points, exact: bool = True) -> tuple[Floats, Floats]:
        """The fast form, for points that broadcast to ``[row, group, lane]``.

        The weights are worked out for the first row alone, so the rows may differ only in what
        leaves them alone. Gives ``[row, group, reading, start, end, lane]``, whose rows sum to at
        most 1, and ``[row, group, reading, lane]``, the logarithm of the factor left out.
        """
        plan = self._plan(points, exact)
        weights = self.weights(plan.nodes, {k: value[0] for k, value in points.items()})
        return self._mixed(plan, lanes_last(weights), points)

    def for_sites(self, points: Points, moved: Points, exact: bool) -> tuple[Floats, Floats]:
        """`scaled` for ``moved[row, point, lane]``, with the nodes and weights of the ``points``.

        A wander leaves the weights alone, so they are worked out once for all its sites.
        """
        plan = self._plan(points, exact)._replace(levels=sorted_levels(self.kinetics, moved))
        weights = np.ascontiguousarray(self.weights(plan.nodes, points))
        return self._mixed(plan, weights[..., None], moved)

    def logarithms(self, points: Points, *, on_weighted: bool = False) -> Floats:
        """The logarithm of ``[point, reading, start, end]``, exact however small.

        If ``on_weighted``, each path counts in proportion to its on-fraction.
        """
        grouped = {name: in_lanes(value)[None] for name, value in points.items()}
        plan, shape = self.plan(grouped), np.broadcast_shapes(*map(np.shape, points.values()))
        nodes = plan.nodes
        weights = self.weights(nodes, points, on_weighted=on_weighted)
        mixed = self._mixed(plan, in_lanes(weights), grouped)
        tables, log_scales = (from_lanes(each[0], shape) for each in mixed)
        log_scales = np.where(log_scales > LOG_ZERO / 2, log_scales, -np.inf)
        with np.errstate(divide="ignore"):
            out: Floats = np.log(tables) + log_scales[..., None, None]
            # Entries that came near underflow are summed again, in logarithms.
            if (tiny := tables < _TINY).any():
                log_weights = self.log_weights(nodes, points, on_weighted=on_weighted)
                brightness = nodes.brightness(sorted_levels(self.kinetics, points)).T
                # An entry has few nodes, or none, if a state cannot be left or reached.
                reached = (log_weights > -np.inf).any(axis=0)
                patterns = np.reshape(reached, (log_weights.shape[1], -1)).T
                for used in {each.tobytes(): each for each in patterns if each.any()}.values():
                    start, end = np.nonzero((reached == used[:, None, None]).all(axis=0))
                    own = log_weights[:, :, start, end].swapaxes(1, 2).compress(used, axis=2)
                    point, reading = np.nonzero(tiny[:, :, start, end].any(axis=2))
                    sums = self._log_sums(own, brightness[:, used], points, point, reading)
                    out[point[:, None], reading[:, None], start, end] = sums
        return out

    def _log_sums(
        self, log_weights: Floats, brightness: Floats, points: Points, point: Ints, reading: Ints
    ) -> Floats:
        """``[pair, entry]`` for pairs of a point and a reading, from ``[point, entry, node]``."""
        out, size = np.empty((len(point), log_weights.shape[1])), 1 + _BATCH // log_weights[0].size
        for first in range(0, len(point), size):
            p, r = point[first : first + size], reading[first : first + size]
            chosen = {name: value[p, None] for name, value in points.items()}
            terms = self.log_emission(self.readings[r, None], brightness[p], chosen)
            terms = log_weights[p] + terms[:, None]
            peaks = terms.max(axis=2)
            terms -= np.maximum(peaks, LOG_ZERO)[..., None]
            # The exponential function is slow where it underflows, and such terms add nothing.
            out[first : first + size] = peaks + np.log(np.exp(np.maximum(terms, -100)).sum(axis=2))
        return out

    def log_emission(self, readings: Floats, brightness: Floats, points: Points) -> Floats:
        """The detector's log probability, which is 0 for a missing bin."""
        missing = np.isnan(readings)
        seen = np.where(missing, self._any, readings)
        return np.where(missing, 0.0, self.detector.log_probability(seen, brightness, points))

    def constant(self, frequencies: Floats, points: Points) -> Floats:
        """``[point, state]``: the log-likelihood of a histogram, if that state were never left."""
        seen = (frequencies > 0) & ~np.isnan(self.readings)
        readings, frequencies = self.readings[seen], frequencies[seen]
        levels = self.kinetics.levels(points)[:, self.kinetics.ranks, None]
        points = {name: value[:, None, None] for name, value in points.items()}
        form = self.detector.natural_form(readings, levels, points)
        if form is None or not _is_polynomial(form) or self.detector.censored(readings).any():
            terms = self.detector.log_probability(readings, levels, points)
            return np.asarray((terms * frequencies).sum(axis=-1))
        sums = [frequencies @ form.statistic**power for power in range(len(form.coefficients))]
        varying = sum(a * b for a, b in zip(sums, form.coefficients, strict=True) if a)
        return np.asarray(np.squeeze(varying, -1) + (form.constant * frequencies).sum(axis=-1))

    def sharpness(self, points: Points) -> Floats:
        """``[...]``: the square of the contrast, in units of the noise. Nodes grow as its root."""
        means, variances = self.detector.moments(sorted_levels(self.kinetics, points), points)
        widths = np.sqrt(variances[0]) + np.sqrt(variances[-1]) + 1e-150
        return np.asarray(((means[-1] - means[0]) / widths) ** 2)

    def cost(self, points: Points) -> float:
        """Roughly how many nanoseconds the tables of the costliest point take."""
        fastest, sharpest = self.kinetics.exit_rates(points).max(), self.sharpness(points).max()
        return float(self._cost(np.sqrt(sharpest + fastest), fastest))

    def costs(self, points: Points) -> Floats:
        """``[point]``: the same for each one, from a closer look at its nodes."""
        fastest = self.kinetics.exit_rates(points).max(axis=1)
        bends = curvatures(
            self.detector, self.readings, sorted_levels(self.kinetics, points), points
        )
        return self._cost(np.sqrt(bends + fastest).sum(axis=0), fastest)

    def _cost(self, root_curvature: Floats, fastest: Floats) -> Floats:
        """The numbers come from measurements."""
        n, n_nodes = self.kinetics.size, 8 * max(self.kinetics.ranks) + 5 * root_curvature
        weights = n_nodes * (15 if n == 2 else 15 + n**2 * (1 + fastest / 10))
        if not self.kinetics.has_closed_form:
            weights = weights + n**3 * (fastest + 20) ** 2 / 10
        per_reading = 5 + np.minimum(n_nodes, 100) * (0.5 + n**2 / 20)
        return np.asarray(weights + len(self.readings) * per_reading * self.detector.cost)

    def _mixed(self, plan: Plan, weights: Floats, points: Points) -> tuple[Floats, Floats]:
        """`scaled`, from ``weights[group, node, start, end, lane]``, with one lane or all."""
        brightness = plan.nodes.brightness(plan.levels)  # [node, row, group, lane]
        seen = np.where(missing := np.isnan(self.readings), self._any, self.readings)
        if form := self.detector.natural_form(seen[:, None, None, None], brightness, points):
            tables, log_scales = self._compiled(form, plan, weights)
            rest = self.detector.censored(self.readings)
        elif staged := _in_stages(self.detector, seen, brightness, weights, points):
            (tables, log_scales), rest = staged, self.detector.censored(self.readings) | missing
        else:
            return self._term_by_term(self.readings, brightness, weights, points)
        if rest.any():
            own = self._term_by_term(self.readings[rest], brightness, weights, points)
            tables[:, :, rest], log_scales[:, :, rest] = own
        return tables, log_scales

    def _term_by_term(
        self, readings: Floats, brightness: Floats, weights: Floats, points: Points
    ) -> tuple[Floats, Floats]:
        terms = self.log_emission(readings[:, None, None, None, None], brightness, points)
        peaks = np.maximum(terms.max(axis=1), LOG_ZERO)
        tables = np.einsum("cnrgl,gnijl->rgcijl", np.exp(terms - peaks[:, None]), weights)
        peaks = np.broadcast_to(peaks, (len(readings), *tables.shape[:2], LANES))
        return np.ascontiguousarray(tables), peaks.transpose(1, 2, 0, 3).copy()

    def _compiled(self, form: NaturalForm, plan: Plan, weights: Floats) -> tuple[Floats, Floats]:
        (_, levels, depth), (groups, n_nodes, n) = plan, weights.shape[:3]
        readings, missing = self.readings, np.isnan(self.readings)
        coefficients = form.coefficients
        if form.growth is not None:  # the kernel knows it by its place
            coefficients = (*coefficients, np.zeros(form.growth.shape), form.growth)
        *_, rows, own_groups, lanes = np.broadcast(*coefficients).shape
        packed = aligned(rows, own_groups, len(coefficients), n_nodes, LANES)
        for power, values in enumerate(coefficients):
            np.maximum(values.transpose(1, 2, 0, 3), LOG_ZERO, out=packed[:, :, power])
        tables = aligned(rows, groups, len(readings), n * n, LANES)
        log_scales = aligned(rows, groups, len(readings), LANES)
        constants = np.where(missing[:, None], 0, form.constant.transpose(1, 2, 0, 3))
        constants = constants.repeat(LANES // constants.shape[-1], axis=-1)
        statistic = np.where(missing, np.nan, form.statistic.ravel())
        flat = weights.reshape(groups, n_nodes, n * n, -1)
        lean = flat if flat.shape[-1] == LANES else flat[..., 0]
        given = (statistic, packed, constants, lean, len(levels), lanes == 1, depth)
        mix(*given, tables, log_scales)
        if form.floor is not None:
            floors = np.where(missing[:, None], LOG_ZERO, form.floor[:, :, None])
            floors = np.broadcast_to(floors, log_scales.shape).copy()
            add_floor(flat.sum(axis=1) * np.ones(LANES), floors, tables, log_scales)
        return tables.reshape(rows, groups, -1, n, n, LANES), log_scales


def _is_polynomial(form: NaturalForm) -> bool:
    return form.floor is None and form.growth is None


def _in_stages(
    detector: Detector, readings: Floats, brightness: Floats, weights: Floats, points: Points
) -> tuple[Floats, Floats] | None:
    """By way of a hidden number, if the detector has one: two products of matrices."""
    columns = {name: values[..., None] for name, values in points.items()}
    if not (stages := detector.stages(readings, np.moveaxis(brightness, 0, -1), columns)):
        return None
    (given, chances), n = stages, weights.shape[2]
    flat = np.moveaxis(weights, -1, 1).reshape(len(weights), weights.shape[-1], -1, n * n)
    # The floor keeps every reading possible from every state.
    tables = given @ (chances.swapaxes(-1, -2) @ flat) + 1e-200 * flat.sum(axis=2, keepdims=True)
    tables = np.ascontiguousarray(np.moveaxis(tables, 2, -1))
    scales = tables.sum(axis=3)
    tables /= scales[:, :, :, None]
    return tables.reshape(*scales.shape[:3], n, n, LANES), np.log(scales)
