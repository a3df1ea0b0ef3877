"""A fit for each of many traces."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
from typing import Any

from ..errors import InputError, collected_warnings, shown, warn, whole_number
from ..inference.fitting import fit
from ..inference.priors import checked_default
from ..models import Continuous, Model, as_model, fixed_part, is_auto
from ..parallel import one_of_many, progress_bar
from ..posterior.posterior import Posterior
from ..trace import Trace, Traces, as_list, as_traces, label
from .analysing import analyse
from .selection import check_prior_names
from .selection.series import shared_kinetics, survey

_DEFAULT = Continuous()


def fit_many(
    traces: Iterable[Traces],
    model: Model | str = _DEFAULT,
    *,
    executor: Executor | None = None,
    default_priors: str = "log",
    seed: int | None = 0,
    **priors: Any,
) -> list[Posterior]:
    """What `fit` gives for each trace by itself. To share parameters, give `fit` the list instead.

    Parameters
    ----------
    traces : iterable of Trace
    model : model or str
        Such as ``bl.Continuous()`` or ``"states:3"``. ``"auto"`` chooses one kinetics for all, by
        their summed evidence, so that a series can be compared. Each trace is then analysed with
        that, and with effects of its own. `fit_trend` knows their verdicts.
    executor : concurrent.futures.Executor, optional
        Runs the fits side by side, each on one thread: a process pool, or dask's
        ``client.get_executor()``.
    default_priors, seed, **priors : optional
        As in `fit`, for every trace. ``initial`` and ``on`` are taken too.

    Returns
    -------
    list of Posterior
        In the order of the traces.

    Warns
    -----
    BlinkWarning
        As `fit` does, or under ``"auto"`` as `analyse` does. Warnings and errors name their
        trace.

    Examples
    --------
    >>> traces = [bl.paper.trace("1a", seed=seed) for seed in range(3)]
    >>> len(bl.fit_many(traces, "single-step"))
    3
    """
    model = model if is_auto(model) else as_model(model)
    priors["default_priors"] = checked_default(default_priors)
    if isinstance(traces, Trace | str | Mapping) or not isinstance(traces, Iterable):
        raise InputError(f"{shown(traces)} is not a list of traces. For one trace, use bl.fit.")
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError(
            f"executor={shown(executor)} cannot run work. Give a concurrent.futures.Executor."
        )
    seed = None if seed is None else whole_number("seed", seed, 0)
    keywords, every, named = {**priors, "seed": seed}, [], []
    for place, trace in enumerate(traces):
        try:
            every.append(data := as_traces(trace))
        except InputError as error:
            raise InputError(f"Trace {place}: {error}") from None
        if not is_auto(model):
            own = as_model(model).as_analog(as_list(data)[0].analog)
            own = own.starting(priors.get("initial"))[0]
            own.check_names(priors.keys() - {"initial", "on", "default_priors"}, complete=False)
        named.append(partial(_named, label(place, data), beside_others=executor is not None))
    if is_auto(model) and not fixed_part(model):
        check_prior_names(priors.keys() - {"initial", "on", "default_priors"}, [], True)
        surveys: list[Any] = [
            partial(k, survey, data, keywords) for k, data in zip(named, every, strict=True)
        ]
        model = shared_kinetics(surveys, partial(_results, executor=executor, what="searches"))
    tasks = [partial(k, _fit, data, model, keywords) for k, data in zip(named, every, strict=True)]
    return _results(tasks, executor, "fits")


def _fit(data: Trace | list[Trace], model: Model | str, keywords: dict[str, Any]) -> Posterior:
    if is_auto(model):
        return analyse(data, model, **keywords).posterior
    return fit(data, model, **keywords)


def _named(
    name: str, work: Callable[..., Any], *given: Any, beside_others: bool
) -> tuple[Any, list[str]]:
    """The result and the warnings of one trace's work. They name it, and so do its errors."""
    try:
        with collected_warnings() as messages, one_of_many(1) if beside_others else nullcontext():
            result = work(*given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return result, [f"{name}: {message}" for message in messages]


def _results(
    tasks: Sequence[Callable[[], tuple[Any, list[str]]]], executor: Executor | None, what: str
) -> list[Any]:
    futures, results = [executor.submit(task) for task in tasks] if executor else [], []
    try:
        with progress_bar(what, len(tasks), "trace") as advance:
            for place, task in enumerate(tasks):
                result, messages = futures[place].result() if executor else task()
                for message in messages:
                    warn(message)
                results.append(result)
                advance()
    finally:
        for future in futures:
            future.cancel()
    return results
