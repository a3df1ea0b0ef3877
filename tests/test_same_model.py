"""One kinetics for a series, and the trends that rest on it."""

import numpy as np
import pytest

import blinklib as bl
from blinklib.cli import main
from blinklib.workbook.batch import same_model

pytestmark = pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")
SCHEME = "scheme:dark2<->bright<->dark1"
X = np.array([-1.0, 0.0, 1.0, 2.0])
# Brief dark visits are common in the first two traces, and absent from the others.
BRIEF = (0.2, 0.1, 0, 0)


def simulated(x, brief, seed):
    slow = {"rate_dark2_bright": 0.01, "rate_bright_dark2": 0.01 * np.exp(x - 0.5)}
    others = {
        "rate_bright_dark1": brief,
        "rate_dark1_bright": 1,
        "level_dark": 1,
        "level_bright": 20,
    }
    return bl.simulate(SCHEME, 4000, seed=seed, **slow, **others)


@pytest.fixture(scope="module")
def traces():
    return [simulated(*each, seed) for seed, each in enumerate(zip(X, BRIEF, strict=True))]


@pytest.fixture(scope="module")
def fits(traces):
    return bl.fit_many(traces, "auto")


def test_all_get_the_kinetics_that_some_need_and_the_slow_process_is_found(fits):
    assert {each.model.kinetics.live.name for each in fits} == {"states:0,0,1"}
    trend = bl.fit_trend(fits, "long_on_off_ratio", X, law="exponential", spread=0)
    assert trend.points()["median"].notna().all()
    _, low, high = trend.crossing(1, 0.999)
    assert low < 0.5 < high
    assert np.ptp(trend.crossing(1)) < 1  # the traces lie 1 apart


def test_a_function_of_the_draws_is_followed_like_the_row_that_it_equals(fits):
    def ratio(draws):
        return draws["long_on_time"] / draws["long_off_time"]

    own, usual = (bl.fit_trend(fits, k, X, law="exponential") for k in (ratio, "long_on_off_ratio"))
    assert own.interval("b") == pytest.approx(usual.interval("b"), rel=0.02)
    with pytest.raises(bl.InputError, match="the draws have only rate_"):
        bl.fit_trend(fits, lambda draws: draws["speed"])


def test_a_function_of_a_limit_is_a_limit():
    trace = bl.paper.trace("1a")
    fits = [bl.fit(trace, "single-step", p_on=(0, 0.005)), bl.fit(trace, "single-step")]
    points = bl.fit_trend(fits, lambda draws: 1 / draws["p_on"]).points()
    assert points[["median", "low", "high"]].isna().to_numpy().tolist() == [
        [True, True, False],
        [False, False, False],
    ]


def test_what_means_different_things_is_refused_with_what_would_compare(fits, traces):
    mixed = [*fits[:2], *map(bl.fit, traces[2:])]
    with pytest.raises(bl.InputError, match="Follow long_on_off_ratio"):
        bl.fit_trend(mixed, "on_off_ratio", X, law="exponential")
    assert bl.fit_trend(mixed, "long_on_off_ratio", X, law="exponential").interval("b")[1] < 0


def test_an_unexplained_trace_is_left_out_and_listed_also_after_saving(traces, tmp_path):
    bl.analyse(traces[0], "continuous").posterior.save(tmp_path / "misfit.npz")
    fits = [bl.load(tmp_path / "misfit.npz"), *map(bl.fit, traces[2:])]
    trend = bl.fit_trend(fits, "rate_on", spread=0)
    assert "left out, since its verdict is unexplained" in trend.warnings["doubtful_traces"]
    assert trend.interval("a") == bl.fit_trend(fits[1:], "rate_on", spread=0).interval("a")


def test_a_slope_of_either_sign_crosses_anywhere(traces):
    fits = [bl.fit(each) for each in (*traces[2:], simulated(0, 0, 9), simulated(0, 0, 10))]
    assert bl.fit_trend(fits, "rate_on", X, law="exponential").crossing(1)[1:] == (-np.inf, np.inf)


def test_the_command_gives_all_rows_one_kinetics(traces, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, trace in (("a.txt", traces[0]), ("b.txt", traces[3])):
        np.savetxt(name, trace.counts[:3000], fmt="%d")
    (tmp_path / "c.txt").write_text("nothing")
    assert main(["analyse", ".", "--same-model", "--no-notebooks"]) == 1
    table = bl.load_results("results")
    assert table["status"].tolist() == ["ok", "ok", "failed"]
    assert table["model"].str.startswith("states:0,0,1").all()
    with monkeypatch.context() as patch:
        patch.delattr(same_model, "shared_kinetics")  # a second run searches no more
        assert main(["analyse", ".", "--same-model", "--no-notebooks"]) == 1
    assert "2 were up to date already" in capsys.readouterr().out
    assert main(["analyse", "a.txt", "--same-model", "--model", "states:3"]) == 2
    assert "--same-model chooses the model" in capsys.readouterr().err
