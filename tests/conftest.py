import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measured traces."""
    folder = Path(os.environ.get("BLINKLIB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the measured traces are not part of the project; set BLINKLIB_DATA")
    return folder


@pytest.fixture(autouse=True)
def advice_for_python():
    """A notebook that a test runs in this process sets the style of advice, for later tests too."""
    yield
    os.environ.pop("BLINKLIB_ADVICE", None)
