"""Other people's files, against what their owners or other programs find in them."""

import json

import h5py
import numpy as np
import ptufile
import pytest

import blinklib as bl


def test_photon_hdf5(measured):
    path = measured / "time-tags" / "smfbox.hdf5"
    with h5py.File(path) as file:
        stamps, detectors = (
            file[f"photon_data/{name}"][()] for name in ("timestamps", "detectors")
        )
    whole = bl.read(path, bin_width="1 ms")
    assert ("977,363 photons" in whole.notes[0], len(whole)) == (True, 901_900)
    for channel, trace in enumerate(bl.read_many(path, "channel", bin_width="1 ms")):
        counts = np.bincount(stamps[detectors == channel] // 10**5, minlength=901_900)
        np.testing.assert_array_equal(trace.counts, counts[:901_900])


@pytest.mark.parametrize("name", ["hydraharp_t2.ptu", "hydraharp_t3.ptu"])
def test_ptufile_decodes_the_same_where_the_waits_are_short(measured, name):
    with ptufile.PtuFile(measured / "time-tags" / name) as ptu:
        records, tick = ptu.decode_records(), ptu.global_resolution
    trace = bl.read(
        measured / "time-tags" / name, bin_width=5000 * tick * (1 if "t3" in name else 10**5)
    )
    per_bin = round(trace.bin_width / tick)
    counts = np.bincount((records["time"][records["channel"] >= 0] // per_bin).astype(int))
    n_bins = min(len(trace), len(counts))
    assert n_bins > 9000
    np.testing.assert_array_equal(trace.counts[:n_bins], counts[:n_bins])


def test_t3r_version_6(measured):
    trace = bl.read(measured / "time-tags" / "timeharp_v60.t3r", bin_width="1 ms")
    assert (trace.counts.sum(), len(trace)) == (392_637, 10_000)


def test_ht3_version_1_that_was_cut_short(measured):
    with pytest.warns(bl.BlinkWarning, match="cut short"):
        trace = bl.read(measured / "time-tags" / "hydraharp_v10.ht3", bin_width="1 ms")
    assert trace.counts.sum() == 32


def test_spc_630_is_named(measured):
    with pytest.raises(bl.InputError, match=r"SPC-630.*phconvert"):
        bl.read(measured / "time-tags" / "bh_spc630.spc")


def test_an_xls_file_is_refused_for_its_values_and_not_its_format(measured):
    with pytest.raises(bl.InputError, match=r"row 1: -65 .*background subtracted.*trace '0'"):
        bl.read_many(measured / "camera" / "quantum_dots.xls")
    (trace,) = bl.read_many(measured / "camera" / "quantum_dots.xls", column=2)
    assert (len(trace), trace.counts[:3].tolist()) == (3000, [380, 341, 394])


def test_single_shots_in_json(measured):
    path = measured / "nv" / "charge_readouts.txt"
    content, shots = json.loads(path.read_text()), bl.read_many(path, "rows")
    assert [shot.counts.tolist() for shot in shots] == [
        [n] for n in content["nv0"] + content["nvm"]
    ]
    assert (shots[0].name, shots[-1].name) == ("nv0:0", "nvm:249")


def test_headings_between_spaces(measured):
    path = measured / "hard" / "isms_bleach_step.txt"
    trace = bl.read(path, column="Dem-Dexc", unit="a.u.", bin_width=0.05)
    assert trace.values.tolist() == np.loadtxt(path, skiprows=1)[:, 0].tolist()


def test_a_patch_clamp_s_current(measured):
    trace = bl.read(measured / "hard" / "filtered_patch_excerpt.csv", time_unit="s", unit="pA")
    assert repr(trace).endswith("3,000 bins of 10 µs, analog, in pA>")


def test_picasso_s_localisations(measured):
    path = measured / "hard" / "picasso_locs_excerpt.hdf5"
    with pytest.raises(bl.InputError, match="split='group'"):
        bl.read(path, column="photons")
    with pytest.raises(bl.InputError, match='absent="dark"'):
        bl.read_many(path, "group", column="photons")
    with h5py.File(path) as file:
        rows = file["locs"][()]
    for trace in bl.read_many(path, "group", column="photons", absent="dark"):
        own = rows[rows["group"] == int(trace.name)]
        expected = np.full(np.ptp(own["frame"]) + 1, own["photons"].min())
        expected[own["frame"] - own["frame"][0]] = own["photons"]
        np.testing.assert_array_equal(trace.values, expected)


@pytest.mark.parametrize("width", [None, "1 ms"])
def test_waits_between_photons_are_no_counts(measured, width):
    with pytest.raises(bl.InputError, match=r"waits between photons"):
        bl.read(measured / "hard" / "intervals_TT4_excerpt.txt", time_unit="50 ns", bin_width=width)


@pytest.mark.parametrize("width", [0.0177, 0.018])
def test_a_busy_computer_s_clock(measured, width):
    trace = bl.read(measured / "hard" / "double_dot_software_clock.csv", bin_width=width)
    assert (len(trace), trace.bin_width, np.ma.is_masked(trace.values)) == (3000, width, False)


def test_a_timeharp_that_stopped_with_an_error(measured):
    with pytest.warns(bl.BlinkWarning, match="stop reason is 3"):
        assert bl.read(measured / "time-tags" / "timeharp_v50.t3r").counts.sum() == 85_571
