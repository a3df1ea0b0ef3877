"""A result's row in the table of many, from the files in its folder."""

import csv
import math
from pathlib import Path
from typing import Any

from ...posterior.posterior import Posterior
from ...trace import as_list
from ..results import ANSWER

ENDS, _NUMBERS = ("", "_low", "_high"), ("median", "low", "high")
# What a trace has, whether or not it blinks.
_WITHOUT_BLINKING = ("bleach_time", "brightness_sd")


def result_row(folder: Path, posterior: Posterior) -> tuple[dict[str, Any], dict[str, str]]:
    """The verdict, the medians and the 95% intervals; and the units of the answer's rows.

    After a search, a model's own numbers are given only if the trace blinks.
    """
    answer, summary, derived = (
        _rows(folder / name) for name in (ANSWER, "summary.csv", "derived.csv")
    )
    traces, verdict = as_list(posterior.trace), answer["rate_on"]["verdict"]
    row = {"verdict": verdict, "n_bins": sum(map(len, traces)), "bin_width": traces[0].bin_width}
    known = {
        k: dict.fromkeys(_NUMBERS, repr(v)) | {"limit": ""} for k, v in posterior.known.items()
    }
    every = derived | summary | known
    is_withheld = verdict != "blinks" and (folder / "selection.csv").exists()
    for name in [*posterior.model.parameters, *derived]:
        # Each trace of a group has a time of bleaching, and those stay in derived.csv.
        if not name.startswith("bleach_time_") and (name in _WITHOUT_BLINKING or not is_withheld):
            row |= _cells(name, every[name])
    for name, own in answer.items():
        row |= _cells(name, own)
    with (folder / "check.csv").open(encoding="utf-8", newline="") as file:
        failed = {each["check"]: None for each in csv.DictReader(file) if each["passed"] == "False"}
    row["warnings"] = " ".join(posterior.warnings)
    row["check"] = f"failed: {' '.join(failed)}" if failed else "passed"
    row["model"] = posterior.model.name
    row |= {"n_traces": len(traces)} if isinstance(posterior.trace, list) else {}
    return row, {name: own["unit"] for name, own in answer.items()}


def _rows(path: Path) -> dict[str, dict[str, str]]:
    """By their first cell. Python's own conversion of the others keeps every digit."""
    with path.open(encoding="utf-8", newline="") as file:
        return {next(iter(each.values())): each for each in csv.DictReader(file)}


def _cells(name: str, texts: dict[str, str]) -> dict[str, float | None]:
    """Without what the data do not determine."""
    limit, values = texts["limit"], (float(texts[column] or "nan") for column in _NUMBERS)
    known = (not limit, limit in ("", "lower"), limit in ("", "upper"))
    return {
        name + end: value if is_known and math.isfinite(value) else None
        for end, value, is_known in zip(ENDS, values, known, strict=True)
    }
