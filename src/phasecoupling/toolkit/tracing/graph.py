"""The expression graph: a record of every operation that the traced function has performed.

A node is known by its index. Equal operations on equal operands share one node (hash consing), so
common subexpressions are found for free, and two expressions are the same if their indices are.
A node always comes after its operands, so the order of the indices is a topological order.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from .failures import current_line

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
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
}
# A formula with one of these can be constant on a whole region of the state space.
_CAN_BE_FLAT = {"heav", "ifelse", "max", "min", "abs", "sign", "floor"}
_NO_BOUND = {"max": -np.inf, "min": np.inf}  # as in np.clip(x, 0, np.inf)


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf.

    The leaves are a "number", a "name", and the "time". Their `content` is the value, the name of
    the variable, and the line of the user's code that uses the time.
    """

    operation: str
    operands: tuple[int, ...] = ()
    content: Any = None


class Graph:
    """The nodes, each with its values at a few trial states, which tell its typical size."""

    def __init__(self, apply_ufunc: Callable[..., Any]) -> None:
        self.apply_ufunc = apply_ufunc  # how NumPy's functions act on the symbols of this graph
        self.nodes: list[Node] = []
        self.samples: list[Array] = []
        self._index_of: dict[Node, int] = {}
        # Answers whether a condition holds, when the function asks. branches.py sets it.
        self.decide: Callable[[int], bool] = bool

    def number(self, value: float) -> int:
        # A NaN equals no other, so all must be one object to share a node.
        content = np.nan if np.isnan(value) else float(value)
        return self._add(Node("number", content=content), np.array(content))

    def name(self, name: str, samples: Array) -> int:
        return self._add(Node("name", content=name), samples)

    def time(self, line: str = "") -> int:
        return self._add(Node("time", content=line), np.array(1.0))

    def apply(self, operation: str, *operands: int) -> int:
        """Return the node for an operation on other nodes."""
        # Each line that uses the time gets a leaf of its own, so that a refusal can name the line.
        unused_time = Node("time", content="")
        operands = tuple(
            self.time(current_line()) if self.nodes[one] == unused_time else one for one in operands
        )
        node = Node(operation, operands)
        if node in self._index_of:
            return self._index_of[node]
        with np.errstate(all="ignore"):
            samples = _NUMERICAL[operation](*(self.samples[one] for one in operands))
        return self._add(node, samples)

    def _add(self, node: Node, samples: Array) -> int:
        if node not in self._index_of:
            self._index_of[node] = len(self.nodes)
            self.nodes.append(node)
            self.samples.append(samples)
        return self._index_of[node]

    def value_of(self, index: int) -> float | None:
        """Return the value of a node that is a number, and None for any other."""
        node = self.nodes[index]
        return node.content if node.operation == "number" else None

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """Return the nodes on which the roots depend, themselves included, operands first."""
        found: set[int] = set()
        stack = list(roots)
        while stack:
            index = stack.pop()
            if index not in found:
                found.add(index)
                stack.extend(self.nodes[index].operands)
        return sorted(found)

    def uses_of_time(self, roots: Iterable[int]) -> list[str]:
        """Return the lines through which the roots depend on the time."""
        nodes = [self.nodes[index] for index in self.reachable(roots)]
        return [node.content for node in nodes if node.operation == "time"]

    def can_be_flat(self, index: int) -> bool:
        return any(self.nodes[one].operation in _CAN_BE_FLAT for one in self.reachable([index]))

    def opposite(self, condition: int) -> int | None:
        """For the condition a >= b, return b >= a if just one of them holds almost everywhere."""
        node = self.nodes[condition]
        if node.operation != "heav" or self.can_be_flat(node.operands[0]):
            return None
        a, b = self.nodes[node.operands[0]].operands
        return self.apply("heav", self.apply("-", b, a))

    def simplified(self, roots: list[int]) -> list[int]:
        """Return the same expressions after constant folding, without terms such as 0 sin(t)."""
        replacement: dict[int, int] = {}
        for index in self.reachable(roots):
            operation, operands, _ = self.nodes[index]
            if operands:
                replacement[index] = self._folded(operation, [replacement[one] for one in operands])
            else:
                replacement[index] = index
        return [replacement[root] for root in roots]

    def _folded(self, operation: str, operands: list[int]) -> int:
        values = [self.value_of(one) for one in operands]
        if None not in values:
            return self.number(self.samples[self.apply(operation, *operands)].item())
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
