"""Reading a model from a YAML or .ode file, and merging the user's changes into it.

A model is a mapping from the names in `MODEL_PARTS`, which are the arguments of `Oscillator`, to
their values. The formulas in it are still text.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core import checks
from .syntax import parse
from .typography import spelled
from .xppaut import read_ode
from .yaml_reader import Entry, read_yaml

MODEL_PARTS = "equations", "force", "start", "parameters", "definitions", "angles"
# A change to one of these parts touches only the entries that it names.
_MERGED_PARTS = "start", "parameters", "definitions"
# A model's file may also hold these settings, which only the notebook uses.
_NOTEBOOK_SETTINGS = "eps", "nu", "order"


def is_ode(path: Path) -> bool:
    """Tell by its suffix whether a file is one of XPPAUT's."""
    return path.suffix.lower() == ".ode"


def read_entries(path: Path) -> list[Entry]:
    """Return the top-level entries of a YAML file, or the parts of the model in an .ode file."""
    if is_ode(path):
        return [Entry(name, value, str(path)) for name, value in read_ode(path).items()]
    return read_yaml(path)


def read_model(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Oscillator` that a file holds, with the `changes` merged in."""
    contents: dict[str, Any] = {}
    for entry in read_entries(path):
        name = spelled(entry.name).lower()
        if name in contents:
            raise ValueError(f"{entry.where}: duplicate key {entry.name!r}")
        if name not in MODEL_PARTS + _NOTEBOOK_SETTINGS:
            hint = checks.suggestion(name, MODEL_PARTS)
            raise ValueError(f"{entry.where}: unknown part {entry.name!r} of a model{hint}")
        contents[name] = entry.value or None  # An empty part counts as not given.
    if not contents.get("equations"):
        raise ValueError(f"{path} holds no equations")

    if not is_ode(path):
        model = {name: value for name, value in contents.items() if name in MODEL_PARTS}
        return changed(model, changes)
    original = {part: contents.get(part) or {} for part in ("equations", *_MERGED_PARTS)}
    model = changed(original, lower_case(changes))
    return drop_unused(model, original)


def changed(model: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of `model` with the `changes`.

    `start`, `parameters` and `definitions` are merged entry by entry, and any other part is
    replaced whole. If the changes hold new equations, every part that they give is replaced whole.
    """
    result = {**model, **changes}
    if "equations" in changes:
        return result
    for part in _MERGED_PARTS:
        old = model.get(part)
        new = changes.get(part)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            result[part] = _merged(old, new)
    return result


def _merged(old: Mapping[str, Any], new: Mapping[Any, Any]) -> dict[str, Any]:
    """Update a copy of `old`. A new μ changes an entry that is written mu, and the reverse."""
    old_key_by_spelling = {spelled(key): key for key in old}
    merged = dict(old)
    for key, value in new.items():
        if key not in old:
            key = old_key_by_spelling.get(spelled(str(key)), key)
        merged[key] = value
    return merged


def lower_case(value: Any) -> Any:
    """Put all text in a change into lower case, as that of a model from an .ode file is."""
    if isinstance(value, Mapping):
        return {lower_case(key): lower_case(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [lower_case(item) for item in value]
    if isinstance(value, str):
        return value.lower()
    return value


def drop_unused(model: Mapping[str, Any], original: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the unused parameters and definitions of a model from an .ode file.

    Such a file often defines things only for its aux lines, which deserve no warning. An entry
    that differs from the `original` file is kept, so that a change without effect is warned of.
    """
    result = dict(model)
    for part in ("parameters", "definitions", "equations"):
        if not isinstance(model.get(part), Mapping):
            return result  # `read_equations` deals with a part that is missing or malformed.

    used = _used_keys(model)
    for part in ("parameters", "definitions"):
        kept = {}
        for key, formula in model[part].items():
            is_unchanged = original[part].get(key) == str(formula)
            if key in used or not is_unchanged:
                kept[key] = formula
        result[part] = kept
    return result


def _used_keys(model: Mapping[str, Any]) -> set[str]:
    """Return the keys of the parameters and definitions that the equations or the force use.

    This is a depth-first search through the formulas.
    """
    formulas = {**model["parameters"], **model["definitions"]}
    # A syntax tree calls the function with the key "f(x,y)" by the name "f(".
    key_by_name = {re.sub(r"\(.*", "(", key): key for key in formulas}
    force = model.get("force") or {}

    used: set[str] = set()
    stack = [*model["equations"].values(), *force.values()]
    while stack:
        formula = stack.pop()
        try:
            names = set(parse(str(formula)).names())
        except ValueError:
            # All is kept. `read_equations` refuses the formula later, and says where it is.
            return set(formulas)
        for name in names & key_by_name.keys():
            key = key_by_name[name]
            if key not in used:
                used.add(key)
                stack.append(formulas[key])
    return used
