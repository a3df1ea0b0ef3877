"""Running the workbook's notebooks under papermill.

Jupyter's libraries are imported late, so that a kernel can be starting meanwhile.
"""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jupyter_client.manager import AsyncKernelManager

from ..errors import InputError, NotebookError
from ..files import replacing
from .kernel import shows_progress, started_kernel


def run_notebook(path: Path, parameters: Mapping[str, Any], folder: Path, label: str) -> Any:
    """The notebook in this file, executed in ``folder`` with these parameters."""
    with started_kernel(folder) as kernel:
        import nbformat

        return execute(nbformat.read(path, as_version=4), path.name, parameters, kernel, label)


def execute(
    notebook: Any, name: str, parameters: Mapping[str, Any], kernel: AsyncKernelManager, label: str
) -> Any:
    """Errors give the notebook's ``name``, and its progress bar has the ``label``."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    # Papermill gets no paths: it would pass them through str.format, which braces break.
    notebook.metadata.pop("jupytext", None)
    try:
        executed = papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            km=kernel,
            progress_bar=shows_progress() and {"desc": label, "leave": False},
            stderr_file=sys.stderr if shows_progress() else None,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        if error.ename == "InputError":
            raise InputError(error.evalue) from None
        if error.ename == "OSError" and (known := re.match(r"\[Errno (\d+)] (.*)", error.evalue)):
            raise OSError(int(known[1]), known[2]) from None
        raise NotebookError(f"{name} stopped with {error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise NotebookError(f"The kernel of {name} died. Is there enough memory?") from None
    for cell in executed.cells:
        if "outputs" in cell:
            cell.outputs = [each for each in cell.outputs if not _is_bar(each)]
    return executed


def _is_bar(output: Any) -> bool:
    return output.get("name") == "stderr" and "\r" in output.text


def write_notebook(notebook: Any, path: Path) -> None:
    with replacing(path) as file:
        file.write(json.dumps(notebook, indent=1).encode())
