"""Named parameters with a joint density: their numbers, and the table that people read."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import (
    InputError,
    credibility,
    random_generator,
    real_numbers,
    shown,
    suggest,
    whole_number,
)
from ..units import roughly, rounded
from .densities import Columns, Draws, Grid

Row = tuple[str, ...]

SHOWN = np.array([0.025, 0.5, 0.975])
# Quantiles that trace out a whole marginal.
PROBES = np.linspace(0, 1, 4001)
# A prior holds a value in place if a wider one moves an end of its 95% interval by this part of
# its width: one standard deviation, and eight times the Monte Carlo error.
_MOVED = 0.25
_HEAD = ("", "median", "sd", "95% interval", "unit")


class Estimates(ABC):
    """What the posterior of a model and that of a trend have in common."""

    priors: dict[str, Any]
    warnings: dict[str, str]
    limits: dict[str, str]
    _density: Draws | Grid

    @abstractmethod
    def unit(self, name: str) -> str:
        """A parameter's unit."""

    @abstractmethod
    def _shown(self) -> tuple[str, list[Row]]:
        """The table's title and rows."""

    def _footnote(self) -> str:
        """What stands between the table and the warnings."""
        return ""

    @property
    def known(self) -> dict[str, float]:
        """The parameters that were given as numbers, and their values.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step", background=10)
        >>> posterior.known
        {'background': 10.0}
        """
        return {name: value for name, value in self.priors.items() if isinstance(value, float)}

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step", background=10)
        >>> posterior.names
        ('p_on', 'p_off', 'fluorescence')
        """
        return tuple(name for name in self.priors if name not in self.known)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A table with a row for each free parameter.

        It has numbers also for the parameters in ``limits``, but those depend on the prior.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        pandas.DataFrame
            ``median``, the equal-tailed interval from ``low`` to ``high``, ``mean``, ``sd``, the
            marginal's ``mode``, and ``unit``.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> round(posterior.summary()["median"]["fluorescence"])
        20
        """
        tail, rows = (1 - credibility(level)) / 2, []
        for column, name in enumerate(self.names):
            quantiles = self._density.quantile(column, np.array([0.5, tail, 1 - tail]))
            mode = self._density.mode((column,)).item()
            rows.append([*quantiles, *self._moments(name), mode, self.unit(name)])
        columns = ["median", "low", "high", "mean", "sd", "mode", "unit"]
        return pd.DataFrame(rows, pd.Index(self.names, name="parameter"), columns)

    @overload
    def quantile(self, name: str, q: float) -> float: ...
    @overload
    def quantile(self, name: str, q: Sequence[float] | Floats) -> Floats: ...
    def quantile(self, name: str, q: ArrayLike) -> float | Floats:
        """The value below which a given part of the posterior lies.

        Parameters
        ----------
        name : str
            A free parameter.
        q : float or array_like
            From 0 to 1. The median is 0.5.

        Returns
        -------
        float or numpy.ndarray
            In the shape of ``q``.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> round(posterior.quantile("background", 0.5))
        10
        """
        levels = real_numbers("q", q)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"q={shown(q)} is not between 0 and 1. For the median, give 0.5.")
        values = self._density.quantile(self._columns([name])[0], levels)
        return values if levels.ndim else float(values)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval.

        Parameters
        ----------
        name : str
            A free parameter.
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        low, high : float

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> low, high = posterior.interval("p_on", 0.99)
        >>> low < 0.01 < high
        True
        """
        tail = (1 - credibility(level)) / 2
        low, high = self.quantile(name, [tail, 1 - tail])
        return float(low), float(high)

    def sample(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """Equally weighted draws, for the error bar of anything that follows from the parameters.

        Parameters
        ----------
        n : int
            The number of draws. Some thousands are kept, so more than that repeat.
        seed : int, optional

        Returns
        -------
        pandas.DataFrame
            A column for each free parameter.

        Examples
        --------
        >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
        >>> draws = posterior.sample(4000, seed=0)
        >>> round((draws.p_on / draws.p_off).median())
        2
        """
        draws = self._density.sample(whole_number("n", n, 1, 10**8), random_generator(seed))
        return pd.DataFrame(draws, columns=list(self.names))

    def __repr__(self) -> str:
        title, rows = self._shown()
        warnings = [
            textwrap.fill(f"Warning ({code}): {text}", 100, subsequent_indent="  ")
            for code, text in self.warnings.items()
        ]
        return "\n".join(
            [
                title,
                as_text(_HEAD, rows),
                *textwrap.wrap(self._footnote(), 100),
                *warnings,
            ]
        )

    def _repr_html_(self) -> str:
        title, rows = self._shown()
        note = f"\n<p>{escape(text)}</p>" if (text := self._footnote()) else ""
        warnings = "".join(
            '\n<p style="border-left: 4px solid #d55e00; padding-left: 0.7em">'
            f"<b>Warning ({escape(code)}).</b> {escape(text)}</p>"
            for code, text in self.warnings.items()
        )
        return f"<p>{escape(title)}</p>\n{as_html(_HEAD, rows)}{note}{warnings}"

    def _rows(self) -> list[Row]:
        rows: list[Row] = []
        for name in self.priors:
            if name in self.known:
                row = (f"{self.known[name]:.6g}", "", "known")
            else:
                row = cells(
                    self.quantile(name, SHOWN), self.limits.get(name), self._moments(name)[1]
                )
            rows.append((name, *row, self.unit(name)))
        return rows

    def _weighted_values(self, name: str) -> tuple[Floats, Floats]:
        """What the mean and the sd are taken over."""
        return self._density.values(self._columns([name])[0])

    def _moments(self, name: str) -> tuple[float, float]:
        values, weights = self._weighted_values(name)
        # The last digits of a dot product would depend on BLAS's number of threads.
        mean = float(np.sum(weights * values))
        return mean, float(np.sqrt(np.sum(weights * (values - mean) ** 2)))

    def _columns(self, names: Sequence[str]) -> Columns:
        for name in names:
            if name in self.known:
                raise InputError(
                    f"{name} was given as {self.known[name]:g}, so it has no posterior. "
                    f"The free parameters are: {', '.join(self.names) or 'none'}."
                )
            if name not in self.names:
                raise InputError(
                    f"There is no parameter {shown(name)}. {suggest(name, self.names)}"
                )
        if len(set(names)) < len(names):
            raise InputError(f"{', '.join(names)} names a parameter twice. Give each once.")
        return tuple(self.names.index(name) for name in names)


def cells(quantiles: Floats, limit: str | None, sd: float | None = None) -> tuple[str, str, str]:
    """The median, sd and interval, rounded to the uncertainty. A limit is shown as a limit."""
    low, median, high = quantiles
    if limit and low < np.inf:
        texts = {
            "lower": f"> {roughly(low, high - low)}",
            "upper": f"< {roughly(high, high - low)}",
        }
        return texts.get(limit, "not determined"), "", ""
    if low == high:
        return f"{median:.6g}", "", ""
    step = (min(median - low, high - median) or high - low) / 2
    interval = f"{rounded(low, step)} to {rounded(high, step)}"
    return rounded(median, step), "" if sd is None else rounded(sd, step), interval


def as_text(head: Row, rows: list[Row]) -> str:
    """A table whose first and last columns are words, and whose others are numbers."""
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
    sides = "<" + ">" * (len(head) - 2) + "<"
    layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*row).rstrip() for row in (head, *rows))


def as_html(head: Row, rows: list[Row]) -> str:
    """The same table for a notebook."""
    body = "\n".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{escape(c)}</td>' for c in rest)}</tr>"
        for name, *rest in rows
    )
    return (
        f'<table style="margin-left: 0">\n<thead><tr>{"".join(f"<th>{c}</th>" for c in head)}</tr>'
        f"</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    )


def cuts_off(values: Floats, edge: float) -> bool:
    """Whether 1% would lie beyond an edge, if the tail went on falling as it does just before.

    ``values`` are the quantiles at `PROBES`.
    """
    median = values[len(values) // 2]
    below = np.interp(edge + (median - edge) * np.array([0, 0.2, 0.4]), values, PROBES)
    last, before = np.abs(np.diff(below))
    # The cap keeps the geometric series finite for a tail that is flat, or rises.
    ratio = min(last / max(before, 1e-9), 0.8)
    return bool(last * ratio / (1 - ratio) > 0.01)


def limit_from(before: Floats, after: Floats, *, has_zero: bool = True) -> str:
    """The kind of limit that a 95% interval is, if other priors turn it into that one, or ""."""
    scales = [(before, after)]
    # An end near zero cannot fall by much of the width, but it can by a large factor.
    if has_zero and min(*before, *after) > 0:
        scales.append((np.log(before), np.log(after)))
    rises = any(new[1] - old[1] > _MOVED * (old[1] - old[0]) for old, new in scales)
    falls = any(old[0] - new[0] > _MOVED * (old[1] - old[0]) for old, new in scales)
    return "none" if rises and falls else "lower" if rises else "upper" if falls else ""
