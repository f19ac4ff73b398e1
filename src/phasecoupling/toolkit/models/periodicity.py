"""Checks that the user's formulas are periodic where they must be, and defined on the cycle.

The force must have period 2 pi in psi. The equations, the force and the coupling must have period
2 pi in every variable that is an angle. This is tested numerically, by comparing f(x + 2 pi) with
f(x) at a set of points, so a fault that lies wholly between those points is missed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array
from ...core.functions.angles import angles
from ..cycles.diagnosis import is_periodic_in
from ..cycles.limit_cycle import LimitCycle
from ..formulas.vector_field import VectorField
from .equation_system import EquationSystem
from .forced import force_at

if TYPE_CHECKING:
    from ..formulas.equations import Equations

# A formula counts as periodic if a shift by 2 pi changes it by no more than this fraction of its
# size. The shift is rounded, so even a periodic one changes a little, and more where it is steep.
_PERIODICITY_TOLERANCE = 1e-9

# Before the cycle is known, the test is made at the start, with its angles shifted by these
# amounts. There are several because a formula that is not periodic may repeat at one by accident.
_ANGLE_SHIFTS = [0, 1, 2.5]

# Then it is made at these phases of the cycle. A fault on an arc between two of them is missed.
_CYCLE_PHASES = angles(16)

# The phases of a second oscillator are shifted by this amount, which is no multiple of their
# spacing. Two identical oscillators are then never tested in the same state, where x2 - x1 is zero.
_SECOND_PHASE_SHIFT = 0.1

# The force is tested at these phases, which cover a turn on either side of zero. They avoid simple
# fractions of pi, where a pulse is likely to jump and rounding would decide its value.
_FORCE_PHASES = np.linspace(-6.1, 6.3, 41)


def require_valid_at_start(equations: Equations, field: VectorField) -> None:
    """Test an oscillator before the search for its cycle, which relies on periodic angles."""
    start = np.array(equations.start)
    states = start[:, None] + np.outer(equations.angles, _ANGLE_SHIFTS)
    _require_periodic_equations(equations, field, states)
    _require_periodic_force(equations, states)


def require_valid_on_cycle(equations: Equations, field: VectorField, cycle: LimitCycle) -> None:
    """Test an oscillator on its limit cycle."""
    states = cycle.state(_CYCLE_PHASES)
    _require_finite_force(equations, states)
    _require_periodic_equations(equations, field, states)
    _require_periodic_force(equations, states)


def require_valid_coupling(system: EquationSystem, names: tuple[str, ...]) -> None:
    """The coupling must be defined on the two cycles, and have period 2 pi in every angle."""
    phi_grid, psi_grid = np.meshgrid(_CYCLE_PHASES, _CYCLE_PHASES + _SECOND_PHASE_SHIFT)
    phi, psi = phi_grid.ravel(), psi_grid.ravel()
    states = system.on_cycles(phi, psi)
    before = system.coupling_at(states, psi)
    for name, values in zip(names, before, strict=True):
        if not np.isfinite(values).all():
            raise ValueError(f"the coupling of {name} is undefined on part of the two cycles")
    for row in np.flatnonzero(system.angles):
        after = system.coupling_at(_after_full_turn(states, row), psi)
        if _breaks_periodicity(before.ravel(), after.ravel()):  # over all variables together
            raise ValueError(f"the coupling must repeat when the angle {names[row]} grows by 2 pi")


def _with_every_psi(states: Array) -> tuple[Array, Array]:
    """Every combination of these states [variable, point] with a test phase of the force."""
    repeated_states = np.tile(states, len(_FORCE_PHASES))
    psi = np.repeat(_FORCE_PHASES, states.shape[1])
    return repeated_states, psi


def _require_finite_force(equations: Equations, states_on_cycle: Array) -> None:
    """The force must be defined on the limit cycle. Elsewhere it need not be."""
    states, psi = _with_every_psi(states_on_cycle)
    force = force_at(equations, states, psi)
    for name, values in zip(equations.variables, force, strict=True):
        if not np.isfinite(values).all():
            raise ValueError(f"the force on {name} is undefined on part of the limit cycle")


def _require_periodic_equations(equations: Equations, field: VectorField, states: Array) -> None:
    """The unforced equations must have period 2 pi in every angle, if they are defined here."""
    for row in np.flatnonzero(equations.angles):
        is_defined = np.isfinite(field.velocity(states)).all()
        if is_defined and not is_periodic_in(field, states, row):
            raise ValueError(
                f"{equations.variables[row]} is listed in angles, but the equations do not repeat "
                "when it grows by 2 pi"
            )


def _require_periodic_force(equations: Equations, test_states: Array) -> None:
    """The force must have period 2 pi in psi and in every angle."""
    names = equations.variables
    states, psi = _with_every_psi(test_states)
    before = force_at(equations, states, psi)
    after_turn_of = {"psi": force_at(equations, states, psi + 2 * np.pi)}
    for row in np.flatnonzero(equations.angles):
        after_turn_of[names[row]] = force_at(equations, _after_full_turn(states, row), psi)

    for angle, after in after_turn_of.items():
        differs = _breaks_periodicity(before, after)  # for each variable
        if differs.any():
            raise ValueError(
                f"the force on {names[differs.argmax()]} is not periodic: it must repeat when "
                f"{angle} grows by 2 pi. To repeat one period, use mod({angle}, 2*pi) in a "
                "formula, or the operator % in a function"
            )


def _after_full_turn(states: Array, row: int | np.intp) -> Array:
    """The states [variable, point] with 2 pi added to the variable in this row."""
    direction = np.eye(len(states))[:, row, None]
    return states + 2 * np.pi * direction


def _breaks_periodicity(before: Array, after: Array) -> NDArray[np.bool_]:
    """Whether a formula's values differ after a full turn, judged along the last axis.

    Where the formula is undefined, nothing is held against it.
    """
    with np.errstate(invalid="ignore"):
        change = np.abs(after - before).max(axis=-1)
        size = np.abs(before).max(axis=-1)
        return change > _PERIODICITY_TOLERANCE * size
