import re
from pathlib import Path

import numpy as np
import pytest
import systems

import phasecoupling as pc
from phasecoupling.notebook import catalogue

WHOLE_NOTEBOOKS = "test_whole_notebooks.py"


def unit_of_work(test_id):
    """The tests that one worker runs together: a file, or the versions of a whole notebook.

    Notebooks 01 to 06 stay together too, because they repeat each other's costly calls.
    """
    file, _, test = test_id.partition("::")
    own_unit = re.search(r"\b(0[7-9])_", test) if file.endswith(WHOLE_NOTEBOOKS) else None
    return f"{file} {own_unit[1]}" if own_unit else file


def pytest_collection_modifyitems(items):
    """Start with the longest units, so that the workers end together. The sort is stable."""
    items.sort(key=lambda item: item.path.name not in (WHOLE_NOTEBOOKS, "test_rounding.py"))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Let `--dist loadfile` hand out those units, in the order of the tests."""
    if config.getoption("dist") != "loadfile":
        return None
    from xdist.scheduler import LoadFileScheduling

    class ByUnitOfWork(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return unit_of_work(nodeid)

    config.option.loadscopereorder = False  # or the units with few tests, however long, come last
    return ByUnitOfWork(config, log)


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
