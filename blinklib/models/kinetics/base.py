"""The seam for kinetics: P(the bin's mean brightness, end state | start state).

Everything is per bin. Points have any shape, which is written ``...``.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints, Points
from ...errors import InputError
from ...kernels.occupation import brightness_weights
from ...units import listed
from ..nodes import Nodes, quadrature
from ..parameter import Dimension, Parameter
from ..summary import Summary
from . import jumps

# Gives the nearest values of a parameter that its prior allows.
Confine = Callable[[str, Floats], Floats]

# The time for one table grows as the square of the fastest exit rate, and is minutes by here.
_FASTEST = 1e5


class Coordinates(ABC):
    """Other coordinates for the free parameters in ``names``, in which a ridge is straight."""

    names: Sequence[str]

    @abstractmethod
    def forward(self, points: Points) -> tuple[Points, Floats]:
        """From all parameters: the new coordinates under those names, and the log Jacobian."""

    @abstractmethod
    def back(self, coordinates: Points) -> Points:
        """The parameters, from those coordinates and the other free parameters."""


class Kinetics(ABC):
    """Subclasses are frozen dataclasses. They supply four attributes and two methods.

    All the rest follows from those, and is overridden only for a closed form or a better search.
    """

    name: str  # as ``--model`` spells it
    definitions: tuple[Parameter, ...]
    states: tuple[str, ...]  # as users see them; see `shown`
    ranks: tuple[int, ...]  # the level of each state, first met in ascending order; 0 is the lowest
    lowest_on: int | None = None  # the lowest level that counts as on, once that is decided
    # A paragraph for a report, in Markdown.
    about = """The emitter jumps between its states at random, at any moment and with no memory.
    Each rate is named from state to state, and each level is the whole signal in its states."""

    @abstractmethod
    def rates(self, points: Points) -> Floats:
        """``[..., from, to]``, with zeros on the diagonal."""

    @abstractmethod
    def levels(self, points: Points) -> Floats:
        """``[..., level]``: the mean count of a bin spent wholly at each level."""

    @property
    def has_closed_form(self) -> bool:
        """Whether it has its own `weights`, whose cost does not soar with the rates."""
        return type(self).weights is not Kinetics.weights

    @property
    def size(self) -> int:
        """The number of hidden states, which rates, tables and `ranks` go by."""
        return len(self.ranks)

    @cached_property
    def shown(self) -> Ints:
        """For each hidden state, its place in `states`. Several may stand for one of those."""
        return np.arange(self.size)

    @cached_property
    def members(self) -> Floats:
        """``[hidden, shown]``: 1 where the first stands for the second."""
        return np.eye(len(self.states))[self.shown]

    @property
    def live(self) -> "Kinetics":
        """The kinetics before any bleaching."""
        return self

    def around(self, live: "Kinetics") -> "Kinetics":
        """Another one, which bleaches if this does."""
        return live

    def suited_to(self, data: Summary, exact: bool) -> "Kinetics":
        """An equal kinetics whose hidden states suit these traces."""
        return self

    @property
    def is_on(self) -> Bools:
        """For each hidden state."""
        return np.array(self.ranks) >= (self.lowest_on or 1)

    def split_at(self, lowest_on: int | None) -> "Kinetics":
        """An equal kinetics, which is on from that level upwards."""
        other = copy.copy(self)
        vars(other)["lowest_on"] = lowest_on
        return other

    @cached_property
    def typical_point(self) -> Points:
        """Values with no coincidence among them, to show what holds at almost every point."""
        rng = np.random.default_rng(0)
        spans = {
            each.name: each.usual or (not each.sizes and each.span) or (0.2, 0.8)
            for each in self.definitions
        }
        return {name: np.asarray(rng.uniform(*span)) for name, span in spans.items()}

    @cached_property
    def transitions(self) -> Mapping[str, Bools]:
        """For each parameter that changes rates, which ones, as ``[from, to]``."""
        point, found = self.typical_point, {}
        for name, value in point.items():
            if (changed := self.rates({**point, name: 0.99 * value}) != self.rates(point)).any():
                found[name] = changed
        return found

    @cached_property
    def paths(self) -> Bools:
        """``[from, to]`` among the shown states: whether any way leads there."""
        return jumps.reachable(self.members.T @ self.rates(self.typical_point) @ self.members > 0)

    def in_words(self, *states: int) -> str:
        """One state or several, as a sentence or a legend names them."""
        names = [self.states[state] for state in states]
        return f"state{'s' * (len(names) > 1)} " * names[0].isdecimal() + listed(names)

    def level_in_words(self, *ranks: int) -> str:
        """Levels go by the names of their states, whose numbers may differ from their own."""
        return self.in_words(*np.unique(self.shown[np.isin(self.ranks, ranks)]))

    def heading(self, name: str) -> str:
        """A parameter as a table names it."""
        return name

    def exit_rates(self, points: Points) -> Floats:
        """``[..., state]``"""
        return np.asarray(self.rates(points).sum(axis=-1))

    def slowed(self, points: Points, factor: float) -> Points:
        """The points at which a whole bin is like that part of one."""
        rates = (each.name for each in self.definitions if each.dimension is Dimension.RATE)
        return {**points, **{name: factor * points[name] for name in rates}}

    def stationary(self, points: Points) -> Floats:
        """``[..., state]``: the long-run distribution."""
        return jumps.long_run(self.rates(points))

    def opening(self, points: Points) -> Floats:
        """``[..., state]``: where a trace begins, unless the user says."""
        return self.stationary(points)

    def mean_times(self, points: Points) -> Floats:
        """``[..., shown state]``: the mean length of a visit."""
        with np.errstate(divide="ignore"):
            return 1 / self.exit_rates(points)

    def nodes(self, curvatures: Sequence[float], finer: float) -> Nodes:
        """Where to take the brightness, given how sharply the integrand bends in each interval."""
        return quadrature(curvatures, finer)

    def weights(self, nodes: Nodes, points: Points) -> Floats:
        """P(node, end | start) as ``[..., node, start, end]``."""
        return self._weights(nodes, points, loss=0.0)

    def log_weights(self, nodes: Nodes, points: Points) -> Floats:
        """Their logarithms, which a closed form can give even where they would underflow."""
        with np.errstate(divide="ignore"):
            return np.log(self.weights(nodes, points))

    def on_fractions(self, nodes: Nodes, points: Points) -> Floats:
        """The mean on-fraction of the paths behind each weight. It broadcasts against them."""
        if max(self.ranks) == 1:
            fractions = np.append([0, 1], nodes.fraction)[:, None, None]
            ascending = np.diff(self.levels(points))[..., None, None] >= 0
            return np.where(ascending, fractions, 1 - fractions)
        # If paths are lost at a small rate while on, the loss of weight is their time on. This
        # rate balances the errors of the difference and of rounding, at about 1e-7.
        loss = 1e-6
        whole, left = (self._weights(nodes, points, each) for each in (0.0, loss))
        return np.asarray((whole - left) / np.maximum(loss * whole, 1e-300)).clip(0, 1)

    def _weights(self, nodes: Nodes, points: Points, loss: float) -> Floats:
        generator = jumps.generator(self.rates(points)) - np.diag(loss * self.is_on)
        self._check_speed(-generator.min())
        return brightness_weights(generator, self.levels(points), np.array(self.ranks), *nodes)

    def _check_speed(self, fastest: float) -> None:
        if fastest > _FASTEST:
            raise InputError(
                f"A state is left {fastest:.3g} times a bin, and the limit for {self.name} is "
                f"{_FASTEST:,.0f}. Use shorter bins, or narrower priors."
            )

    def visits(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator
    ) -> Iterator[jumps.Visits]:
        """An exact path through the shown states."""
        return jumps.visits(self.rates(point)[0], n_bins, first, rng)

    def draw(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator, exposed: float = 1
    ) -> tuple[Ints, Floats, Floats]:
        """An exact path: each bin's first state, and its exposure's on-fraction and light."""
        values = np.array([self.is_on, self.levels(point)[0, self.ranks]])
        path, hidden = self.visits(n_bins, first, point, rng), self.members.argmax(axis=0)
        states, (on, brightness) = jumps.in_bins(path, values[:, hidden], n_bins, first, exposed)
        return states, np.clip(on, 0, 1), np.maximum(brightness, values[1].min())

    def in_order(self, points: Points, known: Collection[str] = ()) -> Bools:
        """Where the states have the roles of their names. Priors hold no mass elsewhere."""
        return np.asarray(True)

    def guesses(self, readings: Floats, frequencies: Floats, confine: Confine) -> list[Points]:
        """Rough explanations of a histogram, in families. The best of each starts a search.

        Whatever a family leaves out is drawn at random, and so are the families if there are none.
        """
        return []

    def coordinates(self, known: Points) -> list[Coordinates]:
        """For the search and the sampler, given the parameters that are known."""
        return []

    def in_longer_bins(self, factor: int, point: Points) -> tuple["Kinetics", Points]:
        """The kinetics that this one becomes when bins are summed, and its point per old bin."""
        return self, point
