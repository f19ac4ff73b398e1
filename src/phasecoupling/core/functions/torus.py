"""The invariant torus X(phi, psi) of a forced oscillator, as `solve_torus` returns it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from .coupling import CouplingFunction


@dataclass(frozen=True, eq=False, repr=False)
class Torus:
    """An invariant torus, and the coupling function Q that governs the phase on it.

    `solve_torus` returns it, and `save` can keep it. A trajectory on the torus is
    ``state(phi, psi)``, where::

        phi' = omega + Q(phi, psi),    psi' = nu.

    A `Pair` has one `Torus` for each oscillator. That of the second holds the Q of
    ``psi' = nu + Q(phi, psi)``.

    Attributes
    ----------
    full : CouplingFunction
        Q, in radians per unit of time.
    nonlinear : CouplingFunction
        ``Q - eps Q_1``, the part of Q beyond first order in eps.
    residual : float
        The largest error of the invariance equation, on a grid finer than the one on which it was
        solved. For a `StuartLandau` that is the equation of `log_radius`. Otherwise each variable
        is measured in units of its own size.
    log_radius : CouplingFunction or None
        The shape of the torus of a `StuartLandau`, ``u = ln(R / R0)``, where R0 is the radius of
        the limit cycle. It is None for other models.
    oscillator : StuartLandau, Oscillator or Pair
        The model.
    eps : float or None
        The strength of the force or the coupling. `solve_torus` always sets this field and the
        next two.
    nu : float or None
        The angular frequency of the force, or the natural frequency of the second oscillator.
    error : float or None
        An estimate of the norm (the root mean square) of the absolute error of `full` and of
        `nonlinear`. For a `StuartLandau` it equals `residual`.
    deviation : tuple of CouplingFunction
        The shape of the torus of other models: for each variable, the state less that of the
        limit cycle at the same phase. It is empty for a `StuartLandau`.
    side : int
        Which oscillator of a `Pair` is described: 0 for the first, and 1 for the second. It is 0
        for a forced oscillator.

    See Also
    --------
    solve_torus : Computes a torus.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> torus = pc.solve_torus(osc, eps=0.55, nu=0.3)
    >>> print(f"{torus.nonlinear.mode(0, 0).real:.5f}")  # the mean of Q - eps Q_1
    0.02716
    >>> (torus.full - 0.55 * osc.first_order - torus.nonlinear).norm() < 1e-14
    True
    """

    full: CouplingFunction
    nonlinear: CouplingFunction
    residual: float
    log_radius: CouplingFunction | None
    oscillator: Any
    eps: float | None = None
    nu: float | None = None
    error: float | None = None
    deviation: tuple[CouplingFunction, ...] = field(default=(), repr=False)
    side: int = 0

    def __repr__(self) -> str:
        parts = []
        if self.eps is not None:
            parts.append(f"eps={self.eps:g}")
        if self.nu is not None:
            parts.append(f"nu={self.nu:g}")
        parts.append(f"norm={self.full.norm():.4g}")
        if self.error is not None:
            parts.append(f"error={self.error:.1e}")
        return f"Torus({', '.join(parts)})"

    def state(self, phi: ArrayLike, psi: ArrayLike) -> Array:
        """Return the point of the torus at these phases.

        For a `StuartLandau` it is ``x + i y = R0 exp(u + i (phi + alpha u))``, where u is
        `log_radius`. For other models it is the point of the limit cycle plus `deviation`.

        Parameters
        ----------
        phi : float or array_like
            The asymptotic phase of the oscillator, or of the first of a `Pair`, in radians.
        psi : float or array_like
            The phase of the force, or of the second oscillator, in radians. It is broadcast
            against `phi`.

        Returns
        -------
        ndarray
            The state, indexed ``[variable, ...]``. For a `Pair` it holds only the variables of the
            oscillator that this torus describes.

        Raises
        ------
        ValueError
            If a phase is not finite, or the two cannot be broadcast.

        Examples
        --------
        The point lies on the isochron of `phi`:

        >>> osc = pc.StuartLandau(alpha=0.5)
        >>> torus = pc.solve_torus(osc, eps=0.1, nu=0.3)
        >>> point = torus.state(phi=1.0, psi=2.0)
        >>> print(f"{osc.phase(point):.6f}")
        1.000000
        """
        model = self.oscillator
        if self.log_radius is not None:
            u = self.log_radius(phi, psi)
            polar_angle = np.asarray(phi) + model.alpha * u
            return np.exp(u) * model.cycle(polar_angle)

        is_pair = len(model.system.sides) == 2
        if is_pair:
            model = model.first if self.side == 0 else model.second
        own_phase = phi if self.side == 0 else psi
        deviation = np.array([function(phi, psi) for function in self.deviation])
        on_cycle = model.cycle(np.broadcast_to(own_phase, deviation.shape[1:]))
        return on_cycle + deviation
