"""From a solved `Surface` to Q: find the true phase of each point, and resample at even phases."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..checks import Array
from ..coupling import angles, wrapped_difference
from .invariance import Diverged, Surface
from .sides import Side, from_partner

_STEPS = 60
_FOUND = 1e-12  # radians


class Resampled(NamedTuple):
    """On a grid of true phases: Q / eps, and the state less that of the cycle."""

    slope: Array
    deviation: Array


def true_phases(surfaces: list[Surface], tolerance: float) -> list["TruePhases"]:
    """Of surfaces on the same grids. `tolerance` is that of the numerical phase."""
    measured = [_measure(surfaces, side, tolerance) for side in surfaces[0].sides]
    return [
        TruePhases(surface, [leads[i] for leads, _ in measured], [one[i] for _, one in measured])
        for i, surface in enumerate(surfaces)
    ]


def _measure(surfaces: list[Surface], side: Side, tolerance: float) -> tuple[Array, Array]:
    """The leads and slopes [surface, node, column] of one side."""
    scale, count = side.scale[:, None, None, None], len(surfaces)
    displaced = scale * np.stack([one.y[side.index] for one in surfaces], axis=-1)
    states = (side.orbit.states[..., None, None] + displaced).reshape(len(scale), -1)
    force = scale * np.stack([one.equations[side.index].force for one in surfaces], axis=-1)
    cycle = side.system.cycles[side.index]
    found = cycle.phase_and_slope(states, force.reshape(states.shape), tolerance, family=count)
    phi, slopes = (np.moveaxis(one.reshape(*side.shape, count), -1, 0) for one in found)
    leads = wrapped_difference(phi - side.mesh.nodes[:, None])
    if (1 + side.along_own(leads)).min() <= 0:  # the torus crosses an isochron twice
        raise Diverged
    return leads, slopes


class TruePhases(NamedTuple):
    """For each side: how far the true phase of a point leads its coordinate, and grad phi . G."""

    surface: Surface
    leads: list[Array]
    slopes: list[Array]

    def on(self, grid: Side) -> Resampled:
        """The nodes and columns of `grid` are taken as true phases."""
        side = self.surface.sides[grid.index]
        other_lead = from_partner(self.surface.sides, self.leads, side)
        columns = grid.columns if other_lead is None else 2 * max(grid.columns, side.columns) + 1
        own = self._coordinates(side, grid.mesh.nodes[:, None], columns)
        fields = [self.slopes[side.index], *self.surface.y[side.index]]
        values = _in_columns(side, np.array(fields), own)
        values[1:] *= side.scale[:, None, None]
        values[1:] += side.orbit.at(own) - grid.orbit.states[..., None]
        if other_lead is not None:
            values = _along_rows(values, _in_columns(side, other_lead[None], own)[0], grid.columns)
        return Resampled(values[0], values[1:])

    def _coordinates(self, side: Side, phi: Array, columns: int) -> Array:
        """In each of equally spaced columns, the coordinates at which the true phase is `phi`."""
        lead = self.leads[side.index]
        tables = np.array([lead, 1 + side.along_own(lead)])
        own = np.repeat(phi, columns, axis=1)
        # The phase grows with the coordinate, so bisection can back up Newton's method.
        low, high = own - lead.max() - 0.1, own - lead.min() + 0.1
        for _ in range(_STEPS):
            ahead, stretch = _in_columns(side, tables, own)
            miss = own + ahead - phi
            low, high = np.where(miss < 0, own, low), np.where(miss > 0, own, high)
            newton = own - miss / stretch
            own = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            if np.abs(miss).max() < _FOUND:
                return own
        raise Diverged


def _in_columns(side: Side, values: Array, own: Array) -> Array:
    """`values` [quantity, node, column] on any number of columns, each at its `own` coordinates."""
    columns = own.shape[1]
    table = fft.irfft(fft.rfft(values, norm="forward"), columns, norm="forward")
    nodes, weights = side.mesh.stencils(own)
    return np.array([(one[nodes, np.arange(columns)[:, None]] * weights).sum(-1) for one in table])


def _along_rows(values: Array, lead: Array, columns: int) -> Array:
    """Resample at equally spaced values of the partner's true phase, its coordinate plus `lead`.

    A Fourier coefficient is an integral over that phase, which is taken by substitution.
    """
    count = lead.shape[1]
    stretch = 1 + fft.irfft(1j * np.arange(count // 2 + 1) * fft.rfft(lead), count)
    if stretch.min() <= 0:
        raise Diverged
    turn, wave = np.exp(-1j * (angles(count) + lead)), stretch / count + 0j
    modes = np.empty((*values.shape[:2], columns // 2 + 1), complex)
    for harmonic in range(modes.shape[-1]):
        modes[..., harmonic] = np.einsum("qnc,nc->qn", values, wave)
        wave *= turn
    return fft.irfft(modes, columns, norm="forward")
