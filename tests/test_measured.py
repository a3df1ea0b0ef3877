"""Other people's traces, against the results of an independent program."""

import json
import re

import pytest

import blinklib as bl


@pytest.mark.parametrize(
    ("file", "options", "photons", "expected"),
    [
        (
            "hbn/run0.csv",
            {"column": [1, 2]},
            4_303_544,
            [(126.5, 3.3), (21.7, 0.55), (40_580, 37), (1229, 27)],
        ),
        (
            "actr-ncbd/10ms/320.txt",
            {"column": 2, "time_unit": "ms"},
            163_765,
            [(3.88, 0.34), (3.68, 0.31), (1557, 10), (1193, 5.7)],
        ),
        (
            "actr-ncbd/1ms/320.txt",
            {"column": 2, "time_unit": "ms"},
            163_765,
            [(3.85, 0.33), (3.66, 0.31), (1557, 10), (1194, 5.6)],
        ),
        (
            "azurin/*025mV*.binned.plot",
            {"time_unit": "s"},
            28_816,
            [(22.6, 1.2), (67.3, 3.5), (2705, 22), (281, 3.8)],
        ),
    ],
)
def test_rates(measured, file, options, photons, expected):
    trace = bl.read(next(measured.glob(file)), **options)
    assert trace.counts.sum() == photons
    for row, (median, sd) in zip(bl.fit(trace).summary().itertuples(), expected, strict=True):
        assert row.median == pytest.approx(median, abs=sd / 3)
        assert row.sd == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize(
    ("file", "options", "photons", "duration"),
    [
        ("time-tags/hydraharp_t2.ptu", {}, 305_565, 5),
        ("time-tags/hydraharp_t3.ptu", {}, 77_883, 10),
        ("time-tags/hydraharp_t3.ptu", {"channel": 1}, 32_871, 10),
        ("time-tags/hydraharp_v20.ht3", {}, 44_141, 10),
        ("time-tags/timeharp_v50.t3r", {}, 85_571, 9.35),
        ("time-tags/bh_spc132.spc", {}, 183_657, 62.3),
        ("azurin/*025mV*.pt3", {}, 28_816, 30),
        ("particles/trace4.pt3", {}, 107_407, None),
    ],
)
@pytest.mark.filterwarnings("ignore:timeharp_v50.t3r. The measurement was ended by a fault")
def test_time_tags(measured, file, options, photons, duration):
    trace = bl.read(next(measured.glob(file)), bin_width="0.1 ms", **options)
    assert f": {photons:,} photons" in trace.notes[0]
    assert photons - 3 <= trace.counts.sum() <= photons  # a last partial bin is dropped
    assert trace.duration == pytest.approx(duration or trace.duration, rel=1e-3)


def test_a_time_tag_file_equals_its_owner_s_export(measured):
    tags = bl.read(next(measured.glob("azurin/*025mV*.pt3")), bin_width="1 ms")
    text = bl.read(next(measured.glob("azurin/*025mV*.dat")), bin_width="1 ms", time_unit="s")
    # They agree to 13 ns, which can move the odd photon across an edge.
    assert abs(tags.counts[: len(text)] - text.counts).sum() <= 2


@pytest.mark.parametrize(("number", "n_bins", "photons"), [(10, 321, 50_052), (104, 351, 146_873)])
def test_counts_per_100_ms(measured, number, n_bins, photons):
    trace = bl.read(measured / "particles" / f"Particle {number} trace.csv")
    assert (len(trace), trace.bin_width, trace.counts.sum()) == (n_bins, 0.1, photons)


def test_three_levels(measured):
    trace = bl.read(measured / "particles" / "trace4.pt3", bin_width="10 ms")
    two, three = bl.fit(trace), bl.fit(trace, "states:3")
    assert three.limits == {"rate_02": "upper", "rate_20": "upper"}
    assert best(two) == pytest.approx(-21_554, abs=1)
    assert best(three) == pytest.approx(-17_338, abs=1)
    *rates, dark, grey, bright = three.mode().values()
    assert [dark, grey, bright] == pytest.approx([322, 2154, 4621], rel=0.002)
    assert max(rates) < 2.5
    assert not bl.check(two).passed
    assert bl.compare([two, three])["model"][0] == "MultiState(3)"


def test_two_dark_states(measured):
    trace = bl.read(next(measured.glob("azurin/*025mV*.pt3")), bin_width="1 ms")
    two, three = bl.fit(trace), bl.fit(trace, "states:0,0,1")
    assert best(two) == pytest.approx(-33_090, abs=1)
    assert best(three) == pytest.approx(-32_879.5, abs=0.1)
    assert list(three.mode().values()) == pytest.approx([10.0, 217, 27.9, 72, 281, 3084], rel=0.01)
    assert not bl.check(two).table["passed"][["autocorrelation", "bin_width"]].any()
    assert bl.compare([two, three])["model"][0] == "MultiState((0, 0, 1))"


def test_the_same_as_a_scheme(measured):
    trace = bl.read(next(measured.glob("azurin/*025mV*.pt3")), bin_width="1 ms")
    summary = bl.fit(trace, "scheme:dark1<->bright<->dark2").summary()
    for name, expected in (("rate_dark1_bright", 10.0), ("rate_bright_dark1", 27.9)):
        assert summary["median"][name] == pytest.approx(expected, abs=summary["sd"][name] / 3)


def test_a_value_that_another_rate_s_prior_holds_is_a_limit(measured):
    trace = bl.read(measured / "hbn" / "run0.csv", column=[1, 2])
    with pytest.warns(bl.BlinkWarning, match="also holds .*rate_02"):
        assert bl.fit(trace, "states:0,1,1").limits["rate_02"] == "lower"


def test_a_dead_start(measured):
    trace = bl.read(next(measured.glob("azurin/*050mV*.pt3")), bin_width="1 ms")
    message = bl.check(bl.fit(trace)).table["message"]["drift"]
    assert float(re.search(r"between\(([\d.]+), None", message)[1]) == pytest.approx(3.6, abs=0.15)


def best(posterior):
    return bl.log_likelihood(posterior.trace, posterior.model, **posterior.mode())


def test_textbook_maximum(measured):
    trace = bl.read(measured / "textbook" / "earthquakes.csv")
    mode = bl.find_mode(trace, "single-step")
    assert bl.log_likelihood(trace, "single-step", **mode) == pytest.approx(-342.3183, abs=1e-4)
    assert list(mode.values()) == pytest.approx([0.0660, 0.1285, 26.125 - 15.472, 15.472], abs=1e-3)


def test_a_population(measured):
    files = sorted(measured.glob("actr-ncbd/10ms/*.txt"))
    fits = bl.fit_many(bl.read(file, column=2, time_unit="ms") for file in files)
    on, off = (bl.fit_trend(fits, name) for name in ("rate_on", "rate_off"))
    assert len(fits) == 19
    assert (on.median(), off.median()) == pytest.approx((2.90, 3.23), rel=0.1)
    assert 0.2 < off.interval("spread")[0] < 0.39 < off.interval("spread")[1]


def test_a_rate_against_potential(measured):
    potentials = [0, 15, 25, 40, 60, 75, 90]
    files = [next(measured.glob(f"azurin/*_{each:03}mV*.pt3")) for each in potentials]
    fits = bl.fit_many(bl.read(file, bin_width="1 ms") for file in files)
    trend = bl.fit_trend(fits, "rate_off", potentials, law="exponential")
    assert 1 / trend.quantile("b", 0.5) == pytest.approx(50, rel=0.2)
    assert trend.interval("b")[0] < 1 / 50 < trend.interval("b")[1]


@pytest.mark.filterwarnings("ignore:The trace seems to hold fewer")
@pytest.mark.parametrize(
    ("level", "model", "expected"),
    [
        (1, "continuous", [(1.010, 0.028), (0.639, 0.018)]),
        (
            2,
            "states:3",
            [
                (0.326, 0.019),
                (0, 0.01),
                (0.102, 0.008),
                (0.39, 0.015),
                (0.071, 0.008),
                (0.413, 0.018),
            ],
        ),
    ],
)
def test_the_kinsoft_benchmark(measured, level, model, expected):
    traces = [bl.read(file, column=2) for file in sorted(measured.glob(f"kinsoft/level{level}/*"))]
    for found, (rate, sd) in zip(bl.fit(traces, model).mode().values(), expected, strict=False):
        assert found == pytest.approx(rate, abs=sd / 3)


def test_a_camera(measured):
    path = measured / "camera" / "holliday_junction_trace_1.h5"
    acceptor, donor = (
        bl.read(path, column=f"{name}_channel", unit="a.u.", bin_width="40 ms")
        for name in ("acceptor", "donor")
    )
    mode = bl.fit(acceptor).mode()
    assert mode["rate_on"] == pytest.approx(9.6, abs=1.5 / 3)
    assert mode["rate_off"] == pytest.approx(6.1, abs=1.2 / 3)
    assert [mode["noise_off"], mode["noise_on"]] == pytest.approx([42, 53], abs=1)
    assert donor.values[bl.fit(donor, "continuous+spikes").spike_bins].tolist() == [11_766]


def test_unlike_molecules(measured):
    files = sorted(measured.glob("actr-ncbd/10ms/*.txt"))
    with pytest.warns(bl.BlinkWarning, match="rate_off by about .* fluorescence .*fit_trend"):
        posterior = bl.fit([bl.read(file, column=2, time_unit="ms") for file in files])
    assert "fit_trend" in bl.check(posterior, pooled=True).table["message"]["drift"]


def test_a_molecule_that_bleaches_needs_no_cut(measured):
    trace = bl.read(next(measured.glob("azurin/*100mV*.pt3")), bin_width="1 ms")
    posterior = bl.fit(trace, "continuous+bleaching")
    summary = posterior.summary()
    expected = {"rate_on": 2.9, "rate_off": 153, "background": 250, "level_bleached": 130}
    for name, value in expected.items():
        assert summary["median"][name] == pytest.approx(value, abs=summary["sd"][name] / 2)
    assert posterior.derived()["median"]["bleach_time"] == pytest.approx(12.5, abs=0.1)
    assert bl.check(posterior).passed


def test_a_particle_that_is_one_bleaching_step(measured):
    trace = bl.read(measured / "particles" / "Particle 10 trace.csv")
    with pytest.warns(bl.BlinkWarning, match=r"one step down near 12\.4 s"):
        bl.fit(trace, rate_on=0)


def test_single_readouts_of_a_diamond_defect(measured):
    readouts = json.loads((measured / "nv" / "charge_readouts.txt").read_text())
    shots = [bl.Trace([count], "50 ms") for count in readouts["nv0"] + readouts["nvm"]]
    with pytest.warns(bl.BlinkWarning, match="prepared in different ways"):
        draws = 0.05 * bl.fit(shots, initial="fit", default_priors="flat").sample(4000, seed=0)
    for level, owner_s in ((draws.background, 1.70), (draws.background + draws.fluorescence, 11.0)):
        assert level.median() == pytest.approx(owner_s, abs=level.std() / 3)


def test_a_thin_tail_at_a_prior_s_edge_makes_no_limit_of_what_the_trace_fixes(measured):
    """Either of two dark states may be the rare one, but 780 switches fix the mean times."""
    trace = bl.read(measured / "actr-ncbd" / "10ms" / "346.txt", column=2, time_unit="ms")
    with pytest.warns(bl.BlinkWarning, match="rate_21 reaches the bottom"):
        found = bl.analyse(trace).answer()
    plain = bl.fit(trace, "continuous").derived()
    for name in ("mean_on_time", "mean_off_time", "fluorescence", "background"):
        assert found.loc[name, "limit"] == ""
        assert found.loc[name, "low"] < plain.loc[name, "median"] < found.loc[name, "high"]
