import numpy as np
import pytest
from oracles import RATES, every_path, quietly, step_chances

import blinklib as bl
from blinklib.inference import smoother

COUNTS = [1, 6, None, 11, 4]


@pytest.mark.parametrize("stretch", [2, 1000])
@pytest.mark.parametrize("initial", [None, (0, 1)])
@pytest.mark.parametrize("d", [1, 2])
def test_states_equal_enumeration_averaged_over_a_grid(d, initial, stretch, monkeypatch):
    monkeypatch.setattr(smoother, "STRETCH", stretch)
    rates, levels = np.linspace(0, 2, 6), np.linspace(2, 12, 7)
    axes = RATES | {"rate_on": rates, "fluorescence": levels}
    found = bl.infer_states(
        quietly(bl.grid_posterior, COUNTS, bl.MultiStep(d), initial=initial, **axes)
    )
    chance = 0
    for rate in rates:
        for level in levels:
            paths, each = every_path(COUNTS, d, *step_chances(d, rate, 0.25, level, 2), initial)
            chance = chance + each * 0.5 ** ((rate in (0, 2)) * 1 + (level in (2, 12)))
    chance /= chance.sum()
    np.testing.assert_allclose(found.on_probability, chance @ paths[:, :, 0], atol=1e-10)
    np.testing.assert_allclose(found.probabilities.sum(axis=1), 1)
    shares = paths.mean(axis=2)
    np.testing.assert_allclose(found.on_fraction, chance @ shares, atol=1e-10)

    steps = np.arange(d + 1) / d
    below = np.array([chance @ (shares <= step) for step in steps])
    for end, q in zip(found.fraction_interval(0.8), (0.1, 0.9), strict=True):
        np.testing.assert_array_equal(end, steps[(below >= q).argmax(axis=0)])

    code = 2 ** np.arange(len(COUNTS))
    drawn = np.bincount(found.sample_paths(8000, seed=0) @ code, minlength=32) / 8000
    expected = np.bincount(paths[:, :, 0] @ code, chance, minlength=32)
    assert (np.abs(drawn - expected) <= 4.5 * np.sqrt(expected / 8000) + 1e-3).all()


def test_continuous_shares_are_the_limit_of_sub_steps():
    exact, stepped = (
        bl.infer_states(bl.fit(COUNTS, m, **RATES)) for m in ("continuous", "multi-step:2048")
    )
    np.testing.assert_allclose(exact.on_probability, stepped.on_probability, atol=1e-3)
    np.testing.assert_allclose(exact.on_fraction, stepped.on_fraction, atol=1e-3)
    np.testing.assert_allclose(exact.fraction_interval(), stepped.fraction_interval(), atol=4e-3)


@pytest.mark.parametrize("fluorescence", [12, 2000])
def test_intervals_cover_the_true_shares(fluorescence):
    # So fast that hardly a bin is wholly on or off, where an interval would have to cover too much.
    values = {"rate_on": 6, "rate_off": 6, "fluorescence": fluorescence, "background": 3}
    trace = bl.simulate("continuous", 4000, seed=0, **values)
    low, high = bl.infer_states(bl.fit(trace, **values)).fraction_interval(0.8)
    assert np.mean(trace.on_fraction < low) == pytest.approx(0.1, abs=0.015)
    assert np.mean(trace.on_fraction > high) == pytest.approx(0.1, abs=0.015)


def test_fitted_states_are_calibrated_and_beat_a_threshold():
    trace = bl.simulate(
        "single-step", 40_000, p_on=0.03, p_off=0.05, fluorescence=3, background=5, seed=0
    )
    chance = bl.infer_states(bl.fit(trace, "single-step")).on_probability
    assert np.mean((chance > 0.5) != trace.states) < 0.5 * np.mean(
        (trace.counts > 6) != trace.states
    )
    for low in (0.1, 0.4, 0.7):
        chosen = (chance > low) & (chance < low + 0.2)
        assert trace.states[chosen].mean() == pytest.approx(chance[chosen].mean(), abs=0.04)


def test_a_state_long_out_of_favour_can_still_win():
    values = {"rate_on": 0, "rate_off": 0, "fluorescence": 59, "background": 1}
    states = bl.infer_states(bl.fit([1] * 40 + [60] * 60, **values))
    assert states.on_probability.tolist() == pytest.approx([1] * 100)
    assert states.sample_paths(3).all()
    np.testing.assert_array_equal(states.fraction_interval(), 1)


def test_a_list_gives_a_list():
    traces = [bl.Trace([0, 30, 1], 2), bl.Trace([9, None], 0.5)]
    for states, trace in zip(bl.infer_states(bl.fit(traces, **RATES)), traces, strict=True):
        alone = bl.fit(
            trace.counts, **{name: trace.bin_width * value for name, value in RATES.items()}
        )
        np.testing.assert_allclose(states.on_fraction, bl.infer_states(alone).on_fraction)
