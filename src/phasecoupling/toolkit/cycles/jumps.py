"""Checking that a piecewise smooth vector field is continuous along a trajectory.

The field changes its formula where a switching function h(X) changes sign. Each such point is
located by bisection, and the jump F(X+) - F(X-) is measured across it. A kink does no harm. But
across a jump the PRC jumps too (by the saltation matrix), which the adjoint equation would miss.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array
from ...core.errors import UnsupportedModelError, warn_about_model
from ..formulas.vector_field import VectorField
from .bisection import bisect
from .diagnosis import format_state

# Jumps are measured relative to the greatest speed of the variable. One below this is ignored: it
# leaves ample room for the rounding error of a continuous field, even a steep one.
_NEGLIGIBLE_JUMP = 1e-6
# One below this gives only a warning. It is what two branches leave that were meant to meet, if
# their constants were published with three or four digits.
_MAX_JUMP = 1e-3
# This narrows a step to 1e-15 of its length, so that the two sides differ only by rounding.
_BISECTIONS = 50
# A band is thin if it is crossed within this fraction of the scales of the variables.
_THIN_BAND = 1e-7
# This keeps a variable that is at rest from giving 0 / 0.
_TINY_SPEED = 1e-300
# The warning points past this function, two of the search, and the constructor of the oscillator.
_USER_STACK_LEVEL = 5


def check_jumps(field: VectorField, path: Array, names: tuple[str, ...], warn: bool) -> None:
    """Refuse a path [variable, step] that passes a jump. A tiny one gives a warning, if `warn`."""
    if not field.switches:
        return
    sides = field.values(field.switches, path) >= 0
    steps = np.flatnonzero(np.diff(sides, axis=1).any(axis=0))
    if not steps.size:
        return

    def is_before_switch(states: Array) -> NDArray[np.bool_]:
        new_sides = field.values(field.switches, states) >= 0
        return (new_sides == sides[:, steps]).all(axis=0)

    before, after = bisect(is_before_switch, path[:, steps], path[:, steps + 1], _BISECTIONS)
    jumps = _jumps(field, before, after, direction=path[:, steps + 1] - path[:, steps])
    greatest_speeds = np.abs(field.velocity(path)).max(axis=1, keepdims=True)
    relative_jumps = jumps / (greatest_speeds + _TINY_SPEED)

    for name, sizes in zip(names, relative_jumps, strict=True):
        largest = sizes.max()
        where = format_state(names, before[:, sizes.argmax()])
        seen = f"the equation for {name} jumps where the motion passes {where}"
        if largest > _MAX_JUMP:
            raise UnsupportedModelError(
                f"{seen}. Only the force may jump. The equations may be piecewise smooth, but "
                "must be continuous",
                "Replace the step by a steep sigmoid: heav(u) by s = (1 + tanh(100*u))/2, and "
                "`a if u > 0 else b`, or the same with ifelse or np.where, by s*a + (1 - s)*b. "
                "If it is a guard against 0/0, give it the value of the limit, or remove it",
            )
        if largest > _NEGLIGIBLE_JUMP and warn:
            cause = f"{seen}, but only by {largest:.1g} of its range, which is taken as a corner"
            advice = "The PRC may be off by about that fraction"
            warn_about_model(cause, advice, stacklevel=_USER_STACK_LEVEL)


def _jumps(field: VectorField, before: Array, after: Array, direction: Array) -> Array:
    """The sizes of the jumps [variable, switch] between these states, as far as they matter.

    A guard against 0/0 with a wrong value jumps there and back within a very thin band. It counts
    only by the change across the whole band and by its area, provided that the jump is along the
    band. One across it could hold the motion there.
    """

    def change(first: Array, second: Array) -> Array:
        return field.values(field.drift, second) - field.values(field.drift, first)

    jumps = change(before, after)
    switches = field.values(field.switches, after)
    is_crossed = (switches >= 0) != (field.values(field.switches, before) >= 0)
    is_rounding = np.abs(jumps) <= _NEGLIGIBLE_JUMP * np.abs(field.values(field.drift, before))
    real_jumps = np.where(is_rounding, 0, jumps)
    is_unmoved = field.values(field.switches, after + real_jumps) == switches
    is_along_band = (is_unmoved | ~is_crossed).all(axis=0)

    reach = _THIN_BAND * direction / np.abs(direction / field.scale[:, None]).max(axis=0)
    of_band = np.abs(change(before - reach, after + reach)) + _THIN_BAND * np.abs(jumps)
    return np.where(is_along_band, np.fmin(np.abs(jumps), of_band), np.abs(jumps))
