"""The bisection method, on many brackets at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array


def bisect(
    is_on_low_side: Callable[[Array], NDArray[np.bool_]], low: Array, high: Array, n_halvings: int
) -> tuple[Array, Array]:
    """Narrow each bracket (low, high) around a point at which a condition changes.

    The last axis counts the brackets, whose ends may be numbers or states [variable, bracket].
    `is_on_low_side(points)` tells for each bracket whether the condition is still as at `low`.
    Both ends are returned, so the caller can choose a side of a discontinuity.
    """
    for _ in range(n_halvings):
        middle = (low + high) / 2
        on_low_side = is_on_low_side(middle)
        low = np.where(on_low_side, middle, low)
        high = np.where(on_low_side, high, middle)
    return low, high
