"""The package away from the checkout. Its dependencies are borrowed from this environment."""

import os
import shutil
import subprocess
import sys

import pytest

from phasecoupling.notebook import catalogue


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(kind, root, tmp_path):
    if kind == "git":
        if not (root / ".git").exists():
            pytest.skip("not a git checkout")
        source = f"git+{root.as_uri()}"
    else:
        python("-m", "hatchling", "build", "-t", kind, "-d", tmp_path / "dist", cwd=root)
        (source,) = (tmp_path / "dist").iterdir()
    site = tmp_path / "a site with spaces"
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "-t",
        site,
        source,
    )
    return site


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_the_notebooks_ship_with_the_package(kind, root, tmp_path):
    site = install(kind, root, tmp_path)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    plan = python("-m", "phasecoupling", "run", "--dry-run", **options)
    assert all(name in plan for name in catalogue.names())
    assert f"would go to {tmp_path / 'figures'}" in plan
    assert (site / "phasecoupling" / "examples" / "roessler.yaml").exists()


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_makes_figures(root, tmp_path):
    site = install("wheel", root, tmp_path)
    # A file in the place of each cache folder stops even the superuser, whom permissions do not.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    before = set(site.rglob("*"))
    environment = os.environ | nowhere | {"PYTHONPATH": str(site)}
    python("-m", "phasecoupling", "run", "01", "--out", "my figures", cwd=tmp_path, env=environment)
    assert (tmp_path / "my figures" / "extra_phase.pdf").stat().st_size > 1000
    assert set(site.rglob("*")) == before


def test_the_import_is_light():
    loaded = python("-c", "import sys; from phasecoupling import *; print(*sys.modules)").split()
    heavy = (
        "matplotlib",
        "sympy",
        "scipy.stats",
        "jupyter",
        "jupytext",
        "IPython",
        "papermill",
        "dask",
        "nbformat",
    )
    assert [name for name in loaded if name.startswith(heavy)] == []


@pytest.mark.slow
def test_an_edit_to_a_callee_is_not_hidden_by_the_cache(root, tmp_path):
    package = tmp_path / "phasecoupling"
    shutil.copytree(
        root / "src" / "phasecoupling", package, ignore=shutil.ignore_patterns("__pycache__")
    )
    script = (
        "import phasecoupling as pc; from phasecoupling.core.kernels.fourier import evaluate\n"
        "print(round(pc.StuartLandau().first_order(1, 0), 3), len(evaluate.stats.cache_hits))"
    )
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    assert [python("-c", script, **options) for _ in range(2)] == ["-0.841 0\n", "-0.841 1\n"]
    callee = package / "core" / "kernels" / "elementary.py"
    callee.write_text(callee.read_text().replace("y * y, 2 * x * y", "y * y, -2 * x * y"))
    assert python("-c", script, **options) == "0.841 0\n"
