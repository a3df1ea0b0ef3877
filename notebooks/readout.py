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
# # Reading out a state in one shot
#
# *This notebook is not in the paper.*
#
# A defect in diamond or a trapped ion is prepared, lit for a moment, and called on or off from the
# photons that arrive. In too short a window too few arrive. In too long a one the light itself
# switches the state. Which window is best, and how often is the answer right? Both follow from the
# rates, and those follow from the shots that an experiment records anyway.
#
# Set `data` to use your own shots. The text describes the simulated ones.

# %% tags=["parameters"]
data = None  # a file of counts with a shot in each row; None simulates with the values below
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"split": "columns"}
seed = 0  # of the simulation
n_shots = 2000  # how often the emitter is prepared and read
n_bins = 5  # in each shot
bin_width = "1 ms"  # of each bin
truth = {"rate_on": 20, "rate_off": 100, "fluorescence": 20_000, "background": 1000}  # per second
prepared_on = 0.75  # the probability that the preparation leaves the emitter on
step = None  # the time resolution of the planned readout, such as "0.1 ms"; None suits the levels
n_steps = 15  # the longest window to consider, in such steps
n_draws = 200  # from the posterior, for the intervals
figure_folder = None  # where to save the figure; None saves nothing

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import blinklib as bl

plt.style.use(bl.plot.STYLE)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The shots
#
# Each shot is a trace of its own, since the preparation wipes out what came before.

# %%
if data is None:
    setting = {"bin_width": bin_width, "initial": [1 - prepared_on, prepared_on], "seed": rng}
    shots = [bl.simulate("continuous", n_bins, **setting, **truth) for _ in range(n_shots)]
else:
    shots = bl.read_many(data, **{"split": "rows"} | options)
    print(f"{len(shots):,} shots, of which the first has {len(shots[0])} bins.")
if shots[0].bin_width is None:
    raise bl.InputError(f'{data} gives no bin width. Set options = {{"bin_width": "1 ms"}}, say.')

# %%
figure, ax = plt.subplots(figsize=(7, 1.9))
image = ax.imshow(pd.DataFrame([pd.Series(shot.counts) for shot in shots[:100]]).T, aspect="auto")
ax.set(xlabel="shot", ylabel="bin")
bar = figure.colorbar(image, label="counts per bin")

# %% [markdown]
# ## The rates
#
# A fit usually assumes that each trace starts in the long-run distribution of the states. A
# prepared shot does not, and a wrong start gives wrong rates. The fit notices that, and warns.

# %%
with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):  # the table shows them
    print(bl.fit(shots))

# %% [markdown]
# With `initial="fit"`, the probability to start on is one more parameter, `initial_on`. One shot is
# too short to contradict any model, so we check them all as a whole.

# %%
posterior = bl.fit(shots, initial="fit")
print(posterior)
print(bl.check(posterior, pooled=True))

# %% [markdown]
# ## Two ways to decide
#
# The *fidelity* $F$ is the probability of naming the starting state rightly, averaged over the two
# states. Both ways need only the paper's table $R(c)_{ij}$, the probability of $c$ counts and the
# end state $j$, given the start $i$. It is exact for a bin of any length.


# %%
def table(values, duration):
    """R for a bin of that many seconds, indexed [count, start, end]."""
    per_bin = {name: values[name] * duration for name in bl.Continuous().parameters}
    highest = stats.poisson.isf(1e-9, per_bin["background"] + per_bin["fluorescence"])
    return bl.Continuous().bin_probabilities(np.arange(highest + 1), **per_bin)


# %% [markdown]
# A **count threshold** takes the whole window as one bin, and says on if it holds more than $n$
# photons. It errs with the probability
#
# $$1 - F = \tfrac12 \left[ P(c > n \mid \text{off}) + P(c \le n \mid \text{on}) \right].$$


# %%
def threshold_errors(values, window):
    """1 − F for each threshold n = 0, 1, 2, …"""
    off, on = table(values, window).sum(axis=2).cumsum(axis=0).T
    return (1 - off + on) / 2


# %% [markdown]
# The **whole record** $c_1, c_2, \ldots$ also says *when* the photons came, and early ones say more
# about the start. Its probability from each start is the vector $R(c_1) R(c_2) \cdots \mathbf{1}$,
# and the best rule names the likelier start. That errs with half the sum, over all records, of the
# smaller entry. There are far too many records to list. But those with the same ratio of the two
# entries lead to the same decision, whatever is put before them, so we add them up as we go.


# %%
def record_errors(values):
    """1 − F for windows of 1, 2, … steps."""
    one_step, records, errors = table(values, step), np.ones((1, 2)), []
    for _ in range(n_steps):
        records = np.einsum("cij,rj->cri", one_step, records).reshape(-1, 2)
        log_ratio = np.diff(np.log(records + 1e-300)).ravel()
        alike = np.unique(np.rint(20 * log_ratio), return_inverse=True)[1]
        records = np.column_stack([np.bincount(alike, column) for column in records.T])
        errors.append(records.min(axis=1).sum() / 2)
    return np.array(errors)


# %% [markdown]
# ## The best window
#
# Unless `step` is given, we take the time in which the two levels draw about two standard
# deviations apart, $1 / (\sqrt{\mu + \lambda} - \sqrt{\mu})^2$. The best window is some such steps.

# %%
medians = posterior.summary()["median"]
if step is None:
    dark, bright = medians["background"], medians["background"] + medians["fluorescence"]
    step = f"{1 / (np.sqrt(bright) - np.sqrt(dark)) ** 2:.0e}"  # to one digit
step = bl.Trace([0], step).bin_width  # in seconds, however it was written
windows = step * np.arange(1, n_steps + 1)

# %% [markdown]
# We choose each window's threshold at the posterior's median, as an experiment must choose one.
# Then we work out both errors for many draws from the posterior, which gives their intervals.

# %%
thresholds = [threshold_errors(medians, window).argmin() for window in windows]


def both_errors(values):
    pairs = zip(windows, thresholds, strict=True)
    return [threshold_errors(values, window)[n] for window, n in pairs], record_errors(values)


draws = posterior.sample(n_draws, seed=seed).to_dict("records")
low, middle, high = np.quantile([both_errors(draw) for draw in draws], [0.025, 0.5, 0.975], axis=0)

# %%
figure, ax = plt.subplots(figsize=(4.8, 3.4))
for way, (label, style) in enumerate([("count threshold", "-"), ("whole record", "--")]):
    (line,) = ax.semilogy(1000 * windows, 100 * middle[way], style, label=label)
    band = 100 * low[way], 100 * high[way]
    ax.fill_between(1000 * windows, *band, color=line.get_color(), alpha=0.25, linewidth=0)
if data is None:
    true = np.array(both_errors(truth))
    ax.plot(1000 * windows, 100 * true.T, ".", color="#D7191C", markersize=3)[0].set_label("true")
ax.set(xlabel="readout window (ms)", ylabel="readout error $1 - F$ (%)")
ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
ax.yaxis.set(major_formatter="{x:g}", minor_formatter=plt.NullFormatter())
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
bl.plot.save(figure, figure_folder, "readout_error")

# %% [markdown]
# A longer record never does worse, so its best window is the shortest whose error is within a
# fiftieth of the lowest.

# %%
best = middle[0].argmin(), np.argmax(middle[1] < 1.02 * middle[1].min())
rules = f"More than {thresholds[best[0]]} counts", "The whole record"
for way, (rule, k) in enumerate(zip(rules, best, strict=True)):
    print(
        f"{rule} in {1000 * windows[k]:g} ms: fidelity {1 - middle[way, k]:.1%} "
        f"({1 - high[way, k]:.1%} to {1 - low[way, k]:.1%})"
        + (f", and truly {1 - true[way, k]:.1%}." if data is None else ".")
    )
if max(best) == n_steps - 1:
    print("That is the longest window tried, so a longer one may do better. Raise n_steps or step.")

# %% [markdown]
# ## Conclusion
#
# Short shots give the rates, the levels and the quality of the preparation at once, provided that
# the start is fitted too. The readout's fidelity then follows with an interval, and is not mixed up
# with the errors of the preparation. A threshold has a best window, and gets worse beyond it. The
# whole record does somewhat better, and does not mind a window that is too long.
#
# From a terminal, `blinklib analyse shots.csv --split rows --together --initial fit` gives the fit
# and its check.
#
# Things to try:
#
# - Set `prepared_on = 1 / 6`, the long-run value. The warning goes, and the two fits agree.
# - Set `n_shots = 200`. The best windows hardly move, and the intervals are three times as wide.
# - Set `truth["fluorescence"] = 40_000`. The best window shrinks, and the error falls by almost
#   half.
