"""What the package raises when it cannot give a true answer. Bad arguments raise ValueError."""


class _Explained(Exception):
    """The message is the `cause`, followed by any `advice` on what to try."""

    def __init__(self, cause: object = "", advice: object = "") -> None:
        super().__init__(f"{cause}. {advice}" if advice else cause)
        self.cause, self.advice = str(cause), str(advice)


class PhaseReductionError(_Explained, RuntimeError):
    """A computation has no true answer: it is refused."""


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


class RecordingError(PhaseReductionError, ValueError):
    """A recorded signal cannot give Q. The advice says what to change in the experiment."""


class FitWarning(_Explained, UserWarning):
    """An estimate can be made from these samples, but is unlikely to be right."""


class ModelWarning(_Explained, UserWarning):
    """A model can be built, but may not be what was meant."""


class SeriesWarning(_Explained, UserWarning):
    """The terms of a Taylor series have stopped shrinking, so its sum is not to be trusted."""
