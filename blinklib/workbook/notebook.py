"""Running a notebook under papermill, in a kernel of this Python."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from ..errors import InputError, NotebookError
from ..files import replacing
from ..parallel import RELAYED, bars_wanted, thread_count
from .environment import OBJECTS_BETWEEN_COLLECTIONS, one_blas_thread


def run_notebook(path: Path, parameters: Mapping[str, Any], folder: Path, label: str) -> Any:
    """The notebook in this file, executed in ``folder`` with these parameters."""
    return execute(nbformat.read(path, as_version=4), path.name, parameters, folder, label)


def execute(
    notebook: Any,
    name: str,
    parameters: Mapping[str, Any],
    folder: Path,
    label: str,
    *,
    may_be_killed: bool = False,
) -> Any:
    """Errors give the notebook's ``name``, and its progress bar has the ``label``.

    Killing its kernel afterwards is quicker, but a file that it left open would lose its end.
    """
    notebook.metadata.pop("jupytext", None)
    try:
        # Papermill gets no paths: it would pass them through str.format, which braces break.
        executed = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            kernel_manager_class=_Kernel,
            shutdown_kernel="immediate" if may_be_killed else "graceful",
            resources={"metadata": {"path": str(folder)}},
            progress_bar=_shows_progress() and {"desc": label, "leave": False},
            stderr_file=sys.stderr if _shows_progress() else None,
        )
    except papermill.PapermillExecutionError as error:
        raise _as_our_error(name, error.ename, error.evalue) from None
    except DeadKernelError:
        raise NotebookError(f"The kernel of {name} died. Is there enough memory?") from None
    executed.metadata.papermill.input_path = name  # in place of a second copy of the notebook
    for cell in executed.cells:
        if "outputs" in cell:
            cell.outputs = [each for each in cell.outputs if not _is_bar(each)]
    return executed


def write_notebook(notebook: Any, path: Path) -> None:
    with replacing(path) as file:
        file.write(nbformat.writes(notebook).encode(errors="replace"))


class _ThisPython(KernelSpecManager):
    """A user's own python3 kernel would otherwise win, and may not have blinklib."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        settings = {
            "BLINKLIB_PROGRESS": RELAYED if _shows_progress() else "0",
            "BLINKLIB_THREADS": str(thread_count()),
            # Other backends would store no pictures.
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            **one_blas_thread(),
        }
        # Otherwise it remarks on its debugger, its transport, and the interrupt that ends it.
        launch = ["-Xfrozen_modules=off", "-m", "ipykernel_launcher", "--log-level=CRITICAL"]
        first = (
            f"import gc, warnings; gc.set_threshold({OBJECTS_BETWEEN_COLLECTIONS}); "
            # A warning would otherwise put the path of its module into the page.
            "warnings.formatwarning = lambda text, kind, *_: f'{kind.__name__}: {text}\\n'"
        )
        command = [sys.executable, *launch, "-c", first, "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python", env=settings)


class _Kernel(AsyncKernelManager):
    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=_ThisPython(), **options)


def _as_our_error(notebook: str, kind: str, message: str) -> BaseException:
    """What a cell raised, which reaches us only as text."""
    if kind == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if kind == "InputError":
        return InputError(message)
    if kind == "OSError" and (known := re.match(r"\[Errno (\d+)] (.*)", message)):
        return OSError(int(known[1]), known[2])
    return NotebookError(f"{notebook} stopped with {kind}: {message}")


def _shows_progress() -> bool:
    return sys.stderr.isatty() and bars_wanted()


def _is_bar(output: Any) -> bool:
    return output.get("name") == "stderr" and "\r" in output.text
