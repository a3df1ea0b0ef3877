"""blinklib beside hmmlearn, dynamax and emcee, on the same traces in one run. About 5 minutes.

python -m uv run --extra peers python benchmarks/speed.py [PART ...]
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from contextlib import contextmanager

import numpy as np
import peers
from timing import missed, report, seconds

import blinklib as bl
from blinklib.inference.encoding import Encoded
from blinklib.kernels.forward import forward
from blinklib.kernels.lanes import LANES, aligned, fixed, kernel, load, store
from blinklib.sampling.weights import effective_size

CLEAR = {"rate_on": 0.01, "rate_off": 0.005, "fluorescence": 20, "background": 10}
RIDGE = {"rate_on": 3, "rate_off": 2, "fluorescence": 12, "background": 3}
DIM = {"rate_on": 0.01, "rate_off": 0.01, "fluorescence": 1.0, "background": 0.1}
BRIGHT = {"fluorescence": 9000, "background": 1000}


def simulated(n_bins, truth=CLEAR):
    return bl.simulate("continuous", n_bins, seed=1, **truth)


@contextmanager
def cores(n):
    """Confine all threads, since JAX has no setting that does."""
    if sys.platform != "linux":
        sys.exit("Figures per core need Linux.")
    allowed = os.sched_getaffinity(0)

    def confine(chosen):
        for thread in os.listdir("/proc/self/task"):
            os.sched_setaffinity(int(thread), chosen)

    confine(sorted(allowed)[:n])
    try:
        yield
    finally:
        confine(allowed)


def likelihood():
    trace, axes = simulated(10_000), [np.linspace(0.5, 1.5, 20) * v for v in CLEAR.values()]
    few = np.column_stack([np.random.default_rng(i).choice(a, 1024) for i, a in enumerate(axes)])

    def ours(model, values):
        return bl.log_likelihood(trace, model, **dict(zip(model.parameters, values, strict=True)))

    with cores(1):
        hmm, dynamax = peers.hmm(*few[0]), peers.dynamax_likelihood(trace.counts)
        exact = ours(bl.SingleStep(), few.T)
        np.testing.assert_allclose(hmm.score(trace.counts[:, None]), exact[0], rtol=1e-11)
        np.testing.assert_allclose(dynamax(few), exact, rtol=1e-11)
        single, continuous, score, *batches = seconds(
            lambda: ours(bl.SingleStep(), np.ix_(*axes)),
            lambda: ours(bl.Continuous(), np.ix_(*axes)),
            lambda: [hmm.score(trace.counts[:, None]) for _ in range(50)],
            *(lambda n=n: dynamax(few[:n]) for n in (16, 64, 256, 1024)),
        ) / [20**4, 20**4, 50, 16, 64, 256, 1024]
    report("Likelihood on a grid, one core: ns per bin and point", single / 10_000 * 1e9)
    report("    times faster than hmmlearn's score", score / single, least=400)
    report("    times faster than dynamax at its best batch size", min(batches) / single, least=75)
    report("    Continuous against SingleStep", continuous / single, most=1.5)


def dim():
    """Under one count a bin, where pairs of symbols shorten the trace most."""
    trace, axes = simulated(10_000, DIM), [np.linspace(0.5, 1.5, 20) * v for v in DIM.values()]
    mesh = dict(zip(bl.SingleStep().parameters, np.ix_(*axes), strict=True))
    with cores(1):
        hmm = peers.hmm(*(axis[0] for axis in axes))
        exact = bl.log_likelihood(trace, "single-step", **mesh).flat[0]
        np.testing.assert_allclose(hmm.score(trace.counts[:, None]), exact, rtol=1e-11)
        ours, score = seconds(
            lambda: bl.log_likelihood(trace, "single-step", **mesh),
            lambda: [hmm.score(trace.counts[:, None]) for _ in range(50)],
        ) / [20**4, 50]
    what = f"The same at {trace.counts.mean():.1f} counts a bin: times faster than score"
    report(what, score / ours, least=1000)


@kernel
def multiply_adds(vectors, n):
    """Independent chains that never leave the registers."""
    a, b, c = load(vectors, (0,)), load(vectors, (1,)), load(vectors, (2,))
    d, e, f = load(vectors, (3,)), load(vectors, (4,)), load(vectors, (5,))
    for _ in range(n):
        a, b, c, d, e, f = a * a + a, b * b + b, c * c + c, d * d + d, e * e + e, f * f + f
    store(vectors, (0,), a + b + c + d + e + f)


@kernel
def fewer_multiply_adds(vectors, n):
    """The same for processors with fewer registers."""
    a, b, c = load(vectors, (0,)), load(vectors, (1,)), load(vectors, (2,))
    for _ in range(n):
        a, b, c = a * a + a, b * b + b, c * c + c
    store(vectors, (0,), a + b + c)


def peak():
    data, n = Encoded.of([simulated(10_000)], bl.Continuous().detector), 10**7
    points = {name: np.full((1, 64, LANES), value, float) for name, value in CLEAR.items()}
    tables, sequences = bl.Continuous().tables(data.readings).scaled(points), data.shortened(2)
    start, out, zeros = np.ones((64, 2, LANES)), aligned(1, 64, LANES), np.zeros((6, LANES))
    arguments = (*tables, *sequences, start, aligned(len(sequences.uses), 2, 2, LANES), out)
    bare, *best = seconds(
        lambda: forward(fixed(2), *arguments),
        lambda: multiply_adds(zeros, n),
        lambda: fewer_multiply_adds(zeros, n),
    ) / [4 * 64 * len(sequences.symbols), 6 * n, 3 * n]
    report("The bare kernel: % of the processor's multiply-add peak", 100 * min(best) / bare)


def grid():
    """In new processes, whose peak memory is the grid's."""
    script = f"""
import resource, time, numpy as np, blinklib as bl
trace = bl.simulate("continuous", 10_000, seed=1, **{RIDGE})
rates, levels = np.linspace(0, 8, 70), np.linspace(0, 18, 70)
axes = dict(zip(bl.Continuous().parameters, (rates, rates, levels, levels)))
bl.find_mode(trace, "continuous")
begun = time.perf_counter()
evidence = bl.grid_posterior(trace, "continuous", **axes).log_evidence
status = open("/proc/self/status").read()
print(time.perf_counter() - begun, evidence, status.split("VmHWM:")[1].split()[0])
"""
    one, two = (np.array(python(script, BLINKLIB_THREADS=n).split(), float) for n in "12")
    assert one[1] == two[1]
    report("The paper's 70^4 grid on two threads: seconds", two[0])
    report("    times faster than on one", one[0] / two[0], least=1.8)
    report("    peak memory of the process, GB", two[2] * 1024 / 1e9, most=1)


def python(script, **settings):
    command = [sys.executable, "-W", "ignore", "-c", script]
    return subprocess.check_output(command, env=os.environ | settings, text=True)


def em():
    for n_bins, most in ((10**4, 4), (10**5, 1), (10**6, 1)):
        trace = simulated(n_bins)
        same = bl.fit(trace, "single-step").summary()
        assert (abs(peers.em(trace.counts) - same["median"]) < 0.5 * same["sd"]).all()
        works = (lambda t=trace: bl.fit(t), lambda t=trace: peers.em(t.counts))
        ours, theirs = seconds(*works, repeat=21 if n_bins < 10**6 else 5)
        report(f"fit on {n_bins:,} bins of clear blinking: ms", 1e3 * ours)
        report("    against one hmmlearn EM fit", ours / theirs, most=most)
        with cores(1):
            report("    the same on one core", np.divide(*seconds(*works)))


def emcee():
    trace = simulated(10_000)
    same = bl.fit(trace, "single-step", default_priors="flat")  # as the peer has them
    begun = time.perf_counter()
    chain, memory = peers.emcee_chain(trace.counts, same.sample(16, seed=0).to_numpy())
    theirs = (time.perf_counter() - begun) / (chain[..., 0].size / memory)
    summary, draws = same.summary(), chain.reshape(-1, 4)
    assert (abs(draws.mean(axis=0) - summary["mean"]) < 0.15 * summary["sd"]).all()
    np.testing.assert_allclose(draws.std(axis=0), summary["sd"], rtol=0.1)
    with cores(1):
        ours = seconds(lambda: bl.fit(trace))[0] / effective_size(bl.fit(trace)._density.weights)
    report("fit on one core: times faster than emcee per effective draw", theirs / ours, least=500)


def hard():
    truths = (CLEAR, RIDGE, CLEAR | BRIGHT, RIDGE | BRIGHT)
    traces = [simulated(10_000, truth) for truth in truths]
    clear, ridge, bright, both = seconds(*(lambda t=t: bl.fit(t) for t in traces))
    report("fit against the clear trace: the ridge of Fig. 1c", ridge / clear, most=10)
    report("    10,000 counts per bin", bright / clear, most=50)
    report("    10,000 counts per bin, switching as fast as Fig. 1c", both / clear, most=50)


def long():
    traces = [simulated(n_bins) for n_bins in (10**6, 10**7)]
    posteriors = list(map(bl.fit, traces))
    for work, inputs in ((bl.fit, traces), (bl.infer_states, posteriors)):
        small, large = seconds(*(lambda w=work, x=x: w(x) for x in inputs), repeat=2)
        tracemalloc.start()
        work(inputs[1])
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        report(f"{work.__name__} on 10^7 bins: seconds", large)
        report("    against 10^6 bins", large / small, most=12)
        report("    bytes per bin", memory / 10**7, most=100)


def start():
    first = f"import blinklib as bl; bl.fit(bl.simulate('continuous', 2000, seed=1, **{CLEAR}))"
    ours, theirs = seconds(
        lambda: python(first), lambda: python("import numpy, scipy.stats, pandas, numba")
    )
    report("Import and a first fit, against importing what it stands on", ours / theirs, most=2)
    with tempfile.TemporaryDirectory() as empty:
        cold = timeit.timeit(lambda: python(first, NUMBA_CACHE_DIR=empty), number=1)
    report("    seconds more the first time ever, to compile", cold - ours)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BlinkWarning)
    os.environ["BLINKLIB_PROGRESS"] = "0"
    parts = {
        part.__name__: part for part in (em, hard, emcee, long, start, peak, grid, likelihood, dim)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
    sys.exit(f"{len(missed)} of the targets were missed." if missed else 0)
