"""The folder of a run: where it is, its record `run.json`, and putting the results into it."""

import hashlib
import json
import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock

from .. import __version__
from ..core.files import try_writing
from ..notebook.catalogue import (
    CHECKOUT,
    NOTES_FILE,
    RECORD,
    holds_papers_figures,
    is_checkout_figures,
    names,
)
from ..notebook.replacing import replace_all
from ..notebook.tables import markdown_table
from .pairing import copy_to_keep
from .reference import BACKUP, Reference, files_in

FORMAT = 1  # the version of the layout of run.json
# In docs/reproduction.md, the table of claims stands between these two comments.
TABLE_START = "<!-- claims: written by `make figures` -->"
TABLE_END = "<!-- end of claims -->"
_SUMMARY_TITLE = "# Results of this run"
_EXTENSIONS_HEADING = (
    "## Our extensions\n\nThe paper does not make these statements, so their verdicts do not "
    "judge it."
)
_COLUMNS = "statement", "paper", "ours", "verdict"
# The record holds the version of each of these.
_PACKAGES = ["numpy", "scipy", "numba", "sympy", "matplotlib", "papermill", "jupytext", "ipykernel"]
# The name of a folder in runs/ is a description, cut so that paths stay short, and a digest.
_MAX_DESCRIPTION_LENGTH = 60
_DIGEST_LENGTH = 6


def default_folder(changed: dict[str, Any], files: list[Path], typed: set[str]) -> Path:
    """figures/ for the paper's parameters, else a folder in runs/.

    That is named after the `files` of parameters, and after the changes that were `typed` beside
    them. A digest of all changes keeps the results of an edited file apart from the earlier ones.
    """
    if not changed:
        return (CHECKOUT or Path.cwd()) / "figures"
    parts = [re.sub(r"[^\w.-]+", "_", file.stem).lstrip(".") for file in files]
    for name, value in changed.items():
        if name in typed or not files:
            parts.append(f"{name}={value:g}" if isinstance(value, int | float) else name)
    description = "_".join(parts)[:_MAX_DESCRIPTION_LENGTH]
    digest = hashlib.sha256(json.dumps(changed).encode()).hexdigest()[:_DIGEST_LENGTH]
    return Path.cwd() / "runs" / f"{description}_{digest}"


def read_record(folder: Path) -> dict[str, Any]:
    """What earlier runs left in `folder`, by notebook."""
    path = folder / RECORD
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = record["format"]
        notebooks = dict(record["notebooks"])
        for entry in notebooks.values():
            # This raises if a part is absent that is needed later.
            _ = entry["published"], entry["files"], entry["claims"], entry["skipped"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{path} is not a record of a run; move it or choose another --out"
        ) from None
    if version != FORMAT:
        raise ValueError(f"{path} has format {version}, from a later release; choose another --out")
    return notebooks


def check_folder(folder: Path, changed: dict[str, Any]) -> None:
    """Refuse, before anything runs, a folder that must not or cannot be written."""
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        try_writing(nearest_existing)
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: {error.strerror}; choose another --out"
        ) from None
    page = folder / "reproduction.md"
    if page.is_file() and _SUMMARY_TITLE.encode() not in page.read_bytes():
        raise ValueError(f"{page} is not the summary of a run, and would be lost; change --out")
    read_record(folder)  # it raises if the record is damaged
    if changed and holds_papers_figures(folder):
        raise ValueError(
            f"{folder} holds the paper's figures, and this run changes {', '.join(changed)}; "
            "choose another --out, or none"
        )


def require_distinct_figures(entries: dict[str, Any], folder: Path) -> None:
    """Refuse a run in which one notebook would overwrite a figure of another.

    That happens with a copy of a notebook, whose figures have the same names as the original's.
    """
    earlier = {name: entry for name, entry in read_record(folder).items() if name in names()}
    makers: dict[str, str] = {}  # the first notebook that makes each file
    for name, entry in (earlier | entries).items():
        for file in entry["files"]:
            first = makers.setdefault(file, name)
            concerns_this_run = first in entries or name in entries
            if first != name and concerns_this_run:
                raise ValueError(
                    f"{first} and {name} both make {file}, so nothing was written. Run the copy "
                    "by itself, with an --out of its own"
                )


def record_entry(parameters: dict[str, Any], published: bool, output: Path) -> dict[str, Any]:
    """One notebook's entry in run.json, from what it has left in the folder `output`."""
    notes_file = output / NOTES_FILE
    notes: dict[str, list[Any]] = {"claims": [], "skipped": [], "findings": []}
    if notes_file.exists():
        notes |= json.loads(notes_file.read_text())
    return {
        "published": published,
        "parameters": parameters,
        "versions": {
            "python": platform.python_version(),
            "phasecoupling": __version__,
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "files": sorted(path.name for path in output.iterdir() if path != notes_file),
        **notes,
    }


def claims_table(notebooks: dict[str, Any], place: str = "../notebooks/") -> str:
    """The Markdown table of the paper's statements, followed by that of our extensions.

    `place` is where the notebooks are, seen from the page.
    """
    statements: list[list[str]] = []
    extensions: list[list[str]] = []
    for name, entry in sorted(notebooks.items()):
        link = f"[{name[:2]}]({place}{name}.ipynb)"
        for claim in entry["claims"]:
            cells = [claim[column] for column in _COLUMNS]
            rows = extensions if claim.get("extension") else statements
            rows.append([*cells, link])

    header = [*_COLUMNS, "notebook"]
    parts = [markdown_table(header, statements)]
    if extensions:
        parts += [_EXTENSIONS_HEADING, markdown_table(header, extensions)]
    return "\n\n".join(parts)


def _summary(notebooks: dict[str, Any]) -> str:
    """The text of reproduction.md, for any folder but a checkout's figures/."""
    parts = [_SUMMARY_TITLE, f"Its parameters and package versions are in {RECORD}."]
    for name, entry in notebooks.items():
        lines = list(entry.get("findings", []))
        lines += [f"Skipped {line}." for line in entry["skipped"]]
        parts += [f"## {name}", "\n".join(f"- {line}" for line in lines)]
    if any(entry["claims"] for entry in notebooks.values()):
        parts += ["## The paper's statements", claims_table(notebooks, place="")]
    return "\n\n".join(parts) + "\n"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder, so that one run at a time reads its record and writes to it.

    A lock file must never be deleted by its holder: one run would then wait on the old file, and
    another lock a new one. So we lock the folder itself, which leaves nothing behind. Only where
    the system cannot do that, as on Windows, do we use a file, and leave it to filelock.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        if not _lock_folder_itself(folder, held):
            held.enter_context(FileLock(folder / ".lock"))
        yield


def _lock_folder_itself(folder: Path, held: ExitStack) -> bool:
    """Wait for a lock on the folder that lasts as long as `held`. False if there is none."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)  # closing it releases the lock
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:  # some network file systems lock only files
        return False
    return True


def publish(
    folder: Path,
    entries: dict[str, Any],
    files: dict[Path, bytes],
    reference: Reference | None = None,
) -> list[Path]:
    """Write `files` and the record, or, if that fails, leave the earlier ones as they were.

    `reference` holds the committed contents of this folder, if it has any, so that a backup of
    them can be kept. Returns the copies that were kept of notebooks with other cells.
    """
    earlier = read_record(folder)
    notebooks = dict(sorted((earlier | entries).items()))

    contents: dict[Path, bytes | None] = {}  # None removes a file
    # An old figure that this run did not make again must not pass for one of its results.
    for name in entries.keys() & earlier.keys():
        for file in earlier[name]["files"]:
            contents[folder / Path(file).name] = None
    contents |= files
    contents |= _claims_page(folder, notebooks)
    if notebooks != earlier or not (folder / RECORD).exists():
        record = {"format": FORMAT, "notebooks": notebooks}
        text = json.dumps(record, indent=1, ensure_ascii=False)
        contents[folder / RECORD] = f"{text}\n".encode()

    # The backups are written first, before what they preserve is replaced.
    if reference:
        spare = reference.spare(folder, _files_after_writing(folder, contents))
        contents = {folder.resolve().with_name(BACKUP): spare, **contents}
    copies: dict[Path, bytes] = {}
    for path, data in files.items():
        if path.suffix == ".ipynb":
            copies |= copy_to_keep(path, json.loads(data))
    replace_all({**copies, **contents})
    return list(copies)


def _files_after_writing(folder: Path, contents: dict[Path, bytes | None]) -> dict[str, bytes]:
    """What `folder` will hold, by file name, once `contents` has been written."""
    files = files_in(folder)
    for path, data in contents.items():
        if path.parent != folder:
            continue
        if data is None:
            files.pop(path.name, None)
        else:
            files[path.name] = data
    return files


def _claims_page(folder: Path, notebooks: dict[str, Any]) -> dict[Path, bytes]:
    """The page with the table of claims: the folder's summary, or a checkout's page if outdated."""
    if not (CHECKOUT and is_checkout_figures(folder)):
        return {folder / "reproduction.md": _summary(notebooks).encode()}
    page = CHECKOUT / "docs" / "reproduction.md"
    text = page.read_text(encoding="utf-8")
    table = f"{TABLE_START}\n\n{claims_table(notebooks)}\n\n{TABLE_END}"
    if table in text:
        return {}
    old_table = re.compile(f"{re.escape(TABLE_START)}.*{re.escape(TABLE_END)}", re.DOTALL)
    # Given as a string, the table's backslashes would be taken for escapes.
    return {page: old_table.sub(lambda _: table, text).encode()}
