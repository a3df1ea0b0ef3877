"""Which of several models a trace prefers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..inference.likelihood import log_likelihood
from ..posterior.posterior import Posterior, as_posterior
from ..trace import as_list


def compare(posteriors: Iterable[Posterior]) -> pd.DataFrame:
    """Rank models that were fitted to one trace.

    The best of some models may still be wrong: `check` says whether it describes the trace.

    Parameters
    ----------
    posteriors : iterable of Posterior
        Beside models with rates, use ``MultiStep(1)`` in place of ``SingleStep()``.

    Returns
    -------
    pandas.DataFrame
        Best first: ``model``, ``log_evidence`` (a lead of 5 is strong), ``bic`` (lower is better,
        and it does not depend on the priors) and ``warnings``.

    Warns
    -----
    BlinkWarning
        If they were fitted with different ``default_priors``, which alone can decide the ranking.

    Examples
    --------
    >>> trace = bl.paper.trace("1c")
    >>> bl.compare([bl.fit(trace, "multi-step:1"), bl.fit(trace)])["model"].tolist()
    ['Continuous()', 'MultiStep(1)']
    """
    fits = [
        as_posterior(each)
        for each in (posteriors if isinstance(posteriors, Iterable) else [posteriors])
    ]
    if not fits:
        raise InputError("There are no posteriors to compare. Give a list of results of bl.fit.")
    first, rows = as_list(fits[0].trace), []
    for place, fit in enumerate(fits):
        traces = as_list(fit.trace)
        pairs = zip(traces, first, strict=False)
        if len(traces) != len(first) or not all(
            a.bin_width == b.bin_width
            and a.analog == b.analog
            and np.array_equal(a._values, b._values, equal_nan=True)
            for a, b in pairs
        ):
            raise InputError(
                f"Posterior {place} is of {traces[0]!r}, and differs in its data from the first, "
                f"of {first[0]!r}. Evidence compares models only on the same bins: fit each to one "
                "trace."
            )
        best = log_likelihood(traces, fit.model, initial=fit.initial, **fit.known, **fit.mode())
        n_seen = sum(np.ma.count(trace.values) for trace in traces)
        rows.append(
            (
                str(fit.model),
                fit.log_evidence,
                len(fit.names) * np.log(n_seen) - 2 * best,
                " ".join(fit.warnings),
            )
        )
    if len({fit.model.has_probabilities for fit in fits}) > 1:
        raise InputError(
            "SingleStep() has chances where the others have rates, whose wider priors would decide "
            "the matter. Compare MultiStep(1), which is the same model in terms of rates."
        )
    if len({fit._default_priors for fit in fits} - {None}) > 1:
        warn(
            'Some of these posteriors have default_priors="log" and some "flat". That alone moves '
            "a log evidence by several units for each rate, so the ranking may be the priors'. Fit "
            "them all with the same."
        )
    table = pd.DataFrame(rows, columns=["model", "log_evidence", "bic", "warnings"])
    return table.sort_values("log_evidence", ascending=False, ignore_index=True)
