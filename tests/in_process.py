"""Running a notebook's script in the tests' own process, which spares the start of a kernel."""

import warnings

import jupytext
import matplotlib.pyplot as plt

from blinklib.workbook.template import notebook_folder


def run_here(name, edit="", /, **changes):
    """The notebook's variables after a run with other parameters, and then with the code `edit`."""
    values = {}
    with plt.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non-interactive")
        try:
            for cell in jupytext.read(notebook_folder() / f"{name}.py").cells:
                if cell.cell_type == "code":
                    exec(cell.source, values)
                if "parameters" in cell.metadata.get("tags", ()):
                    parameters = set(values)
                    values |= changes
                    exec(edit, values)
                    assert set(values) == parameters, f"{name} has no such parameter"
        finally:
            plt.close("all")
    return values
