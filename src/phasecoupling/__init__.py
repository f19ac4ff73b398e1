"""Nonlinear phase coupling functions of forced oscillators: phi' = omega + Q(phi, psi)."""

from .averaging import effective_prc, fit_daido
from .coupling import CouplingFunction, DaidoFunction
from .errors import (
    BlowUpError,
    CoverageError,
    LockedError,
    NoLimitCycleError,
    NoTongueError,
    NoTorusError,
    PhaseReductionError,
    ResolutionError,
    SeriesWarning,
    UnsupportedModelError,
)
from .estimation import estimate
from .fitting import fit_series, fit_terms
from .locking import locking_interval
from .models.oscillator import Oscillator
from .models.stuart_landau import StuartLandau
from .parallel import Sweep, sweep
from .reconstruction import Reconstruction, reconstruct
from .rotation import frequency_ratio
from .series import Series
from .simulation import Run, simulate
from .taylor import taylor_series
from .torus import Torus, solve_torus

__version__ = "0.1.0"

__all__ = [
    "BlowUpError",
    "CouplingFunction",
    "CoverageError",
    "DaidoFunction",
    "LockedError",
    "NoLimitCycleError",
    "NoTongueError",
    "NoTorusError",
    "Oscillator",
    "PhaseReductionError",
    "Reconstruction",
    "ResolutionError",
    "Run",
    "Series",
    "SeriesWarning",
    "StuartLandau",
    "Sweep",
    "Torus",
    "UnsupportedModelError",
    "effective_prc",
    "estimate",
    "fit_daido",
    "fit_series",
    "fit_terms",
    "frequency_ratio",
    "locking_interval",
    "reconstruct",
    "simulate",
    "solve_torus",
    "sweep",
    "taylor_series",
]
