"""The folder of a run: where it is, its record `run.json`, and putting the results into it."""

import hashlib
import json
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock

from .. import __version__, checks
from ..notebook.catalogue import CHECKOUT, NOTES_FILE, RECORD, names
from ..notebook.tables import markdown_table
from .pairing import copy_to_keep
from .reference import SPARE, Reference, files_in
from .replacing import replace_all

FORMAT = 1
TABLE_START, TABLE_END = "<!-- claims: written by `make figures` -->", "<!-- end of claims -->"
_SUMMARY_TITLE = "# Results of this run"
_COLUMNS = "statement", "paper", "ours", "verdict"
_PACKAGES = ["numpy", "scipy", "numba", "sympy", "matplotlib", "papermill", "jupytext", "ipykernel"]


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
    digest = hashlib.sha256(json.dumps(changed).encode()).hexdigest()[:6]
    return Path.cwd() / "runs" / f"{'_'.join(parts):.60}_{digest}"


def is_checkout_figures(folder: Path) -> bool:
    return CHECKOUT is not None and folder.resolve() == (CHECKOUT / "figures").resolve()


def read_record(folder: Path) -> dict[str, Any]:
    """What earlier runs left in `folder`, by notebook."""
    path = folder / RECORD
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version, notebooks = record["format"], dict(record["notebooks"])
        for entry in notebooks.values():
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
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        checks.try_writing(existing)
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: {error.strerror}; choose another --out"
        ) from None
    page = folder / "reproduction.md"
    if page.is_file() and _SUMMARY_TITLE.encode() not in page.read_bytes():
        raise ValueError(f"{page} is not the summary of a run, and would be lost; change --out")
    published = any(entry["published"] for entry in read_record(folder).values())
    if changed and (published or is_checkout_figures(folder)):
        raise ValueError(
            f"{folder} holds the paper's figures, and this run changes {', '.join(changed)}; "
            "choose another --out, or none"
        )


def require_distinct_figures(entries: dict[str, Any], folder: Path) -> None:
    """A copy of a notebook makes figures of the same names, which must not replace its own."""
    others = {name: one for name, one in read_record(folder).items() if name in names()}
    makers: dict[str, str] = {}
    for name, entry in (others | entries).items():
        for file in entry["files"]:
            first = makers.setdefault(file, name)
            if first != name and entries.keys() & {first, name}:
                raise ValueError(
                    f"{first} and {name} both make {file}, so nothing was written. Run the copy "
                    "by itself, with an --out of its own"
                )


def record_entry(parameters: dict[str, Any], published: bool, output: Path) -> dict[str, Any]:
    notes = output / NOTES_FILE
    return {
        "published": published,
        "parameters": parameters,
        "versions": {
            "python": platform.python_version(),
            "phasecoupling": __version__,
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "files": sorted(path.name for path in output.iterdir() if path != notes),
        **{"claims": [], "skipped": [], "findings": []},
        **(json.loads(notes.read_text()) if notes.exists() else {}),
    }


def claims_table(notebooks: dict[str, Any], place: str = "../notebooks/") -> str:
    """`place` is where the notebooks are, as seen from the page."""
    rows = [
        [*(claim[column] for column in _COLUMNS), f"[{name[:2]}]({place}{name}.ipynb)"]
        for name, entry in sorted(notebooks.items())
        for claim in entry["claims"]
    ]
    return markdown_table([*_COLUMNS, "notebook"], rows)


def _summary(notebooks: dict[str, Any]) -> str:
    parts = [_SUMMARY_TITLE, f"Its parameters and package versions are in {RECORD}."]
    for name, entry in notebooks.items():
        lines = [*entry.get("findings", []), *(f"Skipped {line}." for line in entry["skipped"])]
        parts += [f"## {name}", "\n".join(f"- {line}" for line in lines)]
    if any(entry["claims"] for entry in notebooks.values()):
        parts += ["## The paper's statements", claims_table(notebooks, place="")]
    return "\n\n".join(parts) + "\n"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One run at a time reads a folder and writes to it. Another waits for those few moments."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ".lock"
    with FileLock(path):
        try:
            yield
        finally:
            with suppress(OSError):  # one that waits sees this, and locks a new file
                path.unlink()


def publish(
    folder: Path,
    entries: dict[str, Any],
    files: dict[Path, bytes],
    reference: Reference | None = None,
) -> list[Path]:
    """Write `files` and the record, or, if that fails, leave the earlier ones as they were.

    `reference` is given if this folder is where it came from. Returns the copies that were kept.
    """
    earlier = read_record(folder)
    notebooks = dict(sorted((earlier | entries).items()))
    # A figure that this run did not make must not pass for one of its results.
    before = [file for name in entries.keys() & earlier for file in earlier[name]["files"]]
    contents: dict[Path, bytes | None] = dict.fromkeys(folder / Path(file).name for file in before)
    contents |= files | _page(folder, notebooks)
    if notebooks != earlier or not (folder / RECORD).exists():
        record = {"format": FORMAT, "notebooks": notebooks}
        contents[folder / RECORD] = f"{json.dumps(record, indent=1, ensure_ascii=False)}\n".encode()
    if reference:
        own = {path.name: data for path, data in contents.items() if path.parent == folder}
        then = {name: data for name, data in (files_in(folder) | own).items() if data is not None}
        contents = {folder.resolve().with_name(SPARE): reference.spare(folder, then), **contents}
    kept: dict[Path, bytes] = {}
    for path, data in files.items():
        if path.suffix == ".ipynb":
            kept |= copy_to_keep(path, json.loads(data))
    replace_all({**kept, **contents})
    return list(kept)


def _page(folder: Path, notebooks: dict[str, Any]) -> dict[Path, bytes]:
    """The page with the table of claims, unless it is up to date."""
    if not (CHECKOUT and is_checkout_figures(folder)):
        return {folder / "reproduction.md": _summary(notebooks).encode()}
    page = CHECKOUT / "docs" / "reproduction.md"
    table = f"{TABLE_START}\n\n{claims_table(notebooks)}\n\n{TABLE_END}"
    between = re.compile(f"{re.escape(TABLE_START)}.*{re.escape(TABLE_END)}", re.DOTALL)
    text = page.read_text(encoding="utf-8")
    return {} if table in text else {page: between.sub(lambda _: table, text).encode()}
