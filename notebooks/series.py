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
# # A series: a rate against laser power, or any other setting
#
# *This notebook is not in the paper.*
#
# Does it take one photon to switch the emitter off, or two? One photon makes the rate grow in
# proportion to the power $P$, and two make it grow as $P^2$. So we fit $a P^b$, and ask for $b$.
#
# For your own series, run `blinklib analyse FOLDER --same-model`, and set `results` to the folder
# that it wrote. With one kinetics for all the traces, a quantity means the same in each. The
# settings come from file names such as `dot_20uW.csv`, or from a column of a manifest. For the
# constant law, set `column` to None.

# %% tags=["parameters"]
results = None  # a folder written by blinklib analyse; None simulates a power series
column = "power"  # x: a column of its table.csv, or a unit in the file names, such as "mV"
parameter = "rate_off"  # what depends on x: a parameter, or a row of derived() such as mean_on_time
law = "power"  # or "linear", "exponential" or "constant"
slope = None  # b, if it is known, as from the Nernst equation; None fits it
leave_out = []  # names of files or of traces in them, or patterns such as "*050mV*"
crosses = 1  # find the x at which the law has this value; None does not
truth = {"a": 0.001, "b": 2, "spread": 0.1}  # of the simulated rate_off, per second
seed = 0  # of the simulation and the sampler
figure_folder = None  # where to save the figure and the tables; None saves nothing

# %%
import contextlib
import re
import warnings
from fnmatch import fnmatchcase
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML

import blinklib as bl

plt.style.use(bl.plot.STYLE)
# Every warning appears below, in a table or under one.
warnings.simplefilter("ignore", bl.BlinkWarning)

# %% [markdown]
# ## The traces
#
# Each row holds one trace's posterior. In the simulation, more power also makes the emitter
# brighter, and each trace's true rate is off the law by a random factor, as a drifting focus would
# make it.


# %%
def simulated_row(power, rng):
    rate_off = truth["a"] * power ** truth["b"] * np.exp(rng.normal(0, truth["spread"]))
    others = {"rate_on": 0.1 * power, "fluorescence": 30 * power, "background": 3 * power}
    trace = bl.simulate(
        "continuous", 5000, bin_width="10 ms", seed=rng, rate_off=rate_off, **others
    )
    analysis = bl.analyse(trace, "continuous")
    row = {"file": "simulated", "power": power, "verdict": analysis.verdict, "message": ""}
    return row | {"posterior": analysis.posterior}


if results is None:
    print("These traces are SIMULATED, since results is None.")
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(simulated_row(p, rng) for p in (20, 30, 45, 70, 100, 150, 220, 330))
else:
    table = bl.load_results(results)

# %% [markdown]
# Nothing is dropped in silence. A trace whose verdict is `unexplained` stays in the table, but not
# in the trend: its rate comes from a model that does not describe it.

# %%
if column is None and law != "constant":
    raise bl.InputError(
        f'With column = None there is no x for the {law} law. Set law = "constant" for a plain '
        "population, or name a column."
    )
if column is not None and column not in table:
    # A hyphen after a letter or a digit only joins words.
    number = rf"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)[ _]?{re.escape(column)}"
    named = table["file"].map(lambda file: Path(file).name).str.extract(number)[0]
    if named.isna().all():
        raise bl.InputError(
            f"The table has no column {column!r}, and no file has a number before that in its "
            f"name. Choose from: {', '.join(table)}."
        )
    table[column] = named
if column is not None:
    # Numbers such as 025 come as text, in case they are names.
    with contextlib.suppress(ValueError):
        table[column] = pd.to_numeric(table[column].replace("", np.nan))
# A file that was split has a row for each trace. The heading yields to a label of that name.
files, traces = table["file"], [""] * len(table)
if "options" in table and table["options"].str.contains("split=").any():
    traces = table.get("result_trace", table.get("trace", pd.Series(traces))).fillna("").map(str)
table["file"] = [f"{file}, {one}" if one else file for file, one in zip(files, traces, strict=True)]
asked = np.zeros(len(table), bool)
for name in map(str, leave_out if isinstance(leave_out, list | tuple) else [leave_out]):
    found = [
        name in (str(file), file.name, one, both) or file.match(name) or fnmatchcase(one, name)
        for file, one, both in zip(map(Path, files), traces, table["file"], strict=True)
    ]
    if not any(found):
        raise bl.InputError(
            f"No file or trace in the table fits {name!r}. Give a name or a pattern."
        )
    asked |= found

# %%
fitted = [getattr(posterior, "trace", None) for posterior in table["posterior"].mask(asked)]
singles = {one.values.tobytes() for one in fitted if isinstance(one, bl.Trace)}
repeated = [
    isinstance(group, list) and any(one.values.tobytes() in singles for one in group)
    for group in fitted
]
unusable = {
    "it fits traces together that also have rows of their own": np.array(repeated, bool),
    "as asked": asked,
    "its analysis failed": table["posterior"].isna(),
    f"it has no {column}": table[column or "file"].isna(),
}
for reason, rows in unusable.items():
    for file in table["file"][rows]:
        print(f"Left out {file}: {reason}.")
table = table[~np.any(list(unusable.values()), axis=0)].reset_index(drop=True)
for file, message in zip(table["file"], table["message"], strict=True):
    if message:
        print(f"Kept {file}, which was read with a warning: {message}")
print(f"The table has {len(table)} traces.")

# %% [markdown]
# ## The trend
#
# A straight line through the logarithms of the medians would treat every error as symmetric, a
# limit as a value, and all scatter as counting noise. Instead, each true value $r_i$ scatters about
# the law,
#
# $$\ln r_i \sim \mathcal N\big(\ln (a\, x_i^b),\ \mathit{spread}^2\big),$$
#
# and is integrated out against that trace's whole likelihood: its posterior, divided by its prior.
# A `spread` of 0.1 means that traces really differ from the law by about 10%. Where a model has
# brief states, `mean_on_time` counts each visit to one, and `long_on_time` and
# `long_on_off_ratio` follow the slow process alone.

# %%
x = None if column is None else table[column]
known = {} if slope is None else {"b": slope}
trend = bl.fit_trend(table["posterior"], parameter, x, law=law, seed=seed, **known)
trend

# %%
print(trend.describe_priors())

# %% [markdown]
# ## Where does the law cross a value?
#
# For a redox protein, the potential at which `long_on_off_ratio` is 1 is the midpoint potential.
# Each draw of $a$ and $b$ crosses at its own x, and those give the interval.

# %%
crossing = [np.nan] * 3 if crosses is None or law == "constant" else trend.crossing(crosses)
if np.isfinite(crossing).all():
    where = "{} = {:.3g} (95%: {:.3g} to {:.3g})".format(column, *crossing)
    print(f"{parameter} crosses {crosses:g} at {where}.")
    if not x.min() <= crossing[0] <= x.max():
        print("That lies outside the measured range, so it holds only if the law goes on.")
elif np.isinf(crossing).any():
    print(f"The data do not determine the slope, nor where {parameter} crosses {crosses:g}.")
else:
    print("No crossing is looked for.")

# %%
ax = bl.plot.trend(trend)
if np.isfinite(crossing).all():
    bar = np.abs(np.subtract(crossing[1:], crossing[0]))[:, None]
    ax.errorbar(crossing[0], crosses, xerr=bar, fmt="D", ms=3, lw=1, c="k", label="crossing, 95%")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
if results is None:
    ax.set_xlabel("trace" if x is None else "laser power $P$ (µW)", parse_math=True)
    ax.text(0.98, 0.03, "simulated", ha="right", transform=ax.transAxes)
bl.plot.save(ax.figure, figure_folder, "trend")

# %% [markdown]
# ## One photon or two?
#
# An exponent between 1 and 2 may mean that both processes act, or that one saturates. The answer
# assumes a single power law, so look at the figure for a bend.

# %%
if law == "power" and "b" in trend.names and "b" not in trend.limits:
    low, high = trend.interval("b")
    print(f"The exponent lies between {low:.2f} and {high:.2f}, with a probability of 95%.")
    for exponent, name in ((1, "Linear (one photon)"), (2, "Quadratic (two photons)")):
        print(f"{name}: {'inside' if low <= exponent <= high else 'outside'} that interval.")
else:
    print("Only a power law that the data determine answers this.")

# %% [markdown]
# ## A table to publish
#
# Each trace's median and 95% interval, beside the law's value and its band. Where a trace gives
# only a limit, the table says so.

# %%
published = trend.points().assign(unit=trend.unit("a"), verdict=table.get("verdict", ""))
published["warnings"] = [" ".join(posterior.warnings) for posterior in trend.posteriors]
# An apostrophe keeps a spreadsheet from taking a name for a formula.
published.insert(0, "file", table["file"].replace(r"^(?=[-=+@])", "'", regex=True))

# %% [markdown]
# For reading, the table is shorter: it drops the folder that all files share, and names each
# warning by its code. The saved `trend_points.csv` has everything, with every digit.


# %%
def digits(value):
    text = np.format_float_positional(value, precision=3, unique=False, fractional=False)
    return "" if np.isnan(value) else text.rstrip(".")


def span(low, high):
    if np.isnan([low, high]).all():
        return "not determined"
    joint = "below" if np.isnan(low) else "or more" if np.isnan(high) else "to"
    return f"{digits(low)} {joint} {digits(high)}".strip().replace(" ", "\N{NO-BREAK SPACE}")


# %%
folders = [table["file"][0][: end.end()] for end in re.finditer(r"^|[/\\]", table["file"][0])]
folder = [each for each in folders if table["file"].str.startswith(each).all()][-1]
unit = f" ({published['unit'][0]})" if published["unit"][0] else ""
readable = pd.DataFrame({"file": table["file"].str.removeprefix(folder)})
if column is not None:
    readable.insert(1, column, [f"{value:g}" for value in trend.x], allow_duplicates=True)
readable[parameter + unit] = published["median"].map(digits)
readable["95% interval"] = list(map(span, published["low"], published["high"]))
readable["law" + unit] = published["law"].map(digits)
readable["95% band"] = list(map(span, published["law_low"], published["law_high"]))
readable["verdict"] = published["verdict"]
readable["warnings"] = published["warnings"].str.replace(" ", ", ").str.replace("_", " ")
# These classes keep Jupyter from typesetting a name that has dollar signs.
HTML(readable.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore"))

# %%
if figure_folder is not None:
    published.to_csv(Path(figure_folder, "trend_points.csv"), index=False)
    summary = trend.summary().assign(limit=lambda rows: rows.index.map(trend.limits))
    if np.isfinite(crossing).all():
        summary.loc["crossing", ["median", "low", "high"]] = crossing
    summary.to_csv(Path(figure_folder, "trend.csv"))

# %% [markdown]
# ## Conclusion
#
# Quote the law's parameters with their intervals, and the spread beside them. If the spread is well
# above the traces' own errors, longer traces will not help; more of them, over a wider range, will.
#
# Things to try:
#
# - Set `parameter = "rate_on"`, which the simulation makes linear in the power.
# - Set `parameter = "on_off_ratio"`. At which power is the emitter on for half of the time?
# - Set `slope = 2`, as theory might say. The interval of `a` shrinks by far.
# - Set `truth["spread"] = 0.5`. Can eight powers still tell one photon from two?
# - Set `truth["a"] = 0.05`. The fastest traces become limits, and the figure marks them.
