"""Following every way through the `if` statements of a function, as symbolic execution does.

An `if` on the state has no single answer. So the function is run once with each answer, in a
depth-first search, and the results of the two branches are joined by ``ifelse``.
"""

import linecache
import re
import traceback
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from .failures import TRACED_MARK, Untraceable, failing_line
from .graph import Graph, Node
from .guards import Band, band_of, guards_in, outside_of

# Independent conditions double the number of runs, so this allows ten. It bounds the time before a
# refusal to a few seconds.
_MAX_RUNS = 1024
# The conditions that one run may ask about, which leaves room for three guards for each variable.
# It ends a `while` loop on the state.
_MAX_CONDITIONS = 100
# Up to so many narrow bands that are no guards are followed in all their combinations. More are
# taken not to overlap, and the comparison with the function shows if they do.
_MAX_OVERLAPPING_PULSES = 6
# The operand with which each operation changes nothing.
_NEUTRAL = {"+": 0.0, "-": 0.0, "*": 1.0}

_TOO_MANY = (
    "has too many branches that depend on the state, or a loop whose length does",
    "Replace some if statements by np.where, min or max, which need no branching. Give a loop a "
    "small fixed length, and wrap an angle with %",
)

Run = Callable[[], list[int]]  # calls the function, and returns the nodes of its results


class Explored(NamedTuple):
    results: list[int]  # valid in all branches, and without the guards against 0/0
    conditions: list[int]  # all that the function has tested, the guards too
    guards: list[Band]


def explore(graph: Graph, run: Run) -> Explored:
    """Follow the function through all its branches.

    A branch in which the function has no value is left out. If all are, the first error is raised.
    """
    pulses: set[int] = set()
    while True:
        search = _Search(graph, run, pulses)
        results = search.results({})
        guards = guards_in(graph, results)
        outside = outside_of(guards)
        in_results = {
            one for one in graph.reachable(results) if graph.nodes[one].operation == "heav"
        }
        new_pulses = (search.taken_for_guards & in_results) - outside.keys()
        if not new_pulses or len(pulses | new_pulses) > _MAX_OVERLAPPING_PULSES:
            conditions = sorted(in_results | search.asked)
            return Explored(graph.simplified(results, outside), conditions, guards)
        pulses |= new_pulses


def _means_undefined(error: Exception) -> bool:
    """Tell whether the real function would fail in this branch too, and not only its tracing."""
    *_, (frame, line_number) = traceback.walk_tb(error.__traceback__)
    if TRACED_MARK not in frame.f_globals:
        return False
    if isinstance(error, AssertionError | ZeroDivisionError | UnboundLocalError):
        return True
    source = linecache.getline(frame.f_code.co_filename, line_number)
    if source:
        return bool(re.search(r"\braise\b", source))
    return not isinstance(error, TypeError | AttributeError)  # as a symbol would cause


class _Search:
    """One search. Narrow bands are taken for guards, unless they are known to be `pulses`.

    A model may have dozens of guards, so these are entered only one at a time. Where two overlap,
    leaving one out changes nothing.
    """

    def __init__(self, graph: Graph, run: Run, pulses: set[int]) -> None:
        self._graph = graph
        self._run = run
        self._pulses = pulses
        self._n_runs = 0
        self._joined = cache(self._join)
        self.asked: set[int] = set()
        self.taken_for_guards: set[int] = set()
        self._seen_outside_guards: set[int] = set()

    def results(self, given: dict[int, bool]) -> list[int]:
        """The results in all branches that begin with the `given` answers to conditions."""
        answers, outcome = self._run_once(given)
        # Try the other answer to each new condition of this run, from the last one back.
        conditions = list(answers)
        for depth in reversed(range(len(given), len(conditions))):
            condition = conditions[depth]
            earlier = {one: answers[one] for one in conditions[:depth]}
            try:
                other = self.results(earlier | {condition: not answers[condition]})
            except Exception as error:
                if not _means_undefined(error):
                    raise
                continue
            if isinstance(outcome, Exception):
                outcome = other
            else:
                if_true, if_false = (outcome, other) if answers[condition] else (other, outcome)
                pairs = zip(if_true, if_false, strict=True)
                outcome = [self._joined(condition, a, b) for a, b in pairs]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _run_once(self, given: dict[int, bool]) -> tuple[dict[int, bool], list[int] | Exception]:
        answers = dict(given)
        is_in_guard = any(self._outside(one) == (not answer) for one, answer in given.items())

        def decide(condition: int) -> bool:
            if len(answers) > _MAX_CONDITIONS or self._n_runs > _MAX_RUNS:
                raise Untraceable(*_TOO_MANY)
            self.asked.add(condition)
            if condition in answers:
                return answers[condition]
            opposite = self._graph.opposite(condition)
            if opposite is not None and opposite in answers:
                return not answers[opposite]
            outside = self._outside(condition)
            if outside is None:
                return answers.setdefault(condition, True)
            if is_in_guard and condition in self._seen_outside_guards:
                self.taken_for_guards |= {condition, *filter(self._may_be_guard, given)}
                return outside
            if not is_in_guard:
                self._seen_outside_guards.add(condition)
            return answers.setdefault(condition, outside)

        self._n_runs += 1
        self._graph.decide = decide
        try:
            return answers, self._graph.limited(self._run)
        except Exception as error:
            if not _means_undefined(error):
                raise
            doubt = f"a branch was left out, since it raised {error!r:.100}{failing_line(error)}"
            self._graph.doubts[doubt] = "Let that branch work on symbols as it does on numbers"
            return answers, error

    def _outside(self, condition: int) -> bool | None:
        """The answer outside its band, for a condition that may be a guard."""
        band = None if condition in self._pulses else band_of(self._graph, condition)
        return None if band is None else band.above[condition]

    def _may_be_guard(self, condition: int) -> bool:
        return self._outside(condition) is not None

    def _join(self, condition: int, if_true: int, if_false: int) -> int:
        """Return ifelse(condition, if_true, if_false), with the choice moved inwards.

        What the branches share is written only once. Otherwise the size of the formula would
        double with each condition.
        """
        graph = self._graph
        if if_true == if_false:
            return if_true
        a, b = graph.nodes[if_true], graph.nodes[if_false]
        # One branch may be the other with a further term or factor, as after `if c: x += term`.
        if (further := _further_operand(a, if_false)) is not None:
            choice = graph.apply("ifelse", condition, further, graph.number(_NEUTRAL[a.operation]))
            return graph.apply(a.operation, if_false, choice)
        if (further := _further_operand(b, if_true)) is not None:
            choice = graph.apply("ifelse", condition, graph.number(_NEUTRAL[b.operation]), further)
            return graph.apply(b.operation, if_true, choice)
        if a.operands and a.operation == b.operation and a.operation not in ("heav", "not"):
            pairs = list(zip(a.operands, b.operands, strict=True))
            if a.operation != "/" or any(first == second for first, second in pairs):
                operands = [self._joined(condition, first, second) for first, second in pairs]
                return graph.apply(a.operation, *operands)
        return graph.apply("ifelse", condition, if_true, if_false)


def _further_operand(node: Node, part: int) -> int | None:
    """The u of a node that is part + u, part - u or part * u, or one of these turned round."""
    if node.operation not in _NEUTRAL:
        return None
    left, right = node.operands
    if left == part:
        return right
    return left if right == part and node.operation != "-" else None
