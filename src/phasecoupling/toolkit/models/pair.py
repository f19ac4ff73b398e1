"""Two coupled limit-cycle oscillators.

    X1' = F1(X1) + eps G1(X1, X2)
    X2' = (nu / omega2) F2(X2) + eps G2(X1, X2)

Phase reduction treats the second oscillator as it treats a periodic force, except that its phase
psi is perturbed too. So there are two coupling functions, and the numerics are those of
equation_system.py with two sides.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.errors import UnsupportedModelError, no_model_warnings
from ...core.functions.angles import angles
from ...core.functions.both import Both
from ...core.functions.coupling import CouplingFunction
from ...core.kernels.flow import Flow
from ...core.nb01_model.base import Model, PairModel, require_oscillator
from ..cycles.limit_cycle import LimitCycle
from ..formulas.jets import Jet
from .equation_system import EquationSystem, evaluate_at
from .periodicity import require_valid_coupling


class Pair(PairModel):
    """Two coupled oscillators, which may be alike or not.

    With F1 and F2 the unforced equations of the two, the model is::

        X1' = F1(X1) + eps G1(X1, X2)
        X2' = (nu / omega2) F2(X2) + eps G2(X1, X2)

    The factor ``nu / omega2`` gives the second oscillator the natural frequency nu, so
    ``nu = second.omega`` leaves it as it is. Like eps, nu is given to each function that needs it.
    The phase of the first is phi and that of the second is psi, in both coupling functions::

        phi' = omega + Q_first(phi, psi)
        psi' = nu + Q_second(phi, psi)

    `simulate`, `reconstruct`, `taylor_series`, `solve_torus` and the functions for synchronization
    accept a pair. A result for each oscillator comes as ``.first`` and ``.second``.

    Parameters
    ----------
    first, second : StuartLandau or Oscillator
        The two oscillators. Any force that they have is ignored.
    coupling : mapping of str to str or float
        The formulas of G1 and G2, without the factor eps, for the variables that are coupled. Each
        variable is named with the suffix 1 or 2, as in ``{"x1": "x2 - x1"}``. The formulas are
        written as for an `Oscillator`, but may not use ``psi``.
    parameters : mapping of str to str or float, optional
        Named constants for the coupling. Those of the two oscillators are not visible to it.
    definitions : mapping of str to str or float, optional
        Further formulas for the coupling, with keys such as ``"gap"`` or ``"synapse(v)"``.

    Attributes
    ----------
    first, second : StuartLandau or Oscillator
        The two oscillators.
    variables : tuple of str
        The variables of the first and then of the second, with their suffixes. Arrays of states
        are indexed ``[variable, ...]``.
    default_samples : int
        The number of samples that `simulate` takes by default, 4e4.
    arguments : dict
        The coupling, parameters and definitions as plain data, for the package's own use.
    system : System
        The pair as the package's own analysis sees it.

    Raises
    ------
    ValueError
        If `first` or `second` is no oscillator, if a formula cannot be read, or if the coupling is
        zero, is undefined on part of the two cycles, or lacks period 2 pi in an angle.

    Warns
    -----
    ModelWarning
        If no formula uses a parameter.

    Examples
    --------
    Two Stuart-Landau oscillators with diffusive coupling:

    >>> osc = pc.StuartLandau()
    >>> pair = pc.Pair(osc, osc, {"x1": "x2 - x1", "x2": "k*(x1 - x2)"}, parameters={"k": 0.5})
    >>> pair.variables
    ('x1', 'y1', 'x2', 'y2')
    >>> q1 = pair.first_order
    >>> print(f"{q1.second.norm() / q1.first.norm():.3f}")
    0.500
    """

    # Each sample needs two numerical phases, so there are fewer than for most single oscillators.
    default_samples = 40_000

    def __init__(
        self,
        first: Model,
        second: Model,
        coupling: Mapping[str, str | float],
        parameters: Mapping[str, str | float] | None = None,
        definitions: Mapping[str, str | float] | None = None,
    ) -> None:
        from ..formulas.equations import read_coupling  # SymPy loads only when it is needed

        self.first = require_oscillator(first)
        self.second = require_oscillator(second)
        first_names = [f"{name}1" for name in first.variables]
        second_names = [f"{name}2" for name in second.variables]
        self.variables = (*first_names, *second_names)
        totals = [
            total.with_suffix(suffix)
            for member, suffix in ((first, "1"), (second, "2"))
            for total in getattr(member, "totals", ())
        ]
        parsed = read_coupling(list(self.variables), coupling, parameters, definitions, totals)
        self.arguments = parsed.arguments

        cycles = first.limit_cycle, second.limit_cycle
        system = _PairSystem(cycles, parsed.symbols, parsed.force, parsed.force_switches)
        require_valid_coupling(system, self.variables)
        self.system = system

    def __repr__(self) -> str:
        return f"Pair({self.first!r}, {self.second!r})"

    @property
    def omega(self) -> float:
        """The natural angular frequency of the first oscillator. That of the second is nu."""
        return self.first.omega

    @property
    def eps_scale(self) -> float:
        """The strength eps at which the coupling counts as strong for this pair.

        At this strength the largest value of ``eps abs(Q_1)``, of either oscillator, equals `omega`
        or the slowest rate of attraction to either cycle, whichever is less. The second oscillator
        is taken as given, with ``nu = second.omega``. A fifth of the scale is a good first choice.
        """
        return self.system.eps_scale

    @property
    def first_order(self) -> Both[CouplingFunction]:
        """The first-order coupling functions of both oscillators, as ``.first`` and ``.second``.

        Each is a `CouplingFunction` of (phi, psi). With both oscillators on their cycles::

            first = first.prc(phi) . G1
            second = second.prc(psi) . G2

        Raises
        ------
        ResolutionError
            If a smooth cycle is so sharp that a Fourier series cannot hold Q_1 to a relative error
            of 1e-4.

        See Also
        --------
        taylor_series : The terms of higher order in eps.
        """
        functions = [function for function, _ in self.system.first_orders]
        return Both(*functions)

    def one_way(self) -> Pair:
        """The same pair with unidirectional coupling, from the second oscillator to the first.

        G2 is set to zero, so the second oscillator acts on the first as a periodic force.

        Returns
        -------
        Pair
            A new pair, which keeps only the coupling of the first oscillator's variables.

        Raises
        ------
        UnsupportedModelError
            If the coupling names none of those variables.

        Examples
        --------
        >>> osc = pc.StuartLandau()
        >>> pair = pc.Pair(osc, osc, {"x1": "x2", "x2": "x1"})
        >>> q1 = pair.one_way().first_order
        >>> print(f"{q1.first.norm():.3f} {q1.second.norm():.3f}")
        0.500 0.000
        """
        terms = self.arguments["coupling"]
        coupling = {name: formula for name, formula in terms.items() if name.endswith("1")}
        if not coupling:
            raise UnsupportedModelError(
                "the coupling has no term that acts on the first oscillator, so a unidirectional "
                "coupling to it would be zero"
            )
        arguments = self.arguments | {"coupling": coupling}
        # Parameters that only G2 used are left over, which is no slip of the user's.
        with no_model_warnings():
            return Pair(self.first, self.second, **arguments)

    def trajectory(
        self, eps: float, nu: float, times: ArrayLike, start: ArrayLike | None = None
    ) -> Array:
        """Integrate the coupled equations, and return the states at the given times.

        No transient is dropped. The integrator is the Dormand-Prince method of order 8, with a
        tolerance of 1e-13.

        Parameters
        ----------
        eps : float
            The strength of the coupling, zero or more.
        nu : float
            The natural angular frequency of the second oscillator, above zero.
        times : array_like
            One or more times, in increasing order and none below zero.
        start : array_like, optional
            The state at t = 0, with one value for each of the `variables`. By default both
            oscillators start on their cycles, at phi = psi = 0.

        Returns
        -------
        ndarray
            The states, indexed ``[variable, time]``.

        Raises
        ------
        ValueError
            If an argument is invalid, or if the last time multiplied by the fastest rate of the
            problem exceeds 2e9.
        ResolutionError
            If that limit is exceeded because an oscillator is stiff.
        BlowUpError
            If the trajectory leaves for infinity, or for where the equations are undefined.

        See Also
        --------
        simulate : Samples of both phases and their velocities, after the transient.

        Examples
        --------
        Without coupling, the first oscillator makes half a turn while the second makes a whole one:

        >>> osc = pc.StuartLandau()
        >>> pair = pc.Pair(osc, osc, {"x1": "x2 - x1"})
        >>> x1, y1, x2, y2 = pair.trajectory(eps=0, nu=2, times=[np.pi])
        >>> print(f"{x1[0]:.3f} {x2[0]:.3f}")
        -1.000 1.000
        """
        return self.system.trajectory(self.variables, eps, nu, times, start)


class _PairSystem(EquationSystem):
    """The system of a `Pair`.

    The partner has variables of its own, so the clock s = nu t is only roughly its phase. The
    equations are autonomous: they do not depend on the clock.
    """

    is_pair = True
    has_constant_part = True  # it depends on the motion, so it cannot be ruled out in advance

    @property
    def _second(self) -> LimitCycle:
        return self.cycles[1]

    def checked_nu(self, nu: Any) -> float:
        return checks.positive("nu", nu)

    def partner(self, side: int, columns: int) -> dict[Any, Jet]:
        other_side = 1 - side
        states = self.cycles[other_side].state(angles(columns))
        return self.known(other_side, [{0: row[None]} for row in states])

    def coupling_at(self, states: Array, clock: Array) -> Array:
        values = dict(zip(self.symbols, states, strict=True))
        return evaluate_at(self.coupling, values, states.shape[1:])

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return np.concatenate([self.cycles[0].state(phi), self._second.state(psi)])

    @cached_property
    def _joint_drift(self) -> tuple[Any, ...]:
        """The uncoupled equations of both oscillators, and of the constant `speed_factor`."""
        from ..formulas.codegen import uncoupled_pair_drift

        return uncoupled_pair_drift(self.cycles[0].field.drift, self._second.field.drift)

    @property
    def flow(self) -> Flow:
        """The compiled equations. Their state has a further row, for the `speed_factor`.

        As a variable, that factor can differ between the trajectories of a batch.
        """
        from ..formulas.codegen import compile_field

        field = compile_field(self._joint_drift, (*self.coupling, 0))
        unused_constants = np.zeros(1)  # the parameters are compiled into the field
        return Flow(field, unused_constants, np.append(self.scale, 1.0))

    def speed_factor(self, nu: ArrayLike) -> ArrayLike:
        return np.divide(nu, self._second.omega)

    def advance_in_time(
        self,
        states: Array,
        times: Array,
        eps: float,
        nu: float,
        tolerance: float,
        clock: float = 0.0,
    ) -> Array:
        # Here nu is positive, so the times can be turned into intervals of the clock.
        return self.advance(states, nu * times, eps, nu, tolerance)

    def fastest_rate(self, eps: float, nu: float) -> float:
        speed_factor = nu / self._second.omega
        return max(self.cycles[0].fastest_rate, speed_factor * self._second.fastest_rate)

    def transient_at(self, nu: float) -> float:
        # A second oscillator that is slowed down also relaxes more slowly.
        slowdown = max(1.0, self._second.omega / nu)
        return self.transient * slowdown
