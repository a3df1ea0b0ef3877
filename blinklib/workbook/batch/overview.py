"""The table of all results: its rows, its columns, and the verdict on each row."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ...analysis.headline import warning_in_words
from ..spreadsheet import printable
from .record import ENDS, Record

# The columns that follow the check, if a row has them. Any others come last.
_LATER = ("model", "column", "trace", "n_traces", "options", "folder")
_WHOLE_NUMBERS = ("n_bins", "n_traces")
# A manifest's column of such a name sets that option, and so says the same as the result.
_OPTIONS = ("model", "column")


def file_name(record: Record) -> str:
    """As it was typed, with the number of a group's other files."""
    return record.name + f" and {len(record.members) - 1:,} more" * (len(record.members) > 1)


def title(record: Record) -> str:
    """How the terminal names a result."""
    trace = f", {record.trace}" if record.trace else ""
    return printable(file_name(record) + trace + " together" * bool(record.group))


def label_names(records: Sequence[Record]) -> list[str]:
    return list({name: None for record in records for name in record.labels})


def headings(records: Sequence[Record]) -> dict[str, str]:
    """The heading of each of the rows' cells, in the table's order. A label keeps its own."""
    keys = ["status", "verdict", "message", "n_bins", "bin_width"]
    keys += [name + end for record in records for name in record.units for end in ENDS]
    present = {key: None for record in records for key in record.row}
    keys += ["warnings", "check", *(key for key in _LATER if key in present), *present]
    # Spreadsheets and manifests take headings that differ only in case for one.
    labels, found = {name.lower(): name for name in label_names(records)}, {}
    for key in dict.fromkeys(keys):
        heading = key
        while key not in _OPTIONS and heading.lower() in labels:
            heading = f"result_{heading}"
        found[key] = labels.get(heading.lower(), heading)
    return found


def table(records: Sequence[Record]) -> pd.DataFrame:
    heading = headings(records)
    columns = dict.fromkeys(["file", *label_names(records), *heading.values()])
    rows = [
        {"file": file_name(each), **each.labels, **{heading[k]: v for k, v in each.row.items()}}
        for each in records
    ]
    whole = {heading[key]: "Int64" for key in _WHOLE_NUMBERS if key in heading}
    # The copy joins the columns again, of which pandas warns if there are over a hundred.
    return pd.DataFrame(rows, columns=list(columns)).astype(whole).copy()


def remarks(record: Record) -> list[str]:
    """What stands beside the verdict: about the file, the fit and its check."""
    check, codes = record.row.get("check", "passed"), record.row.get("warnings", "").split()
    # A fit's warnings are about its numbers.
    has_numbers = any(record.row.get(name) is not None for name in record.units)
    found = [
        record.row["message"],
        verdict(record) == "unclear" and not has_numbers and "steady light explains it as well",
        has_numbers and ", ".join(map(warning_in_words, codes)),
        verdict(record) not in ("steady", "unclear")
        and check != "passed"
        and f"check failed: {', '.join(check.split()[1:]).replace('_', ' ')}",
    ]
    return [each for each in found if each]


def verdict(record: Record) -> str:
    """That of the analysis. Results from before there were any have none."""
    return str(record.row.get("verdict", "no verdict") if record.ok else "failed")


def tally(records: Sequence[Record]) -> str:
    counts = Counter(map(verdict, records))
    words = ("blinks", "steady", "unclear", "unexplained", "no verdict", "failed")
    return ", ".join(f"{word}: {counts[word]:,}" for word in words if counts[word])
