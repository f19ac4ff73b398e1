"""The parameter `figure_dir`, under the real papermill command and cell by cell as in Jupyter."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings

import nbformat
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell

from phasecoupling.notebook import catalogue, replacing
from phasecoupling.runner.cli import main

SETUP = """
from phasecoupling.notebook import Report
from phasecoupling.notebook.sheet import sheet
nu = 0.3
def draw():
    with sheet("line") as page:
        page.axes.plot([0, nu])
        page.keep(nu=nu)
"""
REPORT = 'report = Report("01_model", globals())'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def papers_folder(root, tmp_path):
    """Like figures/ in another copy of the project, of which the package knows nothing."""
    folder = tmp_path / "figures"
    folder.mkdir()
    for name in "run.json", "extra_phase.png":
        shutil.copy(root / "figures" / name, folder)
    return folder


@pytest.fixture(scope="module")
def installed(root, tmp_path_factory):
    """An environment in which the package is installed away from the checkout."""
    site = tmp_path_factory.mktemp("site")
    options = "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--quiet"
    subprocess.run([sys.executable, "-m", "pip", "install", *options, "-t", site, root], check=True)
    cache = root / "src" / "phasecoupling" / "core" / "kernels" / "__pycache__"
    return os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(cache)}


def papermill(notebook, folder, environment=None, **parameters):
    """The exit status, and the outputs of the executed notebook as one text."""
    options = [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", *options]
    status = subprocess.run(command, cwd=folder, env=environment, capture_output=True).returncode
    cells = nbformat.read(folder / "out.ipynb", 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    texts = [
        one.get("text") or one.get("evalue") or one.data["text/plain"] for one in outputs if one
    ]
    return status, "\n".join(texts)


@pytest.mark.slow
def test_papermill_saves_the_figures_of_other_parameters(root, tmp_path):
    notebook = root / "notebooks" / "03_power_series.ipynb"
    status, text = papermill(notebook, tmp_path, nu=0.4, samples="1e5", figure_dir="my runs/a")
    folder = tmp_path / "my runs" / "a"
    assert status == 0
    assert f"The figures are saved in {folder}" in text
    assert contents(folder).keys() == {
        f"{name}.{suffix}"
        for name in ("fig2_series_terms", "extra_gamma")
        for suffix in ("png", "pdf", "npz")
    }
    ours, papers = (np.load(one / "fig2_series_terms.npz") for one in (folder, root / "figures"))
    assert 0.02 < np.std(ours["q2"] - papers["q2"]) / np.std(papers["q2"]) < 0.2


@pytest.mark.slow
def test_an_installed_package_saves_the_same_figures_and_keeps_the_verdicts(
    root, tmp_path, installed
):
    shutil.copy(root / "notebooks" / "01_model.ipynb", tmp_path)
    status, text = papermill("01_model.ipynb", tmp_path, installed, figure_dir="mine")
    assert (status, text.count("Verdict: *reproduced.*")) == (0, 6)
    ours, papers = (
        np.load(one / "extra_phase.npz") for one in (tmp_path / "mine", root / "figures")
    )
    assert ours.files == papers.files
    for name in ours:
        np.testing.assert_allclose(ours[name], papers[name], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("is_installed", [False, True])
def test_papermill_never_overwrites_the_papers_figures(
    root, tmp_path, papers_folder, installed, is_installed
):
    before, notebook = contents(papers_folder), root / "notebooks" / "02_reconstruction.ipynb"
    environment = installed if is_installed else None
    status, text = papermill(notebook, tmp_path, environment, nu=0.4, figure_dir="figures")
    assert status == 1
    # Nothing was computed, so this is the only output.
    assert text.startswith(f"figure_dir {papers_folder} holds the paper's figures")
    assert contents(papers_folder) == before


@pytest.mark.parametrize("name", catalogue.names()[1:])
def test_each_notebook_says_how_to_save_before_it_computes(root, name):
    cells = nbformat.read(root / "notebooks" / f"{name}.ipynb", 4).cells
    _, parameters, first = [cell for cell in cells if cell.cell_type == "code"][:3]
    assert 'figure_dir: str = ""' in parameters.source
    assert first.source.startswith("report = Report(")
    assert "set figure_dir to a folder" in first.outputs[0].text.splitlines()[0]


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        shell = InteractiveShell.instance()
        shell.run_cell(SETUP).raise_error()
        yield shell
        shell.run_cell("figure_dir = None")
    InteractiveShell.clear_instance()


def test_the_folder_may_be_set_later_and_in_any_form(shell, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    assert shell.run_cell(f"figure_dir = ''\n{REPORT}\ndraw()").success
    assert list(tmp_path.rglob("line.*")) == []
    for name, value in ("a", "'~/a'"), ("b", "__import__('pathlib').Path('b')"):
        assert shell.run_cell(f"figure_dir = {value}\ndraw()").success
        assert contents(tmp_path / name).keys() == {"line.png", "line.pdf", "line.npz"}


@pytest.mark.slow
@pytest.mark.parametrize("change", ["nu = 0.4", "nu = 2 * nu", "for nu in [0.1]: pass"])
def test_a_parameter_that_changes_later_is_noticed(shell, papers_folder, change):
    assert shell.run_cell(f"figure_dir = 'figures'\n{REPORT}\ndraw()").success
    before = contents(papers_folder)
    assert "line.png" in before
    shell.run_cell(change)
    assert "holds the paper's figures" in str(shell.run_cell("draw()").error_in_exec)
    assert contents(papers_folder) == before


def test_a_folder_that_cannot_be_used_is_refused_at_once(shell, root, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to(root / "figures")
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "run.json").write_text(json.dumps({"format": 1, "notebooks": {}}))
    for value, cause in [
        ("file", "it is a file"),
        ("file/below", "cannot write to figure_dir"),
        ("link", "holds the paper's figures"),
        ("run", "holds the results of another run"),
        (True, "must be the name of a folder"),
        (0.4, "-r figure_dir 0.40"),
        (7, "not the number 7"),
    ]:
        error = shell.run_cell(f"nu = 0.4\nfigure_dir = {value!r}\n{REPORT}").error_in_exec
        assert (type(error), cause in str(error)) == (ValueError, True)


@pytest.mark.parametrize("nu", [0.3, 0.4])
def test_one_notebook_with_the_papers_parameters_does_not_open_a_folder(shell, papers_folder, nu):
    record = json.loads((papers_folder / "run.json").read_text())
    record["notebooks"]["03_power_series"]["published"] = False
    (papers_folder / "run.json").write_text(json.dumps(record))
    before = contents(papers_folder)
    error = shell.run_cell(f"nu = {nu}\nfigure_dir = 'figures'\n{REPORT}\ndraw()").error_in_exec
    assert "holds the results of another run" in str(error)
    assert contents(papers_folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("files_that_fit", [0, 1, 2])
def test_a_full_disk_leaves_all_files_of_the_earlier_figure(
    shell, tmp_path, monkeypatch, files_that_fit
):
    assert shell.run_cell(f"figure_dir = 'mine'\n{REPORT}\ndraw()").success
    before = contents(tmp_path / "mine")
    drafts = [replacing.draft] * files_that_fit

    def draft_while_there_is_room(folder, data):
        if not drafts:
            raise OSError(errno.ENOSPC, "No space left on device")
        return drafts.pop()(folder, data)

    monkeypatch.setattr(replacing, "draft", draft_while_there_is_room)
    assert "No space left" in str(shell.run_cell("nu = 0.4\ndraw()").error_in_exec)
    assert contents(tmp_path / "mine") == before


def test_the_runner_points_to_its_own_option(capsys):
    assert main(["run", "01", "--set", "figure_dir=mine"]) == 2
    assert "--out" in capsys.readouterr().err
