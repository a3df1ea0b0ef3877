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
# # 7. Which state was it in?
#
# *Paper: section 5, Fig. 11.*
#
# So far we have summed over the hidden states to get at the rates. Sometimes the states are what we
# want: to select the photons of the bright periods, say. How well can they be recovered?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {"p_on": 0.03, "p_off": 0.05, "fluorescence": 5, "background": 5}  # per bin
n_bins = 400  # the length of the trace in Fig. 11
lengths = [25, 100, 400, 1600]  # for seeing what more data bring
truth_1c = {}  # changes to the true values of trace 1c, such as {"fluorescence": 100}
repeats = 6  # fresh traces for each length; the full size is 40
figure_folder = None  # where to save the figure; None saves nothing

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import blinklib as bl

plt.style.use(bl.plot.STYLE)
fit = partial(bl.fit, default_priors="flat")  # the paper's priors
warnings.simplefilter("ignore", bl.BlinkWarning)  # each table shows its own warnings
model = bl.SingleStep()

# %% [markdown]
# ## The method
#
# The likelihood $D_0 R_1 \cdots R_N \vec 1$ sums over all paths. To keep only the paths that are on
# at the start of bin $k$, cut the product there, and keep the on component of both halves:
#
# $$P(s = \text{on},\ \vec c \mid \theta) = \big[ D_0 R_1 \cdots R_{k-1} \big]_\text{on} \;
# \big[ R_k \cdots R_N \vec 1 \, \big]_\text{on} .$$
#
# The first factor holds what the past says, and the second what the future says. One sweep forwards
# and one backwards give both for every $k$. Dividing by the likelihood gives the probability of
# being on, for given parameters $\theta$. We do not know those, so we average over their posterior:
#
# $$P(s = \text{on} \mid \vec c) = \int P(s = \text{on} \mid \vec c, \theta) \, P(\theta \mid \vec
# c) \, d\theta .$$
#
# In the paper, the state $s_k$ governs bin $k + 1$. We report each state with the bin that it
# governs.
#
# ## The trace
#
# As in the paper, both levels are known. The values are ours, and make the two states' counts
# overlap. We give the threshold its best chance, at the count where on becomes the likelier state.

# %%
trace = bl.simulate(model, n_bins, seed=seed, **truth)
levels = {name: truth[name] for name in ("fluorescence", "background")}
odds = np.log(truth["p_off"] / truth["p_on"])
with np.errstate(divide="ignore"):  # with no background, a single photon shows the on state
    contrast = np.log1p(np.divide(truth["fluorescence"], truth["background"]))
threshold = (truth["fluorescence"] + odds) / contrast
bl.plot.trace(trace).axhline(threshold, color="C3", linestyle=":", linewidth=1.8)
plt.show()

# %%
posterior = fit(trace, model, **levels)
states = bl.infer_states(posterior)
posterior

# %%
figure, axes = plt.subplot_mosaic(
    "ae;be;ce;de", figsize=(8.2, 4.4), width_ratios=(2.3, 1), height_ratios=(2, 1, 1, 1)
)
bl.plot.trace(trace, ax=axes["a"]).axhline(threshold, color="C3", linestyle=":", linewidth=1.8)
rows = {
    "b": ("threshold", trace.counts > threshold, "C3"),
    "c": ("true state", trace.states, "0.4"),
    "d": ("probability\nof on", states.on_probability, "C0"),
}
for key, (label, values, color) in rows.items():
    axes[key].stairs(values.astype(float), fill=True, color=color)
    axes[key].set(
        ylabel=label, xlim=(0, n_bins), ylim=(0, 1.05), yticks=[0, 1], xlabel="time (bins)"
    )
for key in "abc":
    axes[key].set(xlabel="", xticklabels=[])
bl.plot.regions(posterior, ax=axes["e"], legend=False).set_box_aspect(1.2)
bl.plot.letter(*(axes[key] for key in "abcde"))
bl.plot.save(figure, figure_folder, "fig11_state_inference")

# %% [markdown]
# **Fig. 11.** (a) The counts, and the threshold. (b) The states that the threshold gives. (c) The
# true states. (d) The inferred probability of being on. (e) The 50, 90 and 99% regions of the
# switching probabilities from the same data, with the truth as a red dot.
#
# A lone count across the threshold barely moves the probability, since two switches in a row are
# less likely than a little noise. And where the data leave the state open, the probability says so.
#
# ## What more data bring
#
# We count a bin as wrong if the likelier state is not the true one. For each length we average over
# fresh traces, with more of them for the short lengths. For comparison, we also tell the inference
# the true switching probabilities.


# %%
def scores(trace):
    posterior, told = fit(trace, model, **levels), fit(trace, model, **truth)
    guesses = {"threshold": trace.counts > threshold}
    for name, each in (("inference", posterior), ("true probabilities", told)):
        guesses[name] = bl.infer_states(each).on_probability > 0.5
    wrong = {name: 100 * np.mean(guess != trace.states) for name, guess in guesses.items()}
    return wrong | {"width": np.ptp(posterior.interval("p_on"))}


def mean_scores(length):
    number = int(repeats * max(np.sqrt(400 / length), 1))
    fresh = (bl.simulate(model, length, seed=seed + 1 + n, **truth) for n in range(number))
    return pd.DataFrame(map(scores, fresh)).mean()


# %%
table = pd.DataFrame({length: mean_scores(length) for length in sorted(lengths)}).T
ax = table.drop(columns="width").plot(
    style=["o:", "s-", "^--"], color=["C3", "C0", "C2"], logx=True, figsize=(4.4, 2.8)
)
ax.set(xlabel="length of the trace (bins)", ylabel="wrong bins (%)", ylim=(0, None))
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, columnspacing=1)
plt.show()

# %% [markdown]
# More data pin down the parameters, but the error of the states soon reaches a floor. Only the
# nearby bins say anything about a given state, however long the trace is.
#
# ## The share of a bin spent on
#
# A fast emitter has no single state in a bin, and the paper proposes to infer the share $f$
# instead. The two sweeps give the probability of each pair of states at a bin's edges. Given those
# and the count, the density of $f$ is the integrand of notebook 4,
# $P(c \mid \mu + f\lambda) R_{ij}(f)$. Here it is for trace 1c, with all four parameters unknown.

# %%
fast = bl.paper.trace("1c", seed=seed, **truth_1c)
shares = bl.infer_states(fit(fast))
bl.plot.states(shares, stop=80)
plt.show()

# %% [markdown]
# The obvious estimate would be to scale each count between the two levels. We grant it the true
# levels, and compare. A share of exactly 0 or 1 has a probability of its own, so an interval that
# ends there holds more than its 95%.

# %%
low, high = shares.fraction_interval(0.95)
covered = np.mean((low <= fast.on_fraction) & (fast.on_fraction <= high))
scaled = np.clip((fast.counts - fast.truth["background"]) / fast.truth["fluorescence"], 0, 1)
misses = [
    np.sqrt(np.mean((guess - fast.on_fraction) ** 2)) for guess in (shares.on_fraction, scaled)
]

# %% [markdown]
# ## The paper's claims

# %%
here, short, long = scores(trace), table.iloc[0], table.iloc[-1]
changes = [
    np.count_nonzero(np.diff(path))
    for path in (trace.counts > threshold, states.on_probability > 0.5, trace.states)
]
span = f"from {min(lengths):,} to {max(lengths):,} bins"
claims = bl.paper.Claims()
claims["Inference beats the threshold"] = (
    f"{here['inference']:.1f}% of the bins are wrong, against {here['threshold']:.1f}%; "
    f"on long fresh traces, {long['inference']:.1f}% against {long['threshold']:.1f}%"
)
claims["Small fluctuations are filtered out"] = (
    "the threshold sees {} switches and the inference {}, of a true {}".format(*changes)
)
claims["With more data the regions converge"] = (
    f"{span}, the interval of p_on shrinks from {short['width']:.2f} to {long['width']:.3f}"
)
claims["and the states become much more accurate"] = (
    f"only up to a point: {span}, wrong bins go from {short['inference']:.1f}% to "
    f"{long['inference']:.1f}%, and with the true probabilities they are "
    f"{long['true probabilities']:.1f}%"
)
claims["For fast switching, infer the share on"] = (
    f"its rms error is {misses[0]:.2f}, against {misses[1]:.2f} for scaled counts; "
    f"the 95% interval holds the truth in {covered:.0%} of the bins"
)
claims

# %% [markdown]
# ## Conclusion
#
# The same matrices that give the rates give the states, each with its probability. Do not take
# rates from the likeliest path, though: it smooths short visits away. For dwell times, draw whole
# histories with `states.dwell_times`, which also has the switches within a bin.
#
# Things to try:
#
# - Set `truth["fluorescence"] = 2`. The threshold gives noise, while the probability still
#   follows the long periods.
# - Set `truth_1c = {"fluorescence": 200}`. A bright emitter's count fixes the share of each bin
#   closely.
