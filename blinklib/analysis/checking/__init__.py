"""Does the model describe the trace?"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from ...advice import worded
from ...errors import random_generator
from ...inference.likelihood import by_bin_width
from ...posterior.posterior import Posterior, as_posterior
from ...trace import Trace, as_list
from .drift import drift
from .finding import Finding, not_tested, worst
from .outliers import outliers
from .rebinning import bin_width
from .residuals import Residuals
from .shape import autocorrelation, histogram


@dataclass(frozen=True, repr=False, eq=False)
class Check:
    """The result of `check`. Print it for the verdict, and `plot.check` draws it.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows ``histogram``, ``autocorrelation``, ``drift``, ``outliers`` and ``bin_width``, with
        the columns ``passed``, ``p_value``, ``message`` and ``tested``. A row that could not be
        tested does not count as failed, and its message says why.
    posterior : Posterior

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> list(bl.check(posterior).table)
    ['passed', 'p_value', 'message', 'tested']
    """

    posterior: Posterior
    table: pd.DataFrame
    _residuals: Residuals
    _seen: dict[str, str] = field(default_factory=dict)  # each row's message, without its remedy
    _searched: bool = False  # whether `select_model` chose the model, so that it is no advice

    @property
    def passed(self) -> bool:
        """Whether nothing was found that is both significant and large.

        Examples
        --------
        >>> bl.check(bl.fit(bl.paper.trace("1c"))).passed
        True
        """
        return bool(self.table["passed"].all())

    def __repr__(self) -> str:
        return as_text(self.table, self._searched)

    def _repr_html_(self) -> str:
        left, colour = ' style="text-align: left"', "#009e73" if self.passed else "#d55e00"
        words = {True: "passed", False: "<b>failed</b>"}
        rows = "".join(
            f"<tr><th{left}>{row.Index}</th><td{left}>"
            f"{words[row.passed] if row.tested else 'not tested'}</td>"
            f"<td{left}>{escape(row.message)}</td></tr>\n"
            for row in _spikes_first(self.table).itertuples()
        )
        verdict = (
            f'<p style="border-left: 4px solid {colour}; padding-left: '
            f'0.7em"><b>{escape(_verdict(self.table, self._searched))}</b></p>'
        )
        return f'{verdict}\n<table style="margin-left: 0; table-layout: auto">\n{rows}</table>'


def _spikes_first(table: pd.DataFrame) -> pd.DataFrame:
    """A spike can spoil the whole fit, and so every other row."""
    is_spiked = (table.index == "outliers") & ~table["passed"]
    return pd.concat([table[is_spiked], table[~is_spiked]])


def _failed(table: pd.DataFrame) -> pd.DataFrame:
    return _spikes_first(table[~table["passed"]])


def _verdict(table: pd.DataFrame, searched: bool) -> str:
    if table["passed"].all():
        skipped = ", ".join(table.index[~table["tested"]] if "tested" in table else [])
        passed = "Check passed: it found nothing in this trace that contradicts the model."
        return passed + f" Not tested: {skipped}." * bool(skipped)
    return (
        f"Check FAILED ({', '.join(_failed(table).index)}): the model does not "
        "describe this trace, so its rates and intervals should not be taken at face value."
    ) + worded(" To search for a model that does, use bl.select_model(trace).") * (not searched)


def as_text(table: pd.DataFrame, searched: bool = False) -> str:
    """A check's verdict, and its failures."""
    failures = (f"- {row}: {message}" for row, message in _failed(table)["message"].items())
    return "\n".join(
        textwrap.fill(line, 100, subsequent_indent="  ")
        for line in (_verdict(table, searched), *failures)
    )


def check(
    posterior: Posterior, *, seed: int | None = 0, pooled: bool = False
) -> Check | list[Check]:
    """Test whether the fitted model describes the trace. The intervals are right only if it does.

    Parameters
    ----------
    posterior : Posterior
    seed : int or None, default 0
        The tests draw random paths of the hidden state.
    pooled : bool, default False
        Whether to test a list of traces as a whole. That finds a fault that they share, which no
        short trace shows by itself. The row ``drift`` then also tests how the traces begin, and
        whether they differ.

    Returns
    -------
    Check or list of Check
        A list, if a list of traces was fitted and is not ``pooled``.

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> bl.check(posterior).passed
    True
    """
    posterior, rng = as_posterior(posterior), random_generator(seed)
    if pooled:
        return check_together(posterior, rng)
    checks = [_checked(posterior, [[trace]], rng) for trace in as_list(posterior.trace)]
    return checks if isinstance(posterior.trace, list) else checks[0]


def check_together(
    posterior: Posterior, seed: int | np.random.Generator | None, *, refit: bool = True
) -> Check:
    """One check of all its traces. The row ``bin_width`` has to ``refit`` them."""
    sets = by_bin_width(as_list(posterior.trace)).values()
    return _checked(posterior, list(sets), random_generator(seed), refit)


def _checked(
    posterior: Posterior, sets: list[list[Trace]], rng: np.random.Generator, refit: bool = True
) -> Check:
    """Each set has one bin width. A row gives the most telling of their findings."""
    each = [Residuals.of(posterior, traces, rng) for traces in sets]
    found, rows = [_findings(posterior, residuals, refit) for residuals in each], {}
    for name, first in found[0].items():
        tested = [own[name] for own in found if own[name].tested]
        rows[name] = worst(tested, tested[0].seen) if tested[1:] else next(iter(tested), first)
    columns = ["passed", "p_value", "message", "tested"]
    cells = [[getattr(row, column) for column in columns] for row in rows.values()]
    table = pd.DataFrame(cells, pd.Index(list(rows), name="check"), columns)
    longest = max(each, key=lambda residuals: len(residuals.seen))
    return Check(posterior, table, longest, {name: row.seen for name, row in rows.items()})


def _findings(posterior: Posterior, residuals: Residuals, refit: bool) -> dict[str, Finding]:
    findings = {
        "histogram": histogram(residuals),
        "autocorrelation": autocorrelation(residuals),
        "drift": drift(residuals),
    }
    misfit = not all(each.passed for each in findings.values())
    findings["outliers"] = outliers(residuals, misfit=misfit)
    findings["bin_width"] = (
        bin_width(posterior, residuals) if refit else not_tested("it was left out")
    )
    return findings
