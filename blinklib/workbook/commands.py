"""The workbook as a whole: reproducing the paper, copying the notebooks, opening them."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import replacing, scratch_folder
from .notebook import run_notebook, write_notebook
from .template import notebook_folder

START = "00_start_here.ipynb"

# What each notebook's parameters become for the paper's sizes.
FULL_SIZE: dict[str, dict[str, Any]] = {
    "01_blinking_traces": {},
    "02_single_step_inference": {"grid_size": 50, "repeats": 100},
    "03_threshold_comparison": {"repeats": 50},
    "04_ctmc_inference": {"whole_grid": True, "repeats": 100},
    "05_single_step_applicability": {"map_size": 150, "repeats": 40},
    "06_subinterval_convergence": {"map_size": 150, "whole_grid": True, "repeats": 20},
    "07_state_inference": {"repeats": 40},
}


def reproduce(name: str, out: Path) -> Iterator[Path]:
    """Run one notebook at full size. Gives the figures, and then the executed notebook."""
    (out / "executed").mkdir(parents=True, exist_ok=True)
    with scratch_folder(out) as scratch:
        parameters = FULL_SIZE[name] | {"figure_folder": "."}
        executed = run_notebook(notebook_folder() / f"{name}.ipynb", parameters, scratch, name)
        for figure in sorted(scratch.glob("fig*")):
            yield figure.replace(out / figure.name)
    write_notebook(executed, out / "executed" / f"{name}.ipynb")
    yield out / "executed" / f"{name}.ipynb"


def copy_notebooks(folder: Path) -> None:
    """Copy the pairs, unless that would overwrite somebody's edits."""
    # Scripts last: Jupytext will not open a notebook that is newer than its script.
    copies = {
        folder / path.name: path.read_bytes()
        for kind in ("ipynb", "py")
        for path in sorted(notebook_folder().glob(f"*.{kind}"))
    }
    if changed := [
        path for path, content in copies.items() if path.exists() and path.read_bytes() != content
    ]:
        raise InputError(
            f"{changed[0]} exists and differs, so it would be lost. Choose a new folder."
        )
    for path, content in copies.items():
        with replacing(path) as file:
            file.write(content)


def open_lab(folder: Path | None, options: Sequence[str]) -> int:
    """JupyterLab on the notebooks, in which either file of a pair opens as a notebook."""
    if folder is None:
        if (folder := notebook_folder()).parent == Path(__file__).parents[1]:
            raise InputError(
                "An upgrade would undo edits to the installed notebooks. Run 'blinklib notebooks "
                "FOLDER', then 'blinklib lab FOLDER'."
            )
    elif not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Make one with 'blinklib notebooks {folder}'.")
    _level_times(folder)
    settings = Path(__file__).with_name("lab_settings")
    opens_start = (folder / START).is_file() and not any("default_url" in o for o in options)
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--LabApp.app_settings_dir={settings}",
        f"--ContentsManager.pre_save_hook={__name__}.drop_session_metadata",
        *[f"--LabApp.default_url=/lab/tree/{START}"] * opens_start,
        *options,
        str(folder.resolve()),
    ]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that signals reach the server itself
    return subprocess.call(command)


def drop_session_metadata(model: dict[str, Any], **_: Any) -> None:
    """JupyterLab notes these on opening, so that its autosave would change an untouched pair."""
    if model["type"] != "notebook":
        return
    metadata = model["content"]["metadata"]
    if metadata.get("language_info", {}).get("name") == "python":
        metadata["language_info"] = {"name": "python"}
    if not any(each.get("state") for each in metadata.get("widgets", {}).values()):
        metadata.pop("widgets", None)


def _level_times(folder: Path) -> None:
    """Jupytext refuses a notebook newer than its script, as after git changed its output."""
    import jupytext

    for script in folder.glob("*.py"):
        notebook = script.with_suffix(".ipynb")
        if notebook.exists() and notebook.stat().st_mtime > script.stat().st_mtime:
            with suppress(ValueError, OSError):
                ours, theirs = (
                    [cell.source for cell in jupytext.read(path).cells]
                    for path in (script, notebook)
                )
                if ours == theirs:
                    script.touch()
