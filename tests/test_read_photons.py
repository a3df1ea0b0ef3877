import gzip
import warnings
from pathlib import Path

import h5py
import numpy as np
import ptufile
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tag_files import TICK, WRITERS, ptu_header

import blinklib as bl
from blinklib.readers import stream

INPUTS = Path(__file__).parent / "inputs"
RNG = np.random.default_rng(0)
TICKS = np.sort(RNG.integers(1, 8 * 10**7, 4000))  # 8 s
CHANNELS = RNG.integers(0, 3, len(TICKS))


def expected(*channels, n_bins=800):
    return np.bincount(TICKS[np.isin(CHANNELS, channels)] // 10**5, minlength=800)[:n_bins].tolist()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photons")

    def read(name, content, **options):
        (folder / name).write_bytes(content)
        return bl.read(folder / name, **options)

    return read


@pytest.mark.parametrize("chunk", [101, 2**18])
@pytest.mark.parametrize("name", WRITERS)
def test_only_photons_are_counted(read, name, chunk, monkeypatch):
    monkeypatch.setattr(stream, "_CHUNK", chunk)
    content = WRITERS[name](TICKS, CHANNELS, 8000)
    trace = read(name, content, bin_width="10 ms")
    assert len(trace) == 800 or (name == "a.spc" and len(trace) == 799)
    assert trace.counts.tolist() == expected(0, 1, 2, n_bins=len(trace))
    chosen = read(f"{name}.gz", gzip.compress(content), bin_width=0.01, channel=[2, 0])
    assert chosen.counts.tolist() == expected(0, 2, n_bins=len(trace))


def test_a_round_bin_width_is_chosen(read):
    content = WRITERS["t3.ptu"](TICKS, CHANNELS, 8000)
    assert "Bins of 10 ms were chosen" in read("no extension", content).notes[1]
    assert read("a.ptu", content, channel=1).bin_width == 0.02


def test_a_header_s_duration_is_believed_only_if_the_photons_bear_it_out(read):
    stopped_early = read("a.ptu", WRITERS["t3.ptu"](TICKS, CHANNELS, 60_000), bin_width=0.01)
    assert stopped_early.counts.tolist() == bl.Trace.from_times(TICKS * 1e-7, 0.01).counts.tolist()
    assert "header says 60 s" in stopped_early.notes[1]
    with pytest.warns(bl.BlinkWarning, match="header says 2 s"):
        assert len(read("a.ptu", WRITERS["t3.ptu"](TICKS, CHANNELS, 2000), bin_width=0.01)) == len(
            stopped_early
        )


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("damage", ["cut", "zeros", "noise"])
def test_damage_gives_the_readable_part_and_a_warning(read, name, damage):
    content = WRITERS[name](TICKS, CHANNELS, 8000)
    half = len(content) // 8 * 4
    rest = {
        "cut": b"\1",
        "zeros": bytes(len(content) - half),
        "noise": np.random.default_rng(0).bytes(len(content) - half),
    }
    with pytest.warns(bl.BlinkWarning, match="cut short|damaged"):
        trace = read(name, content[:half] + rest[damage], bin_width=0.01)
    assert 330 < len(trace) < 420
    assert trace.counts.tolist()[:-1] == expected(0, 1, 2, n_bins=len(trace) - 1)


@given(
    name=st.sampled_from(sorted(WRITERS)),
    end=st.integers(0, 2000),
    edits=st.lists(st.tuples(st.integers(0, 900), st.integers(0, 255)), max_size=6),
)
def test_a_cut_or_garbled_file_is_never_a_crash_or_an_empty_success(read, name, end, edits):
    content = bytearray(WRITERS[name](TICKS[:200] // 9, CHANNELS[:200], 45)[:end] + b"\0")
    for place, byte in edits:
        content[place % len(content)] = byte
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
        try:
            outcome = read(name, bytes(content)).counts.sum() > 0
        except bl.InputError as error:
            outcome = str(error).startswith(name)
    assert outcome


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_width": "1ns"}, "8 s in bins of 1 ns makes 8e.09 bins.*Check bin_width"),
        ({"bin_width": 60}, "0.133 bins"),
        ({"channel": 5}, r"channel=5.*0 \(1,\d+ photons\), 1 .*, 2 "),
        ({"column": 1}, "Leave out column=1.*channel"),
        ({"time_unit": "ms"}, "Leave out time_unit"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(bl.InputError, match=message):
        read("a.ptu", WRITERS["t3.ptu"](TICKS, CHANNELS, 8000), **options)


@pytest.mark.parametrize("offset", [0, 10**12])
def test_photon_hdf5(tmp_path, offset):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["acquisition_duration"] = 8.0
        for spot in ("photon_data0", "photon_data1"):
            file[f"{spot}/timestamps"] = np.append(0, TICKS) + offset
            file[f"{spot}/detectors"] = np.append(2, CHANNELS).astype("u1")
            file[f"{spot}/timestamps_specs/timestamps_unit"] = 1e-7
        file["photon_data1/measurement_specs/detectors_specs/non_photon_id1"] = [2]
    with pytest.raises(bl.InputError, match=r"several spots.*photon_data0, photon_data1"):
        bl.read(tmp_path / "a.h5")
    trace = bl.read(tmp_path / "a.h5", column="photon_data1", bin_width=0.01)
    assert (trace.counts.tolist(), trace.times[0]) == (expected(0, 1), offset * 1e-7)


def test_unsorted_times_in_text():
    trace = bl.read(INPUTS / "arrival_times_unsorted.txt", bin_width=0.01)
    assert trace.counts.tolist() == bl.read(INPUTS / "clean.csv").counts.tolist()


def test_times_with_channels_or_with_no_heading(read):
    rows = "".join(
        f"{channel},{100 * tick},77\n" for channel, tick in zip(CHANNELS, TICKS, strict=True)
    )
    trace = read(
        "a.csv",
        f"Channel,Timestamp (ns),Microtime (ps)\n{rows}".encode(),
        bin_width=0.01,
        channel=1,
    )
    assert trace.counts.tolist() == expected(1, n_bins=len(trace))
    bare = "".join(f"{tick / 10}\n" for tick in TICKS).encode()
    with pytest.raises(bl.InputError, match=r"arrival times.*time_unit"):
        read("a.txt", bare)
    assert read("a.txt", bare, time_unit="us").counts.tolist() == expected(
        0, 1, 2, n_bins=len(trace)
    )


def test_a_clock_that_was_already_running_adds_no_dark_period(read):
    trace = read(
        "a.txt", "".join(["time (s)\n", *(f"{500 + tick * 1e-7}\n" for tick in TICKS)]).encode()
    )
    assert (trace.times[0], trace.duration) == pytest.approx((500, 8), abs=0.02)


def test_counts_are_not_taken_for_times():
    with pytest.raises(bl.InputError, match="no column of times"):
        bl.read(INPUTS / "one_column.txt", time_unit="ms")
    with pytest.raises(bl.InputError, match="Leave out channel=0"):
        bl.read(INPUTS / "clean.csv", channel=0)


def by_the_description(kind, words):
    """Each photon's tick and channel, record by record, in Python's unbounded integers."""
    is_t2, is_picoharp, is_first = (
        kind >> 8 & 0xFF == 2,
        kind & 0xFF == 3,
        kind in (0x10204, 0x10304),
    )
    clock = 0
    for word in words:
        bits = f"{word:032b}"
        if is_picoharp:
            channel, tag = int(bits[:4], 2), int(bits[4:] if is_t2 else bits[16:], 2)
            if channel != 15:
                yield clock + tag, channel - (not is_t2)
            elif int(bits[28:] if is_t2 else bits[4:16], 2) == 0:
                clock += 210_698_240 if is_t2 else 65_536
            continue
        channel, tag = int(bits[1:7], 2), int(bits[7:] if is_t2 else bits[22:], 2)
        if bits[0] == "0":
            yield clock + tag, channel
        elif channel == 63 and is_first:
            clock += 33_552_000 if is_t2 else 1024
        elif channel == 63:
            clock += (33_554_432 if is_t2 else 1024) * (tag or 1)


@pytest.mark.parametrize("kind", list(ptufile.PtuRecordType), ids=lambda kind: kind.name)
def test_long_waits_in_every_record_type(read, kind, monkeypatch):
    monkeypatch.setattr(stream, "_CHUNK", 1000)
    rng, is_t2, words = np.random.default_rng(1), kind >> 8 & 0xFF == 2, []
    for wait in rng.choice([0, 1, 2, 127, 128, 129, 256, 1000], 120).tolist():
        tags = np.sort(rng.integers(1, 2 * 10**7 if is_t2 else 1024, 5)).tolist()
        if kind & 0xFF == 3:
            words += [0xF0000000] * (wait or 1) + [0xF0010001]
            words += [int(rng.integers(1, 3)) << 28 | tag for tag in tags]
        else:
            words += [0xFE000000 | wait] * (wait + 1 if kind in (0x10204, 0x10304) else 1)
            words += [0x82000001] + [int(rng.integers(0, 2)) << 25 | tag for tag in tags]
    ticks, channels = np.array(list(by_the_description(kind, words))).T
    tick, per_bin = (1e-12, 10**8) if is_t2 else (TICK, 2500)
    header = ptu_header(int(kind), len(words), 0, MeasDesc_GlobalResolution=tick)
    content = header + np.array(words, "<u4").tobytes()
    trace = read("a.ptu", content, bin_width=tick * per_bin, channel=1)
    counts = np.bincount(ticks[channels == 1] // per_bin, minlength=len(trace))
    np.testing.assert_array_equal(trace.counts, counts[: len(trace)])
    assert trace.duration == pytest.approx(ticks[-1] * tick, rel=0.005)


def t2(ticks, tops, **tags):
    words = [0xFE000000 | int(ticks[0] >> 25)] * int(ticks[0] >= 2**25)
    for before, tick, top in zip([ticks[0], *ticks], ticks, tops, strict=False):
        words += [0xFE000001] * int((tick >> 25) - (before >> 25)) + [top << 25 | tick % 2**25]
    return ptu_header(0x10207, len(words), 8000, **tags) + np.array(words, "<u4").tobytes()


@pytest.mark.parametrize(("top", "name"), [(64, "sync"), (5, "5")])
def test_evenly_spaced_pulses_are_no_photons(read, top, name):
    pulses = np.arange(1, 8000) * 10**4
    order = np.argsort(np.append(TICKS, pulses))
    content = t2(np.append(TICKS, pulses)[order], np.append(CHANNELS, [top] * 7999)[order])
    trace = read("a.ptu", content, bin_width=0.01)
    assert trace.counts.tolist() == expected(0, 1, 2)
    assert f"7,999 events on channel {name} are evenly spaced" in trace.notes[-1]
    assert read("a.ptu", content, bin_width=0.01, channel=name).counts.sum() == 7999


def test_the_only_detector_is_on_the_sync_input(read):
    content = t2(TICKS, [64] * len(TICKS))
    with pytest.raises(bl.InputError, match=r"channel from: sync \(4,000"):
        read("a.ptu", content)
    trace = read("a.ptu", content, bin_width=0.01, channel="sync")
    assert trace.counts.tolist() == expected(0, 1, 2)


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"TTResult_MDescWarningFlags": 0x41}, "count rate was too high"),
        ({"TTResult_StopReason": -2}, "ended by a fault"),
        ({"Measurement_SubMode": 1, "ImgHdr_Dimensions": 3}, "also describes a scan"),
    ],
)
def test_a_header_s_flags_are_passed_on(read, tags, message):
    with pytest.warns(bl.BlinkWarning, match=message):
        read("a.ptu", t2(TICKS, CHANNELS, **tags))


def test_an_unknown_record_type_is_named(read):
    with pytest.raises(bl.InputError, match="type 0x10209, which is not known"):
        read("a.ptu", t2(TICKS, CHANNELS, TTResultFormat_TTTRRecType=0x10209))


def photon_hdf5(path, detectors, specs=None, stamps=TICKS):
    with h5py.File(path / "a.h5", "w") as file:
        file["acquisition_duration"] = 8.0
        file["photon_data/timestamps"], file["photon_data/detectors"] = stamps, detectors
        file["photon_data/timestamps_specs/timestamps_unit"] = TICK
        for name, value in (specs or {}).items():
            file[f"photon_data/measurement_specs/{name}"] = value
    return path / "a.h5"


def test_photon_hdf5_with_two_numbers_for_each_detector(tmp_path):
    pairs = np.array([[0, 7], [1, 0], [1, 7]], "u1")[CHANNELS]
    with pytest.raises(bl.InputError, match=r"shape \(4000, 2\).*Number the detectors"):
        bl.read(photon_hdf5(tmp_path, pairs))


def test_photon_hdf5_from_matlab(tmp_path):
    for detectors, stamps in ((CHANNELS[:, None], TICKS), (CHANNELS[None], TICKS[None])):
        path = photon_hdf5(tmp_path, detectors, stamps=stamps)
        assert bl.read(path, bin_width=0.01, channel=2).counts.tolist() == expected(2)


def test_photon_hdf5_with_a_detector_that_it_does_not_name(tmp_path):
    path = photon_hdf5(tmp_path, CHANNELS, {"detectors_specs/spectral_ch1": [0, 2]})
    with pytest.warns(bl.BlinkWarning, match=r"channel 1, which the file does not name.*\[1, 0, 2"):
        assert bl.read(path, bin_width=0.01).counts.tolist() == expected(0, 2)


def test_alternating_lasers_must_fit_the_bins(tmp_path):
    path = photon_hdf5(tmp_path, CHANNELS, {"alex_period": 40_000})
    assert len(bl.read(path, bin_width="8 ms")) == 1000
    with pytest.warns(bl.BlinkWarning, match="take turns every 4 ms"):
        bl.read(path, bin_width="10 ms")


def test_readings_beside_a_clock_are_not_taken_for_times(read):
    rows = (f"{i / 10},{value:.3f}\n" for i, value in enumerate(RNG.normal(7000, 800, 300)))
    with pytest.raises(bl.InputError, match="is not a photon count"):
        read("a.csv", "".join(rows).encode(), column=1, time_unit="s")


def test_a_late_start_and_a_stray_time_in_text(read):
    lines = ["time (s)\n", *(f"{3 + tick * 1e-7}\n" for tick in TICKS)]
    assert read("a.txt", "".join(lines).encode()).duration == pytest.approx(8, abs=0.02)
    lines[50] = "5000\n"
    with pytest.raises(bl.InputError, match="line 51: the time 5000 lies far"):
        read("a.txt", "".join(lines).encode())


def test_a_trace_for_each_detector_or_spot(tmp_path):
    (tmp_path / "a.ptu").write_bytes(WRITERS["t3.ptu"](TICKS, CHANNELS, 8000))
    traces = bl.read_many(tmp_path / "a.ptu", "channel", bin_width=0.01)
    found = {trace.name: trace.counts.tolist() for trace in traces}
    assert found == {f"channel {each}": expected(each) for each in range(3)}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["acquisition_duration"] = 8.0
        for each in range(3):
            file[f"photon_data{each}/timestamps"] = TICKS[each == CHANNELS]
            file[f"photon_data{each}/timestamps_specs/timestamps_unit"] = TICK
    found = {t.name: t.counts.tolist() for t in bl.read_many(tmp_path / "a.h5", bin_width=0.01)}
    assert found == {f"photon_data{each}": expected(each) for each in range(3)}
