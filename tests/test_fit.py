import json
from pathlib import Path

import numpy as np
import pytest
from oracles import MODELS, RATES, quietly
from scipy import stats

import blinklib as bl
from blinklib.inference import drawing
from blinklib.inference.likelihood import Likelihood
from blinklib.inference.target import Target
from blinklib.sampling.mixture import Mixture
from blinklib.sampling.stand_in import StandIn
from blinklib.sampling.transforms import Box

REFERENCE = Path(__file__).parent / "reference" / "posteriors"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
SLOW = {"rate_on": 0.05, "rate_off": 0.1, "fluorescence": 10, "background": 3}
Q = [0.025, 0.5, 0.975]


def reference(name):
    return np.loadtxt(REFERENCE / f"{name}.txt")


def assert_same(found, expected, tolerance=0.04):
    for name in expected.names:
        low, _, high = points = expected.quantile(name, Q)
        np.testing.assert_allclose(
            found.quantile(name, Q), points, atol=tolerance * (high - low), rtol=0
        )
    assert found.log_evidence == pytest.approx(expected.log_evidence, abs=0.05)


def assert_matches_reference(posterior, name):
    for parameter, points in EXPECTED[name]["quantiles"].items():
        width = points[2] - points[0]
        np.testing.assert_allclose(
            posterior.quantile(parameter, Q), points, atol=0.08 * width, rtol=0
        )
    assert posterior.log_evidence == pytest.approx(EXPECTED[name]["log_evidence"], abs=0.3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", EXPECTED)
def test_reference_posteriors(name, seed):
    posterior = quietly(bl.fit, reference(name), seed=seed, **EXPECTED[name]["priors"])
    assert_matches_reference(posterior, name)
    doubts = {
        "one_switch": {"few_switches"},
        "thirty_bins": {"few_switches"},
        "fast_short": {"prior_limit"},
    }
    assert set(posterior.warnings) == doubts.get(name, set())


@pytest.mark.parametrize("name", ["fast", "rare_flashes", "one_switch"])
def test_tempering_rescues_a_search_that_went_astray(name, monkeypatch):
    search = Target.peaks

    def astray(target, **options):
        return [
            peak._replace(u=peak.u - 6, curvature=1e6 * np.eye(4)) if len(peak.u) == 4 else peak
            for peak in search(target, **options)
        ]

    monkeypatch.setattr(Target, "peaks", astray)
    posterior = quietly(bl.fit, reference(name), **EXPECTED[name]["priors"])
    assert posterior.method == "tempering"
    assert_matches_reference(posterior, name)


def test_says_so_when_it_has_not_converged(monkeypatch):
    monkeypatch.setitem(drawing.draw.__kwdefaults__, "stages", 1)
    with pytest.warns(bl.BlinkWarning, match="did not converge.*seed"):
        posterior = bl.fit(reference("clear")[:3000])
    assert "not_converged" in str(posterior)


@pytest.mark.parametrize(
    "counts", [reference("constant"), [0] * 500, [7]], ids=["steady", "dark", "one bin"]
)
@pytest.mark.parametrize("model", ["continuous", "single-step"])
def test_no_blinking_gives_no_numbers(counts, model):
    with pytest.warns(bl.BlinkWarning, match="no clear blinking"):
        posterior = bl.fit(counts, model)
    assert set(posterior.warnings) == {"no_blinking"}
    assert {*posterior.derived()["limit"]} == {"none"}
    assert str(posterior).count("not determined") == (7 if model == "continuous" else 9)


def test_a_rate_at_the_top_of_its_prior_is_shown_as_a_limit():
    truth = {"rate_on": 1500, "rate_off": 900, "fluorescence": 8000, "background": 1000}
    trace = bl.simulate("continuous", 3000, bin_width=0.01, seed=0, **truth)
    with pytest.warns(
        bl.BlinkWarning, match=r"rate_on reaches the top .*1000 /s.*rate_on=\(0, 5000\)"
    ):
        posterior = bl.fit(trace)
    # rate_off stays far from its own top, but only because rate_on holds it back.
    assert posterior.interval("rate_off")[1] < 800
    assert posterior.limits["rate_on"] == posterior.limits["rate_off"] == "lower"
    rows = {line[:16].strip(): line[16:].split() for line in str(posterior).splitlines()}
    assert (rows["rate_on"][0], rows["mean off time"][0]) == (">", "<")
    assert "&gt; " in posterior._repr_html_()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("values", [(20, 30, 50, 3), (40, 15, 400, 30)])
def test_switching_too_fast_for_the_prior_gives_no_other_values_either(values, seed):
    trace = bl.simulate("continuous", 2000, seed=seed, **dict(zip(RATES, values, strict=True)))
    assert set(quietly(bl.fit, trace).limits) == set(RATES)


def test_a_prior_that_trims_only_the_far_tail_raises_no_doubt():
    trace = bl.simulate("continuous", 2000, seed=1, **SLOW)
    assert bl.fit(trace, rate_on=(0, 0.07)).limits == {}


def test_a_dim_trace_with_many_bins_does_not_mislead_the_search():
    truth = {"rate_on": 0.003, "rate_off": 0.025, "fluorescence": 43, "background": 0.8}
    traces = [
        bl.simulate("multi-step:16", n, bin_width=w, seed=s, **truth)
        for n, w, s in ((1000, 1, 0), (3000, 0.001, 100))
    ]
    mode = bl.find_mode(traces, "multi-step:16")
    assert bl.log_likelihood(traces, "multi-step:16", **mode) > bl.log_likelihood(
        traces, "multi-step:16", **truth
    )


@pytest.mark.parametrize("prior", [80, (79, 81)])
def test_the_search_allows_for_a_known_level(prior):
    trace = bl.simulate(
        "continuous", 1500, seed=7, rate_on=0.3, rate_off=0.001, fluorescence=80, background=5
    )
    assert bl.find_mode(trace, "continuous", fluorescence=prior)["background"] < 10


def test_a_wide_step_on_an_axis_invents_no_mass_or_warns():
    trace = bl.simulate("continuous", 2000, seed=1, **SLOW)
    axis = np.r_[np.linspace(0.02, 0.09, 30), np.linspace(1, 10, 10)]
    grid = bl.grid_posterior(trace, "continuous", **SLOW | {"rate_on": axis})
    assert_same(grid, bl.fit(trace, **SLOW | {"rate_on": (0.02, 10)}))
    with pytest.warns(bl.BlinkWarning, match="too coarse in rate_on"):
        bl.grid_posterior(
            trace, "continuous", **SLOW | {"rate_on": axis[(axis < 0.07) | (axis > 0.5)]}
        )


def test_known_values_in_the_wrong_unit_are_pointed_out():
    trace = bl.simulate("continuous", 500, seed=0, **RATES)
    with pytest.warns(bl.BlinkWarning, match="far worse than a steady emitter"):
        assert "no_blinking" not in bl.fit(trace, fluorescence=800, background=200).warnings


@pytest.mark.parametrize(("model", "values"), MODELS)
def test_agrees_with_a_fine_grid(model, values):
    traces = [bl.simulate(model, n, seed=n, **values).without(100, 130) for n in (700, 500)]
    first = bl.fit(traces, model, default_priors="flat")
    spans = {name: tuple(first.quantile(name, [1e-4, 1 - 1e-4]) * [0.9, 1.1]) for name in values}
    grid = bl.grid_posterior(
        traces, model, **{name: np.linspace(*span, 26) for name, span in spans.items()}
    )
    posterior = bl.fit(traces, model, **spans)
    assert_same(posterior, grid)
    ours, theirs = posterior.summary(), grid.summary()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.03)
    assert (abs(ours["mean"] - theirs["mean"]) < 0.05 * ours["sd"]).all()
    assert (abs(ours["mode"] - theirs["mode"]) < 0.35 * ours["sd"]).all()
    for names in (model.parameters[:1], model.parameters[:2]):
        point = {name: values[name] for name in names}
        assert posterior.credible_level(**point) == pytest.approx(
            grid.credible_level(**point), abs=0.03
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_trace_keeps_both_explanations(seed):
    trace = bl.simulate(
        "continuous", 1500, rate_on=0.05, rate_off=0.05, fluorescence=1.6, background=6, seed=2
    )
    spans = {"rate_on": (0, 10), "rate_off": (0, 10), "fluorescence": (0, 12), "background": (0, 8)}
    posterior = quietly(bl.fit, trace, seed=seed, **spans)
    # Plain Monte Carlo, with the background drawn to match the mean count.
    rng, n = np.random.default_rng(0), 300_000
    on, off = np.exp(rng.uniform(np.log(1e-3), np.log(10), (2, n)))
    added, error = np.exp(rng.uniform(np.log(0.3), np.log(12), n)), rng.normal(0, 0.15, n)
    dark = trace.counts.mean() + error - added * on / (on + off)
    kept = (dark > 0) & (dark < 8)
    on, off, added, dark, error = (values[kept] for values in (on, off, added, dark, error))
    log = bl.log_likelihood(
        trace, "continuous", rate_on=on, rate_off=off, fluorescence=added, background=dark
    )
    weights = np.exp(log - log.max()) * on * off * added / stats.norm.pdf(error, 0, 0.15)
    fast = weights[on > 1].sum() / weights.sum()
    assert 0.1 < fast < 0.9
    assert (posterior.sample(20_000, seed=0)["rate_on"] > 1).mean() == pytest.approx(fast, abs=0.04)


def test_scipy_prior_gives_the_conjugate_posterior():
    counts = np.random.default_rng(0).poisson(4, 50)
    dark = {"rate_on": 0, "rate_off": 1, "fluorescence": 5}
    posterior = quietly(bl.fit, counts, background=stats.gamma(30, scale=0.1), **dark)
    exact = stats.gamma(30 + counts.sum(), scale=1 / 60)
    np.testing.assert_allclose(
        posterior.quantile("background", Q), exact.ppf(Q), atol=0.05 * exact.std()
    )
    assert posterior.mode()["background"] == pytest.approx((29 + counts.sum()) / 60, rel=1e-5)
    evidence = (
        stats.poisson.logpmf(counts, 4).sum()
        + stats.gamma.logpdf(4, 30, scale=0.1)
        - exact.logpdf(4)
    )
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.01)
    (axis,), density = posterior.marginal("background")
    assert np.trapezoid(abs(density - exact.pdf(axis)), axis) < 0.02


def test_units_only_rescale_the_answer():
    counts = reference("clear")[:3000]
    per_bin, per_second = bl.fit(counts), bl.fit(bl.Trace(counts, "2 ms"))
    for name in per_bin.names:
        np.testing.assert_allclose(
            per_second.quantile(name, Q), 500 * per_bin.quantile(name, Q), rtol=1e-4
        )
    assert per_second.summary()["unit"].tolist() == ["/s", "/s", "counts/s", "counts/s"]


def test_threads_do_not_change_the_result(monkeypatch):
    results = []
    for threads in "12":
        monkeypatch.setenv("BLINKLIB_THREADS", threads)
        posterior = bl.fit(reference("dim"), seed=3)
        results.append(
            (
                posterior.summary().to_numpy().tolist(),
                bl.infer_states(posterior).on_fraction.tolist(),
            )
        )
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("single-step", (0.8, 0.9, 20, 10)),
        ("single-step", (0.01, 0.005, 20, 100)),
        ("continuous", (3, 2, 12, 3)),
        ("continuous", (0.003, 2, 30, 0)),
        ("continuous", (2, 0.01, 3000, 500)),
        ("multi-step:8", (2, 2, 10, 3)),
    ],
)
def test_find_mode_beats_a_local_search_from_the_truth(model, values):
    from scipy.optimize import minimize

    names = bl.models.as_model(model).parameters
    trace = bl.simulate(model, 4000, seed=0, **dict(zip(names, values, strict=True)))

    def cost(point):
        return -bl.log_likelihood(trace, model, **dict(zip(names, point, strict=True)))

    bounds = [(0, 1 if model == "single-step" else 10)] * 2 + [(0, None)] * 2
    local = minimize(cost, values, method="Nelder-Mead", bounds=bounds, options={"maxfev": 300})
    assert cost(bl.find_mode(trace, model).values()) <= local.fun + 1e-5


def test_find_mode_reaches_a_limit_exactly():
    assert bl.find_mode(reference("fast"), "continuous", rate_on=(0, 2))["rate_on"] == 2


def test_coarse_grids_warn():
    truth = {"rate_on": 3, "rate_off": 2, "fluorescence": 12, "background": 3}
    # The paper's steps, over just the part of its grid that holds the posterior.
    rates, levels = np.linspace(0, 8, 70), np.linspace(0, 18, 70)
    axes = {
        "rate_on": rates[14:44],
        "rate_off": rates[8:34],
        "fluorescence": levels[36:60],
        "background": levels[3:19],
    }
    for n_bins, coarse in ((2000, False), (10_000, True)):
        trace = bl.simulate("continuous", n_bins, seed=1, **truth)
        assert (
            "coarse_grid" in quietly(bl.grid_posterior, trace, "continuous", **axes).warnings
        ) == coarse
    with pytest.warns(bl.BlinkWarning, match="too coarse in background"):
        bl.grid_posterior(trace, "continuous", **truth | {"background": levels})


@pytest.mark.parametrize(
    ("span", "side"), [((0.3, 0.5), "lower"), ((0.5, 0.8), "upper"), ((0.49, 0.51), "none")]
)
def test_a_grid_that_cuts_the_posterior_off_warns(span, side):
    trace = bl.simulate("continuous", 2000, seed=1, **RATES)
    with pytest.warns(bl.BlinkWarning, match="rate_on .* axis.*Extend the axis"):
        grid = bl.grid_posterior(trace, "continuous", **RATES | {"rate_on": np.linspace(*span, 40)})
    assert grid.limits == {"rate_on": side}


def test_an_uneven_axis_still_has_a_flat_prior():
    trace = bl.simulate("continuous", 150, seed=1, **RATES)
    even, uneven = (
        bl.grid_posterior(trace, "continuous", **RATES | {"rate_on": space(0.01, 3, 300)})
        for space in (np.linspace, np.geomspace)
    )
    assert_same(uneven, even, tolerance=0.002)
    assert uneven.mode()["rate_on"] == pytest.approx(even.mode()["rate_on"], rel=0.02)
    assert uneven.sample(50_000, seed=0)["rate_on"].mean() == pytest.approx(
        even.summary()["mean"].item(), rel=0.005
    )


@pytest.mark.parametrize("name", ["clear", "fast", "dim", "rare_flashes", "thirty_bins"])
def test_the_weights_are_those_of_the_exact_likelihood(name):
    """Whether or not a polynomial stood in for it."""
    target = Target.of(Likelihood(reference(name), "continuous", None), {}, "flat")
    sample = drawing.draw(target, np.random.default_rng(0)).sample
    errors = sample.log_likelihood - target.evaluate(sample.x)[1]
    assert sample.weights @ errors**2 < 0.003**2
    assert name != "clear" or np.mean(abs(errors) > 1e-8) > 0.8


def test_a_polynomial_is_not_trusted_across_a_kink():
    x = 0.5 + 0.01 * np.random.default_rng(0).standard_t(4, (512, 2)).clip(-40, 40)
    bell, box = -(((x - 0.5) / 0.01) ** 2).sum(axis=1) / 2, Box(np.zeros(2), np.ones(2))
    weights = np.exp(bell / 3) / np.exp(bell / 3).sum()
    assert StandIn(box, box, x, bell).is_accurate(weights)
    assert not StandIn(box, box, x, bell - 5 * abs(x[:, 0] - 0.5)).is_accurate(weights)


def test_a_proposal_s_density_is_scipy_s():
    rng, box = np.random.default_rng(0), Box(np.zeros(3), np.ones(3))
    means, factors = rng.normal(size=(2, 3)), np.tril(rng.random((2, 3, 3))) + np.eye(3)
    shares, heavy = np.array([0.3, 0.7]), np.array([False, True])
    mixture = Mixture([box], np.zeros(2, int), shares, means, factors, heavy)
    x = box.back(rng.normal(0, 6, (37, 3)))
    (u, log_jacobian), shapes = box.forward(x), factors @ factors.swapaxes(1, 2)
    expected = 0.3 * stats.multivariate_normal.pdf(u, means[0], shapes[0])
    expected += 0.7 * stats.multivariate_t.pdf(u, means[1], shapes[1], df=4)
    np.testing.assert_allclose(mixture.log_density(x), np.log(expected) + log_jacobian, atol=1e-10)
