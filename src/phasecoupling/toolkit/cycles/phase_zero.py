"""The point of a periodic orbit at which the phase is zero. It must not depend on the start.

It is the highest peak of the first variable that moves, which is called the marker. One with a flat
top, such as a gate that saturates, is passed over. For an angle that rotates, the peaks are those
of its cosine. If several are equally high, as on a symmetric orbit, the one is taken at which the
first variable that tells them apart is largest.
"""

import numpy as np

from ...core.checks import Array, Indices
from .orbit import Orbit

# A variable that moves by less than this fraction of its size is constant, up to the error of the
# integration.
CONSTANT_FRACTION = 1e-6
# A peak is located among so many phases between the neighbours of its highest node.
_PEAK_SAMPLES = 1001

# The next three are fractions of the marker's range.
# The nodes resolve the orbit, so they miss the top of a peak by far less than this.
_MAX_MISSED_HEIGHT = 0.1
# Heights this close are equal. It is the accuracy of an orbit before its mesh is refined.
_SAME_HEIGHT = 1e-7
# Two peaks count as one, such as a plateau with rounding errors, unless such a dip parts them.
_MIN_DIP = 1e-3

# A top is flat if the variable stays this near it, as a fraction of its range, for that fraction
# of the period. A sine does so for 2e-5 of its period.
_FLAT_HEIGHT = 1e-9
_FLAT_DURATION = 5e-3
# A symmetry may put the highest nodes of a few peaks at the same height.
_MAX_NODES_AT_PEAK = 4

# A variable tells two peaks apart if it differs by this fraction of its scale, which is more than
# it changes from one of the sampled phases to the next.
_MIN_DIFFERENCE = 1e-3


def phase_zero(orbit: Orbit) -> tuple[int, float]:
    """The marker, and the present phase of the point that should have phase zero.

    That phase is exactly 0 if the point is in place.
    """
    marker = _marker(orbit)
    values = _height(orbit, marker, orbit.states)
    extent = np.ptp(values)

    is_peak = (values >= np.roll(values, 1)) & (values > np.roll(values, -1))
    peak_nodes = np.flatnonzero(is_peak & (values > values.max() - _MAX_MISSED_HEIGHT * extent))
    # The present phase zero, which is the last node, competes too. It comes first, to win a draw.
    phases = np.append(0.0, _locate_peaks(orbit, marker, peak_nodes))
    peak_nodes = np.append(len(values) - 1, peak_nodes)

    heights = _height(orbit, marker, orbit.at(phases))
    highest = np.flatnonzero(heights > heights.max() - _SAME_HEIGHT * extent)
    # Peaks with no dip between them have the same count of low nodes before them, round the circle.
    is_low = values < heights.max() - _MIN_DIP * extent
    low_nodes_before = np.cumsum(is_low)[peak_nodes[highest]] % is_low.sum()
    _, distinct = np.unique(low_nodes_before, return_index=True)
    return marker, _break_tie(orbit, phases[highest[np.sort(distinct)]])


def _marker(orbit: Orbit) -> int:
    ranges = np.ptp(orbit.states, axis=1)
    moves = ranges > CONSTANT_FRACTION * orbit.field.scale
    is_at_top = orbit.states > (orbit.states.max(axis=1) - _FLAT_HEIGHT * ranges)[:, None]
    is_flat = np.average(is_at_top, axis=1, weights=orbit.mesh.weights) > _FLAT_DURATION
    # A single node is always at the top, and may stand for a longer time than that.
    is_flat &= (is_at_top.sum(axis=1) > _MAX_NODES_AT_PEAK) & (orbit.winding == 0)
    has_peak = moves & ~is_flat
    return int((has_peak if has_peak.any() else moves).argmax())


def _height(orbit: Orbit, marker: int, states: Array) -> Array:
    return np.cos(states[marker]) if orbit.winding[marker] else states[marker]


def _locate_peaks(orbit: Orbit, marker: int, peak_nodes: Indices) -> Array:
    """The phases of the peaks beside these nodes. Newton's method fails on a very stiff one."""
    nodes = orbit.mesh.nodes
    padded = np.concatenate([[0.0], nodes, [2 * np.pi + nodes[0]]])
    phases = np.linspace(padded[peak_nodes], padded[peak_nodes + 2], _PEAK_SAMPLES)
    heights = _height(orbit, marker, orbit.at(phases))
    return phases[heights.argmax(axis=0), np.arange(len(peak_nodes))]


def _break_tie(orbit: Orbit, phases: Array) -> float:
    """The one of these phases at which the first variable that differs among them is largest."""
    states = orbit.at(phases)
    is_left = np.ones(len(phases), dtype=bool)
    for values, scale, is_angle in zip(states, orbit.field.scale, orbit.field.angles, strict=True):
        for sizes in (np.cos(values), np.sin(values)) if is_angle else (values / scale,):
            is_left &= sizes > sizes[is_left].max() - _MIN_DIFFERENCE
    return float(phases[is_left][0])
