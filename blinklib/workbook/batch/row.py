"""A result's row in the table of many, from the files in its folder."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...posterior.posterior import Posterior
from ...trace import as_list
from ..results import ANSWER

# What a trace has, whether or not it blinks.
_WITHOUT_BLINKING = ("bleach_time", "brightness_sd")


def result_row(folder: Path, posterior: Posterior) -> tuple[dict[str, Any], dict[str, str]]:
    """The verdict, the medians and the 95% intervals; and the units of the answer's rows.

    After a search, a model's own numbers are given only if the trace blinks.
    """
    answer, summary, derived = (
        pd.read_csv(folder / name, index_col=0, float_precision="round_trip").fillna(
            {"limit": "", "unit": ""}
        )
        for name in (ANSWER, "summary.csv", "derived.csv")
    )
    traces, verdict = as_list(posterior.trace), answer["verdict"].iloc[0]
    row = {"verdict": verdict, "n_bins": sum(map(len, traces)), "bin_width": traces[0].bin_width}
    own = {name: _cells(name, value, value, value, "") for name, value in posterior.known.items()}
    for table in (derived, summary):
        columns = table[["median", "low", "high", "limit"]]
        own |= {each[0]: _cells(*each) for each in columns.itertuples()}
    is_withheld = verdict != "blinks" and (folder / "selection.csv").exists()
    for name in [*posterior.model.parameters, *derived.index]:
        # Each trace of a group has a time of bleaching, and those stay in derived.csv.
        if not name.startswith("bleach_time_") and (name in _WITHOUT_BLINKING or not is_withheld):
            row |= own[name]
    for each in answer[["median", "low", "high", "limit"]].itertuples():
        row |= _cells(*each)
    checks = pd.read_csv(folder / "check.csv", dtype={"passed": "boolean"})
    failed = " ".join(checks["check"][~checks["passed"]].unique())
    row |= {
        "warnings": " ".join(posterior.warnings),
        "check": f"failed: {failed}" if failed else "passed",
    }
    row |= {"model": posterior.model.name}
    row |= {"n_traces": len(traces)} if isinstance(posterior.trace, list) else {}
    return row, dict(answer["unit"])


def _cells(name: str, median: float, low: float, high: float, limit: str) -> dict[str, Any]:
    """Without what the data do not determine."""
    cells = {name: median, f"{name}_low": low, f"{name}_high": high}
    known = (not limit, limit in ("", "lower"), limit in ("", "upper"))
    return {
        key: float(value) if is_known and np.isfinite(value) else None
        for (key, value), is_known in zip(cells.items(), known, strict=True)
    }
