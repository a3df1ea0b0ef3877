"""All that a first analysis on a new machine compiles, against importing the libraries.

All times are processor times.

Usage: python benchmarks/compiling.py
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings

from timing import IMPORTS, missed, report

TRUTH = {"rate_on": 0.05, "rate_off": 0.03, "fluorescence": 15, "background": 3}
# Between them they use every kernel, at every size that is compiled specially.
MODELS = (
    "continuous+spikes",
    "states:3+drift",
    "states:4+drift",
    "states:5+bleaching",
    "power-law",
)


def compile_all():
    """Print the seconds spent compiling for the first fit, and in all."""
    from numba.core import event

    import blinklib as bl
    from blinklib.inference.likelihood import Likelihood

    warnings.simplefilter("ignore")

    class Timer(event.Listener):
        depth, duration = 0, 0.0

        def on_start(self, _):
            self.duration -= 0 if self.depth else time.process_time()
            self.depth += 1

        def on_end(self, _):
            self.depth -= 1
            self.duration += 0 if self.depth else time.process_time()

    event.register("numba:compile", timer := Timer())
    counts = bl.simulate("continuous", 300, seed=0, **TRUTH)
    posterior = bl.fit(counts)
    print(timer.duration)
    bl.check(posterior)
    bl.infer_states(posterior).dwell_times()
    bl.fit(counts, "continuous+drift")
    for trace in counts, bl.Trace(counts.counts + 0.5, analog=True):
        for name in MODELS:
            likelihood = Likelihood(trace, name, None)
            names = likelihood.model.parameters
            likelihood({name: _value(name, place) for place, name in enumerate(names)})
    print(timer.duration)


def _value(name, place):
    small = name.startswith(("rate", "spikes")) or name == "drift"
    return 0.1 if small else 100.0 if name == "drift_time" else 2.0 + place


def python(*arguments, **environment):
    """The numbers that a new Python prints, on one thread."""
    environment = os.environ | {"BLINKLIB_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | environment
    output = subprocess.check_output([sys.executable, *arguments], env=environment)
    return [float(each) for each in output.split()]


def main():
    timed = f"{IMPORTS}, time; print(time.process_time())"
    (imports,) = sorted(python("-c", timed) for _ in range(3))[1]
    with tempfile.TemporaryDirectory() as cache:
        first, whole = python(__file__, "compile", NUMBA_CACHE_DIR=cache)
    report(f"{IMPORTS}, in s", imports)
    report("Compiling for a first two-state fit, in s", first)
    report("Compiling for all the models of a search, in s", whole)
    report("  against that import", whole / imports, most=15)


if __name__ == "__main__":
    compile_all() if sys.argv[1:] else main()
    sys.exit(bool(missed))
