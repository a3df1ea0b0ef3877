"""The result of inference."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Points
from ..errors import InputError, credibility, real_numbers, shown
from ..files import PathLike
from ..findings import Finding
from ..models import Model, MultiState, Start
from ..models.split import best_splits, split_in_words, with_split
from ..sampling.priors import describe
from ..sampling.weights import quantile
from ..trace import Trace, as_list
from ..version import __version__
from . import storage, table
from .densities import Draws, Grid
from .derived import Quantity, ends, of_history, of_parameters
from .estimates import Estimates, Row
from .surfaces import Surface, refined


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Estimates):
    """What the data and the priors say about a model's parameters. Print it for a table.

    `fit`, `grid_posterior` and `load` give one. Values are per second if the trace has a bin
    width, and otherwise per bin. An analog trace's levels and noise are in its own unit.

    Attributes
    ----------
    warnings : dict
        A sentence for each reason not to take the result at face value, by its code.
    limits : dict
        The parameters for which the data give only a ``"lower"`` or an ``"upper"`` limit, or
        ``"none"`` at all. The table shows no value for them.
    priors : dict
        For every parameter, as `fit` takes them.
    log_evidence : float
        The logarithm of the likelihood's average over the priors, for `compare`.
    trace, model, initial, seed
        What it was fitted to, and with.
    method : str
        ``"importance sampling"``, ``"tempering"``, ``"grid"`` or ``"known values"``.

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> posterior.warnings, posterior.limits
    ({}, {})
    """

    trace: Trace | list[Trace]
    model: Model
    priors: dict[str, Any]  # for every parameter: a number, a pair or a frozen distribution
    initial: Start
    seed: int | None
    method: str
    log_evidence: float
    _density: Draws | Grid
    _findings: tuple[Finding, ...] = ()
    warnings: dict[str, str] = field(init=False)
    # Parameters for which the data give only a "lower" or an "upper" limit, or "none" at all.
    limits: dict[str, str] = field(default_factory=dict)
    _default_priors: str | None = None  # None if every rate had its own
    _spikes: list[list[int]] = field(default_factory=list)  # for each trace
    # Equally likely values of what belongs to these very traces, such as the time of bleaching.
    _inferred: dict[str, Floats] = field(default_factory=dict)
    # The limit, or "", of each parameter and derived quantity that wider priors have tested.
    _refitted: dict[str, str] = field(default_factory=dict)
    _verdict: str = ""  # if it comes from an analysis
    _version: str = __version__  # of the library that fitted it
    _surfaces: dict[tuple[str, ...], Surface] = field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self)["warnings"] = {each.code: str(each) for each in self._findings}

    @property
    def spike_bins(self) -> list[int] | list[list[int]]:
        """The bins that a model with `Spikes` takes for spikes, counted from 0.

        For a list of traces, there is a list for each.

        Examples
        --------
        >>> counts = np.insert(bl.paper.trace("1c").counts, 3, 5000)
        >>> bl.fit(counts, "continuous+spikes").spike_bins
        [3]
        """
        found = self._spikes or [[] for _ in as_list(self.trace)]
        return found if isinstance(self.trace, list) else found[0]

    def unit(self, name: str) -> str:
        """A parameter's unit.

        Parameters
        ----------
        name : str

        Returns
        -------
        str

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> posterior.unit("background")
        'counts/bin'
        """
        self.model.check_names([name], complete=False)
        trace = as_list(self.trace)[0]
        return self.model.defined[name].unit(trace.bin_width, trace._unit)

    def mode(self, *names: str) -> dict[str, float]:
        """The maximum of the whole posterior, or of the marginal over some parameters.

        The whole is taken over the logarithm of each rate whose prior is flat in that.

        Parameters
        ----------
        *names : str
            By default, all the free parameters.

        Returns
        -------
        dict
            Each parameter's value there. A grid gives one of its points.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> round(posterior.mode()["background"])
        10
        """
        names = names or self.names
        return dict(zip(names, self._density.mode(self._columns(names)).tolist(), strict=True))

    def marginal(self, *names: str) -> tuple[tuple[Floats, ...], Floats]:
        """The density of one or two parameters, with the others integrated out.

        Parameters
        ----------
        *names : str

        Returns
        -------
        axes : tuple of numpy.ndarray
            The values of each parameter, which may be unevenly spaced.
        density : numpy.ndarray
            On those axes. It integrates to 1.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> (axis,), density = posterior.marginal("p_on")
        >>> print(np.trapezoid(density, axis).round(6))
        1.0
        """
        if len(names) not in (1, 2):
            raise InputError(
                f"{len(names)} parameters were named. Give one or two; for more, use sample."
            )
        axes, density = self._density.marginal(self._columns(names))
        return tuple(axis.copy() for axis in axes), density.copy()

    def credible_level(self, **point: float) -> float:
        """The mass of the smallest credible region that holds a point.

        Parameters
        ----------
        **point : float
            The values of one or two parameters.

        Returns
        -------
        float
            Near 0 at the peak, and near 1 for a point that the data rule out.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> posterior.credible_level(p_on=0.05, p_off=0.05)
        1.0
        """
        from scipy.interpolate import interpn

        axes, density = (surface := self._surface(*point)).axes, surface.density
        values = []
        for axis, (name, value) in zip(axes, point.items(), strict=True):
            number = real_numbers(name, value)
            if number.ndim or np.isnan(number):
                raise InputError(f"{name}={shown(value)} is not one number. Give a single point.")
            # An axis stops just short of a limit, where the density may well be highest.
            near = 2 * axis[0] - axis[1] <= number <= 2 * axis[-1] - axis[-2]
            values.append(np.clip(number, axis[0], axis[-1]) if near else number)
        height = interpn(axes, density, np.array(values), bounds_error=False, fill_value=0.0).item()
        return float(np.interp(height, *surface.mass_above)) if height > 0 else 1.0

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        """A table of what follows from the parameters, under the same names for every model.

        ``mean_on_time``, ``mean_off_time``, ``on_fraction`` and ``on_off_ratio`` describe the long
        run before any bleaching. ``rate_on`` and ``rate_off`` are the inverses of the mean off and
        on times, ``background`` is the mean level while off, and ``fluorescence`` what being on
        adds to it. With over two levels, the printed table says which of them are on.

        ``long_on_time``, ``long_off_time`` and ``long_on_off_ratio`` are for the periods that the
        eye sees, which go on through visits to a brief state. `Bleaching` adds ``bleach_time`` on
        the trace's clock, and `Drift` adds ``brightness_sd``, the relative standard deviation of
        the brightness within the trace.

        A scheme adds each state's ``mean_time_<state>``. With over two states, g² is
        1 + Σ ``relaxation_amplitude_<k>`` × exp(−lag / ``relaxation_time_<k>``), slowest first. A
        scheme in which a state is left for good has only the states' mean times.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``low``, ``high``, ``mean``, ``sd`` and ``unit``, as in `summary`. ``limit``
            is as in ``limits``, or empty. The numbers of a limit depend on the prior.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> row = posterior.derived().loc["on_fraction"]
        >>> print(row["low"] < 2 / 3 < row["high"])
        True
        """
        tail, rows = (1 - credibility(level)) / 2, []
        q, trace = np.array([0.5, tail, 1 - tail]), as_list(self.trace)[0]
        for name, each in self._quantities.items():
            if name in self.names:  # it has the same digits as in `summary`
                numbers = [*self.quantile(name, q), *self._moments(name)]
            else:
                with np.errstate(invalid="ignore"):
                    numbers = [*ends(each.draws, q), each.draws.mean(), each.draws.std()]
            rows.append([*numbers, each.unit(trace), each.limit])
        columns = ["median", "low", "high", "mean", "sd", "unit", "limit"]
        return pd.DataFrame(rows, pd.Index(list(self._quantities), name="quantity"), columns)

    def describe(self) -> str:
        """A paragraph for a paper's methods: data, model, priors, check, version and what to cite.

        It runs `check`, on a list of traces as a whole. A failed check, limits and warnings are
        part of the text.

        Returns
        -------
        str

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> posterior.describe()[:55]
        'We analysed 10,000 bins of simulated photon counts with'
        """
        from ..analysis.methods import paragraph  # the check builds on this class

        return paragraph(self)

    def describe_priors(self) -> str:
        """The priors in words.

        Returns
        -------
        str
            A line for each parameter.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> posterior.describe_priors().splitlines()[0]
        'p_on: flat in the logarithm from 1e-05 to 1 /bin'
        """
        return "\n".join(
            f"{name}: {describe(prior)} {self.unit(name)}".rstrip()
            for name, prior in self.priors.items()
        )

    def save(self, path: PathLike) -> None:
        """Write one ``.npz`` file with the trace, the model and the priors, which `load` opens.

        Parameters
        ----------
        path : str or path-like

        Raises
        ------
        InputError
            If the model is one of your own, which could not be loaded as itself.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> posterior.save("dot.npz")
        >>> bl.load("dot.npz").model
        SingleStep()
        """
        storage.write(path, vars(self))

    def _shown(self) -> tuple[str, list[Row]]:
        traces = as_list(self.trace)
        rows = table.derived_rows(self._quantities, traces[0])
        own = [(self.model.kinetics.live.heading(name), *rest) for name, *rest in self._rows()]
        return table.title(self.model, traces), own + rows

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        traces, kinetics = as_list(self.trace), self.model.kinetics.live
        points = self._points(self._even_draws(), traces[0].bin_width)
        is_spare = "spare_state" in self.warnings
        found = of_parameters(kinetics, points, self.limits, self._refitted, traces, is_spare)
        return found | of_history(self._inferred, traces)

    def _even_draws(self) -> Floats:
        """Those behind `derived`, as ``[draw, free parameter]``."""
        # Two states are cheap, so each draw can be taken as often as its weight says.
        n = 50_000 if self.model.kinetics.live.size == 2 else 8000
        return self._as_split.sample(1 if self.method == "peak" else n, np.random.default_rng(0))

    @cached_property
    def _as_split(self) -> Draws | Grid:
        """The part of the posterior in which the levels that count as on are the bright ones.

        A spare level may lie anywhere and renumber the others, and nothing else depends on it.
        """
        live, density = self.model.kinetics.live, self._density
        if "spare_state" not in self.warnings or not isinstance(live, MultiState):
            return density
        x, weights = density.support(2**14, np.random.default_rng(0))
        levels = live.levels(self._points(x, None)).T
        below, above = levels[(live.lowest_on or 1) - 1 :][:2]
        middle = sum(quantile(each, weights, np.array(0.5)) for each in (below, above)) / 2
        if not (kept := (below <= middle) & (middle <= above)).any():
            return density
        return replace(Draws.at(x[0]), x=x[kept], weights=weights[kept] / weights[kept].sum())

    def _footnote(self) -> str:
        has_spikes = self.model.detector.has_spikes
        spikes = table.spikes(as_list(self.trace), self._spikes) if has_spikes else ""
        return f"{self._split_in_words()} {spikes}".strip()

    def _split_in_words(self) -> str:
        return split_in_words(self.model.kinetics.live, self._best_splits())

    def _best_splits(self) -> list[int]:
        if max(self.model.kinetics.live.ranks) < 2:
            return [1]
        trace, x = as_list(self.trace)[0], self._density.sample(1000, np.random.default_rng(0))
        return best_splits(self.model, self._points(x, trace.bin_width), self.initial, len(trace))

    def _with_split(self) -> Posterior:
        """With its levels split into on and off, unless that is decided already."""
        if (live := self.model.kinetics.live).lowest_on or max(live.ranks) < 2:
            return self
        return replace(self, model=with_split(self.model, self._best_splits()[0]))

    def _surface(self, *names: str) -> Surface:
        """A marginal, fine enough for smooth contours."""
        if names not in self._surfaces:
            self._surfaces[names] = Surface(
                *refined(*self.marginal(*names), size=2000 if len(names) == 1 else 360)
            )
        return self._surfaces[names]

    def _at_mode(self, bin_width: float | None) -> Points:
        """The single point at the maximum, per bin."""
        return self._points(np.array([[*self.mode().values()]]), bin_width)

    def _points(self, x: Floats, bin_width: float | None) -> Points:
        """Every parameter per bin, from values ``x[point, free parameter]``."""
        values = {name: np.full(len(x), value) for name, value in self.known.items()}
        values.update(zip(self.names, x.T, strict=True))
        return self.model.per_bin(values, bin_width)


def load(path: PathLike) -> Posterior:
    """Open a saved posterior, from this release or any earlier one. Nothing in the file is run.

    Parameters
    ----------
    path : str or path-like
        What `Posterior.save` wrote, such as the ``posterior.npz`` of a result.

    Returns
    -------
    Posterior

    Raises
    ------
    InputError
        If the file is damaged, or comes from a newer release.

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> posterior.save("dot.npz")
    >>> bl.load("dot.npz").interval("p_on") == posterior.interval("p_on")
    True
    """
    return Posterior(**storage.read(path))._with_split()


def as_posterior(value: object) -> Posterior:
    if not isinstance(value, Posterior):
        raise InputError(f"{shown(value)} is not a posterior. Give the result of bl.fit.")
    return value
