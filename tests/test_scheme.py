import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from misfits import PLAIN, TWO_DARK
from oracles import quietly
from scipy import linalg, special, stats

import blinklib as bl
from blinklib.models.kinetics.identifiability import inseparable

MORE = json.loads((Path(__file__).parent / "reference" / "more_likelihoods.json").read_text())
TRAPS = "scheme:dark2<->dark1<->bright"
DEEP = {
    "rate_dark2_dark1": 0.01,
    "rate_dark1_dark2": 0.03,
    "rate_dark1_bright": 0.3,
    "rate_bright_dark1": 0.08,
    "level_dark": 2,
    "level_bright": 25,
}


@pytest.mark.parametrize(
    "case",
    [case for case in MORE if case["model"].startswith("scheme") and "+" not in case["model"]],
    ids=lambda case: case["case"],
)
def test_reference_values(case):
    value = bl.log_likelihood(case["values"], case["model"], **case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], abs=case["tolerance"])


def log_table_by_events(count, rates, light):
    """By uniformising photons and switches together, in logarithms, so that tails are exact."""
    n, speed = len(light), (rates.sum(axis=1) + light).max() + 1
    with np.errstate(divide="ignore"):
        silent = np.log(np.eye(n) + (rates - np.diag(rates.sum(axis=1) + light)) / speed)
        photon, ways = np.log(light / speed), np.full((count + 1, n, n), -np.inf)
        ways[0] = np.log(np.eye(n))
    total = np.full((n, n), -np.inf)
    for events in range(count + int(speed + 10 * np.sqrt(speed)) + 30):
        total = np.logaddexp(total, ways[count] + stats.poisson.logpmf(events, speed))
        after = np.logaddexp.reduce(ways[..., None] + silent, axis=2)
        after[1:] = np.logaddexp(after[1:], ways[:-1] + photon)
        ways = after
    return total


@pytest.mark.parametrize("text", ["a<->b<->c", "a->b1->c->b2->a", "a1<->b<->a2, b<->c<->a1"])
@pytest.mark.parametrize("seed", range(6))
def test_tables_keep_their_digits_in_the_tails(text, seed):
    """With rates from none to fast, and levels in any order, equal or dark."""
    model, rng = bl.Scheme(text), np.random.default_rng(seed)
    values = {name: rng.choice([0, 1e-7, 0.01, 0.5, 20]) for name in model.arrows.values()}
    values |= {name: rng.choice([0, 1, 9, 9, 40, 120]) for name in model.level_names}
    point, counts = {k: np.asarray(float(v)) for k, v in values.items()}, [0, 4, 30, 150]
    rates, light = model.rates(point), model.levels(point)[list(model.ranks)]
    expected = np.exp([log_table_by_events(count, rates, light) for count in counts])
    np.testing.assert_allclose(model.bin_probabilities(counts, **values), expected, 1e-7, 1e-290)


def test_bright_tables_have_the_right_generating_function():
    model = bl.Scheme("a<->b<->c<->a")
    values = dict(zip(model.parameters, (0.3, 2, 0.01, 1, 5, 0.2, 500, 9000, 20_000), strict=True))
    counts, point = np.arange(21_500), {k: np.asarray(float(v)) for k, v in values.items()}
    table, rates = model.bin_probabilities(counts, **values), model.rates(point)
    for z in (1, np.exp(1e-3j), np.exp(0.01j)):
        exponent = rates - np.diag(rates.sum(axis=1) - (z - 1) * model.levels(point))
        found = np.tensordot(z**counts, table, 1)
        np.testing.assert_allclose(found, linalg.expm(exponent), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "name", "states", "ranks"),
    [
        ("dark2 <-> dark1 <-> bright", "dark2<->dark1<->bright", "dark2 dark1 bright", "001"),
        ("dark1<->bright,dark2<->bright", "dark1<->bright<->dark2", "dark1 bright dark2", "010"),
        ("off -> grey -> on -> off", "off->grey->on->off", "off grey on", "012"),
        ("off<-on, off->on", "off<->on", "off on", "01"),
        (
            "dark, grey, dark <-> bright <-> grey",
            "dark,grey,dark<->bright<->grey",
            "dark grey bright",
            "012",
        ),
        ("T1 <-> NV", "T1<->NV", "T1 NV", "01"),
    ],
)
def test_text(text, name, states, ranks):
    model = bl.Scheme(text)
    assert (model.name, model.states) == (f"scheme:{name}", tuple(states.split()))
    assert model.ranks == tuple(map(int, ranks))
    assert bl.models.as_model(f" Scheme: {text}") == model == eval(repr(model), vars(bl))


NAMES = st.sampled_from(["a1", "a2", "a3", "b", "c1", "c2"])


@given(st.lists(st.tuples(NAMES, st.sampled_from(["->", "<-", "<->"]), NAMES), max_size=9))
def test_any_scheme_comes_back_from_its_name(links):
    try:
        model = bl.Scheme(", ".join(map(" ".join, links)))
    except bl.InputError:
        return
    again = bl.models.as_model(model.name)
    assert (again, again.states, again.parameters) == (model, model.states, model.parameters)
    drawn = {f"rate_{a}_{b}" for a, arrow, b in links if ">" in arrow}
    assert {*model.arrows.values()} == drawn | {f"rate_{b}_{a}" for a, x, b in links if "<" in x}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bright <-> dark", r'bright before dark.*Write "dark<->bright"'),
        ("ON -> off1 <-> off2 -> ON", r'ON before off.*Write "off1<->off2->ON->off1"'),
        ("dark <-> bright <-> grey", r'bright before grey.*"dark,grey,dark<->bright<->grey"'),
        ("S0 <-> S1", "only one level.*dark <-> bright"),
        ("dark", "1 state. Give from 2 to 8"),
        ("<->".join("abcdefghi"), "9 states"),
        ("dark <-> bright, drak", "no arrows between dark and drak.*spelling"),
        ("dark <-> dark", "leads to itself.*dark1 and dark2"),
        ("dark <=> bright", "'dark <=> bright' is no state"),
        ("dark_1 <-> bright", "'dark_1' is no state"),
        ("dark <-> ", "a state is missing"),
        (3, "3 is no scheme"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Scheme(text)


def test_bad_names():
    with pytest.raises(bl.InputError, match='Did you mean "scheme:a<->b"'):
        bl.fit([1], "a<->b")
    for name in ("states:x", "multi-step", "continuous:3", "continuous+"):
        with pytest.raises(bl.InputError, match="There is no model"):
            bl.fit([1], name)


def test_a_state_with_no_way_back_needs_a_start():
    model, values = "scheme:dark<-bright", {"level_dark": 1, "level_bright": 20}
    with pytest.raises(bl.InputError, match=r"bright is left for good.*initial=\(0, 1\)"):
        bl.fit([20, 1], model)
    shots = [
        bl.simulate(model, 30, initial=(0, 1), seed=seed, rate_bright_dark=0.2, **values)
        for seed in range(100)
    ]
    with pytest.raises(bl.InputError, match=r"never reaches bright.*dark, bright"):
        bl.fit(shots, model, initial=(1, 0))
    posterior = bl.fit(shots, model, initial=(0, 1))
    assert "share of time on" not in str(posterior)
    decays, time = (
        sum(not shot.states[-1] for shot in shots),
        sum(s.on_fraction.sum() for s in shots),
    )
    assert posterior.quantile("rate_bright_dark", 0.5) == pytest.approx(decays / time, rel=0.03)


def test_a_full_scheme_is_the_multi_state_model():
    trace = bl.simulate("states:0,0,1", 8000, seed=0, **TWO_DARK)
    numbered, named = (bl.fit(trace, m) for m in ("states:0,0,1", "scheme:dark1<->bright<->dark2"))
    assert named.log_evidence == pytest.approx(numbered.log_evidence, abs=0.05)
    for ours, theirs in (("rate_dark1_bright", "rate_02"), ("rate_bright_dark2", "rate_21")):
        assert named.interval(ours) == pytest.approx(numbered.interval(theirs), rel=0.03)


def test_a_deep_trap_works_wherever_a_model_does(tmp_path):
    trace = bl.simulate(TRAPS, 20_000, seed=0, **DEEP)
    (posterior,) = bl.fit_many([trace], TRAPS)
    for name, row in posterior.summary().iterrows():
        assert abs(row["median"] - DEEP[name]) < 3.5 * row["sd"] < DEEP[name]
    assert bl.find_mode(trace, TRAPS) == pytest.approx(posterior.mode(), rel=0.01)
    axis = np.linspace(0.003, 0.02, 30)
    grid = bl.grid_posterior(trace, TRAPS, **posterior.mode() | {"rate_dark2_dark1": axis})
    assert grid.mode() == pytest.approx(posterior.mode("rate_dark2_dark1"), rel=0.1)
    check, states = bl.check(posterior), bl.infer_states(posterior)
    assert check.passed
    assert np.mean(states.probabilities.argmax(axis=1) == trace.states) > 0.9
    assert "mean time in dark2" in str(posterior)
    bl.write_results(tmp_path, posterior, states=states, check=check)
    assert str(bl.load(tmp_path / "posterior.npz")) == str(posterior)
    with np.load(tmp_path / "posterior.npz") as file:
        assert file["format_version"] == 3
    legend = bl.plot.states(states, stop=100).axes[2].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["dark2", "dark1", "bright"]
    texts = [text.get_text() for text in bl.plot.scheme(posterior).texts]
    shown = sorted(float(text.split()[-3]) for text in texts if "±" in text)
    assert shown == pytest.approx(sorted([*posterior.summary()["median"], 2.0]), rel=0.03)
    plt.close("all")


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("dark2<->dark1<->bright", 1),
        ("dark1<->bright<->dark2", 1 / 2),
        ("dark1<->bright, dark2<->bright, dark3<->bright", 1 / 6),
        ("a1<->b1, a2<->b2, a1<->a2", 1 / 2),
        ("a1->b1->a2->b2->a1", 1 / 2),
        ("a1->a2->a3->b->a1", 1 / 6),
    ],
)
def test_each_way_to_relabel_the_states_counts_once(text, kept):
    model, rng = bl.Scheme(text), np.random.default_rng(0)
    points = {name: rng.random(100_000) for name in model.arrows.values()}
    points |= {name: np.asarray(rank) for rank, name in enumerate(model.level_names)}
    assert np.mean(model.in_order(points)) == pytest.approx(kept, abs=0.006)


@pytest.mark.parametrize(
    ("model", "n_tied"),
    [
        *((model, 0) for model in ("states:5", "states:0,0,0,1", "states:0,0,1,1", TRAPS)),
        ("states:0,0,0,0,1", 0),
        ("states:0,0,1,1,2", 0),
        ("scheme:a1<->a2<->a3<->a4<->b", 0),
        ("scheme:a1<->a2<->b1<->b2", 0),
        ("scheme:a1->a2->b->a1", 0),
        # One bright state and n dark ones show only 2n numbers: Kienker, 1989.
        ("scheme:a1<->a2<->b<->a1", 6),
        ("scheme:a1<->b<->a2, a1->a2", 4),
        ("scheme:a1<->a2<->b<->a1, b<->c", 6),
        ("scheme:dark1<->bright<->dark2<->dark1", 6),
    ],
)
def test_rates_that_no_trace_can_separate(model, n_tied):
    assert len(inseparable(bl.models.as_model(model), {}, None)) == n_tied


def test_a_fit_warns_of_them_unless_enough_are_known():
    trace, triangle = bl.simulate(TRAPS, 8000, seed=0, **DEEP), f"{TRAPS}<->dark2"
    with pytest.warns(bl.BlinkWarning, match="No trace can separate rate_dark2_dark1, .*fewer"):
        posterior = bl.fit(trace, triangle)
    assert "inseparable_rates" in posterior.warnings
    assert posterior.limits["rate_dark1_dark2"] == "none"
    assert not bl.fit(trace, triangle, rate_dark2_bright=0, rate_bright_dark2=0).warnings


@pytest.mark.parametrize("default", ["flat", "log"])
@pytest.mark.parametrize(
    ("text", "simpler"),
    [
        ("dark2<->dark1<->bright", r"dark\d<->bright"),
        ("dark1<->bright<->dark2", r"dark\d<->bright"),
        ("dark<->grey<->bright", r"\w+<->\w+"),
    ],
)
def test_an_unneeded_state(text, simpler, default):
    trace = bl.simulate("continuous", 2000, seed=0, **PLAIN)
    with pytest.warns(bl.BlinkWarning, match=f"not clearly need 3 states: scheme:{simpler} expl"):
        posterior = bl.fit(trace, bl.Scheme(text), default_priors=default)
    assert list(posterior.warnings) == ["spare_state"]


def test_equal_levels():
    trace = bl.simulate(TRAPS, 10_000, seed=0, **DEEP)
    with pytest.warns(bl.BlinkWarning, match="level_deep and level_dark.*deep<->deep2<->bright"):
        assert "equal_levels" in bl.fit(trace, "scheme:deep<->dark<->bright").warnings


def test_the_evidence_of_an_unneeded_state_against_plain_draws_from_the_prior():
    values = {"rate_on": 0.2, "rate_off": 0.2, "fluorescence": 7, "background": 1}
    trace, model = bl.simulate("continuous", 40, seed=1, **values), bl.Scheme("a<->b<->c")
    rng, n = np.random.default_rng(0), 300_000
    draws = dict(zip(model.level_names, np.sort(rng.uniform(0, 12, (3, n)), axis=0), strict=True))
    draws |= {name: rng.random(n) for name in model.arrows.values()}
    log_likelihood = bl.log_likelihood(trace, model, **draws)
    assert (error := np.linalg.norm(special.softmax(log_likelihood))) < 0.04
    priors = {name: (0, 1 if "rate" in name else 12) for name in model.parameters}
    expected = special.logsumexp(log_likelihood) - np.log(n)
    found = quietly(bl.fit, trace, model, **priors).log_evidence
    assert found == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    "text", ["dark1<->dark2<->bright1<->bright2", "a<->b<->c<->d<->e"], ids=["four", "five"]
)
def test_four_and_five_states_with_every_parameter_free(text):
    model = bl.Scheme(text)
    rates = [0.01, 0.03, 0.2, 0.25, 0.03, 0.01, 0.02, 0.04]
    truth = dict(zip(model.arrows.values(), rates, strict=False))
    truth |= {name: 3 + 25 * rank**1.3 for rank, name in enumerate(model.level_names)}
    posterior = bl.fit(bl.simulate(model, 20_000, seed=0, **truth), model)
    for name, row in posterior.summary().iterrows():
        assert abs(row["median"] - truth[name]) < 3.5 * row["sd"] < truth[name]


def test_a_null_direction_among_one_way_arrows_is_found():
    model = bl.Scheme("dark1->dark2<->grey<->dark1->bright->dark2")
    assert "rate_dark1_bright" in inseparable(model, {}, None)


def test_states_in_series_are_ordered_unless_a_known_rate_tells_them_apart():
    model = "scheme:dark1->dark2->bright->dark1"
    rates = {"rate_dark1_dark2": 0.2, "rate_dark2_bright": 0.03, "rate_bright_dark1": 0.1}
    trace = bl.simulate(model, 100_000, seed=1, level_dark=1, level_bright=15, **rates)
    for known, slow in (({}, "rate_dark1_dark2"), ({"rate_dark1_dark2": 0.2}, "rate_dark2_bright")):
        assert bl.fit(trace, model, **known).interval(slow) == pytest.approx((0.03, 0.03), rel=0.2)
