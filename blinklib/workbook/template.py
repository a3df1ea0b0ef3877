"""The notebook that makes each report: the package's own, or one that the user names."""

import ast
import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import as_path

_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


@dataclass(frozen=True)
class Template:
    """A notebook's cells, read once, so that saving it during a run changes nothing."""

    name: str
    text: str  # JSON, with no output and nothing else that running it would change

    @cached_property
    def parameters(self) -> dict[str, str]:
        """Each name that the cell tagged ``parameters`` sets, with the code of its value."""
        found = {}
        for cell in json.loads(self.text)["cells"]:
            if "parameters" in cell["metadata"].get("tags", ()):
                for statement in ast.parse(cell["source"]).body:
                    match statement:
                        case ast.Assign([ast.Name(name)], value):
                            found[name] = ast.unparse(value)
                        case ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                            found[name] = ast.unparse(value)
        return found


def notebook_folder() -> Path:
    """A wheel holds the notebooks inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


@cache
def packaged() -> Template:
    return read_template(notebook_folder() / "analyse.ipynb")


def read_template(path: Path) -> Template:
    """From an ``.ipynb`` file, or from its Jupytext script."""
    path = as_path(path)
    remedy = "Give an edited copy of analyse.ipynb, such as 'blinklib notebooks FOLDER' makes."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The notebook {path.name} cannot be read from {path.absolute().parent}: "
            f"{error.strerror}. Check the path."
        ) from None
    try:
        text = content.decode("utf-8-sig").replace("\r\n", "\n")
        template = Template(path.name, _bare(_cells(text, path.suffix)))
        parameters = template.parameters
    except SyntaxError as error:
        raise InputError(
            f"{path} has a slip in line {error.lineno} of its parameters: {error.msg}. Mend it."
        ) from None
    except Exception:  # the parsers raise all sorts
        raise InputError(f"{path} is not a notebook. {remedy}") from None
    if not {"data", "out"} <= parameters.keys():
        raise InputError(
            f"{path} has no cell tagged 'parameters' that sets data and out, so it cannot be told "
            f"which file to analyse. {remedy}"
        )
    return template


def _cells(text: str, suffix: str) -> Any:
    if suffix.lower() != ".py":
        return json.loads(text)["cells"]  # Jupyter's own reader takes seconds to import
    import jupytext

    return jupytext.reads(text, "py:percent").cells


def _bare(cells: list[dict[str, Any]]) -> str:
    # Papermill would add to the values of an earlier run, if the notebook is itself a report.
    kept = [cell for cell in cells if "injected-parameters" not in cell["metadata"].get("tags", ())]
    for place, cell in enumerate(kept):
        tags, source = cell["metadata"].get("tags", []), "".join(cell["source"])
        cell.update(id=f"cell-{place}", metadata={"tags": tags}, source=source)
        if cell["cell_type"] == "code":
            cell.update(execution_count=None, outputs=[])
    notebook = {"metadata": {"kernelspec": _KERNEL}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook | {"cells": kept}, sort_keys=True)
