"""Analog traces beside hmmlearn's Gaussian model, and the cost of excess noise and spikes.

python -m uv run --extra peers python benchmarks/detectors.py
"""

import os
import sys
import warnings

import numpy as np
from hmmlearn.hmm import GaussianHMM
from timing import missed, report, seconds

import blinklib as bl

RATES = {"rate_on": 0.03, "rate_off": 0.02}
CAMERA = RATES | {"fluorescence": 400, "background": 500, "noise_off": 60, "noise_on": 90}


def gaussian_em(values):
    """One converged fit. A threshold starts it so near the answer that a few rounds suffice."""
    on = values > np.quantile(values, [0.02, 0.98]).mean()
    p_on, p_off = on[1:][~on[:-1]].mean(), 1 - on[1:][on[:-1]].mean()
    peer = GaussianHMM(2, implementation="scaling", init_params="", n_iter=1000)
    peer.startprob_ = np.array([p_off, p_on]) / (p_on + p_off)
    peer.transmat_ = np.array([[1 - p_on, p_on], [p_off, 1 - p_off]])
    peer.means_ = np.array([[values[side].mean()] for side in (~on, on)])
    peer.covars_ = np.array([[values[side].var()] for side in (~on, on)])
    assert peer.fit(values[:, None]).monitor_.iter < 1000
    return peer.transmat_[[0, 1], [1, 0]]


def analog():
    short, long = (
        bl.simulate("continuous", n, analog=True, seed=1, **CAMERA) for n in (10**5, 10**6)
    )
    same = bl.fit(short, "single-step").summary()[:2]
    assert (abs(gaussian_em(short.values) - same["median"]) < 0.5 * same["sd"]).all()
    ours, theirs, longer = seconds(
        lambda: bl.fit(short), lambda: gaussian_em(short.values), lambda: bl.fit(long), repeat=7
    )
    report("fit on 100,000 analog frames: ms", 1e3 * ours)
    report("    against one GaussianHMM fit", ours / theirs, most=1)
    report("    10^6 frames against 10^5", longer / ours, most=12)


def excess_noise():
    for top, noise in ((20, 0.15), (20, 0), (400, 0.05), (10_000, 0.02)):
        light = {"fluorescence": 0.9 * top, "background": 0.1 * top, "noise": noise}
        trace = bl.simulate("continuous+noise", 10_000, seed=1, **RATES, **light)
        works = (lambda t=trace: bl.fit(t), lambda t=trace: bl.fit(t, "continuous+noise"))
        plain, noisy = seconds(*works, repeat=3)
        what = f"+noise against the plain fit, at {top:,} counts with a noise of {noise}"
        report(what, noisy / plain, most=5)


def spikes():
    counts = bl.simulate(
        "continuous", 10_000, seed=1, fluorescence=20, background=3, **RATES
    ).counts
    traces = [np.where(np.arange(10_000) % 2000 == 7, height, counts) for height in (200, 10**7)]
    works = [lambda t=t: bl.fit(t, "continuous+spikes") for t in traces]
    plain, low, high = seconds(lambda: bl.fit(counts), *works)
    report("+spikes with five of 200 counts, against the plain fit without them", low / plain)
    report("    with five of 10^7 counts", high / plain)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BlinkWarning)
    os.environ["BLINKLIB_PROGRESS"] = "0"
    for part in (analog, excess_noise, spikes):
        part()
    sys.exit(f"{len(missed)} of the targets were missed." if missed else 0)
