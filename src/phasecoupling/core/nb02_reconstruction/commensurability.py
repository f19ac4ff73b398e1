"""Steps between samples that are commensurate with the period of the force, and how to avoid them.

If the step is p / q of that period, the samples see only q values of psi. They then lie on q lines,
and leave the rest of the torus empty however long the run is.
"""

from fractions import Fraction

import numpy as np

from .. import checks
from ..errors import CoverageError

# A step is commensurate with the force if the samples keep coming back to the same values of psi:
# at least so often, and to at most so many values, which is eight to a cell of the finest grid.
_MIN_REPETITIONS = 50
_MAX_REPEATED_PHASES = 8 * checks.MAX_GRID
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


def _commensurate_fraction(step: float, nu: float, samples: int) -> Fraction | None:
    """The fraction p / q of the force's period that the step amounts to, if q is small.

    The samples then see only q values of psi. That also holds if the step is so near the fraction
    that, in the whole run, those values drift by less than their spacing.
    """
    periods_per_step = nu * step / (2 * np.pi)
    max_denominator = min(samples // _MIN_REPETITIONS, _MAX_REPEATED_PHASES)
    if max_denominator == 0:
        return None
    fraction = Fraction(periods_per_step).limit_denominator(max_denominator)
    drift = samples * abs(periods_per_step - fraction)
    if fraction > 0 and drift < 1 / fraction.denominator:
        return fraction
    return None


def incommensurate_step(step: float, nu: float, samples: int) -> float:
    """A time between samples with which they do not keep meeting the force at the same phases.

    Parameters
    ----------
    step : float
        The time that is wanted.
    nu : float
        The angular frequency of the force.
    samples : int
        The number of samples in the run.

    Returns
    -------
    float
        `step` itself, or a slightly shorter one if that is commensurate with the force's period.

    Examples
    --------
    >>> from phasecoupling.notebook import incommensurate_step
    >>> incommensurate_step(0.05, nu=0.3, samples=10**6)
    0.05
    >>> print(f"{incommensurate_step(0.05, nu=np.pi / 2, samples=10**6):.4f}")  # period / 80
    0.0496
    """
    fraction = _commensurate_fraction(step, nu, samples)
    if fraction is None:
        return step
    # Between p / q and its lower neighbour in the Farey sequence lies a noble number. Its continued
    # fraction ends in ones, like that of the golden ratio, so its multiples spread most evenly.
    p, q = fraction.as_integer_ratio()
    lower_q = pow(p, -1, q) or 1  # then p lower_q - q lower_p = 1
    lower_p = (p * lower_q - 1) // q
    noble_number = (_GOLDEN_RATIO * p + lower_p) / (_GOLDEN_RATIO * q + lower_q)
    return float(2 * np.pi * noble_number / nu)


def refuse_commensurate_step(step: float, nu: float, samples: int, hole_in_psi: float) -> None:
    """For a forced run that leaves holes of this width: raise if its step is enough for that."""
    fraction = _commensurate_fraction(step, nu, samples)
    if fraction is not None and 2 * np.pi / fraction.denominator > hole_in_psi:
        raise CoverageError(
            f"the step {step:g} is {fraction} of the force's period, so the samples see only "
            f"{fraction.denominator} values of psi, and do not cover the torus",
            f"Use step={incommensurate_step(step, nu, samples):.10g}, or leave out step",
        )
