"""One result, as a worker makes it in a scratch folder of its own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...advice import for_the_command_line
from ...analysis.checking import check_together
from ...analysis.selection import select_model
from ...errors import InputError, NotebookError, collected_warnings
from ...files import digest, new_folder
from ...inference.fitting import fit
from ...inference.likelihood import Likelihood
from ...inference.priors import parse_priors, settle_priors
from ...inference.states import infer_states
from ...posterior.posterior import Posterior, load
from ...trace import Trace, as_list
from ..results import result_row, write_results
from .jobs import Job
from .options import Options
from .reading import read_traces
from .thumbnail import outline
from .workers import Task

# A group may have a doubt for each of thousands of files, and its message is one cell.
_MOST_DOUBTS = 10


@dataclass(frozen=True)
class Outcome:
    made: Path  # the folder
    files: dict[str, str]  # name to digest
    data: str  # the input's digest
    units: dict[str, str]  # of each parameter
    row: dict[str, Any]
    picture: str


@dataclass(frozen=True)
class Analysis(Task[Outcome]):
    job: Job
    reports: bool

    @property
    def has_own_process(self) -> bool:
        return self.reports

    def work(self) -> Outcome:
        job, options = self.job, self.job.options
        data = job.data()  # before reading: a file that grows meanwhile counts as changed
        traces, doubts = read_traces(job)
        trace = _cut(job, traces)
        made = new_folder(self.scratch)
        with collected_warnings(), for_the_command_line():  # the posterior keeps its warnings
            if self.reports:
                from .report import run_report, write_page

                # Bad input should not have to wait for a kernel.
                _check_fit(trace, options)
                del trace
                report = run_report(job, traces, made, self.scratch)
                posterior, checks = _written_by_notebook(made)
            else:
                del traces
                posterior, checks = _numbers(trace, options, made)
        failed = " ".join(checks.index[~checks["passed"]])
        row = {"message": _message(doubts), **result_row(posterior)}
        row["check"] = f"failed: {failed}" if failed else "passed"
        if self.reports:
            write_page(job, report, row, made)
        files = {path.name: digest(path) for path in sorted(made.iterdir())}
        units = {name: posterior.unit(name) for name in posterior.model.parameters}
        return Outcome(made, files, data, units, row, outline(as_list(posterior.trace)[0]))


def _check_fit(trace: Trace | list[Trace], options: Options) -> None:
    likelihood = Likelihood(trace, options.first_model, options.initial)
    priors = parse_priors(options.prior)
    if options.searches:
        priors = {name: each for name, each in priors.items() if name in likelihood.model.defined}
    settle_priors(likelihood, priors)


def _numbers(
    trace: Trace | list[Trace], options: Options, folder: Path
) -> tuple[Posterior, pd.DataFrame]:
    """The data files that the notebook would write."""
    keywords = options.fit_keywords()
    if selection := select_model(trace, **keywords) if options.searches else None:
        posterior, checked = selection.posterior, selection.check
    else:
        posterior = fit(trace, options.model, **keywords)
        checked = check_together(posterior, options.seed)
    states = infer_states(posterior)
    write_results(folder, posterior, states=states, check=checked, selection=selection)
    return posterior, checked.table


def read_back(folder: Path) -> tuple[Posterior, pd.DataFrame]:
    """A result's posterior, and its check's table."""
    checks = pd.read_csv(folder / "check.csv")
    if "trace" in checks:  # a notebook has checked each trace by itself, and the worst counts
        checks["message"] = "Trace " + checks["trace"].astype(str) + ": " + checks["message"]
        checks = checks.sort_values(["passed", "p_value"]).drop_duplicates("check")
    return load(folder / "posterior.npz"), checks.set_index("check")


def _cut(job: Job, traces: list[Trace]) -> Trace | list[Trace]:
    """What is fitted: one trace, or a group's list."""
    if not job.group:
        return job.options.cut(traces[0])
    parts = []
    for trace in traces:
        try:
            parts.append(job.options.cut(trace))
        except InputError as error:
            raise InputError(f"{trace.name}: {error}") from None
    return parts


def _written_by_notebook(folder: Path) -> tuple[Posterior, pd.DataFrame]:
    for name in ("posterior.npz", "check.csv"):
        if not (folder / name).is_file():
            raise NotebookError(
                f"The notebook wrote no {name}, so there is nothing for the table. Let it call "
                "bl.write_results(out, posterior, check=check)."
            )
    return read_back(folder)


def _message(doubts: list[str]) -> str:
    more = len(doubts) - _MOST_DOUBTS
    rest = f" There are {more:,} more in the notes of the traces." * (more > 0)
    return " ".join(doubts[:_MOST_DOUBTS]) + rest
