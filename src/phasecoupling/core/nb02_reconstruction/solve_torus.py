"""The whole of Q at finite eps, from the invariance equation of the torus.

A surface X(phi, psi) is invariant under the flow X' = F(X) + eps G(X, psi) if::

    (omega + Q) dX/dphi + nu dX/dpsi = F(X) + eps G(X, psi).

Each model brings its own solver: see nb01_model/stuart_landau_torus.py and toolkit/exact/.
"""

from __future__ import annotations

from typing import overload

from .. import checks
from ..checks import MAX_TORUS_TOLERANCE
from ..functions.both import Both
from ..functions.torus import Torus
from ..nb01_model.base import Model, PairModel, require_full_system

# The smallest tolerance. It is some fifty rounding errors, so a smaller one could rarely be met.
_MIN_TOLERANCE = 1e-14


@overload
def solve_torus(osc: Model, eps: float, nu: float, *, tolerance: float | None = ...) -> Torus: ...
@overload
def solve_torus(
    osc: PairModel, eps: float, nu: float, *, tolerance: float | None = ...
) -> Both[Torus]: ...
def solve_torus(
    osc: Model | PairModel, eps: float, nu: float, *, tolerance: float | None = None
) -> Torus | Both[Torus]:
    """Compute the coupling function Q at finite eps from the invariant torus, without simulation.

    A periodic force turns the limit cycle into an invariant torus X(phi, psi), on which the
    asymptotic phase obeys ``phi' = omega + Q(phi, psi)``. For the equations
    ``X' = F(X) + eps G(X, psi)``, the torus and Q solve::

        (omega + Q) dX/dphi + nu dX/dpsi = F(X) + eps G(X, psi),    Q = eps grad(phi) . G.

    This is solved by Newton's method with GMRES, continued in eps from the limit cycle, on a grid
    that is refined as needed. No trajectory has to cover the torus, so it works inside the Arnold
    tongues too, where `reconstruct` cannot.

    Parameters
    ----------
    osc : StuartLandau, Oscillator or Pair
        The model.
    eps : float
        The strength of the force or the coupling, zero or more. ``osc.eps_scale`` tells what is
        strong for this model.
    nu : float
        The angular frequency of the force, in radians per unit of time. It may be zero. For a
        `Pair` it is the natural frequency of the second oscillator, and must be positive.
    tolerance : float, optional
        The error to be reached, relative to the force, between 1e-14 and 1e-3. The default for a
        `StuartLandau` is 1e-11. For other models it is 1e-9, or as near to that as a few seconds
        of further work allow, but no worse than 1e-4. The result's `error` tells what was reached.

    Returns
    -------
    Torus or Both
        The torus, with Q as ``.full`` and ``Q - eps Q_1`` as ``.nonlinear``. A `Pair` gives a
        `Torus` for each oscillator, as ``.first`` and ``.second``. In both, phi is the phase of
        the first oscillator and psi that of the second.

    Raises
    ------
    ValueError
        If an argument is out of range.
    NoTorusError
        If no torus is found that is smooth enough for the tolerance, or the motion dies away. A
        torus that is not found may have broken up, or may only be too hard to find.
    ResolutionError
        If the model is too stiff, too sharp in both phases, or has too many variables for the
        grid. A pair of spiking neurons is such a model.
    UnsupportedModelError
        If the equations or the coupling are only piecewise smooth in the variables along the cycle.

    See Also
    --------
    taylor_series : The terms of Q in powers of eps.
    reconstruct : Q from a simulation, as in the paper.

    Notes
    -----
    A force with corners or jumps in psi is resolved to 128 harmonics of psi, whatever the
    tolerance. The torus of two sharp cycles needs a large grid. In both cases, read its `error`.

    Examples
    --------
    >>> torus = pc.solve_torus(pc.StuartLandau(), eps=0.55, nu=0.3)
    >>> print(f"{torus.nonlinear.norm():.6f}")
    0.069177
    >>> torus.error < 1e-10
    True
    """
    osc = require_full_system(osc)
    eps = checks.non_negative("eps", eps)
    nu = osc.system.checked_nu(nu)
    if tolerance is not None:
        _check_tolerance(tolerance)
    tori = osc.system.tori(osc, eps, nu, tolerance)
    if isinstance(osc, PairModel):
        return Both(*tori)
    return tori[0]


def _check_tolerance(tolerance: float) -> None:
    if not _MIN_TOLERANCE <= checks.real("tolerance", tolerance) <= MAX_TORUS_TOLERANCE:
        raise ValueError(
            f"tolerance must lie between {_MIN_TOLERANCE:g} and {MAX_TORUS_TOLERANCE:g}, "
            f"not {tolerance:g}"
        )
