"""How often the intervals hold a truth that was drawn from the prior, beyond the paper's models.

python -m uv run python benchmarks/calibration.py [TRACES_PER_CASE [CASE ...]]

Bayes' theorem then guarantees nominal coverage, so a shortfall beyond chance is a fault.
"""

import os
import sys
import warnings
import zlib
from collections import Counter
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import blinklib as bl
from blinklib.inference import limits

LEVELS = np.array([0.5, 0.9, 0.99])
SLOW = {"rate_on": (0.01, 0.1), "rate_off": (0.01, 0.1)}
BRIGHT = {"fluorescence": (30, 150), "background": (2, 20)}
DIM = {"fluorescence": (5, 25), "background": (0.5, 5)}
LAW = {"exponent": (1.3, 2.2), "onset": (0.5, 3), "cutoff": (30, 500)}
LAWS = {f"{name}_{side}": ends for side in ("off", "on") for name, ends in LAW.items()}
SHOTS = 500
CAMERA = {
    "fluorescence": (300, 600),
    "background": (-50, 150),
    "noise_off": (20, 60),
    "noise_on": (40, 100),
}
REFITTED = ("analog-slow", "analog-fast", "noise", "spikes")
# The model, the bins, and each parameter's flat prior per bin.
CASES = {
    "three-states": (
        "scheme:dark2<->dark1<->bright",
        5000,
        {
            "rate_dark2_dark1": (0.005, 0.05),
            "rate_dark1_dark2": (0.01, 0.2),
            "rate_dark1_bright": (0.1, 1.5),
            "rate_bright_dark1": (0.02, 0.3),
            "level_dark": (0.5, 5),
            "level_bright": (10, 40),
        },
    ),
    "four-states": (
        "scheme:dark1<->grey<->bright<->dark2",
        5000,
        {
            "rate_dark1_grey": (0.005, 0.05),
            "rate_grey_dark1": (0.01, 0.1),
            "rate_grey_bright": (0.02, 0.3),
            "rate_bright_grey": (0.01, 0.1),
            "rate_bright_dark2": (0.02, 0.3),
            "rate_dark2_bright": (0.2, 2),
            "level_dark": (0.5, 5),
            "level_grey": (8, 20),
            "level_bright": (25, 60),
        },
    ),
    "analog-slow": ("continuous", 3000, SLOW | CAMERA),
    "analog-fast": ("continuous", 3000, {"rate_on": (1, 3), "rate_off": (1, 3)} | CAMERA),
    "noise": ("continuous+noise", 3000, SLOW | BRIGHT | {"noise": (0.03, 0.3)}),
    "spikes": ("continuous+spikes", 3000, SLOW | BRIGHT | {"spikes": (0.002, 0.02)}),
    "power-law": ("power-law", 3000, LAWS | DIM),
    "drift": (
        "continuous+drift",
        3000,
        SLOW | DIM | {"drift": (0.05, 0.3), "drift_time": (100, 1500)},
    ),
    "bleaching": (
        "continuous+bleaching",
        3000,
        SLOW | DIM | {"rate_bleach": (1e-4, 1e-3), "level_bleached": (0, 6)},
    ),
    "shots": (
        "continuous",
        5,
        {"rate_on": (0.02, 0.3), "rate_off": (0.02, 0.3), **DIM, "initial_on": (0, 1)},
    ),
}


def trial(case, number):
    """Each parameter's true value and intervals, and the rows of the check that fail."""
    rng = np.random.default_rng([zlib.crc32(case.encode()), number])
    # Narrow priors are often reached, and the refit that then looks for limits changes no interval.
    limits.held = lambda *_: ({}, {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BlinkWarning)  # doubtful traces count too
        model, n_bins, priors = CASES[case]
        truth = {name: rng.uniform(*ends) for name, ends in priors.items()}
        start = {"initial": "fit"} if case == "shots" else {}
        draw = partial(bl.simulate, model, n_bins, seed=rng, analog="noise_on" in truth, **start)
        trace = [draw(**truth) for _ in range(SHOTS)] if start else draw(**truth)
        posterior = bl.fit(trace, model, **start, **priors)
        # With a limit, one row of the check would not be tested.
        usual = bl.fit(trace, model) if case in REFITTED else posterior
    found = {}
    for name, value in truth.items():
        held = [low <= value <= high for low, high in (posterior.interval(name, x) for x in LEVELS)]
        found[name] = [*held, posterior.quantile(name, 0.5) / value - 1]
    rows = bl.check(usual, pooled=True).table
    return found, list(rows.index[~rows["passed"]])


def covered(case, n):
    found, failed = zip(*Parallel(-1)(delayed(trial)(case, i) for i in range(n)), strict=True)
    passed = [not rows for rows in failed]
    table = np.array([list(each.values()) for each in found])
    hits, errors = table[..., :3].sum(axis=0), np.median(table[..., 3], axis=0)
    tails = np.minimum(stats.binom.cdf(hits, n, LEVELS), stats.binom.sf(hits - 1, n, LEVELS))
    print(f"{case}: {n} traces, of which the check fails {n - sum(passed)}", end=" ")
    print(dict(Counter(row for rows in failed for row in rows)))
    for name, row, error in zip(found[0], hits, errors, strict=True):
        print(f"    {name:20}", *(f"{100 * each / n:5.1f}" for each in row), f" bias {error:+.1%}")
    print(f"    {'all':20}", *(f"{100 * each / n:5.1f}" for each in hits.mean(axis=0)))
    print(f"    {(2 * tails < 0.05).sum()} of {hits.size} lie outside their 95% range.", flush=True)
    return 2 * tails.min() > 0.01 / hits.size and sum(passed) >= 0.93 * n


if __name__ == "__main__":
    os.environ |= {"BLINKLIB_THREADS": "1", "BLINKLIB_PROGRESS": "0"}
    n = int(sys.argv[1]) if sys.argv[1:] else 200
    met = [covered(case, n) for case in sys.argv[2:] or CASES]
    sys.exit(0 if all(met) else "The coverage is not nominal, or the check fails too often.")
