"""The headers of the time-tag files of PicoQuant and of Becker & Hickl."""

import logging
import struct
from itertools import islice
from typing import Any, BinaryIO

from ..errors import InputError
from .photons import Photons
from .records import (
    BECKER_HICKL,
    HYDRAHARP_1_T3,
    HYDRAHARP_2_T3,
    PICOHARP_T3,
    PICOQUANT,
    TIMEHARP_200,
)
from .stream import LOST, Header, photons_in

_SCAN = "It is a scan of a line or an image, in which the spot moves. Measure at one point."
_UNTIMED = "so the photons' times, which count its pulses, may be wrong."
# By their bits in TTResult_MDescWarningFlags. In T2 mode, the times do not rest on the sync.
_FLAGS = {
    0x40: f"the count rate was too high, {LOST}",
    0x2080: f"events were dropped, {LOST}",
}
_T3_FLAGS = {
    0x1: f"there was no sync signal, {_UNTIMED}",
    0x2: f"the sync rate was very low, {_UNTIMED}",
    0x4: f"the sync rate was too high, {_UNTIMED}",
    0x400: f"the delays do not span the sync period, {LOST}",
}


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
    if not (records := PICOQUANT.get(code := int(tags["TTResultFormat_TTTRRecType"]))):
        raise InputError(
            f"Its records are of type {code:#x}, which is not known. Export the arrival times as "
            "text, or convert the file to Photon-HDF5."
        )
    warnings = [
        f"The header says that {words}"
        for flag, words in (_FLAGS | _T3_FLAGS if records.delay else _FLAGS).items()
        if tags.get("TTResult_MDescWarningFlags", 0) & flag
    ]
    if tags.get("ImgHdr_Dimensions") in (2, 3):
        warnings.append(
            "The header calls it a measurement at a point, but also describes a scan. If the spot "
            "moved, the rates mean nothing."
        )
    header = Header(
        start,
        tick=float(tags["MeasDesc_GlobalResolution"]),
        delay_tick=float(tags.get("MeasDesc_Resolution", 0)),
        n_records=tags.get("TTResult_NumberOfRecords", 0),
        milliseconds=tags.get("MeasDesc_AcquisitionTime", 0),
        stop_reason=tags.get("TTResult_StopReason", 0),
    )
    return photons_in(file, "PicoQuant .ptu", records, header, warnings)


def read_pt3(file: BinaryIO) -> Photons:
    head = file.read(728)
    _check(head, ("2.0",), mode_at=348, mode=3)
    (milliseconds,), (nanoseconds,) = _at(head, 364, "i"), _at(head, 584, "f")
    sync_rate, reason, n_records, extra = _at(head, 704, "i8xiii")
    start, tick = _after(file, 728, extra), _sync_period(sync_rate)
    header = Header(start, tick, nanoseconds * 1e-9, n_records, milliseconds, reason)
    return photons_in(file, "PicoHarp .pt3", PICOHARP_T3, header)


def read_ht3(file: BinaryIO) -> Photons:
    head = file.read(4096)
    version = _check(head, ("1.0", "2.0"), mode_at=340, mode=3)
    (picoseconds, milliseconds), (n_inputs,) = _at(head, 352, "d4xi"), _at(head, 664, "I")
    sync_rate, reason, extra, n_records = _at(head, 696 + 20 * n_inputs, "i4xiiq")
    start, tick = _after(file, 720 + 20 * n_inputs, extra), _sync_period(sync_rate)
    header = Header(start, tick, picoseconds * 1e-12, n_records, milliseconds, reason)
    records = HYDRAHARP_1_T3 if version == "1.0" else HYDRAHARP_2_T3
    return photons_in(file, "HydraHarp .ht3", records, header)


def read_t3r(file: BinaryIO) -> Photons:
    head = file.read(4096)
    # Version 6 adds the creator's name in front, and the board's before its settings.
    first, second = (0, 0) if _version(head) == "5.0" else (24, 48)
    _check(head, ("5.0", "6.0"), mode_at=328 + first, mode=2)
    (milliseconds,) = _at(head, 344 + first, "i")
    nanoseconds, reason, n_records, extra = _at(head, 540 + second, "i36xiii")
    start = _after(file, 592 + second, extra)
    header = Header(start, nanoseconds * 1e-9, 0.0, n_records, milliseconds, reason)
    return photons_in(file, "TimeHarp .t3r", TIMEHARP_200, header)


def read_spc(file: BinaryIO) -> Photons:
    (first,) = _at(file.read(4), 0, "I")
    tick = (first & 0xFFFFFF) * 1e-10
    if first >> 31 and 1e-9 <= tick <= 1e-6:
        photons = photons_in(file, "Becker & Hickl .spc", BECKER_HICKL, Header(4, tick))
        # The header does not name the card, but another card's records look like noise at once.
        if all(len(times) for times, _ in islice(photons.chunks(), 1)):
            return photons
    raise InputError(
        "Its records are not those of a Becker & Hickl SPC-1xx or SPC-830. Those of an "
        "SPC-600, SPC-630 or SPC-QC are not read: convert them to Photon-HDF5 with phconvert."
    )


def _sync_period(rate: int) -> float:
    if rate <= 0:
        raise InputError(
            f"Its header gives a sync rate of {rate}, so its photons have no times. Check the sync "
            "signal, or measure in T2 mode."
        )
    return 1 / rate


def _at(head: bytes, offset: int, layout: str) -> tuple[Any, ...]:
    return struct.unpack_from(f"<{layout}", head, offset)


def _after(file: BinaryIO, place: int, extra: int) -> int:
    """Where the records start, after a microscope's extra header of so many words."""
    file.seek(place)
    if extra > 0 and _at(file.read(4), 0, "i")[0] in (2, 3):
        raise InputError(_SCAN)
    return place + 4 * extra


def _version(head: bytes) -> str:
    return head[16:22].strip(b"\0 ").decode(errors="replace")


def _check(head: bytes, versions: tuple[str, ...], mode_at: int, mode: int) -> str:
    if (version := _version(head)) not in versions:
        raise InputError(
            f"Its format version is {version!r}, not {' or '.join(versions)}. Convert it to .ptu "
            "with PicoQuant's tools."
        )
    if _at(head, mode_at, "i") != (mode,):
        raise InputError(
            "It was not measured in T3 mode. Convert time tags to .ptu; a histogram holds no trace."
        )
    return version
