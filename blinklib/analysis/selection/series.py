"""One kinetics for a series of traces, by their summed evidence. Each has effects of its own."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...errors import collected_warnings
from ...inference.fitting import recorded_seed
from ...models import Continuous, Kinetics, Model, as_model
from ...trace import Trace, as_list
from ..stretches import without_dead_stretches
from .moves import can_have
from .screening import penalty
from .search import Search


class Evidence(NamedTuple):
    """What one trace says."""

    model: Model  # the best that was found
    log_evidence: float  # less the margins of its effects


# It searches one trace: with each of the kinetics that are named, or freely if none is.
Survey = Callable[..., list[Evidence]]


def shared_kinetics(
    surveys: Sequence[Survey], run: Callable[[list[Survey]], Iterable[list[Evidence]]]
) -> str:
    """The best of those that any trace chooses, as a model that leaves the effects to a search.

    ``run`` gives the results of some tasks in their order. One that failed gives an empty list.
    """
    chosen = run([partial(each, []) for each in surveys])
    found = [(each, own[0]) for each, own in zip(surveys, chosen, strict=True) if own]
    # A kinetics that is too large for some trace's effects would mimic them with its spare states.
    names = [
        live.name
        for live in dict.fromkeys(own.model.kinetics.live for _, own in found)
        if all(can_have(own.model, live) for _, own in found)
    ]
    totals = {name: -penalty(as_model(name)) for name in names or ["continuous"]}
    tasks: list[Survey] = [
        partial(each, [name for name in totals if name != own.model.kinetics.live.name])
        for each, own in found
        if len(totals) > 1
    ]
    for (_, own), others in zip(found, run(tasks), strict=False):
        evidences = {each.model.kinetics.live.name: each.log_evidence for each in (own, *others)}
        if evidences.keys() >= totals.keys():
            totals = {name: total + evidences[name] for name, total in totals.items()}
    return f"{max(totals, key=totals.__getitem__)}+auto"


def survey(data: Trace | list[Trace], options: dict[str, Any], names: list[str]) -> list[Evidence]:
    """A `Survey`, for the keywords of `analyse`. It samples nothing."""
    traces, priors = without_dead_stretches(as_list(data), keep_last=False)[0], dict(options)
    own = {name: priors.pop(name, None) for name in ("on", "initial", "default_priors")}
    seed = recorded_seed(priors.pop("seed"))

    def searched(kinetics: Kinetics | None) -> Evidence:
        search = Search(trace=traces, seed=seed, priors=priors, fixed=kinetics, **own)
        search.screen(as_model(kinetics or Continuous()))
        search.explore(samples=False)
        model = (best := search.ranked[0]).target.model
        return Evidence(model, search.score(best) + penalty(as_model(model.kinetics.live)))

    with collected_warnings():
        return [searched(as_model(name).kinetics) for name in names] or [searched(None)]
