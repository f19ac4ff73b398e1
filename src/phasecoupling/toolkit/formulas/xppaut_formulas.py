"""Translating one formula of XPPAUT into the text of one of ours.

The translator is a recursive descent parser that is driven by a table of operator precedences. It
builds no tree: each rule returns its piece of our text at once (syntax-directed translation), with
brackets wherever our grammar would otherwise group it differently.

Where the two languages differ, XPPAUT's meaning holds:

- Blanks do not count.
- Every operator is left-associative, so 2^3^2 is 64.
- A comparison binds as tightly as a power, "and" as a product, and "or" as a sum.
- not(a)>b negates the whole comparison.
"""

import re
from typing import NamedTuple

from .syntax import NAME, NOISE, NUMBER, TokenStream, check_length

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")

# The levels of precedence, from the loosest to the tightest.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)

# The binary operators of each level, each with a template for its form in our formulas. Truth
# values are numbers: a comparison gives 1 or 0, and anything but 0 counts as true.
_OPERATORS = {
    _SUM: {
        "|": "ifelse({0}, 1, ifelse({1}, 1, 0))",
        "+": "{0} + {1}",
        "-": "{0} - {1}",
    },
    _PRODUCT: {
        "&": "ifelse({0}, ifelse({1}, 1, 0), 0)",
        "*": "{0}*{1}",
        "/": "{0}/{1}",
    },
    _POWER: {
        "^": "{0}^{1}",
        "**": "{0}^{1}",
        ">=": "heav({0} - {1})",
        "<=": "heav({1} - {0})",
        ">": "(1 - heav({1} - {0}))",
        "<": "(1 - heav({0} - {1}))",
        "==": "ifelse({0} - {1}, 0, 1)",
        "!=": "ifelse({0} - {1}, 1, 0)",
    },
}

# Each with what a message calls it.
_UNSUPPORTED_FUNCTIONS = {
    **dict.fromkeys(("delay", "del_shft"), "a delay"),
    "poisson": "noise",
    **dict.fromkeys(("sum", "shift", "ishift"), "an array"),
    **dict.fromkeys(("erf", "erfc", "lgamma", "hom_bcs"), "a special function"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "a Bessel function"),
}

# XPPAUT's remainder differs from ours if the divisor is negative.
_MOD_FORMULA = (
    "ifelse(heav(b), mod(a, b), ifelse(heav(a), mod(a, -b), ifelse(mod(a, b), mod(a, b) + b, 0)))"
)
# The functions of XPPAUT that we define in terms of our own, each as its arguments and its formula.
# In a translation their names get a prefix.
_EMULATED_FUNCTIONS = {
    "mod": ("a,b", _MOD_FORMULA),
    "flr": ("a", "floor(a)"),
    "ran": ("a", f"a*{NOISE}"),
    "normal": ("a,b", f"a + b*{NOISE}"),
}
_EMULATION_PREFIX = "xppaut_"


def translate_formula(formula: str) -> str:
    """Return our text for a formula of XPPAUT, which must be in lower case."""
    check_length(formula)
    return _Translator(formula).formula()


def translate_name(name: str) -> str:
    """Return our name for one in the file. psi becomes psi_, as it is the phase of the force."""
    name = name.lower()
    return "psi_" if name == "psi" else name


def emulated_definitions() -> dict[str, str]:
    """Return the definitions of the functions that a translated formula may call."""
    return {
        f"{_EMULATION_PREFIX}{name}({arguments})": formula
        for name, (arguments, formula) in _EMULATED_FUNCTIONS.items()
    }


def unsupported(feature: str) -> ValueError:
    """Return the error for a feature of XPPAUT that we do not have."""
    return ValueError(f"{feature} is not supported; only plain differential equations are")


class _Fragment(NamedTuple):
    """A piece of our own text, with the precedence of its outermost operator."""

    text: str
    precedence: int

    def as_operand(self, min_precedence: int) -> str:
        """Return the text, in brackets if it binds less tightly than `min_precedence`."""
        if self.precedence < min_precedence:
            return f"({self.text})"
        return self.text


class _Translator:
    """Each method consumes the tokens of one construct, and returns its translation."""

    def __init__(self, formula: str) -> None:
        without_blanks = "".join(formula.split())
        self.tokens = TokenStream(_TOKEN.findall(without_blanks))

    def formula(self) -> str:
        fragment = self.expression(_SUM)
        if self.tokens.peek():
            raise ValueError(f"expected an operator, but found {self.tokens.peek()!r}")
        return fragment.text

    def expect(self, token: str) -> None:
        if not self.tokens.accept(token):
            raise ValueError(f"expected {token!r}")

    def expression(self, level: int) -> _Fragment:
        """Translate a chain of operands that are joined by the operators of one level."""
        if level == _ATOM:
            return self.atom()
        # Our own power is right-associative, so there a power on the left needs brackets too.
        min_left_precedence = _ATOM if level == _POWER else level

        left = self.first_factor() if level == _PRODUCT else self.expression(level + 1)
        while self.tokens.peek() in _OPERATORS[level]:
            template = _OPERATORS[level][self.tokens.pop()]
            right = self.expression(level + 1)
            left_text = left.as_operand(min_left_precedence)
            right_text = right.as_operand(level + 1)
            left = _Fragment(template.format(left_text, right_text), level)
        return left

    def first_factor(self) -> _Fragment:
        """Translate the start of a product, the only place where a unary operator may stand."""
        sign = self.tokens.accept("-", "+")
        if sign:
            operand = self.expression(_POWER)
            return _Fragment(sign + operand.as_operand(_POWER), _SUM)
        if self.tokens.peek() == "not" and self.tokens.peek(ahead=1) == "(":
            # This is an operator and no function: it takes in a power or comparison that follows.
            self.tokens.pop()
            operand = self.expression(_POWER)
            return _Fragment(f"ifelse({operand.text}, 0, 1)", _ATOM)
        return self.expression(_POWER)

    def nested_expression(self) -> _Fragment:
        with self.tokens.nested():
            return self.expression(_SUM)

    def atom(self) -> _Fragment:
        if self.tokens.accept("("):
            # The brackets are dropped. `as_operand` puts them back where they are needed.
            fragment = self.nested_expression()
            self.expect(")")
            return fragment
        token = self.tokens.peek()
        if not re.fullmatch(f"{NUMBER}|{NAME}", token):
            found = repr(token) if token else "the end"
            raise ValueError(f"expected a number, a name or '(', but found {found}")
        self.tokens.pop()
        if self.tokens.peek() == "(":
            return _Fragment(self.call(token), _ATOM)
        return _Fragment(translate_name(token), _ATOM)

    def call(self, name: str) -> str:
        """Translate the call of a function, or if(a)then(b)else(c), from after the first word."""
        if name in _UNSUPPORTED_FUNCTIONS:
            raise unsupported(f"{_UNSUPPORTED_FUNCTIONS[name]} ({name})")
        if name == "not":  # It is not at the start of a product, as in a*not(b).
            raise ValueError("XPPAUT loses what stands before this not; write (not(...))")
        arguments = self.arguments()
        if name == "if":
            self.expect("then")
            if_true = self.arguments()
            self.expect("else")
            if_false = self.arguments()
            return f"ifelse({arguments}, {if_true}, {if_false})"
        if name in _EMULATED_FUNCTIONS:
            return f"{_EMULATION_PREFIX}{name}({arguments})"
        return f"{translate_name(name)}({arguments})"

    def arguments(self) -> str:
        """Translate a list of arguments in brackets, and return it without the brackets."""
        self.expect("(")
        arguments = [self.nested_expression().text]
        while self.tokens.accept(","):
            arguments.append(self.nested_expression().text)
        self.expect(")")
        return ", ".join(arguments)
