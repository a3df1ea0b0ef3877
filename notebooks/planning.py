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
# # Planning a measurement
#
# *This notebook is not in the paper.*
#
# How long must I measure to know the rates to 5%, and how short must my bins be? Guess your
# emitter's values, or take them from a short trial measurement, and let simulated traces answer.
# Run all cells, and then try [the sliders](#The-sliders) at the end.

# %% tags=["parameters"]
data = None  # a trial measurement such as "nv.csv", whose fit replaces the next six values
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"column": 1}
rate_on = 50  # of switching from off to on, per second
rate_off = 100  # of switching from on to off, per second
fluorescence = 3000  # counts per second that the on state adds
background = 500  # counts per second while off
bin_width = "2 ms"  # of each bin
exposed = 1  # the part of each bin in which light is collected; less for many cameras
n_bins = 2000  # the length of the trace under the sliders
precision = 0.05  # the goal: each rate's standard deviation, relative to its value
repeats = 3  # simulated traces for each error
seed = 0  # of the simulations
figure_folder = None  # where to save the curves; None saves nothing

# %%
import base64
import html
import io
import warnings

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

import blinklib as bl

plt.style.use(bl.plot.STYLE)
warnings.simplefilter("ignore", bl.BlinkWarning)  # the picture and the tables show the warnings
RATES = {"rate_on": r"switch-on rate $r_\alpha$", "rate_off": r"switch-off rate $r_\beta$"}
if not 0 < precision <= 0.2:
    raise bl.InputError(f"precision={precision} is no relative error up to 0.2. For 5%, give 0.05.")

# %% [markdown]
# ## The emitter
#
# The plan is for two states and a photon counter, so a trial measurement has to fit that model.


# %%
def from_trial(trace):
    if trace.analog or trace.bin_width is None:
        raise bl.InputError(f"{trace!r} has no count rates. Give options a bin_width or a unit.")
    analysis = bl.analyse(trace, "continuous")
    print(*trace.notes, analysis, sep="\n")
    values = analysis.posterior.summary()["median"]
    if analysis.verdict != "blinks" or set(RATES) & set(analysis.posterior.limits):
        raise bl.InputError(
            f"Two states give no rates for {data}. Set data = None, and guess them."
        )
    return values.to_dict(), trace.bin_width, trace.exposure / trace.bin_width


# %%
if data is None:
    truth = {"rate_on": rate_on, "rate_off": rate_off}
    truth |= {"fluorescence": fluorescence, "background": background}
    bin_width = bl.Trace([0], bin_width).bin_width  # in seconds, however it was written
else:
    truth, bin_width, exposed = from_trial(bl.read(data, **options))
if min(truth["rate_on"], truth["rate_off"], truth["fluorescence"]) <= 0:
    raise bl.InputError(f"An emitter with {truth} does not blink. Give values above 0.")

# %% [markdown]
# ## The error of a rate
#
# The *error* of a rate is its posterior's standard deviation over its median. The 95% interval
# reaches about twice as far to either side. Where the trace gives only a limit, there is no error
# to quote.


# %%
def shorter_time(truth):
    return 1 / max(truth[name] for name in RATES)


def fitted(truth, bin_width, n_bins, seed):
    if (switches := bin_width / shorter_time(truth)) > 30:
        raise bl.InputError(f"{switches:.0f} switches in a bin leave no trace. Shorten bin_width.")
    clock = {"bin_width": bin_width, "exposure": exposed * bin_width}
    return bl.fit(bl.simulate("continuous", round(n_bins), seed=seed, **clock, **truth))


def errors(posterior):
    summary = posterior.summary().loc[list(RATES)]
    return (summary["sd"] / summary["median"]).mask(summary.index.isin(posterior.limits))


# %% [markdown]
# We average the errors of a few traces. Bins of a fiftieth of the shorter mean time already resolve
# nearly every switch, so we simulate none that are shorter.

# %%
MOST_BINS, MOST_PERIODS = 4_000_000, 100_000  # beyond these, the simulations get slow


def simulated_width(truth, bin_width):
    return max(bin_width, shorter_time(truth) / 50)


def mean_errors(truth, width, duration):
    seeds = range(seed + 1, seed + 1 + repeats)
    found = [errors(fitted(truth, width, max(duration / width, 10), each)) for each in seeds]
    return pd.DataFrame(found).mean(skipna=False)


# %% [markdown]
# ## How long must I measure?
#
# If we could see every switch, a rate from $n$ of them would have the error $1/\sqrt{n}$. One on
# period and one off period together last $1/r_\alpha + 1/r_\beta$ on average, so an error of
# $\varepsilon$ takes at least
#
# $$T_\text{ideal} = \frac{1}{\varepsilon^2} \left(\frac{1}{r_\alpha} + \frac{1}{r_\beta}\right).$$
#
# Shot noise and the bins hide some switches, so it takes longer. We simulate ever longer traces,
# until both errors are down to about 5%. From there on they fall as $1/\sqrt{T}$, which tells us
# where they meet the goal.


# %%
def about(time):
    return f"about {float(f'{time:.2g}'):,.10g} s"


def ideal_time(truth, error):
    return sum(1 / truth[name] for name in RATES) / error**2


def longest_time(truth, width):
    return min(MOST_BINS * width, MOST_PERIODS * ideal_time(truth, 1))


def time_needed(truth, bin_width):
    width = simulated_width(truth, bin_width)
    duration, longest = ideal_time(truth, 0.05), longest_time(truth, width)
    while True:
        duration = min(duration, longest)
        error = mean_errors(truth, width, duration).max(skipna=False)
        if error < 0.07 or duration == longest:
            break
        duration *= 4
    if not error < 0.25:  # a larger one does not yet follow that law
        raise bl.InputError(
            f"The longest simulation, {about(duration)}, hardly determines the rates. Try bins "
            "below the mean on and off times, more light, or rates that are less unequal."
        )
    return duration * (error / precision) ** 2


# %%
def advice(time):
    return f"For {100 * precision:g}% on both rates, measure for {about(time)}."


needed, ideal = time_needed(truth, bin_width), ideal_time(truth, precision)
print(advice(needed), f"If every switch could be seen, {about(ideal)} would do.", sep="\n")

# %% [markdown]
# ## Which bin width is enough?
#
# Shorter bins never lose information, but they gain little once a bin is well below the shorter of
# the two mean times. We keep the length that we just found, and change the bins. A width is
# *enough* if it and all shorter ones give errors within a fifth of the best.

# %%
widths = shorter_time(truth) * 2.0 ** np.arange(-5, 3)
length = min(needed, longest_time(truth, widths[0]))
by_width = pd.DataFrame({width: mean_errors(truth, width, length) for width in widths}).T
worse = by_width.max(axis=1, skipna=False)
enough = worse.index[(worse <= 1.2 * worse.min()).cummin()]
print(f"The shorter mean time is {shorter_time(truth):.2g} s.")
if len(enough):
    print(f"Bins of {enough[-1]:.2g} s are enough.")
else:
    print("The shortest bins did not do best, so these traces are too few to tell. Raise repeats.")

# %% [markdown]
# For the figure, we also simulate lengths on either side of the planned one.

# %%
width = simulated_width(truth, bin_width)
durations = min(2 * needed, longest_time(truth, width)) / 2.0 ** np.arange(5)
by_length = pd.DataFrame({each: mean_errors(truth, width, each) for each in durations}).T

# %%
figure, axes = plt.subplots(1, 2, figsize=(7.2, 2.9), sharey=True)
for ax, table in zip(axes, (by_length, by_width), strict=True):
    for (name, label), style in zip(RATES.items(), ("o-", "s--"), strict=True):
        ax.loglog(100 * table[name], style, markersize=4, label=label)
    ax.axhline(100 * precision, color="0.4", linewidth=0.8, label="goal")
times = by_length.index
axes[0].plot(times, 100 * precision * np.sqrt(ideal / times), "k:", label="every switch seen")
axes[0].set(xlabel="length of the measurement $T$ (s)", ylabel="error of the rate (%)")
axes[1].set_xlabel("bin width (s)")
axes[0].set_title(f"bins of {bin_width:g} s", loc="right")
axes[1].set_title(f"{length:.3g} s long", loc="right")
for axis in (axes[0].xaxis, axes[0].yaxis, axes[1].xaxis):
    marks = plt.LogLocator(subs=(1, 3) if axis.axis_name == "x" else (1, 2, 5))
    axis.set(major_locator=marks, major_formatter="{x:g}", minor_formatter=plt.NullFormatter())
figure.legend(handles=axes[0].lines[:], loc="outside upper center", ncols=4)
bl.plot.letter(*axes)
bl.plot.save(figure, figure_folder, "planning")

# %% [markdown]
# (a) The errors against the length of the measurement. (b) The same against the bin width. A point
# is missing where a trace gave only a limit.
#
# ## Trying other values
#
# Sliders make that quick. For each setting we show one short trace with its posterior, and work out
# the time to measure anew.


# %%
def in_words(posterior):
    on, off = (f"{each:.1%}" if each > 0 else "unknown" for each in errors(posterior))
    warned = ", ".join(posterior.warnings).replace("_", " ")
    found = f"In {posterior.trace.duration:.3g} s, the errors of the rates are {on} and {off}."
    return found + f" Warning: {warned}." * bool(warned)


# %%
def picture(posterior):
    # Fixed margins, since an automatic layout takes longer than the fit.
    figure = Figure(figsize=(7.6, 2.8), layout="none")
    margins = {"left": 0.09, "right": 0.98, "bottom": 0.17, "top": 0.81, "wspace": 0.3}
    left, right = figure.subplots(1, 2, width_ratios=(5, 3), gridspec_kw=margins)
    bl.plot.trace(posterior.trace.between(0, 300 * posterior.trace.bin_width), ax=left)
    left.set_title("the start of the trace")
    bl.plot.regions(posterior, ax=right)
    figure.suptitle(in_words(posterior), x=0.09, ha="left")
    figure.savefig(file := io.BytesIO(), format="png", dpi="figure")
    return file.getvalue()


# %% [markdown]
# Each slider is logarithmic, and you can type a value beside it.

# %%
start = truth | {"bin_width": bin_width, "n_bins": n_bins}
ranges = {
    "rate_on": ("switch-on rate (/s)", 0.1, 1e4),
    "rate_off": ("switch-off rate (/s)", 0.1, 1e4),
    "fluorescence": ("fluorescence (counts/s)", 10, 1e5),
    "background": ("background (counts/s)", 1, 1e5),
    "bin_width": ("bin width (s)", 1e-5, 0.1),
    "n_bins": ("number of bins", 100, 1e5),
}


def slider(value, label, low, high):
    value = value or low  # a logarithmic slider has no zero
    low, high = np.log10([min(low, value), max(high, value)])
    look = {"style": {"description_width": "13em"}, "layout": {"width": "29em"}}
    look |= {"description": label, "readout_format": ".3r", "continuous_update": False}
    return widgets.FloatLogSlider(value=value, min=low, max=high, step=0.05, **look)


sliders = {name: slider(start[name], *ranges[name]) for name in start}

# %% [markdown]
# The answer and the picture are widgets too, since an ordinary output loses touch with the kernel
# when the page is reloaded.

# %%
answer, image = widgets.HTML(), widgets.Image(layout={"max_width": "60em"})


def redraw(change=None):
    values = {name: each.value for name, each in sliders.items()}
    width, length = values.pop("bin_width"), values.pop("n_bins")
    answer.value, image.layout.visibility = "Simulating…", "hidden"
    try:
        image.value = picture(fitted(values, width, length, seed))
        image.layout.visibility = "visible"
        answer.value = f"<b>{advice(time_needed(values, width))}</b>"
    except bl.InputError as error:
        answer.value = html.escape(str(error))


for each in sliders.values():
    each.observe(redraw, "value")
redraw()

# %% [markdown]
# ## The sliders
#
# The answer follows when you let go of a slider. That needs a running kernel, so run all cells
# after you open the notebook.

# %% tags=["nbval-ignore-output"]
panel = widgets.Box(list(sliders.values()), layout={"flex_flow": "row wrap", "max_width": "60em"})
# A viewer with no widgets shows these in their place.
still = {"image/png": base64.b64encode(image.value).decode(), "text/plain": "Run all cells."}
display(widgets.VBox([panel, answer, image])._repr_mimebundle_() | still, raw=True)

# %% [markdown]
# ## Conclusion
#
# Half the error costs four times the time. Bins as long as the mean times still work, since the
# model allows for switching within a bin, but they cost time too. If your detector gives arrival
# times, keep them, and choose the bins later. All this assumes two states and a steady setup: a
# long measurement also collects drift, so read its check.
#
# Things to try:
#
# - Set `fluorescence = 500`. With few photons in each on period, many switches go unseen, and the
#   measurement takes far longer.
# - Set `bin_width = "20 ms"`, twice the mean on time. What does that cost?
# - Set `precision = 0.01`. It takes 25 times as long.
