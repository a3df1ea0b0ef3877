"""The page that shows the table of results, and links each report."""

from collections.abc import Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from ...units import roughly, rounded
from .ledger import Entry
from .overview import doubts, label_names, names, parameter_names, tally, verdict

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2em }
table { border-collapse: collapse }
th, td { padding: .3em .7em; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: white }
td:first-child { min-width: 10em; overflow-wrap: anywhere }
.number { white-space: nowrap }
small { color: #555 }
.doubtful { background: #fff3d6 }
.failed { background: #fde2dc }
"""


def page(entries: Sequence[Entry]) -> str:
    labels, parameters = label_names(entries), parameter_names(entries)
    headings = ["file", *labels, "verdict", *parameters, "per", "options", "doubts"]
    rows = ["".join(f"<th>{escape(heading)}</th>" for heading in headings)]
    for name, entry in zip(names(entries), entries, strict=True):
        word = verdict(entry)
        cells = [_link(name, entry), *(escape(entry.labels.get(label, "")) for label in labels)]
        cells += [word if word == "ok" else f"<b>{word}</b>"]
        cells += [f'<span class="number">{_value(entry.row, each)}</span>' for each in parameters]
        cells += [("second" if entry.row.get("bin_width") else "bin") * entry.ok]
        cells += [f"<small>{escape(entry.row.get('options', ''))}</small>"]
        cells += ["<br>".join(map(escape, doubts(entry)))]
        rows.append("".join(f'<td class="{word}">{cell}</td>' for cell in cells))
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    remarks = " p_on and p_off are always per bin." * ("p_on" in parameters)
    remarks += " An analog trace's levels and noise are in its own unit." * (
        "noise_on" in parameters
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>Switching rates</title><style>{_STYLE}</style></head>
<body>
<h1>Switching rates</h1>
<p>{tally(entries)}. Values are medians, with 95% intervals.{remarks}
A doubtful result has a warning or failed the check of its model: look into that before you quote
it. <a href="table.csv">table.csv</a> has every digit.</p>
<table>
{body}
</table>
</body>
</html>
"""


def _link(name: str, entry: Entry) -> str:
    text = escape(f"{name}, {entry.trace}" if entry.trace else name)
    if not entry.ok:
        return text
    target = "report.html" if "report.html" in entry.files else "summary.csv"
    link = f'<a href="{quote(entry.folder)}/{target}">{text}</a>'
    if "n_failed_checks" in entry.row:
        count = f"{entry.row['n_failed_checks']:,} of {entry.row['n_traces']:,} traces"
        link += f"<br><small>One fit; {count} failed their own check.</small>"
    return link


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
