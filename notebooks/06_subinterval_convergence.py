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
# # 6. Between the two: several steps in each bin
#
# *Paper: section 4, Figs 9 and 10.*
#
# The single-step model fails when a bin is too long to have one state. Suppose we cut each bin into
# $d$ sub-steps, and let the emitter switch after each. How many does it take?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true levels for Fig. 9, such as {"fluorescence": 30}
n_bins = None  # the length of those traces; None keeps 10,000
map_size = 16  # traces on the diagonal of Fig. 8; the paper has 150
faster_rates = [3, 4, 5]  # three more, beyond the map
truth_1c = {}  # changes to the true values of trace 1c, for Fig. 10
grid_size = 70  # values on each axis for Fig. 10
whole_grid = False  # True computes all the points, as the paper does; False skips the empty part
repeats = 3  # fresh traces for testing the claims; the full size is 20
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
settings = {"n_bins": n_bins, **truth}

# %% [markdown]
# ## The model, by halving
#
# A sub-step is a small single-step bin. Its levels are $\mu/d$ and $(\mu + \lambda)/d$, and its
# chances to switch are $1 - e^{-r/d}$. Call its table $R^{(1/d)}_{ij}(c)$.
#
# Two stretches of length $t/2$ make one of length $t$. Their counts must add up, and the first must
# end in the state $k$ in which the second starts:
#
# $$R^{(t)}_{ij}(c) = \sum_{k} \sum_{n=0}^{c} R^{(t/2)}_{ik}(n) \, R^{(t/2)}_{kj}(c - n).$$
#
# That is a matrix product in which multiplication has become convolution. Each round doubles the
# length, so $\log_2 d$ rounds reach a whole bin, and $d$ must be a power of two.


# %%
def by_halving(d, counts, rate_on, rate_off, fluorescence, background):
    on, off = 1 - np.exp(-rate_on / d), 1 - np.exp(-rate_off / d)
    dark, bright = (
        poisson.pmf(counts, background / d),
        poisson.pmf(counts, (background + fluorescence) / d),
    )
    table = [[(1 - on) * dark, on * dark], [off * bright, (1 - off) * bright]]
    for _ in range(int(np.log2(d))):
        table = [
            [
                sum(np.convolve(table[i][k], table[k][j])[: len(counts)] for k in (0, 1))
                for j in (0, 1)
            ]
            for i in (0, 1)
        ]
    return np.moveaxis(table, -1, 0)


# %% [markdown]
# The library takes a quicker way: it works out how many of the sub-steps are on, which does not
# involve the counts. We hold it against the recursion, for the values of trace 1c.

# %%
trace_1c = bl.paper.trace("1c", seed=seed, **truth_1c)
brightest = trace_1c.truth["background"] + trace_1c.truth["fluorescence"]
counts, depths = np.arange(poisson.isf(1e-12, brightest) + 1), 2 ** np.arange(11)
tables = [bl.MultiStep(d).bin_probabilities(counts, **trace_1c.truth) for d in depths]
for d, table in zip(depths, tables, strict=True):
    assert np.allclose(table, by_halving(d, counts, **trace_1c.truth), rtol=1e-9, atol=1e-200)

# %% [markdown]
# As $d$ grows, the table must become the continuous one. Each switch is misplaced by up to one
# sub-step, so the distance between the two (the probability that has to be moved) should fall as
# $1/d$.

# %%
limit = bl.Continuous().bin_probabilities(counts, **trace_1c.truth)
distances = np.array([np.abs(table - limit).sum() / 4 for table in tables])
figure, ax = plt.subplots(figsize=(4, 2.8))
ax.loglog(depths, distances, "o", label="multi-step model")
ax.loglog(depths, distances[-1] * depths[-1] / depths, "--", label="$1/d$")
ax.set(xlabel="sub-steps per bin $d$", ylabel="distance from the continuous table")
ax.legend()
print(f"The distance is {distances[4]:.3f} at d = 16, and {distances[-1]:.5f} at d = 1024.")

# %% [markdown]
# ## The error against the rate
#
# We take the traces on the diagonal of Fig. 8, where both rates are equal, and three faster ones.
# (Their rates, the levels and the length are this workbook's choice.) The fastest on the map looks
# like this.

# %%
fastest = bl.paper.map_rates(map_size)[-1]
trace = bl.paper.map_trace(fastest, fastest, seed=seed, **settings)
print(*trace.notes)
bl.plot.trace(trace.between(0, 300))
plt.show()

# %% [markdown]
# As before, the error is the distance from the true rates to the posterior's mode, with both levels
# left free. A relative error of 25% is then a distance of $0.25 \sqrt{2} \, r$.


# %%
def errors(d, rates, seeds=seed):
    pairs = np.stack([rates, rates], axis=-1)
    return np.linalg.norm(
        bl.paper.inferred_rates(bl.MultiStep(d), pairs, seed=seeds, **settings) - pairs, axis=-1
    )


rates = np.append(bl.paper.map_rates(map_size), sorted(faster_rates))
curves = {d: errors(d, rates) for d in (1, 2, 4, 8)}
posteriors = {d: fit(trace, bl.MultiStep(d)) for d in curves}

# %%
figure, ax = plt.subplots(figsize=(6.2, 4.6))
looks = {1: ("C5", "o"), 2: ("C1", "s"), 4: ("C2", "^"), 8: ("C0", "D")}
for d, (color, marker) in looks.items():
    ax.plot(
        rates[:map_size],
        curves[d][:map_size],
        marker,
        color=color,
        markersize=np.clip(200 / map_size, 2, 4),
    )
    ax.plot(
        rates[map_size - 1 :],
        curves[d][map_size - 1 :],
        ":",
        color=color,
        marker=marker,
        markevery=slice(1, None),
        markersize=5,
        label=f"$d = {d}$",
    )
reach = np.array([0, 1.03 * rates.max()])
ax.fill_between(reach, 0.25 * np.sqrt(2) * reach, color="0.88", zorder=0, label="within 25%")
ax.set(
    xlim=reach,
    ylim=(0, 1.5 * reach[1]),
    xlabel=r"true switching rates $r_\alpha = r_\beta$ (bin$^{-1}$)",
    ylabel="error of the rates (bin$^{-1}$)",
)
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)

inset = ax.inset_axes([0.11, 0.53, 0.34, 0.4], title=f"true rates {fastest:g}")
for d in (2, 4, 8):
    bl.plot.regions(posteriors[d], ax=inset, color=looks[d][0], legend=False)
    corner = posteriors[d].interval("rate_on")[0], posteriors[d].interval("rate_off")[1]
    inset.annotate(
        f"$d = {d}$", corner, (-1, 4), textcoords="offset points", ha="right", fontsize=8
    )
span = (
    0.7 * posteriors[2].interval("rate_off")[0],
    1.15 * max(fastest, posteriors[8].interval("rate_on")[1]),
)
inset.set(xlim=span, ylim=span)
bl.plot.save(figure, figure_folder, "fig09_subinterval_convergence")

# %% [markdown]
# **Fig. 9.** The error against the true rate, for 1, 2, 4 and 8 sub-steps. The grey region is a
# relative error below 25%. The inset shows the 50, 90 and 99% regions for the fastest trace of the
# map, with the truth as a red dot; its regions for $d = 1$ are in Fig. 8(c).
#
# Each $d$ has a fastest rate that it can express. Beyond that the inferred rates stop growing, and
# the error is just the distance along the diagonal, which grows as $\sqrt{2}\,r$.
#
# ## Trace 1c with 16 sub-steps
#
# Eight sub-steps are marginal at a rate of 3, so the paper takes 16 for trace 1c, on the grid of
# Fig. 7.

# %%
axes = bl.paper.grid_axes(trace_1c, bl.MultiStep(16), grid_size, whole=whole_grid)
grid = bl.grid_posterior(trace_1c, bl.MultiStep(16), **axes)
grid

# %%
figure = bl.plot.posterior(grid)
bl.plot.save(figure, figure_folder, "fig10_multi_step_inference")

# %% [markdown]
# **Fig. 10.** (a) The 50, 90 and 99% regions of the rates of trace 1c, with 16 sub-steps. (b) The
# marginals. Red marks the truth.
#
# ## The paper's claims
#
# The paper carries its rule over to sub-steps as $r_\alpha r_\beta < 0.1 \, d^2$. On the diagonal,
# that puts the 25% error at $r = 0.316 \, d$. We test this and the other claims on fresh traces.

# %%
fresh = seed + 1 + np.arange(repeats)


def relative(d, rate):
    shares = errors(d, rate, fresh) / (np.sqrt(2) * rate)
    return f"{shares.min():.0%} to {shares.max():.0%} for d = {d}"


def slope(d):
    return np.median(errors(d, 12.0, fresh) - errors(d, 8.0, fresh)) / 4


# %% [markdown]
# On a trace as short as 1c, noise hides the bias of 16 sub-steps. So we compare that model with the
# continuous one on traces fifty times as long.


# %%
def bias(model):
    long = (
        bl.paper.trace("1c", seed=each, n_bins=50 * len(trace_1c), **truth_1c) for each in fresh
    )
    return (
        np.mean([bl.find_mode(each, model, default_priors="flat")["rate_on"] for each in long])
        / trace_1c.truth["rate_on"]
        - 1
    )


# %%
widths = ", ".join(
    f"{np.ptp(each.interval('rate_on')):.2f} for d = {d}" for d, each in posteriors.items()
)
claims = bl.paper.Claims()
claims["The error is about 25% where the rates' product is 0.1 d²"] = "; ".join(
    relative(d, 0.316 * d) for d in curves
)
claims["d = 4 is almost enough for 25% up to a rate of 2"] = "; ".join(
    relative(d, 2.0) for d in (2, 4, 8)
)
claims["d = 8 is near 25% at a rate of 3"] = relative(8, 3.0)
claims["The posterior widens with d"] = (
    f"at {fastest:g}, the 95% interval of rate_on spans {widths}"
)
claims["The error's slope tends to √2 = 1.41"] = "between rates of 8 and 12 it is " + ", ".join(
    f"{slope(d):.1f} for d = {d}" for d in curves
)
claims["d = 16 is good on 1c, but not as good as the continuous model"] = (
    f"rate_on is off by {bias(bl.MultiStep(16)):+.0%}, against {bias(bl.Continuous()):+.0%}"
)
claims["More sub-steps approach the continuous model"] = (
    f"doubling d divides the distance by {distances[-2] / distances[-1]:.2f}"
)
claims

# %% [markdown]
# ## Conclusion
#
# Sub-steps mend the single-step model, but slowly: each doubling only halves what is wrong. For two
# states the continuous model is exact and about as quick. The recursion's merit is that it needs no
# closed form, so it carries over to any Markov model.
#
# Things to try:
#
# - Set `faster_rates = [4, 6, 8]`, to see all four curves become parallel.
# - Set `truth_1c = {"rate_on": 0.6, "rate_off": 0.4}`. Are 16 sub-steps enough there?
