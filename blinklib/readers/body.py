"""The rows of a text as columns. pandas parses them, in pieces and on all cores."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..errors import InputError
from ..parallel import in_threads
from .cells import holds_values, number_column, split_unit, word_column
from .layout import SPACES, Layout, is_comment
from .numerals import decimal_mark, evident_decimal, is_number
from .table import Column, Table

_SAMPLE = 80  # lines
_PIECE = 2**21  # characters


def sample(text: str, start: int, stop: int) -> list[str]:
    """Some lines from the start, and from the middle since titles may be long. Fewer if wide."""
    lines = []
    for first in dict.fromkeys([start, text.find("\n", (start + stop) // 2, stop) + 1 or start]):
        budget = 2**16
        for line in text[first : min(stop, first + 2**21)].split("\n", _SAMPLE)[:_SAMPLE]:
            lines.append(line[: 2**19])
            if (budget := budget - min(len(line), 2**14)) < 0:
                break
    return lines


def filled(
    table: Table, headings: list[str], text: str, span: slice, layout: Layout, first_place: int
) -> Table:
    """The table with the rows that stand in a span of the text."""
    decimal = _decimal(text, span, layout)
    cuts = [span.start]
    # pandas spends time on each column of each piece, so a wide table gets larger pieces.
    size = _PIECE * min(1 + layout.size // 50, 32)
    while (cut := text.find("\n", cuts[-1] + size, span.stop)) > 0:
        cuts.append(cut + 1)
    spans = [slice(start, stop - 1) for start, stop in pairwise([*cuts, span.stop + 1])]

    parts: list[list[Any]] = [[] for _ in headings]
    skipped: dict[int, str] = {}
    place = first_place
    pieces = in_threads(lambda each: _parsed(text[each], layout, decimal), spans, "reading")
    for each, (arrays, doubtful) in zip(spans, pieces, strict=True):
        lines = text[each].split("\n") if doubtful.any() else []
        found = _no_rows({place + i: lines[i] for i in np.flatnonzero(doubtful)}, table, layout)
        for part, cells in zip(parts, arrays, strict=True):
            part.append(np.delete(cells, np.subtract(list(found), place)) if found else cells)
        skipped, place = skipped | found, place + len(doubtful)

    remarks = [(int(at), line) for at, line in skipped.items() if line.strip()]
    table = replace(table, places=range(first_place, place), remarks=remarks)
    if skipped:
        places = np.delete(np.arange(first_place, place), np.subtract(list(skipped), first_place))
        table = replace(table, places=places)
    if not len(table.places):
        raise InputError("It has no row of numbers under its heading. Give a row for each bin.")
    if n_blank := len(skipped) - len(remarks):
        note = f"{n_blank:,} blank lines were skipped. To mark a missing bin, write NaN."
        table = table.noting(note)
    return _with_columns(table, headings, parts, layout, decimal)


def _decimal(text: str, span: slice, layout: Layout) -> str:
    """A sample tells the decimal mark, unless all its numbers are whole or like 1,234."""

    def columns(lines: list[str]) -> list[list[str]]:
        rows = (layout.cells(line) for line in lines if not is_comment(line))
        every = enumerate(zip_longest(*rows, fillvalue=""))
        return [
            [split_unit(c)[0] for c in set(cells)] for i, cells in every if i not in layout.words
        ]

    some = columns(sample(text, span.start, span.stop))
    if mark := evident_decimal(cell for column in some for cell in column):
        return mark
    marks = '."' if layout.separator == "," else ".,"
    if all(text.find(mark, span.start, span.stop) < 0 for mark in marks):
        return "."
    return decimal_mark(columns(text[span].split("\n")), layout.separator)


def _parsed(piece: str, layout: Layout, decimal: str) -> tuple[list[Any], Bools]:
    """The cells of each column, and the lines that may be no rows."""

    def parse(size: int, usecols: range | None) -> list[Any]:
        # A first row of zeros fixes the number of columns, so that short rows get empty cells.
        frame = pd.read_csv(
            io.BytesIO(f"{layout.separator.join('0' * size)}\n{piece}\n".encode()),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            header=None,
            decimal=decimal,
            dtype=dict.fromkeys(layout.words, object) or None,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            usecols=usecols,
        )
        arrays = (cells.to_numpy()[1:] for _, cells in frame.items())
        return [cells if cells.dtype.kind in "if" else cells.astype(object) for cells in arrays]

    columns: list[Any] = []
    # Rows that are too long are rare, and a spare column for them would slow all files down.
    for size, usecols in ((layout.size, None), (layout.size + 1, range(layout.size + 1))):
        with suppress(pd.errors.ParserError):
            columns = columns or parse(size, usecols)
    if not columns or ('"' in piece and len(columns[0]) != piece.count("\n") + 1):
        raise InputError(
            "A quotation mark among its rows is not closed on its own line, and may swallow the "
            "rows below. Close it, or remove the line break from that cell."
        )
    # A line that is no row is empty, has a word where the first number belongs, or is too long.
    doubtful = np.logical_and.reduce([pd.isna(columns[i]) for i in layout.numbers or [0]])
    for cells in (columns[i] for i in {0, *layout.numbers[:1]} - set(layout.words)):
        if cells.dtype == object:
            doubtful |= [str(cell)[:1] not in "+-.0123456789" for cell in cells]
    for spare in columns[layout.size :]:
        doubtful |= ~pd.isna(spare)
    return columns[: layout.size], doubtful


def _no_rows(lines: dict[int, str], table: Table, layout: Layout) -> dict[int, str]:
    """Those lines that are blank, comments, or titles that come again with other numbers."""
    titles = {_without_numbers(line) for line in table.titles} if lines else set()

    @cache  # empty rows are all alike
    def is_no_row(line: str) -> bool:
        # Separators with nothing between them are a row of empty cells.
        is_blank = not line.strip(" " if layout.separator == "\t" and layout.size > 1 else None)
        is_title = re.search(r"\w", line) and _without_numbers(line) in titles
        return bool(is_blank or is_comment(line) or (is_title and not layout.is_row(line)))

    for line, place in {line: place for place, line in reversed(lines.items())}.items():
        # Cells beside the data stand apart from it, or follow a label.
        cells = layout.cells(line)
        if len(cells) > layout.size and is_number(cells[layout.size]) and not is_no_row(line):
            raise InputError(
                f"{table.place_word} {place}: it has {len(cells)} cells, where the others have "
                f"{layout.size}. Is a separator also used inside numbers? Mend or remove that row."
            )
    return {place: line for place, line in lines.items() if is_no_row(line)}


def _without_numbers(line: str) -> str:
    return re.sub(r"[-+]?\d[\d.,:/]*(?:[eE][-+]?\d+)?", "0", line).strip()


def _with_columns(
    table: Table, headings: list[str], parts: list[list[Any]], layout: Layout, decimal: str
) -> Table:
    columns: list[Column] = []
    wordy: list[Column] = []
    numbers, is_beside = set(layout.numbers), False
    for place, heading in enumerate(headings):
        cells, parts[place] = np.concatenate(parts[place]), []
        is_sparse = place not in numbers and place not in layout.words
        # A sparse column may hold a short trace, but a few cells after their labels are none.
        if place in numbers or (is_sparse and not is_beside and holds_values(cells)):
            columns.append(number_column(heading, cells, place, decimal, table.where))
        else:
            wordy.append(word_column(heading, cells, place))
        is_beside = is_sparse and bool(wordy and wordy[-1].position == place and wordy[-1].labels)
    return replace(table, columns=columns, wordy=wordy)
