"""The likelihood with a wander summed out, and draws of the wander itself."""

import numpy as np

from ..arrays import Floats, Ints, Points
from ..kernels.drifting import Chain
from ..kernels.lanes import LANES
from ..kernels.mixture import LOG_ZERO
from ..models import Model, Start, Wander
from ..parallel import in_threads
from .encoding import Encoded

# The entries of the tables that one block of points may take: 32 MB.
_MOST_ENTRIES = 2**22
# Nanoseconds of work in a block, as for the other likelihoods, and for one entry in one step.
_BLOCK, _STEP = 2e7, 1.0


class Wandering:
    """One set of traces under a model with a wander. Points are per bin, and one-dimensional."""

    def __init__(self, model: Model, wander: Wander, initial: Start, data: Encoded) -> None:
        self.model, self.wander, self.initial, self.data = model, wander, initial, data
        self.tables = model.tables(data.readings)

    def log_likelihood(self, points: Points, label: str | None) -> Floats:
        def work(chosen: Ints) -> Floats:
            return self._prepared(points, chosen)[1].log_likelihood(self.data.symbols)

        blocks, out = self._blocks(points), np.empty(len(points[self.wander.size]))
        out[np.concatenate(blocks)] = np.concatenate(list(in_threads(work, blocks, label)))
        return np.where(out > LOG_ZERO / 2, out, -np.inf)

    def factors(self, points: Points, rng: np.random.Generator) -> list[Floats]:
        """For each trace, a draw of its value ``[point, block]`` at each point, given the data."""
        found = [
            np.empty((len(points[self.wander.size]), -(-len(symbols) // self.wander.block)))
            for symbols in self.data.symbols
        ]

        def work(task: tuple[Ints, np.random.Generator]) -> None:
            chosen, rng = task
            factors, chain = self._prepared(points, chosen)
            by_site = factors.swapaxes(0, 1).reshape(len(chosen), -1)
            for symbols, out in zip(self.data.symbols, found, strict=True):
                out[chosen] = np.take_along_axis(by_site, chain.draw_sites(symbols, rng), axis=1)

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
        columns = {name: values[None, :, None] for name, values in own.items()}
        tables = self.tables.for_factors(own, model.moved(columns, factors), self.wander.exact)
        return factors, Chain(*tables, lattice, model.start(own, self.initial))

    def _blocks(self, points: Points) -> list[Ints]:
        """Points with equally many rows go together, since each pays for the most among them."""
        rows, entries = self.wander.rows(points), self.model.kinetics.size**2
        steps = _STEP * entries * len(self.data.in_a_row[0])
        order, blocks = np.argsort(rows, kind="stable"), []
        for like in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            table = rows[like[0]] * LANES * entries * max(len(self.data.readings), 32)
            most = max(min(_MOST_ENTRIES / table, _BLOCK / (steps + 5 * table)), 1)
            blocks += np.array_split(like, min(int(np.ceil(len(like) / most)), len(like)))
        return blocks
