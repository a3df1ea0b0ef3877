import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import MODELS, RATES, quietly

import blinklib as bl


@pytest.fixture(autouse=True)
def settings_are_left_alone():
    plt.close(plt.figure())
    before = dict(plt.rcParams)
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    assert dict(plt.rcParams) == before


@pytest.mark.parametrize("engine", ["fit", "grid"])
def test_regions_hold_the_mass_that_they_claim(engine):
    trace = bl.simulate("continuous", 400, seed=0, **RATES)
    axis, levels = np.linspace(0, 1.5, 60), {"fluorescence": 8, "background": 2}
    grid = bl.grid_posterior(trace, "continuous", rate_on=axis, rate_off=axis, **levels)
    posterior = grid if engine == "grid" else bl.fit(trace, default_priors="flat", **levels)
    ax = plt.subplots()[1]
    assert bl.plot.regions(posterior, ax=ax) is ax
    fine = np.linspace(0.05, 1.1, 400)
    draws = bl.grid_posterior(trace, "continuous", rate_on=fine, rate_off=fine, **levels).sample(
        40_000, seed=0
    )
    held = [path.contains_points(draws.to_numpy()).mean() for path in ax.collections[1].get_paths()]
    assert (np.abs(np.subtract(held, [0.99, 0.9, 0.5])) < [0.004, 0.01, 0.02]).all()
    assert ax.lines[0].get_xydata().tolist() == [[0.5, 0.25]]


@pytest.mark.parametrize(("model", "values"), MODELS)
def test_lists_with_missing_bins_and_awkward_names(model, values):
    counts = [
        bl.simulate(model, 200, seed=seed, **values).without(10, 30).counts for seed in (0, 1)
    ]
    traces = [bl.Trace(each, "10 ms", name=r"$\nope_{$") for each in counts]
    posterior = bl.fit(traces, model)
    assert [ax.get_ylabel() for ax in bl.plot.trace(traces)] == ["counts per 10 ms"] * 2
    assert bl.plot.posterior(posterior).axes[-1].get_xlabel() == r"background $\mu$ (counts/s)"
    (figure := plt.gcf()).canvas.draw()
    left, right = (ax.xaxis.label.get_window_extent() for ax in figure.axes[1:3])
    assert left.x1 < right.x0 < right.x1 < figure.bbox.x1
    assert len(bl.plot.states(bl.infer_states(posterior), start=0.05, stop=1).axes) == 4
    assert bl.plot.histogram(posterior).lines[0].get_ydata().sum() == pytest.approx(360, rel=0.03)


def test_a_long_trace_keeps_its_spikes():
    counts = np.ones(300_001)
    counts[123_457] = 50
    heights = bl.plot.trace(counts).lines[0].get_ydata()
    assert heights.max() == 50
    assert len(heights) < 50_000


def test_limits_are_marked_and_get_no_interval():
    posterior = quietly(bl.fit, bl.simulate("continuous", 500, seed=0, **RATES), rate_on=(0, 0.3))
    ax = bl.plot.marginals(posterior)[0]
    assert (ax.get_title("right"), len(ax.collections)) == ("lower limit only", 0)


def test_a_posterior_on_one_grid_point_can_be_drawn():
    axes = dict.fromkeys(RATES, np.linspace(0, 12, 4))
    grid = quietly(
        bl.grid_posterior, bl.simulate("continuous", 5000, seed=0, **RATES), "continuous", **axes
    )
    assert "coarse_grid" in str(grid)
    assert len(bl.plot.posterior(grid).axes) == 5
