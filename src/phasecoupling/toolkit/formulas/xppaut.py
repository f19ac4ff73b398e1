"""Reading the .ode files of XPPAUT, by translating them into the arguments of `Oscillator`.

Such a file holds one statement a line, and letter case does not count. A statement is either a
command with a list of values, or an assignment::

    par a=1, b=2        parameters
    init x=1            start values
    x(0)=1              a start value
    !c=a*b              a derived parameter
    x'=...  dx/dt=...   a differential equation
    q=...   f(u)=...    a fixed quantity, or a function

This module splits the file into statements, and tells them apart by regular expressions. The
right-hand sides are translated by `xppaut_formulas`.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.errors import ModelWarning
from .syntax import MAX_LENGTH, NAME, NOISE, NUMBER
from .typography import UNDECODED, plain, read_text
from .xppaut_formulas import emulated_definitions, translate_formula, translate_name, unsupported

# The characters in a statement: a formula of the greatest length, and as much again for the rest.
# This bounds the time that the regular expressions take.
_MAX_STATEMENT_LENGTH = 2 * MAX_LENGTH

# A command is a word, a blank, and then anything that does not go on as an assignment would.
_COMMAND = rf"({NAME})\s+([^=(/'\s].*)"
# XPPAUT knows a command by its first letters. These give a list: par, number and init.
_PART_BY_COMMAND = {"p": "parameters", "n": "parameters", "i": "start"}
_IGNORED_COMMANDS = "au", "b", "se", "on"  # aux, boundary, set and only
# This names a file of settings for XPPAUT's windows and integrator. The name may start with /.
_OPTIONS_COMMAND = r"o\w* [^=(']"
_WIENER_COMMAND = "w"
_DONE_COMMAND = r"d\w*(\s+\w.*)?$"

# What we refuse, each with what a message calls it.
_UNSUPPORTED_COMMANDS = {
    "g": "a reset (global)",
    "t": "a table",
    "m": "a Markov process",
    "v": "an integral equation (volterra)",
    "sp": "a network or special function (special)",
    "so": "an algebraic equation (solv)",
    "e": "code in a shared library (export)",
}
_UNSUPPORTED_PATTERNS = [
    (r"\x1b", "a terminal's colour code"),
    (r"^0\s*=", "an algebraic equation"),
    (rf"^{NAME}\s*\(\s*t\s*\+\s*1\s*\)\s*=", "a map in discrete time"),
    (r"\bint ?[\[{]", "an integral equation"),
    (r"\[", "an array"),
]
_DISCRETE_TIME_OPTION = r"\bmeth\w*\s*=\s*(d|0\b)"

# The ways in which a whole line can be a comment.
_COMMENT_LINE = "|".join(
    [
        r'[#"]',
        r"%(?! ?\[[^]]*\.\.)",  # but %[1..9] opens a block of arrays
        r"[-*;:=_~+][^=\w]*$",  # a rule of punctuation, such as -----
        r"[-*;:][^=]*$",  # text after a bullet, if it assigns nothing
    ]
)
_START_OF_TRAILING_COMMENT = r"[#%](?!\[)"
_SIGNED_NUMBER = f"[-+]?{NUMBER}"


def read_ode(path: Path) -> dict[str, Any]:
    """Return `equations`, `start`, `parameters` and `definitions`, with all names in lower case."""
    reader = _StatementReader()
    for line_number, statement in _statements(read_text(path)):
        if re.match(_DONE_COMMAND, statement):
            break
        try:
            reader.read(statement)
        except ValueError as error:
            raise ValueError(f"{path}, line {line_number}: {error}") from None

    parts = reader.parts
    if not parts["equations"]:
        raise ValueError(f"{path} holds no differential equation")
    for item in reader.unreachable_parameters:
        cause = f"in {path}, {item} is listed as a parameter, so it has no effect, as in XPPAUT"
        advice = "If it is meant as a start value, put it on a line of its own"
        warnings.warn(ModelWarning(cause, advice), stacklevel=2)
    default_start = dict.fromkeys(parts["equations"], "0")
    parts["start"] = default_start | parts["start"]
    parts["definitions"] |= emulated_definitions()
    return parts


def _joined_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its continuation lines joined on, after the number of its first line.

    A backslash ends a line and joins the next to it. It does so in a comment too, except in the
    first line of the file.
    """
    lines = [*text.split("\n"), ""]  # The empty line ends a continuation at the end of the file.
    pieces: list[str] = []
    for line_number, line in enumerate(lines, start=1):
        piece, backslash, _ = line.partition("\\")
        pieces.append(piece)
        is_opening_comment = line_number == 1 and re.match(_COMMENT_LINE, line.strip())
        if backslash and not is_opening_comment:
            continue
        first_line_number = line_number + 1 - len(pieces)
        yield first_line_number, "".join(pieces)
        pieces = []


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement after its line number: in lower case, single-spaced, without comment."""
    for line_number, line in _joined_lines(text):
        statement = " ".join(line.lower().split())
        if re.match(r"#include\b", statement):
            yield line_number, "#include"
        elif statement and not re.match(_COMMENT_LINE, statement):
            if "{" not in statement:  # Within int{...}, a # is a convolution and no comment.
                statement = re.split(_START_OF_TRAILING_COMMENT, statement)[0].strip()
            yield line_number, statement


def _check_supported(statement: str, keyword: str) -> None:
    """Refuse all but plain differential equations. An assignment has the `keyword` ""."""
    for first_letters, feature in _UNSUPPORTED_COMMANDS.items():
        if keyword.startswith(first_letters):
            raise unsupported(feature)
    for pattern, feature in _UNSUPPORTED_PATTERNS:
        if re.search(pattern, statement):
            raise unsupported(feature)


def _start_value(formula: str) -> str:
    """Return the number in x(0)=formula. What follows it may be a history in t, for a delay."""
    number = re.match(_SIGNED_NUMBER, formula)
    is_history = re.search(r"\bt\b", formula)
    if number and (number[0] == formula or is_history):
        return number[0]
    raise ValueError(f"the start value must be a plain number, not {formula!r}")


class _StatementReader:
    """Collects the translated statements of a file in `parts`."""

    def __init__(self) -> None:
        self.parts: dict[str, dict[str, str]] = {
            "equations": {},
            "start": {},
            "parameters": {},
            "definitions": {},
        }
        self.unreachable_parameters: list[str] = []

    def read(self, statement: str) -> None:
        if statement == "#include":
            raise unsupported("an included file (#include)")
        if statement.startswith("@"):  # Of XPPAUT's options, only one changes the model.
            if re.search(_DISCRETE_TIME_OPTION, statement):
                raise unsupported("a map in discrete time (meth=discrete)")
            return

        command = re.fullmatch(_COMMAND, statement)
        keyword, items = command.groups() if command else ("", "")
        if keyword.startswith(_IGNORED_COMMANDS) or re.match(_OPTIONS_COMMAND, statement):
            return
        if len(statement) > _MAX_STATEMENT_LENGTH:
            raise ValueError(
                f"the line is too long: the limit is {_MAX_STATEMENT_LENGTH} characters"
            )
        if UNDECODED in statement:
            raise ValueError("unknown text encoding; save the file as UTF-8")
        statement = plain(statement)
        _check_supported(statement, keyword)

        if not keyword:
            without_blanks = "".join(statement.split())
            self.read_assignment(without_blanks)
        elif keyword.startswith(_WIENER_COMMAND):
            for name in re.findall(NAME, items):
                self.add("definitions", translate_name(name), NOISE)
        elif keyword[0] in _PART_BY_COMMAND:
            self.read_list(_PART_BY_COMMAND[keyword[0]], plain(items))
        else:
            # The command is unknown. Its blank is kept, or "a b=1" would pass for "ab=1".
            self.read_assignment(statement)

    def read_list(self, part: str, items: str) -> None:
        """Read items like a=1 that are separated by commas or blanks. A bare name gets 0."""
        items = re.sub(" ?= ?", "=", items.rstrip(";"))
        for item in re.findall(r"[^,\s]+", items):
            name, equals_sign, value = item.partition("=")
            if re.fullmatch(rf"{NAME}\(\w+\)", name):
                self.read_name_with_brackets(part, item)
                continue
            if not re.fullmatch(NAME, name):
                hint = "; the decimal mark is a point" if name[:1].isdigit() else ""
                raise ValueError(f"expected name=number, but found {item!r}{hint}")
            if equals_sign and not re.fullmatch(_SIGNED_NUMBER, value):
                # XPPAUT would keep just the leading digits, which cannot be what was meant.
                raise ValueError(f"{name} must be a plain number, not {value!r}; use !{name}=...")
            self.add(part, translate_name(name), value or "0")

    def read_name_with_brackets(self, part: str, item: str) -> None:
        """Treat an item like x(0)=2 in a list as XPPAUT does.

        It refuses one after init. After par it makes a parameter that no formula can name.
        """
        if part == "start":
            raise ValueError(f"expected name=number, but found {item!r}; leave out the brackets")
        self.unreachable_parameters.append(item)

    def read_assignment(self, statement: str) -> None:
        """Read left=formula, where the form of the left side tells what is being defined."""
        left, _, formula = statement.partition("=")
        derivative = re.fullmatch(rf"({NAME})'|d({NAME})/dt", left)
        initial_value = re.fullmatch(rf"({NAME})\(0\)", left)
        derived_parameter = re.fullmatch(rf"!({NAME})", left)
        quantity_or_function = re.fullmatch(rf"{NAME}(\({NAME}(,{NAME})*\))?", left)

        if derivative:
            variable = derivative[1] or derivative[2]
            self.add("equations", translate_name(variable), formula)
        elif initial_value:
            self.add("start", translate_name(initial_value[1]), _start_value(formula))
        elif derived_parameter:
            self.add("parameters", translate_name(derived_parameter[1]), formula)
        elif quantity_or_function and formula:
            # The names of a function's arguments are translated too.
            key = re.sub(NAME, lambda match: translate_name(match[0]), left)
            self.add("definitions", key, formula)
        else:
            raise ValueError(f"cannot read {statement!r:.60}")

    def add(self, part: str, name: str, formula: str) -> None:
        """Translate a formula and store it. Only a start value may be given again."""
        if part != "start":
            for defining_part in ("equations", "parameters", "definitions"):
                if name in self.parts[defining_part]:
                    raise ValueError(f"{name!r} is defined twice")
        self.parts[part][name] = translate_formula(formula)
