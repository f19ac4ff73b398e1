"""Samples of the phase and of its velocity along one forced trajectory.

The model integrates X' = F(X) + eps force(X, psi). At each sample it gives the asymptotic phase
phi(X), and its velocity by the chain rule::

    phi' = grad phi(X) . X' = omega + eps grad phi(X) . force(X, psi)
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import Array
from ..nb01_model.base import Model, PairModel, require_full_system
from ..nb01_model.system import Block, System
from ..nb05_synchronization.rotation import refuse_if_at_rest
from ..parallel import thread_map
from .commensurability import incommensurate_step

# By default the force advances by at most this many radians between samples, which makes a dozen
# samples in its period.
_MAX_FORCE_ANGLE_PER_SAMPLE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The phases and their velocities along one trajectory, as `simulate` returns them.

    Sample i is taken at the time ``t = start + i step``. The arrays `t`, `phi`, `psi`, `phi_dot`
    and `psi_dot` have one entry for each sample.

    Attributes
    ----------
    oscillator : StuartLandau, Oscillator or Pair
        The model that was simulated.
    eps : float
        The strength of the force, or of the coupling.
    nu : float
        The angular frequency of the force, or the free one of a pair's second oscillator.
    start : float
        The time of the first sample, which is the length of the transient that was dropped.
    step : float
        The time between samples.
    phi : ndarray
        The asymptotic phase of the (first) oscillator, in radians, wrapped into [0, 2 pi).
    phi_dot : ndarray
        Its velocity phi', in radians per unit of time. It includes omega.
    partner : (ndarray, ndarray) or None
        For a pair, psi and psi' of the second oscillator, and None for a force. The properties
        `psi` and `psi_dot` serve in both cases.

    See Also
    --------
    simulate : Makes a run.
    estimate, effective_prc, fit_daido : Turn its samples into a phase model.

    Examples
    --------
    >>> run = pc.simulate(pc.StuartLandau(), eps=0.4, nu=0.3, samples=1000)
    >>> run.phi.shape
    (1000,)
    >>> print(f"{run.t[0]:.2f} {run.t[1]:.2f}")
    36.00 36.01
    """

    oscillator: Model | PairModel
    eps: float
    nu: float
    start: float
    step: float
    phi: Array = field(repr=False)
    phi_dot: Array = field(repr=False)
    partner: tuple[Array, Array] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        model = type(self.oscillator).__name__
        return (
            f"Run({model}, eps = {self.eps:g}, nu = {self.nu:g}; "
            f"{len(self.phi)} samples at step {self.step:.4g})"
        )

    @cached_property
    def t(self) -> Array:
        """The time of each sample, ``start + i step``."""
        return self.start + self.step * np.arange(len(self.phi))

    @cached_property
    def psi(self) -> Array:
        """The phase ``nu t`` of the force, or that of a pair's second oscillator, in [0, 2 pi)."""
        if self.partner:
            psi, _ = self.partner
            return psi
        # This is nu t modulo 2 pi. A run may be long, so we compute it in place and without `t`.
        psi = np.arange(len(self.phi), dtype=float)
        psi *= self.step
        psi += self.start
        psi *= self.nu
        psi %= 2 * np.pi
        return psi

    @property
    def psi_dot(self) -> Array:
        """The velocity psi' at each sample. For a force it is nu, in a read-only array."""
        if self.partner:
            _, psi_dot = self.partner
            return psi_dot
        return np.broadcast_to(self.nu, self.phi.shape)


def default_step(system: System, nu: float) -> float:
    """The time in which the free oscillator turns by a fixed angle; less if the force is fast."""
    angle = system.step_in_radians
    # The step is the smaller of angle / omega and _MAX_FORCE_ANGLE_PER_SAMPLE / nu. We compare the
    # denominators, because nu may be zero.
    scaled_nu = angle / _MAX_FORCE_ANGLE_PER_SAMPLE * nu
    return angle / max(system.omega, scaled_nu)


def blocks(system: System, eps: float, nu: float, samples: int, step: float) -> Iterator[Block]:
    """Check that a run can be made, and give its samples after the transient, in blocks."""
    duration = system.transient_at(nu) + samples * step
    system.require_affordable(duration, eps, nu)
    refuse_if_at_rest(system, eps, nu)
    return system.blocks(eps, nu, step, samples)


def simulate(
    osc: Model | PairModel,
    eps: float,
    nu: float,
    samples: int | None = None,
    *,
    step: float | None = None,
) -> Run:
    """Integrate a forced oscillator, and sample its phase phi and the velocity phi'.

    The trajectory starts on the limit cycle at phi = psi = 0, and a transient is dropped. phi is
    the asymptotic phase of the state X, and::

        phi' = grad phi(X) . X'

    So phi' comes from the equations of motion, not from differences of samples, and its accuracy
    does not depend on `step`.

    Parameters
    ----------
    osc : StuartLandau, Oscillator or Pair
        The model.
    eps : float
        The strength of the force, or of a pair's coupling. It must not be negative.
    nu : float
        The angular frequency of the force, in radians per unit of time; zero gives a constant
        force. For a pair it is the free frequency of the second oscillator, and must be positive.
    samples : int, optional
        The number of samples, at most 2e8. The default is 1e7 for a `StuartLandau`. For an
        `Oscillator`, whose phase has to be found numerically, it is 1e5, or 4e4 if the limit cycle
        attracts weakly or the equations are only piecewise smooth. For a `Pair` it is 4e4.
    step : float, optional
        The time between samples. The default is ``0.01 / omega`` for a `StuartLandau` and
        ``0.5 / omega`` for the other models, but at most ``0.5 / nu``. If that would be
        commensurate with the period ``2 pi / nu``, it is shortened slightly.

    Returns
    -------
    Run
        The samples `t`, `phi`, `psi`, `phi_dot` and `psi_dot`, with both phases wrapped into
        [0, 2 pi). A phase-locked trajectory is returned like any other, and so is one whose
        oscillation a force has quenched: `frequency_ratio` tells them apart.

    Raises
    ------
    NoTorusError
        If the trajectory reaches states that have no phase, or if the motion of a pair dies away.
    BlowUpError
        If the trajectory leaves for infinity, or for where the equations are undefined.
    ValueError
        If an argument is not as described above, or if the length of the run times the fastest
        rate of the problem exceeds 2e9.

    See Also
    --------
    reconstruct : Estimates Q from such a run, without storing it.
    estimate : Fits a function of the two phases to the samples.

    Examples
    --------
    The force makes phi' vary around omega = 1:

    >>> run = pc.simulate(pc.StuartLandau(), eps=0.1, nu=0.3, samples=100_000)
    >>> print(f"{run.phi_dot.min():.1f} to {run.phi_dot.max():.1f}")
    0.9 to 1.1
    """
    osc = require_full_system(osc)
    system = osc.system
    eps = checks.non_negative("eps", eps)
    nu = system.checked_nu(nu)
    if samples is None:
        samples = osc.default_samples
    samples = checks.integer("samples", samples, 1, checks.MAX_STORED_SAMPLES)
    if step is None:
        step = incommensurate_step(default_step(system, nu), nu, samples)
    step = checks.positive("step", step)

    run_blocks = blocks(system, eps, nu, samples, step)
    # There is one row for a forced oscillator, and there are two for a pair.
    shape = len(system.sides), samples
    phases = np.empty(shape)
    velocities = np.empty(shape)

    def fill(block: Block) -> None:
        columns = slice(block.first, block.last)
        block.fill(phases[:, columns], velocities[:, columns])

    list(thread_map(fill, run_blocks))  # thread_map is lazy, and list makes it do the work
    partner = (phases[1], velocities[1]) if isinstance(osc, PairModel) else None
    start = system.transient_at(nu)
    return Run(osc, eps, nu, start, step, phases[0], velocities[0], partner)
