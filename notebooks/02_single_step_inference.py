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
# # 2. Inference with the single-step model
#
# *Paper: section 2.2, Figs 4 and 5.*
#
# In trace 1b the counts of the two states overlap, so no bin can be assigned with certainty. Can we
# still find the switching probabilities, and say how well we know them?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true values of trace 1b, such as {"background": 200}
n_bins = None  # its length; None keeps 10,000
fast_truth = {"p_on": 0.8, "p_off": 0.9, "fluorescence": 20, "background": 10}  # for Fig. 5
fast_bins = 1000  # that trace's length
grid_size = 24  # values on each of the grid's four axes; the full size is 50
repeats = 10  # fresh traces for testing the claims; the full size is 100
figure_folder = None  # where to save the figures; None saves nothing

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import poisson

import blinklib as bl

plt.style.use(bl.plot.STYLE)
fit = partial(bl.fit, default_priors="flat")  # the paper's priors
warnings.simplefilter("ignore", bl.BlinkWarning)  # each table shows its own warnings
model = bl.SingleStep()

# %% [markdown]
# ## The model
#
# The emitter keeps its state for a whole bin. At the bin's end it switches on with probability
# $\alpha$ (`p_on`), or off with probability $\beta$ (`p_off`). With flat priors, Bayes' rule makes
# the posterior proportional to the likelihood of the counts $\vec c$:
#
# $$P(\alpha, \beta \mid \vec c) \propto \iint P(\vec c \mid \alpha, \beta, \lambda, \mu) \,
# d\lambda \, d\mu .$$
#
# The likelihood is a sum over all $2^N$ paths that the hidden state could have taken, which is
# hopeless for $N = 10{,}000$. But each path's probability is a product of one factor per bin, and
# that factor involves only the states at the bin's two edges. Collect the four possibilities in a
# matrix, with a row for the start state and a column for the end state (off first):
#
# $$R_t = \begin{pmatrix} P(c_t \mid \mu) & 0 \\ 0 & P(c_t \mid \mu + \lambda) \end{pmatrix}
# \begin{pmatrix} 1 - \alpha & \alpha \\ \beta & 1 - \beta \end{pmatrix}.$$
#
# Multiplying two matrices sums over the state between them, so the sum over all paths is
#
# $$P(\vec c \mid \alpha, \beta, \lambda, \mu) = D_0 \, R_1 R_2 \cdots R_N \begin{pmatrix} 1 \\ 1
# \end{pmatrix}.$$
#
# The row $D_0$ holds the probabilities of the first state. The paper leaves it open, and we take
# the long-run shares $(\beta, \alpha) / (\alpha + \beta)$. The paper writes the transpose of all
# this, acting on columns.
#
# ## The trace

# %%
trace = bl.paper.trace("1b", seed=seed, n_bins=n_bins, **truth)
print(*trace.notes)
bl.plot.trace(trace)
plt.show()

# %% [markdown]
# ## The likelihood by hand
#
# The product would soon be too small for a computer's numbers. So after each bin we divide the row
# by its sum, and add up the logarithms of those sums.


# %%
def by_hand(counts, p_on, p_off, fluorescence, background):
    switching = np.array([[1 - p_on, p_on], [p_off, 1 - p_off]])
    row, total = np.array([p_off, p_on]) / (p_on + p_off), 0.0  # D_0
    for emission in poisson.pmf(counts[:, None], [background, background + fluorescence]):
        row = row @ (np.diag(emission) @ switching)  # times R_t
        row, total = row / row.sum(), total + np.log(row.sum())
    return total


# %%
ours, library = by_hand(trace.counts, **trace.truth), bl.log_likelihood(trace, model, **trace.truth)
print(f"by hand {ours:.4f}, library {library:.4f}")
assert abs(ours - library) < 1e-10 * abs(library)

# %% [markdown]
# ## The posterior on a grid
#
# The library computes the same product for many parameter values at once. The paper evaluates it on
# a grid over all four parameters, and sums over the two levels. A grid has to be told where to
# look, so we let `bl.fit`, which needs no ranges, scout ahead.

# %%
scout = fit(trace, model)
spans = {name: scout.quantile(name, [1e-4, 1 - 1e-4]) for name in model.parameters}
axes = {name: np.linspace(*span, grid_size) for name, span in spans.items()}
posterior = bl.grid_posterior(trace, model, **axes)
posterior

# %%
figure = bl.plot.posterior(posterior)
bl.plot.save(figure, figure_folder, "fig04_single_step_inference")

# %% [markdown]
# **Fig. 4.** (a) The smallest regions that hold 50, 90 and 99% of the posterior of the switching
# probabilities of trace 1b. (b) The marginals, with their 95% intervals shaded. Red marks the
# truth.
#
# The levels are known far better than the probabilities. Every bin informs the levels, but only
# the few dozen switches inform `p_on` and `p_off`.
#
# ## A trace that does not look like blinking
#
# Nothing in the method assumes that switches are rare. With the paper's $\alpha = 0.8$ and
# $\beta = 0.9$, the emitter changes state after most bins. (The levels and the length are ours.)

# %%
fast_trace = bl.simulate(model, fast_bins, seed=seed, **fast_truth)
fast_posterior = fit(fast_trace, model)
figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.9), width_ratios=(3, 2))
bl.plot.trace(fast_trace.between(0, 150), ax=left)
bl.plot.regions(fast_posterior, ax=right)
bl.plot.letter(left, right)
bl.plot.save(figure, figure_folder, "fig05_high_switching_probability")

# %% [markdown]
# **Fig. 5.** (a) The first 150 bins of a trace with high switching probabilities. (b) Their
# posterior, from the whole trace.
#
# ## The paper's claims
#
# The paper says that the inference converges on the true values, whatever they are. One trace
# cannot show that: an honest 90% region misses the truth one time in ten. So we also ask how often
# it holds the truth on fresh traces, and whether the intervals shrink as $1/\sqrt{N}$.


# %%
def level_of_truth(posterior):
    return posterior.credible_level(
        **{name: posterior.trace.truth[name] for name in ("p_on", "p_off")}
    )


def verdict(posterior):
    length, values = len(posterior.trace), posterior.trace.truth
    fresh = (bl.simulate(model, length, seed=seed + 1 + n, **values) for n in range(repeats))
    held = sum(level_of_truth(fit(each, model)) < 0.9 for each in fresh)
    return (
        f"the truth is on the edge of the {level_of_truth(posterior):.0%} region; "
        f"the 90% region holds it for {held} of {repeats} fresh traces"
    )


# %%
longer = fit(bl.simulate(model, 100 * fast_bins, seed=seed, **fast_truth), model)
shrinkage = np.ptp(fast_posterior.interval("p_on")) / np.ptp(longer.interval("p_on"))
claims = bl.paper.Claims()
claims["The inference finds the probabilities of 1b (Fig. 4)"] = verdict(posterior)
claims["It also finds high probabilities (Fig. 5)"] = verdict(fast_posterior)
claims["It converges"] = (
    f"100 times the bins make the interval of p_on {shrinkage:.0f} times narrower"
)
claims

# %% [markdown]
# ## Conclusion
#
# A product of $2 \times 2$ matrices gives the exact posterior, with no choices beyond the model and
# the priors. The next notebook holds it against the threshold method.
#
# Things to try:
#
# - Set `truth = {"background": 1000}`. The blinking all but vanishes from the plot; does it vanish
#   from the posterior?
# - Set `n_bins = 1000`. With only a handful of switches the posterior is wide and skewed, and says
#   so.
