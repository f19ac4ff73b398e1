"""The parameters of each notebook: their defaults, the user's changes, and the checks on both."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import checks
from ..models.stuart_landau import StuartLandau
from ..notebook import catalogue
from ..notebook.kinds import Rule
from .reading import Entry, read_file

MODEL_NAMES = ("equations", "force", "start", "parameters")


def select_notebooks(words: Sequence[str]) -> list[str]:
    """Notebooks by number, name or file name; all of them if none is given."""
    names = catalogue.names()
    aliases: dict[str, str] = {}
    for name in names:
        number, title = name.lower().split("_", 1)
        aliases |= dict.fromkeys((name.lower(), number, number.lstrip("0"), title), name)
    chosen = set()
    for word in words:
        alias = Path(word).stem.lower()
        if alias not in aliases:
            raise ValueError(f"unknown notebook {word!r}{checks.suggestion(alias, names)}")
        chosen.add(aliases[alias])
    return sorted(chosen) or names


def _convert(entry: Entry, rule: Rule) -> Any:
    try:
        return rule(entry.name, entry.value)
    except ValueError as error:
        raise ValueError(f"{entry.where}: {error}") from None


def _unknown(entry: Entry, known: set[str]) -> ValueError:
    name = entry.name.lower()
    owners = [key[:2] for key in catalogue.names() if name in catalogue.declared(key)]
    hint = checks.suggestion(name, known)
    if owners:
        hint = f" for these notebooks; it belongs to {', '.join(owners)}"
    if owners and "parameters" in known:
        hint += f'. For a constant of the equations, use "parameters={{{name}: ...}}"'
    return ValueError(f"{entry.where}: unknown parameter {entry.name!r}{hint}")


def resolve(notebooks: list[str], *sources: list[Entry]) -> dict[str, dict[str, Any]]:
    """The checked parameters of each notebook. A later source overrides an earlier one."""
    declared = {notebook: catalogue.declared(notebook) for notebook in notebooks}
    known = {name.lower() for parameters in declared.values() for name in parameters}
    given: dict[str, Entry] = {}
    for entries in sources:
        seen = set()
        for entry in entries:
            name = entry.name.lower()
            if name in seen:
                raise ValueError(f"{entry.where}: duplicate key {entry.name!r}")
            if name not in known:
                raise _unknown(entry, known)
            seen.add(name)
            given[name] = entry
    resolved = {}
    for notebook, parameters in declared.items():
        values = {}
        for name, (default, rule) in parameters.items():
            if "equations" in given and name in MODEL_NAMES:
                default = {}  # it belonged to the notebook's own equations
            entry = given.get(name.lower(), Entry(name, default, f"{notebook}.py"))
            values[name] = _convert(entry, rule)
        _check_model(values)
        resolved[notebook] = values
    return resolved


def _check_model(values: dict[str, Any]) -> None:
    if values.keys() >= set(MODEL_NAMES):
        from ..formulas.equations import read_equations

        read_equations(*(values[name] for name in MODEL_NAMES))
    elif values.keys() >= {"mu", "eta", "alpha"}:
        StuartLandau(values["mu"], values["eta"], values["alpha"])


def example(name: str) -> dict[str, Any]:
    """The arguments of `Oscillator` from one of the example files."""
    entries = read_file(catalogue.EXAMPLES / f"{name}.yaml")
    (values,) = resolve(["07_other_oscillators"], entries).values()
    return {key: values[key] for key in MODEL_NAMES}
