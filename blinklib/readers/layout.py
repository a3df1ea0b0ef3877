"""What separates the cells of a text, and which of its columns hold numbers."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from ..errors import InputError, shown
from .cells import is_value, is_word
from .headings import says_something
from .numerals import is_number

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)+\s*")


@dataclass(frozen=True)
class Layout:
    """A column that is mostly empty is in neither list, since its cells may hold anything."""

    separator: str
    size: int  # cells in a row
    numbers: tuple[int, ...]  # the columns that hold numbers
    words: tuple[int, ...] = ()

    def cells(self, line: str) -> list[str]:
        return split(line, self.separator)

    def under_numbers(self, cells: list[str]) -> list[str]:
        return [cells[place] for place in self.numbers if place < len(cells)]

    def is_row(self, line: str) -> bool:
        """Whether a line holds a number or NaN, and no words where numbers belong."""
        cells = self.cells(line)
        if is_comment(line) or not cells or (is_word(cells[0]) and 0 not in self.words):
            return False
        own = self.under_numbers(cells)
        own = own if any(own) else [c for i, c in enumerate(cells) if i not in self.words]
        return any(is_value(c) or c.lower() == "nan" for c in own) and not any(map(is_word, own))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line, count=1) if is_comment(line) else line


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    cells = [line]
    with suppress(csv.Error):  # a cell too long to be one
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_layout(sample: list[str]) -> Layout:
    """Each line votes with its numbers, so that titles cannot outvote one long row."""
    lines = [line for line in sample if line.strip() and not is_comment(line)]
    votes = Counter[tuple[str, int]]()
    for line in lines:
        separator = _best_separator(line)
        cells = split(line, separator)
        votes[separator, len(cells)] += sum(map(is_value, cells))
    if not votes.total():
        start = f"It begins with {shown(lines[0])}. " if lines else ""
        raise InputError(
            f"There are no numbers in it. {start}Give a table with a row for each bin."
        )
    (separator, size), _ = votes.most_common(1)[0]
    if separator in (",", SPACES) and _is_one_column(lines, separator):
        return Layout("\t", 1, (0,))
    rows = [split(line, separator) for line in lines]
    rows = [row for row in rows if len(row) == size and any(map(is_value, row))]
    columns = list(enumerate(zip(*rows, strict=True)))
    words = tuple(i for i, cells in columns if 2 * sum(map(is_word, cells)) > len(rows))
    numbers = tuple(i for i, cells in columns if 2 * sum(map(is_value, cells)) >= len(rows))
    return Layout(separator, size, numbers, words)


def _best_separator(line: str) -> str:
    """The one that leaves only numbers, or the largest part. So 10,123 is two cells, not one."""

    def rank(separator: str) -> tuple[bool, bool, bool, bool, float]:
        cells = split(line[:1000].rpartition(separator)[0] if line[1000:] else line, separator)
        n_values, n_words = sum(map(is_value, cells)), sum(map(is_word, cells))
        # Commas and spaces also stand inside numbers and labels.
        is_sure = separator not in (",", SPACES)
        odds = n_values / n_words if n_words else 0.0
        return n_values > 0, not n_words, len(cells) > 1, is_sure, odds

    return max((each for each in SEPARATORS if each in line.replace("\t", " ") + "\t"), key=rank)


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
