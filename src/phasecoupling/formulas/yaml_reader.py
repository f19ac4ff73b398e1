"""Reading parameter files and `--set` values.

Only YAML's structure is used. Every scalar stays text until the parameter's own rule converts it,
so `1e7` is a number where one is wanted, and a variable called `n` or `on` stays a name.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from .typography import UNDECODED, read_text

MAX_DEPTH = 4
MAX_VALUES = 10_000
COMMA_HINT = "write a number without thousands separators, and with a point as the decimal mark"


@dataclass(frozen=True)
class Entry:
    """A name and its value (text, or lists and mappings of text), with where it was written."""

    name: str
    value: Any
    where: str


def _cause(line: str, before: str) -> str:
    """What is wrong with a line that YAML cannot read, in the user's terms where we can tell."""
    if re.search(r":\s+-\s", line):
        return "a minus with a space after it starts a list in YAML; write -x, without the space"
    if re.match(r" *\t", line) or re.match(r" *\t", before):
        return "this line or the one before is indented with a tab; use the same spaces for all"
    if re.search(r"^\s*[\w']+:\S", line):
        return "put a space after the colon"
    return ""


def _compose(written: str, source: str) -> yaml.Node | None:
    text = written.expandtabs(4)
    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            if count > MAX_VALUES:
                raise ValueError(f"{source} holds too many values: the limit is {MAX_VALUES}")
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise ValueError(
                    f"{_at(source, _line(event))}: nested too deeply (limit {MAX_DEPTH})"
                )
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                raise ValueError(
                    f"{_at(source, _line(event))}: YAML aliases and tags are not supported"
                )
        node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        lines = ["", *written.split("\n")]
        marks = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
        causes = [(number, _cause(lines[number], lines[number - 1])) for number in marks[::-1]]
        number, cause = next((one for one in causes if one[1]), (marks[0], error.problem or ""))
        raise ValueError(f"{_at(source, number)}: not valid YAML: {cause}") from None
    except yaml.YAMLError:
        raise ValueError(f"{source}: not a text file, or it holds control characters") from None
    return node


def _line(item: Any) -> int:
    return int(item.start_mark.line) + 1


def _at(source: str, line: int) -> str:
    return source if source.startswith("--set") else f"{source}, line {line}"


def _pairs(node: yaml.MappingNode, source: str) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for key, value in node.value:
        name, where = _plain(key, source), _at(source, _line(key))
        if not isinstance(name, str):
            raise ValueError(f"{where}: a key must be a name")
        if re.fullmatch(r"\d{3}", name):
            raise ValueError(f"{where}: stray {name!r}; {COMMA_HINT}")
        if re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", name):
            raise ValueError(f"{where}: stray {name!r}; the decimal mark is a point, not a comma")
        if ":" in name:
            raise ValueError(f"{where}: put a space after the colon in {name!r:.60}")
        pieces = [name, value.value] if isinstance(value, yaml.ScalarNode) else [name]
        if node.flow_style and any(one.count("(") != one.count(")") for one in pieces):
            raise ValueError(
                f"{where}: a bracket is left open at {name!r:.60}. Inside {{...}} a comma ends "
                "the entry, so put a formula or a name that holds a comma in quotes"
            )
        if name in entries:
            raise ValueError(f"{where}: duplicate key {name!r}")
        entries[name] = Entry(name, _plain(value, source), where)
    return list(entries.values())


def _plain(node: yaml.Node, source: str) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {entry.name: entry.value for entry in _pairs(node, source)}
    if isinstance(node, yaml.SequenceNode):
        items = [_plain(item, source) for item in node.value]
        gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(node.value)]
        widest = max(gaps, default=0)
        for (left, right), gap in zip(pairwise(items), gaps, strict=True):
            joined = f"{left},{right}"
            unlike_a_list = left == "0" or widest > 1 or re.fullmatch(r"0\d+", str(right))
            if gap == 1 and re.fullmatch(r"-?\d+,\d+", joined) and unlike_a_list:
                raise ValueError(
                    f"{_at(source, _line(node))}: {joined!r} is ambiguous; "
                    f"write {left}.{right} for one "
                    f"number, or '{left}, {right}' for two"
                )
        return items
    if UNDECODED in node.value:
        raise ValueError(
            f"{_at(source, _line(node))}: unknown text encoding; save the file as UTF-8"
        )
    return node.value.strip()


def read_yaml(path: Path) -> list[Entry]:
    node = _compose(read_text(path), str(path))
    if node is None or node.value == "":
        return []
    if not isinstance(node, yaml.MappingNode):
        expected = "expected lines of the form 'name: value', with a space after the colon"
        raise ValueError(f"{_at(str(path), _line(node))}: {expected}")
    return _pairs(node, str(path))


def read_assignment(text: str) -> Entry:
    name, equals, value = text.partition("=")
    source = f"--set {name.strip():.40}"
    if not equals:
        raise ValueError(f"{source}: expected name=value")
    node = _compose(value, source)
    return Entry(name.strip(), "" if node is None else _plain(node, source), source)
