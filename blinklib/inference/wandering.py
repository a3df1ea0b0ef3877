"""The likelihood with a wander summed out, and draws of the wander itself."""

import math

import numpy as np

from ..arrays import Floats, Ints, Points
from ..kernels.drifting import Chain, with_pairs
from ..kernels.lanes import LANES
from ..kernels.mixture import LOG_ZERO
from ..models import Model, Start, Wander
from ..parallel import in_threads
from .encoding import Encoded

# The entries of the tables that one block of points may take: 32 MB.
_MOST_ENTRIES = 2**22
# Nanoseconds of work in a block, as for the other likelihoods, and for one entry in one step.
_BLOCK, _STEP = 4e7, 3.5


class Wandering:
    """One set of traces under a model with a wander. Points are per bin, and one-dimensional."""

    def __init__(self, model: Model, wander: Wander, initial: Start, data: Encoded) -> None:
        self.model, self.wander, self.initial, self.data = model, wander, initial, data
        self.tables = model.tables(data.readings)
        self.sequences = data.shortened(model.kinetics.size, wander.block)
        spans = self.sequences.spans
        ends = np.cumsum([-(-len(each) // wander.block) for each in data.symbols])
        self.spans = np.split(spans, ends[:-1])  # of each trace

    def log_likelihood(self, points: Points, label: str | None) -> Floats:
        def work(chosen: Ints) -> Floats:
            return self._prepared(points, chosen)[1].log_likelihood(self.spans)

        blocks, out = self._blocks(points), np.empty(len(points[self.wander.size]))
        out[np.concatenate(blocks)] = np.concatenate(list(in_threads(work, blocks, label)))
        return np.where(out > LOG_ZERO / 2, out, -np.inf)

    def factors(self, points: Points, rng: np.random.Generator) -> list[Floats]:
        """For each trace, a draw of its value ``[point, block]`` at each point, given the data."""
        found = [np.empty((len(points[self.wander.size]), len(each))) for each in self.spans]

        def work(task: tuple[Ints, np.random.Generator]) -> None:
            chosen, rng = task
            factors, chain = self._prepared(points, chosen)
            by_site = factors.swapaxes(0, 1).reshape(len(chosen), -1)
            for spans, out in zip(self.spans, found, strict=True):
                out[chosen] = np.take_along_axis(by_site, chain.draw_sites(spans, rng), axis=1)

        blocks = self._blocks(points)
        list(in_threads(work, list(zip(blocks, rng.spawn(len(blocks)), strict=True)), "drift"))
        return found

    def settled(self, peak: Points) -> Wander:
        """The wander with blocks and sites that suit the surroundings of this one point."""
        wander = self.wander.near(self.wander.diffusion(peak).item())
        # A faster wander than the peak's reaches further.
        few = {name: values.repeat(4) for name, values in peak.items()}
        few[wander.size] = few[wander.size] * np.array([1, 1, 2, 2])
        paths = np.concatenate(self.factors(few, np.random.default_rng(0)), axis=1)
        reference = self.model.reference(peak)
        return wander.around(paths, reference[0], peak)

    def _prepared(self, points: Points, chosen: Ints) -> tuple[Floats, Chain]:
        """The lattice's values, and their chain with the states."""
        model, own = self.model, {name: values[chosen] for name, values in points.items()}
        factors, lattice = self.wander.lattice(own, model.reference(own))
        moved = model.moved({k: values[None, :, None] for k, values in own.items()}, factors)
        # Brighter sites need more nodes, but the trace does not visit those above all its readings.
        is_reached = model.kinetics.live.levels(moved).max(axis=-1) <= self.data.histogram[0][-1]
        centre = float(self.wander.value(np.zeros(())))
        brightest = factors.max(axis=(0, 2), where=is_reached, initial=centre)
        tables = self.tables.for_sites(model.moved(own, brightest), moved, self.wander.exact)
        tables, start = with_pairs(*tables, self.sequences.pairs), model.start(own, self.initial)
        return factors, Chain(*tables, lattice, start, self.sequences.symbols)

    def _blocks(self, points: Points) -> list[Ints]:
        """Like points go together, since each pays for the most rows and nodes among them."""
        rows, entries = self.wander.rows(points), self.model.kinetics.size**2
        steps, costs = _STEP * entries * len(self.sequences.symbols), self.tables.costs(points)
        order, blocks = np.lexsort((costs, rows)), []
        for like in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            sites = LANES * rows[like[0]]
            work = np.cumsum(steps + sites * costs[like])
            by_size = (
                sites * entries * max(len(self.sequences.uses), 32) * len(like) / _MOST_ENTRIES
            )
            # An even number of equal blocks leaves no thread to finish alone.
            n = 2 * math.ceil(max(work[-1] / _BLOCK, by_size) / 2) if work[-1] > _BLOCK / 10 else 1
            blocks += np.array_split(like, min(n, len(like)))
        return blocks
