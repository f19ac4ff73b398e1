"""The parameters of each notebook: their defaults, the user's changes, and the checks on both."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.nb01_model.stuart_landau import StuartLandau
from ..notebook import catalogue
from ..notebook.members import changed_member, checked_variables
from ..notebook.rules import rule_for
from ..toolkit.formulas import files
from ..toolkit.formulas.typography import spelled
from ..toolkit.formulas.yaml_reader import Entry

# One of these parameters holds the formulas of a notebook's model: an oscillator's, or a pair's.
_MODEL_FORMULAS = {"equations", "coupling"}
# These hold what the formulas refer to. The notebooks of both kinds of model have them.
_USED_BY_FORMULAS = {"parameters", "definitions"}
_PAIR_MEMBERS = {"first", "second"}

# What one file, or all of --set, assigns: the entries by their names in lower case.
_Layer = dict[str, Entry]


def select_notebooks(words: Sequence[str]) -> list[str]:
    """Notebooks by number, name or file name; all of them if none is given."""
    names = catalogue.names()
    chosen = set()
    for word in words:
        _require_ours(Path(word).expanduser())
        alias = Path(word).stem.lower()
        meant = [name for name in names if alias in _aliases(name)]
        if not meant:
            raise ValueError(f"unknown notebook {word!r}{checks.suggestion(alias, names)}")
        if len(meant) > 1:
            raise ValueError(f"{word!r} may be {' or '.join(meant)}; give the whole name")
        chosen.update(meant)
    return sorted(chosen) or names


def _aliases(name: str) -> tuple[str, ...]:
    """The words that select a notebook, such as 01_model, 01, 1 and model."""
    number, title = name.lower().split("_", 1)
    return name.lower(), number, str(int(number)), title


def _require_ours(path: Path) -> None:
    """Refuse the path of a reader's own copy, in whose place ours of that name would be run."""
    is_a_path = len(path.parts) > 1 or (path.suffix and path.is_file())
    in_place = path.absolute().parent.resolve() == catalogue.NOTEBOOKS.resolve()
    is_another = path.is_file() and path.stem.lower() not in map(str.lower, catalogue.names())
    if is_a_path and (is_another or not in_place):
        raise ValueError(
            f"{path} is not one of the numbered notebooks in {catalogue.NOTEBOOKS}, and only those "
            "are run. Run it with papermill or in JupyterLab; or put it there as a .py with a "
            "number of its own, such as 10_mine.py, and give it an --out"
        )


def _as_layer(entries: list[Entry], known: set[str]) -> _Layer:
    """The entries by name. Raises ValueError for a name that is repeated or not `known`."""
    named = {}
    for entry in entries:
        name = spelled(entry.name).lower()
        if name in named:
            raise ValueError(f"{entry.where}: duplicate key {entry.name!r}")
        if name not in known:
            raise ValueError(f"{entry.where}: unknown parameter {entry.name!r}{_hint(name, known)}")
        named[name] = entry
    return named


def _hint(name: str, known: set[str]) -> str:
    """The end of the message about an unknown parameter: what the user may have meant."""
    if name == catalogue.FIGURE_DIR:
        return " for this command; it serves papermill and JupyterLab, and here you use --out"
    owners = [
        notebook[:2] for notebook in catalogue.names() if name in catalogue.declared(notebook)
    ]
    hint = checks.suggestion(name, known)
    if owners:
        hint = f" for these notebooks; it belongs to {', '.join(owners)}"
    if "parameters" in known and "mu" not in known:
        hint += f' (for a constant of the equations, use "parameters={{{name}: ...}}")'
    return hint


def resolve(notebooks: list[str], *sources: list[Entry]) -> dict[str, dict[str, Any]]:
    """The checked parameters of each notebook. A later source overrides an earlier one."""
    known = {name.lower() for notebook in notebooks for name in catalogue.declared(notebook)}
    layers = [_as_layer(entries, known) for entries in sources]
    return {notebook: _resolve_one(notebook, layers) for notebook in notebooks}


def _resolve_one(notebook: str, layers: list[_Layer]) -> dict[str, Any]:
    """The notebook's defaults, with each layer of changes applied in turn."""
    declared = catalogue.declared(notebook)
    values = {}
    for name, parameter in declared.items():
        values[name] = _checked_value(parameter, Entry(name, parameter.default, f"{notebook}.py"))

    given_names = {name for layer in layers for name in layer}
    given_formulas = _MODEL_FORMULAS & given_names
    ignored: set[str] = set()
    if given_formulas & declared.keys():
        # The user brings another model, which must inherit no part of the default one.
        for name in files.MODEL_PARTS:
            if name in values:
                values[name] = type(values[name])()  # an empty dict or list
    elif given_formulas:
        # The formulas are meant for another notebook of this run, and so is what they refer to.
        ignored = _USED_BY_FORMULAS

    ode_model = None  # the model as read from an XPPAUT file, if the equations come from one
    for layer in layers:
        changes = {}
        for name, parameter in declared.items():
            key = name.lower()
            if key in layer and key not in ignored:
                changes[name] = _checked_value(parameter, layer[key])
        for name in _PAIR_MEMBERS & changes.keys():
            changes[name] = changed_member(values[name], changes[name])
        if "equations" in changes:
            is_ode = files.is_ode(Path(layer["equations"].where))
            ode_model = changes if is_ode else None
        if ode_model:
            changes = files.lower_case(changes)  # letter case does not count in XPPAUT
        values = files.changed(values, changes)
    if ode_model:
        values = files.drop_unused(values, ode_model)
    _check_model(values)
    return values


def _checked_value(parameter: catalogue.Parameter, entry: Entry) -> Any:
    """The entry's value, converted by the parameter's rule. An error says where it was written."""
    rule = rule_for(parameter.kind, parameter.default)
    try:
        return rule(entry.name, entry.value)
    except ValueError as error:
        raise ValueError(f"{entry.where}: {error}") from None


def _check_model(values: dict[str, Any]) -> None:
    """Raise ValueError unless the parameters together describe a model. No cycle is sought.

    The readers of formulas are imported late, so that SymPy loads only when it is needed.
    """
    if values.keys() >= {"equations", "force", "start"}:
        from ..toolkit.formulas.equations import read_equations

        read_equations(*(values.get(name) for name in files.MODEL_PARTS))
    elif values.keys() >= {"first", "second", "coupling"}:
        from ..toolkit.formulas.equations import read_coupling

        variables = checked_variables(values["first"], values["second"])
        read_coupling(variables, values["coupling"], values["parameters"], values["definitions"])
    elif values.keys() >= {"mu", "eta", "alpha"}:
        StuartLandau(values["mu"], values["eta"], values["alpha"])


def example(name: str) -> dict[str, Any]:
    """The arguments of `Oscillator` from one of the example files, as notebooks of 0.1 ask."""
    return files.read_model(catalogue.EXAMPLES / f"{name}.yaml", {})
