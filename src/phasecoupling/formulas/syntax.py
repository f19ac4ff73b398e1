"""The grammar of a formula. It turns text into a tree, and gives no meaning to any name.

sum = product (("+" | "-") product)*        product = signed (("*" | "/") signed)*
signed = ("+" | "-") signed | power         power = atom (("^" | "**") signed)?
atom = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .typography import plain

MAX_LENGTH = 4000
MAX_NESTING = 32

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")
_FUNCTION = r"(?i:a?(?:sin|cos|tan)h?|arc(?:sin|cos|tan)|exp|ln|log|log10|sqrt|abs|heav|sign)"

# What a formula that cannot be parsed may have been meant to say. The first match explains it.
_MISTAKES = [
    (
        r"(?<![\w.(,])[1-9]\d{0,2}([, ]\d{3})+(?![\d])",
        "write a number without thousands separators",
    ),
    (r"(?<![\w.])[\d.]+[dD][-+]?\d", "write the exponent of a number with e, as in 1e-3"),
    (rf"\b{_FUNCTION}\s*(\^|\*\*)", "put a power after the argument, as in sin(x)^2"),
    (rf"\b{_FUNCTION}\s+[\w.]", "put the argument of a function in brackets, as in sin(x)"),
    (r"[<>]|\bif\b", "write a condition with heav, max, min or ifelse"),
    (r"[\[\]{}]", "use only round brackets"),
    (r"\|", "write an absolute value as abs(x)"),
    (r"=", "give only the right-hand side"),
]


class Node(NamedTuple):
    """`kind` is "number", "name", "call", "sum", "product", "power", "negative" or "inverse"."""

    kind: str
    text: str = ""
    parts: tuple["Node", ...] = ()

    def names(self) -> Iterator[str]:
        """The quantities that it uses, and the functions, these with a "(" after their names."""
        if self.kind in ("name", "call"):
            yield self.text + ("(" if self.kind == "call" else "")
        for part in self.parts:
            yield from part.names()


def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula is too long: the limit is {MAX_LENGTH} characters")
    parser = _Parser(plain(text))
    tree = parser.sum()
    if parser.tokens:
        raise parser.unexpected("an operator")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        self.tokens = _TOKEN.findall(text)[::-1]

    def take(self, *options: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in options else None

    def unexpected(self, wanted: str) -> ValueError:
        if not self.tokens:
            return ValueError(f"the formula ends where {wanted} should follow")
        token = self.tokens[-1]
        hints = [hint for pattern, hint in _MISTAKES if re.search(pattern, self.text)]
        if token == ",":
            hints.append("the decimal mark is a point")
        elif token[0].isalnum() or token == "(":
            hints.append("write a product with *")
        hint = f" ({hints[0]})" if hints else ""
        return ValueError(f"expected {wanted}, but found {token!r}{hint}")

    def sum(self) -> Node:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = self.product()
            terms.append(term if operator == "+" else Node("negative", parts=(term,)))
        return Node("sum", parts=tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factor = self.signed()
            factors.append(factor if operator == "*" else Node("inverse", parts=(factor,)))
        return Node("product", parts=tuple(factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"the formula is nested too deeply: the limit is {MAX_NESTING} levels")
        if sign := self.take("+", "-"):
            tree = self.signed() if sign == "+" else Node("negative", parts=(self.signed(),))
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = Node("power", parts=(tree, self.signed()))
        self.depth -= 1
        return tree

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def atom(self) -> Node:
        if self.take("("):
            tree = self.sum()
            self.close()
            return tree
        if self.tokens and re.fullmatch(NUMBER, self.tokens[-1]):
            return Node("number", self.tokens.pop())
        if not self.tokens or not re.fullmatch(NAME, self.tokens[-1]):
            raise self.unexpected("a number, a name or '('")
        name = self.tokens.pop()
        if not self.take("("):
            return Node("name", name)
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        for argument in arguments[1:]:
            # max(x, 0,5) has one argument too many; but max(1,000) and max(0,05) would pass.
            if argument.kind == "number" and re.fullmatch(r"0\d+", argument.text):
                raise ValueError(
                    f"stray {argument.text!r} after a comma; write a number with a decimal point "
                    "and without thousands separators"
                )
        return Node("call", name, tuple(arguments))
