"""The rows of a text as columns, without the lines among them that are no rows."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..parallel import in_threads
from .cells import as_columns
from .delimited import COMMENT, OPEN_QUOTE, SPACES, is_comment, parsed, split
from .layout import Layout
from .numerals import is_number
from .table import Table

_PIECE = 2**21  # characters

# Each column's cells, and the lines that are no rows, by their numbers from 0.
Piece = tuple[list[Any], dict[int, str]]


def filled(table: Table, headings: list[str], text: str, span: range, layout: Layout) -> Table:
    """With the rows in a span of the text, which are parsed in pieces and on all cores."""
    # pandas spends time on each column of each piece, so a wide table gets larger pieces.
    size, cuts = _PIECE * min(1 + layout.size // 50, 32), [span.start]
    while (cut := text.find("\n", cuts[-1] + size, span.stop)) > 0:
        cuts.append(cut + 1)
    no_row = _no_row(table, layout)

    def parse(ends: tuple[int, int]) -> Piece:
        def where(line: int) -> str:
            above = text.count("\n", 0, ends[0])
            return f"{table.place_word} {above + line + 1}"

        return _piece("\n" + text[ends[0] : ends[1] - 1], layout, no_row, where)

    first = place = text.count("\n", 0, span.start) + 1
    parts, skipped = [], dict[int, str]()
    for cells, found in in_threads(parse, list(pairwise([*cuts, span.stop + 1])), "reading"):
        skipped |= {place + line: remark for line, remark in found.items()}
        place += len(cells[0]) + len(found)
        parts.append(cells)
    places: Any = range(first, place)
    places = np.delete(places, np.subtract(list(skipped), first)) if skipped else places
    if not len(places):
        raise InputError("It has no row of numbers under its heading. Give a row for each bin.")
    table = replace(table, places=places, remarks=[each for each in skipped.items() if each[1]])
    if n_blank := len(skipped) - len(table.remarks):
        note = f"{n_blank:,} blank lines were skipped. To mark a missing bin, write NaN."
        table = table.noting(note)
    cells = list(in_threads(np.concatenate, list(zip(*parts, strict=True))))
    style = layout.separator, layout.decimal, layout.words
    return replace(table, columns=as_columns(headings, cells, table.where, *style))


def _no_row(table: Table, layout: Layout) -> re.Pattern[str]:
    """A blank line, a comment, or a title that comes again with other numbers."""
    titles = zip(table.titles[-100:], split(table.titles[-100:], layout.separator), strict=True)
    repeats = {
        r"[-+]?\d[\d.,:/eE+-]*".join(map(re.escape, re.split(r"\d[\d.,:/eE+-]*", line[:200])))
        + (".*" if line[200:] else r"[ \t]*")
        for line, cells in titles
        if re.search(r"[^\W\d]", line) and not (layout.is_row(cells) or is_comment(line))
    }
    # Separators with nothing between them are a row of empty cells.
    blank = " *" if layout.separator == "\t" and layout.size > 1 else r"[ \t]*"
    return re.compile(rf"\n(?![0-9])(?:{'|'.join([blank, COMMENT + '.*', *repeats])})(?=\n|\Z)")


def _piece(
    text: str, layout: Layout, no_row: re.Pattern[str], where: Callable[[int], str]
) -> Piece:
    """Each line of the text follows a line end."""
    cells = _parsed(text, layout, None)
    if cells and cells[0].dtype != object and not np.isnan(cells[0]).any():
        return cells, {}
    skipped, line, start = {}, 0, 0
    for match in no_row.finditer(text):
        line, start = line + text.count("\n", start, match.start()), match.start()
        skipped[line] = match[0].strip()
    rows = no_row.sub("", text) if skipped else text
    if cells := _parsed(rows, layout, None) if skipped else cells:
        return cells, skipped
    # Some rows are too long. Cells beside the data stand apart from it, or follow a label.
    for line, row in enumerate(split(text.split("\n")[1:], layout.separator)):
        if len(row) > layout.size and is_number(row[layout.size]) and line not in skipped:
            raise InputError(
                f"{where(line)}: it has {len(row)} cells, where the others have {layout.size}. Is "
                "a separator also used inside numbers? Mend or remove that row."
            )
    if not (cells := _parsed(rows, layout, range(layout.size))):
        raise InputError(OPEN_QUOTE)
    return cells, skipped


def _parsed(text: str, layout: Layout, usecols: range | None) -> list[Any]:
    """Each column's cells, or nothing if the lines are not that many rows of the layout."""
    try:
        # A first row of zeros fixes the number of columns, so that short rows get empty cells.
        frame = parsed(
            f"{layout.separator.join('0' * layout.size)}{text}\n",
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            decimal=layout.decimal or "\x1f",  # until the mark is known, such numbers stay text
            dtype=dict.fromkeys(layout.words, object) or None,
            skipinitialspace=True,
            usecols=usecols,
        )
    except pd.errors.ParserError:
        return []
    if '"' in text and len(frame) != text.count("\n") + 1:
        return []
    arrays = (cells.to_numpy()[1:] for _, cells in frame.items())
    return [cells if cells.dtype.kind in "if" else cells.astype(object) for cells in arrays]
