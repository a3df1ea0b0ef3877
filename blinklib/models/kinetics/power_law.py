"""Dwell times that follow a power law between an onset and a cutoff."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ...arrays import Floats, Points
from ...errors import InputError, shown
from ...kernels.renewal import renewal_weights
from ..model import Counted
from ..nodes import Nodes
from ..parameter import Dimension, Parameter
from ..summary import Summary
from . import jumps, lifetimes
from .base import Kinetics
from .continuous import Continuous
from .two_state import ABOUT_LEVELS, LEVELS

_SIDES = ("off", "on")
_PACE = "factor on all rates"
# What ends the visits of a side that are exponential.
_EXIT = {"off": Continuous.definitions[0], "on": Continuous.definitions[1]}
# Hidden states a side. docs/method.md gives their errors. A longer trace spans more decades.
_QUICK, _QUICK_IF_LONG, _FINE, _LONG = 8, 11, 20, 10**5


def _law(side: str) -> tuple[Parameter, ...]:
    return (
        Parameter(
            f"exponent_{side}",
            Dimension.NUMBER,
            f"exponent of the {side} times",
            span=(1, 20),
            usual=(1, 4),
        ),
        Parameter(
            f"onset_{side}",
            Dimension.TIME,
            f"onset of the {side} times' law",
            span=(0.005, 1e15),
            sizes=(0.1, 1),
            lengths=(0, 1),
            may_end=("upper",),
        ),
        Parameter(
            f"cutoff_{side}",
            Dimension.TIME,
            f"cutoff of the {side} times",
            span=(0.01, np.inf),
            sizes=(1, 100),
            lengths=(0, 1),
            may_end=("lower", "none"),
        ),
    )


def _about(times: str | None) -> str:
    which = """The lengths of the on and off periods each follow a power law, so there is no single
    rate. Names that end in `_on` describe the on periods, and those in `_off` the off periods."""
    if times:
        other = _SIDES[times == "off"]
        which = f"""The lengths of the {times} periods follow a power law, whose parameters end in
        `_{times}`. The {other} periods are exponential, and end at the rate `rate_{times}`."""
    return f"""{which} Between the times `onset` and `cutoff`, the number of periods falls as their
    length to the power −`exponent`, and beyond `cutoff` it falls exponentially. A mean time may
    rest on the cutoff more than on the trace. If the true periods have a sharp minimum near one
    bin, the exponent comes out 0.1 to 0.3 too high. {ABOUT_LEVELS}"""


@dataclass(frozen=True)
class PowerLaw(Counted):
    """An emitter whose on and off times follow power laws, as a quantum dot's do: ``"power-law"``.

    A visit lasts beyond t with the probability (1 + t / onset)^(1 − exponent) × exp(−t / cutoff).
    No threshold is needed, and switches within a bin are allowed for. A trace starts with a fresh
    visit, on or off with equal chances unless ``initial`` says otherwise. The parameters are:

    ``exponent_off``, ``exponent_on``
        Between the onset and the cutoff, the density of the times falls as t^−exponent. The default
        prior is flat from 1 to 4.
    ``onset_off``, ``onset_on``, ``cutoff_off``, ``cutoff_on``
        In seconds if there is a bin width. The default priors are flat in the logarithm: from 0.1
        bin to the trace's length, and from 1 bin to 100 lengths. A cutoff beyond the trace shows as
        a limit, and ``cutoff_off=np.inf`` says that there is none.
    ``fluorescence``, ``background``
        As in `Continuous`.

    If the true times have a sharp minimum near one bin, the exponents come out too high.

    Parameters
    ----------
    times : {"off", "on"}, optional
        Only those times follow the law (``"power-law:off"``). The others are exponential: on times
        end at ``rate_off``, and off times at ``rate_on``.

    Examples
    --------
    >>> law = {"exponent_off": 1.6, "onset_off": 2, "cutoff_off": 200}
    >>> others = {"rate_off": 0.1, "fluorescence": 20, "background": 2}
    >>> trace = bl.simulate(bl.PowerLaw("off"), 5000, seed=0, **law, **others)
    >>> low, high = bl.fit(trace, "power-law:off").interval("exponent_off")
    >>> low < 1.6 < high
    True
    """

    times: str | None = None
    _: KW_ONLY
    _hidden: int = field(default=_QUICK, compare=False)
    _n_bins: int = field(default=_LONG, compare=False)

    states = _SIDES

    def __post_init__(self) -> None:
        if not (self.times is None or (isinstance(self.times, str) and self.times in _SIDES)):
            raise InputError(
                f'{shown(self.times)} does not say which times follow the power law. Give "on" or '
                '"off", or nothing for both.'
            )
        sizes = [self._hidden if side in self.sides else 1 for side in _SIDES]
        each = (_law(side) if side in self.sides else (_EXIT[side],) for side in _SIDES)
        vars(self).update(
            name="power-law" + f":{self.times}" * bool(self.times),
            definitions=(*(one for side in each for one in side), *LEVELS),
            ranks=(0,) * sizes[0] + (1,) * sizes[1],
            shown=np.repeat([0, 1], sizes),
            about=_about(self.times),
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({repr(self.times) if self.times else ''})"

    @property
    def sides(self) -> tuple[str, ...]:
        """Those whose times follow the law."""
        return (self.times,) if self.times else _SIDES

    def suited_to(self, data: Summary, exact: bool) -> Kinetics:
        n_bins = max(map(len, data.traces))
        hidden = _FINE if exact else _QUICK_IF_LONG if n_bins > _LONG else _QUICK
        return PowerLaw(self.times, _hidden=hidden, _n_bins=n_bins)

    def exponential(self, side: str) -> Kinetics:
        """The kinetics in which the times of that side are exponential."""
        if self.times:
            return Continuous()
        return PowerLaw(_SIDES[side == "off"], _hidden=self._hidden, _n_bins=self._n_bins)

    def _mixtures(self, points: Points) -> list[tuple[Floats, Floats]]:
        """For each side, its states' exit rates and the chances that a visit draws them."""
        found = []
        for side in _SIDES:
            if side in self.sides:
                found.append(lifetimes.mixture(*law(side, points), self._hidden, self._n_bins))
            else:
                rate = np.asarray(points[_EXIT[side].name])[..., None]
                found.append((rate, np.ones(rate.shape)))
        return [(rates * points.get(_PACE, 1.0), chances) for rates, chances in found]

    def slowed(self, points: Points, factor: float) -> Points:
        """The hidden states have to stay the same, so it is their rates that get the factor."""
        return {**points, _PACE: np.asarray(factor)}

    def exit_rates(self, points: Points) -> Floats:
        return _joined([rates for rates, _ in self._mixtures(points)])

    def opening(self, points: Points) -> Floats:
        return _joined([chances for _, chances in self._mixtures(points)]) / 2

    def rates(self, points: Points) -> Floats:
        flows = self.exit_rates(points)[..., None] * 2 * self.opening(points)[..., None, :]
        return np.asarray(flows * (self.shown[:, None] != self.shown))

    def levels(self, points: Points) -> Floats:
        return Continuous().levels(points)

    def weights(self, nodes: Nodes, points: Points) -> Floats:
        off, on = self._mixtures(points)
        self._check_speed(max(off[0].max(), on[0].max()))
        return renewal_weights(off, on, nodes.fraction, nodes.width)

    def mean_times(self, points: Points) -> Floats:
        with np.errstate(divide="ignore"):
            times = [
                lifetimes.mean(*law(side, points))
                if side in self.sides
                else 1 / points[_EXIT[side].name]
                for side in _SIDES
            ]
        return np.stack(np.broadcast_arrays(*times), axis=-1)

    def visits(
        self, n_bins: int, first: int, point: Points, rng: np.random.Generator
    ) -> Iterator[jumps.Visits]:
        """From the law itself, and not from its mixture."""
        jumps.check_switches(2 * n_bins / self.mean_times(point).sum())
        now, pairs = 0.0, 64
        while now < n_bins:
            dwells = np.empty((pairs, 2))
            for column, side in enumerate((_SIDES[first], _SIDES[1 - first])):
                with np.errstate(divide="ignore", over="ignore"):
                    dwells[:, column] = (
                        lifetimes.draw(*law(side, point), pairs, rng)
                        if side in self.sides
                        else rng.standard_exponential(pairs) / point[_EXIT[side].name]
                    )
            with np.errstate(over="ignore"):
                times = now + np.cumsum(dwells)
            now, times, pairs = times[-1], times[times < n_bins], min(4 * pairs, 2**19)
            yield times, (first + np.arange(len(times) + 1)) % 2

    def from_exponential(self, point: Points, n_bins: int) -> Points:
        """Laws whose typical times are near those of a point of `Continuous`."""
        exponent = np.array([1.3, 1.6, 1.6, 2.2, 3.0])
        earlier, found = np.array([30, 30, 5, 2, 0.6]), dict[str, Floats]()
        for side in self.sides:
            with np.errstate(divide="ignore"):
                time = 1 / point[_EXIT[side].name]
            values = (exponent, time / earlier, np.minimum(100 * time, n_bins) * exponent**0)
            found |= dict(zip((each.name for each in _law(side)), values, strict=True))
        return found


def law(side: str, points: Points) -> tuple[Floats, Floats, Floats]:
    """One side's exponent, onset and cutoff."""
    return points[f"exponent_{side}"], points[f"onset_{side}"], points[f"cutoff_{side}"]


def _joined(sides: Sequence[Floats]) -> Floats:
    shape = np.broadcast_shapes(*(each.shape[:-1] for each in sides))
    return np.concatenate([np.broadcast_to(each, (*shape, each.shape[-1])) for each in sides], -1)
