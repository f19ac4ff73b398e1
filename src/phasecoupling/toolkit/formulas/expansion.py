"""From a syntax tree to a SymPy expression: name resolution, inlining and constant folding.

A `Scope` is the symbol table of one model. It sorts the definitions topologically, so that they may
be written in any order, and then walks each tree from the leaves up. A name is replaced by what it
stands for, a call of the user's function by the function's body (inline expansion), and a constant
part by a rational number (constant folding).

Inlining can make an expression exponentially larger than its text, so the size, the depth and the
work are counted and bounded.

SymPy expressions are built directly, so no text reaches `eval`, `sympify` or a compiler. Every name
becomes a symbol of ours, and cannot collide with one of Python's or SymPy's.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy

from ...core import checks
from .functions import FUNCTIONS, abs_as_choose, power
from .overflow import without_overflow
from .syntax import NOISE, Node, parse
from .typography import spelled

# The size of a constant exponent. It is far above any Hill coefficient.
MAX_EXPONENT = 1000
# The numbers, names and operations in a model, with all definitions inlined. It equals the limit on
# the characters of a model, so inlining cannot make one much larger than could be typed.
MAX_SIZE = 20_000
# The levels of an inlined expression. We and SymPy both walk it recursively, so it must fit on the
# stack.
MAX_DEPTH = 100
# The nodes that one scope may visit. This bounds nested calls that fold to a constant, and so stay
# small. The factor leaves room for the nodes that are visited without adding to the size.
_MAX_NODE_VISITS = 5 * MAX_SIZE
# A fraction is rounded once its numerator times its denominator has more bits than this. A number
# of order one with 17 digits takes about 110, so the product of two stays exact. Without a bound,
# repeated squaring would double the digits each time.
_MAX_FRACTION_BITS = 256
# Below this, a float holds every integer exactly.
_MAX_EXACT_INTEGER = 2**53
# A constant beyond the range of floats is kept as exp(L). With so many digits in L, the constant is
# as accurate as a float, up to exp(1e8).
_LOGARITHM_DIGITS = 25
# In a shorter name, swapping two letters too easily gives another name that is meant, as in xy, yx.
_MIN_LENGTH_FOR_TRANSPOSITION = 4

# These functions write out an argument more than once: abs(x) is choose(x, x, -x).
_ARGUMENT_COPIES = {"abs": 3, "sign": 2, "min": 2, "max": 2, "mod": 2, "expm1": 2}

# These functions accept a constant that is too large for a float. Others could take very long.
_FUNCTIONS_OF_HUGE_CONSTANTS = "log", "ln", "log10", "sqrt", "abs", "sign", "heav", "atan", "arctan"
_BAD_CONSTANT = "a constant part is too large, or not a real number"

PSI = sympy.Symbol("psi", real=True)
TIME = sympy.Symbol("time", real=True)
_BUILT_IN_NAMES = {"pi": sympy.pi, "π": sympy.pi, "psi": PSI, "ψ": PSI, "t": TIME}

_TIME_ADVICE = (
    "it depends on t, but time enters only the force, as psi = nu t. To study the oscillator as it "
    'is at one moment, give t a value as a parameter: --set "parameters={t: 0}", or '
    "parameters={'t': 0} in Python. To make the stimulus the force, do that or set its amplitude "
    "to zero, and add it as a periodic function of psi to the variable that it acts on, as in "
    "force={v: cos(psi)}; eps is then its amplitude"
)
# Advice on names that a user may well expect to be defined.
_UNDEFINED_NAME_ADVICE = {
    "eps": "the force is multiplied by eps already, so leave it out",
    "nu": "the frequency enters only through psi = nu t",
    "phi": "the oscillator's phase is a result; the phase of the force is called psi",
    "e": "write exp(x) or e^x for the exponential, or give e a value in parameters",
}


class Definition(NamedTuple):
    """A parameter, a named quantity or a function of the user's.

    Attributes
    ----------
    arguments : tuple of str
        The names of a function's arguments. A parameter or a quantity has none.
    body : Node
        The syntax tree of its formula.
    where : str
        What messages call it, such as "parameter 'a'".
    """

    arguments: tuple[str, ...]
    body: Node
    where: str


class _Expanded(NamedTuple):
    """An expression, with the number of nodes and the depth that it has when written in full."""

    expression: Any
    size: int = 1
    depth: int = 1


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place `where` before the message of any ValueError that the block raises."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {where}: {error}") from None


def parse_formula(formula: Any, where: str) -> Node:
    """Return the syntax tree of a formula that is given as text or as a number."""
    if not isinstance(formula, str):
        value = checks.real(where, formula)
        return Node("number", repr(value))
    with located(where):
        return parse(formula)


def constant(formula: Any, where: str) -> float:
    """Return the value of a formula that holds only numbers, such as 8/3 or 2*pi."""
    return Scope({}, {}).number(formula, where)


def find_lookalike(name: str, known: Iterable[str]) -> str | None:
    """Find a known name that differs only in case, underscores, Greek spelling or a transposition.

    A transposition swaps two neighbouring letters. No looser match will do: a user who followed a
    hint towards a merely similar name would change the model.
    """
    word = _normalised(name)
    spellings = [word]
    if len(word) >= _MIN_LENGTH_FOR_TRANSPOSITION and word.isalpha():
        for i in range(len(word) - 1):
            spellings.append(word[:i] + word[i + 1] + word[i] + word[i + 2 :])
    for candidate in sorted(known):
        if _normalised(candidate) in spellings:
            return candidate
    return None


def _normalised(name: str) -> str:
    return spelled(name).lower().replace("_", "")


def _fold_constant(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function to constants in floating point, and return the result as a rational number.

    Floating point is needed since SymPy would work out 9^9^9 to the last digit. A rational result
    is needed so that the zeros of a removable singularity cancel exactly.
    """
    try:
        value = float(function(*map(float, arguments)))
        if value.is_integer() and abs(value) < _MAX_EXACT_INTEGER:
            return sympy.Integer(int(value))
        return sympy.Rational(repr(value))  # By way of its decimal digits, 0.1 becomes 1/10.
    except (ValueError, OverflowError, TypeError):
        raise ValueError(_BAD_CONSTANT) from None


def _is_beyond_floats(number: Any) -> bool:
    """Tell whether a real number would overflow or underflow as a float."""
    if not number.is_Float:
        return False
    return not number.is_zero and not sys.float_info.min <= abs(float(number)) < math.inf


def _fold_wide(wide: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Fold a constant that may lie beyond the range of floats, as K^n in a Hill function can.

    `wide` is its value as a SymPy Float, whose range has no limit. Within the range of floats this
    is `_fold_constant`. Beyond it the result is exp(L) with a rational L, which `overflow` combines
    with the other factors of a product.
    """
    if _is_beyond_floats(wide):
        logarithm = sympy.log(abs(wide))
        if not abs(logarithm) < _MAX_EXACT_INTEGER:
            if logarithm > 0:
                raise ValueError(_BAD_CONSTANT)
            return sympy.S.Zero
        return sympy.sign(wide) * sympy.exp(sympy.Rational(logarithm))
    if any(_is_beyond_floats(_wide(argument)) for argument in arguments):
        return _fold_constant(float, wide)
    return _fold_constant(function, *arguments)


def _wide(constant: Any) -> Any:
    return constant.evalf(_LOGARITHM_DIGITS)


def _has_huge_constant(expression: Any) -> bool:
    """Search depth first, and visit a shared part only once, unlike SymPy's `atoms`."""
    seen = set()
    stack = [expression]
    while stack:
        part = stack.pop()
        if isinstance(part, sympy.exp) and part.is_number and math.isinf(float(part)):
            return True
        seen.add(part)
        stack.extend(operand for operand in part.args if operand not in seen)
    return False


def _constant_power(base: Any, exponent: Any) -> Any:
    return _fold_wide(_wide(base) ** _wide(exponent), math.pow, base, exponent)


def _is_short_fraction(number: Any) -> bool:
    if not number.is_Rational:
        return False
    return (number.p * number.q).bit_length() <= _MAX_FRACTION_BITS


def _folded_power(base: Any, exponent: Any) -> Any:
    """Return base^exponent, in which (c x)^a has become c^a x^a with the constant c^a folded."""
    if not exponent.is_number:
        return power(base, exponent)
    if not exponent.is_finite or abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"an exponent is too large: the limit is {MAX_EXPONENT}")
    coefficient, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if coefficient.is_positive or base.is_number:
        return _constant_power(coefficient, exponent) * power(rest, exponent)
    if coefficient.is_negative:
        # The sign stays with the variables, since a fractional power needs a positive base.
        return _constant_power(-coefficient, exponent) * power(-rest, exponent)
    return base**exponent


def _function_of_constant(name: str, function: Callable[..., Any], argument: Any) -> Any:
    wide_argument = _wide(argument)
    if name not in _FUNCTIONS_OF_HUGE_CONSTANTS and math.isinf(float(wide_argument)):
        raise ValueError(_BAD_CONSTANT)
    return _fold_wide(_wide(function(wide_argument)), lambda x: function(sympy.Float(x)), argument)


# The operation for each kind of inner node of a syntax tree, other than a call.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": sympy.Add,
    "product": sympy.Mul,
    "power": _folded_power,
    "negative": operator.neg,
    "inverse": lambda x: 1 / x,
}


class Scope:
    """The symbol table of one model, which turns its formulas into SymPy expressions.

    Parameters
    ----------
    symbols : mapping
        The expression that each variable's name stands for.
    definitions : mapping
        The parameters, quantities and functions. The key of a function ends in "(", so a function
        and a quantity may have the same name.
    """

    def __init__(self, symbols: Mapping[str, Any], definitions: Mapping[str, Definition]) -> None:
        self._definitions = definitions
        self._user_names = {*symbols, *definitions}
        # The user's names come last, so they hide the built-in ones.
        known = {**_BUILT_IN_NAMES, **symbols}
        self._quantities = {name: _Expanded(expression) for name, expression in known.items()}

        self._dependencies: dict[str, set[str]] = {}
        for name, definition in definitions.items():
            free_names = set(definition.body.names()) - set(definition.arguments)
            self._dependencies[name] = free_names & definitions.keys()

        self._names_in_formulas: set[str] = set()
        self._noise_symbols: set[Any] = set()
        self._total_size = 0
        self._node_visits = 0
        self._recursion_depth = 0
        self._expand_definitions()

    def expression(self, formula: Any, where: str) -> Any:
        """Return the SymPy expression of a formula. Messages call the formula `where`."""
        tree = parse_formula(formula, where)
        self._names_in_formulas.update(tree.names())
        with located(where):
            expanded = self._expand(tree, {})
            self._total_size += expanded.size
            self._check_limits(self._total_size, expanded.depth)
            self._check_supported(expanded.expression)
        return expanded.expression

    def number(self, formula: Any, where: str) -> float:
        """Return the value of a formula that must be constant."""
        expression = self.expression(formula, where)
        if not expression.is_number:
            raise ValueError(f"{where} must be a constant, but depends on a variable")
        return checks.real(where, float(expression))

    def is_constant(self, name: str) -> bool:
        """Tell whether a parameter or a quantity expands to a number."""
        return bool(self._quantities[name].expression.is_number)

    def used_definitions(self) -> set[str]:
        """Return the definitions that the formulas so far depend on, by a depth-first search."""
        reached = set()
        stack = list(self._names_in_formulas & self._dependencies.keys())
        while stack:
            name = stack.pop()
            if name not in reached:
                reached.add(name)
                stack.extend(self._dependencies[name])
        return reached

    def _expand_definitions(self) -> None:
        """Expand each definition after those that it depends on."""
        try:
            order = list(TopologicalSorter(self._dependencies).static_order())
        except CycleError as error:
            names_in_cycle = reversed(error.args[1])
            chain = " -> ".join(name.rstrip("(") for name in names_in_cycle)
            raise ValueError(f"these are defined in terms of each other: {chain}") from None

        for name in order:
            arguments, body, where = self._definitions[name]
            # A function is expanded anew at each call. Here it is only tried out on placeholders,
            # so that its errors are reported at its definition.
            placeholders = {argument: _Expanded(sympy.Dummy(real=True)) for argument in arguments}
            with located(where):
                expanded = self._expand(body, placeholders)
            if not arguments:
                self._quantities[name] = expanded

    def _check_limits(self, size: int, depth: int) -> None:
        subject = "with the definitions written out, the equations are"
        if size > MAX_SIZE or self._node_visits > _MAX_NODE_VISITS:
            raise ValueError(f"{subject} too long: the limit is {MAX_SIZE} terms")
        if depth > MAX_DEPTH:
            raise ValueError(f"{subject} nested too deeply: the limit is {MAX_DEPTH} levels")

    def _check_supported(self, expression: Any) -> None:
        """Check a finished expression, in which terms with the amplitude zero have vanished."""
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            raise ValueError("the formula divides by zero, or is not real")
        # SymPy merges powers, so small exponents may have combined into a large one.
        for term in expression.atoms(sympy.Pow):
            if term.exp.is_number and abs(term.exp) > MAX_EXPONENT:
                raise ValueError(f"an exponent is too large: the limit is {MAX_EXPONENT}")
        if _has_huge_constant(expression) and _has_huge_constant(without_overflow(expression)):
            raise ValueError(_BAD_CONSTANT)  # Nothing in the formula makes up for its size.
        if expression.has(TIME):
            raise ValueError(_TIME_ADVICE)
        if expression.free_symbols & self._noise_symbols:
            raise ValueError("noise is not supported; set its amplitude to zero in parameters")

    def _expand(self, node: Node, arguments: Mapping[str, _Expanded]) -> _Expanded:
        """Expand a tree. Inside the body of a function, `arguments` holds what was passed to it."""
        self._node_visits += 1
        self._recursion_depth += 1
        self._check_limits(size=0, depth=self._recursion_depth)

        if node.kind == "number":
            expanded = _Expanded(_fold_constant(float, node.text))
        elif node.kind == "name":
            expanded = self._look_up(node.text, arguments)
        elif node.kind == "power" and self._is_eulers_number(node.children[0], arguments):
            exponent = self._expand(node.children[1], arguments)
            expanded = self._call_built_in("exp", [exponent])
        else:
            operands = [self._expand(child, arguments) for child in node.children]
            if node.kind == "call":
                expanded = self._call(node.text, operands)
            else:
                expanded = self._apply(_OPERATIONS[node.kind], operands)

        self._recursion_depth -= 1
        return expanded

    def _is_eulers_number(self, node: Node, arguments: Mapping[str, _Expanded]) -> bool:
        """Tell whether the node is the name e, and the user has given that no other meaning."""
        return node == Node("name", "e") and "e" not in self._user_names and "e" not in arguments

    def _look_up(self, name: str, arguments: Mapping[str, _Expanded]) -> _Expanded:
        if name in arguments:
            return arguments[name]
        if name in self._quantities:
            return self._quantities[name]
        if name == NOISE:
            # Each random number gets a symbol of its own, so that two of them cannot cancel.
            noise = sympy.Dummy(real=True)
            self._noise_symbols.add(noise)
            return _Expanded(noise)
        raise ValueError(f"unknown name {name!r}; {self._unknown_name_hint(name)}")

    def _unknown_name_hint(self, name: str) -> str:
        if f"{name}(" in self._definitions or name.lower() in FUNCTIONS:
            return f"if you mean the function, give it an argument in brackets: {name}(...)"
        lookalike = find_lookalike(name, self._quantities.keys() - {"t"})
        if lookalike:
            return f"did you mean {lookalike!r}?"
        general_advice = "give it a value in parameters or definitions"
        return _UNDEFINED_NAME_ADVICE.get(spelled(name), general_advice)

    def _call(self, name: str, operands: list[_Expanded]) -> _Expanded:
        """Inline a function of the user's or, if there is none of this name, a built-in one."""
        definition = self._definitions.get(f"{name}(")
        if definition is not None:
            _check_argument_count(name, len(definition.arguments), len(operands))
            arguments = dict(zip(definition.arguments, operands, strict=True))
            return self._expand(definition.body, arguments)
        if name.lower() in FUNCTIONS:
            return self._call_built_in(name.lower(), operands)
        raise self._unknown_function_error(name)

    def _unknown_function_error(self, name: str) -> ValueError:
        message = f"unknown function {name!r}"
        if name in self._quantities:
            return ValueError(f"{message} (write a product with *)")
        user_functions = [key.removesuffix("(") for key in self._definitions if key.endswith("(")]
        lookalike = find_lookalike(name, [*user_functions, *FUNCTIONS])
        if lookalike:
            return ValueError(f"{message}; did you mean {lookalike!r}?")
        built_in = ", ".join(sorted(FUNCTIONS))
        return ValueError(f"{message}; add it to definitions. The built-in ones are {built_in}")

    def _call_built_in(self, name: str, operands: list[_Expanded]) -> _Expanded:
        n_arguments, function = FUNCTIONS[name]
        if name in ("min", "max"):
            while len(operands) > 2:  # max(a, b, c) is max(max(a, b), c)
                first_two = self._call_built_in(name, operands[:2])
                operands = [first_two, *operands[2:]]
        _check_argument_count(name, n_arguments, len(operands))

        argument = operands[0].expression
        if n_arguments == 1 and argument.is_number:
            return _Expanded(_function_of_constant(name, function, argument))
        return self._apply(function, operands, copies=_ARGUMENT_COPIES.get(name, 1))

    def _apply(
        self, operation: Callable[..., Any], operands: list[_Expanded], copies: int = 1
    ) -> _Expanded:
        """Apply an operation whose result holds each operand up to `copies` times."""
        # The limits are checked first, since SymPy may take long to build a large expression.
        size = 1 + copies * sum(operand.size for operand in operands)
        depth = 1 + max(operand.depth for operand in operands)
        self._check_limits(size, depth)

        expression = operation(*(operand.expression for operand in operands))
        if expression.has(sympy.Abs):  # It comes from a root of a square.
            expression = abs_as_choose(expression)
            size *= _ARGUMENT_COPIES["abs"]

        is_finite_constant = expression.is_number and expression.is_finite
        if not is_finite_constant:
            return _Expanded(expression, size, depth)
        if not _is_short_fraction(expression):
            expression = _fold_wide(_wide(expression), float, expression)
        return _Expanded(expression)


def _check_argument_count(name: str, expected: int, given: int) -> None:
    if given == expected:
        return
    noun = "arguments" if expected > 1 else "argument"
    message = f"{name} takes {expected} {noun}, not {given}"
    if given > expected:
        message += " (the decimal mark is a point)"
    raise ValueError(message)
