"""From a column of values to whole photon counts. A unit is read or given, and never guessed."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, shown, suggest
from ..trace import MAX_COUNT, count_fault, not_counts
from .headings import ANALOG, LIGHT, is_analog, meaning
from .options import RATE_UNITS, contradiction
from .table import Column, Table, WarningNote
from .timeline import Timeline

_UNITS = ("counts", *RATE_UNITS, ANALOG)
_GIVE_UNIT = 'Give unit="counts/s", "kcounts/s" or "counts".'


def checked_unit(unit: object) -> str | None:
    if unit is None or (isinstance(unit, str) and (unit in _UNITS or is_analog(unit))):
        return unit
    raise InputError(
        f"unit={shown(unit)} is not known. {suggest(unit, _UNITS)} Analog readings may also be in "
        "a unit such as ADU, V or pA."
    )


def refuse_wrapped(column: Column, table: Table) -> None:
    """An unsigned type stores -1 as its largest number, as when a background was subtracted."""
    values, size = column.values, 2.0**column.bits
    if column.role == "rate" or not 0 < size - np.fmax.reduce(values) < (
        near := max(size / 64, 16)
    ):
        return
    high = values > size / 2
    # Bright light would also give values between, and a saturated camera none near zero.
    if 0 <= np.fmin.reduce(values) <= size - values[high].min() < near:
        raise InputError(
            f"{table.where(int(high.argmax()))}: {high.sum():,} values near {size - 1:,.0f} look "
            "like negative numbers in an unsigned type. Use the raw counts, or convert them with "
            f'astype("int{column.bits}") and give unit="a.u."; if they mark bad bins, write NaN.'
        )


def to_counts(
    column: Column, table: Table, unit: str | None, line: Timeline, notes: list[str]
) -> Floats:
    values, name, given = column.values, f"Column {column.label}", RATE_UNITS.get(unit or "")
    _refuse_faults(values, (values < 0) | (values > 1e18), table.where)
    _refuse_running_total(values, name)
    per_second = column.scale if column.role == "rate" else None
    is_thousands = column.role == "counts" and column.scale != 1
    if unit and (is_thousands or per_second not in (None, given)):
        raise contradiction("unit", unit, column.heading)
    if is_thousands:
        return _unscaled(column, table, 1e3, 0.0, notes)
    step = 1.0 if unit or per_second else _common_step(values)
    # Steps of one over the time of a reading show counts per second, also if they were rounded.
    spans = [span for span in (line.exposure, line.width) if span]
    is_rate = step > 1 and any(abs(step - 1 / span) < 1e-3 * step + (step > 20) for span in spans)
    if per_second := per_second or given or float(is_rate and column.role != "counts"):
        if not line.width:
            raise InputError(
                f"{name} holds count rates, which need the bin width to become counts again. "
                "Give bin_width, or time_unit if there is a column of times."
            )
        # A rate is the counts over the exposure, or else over the whole bin.
        with suppress(InputError):
            if line.exposure:
                return _unscaled(column, table, per_second * line.exposure, 0.0, notes)
        return _unscaled(column, table, per_second * line.width, line.error / line.width, notes)

    _refuse_faults(values, not_counts(values), table.where)
    if step > 1:
        raise InputError(
            f"{name} holds only multiples of {step:.6g}, which raw counts do not. If they are "
            'rates, give unit="counts/s" or "kcounts/s" with the bin width; if they are analog '
            'readings, unit="a.u.". Scaled counts make the error bars too small.'
        )
    if column.role == "rate" and not unit:
        raise InputError(
            f"{name} is a rate or is scaled, but has no unit that is known. {_GIVE_UNIT}"
        )
    words = _rate_in_titles(tuple(table.titles), bool(column.heading))
    if words and not (unit or column.role in LIGHT):
        raise InputError(f"{name} has no unit, but a title says {shown(words)}. {_GIVE_UNIT}")
    return values


def _refuse_faults(values: Floats, bad: Bools, where: Callable[[int], str]) -> None:
    if bad.any():
        value = values[row := int(bad.argmax())]
        hint = ' For count rates, give unit="counts/s" or "kcounts/s".' * bool(
            0 < value < MAX_COUNT
        )
        raise InputError(f"{where(row)}: {count_fault(value)}{hint}")


def _refuse_running_total(values: Floats, name: str) -> None:
    steps = np.zeros(1) if (np.diff(values[:100]) < 0).any() else np.diff(values[~np.isnan(values)])
    if steps.min(initial=0) >= 0 and np.count_nonzero(steps) >= 12:
        raise InputError(
            f"{name} never falls, so it looks like a running total. Take its differences, as in "
            "bl.Trace(np.diff(total), bin_width). If these are arrival times, give time_unit."
        )


@lru_cache(maxsize=1)  # thousands of traces may share them
def _rate_in_titles(titles: tuple[str, ...], has_heading: bool) -> str | None:
    """Words such as "Y unit: kHz", or a heading with a count rate that fits no columns."""
    phrases = re.findall(r"(?i)units?\b.*", "\n".join(titles))
    last = next((line for line in reversed(titles) if re.search(r"\w", line)), "")
    if not (has_heading or re.search(r"(?i)\d\s*[km]?(?:hz|cps)|[)\]:=][\s,;]*\d", last)):
        phrases.append(last)
    return next((p for p in phrases if meaning(p).role == "rate" and meaning(p).scale), None)


def _common_step(values: Floats) -> float:
    """A step that whole values keep to and that chance cannot explain, or 1."""
    lit = values[:100_000][values[:100_000] > 0]
    gaps = np.diff(np.unique(lit), prepend=0)
    if not len(gaps) or gaps.min() < 2 or (gaps % 1).any():
        return 1.0
    # At most about one in `factor` of true non-zero counts is a multiple of it.
    factor = int(np.gcd.reduce(gaps.astype(np.int64)))
    if len(lit) * np.log(factor) > 20 and not (values[100_000:] % factor > 0).any():
        return float(factor)
    # A step such as 1 / 3 ms is printed rounded, so neighbours need only be near its multiples.
    gaps = gaps[gaps < 8.5 * gaps.min()]
    step = float(gaps.sum() / (multiples := np.rint(gaps / gaps.min())).sum())
    is_near = (np.abs(gaps - step * multiples) <= 1.5).all()
    return step if is_near and step > 5 and len(gaps) * np.log(step / 3) > 12 else 1.0


def _unscaled(column: Column, table: Table, scale: float, error: float, notes: list[str]) -> Floats:
    """Whole counts from rates or thousands, of which a 1 stands for ``scale`` photons."""
    exact = column.values * scale
    counts = np.rint(exact)
    _refuse_faults(counts, not_counts(counts), table.where)
    # Printed digits leave a small remainder. Smoothing, or a wrong scale, leaves any.
    if (off := np.abs(exact - counts) > np.minimum(1 / 3, counts + 1e-6) + exact * error).any():
        row = int(off.argmax())
        raise InputError(
            f"{table.where(row)}: {column.values[row]:.10g} times {scale:.6g} makes "
            f"{exact[row]:.6g} photons, which is not a whole number. Check unit and bin_width. "
            "Rates that were smoothed, corrected or printed with too few digits cannot be used, so "
            'export the raw counts, or give unit="a.u.".'
        )
    # Too few significant digits show first in the brightest bins.
    first = counts[:100_000][counts[:100_000] > 0]
    bright = first[first >= 10 ** np.floor(np.log10(np.quantile(np.append(first, 1), 0.9)))]
    if (step := _common_step(bright)) > 1:
        problem = (
            f"Column {column.label} gives counts in steps of {step:g}, as if it was printed with "
            "too few digits. Check unit and bin_width, or export the raw counts."
        )
        # Rounding adds step² / 12 to the variance; up to 2% of the shot noise's is harmless.
        if step**2 / 12 > 0.02 * np.median(bright):
            raise InputError(problem)
        notes.append(WarningNote(problem))
    kind = "count rates" if column.role != "counts" or scale != 1e3 else "thousands of counts"
    notes.append(f"Column {column.label} holds {kind}; times {scale:.6g}, they are counts again.")
    return counts
