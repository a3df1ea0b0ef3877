"""The one analysis: from a trace to a verdict, and to the numbers that the trace supports."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..arrays import Floats
from ..errors import collected_warnings, credibility, warn
from ..findings import Finding
from ..inference.fitting import fit, recorded_seed
from ..inference.states import States, infer_states
from ..inference.switches import count_switches
from ..models import Model, as_model, fixed_part, is_auto, nuisances
from ..posterior.estimates import as_html, as_text
from ..posterior.posterior import Posterior
from ..trace import Trace, Traces, as_list, as_traces, check_unscaled
from . import headline, methods
from .checking import SEARCH, Check, check_together
from .selection import Selection, searched
from .steady import steady_light
from .stretches import without_dead_stretches
from .verdict import Verdict, judge

ROWS = (
    *("rate_on", "rate_off", "mean_on_time", "mean_off_time"),
    *("on_fraction", "fluorescence", "background", "switches"),
)
_NUMBERS = ["median", "low", "high", "mean", "sd"]
_HEAD = ("", "median", "95% interval", "unit")
COLOURS = {"blinks": "#009e73", "steady": "#0072b2", "unclear": "#e69f00", "unexplained": "#d55e00"}


def analyse(
    trace: Traces,
    model: Model | str = "auto",
    *,
    on: int | str | None = None,
    initial: ArrayLike | str | None = None,
    default_priors: str = "log",
    seed: int | None = 0,
    **priors: Any,
) -> Analysis:
    """Say whether an emitter blinks, and how fast. This is what ``blinklib analyse`` runs.

    It leaves out stretches that cannot be data, finds a model, checks it, and holds it against
    steady light with an instrument's ordinary noise and wander. The search allows for a photon
    counter's dead time and afterpulses wherever those can move a rate.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The counts or analog readings. The traces of a list share all parameters.
    model : model or str, default "auto"
        ``"auto"`` searches, as `select_model` does, and gives rates only if the verdict is
        ``"blinks"``. After a kinetics, as in ``"states:3+auto"``, it searches only for effects. A
        model that you name in full always gets its numbers, beside its verdict.
    on, initial, default_priors, seed, **priors : optional
        As in `fit`.

    Returns
    -------
    Analysis
        Print it for the verdict and the answer.

    Warns
    -----
    BlinkWarning
        Of each of its ``findings``.

    Examples
    --------
    >>> truth = {"rate_on": 30, "rate_off": 20, "fluorescence": 1200, "background": 300}
    >>> analysis = bl.analyse(bl.simulate("continuous", 3000, bin_width="10 ms", seed=0, **truth))
    >>> analysis.verdict, round(analysis.answer()["median"]["rate_on"], -1)
    ('blinks', np.float64(30.0))
    """
    data, named = as_traces(trace), None if is_auto(model) else as_model(model)
    check_unscaled(as_list(data))
    traces, notes = without_dead_stretches(as_list(data), keep_last=bool(named and named.bleaches))
    data, seed = traces[0] if isinstance(data, Trace) else traces, recorded_seed(seed)
    options: dict[str, Any] = {
        "on": on,
        "initial": initial,
        "default_priors": default_priors,
        "seed": seed,
    }
    with collected_warnings():  # the analysis keeps those that matter
        if named is None:
            fixed, allowed_for = fixed_part(model), list(nuisances())
            selection = searched(data, None, allowed_for, priors=priors, fixed=fixed, **options)
            analysis = Analysis(
                selection.posterior, selection.check, selection, False, tuple(notes)
            )
        else:
            posterior = fit(data, named, **options, **priors)
            analysis = Analysis(
                posterior, check_together(posterior, seed), None, True, tuple(notes)
            )
    vars(analysis.posterior)["_verdict"] = analysis.verdict  # for a trend, which sees only that
    for finding in analysis.findings:
        warn(str(finding))
    return analysis


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """The result of `analyse`. Print it for the verdict, the answer and the findings.

    Attributes
    ----------
    posterior : Posterior
        Of the model, whatever the verdict. Its ``trace`` lacks any stretch that was left out.
    check : Check
        Of that posterior. A list of traces is checked as a whole.
    selection : Selection or None
        The search among models, or None if the model was named.

    Examples
    --------
    >>> bl.analyse(bl.paper.trace("1c")).posterior.model
    Continuous() + Counter()
    """

    posterior: Posterior
    check: Check
    selection: Selection | None
    _is_named: bool
    _notes: tuple[Finding, ...] = ()

    @property
    def verdict(self) -> str:
        """One word for what the trace shows.

        ``"blinks"``
            Switching is shown, though any row of the answer may be only a limit.
        ``"steady"``
            Steady light explains the trace better. It may still bleach.
        ``"unclear"``
            There are too few switches, or blinking ties with steady light.
        ``"unexplained"``
            The model fails its check.

        Examples
        --------
        >>> bl.analyse(bl.paper.trace("1c")).verdict
        'blinks'
        """
        return self._judged.word

    @cached_property
    def findings(self) -> list[Finding]:
        """The reasons for any verdict but ``"blinks"``, what was left out, and the fit's warnings.

        Each has a ``code``, a ``text`` and a ``remedy``, and prints as the last two.

        Returns
        -------
        list of Finding

        Examples
        --------
        >>> bl.analyse(bl.paper.trace("1c")).findings
        []
        """
        reasons = self._judged.reasons
        # A fit's warnings are about its numbers.
        warnings = self.posterior._findings if self._has_values else ()
        unused = self.selection._unused if self.selection else ()
        if self._is_named and self.verdict == "unexplained" and not self.check.passed:
            reasons = [*reasons, Finding("misfit", "Its numbers may be far off.", SEARCH)]
        return [*reasons, *self._notes, *unused, *(k for k in warnings if k not in reasons)]

    @cached_property
    def states(self) -> States | list[States]:
        """Where the emitter was in each bin, as `infer_states` gives it.

        Returns
        -------
        States or list of States

        Examples
        --------
        >>> bl.analyse(bl.paper.trace("1c")).states.on_fraction.shape
        (2000,)
        """
        return infer_states(self.posterior)

    def answer(self, level: float = 0.95) -> pd.DataFrame:
        """The numbers that the trace supports, under the same names for every model.

        The rows are ``rate_on``, ``rate_off``, ``mean_on_time``, ``mean_off_time``,
        ``on_fraction``, ``fluorescence`` and ``background``, as in `Posterior.derived`, and
        ``switches``, their number in both directions within this trace.

        After a search they are NaN unless the verdict is ``"blinks"``; with too few switches, only
        the intervals are given. A limit has no median, and its interval is open on one side.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability that the interval holds.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``low``, ``high``, ``mean``, ``sd``, ``unit`` and ``limit``.

        Examples
        --------
        >>> row = bl.analyse(bl.paper.trace("1c")).answer().loc["rate_on"]
        >>> print(row["low"] < 3 < row["high"])
        True
        """
        table = self.posterior.derived(level).reindex(ROWS)
        table = table.fillna({"unit": "", "limit": "none"})
        if not (self._has_values or self._judged.reasons[0].code == "too_few_switches"):
            return table.assign(**dict.fromkeys(_NUMBERS, np.nan), limit="")
        table.loc[(table["limit"] != "") | (not self._has_values), ["median", "mean", "sd"]] = (
            np.nan
        )
        # If both rates are too fast to be seen, so are most of the switches.
        too_fast = (table["limit"][["rate_on", "rate_off"]] == "lower").all()
        table.loc["switches"] = [*self._switches_row(level), "", "lower" if too_fast else ""]
        return _with_open_ends(table)

    def describe(self) -> str:
        """A paragraph for a paper's methods: that of the posterior, the search and the verdict.

        Returns
        -------
        str

        Examples
        --------
        >>> bl.analyse(bl.paper.trace("1c")).describe()[:54]
        'We analysed 2,000 bins of simulated photon counts with'
        """
        steps = methods.steps(self.selection, self._notes, self._judged)
        return f"{methods.paragraph(self.posterior, self.check)} {steps}"

    def __repr__(self) -> str:
        rows = list(headline.rows(self.answer()).values())
        notes = (f"- {each}" for each in self.findings)
        parts = [
            textwrap.fill(" ".join(self._headline()), 100),
            as_text(_HEAD, rows) if rows else "",
            *(textwrap.fill(each, 100, subsequent_indent="  ") for each in notes),
        ]
        return "\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        rows, (opening, *rest) = list(headline.rows(self.answer()).values()), self._headline()
        notes = "".join(f"<li>{escape(str(each))}</li>" for each in self.findings)
        return (
            f'<p style="border-left: 6px solid {COLOURS[self.verdict]}; padding-left: 0.7em">'
            f"<b>{opening}</b> {escape(' '.join(rest))}</p>\n"
            + (as_html(_HEAD, rows) if rows else "")
            + f"\n<ul>{notes}</ul>" * bool(notes)
        )

    def _headline(self) -> list[str]:
        posterior, model = self.posterior, headline.model_in_words(self.posterior.model)
        sentences = [headline.OPENINGS.get(self.verdict, "")]
        if self.verdict == "blinks":
            long = [k for k, v in posterior._quantities.items() if k.startswith("long") and v.label]
            table = pd.concat([self.answer(), posterior.derived().loc[long]])
            sentences += headline.blinking_in_words(table, of_many=bool(posterior.model.spread))
            sentences += [f"The model has {model}, and passes its checks."]
            sentences += [self.selection._influence if self.selection else ""]
        elif self._has_values:
            sentences += [f"The table is for the model that you named, which has {model}."]
        elif self.verdict == "unexplained":
            sentences += [f"The best that was found has {model}. No rates are given."]
        if self.answer()[_NUMBERS].notna().any(axis=None):
            sentences += [posterior._split_in_words()]
        return list(filter(None, sentences))

    @property
    def _has_values(self) -> bool:
        return self._is_named or self.verdict == "blinks"

    @cached_property
    def _judged(self) -> Verdict:
        posterior, selection, traces = self.posterior, self.selection, as_list(self.posterior.trace)
        steady = (
            selection._steady
            if selection
            else steady_light(traces, posterior.model, posterior.log_evidence)
        )
        return judge(posterior, self.check, steady, lambda: self._switches)

    @cached_property
    def _switches(self) -> Floats:
        return count_switches(self.posterior, np.random.default_rng(self.posterior.seed or 0))

    def _switches_row(self, level: float) -> list[float]:
        """The histories are few, so the interval comes from Student's law for their logarithms."""
        counts, logs = self._switches, np.log1p(self._switches)
        n, q = len(logs), (1 + credibility(level)) / 2
        reach = stdtrit(n - 1, q) * logs.std(ddof=1) * np.sqrt(1 + 1 / n)
        low, high = np.expm1(logs.mean() + np.array([-reach, reach])).clip(0).round()
        median = float(np.round(np.median(counts)))
        return [median, min(low, median), max(high, median), counts.mean(), counts.std(ddof=1)]


def _with_open_ends(table: pd.DataFrame) -> pd.DataFrame:
    """Without the ends of its intervals that only a prior sets."""
    names, limit = table.index, table["limit"]
    lowest = np.where(names == "background", -np.inf, 0)  # an analog one may be negative
    highest = np.where(names == "on_fraction", 1, np.inf)
    return table.assign(
        median=table["median"].mask(limit != ""),
        low=table["low"].mask(limit == "upper", lowest).mask(limit == "none"),
        high=table["high"].mask(limit == "lower", highest).mask(limit == "none"),
    )
