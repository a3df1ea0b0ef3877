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
# # Blinking on a camera
#
# *This notebook is not in the paper.*
#
# A camera gives no photon counts. Its readings have an offset, a gain and read-out noise, and it
# films many emitters at once. Can we still get each emitter's rates with no threshold and no
# calibration? And what happens when they switch about as fast as the frames come?
#
# All films here are simulated, so that the answers can be held against the truth. For a film of
# your own, use [analyse](analyse.ipynb).

# %% tags=["parameters"]
seed = 0  # of the simulations
n_spots = 12  # emitters in the field of view
n_frames = 2000  # the film's length
frame_time = "40 ms"  # from one frame to the next
truth = {"rate_on": 2.0, "rate_off": 3.0}  # of a typical emitter, per second
spread = 0.3  # how much the logarithm of a rate differs from emitter to emitter
camera = {"fluorescence": 400, "background": 500, "noise_off": 40, "noise_on": 70}  # in ADU
speeds = [0.03, 0.1, 0.3, 1.0]  # rates to compare the methods at, in switches per frame
repeats = 3  # films at each speed
photons = 5  # in a bright frame of the EMCCD
weakest = 0.375  # the part of the full brightness below which a localisation is not kept
figure_folder = None  # where to save the figures; None saves nothing

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import blinklib as bl

plt.style.use(bl.plot.STYLE)
rng = np.random.default_rng(seed)
frame_time = bl.Trace([0], frame_time).bin_width  # in seconds, however it was written

# %% [markdown]
# ## The model
#
# The emitter switches as ever, at any moment. If it is on for a fraction $f$ of a frame, the
# frame's mean brightness is $W = \mu + f \lambda$. Only the detector is new: in place of a Poisson
# count, the reading is normal about $W$, with the variance
#
# $$\sigma^2 = (1 - f)\, \sigma_\mathrm{off}^2 + f\, \sigma_\mathrm{on}^2.$$
#
# Read-out noise is the same at every brightness, and shot noise grows in step with it at any gain.
# So this straight line covers both. Its two ends, `noise_off` and `noise_on`, are fitted along with
# the levels, and the camera needs no calibration.
#
# ## A table of spots
#
# Image software usually exports a table with a column for each spot. We simulate one, and save it.
# The unit in the headings tells `read_many` that these are analog readings. For a table with no
# units, give it `unit="a.u."`.

# %%
table, true_rates = {"time (s)": frame_time * np.arange(n_frames)}, []
for spot in range(n_spots):
    true_rates.append({name: rate * rng.lognormal(0, spread) for name, rate in truth.items()})
    values = true_rates[-1] | camera
    film = bl.simulate(
        "continuous", n_frames, bin_width=frame_time, analog=True, seed=rng, **values
    )
    table[f"spot {spot} (ADU)"] = film.values.round()

with tempfile.TemporaryDirectory() as folder:
    pd.DataFrame(table).to_csv(Path(folder) / "spots.csv", index=False)
    spots = bl.read_many(Path(folder) / "spots.csv", split="columns")

# %%
bl.plot.trace([spot.between(None, 300 * frame_time) for spot in spots[:3]])
plt.show()

# %% [markdown]
# ## The rates of each
#
# `fit_many` fits every spot by itself. The rates are per second, and the levels and the noise are
# in the camera's own unit. Priors that are flat in the logarithm favour no time scale, which suits
# emitters that differ.

# %%
posteriors = bl.fit_many(spots)
posteriors[0]

# %% [markdown]
# The intervals hold only if the model describes the readings, so we check every spot. With a right
# model, up to one in twenty fails by chance.

# %%
print(f"{sum(bl.check(each).passed for each in posteriors)} of {n_spots} spots pass the check.")
for name in truth:
    ends = [each.interval(name) for each in posteriors]
    held = sum(low < true[name] < high for (low, high), true in zip(ends, true_rates, strict=True))
    print(f"The 95% interval of {name} holds the truth for {held} of them.")

# %% [markdown]
# ## The population
#
# The fitted rates scatter for two reasons: each rests on a limited number of switches, and the
# emitters really differ. `fit_trend` separates the two. Its `a` is a typical emitter's rate, and
# its `spread` is the real scatter of the logarithm.

# %%
population = bl.fit_trend(posteriors, "rate_off")
population

# %%
ax = bl.plot.trend(population)
ax.plot([true["rate_off"] for true in true_rates], ".", color="#D7191C", zorder=5)
ax.set_xlabel("spot (red: its true rate)")
bl.plot.save(ax.figure, figure_folder, "camera_population")

# %% [markdown]
# ## When the switching nears the frame rate
#
# Two other methods are in common use. A *threshold* calls a frame on if it lies above the middle,
# and takes the inverse of the mean dwell time. A *Gaussian hidden Markov model*, such as
# hmmlearn's, gives each frame one state, which is our single-step model. Both miss the visits that
# begin and end within a frame. We let both rates rise towards one switch per frame, and compare.


# %%
def three_answers(film):
    """rate_off per frame, by each method."""
    middle = camera["background"] + camera["fluorescence"] / 2
    on_times, _ = bl.threshold.dwell_times(film, middle)
    return {
        "blinklib": bl.find_mode(film, "continuous")["rate_off"],
        "Gaussian HMM": -np.log1p(-bl.find_mode(film, "single-step")["p_off"]),
        "threshold": 1 / on_times.mean(),
    }


# %%
rows = []
for speed in np.repeat(speeds, repeats):
    values = {"rate_on": speed, "rate_off": speed} | camera
    film = bl.simulate("continuous", 5 * n_frames, analog=True, seed=rng, **values)
    rows.append(100 * (pd.Series(three_answers(film), name=speed) / speed - 1))
errors = pd.DataFrame(rows).rename_axis("switches per frame")
print(errors.groupby(level=0).mean().to_string(float_format="{:+.0f}%".format))

# %%
figure, ax = plt.subplots(figsize=(4.4, 3.2))
ax.axhline(0, color="0.6", linewidth=0.8)
for (method, found), marker in zip(errors.items(), "osD", strict=True):
    (line,) = ax.semilogx(found.groupby(level=0).mean(), marker=marker, ms=4, label=method)
    ax.plot(found, ".", color=line.get_color(), ms=3, alpha=0.6)
ax.set(xlabel=r"true rates $r_\alpha = r_\beta$ (per frame)", ylabel=r"error of $r_\beta$ (%)")
ax.xaxis.set_major_formatter("{x:g}")
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
bl.plot.save(figure, figure_folder, "camera_bias")

# %% [markdown]
# ## An EMCCD at a few photons
#
# An EMCCD multiplies each electron by a random gain. With few photons the readings then have a long
# upper tail, and normal noise is the wrong model: a fit takes the tail for brief flashes. We give
# the camera a gain of 30 and an offset of 500, and expose it for half of each frame.

# %%
emccd = {"gain": 30, "offset": 500, "read_noise": 8}
emccd |= {"fluorescence": 0.9 * 30 * photons, "background": 500 + 0.1 * 30 * photons}
clock = {"bin_width": frame_time, "exposure": frame_time / 2}
dim = bl.simulate("continuous+emccd", n_frames, seed=rng, **clock, **truth, **emccd)


# %%
def rough(rate):
    return f"{float(f'{rate:.2g}'):g}"


def analysed(film, truth):
    with warnings.catch_warnings(action="ignore", category=bl.BlinkWarning):  # the verdict is shown
        analysis = bl.analyse(film)
    print(f"The search finds {analysis.posterior.model.name}. The verdict is {analysis.verdict}.")
    for name, row in analysis.answer().loc[["rate_on", "rate_off"]].iterrows():
        found = f"{rough(row['low'])} to {rough(row['high'])}" if row["median"] > 0 else "no value"
        print(f"{name} is {truth[name]:g} /s. It finds {found}.")
    return analysis


found = analysed(dim, truth)
normal = bl.find_mode(dim, "continuous")
print(f"Normal noise would give {rough(normal['rate_on'])} and {rough(normal['rate_off'])}.")

# %%
ax = bl.plot.histogram(found.posterior)
bl.plot.save(ax.figure, figure_folder, "camera_emccd")

# %% [markdown]
# ## A table of localisations
#
# In dSTORM or DNA-PAINT, the software writes a row only for the frames in which it finds the spot.
# The other frames are not missing: their reading was too low to be kept. `absent="dark"` says so,
# and the fit then treats each of them as "this low, or lower".

# %%
rare = truth | {"rate_on": truth["rate_on"] / 5} | camera | {"background": 0}
film = bl.simulate("continuous", 2 * n_frames, bin_width=frame_time, analog=True, seed=rng, **rare)
rows = pd.DataFrame({"frame": np.arange(len(film)), "photons": film.values.round()})
with tempfile.TemporaryDirectory() as folder:
    kept = rows[rows["photons"] >= weakest * camera["fluorescence"]]
    kept.to_csv(Path(folder) / "site.csv", index=False)
    site = bl.read(Path(folder) / "site.csv", bin_width=frame_time, absent="dark")
localised = analysed(site, rare)

# %% [markdown]
# ## Conclusion
#
# A camera's readings need no conversion to photons, and no threshold. The usual methods agree with
# ours while an emitter stays for many frames. They fall further short the faster it gets, since
# a frame between the two levels is a switch to us and only noise to them.
#
# The analysis finds an EMCCD's noise by itself. The exposure, and what a frame with no row means,
# have to be stated.
#
# From a terminal, `blinklib analyse spots.csv --split columns` gives a report for each spot.
#
# Things to try:
#
# - Set `camera["background"] = 10_500`. The rates stay the same.
# - Set `camera["noise_off"] = 80` and `camera["noise_on"] = 140`. The threshold now finds switches
#   that never happened.
# - Set `photons = 200`. Normal noise then gives nearly the right rates too.
# - Set `spread = 0`. The fitted rates still scatter, but the population's `spread` reaches zero.
