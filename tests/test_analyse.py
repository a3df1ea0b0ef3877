"""The verdict and the answer, against light that is simulated with none of the library's code."""

import re

import numpy as np
import pandas as pd
import physics
import pytest
from oracles import quietly
from runs import batch, in_this_process, table
from scipy import stats

import blinklib as bl

ROWS = "rate_on rate_off mean_on_time mean_off_time on_fraction fluorescence background switches"
NUMBERS = ["median", "low", "high", "mean", "sd"]


def analysed(case, *model, **options):
    return quietly(bl.analyse, bl.Trace(case.readings, analog=case.analog), *model, **options)


def holds(analysis, rates):
    found = analysis.answer(0.999).loc[["rate_on", "rate_off"]]
    return all(found["low"].to_numpy() < rates) and all(found["high"].to_numpy() > rates)


def codes(analysis):
    return [each.code for each in analysis.findings]


def plain(rng, n_bins=2000, fluorescence=15, background=3):
    return physics.blinking(rng, n_bins, (0.05, 0.1), fluorescence, background)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", [kind for kind in physics.STEADY if kind != "wander"])
def test_steady_light_gets_no_rates(kind, rng):
    analysis = analysed(physics.STEADY[kind](rng))
    assert analysis.verdict in ("steady", "unclear")
    assert analysis.answer()["median"].drop("switches").isna().all()
    assert "shorter bins, or widen" not in str(analysis)


def test_a_large_wander_is_no_blinking_either(rng):
    light = 50 * np.exp(0.25 * physics.correlated(rng, 2000, np.exp(-1 / 200)))
    assert quietly(bl.analyse, rng.poisson(light)).verdict in ("steady", "unclear")


@pytest.mark.parametrize("analog", [False, True])
def test_a_steady_emitter_that_bleaches_is_steady(analog, rng):
    light = np.repeat([300.0, 20.0], [400, 200])
    readings = rng.normal(light, 2 * np.sqrt(light)) if analog else rng.poisson(light)
    analysis = analysed(physics.Case(readings, analog))
    # An analog trace has no shot noise to go by, so fast blinking may hide in its noise.
    assert analysis.verdict in (("steady", "unclear") if analog else ("steady",))
    assert re.search(r"Near (399|400)\S* bins it steps", analysis.findings[0].text)


@pytest.mark.parametrize(
    "kind", [*physics.BLINKING, "fast", "dim", "bleaching", "padded", "subtracted"]
)
def test_blinking_is_found_with_its_rates(kind, rng):
    # The check fails up to 2% of right models, so two failures in a row are a fault.
    for _ in range(2):
        analysis = analysed(case := (physics.BLINKING | physics.HARD)[kind](rng))
        if analysis.verdict != "unexplained":
            break
    assert analysis.verdict == "blinks"
    assert holds(analysis, case.rates)
    assert list(analysis.answer().index) == ROWS.split()
    assert list(analysis.answer()) == list(analysis.posterior.derived())
    assert str(analysis).startswith("This emitter blinks. It is on for ")


def test_switches_are_counted_in_both_directions_and_within_bins(rng):
    # It is so bright that no brief visit can hide within a bin.
    slow = rng.poisson(np.tile(np.repeat([3, 1000], [17, 13]), 15))
    assert quietly(bl.analyse, slow, "continuous").answer()["median"]["switches"] == 29
    halves = [bl.Trace(slow[:210]), bl.Trace(slow[210:])]  # no switch lies between two traces
    assert quietly(bl.analyse, halves, "continuous").answer()["median"]["switches"] == 28
    fast = analysed(physics.blinking(rng, 5000, (1, 1), 100, 5), "continuous")
    assert fast.answer()["median"]["switches"] == pytest.approx(5000, rel=0.08)


def test_a_subtracted_background_is_drawn_and_weighed_as_clipped_poisson_counts(rng):
    detector, counts, point = bl.Subtracted(), np.arange(60.0), {"subtracted": np.array(7.0)}
    expected = np.append(stats.poisson.cdf(7, 10), stats.poisson.pmf(7 + counts[1:], 10))
    np.testing.assert_allclose(np.exp(detector.log_probability(counts, 3.0, point)), expected)
    np.testing.assert_allclose(detector.cdf(counts, 3.0, point), expected.cumsum())
    drawn = np.bincount(detector.draw(np.full(10**5, 3.0), point, rng), minlength=60)
    np.testing.assert_allclose(drawn / 10**5, expected, atol=0.005)


def test_switches_between_bins_make_up_no_third_level(rng):
    case = physics.in_whole_bins(rng, 3)
    analysis = analysed(case)
    assert (analysis.verdict, analysis.posterior.model.n_states) == ("blinks", 2)
    assert holds(analysis, case.rates)


def test_an_empty_trace_is_called_so():
    analysis = quietly(bl.analyse, np.zeros(200, int))
    assert (analysis.verdict, analysis.findings[0].text) == ("unclear", "Every bin is zero.")


def test_few_switches_give_intervals_and_no_median(rng):
    analysis = quietly(bl.analyse, rng.poisson(np.repeat([3, 30, 3, 30], [40, 25, 30, 20])))
    answer = analysis.answer()
    assert (analysis.verdict, codes(analysis)) == ("unclear", ["too_few_switches"])
    assert answer["median"].dropna().to_dict() == {"switches": 3}
    assert answer["low"]["rate_on"] < 2 / 70 < answer["high"]["rate_on"]
    assert "times as long" in str(analysis.findings[0].remedy)


def test_a_flash_that_may_be_noise_does_not_leave_the_verdict_to_the_seed(rng):
    """Two flashes are certain. About one history in eight lacks the third."""
    counts = rng.poisson(3, 400)
    counts[100:104], counts[200:204], counts[300] = 20, 20, 13
    verdicts = [quietly(bl.analyse, counts, "continuous", seed=k).verdict for k in range(20)]
    assert verdicts.count("unclear") >= 19


def test_a_tie_says_what_would_settle_it(rng):
    analysis = quietly(bl.analyse, rng.poisson(0.5, 30))
    assert (analysis.verdict, codes(analysis)) == ("unclear", ["tie"])
    assert analysis.answer()[NUMBERS].isna().all(axis=None)
    assert "Measure" in str(analysis.findings[0].remedy)


def regular(rng):
    """Counts that are steadier than shot noise, which no model of photons gives."""
    return rng.binomial(
        np.rint(6 + 40 * physics.on_fractions(rng, 800, 0.05, 0.05)).astype(int), 0.6
    )


def test_a_misfit_gives_no_headline_unless_the_model_was_named(rng):
    searched, named = (quietly(bl.analyse, regular(rng), each) for each in ("auto", "continuous"))
    assert (searched.verdict, named.verdict, named.selection) == ("unexplained",) * 2 + (None,)
    assert searched.answer()[NUMBERS].isna().all(axis=None)
    assert "rate_on" not in str(searched)
    assert "dead time" in " ".join(str(searched).split())
    assert named.answer()["median"]["rate_on"] == pytest.approx(0.05, rel=0.5)
    assert searched.posterior.derived()["median"]["on_fraction"] == pytest.approx(0.5, abs=0.2)


def test_a_limit_has_an_open_interval_and_no_median(rng):
    answer = analysed(physics.blinking(rng, 3000, (0.05, 30), 600, 1), "continuous").answer()
    assert (answer["limit"]["rate_off"], answer["high"]["rate_off"]) == ("lower", np.inf)
    assert (answer["limit"]["mean_on_time"], answer["low"]["mean_on_time"]) == ("upper", 0)
    assert answer["median"][["rate_off", "mean_on_time"]].isna().all()


@pytest.mark.parametrize("analog", [False, True])
@pytest.mark.parametrize("place", [0, 900, 2000])
def test_a_dead_stretch_is_left_out(place, analog, rng):
    case = plain(rng)
    readings = case.readings * 7.3 + rng.normal(40, 3, 2000) if analog else case.readings
    analysis = analysed(
        physics.Case(np.insert(readings, place, np.zeros(500)), analog), "continuous"
    )
    missing = np.flatnonzero(np.ma.getmaskarray(analysis.posterior.trace.values))
    assert [missing[0], missing[-1]] == pytest.approx([place, place + 499], abs=3)
    assert holds(analysis, case.rates)
    (note,) = (each for each in analysis.findings if each.code == "left_out")
    assert ("bleached" in note.text) == (place == 2000)
    assert note.text in analysis.describe()


def test_each_trace_of_a_list_loses_its_own_padding(rng):
    traces = [bl.Trace(np.pad(plain(rng, n).readings, (0, 800 - n))) for n in (800, 500, 300)]
    analysis = quietly(bl.analyse, traces, "continuous")
    assert [np.ma.count(each.values) for each in analysis.posterior.trace] == pytest.approx(
        [800, 500, 300], abs=3
    )
    assert [each.text[:7] for each in analysis.findings] == ["Trace 1", "Trace 2"]


DATA = {
    "no background": lambda rng: plain(rng, fluorescence=200, background=0),
    "no background, slow": lambda rng: physics.Case(rng.poisson(np.repeat([0, 90] * 3 + [0], 99))),
    "one flash": lambda rng: physics.Case(rng.poisson(np.repeat([0, 500, 0], [900, 30, 900]))),
    "clipped": lambda rng: physics.Case((plain(rng).readings - 3.3).clip(0), analog=True),
    "no detection": lambda rng: physics.Case(
        np.where((counts := plain(rng, fluorescence=60).readings) > 20, 1.7 * counts, 0), True
    ),
    "too dim to tell": lambda rng: physics.Case(np.pad(plain(rng, 3000, 3, 0.02).readings, 300)),
}


@pytest.mark.parametrize("kind", DATA)
def test_darkness_that_can_be_data_stays(kind, rng):
    assert "left_out" not in codes(analysed(DATA[kind](rng), "continuous"))


def test_a_model_that_bleaches_keeps_the_last_stretch(rng):
    analysis = analysed(physics.Case(np.pad(plain(rng).readings, (0, 500))), "continuous+bleaching")
    assert analysis.posterior.derived()["median"]["bleach_time"] == pytest.approx(2000, abs=3)


@pytest.mark.parametrize("work", [bl.analyse, bl.fit, bl.select_model])
def test_count_rates_are_refused_as_counts(work, rng):
    with pytest.raises(bl.InputError, match=r"all multiples of 100,.*counts per second"):
        work(bl.Trace(100 * plain(rng).readings, "10 ms"))


def test_the_default_priors_are_flat_in_the_logarithm(rng):
    counts = plain(rng, 100).readings
    for posterior in (quietly(bl.fit, counts), *quietly(bl.fit_many, [counts])):
        assert posterior.describe_priors().startswith("rate_on: flat in the logarithm from 0.001")
    assert bl.find_mode(counts, "continuous") == pytest.approx(posterior.mode(), rel=1e-2)


def test_the_command_gives_what_python_gives(tmp_path, monkeypatch, capsys, rng):
    traces = {"a": plain(rng).readings, "b": rng.poisson(20, 2000), "c": regular(rng)}
    for name, counts in traces.items():
        np.savetxt(tmp_path / f"{name}.txt", counts, "%d")
    in_this_process(tmp_path, monkeypatch)
    assert batch("a.txt", "b.txt", "c.txt") == 0
    assert "blinks: 1, steady: 1, unexplained: 1" in capsys.readouterr().out
    rows, answer = table().set_index("file"), bl.analyse(traces["a"]).answer()
    assert rows["verdict"].tolist() == ["blinks", "steady", "unexplained"]
    assert rows.loc["a.txt", ROWS.split()].tolist() == pytest.approx(answer["median"].tolist())
    assert rows.filter(regex="rate|level|time|fraction")[1:].isna().all(axis=None)
    written = pd.read_csv(tmp_path / "results" / "a" / "answer.csv", index_col=0)
    np.testing.assert_allclose(written[NUMBERS], answer[NUMBERS])

    assert batch("c.txt", "--model", "states:2") == 0
    row = table().set_index("file").loc["c.txt"]
    assert row["verdict"] == "unexplained"
    assert row["fluorescence"] == pytest.approx(24, rel=0.1)


def test_two_colours_of_one_molecule_are_not_two_molecules(rng):
    on = physics.on_fractions(rng, 3000, 0.03, 0.06)
    colours = [bl.Trace(rng.poisson(3 + 20 * each)) for each in (on, 1 - on)]
    analysis = quietly(bl.analyse, colours, "continuous")
    assert analysis.verdict == "unexplained"
    assert "two colours of one molecule" in " ".join(map(str, analysis.findings))


def test_the_spots_of_one_film_may_share_the_lamps_noise(rng):
    lamp = 1 + 0.05 * rng.standard_normal(300)
    light = (3 + 20 * physics.on_fractions(rng, 300, 0.03, 0.06) for _ in range(40))
    assert bl.analyse([bl.Trace(rng.poisson(lamp * each)) for each in light]).verdict == "blinks"


@pytest.mark.parametrize("lasers", [(30, 4), (30, 4, 12)])
def test_alternating_lasers_are_named_and_give_no_rates(rng, lasers):
    analysis = quietly(bl.analyse, rng.poisson(np.tile(lasers, 1000)))
    assert analysis.verdict == "unexplained"
    assert f"a period of {len(lasers)} bins" in " ".join(map(str, analysis.findings))
