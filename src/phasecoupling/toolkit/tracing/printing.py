"""From the expression graph to the text of formulas, with definitions for their shared parts."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count
from typing import NamedTuple

from ..formulas.equations import MAX_PARAMETERS
from ..formulas.syntax import MAX_LENGTH, MAX_NESTING
from .failures import Untraceable
from .graph import Graph

# How tightly each kind of expression binds. An operand that binds less tightly gets brackets.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
# A part that occurs twice gets a name if it is longer than this. Shorter ones read better in place.
_MAX_REPEATED_LENGTH = 30
# A part gets a name well before it reaches a limit of the parser, since an operation joins up to
# three parts and adds up to two levels.
_MAX_PART_LENGTH = MAX_LENGTH // 4
_MAX_PART_NESTING = MAX_NESTING // 2 - 2


class _Text(NamedTuple):
    text: str
    binding: int = _ATOM
    nesting: int = 0

    def bracketed_below(self, binding: int) -> "_Text":
        if self.binding >= binding:
            return self
        return _Text(f"({self.text})", _ATOM, self.nesting + 1)


def formulas_of(
    graph: Graph, roots: list[int], taken: Collection[str]
) -> tuple[list[str], dict[str, str]]:
    """Return a formula for each root, and their definitions, whose names avoid those `taken`."""
    longest_repeated = _MAX_REPEATED_LENGTH
    while True:
        formulas, definitions = _write(graph, roots, _new_names(taken), longest_repeated)
        if len(definitions) <= MAX_PARAMETERS or longest_repeated > _MAX_PART_LENGTH:
            return formulas, definitions
        longest_repeated *= 2


def _new_names(taken: Collection[str]) -> Iterator[str]:
    names = (f"part{number}" for number in count(1))
    return (name for name in names if name not in taken)


def _write(
    graph: Graph, roots: list[int], names: Iterator[str], longest_repeated: int
) -> tuple[list[str], dict[str, str]]:
    indices = graph.reachable(roots)
    n_uses = Counter(roots)
    for index in indices:
        n_uses.update(graph.nodes[index].operands)

    texts: dict[int, _Text] = {}
    definitions = {}
    for index in indices:
        operation, operands, content = graph.nodes[index]
        if operation == "number":
            part = _number(content)
        elif operation == "name":
            part = _Text(content)
        else:
            part = _operation(operation, [texts[one] for one in operands])
        longest = longest_repeated if n_uses[index] > 1 else _MAX_PART_LENGTH
        if operands and (len(part.text) > longest or part.nesting > _MAX_PART_NESTING):
            name = next(names)
            definitions[name] = part.text
            part = _Text(name)
        texts[index] = part
    return [texts[root].text for root in roots], definitions


def _number(value: float) -> _Text:
    if not math.isfinite(value):
        raise Untraceable(f"has the constant {value} in its result", "Check its parameters")
    digits = repr(value).removesuffix(".0")
    return _Text(digits, _SUM if digits.startswith("-") else _ATOM)


def _operation(operation: str, operands: list[_Text]) -> _Text:
    if operation == "not":
        return _operation("-", [_Text("1"), *operands])
    if operation == "negative":
        operand = operands[0].bracketed_below(_PRODUCT)
        return _Text(f"-{operand.text}", _SUM, operand.nesting + 1)
    if operation not in _BINDING:
        arguments = ", ".join(one.text for one in operands)
        nesting = 1 + max(one.nesting for one in operands)
        return _Text(f"{operation}({arguments})", _ATOM, nesting)

    binding = _BINDING[operation]
    # Sums and products are read from the left. A power is bracketed on both sides.
    left = operands[0].bracketed_below(_ATOM if operation == "^" else binding)
    right = operands[1].bracketed_below(binding + 1)
    sign = f" {operation} " if binding == _SUM else operation
    nesting = max(left.nesting, right.nesting) + (operation == "^")
    return _Text(f"{left.text}{sign}{right.text}", binding, nesting)
