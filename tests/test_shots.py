"""Many short traces: how they start, whether they are alike, and their check as a whole."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import RATES, plain_log_likelihood, quietly

import blinklib as bl
from blinklib.analysis.survival import lasting

TRUTH = {"rate_on": 20, "rate_off": 100, "fluorescence": 5000, "background": 500}


def prepared(n, on, seed=0):
    setting = {"bin_width": "1 ms", "initial": [1 - on, on], "seed": np.random.default_rng(seed)}
    return [bl.simulate("continuous", 5, **setting, **TRUTH) for _ in range(n)]


@pytest.fixture(scope="module")
def shots():
    return prepared(2000, 0.75)


@pytest.fixture(scope="module")
def posterior(shots):
    return bl.fit(shots, initial="fit")


def test_each_shot_starts_afresh():
    shots, chances = [[9, 1, 0], [2], [12, None, 8, 3]], [0, 0.3, 1]
    expected = [
        sum(plain_log_likelihood(s, bl.Continuous(), *RATES.values(), [1 - p, p]) for s in shots)
        for p in chances
    ]
    traces = list(map(bl.Trace, shots))
    found = bl.log_likelihood(traces, "continuous", initial="fit", initial_on=chances, **RATES)
    assert found == pytest.approx(expected, abs=1e-7)


def test_a_fitted_start_gives_the_truth(posterior):
    for name, value in (TRUTH | {"initial_on": 0.75}).items():
        low, high = posterior.interval(name, 0.99)
        assert low < value < high < low + value
    assert bl.check(posterior, pooled=True).passed


@pytest.mark.parametrize("initial", [None, [0, 1]])
def test_a_wrong_start_warns_and_fails_the_pooled_check(shots, initial):
    with pytest.warns(bl.BlinkWarning, match=r"7\d% of the traces seem to start on"):
        posterior = bl.fit(shots, initial=initial)
    assert list(posterior.warnings) == ["wrong_start"]
    assert abs(posterior.quantile("rate_off", 0.5) - 100) > 25
    row = bl.check(posterior, pooled=True).table.loc["drift"]
    assert not row["passed"]
    assert 'initial="fit"' in row["message"]


def test_the_right_start_does_neither(shots):
    posterior = bl.fit(shots, initial=[0.25, 0.75])
    assert not posterior.warnings
    assert bl.check(posterior, pooled=True).passed


def test_one_trace_that_contradicts_its_start():
    values = RATES | {"rate_on": 0.02, "rate_off": 0.02, "fluorescence": 100}
    trace = bl.simulate("continuous", 1000, initial=[1, 0], seed=0, **values)
    warning = quietly(bl.fit, trace, initial=[0, 1]).warnings["wrong_start"]
    assert "seems to start off, and the fit gives that a chance of 0%" in warning


@pytest.mark.parametrize("initial", [[0.25, 0.75], [0, 1]])
def test_the_states_of_many_shots_are_those_of_each(shots, initial):
    some = [shot.between(None, 0.001 * (1 + n % 5)) for n, shot in enumerate(shots[:40])]
    together = bl.infer_states(bl.fit(some, initial=initial, **TRUTH))
    for shot, states in zip(some, together, strict=True):
        alone = bl.infer_states(bl.fit(shot, initial=initial, **TRUTH))
        assert states.probabilities == pytest.approx(alone.probabilities, abs=1e-7)
        assert states.on_fraction == pytest.approx(alone.on_fraction, abs=1e-7)


def test_a_grid_over_the_start(shots, posterior):
    low, high = posterior.interval("initial_on")
    axes = posterior.mode() | {"initial_on": np.linspace(0.65, 0.85, 81)}
    grid = bl.grid_posterior(shots, "continuous", initial="fit", **axes)
    assert grid.interval("initial_on") == pytest.approx((low, high), abs=0.005)


def test_saved(posterior, tmp_path):
    posterior.save(tmp_path / "shots.npz")
    copy = bl.load(tmp_path / "shots.npz")
    assert (copy.initial, str(copy)) == ("fit", str(posterior))


def test_the_figure_allows_for_the_ends_of_the_shots(posterior):
    dwells = bl.plot.check(bl.check(posterior, pooled=True)).axes[2]
    times, fractions = next(each for each in dwells.lines if each.get_label() == "on").get_data()
    assert fractions == pytest.approx(np.exp(-100 * (times - 0.001)), abs=0.04)
    plt.close("all")
    # Of four visits, one ends after a bin, one after two, and two are cut short by an end.
    lengths, fractions = lasting(np.array([1, 0, 1, 1, 0, 1, -1, 1, 1, 1]), 1)
    assert (lengths.tolist(), fractions.tolist()) == ([1, 2, 3], pytest.approx([1, 2 / 3, 1 / 3]))


def test_shots_of_two_preparations_are_not_sent_to_be_fitted_one_by_one():
    with pytest.warns(bl.BlinkWarning, match="prepared in different ways"):
        posterior = bl.fit(prepared(200, 0.9) + prepared(200, 0.2, seed=1), initial="fit")
    assert not bl.check(posterior, pooled=True).passed


@pytest.mark.parametrize("scatter", [0, 0.3])
def test_unlike_traces(scatter):
    levels = 8 * (1 + scatter * np.linspace(-1, 1, 8))
    traces = [
        bl.simulate("continuous", 1000, seed=seed, **RATES | {"fluorescence": level})
        for seed, level in enumerate(levels)
    ]
    posterior = quietly(bl.fit, traces)
    drift = bl.check(posterior, pooled=True).table.loc["drift"]
    if not scatter:
        assert not posterior.warnings
        assert drift["passed"]
        return
    sentence = posterior.warnings["unlike_traces"]
    found = float(sentence.partition("fluorescence by about ")[2].split()[0])
    assert found == pytest.approx(levels.std(ddof=1), rel=0.3)
    assert "fit_trend" in sentence
    assert not drift["passed"]


def test_a_pooled_check_of_one_trace_is_its_check():
    posterior = bl.fit(bl.simulate("continuous", 500, seed=0, **RATES))
    assert bl.check(posterior, pooled=True).table.equals(bl.check(posterior).table)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"initial": "free"}, 'Give "fit", or a probability for each of the states off, on'),
        ({"initial_on": 0.5}, 'initial_on is a parameter only with initial="fit"'),
        ({"initial": "fit", "initial_on": 1.5}, "initial_on=1.5 is not a possible number"),
    ],
)
def test_bad_starts(keywords, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit([1, 9, 2], **keywords)
