"""What the page says that shows the table of results. Its template says how that looks."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import jinja2

from ...units import roughly, rounded
from ..results import REPORT
from . import overview, thumbnail
from .headings import sets_option
from .record import ENDS, Record

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "pages"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def page(records: Sequence[Record]) -> str:
    names = overview.names(records)
    folder = _shared_folder(names)
    settings = [_settings(record) for record in records]
    shared = [each for each in next(iter(settings), []) if all(each in own for own in settings)]
    labels = [name for name in overview.label_names(records) if not sets_option(name)]
    rows = [
        _row(record, name[len(folder) :], labels, [each for each in own if each not in shared])
        for record, name, own in zip(records, names, settings, strict=True)
    ]
    return _TEMPLATES.get_template("index.html.j2").render(
        tally=overview.tally(records),
        folder=folder,
        shared=shared,
        rows=rows,
        width=thumbnail.WIDTH,
        height=thumbnail.HEIGHT,
    )


def _shared_folder(paths: list[str]) -> str:
    """With its last slash."""
    folders = (path[: end.end()] for path in paths[:1] for end in re.finditer(r"[/\\]", path))
    shared = [folder for folder in folders if all(path.startswith(folder) for path in paths)]
    return shared[-1] if shared else ""


def _settings(record: Record) -> list[str]:
    """The options, and the model also if it is the default or was chosen for the user."""
    options = record.row.get("options", "").split("; ")
    model = f"model={record.row['model']}" if record.row.get("model") else ""
    return list(dict.fromkeys(filter(None, [model, *options])))


def _row(record: Record, name: str, labels: list[str], settings: list[str]) -> dict[str, Any]:
    own = [f"{label}: {record.labels[label]}" for label in labels if record.labels.get(label)]
    notes = ["; ".join(each) for each in (own, settings) if each]
    if "n_traces" in record.row:
        notes.append(f"One fit of {record.row['n_traces']:,} traces.")
    target = REPORT if REPORT in record.files else "summary.csv"
    return {
        # A line breaks between these pieces, and inside one only if it is wider than the column.
        "name": re.split(r"(?<=[/\\_ ])", f"{name}, {record.trace}" if record.trace else name),
        "link": f"{quote(record.folder, errors='replace')}/{target}" if record.ok else "",
        "notes": notes,
        "verdict": overview.verdict(record),
        "remarks": overview.remarks(record),
        "picture": record.picture,
        "numbers": [
            (each, *_in_words(record.row, each, unit))
            for each, unit in record.units.items()
            if any(record.row.get(each + end) is not None for end in ENDS)
        ],
    }


def _in_words(row: dict[str, Any], name: str, unit: str) -> tuple[str, str, str]:
    """The value, its unit, and what stands below them."""
    median, low, high = (row[name + end] for end in ENDS)
    if median is None and low is not None and high is not None:
        return f"{roughly(low)} to {roughly(high)}", unit, ""
    if median is None:
        limit = f"> {roughly(low)}" if low else f"< {roughly(high)}" if high else ""
        return (limit, unit, "") if limit else ("not determined", "", "")
    if name == "switches":
        return f"{median:,.0f}", "", ""
    if low == high:
        return f"{median:g}", unit, "known"
    median, low, high = (rounded(each, (high - low) / 4) for each in (median, low, high))
    return median, unit, f"{low} to {high}"
