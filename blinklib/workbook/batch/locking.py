"""One run at a time in a folder of results, also on file systems that have no locks."""

import errno
import itertools
import secrets
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Seconds between a run's signs of life, and without one before it counts as dead. The second
# leaves room for a slow network, and is all that a killed job costs the next.
HEARTBEAT, PATIENCE = 1.0, 10.0

# How POSIX and Windows say that somebody holds the lock.
_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


class InUseError(Exception):
    """Another run has the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, in a way that does not outlast the process."""
    with ExitStack() as stack:
        file = stack.enter_context((folder / "lock").open("ab"))
        try:
            _lock(file)
        except OSError as error:
            if error.errno in _HELD:
                raise InUseError from None
            # A file system without locks may answer ENOLCK, EOPNOTSUPP, ENOSYS or EINVAL.
            stack.enter_context(_heartbeat(folder / "heartbeat"))
        yield


def _lock(file: BinaryIO) -> None:
    """Closing the file releases it."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def _heartbeat(path: Path) -> Iterator[None]:
    """A file that keeps changing while its run lives. Machines need not agree on the time."""
    _remove_if_dead(path)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InUseError from None
    finished, run = threading.Event(), secrets.token_hex(8)

    def beat() -> None:
        for count in itertools.count():
            with suppress(OSError):  # a full disk is for the run itself to report
                path.write_text(f"{run} {count}", encoding="ascii")
            if finished.wait(HEARTBEAT):
                return

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
        path.unlink(missing_ok=True)


def _remove_if_dead(path: Path) -> None:
    with suppress(FileNotFoundError):
        first, deadline = path.read_bytes(), time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 2)
            if path.read_bytes() != first:
                raise InUseError
        path.unlink()
