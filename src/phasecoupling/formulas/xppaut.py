"""Reading the .ode files of XPPAUT, by translating them into the arguments of `Oscillator`.

Where the two languages differ, XPPAUT's meaning holds: letter case and blanks do not count,
2^3^2 is 64, a comparison binds as tightly as a power, and not(a)>b denies the whole comparison.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .syntax import MAX_LENGTH, MAX_NESTING, NAME, NUMBER, parse
from .typography import UNDECODED, plain, read_text

# XPPAUT knows a command by its first letters.
_COMMANDS = {"p": "parameters", "n": "parameters", "i": "start"}
_PASSED_OVER = "au", "b", "se", "on"  # aux, boundary, set and only
_REFUSED_COMMANDS = {
    "g": "a reset (global)",
    "t": "a table",
    "m": "a Markov process",
    "v": "an integral equation (volterra)",
    "sp": "a network or special function (special)",
    "so": "an algebraic equation (solv)",
    "e": "code in a shared library (export)",
    "o": "a file of options",
}
_REFUSED_LINES = [
    (r"\x1b", "a terminal's colour code"),
    (r"^0\s*=", "an algebraic equation"),
    (rf"^{NAME}\s*\(\s*t\s*\+\s*1\s*\)\s*=", "a map in discrete time"),
    (r"\bint ?[\[{]", "an integral equation"),
    (r"\[", "an array"),
]
_COMMENT = r'[#"]|%(?! ?\[[^]]*\.\.)|[-*;:=_~+][^=\w]*$|[-*;:][^=]*$'
_DISCRETE = r"\bmeth\w*\s*=\s*(d|0\b)"
_REFUSED_FUNCTIONS = {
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
_NOISE = "xppaut_noise"  # see expansion.py
# XPPAUT's functions that we define in terms of our own.
_FUNCTIONS = {
    "mod": ("a,b", _MOD_FORMULA),
    "flr": ("a", "floor(a)"),
    "ran": ("a", f"a*{_NOISE}"),
    "normal": ("a,b", f"a + b*{_NOISE}"),
}
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")

# The operators by how tightly they bind, each with its form in our own formulas.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_OPERATORS = [
    {"|": "ifelse({0}, 1, ifelse({1}, 1, 0))", "+": "{0} + {1}", "-": "{0} - {1}"},
    {"&": "ifelse({0}, ifelse({1}, 1, 0), 0)", "*": "{0}*{1}", "/": "{0}/{1}"},
    {
        **dict.fromkeys(("^", "**"), "{0}^{1}"),
        ">=": "heav({0} - {1})",
        "<=": "heav({1} - {0})",
        ">": "(1 - heav({1} - {0}))",
        "<": "(1 - heav({0} - {1}))",
        "==": "ifelse({0} - {1}, 0, 1)",
        "!=": "ifelse({0} - {1}, 1, 0)",
    },
]


def own_name(name: str) -> str:
    """Ours for a name in the file. The name psi is kept for the phase of the force."""
    return "psi_" if name.lower() == "psi" else name.lower()


class _Translator:
    """Each method returns a piece of our own text, and how tightly that piece is bound."""

    def __init__(self, formula: str) -> None:
        if len(formula) > MAX_LENGTH:
            raise ValueError(f"the formula is too long: the limit is {MAX_LENGTH} characters")
        self.tokens = _TOKEN.findall("".join(formula.split()))[::-1]
        self.depth = 0

    def whole(self) -> str:
        text, _ = self.operation(_SUM)
        if self.tokens:
            raise ValueError(f"expected an operator, but found {self.tokens[-1]!r}")
        return text

    def take(self, *options: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in options else None

    def need(self, token: str) -> None:
        if not self.take(token):
            raise ValueError(f"expected {token!r}")

    def operation(self, level: int) -> tuple[str, int]:
        if level == _ATOM:
            return self.atom()
        if level == _PRODUCT and (sign := self.take("-", "+")):
            text, binding = self.operation(_POWER)
            left, binding = f"{sign}{text}" if binding >= _POWER else f"{sign}({text})", _SUM
        elif level == _PRODUCT and self.tokens[-2:] == ["(", "not"]:
            self.need("not")  # an operator, which takes in a power or comparison that follows
            left, binding = f"ifelse({self.operation(_POWER)[0]}, 0, 1)", _ATOM
        else:
            left, binding = self.operation(level + 1)
        while operator := self.take(*_OPERATORS[level]):
            right, right_binding = self.operation(level + 1)
            # All of XPPAUT's operators group from the left, while our power groups from the right.
            if binding < (_ATOM if level == _POWER else level):
                left = f"({left})"
            if right_binding <= level:
                right = f"({right})"
            left, binding = _OPERATORS[level][operator].format(left, right), level
        return left, binding

    def deeper(self, level: int = _SUM) -> tuple[str, int]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"the formula is nested too deeply: the limit is {MAX_NESTING} levels")
        piece = self.operation(level)
        self.depth -= 1
        return piece

    def bracket(self) -> str:
        self.need("(")
        arguments = [self.deeper()[0]]
        while self.take(","):
            arguments.append(self.deeper()[0])
        self.need(")")
        return ", ".join(arguments)

    def atom(self) -> tuple[str, int]:
        if self.take("("):
            piece = self.deeper()
            self.need(")")
            return piece
        if not self.tokens or not re.fullmatch(f"{NUMBER}|{NAME}", self.tokens[-1]):
            found = repr(self.tokens[-1]) if self.tokens else "the end"
            raise ValueError(f"expected a number, a name or '(', but found {found}")
        word = self.tokens.pop()
        if self.tokens[-1:] != ["("]:
            return own_name(word), _ATOM
        if word in _REFUSED_FUNCTIONS:
            raise _unsupported(f"{_REFUSED_FUNCTIONS[word]} ({word})")
        if word == "not":
            raise ValueError("XPPAUT loses what stands before this not; write (not(...))")
        inside = self.bracket()
        if word == "if":
            for keyword in "then", "else":
                self.need(keyword)
                inside += f", {self.bracket()}"
            return f"ifelse({inside})", _ATOM
        return f"{f'xppaut_{word}' if word in _FUNCTIONS else own_name(word)}({inside})", _ATOM


def _unsupported(what: str) -> ValueError:
    return ValueError(f"{what} is not supported; only plain differential equations are")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each statement in lower case, with the number of the line on which it starts."""
    pieces: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        # A backslash ends a line and joins the next to it. It does so in a comment too, except in
        # the first line of the file.
        piece, backslash, _ = line.partition("\\")
        pieces.append(piece)
        if backslash and not (number == 1 and re.match(_COMMENT, line.strip())):
            continue
        first, statement = number + 1 - len(pieces), " ".join("".join(pieces).lower().split())
        pieces.clear()
        if re.match(r"#include\b", statement):
            yield first, "#include"
        elif statement and not re.match(_COMMENT, statement):
            # Within int{...}, a # is a convolution.
            yield (
                first,
                statement if "{" in statement else re.split("[#%](?!\\[)", statement)[0].strip(),
            )


class _Model:
    def __init__(self) -> None:
        self.parts: dict[str, dict[str, str]] = {
            part: {} for part in ("equations", "start", "parameters", "definitions")
        }

    def add(self, part: str, name: str, formula: str) -> None:
        taken = [own for other, own in self.parts.items() if other != "start"]
        if part != "start" and any(name in own for own in taken):
            raise ValueError(f"{name!r} is defined twice")
        self.parts[part][name] = _Translator(formula).whole()

    def read(self, line: str) -> None:
        if line == "#include":
            raise _unsupported("an included file (#include)")
        if line.startswith("@"):
            if re.search(_DISCRETE, line):
                raise _unsupported("a map in discrete time (meth=discrete)")
            return
        command = re.fullmatch(rf"({NAME})\s+([^=(/'\s].*)", line)
        if command and command[1].startswith(_PASSED_OVER):
            return
        if len(line) > 2 * MAX_LENGTH:
            raise ValueError(f"the line is too long: the limit is {2 * MAX_LENGTH} characters")
        if UNDECODED in line:
            raise ValueError("unknown text encoding; save the file as UTF-8")
        line = plain(line)
        for start, what in _REFUSED_COMMANDS.items():
            if command and command[1].startswith(start):
                raise _unsupported(what)
        for pattern, what in _REFUSED_LINES:
            if re.search(pattern, line):
                raise _unsupported(what)
        if command and command[1].startswith("w"):  # wiener
            for name in re.findall(NAME, command[2]):
                self.add("definitions", own_name(name), _NOISE)
        elif command and command[1][0] in _COMMANDS:
            self.read_list(_COMMANDS[command[1][0]], plain(command[2]))
        else:
            self.read_formula("".join(line.split()) if not command else line)

    def read_list(self, part: str, items: str) -> None:
        for item in re.findall(r"[^,\s]+", re.sub(" ?= ?", "=", items.rstrip(";"))):
            name, equals, value = item.partition("=")
            if not re.fullmatch(NAME, name):
                hint = "; the decimal mark is a point" if name[:1].isdigit() else ""
                raise ValueError(f"expected name=number, but found {item!r}{hint}")
            if equals and not re.fullmatch(f"[-+]?{NUMBER}", value):
                # XPPAUT would keep just the leading digits, which cannot be what was meant.
                raise ValueError(f"{name} must be a plain number, not {value!r}; use !{name}=...")
            self.add(part, own_name(name), value or "0")

    def read_formula(self, line: str) -> None:
        left, _, formula = line.partition("=")
        if match := re.fullmatch(rf"({NAME})'|d({NAME})/dt", left):
            self.add("equations", own_name(match[1] or match[2]), formula)
        elif match := re.fullmatch(rf"({NAME})\(0\)", left):
            number = re.match(f"[-+]?{NUMBER}", formula)  # the rest is the history of a delay
            if not number or (number[0] != formula and not re.search(r"\bt\b", formula)):
                raise ValueError(f"the start value must be a plain number, not {formula!r}")
            self.add("start", own_name(match[1]), number[0])
        elif match := re.fullmatch(rf"!({NAME})", left):
            self.add("parameters", own_name(match[1]), formula)
        elif re.fullmatch(rf"{NAME}(\({NAME}(,{NAME})*\))?", left) and formula:
            self.add("definitions", re.sub(NAME, lambda name: own_name(name[0]), left), formula)
        else:
            raise ValueError(f"cannot read {line!r:.60}")


def read_ode(path: Path) -> dict[str, Any]:
    """`equations`, `start`, `parameters` and `definitions`, with all names in lower case."""
    model = _Model()
    for number, line in _lines(read_text(path)):
        if re.match(r"d\w*(\s+\w.*)?$", line):
            break
        try:
            model.read(line)
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
    parts = model.parts
    if not parts["equations"]:
        raise ValueError(f"{path} holds no differential equation")
    parts["start"] = dict.fromkeys(parts["equations"], "0") | parts["start"]
    for name, (arguments, formula) in _FUNCTIONS.items():
        parts["definitions"][f"xppaut_{name}({arguments})"] = formula
    return parts


def needed(model: dict[str, Any]) -> set[str]:
    """The keys of the parameters and definitions that the equations or the force depend on."""
    formulas = {**model["parameters"], **model["definitions"]}
    keys = {re.sub(r"\(.*", "(", key): key for key in formulas}
    reached: set[str] = set()
    waiting = [*model["equations"].values(), *(model.get("force") or {}).values()]
    while waiting:
        formula = waiting.pop()
        try:
            names = set(parse(str(formula)).names())
        except ValueError:
            return set(formulas)  # the formula is refused later, with its place
        for key in {keys[name] for name in names & keys.keys()} - reached:
            reached.add(key)
            waiting.append(formulas[key])
    return reached
