"""What the index and the reports say. `test_browser.py` tests how they look."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest
from runs import TRUTH, batch, in_this_process, write_trace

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
    assert re.search(r"files are in day.\. All rows have model=continuous; seed=2", about)
    assert re.search(r">run_10.dot\.csvblinks", good)
    assert steady.strip().endswith("dot.csvsteady")
    assert re.search(r"rate_on[\d.]+ /s.*background[\d.]+ counts/s", good)
    assert page.count("<svg") == 2
    assert not re.search(r"<script|<img|https?:", page)

    record, text = read_ledger(Path("results")).listed[0], '"><script>'
    texts = {"name": text, "trace": text, "picture": text, "labels": {text: text}}
    assert "<script" not in index.page([replace(record, units={"rate_on": text}, **texts)])


def test_a_thumbnail_shows_when_a_dim_trace_bleached_and_its_gap():
    counts = np.random.default_rng(0).poisson(np.repeat([0.3, 0.03], 150_000))
    path = thumbnail.outline(bl.Trace(counts).without(200_000, 240_000))
    x, top, length = np.array(re.findall(r"M(\d+) (\d+)v(\d+)", path), int).T
    assert (top + length)[x < 74].max() < thumbnail.HEIGHT / 2 < top[x > 76].min()
    assert not set(x) & set(range(101, 119))
    assert thumbnail.outline(bl.Trace([0])).startswith("M0 0v1M1")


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
