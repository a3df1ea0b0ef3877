import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracles import quietly
from scipy import ndimage, special, stats

import blinklib as bl
from blinklib.analysis.trend.evidence import Evidence, Tabulated

KNOWN = {"rate_on": 5.0, "fluorescence": 2000.0, "background": 100.0}
X = np.array([1.0, 1.5, 2, 3, 4, 6, 8, 30])
# A few switches, many, and at the last x too many for the bins and the prior.
LENGTHS = [150, 4000, 300, 1000, 2000, 200, 3000, 300]
WIDTHS = [0.01, 0.01, 0.005, 0.01, 0.002, 0.01, 0.001, 0.01]


@pytest.fixture(scope="module")
def traces():
    rates = 2 * X**1.6 * np.exp(np.random.default_rng(0).normal(0, 0.3, len(X)))
    return [
        bl.simulate("continuous", n, bin_width=width, seed=n, rate_off=rate, **KNOWN)
        for n, width, rate in zip(LENGTHS, WIDTHS, rates, strict=True)
    ]


@pytest.fixture(scope="module")
def fits(traces):
    return [quietly(bl.fit, trace, **KNOWN) for trace in traces]


def by_brute_force(traces, means, spreads):
    """The log-likelihood [spread, ...] of ``means[trace]``, from each trace's exact likelihood."""
    y, total = np.arange(-8, 14, 0.01), 0
    for trace, mean in zip(traces, means, strict=True):
        # A fit knows nothing beyond the top of its prior.
        rates = np.minimum(np.exp(y), 10 / trace.bin_width)
        exact = bl.log_likelihood(trace, "continuous", rate_off=rates, **KNOWN)
        likelihood = np.exp(exact - exact.max())
        blurred = (
            ndimage.gaussian_filter1d(likelihood, s / 0.01, mode="nearest", truncate=6)
            for s in spreads
        )
        total = total + np.array([np.interp(mean, y, np.log(row + 1e-300)) for row in blurred])
    return total


def assert_matches(trend, axes, log_density, tolerance=0.025):
    mass = special.softmax(log_density)
    for place, (name, axis) in enumerate(axes.items()):
        own = mass.sum(tuple(set(range(mass.ndim)) - {place}))
        expected = np.interp([0.025, 0.5, 0.975], own.cumsum() - own / 2, axis)
        found = trend.quantile(name, [0.025, 0.5, 0.975])
        assert found == pytest.approx(expected, abs=tolerance * np.ptp(expected)), name


@pytest.mark.parametrize(
    ("law", "b", "log_value"),
    [
        ("power", (0, 3), lambda a, b, x: np.log(a * x**b)),
        ("exponential", (-0.1, 0.6), lambda a, b, x: np.log(a) + b * x),
        ("linear", (0.5, 25), lambda a, b, x: np.log(a + b * x)),
    ],
)
def test_agrees_with_brute_force(law, b, log_value, traces, fits):
    ranges = {"spread": (0.05, 1.55), "a": (0.1, 12), "b": b}
    axes = {name: np.linspace(*ends, 161)[1::2] for name, ends in ranges.items()}
    means = [log_value(axes["a"][:, None], axes["b"], x) for x in X]
    trend = quietly(bl.fit_trend, fits, "rate_off", X, law=law, **ranges)
    assert_matches(trend, axes, by_brute_force(traces, means, axes["spread"]))


def test_the_default_priors_are_the_stated_ones(traces, fits):
    trend = quietly(bl.fit_trend, fits[:7], "rate_off")
    width = float(trend.priors["spread"].split("/ ")[1].split(")")[0])
    log_a = np.linspace(-3, 8, 400)
    spreads = width * np.sinh(np.linspace(0, np.arcsinh(5 / width), 201)[1::2])
    log_density = by_brute_force(traces[:7], [log_a] * 7, spreads)
    assert_matches(trend, {"spread": spreads, "a": np.exp(log_a)}, log_density)
    assert trend.band() == pytest.approx(trend.interval("a"), rel=1e-3)


def test_each_fit_s_prior_is_divided_out_and_grids_serve(traces, fits):
    def power(posteriors):
        return quietly(bl.fit_trend, posteriors, "rate_off", X[:7], law="power").summary()

    plain = power(fits[:7])
    leaning = [quietly(bl.fit, t, rate_off=stats.lognorm(1.2, scale=100), **KNOWN) for t in traces]
    assert leaning[0].quantile("rate_off", 0.5) > 1.15 * fits[0].quantile("rate_off", 0.5)
    axis = np.geomspace(0.01, 300, 400)
    grids = [quietly(bl.grid_posterior, t, "continuous", rate_off=axis, **KNOWN) for t in traces]
    for other in (power(leaning[:7]), power(grids[:7])):
        for end in ("low", "median", "high"):
            assert ((other[end] - plain[end]).abs() < 0.03 * (plain["high"] - plain["low"])).all()


def test_a_limit_counts_as_a_limit_and_is_named(fits):
    """At x = 1000 the law is far above it, which a limit allows and a value would not."""
    x, fits = (
        [*X[:7], 1000],
        [*fits[:7], quietly(bl.fit, fits[7].trace, default_priors="flat", **KNOWN)],
    )
    with pytest.warns(bl.BlinkWarning, match=r"Trace 7 .*counts as a lower limit"):
        trend = bl.fit_trend(fits, "rate_off", x, law="power", spread=0.3)
    without = quietly(bl.fit_trend, fits[:7], "rate_off", X[:7], law="power", spread=0.3)
    assert without.band(1000)[0] > 3000
    assert trend.interval("b") == pytest.approx(without.interval("b"), abs=0.03)


def test_a_steady_trace_of_unknown_levels_is_left_out_with_a_warning(fits):
    steady = bl.Trace(np.random.default_rng(0).poisson(5, 200), 0.01, name="flat")
    trend = quietly(bl.fit_trend, [*fits, quietly(bl.fit, steady), fits[1]], "rate_off")
    assert "Trace 8 (flat): no_blinking, left out" in trend.warnings["doubtful_traces"]
    assert "Trace 9 (simulated): the same counts as trace 1" in trend.warnings["doubtful_traces"]
    assert "biased" in trend.warnings["left_out"]


def test_traces_that_never_switched_count_if_their_levels_are_known():
    rng = np.random.default_rng(0)
    traces = [
        bl.simulate("continuous", 1000, bin_width=0.01, seed=rng, rate_off=0.1, **KNOWN)
        for _ in range(20)
    ]
    fits = quietly(bl.fit_many, traces, **KNOWN)
    assert sum("no_blinking" in each.warnings for each in fits) >= 5
    # With no spread, the trend is a joint fit.
    joint = bl.fit(traces, rate_off=stats.loguniform(1e-3, 10), **KNOWN).interval("rate_off")
    found = quietly(bl.fit_trend, fits, "rate_off", spread=0).interval("a")
    assert found == pytest.approx(joint, rel=0.06)


def test_values_that_may_be_zero_give_an_upper_limit():
    others = {"rate_on": 5, "rate_off": 5, "fluorescence": 2000}
    traces = [
        bl.simulate("continuous", 1000, bin_width=0.01, seed=seed, background=0, **others)
        for seed in range(6)
    ]
    trend = quietly(bl.fit_trend, bl.fit_many(traces, **others), "background")
    assert trend.limits == {"a": "upper", "spread": "none"}


def test_the_summary_does_not_depend_on_the_seed(fits):
    first, second = (
        quietly(bl.fit_trend, fits[1:6], "rate_off", X[1:6], law="power", seed=seed).summary()
        for seed in (0, 1)
    )
    assert list(first["sd"]) == pytest.approx(list(second["sd"]), rel=0.1)


def test_the_table_follows_the_closed_form(fits):
    rng = np.random.default_rng(0)
    for evidence in (Evidence(each, "rate_off") for each in fits):
        spread = np.exp(rng.uniform(-8, np.log(5), 500))
        mean = evidence.centre + np.hypot(spread, evidence.width) * rng.normal(0, 3, 500)
        exact = evidence.blurred(mean, spread)
        assert Tabulated(evidence, 5)(mean, spread) == pytest.approx(exact, abs=0.05, rel=0.03)


def test_little_data_or_a_narrow_range_is_not_passed_off(fits):
    assert (
        "few_traces" in quietly(bl.fit_trend, fits[1:4], "rate_off", X[1:4], law="power").warnings
    )
    trend = quietly(bl.fit_trend, fits, "rate_off", X, law="power", b=(0, 1), spread=0.3)
    assert trend.limits["b"] == "lower"
    assert "prior_limit" in trend.warnings
    assert f"> {trend.interval('b')[0]:.3g}" in repr(trend)


def test_the_band_is_the_law_s_interval_and_is_drawn(fits):
    x = pd.Series(X, name="$P_{")
    trend = quietly(bl.fit_trend, pd.Series(fits), "rate_off", x, law="power")
    draws = trend.sample(20_000, seed=0)
    expected = np.quantile([draws.a * at**draws.b for at in (1, 50)], [0.05, 0.95], axis=1)
    assert np.array(trend.band([1, 50], level=0.9)) == pytest.approx(expected, rel=0.02)
    ax = bl.plot.trend(trend)
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == (
        x.name,
        r"switch-off rate $r_\beta$ (s$^{-1}$)",
        "log",
    )
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"law": "powr"}, "Did you mean power"),
        ({"parameter": "rate_of"}, "Did you mean rate_off"),
        ({"parameter": "rate_on"}, "Trace 0 .*rate_on was given"),
        ({"x": None}, "needs x"),
        ({"x": X[1:]}, "does not have 8 numbers"),
        ({"x": X - 1}, r"x\[0\] is 0"),
        ({"x": np.where(X == 2, np.nan, X)}, r"x\[2\] is nan"),
        ({"x": ["1 mW"] * 8}, "Leave any unit out"),
        ({"parameter": pd.Series(X)}, "no name"),
        ({"x": [2] * 8}, "b cannot be found"),
        ({"x": X + 1e4, "law": "exponential"}, "subtract about 10006"),
        ({"exponent": 2}, "no 'exponent'"),
        ({"spread": -1}, "not possible"),
        ({"a": 0}, "not possible"),
        ({"b": (2, 1)}, "reversed"),
        ({"a": 1, "b": 1, "spread": 1}, "nothing to fit"),
        ({"law": "linear", "a": -9, "b": (0, 1)}, "positive"),
        ({"posteriors": []}, "not a list of posteriors"),
        ({"posteriors": [None]}, "files that failed"),
    ],
)
def test_bad_input(change, words, fits):
    call = {"posteriors": fits, "parameter": "rate_off", "x": X, "law": "power"} | change
    with pytest.raises(bl.InputError, match=words):
        bl.fit_trend(**call)


def test_a_law_that_the_data_exclude_is_not_passed_off(fits):
    def warnings(**priors):
        return quietly(bl.fit_trend, fits, "rate_off", X, law="power", **priors).warnings

    assert "misfit" in warnings(b=0.5, spread=0)
    assert "misfit" not in warnings()


def test_columns_in_different_orders_are_refused(fits):
    with pytest.raises(bl.InputError, match="different indexes"):
        bl.fit_trend(pd.Series(fits), "rate_off", pd.Series(X)[::-1], law="power")


def test_units_are_not_mixed(traces, fits):
    with pytest.raises(bl.InputError, match="/bin, and the first in /s"):
        bl.fit_trend([fits[0], bl.fit(traces[1].counts)], "rate_off")
    with pytest.raises(bl.InputError, match="other bins"):
        bl.fit_trend(bl.fit_many([traces[1], traces[1].rebin(2)], "single-step"), "p_on")


def test_labels_with_leading_zeros_are_numbers(fits):
    as_text, as_numbers = (
        quietly(bl.fit_trend, fits, "rate_off", x, law="power").quantile("b", 0.5)
        for x in (pd.Series([f"{value:07.3f}" for value in X]), X.round(3))
    )
    assert as_text == as_numbers
