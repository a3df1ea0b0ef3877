"""A job's row in the table of many: what was asked for, and what its files say."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from ...posterior.posterior import Posterior
from ...trace import as_list
from ..results import ANSWER
from ..spreadsheet import printable
from .jobs import TOGETHER, Job
from .record import ENDS

_NUMBERS = ("median", "low", "high")
# What a trace has, whether or not it blinks.
_WITHOUT_BLINKING = ("bleach_time", "brightness_sd")


def asked_row(job: Job) -> dict[str, str]:
    """The cells that say what was asked for."""
    options, changed = job.options, job.options.changed()
    if job.group:
        changed["together"] = "yes" if job.group == TOGETHER else job.group
    if job.notebook:
        changed["notebook"] = job.notebook.name
    texts = [
        f"{name}={each}"
        for name, value in changed.items()
        for each in (value if isinstance(value, list) else [value])
    ]
    column = "+".join(options.column or [job.trace] * (options.split == "columns"))
    cells = {"model": options.model, "column": column, "options": "; ".join(texts)}
    return cells | ({"trace": job.trace} if job.part else {})


def failed_row(job: Job, cause: str) -> dict[str, str]:
    """Its message begins with the name of what failed."""
    names = tuple(file.name for file in job.files)
    # A worker knows the files by their whole paths, which the user may not wish to pass on.
    here = rf"(?<![^ '\"]){re.escape(str(job.home))}"
    cause = re.sub(here + "(?=:)", "the current folder", re.sub(here + r"[/\\]", "", cause))
    if job.part or (names and not cause.startswith(names)):
        cause = f"{job.title}: {cause}"
    return {"status": "failed", "message": " ".join(printable(cause).split())}


def result_row(folder: Path, posterior: Posterior) -> tuple[dict[str, Any], dict[str, str]]:
    """The verdict, the medians and the 95% intervals; and the units of the answer's rows.

    After a search, a model's own numbers are given only if the trace blinks.
    """
    answer, summary, derived = (
        {next(iter(each.values())): each for each in _rows(folder / name)}  # by their first cells
        for name in (ANSWER, "summary.csv", "derived.csv")
    )
    traces, verdict = as_list(posterior.trace), answer["rate_on"]["verdict"]
    row: dict[str, Any] = {"status": "ok", "verdict": verdict}
    row |= {"n_bins": sum(map(len, traces)), "bin_width": traces[0].bin_width}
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
    failed = {k["check"]: None for k in _rows(folder / "check.csv") if k["passed"] == "False"}
    row["warnings"] = " ".join(posterior.warnings)
    row["check"] = f"failed: {' '.join(failed)}" if failed else "passed"
    row["model"] = posterior.model.name
    row |= {"n_traces": len(traces)} if isinstance(posterior.trace, list) else {}
    return row, {name: own["unit"] for name, own in answer.items()}


def _rows(path: Path) -> list[dict[str, str]]:
    """As text, since Python's own conversion keeps every digit."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _cells(name: str, texts: dict[str, str]) -> dict[str, float | None]:
    """Without what the data do not determine."""
    limit, values = texts["limit"], (float(texts[column] or "nan") for column in _NUMBERS)
    known = (not limit, limit in ("", "lower"), limit in ("", "upper"))
    return {
        name + end: value if is_known and math.isfinite(value) else None
        for end, value, is_known in zip(ENDS, values, known, strict=True)
    }
