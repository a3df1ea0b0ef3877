"""Reading time and memory against a file's size, and text against pandas. It writes 0.6 GB.

python -m uv run python benchmarks/reading.py
"""

import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import blinklib as bl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from tag_files import hydraharp_t3, ptu_header


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=5))


def measure(path, size, noun):
    taken = seconds(lambda: bl.read(path))
    tracemalloc.start()
    bl.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{size:.0e} {noun}s: {taken:.2f} s, {taken / size * 1e9:.0f} ns and {peak / size:.1f} "
        f"bytes per {noun}"
    )
    return np.array([taken, peak])


def text(folder, n_rows):
    path, counts = folder / "trace.csv", np.random.default_rng(0).poisson(12, n_rows)
    pd.DataFrame({"time (s)": np.arange(n_rows) / 1000, "counts": counts}).to_csv(path, index=False)
    np.testing.assert_array_equal(bl.read(path).counts, counts)
    cost = measure(path, n_rows, "row")
    # In turns, so that a slow spell of the machine hits both.
    pair = (lambda: bl.read(path), lambda: pd.read_csv(path))
    ratio = np.median([np.divide(*(timeit.timeit(f, number=1) for f in pair)) for _ in range(11)])
    print(f"    {ratio:.2f} times pandas.read_csv (at most 2)")
    return cost, ratio


def emitters(folder, n_emitters, n_bins=2000):
    path, counts = folder / "wide.csv", np.random.default_rng(0).poisson(12, (n_bins, n_emitters))
    frame = pd.DataFrame(counts, pd.Index(10 * np.arange(n_bins), name="time (ms)"))
    frame.add_prefix("dot ").to_csv(path)
    np.testing.assert_array_equal([trace.counts for trace in bl.read_many(path)], counts.T)
    taken, plain = seconds(lambda: bl.read_many(path)), seconds(lambda: pd.read_csv(path))
    print(f"{n_emitters:,} emitters: {taken:.2f} s, {taken / plain:.1f} times pandas.read_csv")


def photons(folder, n_photons):
    path, rng, span = folder / "tags.ptu", np.random.default_rng(0), 1024 * 10**5
    # Each block ends on an overflow, so that blocks can follow one another.
    ticks = np.append(np.sort(rng.integers(0, span, 10**6 - 1)), span)
    block, repeats = hydraharp_t3(ticks, rng.integers(0, 2, len(ticks))), n_photons // 10**6
    with path.open("wb") as file:
        file.write(ptu_header(0x1010304, repeats * len(block) // 4, repeats * 10_240))
        file.writelines([block] * repeats)
    assert bl.read(path).counts.sum() == n_photons - 1  # the last one lies on the end
    return measure(path, n_photons, "photon")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (small, first), (large, second) = (text(Path(scratch), n) for n in (10**6, 10**7))
        few, many = (photons(Path(scratch), n) for n in (10**7, 10**8))
        emitters(Path(scratch), 5000)
    growth = np.array([large / small, many / few])
    for noun, (time, memory) in zip(("rows", "photons"), growth, strict=True):
        print(f"Ten times the {noun}: {time:.1f} times the time, {memory:.1f} times the memory")
    sys.exit(0 if max(first, second) <= 2 and growth.max() < 13 else "A target was missed.")
