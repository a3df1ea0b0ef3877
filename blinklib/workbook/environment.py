"""Settings for the command's own processes, which are never made in a user's session."""

import os

# With Python's default, the imported modules are searched for garbage again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def blas_variables() -> dict[str, str]:
    """They keep a new process from starting BLAS's threads. Those that the user has set stay."""
    return {name: "1" for name in _BLAS if name not in os.environ}
