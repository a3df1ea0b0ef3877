"""The page that shows the table of results, and links each report."""

import re
from collections.abc import Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from ...units import roughly, rounded
from .headings import sets_option
from .ledger import Entry
from .overview import label_names, names, remarks, tally, verdict
from .row import ENDS
from .thumbnail import as_svg

_STYLE = """
body { font: 14px/1.35 system-ui, sans-serif; margin: 1.5em; overflow-wrap: break-word }
h1 { margin: 0 }
table { border-collapse: collapse; width: 100% }
th, td { padding: .4em .6em; text-align: left; vertical-align: top }
tr { border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: white; box-shadow: 0 1px #888 }
.file { width: 23% }
.verdict { width: 20% }
.file, .verdict, .file + [colspan] { overflow-wrap: anywhere }
.values { display: grid; grid-template-columns: repeat(auto-fill, minmax(8.4em, 1fr)); gap: .4em }
.values var { display: block; font-style: normal; overflow-wrap: anywhere }
small, .values var, .values span { color: #555; font-size: 12px }
small { display: block }
svg { display: block; stroke: #0072b2 }
.picture { width: 1px }
.unclear, .unexplained { background: #fff3d6 }
.failed { background: #fde2dc }
#only:checked ~ table .blinks { display: none }
"""


def page(entries: Sequence[Entry]) -> str:
    full = names(entries)
    folder = _shared_folder(full)
    settings = [_settings(entry) for entry in entries]
    shared = [each for each in next(iter(settings), []) if all(each in own for own in settings)]
    labels = [name for name in label_names(entries) if not sets_option(name)]
    rows = "\n".join(
        _row(entry, name[len(folder) :], labels, [each for each in own if each not in shared])
        for entry, name, own in zip(entries, full, settings, strict=True)
    )
    about = f"The files are in {escape(folder)}. " * bool(folder)
    about += f"All rows have {escape('; '.join(shared))}." * bool(shared)
    choice = '<input type="checkbox" id="only"> <label for="only">Hide those that blink</label>'
    verdicts = set(map(verdict, entries))
    return f"""<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Switching rates</title><style>{_STYLE}</style></head>
<body>
<h1>Switching rates</h1>
<p><b>{tally(entries)}.</b> Quote rates only where the verdict is "blinks"; each report gives the
reason for any other. <a href="table.csv">table.csv</a> has every digit.</p>
<p>{about}</p>
{choice if "blinks" in verdicts and len(verdicts) > 1 else ""}
<table>
<tr><th>file</th><th>verdict</th><th>trace</th><th>medians and 95% intervals</th></tr>
{rows}
</table>
</body>
</html>
"""


def _shared_folder(paths: list[str]) -> str:
    """With its last slash."""
    folders = (path[: end.end()] for path in paths[:1] for end in re.finditer(r"[/\\]", path))
    shared = [folder for folder in folders if all(path.startswith(folder) for path in paths)]
    return shared[-1] if shared else ""


def _settings(entry: Entry) -> list[str]:
    """The options, and the model also if it is the default or was chosen for the user."""
    options = entry.row.get("options", "").split("; ")
    model = f"model={entry.row['model']}" if entry.row.get("model") else ""
    return list(dict.fromkeys(filter(None, [model, *options])))


def _row(entry: Entry, name: str, labels: list[str], settings: list[str]) -> str:
    word, said = verdict(entry), escape("; ".join(remarks(entry)))
    own = [f"{label}: {entry.labels[label]}" for label in labels if entry.labels.get(label)]
    notes = ["; ".join(each) for each in (own, settings) if each]
    if "n_traces" in entry.row:
        notes.append(f"One fit of {entry.row['n_traces']:,} traces.")
    small = "".join(f"<small>{escape(each)}</small>" for each in notes)
    file = f'<td class="file">{_link(name, entry)}{small}</td>'
    if not entry.ok:
        return f'<tr class="failed">{file}<td colspan="3"><b>failed.</b> {said}</td></tr>'
    values = "".join(
        f"<div><var>{escape(each)}</var>{_value(entry.row, each, _unit(entry, each))}</div>"
        for each in entry.parameters
        if any(entry.row.get(each + end) is not None for end in ENDS)
    )
    return (
        f'<tr class="{word}">{file}'
        f'<td class="verdict"><b>{word}</b><small>{said}</small></td>'
        f'<td class="picture">{as_svg(entry.picture)}</td>'
        f'<td><div class="values">{values}</div></td></tr>'
    )


def _link(name: str, entry: Entry) -> str:
    # A line breaks between these pieces, and inside one only if it is wider than the column.
    pieces = re.split(r"(?<=[/\\_ ])", f"{name}, {entry.trace}" if entry.trace else name)
    text = "<wbr>".join(map(escape, pieces))
    if not entry.ok:
        return text
    target = "report.html" if "report.html" in entry.files else "summary.csv"
    return f'<a href="{quote(entry.folder)}/{target}">{text}</a>'


def _unit(entry: Entry, name: str) -> str:
    if entry.units:
        return entry.units[name]
    # An earlier ledger has no units. Release 0.1.0 knew only counts.
    per = "/s" if entry.row.get("bin_width") and not name.startswith("p_") else "/bin"
    is_counted = name.startswith(("fluor", "back", "level")) and "noise_on" not in entry.parameters
    return per if name.startswith(("rate_", "p_")) else f"counts{per}" * is_counted


def _value(row: dict[str, Any], name: str, unit: str) -> str:
    median, low, high = (row[name + end] for end in ENDS)
    unit = f" <span>{escape(unit)}</span>" * bool(unit)
    if median is None and low is not None and high is not None:
        return f"{roughly(low)} to {roughly(high)}{unit}"
    if median is None:
        ends = (("&gt;", low), ("&lt;", high))
        limits = [f"{sign} {roughly(end)}{unit}" for sign, end in ends if end]
        return "".join(limits) or "not determined"
    if name == "switches":
        return f"{median:,.0f}"
    if low == high:
        return f"{median:g}{unit}<small>known</small>"
    median, low, high = (rounded(each, (high - low) / 4) for each in (median, low, high))
    return f"{median}{unit}<small>{low} to {high}</small>"
