"""Times taken within one run, and their targets."""

import timeit

import numpy as np

IMPORTS = "import numpy, scipy.stats, pandas, numba, matplotlib"
missed = []


def report(what, value, *, least=0, most=np.inf):
    target = f"at least {least}" if least else f"at most {most}" if most < np.inf else ""
    if not least <= value <= most:
        missed.append(what)
        target += ": MISSED"
    print(f"{what:72} {value:8.{2 if value < 100 else 0}f}  {target}", flush=True)


def seconds(*works, repeat=5):
    """The median times. The works take turns, so that a slow spell of the machine hits all."""
    rounds = [[timeit.timeit(work, number=1) for work in works] for _ in range(repeat + 1)]
    return np.median(rounds[1:], axis=0)
