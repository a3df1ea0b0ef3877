"""Text with a table in it: its titles, its rows and its footer."""

import re
from collections import Counter
from dataclasses import replace

from charset_normalizer import from_bytes

from ..errors import InputError, shown
from ..trace import MAX_BINS
from .body import filled, sample
from .cells import is_value
from .ends import first_row_warnings
from .layout import Layout, find_layout, is_comment
from .numerals import is_number
from .options import check_number_of_traces
from .rows import runs_along_rows, turned
from .settings import stated_exposure
from .table import Table
from .titles import find_headings, first_row

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_MAX_TITLE_LINES = 10_000


def decoded(content: bytes) -> str:
    """The text, with plain line ends."""
    # A table is mostly punctuation, which the default threshold takes for a wrong encoding.
    match = from_bytes(content, steps=1, chunk_size=4096, threshold=2, cp_isolation=_ENCODINGS)
    text = str(match.best() or "").rstrip("\0\x1a")
    if not match or "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(
            "It is not a text file in UTF-8, UTF-16 or Windows-1252, nor of another format that is "
            "read. Export the trace as a text table in UTF-8; if it was one, copy it again."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def read_text(text: str, split: str | None = None, place_word: str = "line") -> Table:
    """``split`` says which way the traces run. Without it, the shape tells."""
    if not text or text.isspace():
        raise InputError("The file is empty. Check that it was saved or copied whole.")
    if len(text) > 2 * MAX_BINS and (n := text.count("\n")) > MAX_BINS + _MAX_TITLE_LINES:
        raise InputError(
            f"{n:,} rows are above the limit of {MAX_BINS:,}. Use longer bins, or split the file."
        )
    layout = find_layout(sample(text, 0, len(text)))
    if split == "rows" or (split is None and runs_along_rows(text, layout)):
        text, names, table = turned(text, layout)
        layout = Layout(";", len(names), tuple(range(len(names))))
        return filled(table, names, text, slice(0, len(text)), layout, first_place=1)
    check_number_of_traces(len(layout.numbers) - 2)  # an index and a clock come on top

    lines = text[: 2**20 + 200 * layout.size].split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]
    above = lines[: first_row(lines, layout)]
    start = sum(len(line) + 1 for line in above)
    table = Table([], range(0), place_word, titles=above)
    if numbers := [str(i) for i, line in enumerate(above, 1) if layout.is_row(line)]:
        places = ", ".join(numbers[:12])
        table = table.noting(f"The numbers in {place_word} {places} belong to the header.")
    headings = find_headings(above, layout)
    layout = _with_labels(layout, headings, split)
    stop = _last_row_end(text, start, layout)
    table = filled(table, headings, text, slice(start, stop), layout, len(above) + 1)
    return _with_footer(table.warning(*first_row_warnings(table)), text[stop:].split("\n"), layout)


def _with_labels(layout: Layout, headings: list[str], split: str | None) -> Layout:
    """Labels are read as words, since 1.1 and 1.10 name two emitters, and 2b a third."""
    if split in (None, "columns") or len(layout.numbers) < 2:
        return layout
    labels = [i for i in layout.numbers if headings[i].lower() == str(split).lower()][:1]
    numbers = tuple(i for i in layout.numbers if i not in labels)
    return replace(layout, numbers=numbers, words=(*layout.words, *labels))


def _last_row_end(text: str, start: int, layout: Layout) -> int:
    stop = len(text)
    while (cut := text.rfind("\n", start, stop)) >= 0:
        line = text[cut + 1 : stop]
        # A damaged row deserves its own message.
        cells = [*layout.cells(line), ""]
        is_damaged = 0 in layout.numbers and is_number(cells[0])
        is_total = 0 in layout.words and len(cells) <= max(layout.numbers, default=0) + 1
        if is_damaged or (layout.is_row(line) and not is_total):
            break
        stop = cut
    return stop


def _with_footer(table: Table, footer: list[str], layout: Layout) -> Table:
    # Some programs write their settings last.
    if not stated_exposure(table.titles):
        late = [line for line in footer if stated_exposure([line])]
        table = replace(table, titles=[*late, *table.titles])
    if not (lines := [line for line in footer if line.strip(' \t,;|"') and not is_comment(line)]):
        return table
    if len(table.places) < min(len(lines), 11):
        raise InputError(
            "It holds mostly words, and hardly any rows of numbers. Give a table of counts."
        )
    # A footer's lines each begin with their own word, but rows repeat their label.
    rows = (row for row in map(layout.cells, lines) if any(map(is_value, row)))
    labels = Counter(row[0] for row in rows if len(row) == layout.size and row[0])
    warnings = (
        f"{n:,} lines at the end that begin with {shown(label)} were skipped, since they have "
        "words where the rows above have numbers. If they are rows too, write them alike."
        for label, n in labels.most_common(1)
        if n > 3
    )
    note = f"The text after the last row was skipped, from {shown(lines[0])}."
    return table.noting(note).warning(*warnings)
