"""From a column of times to equal bins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..trace import MAX_BINS

_PAUSE = 4  # bins; a longer step is a gap, however much the clock jitters

Where = Callable[[int], str]  # a row's place in the file


class Clock(NamedTuple):
    """In the column's own unit."""

    start: float
    step: float
    step_error: float
    bins: Ints | None  # each row's bin, if some bins have no row
    hides_gaps: bool = False  # whether it jitters so much that a dropped row would not show


def refuse_stray(times: Floats, where: Where) -> None:
    """A few times far from all the others would add a vast stretch that was never measured."""
    if len(times) < 20:
        return
    reach = 3 * (times[-4] - times[3])
    for row, other in [*((i, i + 1) for i in (2, 1, 0)), *((i, i - 1) for i in (-3, -2, -1))]:
        if abs(times[row] - times[other]) > reach > 0:
            raise InputError(
                f"{where(row)}: the time {times[row]:.12g} lies far from the others, which run "
                f"from {times[3]:.12g} to {times[-4]:.12g} or so. Mend or remove that row."
            )


def read_clock(times: Floats, where: Where, step: float | None, is_width_given: bool) -> Clock:
    """The bins that these times stand for. ``step`` is tried first, if it is known."""
    if step:
        strides = np.diff(times) / step
        if (np.abs(strides - np.rint(strides)) < 0.1).all() and (strides > 0.5).all():
            bins = np.cumsum([0, *_strides(np.diff(times), step, where)]).astype(np.int64)
            return Clock(times[0], step, 0.0, bins if bins[-1] >= len(bins) else None)
    mean = float(times[-1] - times[0]) / (len(times) - 1)
    rounding = 4 * float(np.spacing(max(abs(times[0]), abs(times[-1])) * 1.0))
    # In pieces that fit the processor's cache, since most clocks need no more than this.
    pieces = (
        np.diff(times[first : first + 2**15 + 1]) for first in range(0, len(times) - 1, 2**15)
    )
    extremes = np.array([(piece.min(), piece.max()) for piece in pieces])
    shortest, longest = float(extremes.min()), float(extremes.max())
    dropped = abs(longest - 2 * shortest) < 0.1 * shortest
    if 0 < 0.55 * mean <= shortest and longest <= 1.45 * mean and not dropped:
        _refuse_two_speeds(times, range(len(times)), where)
        error = (3 * float(np.diff(times[: 2**15]).std()) + rounding) / (len(times) - 1)
        return Clock(times[0], _simplest(mean, error), error, None)

    steps = np.diff(times)
    if shortest < 0:
        row = int((steps < 0).argmax()) + 1
        raise InputError(
            f"{where(row)}: time runs backwards, from {times[row - 1]:.12g} to "
            f"{times[row]:.12g}. If the file joins several measurements, split it there; if it was "
            "sorted, sort it by time; if a column labels its traces, give that as split."
        )
    # Times printed with too few digits take steps of two sizes, yet keep to a straight line.
    grain = longest - shortest
    sizes = [np.count_nonzero(np.abs(steps - size) < 1e-3 * grain) for size in (shortest, longest)]
    # If they repeat, several traces may be taking turns, which only the bin width rules out.
    if sum(sizes) == len(steps) and min(sizes) >= 5 and (shortest > 0 or is_width_given):
        rows = np.arange(len(times))
        slope, error = float(np.polyfit(rows, times - times[0], 1)[0]), grain / len(steps)
        if np.ptp(times - slope * rows) < 1.3 * grain:
            return Clock(times[0], _simplest(slope, error), error, None)
    if shortest == 0:
        row = int(steps.argmin()) + 1
        raise InputError(
            f"{where(row)}: the time {times[row]:.12g} comes twice. If a column labels traces, "
            "give that as split. If the times were rounded, give bin_width (and time_unit), or "
            "print them with more digits. Otherwise remove the repeated row."
        )
    return _with_gaps(times, steps, rounding, where, is_width_given)


def _strides(steps: Floats, step: float, where: Where) -> Floats:
    """How many bins each step makes."""
    strides = np.rint(steps / step)
    if (total := strides.sum()) >= MAX_BINS:
        raise InputError(
            f"{where(int(steps.argmax()) + 1)}: the time jumps by {steps.max():.6g}, which "
            f"makes {total:.3g} bins; the limit is {MAX_BINS:,}. Mend that time, or split the file "
            "there."
        )
    return strides


def _with_gaps(
    times: Floats, steps: Floats, rounding: float, where: Where, is_width_given: bool
) -> Clock:
    multiples = steps / steps.min()
    on_lattice = np.abs(multiples - np.rint(multiples)).max() < 0.1 < np.mean(multiples < 1.1)
    typical = float(np.quantile(steps, 0 if on_lattice else 0.4, method="lower"))
    step = float(steps[(steps > 0.5 * typical) & (steps < 1.5 * typical)].mean())
    strides = _strides(steps, step, where)
    off_beat = (np.abs(steps / step - strides) > 0.35) | (strides == 0)
    # Rows drop out at random, but a longer bin width repeats its stride.
    again = (strides[1:] != 1) & (np.abs(np.diff(steps)) < 0.3 * step if on_lattice else True)
    wide = np.convolve(np.append(again, False), np.ones(min(19, len(steps))), "valid") >= 19
    # Dropped rows make whole steps. If more lie between, a busy computer stamped the rows late.
    n_between = np.count_nonzero(off_beat & (steps > step))
    n_whole = int(np.count_nonzero(~off_beat & (strides > 1)))
    hides_gaps = bool(n_between > max(n_whole, 0.01 * len(steps), 3))
    if wide.any() or (off_beat.mean() > 0.2 and not (is_width_given and hides_gaps)):
        raise _uneven(where(int((wide if wide.any() else off_beat).argmax()) + 1), step)
    if hides_gaps:
        strides = np.where(strides > _PAUSE, np.rint(steps / steps[strides <= _PAUSE].mean()), 1)
    # A stamp that came late makes a long step and then a short one; no row was lost there.
    lost = np.minimum.accumulate(np.concatenate([[0], np.cumsum(strides - 1)])[::-1])[::-1]
    lost = np.maximum(lost, 0).astype(np.int64)
    bins, unbroken = np.arange(len(lost)) + lost, steps[np.diff(lost) == 0]
    if hides_gaps:
        _refuse_two_speeds(times, bins, where)
    n_stretches = len(times) - len(unbroken)
    error = (3 * float(unbroken.std()) + rounding) * np.sqrt(n_stretches) / len(unbroken)
    step = _simplest(float(unbroken.mean()), error)
    return Clock(times[0], step, error, bins if lost[-1] else None, hides_gaps)


def _refuse_two_speeds(times: Floats, bins: Ints | range, where: Where) -> None:
    if len(times) > 200:
        marks = np.linspace(0, len(times) - 1, 5).astype(int)
        speeds = np.diff(times[marks]) / np.diff([int(bins[mark]) for mark in marks])
        if (changed := np.abs(speeds / speeds[0] - 1) > 0.08).any():
            raise _uneven(f"by {where(marks[changed.argmax() + 1])}", speeds[0])


def _uneven(place: str, step: float) -> InputError:
    return InputError(
        f"{place}: the times stop following even steps of {step:.6g}, but the bins must be equally "
        "long. If the bin width changes, split the file there, and fit the parts as a list."
    )


def _simplest(step: float, error: float) -> float:
    """The roundest step, or the roundest frequency, that the times allow."""
    for digits in range(12):
        for candidate in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(candidate - step) <= min(error, 0.002 * step) + 1e-12 * step:
                return candidate
    return step
