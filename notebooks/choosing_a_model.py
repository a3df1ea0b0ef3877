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
# # Choosing a model
#
# *This notebook is not in the paper.*
#
# A measured emitter is seldom ideal: the focus drifts, and sooner or later the molecule bleaches.
# Two plain states then fail the check. Which model should take their place, and does the choice
# change the numbers that we publish?
#
# Set `data` to ask that of your own trace. The text describes the simulated one.

# %% tags=["parameters"]
data = None  # a file such as "nv.csv"; None simulates a trace with the values below
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"column": 1}
seed = 0  # of the simulation
n_bins = 6000  # the trace's length
bin_width = "10 ms"  # of each bin
blinking = {"rate_on": 4, "rate_off": 6, "fluorescence": 1500, "background": 400}  # per second
drift = {"drift": 0.15, "drift_time": 10}  # the brightness wanders by 15%, over about 10 s
bleaching = {"rate_bleach": 0.02, "level_bleached": 150}  # after 50 s on average, it goes dark
figure_folder = None  # where to save the figures; None saves nothing

# %%
import warnings

import matplotlib.pyplot as plt
import pandas as pd

import blinklib as bl

plt.style.use(bl.plot.STYLE)
warnings.simplefilter("ignore", bl.BlinkWarning)  # each table shows its own warnings

# %% [markdown]
# ## A trace that drifts and bleaches
#
# A model is one kinetics and any effects. Here a slow random factor multiplies both levels, and
# from either state the emitter can pass into a third, which it never leaves.

# %%
if data is None:
    true_model = bl.Continuous() + bl.Drift() + bl.Bleaching()
    truth = blinking | drift | bleaching
    trace = bl.simulate(true_model, n_bins, bin_width=bin_width, seed=seed, **truth)
else:
    trace = bl.read(data, **options)
print(*trace.notes, sep="\n")
bl.plot.trace(trace)
plt.show()

# %% [markdown]
# ## Two plain states fail the check
#
# The fit has to call the time after bleaching one very long off period, and to average two dark
# levels into one. Its error bars know nothing of that. The check does.

# %%
plain = bl.fit(trace)
bl.check(plain)

# %% [markdown]
# ## The search, step by step
#
# `bl.analyse` searches with `bl.select_model`, which starts from those two states. It looks at what
# they leave unexplained, and tries each addition that this points to. The judge is the *evidence*,
# the likelihood averaged over the priors:
#
# $$Z = \int P(\text{counts} \mid \theta)\, P(\theta)\, d\theta .$$
#
# An addition that the trace does not need leaves $\ln Z$ about where it was, so each has to raise
# it by 2.5 to be kept, or bleaching by 1. The best model so far is then extended in turn, or loses
# what has become idle, until nothing more wins. Most models are only *screened*, by the height and
# the curvature of their peak. `selection.table` lists them all. These are the ones that took the
# lead in turn, with their gains in $\ln Z$ to the nearest ten:

# %% tags=["nbval-ignore-output"]
analysis = bl.analyse(trace)
selection = analysis.selection
steps = selection.table.set_index("model")
leaders = steps[steps["gain"] > steps["gain"].cummax().shift(fill_value=-10) + 5]
steps.loc[steps.index.isin(leaders.index) | steps["chosen"], ["gain"]].round(-1)

# %% [markdown]
# Excess noise gains much at first, since it can stand in for part of the real
# effects. It loses to the effects themselves. This is the result:

# %%
posterior = selection.posterior
print(f"The model is {posterior.model.name}, and the verdict is {analysis.verdict}.")
print(selection.check)

# %% [markdown]
# The states show what the model has made of the trace: when it bleached, and how the brightness
# wandered. Neither was fitted away beforehand, so their uncertainty is part of every interval.

# %%
figure = bl.plot.states(analysis.states)
bl.plot.save(figure, figure_folder, "drift_and_bleaching")

# %% [markdown]
# ## Did it matter?
#
# `derived()` has the same rows for every model, so we can set the plain fit beside the answer.
# These are 95% intervals, in seconds if the trace has a bin width. A time that the trace does not
# determine is left empty.

# %% tags=["nbval-ignore-output"]
times, intervals = ["mean_on_time", "mean_off_time"], {}
for name, rows in {"two plain states": plain.derived(), "chosen model": analysis.answer()}.items():
    intervals[name] = rows.query("limit == ''").reindex(times)[["low", "high"]]
pd.concat(intervals, axis=1).map(lambda time: "" if pd.isna(time) else f"{time:.3g}")

# %% [markdown]
# The analysis puts that comparison into words, along with its answer.

# %% tags=["nbval-ignore-output"]
print(analysis)

# %%
if data is None:
    for time, rate in zip(times, ("rate_off", "rate_on"), strict=True):
        low, high = intervals["chosen model"].loc[time]
        found = "holds it" if low <= 1 / truth[rate] <= high else "misses it"
        found = "there is no interval" if pd.isna(low) else f"the interval {found}"
        print(f"The true {time} is {1 / truth[rate]:.3g} s, and {found}.")

# %% [markdown]
# ## Conclusion
#
# A failed check says that the model is wrong, and not by how much the rates are. The search tells
# both. A misfit that the check sees at once may move the rates by less than their errors, or by a
# large factor, and only a fit of the better model shows which.
#
# Things to try:
#
# - Set `bleaching["rate_bleach"] = 0`. How far does the drift alone move the rates?
# - Set both `bleaching["rate_bleach"] = 0` and `drift["drift"] = 0`. The search should stay with
#   two states.
# - Set `n_bins = 600`. With so few switches, does the evidence still call for the drift?
