"""Whether a fit finds the maximum of a random ring or chain, however the scheme is typed.

python -m uv run python benchmarks/modes.py [SCHEMES [FIRST]] [--flat]

The priors are flat in the logarithm of each rate, or with --flat in the rate itself.
"""

import sys
import time
import warnings

import numpy as np

import blinklib as bl
from blinklib.inference import limits

N_BINS, TYPINGS = 5000, 3
LEVELS = {"low": 10, "mid": 22, "high": 40}
RATES = (0.004, 0.3)  # per bin, drawn flat in the logarithm
# The levels along a chain, or round a ring. Rings in which no trace could separate the rates are
# left out, since their evidence is spread along a ridge.
CHAINS = ["low low high", "low high low", "low high high", "low mid high", "low low high high"]
CHAINS += ["low high low high", "low high high low", "low mid high low", "low low mid high"]
CHAINS += ["low low low high"]
RINGS = ["low mid high", "low low high high", "low low high high", "low low mid high"]
# In the log-likelihood and in the log evidence.
TOLERANCE = 1


def random_scheme(rng):
    """Each state's level, and the rate of each arrow between two of them."""
    is_ring = rng.random() < 0.5
    levels = rng.choice(RINGS if is_ring else CHAINS).split()
    links = [(i, (i + 1) % len(levels)) for i in range(len(levels) - (not is_ring))]
    arrows = [*links, *(link[::-1] for link in links)]
    return levels, {arrow: np.exp(rng.uniform(*np.log(RATES))) for arrow in arrows}


def typed(levels, rates, rng):
    """The model and the true values, with the states numbered and named in a random order."""
    names = [f"{level}{n}" for level, n in zip(levels, rng.permutation(len(levels)), strict=True)]
    first = sorted(names, key=lambda name: (LEVELS[name[:-1]], name))
    links = rng.permutation([f"{names[i]}<->{names[j]}" for i, j in rates if i < j])
    truth = {f"rate_{names[i]}_{names[j]}": rate for (i, j), rate in rates.items()}
    truth |= {f"level_{level}": LEVELS[level] for level in levels}
    return bl.Scheme(", ".join([*first, *links])), truth


def trial(number, priors):
    """How far the worst maximum lies below the truth, and the spreads of maxima and evidences."""
    rng = np.random.default_rng(number)
    scheme = random_scheme(rng)
    typings = [typed(*scheme, rng) for _ in range(TYPINGS)]
    trace = bl.simulate(typings[0][0], N_BINS, seed=number, **typings[0][1])
    maxima, evidences, codes = [], [], set()
    for model, _ in typings:
        posterior = bl.fit(trace, model, default_priors=priors)
        # The mode is that of the posterior, which a logarithmic prior pulls towards low rates.
        points = [posterior.mode(), posterior.sample(500, seed=0)]
        maxima.append(max(np.max(bl.log_likelihood(trace, model, **each)) for each in points))
        evidences.append(posterior.log_evidence)
        codes |= {*posterior.warnings}
    short = bl.log_likelihood(trace, typings[0][0], **typings[0][1]) - min(maxima)
    return typings[0][0].name, short, np.ptp(maxima), np.ptp(evidences), sorted(codes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BlinkWarning)
    limits.held = lambda *_: ({}, {})  # the refit that looks for limits changes none of this
    n, first = [*(int(word) for word in sys.argv[1:] if word.isdecimal()), 0, 0][:2]
    priors, missed = "flat" if "--flat" in sys.argv else "log", 0
    print("     below truth  maxima apart  evidences apart  seconds")
    for number in range(first, first + (n or 40)):
        began = time.process_time()
        name, short, apart, spread, codes = trial(number, priors)
        missed += max(short, spread) > TOLERANCE
        seconds = time.process_time() - began
        print(
            f"{number:3} {short:12.1f} {apart:13.1f} {spread:16.2f} {seconds:8.1f} ", name, *codes
        )
    sys.exit(f"{missed} missed the maximum, or differ in evidence." if missed else 0)
