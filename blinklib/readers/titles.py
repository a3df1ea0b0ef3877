"""The lines above the numbers: which are titles, and which name the columns."""

import re
from itertools import islice, pairwise

from ..errors import InputError
from .cells import is_value
from .layout import SPACES, Layout, is_comment, split, uncommented
from .numerals import EMPTY
from .settings import axis_unit, entry
from .table import is_unit, says_something

# "Bin width (ms), 10" and "# exposure = 0.01 s" state a setting. Their unit is no column's.
_SETTING = re.compile(
    r"(?:width|dwell|integration|exposure|resolution|interval|binning|size|step|period|gate)"
    r"(?:[\s_]*time)?\s*(?:[(\[][^)\]]*[)\]])?[\s:=,;|\"]*\d|[:=]\s*\d",
    re.IGNORECASE,
)


def first_row(lines: list[str], layout: Layout) -> int:
    """Where the titles and the heading end."""
    n_full = max(place for place, numeric in enumerate(layout.kinds) if numeric) + 1
    rows = (
        i
        for i, line in enumerate(lines)
        if layout.is_data(line)
        and len(layout.cells(line)) >= n_full
        and not _is_entry(lines, i, layout)
    )
    if not (early := list(islice(rows, 3))):
        raise InputError(
            f"Its first {len(lines):,} lines hold no row of numbers. Give a row for each bin."
        )

    def is_heading(i: int) -> bool:
        cells = (_heading_cells(lines[i], layout) or [])[:n_full]
        words = [cell for cell in cells if cell.lower() not in EMPTY and cell[0] != "#"]
        remark = i > early[0] and is_comment(lines[i])
        return len(words) >= sum(layout.kinds) and not (remark or any(map(is_value, words)))

    def is_row(line: str) -> bool:
        damaged = any(map(is_value, layout.cells(line))) and not _SETTING.search(line)
        return layout.is_data(line) or (damaged and not is_comment(line))

    first = early[0]
    # A number among the titles, such as a date or a setting, is followed by the heading.
    if headings := list(filter(is_heading, range(max(first - 4, 0), early[-1]))):
        above = [i for i in headings if i < first]
        heading = (above if above and len(layout.kinds) == 1 else headings)[-1]
        # Between the heading and the first good row there may be damaged ones.
        first = next((i for i in range(heading + 1, early[-1]) if is_row(lines[i])), early[-1])
    while first and lines[first - 1].strip().lower() == "nan":
        first -= 1
    return first + numbers_the_columns(layout.cells(lines[first]))


def _is_entry(lines: list[str], i: int, layout: Layout) -> bool:
    """Whether a line is a value in a header that gives each name a comment of its own."""
    if not (0 < i < len(lines) - 1 and is_comment(lines[i - 1]) and is_comment(lines[i + 1])):
        return False
    # The first row may stand between its heading and a remark.
    headings = _heading_cells(lines[i - 1], layout) or []
    return says_something(lines[i + 1]) or not any(map(says_something, headings))


def numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ... or 1, 2, 3, ..., the heading of a table with no names."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    counting = any(numbers == [str(n + i) for i in range(len(numbers))] for n in (0, 1))
    return counting and len(numbers) >= (5 if numbers is cells else 2)


def find_headings(above: list[str], layout: Layout) -> list[str]:
    """The columns' names and units, from the last lines or from lines that are labelled so."""
    n = len(layout.kinds)
    listed = entry(above, r"columns?[\s_]*(?:headers|headings|names|labels)|columns") or ""
    names = [name.strip(" '\"") for name in re.split(r"[;,\t]+", listed.strip(" \t'\"[]"))]
    if len(names) != n or not all(names) or any(map(is_value, names)):
        names = _labelled_row(above, "long name", layout) or _last_headings(above, layout)
    units = _labelled_row(above, "units?|y_unit_label", layout) or [""] * n
    if unit := axis_unit(above):
        names = [f"Time ({unit})" if name == "X_Value" else name for name in names]
    return [
        name if unit in name else _with_unit(name, unit)
        for name, unit in zip(names, units, strict=True)
    ]


def _labelled_row(above: list[str], label: str, layout: Layout) -> list[str] | None:
    """The cells of a line whose first cell says what they are, as Origin and LabVIEW write."""
    n = len(layout.kinds)
    for cells in map(layout.cells, reversed(above)):
        if (
            n > 1
            and len(cells) >= n
            and not any(cells[n:])
            and re.fullmatch(label, cells[0].lower())
        ):
            return ["", *cells[1:n]]
    return None


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})".strip() if unit else name


def _last_headings(above: list[str], layout: Layout) -> list[str]:
    if above and numbers_the_columns(numbers := layout.cells(above[-1])):
        return (numbers + [""] * len(layout.kinds))[: len(layout.kinds)]
    rows: list[list[str]] = []
    for line in reversed(above):
        if (cells := _heading_cells(line, layout)) is not None:
            rows.append(cells)
        # A remark may stand between the heading and the numbers, but a title ends the search.
        elif any(layout.cells(line)) and (rows or not (is_comment(line) or _SETTING.search(line))):
            break
        if len(rows) == 3:
            break
    # Origin writes names, units and then comments.
    for units, names in pairwise(rows):
        if all(map(is_unit, units)):
            return list(map(_with_unit, names, units))
    return rows[0] if rows else [""] * len(layout.kinds)


def _heading_cells(line: str, layout: Layout) -> list[str] | None:
    n, bare = len(layout.kinds), uncommented(line)
    if not any(map(str.isalpha, bare)) or layout.is_data(line):
        return None
    readings = [layout.cells(bare), layout.cells(line)]
    # A setting may stand beside the heading, and "ROI:1" may name a column.
    names = [cell for cell, numeric in zip(readings[0], layout.kinds, strict=False) if numeric]
    fits = len(readings[0]) >= n and len(names) > 1 and all(names) and not is_comment(line)
    is_named = fits and not any(map(is_value, names)) and not _SETTING.search(names[0])
    if _SETTING.search(bare) and not (is_named and layout.separator != SPACES):
        return None
    if layout.numbered and line.startswith('"'):
        readings.append(["", *readings[0]])  # R gives its row numbers no name
    if n > 1:
        # A heading written by hand, or by numpy.savetxt, need not use the numbers' separator.
        readings += [split(bare, mark) for mark in "\t;,"]
    if n > 1 and (layout.separator == SPACES or is_comment(line)):
        unit = r"[(\[][^)\]]*[)\]]"
        readings.append(re.split(r"\s{2,}", bare.strip()))
        readings += [
            re.findall(rf"[^\s(\[]+(?:\s*{unit})?", bare),
            re.findall(rf"[^\s(\[][^(\[]*(?:{unit})?", bare),
        ]
    for cells in readings:
        while len(cells) > n and not cells[-1]:
            cells = cells[:-1]
        # A separator at the end of every row makes an empty last column, which needs no name.
        if len(cells) == n - 1 and not layout.kinds[-1]:
            cells = [*cells, ""]
        # A name and a single number are a setting too, but "time, 1, 2" names two detectors.
        if len(cells) == n and not (
            n == 2 and is_value(cells[1].strip()) and not re.match(r"(?i)t(ime)?\b", cells[0])
        ):
            return [cell.strip() for cell in cells]
    # Names may be left over, such as "Comment" above a column that no row fills.
    for cells in readings if n > 1 else ():
        if len(cells) > n and not any(map(says_something, cells[n:])):
            names = [cell.strip() for cell in cells[:n]]
            is_whole = layout.separator != SPACES and cells is readings[0] and not is_comment(line)
            if (
                not any(map(is_value, names))
                and all(names)
                and (is_whole or all(map(says_something, names)))
            ):
                return names
    return None
