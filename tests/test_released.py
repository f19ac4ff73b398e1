"""Readers copy notebooks and load figures by name, so those of release 0.1 must go on working.

released/ holds them as they were, with the names of each figure's arrays. Never edit it.
"""

import json

import numpy as np
import pytest

from phasecoupling.notebook import catalogue
from phasecoupling.runner.cli import main


@pytest.fixture(scope="module")
def arrays(root):
    return json.loads((root / "tests" / "released" / "arrays.json").read_text())


def lost(arrays, folder):
    found = {path.stem: set(np.load(path)) for path in folder.glob("*.npz")}
    return {name: set(arrays[name]) - found[name] for name in found.keys() & arrays.keys()}


def test_each_figure_keeps_its_name_and_its_arrays(arrays, root):
    assert lost(arrays, root / "figures") == {name: set() for name in arrays}


def test_each_notebook_keeps_its_parameters(root, monkeypatch):
    now = {name: catalogue.published(name) for name in catalogue.names()}
    monkeypatch.setattr(catalogue, "NOTEBOOKS", root / "tests" / "released")
    assert len(catalogue.names()) == 7
    for name in catalogue.names():
        assert catalogue.published(name).items() <= now[name].items()


@pytest.mark.parametrize("number", "1234567")
def test_the_released_notebooks_run_unchanged(number, arrays, root, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "NOTEBOOKS", root / "tests" / "released")
    quicker = [] if number in "17" else ["--set", "samples=1e6"]
    assert main(["run", number, *quicker, "--out", str(tmp_path)]) == 0
    made = lost(arrays, tmp_path)
    assert made
    assert not any(made.values())
