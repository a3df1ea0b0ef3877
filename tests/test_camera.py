"""An EMCCD, clipped readings, a wandering baseline and a filter."""

import matplotlib.pyplot as plt
import numpy as np
import physics
import pytest
from oracles import master_equation, quietly
from scipy import special, stats

import blinklib as bl

RATES = {"rate_on": 0.3, "rate_off": 0.3}
EMCCD = bl.Continuous() + bl.EMCCD()
NORMAL = RATES | {"fluorescence": 40, "background": 0, "noise_off": 10, "noise_on": 10}


def camera(photons, read_noise=8):
    levels = {"fluorescence": 27 * photons, "background": 500 + 3 * photons}
    return RATES | levels | {"gain": 30, "offset": 500, "read_noise": read_noise}


def holds_the_rates(analysis, rates):
    low, high = analysis.answer(0.99).loc[["rate_on", "rate_off"], ["low", "high"]].to_numpy().T
    return analysis.verdict == "blinks" and ((low < rates) & (rates < high)).all()


def analysed(case):
    return quietly(bl.analyse, bl.Trace(case.readings, analog=True))


@pytest.mark.parametrize("photons", [1, 5, 50, 500])
def test_an_emccd_gives_the_readings_of_its_simulated_electrons(photons):
    rng, n = np.random.default_rng(0), min(200_000, 10**7 // photons)
    readings = physics.amplified(
        rng, photons * (0.1 + 0.9 * physics.on_fractions(rng, n, 0.3, 0.3))
    )
    grid = np.linspace(440, readings.max() + 100, 3000)
    density = EMCCD.bin_probabilities(grid, **camera(photons)).sum(axis=2).mean(axis=1)
    below = np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(grid))
    assert below[-1] == pytest.approx(1, abs=1e-4)
    # Neighbouring frames are alike, so the histogram is noisier than that of independent ones.
    assert stats.kstest(readings, lambda x: np.interp(x, grid[1:], below)).statistic < 3 / n**0.5


@pytest.mark.parametrize(
    ("photons", "read_noise", "most"), [(5, 8, 1e-3), (5, 30, 4e-3), (40, 8, 1e-3)]
)
def test_an_emccds_table_is_near_the_exact_convolution(photons, read_noise, most):
    """The electrons come from the master equation, and their signal from its Fourier transform."""
    electrons = master_equation(120, **RATES, fluorescence=0.9 * photons, background=0.1 * photons)
    omega = 2 * np.pi * np.fft.rfftfreq(2**13)
    each = (1 + 30j * omega[:, None]) ** -np.arange(121.0)
    rest = np.exp(-500j * omega - (read_noise * omega) ** 2 / 2)
    exact = np.fft.irfft(rest[:, None] * (each @ electrons.reshape(-1, 4)), axis=0)
    table = EMCCD.bin_probabilities(np.arange(2**13), **camera(photons, read_noise))
    assert np.abs(table.reshape(-1, 4) - exact).sum() / 4 < most


def test_an_emccd_at_a_few_photons_gets_its_rates():
    case = physics.emccd(np.random.default_rng(0), 5)
    analysis = analysed(case)
    assert holds_the_rates(analysis, case.rates)
    assert (analysis.posterior.model, analysis.findings) == (EMCCD, [])
    assert analysis.posterior.quantile("gain", 0.5) == pytest.approx(30, rel=0.15)


def test_a_short_emccd_film_is_not_taken_for_fast_switching():
    """Normal noise with fast switching passes the check on this film, and leaves no skew."""
    rng, rates = np.random.default_rng(11), (0.08, 0.12)
    light = 0.5 + 4.5 * physics.on_fractions(rng, 300, *rates, 0.5)
    analysis = analysed(physics.Case(physics.amplified(rng, light), True, rates, 0.5))
    assert analysis.posterior.model.effects == ["emccd"]
    assert holds_the_rates(analysis, rates)


def test_an_emccd_combines_with_spikes_clipping_and_gaps():
    trace = bl.simulate(EMCCD, 300, seed=0, **camera(5))
    plain = bl.log_likelihood(trace.without(5, 9), EMCCD, **camera(5))
    spiked = bl.log_likelihood(trace.without(5, 9), EMCCD + bl.Spikes(), spikes=0, **camera(5))
    assert spiked == pytest.approx(plain)
    clipped = bl.Trace(trace.values.clip(505, 750), analog=True)
    assert bl.check(bl.fit(clipped, EMCCD, **camera(5))).passed


@pytest.mark.parametrize("effect", ["emccd", "baseline"])
def test_they_are_refused_for_counts(effect):
    with pytest.raises(bl.InputError, match=rf"\+{effect} is for analog traces"):
        bl.fit([1, 5, 2], f"continuous+{effect}")


def test_a_clipped_reading_has_the_probability_of_its_tail():
    values = bl.simulate("continuous", 60, analog=True, seed=0, **NORMAL).values.clip(2, 42)
    grid = np.linspace(-100, 140, 24_001)
    dense = bl.Continuous().as_analog(True).bin_probabilities(grid, **NORMAL)
    tables = (
        bl.Continuous().as_analog(True).bin_probabilities(values + 1e-9 * np.arange(60), **NORMAL)
    )
    tables[values == 2] = np.trapezoid(dense[:10_201], dx=0.01, axis=0)
    tables[values == 42] = np.trapezoid(dense[14_200:], dx=0.01, axis=0)
    expected = np.log(np.linalg.multi_dot(list(tables)).sum() / 2)
    found = bl.log_likelihood(bl.Trace(values, analog=True), "continuous", **NORMAL)
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kept", [(0.25, 1), (0, 0.8), (0.1, 0.9)])
def test_clipped_readings_get_their_rates(kept):
    case = physics.camera(np.random.default_rng(0))
    analysis = analysed(
        case._replace(readings=case.readings.clip(*np.quantile(case.readings, kept)))
    )
    assert holds_the_rates(analysis, case.rates)
    assert "censored" in analysis.describe()


def test_frames_with_no_detection_are_dark():
    """Only readings far above the dark level have a row, so that level is never seen."""
    rng, rates = np.random.default_rng(0), (0.02, 0.1)
    photons = rng.normal(400 * physics.on_fractions(rng, 5000, *rates), 30)
    analysis = analysed(physics.Case(photons.clip(photons[photons > 150].min())))
    assert holds_the_rates(analysis, rates)
    assert analysis.answer()["limit"][["background", "fluorescence"]].tolist() == ["none"] * 2
    histogram, correlation, *_ = bl.plot.check(analysis.check).axes
    assert histogram.lines[0].get_ydata()[0] == pytest.approx(np.sum(photons < 155), rel=0.1)
    assert all(np.abs(line.get_ydata()).max() <= 1 for line in correlation.lines)
    plt.close("all")


def test_a_baseline_against_a_plain_sum_over_shifts():
    model, values = "continuous+baseline", NORMAL | {"baseline": 12, "baseline_time": 100}
    trace, kept = bl.simulate(model, 300, seed=0, **values), np.exp(-1 / 100)
    shifts = np.linspace(-60, 60, 121)
    moves = stats.norm.pdf(shifts, kept * shifts[:, None], 12 * np.sqrt(1 - kept**2))
    tables = (
        bl.Continuous().as_analog(True).bin_probabilities(trace.values[:, None] - shifts, **NORMAL)
    )
    vector, total = np.outer(special.softmax(-(shifts**2) / 288), [0.5, 0.5]), 0
    for table in tables:
        vector = (moves / moves.sum(axis=1, keepdims=True)).T @ np.einsum(
            "fi,fij->fj", vector, table
        )
        total, vector = total + np.log(vector.sum()), vector / vector.sum()
    assert bl.log_likelihood(trace, model, **values) == pytest.approx(total, abs=0.1)


def test_a_wandering_baseline_is_found_in_any_unit_and_stored(tmp_path):
    rng, rates = np.random.default_rng(0), (0.05, 0.1)
    shift = 15 * physics.correlated(rng, 1500, np.exp(-1 / 300))
    readings = rng.normal(50 * physics.on_fractions(rng, 1500, *rates) + shift, 10)
    analysis = analysed(physics.Case(1e-12 * (readings - 200)))
    assert holds_the_rates(analysis, rates)
    assert analysis.posterior.model.name == "continuous+baseline"
    assert np.std(1e12 * analysis.states.baseline - shift) < 3.5
    assert (analysis.states.brightness == 1).all()
    low, high = analysis.posterior.interval("background", 0.999)
    assert low < 1e-12 * (shift.mean() - 200) < high < low + 4e-12
    analysis.posterior.save(tmp_path / "p.npz")
    assert str(bl.load(tmp_path / "p.npz")) == str(analysis.posterior)
    assert bl.plot.states(analysis.states).axes[-1].get_ylabel() == "shift of the baseline"
    plt.close("all")


def test_filtered_noise_gives_no_rates_and_names_bins_that_mend_it():
    rng = np.random.default_rng(0)
    readings = 60 * physics.on_fractions(rng, 20_000, 0.004, 0.004)
    trace = bl.Trace(readings + 10 * physics.correlated(rng, 20_000, 0.5), 1, analog=True)
    analysis = quietly(bl.analyse, trace.between(None, 5000))  # the noise shows in a part
    assert analysis.verdict == "unexplained"
    (factor,) = [k.remedy.options["rebin"] for k in analysis.findings if k.remedy.options]
    assert holds_the_rates(quietly(bl.analyse, trace.rebin(factor)), (0.004, 0.004))
