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
# # Planning a measurement
#
# *This notebook is not in the paper.*
#
# How long must I measure to know the rates to 5%, and how short must my bins be? Guess your
# emitter's values, and let simulated traces answer before the laser is on. Run all cells,
# and then try [the sliders](#The-sliders).

# %% tags=["parameters"]
rate_on = 50  # of switching from off to on, per second
rate_off = 100  # of switching from on to off, per second
fluorescence = 3000  # counts per second that the on state adds
background = 500  # counts per second while off
bin_width = 0.002  # in seconds
exposed = 1  # the part of each bin in which light is collected; less for many cameras
n_bins = 2000  # the length of the trace under the sliders
precision = 0.05  # the goal: each rate's standard deviation, relative to its value
repeats = 3  # simulated traces for each point of the curves
seed = 0  # of the simulations
figure_folder = None  # where to save the curves; None saves nothing

# %%
import base64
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
truth = {"rate_on": rate_on, "rate_off": rate_off}
truth |= {"fluorescence": fluorescence, "background": background}
if not 0 < precision <= 0.2:
    raise bl.InputError(f"precision={precision} is no relative error up to 0.2. For 5%, give 0.05.")
if min(rate_on, rate_off, fluorescence) <= 0:
    raise bl.InputError(f"An emitter with {truth} does not blink. Give values above 0.")

# %% [markdown]
# ## One trace and its posterior
#
# The *error* of a rate is its posterior's standard deviation over its true value. The 95% interval
# reaches about twice as far to either side. Where the trace gives only a limit, there is no error
# to quote.


# %%
def fitted(truth, bin_width, n_bins, seed):
    clock = {"bin_width": bin_width, "exposure": exposed * bin_width}
    return bl.fit(bl.simulate("continuous", round(n_bins), seed=seed, **clock, **truth))


def errors(posterior):
    relative = posterior.summary()["sd"] / pd.Series(posterior.trace.truth)
    return relative[list(RATES)].mask(lambda each: each.index.isin(posterior.limits))


def in_words(posterior):
    on, off = (f"{each:.1%}" if each > 0 else "unknown" for each in errors(posterior))
    warned = ", ".join(posterior.warnings).replace("_", " ")
    found = f"In {posterior.trace.duration:.3g} s, the errors of the rates are {on} and {off}."
    return found + f" Warning: {warned}." * bool(warned)


# %%
def picture(bin_width, n_bins, **truth):
    posterior = fitted(truth, bin_width, n_bins, seed)
    # Fixed margins, since an automatic layout takes longer than the fit.
    figure = Figure(figsize=(7.6, 2.8), layout="none")
    margins = {"left": 0.09, "right": 0.98, "bottom": 0.17, "top": 0.81, "wspace": 0.3}
    left, right = figure.subplots(1, 2, width_ratios=(5, 3), gridspec_kw=margins)
    bl.plot.trace(posterior.trace.between(0, 300 * bin_width), ax=left)
    left.set_title("the start of the trace")
    bl.plot.regions(posterior, ax=right)
    figure.suptitle(words := in_words(posterior), x=0.09, ha="left")
    figure.savefig(file := io.BytesIO(), format="png", dpi="figure")
    return {"image/png": base64.b64encode(file.getvalue()).decode(), "text/plain": words}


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
# ## The sliders
#
# The picture follows when you let go of a slider. It is an ordinary output, so a saved notebook
# keeps the last one.


# %%
def redraw(change):
    values = {name: each.value for name, each in sliders.items()}
    try:
        if (switches := max(values[name] for name in RATES) * values["bin_width"]) > 30:
            raise bl.InputError(f"{switches:.0f} switches in a bin leave no trace. Shorten it.")
        shown.update(picture(**values), raw=True)
    except bl.InputError as error:
        shown.update({"text/plain": str(error)}, raw=True)


for each in sliders.values():
    each.observe(redraw, "value")
panel = widgets.Box(list(sliders.values()), layout={"flex_flow": "row wrap", "max_width": "60em"})

# %% tags=["nbval-ignore-output"]
display(panel._repr_mimebundle_() | {"text/plain": "Run all cells to get the sliders."}, raw=True)

# %%
shown = display(picture(**start), raw=True, display_id=True)

# %% [markdown]
# ## How long must I measure?
#
# From here on we use the values of the first cell, and not the sliders.
#
# If we could see every switch, a rate from $n$ of them would have the error $1/\sqrt{n}$. One on
# period and one off period together last $1/r_\alpha + 1/r_\beta$ on average, so an error of
# $\varepsilon$ takes at least
#
# $$T_\text{ideal} = \frac{1}{\varepsilon^2} \left(\frac{1}{r_\alpha} + \frac{1}{r_\beta}\right).$$
#
# Shot noise and the bins hide some switches, so it takes longer. We simulate ever longer traces,
# until both rates reach the goal.

# %%
MOST_BINS = 4_000_000  # beyond this, the simulations get slow


def mean_errors(duration, width):
    seeds = range(seed + 1, seed + 1 + repeats)
    found = [errors(fitted(truth, width, max(duration / width, 10), each)) for each in seeds]
    return pd.DataFrame(found).mean(skipna=False)


# %%
ideal = (1 / rate_on + 1 / rate_off) / precision**2
duration, rows = min(ideal / 8, MOST_BINS * bin_width / 8), {}
while duration <= MOST_BINS * bin_width:
    rows[duration] = mean_errors(duration, bin_width)
    if (rows[duration] < 0.7 * precision).all():
        break
    duration *= 2
by_length = pd.DataFrame(rows).T

# %% [markdown]
# The error falls as $1/\sqrt{T}$, so the longest traces tell us where it crosses the goal.

# %%
needed = by_length.index[-1] * (by_length.iloc[-1].max(skipna=False) / precision) ** 2
if np.isnan(needed):
    raise bl.InputError(
        f"Even {by_length.index[-1]:.3g} s in bins of {bin_width:g} s give only limits on the "
        "rates. Try a bin width below the mean on and off times, or more light."
    )
print(f"For {100 * precision:g}% on both rates, measure for about {float(f'{needed:.2g}'):g} s.")
print(f"If every switch could be seen, {float(f'{ideal:.2g}'):g} s would do.")

# %% [markdown]
# ## Which bin width is enough?
#
# Shorter bins never lose information, but they gain little once a bin is well below the shorter of
# the two mean times. We keep the length that we just found, and change the bins. A width is
# *enough* if it and all shorter ones give errors within a fifth of the best.

# %%
shorter_time = 1 / max(rate_on, rate_off)
widths = shorter_time * 2.0 ** np.arange(-5, 3)
length = min(needed, MOST_BINS * widths[0])
by_width = pd.DataFrame({width: mean_errors(length, width) for width in widths}).T
worse = by_width.max(axis=1, skipna=False)
enough = worse.index[(worse <= 1.2 * worse.min()).cummin()]
if len(enough):
    print(f"Bins of {enough[-1]:.2g} s are enough. The shorter mean time is {shorter_time:.2g} s.")
else:
    print("The shortest bins did not do best, so these traces are too few to tell. Raise repeats.")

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
# - Set `bin_width = 0.02`, twice the mean on time. What does that cost?
# - Set `precision = 0.01`. It takes 25 times as long.
