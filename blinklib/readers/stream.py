"""The records of a time-tag file as photons, piece by piece and as far as they are sound."""

import io
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..units import time_text
from .photons import Photons
from .records import RecordType
from .table import WarningNote

LOST = "so photons were lost, which can look like dark periods."
_CHUNK = 2**16  # records; their arrays fit the processor's cache
_ORDINARY_STOPS = (-1, 0, 1)  # not known, the time was over, and by hand


class Header(NamedTuple):
    """Zero stands for what the file does not state."""

    start: int  # of the records
    tick: float  # in seconds; in T3 mode, the sync period
    delay_tick: float = 0.0  # of a photon's delay after its sync
    n_records: int = 0
    milliseconds: float = 0
    stop_reason: int = 0


def photons_in(
    file: BinaryIO, kind: str, records: RecordType, header: Header, warnings: Sequence[str] = ()
) -> Photons:
    size, tick = file.seek(0, io.SEEK_END) - header.start, header.tick
    if header.start < 4 or size < 0 or not (1e-15 <= tick <= 10 and 0 <= header.delay_tick < 1):
        raise ValueError("its header is cut short, or holds an impossible value")
    found: list[str] = [WarningNote(each) for each in (*warnings, *_header_warnings(header, size))]

    def chunks() -> Iterator[tuple[Floats, Ints]]:
        file.seek(header.start)
        overflows, latest = 0, 0.0
        while len(data := file.read(4 * _CHUNK)) >= 4:
            words = np.frombuffer(data, "<u4", len(data) // 4)
            ticks, channels, added = records.decode(words)
            clock = overflows + np.cumsum(added)
            times = (clock + ticks) * tick
            n = _sound_length(words, times, channels, tick)
            if records.gap_flag and (words[:n] & records.gap_flag).any():
                found.append(WarningNote(f"The card's buffer overflowed, {LOST}"))
            if records.delay:
                shift, mask = records.delay
                times += (words >> shift & mask) * (channels >= 0) * header.delay_tick
            if n < len(words):
                end = time_text(times[:n].max(initial=latest))
                found.append(
                    WarningNote(f"The records after {end} are damaged, and were left out.")
                )
                yield times[:n], channels[:n]
                return
            yield times, channels
            overflows, latest = clock[-1], times[-1]

    duration = header.milliseconds / 1e3
    return Photons(kind, chunks, duration, notes=found, picoquant_first=records.first_channel)


def _header_warnings(header: Header, size: int) -> Iterator[str]:
    held, promised = size // 4, header.n_records
    if held < promised or (size % 4 and not promised):
        of = f" of {promised:,}" * (promised > 0)
        yield f"The file is cut short: it holds {held:,}{of} records. They were read."
    elif 0 < promised < held:
        yield f"The header lists {promised:,} records, but the file holds {held:,}. All were read."
    if header.stop_reason not in _ORDINARY_STOPS:
        yield (
            f"The measurement was ended by a fault, such as an overflow (its stop reason is "
            f"{header.stop_reason}). Look at the end of the trace, and cut it off if photons were "
            "lost."
        )


def _sound_length(records: Ints, times: Floats, channels: Ints, tick: float) -> int:
    """How many records come before a run of zeros, or of photons that go back in time."""
    zeros = np.flatnonzero(records == 0)
    places = np.flatnonzero(channels >= 0)
    # Detectors may be a few nanoseconds out of order, and a card may misplace the odd photon.
    back = places[1:][np.diff(times[places]) < -max(1e-6, 8 * tick)]
    # Only noise counts so many overflows that 64 bits wrap round.
    wrapped = np.flatnonzero(times < 0)
    # Noise begins some records before it shows.
    noise = np.maximum(back[:-7][back[7:] - back[:-7] < 1000] - 200, 0)
    runs = zeros[:-3][zeros[3:] - zeros[:-3] == 3]
    return int(min([*runs[:1], *noise[:1], *wrapped[:1]], default=len(records)))
