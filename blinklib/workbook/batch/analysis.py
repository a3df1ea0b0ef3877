"""One file's analysis, as a worker runs it. It writes only into a scratch folder of its own."""

import errno
import os
import tempfile
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.checking import check
from ...errors import InputError, NotebookError, collected_doubts
from ...files import digest, replacing
from ...inference.fitting import fit
from ...inference.likelihood import Likelihood
from ...inference.priors import parse_priors, settle_priors
from ...inference.states import infer_states
from ...parallel import one_of_many
from ...posterior.posterior import Posterior, load
from ...readers.listing import read_listing
from ...version import __version__
from ..results import result_row, write_results
from .options import Options

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Task:
    file: Path | None  # absolute, like the scratch folder
    options: Options
    scratch: Path
    reports: bool
    threads: int | None  # None if it has the machine to itself
    version: str = field(default_factory=lambda: __version__)


@dataclass(frozen=True)
class Outcome:
    """What became of a file. If it failed, there is only the message."""

    message: str  # why it failed, or the doubts about how it was read
    made: Path | None = None
    files: dict[str, str] = field(default_factory=dict)  # name to digest
    data: str = ""  # the input's digest
    row: dict[str, Any] = field(default_factory=dict)


def analyse(task: Task) -> Outcome:
    """Raises only what would fail every other file too."""
    if task.version != __version__:
        raise InputError(
            f"A worker has blinklib {__version__}, and this is {task.version}. Install the same."
        )
    if not task.scratch.is_dir():
        raise InputError(
            f"A worker cannot see {task.scratch.parents[1]}. Keep the data and --out on a file "
            "system that all machines share."
        )
    try:
        with one_of_many(task.threads) if task.threads else nullcontext():
            return _analyse(task)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise
        explained = isinstance(error, InputError | NotebookError | OSError)
        return failure(task, str(error) if explained else f"{type(error).__name__}: {error}")


def failure(task: Task, cause: str) -> Outcome:
    message = " ".join(cause.split())
    name = task.file.name if task.file else ""
    return Outcome(message if message.startswith(name) else f"{name}: {message}")


def _analyse(task: Task) -> Outcome:
    options, priors = task.options, parse_priors(task.options.prior)
    # Before reading: a file that grows meanwhile then counts as changed.
    data = digest(task.file) if task.file else ""
    try:
        with collected_doubts() as doubts:
            trace = options.trace(task.file)
    except InputError as error:
        hint = " If it lists files, give it as --manifest." * _lists_files(task.file)
        raise InputError(f"{error}{hint}") from None
    # A temporary folder itself is private to its owner, and results should not be.
    (made := Path(tempfile.mkdtemp(dir=task.scratch)) / "result").mkdir()
    with collected_doubts():  # the posterior keeps its own
        if task.reports:
            # Bad input should not have to wait for a kernel.
            settle_priors(Likelihood(trace, options.model, None), priors)
            del trace
            posterior, table = _with_report(task, made)
        else:
            posterior = fit(trace, options.model, seed=options.seed, **priors)
            checked = check(posterior, seed=options.seed)
            write_results(made, posterior, states=infer_states(posterior), check=checked)
            table = checked.table
    failed = " ".join(table.index[~table["passed"]])
    row = result_row(posterior) | {"check": f"failed: {failed}" if failed else "passed"}
    files = {path.name: digest(path) for path in sorted(made.iterdir())}
    return Outcome(" ".join(doubts), made, files, data, row)


def _lists_files(path: Path | None) -> bool:
    with suppress(InputError), collected_doubts():
        return bool(
            path and os.path.isfile(path) and path.stat().st_size < 10**6 and read_listing(path)
        )
    return False


def _with_report(task: Task, made: Path) -> tuple[Posterior, pd.DataFrame]:
    from ..notebook import as_html, notebook_folder, run_notebook, write_notebook

    name = "simulated" if task.file is None else task.file.name
    parameters = {"data": task.file and str(task.file), "out": ".", **asdict(task.options)}
    report = run_notebook(notebook_folder() / "analyse.ipynb", parameters, made, name)
    write_notebook(report, made / "report.ipynb")
    with replacing(made / "report.html") as page:
        page.write(as_html(report, name).encode(errors="replace"))
    return read_back(made)


def read_back(folder: Path) -> tuple[Posterior, pd.DataFrame]:
    """A result's posterior, and the table of its check."""
    return load(folder / "posterior.npz"), pd.read_csv(folder / "check.csv", index_col=0)
