"""Does the model describe the trace?"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from ...errors import random_generator
from ...findings import Finding, Remedy
from ...inference.likelihood import by_bin_width
from ...posterior.posterior import Posterior, as_posterior
from ...trace import Trace, as_list
from .drift import drift
from .outliers import outliers
from .rebinning import bin_width
from .residuals import Residuals
from .result import Result, not_tested, worst
from .shape import autocorrelation, histogram

SEARCH = Remedy("To search for a better model, use {model}.", model="auto")


@dataclass(frozen=True, repr=False, eq=False)
class Check:
    """The result of `check`. Print it for the verdict, and `plot.check` draws it.

    Attributes
    ----------
    posterior : Posterior

    Examples
    --------
    >>> posterior = bl.fit(bl.paper.trace("1a"), "single-step")
    >>> bl.check(posterior)
    Check passed: it found nothing in this trace that contradicts the model.
    """

    posterior: Posterior
    _results: dict[str, Result]
    _residuals: Residuals
    _searched: bool = False  # whether `select_model` chose the model, so that it is no advice

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows ``histogram``, ``autocorrelation``, ``drift``, ``outliers`` and ``bin_width``.

        If a row could not be tested, ``passed`` is missing, and its message says why.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> list(bl.check(bl.fit(bl.paper.trace("1c"))).table)
        ['passed', 'p_value', 'message', 'tested']
        """
        rows = [
            (not each.failed if each.tested else None, each.p_value, each.message, each.tested)
            for each in self._results.values()
        ]
        index = pd.Index(list(self._results), name="check")
        table = pd.DataFrame(rows, index, ["passed", "p_value", "message", "tested"])
        return table.astype({"passed": "boolean"})

    @property
    def passed(self) -> bool:
        """Whether nothing was found that is both significant and large.

        Examples
        --------
        >>> bl.check(bl.fit(bl.paper.trace("1c"))).passed
        True
        """
        return not self.findings

    @property
    def findings(self) -> list[Finding]:
        """One for each row that failed, with the row's name as its ``code``.

        Examples
        --------
        >>> bl.check(bl.fit(bl.paper.trace("1c"))).findings
        []
        """
        failed = (Finding(k, v.seen, v.remedy) for k, v in self._results.items() if v.failed)
        # A spike can spoil the whole fit, and so every other row.
        return sorted(failed, key=lambda each: each.code != "outliers")

    def __repr__(self) -> str:
        lines = (self._verdict(), *(f"- {each.code}: {each}" for each in self.findings))
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)

    def _repr_html_(self) -> str:
        left, colour = ' style="text-align: left"', "#009e73" if self.passed else "#d55e00"
        words = {False: "passed", True: "<b>failed</b>"}
        order = dict.fromkeys([*(each.code for each in self.findings), *self._results])
        rows = "".join(
            f"<tr><th{left}>{name}</th><td{left}>"
            f"{words[row.failed] if row.tested else 'not tested'}</td>"
            f"<td{left}>{escape(row.message)}</td></tr>\n"
            for name, row in zip(order, map(self._results.__getitem__, order), strict=True)
        )
        verdict = (
            f'<p style="border-left: 4px solid {colour}; padding-left: '
            f'0.7em"><b>{escape(self._verdict())}</b></p>'
        )
        return f'{verdict}\n<table style="margin-left: 0; table-layout: auto">\n{rows}</table>'

    def _verdict(self) -> str:
        if self.passed:
            skipped = ", ".join(name for name, row in self._results.items() if not row.tested)
            passed = "Check passed: it found nothing in this trace that contradicts the model."
            return passed + f" Not tested: {skipped}." * bool(skipped)
        return (
            f"Check FAILED ({', '.join(each.code for each in self.findings)}): the model does not "
            "describe this trace, so its rates and intervals should not be taken at face value."
        ) + f" {SEARCH}" * (not self._searched)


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
    """Each set has one bin width. A row gives the most telling of their results."""
    each = [Residuals.of(posterior, traces, rng) for traces in sets]
    found, rows = [_results(posterior, residuals, refit) for residuals in each], {}
    for name, first in found[0].items():
        tested = [own[name] for own in found if own[name].tested]
        rows[name] = worst(tested, tested[0].seen) if tested[1:] else next(iter(tested), first)
    return Check(posterior, rows, max(each, key=lambda residuals: len(residuals.seen)))


def _results(posterior: Posterior, residuals: Residuals, refit: bool) -> dict[str, Result]:
    results = {
        "histogram": histogram(residuals),
        "autocorrelation": autocorrelation(residuals),
        "drift": drift(residuals),
    }
    misfit = any(each.failed for each in results.values())
    results["outliers"] = outliers(residuals, misfit=misfit)
    results["bin_width"] = (
        bin_width(posterior, residuals) if refit else not_tested("it was left out")
    )
    return results
