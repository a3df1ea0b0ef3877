"""A notebook follows its parameters: other values, its own suggestions, and a user's file."""

import re

import joblib
import numpy as np
import pandas as pd
import pytest
from in_process import run_here
from oracles import master_equation

import blinklib as bl
from blinklib.workbook.template import notebook_folder

# Small traces earn warnings, which a notebook shows and then goes on.
pytestmark = pytest.mark.filterwarnings("ignore::blinklib.errors.BlinkWarning")

# Sizes at which a run takes a second or two.
SMALL = {
    "01_blinking_traces": {"n_bins": 1000},
    "02_single_step_inference": {"n_bins": 3000, "fast_bins": 100, "grid_size": 8, "repeats": 1},
    "03_threshold_comparison": {"binnings": [10], "repeats": 1},
    "04_ctmc_inference": {"n_bins": 500, "grid_size": 14, "repeats": 1},
    "05_single_step_applicability": {"n_bins": 2000, "map_size": 2, "repeats": 1},
    "06_subinterval_convergence": {"n_bins": 4000, "map_size": 2, "grid_size": 14, "repeats": 1},
    "07_state_inference": {"lengths": [400], "repeats": 1},
    "beyond_two_states": {"n_bins": 3000},
    "calibration": {"repeats": 1, "regimes": {"few": [1000, [0.1, 1], [0.1, 1], [8, 16], [1, 5]]}},
    "camera": {"n_spots": 3, "n_frames": 200, "speeds": [0.3], "repeats": 1},
    "choosing_a_model": {"n_bins": 600},
    "many_molecules": {"n_spots": 8, "model": "continuous+spread"},
    "series": {},
    "planning": {"precision": 0.1, "repeats": 1},
    "power_law": {"n_bins": 2000, "factors": [1]},
    "readout": {"n_shots": 200, "n_draws": 2},
}
TRUTH = {"rate_on": 4, "rate_off": 6, "fluorescence": 1500, "background": 400}


@pytest.fixture(scope="module", autouse=True)
def shared_fits():
    """Two runs of a notebook have most of their seeded traces in common."""
    results = {}

    def remembered(function):
        def call(*arguments, **options):
            key = function, joblib.hash((arguments, options))
            if key not in results:
                results[key] = function(*arguments, **options)
            return results[key]

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in (bl, "fit"), (bl, "analyse"), (bl.paper, "inferred_rates"):
            patch.setattr(module, name, remembered(getattr(module, name)))
        yield


def run_small(name, edit="", /, **changes):
    return run_here(name, edit, **SMALL[name] | changes)


def suggestions():
    """Each item under "Things to try", as the assignments that it quotes."""
    for name in SMALL:
        script = (notebook_folder() / f"{name}.py").read_text(encoding="utf-8")
        for number, item in enumerate(script.split("Things to try")[1].split("\n# - ")[1:], 1):
            code = [each for each in re.findall("`(.*?)`", item) if " = " in each]
            yield pytest.param(name, "\n".join(code), id=f"{name}-{number}")


@pytest.mark.parametrize(("name", "edit"), list(suggestions()))
def test_a_suggestion_runs_to_the_end(name, edit, capsys):
    assert edit, "A suggestion quotes the assignment that a reader is to type."
    claims = run_small(name, edit).get("claims")
    assert not re.search(r"\b(nan|inf)\b", f"{capsys.readouterr().out} {claims}", re.IGNORECASE)


@pytest.mark.parametrize(
    "truth",
    [
        {"fluorescence": 45},
        {"rate_on": 0.05, "rate_off": 0.1, "fluorescence": 200, "background": 100},
    ],
)
def test_the_paper_s_grid_follows_a_brighter_or_slower_emitter(truth):
    found = run_here("04_ctmc_inference", truth=truth, repeats=1)
    grid, sampled = found["grid"], bl.fit(found["trace"], default_priors="flat")
    assert not grid.warnings
    for name in TRUTH:
        ends = sampled.interval(name)
        assert grid.interval(name) == pytest.approx(ends, abs=0.05 * np.ptp(ends))
    np.testing.assert_allclose(found["by_hand"].sum(axis=(0, 2)), 1, rtol=1e-9)


def test_the_paper_s_thresholds_move_with_the_levels():
    found = run_small("03_threshold_comparison", truth={"background": 80, "fluorescence": 60})
    assert 80 < min(found["thresholds"]) < 110 < max(found["thresholds"]) < 140
    assert len(found["plausible"].dropna()) == 5


def test_other_thresholds_and_a_brighter_emitter_keep_the_table_and_the_regions():
    changes = {"truth": {"fluorescence": 60}, "thresholds": [40, 30], "reasonable": [17, 21]}
    found = run_here("03_threshold_comparison", repeats=1, **changes)
    assert len(found["plausible"].dropna()) == 10
    ax = found["axes"]["c"]
    outline = ax.collections[1].get_paths()[0].vertices
    assert (ax.viewLim.min < outline.min(axis=0)).all()
    assert (outline.max(axis=0) < ax.viewLim.max).all()


def test_with_no_background_one_photon_is_above_the_threshold():
    assert run_small("07_state_inference", 'truth["background"] = 0')["threshold"] == 0


@pytest.fixture(scope="module")
def plan():
    return run_small("planning", bin_width="2 ms")


def test_the_planned_length_gives_the_planned_scatter(plan):
    length, truth = round(plan["needed"] / 0.002), plan["truth"]
    traces = (
        bl.simulate("continuous", length, bin_width=0.002, seed=n, **truth) for n in range(60)
    )
    scatter = np.std([np.log(bl.find_mode(each, "continuous")["rate_off"]) for each in traces])
    assert scatter == pytest.approx(0.1, rel=0.25)  # 60 traces give it to 9%


def test_the_time_to_measure_follows_the_sliders(plan):
    sliders, answer, before = plan["sliders"], plan["answer"], plan["image"].value
    sliders["rate_on"].value = sliders["rate_off"].value = 1
    # Such slow switches are nearly all seen, and an error of 10% takes 100 of each kind.
    assert float(re.search(r"about (\d+) s", answer.value)[1]) == pytest.approx(200, rel=0.1)
    assert plan["image"].value != before
    sliders["bin_width"].unobserve_all()
    sliders["bin_width"].value, sliders["rate_off"].value = 0.1, 1000
    assert answer.value.startswith("100 switches in a bin")
    assert plan["image"].layout.visibility == "hidden"


def test_the_readout_s_errors_against_every_record():
    found = run_small("readout", step="0.1 ms", n_steps=4)
    table = master_equation(20, **{name: 1e-4 * value for name, value in found["truth"].items()})
    records = np.einsum("aij,bjk,ckl,dlm->abcdi", table, table, table, table, optimize=True)
    assert found["true"][1, -1] == pytest.approx(records.min(axis=-1).sum() / 2, rel=1e-3)
    said_on = np.indices(records.shape[:-1]).sum(axis=0) > found["thresholds"][-1]
    wrong = np.where(said_on, records[..., 0], records[..., 1])
    assert found["true"][0, -1] == pytest.approx(wrong.sum() / 2, rel=1e-6)


def saved(trace, path):
    """As an instrument saves it, on a clock that does not start at zero."""
    heading = "signal (ADU)" if trace.analog else "counts"
    pd.DataFrame({"time (s)": 100 + trace.times, heading: trace.values}).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def blinker(tmp_path_factory):
    trace = bl.simulate("continuous", 2000, bin_width="10 ms", seed=0, **TRUTH)
    return saved(trace, tmp_path_factory.mktemp("data") / "blinker.csv")


@pytest.mark.parametrize("name", ["beyond_two_states", "choosing_a_model"])
def test_a_file_takes_the_place_of_the_simulation(name, blinker, capsys):
    rows = run_here(name, data=blinker)["posterior"].derived()
    assert rows["low"]["mean_on_time"] < 1 / TRUTH["rate_off"] < rows["high"]["mean_on_time"]
    assert not re.search("true|its 95% interval", capsys.readouterr().out)


def test_a_plan_starts_from_a_trial_measurement(blinker, tmp_path):
    found = run_small("planning", data=blinker)
    assert found["truth"] == pytest.approx(TRUTH, rel=0.3)
    assert found["bin_width"] == pytest.approx(0.01)
    steady = bl.Trace(np.random.default_rng(0).poisson(10, 500), "10 ms")
    with pytest.raises(bl.InputError, match="Two states give no rates"):
        run_small("planning", data=saved(steady, tmp_path / "steady.csv"))


def test_the_exponents_of_a_film(tmp_path, capsys):
    law = {"exponent": 1.6, "onset": 0.01, "cutoff": 1}
    truth = {f"{name}_{side}": value for name, value in law.items() for side in ("on", "off")}
    truth |= {"fluorescence": 300, "background": 500, "noise_off": 20, "noise_on": 30}
    film = bl.simulate("power-law", 2000, bin_width="10 ms", analog=True, seed=0, **truth)
    found = run_small("power_law", data=saved(film, tmp_path / "film.csv"))
    # Only a threshold between the two levels finds any times.
    assert found["usual"].notna().all(axis=None)
    assert found["threshold"] == pytest.approx(500 + 0.8 * 300, abs=10)
    assert "true" not in capsys.readouterr().out


def test_the_windows_suit_a_file_of_slow_shots(tmp_path):
    slow = {"rate_on": 0.2, "rate_off": 1, "fluorescence": 200, "background": 10}
    setting = {"bin_width": 0.1, "initial": [0.25, 0.75], "seed": np.random.default_rng(0)}
    shots = [bl.simulate("continuous", 5, **setting, **slow).counts for _ in range(300)]
    np.savetxt(file := tmp_path / "shots.csv", shots, "%d", ",")
    with pytest.raises(bl.InputError, match="gives no bin width"):
        run_small("readout", data=file)
    found = run_small("readout", data=file, options={"bin_width": "100 ms"})
    # This is the notebook's own emitter, slowed a hundredfold. Its best window is 0.6 ms.
    assert found["windows"][found["best"][0]] == pytest.approx(0.06, rel=0.3)
