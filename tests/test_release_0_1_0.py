"""Files that release 0.1.0 stored open, and the names and options of its manual work."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from runs import in_this_process
from scipy import stats

import blinklib as bl
from blinklib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::blinklib.BlinkWarning")

STORED = Path(__file__).parent / "stored" / "release_0_1_0"
EXPECTED = json.loads((STORED / "expected.json").read_text(encoding="utf-8"))
TRUTH = {"rate_on": 20, "rate_off": 10, "fluorescence": 1500, "background": 200}
PER_BIN = {name: value / 100 for name, value in TRUTH.items()}


def listed(value):
    return value if isinstance(value, list) else [value]


@pytest.fixture(scope="module")
def trace():
    return bl.simulate("continuous", 600, bin_width="10 ms", initial=None, seed=0, **TRUTH)


@pytest.fixture(scope="module")
def posterior(trace):
    return bl.fit(trace=trace, model=bl.Continuous(), initial=None, default_priors="flat", seed=0)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", EXPECTED)
def test_stored_posteriors_open_whole(name, tmp_path):
    bl.load(STORED / f"{name}.npz").save(tmp_path / "again.npz")
    expected = EXPECTED[name]
    for found in (bl.load(STORED / f"{name}.npz"), bl.load(tmp_path / "again.npz")):
        assert (found.model.name, found.describe_priors()) == (
            expected["model"],
            expected["priors"],
        )
        for member in ("seed", "method", "log_evidence", "known", "limits", "warnings"):
            assert getattr(found, member) == expected[member]
        assert (None if found.initial is None else list(found.initial)) == expected["initial"]
        assert found.mode() == expected["mode"]
        summary = found.summary()
        assert list(summary.index) == list(expected["summary"])
        for parameter, row in expected["summary"].items():
            for column, value in row.items():
                wanted = value if column == "unit" else pytest.approx(value, rel=1e-9)
                assert summary.loc[parameter, column] == wanted
        for trace, about in zip(listed(found.trace), expected["traces"], strict=True):
            assert about == {
                "name": trace.name,
                "bin_width": trace.bin_width,
                "start": trace.times[0],
                "notes": list(trace.notes),
                "bins": len(trace),
                "missing": np.ma.count_masked(trace.counts),
                "photons": trace.counts.sum(),
            }


@pytest.mark.parametrize("name", EXPECTED)
def test_stored_posteriors_can_be_worked_with(name):
    found, expected = bl.load(STORED / f"{name}.npz"), EXPECTED[name]
    value = bl.log_likelihood(
        found.trace, found.model, initial=found.initial, **found.known, **found.mode()
    )
    assert value == pytest.approx(expected["log_likelihood"], rel=1e-9)
    for states, shares in zip(listed(bl.infer_states(found)), expected["on_fraction"], strict=True):
        np.testing.assert_allclose(states.on_fraction[:40], shares, atol=0.01)
    checks = listed(bl.check(found))
    assert (len(checks), checks[0].passed) == (len(expected["traces"]), True)
    assert all(parameter in str(found) for parameter in found.priors)
    again = bl.fit(found.trace, found.model, initial=found.initial, **found.priors)
    assert again.log_evidence == pytest.approx(found.log_evidence, abs=0.1)


def test_the_manifest_gives_the_stored_rates_once_its_labels_are_renamed(tmp_path, monkeypatch):
    shutil.copytree(STORED, home := tmp_path / "home")
    in_this_process(home, monkeypatch)
    before = pd.read_csv(home / "analysed" / "table.csv")
    options = ["--manifest", "manifest.csv", "--no-notebooks", "--jobs", "1", "--out", "analysed"]
    options += ["--model", "continuous", "--default-priors", "flat"]  # the defaults then
    assert main(["analyse", *options]) == 2  # they are options by now
    labels = ["split", "initial", "without", "together", "default_priors"]
    renamed = {name: f"my {name} label" for name in labels}
    manifest = pd.read_csv(home / "manifest.csv").rename(columns=renamed)
    manifest.to_csv(home / "manifest.csv", index=False)
    assert main(["analyse", *options]) == 1
    results = bl.load_results(home / "analysed")
    assert results["status"].tolist() == ["ok", "ok", "failed"]
    assert list(results["rate_on"][:2]) == pytest.approx(list(before["rate_on"][:2]), rel=0.02)


def test_traces(trace):
    assert (trace.truth, trace.counts[:6].tolist()) == (TRUTH, [13, 14, 18, 18, 16, 15])
    assert trace.states.shape == trace.on_fraction.shape == (600,)
    own = bl.Trace(counts=[1, None, 3, 4, np.nan, 6], bin_width=0.5, name="own")
    assert (own.name, own.bin_width, own.duration, len(own), own.notes) == ("own", 0.5, 3, 6, ())
    assert own.between(start=1, stop=None).times.tolist() == [1, 1.5, 2, 2.5]
    assert own.without(start=None, stop=1.5).counts.tolist() == [None, None, None, 4, None, 6]
    assert own.rebin(factor=2).counts.tolist() == [None, 7, None]
    binned = bl.Trace.from_times(times=[0.1, 0.2, 1.5], bin_width=1, duration=3)
    assert binned.counts.tolist() == [2, 1, 0]
    options = {"column": 1, "bin_width": "10 ms", "time_unit": "ms", "unit": "counts"}
    read = bl.read(path=STORED / "data" / "weak.csv", channel=None, **options)
    assert (len(read), read.bin_width) == (400, 0.01)
    with pytest.raises(bl.InputError) as refusal:
        bl.read(STORED / "data" / "broken.csv")
    assert isinstance(refusal.value, ValueError)
    assert issubclass(bl.BlinkWarning, UserWarning)


@pytest.mark.parametrize(
    ("model", "name", "parameters"),
    [
        (bl.Continuous(), "continuous", "rate_on rate_off fluorescence background"),
        (bl.MultiStep(d=16), "multi-step:16", "rate_on rate_off fluorescence background"),
        (bl.SingleStep(), "single-step", "p_on p_off fluorescence background"),
        (bl.MultiState(states=2), "states:2", "rate_01 rate_10 level_0 level_1"),
        (
            bl.MultiState(3),
            "states:3",
            "rate_01 rate_02 rate_10 rate_12 rate_20 rate_21 level_0 level_1 level_2",
        ),
        (
            bl.MultiState((0, 0, 1)),
            "states:0,0,1",
            "rate_02 rate_12 rate_20 rate_21 level_0 level_1",
        ),
    ],
)
def test_models(model, name, parameters):
    assert (model.name, model.parameters) == (name, tuple(parameters.split()))
    values = {each: 0.1 * place for place, each in enumerate(model.parameters, 1)}
    table = model.bin_probabilities(counts=np.arange(30), **values)
    np.testing.assert_allclose(table.sum(axis=(0, 2)), 1)
    start = np.eye(table.shape[1])[0]
    for each in (model, name):
        value = bl.log_likelihood(trace=[1], model=each, initial=start, **values)
        assert value == pytest.approx(np.log(table[1, 0].sum()))
    assert bl.fit([1], name, **values).model == model
    assert len(bl.simulate(model=name, n_bins=5, initial=start, **values)) == 5
    if name == "multi-step:16":
        np.testing.assert_allclose(model.halving_recursion(max_count=29, **values), table)


def test_inference(trace, posterior):
    axes = TRUTH | {"rate_on": np.linspace(5, 40, 50)}
    grid = bl.grid_posterior(trace=trace, model="continuous", initial=(0.5, 0.5), **axes)
    assert grid.interval("rate_on") == pytest.approx(posterior.interval("rate_on"), rel=0.15)
    mode = bl.find_mode(trace=trace, model="continuous", initial=None, background=(0, 1000))
    assert mode == pytest.approx(posterior.mode(), rel=1e-3)
    priors = bl.parse_priors(prior=["rate_on=0:500", "background=200"])
    assert priors == bl.parse_priors(priors) == {"rate_on": (0, 500), "background": 200}
    other = bl.fit(
        trace, "multi-step:1", default_priors="flat", rate_off=stats.expon(scale=20), **priors
    )
    assert (other.known, other.names) == ({"background": 200}, tuple(TRUTH)[:3])
    table = bl.compare(posteriors=[other, posterior])
    assert list(table)[:4] == ["model", "log_evidence", "bic", "warnings"]
    assert table["model"].tolist() == ["Continuous()", "MultiStep(1)"]


def test_posterior(trace, posterior):
    assert isinstance(posterior, bl.Posterior)
    summary = posterior.summary(level=0.9)
    assert list(summary)[:7] == ["median", "low", "high", "mean", "sd", "mode", "unit"]
    low, high = posterior.interval(name="rate_on", level=0.9)
    assert [low, high] == pytest.approx(posterior.quantile(name="rate_on", q=[0.05, 0.95]))
    assert low < posterior.mode("rate_on")["rate_on"] < high
    (x, y), density = posterior.marginal("rate_on", "rate_off")
    assert np.trapezoid(np.trapezoid(density, y), x) == pytest.approx(1)
    assert posterior.credible_level(rate_on=low) == pytest.approx(0.9, abs=0.05)
    assert list(posterior.sample(n=3, seed=0)) == list(TRUTH)
    assert (posterior.warnings, posterior.limits, posterior.known) == ({}, {}, {})
    assert posterior.priors["rate_on"] == (0, 1000)
    assert (posterior.unit(name="rate_on"), posterior.unit("background")) == ("/s", "counts/s")
    assert (posterior.trace, posterior.initial, posterior.seed) == (trace, None, 0)


def test_states_checks_and_their_files(posterior, tmp_path):
    states, check = bl.infer_states(posterior=posterior), bl.check(posterior=posterior, seed=1)
    assert isinstance(states, bl.States)
    assert isinstance(check, bl.Check)
    assert (states.trace, states.posterior) == (posterior.trace, posterior)
    np.testing.assert_array_equal(states.probabilities[:, 1], states.on_probability)
    low, high = states.fraction_interval(level=0.99)
    assert np.mean((low <= states.trace.on_fraction) & (states.trace.on_fraction <= high)) > 0.97
    assert np.mean(states.sample_paths(n=2, seed=0) == states.trace.states) > 0.9
    assert check.passed
    assert check.table["passed"].all()
    assert {"histogram", "autocorrelation", "drift", "outliers", "bin_width"} <= {
        *check.table.index
    }
    bl.write_results(folder=tmp_path, posterior=posterior, states=states, check=check)
    for name, heading in {
        "summary": "parameter,median,low,high,mean,sd,mode,unit,limit",
        "states": "time,counts,on_probability,on_fraction",
        "check": "check,passed,p_value,message",
    }.items():
        assert (tmp_path / f"{name}.csv").read_text(encoding="utf-8").startswith(heading)
    posterior.save(path=tmp_path / "own.npz")
    for name in ("own", "posterior"):
        assert bl.load(path=tmp_path / f"{name}.npz").log_evidence == posterior.log_evidence


def test_many_traces():
    x = [1, 2, 3, 4, 5]
    traces = [
        bl.simulate("continuous", 1500, seed=i, **PER_BIN | {"rate_off": 0.05 * i}) for i in x
    ]
    with ThreadPoolExecutor(1) as pool:
        fits = bl.fit_many(traces=traces, model="continuous", executor=pool, seed=0, background=2)
    trend = bl.fit_trend(
        posteriors=fits, parameter="rate_off", x=x, law="power", seed=0, spread=0.05
    )
    assert isinstance(trend, bl.Trend)
    low, high = trend.band(x=3, level=0.99)
    assert low < trend.median(x=3) < high
    assert low < 0.15 < high
    assert trend.interval("b")[0] < trend.quantile("b", 0.5) == trend.summary()["median"]["b"]
    assert list(trend.sample(2, seed=0)) == list(trend.names) == ["a", "b"]
    assert (trend.known, trend.limits, trend.warnings) == ({"spread": 0.05}, {}, {})
    assert (trend.posteriors, trend.parameter, trend.law) == (fits, "rate_off", "power")
    assert (list(trend.x), trend.unit("a")) == (x, "/bin")
    assert "spread: known to be 0.05" in trend.describe_priors()
    ax = plt.subplots()[1]
    assert bl.plot.trend(trend=trend, ax=ax, color="red") is ax
    for law in ("constant", "linear", "exponential"):
        assert bl.fit_trend(fits, "rate_on", x, law=law).median(3) == pytest.approx(0.2, rel=0.2)


def test_thresholds_and_the_paper(trace):
    rules = bl.threshold.rules(trace=trace)
    assert list(rules) == ["minimum", "two_sigma", "highest_background", "midpoint"]
    on, off = bl.threshold.dwell_times(trace=trace, threshold=rules["midpoint"])
    assert on.mean() > off.mean()
    rates = bl.threshold.rates(trace=trace, threshold=9, bins=5)
    assert list(rates) == ["rate_on", "rate_off", "p_on", "p_off"]
    fast = bl.paper.trace(name="1c", seed=1, n_bins=300, background=2)
    assert (len(fast), fast.truth["background"]) == (300, 2)
    assert [len(bl.paper.trace(name)) for name in ("1a", "1b")] == [10_000, 10_000]
    assert list(bl.paper.grid_axes(trace=fast, model="continuous", size=9, whole=False)) == [*TRUTH]
    assert bl.paper.map_rates(size=2).tolist() == [0.01, 1.9966]
    assert len(bl.paper.map_trace(rate_on=1, rate_off=1, seed=0, n_bins=9, background=1)) == 9
    found = bl.paper.inferred_rates(model="continuous", true_rates=[0.3, 0.2], seed=0, n_bins=3000)
    assert found == pytest.approx([0.3, 0.2], rel=0.2)
    assert "found" in repr(bl.paper.Claims({"claim": "found"}))


def test_pictures(trace, posterior, tmp_path):
    with plt.style.context(bl.plot.STYLE):
        figure, axes = plt.subplots(5, figsize=(4, 9))
    assert bl.plot.trace(trace=trace, ax=axes[0], color="red") is axes[0]
    for source in (trace, posterior):
        drawn = bl.plot.histogram(source, ax=axes[1], orientation="horizontal", color="red")
        assert drawn is axes[1]
    look = {"truth": TRUTH, "color": "red"}
    pair = (posterior, "rate_on", "background")
    assert bl.plot.regions(*pair, ax=axes[2], levels=[0.9], legend=False, **look) is axes[2]
    assert list(bl.plot.marginals(*pair, axes=axes[3:], **look)) == list(axes[3:])
    assert bl.plot.posterior(posterior=posterior, truth={}).axes
    assert bl.plot.states(states=bl.infer_states(posterior), start=1, stop="2 s").axes
    assert bl.plot.check(check=bl.check(posterior)).axes
    bl.plot.letter(*axes)
    assert axes[1].get_title("left") == "(b)"
    bl.plot.save(figure, None, "nothing")
    bl.plot.save(figure=figure, folder=tmp_path, name="figure")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figure.pdf", "figure.png"]


def test_commands(tmp_path, monkeypatch, capsys):
    in_this_process(tmp_path, monkeypatch)
    options = (
        "--out o --column 1 --bin-width 10ms --time-unit ms --unit counts --start 1 --stop 3s "
        "--rebin 2 --model multi-step:2 --prior background=200 --prior rate_on=0:90 --seed 1 "
        "--jobs 1 --no-notebooks"
    )
    shutil.copy(STORED / "data" / "weak.csv", tmp_path)
    assert main(["analyse", "weak.csv", *options.split()]) == 0
    (found,) = bl.load_results(folder=tmp_path / "o")["posterior"]
    assert (len(found.trace), found.model, found.seed) == (100, bl.MultiStep(2), 1)
    assert (found.known, found.priors["rate_on"]) == ({"background": 200}, (0, 90))

    def printed(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit, match="0"):
            main(list(arguments))
        return capsys.readouterr().out

    assert printed("--version") == f"blinklib {bl.__version__}\n"
    for name, words in {
        "analyse": "--channel --manifest --scheduler",
        "reproduce": "--out",
        "lab": "FOLDER",
    }.items():
        assert {*words.split()} <= {*printed(name, "--help").split()}


def test_notebook_parameters(tmp_path):
    assert main(["notebooks", str(tmp_path / "copy")]) == 0
    usual = "seed truth n_bins figure_folder"
    for name, released in {
        "01_blinking_traces": f"{usual} bins_shown",
        "02_single_step_inference": f"{usual} fast_truth fast_bins grid_size repeats",
        "03_threshold_comparison": f"{usual} thresholds reasonable binnings repeats",
        "04_ctmc_inference": f"{usual} grid_size whole_grid repeats",
        "05_single_step_applicability": f"{usual} map_size repeats",
        "06_subinterval_convergence": f"{usual} map_size faster_rates grid_size whole_grid repeats",
        "07_state_inference": f"{usual} lengths repeats",
        "analyse": "data out column bin_width time_unit unit channel start stop rebin model prior "
        "seed",
        "beyond_two_states": f"{usual} bin_width",
        "calibration": "repeats seed regimes figure_folder",
        "series": "results column parameter law leave_out truth seed figure_folder",
    }.items():
        cells = jupytext.read(tmp_path / "copy" / f"{name}.ipynb").cells
        (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
        exec(cell.source, defaults := {})
        assert {*released.split()} <= {*defaults}
