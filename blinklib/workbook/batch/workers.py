"""What a run asks of its workers, on this machine or on a cluster."""

import errno
from collections.abc import Generator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from ...errors import InputError, NotebookError
from ...parallel import one_of_many
from ...version import __version__

Result = TypeVar("Result", covariant=True)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result. The other tasks go on."""

    cause: str


@dataclass(frozen=True, kw_only=True)
class Task(Generic[Result]):
    """Work that writes only into the run's scratch folder."""

    scratch: Path  # absolute, like every path that a worker gets
    threads: int | None  # None if it has the machine to itself
    version: str = field(default_factory=lambda: __version__)

    @property
    def has_own_process(self) -> bool:
        """Whether it leaves the heavy work to a process that it starts, and can stop."""
        return False

    def work(self) -> Result:
        raise NotImplementedError


class Workers(Protocol):
    def threads(self, n_tasks: int) -> int:
        """How many threads each of so many tasks may use."""

    def map(
        self, tasks: Sequence[Task[Result]]
    ) -> Generator[tuple[int, Result | Failure], None, None]:
        """Each task's place and result, as they finish."""


def attempt(task: Task[Result]) -> Result | Failure:
    """Raises only what would fail every other task too."""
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
            return task.work()
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise
        explained = isinstance(error, InputError | NotebookError | OSError)
        return Failure(str(error) if explained else f"{type(error).__name__}: {error}")
