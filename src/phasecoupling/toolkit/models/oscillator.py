"""Any limit-cycle oscillator under a periodic force, given by its equations.

    X' = F(X) + eps G(X, psi),   psi = nu t

This module is the public face of the numerics in cycles/. There the limit cycle is found by
collocation, and the phase response curve by the adjoint method. The asymptotic phase of any other
state is found by integrating it without force until it is near the cycle.
"""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.functions.coupling import CouplingFunction
from ...core.nb01_model.base import Model
from ..cycles.isochron_curves import trace_isochrons
from ..cycles.limit_cycle import LimitCycle
from ..cycles.search import find_cycle
from ..formulas.vector_field import VectorField
from .equation_system import Resolution
from .forced import ForcedSystem
from .periodicity import require_valid_at_start, require_valid_on_cycle

Formulas = Mapping[Any, Any]  # from names to text, numbers or SymPy expressions

# The default length of a run. The phase of each sample takes an integration back to the cycle, so
# this is a hundredth of the paper's number, which keeps `reconstruct` to seconds for most models.
_DEFAULT_SAMPLES = 100_000

# The same where that integration is slow: if the cycle attracts weakly, or passes a corner.
_DEFAULT_SAMPLES_IF_SLOW = 40_000

# A cycle attracts weakly if its period holds fewer decay times than this. A deviation then keeps
# over 5 % of its size after a period. It sets only the default above.
_MIN_DECAY_TIMES_PER_PERIOD = 3

# The points of the cycle at which, and round which, traced formulas are compared with the function.
# A wrong branch that holds for 2 % of the period is then missed with a chance below 1 %.
_COMPARED_POINTS = 256

# The repr lists the variables if they take at most this many characters, and else counts them.
_MAX_NAMES_LENGTH = 40


class Oscillator(Model):
    """Any limit-cycle oscillator under a periodic force, given by its equations.

    The model is::

        X' = equations(X) + eps force(X, psi),   psi = nu t

    Its limit cycle is found when it is made. The phase phi is zero where the first variable is
    largest on the cycle, or where it passes zero if it is a rotating angle. If the first variable
    is constant or has a flat top, the next takes its place. Of equally high peaks the one is taken
    at which the next variable is larger. The order and the units of the variables matter for
    nothing else, unless a total is conserved, and the start only selects the cycle. The strength
    eps and the frequency nu of the force are given to each function that needs them.

    Parameters
    ----------
    equations : mapping of str to str or float
        The time derivative of each variable without force, as in ``{"x": "y", "y": "-x"}``. A key
        may also be written ``x'`` or ``dx/dt``. There must be 2 to 32 variables, or a single one
        that is an angle.
    force : mapping of str to str or float, optional
        The force on each variable that has one, without the factor eps. It may use the variables
        and ``psi``, in which it must have period 2 pi. By default there is no force, which is
        enough for the cycle, the phases and a `Pair`.
    start : mapping of str to str or float
        A value for every variable, anywhere in the basin of the limit cycle. It is required.
    parameters : mapping of str to str or float, optional
        Up to 256 named constants. Each may be a formula of the others.
    definitions : mapping of str to str or float, optional
        Further formulas, in any order, with keys such as ``"drive"`` or ``"rate(v, half)"``.
        Unlike parameters, they may depend on the variables.
    angles : sequence of str, optional
        The variables that rotate. The equations and the force must have period 2 pi in each.

    Attributes
    ----------
    variables : tuple of str
        The names of the variables, in the order of `equations`. Arrays of states are indexed
        ``[variable, ...]``.
    totals : tuple
        The sums of variables that the equations conserve, each of which prints like
        ``free + bound = 1``. The last variable of each is not among the `variables`.
    default_samples : int
        The number of samples that `simulate` takes by default: 1e5, or 4e4 if the cycle attracts
        weakly or the equations are only piecewise smooth on it.

    Raises
    ------
    ValueError
        If a formula cannot be read, if a name is unknown or a start value missing, if the force is
        zero or is undefined on the cycle, or if something that must be periodic is not.
    NoLimitCycleError
        If the motion from `start` ends in a fixed point, a blow-up, chaos, or an orbit that does
        not attract, or if the force changes a total that the equations conserve.
    ResolutionError
        If the cycle is too stiff or too sharp to be resolved to three digits.
    UnsupportedModelError
        If the equations jump on the cycle.

    Warns
    -----
    ModelWarning
        If no formula uses a parameter, or if the equations had to be put right. An unforced
        variable whose rate is zero becomes a parameter. A variable that only accumulates, and on
        which nothing depends, is left out. A conserved total is held at its start value, which
        removes one of its variables. A jump by less than 1e-3 of the largest rate is taken as a
        corner. There is also a warning, with the error, if the cycle can be resolved only roughly.

    See Also
    --------
    Oscillator.from_function : The same, from a Python function.
    Oscillator.from_file : The same, from a YAML or XPPAUT file.
    StuartLandau : The paper's oscillator, whose phase is known in closed form.
    Pair : Two coupled oscillators.

    Notes
    -----
    Formulas are parsed, and never evaluated as Python. Names are case-sensitive, and ``psi`` is the
    only reserved one. A formula may use::

        operators           + - * / and ^ or **
        constants           pi, and e in e^x
        smooth functions    sin cos tan asin acos atan sinh cosh tanh asinh sqrt
                            exp expm1 log ln log10 log1p
        piecewise smooth    abs min max heav sign floor mod atan2 ifelse

    A SymPy expression may stand in place of any formula, and a symbol in place of any name. Symbols
    are matched by their names, and ``x(t)`` is the variable x.

    If the equations are only piecewise smooth on the cycle, then `solve_torus` and the Taylor terms
    beyond Q_1 are refused. Resets, delays and noise are not supported.

    Examples
    --------
    The van der Pol oscillator, with a harmonic force:

    >>> osc = pc.Oscillator(
    ...     equations={"x": "y", "y": "mu*(1 - x^2)*y - x"},
    ...     force={"y": "cos(psi)"},
    ...     start={"x": 2, "y": 0},
    ...     parameters={"mu": 1},
    ... )
    >>> print(f"{osc.period:.4f}")
    6.6633
    """

    def __init__(
        self,
        equations: Formulas,
        force: Formulas | None = None,
        start: Formulas | None = None,
        parameters: Formulas | None = None,
        definitions: Formulas | None = None,
        angles: Sequence[str] | None = None,
    ) -> None:
        from ..formulas.equations import read_equations  # SymPy loads only when it is needed

        parsed = read_equations(equations, force, start, parameters, definitions, angles)
        self.variables = parsed.variables
        self.totals = parsed.totals
        self._arguments = parsed.arguments
        initial_state = np.array(parsed.start)
        provisional_scale = np.ones(len(initial_state))  # the search measures the true sizes
        field = VectorField(
            parsed.symbols,
            parsed.drift,
            parsed.drift_switches,
            np.array(parsed.angles),
            provisional_scale,
        )

        require_valid_at_start(parsed, field)
        orbit = find_cycle(field, initial_state, self.variables, parsed.accumulators)
        self._cycle = LimitCycle(orbit)
        require_valid_on_cycle(parsed, field, self._cycle)

        self._system = None if force is None else ForcedSystem(self._cycle, parsed)
        attracts_weakly = self._cycle.attraction * self.period < _MIN_DECAY_TIMES_PER_PERIOD
        if attracts_weakly or self._cycle.has_kink:
            self.default_samples = _DEFAULT_SAMPLES_IF_SLOW
        else:
            self.default_samples = _DEFAULT_SAMPLES

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        force: Formulas | None = None,
        parameters: Formulas | None = None,
        **changes: Any,
    ) -> Oscillator:
        """Read an oscillator from a YAML file or an XPPAUT file.

        Parameters
        ----------
        path : str or path-like
            A file that ends in ``.ode`` is read as XPPAUT's, in which letter case does not count.
            Any other is read as YAML, with the arguments of `Oscillator` as its keys. The keys
            ``eps``, ``nu`` and ``order`` are allowed too, and are ignored here.
        force : mapping of str to str or float, optional
            It replaces the whole force of the file. An XPPAUT file has none of its own.
        parameters : mapping of str to str or float, optional
            New values for the parameters that it names. The others stay as in the file.
        **changes
            Any other argument of `Oscillator`. Like `parameters`, `start` and `definitions` change
            only the entries that they name. `angles` and `equations` replace those of the file
            whole, and so does every part that is given together with new `equations`.

        Returns
        -------
        Oscillator
            The model of the file, with the changes.

        Raises
        ------
        ValueError
            If the file cannot be read or holds no model. The errors and warnings of `Oscillator`
            apply as well.

        Examples
        --------
        >>> from pathlib import Path
        >>> lines = ["par mu=1", "x'=y", "y'=mu*(1-x^2)*y-x", "init x=2", "done"]
        >>> _ = Path("vdp.ode").write_text("\\n".join(lines))
        >>> osc = pc.Oscillator.from_file("vdp.ode", force={"y": "cos(psi)"}, parameters={"mu": 2})
        >>> print(f"{osc.period:.3f}")
        7.630
        """
        from ..formulas.files import read_model
        from ..formulas.sympy_input import as_text

        given = {"force": force, "parameters": parameters, **changes}
        changes = {name: as_text(value) for name, value in given.items() if value is not None}
        arguments = read_model(Path(path).expanduser(), changes)
        return cls(**arguments)

    @classmethod
    def from_function(
        cls,
        rhs: Callable[..., Any],
        start: ArrayLike | Mapping[str, float],
        force: Formulas | Callable[..., Any] | None = None,
        args: Sequence[Any] | Array | None = (),
        *,
        tfirst: bool = True,
        angles: Sequence[str | int] | None = None,
    ) -> Oscillator:
        """Make an oscillator from a right-hand side as SciPy's ``solve_ivp`` or ``odeint`` take it.

        A copy of the function is called with symbols in place of numbers, which gives its formulas.
        These are compared with the function itself at about a thousand states and times, on the
        limit cycle and round it, and on both sides of each condition. The result holds only the
        formulas, and `arguments` shows them.

        Parameters
        ----------
        rhs : callable
            ``rhs(t, y, *args)`` returns the time derivative of the state y without force. It must
            not depend on t. For a stimulus that is switched on, pass ``lambda t, y: f(1000, y)``.
        start : array_like, or mapping of str to float
            Any state in the basin of the limit cycle. The keys of a mapping name the variables, in
            the order of y. Otherwise they are called ``y0``, ``y1`` and so on.
        force : mapping of str to str, or callable, optional
            The force without the factor eps. It is a mapping from variables to formulas, as for
            `Oscillator`, or a function ``force(psi, y)`` that returns one entry for each variable.
            Formulas cannot use `args`. The force must have period 2 pi in psi, which is not
            wrapped, so write a pulse in terms of ``psi % (2 * np.pi)``. By default there is none.
        args : tuple, array or None, optional
            Further arguments of `rhs`. By default there are none.
        tfirst : bool, optional
            True by default. If it is False, the call is ``rhs(y, t, *args)``, as for ``odeint``.
        angles : sequence of str or int, optional
            The variables that rotate, by name or by their index in y. By default there are none.

        Returns
        -------
        Oscillator
            The model, with the values that all its constants have at the time of this call.

        Raises
        ------
        UnsupportedModelError
            If the function depends on t, draws random numbers, calls something that cannot be
            written as a formula, or disagrees with the formulas that were found. The message names
            the line where it can. The errors and warnings of `Oscillator` apply as well.

        Warns
        -----
        ModelWarning
            If `rhs` changes y in place on the limit cycle, as a clamp or a reset does.

        Notes
        -----
        The function may use arithmetic, the elementary functions of NumPy and ``math``,
        ``scipy.special.expit``, arrays and matrix products, complex numbers, ``np.where``, ``min``,
        ``max``, and ``if`` on the state. It may call helper functions and methods, and may be
        compiled with numba. Tracing changes none of your functions, modules or objects.

        Examples
        --------
        >>> def van_der_pol(t, state, mu):
        ...     x, y = state
        ...     return [y, mu * (1 - x**2) * y - x]
        >>> osc = pc.Oscillator.from_function(
        ...     van_der_pol, start={"x": 2, "y": 0}, force={"y": "cos(psi)"}, args=(4,)
        ... )
        >>> osc.arguments["equations"]
        {'x': 'y', 'y': '4*(1 - x^2)*y - x'}
        >>> print(f"{osc.period:.4f}")
        10.2035
        """
        from ..tracing.function_model import FunctionModel  # SymPy loads only when it is needed

        model = FunctionModel(rhs, start, force, args, tfirst, angles)
        oscillator = cls(**model.arguments)
        phi = np.linspace(0, 2 * np.pi, _COMPARED_POINTS, endpoint=False)
        model.check_round_cycle(oscillator.variables, oscillator.cycle(phi), oscillator.totals)
        return oscillator

    def __repr__(self) -> str:
        names = ", ".join(self.variables)
        if len(names) > _MAX_NAMES_LENGTH:
            names = f"{len(self.variables)} variables"
        return f"Oscillator({names}; period {self.period:.6g})"

    @property
    def omega(self) -> float:
        """The natural angular frequency: that of the limit cycle without force."""
        return self._cycle.omega

    @property
    def floquet_exponents(self) -> Array:
        """The real parts of the Floquet exponents across the cycle, the slowest first.

        They are negative, and give the rates per unit of time at which deviations from the cycle
        decay. The zero exponent along the cycle is left out, so the array has one entry fewer than
        there are variables. It is empty for a model that consists of one angle.
        """
        return self._cycle.floquet_exponents.copy()

    @property
    def first_order(self) -> CouplingFunction:
        """The first-order coupling function Q_1, as a `CouplingFunction`.

        For a weak force, ``phi' = omega + eps Q_1(phi, psi)``, where::

            Q_1(phi, psi) = prc(phi) . force(cycle(phi), psi)

        Raises
        ------
        ValueError
            If the oscillator has no force.
        ResolutionError
            If a smooth cycle is so sharp that a Fourier series cannot hold Q_1 to a relative error
            of 1e-4.

        See Also
        --------
        Oscillator.resolution : The error of this Fourier series.
        taylor_series : The terms of higher order in eps.
        """
        function, _ = self.system.first_orders[0]
        return function

    @property
    def resolution(self) -> Resolution:
        """The harmonics that `first_order` holds, and its relative error, as a `Resolution`.

        It matters where the force or the equations are only piecewise smooth. Such a force is
        held to 128 harmonics of psi, which typically leaves out 3e-4 of the norm of Q_1 for a
        corner, and 4 % for a jump. The Arnold tongues of the full system do not depend on it.
        The error also covers that of a cycle which could not be resolved, such as a long burst.

        Raises
        ------
        ValueError, ResolutionError
            As for `first_order`.

        Examples
        --------
        >>> pulses = {"y": "heav(cos(psi))"}
        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, pulses, {"x": 2, "y": 0})
        >>> print(f"{osc.resolution.error:.2f}")
        0.04
        """
        function, error = self.system.first_orders[0]
        norm = function.norm() or 1.0  # Q_1 may vanish everywhere
        return Resolution(function.bandwidth, max(error / norm, self._cycle.orbit.error))

    def cycle(self, phi: ArrayLike) -> Array:
        return self._cycle.state(checks.finite_array("phi", phi))

    def prc(self, phi: ArrayLike) -> Array:
        return self._cycle.prc(checks.finite_array("phi", phi))

    def isochrons(self, phi: ArrayLike) -> Array:
        """Trace isochrons, the curves of equal asymptotic phase, for drawing.

        Each curve is followed from the cycle to both sides. Only the first two variables vary
        along it, and any others keep their values on the cycle.

        Parameters
        ----------
        phi : float or array_like
            The phase of each curve, in radians. An array is flattened.

        Returns
        -------
        ndarray
            The states, indexed ``[variable, curve, point]``. The middle point of each curve lies
            on the cycle. A curve ends early where it leaves the basin or bends too sharply, and
            is NaN from there on.

        Raises
        ------
        ValueError
            If a phase is not a finite real number.
        ResolutionError
            If the oscillator is too stiff.

        Examples
        --------
        >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, start={"x": 2, "y": 0})
        >>> x, y = osc.isochrons([1.0, 2.0])
        >>> x.shape
        (2, 49)
        >>> print(f"{osc.phase([x[0, 30], y[0, 30]]):.2f}")
        1.00
        """
        phases = checks.finite_array("phi", phi).ravel()
        return trace_isochrons(self._cycle, phases)

    def phase(self, state: ArrayLike) -> Array:
        states = checks.states(self.variables, state)
        points = states.reshape(len(states), -1)
        phi, _ = self._cycle.phase_and_slope(points)
        return phi.reshape(states.shape[1:])[()]  # the empty index makes a scalar of a 0-d array

    def phase_gradient(self, state: ArrayLike) -> Array:
        states = checks.states(self.variables, state)
        points = states.reshape(len(states), -1)
        n_variables, n_points = points.shape
        scale = self._cycle.field.scale

        # Take one copy of all points for each variable, and differentiate it along that variable.
        # Each direction is as long as the variable's scale, so that all are equally accurate.
        copies = np.tile(points, n_variables)
        directions = np.repeat(np.diag(scale), n_points, axis=1)
        _, slopes = self._cycle.phase_and_slope(copies, directions)
        gradient = slopes.reshape(n_variables, n_points) / scale[:, None]
        return gradient.reshape(states.shape)

    @property
    def system(self) -> ForcedSystem:
        """The model as the package's own analysis sees it. It exists only with a force.

        :meta private:
        """
        if self._system is None:
            raise ValueError(
                "this oscillator has no force. Give it one, such as "
                f"force={{{self.variables[0]!r}: 'cos(psi)'}}, or put it into a Pair"
            )
        return self._system

    @property
    def limit_cycle(self) -> LimitCycle:
        """The numerical solution for the limit cycle.

        :meta private:
        """
        return self._cycle

    @property
    def arguments(self) -> dict[str, Any]:
        """The model as text and numbers: a dict from which ``Oscillator(**arguments)`` builds it.

        For a model from a function or from SymPy, it shows the formulas that were found. Written
        with ``yaml.safe_dump(arguments, sort_keys=False)``, it is a file for `from_file` and for
        notebook 07.
        """
        return copy.deepcopy(self._arguments)
