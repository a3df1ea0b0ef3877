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

# %% [markdown] tags=["notebook-only"]
# # Switching rates of a blinking emitter
#
# Does your emitter blink, and how fast? Set `data` to its file, run all cells, and find
# [the answer](#The-answer) below.
#
# `blinklib analyse FILE` runs this notebook from a terminal, with options of the same names in
# place of the values below. Make lasting edits in a copy, from `blinklib notebooks FOLDER`, and
# give that as `--notebook`.

# %% tags=["parameters"]
data = None  # the file to read, or a list of files; None simulates the paper's Fig. 1c
out = None  # a folder for the tables and figures; None saves nothing
column = None  # a name, a position from 0, or a list of columns to sum
bin_width = None  # such as "10 ms": to bin arrival times to, or of a row if the file does not say
time_unit = None  # of the time column, such as "ms", if the file does not say
unit = None  # "counts", "counts/s", "kcounts/s", or "a.u." if analog, if the file does not say
channel = None  # a detector of a time-tag file, or a list of them; None takes all
exposure = None  # for how long each bin collects light, if the file does not say; 0 for samples
absent = None  # what a frame with no row means: "missing" or "dark"
split = None  # for a file of many traces: "columns", "rows", or the heading of a column of names
trace_name = None  # which of those traces to analyse
together = False  # one fit for all the traces
start = None  # leave out what comes before this time
stop = None  # leave out what comes from this time on
without = []  # stretches to treat as missing, such as ["2:2.5"] or [("10 ms", "30 ms")]
rebin = 1  # sum every so many bins
model = "auto"  # a search; or "continuous", "states:3", "power-law", "continuous+drift", ...
on = None  # the lowest level that counts as on, such as 2; None lets the trace decide
prior = {}  # known values and ranges, such as {"background": 1200, "rate_on": (0, 500)}
default_priors = "log"  # of the other rates: flat in the logarithm, or the paper's "flat"
initial = None  # how a trace starts: each state's probability, such as (1, 0), or "fit" for shots
seed = 0  # of the sampler
loaded = None  # a list of bl.Trace that are in memory already, in place of reading data

# %%
import os
import warnings
from html import escape
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from IPython import get_ipython
from IPython.display import HTML, Image, Javascript, Markdown, display
from matplotlib.ticker import EngFormatter

import blinklib as bl

plt.style.use(bl.plot.STYLE)
# Every warning appears below, under the answer or in the trace's notes.
warnings.simplefilter("ignore", bl.BlinkWarning)
os.environ.setdefault("BLINKLIB_ADVICE", "parameters")  # advice names those of the cell above
MOST_SHOWN = 4  # of traces that are fitted together


def refuse(shell, *error, **options):
    """A wrong path or option gets its message alone, in view: Run All has scrolled to the end."""
    shell.showtraceback(error, exception_only=True)
    display(Javascript("setTimeout(() => element.scrollIntoView({block: 'center'}), 500)"))


if get_ipython():
    get_ipython().set_custom_exc((bl.InputError,), refuse)


def say(text, *items):
    """A paragraph and a list, as they are. Markdown would obey the signs in a file's name."""
    bullets = "".join(f"<li>{escape(item)}</li>" for item in items)
    display(HTML(f"<p>{escape(text)}</p><ul>{bullets}</ul>".replace("_", "_<wbr>")))


def show(name, figure, about):
    plt.close(figure)
    if out is None:
        display(figure, metadata={"image/png": {"alt": about}})
    else:  # the file is shown, since drawing takes longer than anything else here
        bl.plot.save(figure, out, name)
        file, width = Path(out, f"{name}.png").expanduser(), round(110 * figure.get_figwidth())
        display(Image(file.read_bytes(), width=width, alt=about))


# %% [markdown] tags=["notebook-only"]
# ## Reading and cutting

# %%
files = data if isinstance(data, list | tuple) else [data]
reading = {"column": column, "channel": channel, "unit": unit, "absent": absent}
reading |= {"bin_width": bin_width, "time_unit": time_unit, "exposure": exposure}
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

# %% [markdown] tags=["notebook-only"]
# ## The answer

# %% tags=["answer"]
settings = {"on": on, "initial": initial, "default_priors": default_priors, "seed": seed}
analysis = bl.analyse(trace, model, **settings, **bl.parse_priors(prior))
posterior, check = analysis.posterior, analysis.check
traces = posterior.trace if together else [posterior.trace]  # without any stretch that is no data
if out is not None:  # before the figures, since an earlier result in that folder now makes way
    bl.write_results(out, analysis, clear_figures=True)
analysis

# %% [markdown]
# ## The trace, and how it was read


# %%
def in_fuller_bins(trace):
    """A dim trace in bins of a few photons, since zeros and ones would be a solid block."""
    gaps = np.ma.count_masked(trace.values) / len(trace)
    most = 1 if trace.analog else min(5 / (trace.counts.mean() or 5), len(trace) / 1000)
    factors = (step * 10**power for power in range(8) for step in (1, 2, 5))
    return trace.rebin(max((n for n in factors if n <= most and n * gaps < 1), default=1))


# %%
shown = traces[:MOST_SHOWN]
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
        whole.axvspan(*ax.get_xlim(), color="black", alpha=0.15, lw=0, zorder=2.05)
about = f"{whole.get_ylabel()} against {whole.get_xlabel()}, beside a histogram of the values"
show("trace", figure, f"The measured trace: {about}.")

# %%
if split is not None and data is not None:
    say(f"From {', '.join(Path(file).name for file in files[:MOST_SHOWN])}.")
if len(traces) > MOST_SHOWN:
    say(f"All {len(traces):,} traces are fitted together. The first {MOST_SHOWN} are shown.")
for each in shown:
    say(repr(each)[1:-1], *each.notes)

# %% [markdown]
# ## The model
#
# The values come straight from the trace, with no threshold, by the Bayesian method of Geordy et
# al., *New J. Phys.* **21**, 063001 (2019).

# %%
display(Markdown(posterior.model.describe()))
if analysis.verdict != "blinks":
    warning = f"**The verdict is *{analysis.verdict}*, so do not quote the values below.**"
    display(Markdown(warning))
if posterior.model.name.startswith(("states", "scheme")):
    about = (
        "A diagram of the states and their arrows, with the levels and rates of the table below."
    )
    show("scheme", bl.plot.scheme(posterior).figure, about)
posterior

# %%
if search := analysis.selection:
    say(f"A search chose that model. {search.conclusion}")
    best = search.table.nlargest(5, "log_evidence").set_index("model").rename_axis(None)
    best["log_evidence"] = (best["log_evidence"] - posterior.log_evidence).round(1)
    time = "s" if traces[0].bin_width else "bins"
    headings = {"log_evidence": "log evidence, against the chosen"}
    headings |= {f"mean_{side}_time": f"mean {side} time ({time})" for side in ("on", "off")}
    best = best[list(headings)].rename(columns=headings)
    table = best.to_html(float_format=lambda x: f"{float(f'{x:.3g}'):g}", na_rep="", border=0)
    display(HTML(f"<p>The best models, of the {len(search.table)} tried:</p>{table}"))

# %% [markdown]
# ## Credible regions and marginals
#
# (a) The smallest regions that hold 50, 90 and 99% of the posterior. A tilted region means that
# the data fix a combination of the two better than either. (b) Each parameter by itself, with its
# 95% interval shaded. For a simulated trace, red marks the true values.

# %%
if posterior.names:
    about = f"Credible regions, and the posterior densities of {', '.join(posterior.names)}."
    show("posterior", bl.plot.posterior(posterior), about)

# %% [markdown]
# ## Does the model describe the trace?
#
# The intervals are exact only if it does.

# %%
check

# %% [markdown]
# Here are the data (points and bars) against the model (lines and band): (a) the histogram, (b)
# how long the trace remembers its past, (c) the dwell times in one likely path, and (d) what the
# model leaves unexplained, against time.

# %%
about = "The histogram, autocorrelation, dwell times and residuals, each beside the model's."
show("check", bl.plot.check(check), f"{about} The check {'passed' if check.passed else 'failed'}.")

# %% [markdown]
# ## The states
#
# For each bin, the fraction of it that the emitter spent on, inferred from the whole trace and
# averaged over the posterior. Of a long trace, the figure shows the close-up; `states.csv` has
# every bin.

# %%
drawn = analysis.states[0] if together else analysis.states
if together:
    say(f"The states and any dwell times are those of the first trace ({drawn.trace.name}).")
ends = axes["close-up 0"].get_xlim() if "close-up 0" in axes else (None, None)
about = "against time, and under it the inferred fraction of each bin that was spent on."
show("states", bl.plot.states(drawn, start=ends[0], stop=ends[1]), f"The trace {about}")
if {"drift", "baseline", "bleaching"} & {*posterior.model.name.split("+")} and any(ends):
    show("course", bl.plot.states(drawn), f"The whole trace {about}")

# %%
is_plain = posterior.model.name in ("continuous", "continuous+counter")
if analysis.verdict == "blinks" and not is_plain:  # these take seconds
    display(Markdown("The correlation function and the dwell times, each beside the model's:"))
    figure, (upper, lower) = plt.subplots(2, figsize=(5.5, 6))
    bl.plot.correlation(posterior, ax=upper)
    bl.plot.dwell_times(drawn, ax=lower, seed=seed)
    show("time_scales", figure, "The correlation function and the dwell times, with the model's")

# %% [markdown]
# ## For a paper's methods

# %%
say(analysis.describe())

# %% [markdown] tags=["notebook-only"]
# ## Things to try
#
# - Set `rebin = 2`. If two states describe the emitter, the rates per second stay where they are,
#   and only their intervals grow. (The simulated trace has no bin width, so its rates are per bin,
#   and double.)
# - Set `model = "single-step"`, which is an ordinary hidden Markov model. On a fast emitter its
#   answer is precise and wrong.
# - If the model has three levels or more, set `on` to another of them, and see how the mean times
#   follow.
# - If you have measured the background, give it, and see the other intervals shrink. For the
#   simulated trace, that is `prior = {"background": 3}`.
