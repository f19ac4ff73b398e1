"""The check that traced formulas are right.

Tracing can be fooled, for example by a function that asks for the type of its argument, or that
remembers its last call. So the formulas are read back from their text, and compared with the real
function at many states and times, and on both sides of each of its conditions.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array
from ...core.errors import UnsupportedModelError
from .branches import Explored
from .calling import UserFunction, written
from .failures import TIME_ADVICE
from .graph import Graph
from .printing import TextFormulas
from .switches import borders_of_domains, probes

# The trial times are spread evenly over these powers of ten, since the unit of time is unknown.
_TIME_DECADES = -3, 6
# After a mismatch, the function is called at so many times, one in each of those decades.
_TIMES_TO_EXPLAIN = 10
# The allowed relative difference. Rounding stays far below it, except very near a 0/0.
_TOLERANCE = 1e-7
# The same beside a switch, which may be that near a 0/0, and inside a guard that was dropped. It
# still shows a branch that was lost or misread.
_TOLERANCE_AT_SWITCHES = 1e-3
# A rate that vanishes, as that of a variable at rest on the cycle, is a difference of larger terms
# and has their rounding. We allow this share of the rate's typical size near the start for that.
_ROUNDING_SHARE = 1e-12
# A message names at most so many of the things that may have been misread.
_MAX_DOUBTS = 3

Points = dict[str, Array]  # the values of the variables and of psi, by name


class Comparison:
    """Compares the right-hand side and the force with their formulas, and refuses a mismatch."""

    def __init__(
        self, graph: Graph, names: list[str], traced: Sequence[tuple[UserFunction, Explored]]
    ) -> None:
        self._graph = graph
        self._names = names
        self._traced = traced
        self._formulas = TextFormulas(graph, [root for _, one in traced for root in one.results])
        self._random = np.random.default_rng(0)
        self._rounding: Array | None = None  # for each variable; the first comparison sets it

    def check(self, states: Array, on_cycle: bool = False, at_switches: bool = False) -> None:
        """Compare at these states [variable, trial]. Off the cycle a function may be undefined.

        Inside a guard that was dropped, the two differ a little. Only the rates on the cycle tell
        what is little, so guards are compared only there.
        """
        points = dict(zip(self._names, states, strict=True))
        points["psi"] = self._random.uniform(0, 2 * np.pi, states.shape[1])
        for index, (function, explored) in enumerate(self._traced):
            times, wanted = self._real_values(function, points, on_cycle)
            is_defined = np.isfinite(wanted).all(axis=0)
            if not is_defined.any():
                continue
            typical = np.median(np.abs(wanted[:, is_defined]), axis=1, keepdims=True)
            if self._rounding is None:
                self._rounding = _ROUNDING_SHARE * typical
            found = self._formula_values(index, points)
            in_guard = self._is_in_guard(explored, points)
            tolerance = np.where(in_guard, _TOLERANCE_AT_SWITCHES, _TOLERANCE)
            differs = self._differs(found, wanted, typical, tolerance) & (on_cycle | ~in_guard)
            self._refuse_any(differs, function, points, times, found, wanted)
            if at_switches:
                self._check_branches(index, points, typical, on_cycle)

    def _check_branches(self, index: int, near: Points, typical: Array, on_cycle: bool) -> None:
        function, explored = self._traced[index]
        borders = borders_of_domains(self._graph, explored.results)
        points = probes(self._graph, explored.conditions + borders, near)
        if not points["psi"].size:
            return
        times, wanted = self._real_values(function, points, on_cycle=False)
        found = self._formula_values(index, points)
        differs = self._differs(found, wanted, typical, _TOLERANCE_AT_SWITCHES)
        differs &= on_cycle | ~self._is_in_guard(explored, points)
        # Just outside a guard the function has lost digits that the formula keeps. The graph loses
        # the same ones.
        values = self._graph.evaluate(explored.results, points)
        as_traced = [np.broadcast_to(values[root], times.shape) for root in explored.results]
        differs &= self._differs(np.array(as_traced), wanted, typical, _TOLERANCE_AT_SWITCHES)
        self._refuse_any(differs, function, points, times, found, wanted)

    def _real_values(
        self, function: UserFunction, points: Points, on_cycle: bool
    ) -> tuple[Array, Array]:
        """The values of t or psi with which the function was called, and its results."""
        times = points["psi"]
        if function.role != "force":
            times = self._random.permutation(np.logspace(*_TIME_DECADES, num=len(times)))
        states = np.array([points[name] for name in self._names])
        return times, function.values(times, states, on_cycle)

    def _formula_values(self, index: int, points: Points) -> Array:
        return np.split(self._formulas.values(points), len(self._traced))[index]

    def _is_in_guard(self, explored: Explored, points: Points) -> NDArray[np.bool_]:
        is_inside = np.zeros(len(points["psi"]), bool)
        for band in explored.guards:
            if not self._graph.uses_time(band.argument):
                argument = self._graph.evaluate([band.argument], points)[band.argument]
                is_inside |= (band.low <= argument) & (argument <= band.high)
        return is_inside

    def _differs(
        self, found: Array, wanted: Array, typical: Array, tolerance: Any
    ) -> NDArray[np.bool_]:
        allowed = tolerance * (np.abs(wanted) + typical) + self._rounding
        with np.errstate(invalid="ignore", over="ignore"):
            agrees = np.abs(found - wanted) <= allowed
        return np.isfinite(wanted).all(axis=0) & ~agrees

    def _refuse_any(
        self,
        differs: NDArray[np.bool_],
        function: UserFunction,
        points: Points,
        times: Array,
        found: Array,
        wanted: Array,
    ) -> None:
        if not differs.any():
            return
        row, trial = np.argwhere(differs)[0]
        state = np.array([points[name][trial] for name in self._names])
        place = written(state) + (f", psi = {times[trial]:.9g}" if function.role == "force" else "")
        reason, advice = self._explanation(function, times[trial], state, found[row, trial])
        raise UnsupportedModelError(
            f"the formulas that were found do not agree with {function.role}: at {place} its entry "
            f"for {self._names[row]} is {wanted[row, trial]:.9g}, but the formula gives "
            f"{found[row, trial]:.9g}. {reason}",
            advice,
        )

    def _explanation(
        self, function: UserFunction, time: float, state: Array, found: float
    ) -> tuple[str, str]:
        """Call the function again at this state, so as to name only a cause that was seen."""
        times = np.array([time, time])
        if function.role != "force":
            times = np.append(times, np.logspace(*_TIME_DECADES, num=_TIMES_TO_EXPLAIN))
        values = function.values(times, np.tile(state[:, None], len(times)), on_cycle=False)
        is_same: Any = np.isclose(values, values[:, :1], rtol=_TOLERANCE, atol=0).all(axis=0)
        if not is_same[1]:
            reason = "It gives another result each time that it is called with the same arguments"
            return reason, "Make it a plain function of the state, without memory or noise"
        if not is_same.all():
            return "Its result there depends on t", TIME_ADVICE
        doubts = list(self._graph.doubts.items())[:_MAX_DOUBTS]
        if doubts:
            causes, remedies = zip(*doubts, strict=True)
            return f"This may be why: {'; '.join(causes)}", ". ".join(dict.fromkeys(remedies))
        if np.isnan(found):
            reason = "It gets a number from a part that is NaN, such as the root of a negative one"
            return reason, "Keep that part defined, as in np.sqrt(max(x, 0))"
        return (
            "The function is consistent there, so our translation of it is wrong. That happens if "
            "it asks for the type of an argument, catches all errors, works on two arrays that "
            "share their memory, or relies on infinity or rounding",
            "Write that part with plain arithmetic, or give the equations as formulas",
        )
