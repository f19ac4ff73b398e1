"""Phases on the circle."""

import numpy as np

from ..checks import Array


def angles(count: int) -> Array:
    """Return `count` equally spaced nodes in [0, 2 pi)."""
    return np.arange(count, dtype=np.float64) * (2 * np.pi / count)


def wrapped(angle: Array) -> Array:
    """Return the same angle in [0, 2 pi)."""
    remainder = angle % (2 * np.pi)
    return remainder % (2 * np.pi)  # the first remainder rounds -1e-17 up to 2 pi


def wrapped_difference(angle: Array) -> Array:
    """Return the same angle in [-pi, pi]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))
