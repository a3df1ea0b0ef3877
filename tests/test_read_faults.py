"""Files whose obvious reading is wrong, and options that must not be ignored."""

import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from tag_files import WRITERS, hydraharp_t2, hydraharp_t3, ptu_header

import blinklib as bl
from blinklib.readers import ENDINGS

INPUTS = Path(__file__).parent / "inputs"
FAULTS = INPUTS / "faults"
CLEAN = np.loadtxt(INPUTS / "clean.csv", delimiter=",", skiprows=1)[:, 1].astype(int)
TICKS = np.sort(np.random.default_rng(0).integers(1, 8 * 10**7, 4000))  # 8 s
CHANNELS = np.arange(4000) % 2


@pytest.fixture
def saved(tmp_path):
    def save(content, name="trace.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def patched(content, offset, layout, value):
    content = bytearray(content)
    struct.pack_into(f"<{layout}", content, offset, value)
    return bytes(content)


def test_steady_light_under_a_slow_sync_is_steady():
    counts = bl.read(FAULTS / "sync_1_khz.ptu", bin_width="200 us").counts
    assert (counts.mean(), counts.var()) == pytest.approx((6, 6), rel=0.1)
    slow = bl.read(FAULTS / "sync_50_hz.ptu", bin_width="5 ms")
    assert slow.duration == 20
    assert (slow.counts.mean(), slow.counts.var()) == pytest.approx((2.5, 2.5), rel=0.1)


@pytest.mark.parametrize(
    ("name", "resolution_at", "resolution", "sync_rate_at"),
    [
        ("a.pt3", (584, "f"), 1.25e5, 704),
        ("v1.ht3", (352, "d"), 1.25e8, 756),
        ("v2.ht3", (352, "d"), 1.25e8, 756),
    ],
)
def test_the_older_t3_formats_add_the_delay_too(
    saved, name, resolution_at, resolution, sync_rate_at
):
    """Each photon comes up to seven steps of 125 µs after a sync of 1 kHz."""
    syncs, shift = np.unique(TICKS // 10**4), 16 if name == "a.pt3" else 10
    content = WRITERS[name](syncs, 0 * syncs, 8000)
    start = 736 if name == "a.pt3" else 780
    words, delays = np.frombuffer(content[start:], "<u4").copy(), syncs % 8
    is_photon = words >> 31 == 0
    words[is_photon] = words[is_photon] - (5 << shift) + (delays << shift)
    content = patched(content[:start], *resolution_at, resolution) + words.tobytes()
    trace = bl.read(saved(patched(content, sync_rate_at, "i", 1000), name), bin_width="0.5 ms")
    halves = 2 * syncs + (delays >= 4)
    assert trace.counts.tolist() == np.bincount(halves, minlength=16_000).tolist()
    with pytest.raises(bl.InputError, match="sync rate of 0"):
        bl.read(saved(patched(content, sync_rate_at, "i", 0), name))


@pytest.mark.parametrize(
    ("name", "message"),
    [("stopped_by_overflow.pt3", "stop reason is 2"), ("invalid_sync.ptu", "no sync signal")],
)
def test_a_header_s_complaint_is_passed_on(name, message):
    with pytest.warns(bl.BlinkWarning, match=message):
        bl.read(FAULTS / name)


@pytest.mark.parametrize(
    ("name", "offset"),
    [("a.pt3", 716), ("v1.ht3", 764), ("v2.ht3", 764), ("v5.t3r", 580), ("v6.t3r", 628)],
)
def test_every_picoquant_format_has_a_stop_reason(saved, name, offset):
    content = WRITERS[name](TICKS, CHANNELS, 8000)
    by_hand = bl.read(saved(patched(content, offset, "i", 1), name), bin_width=0.01)
    assert by_hand.counts.sum() == 4000
    with pytest.warns(bl.BlinkWarning, match="ended by a fault.*stop reason is 2"):
        bl.read(saved(patched(content, offset, "i", 2), name))


@pytest.mark.parametrize("flag", [0x1, 0x2, 0x4, 0x400])
def test_sync_flags_matter_only_in_t3_mode(saved, flag):
    def file(kind, body):
        header = ptu_header(kind, len(body) // 4, 8000, TTResult_MDescWarningFlags=flag)
        return saved(header + body)

    assert bl.read(file(0x1010204, hydraharp_t2(TICKS, CHANNELS))).counts.sum() == 4000
    with pytest.warns(bl.BlinkWarning, match="header says.* sync"):
        bl.read(file(0x1010304, hydraharp_t3(TICKS, CHANNELS)))


@pytest.mark.parametrize(
    ("name", "theirs"), [("t2.ptu", 2), ("t3.ptu", 1), ("picoharp.ptu", 2), ("a.pt3", 2)]
)
def test_the_notes_give_the_vendor_s_number_of_a_channel(saved, name, theirs):
    notes = bl.read(saved(WRITERS[name](TICKS, CHANNELS, 8000), name), channel=1).notes
    assert f"PicoQuant's demo programs, channel 1 is their {theirs}." in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("unwritten_middle.h5", range(500, 1000)),
        ("stopped_early.h5", []),
        ("own_fill_value.h5", range(1500, 2000)),
    ],
)
def test_what_was_never_written_is_no_data(name, missing):
    with h5py.File(FAULTS / name) as file:
        stored = file["counts"][:2000].tolist()
    expected = [None if i in missing else count for i, count in enumerate(stored)]
    assert bl.read(FAULTS / name).counts.tolist() == expected


def test_unwritten_parts_of_a_matrix_and_of_records(tmp_path):
    lit = CLEAN + 1
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dots = file.create_dataset("dots", (1000, 2), "i4", chunks=(64, 1))
        dots[:400, 0], dots[:100, 1], dots[300:400, 1] = lit, lit[:100], lit[300:]
        records = np.rec.fromarrays([np.arange(400), lit], names="frame,counts")
        file.create_dataset("log", (900,), records.dtype, chunks=(64,))[:400] = records
        file.create_dataset("never", (400,), "i4")
    first, second = bl.read_many(tmp_path / "a.h5", column="dots")
    assert first.counts.tolist() == bl.read(tmp_path / "a.h5", column="log").counts.tolist()
    assert first.counts.tolist() == lit.tolist()
    assert second.counts.tolist() == [*lit[:100], *[None] * 200, *lit[300:]]
    with pytest.raises(bl.InputError, match=r"'never'.* is empty"):
        bl.read(tmp_path / "a.h5", column="never")


def test_unwritten_timestamps_are_no_photons_at_time_zero(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("photon_data/timestamps", (9000,), "i8", chunks=(1000,))[:4000] = TICKS
        file["photon_data/timestamps_specs/timestamps_unit"] = 1e-7
    with pytest.raises(bl.InputError, match="never written"):
        bl.read(tmp_path / "a.h5")


def test_frames_with_no_row_are_dark_or_missing_as_the_user_says():
    path = FAULTS / "localisations.csv"
    frames, photons = np.loadtxt(path, int, delimiter=",", skiprows=1).T
    with pytest.raises(bl.InputError, match=r'2,529 of its 3,000 .*absent="dark".*="missing"'):
        bl.read(path)
    dark, expected = bl.read(path, absent="dark", bin_width=0.1), np.full(3000, photons.min())
    expected[frames] = photons
    assert (dark.analog, dark.bin_width, dark.values.tolist()) == (True, 0.1, expected.tolist())
    assert f"they hold {photons.min()}, the lowest reading that was kept" in dark.notes[-1]
    missing = bl.read(path, absent="missing").counts
    assert (len(missing), missing.compressed().tolist()) == (3000, photons.tolist())


def test_a_table_with_positions_is_asked_about_even_a_few_absent_frames(saved):
    frames = np.delete(np.arange(400), [7, 8, 90])
    photons = np.where(frames == 20, np.nan, 100.5 + CLEAN[frames])
    path = saved(csv(**{"frame": frames, "x [nm]": 3.5, "y [nm]": 1.5, "photons": photons}))
    with pytest.raises(bl.InputError, match="3 of its 400 frames have no row"):
        bl.read(path)
    values = bl.read(path, absent="dark").values
    assert values[[7, 8, 9, 20, 90]].tolist() == [100.5, 100.5, 100.5 + CLEAN[9], None, 100.5]


def test_a_field_of_frames_is_the_clock_in_whatever_order(tmp_path):
    frames = np.r_[50:70, 200:220, 10:30, 100:120]
    fields = {"frame": frames, "photons": 500.5 + frames % 7, "group": np.arange(80) // 40}
    np.save(tmp_path / "a.npy", pd.DataFrame(fields).to_records(index=False))
    with pytest.raises(bl.InputError, match="split='group'"):
        bl.read(tmp_path / "a.npy", column="photons", unit="a.u.")
    traces = bl.read_many(tmp_path / "a.npy", "group", column="photons", absent="dark")
    assert [len(trace) for trace in traces] == [170, 110]
    np.save(tmp_path / "a.npy", pd.DataFrame(fields).drop(columns="group").to_records(index=False))
    with pytest.raises(bl.InputError, match=r"row 40: time runs backwards.*sort"):
        bl.read(tmp_path / "a.npy", column="photons", unit="a.u.")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("one_column.txt", {"time_unit": "50 ns", "bin_width": 0.01}, "time_unit='50 ns'.*cumsum"),
        ("one_column.txt", {"absent": "dark"}, "Leave out absent='dark'"),
        ("arrival_times_unsorted.txt", {"absent": "missing"}, "Leave out absent"),
        ("more/long_waits_t2.ptu", {"absent": "dark"}, "Leave out absent"),
        ("more/thousands_of_counts.dat", {"unit": "counts"}, "'counts' contradicts"),
        ("clean.csv", {"absent": "drak"}, "Did you mean dark"),
        ("clean.csv", {"unit": "parsec"}, "'parsec' is not known.*pA"),
    ],
)
def test_an_option_is_used_or_refused(name, options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.read(INPUTS / name, **options)


def test_waits_are_not_taken_for_arrival_times_in_no_order(saved):
    times = TICKS * 1e-7
    with pytest.raises(bl.InputError, match=r"waits between photons.*cumsum"):
        bl.read(saved(csv(a=np.diff(times))), time_unit="s")
    mixed = np.random.default_rng(0).permutation(times)
    with pytest.raises(bl.InputError, match="sort arrival times"):
        bl.read(saved(csv(a=mixed)), time_unit="s")
    with pytest.raises(bl.InputError, match=r"looks like waits between photons.*cumsum"):
        bl.read(saved(csv(time=np.diff(times))), time_unit="s")
    shuffled = saved(csv(time=mixed))
    counts = bl.read(shuffled, time_unit="s", bin_width=0.01).counts
    assert counts.tolist() == np.bincount(TICKS // 10**5)[: len(counts)].tolist()


def test_a_folder_stands_for_every_kind_of_sample():
    endings = {path.suffix for path in INPUTS.rglob("*.*")}
    assert endings | {".xls", ".xlsb", ".ods"} <= set(ENDINGS)


def test_labview_with_one_channel():
    trace = bl.read(FAULTS / "labview_one_channel.lvm")
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


@pytest.mark.parametrize("heading", ["Dem-Dexc   Aem-Dexc       E    ", "Dem-Dexc Aem-Dexc E"])
def test_spaces_part_the_headings_and_tabs_the_rows(saved, heading):
    path = saved(heading + "\n" + "".join(f"{c + 1}\t{c}\t0.25\n" for c in CLEAN))
    assert bl.read(path, column="Aem-Dexc").counts.tolist() == CLEAN.tolist()


def test_any_analog_unit_may_be_given(saved):
    trace = bl.read(saved(csv(current=CLEAN - 2.5)), unit="pA")
    assert (trace.values.tolist(), repr(trace)[-6:]) == ((CLEAN - 2.5).tolist(), "in pA>")
    with pytest.raises(bl.InputError, match="unit='pA' contradicts the heading 'current_nA'"):
        bl.read(saved(csv(current_nA=CLEAN)), unit="pA")


def test_negative_numbers_in_an_unsigned_type(saved, tmp_path):
    with pytest.raises(bl.InputError, match="93 values near 65,535 look like negative"):
        bl.read(FAULTS / "wrapped_uint16.npy")
    with pytest.raises(bl.InputError, match="near 65,535"):
        bl.read(saved(csv(counts=(CLEAN - 2).astype("u2"))), unit="a.u.")
    for kind, top in (("u1", "255"), ("u4", "4,294,967,295")):
        np.save(tmp_path / "a.npy", (CLEAN - 2).astype(kind))
        with pytest.raises(bl.InputError, match=f"near {top}"):
            bl.read(tmp_path / "a.npy")
    saturated = np.where(CLEAN > 24, 65535, CLEAN + 400)
    np.save(tmp_path / "a.npy", saturated.astype("u2"))
    assert bl.read(tmp_path / "a.npy").counts.tolist() == saturated.tolist()


def test_complex_values_are_named(tmp_path):
    savemat(tmp_path / "a.mat", {"iq": CLEAN + 1j, "counts": CLEAN})
    for path, column in ((FAULTS / "complex_iq.npy", None), (tmp_path / "a.mat", "iq")):
        with pytest.raises(bl.InputError, match=r"are complex.*magnitude"):
            bl.read(path, column=column)
    assert bl.read(tmp_path / "a.mat").counts.tolist() == CLEAN.tolist()


@pytest.mark.parametrize("start", [0, 500])
def test_bins_must_fit_a_coarse_clock(saved, start):
    ticks = np.rint(np.loadtxt(FAULTS / "coarse_tags.csv", skiprows=1) * 1e4).astype(int)
    path = saved("time (s)\n" + "".join(f"{start + tick / 1e4:.4f}\n" for tick in ticks))
    with pytest.raises(bl.InputError, match=r"ticks every 100 µs.*200 µs or 300 µs"):
        bl.read(path, bin_width="250 us")
    counts = bl.read(path, bin_width="200 us").counts
    assert counts.tolist() == np.bincount(ticks // 2)[: len(counts)].tolist()


def test_a_bin_width_that_is_chosen_fits_the_clock_of_a_time_tag_file(saved):
    syncs = np.sort(np.random.default_rng(0).integers(1, 3000, 9000))
    body = hydraharp_t3(syncs, 0 * syncs)
    header = ptu_header(0x1010304, len(body) // 4, 0, MeasDesc_GlobalResolution=3e-4)
    assert bl.read(saved(header + body)).bin_width == 6e-4


@pytest.mark.parametrize("n_columns", [2, 3, 4])
def test_the_numbers_that_pandas_writes_for_names_are_no_bin(saved, n_columns):
    table = np.array([np.roll(CLEAN, -9 * i) for i in range(n_columns)])
    traces = bl.read_many(saved(pd.DataFrame(table.T).to_csv(index=False)))
    assert [trace.counts.tolist() for trace in traces] == table.tolist()
    timed = saved(pd.DataFrame({0: np.arange(400) / 100, 1: CLEAN}).to_csv(index=False))
    assert bl.read(timed, time_unit="s").counts.tolist() == CLEAN.tolist()


@pytest.mark.parametrize("head", ["", "a;b\n"])
@pytest.mark.parametrize("mark", ".,")
def test_a_time_of_0_and_a_count_of_1_stay_a_bin(saved, head, mark):
    counts = [1, *CLEAN[1:]]
    text = "".join(f"{i / 100:g};{count}\n" for i, count in enumerate(counts))
    assert bl.read(saved(head + text.replace(".", mark)), time_unit="s").counts.tolist() == counts


def test_bin_width_overrules_the_clock_of_a_busy_computer(saved):
    times = np.cumsum(0.007 + np.random.default_rng(0).gamma(2, 0.0015, 2000))
    counts = np.tile(CLEAN, 5)
    path = saved(csv(time_s=times, counts=counts))
    with pytest.warns(bl.BlinkWarning, match="jitter.*evenly spaced.*bin_width"):
        assert bl.read(path).counts.tolist() == counts.tolist()
    trace = bl.read(path, bin_width=0.0098)
    assert (trace.counts.tolist(), trace.bin_width) == (counts.tolist(), 0.0098)
    with pytest.raises(bl.InputError, match="20 ms contradicts"):
        bl.read(path, bin_width=0.02)
    # A pause is still seen.
    paused = saved(csv(time_s=times + 2 * (np.arange(2000) >= 1200), counts=counts))
    assert bl.read(paused, bin_width=0.01).counts.mask.sum() == pytest.approx(200, abs=5)


def test_bin_width_does_not_hide_the_gaps_of_a_clock_that_jitters_a_little(saved):
    rng = np.random.default_rng(0)
    kept = np.r_[True, rng.random(398) > 0.03, True]
    times = np.arange(400) / 100 + rng.normal(0, 5e-4, 400)
    trace = bl.read(saved(csv(time_s=times[kept], counts=CLEAN[kept])), bin_width=0.01)
    assert trace.counts.tolist() == np.where(kept, CLEAN, None).tolist()


def test_a_clock_in_a_group_of_its_own_serves_all(saved):
    content = {"axes": {"t_ms": list(range(0, 4000, 10))}, "data": {"counts": CLEAN.tolist()}}
    assert bl.read(saved(json.dumps(content))).bin_width == 0.01


def test_arrays_inside_lists_are_rivals_of_one_that_is_called_counts(saved):
    path = saved(json.dumps({"counts": CLEAN.tolist(), "runs": [{"a": [1] * 30}, {"a": [2] * 9}]}))
    with pytest.raises(bl.InputError, match=r"'counts'.*'runs/0/a'.*column"):
        bl.read(path)
    assert bl.read(path, column="counts").counts.tolist() == CLEAN.tolist()
