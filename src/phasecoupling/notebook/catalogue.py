"""The list of the notebooks, and the parameters of each.

A notebook is any file `notebooks/NN_name.py`, and its parameters are declared in its own cell.
"""

import ast
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).resolve().parents[1]
# An installed package carries the notebooks within it. A checkout has them beside src/.
CHECKOUT = None if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parents[1]
NOTEBOOKS = (CHECKOUT or _PACKAGE) / "notebooks"
EXAMPLES = (CHECKOUT or _PACKAGE) / "examples"

# The environment variables and files through which the runner and a notebook communicate.
OUTPUT_VARIABLE = "PHASECOUPLING_OUTPUT"  # the folder in which the runner collects the results
UNSEEN_VARIABLE = "PHASECOUPLING_UNSEEN"  # set if the executed notebook will not be kept
NOTES_FILE = "notes.json"  # one notebook's claims, findings and skipped cases
RECORD = "run.json"  # the record of a whole run, in the folder of its results
# This parameter says where the figures go, and not what they show. So it is none of the paper's.
FIGURE_DIR = "figure_dir"

# In jupytext's percent format: a line "# %%" tagged "parameters", then all up to the next "# %%".
_PARAMETERS_CELL = re.compile(r'^# %% .*tags=.*"parameters".*\n((?:(?!# %%).*\n?)*)', re.MULTILINE)


class Parameter(NamedTuple):
    """One line of a parameters cell."""

    default: Any
    kind: str  # its annotation, or "" if it has none


def names() -> list[str]:
    """The sorted names of the notebooks, without the duplicates that JupyterLab makes."""
    found = [path.stem for path in NOTEBOOKS.glob("[0-9][0-9]_*.py")]
    return sorted(name for name in found if not re.search(r"-Copy\d+$", name))


def source(notebook: str) -> str:
    """The text of the notebook's .py file."""
    return (NOTEBOOKS / f"{notebook}.py").read_text(encoding="utf-8-sig")


def declared(notebook: str) -> dict[str, Parameter]:
    """The lines `name: Kind = literal` of the parameters cell. They are read, not run.

    `figure_dir` is left out.
    """
    parameters = {}
    try:
        (cell,) = _PARAMETERS_CELL.findall(source(notebook))
        lines: list[Any] = ast.parse(cell).body
        for line in lines:
            default = ast.literal_eval(line.value)
            if isinstance(line, ast.AnnAssign):
                name = ast.unparse(line.target)
                kind = ast.unparse(line.annotation)
            else:
                name = line.targets[0].id
                kind = ""
            parameters[name] = Parameter(default, kind)
    except (ValueError, AttributeError, SyntaxError):
        raise ValueError(
            f"{notebook}.py needs one cell tagged 'parameters', with only lines "
            "'name: Kind = literal' or 'name = literal'"
        ) from None
    parameters.pop(FIGURE_DIR, None)
    return parameters


def published(notebook: str) -> dict[str, Any]:
    """The parameters of the published run.

    They are those of the cell. But a checkout also remembers, in figures/run.json, what its figures
    were made with, so a run is known to differ even when that cell itself has been edited.
    """
    recorded = _recorded(notebook)
    return {name: recorded.get(name, default) for name, default in _defaults(notebook).items()}


def _defaults(notebook: str) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in declared(notebook).items()}


def saved_changes(notebook: str) -> str | None:
    """A caution, if the notebook has been saved with other parameters than the published ones."""
    if notebook not in names():
        return None
    original = published(notebook)
    changed = changes(_defaults(notebook), original)
    if not changed:
        return None
    lines = [f"\n    {name} = {original[name]!r}" for name in changed]
    return (
        f"notebooks/{notebook}.py has been saved with parameters of your own. They are now its "
        "defaults, also in the exercises. To keep them, put them in a file for --params. To go "
        f"back, give these values to its parameters cell, and save it again:{''.join(lines)}"
    )


def entries_of(record: bytes) -> dict[str, dict[str, Any]]:
    """Each notebook's entry in the contents of a run.json, or none if those are damaged."""
    try:
        return {name: dict(entry) for name, entry in json.loads(record)["notebooks"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}


def _record_in(folder: Path) -> dict[str, dict[str, Any]]:
    try:
        return entries_of((folder / RECORD).read_bytes())
    except OSError:
        return {}


def _recorded(notebook: str) -> dict[str, Any]:
    """The parameters that figures/run.json holds for this notebook, if any."""
    try:
        return dict(_record_in(NOTEBOOKS.parent / "figures")[notebook]["parameters"])
    except (ValueError, KeyError, TypeError):
        return {}  # a new notebook, or no checkout


def is_checkout_figures(folder: Path) -> bool:
    """Whether this is the figures/ of the checkout from which the package runs."""
    if CHECKOUT is None:
        return False
    committed = CHECKOUT / "figures"
    if committed.exists() and folder.exists():
        return folder.samefile(committed)  # also where letter case does not count
    return folder.resolve() == committed.resolve()


def holds_papers_figures(folder: Path) -> bool:
    """Whether a run with other parameters than the paper's must keep out of this folder.

    An installed package knows of no checkout, so the folder's own record is read too.
    """
    is_published = any(entry.get("published") for entry in _record_in(folder).values())
    return is_published or is_checkout_figures(folder)


def holds_other_results(folder: Path) -> bool:
    """Whether the folder has a record, and that does not show the paper's parameters throughout."""
    entries = _record_in(folder).values()
    is_all_published = bool(entries) and all(entry.get("published") for entry in entries)
    return (folder / RECORD).exists() and not is_all_published


def changes(values: Mapping[str, Any], reference: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that differ from the `reference`."""
    return {
        name: values[name]
        for name, value in reference.items()
        if name in values and _comparable(name, values[name]) != _comparable(name, value)
    }


def _comparable(name: str, value: Any) -> Any:
    """The value in a form for ``!=``, so that a tuple or an array can equal a list."""
    if name == "equations":  # their order counts, because the first variable marks phase zero
        return list(value.items())
    is_sequence = hasattr(value, "__len__") and not isinstance(value, Mapping)
    return list(value) if is_sequence else value
