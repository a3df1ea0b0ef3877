"""Numbers as different countries write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError

EMPTY = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "<na>", "–", "—"])
_SPACERS = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d+|\.)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEANERS = {
    mark: str.maketrans({**dict.fromkeys(other + _SPACERS), mark: ".", "−": "-"})
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return any(style.fullmatch(cell) for style in _STYLES.values())


def value(cell: str, decimal: str) -> float:
    """NaN if the cell is no number with this decimal mark."""
    return float(cell.translate(_CLEANERS[decimal])) if _STYLES[decimal].fullmatch(cell) else np.nan


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark that cells such as 0,01 or 2.5 prove, by majority."""
    votes = 0
    for cell in cells:
        if "," in cell or "." in cell:
            votes += bool(_STYLES["."].fullmatch(cell)) - bool(_STYLES[","].fullmatch(cell))
    return "." if votes > 0 else "," if votes < 0 else None


def decimal_mark(columns: Sequence[Sequence[str]], separator: str) -> str:
    """The decimal mark of a table, from each column's distinct cells."""
    if mark := evident_decimal(cell for column in columns for cell in column):
        return mark
    for column in columns:
        numbers = [cell for cell in column if is_number(cell)]
        for mark, other in (".,", ",."):
            if marked := [cell for cell in numbers if mark in cell]:
                # Every mark is followed by three digits. A fixed format would print 987 as
                # 987.000, and a free one would shorten some decimals, so a mixture is grouped.
                n_plain, is_padded = len(numbers) - len(marked), any(c[-1] == "0" for c in marked)
                if n_plain and (len(marked) > 50 or (is_padded and n_plain > 1)):
                    return other
                if mark == "." or (separator == ";" and not n_plain):
                    return mark
                if separator == ",":
                    return "."
                raise InputError(
                    f"{marked[0]} may have a decimal comma or a thousands separator, and no other "
                    "cell tells which. Save the file without thousands separators, or with "
                    "decimal points."
                )
    return "."
