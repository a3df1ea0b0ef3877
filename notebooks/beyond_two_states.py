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
# # Beyond two states
#
# *The paper's conclusion proposes more states. This notebook is not in the paper.*
#
# A posterior is exact only if its model describes the emitter. If it does not, the fit still
# returns numbers, with small error bars. How can we tell, and what do we do then?
#
# Set `data` and `scheme` to test a scheme on your own trace. The text describes the simulated one.

# %% tags=["parameters"]
data = None  # a file such as "nv.csv"; None simulates the scheme with the values below
options = {}  # what the file does not say, such as {"bin_width": "1 ms"} or {"column": 1}
scheme = "dark1 <-> bright <-> dark2"  # the states, and the arrows between them
rival = "dark1 <-> dark2 <-> bright"  # another scheme, to compare it with
seed = 0  # of the simulation
truth = {  # per second: a rate for each arrow, and a count rate for each level
    "rate_dark1_bright": 10,
    "rate_dark2_bright": 200,
    "rate_bright_dark1": 15,
    "rate_bright_dark2": 30,
    "level_dark": 1000,
    "level_bright": 6000,
}
n_bins = 20_000  # the trace's length
bin_width = "1 ms"  # of each bin
figure_folder = None  # where to save the figures; None saves nothing

# %%
import warnings

import matplotlib.pyplot as plt

import blinklib as bl

plt.style.use(bl.plot.STYLE)
warnings.simplefilter("ignore", bl.BlinkWarning)  # each table shows its own warnings

# %% [markdown]
# ## An emitter with two ways to be dark
#
# Many emitters can go dark in more than one way: briefly into a triplet state, say, and for longer
# by losing a charge. Both look the same to the detector. A `Scheme` describes such an emitter
# as one would draw it. States whose names differ only in their last digits, here `dark1` and
# `dark2`, share a level. Each arrow has a rate, which is named from state to state.
#
# The likelihood is the same product of tables as ever, now $3 \times 3$. With $Q$ the matrix of
# rates and $\Lambda$ the diagonal matrix of the states' count rates, the table for $c$ counts is
# the coefficient of $z^c$ in
#
# $$G(z) = \exp\big(Q + (z - 1) \Lambda\big).$$
#
# That allows for any number of switches within a bin. Nothing in the trace hints at a third state.

# %%
model = bl.Scheme(scheme)
bl.plot.scheme(model)
plt.show()

# %%
if data is None:
    trace = bl.simulate(model, n_bins, bin_width=bin_width, seed=seed, **truth)
else:
    trace, truth = bl.read(data, **options), {}
print(*trace.notes, sep="\n")
bl.plot.trace(trace.between(None, trace.times[:2001][-1]))
plt.show()

# %% [markdown]
# ## A convincing wrong fit
#
# Two states give a tidy posterior, errors of a few per cent, and no warning.

# %%
two = bl.fit(trace)
two

# %% [markdown]
# Yet the emitter has no process at that `rate_on`. The number is an average of the two real ones,
# weighted by how often each dark state is seen, which depends on the bins and the brightness.
#
# ## The check that exposes it
#
# `bl.check` asks two things. For each bin, it predicts the count from all the earlier ones, and
# notes how high the real count falls within that prediction. If the model is right, those scores
# are pure noise. It also draws whole paths of the hidden state from the posterior. If the model is
# right, their dwell times are exponential, and the same from start to end.

# %%
check = bl.check(two)
check

# %%
figure = bl.plot.check(check)
bl.plot.save(figure, figure_folder, "check_of_two_states")

# %% [markdown]
# The model (lines) has the histogram right in (a), so a look at that alone would have reassured
# us. But the counts remember their past for longer than it allows (b), and the off times have far
# too many long ones (c).
#
# ## The model that mends it
#
# More parameters always fit a little better. The *evidence* is the likelihood averaged over the
# priors, so it rewards a further state only if the data need it.

# %%
posterior = bl.fit(trace, model)
posterior

# %%
bl.compare([two, posterior]).round(0)

# %% [markdown]
# A lead of 5 in the log evidence is already strong. But the best of two models could still be
# wrong, so we check this one too.

# %%
mended = bl.check(posterior)
print(mended)
figure = bl.plot.check(mended)
bl.plot.save(figure, figure_folder, "check_of_three_states")

# %%
for name, value in truth.items():
    low, high = posterior.interval(name)
    lies = "lies" if low <= value <= high else "does not lie"
    found = "has no interval" if name in posterior.limits else f"{lies} in its 95% interval"
    print(f"{name} = {value} {found}")

# %% [markdown]
# ## Which arrows?
#
# The long-lived dark state could also lie behind the brief one, as a deep trap behind a shallow
# one. That scheme gives dark times with the same two lifetimes, so no trace can tell the two apart,
# and their evidences differ only through the priors. The arrows have to come from the physics.

# %%
other = bl.fit(trace, bl.Scheme(rival))
bl.plot.scheme(other)
plt.show()
bl.compare([posterior, other]).round(0)

# %% [markdown]
# ## Conclusion
#
# Small error bars say that there are many data, and not that the model is right. Run the check
# before quoting a rate; `blinklib analyse` always does. If it fails, draw the scheme that you
# expect, or let `bl.select_model` search, as in [choosing_a_model](choosing_a_model.ipynb).
# `MultiState((0, 0, 1))` is a short way to write this notebook's scheme, with numbered states.
#
# Things to try:
#
# - Set `truth["rate_dark2_bright"] = 30`. How close can two lifetimes be before they look like one?
# - Set `n_bins = 2000`. The check has less to go on: passing means that nothing was found, and not
#   that nothing is there.
