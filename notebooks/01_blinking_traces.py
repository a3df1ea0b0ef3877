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
# # 1. Blinking traces, and the model behind them
#
# *Paper: sections 1 and 2.1, Figs 1 to 3.*
#
# A blinking emitter jumps at random between a bright state and a dark one, and we want to know how
# often. When can we simply read the states off the counts, and what do we do when we cannot?
#
# The paper gives few of its true values and no trace lengths, so throughout these notebooks they
# are this workbook's choice. `bl.paper.trace` defines the three traces once for all notebooks.

# %% tags=["parameters"]
seed = 0  # of the simulations
truth = {}  # changes to the true values by trace, such as {"1b": {"background": 200}}
n_bins = None  # the traces' length; None keeps 10,000, 10,000 and 2,000
bins_shown = 2000  # how much of each trace Fig. 1 shows
figure_folder = None  # where to save the figures; None saves nothing

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

import blinklib as bl

plt.style.use(bl.plot.STYLE)

# %% [markdown]
# ## Three emitters
#
# The detector reports how many photons arrived in each time bin. While the emitter is off, that
# count is Poisson with the mean $\mu$, the `background`. While it is on, the mean is
# $\mu + \lambda$, where $\lambda$ is the `fluorescence`:
#
# $$P(c \mid m) = \frac{m^c e^{-m}}{c!}, \qquad m = \mu \text{ or } \mu + \lambda .$$
#
# (The print has $c$ and $m$ swapped in the power.) Trace 1a is bright and slow. Trace 1b is the
# same emitter on a much higher background. Trace 1c switches a few times *within* each bin. All
# values are per bin.

# %%
traces = {
    name: bl.paper.trace(name, seed=seed, n_bins=n_bins, **truth.get(name, {}))
    for name in ("1a", "1b", "1c")
}
for name, trace in traces.items():
    print(name, f"({len(trace):,} bins).", *trace.notes)

# %% [markdown]
# The usual analysis draws a line between the two peaks of the count histogram, and calls every bin
# above it "on". For trace 1a we put it at the histogram's lowest point.

# %%
threshold = bl.threshold.rules(traces["1a"])["minimum"]
figure, axes = plt.subplots(3, 2, figsize=(7.2, 5.2), sharey="row", width_ratios=(5, 1))
for (left, right), trace in zip(axes, traces.values(), strict=True):
    bl.plot.trace(trace.between(0, bins_shown), ax=left)
    bl.plot.histogram(trace, ax=right, orientation="horizontal").set_ylabel("")
for ax in axes[0]:
    line = ax.axhline(threshold, color="C3", linestyle=":", linewidth=1.8, label="threshold")
axes[0, 0].legend(handles=[line], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
bl.plot.letter(*axes[:, 0])
bl.plot.save(figure, figure_folder, "fig01_blinking_traces")

# %% [markdown]
# **Fig. 1.** (a) Two clear levels, with a threshold between them. (b) The same switching on a high
# background: the eye still follows it, but the two peaks overlap. (c) Switching faster than the
# bins, which leaves one broad peak. The histograms cover the whole traces.
#
# ## The emitter as a Markov chain
#
# We assume that the emitter has no memory: its chance to switch does not depend on how long it has
# been in its state. Dwell times are then exponential. There are two ways to write this down.
#
# In *discrete* time the emitter gets $d$ chances to switch in each bin. At each, it switches on
# with probability $\alpha_d$, or off with probability $\beta_d$. The simplest case is $d = 1$,
# where the library calls them `p_on` and `p_off`. In *continuous* time it can switch at any moment,
# at the rates $r_\alpha$ (`rate_on`) and $r_\beta$ (`rate_off`). The two are linked by the chance
# of not sitting out one step:
#
# $$\alpha_d = 1 - e^{-r_\alpha / d}, \qquad \beta_d = 1 - e^{-r_\beta / d}.$$
#
# Both diagrams below are made of circles and arrows, so we name those first.


# %%
def node(ax, place, text, color="white"):
    circle = ax.add_patch(Circle(place, 0.3, facecolor=color, edgecolor="black", zorder=3))
    ax.text(*place, text, ha="center", va="center", fontsize=11, zorder=4)
    return circle


def arrow(ax, start, end, bend=0.0, **look):
    ends = {"posA": start.center, "posB": end.center, "patchA": start, "patchB": end}
    shape = {"arrowstyle": "-|>", "mutation_scale": 11, "connectionstyle": f"arc3,rad={bend}"}
    return ax.add_patch(FancyArrowPatch(**ends | shape | {"color": "black"} | look))


# %%
def loop(ax, x, side, text):
    corners = np.array([[0.25, 0.19], [0.8, 0.6], [0.8, -0.6], [0.24, -0.18]]) * [side, 1] + [x, 0]
    curve = Path(corners, [Path.MOVETO] + 3 * [Path.CURVE4])
    ax.add_patch(FancyArrowPatch(path=curve, color="black", arrowstyle="-|>", mutation_scale=11))
    ax.text(x + 0.72 * side, 0, text, ha="left" if side > 0 else "right", va="center", fontsize=11)


# %%
figure, axes = plt.subplots(1, 2, figsize=(6.4, 1.9), width_ratios=(4.6, 2.6))
for ax, names in zip(
    axes, [(r"$\alpha_d$", r"$\beta_d$"), (r"$r_\alpha$", r"$r_\beta$")], strict=True
):
    off, on = node(ax, (-0.75, 0), "off", "0.85"), node(ax, (0.75, 0), "on", "#F9DF9A")
    for start, end, height, name in ((off, on, 0.55, names[0]), (on, off, -0.58, names[1])):
        arrow(ax, start, end, bend=-0.5)
        ax.text(0, height, name, ha="center", va="center", fontsize=11)
    ax.set(aspect="equal", ylim=(-0.8, 0.8), xlim=(-1.3, 1.3))
    ax.axis("off")
loop(axes[0], -0.75, -1, r"$1-\alpha_d$")
loop(axes[0], 0.75, 1, r"$1-\beta_d$")
axes[0].set_xlim(-2.3, 2.3)
axes[0].set_title("discrete time: $d$ steps per bin", loc="center")
axes[1].set_title("continuous time", loc="center")
bl.plot.save(figure, figure_folder, "fig02_markov_chains")

# %% [markdown]
# **Fig. 2.** The two Markov chains. The left arrows carry probabilities, and the right ones rates.
#
# ## What depends on what
#
# We see only the counts $c_t$. The states $s_t$ at the bins' edges are hidden, and so are the four
# parameters. A Bayesian network draws an arrow to each quantity from those that set its
# distribution. The next state depends on the last one and on the rates. A count depends on the
# levels and on the state at its bin's start. If the emitter can switch within a bin, the count also
# depends on the state at the bin's end, and on the rates, since they say what happened in between.

# %%
figure, ax = plt.subplots(figsize=(5.2, 3.6))
ax.add_patch(FancyBboxPatch((-1.1, -1.55), 1.5, 1.95, boxstyle="round,pad=0.1", color="0.92"))
ax.text(0.4, -1.56, "bin $t$", ha="right", va="bottom")
steps = {-1: "t-1", 0: "t", 1: "t+1"}
states = {i: node(ax, (1.8 * i, 0), f"$s_{{{t}}}$") for i, t in {-2: "t-2", **steps}.items()}
counts = {i: node(ax, (1.8 * i - 0.6, -1.05), f"$c_{{{t}}}$", "#B5D8EE") for i, t in steps.items()}
rates = [node(ax, (x, 1.45), name) for x, name in ((-1.35, r"$r_\alpha$"), (-0.4, r"$r_\beta$"))]
levels = [node(ax, (x, -2.35), name) for x, name in ((-1.35, r"$\lambda$"), (-0.4, r"$\mu$"))]

for i in steps:
    arrow(ax, states[i - 1], states[i])
    arrow(ax, states[i - 1], counts[i])
    arrow(ax, states[i], counts[i], linestyle="--")
for rate, level in zip(rates, levels, strict=True):
    arrow(ax, rate, states[0])
    arrow(ax, rate, counts[0], linestyle="--")
    arrow(ax, level, counts[0])
for x in (-4.25, 2.45):
    ax.text(x, 0, "…", ha="center", va="center", fontsize=14)
keys = [plt.Line2D([], [], color="black", linewidth=1, linestyle=style) for style in ("-", "--")]
figure.legend(
    keys,
    ["in every model", "only with switching inside a bin"],
    loc="outside lower center",
    ncols=2,
)
ax.set(aspect="equal", xlim=(-4.5, 2.7), ylim=(-2.75, 1.85))
ax.axis("off")
bl.plot.save(figure, figure_folder, "fig03_bayesian_network")

# %% [markdown]
# **Fig. 3.** The network around bin $t$. The grey part repeats for every bin, each time with the
# same arrows from the four parameters. Blue nodes are observed. In the discrete models, $\alpha_d$
# and $\beta_d$ take the rates' place.
#
# The network shows the one fact that everything else rests on. Once the parameters and the state at
# a bin's edge are given, what came before says nothing more about what comes after.
#
# ## The paper's claims
#
# How well can a threshold do at best? Since these traces are simulated, we can try every threshold
# against the true state at each bin's start, and keep the best. We also count how many switches
# that threshold sees, against how many there were at the bins' edges.


# %%
def best_threshold(trace):
    guesses = trace.counts > np.unique(trace.counts)[:, None]
    errors = (guesses != trace.states).mean(axis=1)
    seen, real = (
        np.count_nonzero(np.diff(path)) for path in (guesses[errors.argmin()], trace.states)
    )
    return (
        f"the best threshold errs in {errors.min():.1%} of the bins, and sees {seen} changes for a "
        f"true {real}"
    )


# %%
claims = bl.paper.Claims()
claims["A threshold separates the states of 1a"] = best_threshold(traces["1a"])
claims["The states of 1b overlap"] = best_threshold(traces["1b"])
claims["A threshold is of no use for 1c"] = best_threshold(traces["1c"])
claims

# %% [markdown]
# ## Conclusion
#
# Even on the clear trace, a threshold that gets nearly every bin right invents switches, because
# each wrong bin adds two. The next notebook infers the rates without ever deciding on the states.
#
# Things to try:
#
# - Set `truth = {"1a": {"fluorescence": 60}}`. How bright must the emitter be before the threshold
#   counts the switches correctly?
# - Set `truth = {"1c": {"rate_on": 0.3, "rate_off": 0.2}}`, and watch two peaks grow out of one.
