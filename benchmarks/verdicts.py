"""The verdicts of `analyse` with no option, and how often its intervals hold the true rates.

python -m uv run python benchmarks/verdicts.py [TRACES [GROUP | KIND ...]]
"""

import os
import sys
import warnings
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from timing import missed, report

import blinklib as bl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from physics import BLINKING, HARD, INSTRUMENTS, STEADY, filtered

GROUPS = {"steady": STEADY, "blinking": BLINKING, "hard": HARD, "instruments": INSTRUMENTS}
COVERED = HARD | INSTRUMENTS | {"filtered": filtered}


def trial(kind, number):
    """The verdict, and whether each rate's 90% interval holds. One that is withheld does not."""
    rng = np.random.default_rng([zlib.crc32(kind.encode()), number])
    case = (STEADY | BLINKING | COVERED)[kind](rng)
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
        analysis = bl.analyse(bl.Trace(case.readings, analog=case.analog, exposure=case.exposure))
    if kind not in COVERED:
        return analysis.verdict, False, False
    rates = analysis.answer(0.9).loc[["rate_on", "rate_off"]]
    low, high = rates[["low", "high"]].to_numpy().T
    return analysis.verdict, *((low <= case.rates) & (high >= case.rates))


def judged(kind, n):
    verdicts, *held = zip(*Parallel(-1)(delayed(trial)(kind, i) for i in range(n)), strict=True)
    print(f"{kind}: {dict(Counter(verdicts))}", flush=True)
    share = 100 * verdicts.count("blinks") / n
    if kind in INSTRUMENTS:
        report(f"    % of {n} that get blinks", share, least=90)
    if kind == "filtered":  # it may go without rates, but those that it gets must hold
        given = np.array(held)[:, np.array(verdicts) == "blinks"]
        print(f"    {given.sum()} of the {given.size} 90% intervals that were given hold the rate")
    elif kind in COVERED:
        least, most = np.round(100 * np.array(stats.binom.interval(0.99, n, 0.9)) / n, 1)
        for name, own in zip(("rate_on", "rate_off"), held, strict=True):
            report(
                f"    % of {n} 90% intervals that hold {name}",
                100 * np.mean(own),
                least=least,
                most=most,
            )
    else:
        report(
            f"    % of {n} that get blinks",
            share,
            **{"most": 5} if kind in STEADY else {"least": 95},
        )


if __name__ == "__main__":
    os.environ |= {"BLINKLIB_THREADS": "1", "BLINKLIB_PROGRESS": "0"}
    for part in sys.argv[2:] or [*GROUPS, "filtered"]:
        for kind in GROUPS.get(part, [part]):
            judged(kind, int(sys.argv[1]) if sys.argv[1:] else 40)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
