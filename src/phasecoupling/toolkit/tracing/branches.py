"""Following every way through the `if` statements of a function, as symbolic execution does.

An `if` on the state has no single answer. So the function is run once with each answer, in a
depth-first search, and the results of the two branches are joined by ``ifelse``.
"""

import dis
from collections.abc import Callable
from functools import cache

from .failures import TRACED_MARK, Untraceable
from .graph import Graph

# Independent conditions double the number of runs, so this allows ten. It bounds the time before a
# refusal to a few seconds.
_MAX_RUNS = 1024
# The conditions that one run may ask about. It ends a `while` loop on the state.
_MAX_CONDITIONS = 64

_TOO_MANY = (
    "has too many branches that depend on the state, or a loop whose length does",
    "Replace some if statements by np.where, min or max, which need no branching",
)

Run = Callable[[], list[int]]  # calls the function, and returns the nodes of its results


def explore(graph: Graph, run: Run) -> list[int]:
    """Return the nodes of the function's results, valid in all its branches.

    A branch in which the function has no value is left out. If all are, the first error is raised.
    """
    return _Search(graph, run).results({})


def _means_undefined(error: Exception) -> bool:
    """Tell whether the real function would fail in this branch too, and not only its tracing."""
    last_entry = error.__traceback__
    while last_entry and last_entry.tb_next:
        last_entry = last_entry.tb_next
    assert last_entry is not None
    frame = last_entry.tb_frame
    if TRACED_MARK not in frame.f_globals:
        return False
    is_users_own_check = dis.opname[frame.f_code.co_code[last_entry.tb_lasti]] == "RAISE_VARARGS"
    return is_users_own_check or isinstance(error, ZeroDivisionError | UnboundLocalError)


class _Search:
    def __init__(self, graph: Graph, run: Run) -> None:
        self._graph = graph
        self._run = run
        self._n_runs = 0
        self._joined = cache(self._join)

    def results(self, given: dict[int, bool]) -> list[int]:
        """The results in all branches that begin with the `given` answers to conditions."""
        answers, outcome = self._run_once(given)
        # This run has answered yes to each new condition. Try no for each, from the last one back.
        conditions = list(answers)
        for depth in reversed(range(len(given), len(conditions))):
            condition = conditions[depth]
            earlier = {one: answers[one] for one in conditions[:depth]}
            try:
                if_false = self.results(earlier | {condition: False})
            except Exception as error:
                if not _means_undefined(error):
                    raise
                continue
            if isinstance(outcome, Exception):
                outcome = if_false
            else:
                pairs = zip(outcome, if_false, strict=True)
                outcome = [self._joined(condition, a, b) for a, b in pairs]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _run_once(self, given: dict[int, bool]) -> tuple[dict[int, bool], list[int] | Exception]:
        answers = dict(given)

        def decide(condition: int) -> bool:
            if len(answers) > _MAX_CONDITIONS or self._n_runs > _MAX_RUNS:
                raise Untraceable(*_TOO_MANY)
            opposite = self._graph.opposite(condition)
            if opposite is not None and opposite in answers:
                return not answers[opposite]
            return answers.setdefault(condition, True)

        self._n_runs += 1
        self._graph.decide = decide
        try:
            return answers, self._run()
        except Exception as error:
            if not _means_undefined(error):
                raise
            return answers, error

    def _join(self, condition: int, if_true: int, if_false: int) -> int:
        """Return ifelse(condition, if_true, if_false), with the choice moved inwards.

        Where both branches are the same operation and share an operand, only the others are joined.
        Otherwise the size of the formula would double with each condition.
        """
        if if_true == if_false:
            return if_true
        a, b = self._graph.nodes[if_true], self._graph.nodes[if_false]
        if a.operands and a.operation == b.operation and a.operation not in ("heav", "not"):
            pairs = list(zip(a.operands, b.operands, strict=True))
            if a.operation != "/" or any(first == second for first, second in pairs):
                operands = [self._joined(condition, first, second) for first, second in pairs]
                return self._graph.apply(a.operation, *operands)
        return self._graph.apply("ifelse", condition, if_true, if_false)
