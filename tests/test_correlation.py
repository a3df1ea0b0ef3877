"""g² against the multipletau package, closed forms and simulated scatter."""

import multipletau
import numpy as np
import pytest

import blinklib as bl
from blinklib.analysis.correlation import tabulated

TWO = {"rate_on": 0.3, "rate_off": 0.2, "fluorescence": 12, "background": 2}


def test_it_equals_multipletau():
    trace = bl.Trace(bl.simulate("continuous", 2**14, seed=0, **TWO).counts, "2 ms")
    ours = bl.correlation(trace)
    peer = multipletau.autocorrelate(trace.counts.astype(float), m=16, deltat=0.002, normalize=True)
    assert list(ours) == ["lag", "g2", "error"]
    assert ours["lag"].iloc[-1] == pytest.approx(trace.duration / 16)
    lag, excess = peer[1 : len(ours) + 1].T
    assert ours["lag"].tolist() == pytest.approx(lag)
    assert (ours["g2"] - 1).tolist() == pytest.approx(excess, abs=1e-12)


def test_no_pair_spans_two_traces_or_a_gap():
    rng = np.random.default_rng(0)
    parts = [rng.normal(5 + i, 1, n) for i, n in enumerate((301, 2, 555))]
    parts[2][100:170] = np.nan
    mean = np.nanmean(np.concatenate(parts))
    found = bl.correlation([bl.Trace(each, analog=True) for each in parts]).set_index("lag")["g2"]
    for lag in (1, 16):
        pairs = np.concatenate([(each[lag:] - mean) * (each[:-lag] - mean) for each in parts])
        assert found[lag] == pytest.approx(1 + np.nanmean(pairs) / mean**2, rel=1e-12)
    assert found[18] == pytest.approx(found[16], abs=0.005)


def test_the_error_is_the_scatter_between_traces():
    tables = [bl.correlation(bl.simulate("continuous", 4000, seed=s, **TWO)) for s in range(100)]
    scatter = np.std([each["g2"] for each in tables], axis=0)
    errors = np.sqrt(np.mean([each["error"] ** 2 for each in tables], axis=0))
    assert errors / scatter == pytest.approx(1, abs=0.25)


def test_the_models_curve_has_its_closed_form():
    table = bl.correlation(bl.fit(bl.simulate("continuous", 2000, seed=0, **TWO), **TWO))
    lag = table["lag"].to_numpy()
    width = 2 ** np.maximum(np.ceil(np.log2(lag / 16)), 0)
    amplitude = 12**2 * 0.6 * 0.4 / (2 + 12 * 0.6) ** 2
    averaging = (np.sinh(0.25 * width) / (0.25 * width)) ** 2
    expected = amplitude * averaging * np.exp(-0.5 * lag)
    assert (table["model"] - 1).tolist() == pytest.approx(expected, abs=1e-8)

    values = {"p_on": 0.9, "p_off": 0.6, "fluorescence": 12, "background": 2}
    trace = bl.simulate("single-step", 256, seed=0, **values)
    table = bl.correlation(bl.fit(trace, "single-step", **values))
    assert (table["model"] - 1).tolist() == pytest.approx(amplitude * (-0.5) ** np.arange(1, 17))


LAW = {"exponent_off": 1.7, "onset_off": 1, "cutoff_off": 50}
EVERY_KIND = {
    "continuous+drift": (TWO | {"drift": 0.4, "drift_time": 200}, {}),
    "continuous+bleaching": (TWO | {"rate_bleach": 1e-3, "level_bleached": 0.5}, {}),
    "continuous+spikes": (TWO | {"spikes": 0.01, "noise_off": 1, "noise_on": 2}, {"analog": True}),
    "power-law:off": (LAW | {"rate_off": 0.2, "fluorescence": 12, "background": 2}, {}),
}


@pytest.mark.parametrize("model", EVERY_KIND)
def test_the_band_holds_a_trace_of_the_model(model):
    values, options = EVERY_KIND[model]
    trace = bl.simulate(model, 3000, seed=0, **options, **values)
    table = tabulated(bl.fit(trace, model, **values), with_band=True)
    # The band's half-width is two standard deviations.
    scores = (table["g2"] - table["model"]) / (table["high"] - table["low"]) * 4
    assert np.abs(scores).max() < 4
    assert (table["high"] - table["low"])[0] < 0.7 * (table["g2"][0] - 1)


def test_a_wrong_rate_leaves_the_band():
    shots = [bl.simulate("continuous", 200, seed=s, initial=(1, 0), **TWO) for s in range(20)]
    posterior = bl.fit(shots, initial=(1, 0), **TWO | {"rate_on": 0.09, "rate_off": 0.06})
    table = tabulated(posterior, with_band=True)
    assert (table["g2"] < table["low"])[:8].all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (bl.Trace([3, 1, 4]), "at least 32 bins"),
        ([bl.Trace([3])] * 50, "traces of two or more"),
        (bl.Trace([0] * 99), "as good as zero"),
        (bl.Trace(np.tile([-1, 1.01], 50), analog=True), "as good as zero"),
        ("dot.csv", "dot.csv"),
    ],
)
def test_bad_input(values, message):
    with pytest.raises(bl.InputError, match=message):
        bl.correlation(values)
