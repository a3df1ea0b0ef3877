"""Tables as CSV files in which text stays text, whichever program opens them."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..files import replacing
from ..readers.numerals import is_number

# In many countries a spreadsheet starts a new cell at each semicolon, even within quotes.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[ "]*[-=+@])""")


def printable(text: str) -> str:
    """Without the line ends and other codes that a spreadsheet or a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def harmless(cell: Any) -> Any:
    """On one line, and with an apostrophe before whatever a spreadsheet would run as a formula."""
    if not isinstance(cell, str) or is_number(cell):
        return cell
    return _FORMULA.sub("'", printable(cell))


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Numbers keep every digit."""
    texts = {name: cells.map(harmless) for name, cells in frame.items() if cells.dtype.kind == "O"}
    safe = pd.DataFrame(dict(frame.items()) | texts).rename(columns=harmless)
    # Excel takes a file for UTF-8 only if it has a byte-order mark. Some programs stumble over
    # that mark, so a file that needs none gets none.
    is_ascii = all(str(cell).isascii() for cells in (frame, *texts.values()) for cell in cells)
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with replacing(path) as file:
        safe.to_csv(file, index=False, lineterminator="\n", encoding=encoding, errors="replace")
