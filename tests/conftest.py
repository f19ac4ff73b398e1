from pathlib import Path

import numpy as np
import pytest
import systems

import phasecoupling as pc
from phasecoupling.notebook import catalogue


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def osc():
    return pc.StuartLandau()


@pytest.fixture(scope="session")
def vdp():
    return pc.Oscillator(**systems.van_der_pol())


@pytest.fixture(scope="session")
def papers_fit(osc):
    return pc.fit_series(osc, np.arange(1, 12) / 20, 0.3)


@pytest.fixture
def notebooks(tmp_path, monkeypatch):
    """A folder that the runner takes for notebooks/."""
    folder = tmp_path / "notebooks"
    folder.mkdir()
    monkeypatch.setattr(catalogue, "NOTEBOOKS", folder)
    return folder


@pytest.fixture
def random():
    return np.random.default_rng(2019)
