"""The result of inference."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Points
from ..errors import InputError, real_numbers, shown
from ..files import PathLike
from ..models import Model
from ..sampling.priors import describe
from ..trace import Trace, as_list
from . import storage, table
from .densities import Draws, Grid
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
    initial: Floats | None
    seed: int | None
    method: str
    log_evidence: float
    _density: Draws | Grid
    warnings: dict[str, str] = field(default_factory=dict)
    # Parameters for which the data give only a "lower" or an "upper" limit, or "none" at all.
    limits: dict[str, str] = field(default_factory=dict)
    _default_priors: str | None = None  # None if every rate had its own
    _spikes: list[list[int]] = field(default_factory=list)  # for each trace
    _surfaces: dict[tuple[str, ...], Surface] = field(default_factory=dict)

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
        'p_on: flat from 0 to 1 /bin'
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
        width = traces[0].bin_width
        # Far more than there are draws, so that each is taken as often as its weight says.
        points = self._points(self.sample(50_000, seed=0).to_numpy(), width)
        derived = table.derived_rows(self.model.kinetics, points, self.limits, width)
        return table.title(self.model, traces), self._rows() + derived

    def _footnote(self) -> str:
        has_spikes = self.model.detector.has_spikes
        return table.spikes(as_list(self.trace), self._spikes) if has_spikes else ""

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
    return Posterior(**storage.read(path))


def as_posterior(value: object) -> Posterior:
    if not isinstance(value, Posterior):
        raise InputError(f"{shown(value)} is not a posterior. Give the result of bl.fit.")
    return value
