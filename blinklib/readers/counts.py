"""From a column of values to whole photon counts. A unit is read or given, and never guessed."""

from contextlib import suppress

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown, suggest
from ..trace import MAX_COUNT, count_fault, not_counts
from .analog import ANALOG, is_analog
from .options import contradiction
from .table import Column, Table

RATE_UNITS = {"counts/s": 1.0, "kcounts/s": 1e3}
_UNITS = ("counts", *RATE_UNITS, ANALOG)
_GIVE_UNIT = 'Give unit="counts/s", "kcounts/s" or "counts".'

# The counts, with NaN for empty cells; notes on how they were found; and warnings.
Counted = tuple[Floats, list[str], list[str]]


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
    if column.says_rate or not size - (near := max(size / 64, 16)) < np.fmax.reduce(values) < size:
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
    column: Column,
    table: Table,
    unit: str | None,
    width: float | None,
    width_error: float,
    exposure: float | None,
) -> Counted:
    values, name = column.values, f"Column {column.label}"
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low < 0 or high > 1e18:
        raise _fault(table, values, int(((values < 0) | (values > 1e18)).argmax()))
    _refuse_running_total(values, name)
    given = RATE_UNITS.get(unit or "")
    if unit and (column.says_thousands or column.per_second not in (None, given)):
        raise contradiction("unit", unit, column.heading)
    if column.says_thousands:
        return _unscaled(column, table, 1e3, 0.0)
    if per_second := column.per_second or given:
        if width is None:
            raise InputError(
                f"{name} holds count rates, which need the bin width to become counts again. "
                "Give bin_width, or time_unit if there is a column of times."
            )
        # A rate is the counts over the exposure, or else over the whole bin.
        if exposure:
            with suppress(InputError):
                return _unscaled(column, table, per_second * exposure, 0.0)
        return _unscaled(column, table, per_second * width, width_error / width)

    factor = 1.0 if unit else _common_factor(values)
    if factor != 1 and not column.says_counts:
        for span in filter(None, (width, exposure)):
            # Rates such as 1 / 3 ms may have been rounded to whole numbers.
            if abs(factor - 1 / span) < (1e-3 + width_error / span) / span + (factor > 20):
                scale = span if (values % factor > 0).any() else 1 / factor
                counts, _, warnings = _unscaled(column, table, scale, width_error / span)
                note = (
                    f"{name} has no unit, but its values are all multiples of {1 / span:.6g}, one "
                    "over the time of a reading. So they are counts per second."
                )
                return counts, [note], warnings
        if factor > 1 and not not_counts(values).any():
            raise InputError(
                f"{name} has no unit, and its values are all multiples of {factor:.6g}, so they "
                'are no raw counts. Give unit="counts/s" or "kcounts/s" with the bin width, or '
                'unit="a.u." for analog readings.'
            )
    if (values.dtype.kind == "f" or high > MAX_COUNT) and (bad := not_counts(values)).any():
        raise _fault(table, values, int(bad.argmax()))
    if column.says_rate and not unit:
        raise InputError(
            f"{name} is a rate or is scaled, but has no unit that is understood. {_GIVE_UNIT}"
        )
    if not (unit or column.says_counts) and (words := table.rate_in_titles):
        raise InputError(f"{name} has no unit, but a title says {shown(words)}. {_GIVE_UNIT}")
    warning = (
        f"{name} is labelled as counts, but they are all multiples of {factor:.6g}, which chance "
        'does not explain. If they are rates, give unit="counts/s"; scaled counts make the error '
        "bars too small."
    )
    return values, [], [warning] * (factor != 1)


def _fault(table: Table, values: Floats, row: int) -> InputError:
    value = values[row]
    hint = ' For count rates, give unit="counts/s" or "kcounts/s".' if 0 < value < MAX_COUNT else ""
    return InputError(f"{table.where(row)}: {count_fault(value)}{hint}")


def _refuse_running_total(values: Floats, name: str) -> None:
    if (np.diff(values[:100]) < 0).any():
        return
    steps = np.diff(values[~np.isnan(values)])
    if steps.min(initial=0) >= 0 and np.count_nonzero(steps) >= 12:
        raise InputError(
            f"{name} never falls, so it looks like a running total. Take its differences, as in "
            "bl.Trace(np.diff(total), bin_width). If these are photon arrival times, give "
            "time_unit."
        )


def _common_factor(values: Floats) -> float:
    """A step that all the values keep to and that chance cannot explain, or 1."""
    lit = values[:100_000][values[:100_000] > 0]
    distinct = np.unique(lit[lit < 1e15])
    if not len(distinct):
        return 1.0
    is_whole = (distinct == np.rint(distinct)).all()
    if is_whole and (factor := int(np.gcd.reduce(distinct.astype(np.int64)))) > 1:
        # At most about one in `factor` of true non-zero counts is a multiple of it.
        is_shared = len(lit) * np.log(factor) > 20 and not (values[100_000:] % factor > 0).any()
        return float(factor) if is_shared else 1.0
    # A step such as 1 / 3 ms is printed rounded, so neighbours need only be near its multiples.
    gaps = np.diff(distinct, prepend=0)
    if is_whole and gaps.min() < 5:
        return 1.0
    gaps, slack = gaps[gaps < 8.5 * gaps.min()], 1.5 * _resolution(distinct).max()
    multiples = np.rint(gaps / gaps.min())
    step = float(gaps.sum() / multiples.sum())
    is_near = (np.abs(gaps - step * multiples) <= slack).all()
    return step if is_near and len(gaps) * np.log(step / (2 * slack)) > 12 else 1.0


def _resolution(values: Floats) -> Floats:
    """The worth of each value's last printed digit, as far as the values themselves show it."""
    lit = values[values > 0][:5000]
    decades = 10 ** np.floor(np.log10(np.where(values > 0, values, lit.min(initial=1))))

    def finest(numbers: Floats) -> float:
        powers = (10.0**-n for n in range(13))
        return next(
            (
                p
                for p in powers
                if (np.abs(numbers / p - np.rint(numbers / p)) < 1e-14 * numbers / p + 1e-9).all()
            ),
            1e-13,
        )

    # Either a fixed number of decimals, or of significant digits.
    return np.asarray(
        np.maximum(finest(lit), decades * finest(lit / 10 ** np.floor(np.log10(lit))))
    )


def _unscaled(column: Column, table: Table, scale: float, scale_error: float) -> Counted:
    """Whole counts from rates or thousands, of which a 1 stands for ``scale`` photons."""
    exact = column.values * scale
    counts = np.rint(exact)
    if (too_many := not_counts(counts)).any():
        raise _fault(table, counts, int(too_many.argmax()))
    grain = _resolution(column.values) * scale
    allowed = 0.501 * grain + exact * (scale_error + 1e-9)
    # Coarse digits on small values are those of an exact number that happens to be round.
    if (off := np.abs(exact - counts) > np.where(grain > 1.001, 0.5, allowed)).any():
        row = int(off.argmax())
        raise InputError(
            f"{table.where(row)}: {column.values[row]:.10g} times {scale:.6g} makes "
            f"{exact[row]:.6g} photons, which is not a whole number. Check unit and bin_width; "
            "smoothed or corrected rates cannot be used, so export the raw counts."
        )
    kind = "thousands of counts" if column.says_thousands else "count rates"
    note = f"Column {column.label} holds {kind}; times {scale:.6g}, they are counts again."
    notes, coarse = [note] * (abs(scale - 1) > 1e-9), grain > 1.001
    if np.count_nonzero(coarse & (counts > 0)) < 12:
        return counts, notes, []
    worst = np.nanmax(grain)
    message = (
        f"Column {column.label} was printed with too few digits to give back whole counts: the "
        f"last digit is worth up to {worst:.3g} photons."
    )
    # Rounding to a step adds step² / 12 to the variance; up to 2% of the shot noise is harmless.
    if np.mean(grain[coarse] ** 2 / 12 / np.maximum(counts[coarse], 1)) > 0.02:
        raise InputError(f"{message} Check unit and bin_width, or export the raw counts.")
    warning = f"{message} That is far below the shot noise, but raw counts would be better."
    return counts, notes, [warning]
