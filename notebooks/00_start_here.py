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
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Start here
#
# A blinking emitter jumps between a bright state and a dark one. This workbook finds how often,
# with error bars, straight from the photon counts: there is no threshold to choose. The method is
# that of Geordy et al., *New J. Phys.* **21**, 063001 (2019).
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
# `rate_on` is the rate of switching from off to on, and `rate_off` is the way back. `bl.analyse`
# gives them only if the trace clearly blinks, and if it finds a model that describes the trace.
#
# ## For your own data
#
# In each notebook, change the values in the first cell and choose *Run → Run All Cells*.
#
# | Question | Notebook |
# |:--|:--|
# | What are the rates of my emitter? A full report. | [analyse](analyse.ipynb) |
# | How long must I measure, and with which bins? | [planning](planning.ipynb) |
# | Which model suits my trace? | [choosing_a_model](choosing_a_model.ipynb) |
# | Are two states enough? | [beyond_two_states](beyond_two_states.ipynb) |
# | What if the on and off times follow a power law? | [power_law](power_law.ipynb) |
# | What if I film with a camera? | [camera](camera.ipynb) |
# | How well can I read out a state in one short shot? | [readout](readout.ipynb) |
# | How does a rate depend on laser power? | [series](series.ipynb) |
# | Are the error bars right? | [calibration](calibration.ipynb) |
#
# ## The paper, in order
#
# 1. [What does blinking look like, and what is the model?](01_blinking_traces.ipynb)
# 2. [How does the inference work?](02_single_step_inference.ipynb)
# 3. [How wrong is a threshold?](03_threshold_comparison.ipynb)
# 4. [What if the emitter switches faster than my bins?](04_ctmc_inference.ipynb)
# 5. [When is an ordinary hidden Markov model enough?](05_single_step_applicability.ipynb)
# 6. [Do sub-steps mend it?](06_subinterval_convergence.ipynb)
# 7. [When was the emitter on?](07_state_inference.ipynb)
#
# The file list shows each notebook twice, as `.ipynb` and as `.py`. Open either one: saving it
# updates the other.
