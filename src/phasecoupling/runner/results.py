"""The folder of a run: where it is, its record `run.json`, and putting the results into it."""

import hashlib
import json
import platform
import re
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

from .. import __version__
from ..notebook.catalogue import CHECKOUT, NOTES_FILE, RECORD
from ..notebook.tables import markdown_table
from .replacing import replace_all

FORMAT = 1
TABLE_START, TABLE_END = "<!-- claims: written by `make figures` -->", "<!-- end of claims -->"
_PACKAGES = ["numpy", "scipy", "numba", "sympy", "matplotlib", "papermill", "jupytext", "ipykernel"]


def default_folder(changed: dict[str, Any]) -> Path:
    """figures/ for the paper's parameters, else a folder in runs/ named after the changes."""
    if not changed:
        return (CHECKOUT or Path.cwd()) / "figures"
    parts = [f"{k}={v:g}" if isinstance(v, int | float) else k for k, v in changed.items()]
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
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: {error.strerror}; choose another --out"
        ) from None
    published = any(entry["published"] for entry in read_record(folder).values())
    if changed and (published or is_checkout_figures(folder)):
        raise ValueError(
            f"{folder} holds the paper's figures, and this run changes {', '.join(changed)}; "
            "choose another --out, or none"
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


def claims_table(notebooks: dict[str, Any]) -> str:
    rows = [
        [claim["statement"], claim["paper"], claim["ours"], claim["verdict"], name[:2]]
        for name, entry in sorted(notebooks.items())
        for claim in entry["claims"]
    ]
    return markdown_table(["statement", "paper", "ours", "verdict", "notebook"], rows)


def _summary(notebooks: dict[str, Any]) -> str:
    parts = ["# Results of this run", f"Its parameters and package versions are in {RECORD}."]
    for name, entry in notebooks.items():
        lines = [*entry.get("findings", []), *(f"Skipped {line}." for line in entry["skipped"])]
        parts += [f"## {name}", "\n".join(f"- {line}" for line in lines)]
    if any(entry["claims"] for entry in notebooks.values()):
        parts += ["## The paper's statements", claims_table(notebooks)]
    return "\n\n".join(parts) + "\n"


def publish(folder: Path, entries: dict[str, Any], files: dict[Path, bytes]) -> None:
    """Write `files` and the record, or, if that fails, leave the earlier ones as they were."""
    earlier = read_record(folder)
    notebooks = dict(sorted((earlier | entries).items()))
    record = json.dumps({"format": FORMAT, "notebooks": notebooks}, indent=1, ensure_ascii=False)
    if notebooks != earlier or not (folder / RECORD).exists():
        files = files | {folder / RECORD: f"{record}\n".encode()}
    if CHECKOUT and is_checkout_figures(folder):
        page = CHECKOUT / "docs" / "reproduction.md"
        table = f"{TABLE_START}\n\n{claims_table(notebooks)}\n\n{TABLE_END}"
        between = re.compile(f"{re.escape(TABLE_START)}.*{re.escape(TABLE_END)}", re.DOTALL)
        text = page.read_text(encoding="utf-8")
        if table not in text:
            files = files | {page: between.sub(lambda _: table, text).encode()}
    else:
        files = files | {folder / "reproduction.md": _summary(notebooks).encode()}
    # A figure that this run did not make must not pass for one of its results.
    before = [file for name in entries.keys() & earlier for file in earlier[name]["files"]]
    stale: dict[Path, bytes | None] = dict.fromkeys(folder / Path(file).name for file in before)
    folder.mkdir(parents=True, exist_ok=True)
    replace_all(stale | files)
