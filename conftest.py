"""Settings for the tests and for the notebooks that nbval runs."""

import compileall
import os
import runpy
from pathlib import Path

from hypothesis import settings

# The tests fill the cores already, so BLAS's threads would only wait for one another. This has to
# come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A bar appears only when a cell happens to be slow, so it cannot be compared with stored output.
os.environ["BLINKLIB_PROGRESS"] = "0"

# IPython runs this file at the start of each kernel, in place of any that the user has.
os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "tests" / "startup.py")
runpy.run_path(os.environ["PYTHONSTARTUP"])


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        # Where Python writes no bytecode by itself, each of some hundred processes would compile.
        compileall.compile_dir(Path(__file__).with_name("blinklib"), quiet=2)


settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")
