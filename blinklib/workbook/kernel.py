"""A Jupyter kernel of this Python, for one run of a notebook."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from ..parallel import RELAYED, bars_wanted, thread_count
from .startup import OBJECTS_BETWEEN_COLLECTIONS, one_blas_thread

# No run uses the debugger, which takes time to import and warns in older kernels.
_LAUNCH = (
    f"import gc, runpy, sys; gc.set_threshold({OBJECTS_BETWEEN_COLLECTIONS}); "
    "sys.modules['debugpy'] = None; "
    "runpy.run_module('ipykernel_launcher', run_name='__main__', alter_sys=True)"
)


class _ThisPython(KernelSpecManager):
    """A user's own python3 kernel would otherwise win, and may not have blinklib."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        # Otherwise ipykernel remarks on its transport, and on the interrupt that shuts it down.
        options = ["--log-level=CRITICAL", "--HistoryManager.hist_file=:memory:"]
        settings = {
            "BLINKLIB_PROGRESS": RELAYED if shows_progress() else "0",
            "BLINKLIB_THREADS": str(thread_count()),
            # Other backends would store no pictures.
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            **one_blas_thread(),
        }
        command = [sys.executable, "-c", _LAUNCH, "-f", "{connection_file}", *options]
        return KernelSpec(argv=command, language="python", env=settings)


class _Kernel(AsyncKernelManager):
    """Papermill leaves its sockets open if the kernel is not its own, so we keep track of them."""

    clients: tuple[Any, ...] = ()

    def client(self, **options: Any) -> Any:
        self.clients += (super().client(**options),)
        return self.clients[-1]


@contextmanager
def started_kernel(folder: Path, *, may_be_killed: bool = False) -> Iterator[AsyncKernelManager]:
    """It starts in the background, while the caller prepares the notebook.

    Killing it afterwards is quicker, but a file that a notebook left open would lose its end.
    """
    kernel = _Kernel(kernel_spec_manager=_ThisPython())
    finished = False
    try:
        run_sync(kernel.start_kernel)(cwd=os.fspath(folder))
        yield kernel
        finished = True
    finally:
        for client in kernel.clients:
            client.stop_channels()
        if kernel.has_kernel:
            run_sync(kernel.shutdown_kernel)(now=may_be_killed or not finished)


def shows_progress() -> bool:
    return sys.stderr.isatty() and bars_wanted()
