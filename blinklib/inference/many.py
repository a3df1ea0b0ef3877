"""A fit for each of many traces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import Any

from ..errors import InputError, collected_warnings, shown, warn, whole_number
from ..models import Continuous, Model, as_model
from ..parallel import one_of_many, progress_bar
from ..posterior.posterior import Posterior
from ..trace import Trace, Traces, as_list, as_traces
from .fitting import fit
from .priors import checked_default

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
        Such as ``bl.Continuous()`` or ``"states:3"``.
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
        As `fit` does. Warnings and errors name their trace.

    Examples
    --------
    >>> traces = [bl.paper.trace("1a", seed=seed) for seed in range(3)]
    >>> len(bl.fit_many(traces, "single-step"))
    3
    """
    model = as_model(model)
    priors["default_priors"] = checked_default(default_priors)
    if isinstance(traces, Trace | str | Mapping) or not isinstance(traces, Iterable):
        raise InputError(f"{shown(traces)} is not a list of traces. For one trace, use bl.fit.")
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError(
            f"executor={shown(executor)} cannot run work. Give a concurrent.futures.Executor."
        )
    seed = None if seed is None else whole_number("seed", seed, 0)
    tasks = []
    for place, trace in enumerate(traces):
        try:
            data = as_traces(trace)
        except InputError as error:
            raise InputError(f"Trace {place}: {error}") from None
        own = model.as_analog(as_list(data)[0].analog).starting(priors.get("initial"))[0]
        own.check_names(priors.keys() - {"initial", "on", "default_priors"}, complete=False)
        tasks.append((label(place, data), data, model, seed, priors, executor is not None))
    futures = [executor.submit(_fit, *task) for task in tasks] if executor else []
    posteriors = []
    try:
        with progress_bar("fits", len(tasks), "trace") as advance:
            for place, task in enumerate(tasks):
                posterior, messages = futures[place].result() if executor else _fit(*task)
                for message in messages:
                    warn(f"{task[0]}: {message}")
                posteriors.append(posterior)
                advance()
    finally:
        for future in futures:
            future.cancel()
    return posteriors


def label(place: int, data: Trace | list[Trace]) -> str:
    """How messages name one of many traces."""
    name = as_list(data)[0].name
    return f"Trace {place}" + (f" ({name})" if name else "")


def _fit(
    name: str,
    data: Trace | list[Trace],
    model: Model,
    seed: int | None,
    priors: dict[str, Any],
    beside_others: bool,
) -> tuple[Posterior, list[str]]:
    try:
        with collected_warnings() as messages, one_of_many(1) if beside_others else nullcontext():
            return fit(data, model, seed=seed, **priors), messages
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
