"""Tables with a row for each file: manifests, and tables of results."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError, shown, warn
from .layout import SEPARATORS, SPACES, is_comment, uncommented
from .numerals import EMPTY, decimal_mark, is_number, value
from .opening import damage_explained, unpacked
from .spreadsheet import WORKBOOK, sheets
from .text import decoded

MAX_BYTES = 10**8
_FILE = re.compile(r"(data.?)?(file(.?name|.?path)?s?|path)", re.IGNORECASE)

Lines = list[tuple[int, list[str]]]


def read_listing(path: Path) -> dict[int, dict[str, str]]:
    """Each line's cells by heading, with the files under ``file``. Numbers get decimal points."""
    with unpacked(path) as file:
        for lines, separator in _readings(file):
            for place, (_, cells) in enumerate(lines[:200]):
                if _names_files(cells) and _is_head(lines[place:]):
                    headings = [uncommented(cell).strip() for cell in cells]
                    return _rows(headings, lines[place + 1 :], separator)
        raise InputError('It has no column "file". Put that heading above the names of the files.')


def _readings(file: BinaryIO) -> Iterator[tuple[Lines, str]]:
    """The numbered lines as each sheet, or each separator, would have them."""
    if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"It is over the limit of {MAX_BYTES // 10**6} MB for a list of files.")
    if content.startswith(WORKBOOK):
        with damage_explained("spreadsheet"):
            book = sheets(file)
        for rows in book.values():
            texts = ([f"{c:.15g}" if isinstance(c, float) else str(c) for c in row] for row in rows)
            yield list(enumerate(texts, 1)), ","
        return
    # A stray quote in a comment would swallow the lines after it.
    lines = [s.replace('"', "") if is_comment(s) else s for s in decoded(content).split("\n")]
    # A lone heading has no separator, and any that was tried might cut a file's name.
    for separator in "\x1f" if any(_names_files([line]) for line in lines[:200]) else SEPARATORS:
        if separator == SPACES:
            lines = [re.sub(r"^#\s*", "#", line.strip()).replace("\t", " ") for line in lines]
        reader = csv.reader((s + "\n" for s in lines), delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):
            yield [(reader.line_num, cells) for cells in reader], separator


def _names_files(cells: list[str]) -> bool:
    return any(_FILE.fullmatch(uncommented(cell).strip(' \t"')) for cell in cells)


def _is_head(lines: Lines) -> bool:
    """A title such as "File, plan.csv" is no heading, if another follows."""
    later = (cells for _, cells in lines[1:200] if not _is_remark(cells))
    return not any(cell.strip().lower() == "file" for cells in later for cell in cells[:1]) or (
        lines[0][1] in [cells for _, cells in lines[1:]]
    )


def _is_remark(cells: list[str]) -> bool:
    """A file's name may begin as a comment does."""
    if not any(cell.strip() for cell in cells):
        return True
    first = cells[0].strip()
    return is_comment(first) and not re.fullmatch(r"//\w.*/.*|[#%!]\d.*", first)


def _rows(headings: list[str], lines: Lines, separator: str) -> dict[int, dict[str, str]]:
    lowered = [heading.lower() for heading in headings]
    place = (
        lowered.index("file")
        if "file" in lowered
        else next(i for i, heading in enumerate(headings) if _FILE.fullmatch(heading))
    )
    rows: dict[int, list[str]] = {}
    for number, raw in lines:
        cells = [cell.strip() for cell in raw] + [""] * (len(headings) - len(raw))
        if _is_remark(cells) or cells[place] == headings[place]:
            if len(raw) == len(headings) and re.search(r"\S\.[a-z]\w{1,3}$", cells[place]):
                warn(
                    f"Line {number}, with {shown(cells[place])}, is skipped as a comment. If it is "
                    "a row, do not let it begin with that mark."
                )
            continue
        inner = [line for cell in raw for line in cell.split("\n")[1:]]
        if any(line.count(separator) >= len(headings) - 1 for line in inner):
            raise InputError(
                f"line {number}: a quotation mark on an earlier line runs on to here, and swallows "
                "the rows between. Remove or close it."
            )
        if not rows and cells[place].strip("()[]") in EMPTY and not any(map(is_number, cells)):
            pairs = zip(headings, (cell.strip("()[]") for cell in cells), strict=False)
            headings = [name if unit in EMPTY else f"{name} ({unit})" for name, unit in pairs]
            continue
        # An unnamed first column is the index that pandas and R write.
        named = [*(bool(name) or i == 0 for i, name in enumerate(headings)), *[False] * len(cells)]
        if stray := [cell for cell, ok in zip(cells, named, strict=False) if cell and not ok]:
            raise InputError(
                f"line {number}: {shown(stray[0])} stands under no heading. Name its column, or "
                f"put quotes around a cell that holds {shown(separator)}."
            )
        if not cells[place]:
            raise InputError(f"line {number}: it names no file. Fill that in, or remove the line.")
        rows[number] = cells[: len(headings)]
    if not rows:
        raise InputError("It lists no files. Give a row for each.")
    headings[place] = "file"
    if twice := [name for name, n in Counter(map(str.lower, headings)).items() if name and n > 1]:
        raise InputError(f"Two columns are called {shown(twice[0])}. Rename one.")
    columns = {
        name: list(column) if name == "file" else _with_points(list(column), name, separator)
        for name, column in zip(headings, zip(*rows.values(), strict=True), strict=True)
        if name
    }
    return {n: {name: cells[i] for name, cells in columns.items()} for i, n in enumerate(rows)}


def _with_points(cells: list[str], name: str, separator: str) -> list[str]:
    """A column of numbers as programs read them. Labels such as 007 stay as they are."""
    filled = [cell for cell in cells if cell.lower() not in EMPTY]
    is_list = name.lower().removesuffix("s") in ("column", "channel")
    if is_list or not all(map(is_number, filled)) or re.fullmatch(r"[-+.\deE]*", "".join(filled)):
        return cells
    mark = decimal_mark([filled], separator)
    return [f"{n:.15g}" if (n := value(cell, mark)) == n else cell for cell in cells]
