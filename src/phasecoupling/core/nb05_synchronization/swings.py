"""Checking a count of turns against the motion that it counts.

Turns are counted round a centre. If a force carries the loop away from that centre, the count stops
although the oscillation goes on. The variables show this, since they still make full swings: from
the lowest quarter of their range on the free cycle to the highest, and back. Each swing of one of
the two coordinates of the plane calls for a turn. Another variable may just follow the force. So it
counts only if the motion has strayed from the free cycle in the plane, and the count has fallen
well behind that of the free oscillator, as it does when both coordinates have been carried away.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..nb01_model.system import CountedPath, Dynamics
from ..nb01_model.winding import crossings

# At each end of a path, a swing may be nearly a whole turn ahead of the count.
_UNFINISHED_TURNS = 2
# A count is well behind if it is below this fraction of the turns of the free oscillator.
_WELL_BEHIND = 0.75


class SwingCounter:
    """Counts the turns and the full swings of each oscillator, over the pieces of a path."""

    def __init__(self, system: Dynamics) -> None:
        self._windings = system.windings
        self._omega = system.omega
        # For each oscillator. They become arrays over the trajectories with the first piece.
        self._turns = [np.zeros(()) for _ in self._windings]
        self._crossings = [np.zeros(()) for _ in self._windings]
        self._sides = [np.zeros(()) for _ in self._windings]
        self._has_strayed = [np.zeros((), bool) for _ in self._windings]

    def add(self, piece: CountedPath) -> None:
        for i, (winding, gain) in enumerate(zip(self._windings, piece[1:], strict=False)):
            self._turns[i] = self._turns[i] + gain[-1] / (2 * np.pi)
            if winding.levels is not None:
                signals = winding.signals(piece.path)
                side = np.broadcast_to(self._sides[i], signals.shape[1:])
                counts, self._sides[i] = crossings(signals, winding.levels, side)
                self._crossings[i] = self._crossings[i] + counts
                self._has_strayed[i] = self._has_strayed[i] | winding.strays(signals)

    def missed_turns(self, periods: ArrayLike, nu: ArrayLike) -> Array:
        """By how many turns [oscillator, trajectory] the swings are certainly ahead.

        The pieces have lasted so many `periods` of the frequency nu.
        """
        free_turns = np.multiply(periods, self._omega) / nu, periods
        fewest_turns = np.array([turns.min(axis=0) for turns in self._turns])  # of any centre
        missed = np.zeros(fewest_turns.shape)
        for i, winding in enumerate(self._windings):
            if winding.levels is None:
                continue
            in_plane, of_variables = np.split(self._crossings[i], [2])
            is_behind = fewest_turns[i] < np.multiply(_WELL_BEHIND, free_turns[i])
            elsewhere = np.where(self._has_strayed[i] & is_behind, of_variables.max(axis=0), 0)
            swings = np.maximum(in_plane.max(axis=0), elsewhere) / 2
            lead = swings / abs(winding.loops) - fewest_turns[i]
            missed[i] = np.fmax(lead - _UNFINISHED_TURNS, 0)  # NaN is refused for its own reason
        return missed


class _Checked(Protocol):
    @property
    def missed(self) -> Array: ...


Count = TypeVar("Count", bound=_Checked)


def recounted(
    system: Dynamics, path: Array, missed: Array, count: Callable[[Dynamics], Count]
) -> tuple[Dynamics, Count | None]:
    """Find another centre or plane for each oscillator that has `missed` turns of one trajectory.

    `path` [stop, variable] is a sample of that trajectory, and `count` counts it anew. Returns the
    system that counts best, and its count, which is None if no alternative has helped.
    """
    best = None
    for i in np.flatnonzero(missed):
        for alternative in system.windings[i].alternatives(path):
            windings = list(system.windings)
            windings[i] = alternative
            candidate = system.with_windings(windings)
            result = count(candidate)
            if not result.missed[i].any():
                system, best = candidate, result
                break
    return system, best
