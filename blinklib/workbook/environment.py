"""Settings for the workers and kernels that a command starts."""

import os

_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def one_blas_thread() -> dict[str, str]:
    """Our matrices are too small to need threads. The user's own setting wins."""
    return {name: "1" for name in _BLAS if name not in os.environ}
