"""From a trace to a model that describes it."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import islice
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError, shown, suggest
from ...findings import Finding
from ...inference.fitting import recorded_seed
from ...inference.nested import MARGIN
from ...inference.priors import checked_default
from ...inference.warnings import issued
from ...models import Continuous, Kinetics, Model, MultiState, as_model, nuisances
from ...models.split import has_level, level
from ...parallel import one_blas_thread, progress_bar
from ...posterior.posterior import Posterior
from ...trace import Traces, as_list, as_traces
from ..checking import Check
from ..steady import SteadyLight
from .candidate import Candidate
from .conclusion import conclusion, headlines, influence, unused
from .moves import MOST_LEVELS, additions, every_parameter
from .screening import BLEACHING_MARGIN
from .search import MOST_SAMPLED, Search

_TRIED = (
    f"These models were tried. Each addition has to gain {MARGIN} in log evidence, and bleaching "
    f"{BLEACHING_MARGIN}. For a model that was only screened, the values are those at its peak."
)


def select_model(
    trace: Traces,
    *,
    candidates: Iterable[Model | str] | None = None,
    on: int | str | None = None,
    initial: ArrayLike | str | None = None,
    default_priors: str = "log",
    seed: int | None = 0,
    **priors: Any,
) -> Selection:
    """Search for the simplest model that the trace supports. `analyse` adds a verdict to it.

    It starts from two states, and tries what the residuals point to: another level, a second
    lifetime, a power law, switches only between bins, or any effect. Each addition has to raise the
    log evidence by 2.5 (bleaching by 1), and one that has become idle is dropped. Models are
    screened by Laplace's approximation, and only the best is sampled. The search tries at most 40
    models, of up to four states (three with a wander or an EMCCD) or six clear levels. The same
    seed gives the same result.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
        The traces of a list share all parameters, and are checked as a whole.
    candidates : list of model or str, optional
        Choose among these alone, by the same rule.
    on : int or str, optional
        As in `fit`. It applies to the models that have such a level.
    initial : array_like or "fit", optional
        As in `fit`. A pair gives the probabilities of off and on, whatever the number of states.
    default_priors : {"log", "flat"}, default "log"
        As in `fit`. Where the top of a rate's prior cuts off a brief state, it is raised tenfold.
        Where bleaching seems to leave the off level, the prior of that level is narrowed.
    seed : int or None, default 0
    **priors
        As in `fit`. Each applies to the models that have a parameter of that name. One for
        ``dead_time`` or ``afterpulsing`` asks for `Counter`.

    Returns
    -------
    Selection
        Print it for the answer. Its ``check`` may still fail, and then it says so.

    Warns
    -----
    BlinkWarning
        As `fit` does, for the chosen model.

    Examples
    --------
    >>> truth = {"rate_on": 0.05, "rate_off": 0.05, "fluorescence": 200, "background": 20}
    >>> trace = bl.simulate("continuous+noise", 1000, seed=0, noise=0.1, **truth)
    >>> bl.select_model(trace, candidates=["continuous", "continuous+noise"]).posterior.model.name
    'continuous+noise'
    """
    given = {name for name, value in priors.items() if value is not None}
    asked = [k for k, effect in nuisances().items() if given & {p.name for p in effect.definitions}]
    return searched(trace, candidates, asked, on, initial, default_priors, seed, priors)


@one_blas_thread()
def searched(
    trace: Traces,
    candidates: Iterable[Model | str] | None,
    allowed_for: list[str],
    on: int | str | None,
    initial: ArrayLike | str | None,
    default_priors: str,
    seed: int | None,
    priors: Mapping[str, Any],
    fixed: Kinetics | None = None,
) -> Selection:
    """`select_model`, which also allows for those effects wherever they can matter.

    It may have to keep one kinetics ``fixed``.
    """
    trace, default_priors = as_traces(trace), checked_default(default_priors)
    models = [as_model(fixed)] if fixed else _models(candidates)
    check_prior_names(priors, models, as_list(trace)[0].analog, searches=candidates is None)
    check_on(on, models if fixed or candidates is not None else None)
    with progress_bar("models", unit="model") as advance:
        search = Search(
            trace=trace,
            on=on,
            initial=initial,
            default_priors=default_priors,
            seed=recorded_seed(seed),
            priors=priors,
            advance=advance,
            nuisances=allowed_for,
            fixed=fixed,
        )
        first, *_ = map(search.screen, models)
        _ = first.posterior  # the others are measured against it
        chosen = None if candidates is not None else search.without_blinking()
        if chosen is None:
            if candidates is None:
                search.explore()
            chosen = _passing(search, search.settle())
    tried = list(search.tried.values())
    return Selection(
        issued(chosen.posterior),
        replace(chosen.check, _searched=True),
        _table(chosen, tried),
        _Posteriors(tried),
        conclusion(chosen, search),
        influence(chosen, tried[0]),
        tuple(unused(chosen, search)),
        search.steady_light(chosen),
    )


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """The result of `select_model`. Print it for the answer, the conclusion and what was tried.

    Attributes
    ----------
    posterior : Posterior
        Of the chosen model.
    check : Check
        Of that posterior.
    conclusion : str
        Which model it is, whether the choice matters, what ties with it, and what is unexplained.
    table : pandas.DataFrame
        A row for each model, in the order in which they were tried: ``model``, ``log_evidence``,
        ``gain`` over the first, ``sampled``, ``check``, ``mean_on_time``, ``mean_off_time`` and
        ``chosen``. If a model was only screened, its numbers are those at its peak. They are
        missing if it was given up as hopeless.
    posteriors : sequence of Posterior
        One for each row. A model that was only screened is sampled when you first ask for it.

    Examples
    --------
    >>> selection = bl.select_model(bl.paper.trace("1c"), candidates=["continuous"])
    >>> selection.table["check"].tolist()
    ['passed']
    """

    posterior: Posterior
    check: Check
    table: pd.DataFrame
    posteriors: Sequence[Posterior]
    conclusion: str
    _influence: str  # how far the choice moves the answer
    _unused: tuple[Finding, ...]
    _steady: SteadyLight

    def __repr__(self) -> str:
        parts = (textwrap.fill(self.conclusion, 100), self.posterior, self.check)
        return "\n\n".join([*map(str, parts), self._shown().to_string(index=False)])

    def _repr_html_(self) -> str:
        tried = self._shown().to_html(index=False, border=0)
        parts = (self.posterior._repr_html_(), self.check._repr_html_(), f"<p>{_TRIED}</p>")
        return "\n".join([f"<p><b>{escape(self.conclusion)}</b></p>", *parts, tried])

    def _shown(self) -> pd.DataFrame:
        table, unit = self.table, "s" if as_list(self.posterior.trace)[0].bin_width else "bins"
        gains = [f"{gain:+.1f}" if np.isfinite(gain) else "far lower" for gain in table["gain"]]
        times = {
            f"mean {side} time ({unit})": [
                f"{time:.3g}" if time == time else "" for time in table[f"mean_{side}_time"]
            ]
            for side in ("on", "off")
        }
        how = np.where(table["chosen"], "chosen", np.where(table["sampled"], "sampled", "screened"))
        columns = {"model": table["model"], "": how, "log evidence": gains, "check": table["check"]}
        return pd.DataFrame(columns | times)


@dataclass(frozen=True, repr=False)
class _Posteriors(Sequence[Posterior]):
    tried: list[Candidate]

    def __len__(self) -> int:
        return len(self.tried)

    @overload
    def __getitem__(self, place: int) -> Posterior: ...
    @overload
    def __getitem__(self, place: slice) -> list[Posterior]: ...
    def __getitem__(self, place: int | slice) -> Posterior | list[Posterior]:
        if isinstance(place, slice):
            return [each.posterior for each in self.tried[place]]
        return self.tried[place].posterior

    def __repr__(self) -> str:
        return f"<Posteriors of {', '.join(each.name for each in self.tried)}>"


def check_prior_names(
    names: Collection[str], models: list[Model], analog: bool, *, searches: bool = True
) -> None:
    """Refuse a name that none of these models has, nor any that a search can reach."""
    if not names:
        return
    known = dict.fromkeys(name for each in models for name in each.parameters)
    known |= dict.fromkeys([*every_parameter() * searches, "initial_on"])
    known |= dict.fromkeys(("noise_off", "noise_on") * analog)
    for name in names:
        if name not in known:
            raise InputError(f"No model to try has a parameter {name!r}. {suggest(name, known)}")


def check_on(on: int | str | None, models: list[Model] | None) -> None:
    """Refuse a level that none of these models has, or by default none that a search can reach."""
    *others, last = [each.kinetics.live for each in models or [MultiState(MOST_LEVELS)]]
    if on is not None and not any(has_level(each, on) for each in others):
        level(last, on)


def _models(candidates: Iterable[Model | str] | None) -> list[Model]:
    """The simplest first, since the others are measured against that."""
    if candidates is None:
        return [Continuous()]
    if isinstance(candidates, str | Model | Kinetics) or not isinstance(candidates, Iterable):
        raise InputError(
            f'candidates={shown(candidates)} is no list. Give one, as in ["states:3"].'
        )
    if not (models := sorted(dict.fromkeys(map(as_model, candidates)), key=additions)):
        raise InputError("candidates is empty. Name some models, or leave it out.")
    if len({model.has_probabilities for model in models}) > 1:
        raise InputError(
            "single-step has chances where the other candidates have rates, whose wider priors "
            "would decide the matter. Give multi-step:1, which is the same model in terms of rates."
        )
    return models


def _passing(search: Search, best: Candidate) -> Candidate:
    """Among models that tie, one that passes the check comes first."""
    if search.is_steady or best.check.passed:
        return best
    ties = (k for k in search.ranked if search.score(k) > search.score(best) - MARGIN)
    others = (k for k in ties if k.peaks and not (search.explores and k.hides_bleaching))
    passing = (k for k in islice(others, MOST_SAMPLED) if k.best_check.passed and k.check.passed)
    return next(passing, best)


def _table(chosen: Candidate, tried: list[Candidate]) -> pd.DataFrame:
    rows = []
    for each in tried:
        check = each.check if each.is_sampled else vars(each).get("first_look")
        failed = check and " ".join(each.code for each in check.findings)
        rows.append(
            {
                "model": each.name,
                "log_evidence": each.log_evidence,
                "gain": each.log_evidence - tried[0].log_evidence,
                "sampled": each.is_sampled,
                "check": f"failed: {failed}" if failed else "passed" if check else "",
                **headlines(each),
                "chosen": each is chosen,
            }
        )
    return pd.DataFrame(rows)
