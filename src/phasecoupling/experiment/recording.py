"""One continuous recording, checked, and cut into its forced and its free stretches."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, Indices
from ..coupling import wrapped_difference
from ..errors import RecordingError

FEWEST_TRIALS = 15
_UNEVEN = 0.5  # a step of psi that is off by this share of the usual one has lost a sample
_DRIFT = 0.02  # radians by which psi may stray from a steady advance within one stretch
_MEND_GAPS = "Record without a break, or pass only a part of the recording that has none"


class Stretches(NamedTuple):
    """Each covers the samples from `first` up to, but not including, `last`."""

    first: Indices
    last: Indices

    @property
    def lengths(self) -> Indices:
        return self.last - self.first

    def only(self, chosen: ArrayLike) -> "Stretches":
        return Stretches(self.first[np.asarray(chosen)], self.last[np.asarray(chosen)])

    def samples(self, stride: int = 1) -> Indices:
        return np.concatenate([np.arange(*ends, stride) for ends in zip(*self, strict=True)])


@dataclass(frozen=True, eq=False)
class Recording:
    """Trial j is the stretch `forced[j]`, and the stretch `free[j]` that follows it.

    There may be one more forced stretch, at the end. The signal has mean 0 and variance 1.
    """

    signal: Array
    psi: Array
    nu: float
    forced: Stretches
    free: Stretches

    @property
    def psi_at_switch(self) -> Array:
        """What psi would have been at the first free sample of each trial."""
        return self.psi[self.free.first - 1] + self.nu


def read_recording(signal: ArrayLike, psi: ArrayLike, forced: ArrayLike) -> Recording:
    values, phases, is_on = _arrays(signal, psi, forced)
    _require_no_gap("signal", ~np.isfinite(values))
    _require_no_gap("psi", ~np.isfinite(phases) & is_on)
    switches = np.diff(is_on.astype(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(switches > 0), np.flatnonzero(switches < 0)
    free = Stretches(ends, np.append(starts[1:], len(values))[: len(ends)])
    free = free.only(free.lengths > 0)
    if len(free.first) < FEWEST_TRIALS:
        raise RecordingError(
            f"the recording has {len(free.first) or 'no'} switch-offs of the force, and it needs "
            f"at least {FEWEST_TRIALS}: only the free motion after one tells the true phase",
            "Switch the force off a few hundred times, each time until the oscillator has settled",
        )
    if not np.ptp(values):
        raise RecordingError("the signal is constant", "Record a quantity that oscillates")
    values = (values - values.mean()) / np.ptp(values)
    stretches = Stretches(starts, ends)
    nu = _frequency_of_the_force(phases, stretches, free)
    return Recording(values / values.std(), phases, nu, stretches, free)


def _as_numbers(values: Any) -> Any:
    """A masked entry is a gap, just as a NaN is, and True is 1."""
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    return np.asarray(values, float) if np.asarray(values).dtype == bool else values


def _arrays(signal: ArrayLike, psi: ArrayLike, forced: ArrayLike) -> list[np.ndarray]:
    values, phases, flags = checks.same_shape(
        signal=_as_numbers(signal), psi=_as_numbers(psi), forced=_as_numbers(forced)
    )
    if np.squeeze(values).ndim != 1:
        raise ValueError(f"signal must be one long row of samples, not of shape {values.shape}")
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(
            "forced must be True or 1 where the force is on, and False or 0 where it is off, but "
            f"holds {flags[~np.isin(flags, (0, 1))][0]:g}"
        )
    return [values.ravel(), phases.ravel(), flags.ravel() == 1]


def _require_no_gap(name: str, missing: np.ndarray) -> None:
    if missing.any():
        raise RecordingError(
            f"the recording has gaps: {name} is not a finite number at {missing.sum()} samples, "
            f"the first of them number {missing.argmax()}",
            _MEND_GAPS,
        )


def require_no_dropout(signal: Array, turn: float) -> None:
    """A recorder that loses its input often writes zeros, or repeats its last value."""
    changes = np.flatnonzero(np.diff(signal, prepend=np.inf, append=np.inf))
    durations = np.diff(changes)
    if durations.max() > turn:
        raise RecordingError(
            f"the recording has gaps: the signal stands still for {durations.max()} samples from "
            f"number {changes[durations.argmax()]} on, which is more than a turn",
            _MEND_GAPS,
        )


def _frequency_of_the_force(psi: Array, forced: Stretches, free: Stretches) -> float:
    """In radians a sample. psi is also the only clock by which lost samples can be seen."""
    inner = Stretches(forced.first + 1, forced.last).samples()
    steps = wrapped_difference(psi[inner] - psi[inner - 1])
    if not (steps.size and np.median(steps) > 0):
        raise RecordingError(
            "psi does not advance while the force is on",
            "Pass the phase of a periodic force, in radians, with several samples to each period",
        )
    usual = np.median(steps)
    with np.errstate(invalid="ignore"):
        all_steps = wrapped_difference(np.diff(psi, prepend=np.nan))
        off = Stretches(free.first + 1, free.last).samples()
        runs_on = off.size and abs(np.median(all_steps[off]) - usual) < _UNEVEN * usual
    clocked = np.concatenate([inner, off]) if runs_on else inner
    uneven = clocked[abs(all_steps[clocked] - usual) > _UNEVEN * usual]
    if uneven.size:
        raise RecordingError(
            f"the recording has gaps, or psi does not wrap round at 2 pi: it steps by {usual:.3g} "
            f"as a rule, but goes from {psi[uneven[0] - 1]:.6g} to {psi[uneven[0]]:.6g} at sample "
            f"{uneven[0]}",
            f"Give psi in radians. {_MEND_GAPS}",
        )
    nu = float(steps.mean())
    for first, last in zip(*forced, strict=True):
        strayed = np.cumsum(all_steps[first + 1 : last] - nu)
        if abs(strayed).max(initial=0) > max(_DRIFT, _UNEVEN * nu):
            raise RecordingError(
                f"the frequency of the force changes: from sample {first} to {last}, psi strays "
                f"by {abs(strayed).max():.2g} rad from a steady advance",
                "Q depends on that frequency, so keep it fixed throughout a recording",
            )
    return nu
