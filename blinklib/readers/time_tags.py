"""The time-tag files of PicoQuant and of Becker & Hickl: their headers, and their soundness."""

import io
import logging
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..units import time_text
from .photons import Photons
from .records import (
    HYDRAHARP_1_T3,
    HYDRAHARP_2_T3,
    PICOHARP_T3,
    PICOQUANT,
    Decoder,
    becker_hickl,
    timeharp_200,
)

_CHUNK = 2**16  # records; their arrays fit the processor's cache
_SCAN = "It is a scan of a line or an image, in which the spot moves. Measure at one point."
_LOST = "so photons were lost, which can look like dark periods."
_PTU_WARNINGS = {0x40: "the count rate was too high", 0x80: "events were dropped"}


def read_ptu(file: BinaryIO) -> Photons:
    import ptufile

    # It logs remarks on ordinary headers, which would otherwise reach the terminal.
    if not (logger := logging.getLogger("ptufile")).handlers:
        logger.addHandler(logging.NullHandler())
    with ptufile.PtuFile(file) as ptu:
        tags, start = ptu.tags, ptu.record_offset
    # Some programs call every measurement an image, but give a point one dimension.
    if tags.get("Measurement_SubMode") in (2, 3) and tags.get("ImgHdr_Dimensions") != 1:
        raise InputError(_SCAN)
    kind, tick = int(tags["TTResultFormat_TTTRRecType"]), float(tags["MeasDesc_GlobalResolution"])
    if kind not in PICOQUANT:
        raise InputError(
            f"Its records are of type {kind:#x}, which is not known. Export the arrival times as "
            "text, or convert the file to Photon-HDF5."
        )
    header = (tags.get("TTResult_NumberOfRecords", 0), tags.get("MeasDesc_AcquisitionTime", 0))
    decoder = PICOQUANT[kind]
    return _photons("PicoQuant .ptu", file, start, decoder, tick, *header, _ptu_warnings(tags))


def _ptu_warnings(tags: dict[str, Any]) -> list[str]:
    flags = tags.get("TTResult_MDescWarningFlags", 0)
    warnings = [
        f"The header says that {words}, {_LOST}"
        for flag, words in _PTU_WARNINGS.items()
        if flags & flag
    ]
    # The others are: not known, the time was over, and stopped by hand.
    if (reason := tags.get("TTResult_StopReason", 0)) not in (-1, 0, 1):
        warnings.append(
            f"The measurement was ended by a fault (TTResult_StopReason is {reason}). Look at the "
            "end of the trace, and cut it off if photons were lost."
        )
    if tags.get("ImgHdr_Dimensions") in (2, 3):
        warnings.append(
            "The header calls it a measurement at a point, but also describes a scan. If the spot "
            "moved, the rates mean nothing."
        )
    return warnings


def read_pt3(file: BinaryIO) -> Photons:
    header = file.read(728)
    _check(header, ("2.0",), mode_at=348, mode=3)
    (milliseconds,), (sync_rate, n_records, extra) = (
        _at(header, 364, "i"),
        _at(header, 704, "i12xii"),
    )
    start, decoder = _after(file, 728, extra), PICOQUANT[PICOHARP_T3]
    return _photons("PicoHarp .pt3", file, start, decoder, 1 / sync_rate, n_records, milliseconds)


def read_ht3(file: BinaryIO) -> Photons:
    header = file.read(4096)
    version = _check(header, ("1.0", "2.0"), mode_at=340, mode=3)
    (milliseconds,), (n_inputs,) = _at(header, 364, "i"), _at(header, 664, "I")
    sync_rate, extra, n_records = _at(header, 696 + 20 * n_inputs, "i8xiq")
    decoder = PICOQUANT[HYDRAHARP_1_T3 if version == "1.0" else HYDRAHARP_2_T3]
    start = _after(file, 720 + 20 * n_inputs, extra)
    return _photons("HydraHarp .ht3", file, start, decoder, 1 / sync_rate, n_records, milliseconds)


def read_t3r(file: BinaryIO) -> Photons:
    header = file.read(4096)
    # Version 6 adds the creator's name in front, and the board's before its settings.
    first, second = (0, 0) if _version(header) == "5.0" else (24, 48)
    _check(header, ("5.0", "6.0"), mode_at=328 + first, mode=2)
    (milliseconds,) = _at(header, 344 + first, "i")
    nanoseconds, n_records, extra = _at(header, 540 + second, "i40xii")
    start, tick = _after(file, 592 + second, extra), nanoseconds * 1e-9
    return _photons("TimeHarp .t3r", file, start, timeharp_200, tick, n_records, milliseconds)


def read_spc(file: BinaryIO) -> Photons:
    (first,) = _at(file.read(4), 0, "I")
    tick = (first & 0xFFFFFF) * 1e-10
    photons = None
    if first >> 31 and 1e-9 <= tick <= 1e-6:
        photons = _photons("Becker & Hickl .spc", file, 4, becker_hickl, tick, gap_flag=1 << 29)
    # The header does not name the card, but another card's records look like noise at once.
    if not photons or any(not len(times) for times, _ in islice(photons.chunks(), 1)):
        raise InputError(
            "Its records are not those of a Becker & Hickl SPC-1xx or SPC-830. Those of an "
            "SPC-600, SPC-630 or SPC-QC are not read: convert them to Photon-HDF5 with phconvert."
        )
    return photons


def _at(header: bytes, offset: int, layout: str) -> tuple[int, ...]:
    return struct.unpack_from(f"<{layout}", header, offset)


def _after(file: BinaryIO, place: int, extra: int) -> int:
    """Where the records start, after a microscope's extra header of so many words."""
    file.seek(place)
    if extra > 0 and _at(file.read(4), 0, "i")[0] in (2, 3):
        raise InputError(_SCAN)
    return place + 4 * extra


def _version(header: bytes) -> str:
    return header[16:22].strip(b"\0 ").decode(errors="replace")


def _check(header: bytes, versions: tuple[str, ...], mode_at: int, mode: int) -> str:
    if (version := _version(header)) not in versions:
        raise InputError(
            f"Its format version is {version!r}, not {' or '.join(versions)}. Convert it to .ptu "
            "with PicoQuant's tools."
        )
    if _at(header, mode_at, "i") != (mode,):
        raise InputError(
            "It was not measured in T3 mode. Convert time tags to .ptu; a histogram holds no trace."
        )
    return version


def _photons(
    kind: str,
    file: BinaryIO,
    start: int,
    decode: Decoder,
    tick: float,
    promised: int = 0,
    milliseconds: float = 0,
    header_warnings: Sequence[str] = (),
    gap_flag: int = 0,
) -> Photons:
    size, warnings = file.seek(0, io.SEEK_END) - start, list(header_warnings)
    if start < 4 or size < 0 or not 1e-15 <= tick <= 1e-2:
        raise ValueError("its header is cut short, or holds an impossible value")
    if size // 4 < promised or (size % 4 and not promised):
        of = f" of {promised:,}" * (promised > 0)
        warnings.append(
            f"The file is cut short: it holds {size // 4:,}{of} records. They were read."
        )
    elif 0 < promised < size // 4:
        warnings.append(
            f"The header lists {promised:,} records, but the file holds {size // 4:,}. All were "
            "read."
        )

    def chunks() -> Iterator[tuple[Floats, Ints]]:
        file.seek(start)
        overflows, latest = 0, 0.0
        while len(data := file.read(4 * _CHUNK)) >= 4:
            records = np.frombuffer(data, "<u4", len(data) // 4)
            ticks, channels, added = decode(records)
            clock = overflows + np.cumsum(added)
            times = (clock + ticks) * tick
            n = _sound_length(records, times, channels, tick)
            if gap_flag and (records[:n] & gap_flag).any():
                warnings.append(f"The card's buffer overflowed, {_LOST}")
            if n < len(records):
                latest = times[:n].max(initial=latest)
                warnings.append(
                    f"The records are damaged, or of another kind, after {time_text(latest)}. Only "
                    "those before were read."
                )
                yield times[:n], channels[:n]
                return
            yield times, channels
            overflows, latest = clock[-1], times[-1]

    return Photons(kind, chunks, milliseconds / 1e3, warnings=warnings)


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
