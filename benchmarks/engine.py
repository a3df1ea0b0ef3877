"""The cost of bright traces, many states, steady traces and fine bins, each against a plain case.

python -m uv run python benchmarks/engine.py [PART ...]

The last part needs the measured traces: see docs/development.md.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from timing import missed, report, seconds

import blinklib as bl

DATA = Path(os.environ.get("BLINKLIB_DATA", Path(__file__).parents[2] / "shared" / "data"))


def fit_times(cases, repeat=1):
    """For each list of (trace, model), the median time of a fit."""
    works = [lambda each=each: bl.fit(*each) for case in cases for each in case]
    return np.median(seconds(*works, repeat=repeat).reshape(len(cases), -1), axis=1)


def several_levels(levels, n_bins, seeds=3):
    model = bl.MultiState(len(levels))
    truth = dict.fromkeys(model.parameters, 0.01) | {f"level_{k}": x for k, x in enumerate(levels)}
    return [(bl.simulate(model, n_bins, seed=seed, **truth), model) for seed in range(seeds)]


def bright():
    cases = [several_levels(top * np.array([0.05, 0.45, 1]), 2000) for top in (30, 1000)]
    dim, full = fit_times(cases)
    report("Three levels on 2,000 bins, the top at 1,000 counts: seconds", full)
    report("    against the same at 30 counts", full / dim, most=5)


def five():
    levels = np.array([3, 15, 35, 65, 100])
    three, all_five = fit_times([several_levels(each, 3000) for each in (levels[::2], levels)])
    report("Five clear levels on 3,000 bins: seconds", all_five)
    report("    against three of them", all_five / three)


def steady():
    for level in (10, 100, 1000, 10_000):
        truth = {"rate_on": 0.03, "rate_off": 0.02, "fluorescence": 0.9 * level}
        truth["background"] = 0.1 * level
        blinking = [(bl.simulate("continuous", 1000, seed=seed, **truth),) for seed in range(7)]
        still = [(np.random.default_rng(seed).poisson(level, 1000),) for seed in range(7)]
        slow, quick = fit_times([still, blinking])
        report(f"A steady trace of 1,000 bins at {level:,} counts: seconds", slow)
        report("    against a blinking one", slow / quick, most=10)


def fine_bins():
    if not DATA.is_dir():
        print("Fine bins: skipped, since BLINKLIB_DATA is not a folder.")
        return
    path = next(DATA.glob("azurin/*025mV*.pt3"))
    cases = [[(bl.read(path, bin_width=width), "states:0,0,1")] for width in ("1 ms", "10 us")]
    coarse, fine = fit_times(cases, repeat=3)
    report("Azurin at 25 mV in bins of 10 µs, two dark states: seconds", fine)
    report("    against bins of 1 ms", fine / coarse, most=8)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BlinkWarning)
    os.environ["BLINKLIB_PROGRESS"] = "0"
    parts = {part.__name__: part for part in (bright, five, steady, fine_bins)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    sys.exit(f"{len(missed)} of the targets were missed." if missed else 0)
