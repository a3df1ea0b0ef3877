"""Time-tag files written from the makers' descriptions, with overflows and markers.

Each writer takes ticks of 100 ns, channels from 0, and the header's duration in milliseconds.
"""

import struct
from functools import partial

import numpy as np

TICK = 1e-7


def records(ticks, period, photon, overflow, other, counted):
    """Each photon after the overflows that it needs, and now and then a record that is none."""
    wraps = np.diff(ticks // period, prepend=0)
    rest = ticks % period
    three = np.column_stack([overflow + wraps * counted, other | rest, photon | rest])
    times = [
        wraps > 0 if counted else wraps,
        np.arange(len(ticks)) % 7 == 0,
        np.ones(len(ticks), int),
    ]
    return np.repeat(three.ravel(), np.column_stack(times).ravel()).astype("<u4").tobytes()


def hydraharp_t3(ticks, channels, counted=True):
    return records(ticks, 1024, channels << 25 | 5 << 10, 0xFE000000, 0x82000000, counted)


def hydraharp_t2(ticks, channels):
    return records(ticks, 2**25, channels << 25, 0xFE000000, 0x84000000, True)


def picoharp_t3(ticks, channels):
    return records(ticks, 2**16, channels + 1 << 28 | 5 << 16, 0xF0000000, 0xF0020000, False)


def ptu_header(kind, n_records, milliseconds, **more):
    def tag(name, value):
        form, code = ("d", 0x20000008) if isinstance(value, float) else ("q", 0x10000008)
        return struct.pack(f"<32siI{form}", name.encode(), -1, code, value)

    tags = {
        "Measurement_Mode": kind >> 8 & 0xFF,
        "TTResultFormat_TTTRRecType": kind,
        "MeasDesc_GlobalResolution": TICK,
        "MeasDesc_AcquisitionTime": milliseconds,
        "TTResult_NumberOfRecords": n_records,
        **more,
        "Header_End": 0,
    }
    return b"PQTTTR\0\x001.0.00\0\0" + b"".join(map(tag, tags, tags.values()))


def ptu(kind, encode, ticks, channels, milliseconds):
    body = encode(ticks, channels)
    return ptu_header(kind, len(body) // 4, milliseconds) + body


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def titles(name, version, size):
    return (name.ljust(16, b"\0") + version.ljust(6, b" ")).ljust(size, b"\0")


DISPLAY = bytes(8 * 4 + 64 + 36 + 36)


def pt3(ticks, channels, milliseconds):
    body = picoharp_t3(ticks, channels)
    settings = ints(1, 32, 4, 1, 0, 3, 0, 0, 0, milliseconds) + DISPLAY + bytes(60 + 96)
    measurement = ints(0, 0, 0, 10**7, 0, 0, 0, len(body) // 4, 2) + ints(1, 0)
    return titles(b"PicoHarp 300", b"2.0", 328) + settings + measurement + body


def ht3(version, ticks, channels, milliseconds):
    body = hydraharp_t3(ticks, channels, counted=version == b"2.0")
    settings = ints(1, 32, 0, 3, 0, 0, 0, 0, 0, milliseconds) + DISPLAY + bytes(32 + 80 + 16)
    inputs = ints(3, *[0] * 7) + bytes(3 * 20)
    return (
        titles(b"HydraHarp", version, 328)
        + settings
        + inputs
        + ints(10**7, 0, 0, 0, len(body) // 4, 0)
        + body
    )


def t3r(version, ticks, channels, milliseconds):
    body = records(ticks, 2**16, 1 << 30 | channels << 28, 0x800 << 16, 1 << 16, False)
    more = 24 * (version == b"6.0")
    settings = ints(4096, 0, 32, 4, 1, 0, 2, 0, 0, 0, milliseconds) + DISPLAY + bytes(24 + more)
    return (
        titles(b"TimeHarp 200", version, 304 + more)
        + settings
        + ints(100, *[0] * 10, len(body) // 4, 0)
        + body
    )


def spc(ticks, channels, milliseconds):
    words = np.frombuffer(
        records(ticks, 4096, channels << 12 | 9 << 16, 0xC0000000, 0x90001000, True), "<u4"
    ).copy()
    # A single overflow is a flag on the next record.
    singles = np.flatnonzero(words == 0xC0000001)
    words[singles + 1] |= 0x40000000
    return struct.pack("<I", 0x80000000 | 1000) + np.delete(words, singles).tobytes()


WRITERS = {
    "t2.ptu": partial(ptu, 0x1010204, hydraharp_t2),
    "t3.ptu": partial(ptu, 0x1010304, hydraharp_t3),
    "picoharp.ptu": partial(ptu, 0x10303, picoharp_t3),
    "a.pt3": pt3,
    "v1.ht3": partial(ht3, b"1.0"),
    "v2.ht3": partial(ht3, b"2.0"),
    "v5.t3r": partial(t3r, b"5.0"),
    "v6.t3r": partial(t3r, b"6.0"),
    "a.spc": spc,
}
