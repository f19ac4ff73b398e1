"""The expression graph: a record of every operation that the traced function has performed.

A node is known by its index. Equal operations on equal operands share one node (hash consing), so
common subexpressions are found for free, and two expressions are the same if their indices are.
A node always comes after its operands, so the order of the indices is a topological order.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from .failures import Untraceable, current_line

# Each operation on numbers. Apart from "negative" and "not", these are the names in a formula.
_NUMERICAL: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "not": lambda condition: 1 - condition,
    "heav": lambda x: np.heaviside(x, 1.0),
    "ifelse": lambda condition, a, b: np.where(condition != 0, a, b),
    "max": np.maximum,
    "min": np.minimum,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sign", "floor", "mod")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asinh", "expm1", "log1p")},
}
# A formula with one of these can be constant on a whole region of the state space.
PIECEWISE = {"heav", "ifelse", "max", "min", "abs", "sign", "floor"}
_NO_BOUND = {"max": -np.inf, "min": np.inf}  # as in np.clip(x, 0, np.inf)
# The operations in one run of a function. It is five times the size that a model may have.
_MAX_OPERATIONS = 100_000


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf.

    The leaves are a "number", a "name", and the "time". Their `content` is the value, the name of
    the variable, and the line of the user's code that uses the time.
    """

    operation: str
    operands: tuple[int, ...] = ()
    content: Any = None


class Graph:
    """The nodes of one model, and what its function is told while it is traced."""

    def __init__(self, apply_ufunc: Callable[..., Any]) -> None:
        self.apply_ufunc = apply_ufunc  # how NumPy's functions act on the symbols of this graph
        self.nodes: list[Node] = []
        # Answers whether a condition holds, when the function asks. branches.py sets it.
        self.decide: Callable[[int], bool] = bool
        # What was read in a way that may be wrong, with a remedy. A disagreement names these.
        self.doubts: dict[str, str] = {}
        self._index_of: dict[Node, int] = {}
        self._contained: list[frozenset[str]] = []  # the operations in each node, at any depth
        self._simplified: dict[int, int] = {}
        self._operations_left = math.inf

    def number(self, value: float) -> int:
        # A NaN equals no other, so all must be one object to share a node.
        content = np.nan if np.isnan(value) else float(value)
        return self._add(Node("number", content=content))

    def name(self, name: str) -> int:
        return self._add(Node("name", content=name))

    def time(self, line: str = "") -> int:
        return self._add(Node("time", content=line))

    def apply(self, operation: str, *operands: int) -> int:
        """Return the node for an operation on other nodes."""
        self._operations_left -= 1
        if self._operations_left < 0:
            raise Untraceable(
                "has a loop that does not end when it is given symbols, as one that iterates "
                "until a value stops changing",
                "Give the loop a small fixed length, or replace it by a formula",
            )
        # Each line that uses the time gets a leaf of its own, so that a refusal can name the line.
        unused_time = Node("time", content="")
        operands = tuple(
            self.time(current_line()) if self.nodes[one] == unused_time else one for one in operands
        )
        return self._add(Node(operation, operands))

    def limited(self, run: Callable[[], list[int]]) -> list[int]:
        """Call `run`, and stop it if it goes on performing operations without end."""
        self._operations_left = _MAX_OPERATIONS
        try:
            return run()
        finally:
            self._operations_left = math.inf

    def _add(self, node: Node) -> int:
        if node not in self._index_of:
            self._index_of[node] = len(self.nodes)
            self.nodes.append(node)
            in_operands = (self._contained[one] for one in node.operands)
            self._contained.append(frozenset([node.operation]).union(*in_operands))
        return self._index_of[node]

    def value_of(self, index: int) -> float | None:
        """Return the value of a node that is a number, and None for any other."""
        node = self.nodes[index]
        return node.content if node.operation == "number" else None

    def reachable(self, roots: Iterable[int], skipped: Mapping[int, Any] = {}) -> list[int]:
        """Return the nodes on which the roots depend, themselves included, operands first."""
        found: set[int] = set()
        stack = list(roots)
        while stack:
            index = stack.pop()
            if index not in found and index not in skipped:
                found.add(index)
                stack.extend(self.nodes[index].operands)
        return sorted(found)

    def contents(self, roots: Iterable[int], leaf: str) -> list[Any]:
        """Return the content of each leaf of this kind on which the roots depend."""
        nodes = [self.nodes[index] for index in self.reachable(roots)]
        return [node.content for node in nodes if node.operation == leaf]

    def uses_time(self, index: int) -> bool:
        return "time" in self._contained[index]

    def can_be_flat(self, index: int) -> bool:
        return not PIECEWISE.isdisjoint(self._contained[index])

    def opposite(self, condition: int) -> int | None:
        """For the condition a >= b, return b >= a if just one of them holds almost everywhere."""
        node = self.nodes[condition]
        if node.operation != "heav" or self.can_be_flat(node.operands[0]):
            return None
        operation, operands, _ = self.nodes[node.operands[0]]
        if operation != "-":
            return None
        a, b = operands
        return self.apply("heav", self.apply("-", b, a))

    def evaluate(self, roots: Iterable[int], by_name: Mapping[str, Array]) -> dict[int, Array]:
        """Return the values of the roots and of their parts, rounded as in the function itself."""
        values: dict[int, Array] = {}
        for index in self.reachable(roots):
            operation, operands, content = self.nodes[index]
            if operands:
                with np.errstate(all="ignore"):
                    values[index] = _NUMERICAL[operation](*(values[one] for one in operands))
            else:
                values[index] = by_name[content] if operation == "name" else np.array(content)
        return values

    def simplified(self, roots: list[int], given: Mapping[int, bool] | None = None) -> list[int]:
        """Return the same expressions after constant folding, without terms such as 0 sin(t).

        The conditions that are `given` are replaced by their answers.
        """
        new = self._simplified
        if given:
            new = {condition: self.number(answer) for condition, answer in given.items()}
        for index in self.reachable(roots, skipped=new):
            operation, operands, _ = self.nodes[index]
            if operands:
                new[index] = self._folded(operation, [new[one] for one in operands])
            else:
                new[index] = index
        return [new[root] for root in roots]

    def _folded(self, operation: str, operands: list[int]) -> int:
        values = [self.value_of(one) for one in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.number(float(_NUMERICAL[operation](*values)))
        match operation, *values:
            case ("*", 0, _) | ("*", _, 0) | ("/", 0, _):
                return self.number(0)
            case ("-", _, _) if operands[0] == operands[1]:
                return self.number(0)
            case ("-", 0, _):
                return self.apply("negative", operands[1])
            case ("^", _, 2) if self.nodes[operands[0]].operation == "sqrt":
                return self.nodes[operands[0]].operands[0]
            case ("+" | "-", _, 0) | ("*" | "/" | "^", _, 1):
                return operands[0]
            case ("+", 0, _) | ("*", 1, _):
                return operands[1]
            case ("max" | "min", _, _) if _NO_BOUND[operation] in values:
                return operands[1 - values.index(_NO_BOUND[operation])]
            case ("ifelse", float(condition), _, _):
                return operands[1] if condition else operands[2]
            case ("ifelse", _, _, _) if operands[1] == operands[2]:
                return operands[1]
        return self.apply(operation, *operands)
