"""Workers on this machine.

Each has one file at a time, so a death is pinned on its file. The standard pools fail all waiting
work instead, and cannot stop a worker in the middle of a task.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

import psutil
from tqdm import tqdm

from .analysis import Outcome, Task, analyse, failure

# Windows cannot wait for more at once.
MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def on_processes(tasks: Sequence[Task], n: int) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's place and outcome, as they finish."""
    waiting = list(enumerate(tasks))[::-1]
    busy: dict[_Worker, int] = {}

    def occupy(worker: _Worker) -> None:
        busy[worker], task = waiting.pop()
        with suppress(OSError):  # its death shows when we wait for it
            worker.pipe.send(task)

    try:
        while waiting and len(busy) < n:
            occupy(_Worker())
        while busy:
            # The timeout lets Ctrl-C through on Windows.
            ready = wait([worker.pipe for worker in busy], timeout=0.5)
            for worker in list(busy):
                if worker.pipe not in ready:
                    continue
                place = busy[worker]
                try:
                    outcome, alive = worker.pipe.recv(), True
                except (EOFError, OSError):
                    outcome, alive = failure(tasks[place], worker.epitaph()), False
                if isinstance(outcome, Exception):
                    raise outcome
                if not (alive and waiting):
                    worker.stop()
                    del busy[worker]
                if waiting:
                    occupy(worker if alive else _Worker())
                yield place, outcome
    finally:
        for worker in busy:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _as_inherited():
            self.process.start()
        theirs.close()

    def epitaph(self) -> str:
        self.process.join(5)
        return (
            f"Its worker died with status {self.process.exitcode}. If memory ran out, use fewer "
            "--jobs or longer bins."
        )

    def stop(self) -> None:
        if self.process.is_alive():
            with suppress(psutil.Error):
                # Frozen first, so that it cannot start a kernel in between.
                psutil.Process(self.process.pid).suspend()
                _kill_children(self.process.pid)
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _as_inherited() -> Iterator[None]:
    """A worker leaves Ctrl-C to us, and its matrices are too small to need threads."""
    added = [name for name in _BLAS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _kill_children(pid: int | None) -> None:
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            child.kill()


def _serve(pipe: Any) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    # Its own lock is a semaphore, which a worker that is stopped would be reported to leak.
    tqdm.set_lock(threading.RLock())
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                pipe.send(analyse(task))
            except Exception as error:
                pipe.send(error)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    _kill_children(None)
    os._exit(1)
