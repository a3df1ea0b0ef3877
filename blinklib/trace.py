"""Photon counts or analog readings in equal bins."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .arrays import Bools, Floats
from .errors import InputError, shown, whole_number
from .findings import Remedy
from .units import seconds, time_text, width_in_seconds

MAX_BINS = 10**8
MAX_COUNT = 10**7
MISSING = -1
_LARGEST_READING = 1e90  # a square of one still has to be finite
_AS_ANALOG = 'For analog readings, give unit="a.u." to read, or analog=True to Trace.'


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Trace:
    """Photon counts or analog readings in equal bins. Its methods give new traces.

    Parameters
    ----------
    counts : array_like
        Whole numbers from 0. NaN, None and masked entries are missing bins, in which time passes
        but nothing is seen.
    bin_width : float or str, optional
        Seconds, or text such as ``"10 ms"``. With it, rates are per second, and otherwise per bin.
    name : str, optional
        For titles and messages.
    analog : bool, default False
        Whether the values are no photon counts, but readings of any sign and size: a camera's
        units, or a current. Their levels and noise are then fitted in their own unit.
    exposure : float or str, optional
        The time for which each bin collects light, from its start: by default, all of it. 0 is a
        signal that is sampled at instants. Count rates are then per second of exposure. With no
        bin width, it is a part of one bin.

    Attributes
    ----------
    bin_width : float or None
        In seconds.
    name : str or None
    analog : bool
    notes : tuple of str
        How it was read and changed.

    Examples
    --------
    >>> bl.Trace([3, 0, None, 12], "10 ms")
    <Trace: 4 bins of 10 ms (1 missing), 15 photons>
    """

    bin_width: float | None
    name: str | None
    notes: tuple[str, ...]
    _values: NDArray[Any]  # where nothing was seen, MISSING for counts and NaN if analog
    _clock: tuple[float, float]  # the first bin's time, and the step
    analog: bool = False
    _unit: str = "a.u."  # of analog readings
    _exposed: float = 1.0  # the part of each bin in which light is collected

    def __init__(
        self,
        counts: ArrayLike,
        bin_width: float | str | None = None,
        *,
        name: str | None = None,
        analog: bool = False,
        exposure: float | str | None = None,
    ) -> None:
        width = width_in_seconds(bin_width)
        self.__setstate__(
            {
                "bin_width": width,
                "name": None if name is None else str(name),
                "notes": (),
                "_values": checked_readings(counts) if analog else checked_counts(counts),
                "analog": bool(analog),
                "_clock": (0.0, width or 1.0),
                "_exposed": exposed_part(exposure, width),
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _with(self, **changes: Any) -> Trace:
        new = object.__new__(Trace)
        new.__setstate__({key: getattr(self, key) for key in _FIELDS} | changes)
        if new._missing.all():
            raise InputError("That leaves only missing bins. Choose a stretch that holds values.")
        return new

    @classmethod
    def from_times(
        cls, times: ArrayLike, bin_width: float | str, *, duration: float | str | None = None
    ) -> Self:
        """Bin the arrival times of photons. Only whole bins are kept.

        Parameters
        ----------
        times : array_like
            In seconds from the start of the measurement, in any order.
        bin_width : float or str
        duration : float or str, optional
            Of the measurement. By default, it ends one mean wait after the last photon.

        Returns
        -------
        Trace

        Examples
        --------
        >>> bl.Trace.from_times([0.1, 0.2, 1.5], "1 s", duration=3).counts
        array([2, 1, 0])
        """
        arrivals, width = (
            _numbers(times, "times").astype(float, copy=False),
            width_in_seconds(bin_width),
        )
        if width is None:
            raise InputError('Arrival times need a bin_width, such as "1 ms".')
        if not len(arrivals) and duration is None:
            raise InputError("There are no arrival times. Check the channel, or give a duration.")
        if not (good := np.isfinite(arrivals) & (arrivals >= 0)).all():
            raise InputError(
                f"Photon {good.argmin()} arrives at {arrivals[good.argmin()]}. "
                "Give times in seconds from the start of the measurement."
            )
        if duration is None:
            end = arrivals.max() * (1 + 1 / len(arrivals))
        else:
            end = seconds("duration", duration)
        return cls(bin_times([arrivals], width, end), width)

    @property
    def counts(self) -> NDArray[np.int64]:
        """The counts; a masked array if bins are missing. An analog trace has none.

        Examples
        --------
        >>> trace = bl.Trace([3, 0, None, 12, 9, 1], "100 ms")
        >>> print(trace.counts)
        [3 0 -- 12 9 1]
        """
        if self.analog:
            raise InputError(f"{self!r} is analog, so it has no photon counts. Use its .values.")
        return self.values

    @property
    def values(self) -> NDArray[Any]:
        """The counts or the analog readings; a masked array if bins are missing.

        Examples
        --------
        >>> print(bl.Trace([-0.5, None, 2.25], analog=True).values)
        [-0.5 -- 2.25]
        """
        if not (missing := self._missing).any():
            return self._values
        # Zeros lie under the mask, for code that drops it.
        values = np.where(missing, 0, self._values)
        values.flags.writeable = missing.flags.writeable = False
        return np.ma.masked_array(values, missing)

    @property
    def _missing(self) -> Bools:
        return np.asarray(np.isnan(self._values) if self.analog else self._values == MISSING)

    @property
    def times(self) -> Floats:
        """When each bin starts, on the original clock: in seconds, or in bins with no bin width.

        Examples
        --------
        >>> trace = bl.Trace([3, 0, None, 12, 9, 1], "100 ms")
        >>> trace.between(0.3, None).times
        array([0.3, 0.4, 0.5])
        """
        return self._clock[0] + self._clock[1] * np.arange(len(self))

    @property
    def duration(self) -> float:
        """The length, in the unit of `times`.

        Examples
        --------
        >>> bl.Trace([3, 0, 12, 9], "500 ms").duration
        2.0
        """
        return len(self) * self._clock[1]

    @property
    def exposure(self) -> float:
        """The time for which each bin collects light, in the unit of `times`.

        Examples
        --------
        >>> bl.Trace([3, 0, 12, 9], "500 ms", exposure="250 ms").exposure
        0.25
        """
        return self._exposed * self._clock[1]

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        missing = int(np.count_nonzero(self._missing))
        text = f"{len(self):,} bins"
        if self.bin_width:
            text += f" of {time_text(self.bin_width)}"
        if self._exposed < 1:
            text += f", {self._exposed:.0%} exposed"
        if missing:
            text += f" ({missing:,} missing)"
        name = f" {self.name!r}" if self.name else ""
        if self.analog:
            return f"<Trace{name}: {text}, analog, in {self._unit}>"
        return f"<Trace{name}: {text}, {self._values.sum() + missing:,} photons>"

    def rebin(self, factor: int) -> Trace:
        """The trace in longer bins. A remainder is dropped, and one missing part makes a gap.

        Parameters
        ----------
        factor : int
            How many bins are summed into one. Analog readings are averaged.

        Returns
        -------
        Trace

        Examples
        --------
        >>> trace = bl.Trace([3, 0, None, 12, 9, 1], "100 ms")
        >>> print(trace.rebin(2).counts)
        [3 -- 10]
        """
        factor = whole_number("factor", factor, 1, len(self))
        if factor == 1:
            return self
        parts = self._values[: len(self) // factor * factor].reshape(-1, factor)
        if self.analog:
            joined, how = checked_readings(parts.mean(axis=1)), "averaged"
        else:
            summed = np.ma.masked_array(parts.sum(axis=1), parts.min(axis=1) == MISSING)
            joined, how = checked_counts(summed), "summed"
        note = f"Every {factor} bins were {how} into one."
        if self._exposed < 1:
            note += (
                " The gaps between their exposures now count as exposed, so fast rates are "
                "approximate, and count rates are averages over those gaps too."
            )
        return self._with(
            _values=joined,
            _exposed=1 - (1 - self._exposed) / factor,
            bin_width=self.bin_width and self.bin_width * factor,
            _clock=(self._clock[0], self._clock[1] * factor),
            notes=(*self.notes, note),
        )

    def between(self, start: float | str | None, stop: float | str | None) -> Trace:
        """Only the bins with start ≤ time < stop. The clock is kept.

        Parameters
        ----------
        start, stop : float, str or None
            On the trace's clock: seconds, text such as ``"2 ms"``, or bins if there is no bin
            width. None leaves that end open.

        Returns
        -------
        Trace

        Examples
        --------
        >>> trace = bl.Trace([3, 0, None, 12, 9, 1], "100 ms")
        >>> trace.between("300 ms", None).counts
        array([12,  9,  1])
        """
        bins, words = self._stretch(start, stop)
        return self._with(
            _values=self._values[bins],
            _clock=(self._clock[0] + bins.start * self._clock[1], self._clock[1]),
            notes=(*self.notes, f"Only the stretch {words} was kept."),
        )

    def without(self, start: float | str | None, stop: float | str | None) -> Trace:
        """The trace with the bins in start ≤ time < stop marked as missing.

        Parameters
        ----------
        start, stop : float, str or None
            On the trace's clock: seconds, text such as ``"2 ms"``, or bins if there is no bin
            width. None leaves that end open.

        Returns
        -------
        Trace

        Examples
        --------
        >>> trace = bl.Trace([3, 0, None, 12, 9, 1], "100 ms")
        >>> print(trace.without(0.3, 0.5).counts)
        [3 0 -- -- -- 1]
        """
        bins, words = self._stretch(start, stop)
        values = self._values.copy()
        values[bins] = np.nan if self.analog else MISSING
        return self._with(_values=values, notes=(*self.notes, f"The stretch {words} was left out."))

    def _stretch(self, start: float | str | None, stop: float | str | None) -> tuple[slice, str]:
        origin, step = self._clock
        ends = []
        for name, value, open_end in (("start", start, 0), ("stop", stop, len(self))):
            if self.bin_width is None and isinstance(value, str) and value.strip()[-1:].isalpha():
                raise InputError(
                    f"{name}={value!r} has a unit, but the trace has no bin width. "
                    "Give it one, or count in bins."
                )
            place = open_end if value is None else (seconds(name, value) - origin) / step
            ends.append(math.ceil(min(max(place - 1e-6, 0), len(self))))
        unit = "s" if self.bin_width else "bins"
        if ends[0] >= ends[1]:
            raise InputError(
                f"No bin lies between start={shown(start)} and stop={shown(stop)}. Give start < "
                f"stop within the trace, which runs from {origin:g} to {origin + self.duration:g} "
                f"{unit}."
            )
        first, last = (origin + step * end for end in ends)
        return slice(*ends), f"from {first:.9g} to {last:.9g} {unit}"


_FIELDS = [field.name for field in fields(Trace)]

Traces = Trace | Sequence[Trace] | ArrayLike


def as_traces(data: Traces) -> Trace | list[Trace]:
    """What inference takes: a trace, plain counts, or a list of traces that share parameters."""
    if isinstance(data, Trace):
        return data
    if not (isinstance(data, list | tuple) and any(isinstance(item, Trace) for item in data)):
        return Trace(data)  # type: ignore[arg-type]
    for place, item in enumerate(data):
        if not isinstance(item, Trace):
            raise InputError(f"Item {place} of the list is {shown(item)}. Make each a bl.Trace.")
        if (item.bin_width is None) != (data[0].bin_width is None):
            raise InputError(
                f"Trace {place} has bin_width={item.bin_width} and trace 0 has "
                f"{data[0].bin_width}, so their rates have different units. Give all of them a bin "
                "width, or none."
            )
        if (item.analog, item._unit) != (data[0].analog, data[0]._unit):
            raise InputError(
                f"Trace {place} is {item!r} and trace 0 is {data[0]!r}, so their levels have "
                "different units. Read them all in the same way."
            )
        if not math.isclose(item._exposed, data[0]._exposed, abs_tol=0.01):
            raise InputError(
                f"Trace {place} is exposed for {item._exposed:.0%} of each bin and trace 0 for "
                f"{data[0]._exposed:.0%}. Traces that are fitted together must share that part: "
                "fit them one by one, with bl.fit_many."
            )
    return list(data)


def label(place: int, data: Trace | list[Trace]) -> str:
    """How messages name one of many traces."""
    name = as_list(data)[0].name
    return f"Trace {place}" + (f" ({name})" if name else "")


def as_list(data: Trace | list[Trace]) -> list[Trace]:
    """One trace or many, as many."""
    return [data] if isinstance(data, Trace) else data


def joined(traces: list[Trace]) -> Trace:
    """Traces of one bin width in a row, with a missing bin between each two."""
    if len(traces) == 1:
        return traces[0]
    first, gap = traces[0], np.array([np.nan if traces[0].analog else MISSING])
    values = np.concatenate([part for each in traces for part in (each._values, gap)][:-1])
    return first._with(_values=values, _clock=(0.0, first._clock[1]), name=None)


def exposed_part(exposure: float | str | None, width: float | None) -> float:
    """The part of each bin that an exposure takes."""
    if exposure is None:
        return 1.0
    if width is None and isinstance(exposure, str) and exposure.strip()[-1:].isalpha():
        raise InputError(
            f"exposure={exposure!r} has a unit, but the trace has no bin width. Give it one, or "
            "give the exposure as a part of one bin."
        )
    if not 0 <= (part := seconds("exposure", exposure) / (width or 1)) <= 1.001:
        raise InputError(
            f"exposure={shown(exposure)} is not between 0 and the bin width, "
            f'{time_text(width) if width else 1}. Give seconds, or text such as "5 ms".'
        )
    return min(part, 1.0)


def check_unscaled(traces: list[Trace]) -> None:
    """Refuse counts with a common factor. They are count rates, whose noise is no shot noise."""
    if traces[0].analog or np.gcd.reduce(traces[0]._values[:1000].clip(0)) == 1:
        return
    counts = np.concatenate([np.ma.compressed(trace.values) for trace in traces])
    factor = int(np.gcd.reduce(counts))
    # About one in `factor` of true counts is a multiple of it. Equal values show no step at all.
    if factor > 1 and np.count_nonzero(counts) * math.log(factor) > 20 and np.ptp(counts):
        raise InputError(
            f"The counts are all multiples of {factor:,}, so they are no raw photon counts, but "
            f"probably counts per second. Divide them by {factor:,}, or read the file with "
            + str(Remedy("{unit}.", unit="counts/s"))
        )


def bin_times(chunks: Iterable[Floats], width: float, end: float) -> NDArray[np.int64]:
    """The photons in each whole bin from zero to ``end``, from times in any order."""
    if not 1 <= (length := end / width * (1 + 1e-12)) < MAX_BINS + 1:
        raise InputError(
            f"{time_text(end)} in bins of {time_text(width)} makes {length:.3g} bins, and a "
            f"trace has from 1 to {MAX_BINS:,}. Check bin_width and the unit of the times."
        )
    counts = np.zeros(int(length) + 1, np.int64)  # the last collects what comes too late
    for times in chunks:
        # A photon on an edge belongs to the later bin, even if the division rounds down.
        np.add.at(counts, np.minimum(times * ((1 + 1e-15) / width), length).astype(np.int64), 1)
    return counts[:-1]


def count_fault(value: float) -> str:
    """Why this is no photon count, and what to do."""
    if value < 0:
        return (
            f"{value:.10g} is not a photon count. Was a background subtracted? "
            f"Use the raw counts; the background is fitted. {_AS_ANALOG}"
        )
    if value > MAX_COUNT:
        return (
            f"{value:.10g} is above the limit of {MAX_COUNT:,} counts in a bin. "
            "Check the unit, or use shorter bins."
        )
    return (
        f"{value:.10g} is not a photon count, which is a whole number. Are these count rates, "
        f"averages or camera units? Use the raw counts in each bin. {_AS_ANALOG}"
    )


def not_counts(values: NDArray[Any]) -> Bools:
    """Where values are neither photon counts nor NaN."""
    flat, bad = values.reshape(-1), np.empty(values.size, bool)
    for part in _blocks(values.size):
        some = flat[part]
        bad[part] = (some < 0) | (some > MAX_COUNT)
        if some.dtype.kind == "f" and (some != np.rint(some)).any():
            with np.errstate(invalid="ignore"):
                # Counts that went through a multiplication may be off in the last digits.
                bad[part] |= np.abs(some - np.rint(some)) > 1e-12 * np.abs(some)
    return bad.reshape(values.shape)


def _blocks(size: int) -> Iterable[slice]:
    """Stretches that fit the processor's cache, so that a long trace needs no long temporaries."""
    return (slice(first, first + 2**15) for first in range(0, size, 2**15))


def _numbers(data: Any, name: str) -> NDArray[Any]:
    """A 1-D array of numbers, with NaN for whatever is missing."""
    try:
        values = np.asarray(data)
        if np.ma.is_masked(data):
            values = np.where(data.mask, np.nan, values)
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values).astype(float)
    except (TypeError, ValueError):
        values = np.asarray("")
    if values.dtype.kind not in "iuf" or values.ndim == 0:
        remedy = (
            "To read a file, use bl.read." if isinstance(data, str) else "Give one row of numbers."
        )
        raise InputError(f"{name}={shown(data)} is not a sequence of numbers. {remedy}")
    if values.size not in (0, max(values.shape)):
        raise InputError(
            f"{name} has the shape {values.shape}. Give one row of numbers; "
            "for several traces, give a list of bl.Trace."
        )
    return values.reshape(-1)


def _bins(data: Any) -> NDArray[Any]:
    values = _numbers(data, "counts")
    if len(values) > MAX_BINS:
        raise InputError(
            f"{len(values):,} bins are above the limit of {MAX_BINS:,}. Use longer bins."
        )
    return values


def _nothing_seen(n_bins: int) -> InputError:
    what = f"All {n_bins:,} bins are missing" if n_bins else "The trace is empty"
    return InputError(f"{what}. Give at least one bin with a value.")


def checked_readings(readings: Any) -> Floats:
    values = _bins(readings).astype(float)
    if (bad := np.abs(values) > _LARGEST_READING).any():
        raise InputError(
            f"Bin {bad.argmax()}: {values[bad.argmax()]:g} is no reading. If it marks an overload, "
            "make it NaN, which is a missing bin."
        )
    if np.isnan(values).all():
        raise _nothing_seen(len(values))
    return values


def checked_counts(counts: Any, *, copy: bool = True) -> NDArray[np.int64]:
    values = _bins(counts)
    if (bad := not_counts(values)).any():
        raise InputError(f"Bin {bad.argmax()}: {count_fault(values[bad.argmax()])}")
    if values.dtype.kind == "f":
        whole = np.empty(len(values), np.int64)
        for part in _blocks(len(values)):
            whole[part] = np.fmax(np.rint(values[part]), MISSING)
    else:
        whole = values.astype(np.int64, order="C", copy=copy)
    if not len(whole) or whole.max() < 0:
        raise _nothing_seen(len(whole))
    return whole
