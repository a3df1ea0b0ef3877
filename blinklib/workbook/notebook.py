"""Running a notebook under papermill."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from ..errors import InputError, NotebookError
from ..files import replacing
from .kernel import shows_progress, started_kernel

_PATIENCE = 3600  # seconds; a cluster's file system can make the kernel's imports very slow


def run_notebook(path: Path, parameters: Mapping[str, Any], folder: Path, label: str) -> Any:
    """The notebook in this file, executed in ``folder`` with these parameters."""
    with started_kernel(folder) as kernel:
        return execute(nbformat.read(path, as_version=4), path.name, parameters, kernel, label)


def execute(
    notebook: Any, name: str, parameters: Mapping[str, Any], kernel: Any, label: str
) -> Any:
    """Errors give the notebook's ``name``, and its progress bar has the ``label``."""
    notebook.metadata.pop("jupytext", None)
    try:
        # Papermill gets no paths: it would pass them through str.format, which braces break.
        executed = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            km=kernel,
            start_timeout=_PATIENCE,
            progress_bar=shows_progress() and {"desc": label, "leave": False},
            stderr_file=sys.stderr if shows_progress() else None,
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


def _as_our_error(notebook: str, kind: str, message: str) -> BaseException:
    """What a cell raised, which reaches us only as text."""
    if kind == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if kind == "InputError":
        return InputError(message)
    if kind == "OSError" and (known := re.match(r"\[Errno (\d+)] (.*)", message)):
        return OSError(int(known[1]), known[2])
    return NotebookError(f"{notebook} stopped with {kind}: {message}")


def _is_bar(output: Any) -> bool:
    return output.get("name") == "stderr" and "\r" in output.text
