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

# %% [markdown] tags=["notebook-only"]
# How often does your emitter switch on and off? Set `data` to its file, run all cells, and find
# [the answer](#The-answer) below.
#
# `blinklib analyse FILE` does the same from a terminal, with options of the same names. It runs a
# copy of its own, so what you change here counts there only if you add `--notebook` and the name of
# this file.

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
model = "continuous"  # "auto" searches for one; or "states:3", "power-law", "continuous+drift", ...
prior = {}  # known values and ranges, such as {"background": 1200, "rate_on": (0, 500)}
default_priors = None  # of the other rates: "flat" or "log"; None is "log" for "auto", else "flat"
initial = None  # how a trace starts: each state's probability, such as (1, 0), or "fit" for shots
seed = 0  # of the sampler
loaded = None  # a list of bl.Trace that are in memory already, in place of reading data

# %%
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image, Markdown, display
from matplotlib.ticker import EngFormatter

import blinklib as bl

plt.style.use(bl.plot.STYLE)
# Every doubt appears below, in the notes or under the table.
warnings.simplefilter("ignore", bl.BlinkWarning)
MOST_SHOWN = 4  # of traces that are fitted together


def show(name, figure, about):
    if out is None:
        plt.show()
    else:  # the file is shown, since drawing takes longer than anything else here
        bl.plot.save(figure, out, name)
        plt.close(figure)
        file, width = Path(out, f"{name}.png").expanduser(), round(110 * figure.get_figwidth())
        display(Image(file.read_bytes(), width=width, alt=about))


# %% [markdown] tags=["notebook-only"]
# ## Reading and cutting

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

# %% [markdown]
# ## The answer

# %%
searching = isinstance(model, str) and model.strip().lower() == "auto"
settings = {"initial": initial, "seed": seed, **bl.parse_priors(prior)}
settings["default_priors"] = default_priors or ("log" if searching else "flat")
selection = bl.select_model(trace, **settings) if searching else None
posterior = selection.posterior if searching else bl.fit(trace, model, **settings)
if searching or posterior.model.name.startswith(("states", "scheme")):
    show("scheme", bl.plot.scheme(posterior).figure, "The states, with the rates on their arrows")
selection or posterior

# %% [markdown]
# Given the model and the priors below, each interval holds the true value with a probability of
# 95%. So the check asks whether that model describes this trace.

# %%
# Several traces are checked as a whole.
check = selection.check if searching else bl.check(posterior, seed=seed, pooled=True)
None if searching else check

# %% [markdown]
# ## The trace, and how it was read

# %%
if split is not None and data is not None:
    print("From", ", ".join(Path(file).name for file in files[:MOST_SHOWN]))
if len(traces) > MOST_SHOWN:
    print(f"All {len(traces):,} traces are fitted together. The first {MOST_SHOWN} are shown.")
shown = traces[:MOST_SHOWN]
for each in shown:
    print(repr(each)[1:-1], *each.notes, sep="\n- ")


# %%
def in_fuller_bins(trace):
    """A dim trace in bins of a few photons, since zeros and ones would be a solid block."""
    gaps = np.ma.count_masked(trace.values) / len(trace)
    most = 1 if trace.analog else min(5 / (trace.counts.mean() or 5), len(trace) / 1000)
    factors = (step * 10**power for power in range(8) for step in (1, 2, 5))
    return trace.rebin(max((n for n in factors if n <= most and n * gaps < 1), default=1))


# %%
layout = []  # each trace beside its histogram, and under a long one a close-up
for i, each in enumerate(shown):
    layout += [[f"whole {i}", f"histogram {i}"]] + [[f"close-up {i}"] * 2] * (len(each) > 2000)
figure, axes = plt.subplot_mosaic(layout, width_ratios=(5, 1), figsize=(7.2, 2.1 * len(layout)))
for i, each in enumerate(shown):
    whole, beside = axes[f"whole {i}"], axes[f"histogram {i}"]
    beside.sharey(whole)
    fuller = in_fuller_bins(each)
    bl.plot.trace(fuller, ax=whole).set_title(each.name if together else "", parse_math=False)
    bl.plot.histogram(fuller, ax=beside, orientation="horizontal").set_ylabel("")
    beside.tick_params(labelleft=False)
    beside.xaxis.set_major_formatter(EngFormatter(sep=""))
    if ax := axes.get(f"close-up {i}"):
        bl.plot.trace(each, ax=ax, close_up=True).set_title("close-up of the shaded stretch")
        whole.axvspan(*ax.get_xlim(), color="C1", alpha=0.35, zorder=2.05)
show("trace", figure, "The trace against time, and its histogram")

# %% [markdown]
# ## The model
#
# The values come straight from the trace, with no threshold, by the Bayesian method of Geordy et
# al., *New J. Phys.* **21**, 063001 (2019).

# %% [markdown] tags=["notebook-only"]
# The next cell has a paragraph for each part that a model's name can have, such as `continuous`
# and `spikes` in `"continuous+spikes"`. Only those of the model that was fitted are shown.

# %%
RATES = """`rate_on` is the rate of switching from off to on, so the mean *off* time is its inverse,
and `rate_off` is the way back."""
LEVELS = """The detector sees `background` all the time, and `fluorescence` on top while the emitter
is on."""
STATES = """The emitter jumps between the states of the diagram at random, at any moment and with no
memory. Each rate is named from state to state, and each level is the whole signal in its states.
"On" means any level above the lowest."""
LAW = """Between the times `onset` and `cutoff`, the number of periods falls as their length to the
power −`exponent`, and beyond `cutoff` it falls exponentially. A mean time may rest on the cutoff
more than on the trace. If the true periods have a sharp minimum near one bin, the exponent comes
out 0.1 to 0.3 too high."""
ABOUT = {
    "continuous": f"""The emitter switches on and off at random, at any moment and with no memory,
so it may switch several times within a bin. {RATES} {LEVELS}""",
    "single-step": f"""The emitter keeps its state for a whole bin, as in an ordinary hidden Markov
model. After each bin it switches on with the probability `p_on`, or off with `p_off`. That suits
only an emitter that stays in each state for many bins. {LEVELS}""",
    "multi-step": f"""Each bin is cut into equal steps, and the emitter may switch after each, with
no memory. The rates come out too low unless a step seldom holds a switch. {RATES} {LEVELS}""",
    "states": STATES,
    "scheme": STATES,
    "power-law": f"""The lengths of the on and off periods each follow a power law, so there is no
single rate. Names that end in `_on` describe the on periods, and those in `_off` the off periods.
{LAW} {LEVELS}""",
    "power-law:on": f"""The lengths of the on periods follow a power law, whose parameters end in
`_on`. {LAW} The off periods are exponential, and end at the rate `rate_on`. {LEVELS}""",
    "power-law:off": f"""The lengths of the off periods follow a power law, whose parameters end in
`_off`. {LAW} The on periods are exponential, and end at the rate `rate_off`. {LEVELS}""",
    "noise": """The light also fluctuates from bin to bin, beyond shot noise. `noise` is the size of
that fluctuation, relative to the light.""",
    "spikes": """A fraction `spikes` of the bins shows something other than the emitter, such as a
cosmic ray. Those bins do not count as switches.""",
    "drift": """The brightness also wanders slowly, as when the focus drifts. `drift` is the
relative size of those changes, and `drift_time` is how long they last. Often the trace determines
only `drift`² / `drift_time`. The levels are their averages over the trace.""",
    "bleaching": """From any state the emitter may bleach for good, at the rate `rate_bleach`. The
signal is then `level_bleached`, which counts as off. One trace holds one such event at most, so
that rate is rough.""",
    "analog": """The readings are no photon counts, so their noise is taken to be normal. Its
standard deviation is `noise_off` at the lowest level and `noise_on` at the highest.""",
}

# %%
parts = posterior.model.name.split("+") + ["analog"] * traces[0].analog
paragraphs = [ABOUT.get(part) or ABOUT.get(part.partition(":")[0], "") for part in parts]
display(Markdown("\n\n".join(paragraphs)))

# %% [markdown]
# The priors were:

# %%
print(posterior.describe_priors())

# %% [markdown]
# ## Credible regions and marginals
#
# (a) The smallest regions that hold 50, 90 and 99% of the posterior. A tilted region means that
# the data fix a combination of the two better than either. (b) Each parameter by itself, with its
# 95% interval shaded. For a simulated trace, red marks the true values.

# %%
if posterior.names:
    show("posterior", bl.plot.posterior(posterior), "Credible regions and marginals")

# %% [markdown]
# ## Does the model describe the trace?
#
# The intervals are exact only if it does, which the check above tests. Here are the data
# (points and bars) against the model (lines and band): (a) the histogram, (b) how long the trace
# remembers its past, (c) the dwell times in one likely path, and (d) what the model leaves
# unexplained, against time.

# %%
show("check", bl.plot.check(check), "The data against the model")

# %% [markdown]
# ## The states
#
# For each bin, the fraction of it that the emitter spent on, inferred from the whole trace and
# averaged over the posterior. The figure shows a few switches, from the first one on;
# `states.csv` has every bin.

# %%
states = bl.infer_states(posterior)
drawn = states[0] if together else states
if together:
    print(f"The figure shows the first trace ({drawn.trace.name}).")
switches, n_bins = np.flatnonzero(np.diff(drawn.probabilities.argmax(axis=1))), len(drawn.trace)
dwell = n_bins / (len(switches) + 1)  # in bins
length = int(max(np.clip(20 * dwell, 100, 1500), 8 * dwell))
first = max(min(switches[0] - length // 10, n_bins - length), 0) if len(switches) else 0
edges = np.append(drawn.trace.times, np.inf)[[first, min(first + length, n_bins)]]
show("states", bl.plot.states(drawn, start=edges[0], stop=edges[1]), "The inferred states")
if {"drift", "bleaching"} & {*parts} and length < n_bins:
    show("course", bl.plot.states(drawn), "The inferred states and brightness of the whole trace")

# %%
if searching and "no_blinking" not in posterior.warnings:  # these take seconds
    display(Markdown("The correlation function and the dwell times, each beside the model's:"))
    figure, (upper, lower) = plt.subplots(2, figsize=(5.5, 6))
    bl.plot.correlation(posterior, ax=upper)
    bl.plot.dwell_times(drawn, ax=lower, seed=seed)
    show("time_scales", figure, "The correlation function and the dwell times, with the model's")

# %% [markdown]
# ## For a paper's methods

# %%
print(textwrap.fill(posterior.describe(), 90))

# %%
if out is not None:
    bl.write_results(out, posterior, states=states, check=check, selection=selection)
print(f"Analysed with blinklib {bl.__version__}, seed {seed}.")

# %% [markdown] tags=["notebook-only"]
# ## Things to try
#
# - Set `rebin = 2`. If two states describe the emitter, the rates per second stay where they are,
#   and only their intervals grow. (The simulated trace has no bin width, so its rates are per bin,
#   and double.)
# - Set `model = "single-step"`, which is an ordinary hidden Markov model. On a fast emitter its
#   answer is precise and wrong.
# - If the check fails on your trace, set `model = "auto"`. It searches for a model that passes, and
#   says how far that moves the answer.
# - If you have measured the background, give it, and see the other intervals shrink. For the
#   simulated trace, that is `prior = {"background": 3}`.
