"""From the expression graph to the text of formulas, with definitions for their shared parts."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..formulas.equations import MAX_PARAMETERS, expand_formulas, state_symbols
from ..formulas.expansion import PSI
from ..formulas.jets import Arithmetic, stacked
from ..formulas.syntax import MAX_LENGTH, MAX_NESTING
from .failures import Untraceable
from .graph import Graph

# How tightly each kind of expression binds. An operand that binds less tightly gets brackets.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
# A part that occurs twice gets a name if it is longer than this. Shorter ones read better in place.
_MAX_REPEATED_LENGTH = 30
# One that occurs more often than this, as the argument of a table does, gets a name in any case.
_MAX_REPETITIONS = 32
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


class TextFormulas:
    """The formulas of some nodes, read back from their text just as `Oscillator` will read them."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        self._names = [name for name in graph.contents(roots, "name") if name != "psi"]
        formulas, definitions = formulas_of(graph, roots, taken=self._names)
        try:
            self._expressions = expand_formulas(self._names, formulas, definitions)
        except ValueError as error:
            raise Untraceable(
                f"gives formulas that cannot be used ({error})",
                "If they are too large, replace if statements by np.where, min or max, and use "
                "fewer points in a table or fewer passes of a loop",
            ) from None

    def values(self, points: Mapping[str, Array]) -> Array:
        """Return the values [formula, ...], given arrays of one shape for the variables and psi."""
        symbols = zip(state_symbols(len(self._names)), self._names, strict=True)
        known = {symbol: {0: points[name]} for symbol, name in symbols}
        if "psi" in points:
            known[PSI] = {0: points["psi"]}
        shape = np.broadcast_shapes(*(values.shape for values in points.values()))
        return stacked(Arithmetic(0).evaluate(self._expressions, known), 0, shape)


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
        is_too_large = len(part.text) > longest or part.nesting > _MAX_PART_NESTING
        if operands and (is_too_large or n_uses[index] > _MAX_REPETITIONS):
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
