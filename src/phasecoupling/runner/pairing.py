"""Each notebook is a .py, which is run, and an .ipynb. No edit to the latter may be passed over."""

import hashlib
import json
from typing import Any

import jupytext
import nbformat

from ..notebook import catalogue

# In the metadata: the fingerprint that the cells had when we ran them.
STAMP = "phasecoupling_cells"


def fingerprint(notebook: Any) -> str:
    cells = [
        [cell.cell_type, cell.source.strip()] for cell in notebook.cells if cell.source.strip()
    ]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def require_no_stray_edit(name: str) -> None:
    """The times of files say little after a clone or a copy, so this goes by their contents."""
    path = catalogue.NOTEBOOKS / f"{name}.ipynb"
    if not path.exists():
        return
    try:
        paired = nbformat.reads(path.read_text("utf-8-sig"), 4)  # type: ignore[no-untyped-call]
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path} cannot be read as a notebook; mend it or move it away") from None
    script = jupytext.reads(catalogue.source(name), "py:percent")
    if fingerprint(paired) not in (paired.metadata.get(STAMP), fingerprint(script)):
        raise ValueError(
            f"{path} holds an edit that {name}.py lacks, and it is the .py that is run. "
            f"In {path.parent}, choose which of the two to keep:\n"
            f"    jupytext --to py:percent {name}.ipynb      (keeps the .ipynb)\n"
            f"    jupytext --to ipynb --update {name}.py     (keeps the .py)"
        )


if __name__ == "__main__":  # `make lab` asks, because saving there would overwrite such an edit
    try:
        for notebook in catalogue.names():
            require_no_stray_edit(notebook)
    except ValueError as error:
        raise SystemExit(f"phasecoupling: {error}") from None
