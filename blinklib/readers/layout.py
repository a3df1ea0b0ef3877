"""Where the numbers stand in a text file, and what separates them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress

from ..errors import InputError, shown
from .cells import is_value
from .numerals import EMPTY

SPACES = " "
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)+\s*")


@dataclass(frozen=True)
class Layout:
    separator: str
    kinds: tuple[bool, ...]  # for each column, whether it holds numbers
    numbered: bool = False  # whether the first column starts 1, 2, 3
    unseen: frozenset[int] = frozenset()  # columns that are empty in the sample

    def cells(self, line: str) -> list[str]:
        return split(line, self.separator)

    def is_data(self, line: str) -> bool:
        """Whether a line holds a number, and no words where numbers belong."""
        cells = self.cells(line)
        if 0 in self.unseen and cells and cells[0][:1].isalpha():
            return False  # a setting's name, where the rows have nothing
        filled = [c for c in compress(cells, self.kinds) if c.lower() not in EMPTY]
        return bool(filled) and not is_comment(line) and all(map(is_value, filled))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line, count=1) if is_comment(line) else line


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' in line:
        try:
            return [
                cell.strip()
                for cell in next(
                    csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")
                )
            ]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def find_layout(lines: list[str]) -> Layout:
    """From a sample of lines, the separator that leaves the most of them as numbers."""
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    best, best_score = None, (0.0, 0.0)
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = [row for line in lines if any(map(is_value, row := split(line, separator)))]
        if not rows:
            continue
        # The size that holds most numbers, so that titles cannot outvote one long row.
        sizes = Counter[int]()
        for row in rows:
            sizes[len(row)] += sum(map(is_value, row))
        size = sizes.most_common(1)[0][0]
        columns = [
            [c for c in column if c.lower() not in EMPTY]
            for column in zip(*(r for r in rows if len(r) == size), strict=True)
        ]
        n_rows = sum(len(row) == size for row in rows)
        kinds = _kinds(columns, n_rows)
        if not any(kinds):
            continue
        unseen = frozenset(i for i, column in enumerate(columns) if not column)
        layout = Layout(separator, kinds, columns[0][:3] == ["1", "2", "3"], unseen)
        filled = sum(k or 2 * len(c) >= n_rows for k, c in zip(kinds, columns, strict=True))
        read = sum(len(line) for line in lines if layout.is_data(line)) / sum(map(len, lines))
        # Prefer no leftover words; then real columns to numbers such as 10,123.
        score = (round(read * (1 + sum(kinds) / filled), 1), float(size > 1))
        if score > best_score:
            best, best_score = layout, score
    if best is None:
        sample = f"It begins with {shown(lines[0])}. " if lines else ""
        raise InputError(
            f"There are no numbers in it. {sample}Give a table with a row for each bin."
        )
    return _unsplit(best, lines)


def _kinds(columns: list[list[str]], n_rows: int) -> tuple[bool, ...]:
    """Which columns hold numbers. A few labelled cells beside the data are no column of it."""
    kinds: list[bool] = []
    beside = False
    for column in columns:
        numeric, sparse = 2 * sum(map(is_value, column)) > len(column), 2 * len(column) < n_rows
        beside = sparse and (beside or (bool(column) and not numeric and any(kinds)))
        kinds.append(numeric and not beside)
    return tuple(kinds)


def _unsplit(layout: Layout, lines: list[str]) -> Layout:
    """One column of numbers such as 0,25 or 1,234 looks like two, but has a single heading."""
    single = Layout("|", (True,))
    first = next((i for i, line in enumerate(lines) if layout.is_data(line)), 0)
    rows = [line for line in lines[first:] if layout.is_data(line)]
    if layout.separator in ", " and all(map(single.is_data, rows)) and len(rows) > 1:
        ragged = len({len(layout.cells(line)) for line in rows}) > 1
        padded = any(re.search(r",0\d", line) for line in rows)
        titled = (
            layout.separator == ","
            and first
            and re.fullmatch(
                r"[^,]*(?:count|cps|hz|time|intens|signal|photon)[^,]*", lines[first - 1].lower()
            )
        )
        if (
            ragged
            or padded
            or (titled and len(lines[first - 1].split()) <= 3 and not _counts_up(layout, rows))
        ):
            return single
    return layout


def _counts_up(layout: Layout, rows: list[str]) -> bool:
    firsts = [layout.cells(line)[0] for line in rows]
    return len(set(firsts)) == len(firsts)
