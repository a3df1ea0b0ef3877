"""One run at a time in a folder of results, also on file systems that have no locks."""

from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

# The seconds without a sign of life after which a run counts as dead. They leave room for a slow
# network, and are all that a killed job costs the next.
PATIENCE = 10.0


def locked(folder: Path) -> AbstractContextManager[object]:
    """Hold the folder in a way that does not outlast the process, or raise `Timeout`."""
    try:
        return FileLock(folder / "lock", fallback_to_soft=False).acquire(blocking=False)
    except (Timeout, PermissionError):
        raise
    except OSError:  # a file system without locks may answer ENOLCK, EOPNOTSUPP, ENOSYS or EINVAL
        lease = SoftFileLease(folder / "lease", lease_duration=PATIENCE)
        return lease.acquire(timeout=1.5 * PATIENCE)
