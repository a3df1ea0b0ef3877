"""Delimited text, in whatever dialect it was saved."""

import io
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..parallel import in_threads
from ..trace import MAX_BINS
from . import numerals
from .cells import coded, is_value, number_column, split_unit, tidied, word_column
from .layout import SPACES, Layout, find_layout, is_comment
from .options import check_number_of_traces
from .remarks import first_row_warnings, footer_warnings, refuse_changes
from .rows import runs_along_rows, turned
from .settings import stated_exposure
from .table import Column, Table
from .titles import find_headings, first_row

_SAMPLE = 80  # lines
_PIECE = 2**21  # bytes
_MAX_TITLE_LINES = 10_000


def read_text(data: bytes, split: str | None = None, place_word: str = "line") -> Table:
    """From UTF-8. ``split`` says which way the traces run; without it, the shape tells."""
    if not data or data.isspace():
        raise InputError("The file is empty. Check that it was saved or copied whole.")
    if len(data) > 2 * MAX_BINS and (n := data.count(b"\n")) > MAX_BINS + _MAX_TITLE_LINES:
        raise InputError(
            f"{n:,} rows are above the limit of {MAX_BINS:,}. Use longer bins, or split the file."
        )
    # From the middle too, since the titles may be long.
    middle = data.find(b"\n", len(data) // 2) + 1
    layout = find_layout(_sample(data, 0) + (_sample(data, middle) if middle else []))
    if split == "rows" or (split is None and runs_along_rows(data, layout)):
        data, headings, blank = turned(data, layout)
        return _filled(blank, headings, data, 0, len(data), Layout(";", (True,) * len(headings)))
    check_number_of_traces(sum(layout.kinds) - 2)  # an index and a clock come on top

    head = data[: 2**20 + 200 * len(layout.kinds)].decode(errors="ignore")
    lines = head.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]
    above = lines[: first_row(lines, layout)]
    start = sum(len(line.encode()) + 1 for line in above)
    headings = find_headings(above, layout)
    # Labels are read as words, since 1.1 and 1.10 name two emitters, and 2b a third.
    place = _label_place(headings, split, layout)
    labelled = replace(layout, kinds=tuple(k and i != place for i, k in enumerate(layout.kinds)))
    below, stop = _footer(data, start, layout)
    if place is not None and footer_warnings(below, layout):
        below, stop = _footer(data, start, labelled)
    notes = []
    if numbers := [str(i) for i, line in enumerate(above, 1) if layout.is_data(line)]:
        notes.append(f"The numbers in {place_word} {', '.join(numbers[:12])} belong to the header.")
    if skipped := [line for line in below if line.strip(' \t,;|"') and not is_comment(line)]:
        if data.count(b"\n", start, min(stop, start + 2**20)) < min(len(skipped) - 1, 10):
            raise InputError(
                "It holds mostly words, and hardly any rows of numbers. Give a table of counts."
            )
        notes.append(f"The text after the last row was skipped, from {shown(skipped[0])}.")
    blank = Table([], range(0), place_word, tuple(notes), above)
    table = _filled(blank, headings, data, start, stop, labelled)
    # Some programs write their settings last.
    late = [] if stated_exposure(above) else [line for line in below if stated_exposure([line])]
    warnings = first_row_warnings(table) + footer_warnings(below, layout)
    wordy = [tidied(c) if c.position == place else c for c in table.wordy]
    return replace(table, titles=[*late, *above], warnings=warnings, wordy=wordy)


def _label_place(headings: list[str], split: str | None, layout: Layout) -> int | None:
    """The column that ``split`` names, if it would be read as numbers and is not the only such."""
    if split is None or split in ("columns", "rows") or sum(layout.kinds) < 2:
        return None
    names = [heading.lower() for heading in headings]
    place = names.index(split.lower()) if split.lower() in names else None
    return place if place is not None and layout.kinds[place] else None


def _sample(data: bytes, start: int) -> list[str]:
    """Some lines from here on, and fewer if they are long."""
    lines, budget = [], 2**16
    for line in data[start : start + 2**21].split(b"\n", _SAMPLE)[:_SAMPLE]:
        lines.append(line[: 2**19].decode(errors="ignore"))
        if (budget := budget - min(len(line), 2**14)) < 0:
            break
    return lines


def _filled(
    table: Table, headings: list[str], data: bytes, start: int, stop: int, layout: Layout
) -> Table:
    """The table with the columns that stand between two places of the text."""
    first = 1 if table.place_word == "value" else len(table.titles) + 1
    if (columns := _plain_columns(headings, data, start, stop, layout)) is not None:
        table = replace(table, places=range(first, first + len(columns[0].values)))
    else:
        table, rows = _rows(table, first, data[start:stop].decode().split("\n"), headings, layout)
        columns = _parsed_columns(table, headings, rows, layout)
    # A column that was empty where the text was sampled may hold a short trace elsewhere.
    numeric = [
        layout.kinds[i] or (i in layout.unseen and not c.labels and not np.isnan(c.values).all())
        for i, c in enumerate(columns)
    ]
    return replace(
        table,
        columns=[c for c in columns if numeric[c.position]],
        wordy=[c for c in columns if not numeric[c.position]],
    )


def _rows(
    table: Table, first: int, lines: list[str], headings: list[str], layout: Layout
) -> tuple[Table, list[list[str]]]:
    """The cells of the lines that are rows, and the table with their places."""
    # After appending to a file the header comes again, with other numbers in its settings.
    titles = [line for line in table.titles if any(map(str.isalpha, line))]
    settings = {_without_numbers(line) for line in titles[:-1] if not layout.is_data(line)}
    places, rows, n, interruption = [], [], len(layout.kinds), None
    blank = 0
    remarks: dict[str, int] = {}
    for place, line in enumerate(lines, first):
        # Separators with nothing between them are a row of empty cells.
        if not line.strip(" " if layout.separator == "\t" and n > 1 else None):
            blank += 1
            continue
        repeated = line in titles[-1:] or (
            (line[0].isalpha() or line[0] in '*"[')
            and _without_numbers(line) in settings
            and not layout.is_data(line)
        )
        if repeated or is_comment(line):
            interruption = interruption or f"{table.place_word} {place}"
            remarks.setdefault(line, place)
            continue
        cells = layout.cells(line)
        if headings[0] and cells[:1] == headings[:1] and not layout.is_data(line):
            remarks.setdefault(line, place)
        # Cells beside the data stand apart from it, or follow a label.
        if len(cells) > n and numerals.is_number(cells[n]):
            raise InputError(
                f"{table.place_word} {place}: it has {len(cells)} cells, where the others have "
                f"{n}. Is a separator also used inside numbers? Mend or remove that row."
            )
        places.append(place)
        rows.append(cells[:n] + [""] * (n - len(cells)))
    refuse_changes(remarks, table, headings, layout)
    if not rows:
        raise InputError("It has no row of numbers under its heading. Give a row for each bin.")
    notes = table.notes
    if blank:
        notes += (f"{blank:,} blank lines were skipped. To mark a missing bin, write NaN.",)
    return replace(table, places=np.array(places), notes=notes, interruption=interruption), rows


def _without_numbers(line: str) -> str:
    return re.sub(r"[-+]?\d[\d.,:/]*(?:[eE][-+]?\d+)?", "0", line).strip()


def _parsed_columns(
    table: Table, headings: list[str], rows: list[list[str]], layout: Layout
) -> list[Column]:
    """The careful way, cell by cell."""
    cells = list(map(coded, zip(*rows, strict=True)))
    numeric = [
        layout.kinds[i]
        or (
            i in layout.unseen and all(is_value(c) or c.lower() in numerals.EMPTY for c in distinct)
        )
        for i, (_, distinct) in enumerate(cells)
    ]
    bare = [[split_unit(c)[0] for c in cells[i][1]] for i in np.flatnonzero(numeric)]
    decimal = numerals.decimal_mark(bare, layout.separator)
    return [
        number_column(i, headings[i], *each, decimal, table.where)
        if numeric[i]
        else word_column(i, headings[i], *each)
        for i, each in enumerate(cells)
    ]


def _footer(data: bytes, start: int, layout: Layout) -> tuple[list[str], int]:
    """The lines below the last row, and where that row ends."""
    lines, stop = [], len(data)
    while (cut := data.rfind(b"\n", start, stop)) >= 0:
        line = data[cut + 1 : stop].decode()
        if layout.is_data(line) or line.strip().lower() == "nan":
            break
        if (
            len(layout.kinds) > 1
            and layout.kinds[0]
            and numerals.is_number([*layout.cells(line), ""][0])
        ):
            break  # a damaged row, which deserves its own message
        lines.append(line)
        stop = cut
    return lines[::-1], stop


def _plain_columns(
    headings: list[str], data: bytes, start: int, stop: int, layout: Layout
) -> list[Column] | None:
    """The quick way, through pandas and on all cores. None if the rows are not plain numbers."""
    sample = (
        cell
        for line in _sample(data[start : min(stop, start + 2**21)], 0)
        for cell in layout.cells(line)
    )
    decimal = numerals.evident_decimal(sample)
    marks = {".", ","} - {layout.separator}
    if decimal is None and any(data.find(mark.encode(), start, stop) >= 0 for mark in marks):
        return None
    n, cuts = len(layout.kinds), [start]
    words = {i for i in range(n) if not (layout.kinds[i] or i in layout.unseen)}
    # pandas spends time on each column of each piece, so a wide table gets larger pieces.
    while (cut := data.find(b"\n", cuts[-1] + _PIECE * min(1 + n // 50, 32), stop)) > 0:
        cuts.append(cut + 1)

    def parse(span: tuple[int, int]) -> list[Any]:
        frame = pd.read_csv(
            io.BytesIO(data[slice(*span)]),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            header=None,
            index_col=False,
            decimal=decimal or ".",
            dtype=dict.fromkeys(words, object) or None,
            skip_blank_lines=False,
            low_memory=False,
        )
        piece = [values.to_numpy() for _, values in frame.items()]
        numbers = [values for i, values in enumerate(piece) if i not in words]
        # Words among the numbers, blank lines and ragged rows need a closer look.
        if len(piece) != n or any(values.dtype.kind not in "if" for values in numbers):
            raise ValueError
        if (blank := np.isnan(numbers[0])).any() and np.isnan([v[blank] for v in numbers]).all(
            0
        ).any():
            raise ValueError
        return piece

    spans, raw = list(pairwise([*cuts, stop])), np.frombuffer(data, np.uint8)
    n_lines = 1 + sum(np.count_nonzero(raw[slice(*span)] == ord("\n")) for span in spans)
    arrays: dict[int, Any] = {}
    done = 0
    try:
        # Each piece goes into place as it comes, so that the next can use its memory.
        for piece in in_threads(parse, spans, "reading"):
            for i, values in enumerate(piece):
                if i not in arrays:
                    arrays[i] = np.empty(n_lines, values.dtype)
                arrays[i] = arrays[i].astype(np.result_type(arrays[i], values), copy=False)
                arrays[i][done : done + len(values)] = values
            done += len(piece[0])
    except InputError:
        raise
    except ValueError:
        return None
    columns = [Column(i, headings[i], values[:done]) for i, values in arrays.items()]
    for i in words:
        codes, cells = coded(columns[i].values)
        stripped, labels = coded([cell.strip(' "') for cell in cells] + [""])
        columns[i] = word_column(i, headings[i], stripped[codes], labels)
    return columns
