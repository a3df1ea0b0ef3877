"""From a column of values to whole photon counts. A unit is read or given, and never guessed."""

from contextlib import suppress

import numpy as np

from ..arrays import Floats
from ..errors import InputError, shown, suggest
from ..trace import MAX_COUNT, count_fault, not_counts
from .analog import ANALOG
from .table import Column, Table
from .timeline import Timeline

UNITS = {"counts": None, "counts/s": 1.0, "kcounts/s": 1e3, ANALOG: None}


def checked_unit(unit: object) -> str | None:
    if unit is None or (isinstance(unit, str) and unit in UNITS):
        return unit
    raise InputError(f"unit={shown(unit)} is not known. {suggest(unit, UNITS)}")


def to_counts(
    column: Column, timeline: Timeline, unit: str | None
) -> tuple[Floats, list[str], list[str]]:
    """The counts with NaN for empty cells, notes on how they were found, and warnings."""
    table, width, width_error = timeline.table, timeline.width, timeline.error
    values, name = column.values, f"Column {column.label}"
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low < 0 or high > 1e18:
        raise _fault(table, values, int(((values < 0) | (values > 1e18)).argmax()))
    _refuse_running_total(values, name)
    per_second = column.per_second
    if unit and per_second and UNITS[unit] != per_second:
        raise InputError(
            f"unit={unit!r} contradicts the heading {column.heading!r}. Leave unit out, or mend "
            "the heading."
        )
    if per_second := per_second or UNITS[unit or "counts"]:
        if width is None:
            raise InputError(
                f"{name} holds count rates, which need the bin width to become counts again. "
                "Give bin_width, or time_unit if there is a column of times."
            )
        # A rate is the counts over the exposure, or else over the whole bin.
        if timeline.exposure:
            with suppress(InputError):
                return _unscaled(column, table, per_second * timeline.exposure, 0.0)
        return _unscaled(column, table, per_second * width, width_error / width)
    if column.says_thousands:
        return _unscaled(column, table, 1e3, 0.0)

    factor = 1.0 if unit else _common_factor(values)
    if factor != 1 and not column.says_counts:
        spans = [span for span in (width, timeline.exposure) if span]
        if any(abs(factor * span - 1) < 1e-3 + width_error / span for span in spans):
            note = (
                f"{name} has no unit, but its values are all multiples of {factor:.6g}, one over "
                "the time of a reading. So they are counts per second."
            )
            return np.rint(values / factor), [note], []
        raise InputError(
            f"{name} has no unit, and its values are all multiples of {factor:.6g}, so they are no "
            'raw counts. Give unit="counts/s" or "kcounts/s" with the bin width.'
        )
    if (values.dtype.kind == "f" or high > MAX_COUNT) and (bad := not_counts(values)).any():
        raise _fault(table, values, int(bad.argmax()))
    if column.says_rate and not unit:
        raise InputError(
            f"{name} is called a rate or is scaled, but has no unit that is understood. "
            'Give unit="counts/s", "kcounts/s" or "counts".'
        )
    if not (unit or column.says_counts) and (words := table.rate_in_titles):
        raise InputError(
            f"{name} has no unit, but a title says {shown(words)}. "
            'Give unit="counts/s", "kcounts/s" or "counts".'
        )
    if not (unit or column.heading) and (words := table.unfitting_heading):
        warning = (
            f"The heading {shown(words)} does not fit the columns, so the values were taken for "
            "counts. If they are rates, give unit; otherwise the error bars are wrong."
        )
        return values, [], [warning]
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
    """A factor that all the values share and that chance cannot explain, or 1."""
    lit = values[:100_000][values[:100_000] > 0]
    distinct = np.unique(lit[lit < 1e15])
    if not len(distinct):
        return 1.0
    # A factor such as 1 / 3 ms is printed rounded, so the multiples need only be near.
    factor = np.diff(distinct, prepend=0).min()
    if (distinct == np.rint(distinct)).all():
        if (whole := int(np.gcd.reduce(distinct.astype(np.int64)))) > 1:
            # At most about one in `whole` of true non-zero counts is a multiple of it.
            shared = len(lit) * np.log(whole) > 20 and (values[100_000:] % whole > 0).sum() == 0
            return float(whole) if shared else 1.0
        if factor < 5:
            return 1.0
    slack = _resolution(distinct) / 2
    multiples = np.concatenate([[0], distinct])
    multiples = np.cumsum(np.rint(np.diff(multiples) / factor))
    for _ in range(2):
        factor = (
            (distinct[-1] - distinct[0]) / (multiples[-1] - multiples[0])
            if len(distinct) > 1
            else factor
        )
        multiples = np.rint(distinct / factor)
    if not multiples.all():
        return 1.0
    factor = distinct @ multiples / (multiples @ multiples)
    near = (np.abs(distinct - factor * multiples) <= 2 * slack + 1e-9 * distinct).all()
    return (
        float(factor) if near and len(distinct) * np.log(factor / (4 * slack.max())) > 12 else 1.0
    )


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


def _unscaled(
    column: Column, table: Table, scale: float, scale_error: float
) -> tuple[Floats, list[str], list[str]]:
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
