"""What the page says that shows the table of results. Its template says how that looks."""

import os
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from ...analysis.headline import LABELS, texts
from ..outdated import REPORT
from . import overview, thumbnail
from .headings import sets_option
from .record import ENDS, Record

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "pages"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_COLUMNS = ("on_fraction", "switches", "mean_on_time", "mean_off_time", "rate_on", "rate_off")


def page(records: Sequence[Record]) -> str:
    names = list(map(overview.file_name, records))
    start = os.path.commonprefix(names)  # noqa: RUF071 (absolute and relative names may mix)
    folder = re.sub(r"[^/\\]*\Z", "", start)  # with its last slash
    settings = [[*filter(None, each.row.get("options", "").split("; "))] for each in records]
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
        headings=[LABELS[name] for name in _COLUMNS],
        width=thumbnail.WIDTH,
        height=thumbnail.HEIGHT,
    )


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
        "record": record,
        "numbers": [_cell(record, name) for name in _COLUMNS],
    }


def _cell(record: Record, name: str) -> tuple[str, str]:
    """A value with its unit, and the interval below them."""
    median, low, high = (record.row.get(name + end) for end in ENDS)
    if low is None and high is None:
        return "not determined" * (overview.verdict(record) == "blinks"), ""
    limit = "upper" if low is None else "lower" if high is None else ""
    values, unit = np.array([low, median, high], float), record.units.get(name, "")
    value, interval, unit = texts(name, values, unit, limit)
    return f"{value or interval} {unit}".replace(" %", "%"), interval if value else ""
