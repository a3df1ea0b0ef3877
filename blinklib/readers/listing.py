"""Tables with a row for each file: manifests, and tables of results."""

import re
from collections import Counter
from pathlib import Path

from ..errors import InputError, shown, warn
from .delimited import OPEN_QUOTE, SEPARATORS, decoded, is_comment, split, unbroken, uncommented
from .numerals import EMPTY, decimal_mark, is_number, value
from .opening import unpacked
from .spreadsheet import WORKBOOK, sheets

MAX_BYTES = 10**8
_FILE = re.compile(r"(data.?)?(file(.?name|.?path)?s?|path)", re.IGNORECASE)
_TITLES = 200  # lines, among which the heading stands


def read_listing(path: Path) -> dict[int, dict[str, str]]:
    """Each line's cells by heading, with the files under ``file``. Numbers get decimal points."""
    with unpacked(path) as file:
        if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
            raise InputError(
                f"It is over the limit of {MAX_BYTES // 10**6} MB for a list of files."
            )
        texts = sheets(file).values() if content.startswith(WORKBOOK) else [decoded(content)]
        for lines in (unbroken(text).split("\n") for text in texts):
            for separator in SEPARATORS:
                top = enumerate(split(list(map(uncommented, lines[:_TITLES])), separator))
                if heads := [(i, cells) for i, cells in top if any(map(_FILE.fullmatch, cells))]:
                    # A title such as "File, plan.csv" is no heading, if another follows.
                    last = next((c for _, c in heads[::-1] if c[0].lower() == "file"), heads[0][1])
                    start = next(i for i, cells in heads if cells == last) + 1
                    return _rows(last, dict(enumerate(lines[start:], start + 1)), separator)
        raise InputError('It has no column "file". Put that heading above the names of the files.')


def _rows(headings: list[str], lines: dict[int, str], separator: str) -> dict[int, dict[str, str]]:
    files = [i for i, heading in enumerate(headings) if _FILE.fullmatch(heading)]
    place = min(files, key=lambda i: headings[i].lower() != "file")
    rows: dict[int, list[str]] = {}
    for number, raw in zip(lines, split(list(lines.values()), separator), strict=True):
        cells = raw + [""] * (len(headings) - len(raw))
        # A file's name may begin as a comment does.
        is_remark = is_comment(cells[0]) and not re.fullmatch(r"//\w.*/.*|[#%!]\d.*", cells[0])
        if is_remark and len(raw) == len(headings) and re.search(r"\S\.[a-z]\w{1,3}$", raw[place]):
            warn(
                f"Line {number}, with {shown(cells[place])}, is skipped as a comment. If it is "
                "a row, do not let it begin with that mark."
            )
        if is_remark or not any(cells) or cells[place] == headings[place]:
            continue
        if lines[number].count('"') % 2:
            raise InputError(f"line {number}: {OPEN_QUOTE}")
        if not rows and cells[place].strip("()[]") in EMPTY and not any(map(is_number, cells)):
            pairs = zip(headings, (cell.strip("()[]") for cell in cells), strict=False)
            headings = [name if unit in EMPTY else f"{name} ({unit})" for name, unit in pairs]
            continue
        # An unnamed first column is the index that pandas and R write.
        if stray := [c for i, c in enumerate(cells) if c and i and not any(headings[i : i + 1])]:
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
    every = zip(headings, zip(*rows.values(), strict=True), strict=True)
    columns = {name: _with_points(list(cells), name, separator) for name, cells in every if name}
    return {n: {name: cells[i] for name, cells in columns.items()} for i, n in enumerate(rows)}


def _with_points(cells: list[str], name: str, separator: str) -> list[str]:
    """A column of numbers as programs read them. Labels such as 007 stay as they are."""
    filled = [cell for cell in cells if cell.lower() not in EMPTY]
    is_text = name.lower().removesuffix("s") in ("file", "column", "channel")
    if is_text or not all(map(is_number, filled)) or re.fullmatch(r"[-+.\deE]*", "".join(filled)):
        return cells
    mark = decimal_mark([filled], separator)
    return [f"{n:.15g}" if (n := value(cell, mark)) == n else cell for cell in cells]
