"""Each notebook is a .py, which is run, and an .ipynb, which is written over. No edit is lost.

The one rule: before an .ipynb is replaced by one with other cells, a copy of it is kept.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import jupytext

from ..notebook import catalogue


def _cells(notebook: Any, only_tags: bool) -> list[Any]:
    """All but the outputs, which can be made again, and the blank lines between cells."""
    cells = []
    for cell in notebook["cells"]:
        metadata = {
            key: value
            for key, value in cell["metadata"].items()
            if value and (key == "tags" or not (only_tags or key.startswith("lines_to_")))
        }
        if source := "".join(cell["source"]).strip():
            cells.append([cell["cell_type"], source, metadata, cell.get("attachments") or {}])
    return cells


def _other_contents(path: Path, notebook: Any, only_tags: bool = False) -> bytes:
    """What the file holds, unless it has the cells of this notebook."""
    stored = path.read_bytes() if path.is_file() else b""
    try:
        is_same = _cells(json.loads(stored), only_tags) == _cells(notebook, only_tags)
    except (ValueError, KeyError, TypeError, AttributeError):
        is_same = False
    return b"" if is_same else stored


def copy_to_keep(path: Path, successor: Any) -> dict[Path, bytes]:
    """The name and the contents of the copy, if `successor` would not hold all that `path` does."""
    stored = _other_contents(path, successor)
    digest = hashlib.sha256(stored).hexdigest()[:8]
    return {path.with_name(f"kept_{path.stem}_{digest}.ipynb"): stored} if stored else {}


def _pair(name: str) -> tuple[Path, Any]:
    script = jupytext.reads(catalogue.source(name), "py:percent")
    return catalogue.NOTEBOOKS / f"{name}.ipynb", script


def caution(name: str) -> str | None:
    """Unless the .ipynb agrees with the .py, in all that a .py can hold."""
    if not _other_contents(*_pair(name), only_tags=True):
        return None
    return (
        f"{name}.ipynb and {name}.py differ, and either or both may hold an edit. It is the .py "
        f"that counts. To see the difference, type this in {catalogue.NOTEBOOKS}:\n"
        f"    jupytext --diff {name}.py {name}.ipynb"
    )


if __name__ == "__main__":  # for `make lab`, which opens the .py and saves over the .ipynb
    for notebook in filter(caution, catalogue.names()):
        for copy, contents in copy_to_keep(*_pair(notebook)).items():
            copy.write_bytes(contents)
            print(f"phasecoupling: {caution(notebook)}\nThe .ipynb is kept as {copy.name}")
