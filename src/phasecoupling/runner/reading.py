"""Reading parameter files and `--set` values.

Only YAML's structure is used. Every scalar stays text until the parameter's own rule converts it,
so `1e7` is a number where one is wanted, and a variable called `n` or `on` stays a name.
"""

import codecs
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

MAX_BYTES = 2**18
MAX_DEPTH = 4


@dataclass(frozen=True)
class Entry:
    """A name and its value (text, or lists and mappings of text), with where it was written."""

    name: str
    value: Any
    where: str


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    # Bytes of an unknown code page do no harm in a comment; anywhere else `_plain` refuses them.
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\xa0", " ").replace("\u200b", "").expandtabs(4)


def _compose(text: str, source: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise ValueError(f"{_at(source, event)}: nested too deeply (limit {MAX_DEPTH})")
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                raise ValueError(f"{_at(source, event)}: YAML aliases and tags are not supported")
        node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        raise ValueError(f"{source}{line}: not valid YAML: {error.problem}") from None
    except yaml.YAMLError:
        raise ValueError(f"{source}: not a text file, or it holds control characters") from None
    return node


def _at(source: str, item: Any) -> str:
    return source if source.startswith("--set") else f"{source}, line {item.start_mark.line + 1}"


def _pairs(node: yaml.MappingNode, source: str) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for key, value in node.value:
        name, where = _plain(key, source), _at(source, key)
        if not isinstance(name, str):
            raise ValueError(f"{where}: a key must be a name")
        if name.isdigit():
            raise ValueError(f"{where}: stray {name!r}; the decimal mark is a point, not a comma")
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
        for (left, right), gap in zip(pairwise(items), gaps, strict=True):
            joined = f"{left},{right}"
            if gap == 1 and re.fullmatch(r"-?\d+,\d+", joined) and (left == "0" or max(gaps) > 1):
                raise ValueError(
                    f"{_at(source, node)}: {joined!r} is ambiguous; write {left}.{right} for one "
                    f"number, or '{left}, {right}' for two"
                )
        return items
    if "\ufffd" in node.value:
        raise ValueError(f"{_at(source, node)}: unknown text encoding; save the file as UTF-8")
    return node.value.strip()


def read_file(path: Path) -> list[Entry]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is too large: the limit is {MAX_BYTES // 1024} KiB")
    node = _compose(_decode(data), str(path))
    if node is None or node.value == "":
        return []
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(f"{_at(str(path), node)}: expected lines of the form 'name: value'")
    return _pairs(node, str(path))


def read_assignment(text: str) -> Entry:
    name, equals, value = text.partition("=")
    source = f"--set {name.strip():.40}"
    if not equals:
        raise ValueError(f"{source}: expected name=value")
    node = _compose(value, source)
    return Entry(name.strip(), "" if node is None else _plain(node, source), source)
