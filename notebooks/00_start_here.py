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
# # Start here
#
# How often does a blinking emitter switch? This workbook finds the rates, with error bars and no
# threshold, by the method of Geordy et al., *New J. Phys.* **21**, 063001 (2019).
#
# **For your own data**, name a file in a notebook's first cell, and choose *Run → Run All Cells*.
#
# | Question | Notebook |
# |:--|:--|
# | Does my emitter blink, and how fast? A full report. | [analyse](analyse.ipynb) |
# | What are the rates of many molecules in one film? | [many_molecules](many_molecules.ipynb) |
# | Which model suits my trace, and does it matter? | [choosing_a_model](choosing_a_model.ipynb) |
# | Are two states enough, or is my scheme better? | [beyond_two_states](beyond_two_states.ipynb) |
# | What are the exponents of my power laws? | [power_law](power_law.ipynb) |
# | How well can I read out a state in one short shot? | [readout](readout.ipynb) |
# | How does a rate depend on laser power, in a folder of results? | [series](series.ipynb) |
# | How long must I measure, and with which bins? | [planning](planning.ipynb) |
#
# **The paper, in order:** [1. blinking traces](01_blinking_traces.ipynb),
# [2. the inference](02_single_step_inference.ipynb),
# [3. thresholds](03_threshold_comparison.ipynb),
# [4. switching within a bin](04_ctmc_inference.ipynb),
# [5. the limits of a single step](05_single_step_applicability.ipynb),
# [6. sub-steps](06_subinterval_convergence.ipynb),
# [7. the states](07_state_inference.ipynb).
#
# **More simulations:** [what changes with a camera](camera.ipynb), and
# [whether the error bars are right](calibration.ipynb).
#
# ## From a trace to its rates
#
# Run the three cells with Shift+Enter. To use a measurement of your own, give its file in the
# first.

# %% tags=["parameters"]
data = None  # a file such as "nv.csv"; None simulates a trace
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"column": 1}

# %%
import blinklib as bl

truth = {"rate_on": 8, "rate_off": 5, "fluorescence": 600, "background": 300}  # per second
if data is None:
    trace = bl.simulate("continuous", 1000, bin_width="10 ms", seed=0, **truth)
else:
    trace = bl.read(data, **options)
ax = bl.plot.trace(trace)

# %%
analysis = bl.analyse(trace)
print(analysis)

# %% [markdown]
# In code, the switch-on rate is called `rate_on`, and the switch-off rate `rate_off`. `bl.analyse`
# gives them only if the trace clearly blinks, and if it finds a model that describes the trace.
#
# The file list shows each notebook twice, as `.ipynb` and as `.py`. Open either one: saving it
# updates the other.
