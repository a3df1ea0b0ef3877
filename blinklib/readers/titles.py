"""The lines above the rows: where they end, and which of them name the columns."""

import re
from itertools import islice, pairwise

import numpy as np

from ..errors import InputError
from .cells import is_value, is_word
from .headings import Heading, is_unit, says_something
from .layout import SPACES, Layout, is_comment, split, uncommented
from .numerals import EMPTY, evident_decimal, value
from .settings import axis_unit, entry

# "Bin width (ms), 10" and "# exposure = 0.01 s" state a setting. Their unit is no column's.
_SETTING = re.compile(
    r"(?:width|dwell|integration|exposure|resolution|interval|binning|size|step|period|gate"
    r"|frequency)(?:[\s_]*time)?\s*(?:[(\[][^)\]]*[)\]])?[\s:=,;|\"]*\d|[^\s,;|\"]\"? *[:=]\s*\d",
    re.IGNORECASE,
)
# A spreadsheet's error, a mark for no value, or a garbled number.
_NO_NAME = re.compile(r"(?i)#[A-Z/0]+[!?]|#?n/a|na|null|(?!=)[\W\d]*\d[\W\d]*")
_UNIT = r"[(\[][^)\]]*[)\]]"
_RUN = 3  # rows in succession, which the numbers among the titles are not
# Chinese and Japanese keyboards type wide brackets.
_NARROW = str.maketrans("（）［］", "()[]")


def first_row(lines: list[str], layout: Layout) -> int:
    """The first row below the heading, even if it is damaged."""
    rows: list[int] = []
    # Each heading by whether it names times or light, and whether it is no comment.
    ranks: dict[int, tuple[bool, bool]] = {}
    run, n_cells = 0, max(layout.numbers, default=0) + 1
    for i, line in enumerate(lines):
        if layout.is_row(line) and len(layout.cells(line)) >= n_cells:
            rows, run = [*rows, i], run + 1
        elif (names := _names(line, layout)) and not any(map(is_value, names[:n_cells])):
            rank = any(map(says_something, names)), not is_comment(line)
            is_taken = layout.size > 1 and any(says for says, _ in ranks.values())
            if not run or rank[1] or (not is_taken and (run < 2 or rank[0])):
                ranks[i], run = rank, 0
        if run == _RUN:
            break
    if not rows:
        raise InputError(
            f"Its first {len(lines):,} lines hold no row of numbers. Give a row for each bin."
        )
    # A remark or a mistyped cell may follow the first row, and is then no heading.
    ranks = {-1: (False, rows[0] == 0)} | {i: rank for i, rank in ranks.items() if i < rows[-1]}
    heading = max(ranks, key=lambda i: (ranks[i], i))
    first = next(i for i in rows if i > heading)
    for i in range(max(ranks) + 1, first) if heading >= 0 else ():
        is_damaged = any(is_value(c) or _NO_NAME.fullmatch(c) for c in layout.cells(lines[i]))
        if is_damaged and not (is_comment(lines[i]) or _SETTING.search(lines[i])):
            return i
    # A title in a spreadsheet has the cells of a heading, but only fills the first.
    names = _names(lines[heading], layout) if heading >= 0 and any(ranks[heading]) else None
    is_named = names is not None and all(layout.under_numbers(names)[1:])
    return first + (not is_named and numbers_the_columns(lines[first : first + 12], layout))


def numbers_the_columns(lines: list[str], layout: Layout) -> bool:
    """Whether the first line is 0, 1, 2, ... or 1, 2, 3, ..., as above a table with no names."""
    cells, *below = [cells for cells in map(layout.cells, lines) if cells]
    has_index = cells[0] == "" and 0 in (*layout.numbers, *layout.words)
    names = cells[has_index:]
    start = next((n for n in (0, 1) if names == [str(n + i) for i in range(len(names))]), None)
    if start is None or len(names) < 2 or not below:
        return False
    # 0,1 may also be a time and a count, if a clock goes on from there.
    columns = zip(cells, *below, strict=False)
    is_row = any(map(_ticks, islice(columns, 2)))
    return has_index or len(names) >= 5 or (start == 0 and not is_row)


def _ticks(cells: tuple[str, ...]) -> bool:
    steps = np.diff([value(cell, evident_decimal(cells) or ".") for cell in cells])
    return bool(steps.min() > 0 and steps[0] < 2 * steps.min() + steps[1:].max(initial=0))


def find_headings(above: list[str], layout: Layout) -> list[str]:
    """The columns' names and units, from the last lines or from lines that are labelled so."""
    listed = entry(above, r"columns?[\s_]*(?:headers|headings|names|labels)|columns")  # Qudi's
    names = [name.strip(" '\"") for name in re.split(r"[;,\t]+", listed.rstrip(";,"))]
    if not (names[0] and _fit(names, layout)) or any(map(is_value, names)):
        names = _last_headings(above, layout)
    # Origin and LabVIEW put a label in front of the units.
    labelled = (cells for cells in map(layout.cells, reversed(above)) if len(cells) >= layout.size)
    units = next(
        (["", *c[1:]] for c in labelled if re.fullmatch(r"(?i)units?|y_unit_label", c[0])), []
    )
    if unit := axis_unit(above):
        names = [f"Time ({unit})" if name == "X_Value" else name for name in names]
    names, units = ((each + [""] * layout.size)[: layout.size] for each in (names, units))
    return list(map(_with_unit, names, units))


def _last_headings(above: list[str], layout: Layout) -> list[str]:
    if above and layout.is_row(above[-1]) and layout.size > 1:
        return layout.cells(above[-1])  # numbers for names
    found: list[list[str]] = []
    remarks: list[list[str]] = []
    for line in reversed(above):
        if names := _names(line, layout):
            is_remark = is_comment(line) and not any(map(says_something, names))
            (remarks if is_remark else found).append(names)
        # A remark or a setting may stand between the heading and the rows, but a title may not.
        is_title = found or remarks or not (is_comment(line) or _SETTING.search(line))
        if len(found) == 3 or (is_title and not names and re.search(r"[^\W\d_]", line)):
            break
    # Origin writes names, units and then comments.
    for units, names in pairwise(found):
        if all(map(is_unit, units)):
            return list(map(_with_unit, names, units))
    return [*found, *remarks, []][0]


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    known = unit in EMPTY or name.endswith((f"({unit})", f"[{unit}]"))
    return name if known else f"{name} ({unit})".strip()


def _names(line: str, layout: Layout) -> list[str] | None:
    """A name for each column, if the line can be a heading."""
    bare = uncommented(line).translate(_NARROW)
    own = layout.cells(bare)
    if layout.is_row(line) or not any(map(_is_name, own)):
        return None
    readings = [own, layout.cells(line)]
    if line.startswith('"') and len(own) == layout.size - 1 and 0 in layout.numbers:
        readings.append(["", *own])  # R gives its row numbers no name
    if layout.size > 1 and "=" not in bare:
        # A heading written by hand, or by numpy.savetxt, need not use the rows' separator.
        readings += [split(bare, mark) for mark in "\t;,"]
        readings.append(re.split(r"\s{2,}", bare.strip()))
        if layout.separator in (SPACES, "\t") or is_comment(line):
            readings.append(re.findall(rf"[^\s(\[]+(?:\s*{_UNIT})?", bare))
            readings.append(re.findall(rf"[^\s(\[][^(\[]*(?:{_UNIT})?", bare))
    is_delimited = layout.separator != SPACES and not is_comment(line)
    for cells in sorted(readings, key=lambda cells: any(cells[layout.size :])):
        names = [cell.strip() for cell in cells]
        if _fit(names, layout, is_sure=is_delimited and cells is own):
            names = (names + [""] * layout.size)[: layout.size]
            return None if _are_settings(layout.under_numbers(names), line) else names
    return None


def _is_name(cell: str) -> bool:
    return bool(
        re.search(r"[^\W\d_]|^=\d", cell) and is_word(cell) and not _NO_NAME.fullmatch(cell)
    )


def _fit(names: list[str], layout: Layout, is_sure: bool = False) -> bool:
    """Whether there is a name for each column. One such as "Comment" may be left over."""
    names, spare = names[: layout.size], names[layout.size :]
    if len(names) <= max((*layout.numbers, *layout.words), default=0):
        return False
    # Words between spaces may as well be a title, unless each of them names something.
    is_sure = (is_sure and all(names) and len(names) > 1) or all(map(says_something, names))
    return not any(spare) or (is_sure and not any(map(says_something, spare)))


def _are_settings(names: list[str], line: str) -> bool:
    """Whether a line that fits the columns states settings. "P=1 mW" may also name a trace."""
    if any(map(is_value, names)):
        # "Run, 7" is a setting, but "time, 1, 2" names two detectors.
        is_named = len(names) > 2 or re.match(r"(?i)t(ime)?\b", names[0])
        return is_value(names[0]) or not is_named or bool(_SETTING.search(line))
    settings = [name for name in names if _SETTING.search(name)]
    if not settings or any(says_something(name) for name in names if name not in settings):
        return False
    has_units = any(says_something(Heading(name).bare_name) for name in settings)
    return has_units or len(names) == 1 or is_comment(line)
