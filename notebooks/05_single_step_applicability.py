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
# # 5. When is the single-step model good enough?
#
# *Paper: section 3.3, Fig. 8.*
#
# The single-step model is the ordinary hidden Markov model that general software fits. If the
# emitter really switches at any time, how wrong does that model get as the rates rise?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true levels, such as {"fluorescence": 30}
n_bins = None  # each trace's length; None keeps 10,000
map_size = 16  # rates along each side of the map; the paper has 150
repeats = 5  # fresh traces for testing the claims; the full size is 40
figure_folder = None  # where to save the figure; None saves nothing

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import blinklib as bl

plt.style.use(bl.plot.STYLE)
fit = partial(bl.fit, default_priors="flat")  # the paper's priors
settings = {"n_bins": n_bins, **truth}

# %% [markdown]
# ## The experiment
#
# We simulate a trace with the continuous model, and fit it with the single-step one, leaving both
# levels free. A state that is left at the rate $r$ survives a bin with the probability $e^{-r}$, so
# a fitted probability $p$ stands for the rate
#
# $$r = -\ln(1 - p).$$
#
# The *error* is the distance in the plane from the true pair of rates to the posterior's mode. The
# *relative error* divides that by the length of the true pair. Here it is for one trace. Its levels
# and its length are this workbook's choice.

# %%
trace = bl.paper.map_trace(0.5, 0.5, seed=seed, **settings)
print(*trace.notes)
bl.plot.trace(trace.between(0, 300))
plt.show()

# %%
mode = bl.find_mode(trace, "single-step", default_priors="flat")
found = -np.log(1 - np.array([mode["p_on"], mode["p_off"]]))
print(
    f"Inferred rates {found[0]:.3f} and {found[1]:.3f}: an error of "
    f"{np.linalg.norm(found - 0.5):.3f}"
)

# %% [markdown]
# The rates come out too low. An emitter that leaves its state and returns within one bin has made
# two switches that this model cannot count.
#
# ## The map
#
# `bl.paper.inferred_rates` does just that for many pairs of rates, each with a trace of its own.

# %%
rates = bl.paper.map_rates(map_size)
true = np.stack(np.meshgrid(rates, rates), axis=-1)  # [rate_off, rate_on, pair]
error = np.linalg.norm(
    bl.paper.inferred_rates("single-step", true, seed=seed, **settings) - true, axis=-1
)
relative = error / np.linalg.norm(true, axis=-1)
print(f"{error.size:,} simulations; the error runs from {error.min():.3f} to {error.max():.2f}")

# %% [markdown]
# Four cases get their whole posterior: three up the diagonal, and a lopsided one. `MultiStep(1)` is
# the single-step model written in terms of rates, so its regions can be compared with the map.

# %%
slow, middle, fast = bl.paper.map_rates(150)[[3, 44, -1]]
cases = {"a": (middle, middle), "b": (slow, slow), "c": (fast, fast), "d": (fast, slow)}
with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):
    posteriors = {
        key: fit(bl.paper.map_trace(*pair, seed=seed, **settings), bl.MultiStep(1))
        for key, pair in cases.items()
    }


# %%
def draw_map(ax):
    image = ax.pcolormesh(
        rates, rates, error, cmap="magma", vmin=0, vmax=error.diagonal().max(), rasterized=True
    )
    ax.figure.colorbar(
        image,
        ax=ax,
        location="top",
        shrink=0.8,
        extend="max",
        label="error of the rates (bin$^{-1}$)",
    )
    line = np.geomspace(0.05, 2, 200)
    ax.plot(line, 0.1 / line, color="cyan", linewidth=1.6)
    ax.text(0.42, 0.3, r"$r_\alpha r_\beta = 0.1$", color="cyan")
    ax.set(
        xlim=(0, 2.005),
        ylim=(0, 2.005),
        aspect="equal",
        xticks=[0, 0.5, 1, 1.5, 2],
        yticks=[0, 0.5, 1, 1.5, 2],
    )
    ax.set_xlabel(r"true switch-on rate $r_\alpha$ (bin$^{-1}$)")
    ax.set_ylabel(r"true switch-off rate $r_\beta$ (bin$^{-1}$)")


# %%
figure, axes = plt.subplot_mosaic("aMc;bMd", figsize=(9.2, 4.9), width_ratios=(1, 2.15, 1))
draw_map(axes["M"])
for key, pair in cases.items():
    bl.plot.regions(posteriors[key], ax=axes[key], legend=False)
    for axis in (axes[key].xaxis, axes[key].yaxis):
        if axis.get_scale() == "linear":
            axis.get_major_locator().set_params(nbins=3)
    axes[key].set_title("true rates {:.2f}, {:.2f}".format(*pair), loc="right")
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.6}
    axes["M"].text(*pair, key, ha="center", va="center", fontweight="bold", fontsize=8, bbox=badge)
bl.plot.letter(*(axes[key] for key in cases))
bl.plot.save(figure, figure_folder, "fig08_single_step_applicability")

# %% [markdown]
# **Fig. 8.** The error of the single-step model on continuously switching emitters. The paper
# suggests the cyan line as its limit. (a–d) The 50, 90 and 99% regions at the four marked places,
# each on its own scale, with the truth as a red dot. A stray bright cell on the rim is a trace
# whose rare visits to one state never seem to last a second bin, which puts the mode at a chance
# near 1.
#
# In (c) the regions are tiny, since there are thousands of switches, and very far from the truth.
# A posterior's width measures the noise, and knows nothing of a wrong model.
#
# ## The paper's claims
#
# The paper's rule is that $r_\alpha r_\beta < 0.1$ keeps the relative error to about 25%. We test
# it on fresh traces at its middle and at its end, and over the whole map.


# %%
def relative_errors(pair):
    found = bl.paper.inferred_rates(
        "single-step", pair, seed=seed + 1 + np.arange(repeats), **settings
    )
    errors = np.linalg.norm(found - pair, axis=-1) / np.linalg.norm(pair)
    medians = "{:.2g} and {:.2g}".format(*np.median(found, axis=0))
    return (
        f"{errors.min():.0%} to {errors.max():.0%} on {repeats} fresh traces, with median rates of "
        f"{medians}"
    )


# %%
allowed, both_slow = true.prod(axis=-1) < 0.1, true.max(axis=-1) < 0.3
claims = bl.paper.Claims()
claims["Slow rates come out well"] = f"at (0.1, 0.1) the error is {relative_errors((0.1, 0.1))}"
claims["The error is about 25% on the line"] = (
    f"at (0.316, 0.316) it is {relative_errors((0.316, 0.316))}"
)
claims["Two switches per bin defeat the model"] = f"at (2, 2) it is {relative_errors((2, 2))}"
claims["In a lopsided pair the fast rate is far too low"] = (
    f"at (2, 0.04) it is {relative_errors((2, 0.04))}"
)
claims["Below the line the error is at most about 25%"] = (
    f"true for only {np.mean(relative[allowed] <= 0.25):.0%} of the map's "
    f"{allowed.sum():,} traces there; but for {np.mean(relative[both_slow] <= 0.25):.0%} of "
    f"the {both_slow.sum():,} with both rates under 0.3"
)
claims

# %% [markdown]
# ## Conclusion
#
# The rule holds on the diagonal, but it is too generous: it admits pairs such as (2, 0.04), where
# the fast rate is far too low, and so is the slow one. What matters is that *each* rate is well
# below one per bin. And long before the error reaches 25%, it exceeds the error bars. Since the
# continuous model costs little more, `bl.fit` uses it by default.
#
# Things to try:
#
# - Set `truth = {"fluorescence": 100}`. Does a brighter emitter help a wrong model?
# - Set `n_bins = 1000`. The map gets noisier, but no better or worse: the error is a bias.
