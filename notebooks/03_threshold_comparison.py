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
# # 3. The threshold method, on its best behaviour
#
# *Paper: section 2.3, Fig. 6.*
#
# Trace 1a has two well separated levels, so it is the kind of trace that thresholds are meant for.
# How close to the true switching probabilities do they come?

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true values of trace 1a, such as {"fluorescence": 25}
n_bins = None  # its length; None keeps 10,000
thresholds = None  # in counts per bin; None takes the paper's 15 to 24, moved with the levels
reasonable = None  # the first and last that look reasonable; None takes the paper's 17 and 21
binnings = [8, 9, 10, 11, 12]  # numbers of bins in the histograms of durations
repeats = 8  # fresh traces for testing the claims; the full size is 50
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

# %% [markdown]
# ## The method
#
# The threshold method has three steps, and the first two each hide a choice.
#
# 1. Choose a threshold. A bin is on if its count is above it.
# 2. Measure the lengths of the on and off periods, and choose a binning for their histograms.
# 3. Fit $A e^{-r t}$ to each histogram. The on periods end by switching off, so they give
#    $r_\beta$, and the off periods give $r_\alpha$. The chance per bin is $1 - e^{-r}$.
#
# ## The trace, and four rules for the threshold
#
# The literature offers the lowest point between the histogram's peaks, two standard deviations
# above the background, the highest count that the background would ever give, and the midpoint of
# the peaks. All four start from a fit of two Poisson distributions. (The trace's true values are
# ours.)

# %%
trace = bl.paper.trace("1a", seed=seed, n_bins=n_bins, **truth)
rules = bl.threshold.rules(trace)
print(
    *trace.notes,
    "Thresholds: " + ", ".join(f"{rule} {value:.1f}" for rule, value in rules.items()),
    sep="\n",
)
bl.plot.trace(trace).axhline(rules["minimum"], color="C3", linestyle=":", linewidth=1.8)
plt.show()

# %% [markdown]
# ## Every choice gives another answer
#
# The paper's thresholds suit levels of 10 and 30 counts. For other levels we keep their places
# between the two.


# %%
def moved(counts):
    places = (np.array(counts) - 10) / 20
    return np.rint(trace.truth["background"] + places * trace.truth["fluorescence"]).astype(int)


thresholds = moved(range(15, 25)) if thresholds is None else thresholds
reasonable = moved([17, 21]) if reasonable is None else reasonable

# %% [markdown]
# We run the method for each threshold and each binning. At the outer thresholds a histogram may
# collapse into its first bar, which the library warns of. Here that is the point, so we carry on.

# %%
warnings.simplefilter("ignore", bl.BlinkWarning)  # the posterior's table shows its own


def threshold_results(trace):
    levels = [sorted(set(thresholds)), binnings]
    choices = pd.MultiIndex.from_product(levels, names=["threshold", "bins"])
    found = pd.DataFrame([bl.threshold.rates(trace, *choice) for choice in choices], choices)
    return found[["p_on", "p_off"]]


# %%
results = threshold_results(trace)
if not any(reasonable[0] <= each <= reasonable[1] for each in thresholds):
    print("No threshold lies between {} and {}, so all count as reasonable.".format(*reasonable))
    reasonable = [min(thresholds), max(thresholds)]
plausible = results.loc[reasonable[0] : reasonable[1]]
print(plausible.agg(["min", "mean", "max", "std"]).round(4))

# %% [markdown]
# The Bayesian inference of the last notebook has no such choices.

# %%
posterior = fit(trace, "single-step")
posterior

# %% [markdown]
# ## The figure
#
# Each panel is a function of its own. The first shows the valley between the two peaks, with the
# four rules in the paper's colours.

# %%
looks = {
    "minimum": {"color": "#C03AA0", "linestyle": ":"},
    "two_sigma": {"color": "#C9A400", "linestyle": "-"},
    "highest_background": {"color": "#1FB5D6", "linestyle": "-."},
    "midpoint": {"color": "#D55E00", "linestyle": "--"},
}


def draw_rules(ax):
    bl.plot.histogram(trace, ax=ax, color="0.55")
    for rule, value in rules.items():
        ax.axvline(value, linewidth=1.6, label=rule.replace("_", " "), **looks[rule])
    ax.set_xlim(min(rules.values()) - 4.5, max(rules.values()) + 3.5)
    ax.set_ylim(0, 1.1 * np.bincount(trace.counts).max())
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(handles=ax.lines, ncols=2, columnspacing=1, **above)


# %% [markdown]
# The second shows the on periods at the `minimum` threshold in each binning, and the exponential
# fitted to ten bins, which is NumPy's default.


# %%
def draw_durations(ax):
    on, _ = bl.threshold.dwell_times(trace, rules["minimum"])
    for bins, shade in zip(
        binnings, plt.cm.viridis(np.linspace(0, 0.9, len(binnings))), strict=True
    ):
        ax.stairs(*np.histogram(on, bins), color=shade, label=f"{bins} bins")
    heights, edges = np.histogram(on, 10)
    rate, centres = (
        bl.threshold.rates(trace, rules["minimum"], 10)["rate_off"],
        (edges[1:] + edges[:-1]) / 2,
    )
    shape, times = np.exp(-rate * centres), np.linspace(centres[0], edges[-1])
    ax.plot(centres, heights, "k.")
    ax.plot(
        times,
        heights @ shape / (shape @ shape) * np.exp(-rate * times),
        "k",
        label="fit to 10 bins",
    )
    ax.set(xlabel="length of an on period (bins)", ylabel="number of periods")
    ax.legend(ncols=2, columnspacing=1)


# %% [markdown]
# The third puts all results beside the credible regions. They are so far apart that we use
# logarithmic axes.


# %%
def draw_results(ax):
    bl.plot.regions(posterior, ax=ax)
    ax.add_artist(ax.get_legend())
    places, values = pd.factorize(results.index.get_level_values("threshold"))
    shades = {"cmap": plt.get_cmap("cividis", len(values)), "vmin": -0.5, "vmax": len(values) - 0.5}
    dots = ax.scatter(*results.T.to_numpy(), s=12, c=places, **shades)
    bar = ax.figure.colorbar(dots, ax=ax, label="threshold (counts per bin)", aspect=35)
    bar.set_ticks(range(len(values)), labels=[f"{value:g}" for value in values])
    by_rule = pd.DataFrame({rule: bl.threshold.rates(trace, rules[rule], 10) for rule in rules}).T
    for rule, found in by_rule.iterrows():
        ax.plot(found.p_on, found.p_off, "o", mfc="none", mec=looks[rule]["color"], ms=10, mew=1.6)
    mark = ax.errorbar(*plausible.mean(), *plausible.std()[::-1], "s", color="0.5", ms=4, capsize=3)
    ax.legend([mark], ["mean and sd for {} to {}".format(*reasonable)], loc="lower right")
    ax.set(xscale="log", yscale="log")
    for name, axis, set_limits in ("p_on", ax.xaxis, ax.set_xlim), ("p_off", ax.yaxis, ax.set_ylim):
        shown = [*results[name], *by_rule[name], *posterior.interval(name, 0.999)]
        set_limits(0.7 * min(shown), 1.3 * max(shown))
        marks = plt.LogLocator(subs=(1, 2, 5) if max(shown) < 30 * min(shown) else (1,))
        axis.set(major_locator=marks, major_formatter="{x:g}", minor_formatter=plt.NullFormatter())


# %%
figure, axes = plt.subplot_mosaic("ac;bc", figsize=(8.4, 4.6), width_ratios=(1, 1.3))
draw_rules(axes["a"])
draw_durations(axes["b"])
draw_results(axes["c"])
bl.plot.letter(axes["a"], axes["b"], axes["c"])
bl.plot.save(figure, figure_folder, "fig06_threshold_comparison")

# %% [markdown]
# **Fig. 6.** (a) The middle of the count histogram of trace 1a, with four rules for the threshold.
# (b) The on durations in different binnings, and one exponential fit. (c) The results for each
# threshold (by colour) and binning. Circles mark the four rules with ten bins. The grey mark is the
# mean and standard deviation over the reasonable thresholds. The shaded regions are the
# posterior's, and the red dot is the truth.
#
# The bias has a simple cause. A bin in which shot noise crosses the threshold cuts one long period
# into two, and adds a very short one of the other kind. Both make the emitter look faster.
#
# ## The paper's claims
#
# The paper finds no threshold result inside the 99% credible region. That could be the luck of one
# trace, so we repeat it on fresh ones.


# %%
def inside(posterior):
    points = threshold_results(posterior.trace).to_dict("records")
    return sum(posterior.credible_level(**point) < 0.99 for point in points)


def level_of_truth(posterior):
    return posterior.credible_level(**{name: trace.truth[name] for name in results})


# %%
seeds = range(seed + 1, seed + 1 + repeats)
fresh = [
    fit(bl.paper.trace("1a", seed=each, n_bins=n_bins, **truth), "single-step") for each in seeds
]
factors = plausible.mean() / [trace.truth[name] for name in results]
claims = bl.paper.Claims()
claims["No threshold result lies in the 99% region"] = (
    f"{inside(posterior)} of {len(results)} do; "
    f"none does for {sum(inside(each) == 0 for each in fresh)} of {repeats} fresh traces"
)
claims["Even reasonable thresholds are not close"] = (
    f"their mean is {factors.p_on:.1f} times the true p_on, "
    f"and {factors.p_off:.1f} times the true p_off"
)
claims["The inference is close to the truth"] = (
    f"the truth is on the edge of the {level_of_truth(posterior):.0%} region; "
    f"the 90% region holds it for {sum(level_of_truth(each) < 0.9 for each in fresh)} of "
    f"{repeats} fresh traces"
)
claims

# %% [markdown]
# ## Conclusion
#
# The spread between thresholds is no error bar: they all err in the same direction, and their mean
# is far from the truth. That is so on a trace where the blinking is plain to see.
#
# Things to try:
#
# - Set `truth = {"fluorescence": 60}`. The thresholds move up with the on level, and the noise
#   hardly ever crosses them. What scatter is left comes from the binning.
# - Set `n_bins = 3000`. The regions grow and still hold the truth. Do they grow enough to reach the
#   thresholds' results?
