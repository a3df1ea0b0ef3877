"""Tasks on executors, in a way that lets the others go on if one fails."""

import errno
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from ...errors import InputError, NotebookError
from ...parallel import bars_wanted, one_of_many
from ...version import __version__

Result = TypeVar("Result")
# It is given the run's scratch folder, and writes nowhere else.
Task = Callable[[Path], Result]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result. The other tasks go on."""

    cause: str


@dataclass
class Workers:
    """Each executor gets one task at a time, so that a worker's death costs only that task."""

    new_executor: Callable[[], Executor]
    size: int
    cores: int  # that the tasks share; each has at least one
    death: type[Exception]
    are_local: bool
    idle: list[Executor] = field(default_factory=list)

    def map(
        self, tasks: Mapping[int, Task[Result]], scratch: Path, label: str = "analysing"
    ) -> Iterator[tuple[int, Result | Failure]]:
        """Each task's number and result, as they finish."""
        # A lone task has its machine to itself, and shows its own progress.
        threads = max(self.cores // min(self.size, len(tasks)), 1) if len(tasks) > 1 else None
        waiting, busy = list(tasks)[::-1], dict[Future[Any], tuple[int, Executor]]()
        finished: list[tuple[int, Result | Failure]] = []
        hidden = None if threads and bars_wanted() else True
        with tqdm(desc=label, total=len(tasks), leave=False, disable=hidden) as bar:
            while waiting or busy or finished:
                while waiting and len(busy) < self.size:
                    executor = self.idle.pop() if self.idle else self.new_executor()
                    with suppress(self.death):  # while it was idle
                        call = partial(attempt, tasks[waiting[-1]], scratch, threads, __version__)
                        future = executor.submit(call)
                        busy[future] = waiting.pop(), executor
                yield from finished  # only now, so that no worker waits while they are stored
                # The timeout lets Ctrl-C through on Windows.
                done = wait(busy, timeout=0.5, return_when=FIRST_COMPLETED).done
                finished = [self._collect(future, *busy.pop(future)) for future in done]
                bar.update(len(finished))

    def _collect(self, future: Future[Any], number: int, executor: Executor) -> tuple[int, Any]:
        try:
            result = future.result()
        except self.death:
            cause = "Its worker died. If memory ran out, use fewer --jobs or longer bins."
            return number, Failure(cause)
        except (InputError, OSError):
            raise
        except Exception as error:
            raise OSError(
                f"The workers failed ({type(error).__name__}: {error}). On a cluster, is the "
                "scheduler still running, and is blinklib installed on its workers?"
            ) from None
        self.idle.append(executor)
        return number, result


def attempt(
    task: Task[Result], scratch: Path, threads: int | None = None, version: str = __version__
) -> Result | Failure:
    """Raises only what would fail every other task too."""
    if version != __version__:
        raise InputError(
            f"A worker has blinklib {__version__}, and this is {version}. Install the same."
        )
    if not scratch.is_dir():
        raise InputError(
            f"A worker cannot see {scratch.parents[1]}. Keep the data and --out on a file system "
            "that all machines share."
        )
    try:
        with one_of_many(threads) if threads else nullcontext():
            return task(scratch)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise
        explained = isinstance(error, InputError | NotebookError | OSError)
        return Failure(str(error) if explained else f"{type(error).__name__}: {error}")
