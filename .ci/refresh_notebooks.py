"""Rebuild notebooks from their scripts and store fresh output: all, or the names given.

Use it after a change that is meant to alter the output, and read the difference before you commit.
"""

import os
import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"

os.environ["BLINKLIB_PROGRESS"] = "0"
for name in sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.py")):
    notebook = jupytext.read(FOLDER / f"{name}.py")
    # With no timings, versions or random ids, only what really changed shows in a diff.
    for place, cell in enumerate(notebook.cells):
        cell.id = f"cell-{place}"
    quiet = {"record_timing": False, "store_widget_state": False}
    NotebookClient(notebook, extra_arguments=["--log-level=ERROR"], **quiet).execute(cwd=FOLDER)
    # With no kernel, a widget would show as an error. Its text is shown in its place.
    for output in (each for cell in notebook.cells for each in cell.get("outputs", ())):
        output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    notebook.metadata.language_info = {"name": "python"}
    notebook.metadata.jupytext.pop("text_representation", None)
    nbformat.write(notebook, FOLDER / f"{name}.ipynb")
    print(name)
