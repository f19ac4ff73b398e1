"""The winding angle, by which the turns of a trajectory are counted.

The rotation number needs an angle that grows by 2 pi with each turn of the oscillator. We project
the state X on a complex plane and take its winding angle about a centre in that plane::

    angle(X) = arg(plane . X - centre) / loops + axis . X

Only one of the two terms is in use. The first serves a cycle that goes round a centre, and the
second a cycle on which a variable is itself a rotating angle. For a general limit cycle,
toolkit/cycles/winding.py chooses the plane and the centres.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, ComplexArray

# The centre follows a motion that has shifted by more than this fraction of its radius.
_MAX_RELATIVE_SHIFT = 0.5

# The centre follows only a motion that spans more than this fraction of the unforced cycle, in both
# directions of the plane. So a neuron's oscillation below its threshold is not counted as spiking.
_MIN_RELATIVE_SIZE = 0.5

# A motion strays if it overshoots the unforced cycle by more than this fraction of its size. A loop
# of the same size loses its centre at about one half.
_MAX_OVERSHOOT = 1 / 3

# The distance of the checking centres from the main one, over the distance from there to the cycle.
_CHECK_RADIUS = 0.3

# The offsets of the four checking centres, in the same unit: right, up, left and down.
CHECK_OFFSETS = _CHECK_RADIUS * 1j ** np.arange(4)


@dataclass(frozen=True, eq=False)
class Winding:
    """The definition of one oscillator's winding angle.

    Attributes
    ----------
    plane : complex ndarray [variable]
        The projection of a state X on the plane is ``plane @ X``.
    centres : complex ndarray
        Turns are counted about the first. A single centre is an unstable focus. A centre that was
        chosen freely is followed by four more at the offsets `CHECK_OFFSETS`, which check that the
        count does not depend on the choice. There is no centre if `axis` is in use.
    axis : ndarray [variable]
        The weights of the variables that are rotating angles, or all zero.
    middle : ndarray [variable]
        The mean state on the cycle.
    loops : int
        How often the cycle goes round the centre in one period; negative if clockwise.
    sharpness : float
        The greatest speed of the angle on the cycle, over its mean speed.
    box : tuple of complex
        The bounding box of the projected cycle.
    levels : ndarray [lower or upper, signal], or None
        The levels between which each of the `signals` makes a full swing, once in each loop of the
        cycle. They are NaN for one that swings more often. None turns off the check of the count
        against these swings (nb05_synchronization/swings.py).
    lag : float
        The mean of ``arg(plane @ X - centre) - loops * phi`` on the cycle.
    others : tuple of Winding
        The same count in other planes, the best first.
    """

    plane: ComplexArray
    centres: ComplexArray
    axis: Array
    middle: Array
    loops: int = 1
    sharpness: float = 1.0
    box: tuple[complex, complex] = 0j, 0j
    levels: Array | None = None
    lag: float = 0.0
    others: tuple[Winding, ...] = ()

    @classmethod
    def along(cls, axis: Array) -> Winding:
        """The angle ``axis @ X``, for variables that are rotating angles."""
        no_plane = np.zeros(len(axis), complex)
        no_centres = np.zeros(0, complex)
        return cls(no_plane, no_centres, axis, middle=0 * axis)

    @classmethod
    def in_plane(cls, plane: ComplexArray, centres: ComplexArray) -> Winding:
        """The angle ``arg(plane @ X - centres[0])``."""
        return cls(plane, centres, axis=np.zeros(len(plane)), middle=np.zeros(len(plane)))

    def signals(self, path: Array) -> Array:
        """The two coordinates in the plane, then the variables, of a path [time, variable, ...]."""
        curve = np.einsum("v,tv...->t...", self.plane, path)[:, None]
        return np.concatenate([curve.real, curve.imag, path], axis=1)

    def strays(self, signals: Array) -> NDArray[np.bool_]:
        """Whether these `signals` go far beyond the unforced cycle in the plane."""
        low, high = self.box
        allowed = _MAX_OVERSHOOT * (high - low)
        low, high = low - allowed, high + allowed
        x, y = signals[:, 0], signals[:, 1]
        is_outside = (x < low.real) | (x > high.real) | (y < low.imag) | (y > high.imag)
        return np.asarray(is_outside.any(axis=0))

    def alternatives(self, path: Array) -> Iterator[Winding]:
        """What to try for a path [time, variable] that misses the centre: another one, or plane."""
        moved = self.recentred(path)
        if moved is not self:
            yield moved
        yield from (other for other in self.others if not other.strays(other.signals(path)))

    def recentred(self, path: Array) -> Winding:
        """The winding with its centres moved to a displaced oscillation, `path` [time, variable].

        If the oscillation has stayed near its place, the result is this very object.
        """
        if len(self.centres) == 0:
            return self
        curve = path @ self.plane
        if len(self.centres) == 1:
            shift = self._shift_of_focus(curve)
        else:
            shift = self._shift_of_loop(curve)
        if shift is None:
            return self
        levels = self.levels
        if levels is not None:
            levels = levels + np.pad([shift.real, shift.imag], (0, len(self.plane)))
        low, high = self.box
        box = low + shift, high + shift
        return replace(self, centres=self.centres + shift, box=box, levels=levels)

    def _shift_of_focus(self, curve: ComplexArray) -> complex | None:
        """The shift that takes the centre to the mean of the curve, or None if it may stay."""
        mean = curve.mean()
        radius = curve.std()
        from_focus = mean - self.centres[0]
        # The unforced cycle need not be centred on its focus, so the mean must have moved too.
        from_unforced_mean = mean - self.plane @ self.middle
        displacement = min(abs(from_focus), abs(from_unforced_mean))
        if displacement > _MAX_RELATIVE_SHIFT * radius:
            return from_focus
        return None

    def _shift_of_loop(self, curve: ComplexArray) -> complex | None:
        """The shift of the curve's bounding box, or None if the centres may stay."""
        low, high = bounding_box(curve)
        unforced_low, unforced_high = self.box
        shift = (low + high - unforced_low - unforced_high) / 2

        size = high - low
        unforced_size = unforced_high - unforced_low
        relative_size = min(size.real / unforced_size.real, size.imag / unforced_size.imag)
        # The distance from the centre to the unforced cycle, which set the spacing of the centres.
        radius = abs((self.centres[1] - self.centres[0]) / CHECK_OFFSETS[0])
        if relative_size > _MIN_RELATIVE_SIZE and abs(shift) > _MAX_RELATIVE_SHIFT * radius:
            return shift
        return None

    def relative_size(self, path: Array) -> float:
        """The size of a path [time, variable] in the plane, over that of the unforced cycle.

        Each size is the diagonal of a bounding box.
        """
        low, high = bounding_box(path @ self.plane)
        unforced_low, unforced_high = self.box
        return abs(high - low) / abs(unforced_high - unforced_low)

    def angle_to(self, state: Array, other: Winding, other_state: Array) -> float:
        """The angle gained from `state` to a nearby `other_state`, whose winding is `other`.

        The two windings may differ in their centres and planes.
        """
        # Without a centre these two arrays are empty, and the sum below is zero.
        start = (self.plane @ state - self.centres[:1]) * np.exp(-1j * self.lag)
        end = (other.plane @ other_state - other.centres[:1]) * np.exp(-1j * other.lag)
        if other.loops != self.loops:  # the cycle turns the other way in that plane
            end = end.conj()
        about_centre = np.angle(end * start.conj()).sum() / self.loops
        along_axis = self.axis @ (other_state - state)
        return float(about_centre + along_axis)

    def padded(self, before: int, after: int) -> Winding:
        """The same angle, for a state with so many further variables before and after these."""
        widths = before, after
        levels = self.levels
        if levels is not None:
            of_variables = np.pad(levels[:, 2:], [(0, 0), widths], constant_values=np.nan)
            levels = np.hstack([levels[:, :2], of_variables])
        return replace(
            self,
            plane=np.pad(self.plane, widths),
            axis=np.pad(self.axis, widths),
            middle=np.pad(self.middle, widths),
            levels=levels,
            others=tuple(other.padded(before, after) for other in self.others),
        )


def bounding_box(curve: ComplexArray) -> tuple[complex, complex]:
    """The lower left and upper right corners of the smallest rectangle that holds the curve."""
    lower_left = complex(curve.real.min(), curve.imag.min())
    upper_right = complex(curve.real.max(), curve.imag.max())
    return lower_left, upper_right


def crossings(signals: Array, levels: Array, side: Array) -> tuple[Array, Array]:
    """How often signals [time, signal, ...] pass from one of their two levels to the other.

    This is a Schmitt trigger. `side` is -1, 0 or 1 if the level that a signal has passed last is
    the lower, none or the upper one. Returns the counts, and the new `side`.
    """
    lower, upper = levels.reshape(2, -1, *[1] * (signals.ndim - 2))
    sides = (signals > upper).astype(np.int8) - (signals < lower)
    sides = np.concatenate([side[None].astype(np.int8), sides])
    # Between the levels, a signal keeps the side on which it has been last.
    times = np.arange(len(sides), dtype=np.int32).reshape(-1, *[1] * (signals.ndim - 1))
    latest = np.maximum.accumulate(times * (sides != 0), axis=0)
    sides = np.take_along_axis(sides, latest, axis=0)
    return (sides[1:] * sides[:-1] < 0).sum(axis=0), sides[-1]
