"""The lines above the numbers: which are titles, and which name the columns."""

import re
from itertools import compress, islice, pairwise

from ..errors import InputError
from .cells import is_value
from .layout import SPACES, Layout, is_comment, split, uncommented
from .numerals import EMPTY
from .settings import axis_unit, entry
from .table import is_unit, says_something

# "Bin width (ms), 10" and "# exposure = 0.01 s" state a setting. Their unit is no column's.
_SETTING = re.compile(
    r"(?:width|dwell|integration|exposure|resolution|interval|binning|size|step|period|gate)"
    r"(?:[\s_]*time)?\s*(?:[(\[][^)\]]*[)\]])?[\s:=,;|\"]*\d|[^\s,;|\"]\"? *[:=]\s*\d",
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
    return first + numbers_the_columns(lines[first], layout)


def _is_entry(lines: list[str], i: int, layout: Layout) -> bool:
    """Whether a line is a value in a header that gives each name a comment of its own."""
    before = next(filter(str.strip, reversed(lines[:i])), "")
    after = next(filter(str.strip, lines[i + 1 :]), "")
    if not (before and is_comment(after)) or layout.is_data(before):
        return False
    # The first row, too, may stand between its heading and a remark.
    headings = _heading_cells(before, layout) or []
    return says_something(after) or not any(map(says_something, headings))


def numbers_the_columns(line: str, layout: Layout) -> bool:
    """Whether a row is 0, 1, 2, ... or 1, 2, 3, ..., the heading of a table with no names."""
    cells = layout.cells(line)
    numbers = cells[1:] if cells[:1] == [""] else cells
    counting = any(numbers == [str(n + i) for i in range(len(numbers))] for n in (0, 1))
    return counting and len(numbers) >= (5 if numbers is cells or 0 in layout.unseen else 2)


def find_headings(above: list[str], layout: Layout) -> list[str]:
    """The columns' names and units, from the last lines or from lines that are labelled so."""
    n = len(layout.kinds)
    listed = entry(above, r"columns?[\s_]*(?:headers|headings|names|labels)|columns")
    names = [name.strip(" '\"") for name in re.split(r"[;,\t]+", listed.rstrip(";,"))]
    names += [""] * (n - 1 in layout.unseen)
    if len(names) != n or not names[0] or any(map(is_value, names)):
        names = _labelled_row(above, "long name", layout) or _last_headings(above, layout)
    units = _labelled_row(above, "units?|y_unit_label", layout) or [""] * n
    if unit := axis_unit(above):
        names = [f"Time ({unit})" if name == "X_Value" else name for name in names]
    return list(map(_with_unit, names, units))


def _labelled_row(above: list[str], label: str, layout: Layout) -> list[str] | None:
    """The cells of a line whose first cell says what they are, as Origin and LabVIEW write."""
    n = len(layout.kinds)
    for cells in map(layout.cells, reversed(above)):
        fits = 1 < n <= len(cells) and not any(cells[n:])
        if fits and re.fullmatch(label, cells[0].lower()):
            return ["", *cells[1:n]]
    return None


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    known = unit in EMPTY or name.endswith((f"({unit})", f"[{unit}]"))
    return name if known else f"{name} ({unit})".strip()


def _last_headings(above: list[str], layout: Layout) -> list[str]:
    if above and numbers_the_columns(above[-1], layout):
        return (layout.cells(above[-1]) + [""] * len(layout.kinds))[: len(layout.kinds)]
    rows: list[list[str]] = []
    for line in reversed(above):
        if (cells := _heading_cells(line, layout)) is not None:
            rows.append(cells)
        # A remark may stand between the heading and the numbers, but a title ends the search.
        elif set(layout.cells(line)) - {"", "-"} and (
            rows or not (is_comment(line) or _SETTING.search(line))
        ):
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
    has_names = any(map(str.isalpha, bare)) or re.match(r"=\d", bare)
    if not has_names or layout.is_data(line):
        return None
    readings = [layout.cells(bare), layout.cells(line)]
    # A setting may stand beside the heading, and "ROI:1" may name a column.
    names = list(compress(readings[0], layout.kinds))
    fits = len(readings[0]) >= n and layout.separator != SPACES
    delimited = fits and not is_comment(line)
    is_named = fits and _are_names(names) and _outweigh_settings(names, is_comment(line))
    if _SETTING.search(bare) and not is_named:
        return None
    if layout.numbered and line.startswith('"'):
        readings.append(["", *readings[0]])  # R gives its row numbers no name
    if n > 1:
        # A heading written by hand, or by numpy.savetxt, need not use the numbers' separator.
        readings += [split(bare, mark) for mark in "\t;,"]
    if n > 1 and (layout.separator == SPACES or is_comment(line)) and "=" not in bare:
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
    for cells in readings:
        names, spare = [cell.strip() for cell in cells[:n]], cells[n:]
        # Words between spaces may as well be a title, unless each of them names something.
        is_sure = (delimited and cells is readings[0]) or all(map(says_something, names))
        plausible = _are_names(names) and is_sure
        if spare and plausible and not any(map(says_something, spare)):
            return names
    return None


def _outweigh_settings(names: list[str], in_comment: bool) -> bool:
    """Whether these are headings, although some look like settings, as "P=1 mW" does."""
    plain = [name for name in names if not _SETTING.search(name)]
    if any(says_something(name) and name.endswith((")", "]")) for name in plain):
        return True
    is_series = len({re.sub(r"[\d.]+", "0", name) for name in names}) == 1
    return not in_comment and (names[0] in plain or 2 * len(plain) > len(names) or is_series)


def _are_names(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cells) and not any(map(is_value, cells))
