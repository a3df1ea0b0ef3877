"""The 32-bit records of time-tag files, by their makers' descriptions.

A decoder gives each record's ticks since the last overflow, its channel, and the ticks that it
adds to the clock. Those are 64-bit numbers: at 1 ps, 32 bits hold a wait of only 4 ms.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from .photons import MARKER, NO_PHOTON, SYNC

Decoded = tuple[Ints, Ints, Ints]


class RecordType(NamedTuple):
    decode: Callable[[Ints], Decoded]
    delay: tuple[int, int] | None = None  # in T3 mode, the shift and the mask of its bits
    first_channel: int | None = None  # what PicoQuant's demo programs call channel 0
    gap_flag: int = 0  # the bit that tells of records that were lost


def _picoharp(records: Ints, *, t2: bool) -> Decoded:
    """Four bits give the channel. Channel 15 is a marker, or with no marker's bit an overflow."""
    top = (records >> 28).view(np.int32)
    if t2:
        ticks, marks, period, lowest = records & 0xFFFFFFF, records & 0xF, 210_698_240, 0
    else:
        ticks, marks, period, lowest = records & 0xFFFF, records >> 16 & 0xFFF, 2**16, 1
    overflow = (top == 15) & (marks == 0)
    channels = np.where(top == 15, MARKER, top - lowest)
    channels[overflow | (top < lowest)] = NO_PHOTON
    return ticks * ~overflow, channels, overflow * np.int64(period)


def _hydraharp(records: Ints, *, t2: bool, counted: bool) -> Decoded:
    """Seven bits give the channel. Version 1 has a record for each overflow; later ones count."""
    top = records >> 25
    ticks, overflow = records & (2**25 - 1 if t2 else 2**10 - 1), top == 127
    channels = np.full(128, NO_PHOTON)
    channels[:64], channels[64], channels[65:80] = range(64), SYNC if t2 else NO_PHOTON, MARKER
    period = np.int64(2**10 if not t2 else 2**25 if counted else 33_552_000)
    wraps = overflow * np.maximum(ticks, 1) if counted else overflow
    return ticks * ~overflow, channels.take(top), wraps * period


def _timeharp_200(records: Ints) -> Decoded:
    """Bit 30 marks a photon. Without it, bit 27 is an overflow, and bits 16 to 18 are markers."""
    valid = records >> 30 & 1 == 1
    others = np.where(records >> 16 & 7, MARKER, NO_PHOTON)
    overflow = ~valid & (records >> 27 & 1 == 1)
    return records & 0xFFFF, np.where(valid, records >> 28 & 3, others), overflow * np.int64(2**16)


def _becker_hickl(records: Ints) -> Decoded:
    """From the top, the flags are: invalid, overflow, gap, marker."""
    flags = records >> 28
    counted = flags & 0b1101 == 0b1100
    wraps = np.where(counted, records & 0xFFFFFFF, flags >> 2 & 1)
    others = np.where(flags & 1, MARKER, NO_PHOTON)
    channels = np.where(flags & 0b1001 == 0, records >> 12 & 0xF, others)
    return (records & 0xFFF) * ~counted, channels, wraps * np.int64(2**12)


# These two count the ticks of a free clock, so a photon's delay after the laser adds nothing.
TIMEHARP_200 = RecordType(_timeharp_200, first_channel=0)
BECKER_HICKL = RecordType(_becker_hickl, gap_flag=1 << 29)

PICOHARP_T3 = RecordType(partial(_picoharp, t2=False), (16, 0xFFF), 1)
HYDRAHARP_1_T3 = RecordType(partial(_hydraharp, t2=False, counted=False), (10, 0x7FFF), 0)
HYDRAHARP_2_T3 = RecordType(partial(_hydraharp, t2=False, counted=True), (10, 0x7FFF), 0)
_HYDRAHARP_2_T2 = RecordType(partial(_hydraharp, t2=True, counted=True), first_channel=1)

# By PicoQuant's record type. The TimeHarp 260, MultiHarp and PicoHarp 330 follow the HydraHarp 2.
PICOQUANT = {
    0x10203: RecordType(partial(_picoharp, t2=True), first_channel=0),
    0x10303: PICOHARP_T3,
    0x10204: RecordType(partial(_hydraharp, t2=True, counted=False), first_channel=1),
    0x10304: HYDRAHARP_1_T3,
    **dict.fromkeys((0x1010204, 0x10205, 0x10206, 0x10207), _HYDRAHARP_2_T2),
    **dict.fromkeys((0x1010304, 0x10305, 0x10306, 0x10307), HYDRAHARP_2_T3),
}
