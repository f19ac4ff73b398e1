"""JupyterLab with the settings of `make lab`, in a copy of the project."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time

import jupytext
import pytest
from playwright.sync_api import expect

expect.set_options(timeout=90_000)

NOTEBOOK = """\
# %%
import time

import phasecoupling as pc
from phasecoupling.notebook import Report
from phasecoupling.notebook.sliders import explore

report, osc = Report("mine", globals()), pc.StuartLandau()
sliders = explore(lambda eps: pc.solve_torus(osc, eps, 0.3), eps=(0, 0.1, 0.4))

# %%
slow = report.scan(lambda case: time.sleep(1), case=range(10))

# %%
pc.Oscillator({"x": "y", "y": "-xx"}, {"y": "cos(psi)"}, {"x": 1, "y": 0})
"""


@pytest.fixture(scope="module")
def lab(root, tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("home")
    for name in "notebooks", "docs", "examples", ".jupyter":
        shutil.copytree(root / name, folder / name)
    notebook = jupytext.reads(NOTEBOOK, "py:percent")
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    jupytext.write(notebook, folder / "notebooks" / "mine.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    ours = re.search(r"-m jupyterlab (\S+)", (root / "Makefile").read_text())[1]
    command = [sys.executable, "-m", "jupyterlab", ours, "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", "--IdentityProvider.token=test"]
    command += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = os.environ | {"HOME": str(home), "JUPYTER_PREFER_ENV_PATH": "1"}
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            while server.poll() is None and not list(home.rglob("jpserver-*.json")):
                time.sleep(0.2)
            yield folder, f"http://127.0.0.1:{port}/lab/tree/notebooks/{{}}?token=test&reset"
        finally:
            server.terminate()


def test_the_manual_and_the_examples_are_within_reach(lab, visit):
    page = visit(lab[1].format("01_model.ipynb"), own_scripts=False)
    page.get_by_role("link", name="the page of symbols").click()
    expect(page.locator(".jp-MarkdownViewer table").first).to_be_visible()
    page.locator(".jp-BreadCrumbs-home").click()
    expect(page.locator(".jp-DirListing-itemText", has_text="examples")).to_be_visible()


def test_an_answer_is_folded(lab, visit):
    page = visit(lab[1].format("03_power_series.ipynb"), own_scripts=False)
    page.locator(".jp-RenderedMarkdown h1").click()
    for _ in range(40):
        page.keyboard.press("ArrowDown")
    answer = page.locator(".jp-RenderedMarkdown details p").filter(has_text="Much nearer")
    expect(page.locator(".jp-RenderedMarkdown summary").first).to_be_visible()
    expect(answer).to_be_hidden()
    page.locator(".jp-RenderedMarkdown summary").first.click()
    expect(answer).to_be_visible()


def test_progress_a_short_error_and_saved_sliders(lab, visit):
    folder, address = lab
    page = visit(address.format("mine.ipynb"), own_scripts=False)
    expect(page.locator(".jp-StatusBar-Widget, #jp-main-statusbar").first).to_contain_text("Idle")
    page.get_by_role("menuitem", name="Run").click()
    page.locator(".lm-Menu-item[data-command='runmenu:run-all']").click()
    expect(page.locator(".widget-slider")).to_be_visible()
    scan, typo = (page.locator(".jp-CodeCell .jp-OutputArea").nth(i) for i in (1, 2))
    expect(scan).to_contain_text("of 10 cases")
    expect(typo).to_contain_text("unknown name 'xx'")
    assert len(typo.inner_text().strip().splitlines()) <= 3
    assert scan.inner_text().strip() == ""

    page.keyboard.press("ControlOrMeta+s")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Saving completed")
    assert "widget-view" not in (folder / "notebooks" / "mine.ipynb").read_text("utf-8")
    page.reload()
    expect(page.locator(".jp-RenderedImage img")).to_be_visible()
