from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import RATES, quietly
from scipy import stats

import blinklib as bl
from blinklib.workbook import results

TRACE = (
    bl.simulate("continuous", 400, bin_width=1, seed=0, **RATES).between(20, None).without(50, 60)
)


@pytest.fixture(scope="module")
def posterior():
    return bl.fit(
        TRACE, background=2, rate_on=stats.lognorm(1, scale=0.5), initial=(0.3, 0.7), seed=7
    )


@pytest.fixture
def saved(posterior, tmp_path):
    posterior.save(tmp_path / "p.npz")
    return tmp_path / "p.npz"


def test_a_fit_comes_back_whole(posterior, saved):
    again = bl.load(saved)
    pd.testing.assert_frame_equal(again.summary(), posterior.summary(), check_exact=True)
    assert (str(again), again.seed, again.mode()) == (str(posterior), 7, posterior.mode())
    assert again.trace.counts.tolist() == TRACE.counts.tolist()
    assert (again.trace.times[0], again.trace.notes) == (20, TRACE.notes)
    np.testing.assert_array_equal(
        bl.infer_states(again).on_fraction, bl.infer_states(posterior).on_fraction
    )
    repeated = bl.fit(
        again.trace, again.model, initial=again.initial, seed=again.seed, **again.priors
    )
    assert repeated.log_evidence == posterior.log_evidence


def test_a_grid_over_a_list_comes_back_with_its_warnings(tmp_path):
    axes = RATES | {"rate_on": np.geomspace(0.1, 0.5, 20), "background": np.linspace(1, 3, 20)}
    grid = quietly(bl.grid_posterior, [TRACE, TRACE.rebin(2)], "multi-step:4", **axes)
    grid.save(tmp_path / "grid")
    again = bl.load(tmp_path / "grid")
    assert "prior_limit" in again.warnings
    assert (str(again), again.limits, again.model) == (str(grid), grid.limits, bl.MultiStep(4))
    assert [trace.bin_width for trace in again.trace] == [1, 2]


def test_format_1_still_opens():
    stored = bl.load(Path(__file__).parent / "stored" / "format_1.npz")
    again = bl.fit(stored.trace, stored.model, initial=stored.initial, **stored.priors)
    np.testing.assert_allclose(stored.interval("rate_on"), again.interval("rate_on"), rtol=0.02)


def test_damage_anywhere_is_refused_or_harmless(posterior, saved):
    whole = saved.read_bytes()
    rng, refused = np.random.default_rng(0), 0
    for place in [
        *rng.integers(len(whole), size=30),
        *range(0, 90, 3),
        *range(len(whole) - 500, len(whole), 3),
    ]:
        for content in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :],
        ):
            saved.write_bytes(content)
            try:
                assert bl.load(saved).interval("rate_on") == posterior.interval("rate_on")
            except bl.InputError as error:
                refused += "p.npz is damaged" in str(error)
    assert refused > 250


def test_foreign_and_newer_files_are_refused(saved):
    with np.load(saved) as file:
        arrays = dict(file)
    for changes, message in [
        ({"format_version": 99}, "version 99.*Upgrade"),
        ({"record": np.array({}, object)}, "damaged"),
        ({"weights": arrays["weights"][1:]}, "damaged"),
    ]:
        np.savez(saved, **arrays | changes)
        with pytest.raises(bl.InputError, match=message):
            bl.load(saved)
    with pytest.raises(bl.InputError, match=r"absent.npz.*Check the path"):
        bl.load(saved.with_name("absent.npz"))


def test_a_failed_save_leaves_the_old_file(posterior, saved, monkeypatch):
    before = saved.read_bytes()

    def disk_full(file, values, **options):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", disk_full)
    with pytest.raises(OSError, match="No space"):
        posterior.save(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_result_files_keep_every_digit(posterior, tmp_path):
    states = bl.infer_states(posterior)
    bl.write_results(tmp_path, posterior, states=states)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary["parameter"].tolist() == ["rate_on", "rate_off", "fluorescence"]
    assert summary["median"].tolist() == pytest.approx(
        posterior.summary()["median"].tolist(), rel=1e-14
    )
    table = pd.read_csv(tmp_path / "states.csv")
    assert table.columns.tolist() == ["time", "counts", "on_probability", "on_fraction"]
    assert table["time"][table["counts"].isna()].tolist() == list(range(50, 60))
    np.testing.assert_allclose(table["on_fraction"], states.on_fraction, atol=1e-15)


def test_long_tables_keep_every_bit(tmp_path):
    counts = np.where(np.arange(400) % 50, bl.paper.trace("1a", n_bins=400).counts, np.nan)
    states = bl.infer_states(quietly(bl.fit, bl.Trace(counts, 0.001)))
    frame = results._states_frame(states)
    frame["any"] = 10.0 ** np.random.default_rng(0).uniform(-320, 308, len(frame))
    for each in (frame, frame.assign(endless=np.inf)):
        results.write_csv(tmp_path / "long.csv", each)
        heading, *lines = (tmp_path / "long.csv").read_text().splitlines()
        assert heading.split(",") == list(each)
        assert lines[0].startswith("0.0,,")
        back = [[float(cell or "nan") for cell in line.split(",")] for line in lines]
        np.testing.assert_array_equal(back, each.astype(float))
