"""Workers of a dask scheduler."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ...errors import InputError, shown
from .analysis import Outcome, Task, analyse, failure

# Enough to keep a large cluster busy, and few enough that memory stays flat.
_AHEAD = 2000


@contextmanager
def connected(address: str) -> Iterator[Any]:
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
        yield client


def on_cluster(
    tasks: Sequence[Task], client: Any, ahead: int | None
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's place and outcome, as they finish. Dask reruns what a dead worker held."""
    import distributed

    if tasks and not client.nthreads():
        print("blinklib: the scheduler has no workers yet. Waiting for some.", file=sys.stderr)
    places, waiting = {}, enumerate(tasks)
    finished = distributed.as_completed(loop=client.loop)

    def submit(n: int) -> None:
        for place, task in islice(waiting, n):
            future = client.submit(analyse, task, pure=False)
            places[future.key] = place
            finished.add(future)

    submit(ahead or _AHEAD)
    for future in finished:
        place = places.pop(future.key)
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = failure(
                tasks[place], "Every worker that tried it died. Give them more memory."
            )
        except (InputError, OSError):
            raise
        except Exception as error:
            raise OSError(
                f"The cluster failed ({type(error).__name__}: {error}). Is the scheduler still "
                "running, and is blinklib installed on its workers?"
            ) from None
        future.release()
        submit(1)
        yield place, outcome
