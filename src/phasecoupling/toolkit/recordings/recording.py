"""One continuous recording, checked, and cut into its forced and its free stretches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Indices
from ...core.errors import RecordingError
from .force_phase import ADVICE_ON_GAPS, steady_phase

# The smallest regression on the two phases has 9 unknowns, and a few more trials must be left over
# to estimate the noise.
MIN_TRIALS = 15
# A sample of a trigger channel is at a level within this share of the gap between the two levels.
_LEVEL_TOLERANCE = 0.25
# This share of its samples may be elsewhere, as they are on the edges of its pulses.
_MAX_SHARE_OFF_LEVEL = 0.02
# The upper levels of two pulses may differ by this share of the gap. A larger difference may stand
# for two strengths of the force.
_MAX_PULSE_DIFFERENCE = 0.05


class Stretches(NamedTuple):
    """Ranges of samples. Each runs from its `start` up to, but not including, its `stop`."""

    start: Indices
    stop: Indices

    @property
    def lengths(self) -> Indices:
        """The number of samples in each stretch."""
        return self.stop - self.start

    def select(self, chosen: ArrayLike) -> Stretches:
        """Return the stretches that are chosen by a mask, or by their numbers."""
        index = np.asarray(chosen)
        return Stretches(self.start[index], self.stop[index])

    def ranges(self) -> list[tuple[int, int]]:
        """Return the pair (start, stop) of each stretch."""
        return list(zip(self.start, self.stop, strict=True))

    def samples(self, stride: int = 1) -> Indices:
        """Return every `stride`-th sample of each stretch, in one array."""
        return np.concatenate([np.arange(start, stop, stride) for start, stop in self.ranges()])


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording that has passed the checks of `read_recording`.

    Attributes
    ----------
    signal : ndarray
        The signal, scaled to mean 0 and variance 1.
    psi : ndarray
        The phase of the force, without its jitter. It is NaN while the force is off.
    nu : float
        The frequency of the force, in radians per sample.
    forced, free : Stretches
        Trial j is forced stretch j, and free stretch j that follows it. There may be one more
        forced stretch, at the end.
    """

    signal: Array
    psi: Array
    nu: float
    forced: Stretches
    free: Stretches

    @property
    def psi_at_switch(self) -> Array:
        """What psi would have been at the first free sample of each trial."""
        return self.psi[self.free.start - 1] + self.nu


def read_recording(signal: ArrayLike, psi: ArrayLike, forced: ArrayLike) -> Recording:
    """Check the arguments of `estimate_from_signal`, and find the trials in them."""
    values, phases, is_on = _checked_arrays(signal, psi, forced)
    _require_no_gap("signal", ~np.isfinite(values))
    _require_no_gap("psi", ~np.isfinite(phases) & is_on)
    forced_stretches, free_stretches = _split_at_switches(is_on)
    n_trials = len(free_stretches.start)
    if n_trials < MIN_TRIALS:
        raise RecordingError(
            f"the recording has {n_trials or 'no'} switch-offs of the force, and it needs "
            f"at least {MIN_TRIALS}: only the free motion after one tells the asymptotic phase",
            "Switch the force off a few hundred times, each time until the oscillator has settled",
        )
    if np.ptp(values) == 0:
        raise RecordingError("the signal is constant", "Record a quantity that oscillates")
    # Dividing by the range first keeps the squares in std() within range, whatever the unit.
    values = (values - values.mean()) / np.ptp(values)
    phases, nu = steady_phase(phases, forced_stretches.ranges(), free_stretches.ranges())
    return Recording(values / values.std(), phases, nu, forced_stretches, free_stretches)


def _as_numbers(values: Any) -> Any:
    """Turn masked entries into NaN, since both are gaps, and booleans into 0 and 1."""
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    if np.asarray(values).dtype == bool:
        return np.asarray(values, float)
    return values


def _checked_arrays(
    signal: ArrayLike, psi: ArrayLike, forced: ArrayLike
) -> tuple[Array, Array, np.ndarray]:
    """Return the three as flat arrays of one length, the last of them boolean."""
    values, phases, flags = checks.same_shape(
        signal=_as_numbers(signal), psi=_as_numbers(psi), forced=_as_numbers(forced)
    )
    if np.squeeze(values).ndim != 1:
        raise ValueError(f"signal must be one long row of samples, not of shape {values.shape}")
    return values.ravel(), phases.ravel(), _is_on(flags.ravel())


def _is_on(trigger: Array) -> np.ndarray:
    """Read a channel with two levels. The upper means on, unless that is the one at zero."""
    rule = (
        "forced must be True or 1 where the force is on, and False or 0 where it is off, or else "
        "have two levels such as 0 and 5"
    )
    if not np.isfinite(trigger).all():
        raise ValueError(f"{rule}, but holds {trigger[~np.isfinite(trigger)][0]:g}")
    if np.ptp(trigger) == 0:
        return trigger != 0

    is_upper = trigger > (trigger.min() + trigger.max()) / 2
    lower = np.median(trigger[~is_upper])
    upper = np.median(trigger[is_upper])
    gap = upper - lower
    if abs(upper) < _LEVEL_TOLERANCE * gap:  # the pulses are negative
        off_level, on_level = upper, lower
    else:
        off_level, on_level = lower, upper
    height = (trigger - off_level) / (on_level - off_level)  # 0 for off, and 1 for on
    is_on = height > 0.5

    is_off_level = abs(height - is_on) > _LEVEL_TOLERANCE
    if is_off_level.mean() > _MAX_SHARE_OFF_LEVEL:
        raise ValueError(
            f"{rule}, but {is_off_level.mean():.0%} of its values are near neither {lower:.3g} "
            f"nor {upper:.3g}"
        )
    pulses, _ = _split_at_switches(is_on)
    pulse_levels = [np.median(trigger[start:stop]) for start, stop in pulses.ranges()]
    if np.ptp(pulse_levels) > _MAX_PULSE_DIFFERENCE * gap:
        raise ValueError(
            f"{rule}, but its pulses have levels from {min(pulse_levels):.3g} to "
            f"{max(pulse_levels):.3g}. If the force has one strength all the same, pass a "
            "comparison with a threshold"
        )
    return is_on


def _split_at_switches(is_on: np.ndarray) -> tuple[Stretches, Stretches]:
    """Return the forced stretches, and the free ones that follow them."""
    jumps = np.diff(is_on.astype(int), prepend=0, append=0)
    switch_ons = np.flatnonzero(jumps > 0)
    switch_offs = np.flatnonzero(jumps < 0)
    # A free stretch lasts until the next switch-on, or until the recording ends.
    free_stops = np.append(switch_ons[1:], len(is_on))[: len(switch_offs)]
    free = Stretches(switch_offs, free_stops)
    # The last one is empty if the recording ends with the force on.
    return Stretches(switch_ons, switch_offs), free.select(free.lengths > 0)


def _require_no_gap(name: str, is_missing: np.ndarray) -> None:
    if is_missing.any():
        raise RecordingError(
            f"the recording has gaps: {name} is not a finite number at {is_missing.sum()} samples, "
            f"the first of them number {is_missing.argmax()}",
            ADVICE_ON_GAPS,
        )


def require_no_dropout(signal: Array, period: float) -> None:
    """Refuse a signal that is constant for more than a turn.

    A recorder that loses its input often writes zeros, or repeats its last value.
    """
    changes = np.flatnonzero(np.diff(signal, prepend=np.inf, append=np.inf))
    durations = np.diff(changes)
    if durations.max() > period:
        raise RecordingError(
            f"the recording has gaps: the signal stands still for {durations.max()} samples from "
            f"number {changes[durations.argmax()]} on, which is more than a turn",
            ADVICE_ON_GAPS,
        )
