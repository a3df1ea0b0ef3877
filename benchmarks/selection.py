"""How often `select_model` finds the true model, what it makes of measured traces, and its cost.

python -m uv run python benchmarks/selection.py [TRACES_PER_CASE [simulated | measured | CASE ...]]
"""

import os
import subprocess
import sys
import time
import warnings
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import measured
import numpy as np
from joblib import Parallel, delayed
from timing import IMPORTS, missed, report, seconds

import blinklib as bl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from misfits import PLAIN, THREE_LEVELS, TWO_DARK

FAST = {"rate_on": 0.8, "rate_off": 0.6}
DIM, BRIGHT = {"fluorescence": 2, "background": 0.2}, {"fluorescence": 200, "background": 10}
LAW = {"exponent_off": 1.6, "onset_off": 1, "cutoff_off": 1000, "rate_off": 0.2}
# The true model, its bins and values, and the least percentage in which it must be found.
CASES = {
    "slow-dim": ("continuous", 3000, PLAIN | DIM, 95),
    "slow-bright": ("continuous", 3000, PLAIN | BRIGHT, 95),
    "fast-dim": ("continuous", 3000, FAST | DIM, 95),
    "fast-bright": ("continuous", 3000, FAST | BRIGHT, 95),
    "level": ("states:3", 3000, THREE_LEVELS, 85),
    "second-dark": ("states:0,0,1", 3000, TWO_DARK, 75),
    "power-law": ("power-law:off", 20_000, LAW | {"fluorescence": 20, "background": 2}, 85),
    "noise": ("continuous+noise", 3000, PLAIN | {"fluorescence": 100, "noise": 0.1}, 85),
    "spikes": ("continuous+spikes", 3000, PLAIN | {"spikes": 0.003}, 85),
    "drift": ("continuous+drift", 3000, PLAIN | {"drift": 0.15, "drift_time": 500}, 85),
    "bleaching": (
        "continuous+bleaching",
        3000,
        PLAIN | {"rate_bleach": 5e-4, "level_bleached": 3},
        85,
    ),
}
TIMES = ["mean_on_time", "mean_off_time"]


def quietly(work, *given):
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
        return work(*given)


def trial(case, number):
    """The chosen model, and whether its 90% intervals hold the true mean times."""
    model, n_bins, truth, _ = CASES[case]
    rng = np.random.default_rng([zlib.crc32(case.encode()), number])
    trace = bl.simulate(model, n_bins, seed=rng, **truth)
    # Bleaching is clear only if it comes well within the trace.
    while case == "bleaching" and not 0.1 < np.mean(trace.states == 2) < 0.8:
        trace = bl.simulate(model, n_bins, seed=rng, **truth)
    posterior = quietly(bl.select_model, trace).posterior
    found, true = posterior.derived(0.9).loc[TIMES], bl.fit(trace, model, **truth).derived()
    return posterior.model.name, *true["median"][TIMES].between(found["low"], found["high"])


def simulated(cases, n):
    held = []
    for case in cases:
        names, *holds = zip(*Parallel(-1)(delayed(trial)(case, i) for i in range(n)), strict=True)
        model, *_, least = CASES[case]
        print(
            f"{case}: {dict(Counter(names))}; the times' intervals hold {np.sum(holds)} of {2 * n}"
        )
        report(f"% of {n} that get {model}", 100 * names.count(model) / n, least=least)
        held += holds
    report("% of all 90% intervals that hold a mean time", 100 * np.mean(held), least=85)


def one_measured(name, trace):
    two_states, begun = quietly(bl.fit, trace), time.perf_counter()
    analysis = quietly(bl.analyse, trace)
    took, table = time.perf_counter() - begun, analysis.selection.table
    (row,) = table[table["chosen"]].itertuples()
    on = (each.derived()["median"]["on_fraction"] for each in (two_states, analysis.posterior))
    cells = (name, table["check"][0], f"`{row.model}`", f"{row.gain:.0f}", analysis.verdict)
    cells += (*(f"{100 * each:.1f}" for each in on), f"{took:.1f}")
    print(f"| {' | '.join(cells)} |", analysis, sep="\n", flush=True)
    return analysis.verdict, took


def on_measured():
    if not (traces := measured.traces()):
        print(f"There are no measured traces in {measured.FOLDER}. Set BLINKLIB_DATA.")
        return
    (imports,) = seconds(partial(subprocess.run, [sys.executable, "-c", IMPORTS]), repeat=3)
    work = (one_measured(*each) for each in (traces | quietly(measured.harder)).items())
    verdicts, times = zip(*work, strict=True)
    counted = verdicts[: len(traces)]
    print(dict(Counter(counted)), f"in {sum(times):.0f} s; the imports take {imports:.1f} s")
    report(f"Of {len(traces)} count traces, unexplained", counted.count("unexplained"), most=4)
    report(
        f"The median of all {len(times)}, against the imports", np.median(times) / imports, most=2
    )
    report("    the slowest", max(times) / imports, most=10)


def clean():
    traces = [bl.simulate("continuous", 10_000, seed=seed, **PLAIN) for seed in range(20)]
    works = (partial(work, trace) for trace in traces for work in (bl.select_model, bl.fit))
    own, plain = seconds(*works, repeat=1).reshape(-1, 2).T
    report("A clean two-state trace against its plain fit, median", np.median(own / plain), most=30)
    report("    the slowest of 20", np.max(own / plain))


if __name__ == "__main__":
    os.environ["BLINKLIB_PROGRESS"] = "0"
    parts = sys.argv[2:] or ["simulated", "measured"]
    if "measured" in parts:
        on_measured()
    os.environ["BLINKLIB_THREADS"] = "1"  # from here on, the traces go side by side
    if cases := [case for case in CASES if case in parts or "simulated" in parts]:
        simulated(cases, int(sys.argv[1]) if sys.argv[1:] else 40)
    if "measured" in parts:
        clean()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
