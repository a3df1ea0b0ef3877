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
# # Power-law blinking
#
# *This notebook is not in the paper, which expects power laws to break its method.*
#
# A quantum dot has no typical on or off time: short and very long visits alternate, and their
# density falls as $t^{-m}$. The exponent $m$ is usually read off a histogram of the times that a
# threshold finds. Can we get it from the counts instead, with an error bar? And how much does the
# usual answer depend on the threshold and the bins?
#
# Set `data` to ask that of your own trace. The text describes the simulated one.

# %% tags=["parameters"]
data = None  # a file such as "dot.csv"; None simulates a trace with the values below
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"column": 1}
seed = 0  # of the simulation
n_bins = 30_000  # the trace's length
bin_width = "10 ms"  # of each bin
off_law = {"exponent_off": 1.5, "onset_off": 0.01, "cutoff_off": 10.0}  # times in seconds
on_law = {"exponent_on": 1.7, "onset_on": 0.01, "cutoff_on": 10.0}  # times in seconds
levels = {"fluorescence": 800, "background": 200}  # in counts per second
factors = [1, 4]  # bins are joined in groups of so many, and each takes a fit
heights = [0.2, 0.35, 0.5, 0.65, 0.8]  # thresholds, from the off level (0) to the on level (1)
figure_folder = None  # where to save the figures; None saves nothing

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import blinklib as bl

plt.style.use(bl.plot.STYLE)

# %% [markdown]
# ## A power law is a mixture of exponentials
#
# No power law holds at all times, so ours has an *onset* $t_0$ and a *cutoff* $t_c$. A visit lasts
# beyond $t$ with the probability
#
# $$S(t) = (1 + t/t_0)^{1 - m}\, e^{-t/t_c} = \int_0^\infty e^{-(k + 1/t_c)\, t}\, g(k)\, dk,$$
#
# where $g$ is the gamma density with the shape $m - 1$ and the scale $1/t_0$. The second form says
# that each visit draws a rate $k$, and then ends as any exponential visit does. So the emitter is a
# Markov chain after all, with several hidden off states and several hidden on states, and the
# paper's product of one table for each bin still holds.
#
# A few rates are enough. Here we simply take one from every factor of five. The fit chooses its
# rates more carefully, and never shows them.

# %%
exponent, onset, cutoff = (off_law[f"{name}_off"] for name in ("exponent", "onset", "cutoff"))
times = np.geomspace(onset / 10, 3 * cutoff, 200)
survival = (1 + times / onset) ** (1 - exponent) * np.exp(-times / cutoff)

rates = 3 / onset / 5.0 ** np.arange(np.log(cutoff / onset) / np.log(5) + 3)[::-1]
edges = [0, *np.sqrt(rates[1:] * rates[:-1]), np.inf]
chances = np.diff(stats.gamma.cdf(edges, exponent - 1, scale=1 / onset))
terms = chances * np.exp(-np.outer(times, rates + 1 / cutoff))

# %%
figure, ax = plt.subplots(figsize=(4.4, 3.2))
ax.loglog(times, terms, color="0.7", linewidth=0.7)[0].set_label("exponentials")
ax.loglog(times, terms.sum(axis=1), linewidth=3, alpha=0.5, label="their sum")
ax.loglog(times, survival, "k--", linewidth=1, label="power law")
ax.set(xlabel="off time $t$ (s)", ylabel="fraction that lasts longer, $S(t)$", ylim=(1e-3, 1.5))
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
bl.plot.save(figure, figure_folder, "power_law_mixture")

# %% [markdown]
# ## The trace
#
# The simulation draws its times from the law itself, not from a mixture. Visits of a single bin
# stand beside visits of many seconds, in the whole trace (a) as in a twentieth of it (b).

# %%
if data is None:
    truth = off_law | on_law | levels
    trace = bl.simulate("power-law", n_bins, bin_width=bin_width, seed=seed, **truth)
else:
    trace, truth = bl.read(data, **options), {}
if trace.bin_width is None:
    raise bl.InputError(f'{data} gives no bin width. Set options = {{"bin_width": "1 ms"}}, say.')
print(*trace.notes, sep="\n")

# %%
figure, (whole, part) = plt.subplots(2, figsize=(7, 3.6))
bl.plot.trace(trace, ax=whole)
bl.plot.trace(trace.between(None, trace.times[len(trace) // 20]), ax=part)
bl.plot.letter(whole, part)

# %% [markdown]
# ## The exponents, from the counts
#
# The fit needs no threshold, and allows for visits that are shorter than a bin. A cutoff that lies
# beyond what the trace can show appears as a limit.

# %% tags=["nbval-ignore-output"]
posteriors = {factor: bl.fit(trace.rebin(factor), "power-law") for factor in factors}
posterior = posteriors[factors[0]]
posterior

# %%
print(bl.check(posterior))

# %% [markdown]
# ## The exponents, from a threshold
#
# The usual recipe calls a bin on if it lies above a threshold, sorts the durations into
# logarithmic classes, and draws a straight line through the logarithm of their density.


# %%
def slope(durations, width):
    """The exponent, by a straight line through a histogram whose classes double in width."""
    lengths = np.rint(durations / width)
    if len(np.unique(np.floor(np.log2(lengths)))) < 2:  # a line needs two classes
        return np.nan
    edges = 2.0 ** np.arange(int(np.log2(lengths.max())) + 2)
    numbers = np.histogram(lengths, edges)[0]
    middles, density = np.sqrt(edges[:-1] * (edges[1:] - 1)), numbers / np.diff(edges)
    return -np.polyfit(np.log(middles[numbers > 0]), np.log(density[numbers > 0]), 1)[0]


# %%
rows, known = {}, truth or posterior.summary()["median"]
for factor in factors:
    longer = trace.rebin(factor)
    for height in heights:
        level = known["background"] + height * known["fluorescence"]
        threshold = level if trace.analog else level * longer.exposure  # a count rate, or a reading
        on, off = bl.threshold.dwell_times(longer, threshold)
        rows[factor, height] = [slope(each, longer.bin_width) for each in (off, on)]
usual = pd.DataFrame(rows, index=["exponent_off", "exponent_on"]).T

# %% [markdown]
# The points are the thresholds' answers. Each band is the 95% interval of one fit, which is level
# since the fit has no threshold. A fit that gives only a limit has no band.

# %%
figure, axes = plt.subplots(1, 2, figsize=(7, 3), sharey=True)
for ax, name in zip(axes, usual, strict=True):
    for place, factor in enumerate(factors):
        look = {"color": f"C{place}", "label": f"{1000 * factor * trace.bin_width:g} ms bins"}
        ax.plot(usual[name][factor], marker="osD^"[place % 4], markersize=4, **look)
        if name not in posteriors[factor].limits:
            ax.axhspan(*posteriors[factor].interval(name), color=look["color"], alpha=0.2, lw=0)
    if truth:
        ax.axhline(truth[name], color="#D7191C", linewidth=1, label="true")
    ax.set(xlabel="threshold (0 is off, 1 is on)", ylabel=f"exponent of the {name[9:]} times")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=5)
bl.plot.letter(*axes)
bl.plot.save(figure, figure_folder, "power_law_exponents")


# %%
def in_words(posterior, name):
    if name in posterior.limits:
        return "gives only a limit"
    low, high = posterior.interval(name)
    if not truth:
        return f"gives {low:.2f} to {high:.2f}"
    return f"{'holds' if low <= truth[name] <= high else 'misses'} the true {truth[name]:g}"


for name, found in usual.items():
    print(f"For {name}, thresholds give {found.min():.1f} to {found.max():.1f}.")
    for each in posteriors.values():
        print(f"    In {1000 * each.trace.bin_width:g} ms bins, the fit {in_words(each, name)}.")

# %% [markdown]
# ## Conclusion
#
# A power law does not break the method. The exponents come from the counts with an interval, and
# longer bins hardly move that interval. A threshold's answer moves with two choices
# that have nothing to do with the emitter: noise that crosses the threshold cuts long visits into
# short ones, and long bins hide the short ones.
#
# The intervals rest on the form of the law. If the true times have a sharp minimum near one bin,
# in place of a soft onset, the exponents come out too high.
#
# From a terminal, `blinklib analyse dot.csv --model power-law` gives a report. With
# `power-law:off`, only the off times follow the law.
#
# Things to try:
#
# - Set `off_law["cutoff_off"] = 1`, well within the trace. The table then gives it a narrow
#   interval.
# - Set `levels["fluorescence"] = 400`. The thresholds find more false switches, and the intervals
#   still hold the truth.
