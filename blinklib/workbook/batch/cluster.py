"""Workers of a dask scheduler."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ...errors import InputError, shown
from .workers import Failure, Result, Task, attempt

# Enough to keep a large cluster busy, and few enough that memory stays flat.
_AHEAD = 2000


@contextmanager
def connected(address: str, at_once: int | None) -> Iterator["Cluster"]:
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            "--scheduler needs dask. Install it with: python -m pip install distributed (in a "
            "checkout: python -m uv run --extra cluster blinklib ...)"
        ) from None
    try:
        if not address.strip():  # dask would start a cluster of its own
            raise ValueError(address)
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {shown(address)}. Give the address that it printed, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield Cluster(client, at_once or _AHEAD)


class Cluster:
    """Dask reruns what a dead worker held."""

    def __init__(self, client: Any, ahead: int) -> None:
        self.client, self.ahead = client, ahead

    def threads(self, n_tasks: int) -> int:
        return 1

    def map(
        self, tasks: Sequence[Task[Result]]
    ) -> Generator[tuple[int, Result | Failure], None, None]:
        import distributed

        if tasks and not self.client.nthreads():
            print("blinklib: the scheduler has no workers yet. Waiting for some.", file=sys.stderr)
        places, waiting = {}, enumerate(tasks)
        finished = distributed.as_completed(loop=self.client.loop)

        def submit(n: int) -> None:
            for place, task in islice(waiting, n):
                future = self.client.submit(attempt, task, pure=False)
                places[future.key] = place
                finished.add(future)

        submit(self.ahead)
        for future in finished:
            place = places.pop(future.key)
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = Failure("Every worker that tried it died. Give them more memory.")
            except (InputError, OSError):
                raise
            except Exception as error:
                raise OSError(
                    f"The cluster failed ({type(error).__name__}: {error}). Is the scheduler still "
                    "running, and is blinklib installed on its workers?"
                ) from None
            future.release()
            submit(1)
            yield place, result
