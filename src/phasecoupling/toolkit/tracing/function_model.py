"""A model that is given as a Python function: its formulas, checked against the function."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import UnsupportedModelError, warn_about_model
from ..formulas.equations import MAX_VARIABLES, variable_names
from ..formulas.sympy_input import as_text
from ..formulas.totals import Total
from .arrays import apply_ufunc
from .calling import UserFunction
from .comparison import Comparison
from .failures import Untraceable
from .graph import Graph
from .printing import formulas_of

# The trial states round the start, and their scatter relative to the start's own size.
_START_TRIALS = 64
_START_SCATTER = 0.3
# The scatter of the trial states round the cycle, relative to the range of each variable on it.
# The first is the cycle itself, and the last reaches as far as a strong force takes the state.
_CYCLE_SCATTERS = 0.0, 0.03, 0.3, 1.0


class FunctionModel:
    """The `arguments` of `Oscillator` for the arguments of `Oscillator.from_function`."""

    def __init__(
        self, rhs: Any, start: Any, force: Any, args: Any, tfirst: bool, angles: Any
    ) -> None:
        if not callable(rhs):
            raise ValueError(f"rhs must be a function such as rhs(t, y), not {rhs!r:.60}")
        self._names, self._start = _named_start(start)
        self._random = np.random.default_rng(0)

        graph = Graph(apply_ufunc)
        state = [graph.name(name) for name in self._names]
        self._rhs = UserFunction("rhs", rhs, _as_tuple(args), tfirst)
        traced = [(self._rhs, self._rhs.trace(graph, graph.time(), state, self._start))]
        if callable(force):
            function = UserFunction("force", force, (), tfirst=True)
            traced.append((function, function.trace(graph, graph.name("psi"), state, self._start)))

        roots = [root for _, explored in traced for root in explored.results]
        try:
            formulas, definitions = formulas_of(graph, roots, taken=self._names)
            self._comparison = Comparison(graph, self._names, traced)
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

        scatter = self._random.normal(0, _START_SCATTER, (len(self._start), _START_TRIALS))
        near_start = self._start[:, None] * (1 + scatter)
        # A variable that starts at zero is given a small size, so that its terms are tested too.
        self._comparison.check(np.where(near_start == 0, scatter**2, near_start), at_switches=True)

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
            self._comparison.check(states, on_cycle=scatter == 0, at_switches=scatter == 0)
        if self._rhs.overwrites_state:
            warn_about_model(
                "rhs changes its argument y on the limit cycle. Here that affects only the rates "
                "that it returns, but some of SciPy's solvers would also move the state",
                "Let it work on a copy of y. Resets and clamps of the state are not supported",
                stacklevel=3,
            )


def _as_tuple(args: Any) -> tuple[Any, ...]:
    """Like solve_ivp, take None for no arguments, and an array for one with each entry."""
    if args is None:
        return ()
    if isinstance(args, tuple | list) or (isinstance(args, np.ndarray) and args.ndim > 0):
        return tuple(args)
    raise ValueError(f"args must be a tuple, such as (value,), not {args!r:.60}")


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
    names = variable_names(as_text(start)) if is_named else [f"y{i}" for i in range(len(values))]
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
