"""The first pass of ``--same-model``, which chooses one kinetics for all the jobs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...analysis.selection.series import Evidence, Survey, shared_kinetics, survey
from ...errors import InputError
from ...files import replacing
from .analysis import cut
from .jobs import Job, fingerprint
from .ledger import HIDDEN
from .planning import source
from .reading import read_traces
from .store import Store
from .workers import Failure, Workers


def with_same_model(jobs: Sequence[Job], workers: Workers, store: Store) -> list[Job]:
    """A trace that cannot be searched has no say. Its own analysis then gives the reason."""
    failures = list[Failure]()

    def run(tasks: list[Survey]) -> list[list[Evidence]]:
        found = dict(workers.map(dict(enumerate(tasks)), store.scratch, "searching"))
        failures.extend(each for each in found.values() if isinstance(each, Failure))
        return [[] if isinstance(own := found[k], Failure) else own for k in sorted(found)]

    # A run that is repeated or resumed need not search again, unless a worker has died.
    searched = fingerprint(*((job.data(), source(job)) for job in jobs))
    memo = store.out / HIDDEN / f"same-model-{searched}"
    surveys: list[Survey] = [partial(_survey, job) for job in jobs]
    model = memo.read_text() if memo.is_file() else shared_kinetics(surveys, run)
    if not (failures or memo.is_file()):
        with replacing(memo) as file:
            file.write(model.encode())
    print(f"By the summed evidence, all get --model {model}.")
    return [replace(job, options=replace(job.options, model=model)) for job in jobs]


def _survey(job: Job, names: list[str], scratch: Path) -> list[Evidence]:
    with suppress(InputError):
        return survey(cut(job, read_traces(job)[0]), job.options.keywords(), names)
    return []
