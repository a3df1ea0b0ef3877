"""Bytes as text, and lines as cells. pandas is the one parser of delimited text."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import pandas as pd
from charset_normalizer import from_bytes

from ..errors import InputError

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)
COMMENT = r"[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)+[ \t]*"  # but not a spreadsheet's #DIV/0!
OPEN_QUOTE = (
    "A quotation mark is not closed on its own line, and may swallow the rows below. Close it, or "
    "remove the line break from that cell."
)
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_LINE_END = "\x1e"  # the record separator, which no text holds
_BATCH = 100  # lines


def decoded(content: bytes) -> str:
    """The text, with plain line ends."""
    # A table is mostly punctuation, which the default threshold takes for a wrong encoding.
    match = from_bytes(content, steps=1, chunk_size=4096, threshold=2, cp_isolation=_ENCODINGS)
    text = str(match.best() or "").rstrip("\0\x1a")
    if not match or "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(
            "It is not a text file in UTF-8, UTF-16 or Windows-1252, nor of another format that is "
            "read. Export each emitter's counts or arrival times as a text table in UTF-8. If it "
            "was one, copy it again; if it is packed with another program than gzip, unpack it."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def unbroken(text: str) -> str:
    """With spaces for the line breaks in quoted cells, where what follows them can be no row."""
    # Looking for the cell's last line is much quicker.
    if '"' not in text or not re.search(r'\n[^"\n\t;,\d][^"\n\t;,]*"', text):
        return text
    cell = r'"(?<![^\n\t;,]")[^"\n]+(?:\n(?:[^"\n\t;,\d][^"\n\t;,]*)?)+"(?![^\n\t;,])'
    return re.sub(cell, lambda match: match[0].replace("\n", " "), text)


def parsed(text: str, **options: Any) -> Any:
    content = io.BytesIO(text.encode())
    return pd.read_csv(content, header=None, skip_blank_lines=False, low_memory=False, **options)


def split(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    """The cells of each line, as text. A stray quotation mark, as in a title, is dropped."""
    options = {"sep": "\x1f", "lineterminator": separator, "dtype": object, "na_filter": False}
    for first in range(0, len(lines), _BATCH):
        batch = lines[first : first + _BATCH]
        batch = [line.replace('"', "") if line.count('"') % 2 else line for line in batch]
        batch = [" ".join(line.split()) for line in batch] if separator == SPACES else batch
        # As one long column, since lines differ in length, and one may have a million cells.
        text = "".join(f"{_LINE_END}{separator}{line}{separator}" for line in batch)
        try:
            column = parsed(text, skipinitialspace=True, **options)[0].tolist()
        except pd.errors.ParserError:
            column = []
        if column.count(_LINE_END) != len(batch):
            raise InputError(OPEN_QUOTE)
        cells = iter(column[1:])
        yield from ([cell.strip() for cell in takewhile(_LINE_END.__ne__, cells)] for _ in batch)


def is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line))


def uncommented(line: str) -> str:
    return re.sub(f"^{COMMENT}", "", line)
