import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from misfits import RIGHT, TWO_DARK, WRONG, means, two_states
from oracles import MODELS, quietly
from scipy import stats

import blinklib as bl


def checked(trace, model="continuous"):
    return bl.check(quietly(bl.fit, trace, model))


def test_right_models_pass():
    passed = [
        checked(make(np.random.default_rng(seed))).passed
        for make in RIGHT.values()
        for seed in range(2)
    ]
    # At the promised 7%, more than three failures in 14 have a chance of 1%.
    assert passed.count(False) <= 3


@pytest.mark.parametrize("name", WRONG)
def test_wrong_models_fail_in_the_right_row(name):
    row, make = WRONG[name]
    check = checked(make(np.random.default_rng(0)))
    assert not check.table["passed"][row]
    assert not check.passed
    assert row in str(check).splitlines()[0]


@pytest.mark.parametrize(
    ("model", "values"),
    [*MODELS, ("states:0,0,1", TWO_DARK), ("continuous", MODELS[2][1] | {"fluorescence": 20_000})],
)
def test_scores_are_independent_and_normal_at_the_truth(model, values):
    trace = bl.simulate(model, 20_000, seed=0, **values).without(500, 900)
    scores = bl.check(bl.fit(trace, model, **values))._residuals.scores
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert stats.pearsonr(scores[1:], scores[:-1]).pvalue > 1e-3


def test_says_when_and_what_to_do():
    rng = np.random.default_rng(0)
    bleached = bl.Trace(rng.poisson(np.where(np.arange(10_000) < 6000, means(rng), 5)), 0.01)
    stop = float(
        re.search(r"between\(None, ([\d.]+)\)", checked(bleached).table["message"]["drift"])[1]
    )
    assert stop == pytest.approx(60, abs=2)
    assert checked(bleached.between(None, stop)).table["passed"]["drift"]

    counts = two_states(rng).counts.copy()
    counts[3000:4500], counts[7777] = 0, 300
    messages = checked(counts).table["message"]
    assert [
        *map(float, re.search(r"without\((\d+), (\d+)\)", messages["drift"]).groups())
    ] == pytest.approx([3000, 4500], abs=100)
    assert "bin 7777 with 300" in messages["outliers"]


def test_rates_that_depend_on_the_bins():
    fast = TWO_DARK | {"rate_12": 1.0, "rate_21": 0.1, "level_0": 0.3, "level_1": 3}
    table = checked(bl.simulate("states:0,0,1", 50_000, seed=0, **fast)).table
    assert re.search(r"rate goes from .* by -\d+%. True rates", table["message"]["bin_width"])


@pytest.mark.parametrize("model", ["single-step", "multi-step:2"])
def test_stepped_models_keep_their_rates_in_longer_bins(model):
    values = dict(zip(bl.models.as_model(model).parameters, (0.3, 0.4, 20, 3), strict=True))
    table = checked(bl.simulate(model, 20_000, seed=0, **values), model).table
    assert table["passed"]["bin_width"]
    assert "times as long" in table["message"]["bin_width"]


def test_a_trifle_on_a_long_trace_passes():
    rng = np.random.default_rng(0)
    row = checked(rng.poisson(rng.gamma(means(rng, n=400_000) / 0.02, 0.02))).table.loc["histogram"]
    assert (row["passed"], row["p_value"] < 0.01) == (True, True)
    assert "too little to matter" in row["message"]


@pytest.mark.parametrize("counts", [[3], [0] * 300, [0, None, 9] * 4, two_states(0, 600).counts])
def test_any_list_can_be_checked_drawn_and_written(counts, tmp_path):
    posterior = quietly(bl.fit, [bl.Trace(counts, 0.1), bl.Trace([1, 30, 2], 0.1)])
    checks = bl.check(posterior)
    assert checks[0].table.index.tolist() == [
        "histogram",
        "autocorrelation",
        "drift",
        "outliers",
        "bin_width",
    ]
    assert all(check.table["p_value"].between(0, 1).all() for check in checks)
    bl.plot.check(checks).canvas.draw()
    plt.close("all")
    bl.write_results(tmp_path, posterior, check=checks)
    assert len((tmp_path / "check.csv").read_text(encoding="utf-8").splitlines()) == 11


@pytest.mark.parametrize("fluorescence", [5000, 200_000])
def test_a_bright_trace_is_tested_in_longer_bins(fluorescence):
    table = checked(two_states(0, 2000, fluorescence=fluorescence)).table
    assert table["tested"].all()
    assert "times as long" in table["message"]["bin_width"]


def test_a_row_that_was_not_tested_does_not_read_passed():
    check = checked(two_states(0, 80, rate_on=0.2, rate_off=0.2))
    assert check.table.index[~check.table["tested"]].tolist() == ["bin_width"]
    assert re.search(r"bin_width</th><td[^>]*>not tested<", check._repr_html_())
    assert str(check).endswith("Not tested: bin_width.")
