"""Nonlinear phase coupling functions of forced oscillators: phi' = omega + Q(phi, psi).

- `core` is what the paper needs, in folders that follow notebooks 01 to 05.
- `toolkit` does the same for any equations, for two oscillators, and for recordings.
- `notebook` is what the notebooks show and save.
- `runner` is the command line.
"""

from typing import TYPE_CHECKING

from . import old_names
from .lazy import lazy_attributes

# Each name is imported when it is first used, so the paper's notebooks never load the toolkit.
# Type checkers and editors read the first branch, and a test keeps the two branches alike.
if TYPE_CHECKING:
    from .core.errors import (
        BlowUpError,
        CoverageError,
        FitWarning,
        LockedError,
        ModelWarning,
        NoLimitCycleError,
        NoTongueError,
        NoTorusError,
        PhaseReductionError,
        RecordingError,
        ResolutionError,
        SeriesWarning,
        UnsupportedModelError,
    )
    from .core.functions.both import Both
    from .core.functions.coupling import CouplingFunction
    from .core.functions.daido import DaidoFunction
    from .core.functions.series import PairSeries, Series
    from .core.functions.torus import Torus
    from .core.nb01_model.stuart_landau import StuartLandau
    from .core.nb02_reconstruction.estimation import estimate
    from .core.nb02_reconstruction.reconstruction import Reconstruction, reconstruct
    from .core.nb02_reconstruction.simulation import Run, simulate
    from .core.nb02_reconstruction.solve_torus import solve_torus
    from .core.nb03_power_series.fitting import fit_series, fit_terms
    from .core.nb03_power_series.taylor import taylor_series
    from .core.nb04_winfree_daido.averaging import effective_prc, fit_daido
    from .core.nb05_synchronization.locking import LockingRange, locking_interval, locking_ranges
    from .core.nb05_synchronization.rotation import frequency_ratio
    from .core.parallel import Sweep, sweep
    from .toolkit.locked_states import LockedState, locked_states
    from .toolkit.models.equation_system import Resolution
    from .toolkit.models.oscillator import Oscillator
    from .toolkit.models.pair import Pair
    from .toolkit.recordings.one_signal import SignalEstimate, estimate_from_signal
    from .toolkit.storage import load, save
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "core.errors": [
                "BlowUpError",
                "CoverageError",
                "FitWarning",
                "LockedError",
                "ModelWarning",
                "NoLimitCycleError",
                "NoTongueError",
                "NoTorusError",
                "PhaseReductionError",
                "RecordingError",
                "ResolutionError",
                "SeriesWarning",
                "UnsupportedModelError",
            ],
            "core.functions.both": ["Both"],
            "core.functions.coupling": ["CouplingFunction"],
            "core.functions.daido": ["DaidoFunction"],
            "core.functions.series": ["PairSeries", "Series"],
            "core.functions.torus": ["Torus"],
            "core.nb01_model.stuart_landau": ["StuartLandau"],
            "core.nb02_reconstruction.estimation": ["estimate"],
            "core.nb02_reconstruction.reconstruction": ["Reconstruction", "reconstruct"],
            "core.nb02_reconstruction.simulation": ["Run", "simulate"],
            "core.nb02_reconstruction.solve_torus": ["solve_torus"],
            "core.nb03_power_series.fitting": ["fit_series", "fit_terms"],
            "core.nb03_power_series.taylor": ["taylor_series"],
            "core.nb04_winfree_daido.averaging": ["effective_prc", "fit_daido"],
            "core.nb05_synchronization.locking": [
                "LockingRange",
                "locking_interval",
                "locking_ranges",
            ],
            "core.nb05_synchronization.rotation": ["frequency_ratio"],
            "core.parallel": ["Sweep", "sweep"],
            "toolkit.locked_states": ["LockedState", "locked_states"],
            "toolkit.models.equation_system": ["Resolution"],
            "toolkit.models.oscillator": ["Oscillator"],
            "toolkit.models.pair": ["Pair"],
            "toolkit.recordings.one_signal": ["SignalEstimate", "estimate_from_signal"],
            "toolkit.storage": ["load", "save"],
        },
    )

old_names.install()

__version__ = "0.3.0"

__all__ = [
    "BlowUpError",
    "Both",
    "CouplingFunction",
    "CoverageError",
    "DaidoFunction",
    "FitWarning",
    "LockedError",
    "LockedState",
    "LockingRange",
    "ModelWarning",
    "NoLimitCycleError",
    "NoTongueError",
    "NoTorusError",
    "Oscillator",
    "Pair",
    "PairSeries",
    "PhaseReductionError",
    "Reconstruction",
    "RecordingError",
    "Resolution",
    "ResolutionError",
    "Run",
    "Series",
    "SeriesWarning",
    "SignalEstimate",
    "StuartLandau",
    "Sweep",
    "Torus",
    "UnsupportedModelError",
    "effective_prc",
    "estimate",
    "estimate_from_signal",
    "fit_daido",
    "fit_series",
    "fit_terms",
    "frequency_ratio",
    "load",
    "locked_states",
    "locking_interval",
    "locking_ranges",
    "reconstruct",
    "save",
    "simulate",
    "solve_torus",
    "sweep",
    "taylor_series",
]
