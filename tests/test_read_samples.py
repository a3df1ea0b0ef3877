"""One trace in the kinds of file that are easily misread."""

from pathlib import Path

import numpy as np
import pytest

import blinklib as bl

MORE = Path(__file__).parent / "inputs" / "more"
CLEAN = np.loadtxt(MORE.parent / "clean.csv", delimiter=",", skiprows=1)[:, 1].astype(int).tolist()
BINNED = {"bin_width": 0.01}


@pytest.mark.parametrize(
    ("name", "options", "width"),
    [
        ("long_waits_t2.ptu", BINNED, 0.01),
        ("point_called_image.ptu", BINNED, 0.01),
        ("detector_on_sync.ptu", {**BINNED, "channel": ["sync", 0]}, 0.01),
        ("undeclared_markers.h5", BINNED, 0.01),
        ("numbers_in_header.dat", {}, None),
        ("spare_heading.txt", {}, 0.01),
        ("qudi_time_series.dat", {"column": "pfi8"}, 0.01),
        ("labview_no_x.lvm", {}, 0.01),
        ("labview_segments.lvm", {}, 0.01),
        ("origin_export.dat", {}, 0.01),
        ("thousands_of_counts.dat", {}, 0.01),
        ("cells_beside_the_data.xlsx", {}, 0.01),
        ("nested.json", {}, None),
        ("clock_ticks.txt", {**BINNED, "time_unit": "50 ns"}, 0.01),
    ],
)
def test_the_trace_comes_back(name, options, width):
    trace = bl.read(MORE / name, **options)
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN, width)


@pytest.mark.parametrize("name", ["frames_with_gaps.csv", "dates_with_gaps.csv"])
def test_frames_and_dates_are_clocks_with_gaps(name):
    counts = bl.read(MORE / name, **BINNED).counts
    assert (len(counts), counts.mask.sum(), counts.sum()) == (400, 126, 2476)
    assert (counts == CLEAN).all()


def test_an_exposure_is_read_and_is_refused_for_arrival_times():
    trace = bl.read(MORE / "exposure_column.csv")
    assert (trace.counts == CLEAN).all()
    assert trace.exposure == pytest.approx(0.005)
    with pytest.raises(bl.InputError, match="Leave out exposure"):
        bl.read(MORE / "long_waits_t2.ptu", exposure="5 ms", **BINNED)


@pytest.mark.parametrize(
    ("name", "message", "photons"),
    [
        ("events_dropped.ptu", "events were dropped", 3503),
        ("detector_on_sync.ptu", r"1,783 events on channel sync.*channel=\['sync', 0\]", 1720),
    ],
)
def test_warnings(name, message, photons):
    with pytest.warns(bl.BlinkWarning, match=message):
        counts = bl.read(MORE / name, **BINNED).counts
    assert (len(counts), counts.sum()) == (400, photons)
    assert (counts <= CLEAN).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("long_table.csv", "split='emitter'"),
        ("wide_table.csv", "'A'.*'B'.*split="),
        ("cell_array.mat", "'traces/0'.*'traces/1'.*split="),
        ("stray_time.csv", "line 402: the time 900000"),
        ("line_scan.ptu", "scan"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(bl.InputError, match=message):
        bl.read(MORE / name)


def test_a_late_clock_adds_no_dark_period():
    trace = bl.read(MORE / "late_clock.h5", **BINNED)
    assert (trace.times[0], trace.duration) == pytest.approx((3.011, 3.99), abs=0.011)


def test_a_detector_that_the_file_does_not_name_gets_a_note():
    notes = bl.read(MORE / "undeclared_markers.h5").notes
    assert "channel 127, which the file does not name" in notes[-1]


@pytest.mark.parametrize(
    ("name", "options", "names"),
    [
        ("long_table.csv", {"split": "emitter"}, ["A", "B"]),
        ("wide_table.csv", {}, ["A", "B"]),
        ("cell_array.mat", {"column": "traces"}, ["traces/0", "traces/1"]),
        ("cell_array.mat", {}, ["traces/0", "traces/1"]),
        ("qudi_time_series.dat", {}, ["pfi8 (counts/s)", "pfi9 (counts/s)"]),
    ],
)
def test_two_traces(name, options, names):
    first, second = bl.read_many(MORE / name, **options)
    assert [first.name, second.name] == names
    assert (first.counts.tolist(), second.counts.sum()) == (CLEAN, 3139)
    assert first.bin_width == second.bin_width == (None if name.endswith(".mat") else 0.01)
