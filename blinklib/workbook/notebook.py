"""Running the workbook's notebooks under papermill, and turning them into pages."""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ..errors import InputError, NotebookError
from ..files import replacing
from ..parallel import RELAYED, bars_wanted, thread_count


class _ThisPython(KernelSpecManager):
    """A user's own python3 kernel would otherwise win, and may not have blinklib."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        # Otherwise ipykernel remarks on its transport, and on the interrupt that shuts it down.
        launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
        settings = {
            "BLINKLIB_PROGRESS": RELAYED if _shows_progress() else "0",
            "BLINKLIB_THREADS": str(thread_count()),
            # Otherwise older kernels warn of their debugger, which no run uses.
            "PYDEVD_DISABLE_FILE_VALIDATION": "1",
            # Other backends would store no pictures.
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        }
        return KernelSpec(argv=[sys.executable, *launch], language="python", env=settings)


class _Kernels(AsyncKernelManager):
    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=_ThisPython(), **options)


def run_notebook(path: Path, parameters: Mapping[str, Any], folder: Path, label: str) -> Any:
    """The notebook in this file, executed in ``folder`` with these parameters."""
    return execute(nbformat.read(path, as_version=4), path.name, parameters, folder, label)


def execute(
    notebook: Any, name: str, parameters: Mapping[str, Any], folder: Path, label: str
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
            kernel_manager_class=_Kernels,
            # Papermill's own cwd would move every thread of this process.
            resources={"metadata": {"path": str(folder)}},
            progress_bar=_shows_progress() and {"desc": label, "leave": False},
            stderr_file=sys.stderr if _shows_progress() else None,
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


def _shows_progress() -> bool:
    return sys.stderr.isatty() and bars_wanted()


def _is_bar(output: Any) -> bool:
    return output.get("name") == "stderr" and "\r" in output.text


def write_notebook(notebook: Any, path: Path) -> None:
    with replacing(path) as file:
        file.write(json.dumps(notebook, indent=1).encode())


def as_html(notebook: Any, title: str) -> str:
    """A page with the prose and the results but no code, which needs no network."""
    from nbconvert import HTMLExporter
    from nbconvert.preprocessors import TagRemovePreprocessor

    exporter = HTMLExporter(
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_input_prompt=True,
        exclude_anchor_links=True,
    )
    exporter.register_preprocessor(TagRemovePreprocessor(remove_cell_tags={"notebook-only"}), True)
    page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": title}})
    # The template's scripts fetch typesetters for formulas and diagrams, and a report has neither.
    page = re.sub(r"<script\b.*?</script>", "", page, flags=re.DOTALL)
    return page.replace(
        "</head>", "<style>main { max-width: 60em; margin: auto }</style></head>", 1
    )
