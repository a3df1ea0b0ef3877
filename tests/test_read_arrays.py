import gzip
import json
import pickle
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import blinklib as bl

CLEAN = Path(__file__).parent / "inputs" / "clean.csv"
TIMES, COUNTS = np.loadtxt(CLEAN, delimiter=",", skiprows=1).T
OTHER = COUNTS[::-1]


def write_hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(arrays)


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


WRITERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.mat": savemat,
    "a.h5": write_hdf5,
    "v73.mat": lambda path, arrays: write_hdf5(path, arrays, userblock_size=512),
}


def assert_clean(trace, width=0.01):
    assert (trace.counts.tolist(), trace.bin_width) == (COUNTS.tolist(), width)


@pytest.mark.parametrize("name", WRITERS)
def test_named_arrays(tmp_path, name):
    path, write = tmp_path / name, WRITERS[name]
    write(
        path, {"time_s": TIMES, "counts": COUNTS.astype("u2"), "power": 1.5, "position": [1, 2, 3]}
    )
    assert_clean(bl.read(path))
    write(path, {"t_ms": 10 * np.arange(401), "a": COUNTS[None], "b": OTHER})
    with pytest.raises(bl.InputError, match=r"'a'.*'b'.*column"):
        bl.read(path)
    assert_clean(bl.read(path, column="a"))
    assert bl.read(path, column=["a", "b"]).counts.sum() == 2 * COUNTS.sum()
    write(path, {"data": np.array([TIMES, COUNTS]), "spectrum": np.arange(50) % 7})
    with pytest.raises(bl.InputError, match=r"'data' \(2, 400\).*'spectrum'"):
        bl.read(path)
    assert_clean(bl.read(path, column="data", time_unit="s"))
    assert_clean(bl.read(path, column="data:1", time_unit="s"))
    with pytest.raises(bl.InputError, match=r"'dta'.*data"):
        bl.read(path, column="dta")


def test_nested_names_and_unit_attributes(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"time_s": TIMES, "cps": 100 * COUNTS}})
    assert_clean(bl.read(tmp_path / "a.mat", column="cps"))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for group, stretch in (("one", 5), ("two", 1)):
            file.create_dataset(f"{group}/t", data=stretch * TIMES).attrs["units"] = "s"
            file.create_dataset(f"{group}/signal", data=COUNTS / 10).attrs["unit"] = np.bytes_(
                "kHz"
            )
    assert_clean(bl.read(tmp_path / "a.h5", column="/two/signal"))


def test_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, COUNTS.astype(">i4"))
    assert_clean(bl.read(path), None)
    np.save(path, np.column_stack([TIMES, OTHER, COUNTS]))
    assert_clean(bl.read(path, column=2, time_unit="s"))
    np.save(path, np.rec.fromarrays([TIMES, COUNTS], names="time_s,counts"))
    assert_clean(bl.read(path))
    np.save(path, np.column_stack([TIMES, 100 * COUNTS]).astype("f4"))
    assert_clean(bl.read(path, time_unit="s", unit="counts/s"))


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([1, 2, None]))
    np.savez(tmp_path / "a.npz", counts=COUNTS, settings=np.array([{}, {}]))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(bl.InputError, match="pickled"):
        bl.read(tmp_path / "a.npy")
    assert_clean(bl.read(tmp_path / "a.npz"), None)


def test_xlsx(tmp_path):
    path = tmp_path / "a.xlsx"
    rows = [
        ["Sample 3"],
        [],
        [None, "Time (s)", "Rate (kcps)"],
        *([None, t, c / 10] for t, c in zip(TIMES, COUNTS, strict=True)),
    ]
    write_xlsx(
        path, {"Settings": [["power", 1.5]], "Run 1": [*rows, [None, "Mean", "=AVERAGE(C:C)"]]}
    )
    assert_clean(bl.read(path))
    write_xlsx(path, {"Run 1": [[1]] * 30, "Run 2": rows})
    with pytest.raises(bl.InputError, match="'Run 1', 'Run 2'"):
        bl.read(path)
    assert_clean(bl.read(path, column="Run 2"))
    assert_clean(bl.read(path, column="Run 2!Rate"))
    rows[9][2] = -1
    write_xlsx(path, {"Run": rows})
    with pytest.raises(bl.InputError, match="row 10: -1"):
        bl.read(path)


def test_an_empty_cell_in_a_sheet_with_no_clock_is_a_missing_bin(tmp_path):
    counts = [None if i == 50 else int(count) for i, count in enumerate(COUNTS)]
    for width in (1, 2):
        write_xlsx(tmp_path / "a.xlsx", {"a": [[count] * width for count in counts]})
        assert bl.read(tmp_path / "a.xlsx", column=0).counts.tolist() == counts


def test_gzip(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CLEAN.read_bytes()))
    assert_clean(bl.read(tmp_path / "a.csv.gz"))


@pytest.mark.parametrize("name", [*WRITERS, "a.npy", "a.xlsx", "a.gz"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    others = {
        "a.npy": lambda path, _: np.save(path, COUNTS),
        "a.xlsx": lambda path, _: write_xlsx(path, {"a": [[count] for count in COUNTS]}),
        "a.gz": lambda path, _: path.write_bytes(gzip.compress(CLEAN.read_bytes())),
    }
    (WRITERS | others)[name](path, {"counts": COUNTS})
    whole = path.read_bytes()
    for share in (0.3, 0.6, 0.95):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(bl.InputError, match="damaged or cut short"):
            bl.read(path)


def test_an_array_past_the_limit_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("counts", (10**12,), "i8", chunks=(1000,))
    with pytest.raises(bl.InputError, match=r"1,000,000,000,000 rows .*limit"):
        bl.read(tmp_path / "a.h5")


def test_a_missing_library_is_not_taken_for_damage(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", {"counts": COUNTS})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="h5py"):
        bl.read(tmp_path / "a.h5")


def test_a_long_user_block(tmp_path):
    write_hdf5(tmp_path / "a.h5", {"time_s": TIMES, "counts": COUNTS}, userblock_size=8192)
    assert_clean(bl.read(tmp_path / "a.h5"))


def test_matlab_4(tmp_path):
    savemat(tmp_path / "a.mat", {"time_s": TIMES, "counts": COUNTS}, format="4")
    assert_clean(bl.read(tmp_path / "a.mat"))


def test_matlab_7_3_text_cells_and_structs(tmp_path):
    def add(name, values, kind):
        (dataset := file.create_dataset(name, data=values)).attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset.ref

    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        add("signal", COUNTS[None], "double")
        add("remark", np.frombuffer(b"sample 3 " * 9, "u1").astype("u2")[:, None], "char")
    assert_clean(bl.read(path), None)
    with h5py.File(path, "w", userblock_size=512) as file:
        cells = [
            [add("#refs#/a", COUNTS[None], "double")],
            [add("#refs#/b", [OTHER[:99]], "double")],
        ]
        add("traces", np.array(cells, h5py.ref_dtype), "cell")
        file["dots/counts"] = np.array(cells, h5py.ref_dtype)
        add("matrix", np.array([COUNTS, OTHER]), "double")  # 400 by 2 in MATLAB
    for column, names in (
        ("traces", ["traces/0", "traces/1"]),
        ("dots", ["dots/0/counts", "dots/1/counts"]),
        ("matrix", ["matrix:0", "matrix:1"]),
    ):
        first, second = bl.read_many(path, column=column)
        assert [first.name, second.name] == names
        assert_clean(first, None)
        assert second.counts.tolist()[:99] == OTHER[:99].tolist()


@pytest.mark.parametrize("empty", ["", h5py.Empty("f"), np.empty(0)])
def test_an_empty_unit_attribute(tmp_path, empty):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("counts", data=COUNTS).attrs["units"] = empty
    assert_clean(bl.read(tmp_path / "a.h5"), None)


def test_a_missing_compression_filter_gets_its_remedy(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": (400,), "compression": 300, "allow_unknown_filter": True}
        file.create_dataset("counts", (400,), "i8", **options).id.write_direct_chunk(
            (0,), b"packed"
        )
    with pytest.raises(bl.InputError, match=r"compressed with a filter.*pip install hdf5plugin"):
        bl.read(tmp_path / "a.h5")


def test_links(tmp_path):
    path = tmp_path / "a.h5"
    links = {"data/counts": "/raw/y", "data/time_s": "/raw/x", "data/up": "/"}
    write_hdf5(
        path, {"raw/x": TIMES, "raw/y": COUNTS} | {k: h5py.SoftLink(v) for k, v in links.items()}
    )
    assert_clean(bl.read(path))
    assert_clean(bl.read(path, column="data/counts"))
    assert_clean(bl.read(path, column="raw/y"))
    write_hdf5(path, {"counts": COUNTS, "time": h5py.ExternalLink("b.h5", "t")})
    with pytest.warns(
        bl.BlinkWarning, match="'time' .a link to another file.* are not understood, so gaps"
    ):
        bl.read(path)
    write_hdf5(path, {"pixel": [3, 4, 5], "counts": h5py.ExternalLink("b.h5", "c")})
    with pytest.raises(bl.InputError, match="link to another file"):
        bl.read(path)


@pytest.mark.parametrize(
    "axis",
    [
        np.arange(400) * np.timedelta64(10, "ms"),
        np.datetime64("2024-03-15T10:00", "ns") + np.arange(400) * np.timedelta64(10, "ms"),
        np.array([f"2024-03-15 10:00:{t:05.2f}" for t in TIMES]),
    ],
)
def test_an_axis_of_dates_or_durations(tmp_path, axis):
    kept = np.arange(400) // 30 != 3
    np.savez(tmp_path / "a.npz", axis=axis[kept], counts=COUNTS[kept])
    trace = bl.read(tmp_path / "a.npz")
    assert (trace.counts.tolist(), trace.bin_width) == (np.where(kept, COUNTS, None).tolist(), 0.01)


def test_a_few_numbers_beside_what_cannot_be_read_are_no_trace(tmp_path):
    np.savez(tmp_path / "a.npz", movie=np.ones((50, 8, 8)), pixel=[3, 4, 5])
    with pytest.raises(bl.InputError, match=r"'movie' \(50, 8, 8\)"):
        bl.read(tmp_path / "a.npz")


@pytest.mark.parametrize("orient", ["columns", "records", "split", "table", "index", "lines"])
def test_json_from_pandas(tmp_path, orient):
    frame = pd.DataFrame({"time (s)": TIMES, "rate (kcps)": COUNTS / 10})
    options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    frame.to_json(tmp_path / "a.json", **options)
    assert_clean(bl.read(tmp_path / "a.json"))


def test_json_with_units_gaps_and_settings(tmp_path):
    path, rates = tmp_path / "a.txt", (COUNTS / 10).tolist()
    path.write_text(json.dumps({"y": [*rates, None, 1], "y_units": "kcps", "bin_width_ms": 10}))
    trace = bl.read(path)
    assert (trace.counts.tolist(), trace.bin_width) == ([*COUNTS, None, 10], 0.01)
    for content in (COUNTS.tolist(), {"counts": list(map(str, COUNTS))}):
        path.write_text(json.dumps(content))
        assert_clean(bl.read(path), None)
    path.write_text(json.dumps({"names": ["a", "b", "c"] * 9}))
    for read in (bl.read, bl.read_many):
        with pytest.raises(bl.InputError, match="no column of counts"):
            read(path)


def test_ods(tmp_path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [("time (s)", "counts"), *zip(TIMES, COUNTS, strict=True)]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{body}</table:table>')
    assert_clean(bl.read(tmp_path / "a.ods"))


def test_a_gzip_file_past_the_limit_is_refused_before_it_fills_the_memory(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1\n" * 5 * 10**6) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(bl.InputError, match=r"about [\d.]+ GB, and the limit .* 4 GB"):
            bl.read(tmp_path / "a.csv.gz")
        assert tracemalloc.get_traced_memory()[1] < 4e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("other", [np.ones((80, 90)), np.array([{}, {}])], ids=["image", "pickle"])
def test_what_may_hold_the_trace_too_makes_the_user_choose(tmp_path, other):
    np.savez(tmp_path / "a.npz", signal=COUNTS, other=other)
    with pytest.raises(bl.InputError, match=r"'signal'.*'other'.*option column"):
        bl.read(tmp_path / "a.npz")
    assert_clean(bl.read(tmp_path / "a.npz", column="signal"), None)
