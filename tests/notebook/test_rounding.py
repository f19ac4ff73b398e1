"""No committed figure hangs on the last bits of a number.

Each notebook runs in full, and then again with a relative change of 1e-13 in every real number
that it hands to the package. With `pytest -s`, this prints the largest change in each.
"""

import inspect
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.notebook import Report, catalogue
from phasecoupling.runner.differences import ABSOLUTE, RELATIVE, difference

CHANGE = 1e-13
FUNCTIONS = [name for name in pc.__all__ if inspect.isfunction(getattr(pc, name))]
METHODS = [(model, "__init__") for model in (pc.StuartLandau, pc.Oscillator, pc.Pair)]
METHODS += [(model, "trajectory") for model in (pc.StuartLandau, pc.Oscillator, pc.Pair)]


def perturbed(value, random):
    if isinstance(value, dict):
        return {key: perturbed(item, random) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(perturbed(item, random) for item in value)
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float):
        return value * (1 + CHANGE * random.normal(size=np.shape(value) or None))
    return value


def with_perturbed_arguments(function):
    def call(*arguments, **options):
        random = np.random.default_rng(0)  # one for each call, since threads call in any order
        return function(*perturbed(arguments, random), **perturbed(options, random))

    return call


def share_of_tolerance(new, old):
    """The change of an array, in units of what `make check` allows."""
    assert new.shape == old.shape
    if old.dtype.kind != "f":
        return 0 if np.array_equal(new, old) else np.inf
    finite = np.isfinite(old)
    np.testing.assert_array_equal(new[~finite], old[~finite])
    change = np.abs(new[finite] - old[finite]).max(initial=0)
    return change / (RELATIVE * np.abs(old[finite]).max(initial=0) + ABSOLUTE)


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue.names()[1:])  # notebook 00 saves no figure
def test_no_figure_moves_by_a_tenth_of_the_tolerance(name, run_notebook, monkeypatch):
    original, _ = run_notebook(catalogue.source(name), {})
    for owner, attribute in [*((pc, function) for function in FUNCTIONS), *METHODS]:
        monkeypatch.setattr(owner, attribute, with_perturbed_arguments(getattr(owner, attribute)))
    # The checks compare with formulas that get no change, some of them to 1e-12.
    monkeypatch.setattr(Report, "check", lambda *_: None)
    figures, _ = run_notebook(catalogue.source(name), {})

    shares = {}
    for figure, arrays in original.items():
        for array, values in arrays.items():
            shares[figure, array] = share_of_tolerance(figures[figure][array], values)
    worst = max(shares, key=shares.get)
    print(f"\n{name}: {' '.join(worst)} moves by {shares[worst]:.1e} of the tolerance")
    assert {key: share for key, share in shares.items() if not share < 0.1} == {}
    assert shares[worst] > 0  # the change has reached the figures


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 processor")
def test_the_code_for_an_old_processor_reproduces_the_figures(root, tmp_path):
    """Without AVX and fused multiply-adds, the libraries round differently inside as well."""
    old = {"OPENBLAS_CORETYPE": "Nehalem", "NUMBA_CPU_NAME": "generic"}
    environment = os.environ | old | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "phasecoupling", "run", "--out", tmp_path / "figures"]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    differences = {}
    for path in (root / "figures").glob("*.npz"):
        new = (tmp_path / "figures" / path.name).read_bytes()
        differences[path.stem] = difference(path.name, new, path.read_bytes())
    assert set(differences.values()) == {None}, differences
