import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import blinklib as bl
from blinklib.readers.listing import read_listing

COUNTS = np.random.default_rng(0).poisson(6, (60, 7))  # [bin, emitter]
NAMES = list("ABCDEFG")
WIDE = pd.DataFrame(COUNTS, pd.Index(10 * np.arange(60), name="time (ms)"), NAMES)
LONG = WIDE.melt(var_name="emitter", value_name="counts", ignore_index=False).reset_index()


@pytest.fixture
def read(tmp_path):
    def read(text, *split, **options):
        (tmp_path / "a.csv").write_text(text)
        return bl.read_many(tmp_path / "a.csv", *split, **options)

    return read


def counts(traces):
    return [trace.counts.tolist() for trace in traces]


def assert_all(traces, names=NAMES, width=0.01):
    assert counts(traces) == COUNTS.T.tolist()
    assert [(trace.name, trace.bin_width) for trace in traces] == [(n, width) for n in names]


def test_columns(read):
    assert_all(read(WIDE.to_csv()))
    assert_all(read(WIDE.reset_index().to_csv(sep=";")))
    assert_all(read((WIDE * 100).to_csv(), unit="counts/s"))
    assert [trace.name for trace in read(WIDE.to_csv(), column=["C", 1])] == ["C", "A"]


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "header": False}])
def test_a_table_with_numbers_for_names(read, options):
    names = list("0123456")
    assert_all(read(pd.DataFrame(COUNTS).to_csv(**options)), names, None)
    assert_all(read(pd.DataFrame(COUNTS.T).to_csv(**options), "rows"), names, None)


def test_rows(read):
    assert_all(read(WIDE.T.to_csv(index_label="time (ms)"), "rows"))
    assert_all(read(WIDE.T.add_suffix(" ms").to_csv(index_label="dot"), "rows"))
    assert_all(read("Sample 3\n\n" + WIDE.T.to_csv(header=False), "rows"), width=None)
    with pytest.raises(bl.InputError, match='split="columns"'):
        read(WIDE.to_csv(), "rows")


@pytest.mark.parametrize("prefix", ["", "frame_"])
def test_rows_with_positions_a_mean_and_dropped_frames(read, prefix):
    frame = pd.DataFrame(COUNTS.T, range(11, 18)).drop(columns=[20, 21]).add_prefix(prefix)
    frame.insert(0, "x", 300)
    traces = read(frame.assign(mean=6).to_csv(index_label="id"), "rows")
    assert [trace.name for trace in traces] == list(map(str, range(11, 18)))
    assert traces[2].counts.tolist() == [*COUNTS[:20, 2], None, None, *COUNTS[22:, 2]]
    assert "['x', 'mean'] are no bins" in traces[0].notes[1]


@pytest.mark.parametrize("shape", [(3, 40), (40, 3), (40, 2), (500, 4)])
@pytest.mark.parametrize("name", ["a.txt", "a.npy", "a.mat", "a.json"])
def test_split_says_what_a_trace_is_whichever_side_is_longer(tmp_path, shape, name):
    table, path = np.random.default_rng(1).poisson(9, shape), tmp_path / name
    {
        "a.txt": lambda: np.savetxt(path, table, "%d"),
        "a.npy": lambda: np.save(path, table),
        "a.mat": lambda: savemat(path, {"data": table}),
        "a.json": lambda: path.write_text(json.dumps(table.tolist())),
    }[name]()
    assert counts(bl.read_many(path, "rows")) == table.tolist()
    assert counts(bl.read_many(path, "columns")) == table.T.tolist()


def test_each_number_of_a_column_may_be_a_shot(read):
    shots = COUNTS[:, :1].tolist()
    assert counts(read(WIDE["A"].to_csv(index=False), "rows")) == shots
    assert counts(read(json.dumps({"dark": COUNTS[:, 0].tolist()}), "rows")) == shots


def test_traces_of_different_lengths_and_a_late_one(read):
    frame = pd.DataFrame(np.tile(COUNTS, (20, 1)), columns=NAMES, dtype="Int64")
    frame.loc[30:, "A"] = frame.loc[:199, "C"] = frame.loc[300:, "C"] = None
    first, second, third, *_ = read(frame.to_csv(index=False))
    assert (first.counts.tolist(), len(second)) == (COUNTS[:30, 0].tolist(), 1200)
    assert third.counts.tolist() == [None] * 200 + frame["C"][200:300].tolist()


def test_each_column_keeps_its_own_clock(read, tmp_path):
    rows = (f"{10 * i},{a},{20 * i},{b}\n" for i, (a, b) in enumerate(COUNTS[:, :2]))
    traces = read("t (ms),dot,t (ms),dot\n" + "".join(rows))
    assert [(t.name, t.bin_width) for t in traces] == [("dot 1", 0.01), ("dot 3", 0.02)]
    assert bl.read(tmp_path / "a.csv", column=3).bin_width == 0.02


def test_an_emitter_may_be_called_like_a_clock(read):
    names = ["H", "I", "N", "S", "T", "ROI:1", "dot"]
    assert_all(read(WIDE.set_axis(names, axis=1).to_csv()), names)


def test_rows_that_begin_with_any_rising_number(read):
    table = np.tile(COUNTS.T, (2, 1))
    traces = read(pd.DataFrame(table, np.arange(14) ** 2).to_csv(header=False), "rows")
    assert (counts(traces), traces[-1].name) == (table.tolist(), "169")


def test_a_matrix_s_name_gives_its_unit_and_no_clock(tmp_path):
    np.savez(tmp_path / "a.npz", t_ms=WIDE.index, kcps=COUNTS / 10, time_traces=COUNTS.T)
    assert counts(bl.read_many(tmp_path / "a.npz", column="kcps")) == COUNTS.T.tolist()
    assert (
        counts(bl.read_many(tmp_path / "a.npz", "rows", column="time_traces")) == COUNTS.T.tolist()
    )
    assert bl.read(tmp_path / "a.npz", column="kcps:2").counts.tolist() == COUNTS[:, 2].tolist()


def test_a_summary_under_the_table_is_no_bin(read):
    text = WIDE.to_csv(index=False) + ",,,,,,\n" + ",".join(map(str, COUNTS.max(axis=0)))
    assert_all(read(text), width=None)


def test_a_column_that_gives_no_trace_is_named(read):
    with pytest.warns(bl.BlinkWarning, match="no trace: 8 .'H'."):
        assert_all(read(WIDE.assign(H=None).to_csv()))
    with pytest.raises(bl.InputError, match=r"line 2: -\d+ is not a photon count.*trace 'C'"):
        read(WIDE.assign(C=-WIDE["C"]).to_csv())


def test_a_doubt_about_the_clock_comes_once(read):
    with pytest.warns(bl.BlinkWarning, match="time_unit") as caught:
        traces = read(WIDE.to_csv(index_label="time"))
    assert len(caught) == 1
    assert all("time_unit" in trace.notes[-1] for trace in traces)


def test_labels(read):
    assert_all(read(LONG.to_csv(index=False), "emitter"))
    assert_all(read(LONG.sort_values(["time (ms)", "emitter"]).to_csv(index=False), "Emitter"))
    assert_all(read(LONG.assign(x=np.arange(420) % 9).to_csv(), "emitter", column="counts"))
    assert_all(read(LONG.to_json(orient="records"), "emitter"))
    numbered = LONG.assign(emitter=np.arange(420) // 60)
    assert_all(read(numbered.to_csv(index=False), "emitter"), list("0123456"))


def test_short_tracks_share_the_clock_of_the_long_ones(read):
    more = "30,H,4\n50,H,5\n70,H,6\n200,I,7\n"
    *_, sparse, single = read(LONG.to_csv(index=False) + more, "emitter")
    assert (sparse.counts.tolist(), sparse.bin_width) == ([4, None, 5, None, 6], 0.01)
    assert (single.counts.tolist(), single.bin_width, single.times[0]) == ([7], 0.01, 0.2)


def test_arrival_times_by_label_or_by_column(read, tmp_path):
    times = np.sort(np.random.default_rng(0).uniform(0, 4, (2, 2000)))
    frame = pd.DataFrame({"molecule": np.repeat([1, 2], 2000), "time (s)": times.ravel()})
    for traces in (
        read(
            pd.DataFrame(times.T, columns=["a", "b"]).to_csv(index=False),
            time_unit="s",
            bin_width=0.1,
        ),
        read(frame.to_csv(index=False), "molecule", bin_width=0.1),
    ):
        for trace, own in zip(traces, times, strict=True):
            assert trace.counts.tolist()[:39] == np.histogram(own, 40, (0, 4))[0].tolist()[:39]
    with pytest.raises(bl.InputError, match="split='molecule'"):
        bl.read(tmp_path / "a.csv", column="time")


def test_matlab_structs_and_cells_with_their_clocks(tmp_path):
    dots = [
        {"t_ms": step * np.arange(n), "counts": COUNTS[:n, i], "position": [1, 2], "name": "dot"}
        for i, (step, n) in enumerate([(10, 60), (20, 60), (10, 40)])
    ]
    records = np.array([tuple(dot.values()) for dot in dots], [(key, object) for key in dots[0]])
    cells = {key: records[key] for key in ("t_ms", "counts")}
    for content in ({"dots": records}, {"dots": np.array(dots)}, cells):
        savemat(tmp_path / "a.mat", content)
        for column in (None, "counts"):
            traces = bl.read_many(tmp_path / "a.mat", column=column)
            assert counts(traces) == [dot["counts"].tolist() for dot in dots]
            assert [trace.bin_width for trace in traces] == [0.01, 0.02, 0.01]
        assert bl.read(tmp_path / "a.mat", column=traces[1].name).bin_width == 0.02


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        WIDE[NAMES[:3]].to_excel(book, sheet_name="one")
        WIDE[NAMES[3:]].to_excel(book, sheet_name="two")
    names = [f"{'one' if name < 'D' else 'two'}!{name}" for name in NAMES]
    assert_all(bl.read_many(tmp_path / "a.xlsx"), names)
    assert [trace.name for trace in bl.read_many(tmp_path / "a.xlsx", column="two")] == names[3:]


def test_thousands_of_emitters(read):
    table = np.random.default_rng(0).poisson(4, (100, 3000))
    frame = pd.DataFrame(table, pd.Index(range(100), name="frame")).add_prefix("dot ")
    traces = read(frame.to_csv())
    assert (counts(traces), traces[-1].name) == (table.T.tolist(), "dot 2999")


@pytest.mark.parametrize(
    ("text", "split", "message"),
    [
        (("1," * 20_010 + "1\n") * 3, "columns", "limit is 20,000"),
        ("1,2\n" * 30_000, "rows", "limit is 20,000"),
        ("id,counts\n" + "".join(f"{i},3\n" for i in range(20_001)), "id", "limit is 20,000"),
        (LONG.to_csv(index=False), "columns", "split='emitter'"),
        (LONG.to_csv(index=False), "molecule", "'molecule' is not .*'emitter'"),
        (LONG.to_csv(index=False) + "0,,3\n", "emitter", "line 422: .*belongs to no trace"),
        ("I1,bg1,I2,bg2,I3,bg3\n" + "5,1,7,2,3,1\n" * 9, "rows", "between those like 'I1'"),
        (WIDE.to_csv(), None, "split=None"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals(read, text, split, message):
    with pytest.raises(bl.InputError, match=message):
        read(text, split)


def test_labelled_cells_beside_the_table_are_no_trace(read):
    beside = WIDE.assign(what=[*"abcdefgh", *[None] * 52], value=[*[5, 3] * 4, *[None] * 52])
    with pytest.warns(bl.BlinkWarning, match="no trace: 9 .'value'."):
        assert_all(read(beside.to_csv()))


def test_a_stray_quotation_mark_in_a_list_of_files_is_refused(tmp_path):
    (path := tmp_path / "plan.csv").write_text('file,lens\na.csv,5" lens\n')
    with pytest.raises(bl.InputError, match="line 2: A quotation mark"):
        read_listing(path)
    path.write_text('file,lens\na.csv,"5"" lens"\nb.csv,"wide\nand old"\n')
    assert [row["lens"] for row in read_listing(path).values()] == ['5" lens', "wide and old"]


def test_a_comma_that_may_be_either_mark_is_not_guessed_in_a_list_of_files(tmp_path):
    (path := tmp_path / "plan.csv").write_text("file;power\na.csv;1,125\nb.csv;2\n")
    with pytest.raises(bl.InputError, match="1,125 may have a decimal comma or a thousands"):
        read_listing(path)
    path.write_text("file;power\na.csv;1,125\nb.csv;2,0\n")
    assert [row["power"] for row in read_listing(path).values()] == ["1.125", "2"]
