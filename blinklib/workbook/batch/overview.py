"""The table of all results: its rows, its columns, and the verdict on each row."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .jobs import TOGETHER, Job
from .ledger import Entry
from .row import ENDS

# The columns that follow the check, if a row has them. Any others come last.
_LATER = ("model", "column", "trace", "n_traces", "options", "folder")
_WHOLE_NUMBERS = ("n_bins", "n_traces")
# A manifest's column of such a name sets that option, and so says the same as the result.
_OPTIONS = ("model", "column")


def ok_row(job: Job, folder: str, found: dict[str, Any]) -> dict[str, Any]:
    return {"status": "ok", **_asked(job), **found, "folder": folder}


def failed_row(job: Job, cause: str) -> dict[str, Any]:
    message = " ".join(cause.split())
    names = tuple(file.name for file in job.files)
    if job.part:
        message = f"{Path(job.name).name}, {printable(job.trace)}: {message}"
    elif names and not message.startswith(names):
        message = f"{job.group if names[1:] else names[0]}: {message}"
    return {"status": "failed", "message": message, **_asked(job)}


def _asked(job: Job) -> dict[str, str]:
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


def names(entries: Sequence[Entry]) -> list[str]:
    """As they were typed, unless runs from different folders gave two files one name."""
    files = Counter(name for name, _ in {(entry.name, entry.key) for entry in entries})
    return [
        (entry.name if files[entry.name] == 1 else entry.key) + _other_files(entry)
        for entry in entries
    ]


def title(entry: Entry) -> str:
    """How the terminal names a result."""
    trace = f", {printable(entry.trace)}" if entry.trace else ""
    return f"{entry.name}{_other_files(entry)}{trace}" + " together" * bool(entry.group)


def printable(text: str) -> str:
    """A heading may hold line ends, or codes that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def _other_files(entry: Entry) -> str:
    return f" and {len(entry.members) - 1:,} more" * (len(entry.members) > 1)


def label_names(entries: Sequence[Entry]) -> list[str]:
    return list({name: None for entry in entries for name in entry.labels})


def parameter_names(entries: Sequence[Entry]) -> list[str]:
    return list({name: None for entry in entries for name in entry.parameters})


def headings(entries: Sequence[Entry]) -> dict[str, str]:
    """The heading of each of the rows' cells, in the table's order. A label keeps its own."""
    keys = ["status", "verdict", "message", "n_bins", "bin_width"]
    keys += [name + end for name in parameter_names(entries) for end in ENDS]
    present = {key: None for entry in entries for key in entry.row}
    keys += ["warnings", "check", *(key for key in _LATER if key in present), *present]
    # Spreadsheets and manifests take headings that differ only in case for one.
    labels, found = {name.lower(): name for name in label_names(entries)}, {}
    for key in keys:
        heading = key
        while key not in _OPTIONS and heading.lower() in labels:
            heading = f"result_{heading}"
        found[key] = labels.get(heading.lower(), heading)
    return found


def table(entries: Sequence[Entry]) -> pd.DataFrame:
    heading = headings(entries)
    columns = dict.fromkeys(["file", *label_names(entries), *heading.values()])
    rows = [
        {"file": name, **entry.labels, **{heading[key]: cell for key, cell in entry.row.items()}}
        for name, entry in zip(names(entries), entries, strict=True)
    ]
    whole = {heading[key]: "Int64" for key in _WHOLE_NUMBERS if key in heading}
    return pd.DataFrame(rows, columns=list(columns)).astype(whole)


def remarks(entry: Entry) -> list[str]:
    """What stands beside the verdict: about the file, the fit and its check."""
    check, codes = entry.row.get("check", "passed"), entry.row.get("warnings", "").split()
    # A fit's warnings are about its numbers.
    has_numbers = any(entry.row.get(name) is not None for name in entry.parameters)
    found = [
        entry.row["message"],
        has_numbers and ", ".join(codes).replace("_", " "),
        check != "passed" and verdict(entry) not in ("steady", "unclear") and f"check {check}",
    ]
    return [each for each in found if each]


def verdict(entry: Entry) -> str:
    """That of the analysis. Results from before there were any have none."""
    return str(entry.row.get("verdict", "no verdict") if entry.ok else "failed")


def tally(entries: Sequence[Entry]) -> str:
    counts = Counter(map(verdict, entries))
    words = ("blinks", "steady", "unclear", "unexplained", "no verdict", "failed")
    return ", ".join(f"{word}: {counts[word]:,}" for word in words if counts[word])
