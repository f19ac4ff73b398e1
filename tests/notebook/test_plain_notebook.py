"""Notebook 00 beside the arrays in figures/. The two routes share no code.

Run this file with `pytest -s` to see the differences that docs/reproduction.md states.
"""

import ast
import subprocess
import sys

import jupytext
import nbformat
import numpy as np
import pytest
from scipy.signal import resample

from phasecoupling.notebook import catalogue

NAME = "00_whole_paper"
STEP, SAMPLES = (catalogue.published(NAME)[name] for name in ("step", "samples"))
CELLS = 99

# The relative error of the midpoint rule is about (rate * step)^2, and the rates are about 1.
MIDPOINT = STEP**2
# The run passes each cell of the grid this often. One pass more on one side of a node moves the
# mean position of its samples by a cell over that number, and Q_nlin has wave numbers of about 3.
PASSES = SAMPLES * STEP / (2 * np.pi * CELLS)
FINITE_RUN = 3 * (2 * np.pi / CELLS) / PASSES

WITHOUT_PACKAGE = "import sys; sys.modules['phasecoupling'] = None"
KEEP_RESULTS = """
np.savez(
    "results.npz", strengths=strengths, by_eps=by_eps, terms=[Q2, Q3, Q4], frequencies=frequencies,
    by_nu=by_nu, mus=mus, norms=norms, nus=nus, around=around, true_ratios=true_ratios,
    **{f"cloud {key}": cloud for key, cloud in clouds.items()},
    **{f"{way} {m}": h for m in averages for way, h in averages[m].items()},
    **staircases, **borders,
)
"""


def run_alone(root, folder, *parameters):
    """With plain papermill, as the only file in its folder. Returns its arrays and its text."""
    notebook = nbformat.read(root / "notebooks" / f"{NAME}.ipynb", 4)
    first, last = map(nbformat.v4.new_code_cell, (WITHOUT_PACKAGE, KEEP_RESULTS))
    notebook.cells = [first, *notebook.cells, last]
    nbformat.write(notebook, folder / "alone.ipynb")
    command = [sys.executable, "-m", "papermill", "alone.ipynb", "out.ipynb", *parameters]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cells = nbformat.read(folder / "out.ipynb", 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 1 + 8
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    return np.load(folder / "results.npz"), "".join(output.get("text", "") for output in outputs)


@pytest.fixture(scope="module")
def plain(root, tmp_path_factory):
    return run_alone(root, tmp_path_factory.mktemp("alone"))[0]


@pytest.fixture
def figure(root):
    return lambda number: np.load(next((root / "figures").glob(f"fig{number}_*.npz")))


def agree(what, difference, tolerance):
    print(f"\n{what}: {np.max(np.abs(difference)):.1e}, allowed {np.max(tolerance):.1e}", end="")
    assert np.size(difference)
    assert (np.abs(difference) <= tolerance).all()


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=(-2, -1)))


def field_error(ours, stored):
    on_its_grid = resample(resample(ours, len(stored), axis=0), len(stored), axis=1)
    return rms(on_its_grid - stored) / rms(stored)


def positions(values, among):
    """The index of each value in a list that holds it."""
    indices = np.abs(np.subtract.outer(values, among)).argmin(axis=1)
    np.testing.assert_allclose(among[indices], values, rtol=1e-12)
    return indices


def test_it_is_short_and_needs_nothing_of_the_package():
    cells = jupytext.reads(catalogue.source(NAME), "py:percent").cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert len([line for line in code.splitlines() if line.strip()]) <= 220
    nodes = list(ast.walk(ast.parse(code)))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    assert {name.split(".")[0] for name in modules} == {"numpy", "scipy", "numba", "matplotlib"}


@pytest.mark.slow
def test_fig_1(plain, figure):
    for end, name in (0, "weak"), (-1, "strong"):
        assert plain["strengths"][end] == figure(1)[f"eps_{name}"]
        error = field_error(plain["by_eps"][end], figure(1)[f"q_{name}"])
        agree(f"Fig 1, {name} force", error, FINITE_RUN + MIDPOINT)


@pytest.mark.slow
def test_fig_2(plain, figure):
    # The fit is linear, so it passes the independent errors of Fig 1 on with known weights.
    eps = plain["strengths"]
    weights = np.linalg.pinv(np.vander(eps, 3, increasing=True))
    errors = (FINITE_RUN + MIDPOINT) * rms(plain["by_eps"]) / eps**2
    for order, term, row in zip((2, 3, 4), plain["terms"], weights, strict=True):
        stored = figure(2)[f"q{order}"]
        allowed = np.linalg.norm(row * errors) / rms(stored)
        agree(f"Fig 2, Q_{order}", field_error(term, stored), allowed)


@pytest.mark.slow
def test_fig_3(plain, figure):
    # A low mode averages over the whole grid, which leaves only the error of the integrator.
    stored = figure(3)
    k, l = stored["modes"].T
    locked = np.isnan(plain["by_nu"][:, 0, 0])
    refused = [np.isclose(nu, stored["nu_refused"]).any() for nu in plain["frequencies"]]
    assert (locked.tolist(), locked.sum()) == (refused, 3)
    for name, values, functions in (
        ("eps", plain["strengths"], plain["by_eps"]),
        ("nu", plain["frequencies"][~locked], plain["by_nu"][~locked]),
    ):
        ours = np.abs(np.fft.fft2(functions)[:, k, l]) / CELLS**2
        theirs = stored[f"by_{name}"][positions(values, stored[name])]
        agree(f"Fig 3, against {name}", (ours - theirs) / theirs.max(axis=1)[:, None], MIDPOINT)


@pytest.mark.slow
def test_fig_4(plain, figure):
    # The softest cycle lets the state come near the origin, where the rates are twice as high.
    stored = figure(4)["norm"][positions(plain["mus"], figure(4)["mu"])]
    agree("Fig 4", plain["norms"] / stored - 1, 4 * MIDPOINT)


@pytest.mark.slow
def test_fig_5(plain, figure):
    """The place and the width of each band, in 32 ranges of phi."""

    def in_ranges(phi, z):
        scatter = z + np.sin(phi)  # about the first-order PRC
        ranges = (phi * 32 / (2 * np.pi)).astype(int)
        return [scatter[ranges == index] for index in range(32)]

    for nu, cloud in zip(figure(5)["nu"], figure(5)["samples"], strict=True):
        ours, stored = in_ranges(*plain[f"cloud {nu}"]), in_ranges(*cloud)
        # The figure holds a random subset of its samples: allow four standard errors for that.
        allowed = MIDPOINT + 4 * np.array([one.std() / np.sqrt(len(one)) for one in stored])
        for statistic in np.mean, np.std:
            difference = np.subtract(list(map(statistic, ours)), list(map(statistic, stored)))
            agree(f"Fig 5, nu = {nu}, {statistic.__name__}", difference, allowed)


def direct_fit_error(nu, omega=1.0):
    """The run ends within a slip of the phase, so one pass of each chi is in doubt."""
    slips = SAMPLES * STEP * abs(omega - nu) / (2 * np.pi) / 2  # near a tongue they are slower
    return 1 / slips + MIDPOINT


@pytest.mark.slow
def test_fig_6(plain, figure):
    for m, nu in (1, 0.7), (3, 0.3):
        for way, allowed in ("diagonal modes", MIDPOINT), ("direct fit", direct_fit_error(m * nu)):
            h = plain[f"{way} {m}"]
            chi = 2 * np.pi * np.arange(len(h)) / len(h)
            ours = np.interp(figure(6)["x"], chi, h, period=2 * np.pi)
            agree(f"Fig 6, 1:{m}, {way}", ours - figure(6)[f"{way.split()[0]}_1{m}"], allowed)


def staircase_error(nu, ratio):
    """The phase runs up to a turn ahead of its mean, or behind it, when the run ends."""
    return 2 * np.pi / (nu * STEP * SAMPLES / 10) + MIDPOINT * ratio


@pytest.mark.slow
def test_fig_7(plain, figure):
    rows = positions(plain["nus"], figure(7)["nu"])
    for model in "full system", "fitted series", "first order":
        stored = figure(7)[model.replace(" ", "_")][rows]
        # A phase model is followed for 200 periods, and may likewise be a turn off.
        allowed = staircase_error(plain["nus"], stored) if model == "full system" else 1 / 200
        agree(f"Fig 7, {model}", plain[model] - stored, allowed)


@pytest.mark.slow
def test_fig_8(plain, figure):
    stored = figure(8)["ratio"][positions(plain["around"], figure(8)["nu"])]
    allowed = staircase_error(plain["around"], stored)
    agree("Fig 8, staircase", plain["true_ratios"] - stored, allowed)
    for way, allowed in ("diagonal modes", MIDPOINT), ("direct fit", direct_fit_error(0.7)):
        agree(f"Fig 8, {way}", plain[way] - figure(8)[way.replace(" ", "_")], allowed)
    agree("Fig 8, first order", plain["averaged first order"] - figure(8)["first_order"], 1e-9)


@pytest.mark.slow
def test_it_says_when_an_estimate_is_meaningless(root, tmp_path):
    changes = "{nu: 1, nu_daido: 1, eps: 3, alpha: 0.5, eta: 1.5, samples: 100000}"
    results, text = run_alone(root, tmp_path, "-y", changes)
    assert "No estimate at eps = 0.05, nu = 1, mu = 1: the oscillator is locked" in text
    assert "No fit" in text
    for name in "by_eps", "terms", "norms", "direct fit", "diagonal modes", "fitted series":
        assert np.isnan(results[name]).all(), name
