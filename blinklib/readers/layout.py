"""What separates the cells of a text, and which of its columns hold numbers."""

import re
from collections import Counter
from typing import NamedTuple

from ..errors import InputError, shown
from .cells import is_value, is_word, split_unit
from .delimited import SEPARATORS, SPACES, is_comment, split
from .headings import says_something
from .numerals import evident_decimal, is_number

_SAMPLE = 60  # lines
_GLANCE = 1000  # characters of a line, which show its separator


class Layout(NamedTuple):
    """A column that is mostly empty is in neither list, since its cells may hold anything."""

    separator: str
    size: int  # cells in a row
    numbers: list[int]  # the columns that hold numbers
    words: list[int]
    decimal: str | None = None  # the mark, if the first numbers prove it

    def under_numbers(self, cells: list[str]) -> list[str]:
        return [cells[place] for place in self.numbers if place < len(cells)]

    def is_row(self, cells: list[str]) -> bool:
        """Whether a line holds a number or NaN, and no words where numbers belong."""
        if is_comment(cells[0]) or (is_word(cells[0]) and 0 not in self.words):
            return False
        own = self.under_numbers(cells)
        own = own if any(own) else [c for i, c in enumerate(cells) if i not in self.words]
        return any(is_value(c) or c.lower() == "nan" for c in own) and not any(map(is_word, own))


def find_layout(text: str) -> Layout:
    """Each line votes with its numbers, so that titles cannot outvote one long row."""
    lines = [line for line in _sample(text) if line.strip() and not is_comment(line)]
    votes = Counter[str]()
    for line in lines:
        present = (each for each in SEPARATORS if each in line.replace("\t", SPACES) + "\t")
        separator = max(present, key=lambda each: _fit(line, each))
        votes[separator] += sum(map(is_value, _glance(line, separator)))
    if not votes.total():
        start = f"It begins with {shown(lines[0])}. " if lines else ""
        raise InputError(
            f"There are no numbers in it. {start}Give a table with a row for each bin."
        )
    separator = max(votes, key=votes.__getitem__)
    separator = "\t" if _is_one_column(lines, separator) else separator
    rows, sizes = list(split(lines, separator)), Counter[int]()
    for row in rows:
        sizes[len(row)] += sum(map(is_value, row))
    size = max(sizes, key=sizes.__getitem__)
    rows = [row for row in rows if len(row) == size and any(map(is_value, row))]
    columns = list(enumerate(zip(*rows, strict=True)))
    words = [i for i, cells in columns if 2 * sum(map(is_word, cells)) > len(rows)]
    numbers = [i for i, cells in columns if 2 * sum(map(is_value, cells)) >= len(rows)]
    decimal = evident_decimal(split_unit(c)[0] for c in {row[i] for row in rows for i in numbers})
    if separator == "," and '"' not in text:
        decimal = "."
    return Layout(separator, size, numbers or [0], words, decimal)


def _sample(text: str) -> list[str]:
    """Some lines from the start, and from the middle since titles may be long. Fewer if wide."""
    lines = []
    for start in sorted({0, text.find("\n", len(text) // 2) + 1}):
        fitting = max(text.count("\n", start, start + 2**16), 5)
        lines += text[start : start + 2**21].split("\n", _SAMPLE)[: min(fitting + 1, _SAMPLE)]
    return [line[: 2**19] for line in lines]


def _glance(line: str, separator: str) -> list[str]:
    """A rough look at the first cells, in which no separator inside quotes counts."""
    start = re.sub(r'"([^"]*)"', lambda cell: "a" if is_word(cell[1]) else "0", line[:_GLANCE])
    cells = start.split(None if separator == SPACES else separator)
    return [cell.strip(' \t"') for cell in (cells[:-1] if line[_GLANCE:] else cells)]


def _fit(line: str, separator: str) -> tuple[bool, bool, bool, bool, float]:
    """The best leaves only numbers, or the largest part. So 10,123 is two cells, and not one."""
    cells = _glance(line, separator)
    n_values, n_words = sum(map(is_value, cells)), sum(map(is_word, cells))
    is_sure = separator not in (",", SPACES)  # which also stand inside numbers and labels
    return n_values > 0, not n_words, len(cells) > 1, is_sure, n_values / (n_words or 1)


def _is_one_column(lines: list[str], separator: str) -> bool:
    """One column of numbers such as 0,25 or 1,234 looks like two."""
    first = next(i for i, line in enumerate([*lines, "0"]) if is_number(line.strip()))
    rows = [line.strip() for line in lines[first:] if not re.search(r"[^\W\deE]", line)]
    if len(rows) < 2 or not all(map(is_number, rows)):
        return False
    is_ragged = len({row.count(separator) for row in rows}) > 1
    is_padded = any(re.search(r",0\d", row) for row in rows)
    heading = lines[first - 1] if first else ","
    is_named = says_something(heading) or re.search(r"(?i)intens|signal", heading)
    is_single = separator == "," and "," not in heading and len(heading.split()) <= 3 and is_named
    has_clock = len({row.partition(separator)[0] for row in rows}) == len(set(rows))
    return is_ragged or is_padded or bool(is_single and not has_clock)
