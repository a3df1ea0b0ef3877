"""A kernel of this Python, which imports blinklib while its parent imports papermill."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from ..parallel import RELAYED, bars_wanted, thread_count
from .environment import OBJECTS_BETWEEN_COLLECTIONS, blas_variables

_FIRST = f"""
import gc, warnings
gc.set_threshold({OBJECTS_BETWEEN_COLLECTIONS})
# A warning would otherwise put the path of its module into the report.
warnings.formatwarning = lambda text, kind, *_: f"{{kind.__name__}}: {{text}}\\n"
import blinklib.plot, scipy.stats
"""


@contextmanager
def started_kernel(
    folder: Path | None = None, *, may_be_killed: bool = False
) -> Iterator[AsyncKernelManager]:
    """Killing it afterwards is quicker, but a file that it left open would lose its end."""
    with ExitStack() as stack:

        class Kernel(AsyncKernelManager):
            def client(self, **options: Any) -> Any:
                """Papermill does not close its connection to a kernel that it did not start."""
                client = super().client(**options)
                stack.callback(client.stop_channels)
                return client

        kernel = Kernel(kernel_spec_manager=_ThisPython())
        run_sync(kernel.start_kernel)(cwd=folder)
        stack.callback(run_sync(kernel.shutdown_kernel), now=may_be_killed)
        yield kernel


def shows_progress() -> bool:
    return sys.stderr.isatty() and bars_wanted()


class _ThisPython(KernelSpecManager):
    """A user's own python3 kernel would otherwise win, and may not have blinklib."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        settings = {
            "BLINKLIB_PROGRESS": RELAYED if shows_progress() else "0",
            "BLINKLIB_THREADS": str(thread_count()),
            # Other backends would store no pictures.
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            **blas_variables(),
        }
        # Otherwise it remarks on its debugger, its transport, and the interrupt that ends it.
        launch = ["-Xfrozen_modules=off", "-P", "-m", "ipykernel_launcher", "--log-level=CRITICAL"]
        # With -P above, this keeps a script in the user's folder from passing for a library.
        launch.append("--InteractiveShellApp.ignore_cwd=True")
        options = ["--HistoryManager.hist_file=:memory:", "-c", _FIRST, "-f", "{connection_file}"]
        return KernelSpec(argv=[sys.executable, *launch, *options], language="python", env=settings)
