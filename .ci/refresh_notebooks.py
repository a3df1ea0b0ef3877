"""Rebuild notebooks from their scripts and store fresh output: all, or the names given.

Use it after a change that is meant to alter the output, and read the difference before you commit.
"""

import os
import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

from blinklib.workbook.template import PACKAGED, read_template

FOLDER = Path(__file__).parents[1] / "notebooks"

os.environ["BLINKLIB_PROGRESS"] = "0"
for name in sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.py")):
    notebook = jupytext.read(FOLDER / f"{name}.py")
    # With no timings, versions or random ids, only what really changed shows in a diff.
    for place, cell in enumerate(notebook.cells):
        cell.id = f"cell-{place}"
    client = NotebookClient(notebook, record_timing=False, extra_arguments=["--log-level=ERROR"])
    client.execute(cwd=FOLDER)
    notebook.metadata.language_info = {"name": "python"}
    notebook.metadata.jupytext.pop("text_representation", None)
    nbformat.write(notebook, FOLDER / f"{name}.ipynb")
    if name == "analyse":  # the copy that `blinklib analyse` runs
        PACKAGED.write_bytes(read_template(FOLDER / "analyse.ipynb").text.encode())
    print(name)
