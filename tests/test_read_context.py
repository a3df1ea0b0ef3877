"""What stands around the counts, and changes their meaning."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import blinklib as bl

CLEAN = Path(__file__).parent / "inputs" / "clean.csv"
COUNTS = np.loadtxt(CLEAN, delimiter=",", skiprows=1)[:, 1].astype(int)
FRAMES = np.arange(400)
KEPT = (FRAMES < 100) | (FRAMES >= 130)
WITH_GAP = [*COUNTS[:100], *[None] * 30, *COUNTS[130:]]


def rows(row, frames=FRAMES):
    return "".join(row(i, COUNTS[i]) + "\n" for i in frames)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "trace.txt").write_text(text)
        return path

    return save


@pytest.mark.parametrize(
    "names", [["=1+1", "B"], ["=1+1", "=2+2"], ["P=1 mW", "P=2.5 mW"], ["P=1", "B", "C"]]
)
def test_headings_that_look_like_settings_name_their_traces(saved, names):
    text = ",".join(names) + "\n" + rows(lambda i, c: ",".join([str(c)] * len(names)))
    traces = bl.read_many(saved(text))
    assert [(t.name, t.counts.tolist()) for t in traces] == [(n, COUNTS.tolist()) for n in names]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("# time (s)\tAPD=1 (cps)", lambda i, c: f"{i / 100}\t{c * 100}"),
        ("P=1 mW (cps),time (s)", lambda i, c: f"{c * 100},{i / 100}"),
    ],
)
def test_headings_that_look_like_settings_keep_their_units(saved, heading, row):
    trace = bl.read(saved(f"{heading}\n{rows(row)}"))
    assert (trace.counts.tolist(), trace.bin_width) == (COUNTS.tolist(), 0.01)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("# time (s),counts", "# time (s),counts/s", "line 202: .*counts/s' is not what the"),
        ("time (s),counts", "time (s),kcps", "line 202: 'time .s.' is not a number"),
        ("# exposure: 10 ms\ntime (s),counts", "# exposure: 5 ms", "line 203: .*exposure: 5 ms"),
    ],
)
def test_an_appended_header_may_not_change_the_meaning(saved, first, second, message):
    early, late = (rows(lambda i, c: f"{i / 100},{c}", half) for half in np.split(FRAMES, 2))
    with pytest.raises(bl.InputError, match=message):
        bl.read(saved(f"{first}\n{early}{second}\n{late}"))
    assert bl.read(saved(f"{first}\n{early}{first}\n{late}")).bin_width == 0.01


@pytest.mark.parametrize(
    ("heading", "row", "footer"),
    [
        ("start (s),end (s),cps", lambda i, c: f"{i / 100},{i / 100 + 0.005:.3f},{c * 200}", ""),
        ("time (s),duration (ms),cps", lambda i, c: f"{i / 100},5,{c * 200}", ""),
        ("time (s),cps", lambda i, c: f"{i / 100},{c * 200}", "# exposure: 5 ms\n"),
    ],
)
def test_rates_are_converted_with_the_time_that_a_row_lasts(saved, heading, row, footer):
    trace = bl.read(saved(f"{heading}\n{rows(row)}{footer}"))
    assert trace.exposure == pytest.approx(0.005)
    assert (trace.counts.tolist(), trace.bin_width) == (COUNTS.tolist(), 0.01)


@pytest.mark.parametrize("span", [9, 10])
def test_bins_that_adjoin_are_seen_whole(saved, span):
    text = "start (ms),end (ms),cps\n" + rows(lambda i, c: f"{10 * i},{10 * i + span},{c * 100}")
    trace = bl.read(saved(text))
    assert trace.counts.tolist() == COUNTS.tolist()
    assert trace.exposure == trace.bin_width


@pytest.mark.parametrize(
    ("heading", "row", "options", "part"),
    [
        ("# exposure = 2 ms\nt (ms),counts", lambda i, c: f"{10 * i},{c}", {}, 0.2),
        ("t (ms),counts,exposure time", lambda i, c: f"{10 * i},{c},5", {}, 0.5),
        ("t,cps,APD exposure (ms)\nms,-,ms", lambda i, c: f"{10 * i},{200 * c},5", {}, 0.5),
        ("# bin width: 10 ms\n# exposure: 4 ms\ncounts", lambda i, c: f"{c}", {}, 0.4),
        ("t (ms),cps", lambda i, c: f"{10 * i},{250 * c}", {"exposure": "4 ms"}, 0.4),
        ("t (ms),counts", lambda i, c: f"{10 * i},{c}", {"exposure": 0}, 0),
        ("# exposure: 5 ms\nt (ms),cps", lambda i, c: f"{10 * i},{200 * c}", {"exposure": 0.01}, 1),
    ],
)
def test_the_exposure_is_the_users_or_else_the_files(saved, heading, row, options, part):
    trace = bl.read(saved(f"{heading}\n{rows(row)}"), **options)
    assert trace.counts.tolist() == COUNTS.tolist()
    assert trace.exposure == pytest.approx(part * (trace.bin_width or 1))


@pytest.mark.parametrize(("heading", "floor"), [("101,205", 0), ("1,2", 50)])
def test_numbers_that_may_name_the_columns_are_doubted(saved, heading, floor):
    text = f"{heading}\n" + rows(lambda i, c: f"{c + floor},{c + floor}")
    with pytest.warns(bl.BlinkWarning, match="line 1, .* If that is a heading"):
        bl.read_many(saved(text))


@pytest.mark.parametrize(("heading", "marks"), [("mask", "01"), ("laser", ["on", "off"])])
def test_a_mask_or_a_switched_laser_is_named(saved, heading, marks):
    text = rows(lambda i, c: f"{i / 100},{c},{marks[int(i > 300)]}")
    with pytest.warns(bl.BlinkWarning, match=f"{heading}.* marks some rows"):
        bl.read(saved(f"time (s),counts,{heading}\n{text}"), column="counts")


def test_a_long_interval_between_rows_is_named(saved):
    text = rows(lambda i, c: f"{310 if i == 130 else 10},{c}", FRAMES[KEPT])
    with pytest.warns(bl.BlinkWarning, match="gaps between the rows cannot be seen"):
        bl.read(saved(f"dt (ms),counts\n{text}"), column="counts")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("duration (ms)", lambda i, span: span), ("end (ms)", lambda i, span: 10 * i + span)],
)
@pytest.mark.parametrize("first", [5, 10])
def test_bins_whose_length_changes_are_refused(saved, heading, cell, first):
    text = rows(lambda i, c: f"{10 * i},{cell(i, first if i < 300 else 2)},{c}")
    with pytest.raises(bl.InputError, match=f"last 2 ms and others {first} ms"):
        bl.read(saved(f"time (ms),{heading},counts\n{text}"), column="counts")


@pytest.mark.parametrize("label", [lambda i: i // 100, lambda i: i % 4])
def test_labels_under_an_unknown_heading_are_named(saved, label):
    text = rows(lambda i, c: f"{label(i)},{c}")
    with pytest.warns(bl.BlinkWarning, match="object.* if it labels traces, give it as split"):
        bl.read(saved(f"object,counts\n{text}"), column="counts")


def test_a_frame_count_is_a_clock(saved):
    text = "frame_count,counts\n" + rows(lambda i, c: f"{i},{c}", FRAMES[KEPT])
    assert bl.read(saved(text)).counts.tolist() == WITH_GAP


@pytest.mark.parametrize("orient", ["split", "columns", "index", "table"])
@pytest.mark.parametrize("index", [FRAMES, FRAMES / 100], ids=["rows", "times"])
def test_the_index_of_a_json_table_shows_its_gaps(saved, orient, index):
    path = saved(pd.DataFrame({"counts": COUNTS}, index)[KEPT].to_json(orient=orient))
    assert bl.read(path, bin_width=0.01).counts.tolist() == WITH_GAP
    (trace,) = bl.read_many(path, column="counts", bin_width=0.01)
    assert trace.counts.tolist() == WITH_GAP


@pytest.mark.parametrize(
    ("values", "attributes", "expected"),
    [
        (np.where(KEPT, COUNTS, 65535), {"_FillValue": 65535}, WITH_GAP),
        (np.where(KEPT, COUNTS, -99), {"missing_value": -99}, WITH_GAP),
        (COUNTS, {"_FillValue": 0}, COUNTS.tolist()),
        (2 * (COUNTS - 8), {"scale_factor": 0.5, "add_offset": 8}, COUNTS.tolist()),
        (COUNTS / 10, {"Units": "kcps"}, COUNTS.tolist()),
    ],
)
def test_hdf5_attributes_say_what_the_values_mean(tmp_path, values, attributes, expected):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("signal", data=values).attrs.update(attributes)
    assert bl.read(tmp_path / "a.h5", bin_width=0.01).counts.tolist() == expected


def test_the_unwritten_end_of_a_dataset_is_no_dark_period(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("counts", (1000,), "i4", chunks=(100,))[:400] = COUNTS
    trace = bl.read(tmp_path / "a.h5")
    assert trace.counts.tolist() == COUNTS.tolist()
    assert "never written" in trace.notes[-1]


@pytest.mark.parametrize(("right", "wrong"), [("rows", "columns"), ("columns", "rows")])
def test_a_matrix_is_not_split_across_its_clock(tmp_path, right, wrong):
    traces = np.array([COUNTS, COUNTS[::-1]])
    np.savez(tmp_path / "a.npz", dots=traces if right == "rows" else traces.T, time_s=FRAMES / 100)
    with pytest.raises(bl.InputError, match=f'Use split="{right}"'):
        bl.read_many(tmp_path / "a.npz", wrong)
    assert [t.counts.tolist() for t in bl.read_many(tmp_path / "a.npz", right)] == traces.tolist()


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1", "2", "2b"], ["1", "2", "2b"]),
        (["1.000e+00", "2.000e+00"], ["1", "2"]),
    ],
)
def test_labels_that_differ_as_text_are_different_emitters(saved, labels, names):
    text = "".join(rows(lambda i, c, label=label: f"{label},{c}") for label in labels)
    traces = bl.read_many(saved(f"particle,counts\n{text}"), "particle")
    assert [(t.name, t.counts.tolist()) for t in traces] == [(n, COUNTS.tolist()) for n in names]


def test_rows_are_not_taken_for_a_footer_in_silence(saved):
    text = rows(lambda i, c: f"{i / 100},{c}") + "overflow,7\n" * 30
    with pytest.warns(bl.BlinkWarning, match="30 lines at the end that begin with 'overflow'"):
        assert bl.read(saved(f"time (s),counts\n{text}")).counts.tolist() == COUNTS.tolist()
