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
# # Switching rates of a blinking emitter
#
# How often does this emitter switch on and off? The rates below come straight from the measured
# trace, with no threshold, by the Bayesian method of Geordy et al., *New J. Phys.* **21**, 063001
# (2019).

# %% [markdown] tags=["notebook-only"]
# To analyse a measurement, set `data` to its file and run all cells. `blinklib analyse FILE` does
# the same from a terminal, with options of the same names. It runs a copy of its own, so what you
# change here counts there only if you add `--notebook` and the name of this file.

# %% tags=["parameters"]
data = None  # the file to read, or a list of files; None simulates the paper's Fig. 1c
out = None  # a folder for the tables and figures; None saves nothing
column = None  # a name, a position from 0, or a list of columns to sum
bin_width = None  # such as "10 ms": to bin arrival times to, or of a row if the file does not say
time_unit = None  # of the time column, such as "ms", if the file does not say
unit = None  # "counts", "counts/s", "kcounts/s", or "a.u." if analog, if the file does not say
channel = None  # a detector of a time-tag file, or a list of them; None takes all
split = None  # for a file of many traces: "columns", "rows", or the heading of a column of names
trace_name = None  # which of those traces to analyse
together = False  # one fit for all the traces
start = None  # leave out what comes before this time
stop = None  # leave out what comes from this time on
without = []  # stretches to treat as missing, such as ["2:2.5"] or [("10 ms", "30 ms")]
rebin = 1  # sum every so many bins
model = "continuous"  # or "single-step", "states:3", "continuous+spikes", "scheme:dark<->on", ...
prior = {}  # known values and ranges, such as {"background": 1200, "rate_on": (0, 500)}
default_priors = "flat"  # of the other rates; "log" is flat in the logarithm
seed = 0  # of the sampler
loaded = None  # a list of bl.Trace that are in memory already, in place of reading data

# %%
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import blinklib as bl

plt.style.use(bl.plot.STYLE)
# Every doubt appears below, in the notes or under the table.
warnings.simplefilter("ignore", bl.BlinkWarning)
figures = {}
MOST_SHOWN = 4  # of traces that are fitted together

# %% [markdown]
# ## The trace, and how it was read

# %%
files = data if isinstance(data, list | tuple) else [data]
reading = {"column": column, "channel": channel, "unit": unit}
reading |= {"bin_width": bin_width, "time_unit": time_unit}
if loaded is not None:
    traces = loaded
elif data is None:
    traces = [bl.paper.trace("1c", n_bins=50_000, seed=1)]
elif split is None:
    traces = [bl.read(file, **reading) for file in files]
else:
    traces = [each for file in files for each in bl.read_many(file, split=split, **reading)]

# %%
names = [each.name for each in traces]
if trace_name is not None:
    traces = [each for each in traces if each.name == str(trace_name)]
if not traces:
    raise bl.InputError(f"No trace is called {trace_name!r}. The first names are {names[:10]}.")
if len(traces) > 1 and not together:
    raise bl.InputError(
        f"There are {len(traces):,} traces, such as {names[0]!r}. Choose one with trace_name, or "
        "set together. For a result of each, use blinklib analyse."
    )


# %%
def cut(trace):
    for stretch in [without] if isinstance(without, str) else without or []:
        is_text = isinstance(stretch, str)
        ends = [end.strip() or None for end in stretch.split(":")] if is_text else stretch
        if np.shape(ends) != (2,):
            raise bl.InputError(f'without holds {stretch!r}. Write each stretch as "START:STOP".')
        trace = trace.without(*ends)
    if start is not None or stop is not None:
        trace = trace.between(start, stop)
    return trace.rebin(rebin)


traces = [cut(each) for each in traces]
trace = traces if together else traces[0]

# %%
if split is not None and data is not None:
    print("From", ", ".join(Path(file).name for file in files[:MOST_SHOWN]))
if len(traces) > MOST_SHOWN:
    print(f"All {len(traces):,} traces are fitted together. The first {MOST_SHOWN} are shown.")
shown = traces[:MOST_SHOWN]
for each in shown:
    print(repr(each)[1:-1], *each.notes, sep="\n- ")

# %%
figures["trace"], panels = plt.subplots(
    len(shown), 2, sharey=True, squeeze=False, width_ratios=(5, 1), figsize=(7.2, 2.4 * len(shown))
)
for each, (left, right) in zip(shown, panels, strict=True):
    bl.plot.trace(each, ax=left).set_title(each.name if together else "", parse_math=False)
    bl.plot.histogram(each, ax=right, orientation="horizontal").set_ylabel("")
plt.show()

# %% [markdown]
# ## The rates
#
# The emitter is taken to switch between its states at random, with no memory. With two states,
# `rate_on` is the rate of switching from off to on, so the mean *off* time is its inverse, and
# `rate_off` is the way back. (The single-step model has probabilities per bin instead, `p_on` and
# `p_off`.) The detector sees `background` all the time, and `fluorescence` on top while the emitter
# is on. In a model with more states, which a diagram then shows, each rate is named from state to
# state, and "on" means any level above the lowest. For analog readings, `noise_off` and `noise_on`
# are their standard deviations at the lowest and the highest level.

# %%
posterior = bl.fit(trace, model, default_priors=default_priors, seed=seed, **bl.parse_priors(prior))
posterior

# %%
check = bl.check(posterior, seed=seed)
chosen = 0  # the trace whose check and states are drawn
if together:
    tables = [one.table.assign(name=each.name) for one, each in zip(check, traces, strict=True)]
    rows = pd.concat(tables, keys=range(len(tables)), names=["trace"]).reset_index()
    failures = rows[~rows["passed"]].sort_values("p_value", kind="stable")
    print(f"{failures['trace'].nunique():,} of {len(traces):,} traces failed their own check.")
    print("With a right model up to one in twenty does. Distrust the rates if clearly more do,")
    print(f"or if a p-value is below {0.005 / len(traces):.1g}.")
    for row in failures.head(10).itertuples():
        print(f"- Trace {row.trace} ({row.name}) failed {row.check}, with p = {row.p_value:.1g}.")
    chosen = next(iter(failures["trace"]), 0)
    for message in failures["message"][:1]:
        print(textwrap.fill(f"Of the first: {message}", 90))
    print(f"The figures of the check and the states show trace {chosen} ({traces[chosen].name}).")
None if together else check

# %% [markdown]
# Each value is the posterior's median. Given the model and the priors below, the interval holds
# the true value with a probability of 95%.

# %%
print(posterior.describe_priors())
if isinstance(posterior.model, bl.Scheme | bl.MultiState):
    figures["scheme"] = bl.plot.scheme(posterior).figure
    plt.show()

# %% [markdown]
# ## Credible regions and marginals
#
# (a) The smallest regions that hold 50, 90 and 99% of the posterior. A tilted region means that
# the data fix a combination of the two better than either. (b) Each parameter by itself, with its
# 95% interval shaded. For a simulated trace, red marks the true values.

# %%
if posterior.names:
    figures["posterior"] = bl.plot.posterior(posterior)
    plt.show()

# %% [markdown]
# ## Does the model describe the trace?
#
# The intervals are exact only if it does, which the check under the table tests. Here are the data
# (points and bars) against the model (lines and band): (a) the histogram, (b) how long the trace
# remembers its past, (c) the dwell times in one likely path, and (d) what the model leaves
# unexplained, against time.

# %%
figures["check"] = bl.plot.check(check[chosen] if together else check)
plt.show()

# %% [markdown]
# ## The states
#
# For each bin, the fraction of it that the emitter spent on, inferred from the whole trace and
# averaged over the posterior. The figure shows a stretch from the first switch, short enough to
# see single bins; `states.csv` has all of them.

# %%
states = bl.infer_states(posterior)
drawn = states[chosen] if together else states
switches, n_bins = np.flatnonzero(np.diff(drawn.probabilities.argmax(axis=1))), len(drawn.trace)
first = max(switches[0] - 20, 0) if len(switches) else 0
length = int(np.clip(20 * n_bins / (len(switches) + 1), 100, 1500))
edges = np.append(drawn.trace.times, np.inf)[[first, min(first + length, n_bins)]]
figures["states"] = bl.plot.states(drawn, start=edges[0], stop=edges[1])
plt.show()

# %%
if out is not None:
    bl.write_results(out, posterior, states=states, check=check)
    for name, figure in figures.items():
        bl.plot.save(figure, out, name)
print(f"Analysed with blinklib {bl.__version__}, seed {seed}.")

# %% [markdown] tags=["notebook-only"]
# ## Things to try
#
# - Set `rebin = 2`. If two states describe the emitter, the rates per second stay where they are,
#   and only their intervals grow.
# - Set `model = "single-step"`, which is an ordinary hidden Markov model. On a fast emitter its
#   answer is precise and wrong.
# - If you have measured the background, give it in `prior`, and see the other intervals shrink.
