"""Across a jump of the equations the PRC jumps too, which the adjoint equation would miss."""

import warnings

import numpy as np

from ..checks import Array
from ..errors import ModelWarning, UnsupportedModelError
from ..formulas.vector_field import VectorField
from .diagnosis import listed

# Relative to the largest speed of the variable: no jump, and two branches that were meant to meet.
_NONE, _ROUNDED = 1e-6, 1e-3
_BISECTIONS = 50


def check_jumps(field: VectorField, path: Array, names: tuple[str, ...], warn: bool) -> None:
    """Refuse a path that passes a jump. A tiny one is taken as a corner."""
    if not field.switches:
        return
    sides = field.values(field.switches, path) >= 0
    crossings = np.flatnonzero(np.diff(sides, axis=1).any(axis=0))
    if not crossings.size:
        return
    before, after = path[:, crossings], path[:, crossings + 1]
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        same = ((field.values(field.switches, middle) >= 0) == sides[:, crossings]).all(axis=0)
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    jumps = np.abs(field.values(field.drift, after) - field.values(field.drift, before))
    shares = jumps / (np.abs(field.velocity(path)).max(axis=1, keepdims=True) + 1e-300)
    for name, row in zip(names, shares, strict=True):
        where = listed(names, before[:, row.argmax()])
        seen = f"the equation for {name} jumps where the motion passes {where}"
        if row.max() > _ROUNDED:
            raise UnsupportedModelError(
                f"{seen}. Only the force may jump; the equations may have corners",
                "Replace heav(u) by a steep sigmoid, such as (1 + tanh(100*u))/2",
            )
        if row.max() > _NONE and warn:
            cause = f"{seen}, but only by {row.max():.1g} of its range, which is taken as a corner"
            advice = "The PRC may be off by about that share"
            warnings.warn(ModelWarning(cause, advice), stacklevel=5)
