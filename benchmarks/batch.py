"""What `blinklib analyse --no-notebooks` adds to a bare loop, and its memory as files are added.

Then the same for one table of as many traces, with `--split columns`.

Usage: python benchmarks/batch.py [TRACES]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import blinklib as bl
from blinklib.parallel import thread_count

TRUTH = {"rate_on": 5, "rate_off": 3, "fluorescence": 1500, "background": 300}


def bare(source: Path | bl.Trace) -> None:
    analysis = bl.analyse(bl.read(source) if isinstance(source, Path) else source)
    _ = analysis.answer(), analysis.states


def loop(files: list[Path], cores: int, split: bool = False) -> float:
    """A process for each core, with one thread each: the fastest plain way."""
    begun = time.perf_counter()
    with multiprocessing.get_context("spawn").Pool(cores) as pool:
        sources = bl.read_many(*files, split="columns") if split else files
        pool.map(bare, sources, chunksize=1)
    return time.perf_counter() - begun


def command(
    files: list[Path], out: Path, settings: dict[str, str], *options: str
) -> tuple[float, float]:
    """Seconds, and the peak of all its processes together in MB."""
    (manifest := out.with_suffix(".csv")).write_text("\n".join(["file", *map(str, files)]))
    arguments = ["analyse", "--no-notebooks", "--manifest", manifest, "--out", out, *options]
    begun, peak = time.perf_counter(), 0
    run = psutil.Popen(
        [sys.executable, "-m", "blinklib", *arguments], stdout=subprocess.DEVNULL, env=settings
    )
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in [run, *run.children()]))
        time.sleep(0.25)
    assert run.returncode == 0
    return time.perf_counter() - begun, peak / 1e6


def write_table(path: Path, n: int) -> None:
    film = {"bin_width": 0.01, "analog": True, "noise_off": 200, "noise_on": 300, **TRUTH}
    traces = (bl.simulate("continuous", 3000, seed=i, **film) for i in range(n))
    columns = np.column_stack([10 * np.arange(3000), *(trace.values.round() for trace in traces)])
    headings = ",".join(["time (ms)", *(f"dot{i} (ADU)" for i in range(n))])
    np.savetxt(path, columns, fmt="%d", delimiter=",", header=headings, comments="")


def show(size: int, plain: float, seconds: float, peak: float) -> None:
    print(f"{size:7}{plain:10.1f}{seconds:13.1f}{seconds / plain:7.2f}{peak:11.0f}")


def main(n: int) -> None:
    cores, settings = thread_count(), dict(os.environ)
    os.environ.update(BLINKLIB_THREADS="1", OPENBLAS_NUM_THREADS="1", BLINKLIB_PROGRESS="0")
    with tempfile.TemporaryDirectory() as name:
        files = [Path(name, f"{seed}.txt") for seed in range(n)]
        for seed, path in enumerate(files):
            trace = bl.simulate("continuous", 10_000, bin_width=0.01, seed=seed, **TRUTH)
            rows = (f"{10 * i},{count}\n" for i, count in enumerate(trace.counts))
            path.write_text("time (ms),counts\n" + "".join(rows))
        bare(files[0])  # compiles
        print(f"Traces of 10,000 bins, on {cores} cores")
        print(f"{'traces':>7}{'bare (s)':>10}{'command (s)':>13}{'ratio':>7}{'peak (MB)':>11}")
        for size in (n // 10, n):
            plain = loop(files[:size], cores)
            show(size, plain, *command(files[:size], Path(name, f"out{size}"), settings))
        print("Columns of a camera's table, of 3,000 frames each")
        write_table(table := Path(name, "spots.csv"), n)
        plain = loop([table], cores, split=True)
        show(n, plain, *command([table], Path(name, "split"), settings, "--split", "columns"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
