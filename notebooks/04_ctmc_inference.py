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
# # 4. Switching at any time
#
# *Paper: sections 3.1 and 3.2, and the limit in 3.3; Fig. 7.*
#
# A real emitter does not wait for the detector's clock. Trace 1c switches two or three times in
# each bin, and shows no levels at all. Do its counts still hold the rates?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true values of trace 1c, such as {"rate_on": 1}
n_bins = None  # its length; None keeps 2,000
grid_size = 70  # values on each axis of the grid
whole_grid = False  # True computes all the points, as the paper does; False skips the empty part
repeats = 10  # fresh traces for testing the claims; the full size is 100
figure_folder = None  # where to save the figure; None saves nothing

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import i0, i1, roots_sh_legendre
from scipy.stats import poisson

import blinklib as bl

plt.style.use(bl.plot.STYLE)
warnings.simplefilter("ignore", bl.BlinkWarning)  # each table shows its own warnings
model = bl.Continuous()

# %% [markdown]
# ## The trace
#
# Its true values and its length are this workbook's choice.

# %%
trace = bl.paper.trace("1c", seed=seed, n_bins=n_bins, **truth)
print(*trace.notes)
bl.plot.trace(trace.between(0, 300))
plt.show()

# %% [markdown]
# ## The model
#
# The likelihood is still a product of one matrix per bin, $P(\text{count, end state} \mid
# \text{start state})$. Only the matrix is new. If the emitter was on for a share $f$ of the bin,
# the count is Poisson with the mean $\mu + f\lambda$, however many switches there were. So
#
# $$R_{ij}(c) = \int_0^1 P(c \mid \mu + f \lambda) \, R_{ij}(f) \, df ,$$
#
# where $R_{ij}(f)$ is the density of spending $f$ on and ending in state $j$, from state $i$.
#
# Write $a$ and $b$ for the rates of switching on and off, per bin. Any one path has the weight
# $E = e^{-a(1-f) - bf}$ for its waiting, times $a$ or $b$ for each switch. A path from off to on
# with $k$ extra round trips can place its switches in $f^k (1-f)^k / k!^2$ ways. The sum over $k$
# is a modified Bessel function of $z = 2\sqrt{ab f(1-f)}$, and the other three cases go alike:
#
# $$R_{01} = a E I_0(z), \qquad R_{00} = e^{-a} \delta(f) + ab (1-f) E \, \frac{2 I_1(z)}{z},$$
#
# $$R_{10} = b E I_0(z), \qquad R_{11} = e^{-b} \delta(1-f) + ab f E \, \frac{2 I_1(z)}{z}.$$
#
# The $\delta$ terms are the bins with no switch. The print has these with ordinary Bessel functions
# of imaginary arguments; taken literally its $R_{11}$ is negative, and its series for $R_{00}$
# starts one term too early.


# %%
def densities(f, a, b):
    """[start][end], without the two spikes."""
    z, waiting = 2 * np.sqrt(a * b * f * (1 - f)), np.exp(-a * (1 - f) - b * f)
    odd, even = waiting * i0(z), waiting * a * b * 2 * i1(z) / z
    return np.array([[even * (1 - f), odd * a], [odd * b, even * f]])


# %% [markdown]
# We can check these against a long simulation, which knows nothing of Bessel functions: it only
# draws exponential dwell times.

# %%
long = bl.paper.trace("1c", seed=seed, n_bins=300_000, **truth)
start, end, share = long.states[:-1], long.states[1:], long.on_fraction[:-1]
a, b, added, dark = trace.truth.values()
f, df = roots_sh_legendre(400)  # points and weights for integrals from 0 to 1
names = ("off", "on")

# %%
figure, axes = plt.subplots(1, 4, figsize=(7.2, 2.2), sharey=True)
for ax, (i, j) in zip(axes, np.ndindex(2, 2), strict=True):
    inner = share[(start == i) & (end == j) & (share > 0) & (share < 1)]
    weights = np.full(len(inner), 25 / np.sum(start == i))
    ax.hist(inner, 25, range=(0, 1), weights=weights, alpha=0.6, label="simulated")
    ax.plot(f, densities(f, a, b)[i, j], label="formula")
    ax.set(title=f"{names[i]} to {names[j]}", xlabel="on-fraction $f$")
axes[0].set_ylabel("density")
axes[0].legend()
print(
    f"Bins that stay off: {np.mean(share[start == 0] == 0):.3f} simulated, {np.exp(-a):.3f} by "
    "formula"
)

# %% [markdown]
# Integrating the densities against the Poisson distribution gives the library's table.

# %%
counts = np.arange(poisson.isf(1e-12, dark + added) + 1)
emission = poisson.pmf(counts[:, None], dark + f * added)  # [count, f]
by_hand = np.tensordot(emission, densities(f, a, b) * df, (1, 2))
by_hand[:, 0, 0] += np.exp(-a) * poisson.pmf(counts, dark)
by_hand[:, 1, 1] += np.exp(-b) * poisson.pmf(counts, dark + added)
assert np.abs(by_hand - model.bin_probabilities(counts, **trace.truth)).max() < 1e-6

# %% [markdown]
# ## The posterior
#
# The paper's grid has 70 values on each of four axes, 24 million points. Its rates run from 0 to 8
# and its levels from 0 to 18, and we stretch an axis if `truth` needs more. Nearly all the points
# hold no mass, so unless `whole_grid` is set we keep the steps and skip those. (If that leaves an
# axis too few values, its steps are made finer.)

# %%
axes = bl.paper.grid_axes(trace, model, grid_size, whole=whole_grid)
grid = bl.grid_posterior(trace, model, **axes)
grid

# %% [markdown]
# `bl.fit` finds the same posterior from about ten thousand well-placed points. We give it the same
# priors, and draw it over the grid's result.

# %%
priors = {name: (0, axis[-1]) for name, axis in bl.paper.grid_axes(trace, model).items()}
fitted = bl.fit(trace, model, **priors)
gap = max(
    np.abs(np.subtract(fitted.interval(name), grid.interval(name))).max()
    / np.ptp(grid.interval(name))
    for name in priors
)

# %%
figure = bl.plot.posterior(grid)
for ax, name in zip(figure.axes[1:], priors, strict=True):
    (values,), density = fitted.marginal(name)
    (dashes,) = ax.plot(values, density, "--", color="black", linewidth=0.9)
keys = [figure.axes[1].lines[0], dashes]
figure.subfigs[1].legend(keys, ["grid", "sampled"], loc="outside lower center", ncols=2)
bl.plot.save(figure, figure_folder, "fig07_continuous_inference")

# %% [markdown]
# **Fig. 7.** (a) The 50, 90 and 99% regions of the rates of trace 1c. (b) The marginals on the
# grid, with those of `bl.fit` dashed. Red marks the truth.
#
# The regions form a ridge. The mean count and its variance are measured well, but faster switching
# with a brighter on state gives nearly the same two. Only the weak correlation of neighbouring bins
# and the shape of the histogram tell these apart.
#
# ## Slow switching
#
# For small rates, hardly a bin holds two switches. To first order, the bins that stay put have the
# single-step model's entries, and a bin with a switch has the Poisson distribution averaged over
# $f$, since the switch is equally likely anywhere:
#
# $$R_{00} \approx (1 - a) P(c \mid \mu), \qquad R_{01} \approx a \int_0^1 P(c \mid \mu + f\lambda)
# \, df .$$
#
# So the two models differ only in the rare bins with a switch. We measure the distance between two
# tables as the probability that would have to be moved to turn one into the other.


# %%
def distances(rate):
    levels, chance = {"fluorescence": added, "background": dark}, 1 - np.exp(-rate)
    exact = model.bin_probabilities(counts, rate_on=rate, rate_off=rate, **levels)
    single = bl.SingleStep().bin_probabilities(counts, p_on=chance, p_off=chance, **levels)
    first_order = single.copy()
    first_order[:, 0, 1] = first_order[:, 1, 0] = chance * emission @ df
    return [np.abs(table - exact).sum() / 4 for table in (single, first_order)]


# %%
rates = np.geomspace(1e-4, 1, 13)
apart = np.array([distances(rate) for rate in rates])
figure, ax = plt.subplots(figsize=(4, 2.8))
ax.loglog(rates, apart[:, 0], "o-", label="single-step model")
ax.loglog(rates, apart[:, 1], "s--", label="first-order table")
ax.set(
    xlabel=r"switching rates $r_\alpha = r_\beta$ (bin$^{-1}$)",
    ylabel="distance from the exact table",
)
ax.legend()
powers = np.log(apart[3] / apart[0]) / np.log(rates[3] / rates[0])

# %% [markdown]
# ## The paper's claims


# %%
def level_of_truth(posterior):
    return posterior.credible_level(rate_on=a, rate_off=b)


fresh = (bl.paper.trace("1c", seed=seed + 1 + n, n_bins=n_bins, **truth) for n in range(repeats))
held = sum(level_of_truth(bl.fit(each, model, **priors)) < 0.9 for each in fresh)

# %%
claims = bl.paper.Claims()
claims["The rates of 1c can be inferred (Fig. 7)"] = (
    f"the truth is on the edge of the {level_of_truth(grid):.0%} region; "
    f"the 90% region holds it for {held} of {repeats} fresh traces"
)
claims["A grid of 70 values an axis will do"] = (
    f"with {' × '.join(str(len(axis)) for axis in axes.values())} points, its 95% intervals and "
    f"fit's differ by under {np.ceil(50 * gap) / 50:.0%} of their width"
)
claims["For slow rates the model becomes the single-step one"] = (
    f"their distance falls as the rate to the power {powers[0]:.2f}"
)
claims["Its table is right to first order"] = (
    f"what is left falls as the rate to the power {powers[1]:.2f}"
)
claims

# %% [markdown]
# ## Conclusion
#
# Switching within the bins blurs the levels, but in a way that can be calculated, and so the blur
# itself measures the rates.
#
# Things to try:
#
# - Set `n_bins = 10_000`. The ridge becomes thinner than the paper's steps, so the grid takes finer
#   ones. With `whole_grid` it cannot: the contours then turn ragged, and the table warns of it.
# - Set `truth = {"rate_on": 7, "rate_off": 6}`. The data then give only lower limits.
# - Set `truth = {"fluorescence": 45}`. A brighter emitter shows the blur better, and the ridge
#   shortens.
