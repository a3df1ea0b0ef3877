import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import blinklib as bl
from blinklib.cli import main

TRUTH = {"rate_on": 20, "rate_off": 10, "fluorescence": 1500, "background": 200}
AWKWARD = "é {0} [x] $a_b$ &amp; 007"


def write(path, counts):
    path.parent.mkdir(exist_ok=True)
    rows = "".join(f"{10 * i},{count},0\n" for i, count in enumerate(counts))
    path.write_text("t,<b>APD</b>,spare\n" + rows, encoding="utf-8")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three files through the real command: good, steady under the same name, and bad."""
    home = tmp_path_factory.mktemp("cli")
    write(
        home / f"{AWKWARD}.csv",
        bl.simulate("continuous", 2000, bin_width=0.01, seed=0, **TRUTH).counts,
    )
    write(home / "other" / f"{AWKWARD}.csv", np.random.default_rng(0).poisson(5, 600))
    write(home / "=bad.csv", [1, 2, -14, 3])
    # The user's own python3 kernel must not be used.
    (decoy := home / "jupyter" / "kernels" / "python3").mkdir(parents=True)
    (decoy / "kernel.json").write_text(
        json.dumps({"argv": ["nonexistent"], "display_name": "", "language": "python"})
    )
    files = [f"{AWKWARD}.csv", "=bad.csv", f"other/{AWKWARD}.csv"]
    options = [
        "--column",
        "1",
        "--time-unit",
        "ms",
        "--start",
        "1s",
        "--rebin",
        "2",
        "--prior",
        "rate_on=0:300",
        "--seed",
        "4",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "blinklib", "analyse", *files, *options, "--out", "out {1}"],
        cwd=home,
        env=os.environ | {"JUPYTER_PATH": str(home / "jupyter"), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    return home, done, pd.read_csv(home / "out {1}" / "table.csv")


def test_gives_the_library_s_numbers(run):
    home, done, table = run
    trace = bl.read(home / f"{AWKWARD}.csv", column=1, time_unit="ms").between(1, None).rebin(2)
    expected = bl.fit(trace, rate_on=(0, 300), seed=4)
    assert str(bl.analyse(trace, rate_on=(0, 300), seed=4)) in done.stdout
    assert table["check"][0] == "passed"
    row = table.iloc[0]
    assert (row["status"], row["n_bins"], row["bin_width"]) == ("ok", 950, 0.02)
    assert (row["rate_off_low"], row["rate_off_high"]) == pytest.approx(
        expected.interval("rate_off")
    )
    assert (
        bl.load(home / "out {1}" / AWKWARD / "posterior.npz").log_evidence == expected.log_evidence
    )


def test_writes_a_report(run):
    folder = run[0] / "out {1}" / AWKWARD
    expected = {
        "report.ipynb",
        "report.html",
        "summary.csv",
        "posterior.npz",
        "states.csv",
        "check.csv",
        "posterior.png",
    }
    assert expected <= {path.name for path in folder.iterdir()}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(set(re.findall(r'<img alt="([^"]{50,})"', page))) == 4
    assert "&lt;b&gt;APD" in page
    assert "<b>APD" not in page
    assert "<script" not in page
    order = [
        'href="../index.html"',
        "This emitter blinks.",
        "mean off time",
        "<img",
        "Check passed",
    ]
    places = list(map(page.index, order))
    assert places == sorted(places)
    assert "<code>rate_on</code>" in page
    assert "<code>p_on</code>" not in page
    assert b"/FontFile2" in (folder / "posterior.pdf").read_bytes()  # TrueType, as journals ask


def test_a_bad_file_gets_a_row_and_one_line(run):
    _, done, table = run
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "=bad.csv, line 4: -14 is not a photon count" in line
    assert table["status"].tolist() == ["ok", "failed", "ok"]
    assert table["file"][1] == "'=bad.csv"


def test_a_steady_trace_gets_no_rates_and_its_own_folder(run):
    home, _, table = run
    assert table["warnings"][2] == "no_blinking"
    assert table.filter(like="rate_").iloc[2].isna().all()
    assert "no clear blinking" in (home / "out {1}" / f"{AWKWARD}-2" / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "multi-step:12"], "d=12"),
        (["--prior", "rate_of=1"], "Did you mean rate_off"),
        (["--prior", "rate_on=5:1"], "reversed"),
        (["--prior", "rate_on"], "NAME=VALUE"),
        (["a.csv", "--bin-width", "fast"], "'fast'"),
        (["a.csv", "--unit", "parsecs"], "'parsecs'"),
        (["a.csv", "--absent", "off"], "absent='off'"),
        (["--column", "1"], "no file"),
        (["--rebin", "0"], "rebin=0"),
        (["--start", "2", "--stop", "1"], "not before"),
        (["--colum", "1"], "--colum"),
        (["--without", "2"], "START:STOP"),
        (["--without", ":"], "START:STOP"),
        (["--without", "3:2"], "does not start before"),
        (["--without", "1:soon"], "'soon' is not a time"),
        (["--split", "columns"], "no file"),
        (["a.ptu", "--channel", "one"], "channel='one'"),
        (["--together"], "no file"),
        (["a.csv", "--split", " "], "--split is empty"),
        (["--notebook", "lost.ipynb"], "lost.ipynb cannot be read"),
    ],
)
def test_a_wrong_call_gets_one_line(arguments, words, tmp_path, capsys):
    assert main(["analyse", *arguments, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not (tmp_path / "out").exists()


def test_somebody_else_s_table_is_not_overwritten(tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    assert main(["analyse", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "table.csv").read_text() == "mine"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_long_work_shows_a_bar_and_answers_ctrl_c():
    import pty
    import termios

    script = (
        "import signal, numpy as np, blinklib as bl\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "axes = dict.fromkeys(bl.Continuous().parameters, np.linspace(1, 9, 60))\n"
        "bl.grid_posterior(np.arange(3_000_000) % 9, 'continuous', **axes)"
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=terminal, env=os.environ | {"BLINKLIB_PROGRESS": "1"}
    ) as child:
        try:
            os.close(terminal)
            shown = os.read(screen, 1000)
            child.send_signal(signal.SIGINT)
            # Left alone, this grid would take over an hour.
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()
            os.close(screen)
    assert b"grid:" in shown


def test_the_instrument_is_described_by_flags(tmp_path):
    truth = {"rate_on": 4e4, "rate_off": 3e4, "fluorescence": 3e6, "background": 2e5}
    trace = bl.simulate("continuous", 2000, bin_width="10 us", exposure="5 us", seed=0, **truth)
    rows = (f"{10 * i},{count}" for i, count in enumerate(trace.counts))
    (file := tmp_path / "gated.csv").write_text("\n".join(["time (us),counts", *rows]))
    flags = ["--exposure", "5us", "--prior", "dead_time=0ns:2ns", "--model", "continuous+counter"]
    assert (
        main(["analyse", str(file), *flags, "--out", str(tmp_path / "out"), "--no-notebooks"]) == 0
    )
    (posterior,) = bl.load_results(tmp_path / "out")["posterior"]
    assert posterior.trace.exposure == pytest.approx(5e-6)
    assert posterior.priors["dead_time"] == (0, 2e-9)
    low, high = posterior.interval("fluorescence", 0.99)
    assert low < 3e6 < high
