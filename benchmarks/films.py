"""Films of many short traces with `+spread`: how often the intervals hold the rates, and the cost.

python -m uv run python benchmarks/films.py [FILMS [counts | analog | speed ...]]
"""

import os
import sys
import time
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from timing import missed, report

import blinklib as bl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from physics import film

MODEL, RATES = "continuous+spread", {"rate_on": 0.05, "rate_off": 0.08}
# About four switches in each trace, and none in one trace of thirty.
N_BINS = 60


def simulated(n_traces, number, analog=False):
    readings = film(np.random.default_rng([analog, number]), n_traces, N_BINS, analog)
    return [bl.Trace(each, analog=analog) for each in readings]


def trial(analog, number):
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
        posterior = bl.fit(simulated(100, number, analog), MODEL)
    low, high = np.transpose([posterior.interval(name, 0.9) for name in RATES])
    return (low <= [*RATES.values()]) & (high >= [*RATES.values()]), list(posterior.warnings)


def coverage(kind, n):
    trials = Parallel(-1)(delayed(trial)(kind == "analog", i) for i in range(n))
    held, codes = zip(*trials, strict=True)
    print(f"{kind}: warnings {dict(Counter(code for each in codes for code in each))}")
    least, most = np.round(100 * np.array(stats.binom.interval(0.99, n, 0.9)) / n, 1)
    for name, share in zip(RATES, 100 * np.mean(held, axis=0), strict=True):
        report(f"    % of {n} 90% intervals that hold {name}", share, least=least, most=most)


def seconds_for(work, *given):
    begun = time.process_time()
    work(*given)
    return time.process_time() - begun


def peak_memory(traces):
    tracemalloc.start()
    bl.fit(traces, MODEL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed():
    few, many = simulated(100, 0), simulated(1000, 1)
    bl.fit(few[:10], MODEL)  # compiles
    singly = seconds_for(bl.fit_many, few)
    together, more = (seconds_for(bl.fit, each, MODEL) for each in (few, many))
    report("100 traces with +spread: s of processor time", together)
    report("    against fitting them one by one", together / singly, most=3)
    report("    1,000 traces against 100, in time", more / together, most=12)
    report("    and in memory", peak_memory(many) / peak_memory(few), most=12)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BlinkWarning)
    os.environ |= {"BLINKLIB_THREADS": "1", "BLINKLIB_PROGRESS": "0"}
    parts = sys.argv[2:] or ["speed", "counts", "analog"]
    if "speed" in parts:
        speed()
    for kind in (each for each in parts if each != "speed"):
        coverage(kind, int(sys.argv[1]) if sys.argv[1:] else 100)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
