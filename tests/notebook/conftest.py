import json
import warnings

import jupytext
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure

from phasecoupling.notebook import catalogue, panels


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    """Runs all cells in this process, always in one shell. Returns arrays by figure, and notes."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)

    def run_all(source, changes, lay_out=False):
        folder = tmp_path / f"run {len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        with monkeypatch.context() as patch:
            patch.setenv(catalogue.OUTPUT_VARIABLE, str(folder))
            if not lay_out:
                patch.setattr(panels, "freeze_layout", lambda _: None)
            for cell in jupytext.reads(source, "py:percent").cells:
                if cell.cell_type == "code":
                    shell.run_cell(cell.source).raise_error()
                if "parameters" in cell.metadata.get("tags", []):
                    own = [name for name in changes if f"\n{name}" in f"\n{cell.source}"]
                    shell.run_cell("\n".join(f"{name} = {changes[name]!r}" for name in own))
        figures = {path.stem: dict(np.load(path)) for path in folder.glob("*.npz")}
        notes = folder / catalogue.NOTES_FILE  # a part of a notebook may have none
        return figures, json.loads(notes.read_text()) if notes.exists() else {}

    with warnings.catch_warnings():
        shell = InteractiveShell.instance()
        yield run_all
    InteractiveShell.clear_instance()
