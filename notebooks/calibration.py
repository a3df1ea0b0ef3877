# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Are the error bars right?
#
# *This notebook is not in the paper.*
#
# A 90% interval should hold the truth for nine traces in ten. We simulate traces whose rates we
# know, and count. The same traces go to a threshold and to an ordinary hidden Markov model.
#
# As committed, this runs only a few traces of each kind. The figure in the manual has 200:
#
#     python -m uv run papermill notebooks/calibration.ipynb full.ipynb \
#         -p repeats 200 -p figure_folder figures

# %% tags=["parameters"]
repeats = 6  # traces of each kind
seed = 0  # of the simulations
model = "continuous"  # that the first three methods fit; the traces are always continuous
regimes = {  # bins; then the ranges of rate_on, rate_off, fluorescence and background, per bin
    "clear": [10_000, [0.005, 0.05], [0.005, 0.05], [10, 30], [1, 5]],
    "high background": [10_000, [0.005, 0.05], [0.005, 0.05], [10, 30], [60, 100]],
    "dim": [10_000, [0.005, 0.05], [0.005, 0.05], [0.3, 0.8], [0.02, 0.15]],
    "fast": [2_000, [1.5, 4.5], [1, 3], [8, 16], [1, 5]],
    "lopsided": [10_000, [0.001, 0.01], [0.3, 1.5], [10, 30], [1, 5]],
    "short": [100, [0.02, 0.2], [0.02, 0.2], [10, 30], [1, 5]],
}
figure_folder = None  # where to save the figure; None saves nothing

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from tqdm import tqdm

import blinklib as bl

plt.style.use(bl.plot.STYLE)
NAMES = bl.Continuous().parameters
LEVELS = np.array([0.5, 0.9, 0.99])
SHARES = np.concatenate([[0.5], (1 - LEVELS) / 2, (1 + LEVELS) / 2])

# %% [markdown]
# ## Five methods
#
# Each gives a median and the ends of three intervals.
#
# - **fit, true prior.** Each trace's true values are drawn from flat ranges, and `fit` is given
#   those same ranges. Bayes' theorem then *guarantees* nominal coverage, so any shortfall beyond
#   chance is a fault in the likelihood or the sampler.
# - **fit, default prior** is what you get with no ranges: flat in the logarithm of each rate, which
#   favours no time scale. Nothing guarantees its coverage.
# - **fit, flat prior** has the paper's `default_priors="flat"`, which gives fast rates most of its
#   weight. That matters wherever the data do not outweigh the prior.
# - **single-step** is the model that hmmlearn fits, here with a full posterior. Its chances become
#   rates by $r = -\ln(1 - p)$.
# - **threshold** lies midway between the two peaks. We give it its best form: the rate is the
#   inverse of the mean dwell time, with the error that so many exponential times would have.


# %%
def by_fit(trace, **priors):
    posterior = bl.fit(trace, model, **priors)
    return {name: posterior.quantile(name, SHARES) for name in NAMES}


def by_single_step(trace):
    posterior = bl.fit(trace, "single-step", default_priors="flat")
    return {f"rate_{to}": -np.log1p(-posterior.quantile(f"p_{to}", SHARES)) for to in ("on", "off")}


def by_threshold(trace):
    on, off = bl.threshold.dwell_times(trace, bl.threshold.rules(trace)["midpoint"])
    # With no whole dwell time the result is NaN, which holds no truth.
    times = {"rate_on": off, "rate_off": on}
    return {name: stats.gamma.ppf(SHARES, len(t)) / t.sum() for name, t in times.items()}


# %%
def trial(regime, number):
    n_bins, *ranges = regimes[regime]
    rng = np.random.default_rng([seed, list(regimes).index(regime), number])
    priors = dict(zip(NAMES, ranges, strict=True))
    truth = {name: rng.uniform(*ends) for name, ends in priors.items()}
    trace = bl.simulate("continuous", n_bins, seed=rng, **truth)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BlinkWarning)  # doubtful traces count too
        answers = {
            "fit, true prior": by_fit(trace, **priors),
            "fit, default prior": by_fit(trace),
            "fit, flat prior": by_fit(trace, default_priors="flat"),
            "single-step": by_single_step(trace),
            "threshold": by_threshold(trace),
        }
    return [
        [regime, method, name, *(ends / truth[name])]
        for method, answer in answers.items()
        for name, ends in answer.items()
    ]


# %% [markdown]
# ## The trials
#
# Every answer is divided by its truth, so an interval holds the truth if it holds 1.

# %%
cases = [(regime, number) for regime in regimes for number in range(repeats)]
if many := len(cases) > 100:
    os.environ["BLINKLIB_THREADS"] = "1"  # a process for each core instead
pool = Parallel(-1 if many else 1, return_as="generator")
found = tqdm(pool(delayed(trial)(*case) for case in cases), total=len(cases), disable=not many)
trials = pd.DataFrame(
    [row for rows in found for row in rows], columns=["regime", "method", "name", *SHARES]
).set_index(["regime", "method", "name"])

median, low, high = trials.iloc[:, 0], trials.iloc[:, 1:4], trials.iloc[:, 4:]
held = ((low <= 1) & (high >= 1).to_numpy()).set_axis([f"{p:.0%}" for p in LEVELS], axis=1)
groups = {"level": ["regime", "method", "name"], "sort": False}
coverage = held.groupby(**groups).mean()

# %% [markdown]
# The table is for the two rates together, in per cent. `bias` is the median error of the estimate,
# and `width` is the median width of the 90% interval.

# %%
errors = pd.DataFrame({"bias": median - 1, "width": high.iloc[:, 1] - low.iloc[:, 1]})
is_rate = trials.index.get_level_values("name").str.startswith("rate")
both = {"level": ["regime", "method"], "sort": False}
summary = held[is_rate].groupby(**both).mean().join(errors[is_rate].groupby(**both).median())
print((100 * summary).to_string(float_format="{:.1f}".format if many else "{:.0f}".format))

# %% [markdown]
# ## Where each method can be trusted
#
# (a–c) The share of traces whose interval holds the truth. A right method stays in the grey band,
# the 99% range of chance. (d) The estimate over the truth: its median, and the range for 90% of the
# traces. In each pair of marks, the upper is `rate_on` and the lower is `rate_off`.

# %%
figure, axes = plt.subplots(1, 4, sharey=True, figsize=(7.6, 6.2), width_ratios=(2, 2, 2, 3))
methods = trials.index.unique("method")
ratios = median.groupby(**groups).quantile([0.05, 0.5, 0.95])
for m, (method, marker) in enumerate(zip(methods, "osvD^", strict=True)):
    for r, regime in enumerate(regimes):
        for n, name in enumerate(NAMES[:2]):
            y, look = r + 0.18 * (m - 2) + 0.08 * (n - 0.5), {"color": f"C{m}", "ms": 3.5}
            for ax, share in zip(axes, coverage.loc[regime, method, name], strict=False):
                ax.plot(100 * share, y, marker, clip_on=False, **look)
            first, middle, last = (ratios[regime, method, name, q] for q in (0.05, 0.5, 0.95))
            axes[3].plot([first, last], [y, y], lw=0.8, **look)
            axes[3].plot(middle, y, marker, label=None if r or n else method, **look)
for ax, level in zip(axes, LEVELS, strict=False):
    ax.axvspan(*100 * np.array(stats.binom.interval(0.99, repeats, level)) / repeats, fc="0.85")
    ax.set(xlim=(-4, 104), xticks=[0, 50, 100], xlabel=f"held by the\n{level:.0%} interval (%)")
axes[3].axvline(1, color="0.6", lw=0.8, zorder=0)
axes[3].set(xscale="log", xlabel="estimate / truth")
axes[3].xaxis.set(major_formatter="{x:g}", minor_formatter=plt.NullFormatter())
if np.ptp(np.log10(axes[3].get_xlim())) < 1.5:
    axes[3].xaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
for ax in axes:
    ax.set_yticks(np.arange(len(regimes) - 1) + 0.5, minor=True)
    ax.grid(axis="y", which="minor", lw=0.5)
    ax.tick_params(axis="y", which="both", length=0)
axes[0].set_yticks(range(len(regimes)), regimes)
axes[0].set_ylim(len(regimes) - 0.5, -0.5)
figure.legend(loc="outside upper center", ncols=5)
bl.plot.letter(*axes)
bl.plot.save(figure, figure_folder, "calibration")

# %% [markdown]
# ## The test of the sampler
#
# With the true prior, every parameter, regime and level must be nominal within binomial error.
# Among so many counts a few will lie far out, so the limit allows for their number.

# %%
exact = coverage.xs("fit, true prior", level="method")
hits = (exact.to_numpy() * repeats).round()
tails = np.minimum(
    stats.binom.cdf(hits, repeats, LEVELS), stats.binom.sf(hits - 1, repeats, LEVELS)
)
p_values = np.minimum(2 * tails, 1)
print("Over all regimes and parameters:", *(f"{100 * share:.1f}%" for share in exact.mean()))
print(f"{(p_values < 0.05).sum()} of {p_values.size} counts lie outside their 95% range.")
print(f"The smallest p-value is {p_values.min():.2g}, and the limit is {0.01 / p_values.size:.2g}.")
assert p_values.min() > 0.01 / p_values.size, "The intervals do not hold the truth as they should."

# %% [markdown]
# ## Conclusion
#
# Trust a method where its marks lie in the grey bands. Too few traces make those bands wide, so
# draw conclusions from the full run, which the manual's page on calibration discusses.
#
# Things to try:
#
# - Add a regime like your own emitter, with its length and brightness, as in
#   `regimes["mine"] = [5000, [0.01, 0.1], [0.1, 0.5], [3, 6], [0.5, 1]]`.
# - Set `model = "multi-step:2"`. With enough repeats the test fails on the fast traces.
