"""The lines above the rows: where they end, and which of them name the columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .cells import is_value, is_word
from .delimited import SPACES, is_comment, split, uncommented
from .headings import analog_unit, is_unit, meaning, says_something
from .layout import Layout
from .numerals import EMPTY, evident_decimal, value
from .settings import axis_unit

# "Bin width (ms), 10" and "# exposure = 0.01 s" state a setting. Their unit is no column's.
_SETTING = re.compile(
    r"(?i)(?:width|dwell|integration|exposure|resolution|interval|binning|size|step|period|gate"
    r"|frequency)(?:[\s_]*time)?\s*(?:[(\[][^)\]]*[)\]])?[\s:=,;|\"]*\d|[^\s,;|\"]\"? *[:=]\s*\d"
)
# A spreadsheet's error, a mark for no value, or a garbled number.
_NO_NAME = re.compile(r"(?i)#[A-Z/0]+[!?]|#?n/a|na|null|(?!=)[\W\d]*\d[\W\d]*")
_UNIT = r"[(\[][^)\]]*[)\]]"
_RUN = 3  # rows in succession, which the numbers among the titles are not


class Candidate(NamedTuple):
    """A line that fits the columns, and so may be their heading."""

    line: int = -1
    names: Sequence[str] = ()
    is_remark: bool = False

    @property
    def rank(self) -> int:
        """2 if it gives units, 1 if it names times or light, and otherwise 0."""
        has_units = any(meaning(name).scale or analog_unit(name) for name in self.names)
        return 2 if has_units else int(any(map(says_something, self.names)))

    def replaces(self, best: "Candidate", n_rows: int) -> bool:
        """The last line is the heading, unless it is a remark on a better one."""
        is_wide = len(self.names) > 1  # any title fits a single column
        if n_rows:  # above it, which are settings if this is the heading
            is_plain = is_wide and not self.is_remark and self.rank >= min(best.rank, 1)
            is_listed = self.is_remark and best.is_remark and n_rows == 1
            return is_plain or (is_listed and not best.rank) or self.rank > best.rank
        if is_wide and self.is_remark:
            return self.rank >= max(best.rank, bool(best.names) and not best.is_remark)
        # Origin writes names, units and then comments.
        is_near = self.is_remark or (self.line - best.line <= 2 and not best.is_remark)
        return self.rank == 2 or best.rank < 2 or not is_near


def find_header(lines: list[str], layout: Layout) -> tuple[int, list[str]]:
    """How many lines stand above the rows, and the columns' headings."""
    best = last = Candidate()
    units: Sequence[str] = ()
    first, run = None, 0
    for i, (line, cells) in enumerate(zip(lines, split(lines, layout.separator), strict=True)):
        is_remark = bool(is_comment(line) or _SETTING.search(line))
        if layout.is_row(cells) and len(cells) > layout.numbers[-1]:
            first, run = i if first is None else first, run + 1
        elif re.fullmatch(r"(?i)units?|y_unit_label", cells[0]) and len(cells) >= layout.size > 1:
            units = ["", *cells[1:]]  # as Origin and LabVIEW write them
        elif names := _names(line, cells, layout):
            if last.line == i - 1 >= 0 and all(map(is_unit, names)):
                names = list(map(_with_unit, last.names, names))
            if (last := Candidate(i, names, is_remark)).replaces(best, run):
                best, first, run = last, None, 0
        elif first is None and best.names and not is_remark:
            is_damaged = any(is_value(cell) or _NO_NAME.fullmatch(cell) for cell in cells)
            first = i if is_damaged else None
        if run == _RUN:
            break
    if first is None:
        raise InputError(
            f"Its first {len(lines):,} lines hold no row of numbers. Give a row for each bin."
        )
    names = list(best.names)
    if not (names and all(layout.under_numbers(names)[1:])):  # a title fills only its first cell
        rows = list(split(lines[first : first + 12], layout.separator))
        first, names = (first + 1, rows[0]) if numbers_the_columns(rows) else (first, names)
    if unit := axis_unit(lines[:first]):
        names = [f"Time ({unit})" if name == "X_Value" else name for name in names]
    names, units = ([*each, *[""] * layout.size][: layout.size] for each in (names, units))
    return first, list(map(_with_unit, names, units))


def numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is 0, 1, 2, ... or 1, 2, 3, ..., as above a table with no names."""
    cells, *below = filter(any, rows)
    names = cells[(has_index := cells[0] == "" and any(row[0] for row in below)) :]
    start = next((n for n in (0, 1) if names == [str(n + i) for i in range(len(names))]), None)
    if start is None or len(names) < 2 or not below:
        return False
    # 0,1 may also be a time and a count, if a clock goes on from there.
    is_row = any(map(_ticks, list(zip(cells, *below, strict=False))[:2]))
    return has_index or len(names) >= 5 or (start == 0 and not is_row)


def _ticks(cells: tuple[str, ...]) -> bool:
    steps = np.diff([value(cell, evident_decimal(cells) or ".") for cell in cells])
    return bool(steps.min() > 0 and steps[0] < 2 * steps.min() + steps[1:].max(initial=0))


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    known = unit in EMPTY or name.endswith((f"({unit})", f"[{unit}]"))
    return name if known else f"{name} ({unit})".strip()


def _names(line: str, cells: list[str], layout: Layout) -> list[str]:
    """A name for each column, if the line can be a heading."""
    bare = re.sub(r"(?i)^columns?[\s_]*(?:headers|names)?\s*[=:]|'", "", uncommented(line))
    own = [uncommented(cells[0]), *cells[1:]] if is_comment(line) else cells
    readings = [own[1:] if layout.separator == SPACES and is_comment(line) and not own[0] else own]
    if line.startswith('"') and len(cells) == layout.size - 1 and 0 in layout.numbers:
        readings.append(["", *cells])  # R gives its row numbers no name
    if layout.size > 1 and "=" not in bare:
        # A heading written by hand, or by numpy.savetxt, need not use the rows' separator.
        readings += [re.split(mark, bare.strip()) for mark in (r"[\t;,]+", r"\s{2,}")]
        if layout.separator in (SPACES, "\t") or is_comment(line):
            readings.append(re.findall(rf"[^\s(\[]+(?:\s*{_UNIT})?", bare))
            readings.append(re.findall(rf"[^\s(\[][^(\[]*(?:{_UNIT})?", bare))
    readings += [own] * any(map(says_something, own))  # where # names a column of row numbers
    is_delimited = layout.separator != SPACES and not is_comment(line) and layout.size > 1
    for reading in sorted(readings, key=lambda each: any(each[layout.size :])):
        names, spare = [name.strip() for name in reading[: layout.size]], reading[layout.size :]
        # A name such as "Comment" may be left over, but not the last words of a title.
        is_sure = is_delimited and reading is own and all(names)
        is_sure = is_sure or (all(map(says_something, names)) and not spare[1:])
        fits = not any(spare) or (is_sure and not any(map(says_something, spare)))
        if fits and len(names) > max(layout.numbers + layout.words):
            return names if _are_names(layout.under_numbers(names), names + spare, line) else []
    return []


def _are_names(over_numbers: list[str], names: list[str], line: str) -> bool:
    """Whether cells that fit the columns are no settings, and no damaged row."""
    if is_value(names[0]) or not any(map(_is_name, names)) or not any(over_numbers):
        return False
    if any(map(is_value, over_numbers + names[1:2])):
        # "Run, 7" is a setting, but "time, 1, 2" names two detectors.
        is_named = len(over_numbers) > 2 or re.match(r"(?i)t(ime)?\b", names[0])
        return bool(is_named and not (is_value(over_numbers[0]) or _SETTING.search(line)))
    # "P=1 mW" may name a trace, among others.
    plain = [name for name in over_numbers if not _SETTING.search(name)]
    is_lone = len(over_numbers) == 1 or is_comment(line) or any(map(says_something, over_numbers))
    return plain == over_numbers or any(map(says_something, plain)) or not is_lone


def _is_name(cell: str) -> bool:
    has_letters = re.search(r"[^\W\d_]|^=\d", cell)
    return bool(has_letters and is_word(cell) and not _NO_NAME.fullmatch(cell))
