"""Settings for the tests and for the notebooks that nbval runs."""

import os

from hypothesis import settings

# The tests fill the cores already, so BLAS's threads would only wait for one another. This has to
# come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A bar appears only when a cell happens to be slow, so it cannot be compared with stored output.
os.environ["BLINKLIB_PROGRESS"] = "0"


def pytest_configure():
    from blinklib.workbook.startup import trim

    trim()


settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")
