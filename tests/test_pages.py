"""What the index and the reports say. `test_browser.py` tests how they look."""

import os
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest
from in_process import run_here
from matplotlib.colors import to_hex
from runs import TRUTH, batch, in_this_process, table, write_trace

import blinklib as bl
from blinklib.models import EFFECTS, KINETICS
from blinklib.workbook.batch import index, thumbnail
from blinklib.workbook.batch.ledger import read_ledger
from blinklib.workbook.template import notebook_folder

CELLS = [
    cell.source
    for cell in jupytext.read(notebook_folder() / "analyse.py").cells
    if cell.cell_type == "code"
]


def cell_with(words):
    (source,) = (each for each in CELLS if words in each)
    return source


def text_of(page):
    return unescape(re.sub(r"<[^>]*>", "", page.partition("<body")[2]))


def test_the_index_drops_the_shared_folder_and_says_why_beside_the_verdict(tmp_path, monkeypatch):
    in_this_process(tmp_path, monkeypatch)
    write_trace(Path("day/run_10/dot.csv"), 0)
    write_trace(Path("day/run_11/dot.csv"), 1, fluorescence=0)
    batch("day/run_10", "day/run_11", "--seed", "2")
    page = Path("results/index.html").read_text(encoding="utf-8")
    about, good, steady = map(text_of, ("<body" + each for each in page.split("<tr class")))
    assert re.search(r"files are in day.\. All rows have seed=2", about)
    assert re.search(r">run_10.dot\.csvblinksone bright and one dark state", good)
    assert steady.strip().endswith("dot.csvsteady")
    row = table().iloc[0]
    cells = re.findall(r'data-label="([^"]*)">([\d.]+)', page)
    assert {label: float(value) for label, value in cells} == pytest.approx(
        {
            "share of time on": 100 * row["on_fraction"],
            "switches": row["switches"],
            "mean on time": 1000 * row["mean_on_time"],
            "mean off time": 1000 * row["mean_off_time"],
            "switch-on rate": row["rate_on"],
            "switch-off rate": row["rate_off"],
        },
        rel=0.01,
    )
    assert page.count("<svg") == 2
    assert not re.search(r"<script|<img|https?:", page)

    record, text = read_ledger(Path("results")).listed[0], '"><script>'
    texts = {"name": text, "trace": text, "picture": text, "envelope": text, "model": text}
    texts |= {"labels": {text: text}}
    assert "<script" not in index.page([replace(record, units={"rate_on": text}, **texts)])


def test_a_thumbnail_shows_when_a_dim_trace_bleached_and_its_gap():
    counts = np.random.default_rng(0).poisson(np.repeat([0.3, 0.03], 150_000))
    x, top, length = strokes(thumbnail.outlines(bl.Trace(counts).without(200_000, 240_000))[0])
    assert (top + length)[x < 74].max() < top[x > 76].min() - thumbnail.HEIGHT / 4
    assert not set(x) & set(range(101, 119))
    assert thumbnail.outlines(bl.Trace([0]))[0].startswith("M0 0v1M1")


def strokes(path):
    return np.array(re.findall(r"M(\d+) (\d+)v(\d+)", path), int).T


@pytest.mark.parametrize(("first", "n_frames"), [(130, 12), (1800, 3), (2995, 1)])
def test_the_pictures_of_a_wandering_film_show_its_only_flash(first, n_frames):
    readings = np.random.default_rng(0).normal(np.linspace(320, 220, 3000), 50)
    readings[first : first + n_frames] += 1000
    film = bl.Trace(readings, analog=True)
    x, top, _ = strokes(thumbnail.outlines(film)[1])
    flash = x[top < thumbnail.HEIGHT / 2]
    assert 0 < len(flash) <= 3
    assert flash == pytest.approx(first / 3000 * thumbnail.WIDTH, abs=2)
    times, heights = bl.plot.trace(film, close_up=True).lines[0].get_data()
    plt.close("all")
    assert times[0] <= first < times[-1] <= times[0] + 3000 / 2
    assert heights.max() > 700


def test_on_has_one_colour_and_a_level_goes_by_its_states():
    truth = {"rate_02": 0.02, "rate_12": 1, "rate_20": 0.05, "rate_21": 0.1, "level_0": 2}
    trace = bl.simulate("states:0,0,1", 2000, seed=0, level_1=20, **truth)
    posterior = bl.fit(trace, "states:0,0,1", **truth)
    assert "level_0 (states 0 and 1)" in str(posterior)
    assert "level_1 (state 2)" in str(posterior)
    assert bl.plot.marginals(posterior)[0].get_xlabel() == "level of state 2 (counts/bin)"

    def labelled(artists, label):
        return next(each for each in artists if each.get_label() == label)

    _, fraction, each = bl.plot.states(bl.infer_states(posterior)).axes
    colours = [
        bl.plot.scheme(posterior).texts[2].get_bbox_patch().get_facecolor(),
        labelled(fraction.lines, "inferred").get_color(),
        labelled(each.collections, "state 2").get_facecolor()[0],
        labelled(bl.plot.check(bl.check(posterior)).axes[2].lines, "state 2").get_color(),
        labelled(bl.plot.dwell_times(posterior).lines, "on").get_color(),
    ]
    off = labelled(each.collections, "state 0").get_facecolor()[0]
    plt.close("all")
    assert len(set(map(to_hex, colours))) == 1
    assert to_hex(off) != to_hex(colours[0])


def test_the_methods_name_the_cuts_and_the_search_with_no_code_or_raw_float():
    whole = bl.simulate("continuous", 6000, bin_width="5 ms", seed=0, **TRUTH)
    analysis = bl.analyse(whole.without(2, 2.5).between(1, 28).rebin(2), background=200)
    text = analysis.describe()
    for part in ("2 to 2.5 s was left out", "1 to 28 s was kept", "Every 2 bins", "A search"):
        assert part in text
    assert not re.search(r'[_"$]|\de[-+]\d|[1-9]\d{3}[1-9]', text.replace("063001", ""))
    both = bl.fit([whole.without(0, 1).rebin(2), whole.rebin(2)], **TRUTH).describe()
    assert "Every 2 bins were summed into one. In 1 of the traces, stretches" in both


@pytest.mark.parametrize("name", [*KINETICS, *(f"continuous+{each}" for each in EFFECTS)])
def test_a_report_explains_its_own_model_and_no_other(name):
    model = bl.models.as_model(name)
    normal_noise = "noise_on" in model.parameters  # a baseline is for analog traces alone
    assert len(model.describe().split("\n\n")) == 1 + len(model.effects) + normal_noise
    for parameter in ("p_on", "spikes", "noise", "noise_on"):
        assert (f"`{parameter}`" in model.describe()) == (parameter in model.parameters)


def test_a_report_shows_a_long_dim_trace_in_bins_that_hold_photons():
    exec(cell_with("def in_fuller_bins"), values := {"np": np})
    dim = bl.simulate("continuous", 400_000, bin_width="20 us", seed=0, **TRUTH)
    assert values["in_fuller_bins"](dim).bin_width == pytest.approx(0.004)
    bright = dim.rebin(500)
    assert values["in_fuller_bins"](bright) is bright


def test_a_close_up_of_a_dim_trace_follows_the_true_state():
    dim = bl.simulate("continuous", 2_000_000, bin_width="20 us", seed=0, **TRUTH)
    times, heights = bl.plot.trace(dim.without(0, 25), close_up=True).lines[0].get_data()
    plt.close("all")
    true = dim.on_fraction[((times[::2] + times[1::2]) / 2 / dim.bin_width).astype(int)]
    assert np.corrcoef(heights[::2], true)[0, 1] > 0.8 > np.corrcoef(dim.counts, dim.states)[0, 1]
    assert 10 < np.count_nonzero(np.diff(true > 0.5)) < 100


def test_the_notebook_s_advice_names_its_parameters(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the notebook would set it for good
    rng = np.random.default_rng(0)
    three_levels = bl.Trace(rng.poisson(rng.choice([5, 40, 100], 60).repeat(10)))
    found = run_here("analyse", loaded=[three_levels], model="continuous")
    assert 'use model = "auto"' in " ".join(map(str, found["analysis"].findings))
