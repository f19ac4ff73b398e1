"""Reading parameter files and `--set` values, which are written in YAML.

PyYAML parses the text into a tree of nodes, but constructs no objects from it. As in YAML's
failsafe schema, there are only mappings, sequences and strings. Every scalar stays text until the
parameter's own rule converts it, so `1e7` is a number where one is wanted, and a variable called
`n` or `on` stays a name.

Much of this module catches mistakes that are valid YAML with another meaning, such as a decimal
comma.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from .typography import UNDECODED, read_text

# The levels of mappings and lists. The deepest that is needed is three, for the equations of one
# oscillator of a pair. PyYAML builds its tree recursively, so some limit is needed.
MAX_DEPTH = 4
# The parser's events in one file, of which each key and each value is one. This holds several lists
# of the greatest length allowed, 1000, and it bounds the time that PyYAML takes.
MAX_VALUES = 10_000
# YAML forbids tabs in indentation, so they are expanded. Any width serves a file that is indented
# with tabs alone; this usual one also suits many that mix them with spaces.
_TAB_WIDTH = 4

_COMMA_HINT = "write a number without thousands separators, and with a point as the decimal mark"


@dataclass(frozen=True)
class Entry:
    """One `name: value` of a file, or one `--set name=value`.

    Attributes
    ----------
    name : str
        The name, as it was written.
    value : str, list or dict
        Text, or lists and mappings of text.
    where : str
        The place at which it was written, for messages.
    """

    name: str
    value: Any
    where: str


def read_yaml(path: Path) -> list[Entry]:
    """Return the top-level entries of a file. An empty file has none."""
    source = str(path)
    root = _parse(read_text(path), source)
    if root is None or root.value == "":
        return []
    if not isinstance(root, yaml.MappingNode):
        expected = "expected lines of the form 'name: value', with a space after the colon"
        raise ValueError(f"{_place_of(root, source)}: {expected}")
    return _mapping_entries(root, source)


def read_assignment(text: str) -> Entry:
    """Read the `name=value` that follows `--set`. The value is YAML."""
    name, equals_sign, value_text = text.partition("=")
    name = name.strip()
    source = f"--set {name:.40}"
    if not equals_sign:
        raise ValueError(f"{source}: expected name=value")
    root = _parse(value_text, source)
    if root is None:
        return Entry(name, "", source)
    return Entry(name, _node_value(root, source), source)


def _place(source: str, line_number: int) -> str:
    """Describe a place for a message. `source` is the path of a file, or "--set name"."""
    if source.startswith("--set"):
        return source
    return f"{source}, line {line_number}"


def _place_of(node_or_event: Any, source: str) -> str:
    return _place(source, node_or_event.start_mark.line + 1)  # PyYAML counts lines from 0.


def _parse(text: str, source: str) -> yaml.Node | None:
    """Return the root of the tree of nodes, or None if the text holds no document."""
    without_tabs = text.expandtabs(_TAB_WIDTH)
    try:
        _check_events(without_tabs, source)
        root: yaml.Node | None = yaml.compose(without_tabs, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line_number, cause = _explain_syntax_error(error, text)
        raise ValueError(f"{_place(source, line_number)}: not valid YAML: {cause}") from None
    except yaml.YAMLError:
        raise ValueError(f"{source}: not a text file, or it holds control characters") from None
    return root


def _check_events(text: str, source: str) -> None:
    """Enforce the limits on the parser's stream of events, before any tree is built.

    Aliases are refused since, nested, they let a short text stand for an enormous value.
    """
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        if count > MAX_VALUES:
            raise ValueError(f"{source} holds too many values: the limit is {MAX_VALUES}")
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            raise ValueError(f"{_place_of(event, source)}: nested too deeply (limit {MAX_DEPTH})")
        if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
            raise ValueError(f"{_place_of(event, source)}: YAML aliases and tags are not supported")


def _explain_syntax_error(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """Return the number of the line at fault and the cause, in PyYAML's words if we know no better.

    PyYAML marks up to two lines: where the construct began, and where it met the problem.
    """
    lines = ["", *text.split("\n")]  # The index is the line number.
    marks = error.context_mark, error.problem_mark
    line_numbers = [mark.line + 1 for mark in marks if mark]
    for number in reversed(line_numbers):
        cause = _likely_mistake(lines[number], lines[number - 1])
        if cause:
            return number, cause
    return line_numbers[0], error.problem or ""


def _likely_mistake(line: str, previous_line: str) -> str | None:
    if re.search(r":\s+-\s", line):
        return "a minus with a space after it starts a list in YAML; write -x, without the space"
    if re.match(r" *\t", line) or re.match(r" *\t", previous_line):
        return "this line or the one before is indented with a tab; use the same spaces for all"
    if re.search(r"^\s*[\w']+:\S", line):
        return "put a space after the colon"
    return None


def _node_value(node: yaml.Node, source: str) -> Any:
    """Convert a node to a dict, a list or a string."""
    if isinstance(node, yaml.MappingNode):
        return {entry.name: entry.value for entry in _mapping_entries(node, source)}
    if isinstance(node, yaml.SequenceNode):
        items = [_node_value(child, source) for child in node.value]
        _check_no_decimal_comma(node, items, source)
        return items
    if UNDECODED in node.value:
        where = _place_of(node, source)
        raise ValueError(f"{where}: unknown text encoding; save the file as UTF-8")
    return node.value.strip()


def _mapping_entries(node: yaml.MappingNode, source: str) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for key_node, value_node in node.value:
        name = _node_value(key_node, source)
        where = _place_of(key_node, source)
        _check_key(name, where)
        if node.flow_style:
            _check_brackets_balance(name, value_node, where)
        if name in entries:
            raise ValueError(f"{where}: duplicate key {name!r}")
        entries[name] = Entry(name, _node_value(value_node, source), where)
    return list(entries.values())


def _check_key(name: Any, where: str) -> None:
    """Refuse the keys that YAML makes of {a: 1,000}, {a: 0,5} and {a:1}: 000, 5 and a:1."""
    if not isinstance(name, str):
        raise ValueError(f"{where}: a key must be a name")
    if re.fullmatch(r"\d{3}", name):
        raise ValueError(f"{where}: stray {name!r}; {_COMMA_HINT}")
    if re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", name):
        raise ValueError(f"{where}: stray {name!r}; the decimal mark is a point, not a comma")
    if ":" in name:
        raise ValueError(f"{where}: put a space after the colon in {name!r:.60}")


def _check_brackets_balance(name: str, value_node: yaml.Node, where: str) -> None:
    """Refuse an entry that a comma has cut short, as in {x: max(a, b)}."""
    texts = [name]
    if isinstance(value_node, yaml.ScalarNode):
        texts.append(value_node.value)
    if any(text.count("(") != text.count(")") for text in texts):
        raise ValueError(
            f"{where}: a bracket is left open at {name!r:.60}. Inside {{...}} a comma ends "
            "the entry, so put a formula or a name that holds a comma in quotes"
        )


def _check_no_decimal_comma(node: yaml.SequenceNode, items: list[Any], source: str) -> None:
    """Refuse two integers in a list that may be one number with a decimal comma.

    [1,2,3] is taken as a list, but [0,5], [1,05] and [1,5, 2,5] are refused.
    """
    # A gap counts the characters between two items. It is 1 for a comma without a space.
    gaps = [right.start_mark.index - left.end_mark.index for left, right in pairwise(node.value)]
    has_spaces_elsewhere = any(gap > 1 for gap in gaps)
    for (left, right), gap in zip(pairwise(items), gaps, strict=True):
        joined = f"{left},{right}"
        if gap != 1 or not re.fullmatch(r"-?\d+,\d+", joined):
            continue
        has_leading_zero = re.fullmatch(r"0\d+", str(right))
        if left == "0" or has_leading_zero or has_spaces_elsewhere:
            raise ValueError(
                f"{_place_of(node, source)}: {joined!r} is ambiguous; "
                f"write {left}.{right} for one number, or '{left}, {right}' for two"
            )
