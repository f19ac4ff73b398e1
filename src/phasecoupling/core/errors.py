"""What the package raises when it cannot give a true answer, and its warnings.

Each has a `cause` and an `advice`. A bad argument raises a plain ValueError instead.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Each thread has its own value of this, whereas Python's warning filters are shared by all.
_models_are_quiet = ContextVar("models_are_quiet", default=False)


class _Explained(Exception):
    """An exception whose message is the `cause`, followed by any `advice` on what to try."""

    def __init__(self, cause: object = "", advice: object = "") -> None:
        message = f"{cause}. {advice}" if advice else cause
        super().__init__(message)
        self.cause = str(cause)
        self.advice = str(advice)


class PhaseReductionError(_Explained, RuntimeError):
    """A computation has no true answer, and is refused.

    This is the base class of all the errors of the package, so catching it catches every refusal.
    It is a `RuntimeError`. A bad argument raises a plain `ValueError` instead. The message is the
    cause, followed by the advice. `sweep` sets aside the cases that raise it, and goes on with the
    others. The warnings of the package have the same two attributes.

    Attributes
    ----------
    cause : str
        What was seen.
    advice : str
        What to try instead. It may be empty.

    Examples
    --------
    >>> try:
    ...     pc.locking_interval(pc.StuartLandau(), eps=0)
    ... except pc.PhaseReductionError as error:
    ...     print(type(error).__name__, str(error).startswith(error.cause))
    NoTongueError True
    """


class CoverageError(PhaseReductionError):
    """The samples leave holes in the (phi, psi) torus, so they do not determine Q.

    The run may be too short for the grid, the frequencies may be close to a resonance, or the
    phases may be locked. If the oscillator is seen to be locked, the subclass `LockedError` is
    raised.

    Examples
    --------
    >>> psi = np.linspace(0, 100, 2000)
    >>> try:
    ...     pc.estimate(psi + 1, psi, np.sin(psi))  # the samples lie on one line
    ... except pc.CoverageError as error:
    ...     print("do not cover" in error.cause)
    True
    """


class LockedError(CoverageError):
    """The oscillator is phase-locked, so its trajectory is a closed curve on the torus.

    Inside an Arnold tongue, samples give Q on that curve only. Use a weaker force or another
    frequency. For a model, `solve_torus` and `taylor_series` need no samples. This is a
    `CoverageError`.

    Examples
    --------
    >>> try:
    ...     pc.reconstruct(pc.StuartLandau(), eps=0.5, nu=1.0, samples=10_000)
    ... except pc.LockedError as error:
    ...     print("locked 1:1" in error.cause)
    True
    """


class NoTorusError(PhaseReductionError):
    """Phase reduction breaks down: no smooth invariant torus carries the motion.

    Then phi' is not a function of phi and psi alone. It is raised if

    - no smooth torus is found;
    - a reconstruction leaves too much of phi' unexplained: its sigma exceeds 0.04;
    - a series that is used as a phase model diverges;
    - the oscillation dies away (amplitude death);
    - the turns of a trajectory cannot be counted; or
    - a state has no asymptotic phase.

    Examples
    --------
    >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=8)
    >>> try:
    ...     pc.frequency_ratio(series, eps=5, nu=0.3)
    ... except pc.NoTorusError as error:
    ...     print(error.advice)
    Try a smaller eps or a lower order
    """


class NoLimitCycleError(PhaseReductionError):
    """The unforced motion does not settle on an attracting limit cycle.

    From the given start it goes to a fixed point, blows up, is chaotic, or follows a periodic orbit
    that does not attract. It is also raised if the search runs out of its budget, which the cause
    then says.

    Examples
    --------
    >>> damped = {"x": "y", "y": "-x - y"}
    >>> try:
    ...     pc.Oscillator(damped, force={"y": "cos(psi)"}, start={"x": 1, "y": 0})
    ... except pc.NoLimitCycleError as error:
    ...     print("fixed point" in error.cause)
    True
    """


class NoTongueError(PhaseReductionError):
    """The model has no such locking interval.

    The n:m Arnold tongue does not exist at this eps, is narrower than ``1e-9 nu``, consists of
    several pieces, or does not end in saddle-node bifurcations. In the last two cases,
    `locking_ranges` describes it.

    Examples
    --------
    >>> try:
    ...     pc.locking_interval(pc.StuartLandau(), eps=0)  # nothing locks without a force
    ... except pc.NoTongueError as error:
    ...     print(type(error).__name__)
    NoTongueError
    """


class BlowUpError(PhaseReductionError):
    """A trajectory runs off to infinity, or to where its equations are undefined.

    Examples
    --------
    >>> growth = "(1 - x^2 - y^2)*(4 - x^2 - y^2)"  # radius 1 attracts, and radius 2 repels
    >>> equations = {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}
    >>> osc = pc.Oscillator(equations, force={"x": "cos(psi)"}, start={"x": 1, "y": 0})
    >>> try:
    ...     osc.trajectory(eps=0, nu=1, times=[10], start=[3, 0])
    ... except pc.BlowUpError as error:
    ...     print("blows up" in error.cause)
    True
    """


class ResolutionError(PhaseReductionError):
    """The answer is beyond the numerical resolution that is allowed.

    The equations are too stiff, a function is too sharp, a Taylor term does not converge as the
    mesh is refined, or the stability of an orbit is lost in rounding.

    Examples
    --------
    >>> try:
    ...     pc.locked_states(pc.StuartLandau(), eps=1e-9, nu=1)
    ... except pc.ResolutionError as error:
    ...     print("neither attract nor repel" in error.cause)
    True
    """


class UnsupportedModelError(PhaseReductionError, ValueError):
    """The method does not apply to this kind of model.

    For example, a piecewise smooth vector field has no Taylor terms beyond the first and no smooth
    torus, and a discontinuous one is not accepted at all. This is also a `ValueError`.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> pair = pc.Pair(osc, osc, {"x2": "x1"})
    >>> try:
    ...     pair.one_way()  # this would leave no coupling at all
    ... except pc.UnsupportedModelError as error:
    ...     print(type(error).__name__)
    UnsupportedModelError
    """


class RecordingError(PhaseReductionError, ValueError):
    """A recorded signal cannot give Q. The advice says what to change in the experiment.

    `estimate_from_signal` raises it, for example, if the recording has gaps or too few switch-offs
    of the force, or if the signal has no time to settle. This is also a `ValueError`.

    Examples
    --------
    >>> t = 0.05 * np.arange(5000)
    >>> always_on = np.ones(len(t), bool)
    >>> try:
    ...     pc.estimate_from_signal(np.cos(t), 0.37 * t, always_on, step=0.05)
    ... except pc.RecordingError as error:
    ...     print(error.advice)
    Switch the force off a few hundred times, each time until the oscillator has settled
    """


class FitWarning(_Explained, UserWarning):
    """An estimate can be made from these samples, but it may be mostly error.

    `estimate` gives it if much of the fit is noise, if the fit misses a mode that is clearly there,
    if a phase does not have period 2 pi, or if the values are the derivative of a wrapped phase.
    `estimate_from_signal` gives it if the estimated error exceeds a quarter of the norm of Q, and
    if it has corrected the time at which the force is switched off.

    Examples
    --------
    >>> import warnings
    >>> random = np.random.default_rng(0)
    >>> phi, psi = random.uniform(0, 2 * np.pi, (2, 5000))
    >>> noise = random.normal(size=5000)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     q = pc.estimate(phi, psi, noise, grid=16)
    >>> print(caught[0].category.__name__, "is noise" in caught[0].message.cause)
    FitWarning True
    """


class ModelWarning(_Explained, UserWarning):
    """A model can be built, but it may not be what was meant.

    It is given if no formula uses a parameter, and whenever the equations are put right:

    - an unforced variable whose rate is zero becomes a parameter;
    - a variable that only accumulates, and that nothing depends on, is left out;
    - a jump by less than 1e-3 of the largest rate is taken as continuous.

    Examples
    --------
    >>> import warnings
    >>> osc = pc.StuartLandau()
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     pair = pc.Pair(osc, osc, {"x1": "x2"}, parameters={"unused": 1})
    >>> print(caught[0].category.__name__, "unused" in caught[0].message.cause)
    ModelWarning True
    """


class SeriesWarning(_Explained, UserWarning):
    """The terms of a Taylor series have stopped shrinking, so its sum is not to be trusted.

    It is given when a series is summed, or used as a phase model, at an eps for which
    `Series.trusted` is false. That eps is probably beyond the radius of convergence.

    Examples
    --------
    >>> import warnings
    >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=12)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     q = series(2.0)
    >>> print(caught[0].category.__name__, caught[0].message.advice, sep=": ")
    SeriesWarning: Use a smaller eps or a lower order
    """


def warn_about_model(cause: str, advice: str, stacklevel: int) -> None:
    """Give a `ModelWarning`, unless this thread is within `no_model_warnings`."""
    if not _models_are_quiet.get():
        warnings.warn(ModelWarning(cause, advice), stacklevel=stacklevel + 1)


@contextmanager
def no_model_warnings() -> Iterator[None]:
    """Build a model without its warnings. Unlike `warnings.catch_warnings`, this is thread-safe."""
    token = _models_are_quiet.set(True)
    try:
        yield
    finally:
        _models_are_quiet.reset(token)
