"""From the values that a solver finds for one oscillator to a Fourier series in (phi, psi)."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...core.checks import Array
from ...core.functions.angles import angles
from ...core.functions.coupling import CouplingFunction
from ...core.functions.fourier_series import MAX_NODES
from ...core.parallel import checkpoint

# `fourier_series` starts with a grid that is cheap but sees the first 31 harmonics. The upper limit
# ends the refinement of a function with a jump, which would never meet a tolerance.
_MIN_ROWS = 64
_MAX_ROWS = 2**18
# It trims at a level this many times below the tolerance, since the dropped modes add up.
_TRIM_MARGIN = 100


def oriented(function: CouplingFunction, side: int) -> CouplingFunction:
    """Turn a function of (own phase, other phase) into one of (phi, psi).

    `side` is 0 for the first oscillator, whose own phase is phi, and 1 for the second.
    """
    if side == 0:
        return function
    return CouplingFunction(function.coefficients.T)


def fourier_series(
    sample: Callable[[Array], Array], tolerance: float, max_harmonics: int | None = None
) -> tuple[CouplingFunction, float]:
    """Approximate a function by adaptive trigonometric interpolation in phi.

    The number of values of phi is doubled until the upper half of their harmonics is negligible,
    or until there are too many.

    Parameters
    ----------
    sample : callable
        ``sample(phi)`` gives the values ``[phi, psi]``, at an odd number of equally spaced psi.
    tolerance : float
        The norm that may be left out, relative to that of the function.
    max_harmonics : int, optional
        The refinement stops when the grid resolves this many harmonics of phi.

    Returns
    -------
    function : CouplingFunction
        The series.
    error : float
        An estimate of the norm of what it leaves out. The caller must judge whether that will do.
    """
    max_rows = 2 * max_harmonics if max_harmonics else _MAX_ROWS
    rows = _MIN_ROWS
    while True:
        checkpoint()
        values = sample(angles(rows))
        modes = fft.rfft(values, axis=0, norm="forward")[:-1]  # [k, psi], without the Nyquist mode
        power = (np.abs(modes) ** 2).mean(axis=1)
        # tail_norms[k] is the norm of all harmonics from k on. The factor 2 counts those of -k.
        tail_norms = np.sqrt(2 * np.cumsum(power[::-1])[::-1])
        allowed = tolerance * tail_norms[0]
        unresolved = tail_norms[rows // 4]
        at_limit = rows >= max_rows or 2 * values.size > MAX_NODES
        if unresolved <= allowed or at_limit:
            break
        rows *= 2

    n_kept = max(1, np.count_nonzero(tail_norms > allowed))
    non_negative_k = fft.fftshift(fft.fft(modes[:n_kept], axis=1, norm="forward"), axes=1)
    negative_k = non_negative_k[:0:-1, ::-1].conj()
    untrimmed = CouplingFunction(np.concatenate([negative_k, non_negative_k]))
    function = untrimmed.trimmed(tolerance / _TRIM_MARGIN)
    error = max(unresolved, allowed) + (untrimmed - function).norm()
    return function, float(error)
