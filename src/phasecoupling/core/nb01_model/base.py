"""What every oscillator offers its user: the ingredients of phase reduction.

A model is a limit-cycle oscillator under a periodic force::

    X' = F(X) + eps G(X, psi),   psi = nu t

Its asymptotic phase phi(X) is defined so that phi' = omega without the force. With the force, the
chain rule gives phi' = omega + eps grad phi(X) . G(X, psi). On the limit cycle the gradient is the
phase response curve, and the last term is eps Q_1(phi, psi).

What a model offers the package's own analysis is in system.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..functions.coupling import CouplingFunction
from .system import System


class Model(ABC):
    """A forced oscillator ``X' = F(X) + eps G(X, psi)``: a `StuartLandau` or an `Oscillator`.

    Arrays of states are indexed ``[variable, ...]``.

    Attributes
    ----------
    variables : tuple of str
        The names of the variables, in the order in which a state holds them.
    default_samples : int
        The number of samples that `simulate` takes unless it is given another.
    """

    variables: tuple[str, ...]
    default_samples: int

    @property
    @abstractmethod
    def omega(self) -> float:
        """The natural angular frequency: that of the limit cycle without force."""

    @property
    @abstractmethod
    def floquet_exponents(self) -> Array:
        """The real parts of the Floquet exponents across the cycle, the slowest first."""

    @property
    @abstractmethod
    def first_order(self) -> CouplingFunction:
        """The first-order coupling function ``Q_1 = prc(phi) . G(cycle(phi), psi)``."""

    @abstractmethod
    def cycle(self, phi: ArrayLike) -> Array:
        """The state on the limit cycle at a given phase.

        For a `StuartLandau` it is ``R0 (cos(phi), sin(phi))``.

        Parameters
        ----------
        phi : float or array_like
            The phases, in radians.

        Returns
        -------
        ndarray
            The states, indexed ``[variable, ...]``. The later axes are those of `phi`.

        Raises
        ------
        ValueError
            If a phase is not a finite real number.

        Examples
        --------
        >>> print(pc.StuartLandau(mu=4).cycle(0))
        [2. 0.]

        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, start={"x": 2, "y": 0})
        >>> x, y = osc.cycle(0)  # where x is largest
        >>> print(f"{x:.4f}")
        2.0086
        """

    @abstractmethod
    def phase(self, state: ArrayLike) -> Array:
        """The asymptotic phase of a state.

        Without force, the state converges to the motion on the cycle that starts at this phase.
        The curves of equal phase are the isochrons. For a `StuartLandau` it is
        ``theta - alpha ln(R / R0)``. An `Oscillator` integrates the state until it is near the
        cycle, and subtracts omega times the time that this took.

        Parameters
        ----------
        state : array_like
            One state, with a value for each of the `variables`, or many, indexed
            ``[variable, ...]``.

        Returns
        -------
        float or ndarray
            The phase of each state, in [0, 2 pi).

        Raises
        ------
        ValueError
            If `state` has the wrong shape, is not finite, or is the origin of a `StuartLandau`.
        NoTorusError
            If a state of an `Oscillator` does not return to the limit cycle, and so has no phase.

        Examples
        --------
        >>> osc = pc.StuartLandau(eta=2, alpha=1)
        >>> print(f"{osc.phase([0.5, 0]):.3f}")  # ln 2, although the polar angle is zero
        0.693

        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, start={"x": 2, "y": 0})
        >>> print(f"{osc.phase(osc.cycle(1.5)):.4f}")
        1.5000
        """

    @abstractmethod
    def phase_gradient(self, state: ArrayLike) -> Array:
        """The gradient of the asymptotic phase, at any state in the basin of the cycle.

        It extends the phase response curve to states off the cycle. An `Oscillator` gets it from
        the variational equations, and not from finite differences. For a `StuartLandau`::

            grad phi = (-y - alpha x, x - alpha y) / (x^2 + y^2)

        Parameters
        ----------
        state : array_like
            One state, with a value for each of the `variables`, or many, indexed
            ``[variable, ...]``.

        Returns
        -------
        ndarray
            The derivative of the phase with respect to each variable, with the shape of `state`.

        Raises
        ------
        ValueError
            If `state` has the wrong shape, is not finite, or is the origin of a `StuartLandau`.
        NoTorusError
            If a state of an `Oscillator` does not return to the limit cycle, and so has no phase.

        Examples
        --------
        >>> print(pc.StuartLandau().phase_gradient([1, 1]))
        [-0.5  0.5]

        The phase advances at the rate omega also off the cycle:

        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, start={"x": 2, "y": 0})
        >>> velocity = [0, -1]  # at x = 1, y = 0
        >>> print(f"{osc.phase_gradient([1, 0]) @ velocity:.4f} {osc.omega:.4f}")
        0.9430 0.9430
        """

    @property
    @abstractmethod
    def system(self) -> System:
        """The model as the package's own analysis sees it.

        :meta private:
        """

    @property
    @abstractmethod
    def limit_cycle(self) -> Any:
        """The numerical solution for the limit cycle, which a `Pair` needs.

        :meta private:
        """

    @property
    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """The arguments that build this model again, as plain data.

        :meta private:
        """

    @property
    def period(self) -> float:
        """The period of the limit cycle without force, ``2 pi / omega``."""
        return 2 * np.pi / self.omega

    @property
    def eps_scale(self) -> float:
        """The strength eps at which the force counts as strong for this oscillator.

        Every model has its own units, so eps means little until it is compared with this scale.
        At this strength the largest first-order change of the frequency equals the natural
        frequency, or the slowest rate of attraction to the cycle, whichever is less::

            eps_scale = min(omega, -floquet_exponents[0]) / max abs(Q_1)

        If Q_1 vanishes, the denominator is taken as 1. A quarter of the scale is a good first
        choice of eps. Choose much less for a cycle with several loops that pass near each other.

        Raises
        ------
        ValueError
            If the model is an `Oscillator` without a force.

        Examples
        --------
        >>> print(f"{pc.StuartLandau(mu=0.25).eps_scale:.2f}")
        0.25
        """
        return self.system.eps_scale

    def prc(self, phi: ArrayLike) -> Array:
        """The phase response curve (PRC) of each variable.

        It is the gradient of the asymptotic phase on the limit cycle,
        ``Z(phi) = phase_gradient(cycle(phi))``. A small kick dX at the phase phi shifts the phase
        by ``Z(phi) . dX``. An `Oscillator` finds it by the adjoint method, as the periodic solution
        of ``Z' = -J^T Z`` with ``Z . F = omega``, where J is the Jacobian of F on the cycle.

        Parameters
        ----------
        phi : float or array_like
            The phases, in radians.

        Returns
        -------
        ndarray
            Z in radians per unit of each variable, indexed ``[variable, ...]``. The later axes
            are those of `phi`.

        Raises
        ------
        ValueError
            If a phase is not a finite real number.

        Examples
        --------
        >>> z_x, z_y = pc.StuartLandau().prc(np.pi / 6)  # -sin(phi) and cos(phi)
        >>> print(f"{z_x:.3f} {z_y:.3f}")
        -0.500 0.866

        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, start={"x": 2, "y": 0})
        >>> x, y = osc.cycle(1.0)
        >>> velocity = [y, (1 - x**2) * y - x]
        >>> print(f"{osc.prc(1.0) @ velocity:.4f} {osc.omega:.4f}")
        0.9430 0.9430
        """
        return self.phase_gradient(self.cycle(phi))

    def trajectory(
        self, eps: float, nu: float, times: ArrayLike, start: ArrayLike | None = None
    ) -> Array:
        """Integrate the forced equations, and return the states at the given times.

        The phase of the force is ``psi = nu t``, and no transient is dropped. The integrator is
        the Dormand-Prince method of order 8, with a tolerance of 1e-13.

        Parameters
        ----------
        eps : float
            The strength of the force, zero or more.
        nu : float
            The angular frequency of the force, zero or more.
        times : array_like
            One or more times, in increasing order and none below zero.
        start : array_like, optional
            The state at t = 0, with one value for each of the `variables`. By default it is
            ``cycle(0)``.

        Returns
        -------
        ndarray
            The states, indexed ``[variable, time]``.

        Raises
        ------
        ValueError
            If an argument is invalid, if the model is an `Oscillator` without a force, or if the
            last time multiplied by the fastest rate of the problem exceeds 2e9.
        ResolutionError
            If that limit is exceeded because the oscillator is stiff.
        BlowUpError
            If the trajectory leaves for infinity, or for where the equations are undefined.

        See Also
        --------
        simulate : Samples of the phase and its velocity, after the transient.

        Examples
        --------
        Without force, a state relaxes to the limit cycle, which here has radius 1.

        >>> x, y = pc.StuartLandau().trajectory(0, 0.3, times=[0, 1, 10], start=[0.5, 0])
        >>> print(np.hypot(x, y).round(3))
        [0.5   0.843 1.   ]
        """
        return self.system.trajectory(self.variables, eps, nu, times, start)


class PairModel(ABC):
    """What the analysis knows of two coupled oscillators. The toolkit's `Pair` implements it.

    With this class the core of the package can recognise a pair without importing the toolkit.
    """

    first: Model
    second: Model
    system: System
    default_samples: int

    @property
    @abstractmethod
    def omega(self) -> float:
        """The natural angular frequency of the first oscillator."""


def require_full_system(value: Any) -> Model | PairModel:
    """The value, if it is an oscillator or a pair, and otherwise a ValueError."""
    if not isinstance(value, Model | PairModel):
        raise ValueError(f"expected a StuartLandau, an Oscillator or a Pair, not {value!r:.60}")
    return value


def require_oscillator(value: Any) -> Model:
    """The value, if it is a single oscillator, and otherwise a ValueError."""
    if not isinstance(value, Model):
        raise ValueError(f"expected a StuartLandau or an Oscillator, not {value!r:.60}")
    return value
