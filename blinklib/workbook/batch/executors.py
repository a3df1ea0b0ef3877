"""Where the workers come from: loky's processes on this machine, or a dask scheduler."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, contextmanager, suppress

import loky
import psutil
from tqdm import tqdm

from ...errors import InputError, shown
from ...parallel import thread_count
from ..environment import OBJECTS_BETWEEN_COLLECTIONS, blas_variables
from .workers import Workers

# Enough to keep a large cluster busy, and few enough that memory stays flat.
_AHEAD = 2000


@contextmanager
def on_this_machine(at_once: int | None) -> Iterator[Workers]:
    """They start when they are first needed, and are killed at the end with their kernels."""
    cores = thread_count()
    with ExitStack() as stack, warnings.catch_warnings():
        # Loky replaces a worker whose memory has grown, which loses nothing.
        warnings.filterwarnings("ignore", "A worker .* while some jobs")
        size = min(at_once or cores, cores)
        yield Workers(lambda: _process(stack), size, cores, BrokenExecutor, are_local=True)


@contextmanager
def on_a_cluster(address: str, at_once: int | None) -> Iterator[Workers]:
    """Dask gives a dead worker's tasks to others, and gives up on one that kills several."""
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
        if not client.nthreads():
            print("blinklib: the scheduler has no workers yet. Waiting for some.", file=sys.stderr)
        executor = client.get_executor(pure=False)
        size = at_once or _AHEAD
        yield Workers(lambda: executor, size, 1, distributed.KilledWorker, are_local=False)


def _process(stack: ExitStack) -> Executor:
    executor: Executor = loky.ProcessPoolExecutor(
        1, initializer=_prepare, initargs=(os.getpid(),), env=blas_variables()
    )
    stack.callback(executor.shutdown, kill_workers=True)  # type: ignore[call-arg]
    # The process starts with its first task, and inherits this for the time of its imports.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        executor.submit(int)
    finally:
        signal.signal(signal.SIGINT, handler)
    return executor


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    # Its own lock is a semaphore, which a worker that is killed would be reported to leak.
    tqdm.set_lock(threading.RLock())


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers. Their kernels follow by themselves."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(1)
