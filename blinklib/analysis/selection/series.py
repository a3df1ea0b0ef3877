"""One kinetics for a series of traces, by their summed evidence. Each has effects of its own."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from ...errors import collected_warnings
from ...inference.fitting import recorded_seed
from ...models import Continuous, Kinetics, as_model
from ...trace import Trace, as_list
from ..stretches import without_dead_stretches
from .search import Search, penalty

# A trace's log evidence for each kinetics by name, with its best effects. Its own choice is first.
Evidences = dict[str, float]
# It searches the given kinetics of one trace, or all that the trace suggests if there are none.
Survey = Callable[..., Evidences]


def shared_kinetics(
    surveys: Sequence[Survey],
    run: Callable[[list[Callable[..., Evidences]]], Iterable[Evidences]],
) -> str:
    """The best of those that any trace chooses, as a model that leaves the effects to a search.

    ``run`` gives the results of some tasks in their order. One that failed may give no evidences.
    """
    found = list(run([partial(survey, []) for survey in surveys]))
    names = list(dict.fromkeys(next(iter(each)) for each in found if each)) or ["continuous"]
    lacking = {
        place: absent
        for place, each in enumerate(found)
        if each and (absent := [name for name in names if name not in each])
    }
    more = run([partial(surveys[place], absent) for place, absent in lacking.items()])
    for place, each in zip(lacking, more, strict=True):
        found[place] |= each
    whole = [each for each in found if each.keys() >= {*names}]
    best = max(names, key=lambda k: sum(each[k] for each in whole) - penalty(as_model(k)))
    return f"{best}+auto"


def survey(data: Trace | list[Trace], options: dict[str, Any], names: list[str]) -> Evidences:
    """A `Survey`, for the keywords of `analyse`. It samples nothing."""
    traces, priors = without_dead_stretches(as_list(data), keep_last=False)[0], dict(options)
    on, initial = priors.pop("on", None), priors.pop("initial", None)
    given = priors.pop("default_priors"), recorded_seed(priors.pop("seed"))

    def searched(kinetics: Kinetics | None) -> Search:
        search = Search(traces, on, initial, *given, priors, lambda _: None, [], kinetics)
        search.screen(as_model(kinetics or Continuous()))
        search.explore()
        return search

    with collected_warnings():
        searches = [searched(as_model(name).kinetics) for name in names] or [searched(None)]
    found: Evidences = {}
    for search in searches:
        # Only the chosen kinetics has surely been tried with the effects that it needs.
        best = search.ranked[0]
        live = best.target.model.kinetics.live
        found[live.name] = search.score(best) + penalty(as_model(live))
    return found
