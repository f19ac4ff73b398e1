"""Calling the user's right-hand side or force: with symbols to trace it, and with numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import UnsupportedModelError
from ...core.functions.angles import wrapped_difference
from .arrays import traced
from .branches import Explored, explore
from .failures import FUNCTION_ADVICE, TIME_ADVICE, Untraceable, failing_line
from .graph import Graph
from .stand_ins import StandIns
from .terms import Term, node_of

# A function has overwritten the state if it has changed an entry by more than this.
_MIN_CHANGE = 1e-7


class UserFunction:
    """The right-hand side or the force, with the way in which it is called."""

    def __init__(self, role: str, function: Any, args: tuple[Any, ...], tfirst: bool) -> None:
        self.role = role
        self._function = function
        self._args = args
        self._tfirst = tfirst
        self.overwrites_state = False  # whether it was seen to change its argument on the cycle

    def _call(self, function: Callable[..., Any], args: Any, clock: Any, state: Any) -> Any:
        if self._tfirst:
            return function(clock, state, *args)
        return function(state, clock, *args)

    def trace(self, graph: Graph, clock: int, state: list[int], start: Array) -> Explored:
        """Find the node of each entry of the result. `clock` is the node of t or of psi."""

        def run() -> list[int]:
            stand_ins = StandIns()
            symbols = traced(np.array([Term(graph, index) for index in state], dtype=object))
            function, args = stand_ins((self._function, self._args))
            result = self._call(function, args, Term(graph, clock), symbols)
            return [node_of(graph, entry) for entry in _entries(result, len(state))]

        try:
            with np.errstate(all="ignore"):
                explored = explore(graph, run)
                repeated = explore(graph, run)
        except Untraceable as failure:
            cause = f"{self.role} {failure.cause}{failing_line(failure)}"
            raise UnsupportedModelError(cause, failure.advice) from None
        except Exception as error:
            raise self._failure(error, start) from error
        for line in graph.contents(explored.results, "time"):
            raise UnsupportedModelError(f"{self.role} depends on t{line}", TIME_ADVICE)
        if repeated.results != explored.results:
            raise UnsupportedModelError(
                f"{self.role} gives another result each time that it is called with the same state",
                "It may draw random numbers or read the clock. Make it depend on the state alone",
            )
        return explored

    def _failure(self, error: Exception, start: Array) -> UnsupportedModelError:
        """Tell a function that fails by itself from one that fails only with symbols."""
        try:
            self._call(self._function, self._args, 0.0, start.copy())
        except Exception as own_error:
            if self._takes_columns(start):
                return UnsupportedModelError(
                    f"{self.role} expects each state as a column, as solve_ivp passes them with "
                    f"vectorized=True{failing_line(error)}",
                    "Here y has one axis, so wrap it: lambda t, y, *args: f(t, y[:, None], *args)",
                )
            cause = f"{self.role} raises {own_error!r:.200} at the start{failing_line(error)}"
            return UnsupportedModelError(cause, self._calling_advice(len(start)))
        cause = f"{self.role} cannot be traced: with symbols it raised {error!r:.200}"
        return UnsupportedModelError(cause + failing_line(error), FUNCTION_ADVICE)

    def _takes_columns(self, start: Array) -> bool:
        try:
            result = self._call(self._function, self._args, 0.0, start[:, None].copy())
            return bool(np.size(result) == len(start))
        except Exception:
            return False

    def _calling_advice(self, n_variables: int) -> str:
        if self.role == "force":
            call = "force(psi, y)"
        elif self._tfirst:
            call = "rhs(t, y, *args); for rhs(y, t, *args), as odeint takes it, pass tfirst=False"
        else:
            call = "rhs(y, t, *args), since tfirst is False"
        return f"It is called as {call}. Here y has the {n_variables} entries of start"

    def values(self, clocks: Array, states: Array, on_cycle: bool) -> Array:
        """Call the real function at each state. Off the cycle it may be undefined, and give NaN."""
        values = np.full(states.shape, np.nan)
        for trial, (clock, state) in enumerate(zip(clocks.tolist(), states.T, strict=True)):
            argument = state.copy()
            try:
                with np.errstate(all="ignore"):
                    result = self._call(self._function, self._args, clock, argument)
                values[:, trial] = [float(entry) for entry in _entries(result, len(state))]
                failure = None if np.isfinite(values[:, trial]).all() else "is not finite"
            except (Exception, Untraceable) as error:
                failure = f"raises {error!r:.200}"
            # Taking whole turns off an angle does no harm.
            if on_cycle and np.abs(wrapped_difference(argument - state)).max() > _MIN_CHANGE:
                self.overwrites_state = True
            if failure and on_cycle:
                raise UnsupportedModelError(
                    f"{self.role} {failure} at {written(state)}, which lies on the limit cycle of "
                    "the formulas that were found",
                    "Make it valid along the whole cycle, or give the equations as formulas",
                )
        return values


def _entries(result: Any, count: int) -> list[Any]:
    """The entries of a list, a tuple, an array or a column, or a single number."""
    if result is None:
        raise Untraceable("returns nothing", "Let it return one entry for each variable")
    items = list(result) if np.iterable(result) else [result]
    entries = [entry for item in items for entry in np.asarray(item, dtype=object).flat]
    if len(entries) != count:
        raise Untraceable(
            f"returns {len(entries)} values, but start has {count}",
            "Let it return one entry for each variable",
        )
    return entries


def written(state: Array) -> str:
    return f"y = [{', '.join(f'{value:.4g}' for value in state)}]"
