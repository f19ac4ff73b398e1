"""What counts as a turn of an oscillator that is pushed off its cycle: one trip round a centre.

The asymptotic phase would be the natural measure, but it cannot be followed. At the threshold of a
neuron it jumps by up to a whole turn within less than rounding, and it misses a premature spike.
So the cycle is seen in a plane, and the turns are those round a point in that plane:

1. If a variable is an angle that rotates, its turns are counted.
2. If the cycle surrounds an unstable focus at a fair distance, that is the centre. These turns are
   those of the asymptotic phase: exactly so with two variables, and near the focus with more.
3. Otherwise the centre is the middle of the widest loop, so a turn is a spike or a full swing.
   That choice is ours, and the count stands only if the points around it give the same.

A force with a constant part, or a partner, can carry the whole oscillation away from that centre.
Then the centre moves with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy.optimize import root
from scipy.spatial import KDTree

from ..checks import Array, ComplexArray
from ..errors import UnsupportedModelError
from .orbit import Orbit

_FAIR_DISTANCE = 0.15  # from the focus to the nearest point of the cycle, over that to the farthest
_CARRIED = 0.5  # a shift of the motion, over its radius, that moves the centre
_FULL_SIZE = 0.5  # of the free loop: a smaller motion is no spike, wherever it lies
_PLANES = 6  # of two variables each, in which a loop is sought
_CHORD_ENDS = 48  # a centre is sought among the middles of the chords between so many points
_AROUND = 0.3 * 1j ** np.arange(4)  # the other centres, in units of the distance to the cycle


@dataclass(frozen=True, eq=False)
class Winding:
    """The angle of a state X is arg(plane . X - centre) / loops + axis . X.

    The first of the `centres` counts, and the others check it. `sharpness` is the greatest speed
    of that angle on the cycle, over its mean. `middle` is the mean state on the cycle, and `box`
    holds two opposite corners of its picture in the plane.
    """

    plane: ComplexArray
    centres: ComplexArray
    axis: Array
    middle: Array
    loops: int = 1
    sharpness: float = 1.0
    box: tuple[complex, complex] = 0j, 0j

    @classmethod
    def along(cls, axis: Array) -> Winding:
        return cls(np.zeros(len(axis), complex), np.zeros(0, complex), axis, 0 * axis)

    @classmethod
    def in_plane(cls, plane: ComplexArray, centres: ComplexArray) -> Winding:
        return cls(plane, centres, np.zeros(len(plane)), np.zeros(len(plane)))

    def following(self, path: Array) -> Winding:
        """The same, unless this path [stop, variable] has been carried away from the centre."""
        curve = path @ self.plane
        if len(self.centres) == 1:  # a focus, for which the mean of the motion stands in
            shift = curve.mean() - self.centres[0]
            moved = curve.mean() - self.plane @ self.middle
            is_carried = min(abs(shift), abs(moved)) > _CARRIED * curve.std()
        elif len(self.centres):
            (low, high), (free_low, free_high) = _box(curve), self.box
            size, free = high - low, free_high - free_low
            shift = (low + high - free_low - free_high) / 2
            is_full = min(size.real / free.real, size.imag / free.imag) > _FULL_SIZE
            room = abs((self.centres[1] - self.centres[0]) / _AROUND[0])
            is_carried = is_full and abs(shift) > _CARRIED * room
        else:
            return self
        return replace(self, centres=self.centres + shift) if is_carried else self

    def angle_to(self, state: Array, other: Winding, other_state: Array) -> float:
        """From a state to another nearby, which may have a centre of its own."""
        old, new = (
            self.plane @ state - self.centres[:1],
            self.plane @ other_state - other.centres[:1],
        )
        return float(
            np.angle(new * old.conj()).sum() / self.loops + self.axis @ (other_state - state)
        )

    def padded(self, before: int, after: int) -> Winding:
        """For a state that has further variables."""
        pad = partial(np.pad, pad_width=(before, after))
        return replace(self, plane=pad(self.plane), axis=pad(self.axis), middle=pad(self.middle))


def _box(curve: ComplexArray) -> tuple[complex, complex]:
    return complex(curve.real.min(), curve.imag.min()), complex(curve.real.max(), curve.imag.max())


def winding_of(orbit: Orbit, weights: Array) -> Winding:
    """`orbit` must be on a dense mesh. `weights` says how much each variable affects the phase."""
    if orbit.winding.any():
        return Winding.along(orbit.winding / (orbit.winding @ orbit.winding))
    phi = orbit.mesh.nodes
    middle = orbit.states @ orbit.mesh.weights / orbit.mesh.weights.sum()
    for winding in _candidates(orbit, middle, weights):
        angle = np.unwrap(np.angle(winding.plane @ orbit.states - winding.centres[0]))
        loops = round((angle[-1] - angle[0]) / (2 * np.pi))
        # Several loops are parts of a turn only if they share its time. Spikes in a burst do not.
        if abs(loops) == 1 or (loops and np.ptp(angle - loops * phi) < 2 * np.pi):
            sharpness = np.abs(np.diff(angle) / np.diff(phi) / loops).max()
            box = _box(winding.plane @ orbit.states)
            return replace(winding, middle=middle, loops=loops, sharpness=sharpness, box=box)
    raise UnsupportedModelError("the turns cannot be counted: the cycle goes round no centre")


def _candidates(orbit: Orbit, middle: Array, weights: Array) -> Iterator[Winding]:
    yield from _round_a_focus(orbit, middle)
    found = [one for plane in _open_planes(orbit, weights) for one in _centres(orbit, plane)]
    for room, centre, plane in sorted(found, key=lambda one: -one[0]):
        yield Winding.in_plane(plane, centre + room * np.append(0, _AROUND))


def _round_a_focus(orbit: Orbit, middle: Array) -> Iterator[Winding]:
    field, scale = orbit.field, orbit.field.scale

    def linearised(scaled: Array) -> tuple[Array, Array]:
        velocity, jacobian = field.linearised((scaled * scale)[:, None])
        return velocity[0] / orbit.omega, jacobian[0] / orbit.omega

    with np.errstate(all="ignore"):
        rest = root(linearised, middle / scale, jac=True, tol=1e-12)
        velocity, jacobian = linearised(rest.x)
    if not (np.abs(velocity).max() < 1e-9 and np.isfinite(jacobian).all()):
        return
    # A left eigenvector is blind to all directions but those of its own spiral.
    rates, vectors = np.linalg.eig(jacobian.T)
    leading = rates.real.argmax()
    plane = vectors[:, leading] / scale
    centre = plane @ (rest.x * scale)
    distances = np.abs(plane @ orbit.states - centre)
    if rates[leading].imag and distances.min() > _FAIR_DISTANCE * distances.max():
        yield Winding.in_plane(plane, np.array([centre]))


def _open_planes(orbit: Orbit, weights: Array) -> list[ComplexArray]:
    """Those in which the cycle encloses most, if each variable has the range 1."""
    ranges = np.ptp(orbit.states, axis=1)
    units = np.diag(weights / np.maximum(ranges, 1e-3 * orbit.field.scale))
    planes = [x + 1j * y for x, y in combinations(units, 2)]

    def area(plane: ComplexArray) -> float:
        curve = plane @ orbit.states
        return float(abs(np.vdot(curve, np.roll(curve, 1)).imag))

    return sorted(planes, key=area)[-_PLANES:]


def _centres(orbit: Orbit, plane: ComplexArray) -> list[tuple[float, complex, ComplexArray]]:
    """Points of the plane, each with its distance from the cycle."""
    curve = plane @ orbit.states
    length = np.cumsum(np.abs(curve - np.roll(curve, 1)))
    ends = curve[np.searchsorted(length, length[-1] * np.arange(_CHORD_ENDS) / _CHORD_ENDS)]
    middles = np.array([(one + other) / 2 for one, other in combinations(ends, 2)])
    tree = KDTree(np.column_stack([curve.real, curve.imag]))
    rooms = tree.query(np.column_stack([middles.real, middles.imag]))[0]
    return [(room, middle, plane) for room, middle in zip(rooms, middles, strict=True)]
