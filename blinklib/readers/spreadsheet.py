"""Workbooks: .xlsx, .xls, .xlsb and .ods. A sheet is read as the text that it would be saved as."""

import datetime
from collections.abc import Iterator
from typing import Any, BinaryIO

from ..errors import InputError
from .options import as_keys
from .table import Table
from .text import read_text

# How .xlsx and .ods begin; and .xls, or any workbook that has a password.
WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(file: BinaryIO, column: Any, split: str | None) -> Iterator[tuple[str, Table, Any]]:
    """Each sheet's name if there are several, its table, and ``column`` without "Run 2!"."""
    book, keys = sheets(file), as_keys(column)
    sizes = {
        title: sum(any(isinstance(cell, int | float) for cell in row) for row in rows)
        for title, rows in book.items()
    }
    # Beside a long trace, a few rows of settings are no rival.
    full = [title for title in book if sizes[title] >= min(max(sizes.values()), 20)]
    chosen = full if any(sizes.values()) else [max(book, key=lambda title: len(book[title]))]
    if named := [title for title in book if keys and f"{keys[0]}!".startswith(f"{title}!")]:
        chosen, title = named[:1], named[0]
        column = [str(key).removeprefix(f"{title}!") for key in keys if key != title] or None
    if len(chosen) > 1 and split is None:
        raise InputError(
            f"Several sheets hold numbers: {', '.join(map(repr, full))}. Choose one with "
            f"column={full[0]!r} or column={full[0] + '!NAME'!r}, or read all with read_many."
        )
    for title in chosen:
        table = read_text(_as_text(book[title]), split, "row")
        yield title * (len(full) > 1), table.noting(f"The sheet is {title!r}."), column


def sheets(file: BinaryIO) -> dict[str, list[list[Any]]]:
    """The rows of each worksheet."""
    import python_calamine as calamine

    file.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        return {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except calamine.CalamineError as error:
        raise InputError(
            f"It cannot be opened as a workbook: {error}. If it has a password, or a stray cell "
            "far from the data, remove that; otherwise save the sheet again, as .xlsx or .csv."
        ) from None


def _as_text(rows: list[list[Any]]) -> str:
    lines = ["\t".join(map(_cell, row)) for row in rows]
    # In a sheet of one column, an empty cell among the numbers is a missing bin, and no blank line.
    numbers = [i for i, line in enumerate(lines) if line[:1].isdigit()] or [0]
    inner = slice(numbers[0], numbers[-1])
    lines[inner] = [line or "NaN" for line in lines[inner]]
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # No reader can take an exponent for thousands.
        return str(int(value)) if value.is_integer() else f"{value:.15e}"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.15e} s"
    if type(value) is datetime.date:  # as a time of exactly midnight comes
        return f"{value}T00:00:00"
    return " ".join(str(value).replace('"', "").split())
