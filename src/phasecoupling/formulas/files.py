"""A model from a YAML or .ode file, and changes laid over it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import checks
from .typography import spelled
from .xppaut import needed, read_ode
from .yaml_reader import Entry, read_yaml

MODEL_PARTS = "equations", "force", "start", "parameters", "definitions", "angles"
_BY_ENTRY = "start", "parameters", "definitions"  # a change of these keeps their other entries
_SETTINGS = "eps", "nu", "order"  # a file may also hold these, for the notebook


def is_ode(path: Path) -> bool:
    return path.suffix.lower() == ".ode"


def read_entries(path: Path) -> list[Entry]:
    if is_ode(path):
        return [Entry(name, value, str(path)) for name, value in read_ode(path).items()]
    return read_yaml(path)


def changed(model: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`model` with `changes`. A part that comes together with new equations replaces the old."""
    result = {**model, **changes}
    for part in _BY_ENTRY:
        old, new = model.get(part), changes.get(part)
        if "equations" not in changes and isinstance(old, Mapping) and isinstance(new, Mapping):
            # μ changes a parameter that is written mu, and the other way round.
            keys = {spelled(key): key for key in old}
            result[part] = dict(old)
            for key, value in new.items():
                result[part][key if key in old else keys.get(spelled(str(key)), key)] = value
    return result


def lower_case(value: Any) -> Any:
    """A change to a model from an .ode file, in which letter case does not count."""
    if isinstance(value, Mapping):
        return {lower_case(key): lower_case(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [lower_case(item) for item in value]
    return value.lower() if isinstance(value, str) else value


def without_spares(model: Mapping[str, Any], original: Mapping[str, Any]) -> dict[str, Any]:
    """Less what an .ode file defines only for its aux lines, unless the user has changed it."""
    parts = "parameters", "definitions", "equations"
    if not all(isinstance(model.get(part), Mapping) for part in parts):
        return dict(model)
    used, result = needed(dict(model)), dict(model)
    for part in parts[:2]:
        spare = original[part].items() - {(key, original[part].get(key)) for key in used}
        result[part] = {k: v for k, v in model[part].items() if (k, str(v)) not in spare}
    return result


def read_model(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Oscillator`."""
    model: dict[str, Any] = {}
    for entry in read_entries(path):
        name = spelled(entry.name).lower()
        if name in model:
            raise ValueError(f"{entry.where}: duplicate key {entry.name!r}")
        if name not in MODEL_PARTS + _SETTINGS:
            hint = checks.suggestion(name, MODEL_PARTS)
            raise ValueError(f"{entry.where}: unknown part {entry.name!r} of a model{hint}")
        model[name] = entry.value or None
    if not model.get("equations"):
        raise ValueError(f"{path} holds no equations")
    model = {name: value for name, value in model.items() if name in MODEL_PARTS}
    if not is_ode(path):
        return changed(model, changes)
    original = {part: model.get(part) or {} for part in MODEL_PARTS[:1] + _BY_ENTRY}
    return without_spares(changed(original, lower_case(changes)), original)
