"""When exactly the force stopped.

That matters: a switch that is misplaced by d moves Q along the flow by d, and one sample of 125 in
a turn changes it by 5 %. So we forecast the signal across each switch-off, as if the force had
stayed on, and see from which instant the recording leaves the forecast.
"""

import numpy as np

from ..checks import Array, Indices
from ..errors import RecordingError
from .forced_motion import ForcedMotion
from .protophase import Protophase
from .recording import Recording
from .smooth_fit import lowest_waves, smooth_basis

_MOST_PAST, _HARMONICS = 150, 6  # the samples, and the waves of the phases, that make the forecast
_LEAD = 3  # it starts this many samples before the first that is marked as free
_AHEAD = 1 / 7, 10, 17  # and ends a share of a turn after it, within these numbers of samples
_FEWEST_EXAMPLES, _MOST_EXAMPLES = 2000, 10_000
# The recording leaves it as a polynomial. That starts with a higher power of time if the force
# reaches the recorded quantity only through others.
_POWERS = [np.arange(first, first + terms) for first in (1, 2, 3) for terms in range(1, 6)]
_FINEST, _ROUGH = 1e-6, 3e-3  # how closely such a polynomial holds at first, and at the end
_PER_TERM, _PLAUSIBLE = 8, 10  # in chi squared: the price of a term, and the margin over the best
_USUAL_MISS = 0.7  # a typical error, over the largest that is plausible
_RULED_OUT, _NOTHING_FITS = 100, 10  # in chi squared: in all, and for each sample
_DELAYS = np.linspace(0, -1, 21)  # from the first free sample back to the last forced one


def switch_delay(
    recording: Recording, protophase: Protophase, forced: ForcedMotion, switches: Indices
) -> tuple[float, float]:
    """How long after the first free sample the force stopped, and the error of that.

    It is 0 unless the data rule that out, and else -1 if they allow it, since a force is mostly
    switched on the sampling clock.
    """
    if len(forced.samples) < _FEWEST_EXAMPLES:
        return 0.0, _USUAL_MISS
    times, departure, whiten = _departure(recording, protophase, forced, switches)

    def misfit(delay: float, powers: Indices) -> float:
        since = np.maximum(times - delay, 0) / len(times)
        shapes, seen = whiten @ since[:, None] ** powers, whiten @ departure
        return float(np.sum((seen - shapes @ np.linalg.lstsq(shapes, seen)[0]) ** 2))

    def misfits(delays: Array) -> Array:
        return np.array([[misfit(delay, powers) for powers in _POWERS] for delay in delays])

    far_delays = np.append(np.arange(-_LEAD, -1, 0.5), np.arange(1, times[-1] - _LEAD))
    near, far = misfits(_DELAYS), misfits(far_delays)
    # If even the best fits badly, the noise was taken too small.
    unit = max(1, min(near.min(), far.min()) / len(times))
    if near.min() - far.min() > _RULED_OUT * unit:
        raise RecordingError(
            "the signal does not react to the switch-offs when `forced` says that they happen, "
            f"but about {far_delays[far.min(axis=1).argmin()]:+g} samples from there",
            "Shift the arrays to undo any delay in the recorder or in the force, and keep the "
            "force itself from leaking into the signal",
        )
    if unit > _NOTHING_FITS:
        return 0.0, _USUAL_MISS
    near /= unit
    priced = (near + _PER_TERM * np.array([len(powers) for powers in _POWERS])).min(axis=1)
    plausible = _DELAYS[priced < priced.min() + _PLAUSIBLE]
    if 0 in plausible or near[0].min() < near.min() + 2 * _PLAUSIBLE:
        delay = 0.0
    else:
        delay = -1.0 if -1 in plausible else _DELAYS[priced.argmin()]
    doubt = abs(plausible - delay).max() + (0 if delay in (0, -1) else abs(_DELAYS[1]))
    return float(delay), float(_USUAL_MISS * doubt)


def _departure(
    recording: Recording, protophase: Protophase, forced: ForcedMotion, switches: Indices
) -> tuple[Indices, Array, Array]:
    """The times since the switch, the two main courses [time, course] that the signal takes away
    from the forecast, and a matrix that turns their noise into independent errors of size 1."""
    share, fewest, most = _AHEAD
    times = np.arange(-_LEAD, np.clip(round(share * protophase.turn), fewest, most))
    past = -_LEAD - np.arange(1, min(_MOST_PAST, protophase.reach - _LEAD))

    def known(now: Indices, theta: Array) -> Array:
        waves = lowest_waves(theta, recording.psi[now - 1], _HARMONICS)
        return np.hstack([recording.signal[now[:, None] + past], waves])

    examples, theta = forced.samples[:: 1 + len(forced.samples) // _MOST_EXAMPLES], forced.theta
    given = known(examples, protophase.angle(examples))
    coming = recording.signal[examples[:, None] + times]
    forecast = np.linalg.lstsq(given, coming, rcond=1e-8)[0]
    misses = recording.signal[switches[:, None] + times] - known(switches, theta) @ forecast

    smooth_part = smooth_basis(theta, recording.psi[switches - 1])[0].T @ misses
    _, sizes, courses = np.linalg.svd(smooth_part, full_matrices=False)
    roughness = np.maximum(_ROUGH * (times.clip(1) / times[-1]) ** 4, _FINEST) * sizes[0]
    noise = np.cov((coming - given @ forecast).T) + np.diag(roughness**2)
    return times, courses[:2].T * sizes[:2], np.linalg.inv(np.linalg.cholesky(noise))
