"""Argument checks, and the limits past which a request is refused at once.

A check takes the `name` of an argument, for its message, and its value. It returns the value in a
standard type, or raises ValueError.
"""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
Indices = NDArray[np.intp]

# These limits lie well beyond the paper's needs, and turn a slip of the keyboard into a message,
# instead of hours of work or an exhausted memory.

# A function of two phases needs this many samples to have about 30 along each phase.
MIN_SAMPLES = 1000
# Each array of a stored run then takes 1.6 GB.
MAX_STORED_SAMPLES = 2 * 10**8
# Samples that are binned as they come cost only time. This is 1000 runs of the paper.
MAX_STREAMED_SAMPLES = 10**10
# The nodes along each phase in an estimate. Memory grows as the square, and the paper uses 100.
MAX_GRID = 512
# The order of the Stuart-Landau Taylor series. The number of modes grows with each order.
MAX_ORDER = 64
# The order of a fit in eps, whose matrix of powers is worse conditioned with each order.
MAX_FITTED_ORDER = 8
# The order of the Taylor series of general equations, whose terms cost far more to compute.
MAX_NUMERIC_ORDER = 24
# The largest n and m of an n:m locking. Arnold tongues narrow quickly as these grow.
MAX_RESONANCE = 32
# The harmonics of the other phase in the general solvers. A force with a jump has no last one.
MAX_HARMONICS = 2048
# The largest tolerance of a torus. The continuation in eps uses it too, since a torus on the way
# serves only as the first guess for the next.
MAX_TORUS_TOLERANCE = 1e-3
# The size of any number, and the inverse of the smallest positive one. Products of several such
# numbers are still far from overflow.
MAX_MAGNITUDE = 1e12
# The length of a run in units of its fastest time scale, to which its steps are proportional.
MAX_SPAN = 2e9

# No NumPy array has more axes. The limit also ends the descent into a list that contains itself.
_MAX_DIMENSIONS = 64
# The similarity, from 0 to 1, at which difflib's match is taken for a misspelling. One wrong letter
# in four just passes.
_MISSPELLING_SIMILARITY = 0.75
# The shortest name that counts as the beginning of a word.
_MIN_PREFIX_LENGTH = 3


def real(name: str, value: Any) -> float:
    """Return `value` as a finite float of either sign."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number, not {value!r:.60}")
    # math.isfinite would overflow on a huge int. Only NaN differs from itself.
    if value != value or abs(value) == math.inf:
        raise ValueError(f"{name} must be finite, not {value}")
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise ValueError(f"{name} is too large: the limit is {MAX_MAGNITUDE:g}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return `value` as a float that is at least 0."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a float that is positive, and large enough to divide by."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}")
    if number < 1 / MAX_MAGNITUDE:
        raise ValueError(f"{name} is too small: the limit is {1 / MAX_MAGNITUDE:g}")
    return number


def integer(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`. 1e7 counts as a whole number."""
    number = real(name, value)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number}")
    if number < low:
        raise ValueError(f"{name} must be at least {low:g}, but is {number:g}")
    if number > high:
        raise ValueError(f"{name} must be at most {high:g} (the limit), but is {number:g}")
    return int(number)


def resonance(n: Any, m: Any) -> tuple[int, int]:
    """Return the n and m of an n:m locking as positive ints, in lowest terms."""
    n = integer("n", n, 1, MAX_RESONANCE)
    m = integer("m", m, 1, MAX_RESONANCE)
    common_divisor = math.gcd(n, m)
    return n // common_divisor, m // common_divisor


def _has_masked_entries(values: Any, depth: int = 0) -> bool:
    """Tell whether any entry is masked, also inside a list, where NumPy would drop the mask."""
    is_sequence = isinstance(values, Sequence) and not isinstance(values, str)
    if is_sequence and depth < _MAX_DIMENSIONS:
        # Plain numbers have no mask, and skipping them keeps a long list fast.
        candidates = (item for item in values if not isinstance(item, float | int))
        return any(_has_masked_entries(item, depth + 1) for item in candidates)
    return bool(np.ma.is_masked(values))


def real_array(name: str, values: ArrayLike) -> Array:
    """Return `values` as float64, without a copy where possible. NaN is let through."""
    if _has_masked_entries(values):
        raise ValueError(f"{name} has masked entries; drop them first")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "fiu":  # float, signed or unsigned integer
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64, copy=False)


def same_shape(**arrays: ArrayLike) -> list[Array]:
    """Return the arrays as float64, in the order given, if they all have one shape."""
    checked = {name: real_array(name, values) for name, values in arrays.items()}
    if len({array.shape for array in checked.values()}) > 1:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in checked.items())
        raise ValueError(f"the arrays must have the same length and shape, but are: {shapes}")
    return list(checked.values())


def finite_array(name: str, values: ArrayLike) -> Array:
    """Return `values` as float64, if none of them is NaN or infinite."""
    array = real_array(name, values)
    if not np.isfinite(array).all():
        index = np.flatnonzero(~np.isfinite(array))[0]
        where = f" at index {index}" if array.ndim else ""
        raise ValueError(f"{name} must be finite (no NaN), but is {array.flat[index]}{where}")
    return array


def states(variables: tuple[str, ...], values: ArrayLike) -> Array:
    """Return `values` as states [variable, ...] of a model with these `variables`."""
    array = finite_array("state", values)
    if array.shape[:1] != (len(variables),):
        raise ValueError(
            f"the first axis of a state holds {', '.join(variables)}, "
            f"but the shape given is {array.shape}"
        )
    return array


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` in lower case, if that is one of the `options`."""
    known = list(options)
    if not isinstance(value, str) or value.lower() not in known:
        raise ValueError(f"unknown {name} {value!r}{suggestion(str(value), known)}")
    return value.lower()


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: its nearest match, or all the options."""
    names = sorted(known)
    by_lower_case = {name.lower(): name for name in names}
    # A misspelling is the best guess, then a name that the word begins with, then a loose match.
    matches = difflib.get_close_matches(
        word.lower(), by_lower_case, n=1, cutoff=_MISSPELLING_SIMILARITY
    )
    if not matches:
        long_names = [name for name in by_lower_case if len(name) >= _MIN_PREFIX_LENGTH]
        matches = [name for name in long_names if word.startswith(name)]
    if not matches:
        matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if matches:
        return f"; did you mean '{by_lower_case[matches[0]]}'?"
    return f"; choose from {', '.join(names)}"


def span(duration: float, fastest_rate: float) -> None:
    """Refuse a run that would take hours because its time scales lie too far apart."""
    if duration * fastest_rate > MAX_SPAN:
        raise ValueError(
            f"the time scales lie too far apart: the run lasts {duration:.3g} time units and the "
            f"fastest rate is {fastest_rate:.3g}, and the limit on their product is {MAX_SPAN:g}. "
            "Ask for fewer samples, or bring nu, omega and the relaxation rate (mu) closer together"
        )
