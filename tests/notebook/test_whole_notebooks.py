"""Whole notebooks, small and in this process: those of each release, and ours on a round trip.

Readers copy notebooks and load figures by name, so the released ones must go on working. They are
taken from git's history. Most calls recur from one version to the next, and are computed once.
For that, conftest.py gives all versions of a notebook to the same worker.
"""

import ast
import hashlib
import io
import json
import subprocess
import zipfile
from functools import cache
from pathlib import Path

import jupytext
import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.notebook import catalogue

ROOT = Path(__file__).resolve().parents[2]
# Each with the number of its notebooks that use the package, which notebook 00 does not.
RELEASES = {"c7eff84": 7, "1a4686f": 9, "aaaf98b": 9, "2b801e7": 9}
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
        terms = [term.coefficients for term in value]
        return identity([value.oscillator, value.nu, bool(value.rebuild), terms])
    if isinstance(value, pc.PairSeries):
        return identity([value.first, value.second])
    if isinstance(value, list | tuple):
        return tuple(map(identity, value))
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
    return value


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
def run(run_notebook, monkeypatch):
    """As `run_notebook`, with the memo, and with only the names of the arrays."""
    for name in COSTLY:
        monkeypatch.setattr(pc, name, remembered(getattr(pc, name)))

    def run_for_names(*arguments, **options):
        figures, notes = run_notebook(*arguments, **options)
        return {name: set(arrays) for name, arrays in figures.items()}, notes

    return run_for_names


def test_the_memo_tells_different_arguments_apart(osc):
    zeros = np.zeros(6)
    series = pc.taylor_series(osc, 0.3, 1)
    arguments = [zeros, zeros.reshape(2, 3), zeros.reshape(3, 2), zeros.astype(int), zeros + 1]
    arguments += [series, pc.taylor_series(osc, 0.4, 1), pc.taylor_series(osc, 0.3, 2)]
    assert len(set(map(identity, arguments))) == len(arguments)
    assert identity([zeros, series]) == identity([zeros.copy(), pc.taylor_series(osc, 0.3, 1)])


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


def unexpected_skips(skipped, recorded):
    """What was skipped, but not in the published run. The words for the cause may have changed.

    With the few trials of a small run, notebook 09 also skips its shortest recordings.
    """
    cases = {line.partition(":")[0] for line in recorded}
    cases |= {f"noise = {noise}, trials = {n}" for noise in (0, 0.01, 0.05) for n in (5, 10)}
    return [line for line in skipped if line.partition(":")[0] not in cases]


@pytest.mark.slow
def test_a_statement_that_is_newly_refused_is_noticed(run, monkeypatch):
    def refuse(*_, **__):
        raise pc.NoTorusError("no torus")

    monkeypatch.setattr(pc, "solve_torus", refuse)
    _, notes = run(catalogue.source("04_winfree_daido"), small("04"))
    assert "no torus" in unexpected_skips(notes["skipped"], [])[0]


@pytest.mark.parametrize("commit", RELEASES)
def test_figures_arrays_and_parameters_keep_their_names(commit):
    then, now = arrays_in(released(commit) / "figures"), arrays_in(ROOT / "figures")
    assert lost(then, {name: now[name] for name in then}) == {}
    record = json.loads((released(commit) / "figures" / "run.json").read_bytes())["notebooks"]
    assert [name for name in record if name[:2] != "00"] == WITH_PACKAGE[: RELEASES[commit]]
    for name, entry in record.items():
        assert entry["parameters"].items() <= catalogue.published(name).items()


@pytest.mark.slow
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
    assert unexpected_skips(notes["skipped"], entry["skipped"]) == []


@pytest.mark.slow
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
    assert unexpected_skips(notes["skipped"], entry["skipped"]) == []
