"""Reading a formula as mathematics.

A small parser builds SymPy expressions directly, so no text reaches `eval`, `sympify` or a
compiler. Every name becomes a symbol of ours, and cannot collide with one of Python's or SymPy's.

    sum = product (("+" | "-") product)*        product = signed (("*" | "/") signed)*
    signed = ("+" | "-") signed | power         power = atom (("^" | "**") signed)?
    atom = number | name | function "(" sum ")" | "(" sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from .. import checks

MAX_VARIABLES = 32
MAX_PARAMETERS = 256
MAX_LENGTH = 4000
MAX_TOTAL_LENGTH = 20_000
MAX_NESTING = 32
MAX_EXPONENT = 1000

PSI = sympy.Symbol("psi", real=True)
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(sympy, name) for name in ["sin", "cos", "tan", "asin", "acos", "atan"]},
    **{name: getattr(sympy, name) for name in ["sinh", "cosh", "tanh", "exp", "log", "sqrt"]},
    **{"arcsin": sympy.asin, "arccos": sympy.acos, "arctan": sympy.atan},
    **{"ln": sympy.log, "abs": sympy.Abs},
}
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{_NAME}|\*\*|\S")
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "²": "^2", "³": "^3"})


def _plain(text: str) -> str:
    """Without the typeset forms that come with a formula pasted from a paper."""
    return unicodedata.normalize("NFKC", text.translate(_TYPESET)).strip()


def _number(value: float) -> Any:
    if value.is_integer() and abs(value) < 2**53:
        return sympy.Integer(int(value))
    return sympy.Rational(repr(value))  # exact, so that removable singularities cancel exactly


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Any], where: str) -> None:
        self.names, self.where, self.depth = names, where, 0
        self.tokens = _TOKEN.findall(_plain(text))[::-1]

    def error(self, problem: str) -> ValueError:
        return ValueError(f"in {self.where}: {problem}")

    def take(self, *options: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in options else None

    def unexpected(self, wanted: str) -> ValueError:
        if not self.tokens:
            return self.error(f"the formula ends where {wanted} should follow")
        token = self.tokens[-1]
        hint = " (write a product with *)" if token[0].isalnum() or token == "(" else ""
        hint = (
            " (the decimal mark is a point; functions take one argument)" if token == "," else hint
        )
        return self.error(f"expected {wanted}, but found {token!r}{hint}")

    def whole(self) -> Any:
        value = self.sum()
        if self.tokens:
            raise self.unexpected("an operator")
        if any(
            power.exp.is_number and abs(power.exp) > MAX_EXPONENT
            for power in value.atoms(sympy.Pow)
        ):
            raise self.error(f"an exponent is too large: the limit is {MAX_EXPONENT}")
        if value.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
            raise self.error("the formula divides by zero, or is not real")
        return value

    def sum(self) -> Any:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> Any:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else 1 / self.signed())
        return sympy.Mul(*factors)

    def signed(self) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"the formula is nested too deeply: the limit is {MAX_NESTING} levels")
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.power(value, self.signed())
        self.depth -= 1
        return value

    def power(self, base: Any, exponent: Any) -> Any:
        if not exponent.is_number:
            return base**exponent
        # SymPy would work out 9^9^9, or (2 x)^1e9, to the last digit.
        if not exponent.is_finite or abs(exponent) > MAX_EXPONENT:
            raise self.error(f"an exponent is too large: the limit is {MAX_EXPONENT}")
        factor, rest = base.as_independent(*base.free_symbols, as_Add=False)
        if factor.is_positive or base.is_number:
            return self.constant(math.pow, factor, exponent) * rest**exponent
        if factor.is_negative:
            return self.constant(math.pow, -factor, exponent) * (-rest) ** exponent
        return base**exponent

    def constant(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return _number(float(function(*map(float, arguments))))
        except (ValueError, OverflowError, TypeError):
            raise self.error("a constant part is too large, or not a real number") from None

    def bracket(self) -> Any:
        value = self.sum()
        if not self.take(")"):
            raise self.unexpected("')'")
        return value

    def atom(self) -> Any:
        if self.take("("):
            return self.bracket()
        if self.tokens and re.match(r"\.?[0-9]", self.tokens[-1]):
            return self.constant(float, self.tokens.pop())
        if not self.tokens or not re.fullmatch(_NAME, self.tokens[-1]):
            raise self.unexpected("a number, a name or '('")
        name = self.tokens.pop()
        if self.take("("):
            if name.lower() not in FUNCTIONS:
                hint = " (write a product with *)" if name in self.names else ""
                hint = hint or checks.suggestion(name, FUNCTIONS)
                raise self.error(f"unknown function {name!r}{hint}")
            function, argument = FUNCTIONS[name.lower()], self.bracket()
            return self.constant(function, argument) if argument.is_number else function(argument)
        if name in self.names:
            return self.names[name]
        if name in ("psi", "t"):
            raise self.error(f"unknown name {name!r}: time enters only the force, as psi = nu t")
        raise self.error(f"unknown name {name!r}{checks.suggestion(name, self.names)}")


@dataclass(frozen=True)
class Equations:
    """X' = drift + eps force, in the `symbols` s0, s1, ... and psi, with the parameters put in."""

    variables: tuple[str, ...]
    symbols: tuple[Any, ...]
    drift: tuple[Any, ...]
    force: tuple[Any, ...]
    start: tuple[float, ...]


def _by_name(what: str, mapping: Any, limit: int) -> dict[str, Any]:
    if not isinstance(mapping, Mapping):
        raise ValueError(f"{what} must be a mapping from names, not {mapping!r:.60}")
    if len(mapping) > limit:
        raise ValueError(f"{what} has {len(mapping)} entries: the limit is {limit}")
    for name in mapping:
        if not isinstance(name, str) or not re.fullmatch(_NAME, _plain(name)):
            raise ValueError(f"{name!r:.60} in {what} is not a name (letters, digits and _)")
    named = {_plain(name): value for name, value in mapping.items()}
    if len(named) < len(mapping):
        raise ValueError(f"two names in {what} differ only in spacing or typeface")
    return named


def _formula(text: Any, names: Mapping[str, Any], where: str) -> Any:
    if not isinstance(text, str):
        return _number(checks.real(f"{where}, if not a formula in a string,", text))
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{where} is too long: the limit is {MAX_LENGTH} characters")
    return _Parser(text, names, where).whole()


def read_equations(equations: Any, force: Any, start: Any, parameters: Any) -> Equations:
    """Check and parse the arguments of `Oscillator`."""
    drifts = _by_name("equations", equations, MAX_VARIABLES)
    forces, starts = (
        _by_name("force", force, MAX_VARIABLES),
        _by_name("start", start, MAX_VARIABLES),
    )
    constants = _by_name("parameters", {} if parameters is None else parameters, MAX_PARAMETERS)
    if len(drifts) < 2:
        raise ValueError("an oscillator needs the equations of at least two variables")
    texts = [text for text in (*drifts.values(), *forces.values()) if isinstance(text, str)]
    if sum(map(len, texts)) > MAX_TOTAL_LENGTH:
        raise ValueError(f"the equations are too long: the limit is {MAX_TOTAL_LENGTH} characters")
    for what, mapping in ("force", forces), ("start", starts):
        for name in mapping.keys() - drifts.keys():
            raise ValueError(
                f"unknown variable {name!r} in {what}{checks.suggestion(name, drifts)}"
            )
    if missing := [name for name in drifts if name not in starts]:
        raise ValueError(f"start has no value for {', '.join(map(repr, missing))}")
    if "psi" in drifts or "psi" in constants:
        raise ValueError("the name 'psi' is kept for the phase of the force; choose another")
    for name in drifts.keys() & constants.keys():
        raise ValueError(f"{name!r} is both a variable and a parameter")
    symbols = sympy.symbols(f"s:{len(drifts)}", real=True)
    names = {
        "pi": sympy.pi,
        **{name: _number(checks.real(f"parameter {name!r}", v)) for name, v in constants.items()},
        **dict(zip(drifts, symbols, strict=True)),
    }
    with_psi = {**names, "psi": PSI, "ψ": names.get("ψ", PSI)}
    parsed = Equations(
        tuple(drifts),
        symbols,
        tuple(_formula(text, names, f"the equation for {name}") for name, text in drifts.items()),
        tuple(_formula(forces.get(name, 0), with_psi, f"the force on {name}") for name in drifts),
        tuple(checks.real(f"the start value of {name!r}", starts[name]) for name in drifts),
    )
    if all(term == 0 for term in parsed.force):
        raise ValueError("the force is zero; give it for at least one variable")
    return parsed
