"""The phase of the force, freed of jitter and rounding, and checked for lost samples.

A periodic force has a phase that grows linearly. So parallel straight lines are fitted to the
recorded psi by least squares, one in each stretch j, and take its place::

    psi(t) = nu t + offset_j + residual(t)

Jitter and rounding leave residuals that scatter about zero. A lost sample raises all later ones by
nu. Such a step is sought with a moving sum (MOSUM) statistic: the mean of the residuals in a window
after each sample, less their mean in a window before it.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.errors import RecordingError
from ...core.functions.angles import wrapped_difference

ADVICE_ON_GAPS = "Record without a break, or pass only a part of the recording that has none"

# A lost sample adds one step to psi. A jump counts from this share of a step, which is halfway.
_MIN_JUMP_SHARE = 0.5
# It must also exceed this many standard deviations of the statistic. Gaussian jitter would pass 6
# in one of a thousand long recordings, and the rest is a margin for heavier tails.
_MIN_JUMP_SIGNIFICANCE = 8
# The widths of the windows. A narrow one sees up to the ends of a stretch, and a wide one finds a
# lost sample under jitter that is as large as a step.
_NARROW_WINDOWS = (1,)
_WIDE_WINDOWS = 4, 16, 64, 256
# A Gaussian has a standard deviation of this many times its median absolute deviation.
_STD_PER_MAD = 1.4826
# The units to which psi may have been rounded, from the coarsest down: decimals of a radian or of
# a degree, and the levels of a digital phase counter.
_ROUNDING_UNITS = sorted(
    [*10.0 ** -np.arange(1, 5), *np.radians([1, 0.1]), *(2 * np.pi / 2 ** np.arange(6, 13))],
    reverse=True,
)
# A value is a multiple of a unit within this share of it, which leaves room for single precision.
_MULTIPLE_TOLERANCE = 0.01
# The residuals of rounding span one unit, and a little more because the slope is not exact.
_ROUNDED_RANGE = 1.2
# Within one stretch psi may stray from a steady advance by this many radians, or by the share above
# of a step if that is more, on top of its jitter.
_MAX_PSI_DRIFT = 0.02

Ranges = list[tuple[int, int]]


def steady_phase(psi: Array, forced: Ranges, free: Ranges) -> tuple[Array, float]:
    """Return psi on its straight lines, and nu in radians per sample.

    The stretches are given as (start, stop). The phase that is returned is NaN outside the forced
    ones.
    """
    rough_nu = _mean_step(psi, forced)
    if not rough_nu > 0:
        raise RecordingError(
            "psi does not advance while the force is on",
            "Pass the phase of a periodic force, in radians, with several samples to each period",
        )
    nu, offsets, residuals = _fit_parallel_lines(psi, forced, rough_nu)
    rounding = _rounding_unit(psi, forced)
    # A jump would pass for a drift, and in a wide window a drift for a jump. Hence this order.
    _require_no_jump(psi, forced, residuals, nu, rounding, _NARROW_WINDOWS)
    _require_no_drift(forced, residuals, nu, rounding)
    _require_no_jump(psi, forced, residuals, nu, rounding, _WIDE_WINDOWS)

    # psi is the only clock by which lost samples can be seen. If it runs on while the force is off,
    # it can vouch for the free stretches too.
    if abs(_mean_step(psi, free) - nu) < _MIN_JUMP_SHARE * nu:
        _, _, free_residuals = _fit_parallel_lines(psi, free, nu)
        _require_no_jump(psi, free, free_residuals, nu, rounding, _NARROW_WINDOWS + _WIDE_WINDOWS)

    steady = np.full(len(psi), np.nan)
    for (start, stop), offset in zip(forced, offsets, strict=True):
        steady[start:stop] = offset + nu * _centred_times(stop - start)
    return steady, nu


def _mean_step(psi: Array, stretches: Ranges) -> float:
    """Return the circular mean of the steps of psi, or NaN if one of them is not a number."""
    with np.errstate(invalid="ignore"):
        steps = np.concatenate([np.diff(psi[start:stop]) for start, stop in stretches])
        return float(np.angle(np.sum(np.exp(1j * steps))))


def _centred_times(length: int) -> Array:
    return np.arange(length, dtype=np.float64) - (length - 1) / 2


def _fit_parallel_lines(
    psi: Array, stretches: Ranges, rough_nu: float
) -> tuple[float, list[float], list[Array]]:
    """Return the common slope, and for each stretch the value in its middle and the residuals."""
    times = [_centred_times(stop - start) for start, stop in stretches]
    # What is left after the rough slope changes slowly, and so can be unwrapped.
    remainders = [
        np.unwrap(psi[start:stop] - rough_nu * t)
        for (start, stop), t in zip(stretches, times, strict=True)
    ]
    offsets = [remainder.mean() for remainder in remainders]
    centred = [remainder - remainder.mean() for remainder in remainders]
    all_times = np.concatenate(times)
    extra_slope = all_times @ np.concatenate(centred) / (all_times @ all_times)
    residuals = [values - extra_slope * t for values, t in zip(centred, times, strict=True)]
    return float(rough_nu + extra_slope), offsets, residuals


def _rounding_unit(psi: Array, stretches: Ranges) -> float:
    """Return the coarsest usual unit of which all values of psi are multiples, or else 0."""
    values = np.concatenate([psi[start:stop] for start, stop in stretches])
    for unit in _ROUNDING_UNITS:
        multiples = values / unit
        if abs(multiples - np.round(multiples)).max() < _MULTIPLE_TOLERANCE:
            return float(unit)
    return 0.0


def _moving_difference(residuals: Array, window: int) -> Array:
    """Return the MOSUM statistic. Entry i is for a jump just before sample i + window."""
    sums = np.append(0, np.cumsum(residuals))
    means = (sums[window:] - sums[:-window]) / window
    return means[window:] - means[:-window]


def _scatter(values: Array) -> tuple[float, float]:
    """Return the centre and the standard deviation of the values, both unmoved by outliers."""
    centre = np.median(values)
    return float(centre), float(_STD_PER_MAD * np.median(abs(values - centre)))


def _require_no_jump(
    psi: Array,
    stretches: Ranges,
    residuals: list[Array],
    nu: float,
    rounding: float,
    windows: tuple[int, ...],
) -> None:
    """Refuse a jump of psi that neither its jitter nor its rounding explains."""
    for window in windows:
        differences = [_moving_difference(values, window) for values in residuals]
        all_differences = np.concatenate(differences)
        if not all_differences.size:
            return
        centre, jitter = _scatter(all_differences)
        # Rounding leaves values rounding / window apart, so a median may be half of that too low.
        jitter += _STD_PER_MAD * rounding / window / 2
        # It also adds the variance rounding**2 / 12 to each sample of the two means.
        noise = max(jitter, rounding / np.sqrt(6 * window))
        limit = max(_MIN_JUMP_SHARE * nu, _MIN_JUMP_SIGNIFICANCE * noise)
        for (start, _), values, jumps in zip(stretches, residuals, differences, strict=True):
            sizes = abs(jumps - centre)
            # If nu is nearly a multiple of the unit, rounding alone makes rare jumps by one unit.
            is_only_rounded = np.ptp(values) < _ROUNDED_RANGE * rounding
            if sizes.max(initial=0) > limit and not is_only_rounded:
                sample = start + window + sizes.argmax()
                jump = wrapped_difference(jumps[sizes.argmax()] - centre)
                raise RecordingError(
                    "the recording has gaps, or psi does not wrap round at 2 pi: it steps by "
                    f"{nu:.3g} as a rule, but jumps by another {jump:.2g} at sample {sample}, "
                    f"where it is {psi[sample]:.6g}",
                    f"Give psi in radians. {ADVICE_ON_GAPS}",
                )


def _require_no_drift(forced: Ranges, residuals: list[Array], nu: float, rounding: float) -> None:
    """Refuse a forced stretch in which psi strays from its straight line."""
    _, step_jitter = _scatter(np.concatenate([np.diff(values) for values in residuals]))
    jitter = step_jitter / np.sqrt(2)  # a step has the jitter of two samples
    largest_noise = _MIN_JUMP_SIGNIFICANCE * jitter + rounding
    allowed_drift = max(_MAX_PSI_DRIFT, _MIN_JUMP_SHARE * nu) + largest_noise
    for (start, stop), values in zip(forced, residuals, strict=True):
        drift = abs(values).max()
        if drift > allowed_drift:
            raise RecordingError(
                f"the frequency of the force changes: from sample {start} to {stop}, psi strays "
                f"by {drift:.2g} rad from a steady advance",
                "Q depends on that frequency, so keep it fixed throughout a recording",
            )
