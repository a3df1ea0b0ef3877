"""Threads and progress bars for long work."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Floats, Ints
from .errors import InputError

# The BLINKLIB_PROGRESS of a kernel whose text is passed on to a terminal.
RELAYED = "text"
# The costliest point of a class may cost this many times as much as the cheapest.
_UNLIKE = 3

Task = TypeVar("Task")
Result = TypeVar("Result")

_share: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def one_of_many(threads: int) -> Iterator[None]:
    """For work that runs beside other work: few threads, and no bars of its own."""
    token = _share.set(threads)
    try:
        yield
    finally:
        _share.reset(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small, and BLAS's idle threads would spin on the cores that we need."""
    with _blas().limit(limits=1, user_api="blas"):
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def bars_wanted() -> bool:
    return os.environ.get("BLINKLIB_PROGRESS") != "0" and _share.get() is None


def thread_count() -> int:
    """The cores that this process may use, capped by ``BLINKLIB_THREADS``."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    cap = os.environ.get("BLINKLIB_THREADS", "").strip()
    if cap and not (cap.isdecimal() and int(cap) > 0):
        raise InputError(f"BLINKLIB_THREADS={cap} is no number of threads. Set it to 1 or more.")
    return min(cores, int(cap or cores), _share.get() or cores)


@contextmanager
def progress_bar(
    label: str | None, total: int | None = None, unit: str = "step"
) -> Iterator[Callable[..., None]]:
    """Gives a function to call at each step, with any new label. A bar shows after a second."""
    wanted = label is not None and bars_wanted()
    begun, done, bar = time.monotonic(), 0, None

    def advance(new_label: str | None = None) -> None:
        nonlocal done, bar, label
        done, label = done + 1, new_label or label
        if bar is not None:
            bar.set_description_str(label, refresh=bool(new_label))
            bar.update()
        elif wanted and time.monotonic() - begun > 1:
            bar = _bar(label, total, done, unit)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _bar(label: str | None, total: int | None, done: int, unit: str) -> Any:
    """Never a widget: a saved notebook would show an error in its place."""
    from tqdm import tqdm

    options = {"desc": label, "total": total, "initial": done, "unit": unit, "leave": False}
    if os.environ.get("BLINKLIB_PROGRESS") == RELAYED:
        return tqdm(**options)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return tqdm(**options, file=_Display(), ncols=80, mininterval=0.3)
    return tqdm(**options, disable=None)  # hidden when stderr is a file


class _Display:
    """A file for a bar, which is one line of a notebook's output, and leaves nothing behind."""

    encoding = "utf-8"

    def __init__(self) -> None:
        from IPython.display import display

        self.handle = display({"text/plain": ""}, raw=True, display_id=True)

    def write(self, text: str) -> None:
        self.handle.update({"text/plain": text.strip()}, raw=True)

    def flush(self) -> None:
        """Each line is sent at once."""


def by_cost(costs: Floats, overhead: float) -> list[Ints]:
    """Classes of points of similar cost, since each pays for the costliest, which comes first."""
    order = np.argsort(-costs, kind="stable")
    sizes = np.log(np.maximum(costs[order], _UNLIKE * overhead))
    return np.split(order, np.flatnonzero(np.diff((sizes[0] - sizes) // np.log(_UNLIKE))) + 1)


def in_threads(
    work: Callable[[Task], Result], tasks: Sequence[Task], label: str | None = None
) -> Iterator[Result]:
    """The results of ``work``, in the order of the tasks. Ctrl-C waits only for running ones."""
    threads = min(thread_count(), len(tasks))
    if len(tasks) == 1:
        yield work(tasks[0])
        return
    if threads <= 1:
        with progress_bar(label, len(tasks), "block") as advance:
            for task in tasks:
                yield work(task)
                advance()
        return
    # A pool per call, since a lasting one would not survive a fork.
    pool = ThreadPoolExecutor(threads)
    try:
        with progress_bar(label, len(tasks), "block") as advance:
            # Submitting only a little ahead keeps the waiting results few.
            ahead = 8 * threads
            futures = {i: pool.submit(work, task) for i, task in enumerate(tasks[:ahead])}
            for i in range(len(tasks)):
                result = futures.pop(i).result()
                if i + ahead < len(tasks):
                    futures[i + ahead] = pool.submit(work, tasks[i + ahead])
                advance()
                yield result
    finally:
        pool.shutdown(cancel_futures=True)
