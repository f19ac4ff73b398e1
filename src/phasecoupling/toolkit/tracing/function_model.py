"""A model that is given as a Python function: its formulas, and the check that they are right.

Tracing can be fooled, for example by a function that asks for the type of its argument, or that
remembers its last call. So the formulas are read back from their text, and compared with the real
function at many states and times.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import UnsupportedModelError, warn_about_model
from ...core.functions.angles import wrapped_difference
from ..formulas.equations import MAX_VARIABLES, expand_formulas, state_symbols
from ..formulas.expansion import PSI
from ..formulas.jets import Arithmetic, stacked
from ..formulas.sympy_input import as_text
from ..formulas.totals import Total
from .arrays import apply_ufunc, traced
from .branches import explore
from .failures import FUNCTION_ADVICE, TIME_ADVICE, Untraceable, failing_line
from .graph import Graph
from .printing import formulas_of
from .stand_ins import StandIns
from .terms import Term, node_of

# The trial states round the start, and their scatter relative to the start's own size.
_START_TRIALS = 64
_START_SCATTER = 0.3
# The scatter of the trial states round the cycle, relative to the range of each variable on it.
# The first is the cycle itself, and the last reaches as far as a strong force takes the state.
_CYCLE_SCATTERS = 0.0, 0.03, 0.3, 1.0
# The trial times are spread evenly over these powers of ten, since the unit of time is unknown.
_TIME_DECADES = -3, 6
# The allowed relative difference. Rounding, also next to a 0/0, stays far below it.
_TOLERANCE = 1e-7
# A rate that vanishes, as that of a variable at rest on the cycle, is a difference of larger terms
# and has their rounding. We allow this share of the rate's typical size near the start for that.
_ROUNDING_SHARE = 1e-12

_MISMATCH_ADVICE = (
    "The function may depend on t, on an earlier call, on random numbers or on the type of its "
    "arguments, or it may work on two arrays that share their memory. Make it a plain function of "
    "the state, or give the equations as formulas"
)


class FunctionModel:
    """The `arguments` of `Oscillator` for the arguments of `Oscillator.from_function`."""

    def __init__(
        self, rhs: Any, start: Any, force: Any, args: Any, tfirst: bool, angles: Any
    ) -> None:
        if not callable(rhs):
            raise ValueError(f"rhs must be a function such as rhs(t, y), not {rhs!r:.60}")
        if not isinstance(args, tuple | list):
            raise ValueError(f"args must be a tuple, such as (value,), not {args!r:.60}")
        self._names, self._start = _named_start(start)
        self._random = np.random.default_rng(0)
        self._rounding: Array | None = None  # for each variable; the first comparison sets it
        scatter = self._random.normal(0, _START_SCATTER, (len(self._start), _START_TRIALS))
        near_start = self._start[:, None] * (1 + scatter)

        graph = Graph(apply_ufunc)
        state = [graph.name(*pair) for pair in zip(self._names, near_start, strict=True)]
        self._functions = [_Function("rhs", rhs, tuple(args), tfirst)]
        clocks = [graph.time()]
        if callable(force):
            self._functions.append(_Function("force", force, (), tfirst=True))
            clocks.append(graph.name("psi", self._random.uniform(0, 2 * np.pi, _START_TRIALS)))
        roots = []
        for function, clock in zip(self._functions, clocks, strict=True):
            roots += function.trace(graph, clock, state, self._start)

        try:
            formulas, definitions = formulas_of(graph, roots, taken=self._names)
        except Untraceable as failure:
            raise UnsupportedModelError(f"the function {failure.cause}", failure.advice) from None
        equations = dict(zip(self._names, formulas, strict=False))
        if callable(force):
            terms = zip(self._names, formulas[len(self._names) :], strict=True)
            force = {name: formula for name, formula in terms if formula != "0"}
        self.arguments = {
            "equations": equations,
            "force": force,
            "start": dict(zip(self._names, self._start.tolist(), strict=True)),
            "definitions": definitions or None,
            "angles": _named_angles(angles, self._names),
        }
        self._expressions = expand_formulas(equations, formulas, definitions)
        # A variable that starts at zero is given a small size, so that its terms are tested too.
        self._compare(np.where(near_start == 0, scatter**2, near_start), must_be_defined=False)

    def check_round_cycle(
        self, variables: tuple[str, ...], cycle: Array, totals: Sequence[Total]
    ) -> None:
        """Compare on the `cycle` [variable, point] and round it. Other variables stay put."""
        by_name = dict(zip(variables, cycle, strict=True))
        for total in reversed(totals):
            by_name[total.eliminated] = total.solved(by_name).astype(float)
        cycle = np.array(list(by_name.values()))
        states = np.repeat(self._start[:, None], cycle.shape[1], axis=1)
        rows = [self._names.index(name) for name in by_name]
        ranges = np.ptp(cycle, axis=1, keepdims=True)
        for scatter in _CYCLE_SCATTERS:
            states[rows] = cycle + scatter * ranges * self._random.normal(size=cycle.shape)
            self._compare(states, must_be_defined=scatter == 0)
        if self._functions[0].overwrites_state:
            warn_about_model(
                "rhs changes its argument y on the limit cycle. Here that affects only the rates "
                "that it returns, but some of SciPy's solvers would also move the state",
                "Let it work on a copy of y. Resets and clamps of the state are not supported",
                stacklevel=3,
            )

    def _compare(self, states: Array, must_be_defined: bool) -> None:
        n_variables, n_trials = states.shape
        times = self._random.permutation(np.logspace(*_TIME_DECADES, num=n_trials))
        psi = np.asarray(self._random.uniform(0, 2 * np.pi, n_trials))
        known = {
            symbol: {0: row} for symbol, row in zip(state_symbols(n_variables), states, strict=True)
        }
        known[PSI] = {0: psi}
        by_formulas = stacked(Arithmetic(0).evaluate(self._expressions, known), 0, (n_trials,))

        by_function = np.split(by_formulas, len(self._functions))
        for function, found in zip(self._functions, by_function, strict=True):
            clock = psi if function.role == "force" else times
            wanted = function.values(clock, states, must_be_defined)
            is_defined = np.isfinite(wanted).all(axis=0)
            if not is_defined.any():
                continue
            typical = np.median(np.abs(wanted[:, is_defined]), axis=1, keepdims=True)
            if self._rounding is None:
                self._rounding = _ROUNDING_SHARE * typical
            allowed = _TOLERANCE * (np.abs(wanted) + typical) + self._rounding
            with np.errstate(invalid="ignore"):
                agrees = np.abs(found - wanted) <= allowed
            for row, trial in np.argwhere(is_defined & ~agrees)[:1]:
                raise UnsupportedModelError(
                    f"the formulas that were found do not agree with {function.role}: at "
                    f"{_written(states[:, trial])} its entry for {self._names[row]} is "
                    f"{wanted[row, trial]:.9g}, but the formula gives {found[row, trial]:.9g}",
                    _MISMATCH_ADVICE,
                )


class _Function:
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

    def trace(self, graph: Graph, clock: int, state: list[int], start: Array) -> list[int]:
        """Return the node of each entry of the result. `clock` is the node of t or of psi."""

        def run() -> list[int]:
            stand_ins = StandIns()
            symbols = traced(np.array([Term(graph, index) for index in state], dtype=object))
            function, args = stand_ins((self._function, self._args))
            result = self._call(function, args, Term(graph, clock), symbols)
            return [node_of(graph, entry) for entry in _entries(result, len(state))]

        try:
            with np.errstate(all="ignore"):
                roots = graph.simplified(explore(graph, run))
                repeated = graph.simplified(explore(graph, run))
        except Untraceable as failure:
            cause = f"{self.role} {failure.cause}{failing_line(failure)}"
            raise UnsupportedModelError(cause, failure.advice) from None
        except Exception as error:
            raise self._failure(error, start) from error
        for line in graph.uses_of_time(roots):
            raise UnsupportedModelError(f"{self.role} depends on t{line}", TIME_ADVICE)
        if repeated != roots:
            raise UnsupportedModelError(
                f"{self.role} gives another result each time that it is called with the same state",
                "It may draw random numbers or read the clock. Make it depend on the state alone",
            )
        return roots

    def _failure(self, error: Exception, start: Array) -> UnsupportedModelError:
        """Tell a function that fails by itself from one that fails only with symbols."""
        try:
            self._call(self._function, self._args, 0.0, start.copy())
        except Exception as own_error:
            cause = f"{self.role} raises {own_error!r:.200} at the start{failing_line(error)}"
            return UnsupportedModelError(cause, self._calling_advice(len(start)))
        cause = f"{self.role} cannot be traced: with symbols it raised {error!r:.200}"
        return UnsupportedModelError(cause + failing_line(error), FUNCTION_ADVICE)

    def _calling_advice(self, n_variables: int) -> str:
        if self.role == "force":
            call = "force(psi, y)"
        elif self._tfirst:
            call = "rhs(t, y, *args); for rhs(y, t, *args), as odeint takes it, pass tfirst=False"
        else:
            call = "rhs(y, t, *args), since tfirst is False"
        return f"It is called as {call}. Here y has the {n_variables} entries of start"

    def values(self, clocks: Array, states: Array, must_be_defined: bool) -> Array:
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
            if must_be_defined and np.abs(wrapped_difference(argument - state)).max() > _TOLERANCE:
                self.overwrites_state = True
            if failure and must_be_defined:
                raise UnsupportedModelError(
                    f"{self.role} {failure} at {_written(state)}, which lies on the limit cycle of "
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


def _named_start(start: Any) -> tuple[list[str], Array]:
    """The names of the variables, which are y0, y1, ... unless they are given, and their values."""
    is_named = isinstance(start, Mapping)
    values = np.atleast_1d(
        checks.finite_array("start", list(start.values()) if is_named else start)
    )
    if values.ndim != 1 or not 1 <= len(values) <= MAX_VARIABLES:
        raise ValueError(
            f"start must be one state of 1 to {MAX_VARIABLES} variables, not shape {values.shape}"
        )
    names = list(as_text(start)) if is_named else [f"y{i}" for i in range(len(values))]
    return names, values.copy()


def _named_angles(angles: Any, names: list[str]) -> Any:
    """An angle may also be given by its index in the state."""
    if isinstance(angles, int):
        angles = [angles]
    if not isinstance(angles, list | tuple):
        return angles
    named = []
    for angle in angles:
        if isinstance(angle, int | np.integer):
            angle = names[checks.integer("an index in angles", angle, 0, len(names) - 1)]
        named.append(angle)
    return named


def _written(state: Array) -> str:
    return f"y = [{', '.join(f'{value:.4g}' for value in state)}]"
