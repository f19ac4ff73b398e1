"""The parameters of each notebook: their defaults, the user's changes, and the checks on both."""

import ast
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jupytext

from .. import checks, settings
from ..models.stuart_landau import StuartLandau
from .locations import EXAMPLES, NOTEBOOKS
from .reading import Entry, read_file

MAX_LIST = 1000
MODEL_NAMES = ("equations", "force", "start", "parameters")

Rule = Callable[[str, Any], Any]


def _number(check: Rule, name: str, value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("−", "-")
        try:
            value = float(text)
        except ValueError:
            hint = "; the decimal mark is a point" if re.search(r"\d,\d", text) else ""
            raise ValueError(f"{name} must be a number, not {value!r:.60}{hint}") from None
    return check(name, value)


def _numbers(check: Rule, name: str, values: Any, fewest: int = 1, most: int = MAX_LIST) -> Any:
    if not isinstance(values, list):
        raise ValueError(f"{name} must be a list such as [0.1, 0.2], not {values!r:.60}")
    numbers = [_number(check, f"each of {name}", value) for value in values]
    if not fewest <= len(set(numbers)) == len(numbers) <= most:
        raise ValueError(f"{name} must hold from {fewest} to {most} values, none of them twice")
    return numbers


def _mapping(rule: Rule, name: str, values: Any) -> dict[str, Any]:
    if values in ("", None):
        return {}
    if not isinstance(values, dict):
        raise ValueError(f"{name} must be a mapping such as {{x: 1, y: 0}}, not {values!r:.60}")
    return {key: rule(f"{key} in {name}", value) for key, value in values.items()}


_real = partial(_number, checks.real)
_positive = partial(_number, checks.positive)
_formulas = partial(_mapping, lambda _name, text: text)  # read_equations judges these
_RULES: dict[str, Rule] = {
    **dict.fromkeys(("mu", "nu", "nu_for_mu", "nu_daido"), _positive),
    **dict.fromkeys(("eps", "eps_winfree", "eps_daido", "eps_staircase", "eps_locked"), _positive),
    **dict.fromkeys(("eps_values", "mu_values"), partial(_numbers, checks.positive, fewest=3)),
    **dict.fromkeys(("equations", "force"), _formulas),
    **dict.fromkeys(("start", "parameters"), partial(_mapping, _real)),
    "nu_winfree": partial(_numbers, checks.non_negative, most=6),
    "samples": partial(
        _number, partial(checks.integer, low=checks.MIN_SAMPLES, high=checks.MAX_STORED_SAMPLES)
    ),
    "order": partial(_number, partial(checks.integer, low=2, high=checks.MAX_NUMERIC_ORDER)),
}


def select_notebooks(words: Sequence[str]) -> list[str]:
    """Notebooks by number, name or file name; all of them if none is given."""
    names = list(settings.PUBLISHED)
    aliases = {alias: name for name in names for alias in (name, name[:2], name[1], name[3:])}
    chosen = set()
    for word in words:
        alias = Path(word).stem.lower()
        if alias not in aliases:
            raise ValueError(f"unknown notebook {word!r}{checks.suggestion(alias, names)}")
        chosen.add(aliases[alias])
    return sorted(chosen) or names


def read_notebook(name: str) -> Any:
    return jupytext.reads((NOTEBOOKS / f"{name}.py").read_text(encoding="utf-8"), "py:percent")


def defaults(notebook: str) -> dict[str, Any]:
    """The literal assignments of the notebook's parameters cell."""
    try:
        (cell,) = (
            c for c in read_notebook(notebook).cells if "parameters" in c.metadata.get("tags", [])
        )
        lines: list[Any] = ast.parse(cell.source).body
        values = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    except (ValueError, AttributeError, SyntaxError):
        raise ValueError(
            f"{notebook}.py needs one cell tagged 'parameters', with only lines 'name = literal'"
        ) from None
    if missing := settings.PUBLISHED[notebook].keys() - values.keys():
        raise ValueError(f"the parameters cell of {notebook}.py lacks {', '.join(sorted(missing))}")
    return values


def _convert(entry: Entry, default: Any) -> Any:
    if default is None and str(entry.value).lower() in ("", "~", "null", "none", "auto"):
        return None
    try:
        return _RULES.get(entry.name.lower(), _real)(entry.name, entry.value)
    except ValueError as error:
        raise ValueError(f"{entry.where}: {error}") from None


def resolve(notebooks: list[str], *sources: list[Entry]) -> dict[str, dict[str, Any]]:
    """The checked parameters of each notebook. A later source overrides an earlier one."""
    resolved = {notebook: defaults(notebook) for notebook in notebooks}
    known = {name for values in resolved.values() for name in values}
    given: dict[str, Entry] = {}
    for entries in sources:
        seen = set()
        for entry in entries:
            name = entry.name.lower()
            if name in seen:
                raise ValueError(f"{entry.where}: duplicate key {entry.name!r}")
            if name not in known:
                owners = [key[:2] for key, values in settings.PUBLISHED.items() if name in values]
                hint = f" for these notebooks; it belongs to {', '.join(owners)}"
                hint = hint if owners else checks.suggestion(name, known)
                if owners and "parameters" in known:
                    hint += f'. For a constant of the equations, use "parameters={{{name}: ...}}"'
                raise ValueError(f"{entry.where}: unknown parameter {entry.name!r}{hint}")
            seen.add(name)
            given[name] = entry
    for notebook, values in resolved.items():
        if "equations" in given and "equations" in values:
            values.update(force={}, start={}, parameters={})  # those were van der Pol's
        for name, default in values.items():
            values[name] = _convert(
                given.get(name, Entry(name, default, f"{notebook}.py")), default
            )
        _check_model(values)
    return resolved


def _check_model(values: dict[str, Any]) -> None:
    if "equations" in values:
        from ..models.equations import read_equations

        read_equations(*(values[name] for name in MODEL_NAMES))
    else:
        StuartLandau(values["mu"], values["eta"], values["alpha"])


def example(name: str) -> dict[str, Any]:
    """The arguments of `Oscillator` from one of the example files."""
    entries = read_file(EXAMPLES / f"{name}.yaml")
    return {entry.name: _convert(entry, {}) for entry in entries if entry.name in MODEL_NAMES}
