"""The forced Stuart-Landau oscillator: the normal form of a supercritical Hopf bifurcation.

This is the paper's model. For the complex amplitude A = x + i y = R exp(i theta)::

    A' = (mu + i eta) A - (1 + i alpha) |A|^2 A + eps cos(psi),   psi = nu t

Without force, R' = mu R - R^3 and theta' = eta - alpha R^2. So the limit cycle is the circle
R0 = sqrt(mu), and phi = theta - alpha ln(R / R0) grows at the constant rate omega = eta - alpha mu
from any state. This phi is the asymptotic phase, known here in closed form.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..checks import Array
from ..functions.angles import wrapped
from ..functions.coupling import CouplingFunction
from ..functions.torus import Torus
from ..kernels import stuart_landau as kernels
from ..kernels.flow import Flow
from ..kernels.jit import compiled_field
from ..parallel import checkpoint
from .base import Model
from .stuart_landau_terms import stuart_landau_terms
from .stuart_landau_torus import Parameters, stuart_landau_torus
from .system import Block, System, TaylorTerms
from .winding import Winding

# The most samples in a block, which is one task for a thread. Its phases and their velocities fill
# 1 MiB.
_MAX_BLOCK_SAMPLES = 2**16

# The most integration steps that a block stores, which is about 1 MiB of polynomials. This limit
# ends a block only if there are fewer than 16 samples to a step.
_MAX_BLOCK_STEPS = 2**12

# The most steps in one compiled call, including those that hold no sample. Ctrl-C is seen only
# between calls, so a long transient must be cut into several.
_MAX_STEPS_PER_CALL = 2**19

# The first step, in units of the fastest time scale. It only needs to be of the right order,
# because the integrator chooses each step from its own error estimate.
_FIRST_STEP = 0.1

# The peak of Q_1 is read off a grid with this many nodes along each phase. It only sets scales.
_PEAK_NODES = 36

# The order of `taylor_series` if none is given. The terms are exact and cheap for this model, so
# the default goes well beyond the paper's four, far enough to show whether they shrink.
_DEFAULT_ORDER = 12

# The residual at which `solve_torus` stops if no tolerance is given.
_DEFAULT_TORUS_TOLERANCE = 1e-11

# The numerical cycles that are remembered, so that many pairs of the same oscillators share them.
_N_CACHED_CYCLES = 16


@dataclass(frozen=True)
class StuartLandau(Model):
    """The paper's oscillator: the Stuart-Landau equation with a harmonic force.

    For the complex amplitude ``A = x + i y = R exp(i theta)``::

        A' = (mu + i eta) A - (1 + i alpha) |A|^2 A + eps cos(psi),   psi = nu t

    The limit cycle is the circle of radius ``R0 = sqrt(mu)``, with the angular frequency
    ``omega = eta - alpha mu``. The asymptotic phase is ``phi = theta - alpha ln(R / R0)``.
    The strength eps and the frequency nu of the force are no part of the model: they are given to
    each function that needs them.

    Parameters
    ----------
    mu : float, default 1
        The growth rate of small oscillations, above zero. The cycle attracts at the rate 2 mu.
    eta : float, default 1
        The angular frequency of small oscillations.
    alpha : float, default 0
        The nonisochronicity, or shear: how fast the frequency falls with the squared amplitude.

    Attributes
    ----------
    mu, eta, alpha : float
        The parameters. They cannot be changed.
    variables : tuple of str
        ``("x", "y")``. Arrays of states are indexed ``[variable, ...]``.
    default_samples : int
        The number of samples that `simulate` takes by default, 1e7.

    Raises
    ------
    ValueError
        If `mu` or `omega` is below 1e-12, or if a parameter is not a real number of size 1e12
        or less.

    See Also
    --------
    Oscillator : Any other oscillator, given by its equations.
    Pair : Two coupled oscillators.

    Examples
    --------
    >>> osc = pc.StuartLandau(mu=4, eta=3, alpha=0.5)
    >>> osc.radius, osc.omega
    (2.0, 1.0)
    """

    mu: float = 1.0
    eta: float = 1.0
    alpha: float = 0.0

    variables = ("x", "y")
    default_samples = 10**7  # as in the paper

    def __post_init__(self) -> None:
        # The dataclass is frozen, so the checked values cannot be assigned in the usual way.
        object.__setattr__(self, "mu", checks.positive("mu", self.mu))
        object.__setattr__(self, "eta", checks.real("eta", self.eta))
        object.__setattr__(self, "alpha", checks.real("alpha", self.alpha))
        if self.omega < 0:
            raise ValueError(
                f"omega = eta - alpha mu must be positive, but is {self.omega:g}: this oscillator "
                "turns clockwise. Its mirror image, with the signs of eta and alpha both reversed, "
                "turns the other way and has the same coupling function"
            )
        checks.positive("omega = eta - alpha mu", self.omega)

    @property
    def omega(self) -> float:
        """The natural angular frequency, ``omega = eta - alpha mu``."""
        return self.eta - self.alpha * self.mu

    @property
    def radius(self) -> float:
        """The radius of the limit cycle, ``R0 = sqrt(mu)``."""
        return float(np.sqrt(self.mu))

    @property
    def floquet_exponents(self) -> Array:
        """The Floquet exponent across the cycle, ``-2 mu``, as an array of one element.

        A small deviation of the radius decays like ``exp(-2 mu t)``.
        """
        return np.array([-2 * self.mu])

    @property
    def first_order(self) -> CouplingFunction:
        """The first-order coupling function Q_1, as a `CouplingFunction`.

        For a weak force, ``phi' = omega + eps Q_1(phi, psi)``. It is the phase response curve of
        x multiplied by the force::

            Q_1 = -(alpha cos(phi) + sin(phi)) cos(psi) / R0

        See Also
        --------
        taylor_series : The terms of higher order in eps.

        Examples
        --------
        >>> q1 = pc.StuartLandau().first_order
        >>> print(f"{q1(np.pi / 2, 0):.3f}")
        -1.000
        """
        # The coefficients of exp(i k phi) and exp(i l psi), for k and l = -1, 0, 1. The factor
        # 1/2 of cos(psi) is included in the former.
        mode = (1j - self.alpha) / (4 * self.radius)
        phi_modes = [mode.conjugate(), 0, mode]
        psi_modes = [1, 0, 1]
        return CouplingFunction(np.outer(phi_modes, psi_modes))

    def cycle(self, phi: ArrayLike) -> Array:
        angle = checks.finite_array("phi", phi)
        return self.radius * np.array([np.cos(angle), np.sin(angle)])

    def phase(self, state: ArrayLike) -> Array:
        x, y = self._checked_states(state)
        theta = np.arctan2(y, x)
        log_radius = np.log(np.hypot(x, y) / self.radius)
        return wrapped(theta - self.alpha * log_radius)

    def phase_gradient(self, state: ArrayLike) -> Array:
        x, y = self._checked_states(state)
        squared_radius = x**2 + y**2
        return np.array([-y - self.alpha * x, x - self.alpha * y]) / squared_radius

    def _checked_states(self, state: ArrayLike) -> Array:
        """The user's states as an array [variable, ...], of which none may be the origin."""
        states = checks.states(self.variables, state)
        is_off_origin = states.any(axis=0)
        if not is_off_origin.all():
            raise ValueError("the origin has no phase")
        return states

    @cached_property
    def system(self) -> System:
        """The model as the package's own analysis sees it.

        :meta private:
        """
        return _StuartLandauSystem(self)

    @property
    def limit_cycle(self) -> Any:
        """The limit cycle as an `Oscillator` with the same equations finds it, numerically.

        :meta private:
        """
        return _as_oscillator(self).limit_cycle

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that build this model again, as plain data.

        :meta private:
        """
        return asdict(self)


@lru_cache(maxsize=_N_CACHED_CYCLES)
def _as_oscillator(model: StuartLandau) -> Any:
    """The unforced Stuart-Landau oscillator, written as equations for x and y."""
    # The paper never needs this. So we ask the package for the class, as a user would, and only
    # that loads the toolkit.
    oscillator = import_module("phasecoupling").Oscillator
    definitions = {"growth": "mu - x^2 - y^2", "turning": "eta - alpha*(x^2 + y^2)"}
    equations = {"x": "growth*x - turning*y", "y": "growth*y + turning*x"}
    start = {"x": model.radius, "y": 0.0}
    return oscillator(equations, start=start, parameters=model.arguments, definitions=definitions)


class _StuartLandauSystem(System):
    """The interface of system.py, from closed forms and from solvers made for this model."""

    # Samples are read off polynomials and cost little, so they can be dense: 628 to a turn.
    step_in_radians = 0.01

    def __init__(self, model: StuartLandau) -> None:
        super().__init__(model.omega, attraction=2 * model.mu)
        self.model = model
        self.scale = np.full(2, model.radius)
        self.angles = np.zeros(2, bool)

    @cached_property
    def first_orders(self) -> list[tuple[CouplingFunction, float]]:
        return [(self.model.first_order, 0.0)]

    @cached_property
    def sensitivity(self) -> float:
        return float(np.abs(self.model.first_order.on_grid(_PEAK_NODES)).max())

    def first_order_at(self, phi: Array, psi: Array) -> Array:
        return self.model.first_order(phi, psi)[None]

    @property
    def flow(self) -> Flow:
        constants = np.array([self.model.mu, self.model.eta, self.model.alpha])
        return Flow(compiled_field(kernels.field), constants, self.scale)

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return self.model.cycle(phi)

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        return self.model.phase(states), clock

    @cached_property
    def windings(self) -> list[Winding]:
        # The turns are those of A / R0 about the origin.
        plane = np.array([1, 1j]) / self.scale
        about_origin = Winding.in_plane(plane, centres=np.zeros(1, complex))
        return [replace(about_origin, box=(-1 - 1j, 1 + 1j))]

    def fastest_rate(self, eps: float, nu: float) -> float:
        # A strong force sets the radius, by balancing the cubic term: R^3 = eps.
        squared_radius = max(self.model.mu, eps ** (2 / 3))
        rate_of_cubic_term = 2 * squared_radius * np.hypot(1, self.model.alpha)
        return float(max(nu, self.omega, rate_of_cubic_term))

    def taylor_terms(self, nu: float, order: int | None) -> list[TaylorTerms]:
        order = _DEFAULT_ORDER if order is None else order
        order = checks.integer("order", order, 1, checks.MAX_ORDER)
        terms = stuart_landau_terms(self.model.mu, self.omega, self.model.alpha, nu, order)
        return [TaylorTerms(terms, errors=None)]

    def tori(self, model: Any, eps: float, nu: float, tolerance: float | None) -> list[Torus]:
        tolerance = tolerance or _DEFAULT_TORUS_TOLERANCE
        parameters = Parameters(
            model.mu, model.omega, model.alpha, model.radius, self.eps_scale, self.fastest_rate
        )
        full, log_radius, residual = stuart_landau_torus(parameters, eps, nu, tolerance)
        nonlinear = full - eps * model.first_order
        return [Torus(full, nonlinear, residual, log_radius, model, eps, nu, error=residual)]

    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        """Integrate by the Taylor series method, and leave its dense output to each block."""
        model = self.model
        # The kernels work with A / R0, so the force is divided by R0 too.
        constants = np.array([model.mu, model.eta, model.alpha, eps / model.radius, nu])
        sample_times = self.transient, step
        # The state holds t, x / R0, y / R0 and the next step. The kernel updates it in place.
        first_step = _FIRST_STEP / self.fastest_rate(eps, nu)
        state = np.array([0.0, 1.0, 0.0, first_step])

        first = 0
        while first < samples:
            checkpoint()
            # Each block gets arrays of its own, since another thread may still read the last ones.
            polynomials = np.empty((_MAX_BLOCK_STEPS, 2, kernels.ORDER + 1))
            start_times = np.empty(_MAX_BLOCK_STEPS)
            ends = np.empty(_MAX_BLOCK_STEPS, np.int64)
            last_wanted = min(samples, first + _MAX_BLOCK_SAMPLES)
            n_steps = kernels.expand(
                constants,
                state,
                sample_times,
                first,
                last_wanted,
                polynomials,
                start_times,
                ends,
                _MAX_STEPS_PER_CALL,
            )
            if n_steps == 0:  # no step has reached a sample yet, as during a long transient
                continue
            output = _DenseOutput(
                constants,
                sample_times,
                first,
                polynomials[:n_steps],
                start_times[:n_steps],
                ends[:n_steps],
            )
            last = int(ends[n_steps - 1])
            yield Block(first, last, output.fill, partial(output.fill, only_nonlinear=True))
            first = last


class _DenseOutput(NamedTuple):
    """The Taylor polynomials of successive integration steps, from which samples are read."""

    constants: Array  # mu, eta, alpha, eps / R0 and nu
    sample_times: tuple[float, float]  # the time of sample 0, and the spacing of the samples
    first: int  # the index of the first sample in these steps
    polynomials: Array  # [step, variable, power of the time since the step began]
    start_times: Array  # the time at which each step begins
    ends: NDArray[np.int64]  # for each step, the index after that of its last sample

    def fill(self, phases: Array, speeds: Array, only_nonlinear: bool = False) -> None:
        """Write phi and phi' into two arrays [side, sample], or phi and Q_nlin."""
        kernels.sample(
            self.constants,
            self.sample_times,
            self.first,
            self.polynomials,
            self.start_times,
            self.ends,
            phases[0],
            speeds[0],
            only_nonlinear,
        )
