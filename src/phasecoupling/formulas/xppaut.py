"""Reading the .ode files of XPPAUT, by translating them into the arguments of `Oscillator`.

Where the two languages differ, XPPAUT's meaning holds: letter case and blanks do not count,
2^3^2 is 64, and a comparison binds as tightly as a power.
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
    "w": "noise (wiener)",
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
    (r"\[.*\.\..*\]|^%", "an array"),
    (r"^0\s*=", "an algebraic equation"),
    (rf"^{NAME}\s*\(\s*t\s*\+\s*1\s*\)\s*=", "a map in discrete time"),
    (r"\bint\s*[\[{]", "an integral equation"),
    (r"\[", "an array"),
]
_DISCRETE = r"\bmeth\w*\s*=\s*(d|0\b)"
_REFUSED_FUNCTIONS = {
    **dict.fromkeys(("delay", "del_shft"), "a delay"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise"),
    **dict.fromkeys(("sum", "shift", "ishift"), "an array"),
    **dict.fromkeys(("erf", "erfc", "lgamma", "hom_bcs"), "a special function"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "a Bessel function"),
}
# XPPAUT's remainder differs from ours if the divisor is negative.
_MOD = "xppaut_mod"
_MOD_FORMULA = (
    "ifelse(heav(b), mod(a, b), ifelse(heav(a), mod(a, -b), ifelse(mod(a, b), mod(a, b) + b, 0)))"
)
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
        inside = self.bracket()
        if word == "if":
            for keyword in "then", "else":
                self.need(keyword)
                inside += f", {self.bracket()}"
        form = {"if": "ifelse({})", "not": "ifelse({}, 0, 1)", "flr": "floor({})"}.get(word)
        if word == "mod":
            return f"{_MOD}({inside})", _ATOM
        return form.format(inside) if form else f"{own_name(word)}({inside})", _ATOM


def _unsupported(what: str) -> ValueError:
    return ValueError(f"{what} is not supported; only plain differential equations are")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each statement in lower case, with the number of the line on which it starts."""
    statement, first = "", 1
    for number, line in enumerate(text.split("\n"), start=1):
        if not statement:
            first = number
            if re.match(r"\s*#include\b", line):
                yield number, "#include"
            if line.lstrip().startswith(("#", '"')):
                continue
        if "{" not in line:  # within int{...}, a # is a convolution
            line = line.partition("#")[0]
        statement += line.rstrip().removesuffix("\\")
        if not line.rstrip().endswith("\\"):
            if statement.strip():
                yield first, statement.strip().lower()
            statement = ""
    if statement.strip():
        yield first, statement.strip().lower()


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
        if UNDECODED in line:
            raise ValueError("unknown text encoding; save the file as UTF-8")
        line = plain(line)
        for start, what in _REFUSED_COMMANDS.items():
            if command and command[1].startswith(start):
                raise _unsupported(what)
        for pattern, what in _REFUSED_LINES:
            if re.search(pattern, line):
                raise _unsupported(what)
        if command and command[1][0] in _COMMANDS:
            self.read_list(_COMMANDS[command[1][0]], plain(command[2]))
        else:
            self.read_formula("".join(line.split()) if not command else line)

    def read_list(self, part: str, items: str) -> None:
        for item in re.findall(r"[^,\s]+", re.sub(r"\s*=\s*", "=", items)):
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
        elif re.fullmatch(rf"{NAME}\(t\)", left):
            raise _unsupported("an integral equation, which is what name(t)= declares,")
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
    parts["definitions"][f"{_MOD}(a,b)"] = _MOD_FORMULA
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
