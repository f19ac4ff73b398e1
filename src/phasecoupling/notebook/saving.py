"""Where a notebook saves its figures, and the rule that protects those of the paper.

The runner names a folder in the environment. Under plain papermill and in JupyterLab it is the
notebook's parameter `figure_dir`. With neither, as under nbval, nothing is saved.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.files import try_writing
from . import catalogue
from .replacing import replace_all


def runner_folder() -> Path | None:
    """The folder in which the runner collects this notebook's results, if it is running it."""
    folder = os.environ.get(catalogue.OUTPUT_VARIABLE)
    return Path(folder) if folder else None


@dataclass(frozen=True)
class Destination:
    """The `figure_dir` of a notebook, which is looked up anew for each figure.

    In JupyterLab a reader may change it, or any other parameter, between two cells.
    """

    namespace: dict[str, Any]
    has_papers_parameters: Callable[[], bool]

    def folder(self) -> Path | None:
        """The folder, which is created if need be. Raises ValueError if it must not be used."""
        folder = _as_path(self.namespace.get(catalogue.FIGURE_DIR))
        if folder is None or runner_folder():
            return None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._require_free(folder)
            try_writing(folder)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise ValueError(
                f"cannot write to figure_dir {folder}: {cause}. Choose another folder"
            ) from None
        return folder

    def _require_free(self, folder: Path) -> None:
        """Refuse a folder whose figures this run must not overwrite."""
        if catalogue.holds_other_results(folder):
            raise ValueError(
                f"figure_dir {folder} holds the results of another run, which its "
                f"{catalogue.RECORD} describes. Choose another folder"
            )
        if catalogue.holds_papers_figures(folder) and not self.has_papers_parameters():
            raise ValueError(
                f"figure_dir {folder} holds the paper's figures, and this run has other "
                "parameters. Choose another folder"
            )


# The destination of the latest Report. The drawing functions are not handed the report, so they
# look here. Before there is a report, nothing is saved.
_destination = Destination({}, lambda: False)


def start(destination: Destination) -> None:
    """Check the folder before anything is computed, and tell the reader about it."""
    global _destination
    _destination = destination
    folder = destination.folder()
    if folder:
        print(f"The figures are saved in {folder}")
    elif catalogue.FIGURE_DIR in destination.namespace:
        print("To save the figures from JupyterLab or papermill, set figure_dir to a folder.")


def figure_folder() -> Path | None:
    """The folder into which the next figure goes, if there is one."""
    return runner_folder() or _destination.folder()


def write_figure(folder: Path, name: str, contents: dict[str, bytes]) -> None:
    """Write one file for each suffix in `contents`. A failure leaves all the earlier ones."""
    replace_all({folder / f"{name}{suffix}": data for suffix, data in contents.items()})
    if not runner_folder():
        print(f"Saved {folder / name}{', '.join(contents)}")


def _as_path(value: Any) -> Path | None:
    """The absolute path that the value of `figure_dir` names, or None if it is empty."""
    if value is None or value == "":
        return None
    if isinstance(value, int | float):  # 0.40 and 007 arrive as 0.4 and 7
        raise ValueError(
            f"figure_dir must be the name of a folder, not the number {value!r}. papermill's -p "
            "reads a name such as 0.40 as a number, so write -r figure_dir 0.40, which keeps it "
            "as text. In a cell, put the name in quotes"
        )
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"figure_dir must be the name of a folder, not {value!r:.60}")
    return Path(os.path.realpath(os.path.expanduser(value)))
