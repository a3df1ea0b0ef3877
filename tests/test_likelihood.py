import json
from pathlib import Path

import numpy as np
import pytest
from hmmlearn.hmm import PoissonHMM
from hypothesis import given
from hypothesis import strategies as st
from oracles import CHANCES, MODELS, RATES, every_path, plain_log_likelihood, step_chances

import blinklib as bl
from blinklib.inference.likelihood import Likelihood
from blinklib.inference.plain import _careful

CASES = json.loads((Path(__file__).parent / "reference" / "likelihoods.json").read_text())
COUNTS = [0, 3, None, 12, 1]


@pytest.mark.parametrize(
    "case",
    CASES,
    ids=lambda c: f"{c['case']}-{c['model']}",
)
def test_reference_values(case):
    value = bl.log_likelihood(case["counts"], eval(case["model"], vars(bl)), **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], rel=1e-8)


@pytest.mark.parametrize("initial", [None, (1, 0), (0.2, 0.8)])
def test_equals_the_sum_over_every_path(initial):
    expected = every_path(COUNTS * 2, 1, *CHANCES.values(), initial)[1].sum()
    found = bl.log_likelihood(COUNTS * 2, bl.SingleStep(), initial=initial, **CHANCES)
    assert found == pytest.approx(np.log(expected), rel=1e-12)
    for d, counts in ((2, COUNTS), (4, COUNTS[1:4])):
        expected = every_path(counts, d, *step_chances(d, **RATES), initial)[1].sum()
        found = bl.log_likelihood(counts, bl.MultiStep(d), initial=initial, **RATES)
        assert found == pytest.approx(np.log(expected), rel=1e-12)


def test_single_step_equals_hmmlearn():
    trace = bl.simulate("single-step", 5000, seed=0, **CHANCES)
    peer = PoissonHMM(2)
    peer.startprob_, peer.transmat_ = np.array([1, 2]) / 3, np.array([[0.7, 0.3], [0.15, 0.85]])
    peer.lambdas_ = np.array([[2.0], [10.0]])
    expected = peer.score(trace.counts[:, None])
    assert bl.log_likelihood(trace, "single-step", **CHANCES) == pytest.approx(expected, rel=1e-12)


def sizes(smallest, largest):
    return st.just(0.0) | st.floats(smallest, largest).map(lambda power: 10.0**power)


rates = sizes(-3, 1) | sizes(-200, 3.5)
chances = sizes(-200, 0) | st.floats(0, 1, allow_subnormal=False)
levels = sizes(-1, 2) | sizes(-30, 4)
runs = st.tuples(st.none() | st.integers(0, 20) | st.integers(0, 4000), st.integers(1, 45))


@pytest.mark.parametrize(
    "model", [bl.SingleStep(), bl.MultiStep(2), bl.MultiStep(16), bl.Continuous()]
)
@given(
    data=st.data(), runs=st.lists(runs, max_size=6), initial=st.sampled_from([None, (1, 0), (0, 1)])
)
def test_vector_pass_equals_a_plain_one_in_logarithms(model, data, runs, initial):
    counts = [2] + [count for count, length in runs for _ in range(length)]
    switching = chances if model == bl.SingleStep() else rates
    points = data.draw(
        st.lists(st.tuples(switching, switching, levels, levels), min_size=1, max_size=3)
    )
    found = bl.log_likelihood(
        counts,
        model,
        initial=initial,
        **dict(zip(model.parameters, np.transpose(points), strict=True)),
    )
    expected = [plain_log_likelihood(counts, model, *point, initial) for point in points]
    np.testing.assert_allclose(found, expected, rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize(("model", "values"), MODELS)
def test_a_grid_with_zeros_equals_its_points_one_by_one(model, values):
    trace = bl.simulate(model, 300, seed=0, **values).without(40, 60)
    axes = np.linspace(0, 1, 7), np.linspace(0, 1, 5), np.linspace(0, 900, 3), np.linspace(0, 4, 4)
    # The levels' axes lie between the others', so the result has to be put back in order.
    on, fluorescence, off, background = np.ix_(axes[0], axes[2], axes[1], axes[3])
    mesh = dict(zip(model.parameters, (on, off, fluorescence, background), strict=True))
    grid = bl.log_likelihood(trace, model, **mesh)
    assert grid.shape == (7, 3, 5, 4)
    for place in list(np.ndindex(grid.shape))[::3]:
        point = {name: np.broadcast_to(value, grid.shape)[place] for name, value in mesh.items()}
        assert grid[place] == pytest.approx(bl.log_likelihood(trace, model, **point), rel=1e-10)


@pytest.mark.parametrize("model", [bl.MultiStep(16), bl.Continuous()])
def test_points_of_very_different_brightness_share_a_vector(model):
    counts, levels = list(range(0, 3000, 97)), np.geomspace(1, 1e5, 16)
    found = bl.log_likelihood(counts, model, **RATES | {"fluorescence": levels})
    expected = [plain_log_likelihood(counts, model, 0.5, 0.25, level, 2) for level in levels]
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_list_adds_up_with_each_bin_width():
    traces = [bl.Trace([0, 3, 12], 0.5), bl.Trace([20, None, 1, 7], 2), bl.Trace([4], 0.5)]
    expected = sum(
        plain_log_likelihood(
            t.counts.tolist(), bl.Continuous(), *(t.bin_width * v for v in RATES.values())
        )
        for t in traces
    )
    assert bl.log_likelihood(traces, "continuous", **RATES) == pytest.approx(expected, rel=1e-10)
    with pytest.warns(bl.BlinkWarning, match=r"MultiStep\(1\)"):
        bl.log_likelihood(traces, "single-step", **CHANCES)


def test_shapes_of_results():
    assert isinstance(bl.log_likelihood([1], "continuous", **RATES), float)
    assert bl.log_likelihood([1], "continuous", **RATES | {"rate_on": []}).shape == (0,)
    assert bl.log_likelihood([1], "continuous", **RATES | {"background": [[1], [2]]}).shape == (
        2,
        1,
    )


@pytest.mark.parametrize("model", ["continuous", "single-step", "states:0,0,1"])
def test_pairs_of_symbols_change_nothing(model):
    """Against the same bins in logarithms, one by one: with gaps, odd lengths and poor points."""
    rng, dim = np.random.default_rng(0), {"fluorescence": 0.3, "background": 0.004}
    traces = [
        bl.simulate("continuous", n, seed=n, rate_on=0.002, rate_off=0.01, **dim).without(1, 40)
        for n in (30_001, 77, 12_345, 64)
    ]
    likelihood = Likelihood(traces, model, None)
    (data,), n_states = likelihood.sets, likelihood.model.n_states
    assert len(data.shortened(n_states).symbols) < sum(map(len, traces)) / 5
    top = 0 if model == "single-step" else 1.5
    points = {name: 10 ** rng.uniform(-9, top, 48) for name in likelihood.model.parameters}
    points[likelihood.model.parameters[0]][:4] = 0
    in_logarithms = _careful(likelihood.model, None, data, points)
    np.testing.assert_allclose(likelihood(points), in_logarithms, rtol=1e-10)
