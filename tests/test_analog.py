"""Readings that are no photon counts: a camera's, a current, a voltage."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from oracles import quietly
from scipy import integrate, signal, stats

import blinklib as bl
from blinklib import reference
from blinklib.cli import main

MORE = json.loads((Path(__file__).parent / "reference" / "more_likelihoods.json").read_text())
INPUTS = Path(__file__).parent / "inputs"
RATES = {"rate_on": 0.2, "rate_off": 0.3}
CAMERA = RATES | {"fluorescence": 100, "background": -20, "noise_off": 12, "noise_on": 20}
Q = [0.025, 0.5, 0.975]


def film(n=3000, seed=0, model="continuous", bin_width=None, **changes):
    return bl.simulate(model, n, analog=True, bin_width=bin_width, seed=seed, **CAMERA | changes)


@pytest.mark.parametrize("case", [c for c in MORE if c["analog"]], ids=lambda case: case["case"])
def test_reference_values(case):
    trace = bl.Trace(case["values"], analog=True)
    value = bl.log_likelihood(trace, case["model"], **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], abs=case["tolerance"])


def test_whole_frames_are_hmmlearn_s_model():
    values = dict(zip(["p_on", "p_off", *list(CAMERA)[2:]], CAMERA.values(), strict=True))
    trace, peer = bl.simulate("single-step", 2000, analog=True, seed=0, **values), GaussianHMM(2)
    peer.startprob_, peer.transmat_ = np.array([0.6, 0.4]), np.array([[0.8, 0.2], [0.3, 0.7]])
    peer.means_, peer.covars_ = np.array([[-20.0], [80.0]]), np.array([[144.0], [400.0]])
    expected = peer.score(trace.values[:, None])
    assert bl.log_likelihood(trace, "single-step", **values) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("noise", [(0.5, 30), (30, 0.5), (0.3, 0.3)])
def test_a_switch_within_a_frame_against_adaptive_quadrature(noise):
    """Also where the noise differs so much that a very low reading is likeliest when bright."""
    values, readings = CAMERA | {"noise_off": noise[0], "noise_on": noise[1]}, [-27, -20, 35, 83.5]
    if noise[0] != noise[1]:
        readings = [-120, *readings, 170]
    table = film(1, **values)
    table = bl.fit(table, **values).model.bin_probabilities(readings, **values)
    for reading, found in zip(readings, table[:, 0, 1], strict=True):

        def integrand(f, reading=reading):
            sd = np.sqrt((1 - f) * noise[0] ** 2 + f * noise[1] ** 2)
            density = reference.fraction_densities(np.array([f]), *RATES.values())[0, 0, 1]
            return density * stats.norm.pdf(reading, -20 + 100 * f, sd)

        marks = [1e-4, 0.01, 0.55, 0.99, 1 - 1e-4]
        expected = integrate.quad(integrand, 0, 1, points=marks, epsabs=0, epsrel=1e-9, limit=200)
        assert found == pytest.approx(expected[0], rel=1e-6)


@pytest.mark.parametrize("changes", [{}, {"rate_on": 2, "rate_off": 3, "noise_on": 5}])
def test_fit_recovers_the_truth_and_rounding_does_not_matter(changes):
    trace = film(5000, bin_width=1, **changes)
    posterior = bl.fit(trace)
    summary, draws = posterior.summary(), posterior.sample(400, seed=0)
    assert (abs(summary["median"] - pd.Series(trace.truth)) < 3.5 * summary["sd"]).all()
    assert bl.check(posterior).passed
    # Reweighting the draws by the exact likelihood moves each mean by a tenth of its error at most.
    exact = bl.log_likelihood(trace, "continuous", **draws)
    rounded = bl.inference.likelihood.Likelihood(trace, "continuous", None)(dict(draws.items()))
    weights = np.exp(exact - rounded - np.mean(exact - rounded))
    assert (abs(weights @ draws / weights.sum() - draws.mean()) < 0.1 * summary["sd"]).all()


@pytest.mark.parametrize("model", ["continuous", "continuous+spikes", "states:0,0,1"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-11, 3e-9), (1, 1e4), (1e6, -1e12)])
def test_the_rates_do_not_depend_on_the_unit_or_the_offset(model, scale, offset):
    two_dark = {"rate_02": 0.02, "rate_12": 0.5, "rate_20": 0.05, "rate_21": 0.1}
    truth = two_dark | {"level_0": -20, "level_1": 80, "noise_off": 12, "noise_on": 20}
    trace = bl.simulate("states:0,0,1", 3000, analog=True, seed=0, **truth)
    moved = bl.Trace(offset + scale * trace.values, analog=True)
    plain, other = bl.fit(trace, model), bl.fit(moved, model)
    assert other.limits == plain.limits
    for name in plain.names:
        low, _, high = expected = plain.quantile(name, Q)
        found = other.quantile(name, Q)
        if other.unit(name) == "a.u.":
            found = (found - offset * name.startswith(("level", "background"))) / scale
        np.testing.assert_allclose(found, expected, atol=0.04 * (high - low))
    assert other.log_evidence + 3000 * np.log(scale) == pytest.approx(plain.log_evidence, abs=0.1)
    # Two of the rows draw paths of their own, so their p-values agree only roughly.
    ours, theirs = (np.log10(bl.check(each).table["p_value"] + 1e-9) for each in (other, plain))
    np.testing.assert_allclose(ours, theirs, atol=0.5)


@pytest.mark.parametrize("model", ["single-step", "multi-step:4", "scheme:dark<->bright"])
def test_every_kinetics(model):
    names = bl.models.as_model(model).as_analog(True).parameters
    truth = dict(zip(names, (0.1, 0.2, 40, 100, 5, 8), strict=True))
    posterior = bl.fit(bl.simulate(model, 3000, analog=True, seed=0, **truth), model)
    summary = posterior.summary()
    assert (abs(summary["median"] - pd.Series(truth)) < 3.5 * summary["sd"]).all()
    assert bl.check(posterior).passed


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).normal(1e4, 3, 20_000),
        np.random.default_rng(0).normal(100, 0.7, 2000).round(),
        [2.5] * 50,
        [-1.0],
    ],
    ids=["fine", "coarse digitiser", "constant", "one bin"],
)
def test_a_steady_signal_does_not_blink(values):
    assert list(quietly(bl.fit, bl.Trace(values, analog=True)).warnings) == ["no_blinking"]


def test_a_grid_agrees_with_the_fit():
    trace = film(400)
    axes = {"rate_on": np.linspace(0.05, 0.5, 30), "background": np.linspace(-26, -14, 30)}
    axes["noise_off"] = np.linspace(0, 20, 41)
    grid = bl.grid_posterior(trace, "continuous", **CAMERA | axes)
    free = bl.fit(trace, **CAMERA | {name: (axis[0], axis[-1]) for name, axis in axes.items()})
    assert grid.log_evidence == pytest.approx(free.log_evidence, abs=0.03)
    assert grid.interval("background") == pytest.approx(free.interval("background"), abs=0.15)


def test_states_scores_pictures_and_files(tmp_path):
    drawn = film(bin_width="40 ms", rate_on=5, rate_off=8)
    posterior = bl.fit(trace := drawn.without(1, 2))
    states, check = bl.infer_states(posterior), bl.check(posterior)
    assert np.polyfit(states.on_fraction, drawn.on_fraction, 1) == pytest.approx([1, 0], abs=0.02)
    low, high = states.fraction_interval()
    assert np.mean((low <= drawn.on_fraction) & (drawn.on_fraction <= high)) > 0.94
    assert stats.kstest(check._residuals.scores, "norm").pvalue > 1e-3
    assert posterior.summary()["unit"].tolist() == ["/s"] * 2 + ["a.u."] * 4
    assert bl.plot.trace(trace).get_ylabel() == "signal (a.u.)"
    assert bl.plot.histogram(posterior).lines[0].get_ydata().sum() == pytest.approx(2975, rel=0.01)
    assert bl.plot.marginals(posterior, "background")[0].get_xlim()[1] < 0
    for figure in (bl.plot.check(check), bl.plot.states(states, stop=4)):
        figure.canvas.draw()
    plt.close("all")
    bl.write_results(tmp_path, posterior, states=states)
    written = pd.read_csv(tmp_path / "states.csv", dtype=str)["value"].map(float)
    np.testing.assert_array_equal(written, trace.values.filled(np.nan))
    again = bl.load(tmp_path / "posterior.npz")
    assert (str(again), again.model) == (str(posterior), posterior.model)
    np.testing.assert_array_equal(bl.infer_states(again).on_fraction, states.on_fraction)
    assert bl.fit(again.trace, again.model, **again.priors).log_evidence == posterior.log_evidence
    with np.load(tmp_path / "posterior.npz") as file:
        assert file["format_version"] == 3


def test_filtered_noise_is_noticed_and_its_remedy_works():
    clean = film(40_000, rate_on=0.004, rate_off=0.006, noise_off=1e-3, noise_on=1e-3)
    noise = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(0, 15, len(clean)))
    trace = bl.Trace(clean.values + noise, analog=True)
    message = bl.check(bl.fit(trace)).table["message"]["autocorrelation"]
    factor = int(re.search(r"correlated from one bin to the next.*rebin\((\d+)\)", message)[1])
    mended = bl.fit(bl.Trace(trace.values, 1, analog=True).rebin(factor))
    assert bl.check(mended).passed
    assert mended.interval("rate_on", 0.99)[0] < 0.004 < mended.interval("rate_on", 0.99)[1]


@pytest.mark.parametrize("noise", [40, 400])
def test_whole_numbers_far_from_shot_noise_get_the_advice(noise):
    values = film(1250, background=10_000, noise_off=noise, noise_on=noise, fluorescence=4 * noise)
    message = bl.check(quietly(bl.fit, values.values.round())).table["message"]["histogram"]
    assert 'unit="a.u."' in message
    assert ("less than shot noise" in message) == (noise == 40)


def test_traces():
    trace = bl.Trace([-1, 0.5, None, 2, 3, 4.5], 0.1, analog=True)
    assert repr(trace) == "<Trace: 6 bins of 100 ms (1 missing), analog, in a.u.>"
    assert trace.without(0.5, None).values.tolist() == [-1, 0.5, None, 2, 3, None]
    assert trace.rebin(2).values.tolist() == [-0.25, None, 3.75]
    assert trace.between(0.3, None).analog
    assert bl.Trace([1, 2]).values.tolist() == [1, 2]
    assert bl.threshold.dwell_times(bl.Trace([1, -1, 1], analog=True), 0)[1].tolist() == [1]


ANALOG = bl.Trace([1.5, -2], analog=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ANALOG.counts, "analog.*values"),
        (lambda: bl.fit([1, 2.5]), r"2\.5 .*analog=True"),
        (lambda: bl.read(INPUTS / "background_subtracted.csv"), 'line 2: -2 .*unit="a.u."'),
        (lambda: bl.read(INPUTS / "camera_units.csv"), 'not a photon count.*unit="a.u."'),
        (lambda: bl.Trace([1, np.inf], analog=True), "Bin 1: inf .*NaN"),
        (lambda: bl.Trace([None], analog=True), "missing"),
        (lambda: bl.fit([ANALOG, bl.Trace([1])]), "different units"),
        (lambda: bl.fit(ANALOG, "continuous+noise"), "is for photon counts.*Leave it out"),
        (lambda: bl.fit([1], noise_on=3), "analog traces only"),
        (lambda: bl.fit(ANALOG, noise_on=-3), "noise_on=-3 .*from 0"),
        (lambda: bl.simulate("continuous", 9, **CAMERA), "analog=True"),
        (
            lambda: bl.log_likelihood(ANALOG, "continuous", **CAMERA | NO_NOISE),
            "noise is too small",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()


NO_NOISE = {"noise_off": 0, "noise_on": 0}


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Ida (a.u.)", "a.u."),
        ("Intensity [arb. units]", "a.u."),
        ("signal / AU", "a.u."),
        ("mean (ADU)", "ADU"),
        ("current (nA)", "nA"),
        ("current_pA", "pA"),
        ("U [V]", "V"),
        ("counts (a.u.)", None),
        ("photons [ADU]", None),
        ("APD A", None),
    ],
)
def test_a_heading_can_say_that_a_column_is_analog(heading, unit, tmp_path):
    values = [3, 41, 7, 2, 38, 40, 5]
    rows = "".join(f"{time},{value}\n" for time, value in enumerate(values))
    (path := tmp_path / "a.csv").write_text(f"time (s),{heading}\n{rows}", encoding="utf-8")
    trace = bl.read(path)
    assert (trace.values.tolist(), trace.analog) == (values, bool(unit))
    assert repr(trace).endswith(f"in {unit}>" if unit else "photons>")
    assert not bl.read(path, unit="counts").analog
    assert bl.read(path, unit="a.u.").analog


@pytest.mark.parametrize("name", ["camera_units.csv", "background_subtracted.csv"])
def test_the_remedy_reads_the_values_as_they_are(name):
    trace = bl.read(INPUTS / name, unit="a.u.")
    np.testing.assert_allclose(trace.values, pd.read_csv(INPUTS / name).iloc[:, 1], rtol=1e-14)
    assert trace.bin_width == 0.01


def test_a_table_of_spots_to_a_population(tmp_path):
    spots = {f"spot {i} (ADU)": film(1500, seed=i).values for i in range(5)}
    pd.DataFrame(spots).to_csv(tmp_path / "spots.csv", index=False)
    options = "--split columns --bin-width 1s --prior noise_off=12 --prior background=-50:0"
    out = ["--model", "continuous", "--no-notebooks", "--jobs", "1", "--out", str(tmp_path / "o")]
    assert main(["analyse", str(tmp_path / "spots.csv"), *options.split(), *out]) == 0
    table = bl.load_results(tmp_path / "o")
    assert table["noise_on"].tolist() == pytest.approx([20] * 5, rel=0.15)
    assert table["posterior"][0].unit("background") == "ADU"
    low, high = bl.fit_trend(table["posterior"], "rate_on").band(level=0.99)
    assert low < 0.2 < high
    with pytest.raises(bl.InputError, match="background to be negative"):
        bl.fit_trend(table["posterior"], "background")


def test_frames_of_different_lengths_do_not_share_a_noise():
    trace = film(80, bin_width=1)
    with pytest.raises(bl.InputError, match=r"1 to 8 s wide.*Rebin"):
        bl.fit([trace, trace.rebin(8)])


@pytest.mark.parametrize("family", [stats.norm, stats.cauchy])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e9), (1e-12, 0)])
def test_priors_with_no_end(family, scale, offset):
    trace = bl.Trace(offset + scale * film().values, analog=True)
    level, noise = family(offset - 20 * scale, 10 * scale), stats.expon(scale=20 * scale)
    posterior = bl.fit(trace, background=level, noise_on=noise)
    for name, row in posterior.summary().iterrows():
        assert posterior.mode()[name] == pytest.approx(row["median"], abs=row["sd"] / 2)
    assert bl.check(posterior).passed


def test_coarse_readings_are_pointed_out():
    trace = bl.Trace((film(rate_on=0.05, rate_off=0.05).values / 40).round(), analog=True)
    assert "steps of 1 a.u., over twice their noise" in quietly(bl.fit, trace).warnings["digitiser"]


def test_a_trace_with_hardly_any_noise_is_not_blamed_for_the_rounding():
    posterior = bl.fit(film(rate_on=0.05, rate_off=0.05, noise_off=0.002, noise_on=0.002))
    assert posterior.interval("rate_on", 0.99)[0] < 0.05 < posterior.interval("rate_on", 0.99)[1]
    table = bl.check(posterior).table
    assert table["passed"].all()
    assert not table["tested"]["histogram"]
