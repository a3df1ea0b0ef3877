"""Power laws, drift and bleaching with the default priors: their coverage, and their cost.

python -m uv run python benchmarks/real_emitters.py [TRACES [exponents | shapes | speed ...]]
"""

import os
import sys
import timeit
import tracemalloc
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from timing import missed, report, seconds

import blinklib as bl

LEVELS = {"fluorescence": 8, "background": 2}
RATES = {"rate_on": 0.05, "rate_off": 0.05}
LAWS = {"exponent_off": 1.5, "onset_off": 1, "cutoff_off": 1000}
LAWS |= {"exponent_on": 1.7, "onset_on": 1, "cutoff_on": 300}
# Each model's truth for so many bins, and the most plain fits that it may take.
MODELS = {
    "continuous+bleaching": (lambda n: RATES | {"rate_bleach": 1 / n, "level_bleached": 1}, 20),
    "continuous+drift": (lambda n: RATES | {"drift": 0.15, "drift_time": 2000}, 50),
    "power-law": (lambda n: LAWS, 500),
}


def quiet_fit(*given):
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
        return bl.fit(*given)


def holds(posterior, name, value):
    low, high = posterior.interval(name, 0.9)
    return low <= value <= high


def exponents(seed):
    """Whether each interval holds, and how far rebinning moves the median, in its errors."""
    trace = bl.simulate("power-law", 30_000, seed=seed, **LAWS, **LEVELS)
    fine, coarse = (quiet_fit(each, "power-law") for each in (trace, trace.rebin(4)))
    before, after = fine.summary(), coarse.summary()
    names = ["exponent_off", "exponent_on"]
    moved = (after["median"] - before["median"])[names].abs() / after["sd"][names]
    return [*(holds(fine, name, LAWS[name]) for name in names), *moved]


def shapes(seed):
    """The same for the rates, under a sine and a ramp of 30% that the model knows nothing of."""
    rng, time, found = np.random.default_rng(seed), np.linspace(0, 1, 10_000), []
    for factor in (1 + 0.3 * np.sin(2 * np.pi * (3 * time + rng.random())), 1.3 - 0.6 * time):
        on = bl.simulate("continuous", len(time), seed=rng, **RATES, **LEVELS).on_fraction
        counts = rng.poisson(factor * (LEVELS["background"] + LEVELS["fluorescence"] * on))
        posterior = quiet_fit(counts, "continuous+drift")
        found += [holds(posterior, name, value) for name, value in RATES.items()]
    return found


def coverage(trial, n, labels):
    threads = os.environ.pop("BLINKLIB_THREADS", "")
    os.environ["BLINKLIB_THREADS"] = "1"
    rows = np.array(Parallel(-1)(delayed(trial)(seed) for seed in range(n)))
    os.environ["BLINKLIB_THREADS"] = threads
    fewest = round(100 * stats.binom.ppf(0.025, n, 0.85) / n)
    for label, column in zip(labels, rows.T, strict=False):
        report(f"% of {n} 90% intervals that hold {label}", 100 * column.mean(), least=fewest)
    return rows


def speed():
    for model, (truth, most) in MODELS.items():
        draw = partial(bl.simulate, model, **LEVELS)
        traces = [draw(30_000, seed=seed, **truth(30_000)) for seed in range(5)]
        fits = (
            partial(quiet_fit, trace, each) for trace in traces for each in (model, "continuous")
        )
        own, plain = seconds(*fits, repeat=1).reshape(-1, 2).T
        print(f"{model}: {np.median(own):.2f} s, from {own.min():.2f} to {own.max():.2f}")
        report(f"{model} against the plain fit, median of 5", np.median(own / plain), most=most)
        costs = []
        for n in (10**5, 10**6):
            work = partial(quiet_fit, draw(n, seed=0, **truth(n)), model)
            tracemalloc.start()
            costs.append([timeit.timeit(work, number=1), tracemalloc.get_traced_memory()[1] / 1e6])
            tracemalloc.stop()
        print(f"{model}: 10^6 bins take {costs[1][0]:.0f} s and {costs[1][1]:.0f} MB")
        for what, ratio in zip(("time", "memory"), np.divide(*costs[::-1]), strict=True):
            report(f"{model}: {what} from 10^5 to 10^6 bins", ratio, most=15)


if __name__ == "__main__":
    os.environ["BLINKLIB_PROGRESS"] = "0"
    n, parts = int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:]
    if not parts or "exponents" in parts:
        moved = coverage(exponents, n, ["exponent_off", "exponent_on"])[:, 2:]
        report("Rebinning moves an exponent by so many errors, median", np.median(moved), most=1)
        report("% of exponents that it moves by less than their error", 100 * np.mean(moved < 1))
    if not parts or "shapes" in parts:
        coverage(shapes, n, [f"{k} under a {shape}" for shape in ("sine", "ramp") for k in RATES])
    if not parts or "speed" in parts:
        speed()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
