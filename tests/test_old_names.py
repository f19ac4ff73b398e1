"""Programs that were written against a release go on finding what they import."""

import importlib
import pydoc
import subprocess
import sys

import numpy as np
import pytest

import phasecoupling as pc

# Where each public name was defined in 2b801e7.
OLD_MODULES = {
    "coupling": "Both CouplingFunction DaidoFunction",
    "errors": "BlowUpError CoverageError FitWarning LockedError ModelWarning NoLimitCycleError "
    "NoTongueError NoTorusError PhaseReductionError RecordingError ResolutionError SeriesWarning "
    "UnsupportedModelError",
    "exact.taylor": "taylor_series",
    "exact.torus": "solve_torus",
    "experiment.one_signal": "SignalEstimate estimate_from_signal",
    "measure.averaging": "effective_prc fit_daido",
    "measure.estimation": "estimate",
    "measure.fitting": "fit_series fit_terms",
    "measure.reconstruction": "Reconstruction reconstruct",
    "measure.simulation": "Run simulate",
    "models.equation_system": "Resolution",
    "models.oscillator": "Oscillator",
    "models.pair": "Pair",
    "models.stuart_landau": "StuartLandau",
    "parallel": "Sweep sweep",
    "series": "PairSeries Series",
    "storage": "load save",
    "sync.locked_states": "LockedState locked_states",
    "sync.locking": "LockingRange locking_interval locking_ranges",
    "sync.rotation": "frequency_ratio",
    "torus": "Torus",
}


@pytest.mark.parametrize("old", OLD_MODULES)
def test_an_old_module_gives_the_very_same_objects(old):
    module = importlib.import_module(f"phasecoupling.{old}")
    for name in OLD_MODULES[old].split():
        assert getattr(module, name) is getattr(pc, name)


def test_every_way_to_import_works_in_a_fresh_program():
    script = """
import phasecoupling.sync.locking
import phasecoupling as pc
from phasecoupling import plotting
from phasecoupling.models import equation_system
from phasecoupling.report import Report, table
from phasecoupling.series import *
from phasecoupling.sliders import explore

assert phasecoupling.sync.locking.LockingRange is pc.LockingRange
assert pc.experiment.one_signal.SignalEstimate is pc.SignalEstimate
assert equation_system.Resolution is pc.Resolution
assert PairSeries is pc.PairSeries
assert plotting.spectrum is pc.notebook.panels.spectrum
assert explore is pc.notebook.sliders.explore
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_every_module_of_release_2b801e7_can_be_imported(root):
    command = ["git", "ls-tree", "-r", "--name-only", "2b801e7:src"]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    if done.returncode:
        pytest.skip("needs the whole history")
    files = [file for file in done.stdout.split() if file.endswith(".py") and "__" not in file]
    assert len(files) > 150
    for file in files:
        importlib.import_module(file.removesuffix(".py").replace("/", "."))


def test_help_on_an_old_module_shows_its_classes():
    assert "class LockedError" in pydoc.plain(pydoc.render_doc(pc.errors))


@pytest.mark.parametrize("name", ["nothing", "sync.nothing", "series.nothing"])
def test_a_module_that_never_existed_is_missing_under_its_own_name(name):
    with pytest.raises(ModuleNotFoundError, match=f"'phasecoupling.{name}'"):
        importlib.import_module(f"phasecoupling.{name}")


def test_stuart_landau_has_its_numerical_limit_cycle(vdp):
    osc = pc.StuartLandau(mu=2, eta=3, alpha=0.5)
    cycle = osc.limit_cycle
    assert type(cycle) is type(vdp.limit_cycle)
    assert (cycle.period, *cycle.floquet_exponents) == pytest.approx((np.pi, -4))
    phi = np.arange(7.0)
    np.testing.assert_allclose(cycle.state(phi), osc.cycle(phi), atol=1e-8)
    np.testing.assert_allclose(cycle.prc(phi), osc.prc(phi), atol=1e-8)
