import bz2
import pickle
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blinklib as bl

INPUTS = Path(__file__).parent / "inputs"
CLEAN = np.loadtxt(INPUTS / "clean.csv", delimiter=",", skiprows=1)[:, 1].astype(int)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "trace.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bl.read(path, **options)

    return read


def rows(row, head="", counts=CLEAN):
    return head + "".join(row(i, int(count)) + "\n" for i, count in enumerate(counts))


@pytest.mark.parametrize(
    ("name", "options", "width"),
    [
        ("clean.csv", {}, 0.01),
        ("counts_per_second.dat", {}, 0.01),
        ("kilocounts_with_titles.txt", {}, 0.01),
        ("units_on_second_row.csv", {}, 0.01),
        ("decimal_commas.csv", {}, 0.01),
        ("spreadsheet_unicode.txt", {}, 0.01),
        ("index_time_counts.csv", {}, 0.01),
        ("software_clock.csv", {}, 0.01),
        ("one_column.txt", {}, None),
        ("one_column.txt", {"bin_width": "10 ms"}, 0.01),
        ("one_row.csv", {}, None),
        ("two_detectors.csv", {"column": ["APD 1", "apd 2"]}, 0.01),
        ("two_detectors.csv", {"column": [1, "2"]}, 0.01),
    ],
)
def test_samples(name, options, width):
    trace = bl.read(INPUTS / name, **options)
    assert (trace.counts.tolist(), trace.bin_width, trace.name) == (CLEAN.tolist(), width, name)


@pytest.mark.parametrize("name", ["dropped_rows.csv", "empty_cells.csv"])
def test_gaps_become_missing_bins(name):
    trace = bl.read(INPUTS / name)
    assert trace.counts.tolist() == [*CLEAN[:100], *[None] * 30, *CLEAN[130:]]
    assert "30 of 400 bins are missing" in trace.notes[-1]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("two_detectors.csv", {}, "'APD 1'.*'APD 2'.*column="),
        ("two_detectors.csv", {"column": "APD 3"}, "'APD 3'.*'APD 1'"),
        ("two_detectors.csv", {"column": [1, 1]}, "once"),
        ("two_detectors.csv", {"column": 0}, "holds times"),
        ("background_subtracted.csv", {}, "line 2: -2 .*raw counts"),
        ("camera_units.csv", {}, "97.3 is not a photon count"),
        ("running_total.csv", {}, "running total.*np.diff"),
        ("clock_restarts.csv", {}, "line 252: time runs backwards"),
        ("clean.csv", {"bin_width": "20 ms"}, "20 ms contradicts.*10 ms.*rebin"),
        ("clean.csv", {"time_unit": "ms"}, "'ms' contradicts"),
        ("counts_per_second.dat", {"unit": "counts"}, "'counts' contradicts"),
        ("absent.csv", {}, "absent.csv: It cannot be read"),
    ],
)
def test_samples_that_are_refused(name, options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.read(INPUTS / name, **options)


@pytest.mark.parametrize(
    "text",
    [
        rows(lambda i, c: f"{i / 100} s,{c}", "time,counts\n"),
        rows(lambda i, c: f"{i / 100:.2f}  {c}", "# time (s) counts\n"),
        rows(lambda i, c: f"{10 * i} {100 * c}", "# Time [ms], Count rate [Hz]\n"),
        rows(lambda i, c: f"{10 * i},{c}", "TimeMs,PhotonCounts\n"),
        rows(lambda i, c: f"{10 * i},{c}", "t/ms,counts per bin\n"),
        rows(lambda i, c: f"{10 * i},{10 * c}", "t_ms,Int (counts/100ms)\n"),
        rows(lambda i, c: f"{10 * i},{c / 10}", "time in ms,kcps\n"),
        rows(lambda i, c: f"{10 * i},{100 * c}", "time (ms),rate (s^-1)\n"),
        rows(lambda i, c: f"{10 * i},{100 * c}", "time (ms),signal\n"),
        rows(lambda i, c: f"{10 * i};{100 * c};", "time;intensity;\nms;cps;\n"),
        rows(lambda i, c: f'"{10 * i:,}","{100 * c:,}"', "time (ms),counts/s\n"),
        rows(lambda i, c: f"{10 * i:,};{100 * c:,}".replace(",", "."), "Zeit (ms);Rate (Hz)\n"),
        rows(lambda i, c: f"{i / 100},{c},1.25,10", "time (s),counts,power (mW),dwell time (ms)\n"),
        rows(lambda i, c: f"{i / 100},{c},ok", "Run,7\n2024,5\ntime (s),counts,state\n"),
        rows(lambda i, c: f"{i / 100},{c}", "time (s),counts\n") + f"Total,{CLEAN.sum()}\n",
        rows(lambda i, c: f"{i / 100},{c}" + "\n# pause" * (i == 9), "time (s),counts\n"),
        rows(lambda i, c: f"2024-03-01T12:00:{i / 100:05.2f},{c}", "timestamp,counts\n"),
        rows(lambda i, c: f"{i / 100},{c}", "time（s）,counts\n"),
        rows(lambda i, c: f'"{i + 1}" {i / 100} {c}', '"time (s)" "counts"\n'),
        rows(lambda i, c: f"{i / 360_000!r},{c}", "Time (h),Counts\n"),
        rows(lambda i, c: f"{i / 100},{c}", "Time (s),H\n"),
        rows(lambda i, c: f"{10 * i} {100 * c}", "t (ms) signal (Hz)\n--------\n"),
        rows(lambda i, c: f"a_1.tif {10 * i} {c}", "file t_ms counts\n"),
        rows(lambda i, c: f"{10 * i}, {c}, dot 3", "t_ms, counts, sample\n"),
        rows(lambda i, c: f"{10 * i},{c}" + "\n# few counts" * (i == 1), "# t_ms,APD\n"),
        rows(lambda i, c: f"{i / 100},{c}", "Time (s),Intensity (10 ms)\n"),
        rows(lambda i, c: f"{10 * i}\t{100 * c}", "Time\tSignal\nms\tcps\nclock\tspot 3\n"),
        rows(lambda i, c: f"00:{i / 100:05.2f},{c}", "Time,Counts\n"),
        rows(
            lambda i, c: (
                f"11:59:{58 + i / 100:05.2f} PM,{c}"
                if i < 200
                else f"12:00:{i / 100 - 2:05.2f} AM,{c}"
            ),
            "Time,Counts\n",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_other_forms(read, text):
    trace = read(text)
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_units_survive_any_encoding(read, encoding):
    text = rows(lambda i, c: f"{10_000 * i};{c - 5}", "# 20 °C, Zähler\nt;I\nµs;µA\n")
    assert repr(read(text.encode(encoding))).endswith("400 bins of 10 ms, analog, in µA>")


def test_rates_allow_for_their_printed_digits(read):
    body = rows(lambda i, c: f"{3 * i},{c / 0.003:.1f}")
    assert read(f"time (ms),counts/s\n{body}").counts.tolist() == CLEAN.tolist()
    with pytest.raises(bl.InputError, match=r'line 3: 666.7 is not .*unit="counts/s"'):
        read(f"time (ms),signal\n{body}")
    assert read(f"time (ms),signal\n{body}", unit="counts/s").counts.tolist() == CLEAN.tolist()


@pytest.mark.parametrize(("mean", "n_bins"), [(2, 400), (2000, 30), (2000, 400)])
def test_rates_with_no_unit_that_were_rounded_are_not_taken_for_counts(read, mean, n_bins):
    counts = np.random.default_rng(0).poisson(mean, n_bins)
    text = rows(lambda i, c: f"{c / 0.003:.0f}", counts=counts)
    with pytest.raises(bl.InputError, match="multiples of 333"):
        read(text)
    assert read(text, bin_width="3 ms").counts.tolist() == counts.tolist()


def test_too_few_digits_are_pointed_out(read):
    bright = np.random.default_rng(0).poisson(20_000, 400)
    with pytest.warns(bl.BlinkWarning, match="too few digits"):
        read(rows(lambda i, c: f"{i / 100},{100 * c:.4g}", "time (s),cps\n", bright))
    with pytest.raises(bl.InputError, match="too few digits"):
        read(rows(lambda i, c: f"{i / 100},{100 * c:.2g}", "time (s),cps\n", bright))


def test_a_unit_is_never_guessed(read):
    text = rows(lambda i, c: f"{10 * i}\t{c}")
    with pytest.warns(bl.BlinkWarning, match="time_unit"):
        assert read(text).bin_width is None
    assert read(text, time_unit="ms").bin_width == 0.01
    scaled = rows(lambda i, c: f"{100 * c}")
    with pytest.raises(bl.InputError, match=r"multiples of 100.*unit="):
        read(scaled)
    assert read(scaled, unit="counts/s", bin_width=0.01).counts.tolist() == CLEAN.tolist()
    assert read(scaled, unit="counts").counts.tolist() == (100 * CLEAN).tolist()


@pytest.mark.parametrize(
    ("title", "separator"),
    [
        ("Bin width (ms),10", ","),
        ("# binwidth(ms) 10", " "),
        ("Integration time (s)\t0.01", "\t"),
        ("Time (x10^-3 s),Counts", ","),
        ("Time (10 ms),Counts", ","),
    ],
)
def test_a_setting_or_a_scaled_unit_is_not_the_clock_s_unit(read, title, separator):
    text = rows(lambda i, c: f"{10 * i}{separator}{c}", f"{title}\n")
    with pytest.warns(bl.BlinkWarning, match="no unit"):
        assert read(text).bin_width is None
    assert read(text, bin_width=0.01).counts.tolist() == CLEAN.tolist()


def test_one_column_between_a_setting_and_a_total(read):
    text = rows(lambda i, c: f"{c}", "# bin width: 10 ms\n") + f"\n{CLEAN.sum()}\n"
    assert read(text, bin_width=0.01).counts.tolist() == CLEAN.tolist()


@pytest.mark.parametrize(
    ("width", "given"), [*product([0.0125, 0.0105, 0.025], [False, True]), (0.004, True)]
)
def test_a_clock_with_too_few_digits_loses_no_bins(read, width, given):
    trace = read(
        rows(lambda i, c: f"{i * width:.2f},{c}", "time (s),counts\n"),
        bin_width=width if given else None,
    )
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), width)


def test_a_bin_width_is_held_against_a_clock_with_no_unit(read):
    text = rows(lambda i, c: f"{13_000 + 10 * i}\t{c}")
    assert read(text, bin_width="10 ms").times[0] == 13
    with pytest.raises(bl.InputError, match="20 ms contradicts the file, whose rows are 10 apart"):
        read(text, bin_width="20 ms")


def test_a_late_time_stamp_loses_no_bin(read):
    trace = read(rows(lambda i, c: f"{10 * i + 7 * (i % 50 == 9)},{c}", "time (ms),counts\n"))
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time (s),counts\n", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("time (s),counts\n0,oops\n1,2\n2,3\n3,1\n", "line 2: 'oops'"),
        ("counts\n#DIV/0!\n1\n2\n4\n", "line 2: '#DIV/0!'"),
        ("counts\n１\n1\n2\n4\n", "line 2: '１'"),
        ("t (s),counts\n0,1\n1,2\n2,3,4\n3,1\n4,0\n", "line 4: it has 3 cells"),
        (rows(lambda i, c: f"{23 + i // 60}:{i % 60:02}:00,{c}", "t,counts\n"), "line 62: '24:00"),
        ("counts\n1\n2\n#DIV/0!\n4\n", "line 4: '#DIV/0!'"),
        ("time (s),counts\n0,1\n1,2\n1,2\n2,3\n", "line 4: the time 1 comes twice"),
        (rows(lambda i, c: f"{i + max(i - 200, 0)},{c}", "time (s),counts\n"), "even steps"),
        (rows(lambda i, c: f"{i + 1e12 * (i > 300)},{c}", "time (s),counts\n"), "line 303.*limit"),
        (rows(lambda i, c: f"{i},{c + 0.4:.2f}", "time (s),cps\n"), "line 2: .*not a whole number"),
        (rows(lambda i, c: f"{c}", "count rate\n"), "no unit"),
        (rows(lambda i, c: f"{i},{c}", "time (s),signal (10^3 counts/s)\n"), "no unit"),
        (rows(lambda i, c: f"{i},{c}", "time (s),counts (x1000)\n"), "no unit"),
        (
            rows(lambda i, c: f"{i},{c}", "# Y unit: kHz\ntime (s),intensity\n"),
            "title says 'unit: kHz'",
        ),
        (
            rows(lambda i, c: f"{1 + i / 100:.3f}\t{c}".replace(".", ","), "t (s)\tcounts\n"),
            "decimal comma or",
        ),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(bl.InputError, match=message):
        read(text)


@given(
    seed=st.integers(0, 99),
    mean=st.sampled_from([0.5, 8, 3000]),
    separator=st.sampled_from([",", ";", "\t", " ", "|", ", "]),
    comma=st.booleans(),
    time=st.sampled_from(
        [("s", 1, ".3f"), ("ms", 1e3, ".1f"), ("µs", 1e6, ".0f"), ("s", 1, ".6e")]
    ),
    value=st.sampled_from(
        [("counts", 1, ".0f"), ("counts", 1, ".8e"), ("cps", 200, ".1f"), ("kHz", 0.2, ".4f")]
    ),
    order=st.permutations([0, 1]),
    index=st.booleans(),
    quote=st.sampled_from(["", '"']),
    case=st.sampled_from([str, str.lower]),
    titles=st.sampled_from(["", "Sample 3, spot 2\n\n", "# Gain: 2\n# Ångström lab\n"]),
    footer=st.sampled_from(["", "\n", "\n\n\n", "\nEnd of data\n"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_dialect_reads_back(
    read,
    seed,
    mean,
    separator,
    comma,
    time,
    value,
    order,
    index,
    quote,
    case,
    titles,
    footer,
    line_end,
    encoding,
):
    counts = np.random.default_rng(seed).poisson(mean, 120)
    columns = [
        [case(f"{name}[{unit}]"), *(format(scale * x, form) for x in numbers)]
        for name, (unit, scale, form), numbers in (
            ("Time", time, 0.005 * np.arange(120)),
            ("Signal", value, counts),
        )
    ]
    columns = [["Index", *map(str, range(120))]] * index + [columns[i] for i in order]
    mark = "," if comma and (quote or "," not in separator) else "."
    lines = [
        separator.join(quote + cell.replace(".", mark) + quote for cell in row)
        for row in zip(*columns, strict=True)
    ]
    trace = read((titles + "\n".join(lines) + footer).replace("\n", line_end).encode(encoding))
    assert (trace.counts.tolist(), trace.bin_width) == (counts.tolist(), 0.005)


@given(
    name=st.sampled_from(sorted(p for p in INPUTS.rglob("*.*") if b"\0\0" not in p.read_bytes())),
    end=st.integers(1, 3000),
    edits=st.lists(
        st.tuples(st.integers(0, 300), st.sampled_from(list(b'\n",;. -e09x#\t\xff'))), max_size=5
    ),
)
def test_a_cut_or_garbled_file_never_crashes(read, name, end, edits):
    content = bytearray((INPUTS / name).read_bytes()[:end])
    for place, byte in edits:
        content[place % len(content)] = byte
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BlinkWarning)
        try:
            outcome = read(bytes(content)).name
        except bl.InputError as error:
            outcome = str(error)
    assert outcome.startswith("trace.txt")


def test_pieces_of_whole_and_of_decimal_numbers_join(tmp_path, monkeypatch):
    monkeypatch.setattr("blinklib.readers.body._PIECE", 200)
    counts = np.random.default_rng(0).poisson(5, 400)
    cells = [*map(str, counts[:300]), "", *(f"{count}.0" for count in counts[301:])]
    rows = "".join(f"{i},{cell}\n" for i, cell in enumerate(cells))
    (tmp_path / "a.csv").write_text("time (ms),counts\n" + rows)
    expected = np.where(np.arange(400) == 300, -1, counts)
    np.testing.assert_array_equal(bl.read(tmp_path / "a.csv").counts.filled(-1), expected)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.45, 0.7])
@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        ("frame,counts\n", lambda i: i + 1),
        ("", lambda i: i),
        ("time (s),counts\n", lambda i: f"{i / 100:.2f}"),
        ("When,counts\n", lambda i: f"15-Mar-2024 10:00:{i / 100:05.2f}"),
        ("Time,counts\n", lambda i: f"2024/03/15 10:00:{i / 100:05.2f}"),
    ],
)
def test_rows_dropped_at_random_are_gaps(read, share, head, stamp):
    kept = np.random.default_rng(0).random(400) > share
    kept[[0, -1]] = True
    text = head + "".join(f"{stamp(i)},{CLEAN[i]}\n" for i in np.flatnonzero(kept).tolist())
    trace = read(text, bin_width=0.01, absent="missing" if share > 0.5 else None)
    assert trace.counts.tolist() == np.where(kept, CLEAN, None).tolist()


def test_frame_numbers_outrank_row_numbers_and_may_skip_regularly(read):
    frames = [i for i in range(400) if i % 5 != 3]
    text = ",frame,counts\n" + "".join(f"{n},{i},{CLEAN[i]}\n" for n, i in enumerate(frames))
    assert read(text).counts.tolist() == [c if i % 5 != 3 else None for i, c in enumerate(CLEAN)]


@pytest.mark.parametrize(
    "days", [("03/04/2024", "04/04/2024"), ("04/03/2024", "04/04/2024"), ("31.12.23", "01.01.24")]
)
def test_a_date_may_change_in_any_order_of_day_and_month(read, days):
    def row(i, count):
        day, time = (days[0], f"23:59:{58 + i / 100:05.2f}")
        if i >= 200:
            day, time = days[1], f"00:00:{i / 100 - 2:05.2f}"
        return f"{day} {time},{count}"

    trace = read(rows(row, "Timestamp,counts\n"))
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(lambda i, c: f"day 3 at {i}h,{c}", "Time,counts\n"), "gaps .* cannot be seen"),
        (rows(lambda i, c: f"img_{i:04}.tif,{c}", "file,counts\n"), "gaps .* cannot be seen"),
        (rows(lambda i, c: f"{c}" + "\n# pause" * (i == 99), "counts\n"), "line 102.*cannot be"),
        (rows(lambda i, c: f"{c}" + "\ncounts" * (i == 99), "counts\n"), "second header"),
        (rows(lambda i, c: f"{c}", "# Sample rate: 1 kHz\n"), "header says 'Sample rate: 1 kHz'"),
        (rows(lambda i, c: f"{10 * i},{c},{i != 7}", "t (ms),counts,valid\n"), "'valid'.*marks"),
        (rows(lambda i, c: f"{c},{'AB'[i // 200]}", "counts,k\n"), "'k'.*give it as split"),
        (rows(lambda i, c: f"{i + i // 90},{10 * i},{c}", "frame,t (ms),counts\n"), "skips"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_what_could_change_the_meaning_is_named(read, text, message):
    with pytest.warns(bl.BlinkWarning, match=message):
        assert read(text, bin_width=0.01).counts.tolist() == CLEAN.tolist()


@pytest.mark.parametrize(
    "text",
    [
        rows(lambda i, c: f"{c}", "400\n"),
        rows(lambda i, c: f"{c}", "trace\n"),
        rows(lambda i, c: f"{c}", "# points\n\n400\n\n# data\n"),
        rows(lambda i, c: f"{i},{c}", "frame,counts\n-,-\n"),
        rows(lambda i, c: f"{c}", "# points\n400\n# gain\n2\n# data\n"),
        rows(lambda i, c: f"{10 * i} {c}", "#curve\n0 1\n#block\n3 4\n#t (ms) counts\n"),
        rows(lambda i, c: f"{10 * i} {c / 10}", "time (ms) rate (kcps) remark\n"),
        rows(lambda i, c: f"{10 * i},{c}" + ",,mean,8.7" * (i == 3), "t (ms),counts\n"),
        rows(lambda i, c: f"{10 * i},{c}," + "9" * (i == 0), "t (ms),counts,mean\n"),
        rows(lambda i, c: f"{10 * i},{c / 10}", "t (ms),ROI:1 (kcps)\n"),
        rows(lambda i, c: f"{10 * i},{c / 1000}", "t,signal\nms,kcounts\n"),
        rows(lambda i, c: f"{10 * i},{100 * c}", "# exposure: 9.8 ms\nt (ms),cps\n"),
        rows(lambda i, c: f"{10 * i},{c}", '{"gain": 2}\nt (ms),counts\n'),
    ],
    ids=lambda text: text[:40],
)
def test_more_around_the_numbers(read, text):
    assert read(text, bin_width=0.01).counts.tolist() == CLEAN.tolist()


def test_a_header_s_bin_width_serves_rates_but_leaves_plain_counts_per_bin(read):
    assert read(rows(lambda i, c: f"{100 * c}", "Bin width: 10 ms\ncps\n")).bin_width == 0.01
    plain = read(rows(lambda i, c: f"{c}", "Bin width: 10 ms\ncounts\n"))
    assert plain.bin_width is None
    assert "'Bin width: 10 ms'; to use that, give bin_width" in plain.notes[-1]


@pytest.mark.parametrize(
    ("clock", "stamp", "width"),
    [
        ("time (s)", lambda i: i // 2 / 100, None),
        ("time (s)", lambda i: f"{i * 0.004:.2f}", None),
        ("frame", lambda i: i // 2, 0.01),
        ("time (ticks)", lambda i: i // 2 * 10, 0.01),
    ],
)
def test_times_may_repeat_only_if_a_bin_width_bears_them_out(read, clock, stamp, width):
    text = rows(lambda i, c: f"{stamp(i)},{c}", f"{clock},counts\n")
    with pytest.raises(bl.InputError, match=r"line 3: the time 0 comes twice.*split.*bin_width"):
        read(text, bin_width=width)


def test_traces_that_take_turns_are_refused_with_their_own_bin_width(read):
    text = rows(lambda i, c: f"{i // 2},{i % 2},{c}", "t (s),which,counts\n")
    with pytest.raises(bl.InputError, match=r"comes twice.*give that as split"):
        read(text, column="counts")
    with pytest.raises(bl.InputError, match="1 s contradicts the file"):
        read(text, column="counts", bin_width=1)


def test_labview_s_default_step_is_no_bin_width(read):
    text = (INPUTS / "more" / "labview_no_x.lvm").read_text().replace("0.010000", "1.000000")
    assert read(text).bin_width is None


def test_a_tick_serves_a_binned_clock_too(read):
    text = rows(lambda i, c: f"{200_000 * i},{c}", "time,counts\n")
    assert read(text, time_unit="50 ns").bin_width == 0.01
    for wrong in ("50", "0 ns", "-5 ns", "5 parsec"):
        with pytest.raises(bl.InputError, match="is not known"):
            read(text, time_unit=wrong)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            rows(lambda i, c: f"{i},{5 + (i == 9)},{c}", "t (s),exposure (ms),cps\n"),
            "line 11.*alike",
        ),
        (rows(lambda i, c: f"{i and 1e6 + i},{c}", "t (s),counts\n"), "line 2: the time 0 lies"),
        (rows(lambda i, c: f"{'AB'[i % 2]},{c}", "emitter,counts\n"), "split='emitter'"),
        (rows(lambda i, c: f"{i // 2},{i % 2},{c}", "t (s),which,counts\n"), "Several columns"),
        (rows(lambda i, c: f"{i % 200},{'AB'[i // 200]},{c}", "frame,k,counts\n"), "202.*as split"),
        (rows(lambda i, c: f"{10 * i},{c},{'AB'[i // 200]}", "t (ms),counts,dot\n"), "split='dot'"),
        (rows(lambda i, c: f"{10 * i},{3 * c}", "t (ms),counts\n"), "multiples of 3.*unit="),
        (rows(lambda i, c: f"{10 * i},{c}", "no,t (ms),rate (kcps)\n"), "title says.*Give unit="),
        ('// run 3\n{"counts": [1, 2, 3]}', "line 1: it begins as JSON.*no comments"),
        (rows(lambda i, c: f"{i},{c},{chr(34) * (i == 9)}ok", "t (s),counts,note\n"), "quotation"),
        ('{"counts": [1, 2, 3', "begins as JSON, but breaks off"),
        ("試料あ、\n1\n2\n".encode("shift_jis"), "Windows-1252.*Export .* UTF-8"),
        (b"PAR1\x15\x04\x15\0" + bytes(50) + b"PAR1", "nor of another format.*Export each"),
        (b"CDF\1\0\0\0\0\0\0\0\n\0\0\0\1\0\0\0\1t\0\0\0\1", "nor of another format"),
        (bz2.compress(b"1\n2\n"), "nor of another format.*unpack it"),
        (pickle.dumps([1, 2]), "nor of another format.*Export each"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_more_refusals(read, text, message):
    with pytest.raises(bl.InputError, match=message):
        read(text)


@pytest.mark.parametrize("cell", ['"one\nand two"', '"48 °C, 11 µm, 72, 27"', '"a 5"" lens"'])
def test_what_stands_in_quotes_is_one_cell(read, cell):
    trace = read(rows(lambda i, c: f"{10 * i},{c},{cell}", "t (ms),counts,note\n"))
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


def test_a_quoted_cell_may_not_swallow_a_row(read):
    text = rows(lambda i, c: f"{i},{c}," + {9: '"a', 11: 'b"'}.get(i, "ok"), "t (s),counts,note\n")
    with pytest.raises(bl.InputError, match="quotation mark"):
        read(text)


@pytest.mark.parametrize("between", ["[Data]\n", "# laser on\n", "\n-----\n"])
def test_a_line_under_the_heading_does_not_hide_its_units(read, between):
    trace = read(rows(lambda i, c: f"{10 * i},{c / 10}", f"t (ms),kcps\n{between}"))
    assert (trace.counts.tolist(), trace.bin_width) == (CLEAN.tolist(), 0.01)


def test_a_few_thousands_with_points_are_no_decimals(read):
    text = rows(lambda i, c: f"{10 * i};{100 * c:,}".replace(",", "."), "t (ms);cps\n", CLEAN[:60])
    assert read(text).counts.tolist() == CLEAN[:60].tolist()


def test_rates_must_come_near_whole_counts(read):
    near = rows(lambda i, c: f"{3 * i},{c / 3:.1f}", "t (ms),kcps\n")
    assert read(near).counts.tolist() == CLEAN.tolist()
    with pytest.raises(bl.InputError, match=r"not a whole number.*too few digits.*raw counts"):
        read(rows(lambda i, c: f"{9 * i},{c / 9:.1f}", "t (ms),kcps\n"))


@pytest.mark.parametrize("size", [200, 2**21])
def test_a_fault_s_line_counts_the_remarks_above_it(read, monkeypatch, size):
    monkeypatch.setattr("blinklib.readers.body._PIECE", size)
    for fault, message in (("-1", "-1 is not"), ("1,2", "it has 3 cells")):
        lines = rows(lambda i, c: f"{i},{c}", "t (s),counts\n").split("\n")
        lines[50:50], lines[300] = ["# pause", ""], f"297,{fault}"
        with pytest.raises(bl.InputError, match=f"line 301: {message}"):
            read("\n".join(lines))


def test_a_few_rows_need_a_heading_to_show_their_clock(read):
    with pytest.raises(bl.InputError, match="Several columns"):
        read("0 3\n10 5\n20 1\n", time_unit="ms")
    assert read("time APD\n0 3\n10 5\n20 1\n", time_unit="ms").counts.tolist() == [3, 5, 1]
