"""From photon arrival times to a trace. Files stream through, so memory holds only the bins."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, shown, whole_number
from ..trace import Trace, bin_times
from ..units import time_text
from .options import Options, as_keys
from .table import WarningNote

# The channels of records that come from no detector's input.
NO_PHOTON, MARKER, SYNC = -3, -2, -1

_SAMPLE = 200  # events of a channel, which tell a clock from light
_GRAIN_SAMPLE = 2**14  # photons, which show a clock that is coarse enough to matter


@dataclass(frozen=True)
class Photons:
    """``chunks()`` gives times in seconds, and their channels."""

    kind: str
    chunks: Callable[[], Iterator[tuple[Floats, Ints]]]
    duration: float | None = None  # as the header claims
    origin: float = 0.0  # of the file's clock, already subtracted
    notes: list[str] = field(default_factory=list)  # may grow while the chunks are read
    detectors: Collection[int] = ()  # the channels that the file calls so, if it names any
    alternation: float = 0.0  # the period at which lasers take turns
    picoquant_first: int | None = None  # the number that PicoQuant gives to channel 0


class Survey:
    """What a first pass over the records finds."""

    def __init__(self, photons: Photons, channel: Any) -> None:
        self.photons, self.found = photons, Counter[int]()
        self.last = self.last_record = self.grain = 0.0
        samples: dict[int, list[float]] = {}
        for times, channels in photons.chunks():
            if self.found.total() < _GRAIN_SAMPLE:
                self.grain = _grain(times[channels >= SYNC][:_GRAIN_SAMPLE]) or self.grain
            seen = np.bincount(channels - NO_PHOTON)
            for each in (np.flatnonzero(seen[1:]) + 1 + NO_PHOTON).tolist():
                if self.found[each] < _SAMPLE:
                    samples.setdefault(each, []).extend(times[channels == each][:_SAMPLE])
                self.found[each] += int(seen[each - NO_PHOTON])
            self.last = max(self.last, times.max(initial=0, where=channels >= SYNC))
            self.last_record = max(self.last_record, times.max(initial=0))
        n_markers = self.found.pop(MARKER, 0)
        if not self.found or not self.last:
            raise InputError(
                "It holds no photons. Check that the measurement ran, and was copied whole."
            )
        self.clocks = {each for each in self.found if _is_regular(samples[each])}
        self.notes = [*photons.notes, *[f"{n_markers:,} markers were skipped."] * bool(n_markers)]
        if channel is None:
            self.chosen = self.detectors()
            self.notes += self.left_out()
            return
        self.chosen = sorted({_channel_number(each) for each in as_keys(channel)})
        if not self.chosen or set(self.chosen) - set(self.found):
            raise InputError(
                f"channel={shown(channel)} names a channel with no photons. Choose from: "
                f"{self._listing()}."
            )

    def detectors(self) -> list[int]:
        """The channels that hold light, as far as the file and their timing tell."""
        named = self.photons.detectors or self.found.keys() - {SYNC}
        if not (detectors := sorted((self.found.keys() - self.clocks) & set(named))):
            raise InputError(
                "It holds no photons from a detector, only evenly spaced pulses or events on other "
                f"inputs. To count those, choose with channel from: {self._listing()}."
            )
        return detectors

    def left_out(self) -> Iterator[str]:
        """Notes on the channels that are not counted unless they are asked for."""
        for each in sorted(self.found.keys() - (detectors := self.detectors())):
            events = f"The {self.found[each]:,} events on channel {_name(each)}"
            if self.photons.detectors and each not in self.photons.detectors:
                events += ", which the file does not name as a detector,"
            if each in self.clocks:
                yield f"{events} are evenly spaced, so they were left out as no photons."
            else:
                both = [_name(each), *detectors]
                yield WarningNote(
                    f"{events} were left out, but they are irregular, as photons are. To count "
                    f"them, give channel={both}; to confirm the choice, channel={detectors}."
                )

    def _listing(self) -> str:
        return ", ".join(f"{_name(c)} ({n:,} photons)" for c, n in sorted(self.found.items()))


def tagged_traces(
    photons: Photons, options: Options, split: str | None, *, is_spot: bool
) -> Iterator[tuple[str, Trace]]:
    """The trace of a time-tag file or of one of its spots, or one for each detector."""
    content = "time tags, whose header has the units; channel picks the detectors"
    options.refuse(content, "column", "time_unit", "unit", "absent", "exposure")
    if split not in (None, "columns", "channel"):
        raise InputError(f'split={shown(split)} does not suit time tags. Give split="channel".')
    survey = Survey(photons, options.channel)
    if split is None or (split == "columns" and is_spot):
        yield "", photon_trace(survey, survey.chosen, options.width)
        return
    for each in survey.chosen:
        yield f"channel {_name(each)}", photon_trace(survey, [each], options.width)


def photon_trace(survey: Survey, chosen: list[int], width: float | None) -> Trace:
    photons, n_photons = survey.photons, sum(survey.found[each] for each in chosen)
    which = f" on channel{'s' * (len(chosen) > 1)} {', '.join(str(_name(c)) for c in chosen)}"
    notes = [f"{photons.kind}: {n_photons:,} photons{which * (len(survey.found) > 1)}."]
    end = _end(survey, notes)
    width = _width(survey, width, n_photons / end, end, notes)
    turns = width / photons.alternation if photons.alternation else 0.0
    if turns < 20 and abs(turns - round(turns)) > 1e-3 * turns:
        warning = (
            f"The lasers take turns every {time_text(photons.alternation)}, which in bins of "
            f"{time_text(width)} looks like blinking. Make bin_width a multiple of that period."
        )
        notes.append(WarningNote(warning))
    if photons.picoquant_first is not None and chosen != [SYNC]:
        theirs = (f"{c} is their {c + photons.picoquant_first}" for c in chosen if c != SYNC)
        notes.append(f"In the numbering of PicoQuant's demo programs, channel {', '.join(theirs)}.")
    notes += survey.notes

    wanted = np.isin(np.arange(NO_PHOTON, max(*survey.found, 0) + 1), chosen)
    chunks = (times[wanted[channels - NO_PHOTON]] for times, channels in photons.chunks())
    if survey.grain:
        # Many such times lie on the bins' edges, where rounding would scatter them.
        chunks = (times + 0.1 * survey.grain for times in chunks)
    counts = bin_times(chunks, width, end)
    if late := n_photons - int(counts.sum()):
        notes.append(f"{late:,} photons came after the last whole bin, and were left out.")
    return Trace(counts, width)._with(_clock=(photons.origin, width), notes=tuple(notes))


def clock_start(early: Floats, last: float, duration: float | None = None) -> float:
    """Zero, or the first of the sorted times if the clock had been running before it.

    Binning from zero would then add a dark period that was never measured.
    """
    first = float(early[0])
    as_long_as_claimed = duration and abs(last - duration) < abs(last - first - duration)
    is_late = first > 2 * np.diff(early).max(initial=0) and not as_long_as_claimed
    return first if first < 0 or is_late else 0.0


def _name(channel: int) -> str | int:
    return "sync" if channel == SYNC else channel


def _channel_number(name: Any) -> int:
    if isinstance(name, str) and name.strip().lower() == "sync":
        return SYNC
    is_digits = isinstance(name, str) and name.strip().isdecimal()
    return whole_number("channel", int(name) if is_digits else name, 0)


def _is_regular(times: list[float]) -> bool:
    """Whether events tick like a clock. The waits between photons scatter widely."""
    waits = np.diff(times)
    if len(waits) < 20:
        return False
    return bool(np.mean(np.abs(waits - np.median(waits)) < 0.05 * np.median(waits)) > 0.9)


def _end(survey: Survey, notes: list[str]) -> float:
    """All channels tell how long the measurement ran, so that each gets the same bins."""
    last, end = survey.last, survey.photons.duration or 0.0
    wait = last / survey.found.total()
    if last <= 1.001 * end and end - survey.last_record < max(20 * wait, 0.001 * end):
        return end
    claim = f"The header says {time_text(end)}, which the photons do not bear out. " * (end > 0)
    note = (
        f"{claim}The trace ends one mean wait after the last photon, at {time_text(last + wait)}."
    )
    notes.append(WarningNote(note) if 0 < end < last / 1.05 else note)
    return last + wait


def _grain(times: Floats) -> float:
    """The step of the clock, if the short waits are all multiples of one. Otherwise 0."""
    waits = np.diff(np.unique(times))
    short = waits[waits < 20.5 * waits.min(initial=np.inf)]
    if len(short) < 20:
        return 0.0
    ticks = np.rint(short / short.min())
    grain = short.sum() / ticks.sum()
    return float(f"{grain:.6g}") if np.abs(short / grain - ticks).max() < 0.05 else 0.0


def _width(survey: Survey, given: float | None, rate: float, end: float, notes: list[str]) -> float:
    """Bins that hold now one more tick of the clock and now one less make steady light blink."""
    width, grain = given or _round_width(min(5 / rate, end / 3)), survey.grain
    ticks = width / grain if grain else 0.0
    # The variance that this adds, as a part of the shot noise's.
    excess = rate * grain**2 / width * (ticks % 1) * (1 - ticks % 1)
    if abs(ticks - round(ticks)) > 1e-4 * ticks and (ticks < 20 or excess > 1e-3):
        fitting = [float(f"{n * grain:.9g}") for n in (int(ticks), int(ticks) + 1) if n]
        if given:
            raise InputError(
                f"bin_width={time_text(width)} does not fit its clock, which ticks every "
                f"{time_text(grain)}, so steady light would seem to blink. Give a multiple of "
                f"that, such as {' or '.join(map(time_text, fitting))}."
            )
        width = fitting[-1]
    notes.append(
        f"The bins are {time_text(width)} wide, as given."
        if given
        else f"Bins of {time_text(width)} were chosen, for about five photons each. To change "
        "them, give bin_width."
    )
    return width


def _round_width(width: float) -> float:
    decade = int(np.floor(np.log10(width)))
    return min(
        (float(f"{digit}e{decade}") for digit in (1, 2, 5, 10)),
        key=lambda w: abs(np.log(w / width)),
    )
