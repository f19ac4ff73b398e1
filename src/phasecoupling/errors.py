"""What the package raises when it cannot give a true answer. Bad arguments raise ValueError."""


class PhaseReductionError(RuntimeError):
    """A computation has no true answer. The message names the cause and what to try."""


class CoverageError(PhaseReductionError):
    """The samples leave part of the (phi, psi) torus empty."""


class LockedError(CoverageError):
    """The oscillator is locked to the force, so its trajectory is a closed curve."""


class NoTorusError(PhaseReductionError):
    """No smooth torus carries the motion, so phi' is not a function of phi and psi."""


class NoLimitCycleError(PhaseReductionError):
    """The motion does not settle on an attracting limit cycle."""


class NoTongueError(PhaseReductionError):
    """The model has no such locking interval."""


class BlowUpError(PhaseReductionError):
    """A trajectory ran off to infinity, or to where its equations are undefined."""


class ResolutionError(PhaseReductionError):
    """A function is too sharp, or an equation too stiff, for the resolution allowed."""


class UnsupportedModelError(PhaseReductionError, ValueError):
    """The method does not apply to this kind of model."""


class SeriesWarning(UserWarning):
    """The terms of a Taylor series have stopped shrinking, so its sum is not to be trusted."""
