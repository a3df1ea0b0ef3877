"""JupyterLab and the pages in a browser. They need Chromium on the PATH, and run only on request:

python -m uv run --group browser pytest -m browser
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from runs import write_trace

from blinklib.cli import main
from blinklib.workbook.batch import index
from blinklib.workbook.batch.ledger import read_ledger

pytestmark = pytest.mark.browser

NAME = "01_blinking_traces"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
LAPTOP = {"width": 1280, "height": 720}
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def wait_for(condition, what):
    for _ in range(600):
        if result := condition():
            return result
        time.sleep(0.2)
    pytest.fail(f"gave up waiting for {what}")


@pytest.fixture
def lab(tmp_path):
    folder = tmp_path / "notebooks"
    main(["notebooks", str(folder)])
    # As after a git pull that changed only the stored output.
    os.utime(folder / f"{NAME}.py", (time.time() - 60,) * 2)
    private = {
        f"JUPYTER{kind}_DIR": str(tmp_path / kind) for kind in ("_RUNTIME", "_CONFIG", "_DATA")
    }
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = [
        "--port",
        str(port),
        "--no-browser",
        "--ip=127.0.0.1",
        "--allow-root",
        "--LabApp.expose_app_in_browser=True",
    ]
    # Nothing is to be fetched: no news, and no check for updates or extensions.
    options += [
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "blinklib", "lab", str(folder), *options], env=os.environ | private
    ) as server:
        try:
            record = wait_for(
                lambda: [
                    f.read_text()
                    for f in (tmp_path / "_RUNTIME").glob("jpserver-*.json")
                    if f.stat().st_size
                ],
                "the server",
            )
            address = json.loads(record[0])
            assert address["port"] == port
            # The file that JupyterLab would give the user's browser.
            opener = wait_for(lambda: list((tmp_path / "_RUNTIME").glob("*-open.html")), "its page")
            yield folder, opener[0].as_uri()
        finally:
            server.terminate()


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    assert browser, "Install Chromium, and put it on the PATH."
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser, args=QUIET).new_page(viewport=LAPTOP)
        page.set_default_timeout(120_000)
        yield page


def wait_until_open(page, name):
    page.wait_for_function(
        f"""window.jupyterapp?.shell.currentWidget?.title.label == '{name}' &&
        jupyterapp.shell.currentWidget.sessionContext.session?.kernel?.status == 'idle'"""
    )


def command(page, name):
    page.evaluate(f"jupyterapp.commands.execute('{name}').then(() => null)")


def test_an_edit_reaches_both_files_of_the_pair(lab, page, tmp_path):
    folder, url = lab
    page.goto(url)
    wait_until_open(page, "00_start_here.ipynb")
    # The script itself must open as a notebook.
    page.locator(".jp-DirListing-item", has_text=f"{NAME}.py").dblclick()
    wait_until_open(page, f"{NAME}.py")
    page.locator(".cm-line:visible", has_text="seed = 0").click()
    page.keyboard.press("Home")
    page.keyboard.press("Shift+End")
    page.keyboard.type("seed = 41")
    command(page, "notebook:run-all-cells")
    command(page, "docmanager:save")
    wait_for(
        lambda: "seed = 41\n" in (folder / f"{NAME}.py").read_text(encoding="utf-8"), "the script"
    )
    page.screenshot(path=tmp_path / "lab.png")

    def outputs(text):
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        return cells[0]["source"][0], cells[-1]["outputs"][0]["data"]["text/plain"]

    seed, claims = outputs((folder / f"{NAME}.ipynb").read_bytes())
    main(["notebooks", str(tmp_path / "unchanged")])
    assert seed == "seed = 41\n"
    assert claims != outputs((tmp_path / "unchanged" / f"{NAME}.ipynb").read_bytes())[1]


def test_opening_and_saving_a_notebook_changes_no_file(lab, page):
    folder, url = lab
    before = {path: path.read_bytes() for path in folder.iterdir()}
    page.goto(url)
    wait_until_open(page, "00_start_here.ipynb")
    for name in ("planning.ipynb", f"{NAME}.py"):
        page.locator(".jp-DirListing-item", has_text=name).dblclick()
        wait_until_open(page, name)
        page.wait_for_function(
            "jupyterapp.shell.currentWidget.model.getMetadata('language_info').version"
        )
        command(page, "docmanager:save")  # as the autosave does after two minutes
    assert [path.name for path in before if path.read_bytes() != before[path]] == []


def test_the_start_shows_every_link_at_once(lab, page, tmp_path):
    folder, url = lab
    page.goto(url)
    wait_until_open(page, "00_start_here.ipynb")
    page.screenshot(path=tmp_path / "start.png")
    view = page.locator(".jp-Notebook:visible").bounding_box()
    for other in {path.name for path in folder.glob("*.ipynb")} - {"00_start_here.ipynb"}:
        link = page.locator(f".jp-Notebook a[href*='/{other}']").first.bounding_box()
        assert link["y"] + link["height"] < view["y"] + view["height"], other


def test_the_sliders_work_before_and_after_a_reload(lab, page, tmp_path):
    folder, url = lab
    page.set_viewport_size({"width": 1280, "height": 1000})
    page.goto(url)
    wait_until_open(page, "00_start_here.ipynb")
    page.locator(".jp-Notebook a", has_text="planning").click()
    cell = page.locator(".jp-CodeCell", has_text="display(widgets.VBox")
    picture, answer = cell.locator("img"), cell.locator(".widget-html b")

    def show_the_sliders():
        wait_until_open(page, "planning.ipynb")
        page.evaluate(
            """const notebook = jupyterapp.shell.currentWidget.content;
            const is_it = cell => cell.model.sharedModel.source.startsWith("panel =");
            notebook.scrollToItem(notebook.widgets.findIndex(is_it), "start").then(() => null)"""
        )
        picture.wait_for()

    def seconds_after_moving(label, value):
        before = picture.get_attribute("src"), answer.inner_text()
        cell.locator(".widget-slider", has_text=label).locator(".widget-readout").fill(value)
        page.keyboard.press("Enter")
        wait_for(lambda: answer.inner_text() != before[1], "the new time")
        assert picture.get_attribute("src") != before[0]
        return float(answer.inner_text().split()[-2].replace(",", ""))

    show_the_sliders()
    assert page.get_by_text("Error displaying widget").count() == 0
    command(page, "notebook:run-all-cells")
    show_the_sliders()
    seconds_after_moving("switch-on rate", "1")
    # An error of 5% takes 400 on and off periods, and slow ones are nearly all seen.
    assert seconds_after_moving("switch-off rate", "1") == pytest.approx(800, rel=0.1)
    page.screenshot(path=tmp_path / "sliders.png")
    command(page, "docmanager:save")

    page.reload()
    show_the_sliders()
    assert seconds_after_moving("switch-off rate", "0.25") == pytest.approx(2000, rel=0.1)
    command(page, "docmanager:save")
    assert answer.inner_text() in (folder / "planning.ipynb").read_text(encoding="utf-8")

    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.reload()
    show_the_sliders()
    answer.wait_for()
    page.screenshot(path=tmp_path / "reopened.png")
    assert page.get_by_text("Error displaying widget").count() == 0


def test_a_wrong_path_is_a_short_message_that_stays_in_view(lab, page, tmp_path):
    page.goto(lab[1])
    wait_until_open(page, "00_start_here.ipynb")
    page.evaluate(
        "jupyterapp.commands.execute('docmanager:open', {path: 'analyse.ipynb'}).then(() => null)"
    )
    wait_until_open(page, "analyse.ipynb")
    page.locator(".cm-line:visible", has_text="data = None").click()
    page.keyboard.press("Home")
    page.keyboard.press("Shift+End")
    page.keyboard.type('data = "nv.csv"')
    command(page, "notebook:run-all-cells")
    message = page.locator(".jp-OutputArea-output", has_text="nv.csv: It cannot be read")
    message.wait_for(state="attached")
    page.wait_for_timeout(3000)  # for all scrolling to end
    page.screenshot(path=tmp_path / "wrong_path.png")
    box = message.bounding_box()
    assert 0 < box["y"] < box["y"] + box["height"] < LAPTOP["height"]
    assert len(message.inner_text().splitlines()) < 5


# The words of the page that are parted over two lines, though they have no hyphen or the like.
BROKEN_WORDS = """() => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
    while (texts.nextNode())
        for (const word of texts.currentNode.data.matchAll(/[A-Za-z0-9]+/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            if (range.getClientRects().length > 1) broken.push(word[0]);
        }
    return broken;
}"""


def assert_it_fits(page):
    for width in (360, 700, LAPTOP["width"]):
        page.set_viewport_size(LAPTOP | {"width": width})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(BROKEN_WORDS) == []


def test_the_pages_fit_any_window_and_a_report_leads_back(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path("a_long_name_for_the_folder_of_one_day", "and_one_for_the_sample")
    for n in (1, 2):
        write_trace(folder / f"quantum_dot_{n}_at_a_power_of_0012345_nW_in_a_field.csv", n)
    (folder / "bad.csv").write_text("counts\n3\n-14\n5\n")
    first, second = sorted(map(str, folder.glob("quantum*")))
    main(["analyse", first])
    main(["analyse", second, str(folder / "bad.csv"), "--model", "states:3", "--no-notebooks"])
    page.goto((tmp_path / "results" / "index.html").as_uri())
    assert_it_fits(page)
    reason = page.get_by_text("-14 is not a photon count").bounding_box()
    assert reason["y"] + reason["height"] < LAPTOP["height"]

    page.get_by_role("link", name="quantum_dot_1").click()
    assert_it_fits(page)
    for words in ("This emitter blinks", "one bright and one dark state", "mean off time"):
        assert page.get_by_text(words).first.bounding_box()["y"] < LAPTOP["height"]
    page.get_by_role("link", name="All results").click()
    assert page.title() == "Switching rates"

    entries = read_ledger(Path("results")).listed
    many = [replace(entries[n % 3], name=f"dot_{n}.csv", key=str(n)) for n in range(1000)]
    (tmp_path / "many.html").write_text(index.page(many), encoding="utf-8")
    page.goto((tmp_path / "many.html").as_uri())
    page.get_by_label("Hide those that blink").check()
    assert page.locator("td.file:visible").count() == 333
