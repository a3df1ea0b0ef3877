"""One whole `blinklib analyse` with its report, against importing the libraries that it rests on.

Usage: python benchmarks/report.py [ROUNDS]
"""

import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import psutil
from timing import IMPORTS, missed, report, seconds

import blinklib as bl

FIGURES = ("trace", "posterior", "check", "states")
FILES = {
    *("report.html", "report.ipynb", "summary.csv", "derived.csv", "states.csv", "check.csv"),
    *("answer.csv", "conclusion.txt", "selection.csv", "posterior.npz", ".record.json"),
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
}
TRUTH = {"rate_on": 5, "rate_off": 3, "fluorescence": 1500, "background": 300}


class Command:
    """A new Python at each call. It adds up the processor time of that and all that it starts."""

    def __init__(self, *arguments: str | Path) -> None:
        self.arguments, self.used = arguments, 0.0

    def __call__(self, *more: str | Path) -> None:
        before = sum(psutil.Process().cpu_times()[2:4])
        subprocess.run([sys.executable, *self.arguments, *more], check=True, capture_output=True)
        self.used += sum(psutil.Process().cpu_times()[2:4]) - before


def main(rounds: int, home: Path) -> None:
    trace = bl.simulate("continuous", 10_000, bin_width=0.01, seed=0, **TRUTH)
    rows = (f"{10 * i},{n}\n" for i, n in enumerate(trace.counts))
    (home / "dot.csv").write_text("time (ms),counts\n" + "".join(rows))
    folders = (home / f"results{i}" for i in count())  # an old one would be up to date already
    imports = Command("-c", IMPORTS)
    of_file = Command("-m", "blinklib", "analyse", home / "dot.csv", "--out")
    simulated = Command("-m", "blinklib", "analyse", "--out")
    plain, *times = seconds(
        imports, lambda: of_file(next(folders)), lambda: simulated(next(folders)), repeat=rounds
    )
    for folder in home.glob("results*/[!.]*/"):
        assert {path.name for path in folder.iterdir()} == FILES
    report(f"{IMPORTS}, in s", plain)
    cases = {"a file of 10,000 bins": of_file, "the 50,000 simulated bins": simulated}
    for (what, command), time in zip(cases.items(), times, strict=True):
        report(f"A report on {what}, in s", time)
        report("  against that import", time / plain, most=5)
        if imports.used:  # only some systems count the time of children
            report("  the same in processor time", command.used / imports.used)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(int(sys.argv[1]) if sys.argv[1:] else 5, Path(name))
    sys.exit(bool(missed))
