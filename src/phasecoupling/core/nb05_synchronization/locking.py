"""Arnold tongues: the frequencies nu at which an oscillator is phase-locked n:m, so that::

    n phi - m psi stays bounded,    Omega / nu = m / n.

The borders of a phase model come from its circle map (phase_model.py), and those of the full
equations from the continuation of periodic orbits (tongues.py).
"""

from __future__ import annotations

from dataclasses import dataclass

from .. import checks
from ..errors import NoTongueError
from ..functions.series import PairSeries, Series
from .phase_model import phase_model_borders
from .rotation import AnyModel, refuse_if_quenched, require_model
from .tongues import MIN_RELATIVE_WIDTH, SADDLE_NODE, stable_ranges


@dataclass(frozen=True)
class LockingRange:
    """An interval ``low < nu < high`` in which a stable n:m orbit exists, and how it ends.

    `locking_ranges` returns a list of these.

    Attributes
    ----------
    low : float
        The angular frequency at the lower end.
    high : float
        The angular frequency at the upper end.
    ends : tuple of str
        What happens to the orbit at `low`, and at `high`. Each is one of the names below.

    Notes
    -----
    ``"saddle-node"``
        The orbit meets an unstable one, and both vanish. A phase model has no other kind of end.
    ``"period doubling"``
        A Floquet multiplier leaves the unit circle at -1. The rotation number may stay ``m / n``
        for a while beyond.
    ``"Neimark-Sacker"``
        A complex pair of multipliers leaves the unit circle. Here too the rotation number may stay.
    ``"symmetry breaking"``
        A multiplier passes +1, and the orbit goes on, unstable.
    ``"change of turns"``
        The orbit stays stable, but with another m. If a spike shrinks gradually, the place of
        this end depends on the centre round which the turns are counted.
    ``"amplitude death"``
        The orbit shrinks to a state of rest, or to the passive ripple of a quenched oscillation
        (see `frequency_ratio`). In the second case it goes on, but is less than half as large as
        the free cycle.
    ``"jump"``
        The orbit is lost too abruptly to tell how, as can happen in piecewise smooth equations.
    ``"open"``
        The orbit goes on beyond a factor of 16 from the resonance, where the search stops.

    Examples
    --------
    >>> (tongue,) = pc.locking_ranges(pc.StuartLandau(), eps=0.5)
    >>> print(f"{tongue.low:.4f} to {tongue.high:.4f}")
    0.7325 to 1.2490
    >>> tongue.ends
    ('saddle-node', 'saddle-node')
    """

    low: float
    high: float
    ends: tuple[str, str]


def locking_ranges(model: AnyModel, eps: float, n: int = 1, m: int = 1) -> list[LockingRange]:
    """All ranges of nu in which a stable n:m orbit exists, with the bifurcation at each end.

    An n:m orbit closes after `n` periods of the force, in which the oscillator makes `m` turns. Its
    rotation number is ``m / n``, and its resonance is at ``nu = omega * n / m``. Under a weak force
    there is one range, a cut through the Arnold tongue. A strong force can split that range, and
    open separate windows far from it.

    Parameters
    ----------
    model : StuartLandau, Oscillator, Pair or Series
        For a pair, nu is the angular frequency of the uncoupled second oscillator. A series, of an
        oscillator or of a whole pair, is taken as a phase model, and has one range at most. A
        Taylor series is rebuilt at each nu, and a fitted one stays as fitted.
    eps : float
        The strength of the force or of the coupling, zero or more.
    n, m : int, default 1
        The periods of the force and the turns of the oscillator, each from 1 to 32. They are
        reduced to lowest terms, so 2:2 does not find the doubled orbit beyond a period doubling.

    Returns
    -------
    list of LockingRange
        The ranges, by increasing nu. Those narrower than ``1e-9 * nu`` are left out. The list is
        empty if no stable orbit is found, as for ``eps = 0``. The passive ripple of a quenched
        oscillation (see `frequency_ratio`) is not locking, and belongs to no range.

    Raises
    ------
    NoTongueError
        If the stable orbits cannot all be followed to their ends, or if a phase model has no
        border within a factor of 8 of the resonance.
    NoTorusError
        If a series diverges, or if in the phase model of a pair the second phase nearly stops.
    ResolutionError
        If a simulation is periodic, but shooting cannot find its orbit.
    ValueError
        If an argument is invalid, or the time scales lie too far apart for a simulation.

    Warns
    -----
    SeriesWarning
        If the terms of a Taylor series have stopped shrinking at a border.

    See Also
    --------
    locking_interval : The two borders of an ordinary tongue.
    frequency_ratio : The rotation number at any nu.

    Notes
    -----
    Orbits of the full equations are found by shooting, and followed in nu by pseudo-arclength
    continuation. Their Floquet multipliers tell where they are stable. Simulations beyond each end
    then look for further stable orbits, and each that they find is followed too.

    Unless the force is weak, simulations also try 49 frequencies within a factor of 3 of the
    resonance, or 289 where period doublings make narrow windows likely. A window between those
    frequencies may be missing, if no branch of orbits leads to it.

    The borders of a phase model are the nu at which the least, and the greatest, advance of its
    stroboscopic (Poincare) map over `n` periods equals ``2 * pi * m``.

    Examples
    --------
    >>> for one in pc.locking_ranges(pc.StuartLandau(), eps=0.5, n=1, m=3):
    ...     print(f"{one.low:.4f} to {one.high:.4f}", one.ends)
    0.3083 to 0.3160 ('saddle-node', 'saddle-node')
    """
    return _find_ranges(model, eps, n, m, search_far=True)


def locking_interval(model: AnyModel, eps: float, n: int = 1, m: int = 1) -> tuple[float, float]:
    """The two borders in nu of the n:m Arnold tongue, at one strength of the force.

    Between them the oscillator is phase-locked: ``n * phi - m * psi`` stays bounded, and the
    rotation number is ``m / n``. This is the range of `locking_ranges` at the resonance
    ``nu = omega * n / m``, provided that it is in one piece and ends in two saddle-node
    bifurcations. Separate windows far from it are not sought.

    Parameters
    ----------
    model : StuartLandau, Oscillator, Pair or Series
        For a pair, nu is the angular frequency of the uncoupled second oscillator. A series, of an
        oscillator or of a whole pair, is taken as a phase model. A Taylor series is rebuilt at
        each nu, and a fitted one stays as fitted.
    eps : float
        The strength of the force or of the coupling. At zero there is no tongue.
    n, m : int, default 1
        The oscillator makes `m` turns in `n` periods of the force. Each is from 1 to 32, and they
        are reduced to lowest terms.

    Returns
    -------
    low, high : float
        The angular frequencies at the lower and at the upper border.

    Raises
    ------
    NoTongueError
        If there is no such tongue, or if it is narrower than ``1e-9 * nu``, is in several pieces,
        or does not end in saddle-nodes.
    NoTorusError
        If there is no tongue because the oscillation dies away or is quenched (amplitude death), if
        a series diverges, or if in the phase model of a pair the second phase nearly stops.
    ResolutionError
        If a simulation is periodic, but shooting cannot find its orbit.
    ValueError
        If an argument is invalid, or the time scales lie too far apart for a simulation.

    Warns
    -----
    SeriesWarning
        If the terms of a Taylor series have stopped shrinking at a border.

    See Also
    --------
    locking_ranges : Every range, with the kind of each end. It describes the method.
    sweep : Repeats a call for many `eps`, which draws the whole tongue.

    Examples
    --------
    The 1:3 tongue of the full equations, and that of the first-order phase model:

    >>> osc = pc.StuartLandau()
    >>> low, high = pc.locking_interval(osc, eps=0.7, n=1, m=3)
    >>> print(f"{low:.3f} to {high:.3f}")
    0.272 to 0.301
    >>> first_order = pc.taylor_series(osc, nu=0.3, order=1)
    >>> low, high = pc.locking_interval(first_order, eps=0.7, n=1, m=3)
    >>> print(f"{low:.3f} to {high:.3f}")
    0.273 to 0.293
    """
    ranges = _find_ranges(model, eps, n, m, search_far=False)
    tongue = f"{n}:{m} tongue at eps = {eps:g}"
    if eps == 0:
        raise NoTongueError("without a force (eps = 0) there is no tongue")
    if not ranges:
        if not isinstance(model, Series | PairSeries):
            refuse_if_quenched(model.system, eps, model.omega * n / m)
        raise NoTongueError(
            f"found no {tongue}: no stable orbit lasts over a range wider than "
            f"{MIN_RELATIVE_WIDTH:g} nu",
            "Look at frequency_ratio. Try another eps, or a series of higher order",
        )

    found = ", and for ".join(f"nu from {one.low:.8g} to {one.high:.8g}" for one in ranges)
    advice = "locking_ranges gives every range, with the kind of each end"
    if len(ranges) > 1:
        raise NoTongueError(
            f"the {tongue} is not one interval: stable orbits exist for {found}", advice
        )
    (only,) = ranges
    for nu, kind in zip((only.low, only.high), only.ends, strict=True):
        if kind != SADDLE_NODE:
            raise NoTongueError(
                f"the {tongue} has no border that phase reduction describes: the locked orbits end "
                f"without a saddle-node near nu = {nu:.6g} ({kind})",
                f"Stable orbits were found for {found}. {advice}",
            )
    return only.low, only.high


def _find_ranges(
    model: AnyModel, eps: float, n: int, m: int, search_far: bool
) -> list[LockingRange]:
    """Check the arguments, and use the method that suits the model."""
    model = require_model(model)
    eps = checks.non_negative("eps", eps)
    n, m = checks.resonance(n, m)
    if eps == 0:
        return []

    if isinstance(model, Series | PairSeries):
        low_nu, high_nu = phase_model_borders(model, eps, n, m)
        ranges = [LockingRange(low_nu, high_nu, (SADDLE_NODE, SADDLE_NODE))]
    else:
        ranges = [
            LockingRange(low.orbit.nu, high.orbit.nu, (low.kind, high.kind))
            for low, high in stable_ranges(model.system, eps, n, m, search_far)
        ]
    return [one for one in ranges if one.high - one.low >= MIN_RELATIVE_WIDTH * one.high]
