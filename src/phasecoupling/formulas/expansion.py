"""Giving a formula its meaning: names are looked up, and definitions are written out.

SymPy expressions are built directly, so no text reaches `eval`, `sympify` or a compiler. Every name
becomes a symbol of ours, and cannot collide with one of Python's or SymPy's.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy

from .. import checks
from .functions import FUNCTIONS, power, without_hidden_corners
from .syntax import Node, parse
from .typography import spelled

MAX_EXPONENT = 1000
MAX_SIZE = 20_000  # numbers, names and operations, with all definitions written out
MAX_DEPTH = 100
_MAX_WORK = 5 * MAX_SIZE
_EXACT_BITS = 256  # a fraction longer than this is rounded

PSI = sympy.Symbol("psi", real=True)
TIME = sympy.Symbol("time", real=True)
NOISE = "xppaut_noise"  # the name of a random number, which is allowed where it has no effect
_TIME_ADVICE = (
    "it depends on t, but time enters only the force, as psi = nu t. To study the oscillator as it "
    'is at one moment, give t a value as a parameter: --set "parameters={t: 0}", or '
    "parameters={'t': 0} in Python. To make the stimulus the force, do that or set its amplitude "
    "to zero, and add it as a periodic function of psi to the variable that it acts on, as in "
    "force={v: cos(psi)}; eps is then its amplitude"
)

_UNKNOWN = {
    "eps": "the force is multiplied by eps already, so leave it out",
    "nu": "the frequency enters only through psi = nu t",
    "phi": "the oscillator's phase is a result; the phase of the force is called psi",
    "e": "write exp(x) or e^x for the exponential, or give e a value in parameters",
}


class Value(NamedTuple):
    """An expression, with the size and the depth that it has when written out in full."""

    expression: Any
    size: int = 1
    depth: int = 1


class Definition(NamedTuple):
    """`arguments` is empty for a quantity. `where` names it in messages."""

    arguments: tuple[str, ...]
    body: Node
    where: str


@contextmanager
def located(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {where}: {error}") from None


def tree_of(formula: Any, where: str) -> Node:
    """A formula is text, or just a number."""
    if not isinstance(formula, str):
        return Node("number", repr(checks.real(where, formula)))
    with located(where):
        return parse(formula)


def constant(formula: Any, where: str) -> float:
    """The value of a formula that holds only numbers, such as 8/3 or 2*pi."""
    return Scope({}, {}).number(formula, where)


def _number(value: float) -> Any:
    if value.is_integer() and abs(value) < 2**53:
        return sympy.Integer(int(value))
    return sympy.Rational(repr(value))  # exact, so that removable singularities cancel exactly


def _computed(function: Callable[..., Any], *arguments: Any) -> Any:
    """A constant, worked out in floating point: SymPy would take 9^9^9 to the last digit."""
    try:
        return _number(float(function(*map(float, arguments))))
    except (ValueError, OverflowError, TypeError):
        raise ValueError("a constant part is too large, or not a real number") from None


def _power(base: Any, exponent: Any) -> Any:
    if not exponent.is_number:
        return power(base, exponent)
    if not exponent.is_finite or abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"an exponent is too large: the limit is {MAX_EXPONENT}")
    factor, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if factor.is_positive or base.is_number:
        return _computed(math.pow, factor, exponent) * power(rest, exponent)
    if factor.is_negative:
        return _computed(math.pow, -factor, exponent) * power(-rest, exponent)
    return base**exponent


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": sympy.Add,
    "product": sympy.Mul,
    "power": _power,
    "negative": lambda x: -x,
    "inverse": lambda x: 1 / x,
}


def lookalike(name: str, known: Iterable[str]) -> str | None:
    """A known name that differs only in case, underscores, Greek spelling or two swapped letters.

    Nothing looser will do: a hint towards a merely similar name would change the model.
    """

    def bare(word: str) -> str:
        return spelled(word).lower().replace("_", "")

    word = bare(name)
    swaps = [word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1)]
    spellings = [word, *swaps] if len(word) > 3 and word.isalpha() else [word]
    return next((other for other in sorted(known) if bare(other) in spellings), None)


class Scope:
    """The names of one model. Among the `definitions`, a function's name ends in "("."""

    def __init__(self, symbols: Mapping[str, Any], definitions: Mapping[str, Definition]) -> None:
        built_in = {"pi": sympy.pi, "π": sympy.pi, "psi": PSI, "ψ": PSI, "t": TIME}
        self._own = {*symbols, *definitions}
        self._values = {name: Value(symbol) for name, symbol in {**built_in, **symbols}.items()}
        self._definitions = definitions
        self._work = self._nesting = self.total_size = 0
        self._needs = {
            name: (set(one.body.names()) - set(one.arguments)) & definitions.keys()
            for name, one in definitions.items()
        }
        self._used: set[str] = set()
        self._noises: set[Any] = set()
        try:
            order = list(TopologicalSorter(self._needs).static_order())
        except CycleError as error:
            circle = " -> ".join(name.rstrip("(") for name in reversed(error.args[1]))
            raise ValueError(f"these are defined in terms of each other: {circle}") from None
        for name in order:
            arguments, body, where = definitions[name]
            # A function is tried out on symbols, so that its faults are found where it is written.
            trial = {argument: Value(sympy.Dummy(real=True)) for argument in arguments}
            with located(where):
                value = self._expand(body, trial)
            if not arguments:
                self._values[name] = value

    def formula(self, formula: Any, where: str) -> Any:
        tree = tree_of(formula, where)
        self._used.update(tree.names())
        with located(where):
            value = self._expand(tree, {})
            self.total_size += value.size
            self._require_small(self.total_size, value.depth)
            expression = value.expression
            exponents = [one.exp for one in expression.atoms(sympy.Pow) if one.exp.is_number]
            if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
                raise ValueError("the formula divides by zero, or is not real")
            if any(abs(exponent) > MAX_EXPONENT for exponent in exponents):
                raise ValueError(f"an exponent is too large: the limit is {MAX_EXPONENT}")
            if expression.has(TIME):
                raise ValueError(_TIME_ADVICE)
            if expression.free_symbols & self._noises:
                raise ValueError("noise is not supported; set its amplitude to zero in parameters")
        return expression

    def number(self, formula: Any, where: str) -> float:
        expression = self.formula(formula, where)
        if not expression.is_number:
            raise ValueError(f"{where} must be a constant, but depends on a variable")
        return checks.real(where, float(expression))

    def is_constant(self, name: str) -> bool:
        return bool(self._values[name].expression.is_number)

    def used(self) -> set[str]:
        """The definitions that the formulas so far depend on, directly or not."""
        reached, waiting = set(), list(self._used & self._needs.keys())
        while waiting:
            name = waiting.pop()
            if name not in reached:
                reached.add(name)
                waiting += self._needs[name]
        return reached

    def _require_small(self, size: int, depth: int) -> None:
        written_out = "with the definitions written out, the equations are"
        if size > MAX_SIZE or self._work > _MAX_WORK:
            raise ValueError(f"{written_out} too long: the limit is {MAX_SIZE} terms")
        if depth > MAX_DEPTH:
            raise ValueError(f"{written_out} nested too deeply: the limit is {MAX_DEPTH} levels")

    def _expand(self, node: Node, arguments: Mapping[str, Value]) -> Value:
        self._work += 1
        self._nesting += 1
        self._require_small(0, self._nesting)
        if node.kind == "number":
            value = Value(_computed(float, node.text))
        elif node.kind == "name":
            value = arguments.get(node.text) or self._look_up(node.text)
        elif node.kind == "power" and self._is_eulers_number(node.parts[0], arguments):
            value = self._built_in("exp", [self._expand(node.parts[1], arguments)])
        else:
            parts = [self._expand(part, arguments) for part in node.parts]
            if node.kind == "call":
                value = self._call(node.text, parts)
            else:
                value = self._combine(_OPERATIONS[node.kind], parts)
        self._nesting -= 1
        return value

    def _is_eulers_number(self, node: Node, arguments: Mapping[str, Value]) -> bool:
        return node == Node("name", "e") and "e" not in {*self._own, *arguments}

    def _look_up(self, name: str) -> Value:
        if name in self._values:
            return self._values[name]
        if name == NOISE:  # a new one each time, so that two do not cancel
            self._noises.add(noise := sympy.Dummy(real=True))
            return Value(noise)
        if f"{name}(" in self._definitions or name.lower() in FUNCTIONS:
            hint = f"; if you mean the function, give it an argument in brackets: {name}(...)"
        elif other := lookalike(name, self._values.keys() - {"t"}):
            hint = f"; did you mean {other!r}?"
        else:
            hint = "; " + _UNKNOWN.get(
                spelled(name), "give it a value in parameters or definitions"
            )
        raise ValueError(f"unknown name {name!r}{hint}")

    def _call(self, name: str, parts: list[Value]) -> Value:
        if own := self._definitions.get(f"{name}("):
            _require_arguments(name, len(own.arguments), len(parts))
            return self._expand(own.body, dict(zip(own.arguments, parts, strict=True)))
        if name.lower() in FUNCTIONS:
            return self._built_in(name.lower(), parts)
        functions = [one[:-1] for one in self._definitions if one.endswith("(")]
        if name in self._values:
            hint = " (write a product with *)"
        elif other := lookalike(name, [*functions, *FUNCTIONS]):
            hint = f"; did you mean {other!r}?"
        else:
            hint = f"; add it to definitions. The built-in ones are {', '.join(sorted(FUNCTIONS))}"
        raise ValueError(f"unknown function {name!r}{hint}")

    def _built_in(self, name: str, parts: list[Value]) -> Value:
        count, function = FUNCTIONS[name]
        while name in ("min", "max") and len(parts) > 2:
            parts = [self._built_in(name, parts[:2]), *parts[2:]]
        _require_arguments(name, count, len(parts))
        if count == 1 and parts[0].expression.is_number:
            return Value(_computed(lambda x: function(sympy.Float(x)), parts[0].expression))
        # These write out an argument more than once.
        copies = {"abs": 3, "sign": 2, "min": 2, "max": 2, "mod": 2}.get(name, 1)
        return self._combine(function, parts, copies)

    def _combine(self, operation: Callable[..., Any], parts: list[Value], copies: int = 1) -> Value:
        size = 1 + copies * sum(part.size for part in parts)
        depth = 1 + max(part.depth for part in parts)
        self._require_small(size, depth)
        expression = operation(*(part.expression for part in parts))
        if expression.has(sympy.Abs):
            expression, size = without_hidden_corners(expression), 3 * size
        if not (expression.is_number and expression.is_finite):
            return Value(expression, size, depth)
        if not expression.is_Rational or (expression.p * expression.q).bit_length() > _EXACT_BITS:
            expression = _computed(float, expression)
        return Value(expression)


def _require_arguments(name: str, wanted: int, given: int) -> None:
    if given != wanted:
        hint = " (the decimal mark is a point)" if given > wanted else ""
        raise ValueError(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {given}{hint}")
