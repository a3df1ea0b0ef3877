"""Making the command's own processes quick to start and to end."""

import atexit
import gc
import os
import sys
from functools import cache

# With Python's default, the imported modules are searched for garbage again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@cache
def trim() -> None:
    """Call it before Jupyter's libraries are imported, and never in a user's own session."""
    # jsonschema imports this optional package if it is there, which then spends over a second on a
    # grammar of web addresses that no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last searches


def one_blas_thread() -> dict[str, str]:
    """For a new process, whose matrices are too small to need threads. The user's setting wins."""
    return {name: "1" for name in _BLAS if name not in os.environ}
