"""Whole notebooks, small and in this process: those of each release, and ours on a round trip.

Readers copy notebooks and load figures by name, so the released ones must go on working. They are
taken from git's history. Most calls recur from one version to the next, and are computed once.
For that, conftest.py gives all versions of a notebook to the same worker.
"""

import ast
import io
import json
import subprocess
import warnings
import zipfile
from functools import cache
from pathlib import Path

import jupytext
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure

import phasecoupling as pc
from phasecoupling.core.functions.series import PairSeries
from phasecoupling.notebook import catalogue, panels

ROOT = Path(__file__).resolve().parents[2]
RELEASES = {"c7eff84": 7, "1a4686f": 9, "aaaf98b": 9}  # and how many notebooks each has
WITH_PACKAGE = [name for name in catalogue.names() if not name.startswith("00")]
SMALL = {
    "samples": 10**5,
    "eps_values": [0.05, 0.2, 0.4, 0.55],
    "mu_values": [0.5, 1.0, 2.0, 3.0],
    "trials": 40,
}
# With these, much of each notebook is refused.
STRONG = dict.fromkeys(["eps", "eps_winfree", "eps_daido", "eps_staircase"], 2)
STRONG |= {"eps_values": [2, 3, 4], "samples": 20_000}
REFUSING = {
    "01": {"eps": 2},
    "02": STRONG,
    "03": STRONG,
    "04": {"nu_daido": 0.9, "nu": 1},
    "05": STRONG,
    "06": {"eps_values": [2, 3, 4], "eps_locked": 0.8},
    "07": {"nu": 0.94, "order": 2},
    "08": {"order": 1},
    "09": {"nu_signal": 1, "trials": 4},
}
COSTLY = ["reconstruct", "solve_torus", "frequency_ratio", "estimate", "estimate_from_signal"]
COSTLY += ["locking_interval", "locking_ranges", "locked_states"]
OUTCOMES = {}  # of the costly calls
RELEASED_RUNS = {}  # by the notebook's code, which some releases share


def small(name):
    """The direct averages of 04 and 05 need a longer run."""
    return SMALL | ({"samples": 10**6} if name[:2] in ("04", "05") else {})


def identity(value):
    if isinstance(value, pc.Pair):
        return identity([value.first, value.second, repr(value.arguments)])
    if isinstance(value, pc.StuartLandau | pc.Oscillator):
        return repr(value.arguments)
    if isinstance(value, pc.Series):
        return identity([value.oscillator, bool(value.rebuild), *(q.coefficients for q in value)])
    if isinstance(value, PairSeries):
        return identity([value.first, value.second])
    if isinstance(value, list | tuple):
        return tuple(map(identity, value))
    return hash(value.tobytes()) if isinstance(value, np.ndarray) else value


def remembered(function):
    def call(*arguments, **options):
        key = identity([function, arguments, list(options.items())])
        if key not in OUTCOMES:
            try:
                OUTCOMES[key] = function(*arguments, **options)
            except pc.PhaseReductionError as refusal:  # it may cost more than an answer
                OUTCOMES[key] = refusal
        if isinstance(OUTCOMES[key], pc.PhaseReductionError):
            raise OUTCOMES[key].with_traceback(None)
        return OUTCOMES[key]

    return call


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs all cells with changed parameters, always in one shell. Returns arrays and notes."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    for name in COSTLY:
        monkeypatch.setattr(pc, name, remembered(getattr(pc, name)))
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)

    def run_all(source, changes, lay_out=False):
        folder = tmp_path / f"run {len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        with monkeypatch.context() as patch:
            patch.setenv(catalogue.OUTPUT_VARIABLE, str(folder))
            if not lay_out:
                patch.setattr(panels, "freeze_layout", lambda _: None)
            for cell in jupytext.reads(source, "py:percent").cells:
                if cell.cell_type == "code":
                    shell.run_cell(cell.source).raise_error()
                if "parameters" in cell.metadata.get("tags", []):
                    own = [name for name in changes if f"\n{name}" in f"\n{cell.source}"]
                    shell.run_cell("\n".join(f"{name} = {changes[name]!r}" for name in own))
        arrays = {path.stem: set(np.load(path)) for path in folder.glob("*.npz")}
        return arrays, json.loads((folder / catalogue.NOTES_FILE).read_text())

    with warnings.catch_warnings():
        shell = InteractiveShell.instance()
        yield run_all
    InteractiveShell.clear_instance()


@cache
def released(commit):
    command = ["git", "archive", "--format=zip", "-0", commit, "notebooks", "figures"]
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs git, and the whole history")
    return zipfile.Path(zipfile.ZipFile(io.BytesIO(done.stdout)))


def arrays_in(folder):
    files = [path for path in folder.iterdir() if path.name.endswith(".npz")]
    return {path.stem: set(np.load(io.BytesIO(path.read_bytes()))) for path in files}


def lost(arrays, found):
    return {name: arrays[name] - found[name] for name in found if arrays[name] - found[name]}


@pytest.mark.parametrize("commit", RELEASES)
def test_figures_arrays_and_parameters_keep_their_names(commit):
    then, now = arrays_in(released(commit) / "figures"), arrays_in(ROOT / "figures")
    assert lost(then, {name: now[name] for name in then}) == {}
    record = json.loads((released(commit) / "figures" / "run.json").read_bytes())["notebooks"]
    assert len(record) == RELEASES[commit]
    for name, entry in record.items():
        assert entry["parameters"].items() <= catalogue.published(name).items()


@pytest.mark.parametrize(
    ("commit", "name"),
    [(commit, name) for commit in RELEASES for name in WITH_PACKAGE[: RELEASES[commit]]],
)
def test_the_released_notebooks_run_unchanged(commit, name, run):
    files = released(commit)
    source = (files / "notebooks" / f"{name}.py").read_text("utf-8")
    cells = jupytext.reads(source, "py:percent").cells
    code = tuple(ast.dump(ast.parse(cell.source)) for cell in cells if cell.cell_type == "code")
    if code not in RELEASED_RUNS:
        RELEASED_RUNS[code] = run(source, small(name))
    made, notes = RELEASED_RUNS[code]
    entry = json.loads((files / "figures" / "run.json").read_bytes())["notebooks"][name]
    assert made.keys() == {Path(file).stem for file in entry["files"]}
    assert lost(arrays_in(files / "figures"), made) == {}
    assert len(notes["claims"]) == len(entry["claims"])


@pytest.mark.parametrize("name", WITH_PACKAGE)
def test_a_notebook_recovers_from_refusals(name, run):
    source = catalogue.source(name)
    entry = json.loads((ROOT / "figures" / "run.json").read_bytes())["notebooks"][name]
    figures = {Path(file).stem for file in entry["files"]}
    made, notes = run(source, small(name) | REFUSING[name[:2]], lay_out=True)
    if name == "01_model":  # it computes nothing that a strong force or locking rules out
        assert (notes["skipped"], made.keys()) == ([], figures)
    else:
        assert notes["skipped"]
        assert {figure for figure in figures if figure.startswith("fig")} <= made.keys()
    made, notes = run(source, small(name))
    assert made.keys() == figures
    assert lost(arrays_in(ROOT / "figures"), made) == {}
    assert [len(notes[part]) for part in ("claims", "findings")] == [
        len(entry[part]) for part in ("claims", "findings")
    ]
