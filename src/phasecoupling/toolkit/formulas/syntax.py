"""A recursive descent parser, which turns the text of a formula into an abstract syntax tree.

Each rule of the grammar is one method of `_Parser`::

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-") signed | power
    power   = atom (("^" | "**") signed)?
    atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"

So a power is right-associative and binds more tightly than a sign: 2^3^2 is 512, and -x^2 is
-(x^2). The parser gives no meaning to any name; `expansion` does that.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .typography import plain

# The characters in one formula. This is some forty full lines, and it bounds the time that the
# regular expressions below can take. A longer formula can be split into definitions.
MAX_LENGTH = 4000
# The levels of brackets, signs and powers. The parser is recursive, so they must fit on the stack.
MAX_NESTING = 32

NAME = r"[^\W\d]\w*"  # a letter of any alphabet or an underscore, and then also digits
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# The name that stands for a random number in a formula translated from XPPAUT. It is allowed
# where it has no effect, as in a term with the amplitude zero.
NOISE = "xppaut_noise"

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")
_FUNCTION_NAME = r"(?i:a?(?:sin|cos|tan)h?|arc(?:sin|cos|tan)|exp|ln|log|log10|sqrt|abs|heav|sign)"

# Common mistakes, each as a pattern and a hint. They are searched for only in a formula that cannot
# be parsed, and the first match supplies the hint.
_COMMON_MISTAKES = [
    (
        r"(?<![\w.(,])[1-9]\d{0,2}([, ]\d{3})+(?![\d])",
        "write a number without thousands separators",
    ),
    (r"(?<![\w.])[\d.]+[dD][-+]?\d", "write the exponent of a number with e, as in 1e-3"),
    (rf"\b{_FUNCTION_NAME}\s*(\^|\*\*)", "put a power after the argument, as in sin(x)^2"),
    (rf"\b{_FUNCTION_NAME}\s+[\w.]", "put the argument of a function in brackets, as in sin(x)"),
    (r"[<>]|\bif\b", "write a condition with heav, max, min or ifelse"),
    (r"[\[\]{}]", "use only round brackets"),
    (r"\|", "write an absolute value as abs(x)"),
    (r"=", "give only the right-hand side"),
]


class Node(NamedTuple):
    """A node of the syntax tree.

    There are no nodes for subtraction and division: a - b is the sum of a and the negative of b,
    and a / b is the product of a and the inverse of b.

    Attributes
    ----------
    kind : str
        One of "number", "name", "call", "sum", "product", "power", "negative" and "inverse".
    text : str
        The digits of a number, or the name of a quantity or of the function that is called.
    children : tuple of Node
        The operands, or the arguments of a call.
    """

    kind: str
    text: str = ""
    children: tuple["Node", ...] = ()

    def names(self) -> Iterator[str]:
        """Yield every name in the tree. That of a function is followed by "(", as in "sin("."""
        if self.kind == "name":
            yield self.text
        elif self.kind == "call":
            yield self.text + "("
        for child in self.children:
            yield from child.names()


def parse(text: str) -> Node:
    """Return the syntax tree of a formula, or raise a ValueError that says what is wrong."""
    check_length(text)
    return _Parser(plain(text)).formula()


def check_length(formula: str) -> None:
    """Raise a ValueError if the formula has more than `MAX_LENGTH` characters."""
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"the formula is too long: the limit is {MAX_LENGTH} characters")


class TokenStream:
    """The tokens that a parser has yet to read, and the depth to which it has descended."""

    def __init__(self, tokens: list[str]) -> None:
        self._stack = tokens[::-1]  # The next token is the last, where it is cheap to remove.
        self._depth = 0

    def peek(self, ahead: int = 0) -> str:
        """Return the next token, or a later one, without consuming it. Past the end it is ""."""
        if ahead >= len(self._stack):
            return ""
        return self._stack[-1 - ahead]

    def pop(self) -> str:
        """Consume the next token, and return it."""
        return self._stack.pop()

    def accept(self, *options: str) -> str | None:
        """Consume and return the next token if it is one of the `options`, or else return None."""
        if self.peek() in options:
            return self.pop()
        return None

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Count one level of nesting while the block runs, up to `MAX_NESTING`."""
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ValueError(f"the formula is nested too deeply: the limit is {MAX_NESTING} levels")
        yield
        self._depth -= 1


class _Parser:
    """Each method consumes the tokens of one rule of the grammar, and returns their tree."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = TokenStream(_TOKEN.findall(text))

    def formula(self) -> Node:
        tree = self.sum()
        if self.tokens.peek():
            raise self.syntax_error("an operator")
        return tree

    def sum(self) -> Node:
        terms = [self.product()]
        while self.tokens.peek() in ("+", "-"):
            operator = self.tokens.pop()
            term = self.product()
            if operator == "-":
                term = Node("negative", children=(term,))
            terms.append(term)
        if len(terms) == 1:
            return terms[0]
        return Node("sum", children=tuple(terms))

    def product(self) -> Node:
        factors = [self.signed()]
        while self.tokens.peek() in ("*", "/"):
            operator = self.tokens.pop()
            factor = self.signed()
            if operator == "/":
                factor = Node("inverse", children=(factor,))
            factors.append(factor)
        if len(factors) == 1:
            return factors[0]
        return Node("product", children=tuple(factors))

    def signed(self) -> Node:
        # Every recursion of the grammar passes through this rule, so the depth is counted here.
        with self.tokens.nested():
            if self.tokens.accept("+"):
                return self.signed()
            if self.tokens.accept("-"):
                return Node("negative", children=(self.signed(),))
            return self.power()

    def power(self) -> Node:
        base = self.atom()
        if not self.tokens.accept("^", "**"):
            return base
        exponent = self.signed()
        return Node("power", children=(base, exponent))

    def atom(self) -> Node:
        if self.tokens.accept("("):
            tree = self.sum()
            self.closing_bracket()
            return tree
        if re.fullmatch(NUMBER, self.tokens.peek()):
            return Node("number", self.tokens.pop())
        if not re.fullmatch(NAME, self.tokens.peek()):
            raise self.syntax_error("a number, a name or '('")
        name = self.tokens.pop()
        if self.tokens.accept("("):
            return Node("call", name, self.arguments())
        return Node("name", name)

    def arguments(self) -> tuple[Node, ...]:
        """Read the arguments of a call, from after its opening bracket."""
        arguments = [self.sum()]
        while self.tokens.accept(","):
            arguments.append(self.sum())
        self.closing_bracket()
        # A comma inside a number can leave a valid call, as in max(1,000) or max(0,05). The
        # leading zero of the second piece gives the mistake away.
        for argument in arguments[1:]:
            if argument.kind == "number" and re.fullmatch(r"0\d+", argument.text):
                raise ValueError(
                    f"stray {argument.text!r} after a comma; write a number with a decimal point "
                    "and without thousands separators"
                )
        return tuple(arguments)

    def closing_bracket(self) -> None:
        if not self.tokens.accept(")"):
            raise self.syntax_error("')'")

    def syntax_error(self, expected: str) -> ValueError:
        """Return the error for a next token that is not the `expected` one."""
        token = self.tokens.peek()
        if not token:
            return ValueError(f"the formula ends where {expected} should follow")
        message = f"expected {expected}, but found {token!r}"
        hint = _likely_mistake(self.text, token)
        if hint:
            message += f" ({hint})"
        return ValueError(message)


def _likely_mistake(formula: str, unexpected_token: str) -> str | None:
    """Return a hint for a formula that cannot be parsed, if a common mistake explains it."""
    for pattern, hint in _COMMON_MISTAKES:
        if re.search(pattern, formula):
            return hint
    if unexpected_token == ",":
        return "the decimal mark is a point"
    if unexpected_token[0].isalnum() or unexpected_token == "(":
        return "write a product with *"
    return None
