"""How often the intervals of models beyond the paper's hold a truth that was drawn from the prior.

python -m uv run python benchmarks/calibration.py [TRACES_PER_CASE [CASE ...]]

Bayes' theorem then guarantees nominal coverage, so a shortfall beyond chance is a fault.
"""

import os
import sys
import warnings
import zlib
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import blinklib as bl

LEVELS = np.array([0.5, 0.9, 0.99])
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
}


def trial(case, number):
    """``[parameter, level]``: whether the interval holds the truth; and the warnings' codes."""
    model, n_bins, priors = CASES[case]
    rng = np.random.default_rng([zlib.crc32(case.encode()), number])
    truth = {name: rng.uniform(*ends) for name, ends in priors.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BlinkWarning)  # doubtful traces count too
        posterior = bl.fit(bl.simulate(model, n_bins, seed=rng, **truth), model, **priors)
    ends = {name: [posterior.interval(name, level) for level in LEVELS] for name in priors}
    held = [[low <= truth[name] <= high for low, high in ends[name]] for name in priors]
    return held, list(posterior.warnings), bl.check(posterior).passed


def covered(case, n):
    held, codes, passed = zip(*Parallel(-1)(delayed(trial)(case, i) for i in range(n)), strict=True)
    hits = np.sum(held, axis=0)
    tails = np.minimum(stats.binom.cdf(hits, n, LEVELS), stats.binom.sf(hits - 1, n, LEVELS))
    print(f"{case}: {CASES[case][0]}, {n} traces; the check fails {n - sum(passed)}")
    for name, row in zip([*CASES[case][2], "all"], [*hits, hits.mean(axis=0)], strict=True):
        print(f"    {name:20}", *(f"{100 * each / n:5.1f}" for each in row))
    print(f"    {(2 * tails < 0.05).sum()} of {hits.size} counts lie outside their 95% range.")
    print("    Warnings:", dict(Counter(code for each in codes for code in each)), flush=True)
    return 2 * tails.min() > 0.01 / hits.size


if __name__ == "__main__":
    os.environ |= {"BLINKLIB_THREADS": "1", "BLINKLIB_PROGRESS": "0"}
    n = int(sys.argv[1]) if sys.argv[1:] else 200
    met = [covered(case, n) for case in sys.argv[2:] or CASES]
    sys.exit(0 if all(met) else "The coverage is not nominal.")
