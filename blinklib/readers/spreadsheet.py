"""Workbooks: .xlsx, .xls, .xlsb and .ods. A sheet is read as the text that it would be saved as."""

import datetime
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from ..errors import InputError
from .opening import damage_explained
from .options import as_keys
from .table import Table
from .text import read_text

# How .xlsx and .ods begin; and .xls, or any workbook that has a password.
WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WITH_NUMBER = re.compile(r"(?m)^(?:.*\t)?-?\d[-+.,\de]*(?:\t|$)")
# In a sheet of one column, an empty cell among the numbers is a missing bin, and no blank line.
_GAP = re.compile(r"(?m)^([-+.\de]+)(\n+)(?=\n-?\d)")
_MIDNIGHT = re.compile(r"(?m)-\d\d-\d\d(?=\t|$)")  # that time comes as a bare date


def read_sheets(file: BinaryIO, column: Any, split: str | None) -> Iterator[tuple[str, Table, Any]]:
    """Each sheet's name if there are several, its table, and ``column`` without "Run 2!"."""
    book, keys = sheets(file, ".15e"), as_keys(column)  # no exponent can pass for thousands
    sizes = {title: len(_WITH_NUMBER.findall(text)) for title, text in book.items()}
    if not any(sizes.values()):
        raise InputError("None of its sheets holds numbers. Give a table with a row for each bin.")
    # Beside a long trace, a few rows of settings are no rival.
    chosen = full = [title for title in book if sizes[title] >= min(max(sizes.values()), 20)]
    if named := [title for title in book if keys and f"{keys[0]}!".startswith(f"{title}!")]:
        chosen, title = named[:1], named[0]
        column = [str(key).removeprefix(f"{title}!") for key in keys if key != title] or None
    if len(chosen) > 1 and split is None:
        raise InputError(
            f"Several sheets hold numbers: {', '.join(map(repr, full))}. Choose one with "
            f"column={full[0]!r} or column={full[0] + '!NAME'!r}, or read all with read_many."
        )
    for title in chosen:
        text = _GAP.sub(lambda gap: gap[1] + "\nNaN" * len(gap[2]), book[title])
        text = _MIDNIGHT.sub(r"\g<0>T00:00:00", text)
        table = read_text(text, split, "row").noting(f"The sheet is {title!r}.")
        yield title * (len(full) > 1), table, column


def sheets(file: BinaryIO, digits: str = ".15g") -> dict[str, str]:
    """Each worksheet as text, with tabs between its cells."""
    file.seek(0)
    remedy = "If it has a password, or a stray cell far from the data, remove that; otherwise save"
    with damage_explained("spreadsheet", f"{remedy} the sheet again, as .xlsx or .csv."):
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        book = CalamineWorkbook.from_filelike(file)
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        found = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    return {
        title: "\n".join("\t".join(_cell(value, digits) for value in row) for row in rows)
        for title, rows in found.items()
    }


def _cell(value: Any, digits: str) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else format(value, digits)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():{digits}} s"
    text = re.sub(r"[\t\r\n]+", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
