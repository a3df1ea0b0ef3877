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
# # Many molecules, one set of rates
#
# *This notebook is not in the paper.*
#
# A film shows many dyes at once. Each switches only a few times, which is too little for a rate,
# and each has its own brightness, since the laser spot is uneven and the dipoles point in all
# directions. Together they hold hundreds of switches. What are the rates, and how much do the
# molecules differ?
#
# For your own film, set `data` to a table with a column for each spot.

# %% tags=["parameters"]
data = None  # a table of spots; None simulates one
reading = {"bin_width": "50 ms"}  # keywords of bl.read_many, such as unit, or split for rows
model = "auto"  # a search; or a model such as "continuous+spread+bleaching"
n_spots = 24  # in the simulation
n_frames = 100  # of each simulated spot
truth = {"rate_on": 1, "rate_off": 1.6, "fluorescence": 400, "background": 60}  # per second
scatter = {"spread_fluorescence": 0.4, "spread_background": 0.2}  # from spot to spot, relative
seed = 0  # of the simulation and the sampler
figure_folder = None  # where to save the figure and the table; None saves nothing

# %%
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import blinklib as bl

plt.style.use(bl.plot.STYLE)
warnings.simplefilter("ignore", bl.BlinkWarning)  # the analysis lists its findings

# %% [markdown]
# ## The spots
#
# No single threshold serves them all: one spot's on level may lie near another's noise.

# %%
rng = np.random.default_rng(seed)
if data is None:
    print("These spots are SIMULATED, since data is None.")
    setting = {"bin_width": "50 ms", "seed": rng, **truth, **scatter}
    spots = [bl.simulate("continuous+spread", n_frames, **setting) for _ in range(n_spots)]
else:
    spots = bl.read_many(data, **reading)
    print(*dict.fromkeys(note for spot in spots for note in spot.notes), sep="\n")

figure, axes = plt.subplots(2, 2, figsize=(7, 3), sharex=True, sharey=True)
for spot, ax in zip(spots, axes.flat, strict=False):
    ax.plot(spot.times, spot.values, drawstyle="steps-post", lw=0.7)
time_label = "time (s)" if spots[0].bin_width else "frame"
labels = figure.supxlabel(time_label, size=9), figure.supylabel("signal per frame", size=9)

# %% [markdown]
# ## The rates
#
# With `+spread`, the spots share their rates, and spot $i$ has its own background $\mu_i$ and
# fluorescence $\lambda_i$. Those come from a population,
#
# $$\ln \lambda_i \sim \mathcal N(\ln \lambda,\ s_\lambda^2), \qquad
# \ln \mu_i \sim \mathcal N(\ln \mu,\ s_\mu^2),$$
#
# and are integrated out. A spot that never switches still counts, as one long visit; the
# population says whether it was dark or bright. The search tries this on every list of traces.

# %%
analysis = bl.analyse(spots, model, seed=seed)
analysis

# %% [markdown]
# If the rates themselves differ from molecule to molecule, the verdict is `unexplained`. Then fit
# the spots one by one, and `bl.fit_trend(bl.fit_many(spots), "rate_off")` gives the population's
# mean rate and its spread.
#
# What would it cost to assume that all spots are equally bright? The noise of the bright ones then
# passes for switching.

# %%
posterior, rates = analysis.posterior, ["rate_on", "rate_off"]
both = {"this model": analysis.answer(), "equal brightness": bl.fit(spots, seed=seed).derived()}
compared = pd.concat({name: table.loc[rates] for name, table in both.items()})
print(compared[["median", "low", "high"]].to_string(float_format="{:.2g}".format))

# %% [markdown]
# ## The population
#
# Each spot's `States` gives its own levels, and where it was in each frame.

# %%
levels = np.array([states.levels for states in analysis.states])
molecules = pd.DataFrame(
    {
        "background": levels[:, 0],
        "brightness": levels[:, -1] - levels[:, 0],
        "on_fraction": [states.on_fraction.mean() for states in analysis.states],
    }
).rename_axis("spot")
medians = posterior.summary()["median"]
spread = medians.get("spread_fluorescence", 0)
print(f"The brightness scatters by about {spread:.0%}." if spread else "All are equally bright.")

# %% [markdown]
# ## A figure for a paper
#
# The frames in which each spot was on, the brightness of the molecules beside the fitted
# population, and the two rates with their 95% intervals.

# %%
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(7, 2.4), width_ratios=[3, 2, 1.4])
on = pd.DataFrame(states.on_fraction for states in analysis.states)
extent = (0, max(spot.duration for spot in spots), len(spots) - 0.5, -0.5)
left.imshow(on, aspect="auto", cmap="Greys", vmin=0, vmax=1, extent=extent, interpolation="none")
left.set(xlabel=time_label, ylabel="spot (black is on)")

brightness, unit = molecules["brightness"], analysis.answer()["unit"]["fluorescence"]
edges = middle.hist(brightness, "auto", color="0.75", label="spots")[1]
if spread:
    x = np.linspace(0, 1.2 * edges[-1], 200)
    density = stats.lognorm(spread, scale=stats.gmean(brightness)).pdf(x)
    middle.plot(x, len(spots) * np.diff(edges)[0] * density, label="population")
middle.set(xlabel=f"brightness ({unit})", ylabel="spots")
middle.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

answer = analysis.answer().loc[rates]
right.vlines([0, 1], answer["low"], answer["high"])
right.plot([0, 1], answer["median"], "o", ms=4)
if data is None:
    right.plot([0.2, 1.2], [truth[name] for name in rates], ".", color="#D7191C", label="true")
    right.legend(loc="lower right")
right.set_xticks([0, 1], ["off → on", "on → off"])
right.set(xlim=(-0.6, 1.6), ylim=(0, None), ylabel=f"rate ({answer['unit'].iloc[0]})")
for letter, ax in zip("abc", figure.axes, strict=True):
    ax.set_title(f"({letter})", loc="left")
bl.plot.save(figure, figure_folder, "many_molecules")
if figure_folder is not None:
    molecules.to_csv(Path(figure_folder, "molecules.csv"))

# %% [markdown]
# ## Conclusion
#
# Short traces give good rates together, provided that each keeps its own levels. From a terminal,
# `blinklib analyse spots.csv --split columns --together` gives the same analysis.
#
# Things to try:
#
# - Set `truth["fluorescence"] = 60`. No threshold works now, and the intervals only widen.
# - Set `n_frames = 20`. Many spots then never switch, and the intervals still hold the truth.
# - Set `scatter = {"spread_fluorescence": 0, "spread_background": 0}`.
#   The search then keeps the plain model.
#
# ## Two colours of one molecule
#
# A list is taken for independent molecules. The donor and the acceptor of one molecule switch
# together, so as a list they are `unexplained`. Analyse one of them, or make one trace of both.
# Their difference is linear in the time spent in each state, as the model assumes, and a ratio is
# not.

# %%
# With a file: donor, acceptor = (bl.read(file, column=name).values for name in ("Idd", "Ida"))
pair = {"rate_on": 3, "rate_off": 6, "fluorescence": 1500, "background": 500}
molecule = bl.simulate("continuous", 20_000, bin_width="10 ms", seed=rng, **pair)
donor, acceptor = rng.poisson(20 - 15 * molecule.on_fraction), molecule.values

one_trace = bl.Trace(acceptor - donor, "10 ms", analog=True)
answer = bl.analyse(one_trace, "continuous").answer().loc[rates, ["median", "low", "high"]]
print(answer.to_string(float_format="{:.2g}".format))
