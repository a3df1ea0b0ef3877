import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from misfits import PLAIN, THREE_LEVELS, TWO_DARK
from oracles import RATES, quietly
from scipy import linalg, special, stats

import blinklib as bl
from blinklib.inference.joint import Named
from blinklib.inference.likelihood import Likelihood
from blinklib.inference.target import Target
from blinklib.models.kinetics.spare_state import SpareStateCoordinates

LIVELY = dict(
    zip(bl.MultiState(3).parameters, (0.2, 0.05, 0.3, 0.4, 0.1, 0.6, 1, 8, 18), strict=True)
)


def as_two_levels(rate_on, rate_off, fluorescence, background):
    return {
        "rate_01": rate_on,
        "rate_10": rate_off,
        "level_0": background,
        "level_1": background + fluorescence,
    }


@pytest.mark.parametrize("levels", [(0, 1, 2), (0, 0, 1), (0, 1, 1, 2), (0, 1, 2, 3, 4)])
def test_tables_solve_the_master_equation(levels):
    model, n, rng = bl.MultiState(levels), len(levels), np.random.default_rng(0)
    rates = rng.exponential(1, (n, n)) * np.not_equal.outer(levels, levels)
    rates[-1, 0] = 0
    values = {
        name: rates[int(name[5]), int(name[6])] if "rate" in name else 9 * int(name[-1])
        for name in model.parameters
    }
    light = np.diag(9.0 * np.array(levels))
    generator = np.kron(np.eye(100), rates - np.diag(rates.sum(1)) - light) + np.kron(
        np.eye(100, k=1), light
    )
    expected = linalg.expm(generator)[:n].reshape(n, 100, n).swapaxes(0, 1)
    np.testing.assert_allclose(
        model.bin_probabilities(np.arange(100), **values), expected, rtol=1e-9, atol=1e-15
    )


@pytest.mark.parametrize(
    "counts", [[0, 3, None, 12, 9, 1] * 20, [2, 9, 3000, 11, 1], [510, 1400, 700, 1510]]
)
def test_two_states_equal_the_continuous_model(counts):
    rates = np.array([0, 1e-15, 0.3, 60])
    mesh = dict(zip(RATES, np.ix_(rates, rates, [0, 8, 1000], [0, 2, 500]), strict=True))
    expected = bl.log_likelihood(counts, "continuous", **mesh)
    np.testing.assert_allclose(
        bl.log_likelihood(counts, "states:2", **as_two_levels(**mesh)), expected, rtol=1e-9
    )


def test_two_states_give_the_continuous_model_s_states():
    counts = [1, 6, None, 11, 4, 8]
    ours = bl.infer_states(bl.fit(counts, "states:2", **as_two_levels(**RATES)))
    theirs = bl.infer_states(bl.fit(counts, **RATES))
    np.testing.assert_allclose(ours.probabilities, theirs.probabilities, atol=1e-10)
    np.testing.assert_allclose(ours.on_fraction, theirs.on_fraction, atol=1e-10)
    np.testing.assert_allclose(ours.fraction_interval(), theirs.fraction_interval(), atol=0.03)


def test_the_start_is_where_equal_shares_end_up():
    # State 1 drains into 0 and 2 as 1 to 3, and they keep what they have.
    values = dict.fromkeys(LIVELY, 0) | {
        "rate_10": 1e-9,
        "rate_12": 3e-9,
        "level_0": 1,
        "level_1": 2,
        "level_2": 4,
    }
    expected = np.log(stats.poisson.pmf(3, [1, 4]) @ [5 / 12, 7 / 12])
    assert bl.log_likelihood([3], "states:3", **values) == pytest.approx(expected, rel=1e-12)


def test_simulated_bins_follow_the_table():
    trace = bl.simulate("states:3", 200_000, seed=0, **LIVELY)
    seen = np.zeros((60, 3, 3))
    np.add.at(seen, (trace.counts[:-1], trace.states[:-1], trace.states[1:]), 1)

    def p_value(values):
        expected = (
            bl.MultiState(3).bin_probabilities(np.arange(60), **values)
            * seen.sum(axis=(0, 2))[:, None]
        )
        kept = expected > 5
        return stats.chi2.sf(((seen - expected)[kept] ** 2 / expected[kept]).sum(), kept.sum() - 3)

    assert p_value(LIVELY) > 1e-3 > 1e-6 > p_value(LIVELY | {"rate_12": 0.44})
    shares = bl.infer_states(bl.fit(trace.between(0, 20_000), "states:3", **LIVELY)).on_fraction
    assert np.polyfit(shares, trace.on_fraction[:20_000], 1) == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("states:3", THREE_LEVELS),
        ("states:0,0,1", TWO_DARK),
        ("states:3", THREE_LEVELS | {"rate_02": 0, "rate_20": 0}),
    ],
)
def test_fit_recovers_the_truth_and_two_states_lose(model, truth, tmp_path):
    trace = bl.simulate(model, 6000, seed=0, **truth)
    posterior = quietly(bl.fit, trace, model)
    assert (posterior.warnings, posterior.limits) == (
        {},
        {k: "upper" for k in truth if not truth[k]},
    )
    for name, row in posterior.summary().iterrows():
        assert abs(row["median"] - truth[name]) < 3.5 * row["sd"]
    assert posterior.model.in_order(posterior.sample(2000, seed=0)).all()
    table = bl.compare([quietly(bl.fit, trace), posterior])
    assert table["model"].tolist() == [str(posterior.model), "Continuous()"]
    assert table["bic"].is_monotonic_increasing
    posterior.save(tmp_path / "a.npz")
    assert str(bl.load(tmp_path / "a.npz")) == str(posterior)
    for figure in (
        bl.plot.posterior(posterior),
        bl.plot.check(bl.check(posterior)),
        bl.plot.states(bl.infer_states(posterior), stop=50),
    ):
        figure.canvas.draw()
    plt.close("all")


@pytest.mark.parametrize("model", ["states:3", "states:0,0,1"])
def test_a_state_that_is_not_needed_loses(model):
    trace = bl.simulate("continuous", 3000, seed=0, **PLAIN)
    with pytest.warns(bl.BlinkWarning, match="not clearly need 3 states: continuous explains"):
        posterior = bl.fit(trace, model, default_priors="flat")
    assert list(posterior.warnings) == ["spare_state"]
    assert set(posterior.limits.values()) == {"none"}
    plain = bl.fit(trace, default_priors="flat")
    assert bl.compare([posterior, plain])["model"][0] == "Continuous()"
    # A third level may be a copy of either other, and the share of time on is still determined.
    row = posterior.derived().loc["on_fraction"]
    assert row["limit"] == ""
    ends = plain.derived().loc["on_fraction", ["low", "high"]].tolist()
    assert [row["low"], row["high"]] == pytest.approx(ends, abs=0.02)
    assert row["median"] == pytest.approx(trace.on_fraction.mean(), abs=0.05)


def test_a_spare_state_gets_its_due_in_every_place():
    """Against plain draws from the prior, which are enough on a short trace."""
    trace = bl.simulate(
        "continuous", 40, seed=1, rate_on=0.2, rate_off=0.2, fluorescence=7, background=1
    )
    rates = {name: (0, 1) for name in LIVELY if "rate" in name}
    levels = {name: (0, 12) for name in LIVELY if "level" in name}
    rng, n = np.random.default_rng(0), 400_000
    draws = dict(zip(levels, np.sort(rng.uniform(0, 12, (3, n)), axis=0), strict=True))
    draws |= {name: rng.random(n) for name in rates}
    log_likelihood = bl.log_likelihood(trace, "states:3", **draws)
    weights = special.softmax(log_likelihood)
    assert (error := np.sqrt(weights @ weights)) < 0.04

    posterior = quietly(bl.fit, trace, "states:3", **rates, **levels)
    expected = special.logsumexp(log_likelihood) - np.log(n)
    assert posterior.log_evidence == pytest.approx(expected, abs=4 * error)
    for q in (0.2, 0.5, 0.8):
        below = weights[draws["level_1"] < posterior.quantile("level_1", q)].sum()
        assert below == pytest.approx(q, abs=2 * error)


def test_two_lifetimes_are_found_behind_equal_levels():
    trace = bl.simulate("states:0,0,1", 10_000, seed=0, **TWO_DARK)
    with pytest.warns(bl.BlinkWarning, match="level_0 and level_1 .*Fit states:0,0,1"):
        draws = (posterior := bl.fit(trace, "states:3", default_priors="flat")).sample(4000, seed=0)
    assert list(posterior.warnings) == ["equal_levels"]
    # The levels are equal, so either dark state may be the short-lived one.
    assert 0.05 < (draws["rate_02"] > draws["rate_12"]).mean() < 0.95
    best = bl.log_likelihood(trace, "states:3", **bl.find_mode(trace, "states:3"))
    assert best > bl.log_likelihood(trace, "states:0,0,1", **TWO_DARK)


@pytest.mark.parametrize(
    ("model", "known"),
    [
        ("states:3", {}),
        ("states:4", {"rate_02": 0, "level_1": 70}),
        ("states:0,1,1,2", {}),
        ("scheme:a<->b->c<->d->a", {}),
    ],
)
def test_the_samplers_coordinates_go_back_and_know_their_volume(model, known):
    target = Target.of(Likelihood(bl.Trace([1, 9, 4], 0.1), model, None), known, "flat")
    x = target.draw_prior(5, np.random.default_rng(0))
    tops = dict(zip(target.names, target.box.high * target.scales, strict=True))
    network, fixed = target.model, target.known_per_bin
    alone = [i for i, rank in enumerate(network.ranks) if network.ranks.count(rank) == 1]
    spare = [Named([SpareStateCoordinates(network, state, fixed, tops)], target) for state in alone]
    for transform in target.transforms + spare:
        u, log_jacobian = transform.forward(x)
        np.testing.assert_allclose(transform.back(u), x, rtol=1e-9)
        steps = 1e-5 * np.eye(x.shape[1])
        slopes = [(transform.forward(x + s)[0] - transform.forward(x - s)[0]) / 2e-5 for s in steps]
        volume = np.linalg.slogdet(np.stack(slopes, axis=-1))[1]
        np.testing.assert_allclose(log_jacobian, volume, atol=1e-5)


def test_the_evidence_allows_for_the_order_of_the_levels():
    trace = bl.simulate("continuous", 60, seed=0, **RATES)
    rates, axis = {"rate_01": 0.5, "rate_10": 0.25}, np.linspace(0, 14, 141)
    levels = {"level_0": axis[:, None], "level_1": axis}
    likelihood = np.exp(bl.log_likelihood(trace, "states:2", **rates, **levels))
    expected = np.log(np.triu(likelihood).sum() * 0.1**2 / (14**2 / 2))
    assert bl.fit(
        trace, "states:2", level_0=(0, 14), level_1=(0, 14), **rates
    ).log_evidence == pytest.approx(expected, abs=0.03)
    assert bl.grid_posterior(
        trace, "states:2", level_0=axis, level_1=axis, **rates
    ).log_evidence == pytest.approx(expected, abs=0.03)


def known(counts, model="continuous", **values):
    return bl.fit(counts, model, **values or RATES)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bl.MultiState(7), "states=7 .*2 to 6"),
        (lambda: bl.MultiState((0, 2)), r"\(0, 2\).*as in \(0, 0, 1\)"),
        (lambda: bl.MultiState((0, 0)), "at least two levels"),
        (lambda: bl.fit([1], "states:0,0,1", rate_01=0), "no parameter 'rate_01'"),
        (lambda: bl.fit([1], "states:3", level_0=(5, 6), level_1=(0, 4)), "ascend"),
        (lambda: bl.simulate("states:3", 9, **LIVELY | {"level_0": 10}), "do not ascend"),
        (lambda: known([1], "states:3", **LIVELY | {"rate_01": 2e5}), r"2e\+05.*shorter bins"),
        (lambda: bl.compare([known([1, 2]), known([1, 3])]), "Posterior 1 .*differs"),
        (
            lambda: bl.compare(
                [
                    known([1]),
                    known([1], "single-step", p_on=1, p_off=1, fluorescence=1, background=1),
                ]
            ),
            r"MultiStep\(1\)",
        ),
        (lambda: bl.compare([]), "no posteriors"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()


@pytest.mark.parametrize("level_2", [(0, 11), 11])
def test_a_prior_that_shuts_out_a_level_is_blamed_and_not_the_state(level_2):
    trace = bl.simulate("states:3", 1000, seed=0, **LIVELY)
    warnings = quietly(bl.fit, trace, "states:3", level_2=level_2).warnings
    assert "spare_state" not in warnings
    assert "far worse than without them" in warnings["prior_limit"]
    assert ("level_2 reaches the top" in warnings["prior_limit"]) == (level_2 != 11)


@pytest.mark.parametrize("model", ["states:0,1,1", "states:3"])
def test_a_spare_state_is_noticed_from_a_known_start(model):
    rates = {"rate_01": 0.2, "rate_10": 0.05, "level_0": 1, "level_1": 8}
    traces = [bl.simulate("states:2", 50, seed=s, initial=[1, 0], **rates) for s in range(40)]
    posterior = quietly(bl.fit, traces, model, initial=[1, 0, 0])
    assert list(posterior.warnings) == ["spare_state"]


def test_a_spare_state_may_have_a_prior_with_no_end():
    trace = bl.simulate("continuous", 600, seed=0, **PLAIN)
    endless, cut = (
        quietly(bl.fit, trace, "states:3", rate_12=prior)
        for prior in (stats.expon(), stats.truncexpon(30))
    )
    assert endless.log_evidence == pytest.approx(cut.log_evidence, abs=0.15)


def test_levels_known_to_be_equal_get_the_warning_too():
    trace = bl.simulate("states:0,0,1", 10_000, seed=0, **TWO_DARK)
    dark = dict.fromkeys(["level_0", "level_1"], TWO_DARK["level_0"])
    assert "equal_levels" in quietly(bl.fit, trace, "states:3", **dark).warnings


def test_the_file_and_the_picture_tell_three_states_apart(tmp_path):
    slow = {name: value / 20 if "rate" in name else 5 * value for name, value in LIVELY.items()}
    trace = bl.simulate("states:3", 3000, seed=0, **slow)
    states = bl.infer_states(posterior := bl.fit(trace, "states:3", **slow))
    bl.write_results(tmp_path, posterior, states=states)
    written = pd.read_csv(tmp_path / "states.csv").filter(like="probability_")
    assert list(written) == ["probability_0", "probability_1", "probability_2"]
    assert (written.to_numpy().argmax(axis=1) == trace.states).mean() > 0.98
    legend = bl.plot.states(states).axes[2].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["state 0", "state 1", "state 2"]
    plt.close("all")


def test_intervals_follow_the_state_and_not_the_brightness():
    values = {"rate_01": 0.5, "rate_10": 0.25, "level_0": 10, "level_1": 2}
    ours = bl.infer_states(bl.fit([1, 6, 11, 4], "states:2", **values)).fraction_interval()
    mirrored = bl.fit([1, 6, 11, 4], **RATES | {"rate_on": 0.25, "rate_off": 0.5})
    np.testing.assert_allclose(ours, 1 - np.flip(bl.infer_states(mirrored).fraction_interval(), 0))


def test_an_idle_arrow_does_not_fail_the_check():
    truth = dict(zip(LIVELY, (0.05, 0, 0.05, 0.05, 0, 0.05, 1, 10, 25), strict=True))
    traces = [bl.simulate("states:3", 3000, seed=seed, **truth) for seed in range(1, 11)]
    rows = [bl.check(quietly(bl.fit, t, "states:3")).table.loc["bin_width"] for t in traces]
    assert all(row["tested"] for row in rows)
    # At 1% each, two failures in ten have a chance of 0.4%.
    assert sum(not row["passed"] for row in rows) <= 1
