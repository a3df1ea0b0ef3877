"""Workers on this machine.

Each has one task at a time, so a death is pinned on its task. The standard pools fail all waiting
work instead, and cannot stop a worker in the middle of a task.
"""

import ctypes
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

from ...parallel import thread_count
from ..startup import one_blas_thread, trim
from .workers import Failure, Result, Task, attempt

# Windows cannot wait for more at once.
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize


class Processes:
    """Workers that start when they are first needed, and last until `close`."""

    def __init__(self, at_once: int | None) -> None:
        self.size = min(at_once or thread_count(), thread_count(), _MOST_WORKERS)
        self.idle: list[_Worker] = []

    def threads(self, n_tasks: int) -> int:
        return thread_count() // max(min(self.size, n_tasks), 1)

    def map(
        self, tasks: Sequence[Task[Result]]
    ) -> Generator[tuple[int, Result | Failure], None, None]:
        if len(tasks) == 1 and tasks[0].has_own_process:
            yield 0, attempt(tasks[0])  # a worker would only add the time that it takes to start
            return
        waiting = list(enumerate(tasks))[::-1]
        busy: dict[_Worker, int] = {}

        def hand_out() -> None:
            while waiting and len(busy) < self.size:
                worker = self.idle.pop() if self.idle else _Worker()
                busy[worker], task = waiting.pop()
                with suppress(OSError):  # its death shows when we wait for it
                    worker.pipe.send(task)

        try:
            hand_out()
            while busy:
                # The timeout lets Ctrl-C through on Windows.
                ready = wait([worker.pipe for worker in busy], timeout=0.5)
                for worker in [worker for worker in busy if worker.pipe in ready]:
                    result = self._collect(worker)
                    place = busy.pop(worker)
                    if isinstance(result, Exception):
                        raise result
                    hand_out()
                    yield place, result
        finally:
            for worker in busy:
                worker.stop()

    def _collect(self, worker: "_Worker") -> Any:
        try:
            result = worker.pipe.recv()
        except (EOFError, OSError):
            result = Failure(worker.cause_of_death())
            worker.stop()
        else:
            self.idle.append(worker)
        return result

    def close(self) -> None:
        while self.idle:
            self.idle.pop().stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _as_inherited():
            self.process.start()
        theirs.close()

    def cause_of_death(self) -> str:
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
    os.environ.update(added := one_blas_thread())
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    _ignore_console_ctrl_c(True)
    try:
        yield
    finally:
        _ignore_console_ctrl_c(False)
        signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _ignore_console_ctrl_c(ignore: bool) -> None:
    """On Windows a new process inherits this setting, and not an ignored signal."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, ignore)


def _kill_children(pid: int | None) -> None:
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            child.kill()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    trim()
    threading.Thread(target=_die_with_parent, daemon=True).start()
    # Its own lock is a semaphore, which a worker that is stopped would be reported to leak.
    tqdm.set_lock(threading.RLock())
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                pipe.send(attempt(task))
            except Exception as error:
                pipe.send(error)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    _kill_children(None)
    os._exit(1)
