"""Each notebook is a .py, which is run, and an .ipynb, which is written over. No edit is lost.

The one rule: before an .ipynb is replaced by one with other cells, a copy of it is kept.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import jupytext

from ..notebook import catalogue


def _cells(notebook: Any) -> list[Any]:
    """All but the outputs, which can be made again."""
    parts = "cell_type", "metadata", "attachments"
    cells = []
    for cell in notebook["cells"]:
        if source := "".join(cell["source"]).strip():
            cells.append([source, *(cell.get(part) or None for part in parts)])
    return cells


def _differs(stored: bytes, notebook: Any) -> bool:
    try:
        return _cells(json.loads(stored)) != _cells(notebook)
    except (ValueError, KeyError, TypeError):
        return True


def copy_to_keep(path: Path, successor: Any) -> dict[Path, bytes]:
    """The name and the contents of the copy, if `successor` would not hold all that `path` does."""
    stored = path.read_bytes() if path.is_file() else b""
    if not (stored and _differs(stored, successor)):
        return {}
    digest = hashlib.sha256(stored).hexdigest()[:8]
    return {path.with_name(f"kept_{path.stem}_{digest}.ipynb"): stored}


def out_of_step(name: str) -> dict[Path, bytes]:
    """The copy to keep, if a notebook's .ipynb differs from its .py."""
    script = jupytext.reads(catalogue.source(name), "py:percent")
    for cell in script.cells:
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
    return copy_to_keep(catalogue.NOTEBOOKS / f"{name}.ipynb", script)


def caution(name: str) -> str:
    return (
        f"{name}.ipynb and {name}.py differ, and either or both may hold an edit. It is the .py "
        f"that counts. To see the difference, type this in {catalogue.NOTEBOOKS}:\n"
        f"    jupytext --diff {name}.py {name}.ipynb"
    )


if __name__ == "__main__":  # for `make lab`, which opens the .py and saves over the .ipynb
    for notebook in catalogue.names():
        for copy, contents in out_of_step(notebook).items():
            copy.write_bytes(contents)
            print(f"phasecoupling: {caution(notebook)}\nThe .ipynb is kept as {copy.name}")
