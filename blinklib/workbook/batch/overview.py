"""The table of all results, and the page that links them."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import pandas as pd

from ...units import roughly, rounded
from ..results import as_csv
from .ledger import Entry

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2em }
table { border-collapse: collapse }
th, td { padding: .3em .7em; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: white }
td:first-child { min-width: 8em; overflow-wrap: anywhere }
.number { white-space: nowrap }
small { color: #555 }
.doubtful { background: #fff3d6 }
.failed { background: #fde2dc }
"""


def contents(entries: Sequence[Entry]) -> tuple[bytes, bytes]:
    """Of ``table.csv`` and ``index.html``."""
    return as_csv(table(entries)), _page(entries).encode(errors="replace")


def names(entries: Sequence[Entry]) -> list[str]:
    """As they were typed, unless runs from different folders gave two files one name."""
    files = Counter(name for name, _ in {(entry.name, entry.key) for entry in entries})
    return [entry.name if files[entry.name] == 1 else entry.key for entry in entries]


def table(entries: Sequence[Entry]) -> pd.DataFrame:
    labels, parameters = _columns(entries)
    columns = ["file", *labels, "status", "message", "n_bins", "bin_width"]
    columns += [name + end for name in parameters for end in ("", "_low", "_high")]
    rows = [
        {"file": name, **entry.labels, **entry.row}
        for name, entry in zip(names(entries), entries, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*columns, "warnings", "check"]).astype({"n_bins": "Int64"})


def doubts(entry: Entry) -> list[str]:
    """Why a row should not be taken at face value."""
    check = entry.row.get("check", "passed")
    found = [
        entry.row["message"],
        entry.row.get("warnings"),
        check != "passed" and f"check {check}",
    ]
    return [each for each in found if each]


def verdict(entry: Entry) -> str:
    return "failed" if not entry.ok else "doubtful" if doubts(entry) else "ok"


def tally(entries: Sequence[Entry]) -> str:
    counts = Counter(map(verdict, entries))
    return ", ".join(f"{counts[word]:,} {word}" for word in ("ok", "doubtful", "failed"))


def _columns(entries: Sequence[Entry]) -> tuple[list[str], list[str]]:
    labels = {name: None for entry in entries for name in entry.labels}
    return list(labels), list({name: None for entry in entries for name in entry.parameters})


def _page(entries: Sequence[Entry]) -> str:
    labels, parameters = _columns(entries)
    headings = ["file", *labels, "verdict", *parameters, "per", "doubts"]
    rows = ["".join(f"<th>{escape(heading)}</th>" for heading in headings)]
    for name, entry in zip(names(entries), entries, strict=True):
        link, word = escape(name), verdict(entry)
        if entry.ok:
            target = "report.html" if "report.html" in entry.files else "summary.csv"
            link = f'<a href="{quote(entry.folder)}/{target}">{link}</a>'
        cells = [link, *(escape(entry.labels.get(label, "")) for label in labels)]
        cells += [word if word == "ok" else f"<b>{word}</b>"]
        cells += [f'<span class="number">{_value(entry.row, each)}</span>' for each in parameters]
        cells += [("second" if entry.row.get("bin_width") else "bin") * entry.ok]
        cells += ["<br>".join(map(escape, doubts(entry)))]
        rows.append("".join(f'<td class="{word}">{cell}</td>' for cell in cells))
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    chances = " p_on and p_off are always per bin." * ("p_on" in parameters)
    return f"""<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>Switching rates</title><style>{_STYLE}</style></head>
<body>
<h1>Switching rates</h1>
<p>{tally(entries)}. Values are medians, with 95% intervals.{chances}
A doubtful result has a warning or failed the check of its model: look into that before you quote
it. <a href="table.csv">table.csv</a> has every digit.</p>
<table>
{body}
</table>
</body>
</html>
"""


def _value(row: dict[str, Any], name: str) -> str:
    if name not in row:
        return ""
    median, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if median is None:
        limits = [f"{sign} {roughly(end)}" for sign, end in (("&gt;", low), ("&lt;", high)) if end]
        return "".join(limits) or "not determined"
    if low == high:
        return f"{median:g} <small>known</small>"
    median, low, high = (rounded(each, (high - low) / 4) for each in (median, low, high))
    return f"{median}<br><small>{low} to {high}</small>"
