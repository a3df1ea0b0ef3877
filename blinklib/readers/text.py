"""Text with a table in it: its titles, its rows and its footer."""

from ..errors import InputError, shown
from ..trace import MAX_BINS
from .body import filled
from .cells import is_value
from .delimited import is_comment, split, unbroken
from .layout import Layout, find_layout
from .numerals import is_number
from .options import check_number_of_traces
from .rows import runs_along_rows, turned
from .table import Table, WarningNote
from .titles import find_header

_MAX_TITLE_LINES = 10_000


def read_text(text: str, way: str | None = None, place_word: str = "line") -> Table:
    """``way`` is the option split. Without it, the shape tells which way the traces run."""
    if not text or text.isspace():
        raise InputError("The file is empty. Check that it was saved or copied whole.")
    if len(text) > 2 * MAX_BINS and (n := text.count("\n")) > MAX_BINS + _MAX_TITLE_LINES:
        raise InputError(
            f"{n:,} rows are above the limit of {MAX_BINS:,}. Use longer bins, or split the file."
        )
    # Chinese and Japanese keyboards type wide brackets.
    text = unbroken(text).replace("（", "(").replace("）", ")")
    layout = find_layout(text)
    if way == "rows" or (way is None and runs_along_rows(text, layout)):
        body, names, table = turned(text, layout)
        layout = Layout(";", len(names) + 1, [0], [], layout.decimal)
        return filled(table, names, body, range(len(body)), layout)
    check_number_of_traces(len(layout.numbers) - 2)  # an index and a clock come on top

    lines = text[: 2**20 + 200 * layout.size].split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]
    n_titles, headings = find_header(lines, layout)
    # Labels are read as words, since 1.1 and 1.10 name two emitters, and 2b a third.
    labels = [i for i, name in enumerate(headings) if way and name.lower() == way.lower()]
    numbers = [i for i in layout.numbers if i not in labels] or layout.numbers
    layout = layout._replace(numbers=numbers, words=layout.words + labels)
    titles, start = lines[:n_titles], sum(len(line) + 1 for line in lines[:n_titles])
    footer = _footer(text[max(start, len(text) - 2**20) :], layout)
    table = Table([], range(0), place_word, footer + titles)
    if any(map(layout.is_row, split(titles, layout.separator))):
        table = table.noting(f"The numbers above {place_word} {n_titles + 1} belong to the header.")
    stop = len(text) - sum(len(line) + 1 for line in footer)
    table = filled(table, headings, text, range(start, stop), layout)
    return table.noting(*_footer_notes(footer, layout, len(table.places)))


def _footer(end: str, layout: Layout) -> list[str]:
    """The lines after the last row. A damaged row stays, to get its own message."""
    lines = end.rsplit("\n", _MAX_TITLE_LINES)[:0:-1]
    for i, cells in enumerate(split(lines, layout.separator)):
        is_total = 0 in layout.words and len(cells) <= layout.numbers[-1]
        if (0 in layout.numbers and is_number(cells[0])) or (layout.is_row(cells) and not is_total):
            return lines[:i][::-1]
    return lines[::-1]


def _footer_notes(footer: list[str], layout: Layout, n_rows: int) -> list[str]:
    if not (lines := [line for line in footer if line.strip(' \t,;|"') and not is_comment(line)]):
        return []
    if n_rows < min(len(lines), 11):
        raise InputError("It holds mostly words, and hardly any rows. Give a table of counts.")
    # A footer's lines each begin with their own word, but rows repeat their label.
    labels = [row[0] for row in split(lines, layout.separator) if any(map(is_value, row))]
    label = max(labels[:20], key=labels.count, default="")
    warning = WarningNote(
        f"{labels.count(label):,} lines at the end that begin with {shown(label)} were skipped, "
        "since they have words where the rows above have numbers. If they are rows, write them so."
    )
    note = f"The {len(lines):,} lines after the last row were skipped, from {shown(lines[0])}."
    return [warning if label and labels.count(label) > 3 else note]
