"""From a solved `Surface` to Q, by a change of variables to the asymptotic (true) phase.

The coordinate theta of a `Surface` is only a protophase. The asymptotic phase of each of its points
is found numerically, together with its derivative along the coupling G::

    phi = theta + shift(theta, psi),    Q / eps = grad phi . G.

This gives Q at unevenly spaced phi. To resample it on a grid of true phases, the first equation is
inverted by Newton's method, safeguarded by bisection. For a pair, the partner's coordinate is a
protophase too, and is changed by substitution in the Fourier integral.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.checks import Array
from ...core.functions.angles import angles, wrapped_difference
from .invariance import NotConverged, Surface
from .sides import Side, from_partner

# The error in radians at which the inversion stops. It is well above the rounding of a phase, so it
# can be reached, and the Newton step that follows the test gains the remaining digits.
_INVERSION_TOLERANCE = 1e-12
# Even bisection alone narrows a whole turn to rounding in fewer steps than these.
_MAX_INVERSION_STEPS = 60
# The first bracket is widened by this many radians, since the shift may peak between grid points.
_BRACKET_MARGIN = 0.1


class Resampled(NamedTuple):
    """Values on a grid of true phases: Q / eps, and the state less that of the cycle."""

    q_over_eps: Array
    deviation: Array


class TruePhases(NamedTuple):
    """A surface with, for each side, the shift phi - theta and Q / eps at its grid points."""

    surface: Surface
    shifts: list[Array]
    q_over_eps: list[Array]

    def resampled_on(self, grid: Side) -> Resampled:
        """Resample one side, taking the nodes and columns of `grid` as true phases."""
        side = self.surface.sides[grid.index]
        partner_shift = from_partner(self.surface.sides, self.shifts, side)
        if partner_shift is None:
            n_columns = grid.columns
        else:
            # The change to the partner's true phase widens the spectrum, so it is oversampled.
            n_columns = 2 * max(grid.columns, side.columns) + 1

        # First change this oscillator's own phase. Row 0 is Q / eps, and the others are Y.
        theta = self._protophases(side, grid.mesh.nodes[:, None], n_columns)
        quantities = np.array([self.q_over_eps[side.index], *self.surface.y[side.index]])
        values = _interpolate_columns(side, quantities, theta)
        # Y is scaled, and measured from c(theta). The deviation is measured from c(phi).
        values[1:] *= side.scale[:, None, None]
        values[1:] += side.orbit.at(theta) - grid.orbit.states[..., None]

        # Then change the partner's phase. That of a force is true already.
        if partner_shift is not None:
            shift_at_theta = _interpolate_columns(side, partner_shift[None], theta)[0]
            values = _resample_partner_phase(values, shift_at_theta, grid.columns)
        return Resampled(q_over_eps=values[0], deviation=values[1:])

    def _protophases(self, side: Side, phi: Array, n_columns: int) -> Array:
        """Solve theta + shift(theta) = phi in each of `n_columns` equally spaced columns."""
        shift = self.shifts[side.index]
        shift_and_slope = np.array([shift, 1 + side.own_derivative(shift)])
        theta = np.repeat(phi, n_columns, axis=1)
        # The phase grows with theta, so bisection can back up Newton's method.
        low = theta - shift.max() - _BRACKET_MARGIN
        high = theta - shift.min() + _BRACKET_MARGIN
        for _ in range(_MAX_INVERSION_STEPS):
            shift_at_theta, dphi_dtheta = _interpolate_columns(side, shift_and_slope, theta)
            residual = theta + shift_at_theta - phi
            low = np.where(residual < 0, theta, low)
            high = np.where(residual > 0, theta, high)
            newton = theta - residual / dphi_dtheta
            is_in_bracket = (low <= newton) & (newton <= high)
            theta = np.where(is_in_bracket, newton, (low + high) / 2)
            if np.abs(residual).max() < _INVERSION_TOLERANCE:
                return theta
        raise NotConverged


def true_phases(surfaces: list[Surface], tolerance: float) -> list[TruePhases]:
    """Find the asymptotic phases, to this `tolerance`, on surfaces that share their grids."""
    results = [TruePhases(surface, shifts=[], q_over_eps=[]) for surface in surfaces]
    for side in surfaces[0].sides:
        shifts, q_over_eps = _measure_phases(surfaces, side, tolerance)
        for i, result in enumerate(results):
            result.shifts.append(shifts[i])
            result.q_over_eps.append(q_over_eps[i])
    return results


def _measure_phases(surfaces: list[Surface], side: Side, tolerance: float) -> tuple[Array, Array]:
    """Return the shifts and Q / eps of one side, both indexed [surface, node, column]."""
    # These are indexed [variable, node, column, surface], in the model's own units.
    scale = side.scale[:, None, None, None]
    y = scale * np.stack([surface.y[side.index] for surface in surfaces], axis=-1)
    couplings = [surface.equations[side.index].coupling for surface in surfaces]
    coupling = scale * np.stack(couplings, axis=-1)
    states = side.orbit.states[..., None, None] + y

    # The same point of all surfaces is integrated with the same steps. Its errors then vary
    # smoothly with eps, and do not spoil an interpolation in eps.
    n_variables = len(scale)
    n_surfaces = len(surfaces)
    phi, q_over_eps = side.system.cycles[side.index].phase_and_slope(
        states.reshape(n_variables, -1),
        coupling.reshape(n_variables, -1),
        tolerance,
        family=n_surfaces,
    )
    phi = np.moveaxis(phi.reshape(*side.shape, n_surfaces), -1, 0)
    q_over_eps = np.moveaxis(q_over_eps.reshape(*side.shape, n_surfaces), -1, 0)

    shifts = wrapped_difference(phi - side.mesh.nodes[:, None])
    dphi_dtheta = 1 + side.own_derivative(shifts)
    if dphi_dtheta.min() <= 0:  # the torus crosses an isochron twice
        raise NotConverged
    return shifts, q_over_eps


def _interpolate_columns(side: Side, values: Array, theta: Array) -> Array:
    """Interpolate `values` [quantity, node, column] to the coordinates `theta` [row, column].

    `theta` may have any number of columns, which are equally spaced in the other phase.
    """
    n_columns = theta.shape[1]
    modes = fft.rfft(values, norm="forward")
    on_new_columns = fft.irfft(modes, n_columns, norm="forward")
    nodes, weights = side.mesh.stencils(theta)
    column = np.arange(n_columns)[:, None]
    return np.array([(quantity[nodes, column] * weights).sum(-1) for quantity in on_new_columns])


def _resample_partner_phase(values: Array, shift: Array, n_columns: int) -> Array:
    """Resample `values` [quantity, node, column] at equal steps of the partner's true phase.

    That phase is psi = theta + `shift`, where theta is the partner's coordinate. A Fourier
    coefficient is a mean over psi, which by substitution is a mean over theta::

        coefficient l = mean of values exp(-i l psi) dpsi/dtheta.
    """
    n_samples = shift.shape[1]
    l = np.arange(n_samples // 2 + 1)
    dpsi_dtheta = 1 + fft.irfft(1j * l * fft.rfft(shift), n_samples)
    if dpsi_dtheta.min() <= 0:  # the torus crosses an isochron of the partner twice
        raise NotConverged

    first_harmonic = np.exp(-1j * (angles(n_samples) + shift))
    weights = dpsi_dtheta / n_samples + 0j
    modes = np.empty((*values.shape[:2], n_columns // 2 + 1), complex)
    for harmonic in range(modes.shape[-1]):
        modes[..., harmonic] = np.einsum("qnc,nc->qn", values, weights)
        weights *= first_harmonic
    return fft.irfft(modes, n_columns, norm="forward")
