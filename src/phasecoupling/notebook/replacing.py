"""Replacing many files as if in one step: all of them, or none.

First every new file is written as a draft beside its place, so a full disk does no harm. Then each
old file is renamed to a backup, and its draft takes its place. If a renaming fails, the backups
are put back. Ctrl-C is ignored meanwhile, lest a folder be left half old and half new.
"""

import contextlib
import os
from pathlib import Path

from ..core.files import draft
from . import signals


class RollbackFailed(Exception):
    """Some files are new, and some could not be put back."""


def replace_all(contents: dict[Path, bytes | None]) -> None:
    """Give each file these contents, or with None remove it. One that has them is not touched."""
    changes = {path: data for path, data in contents.items() if _read(path) != data}
    backups = {path: path.with_name(f".{path.name}.{os.getpid()}.old") for path in changes}
    touched = []  # each path that has to be restored on failure, and whether it existed
    with signals.ignored(), contextlib.ExitStack() as temporary:
        drafts = {}
        for path, data in changes.items():
            if data is not None:
                drafts[path] = temporary.enter_context(draft(path.parent, data))
        try:
            for path in changes:
                existed = os.path.lexists(path)
                if existed:
                    path.replace(backups[path])
                touched.append((path, existed))
                if path in drafts:
                    drafts[path].replace(path)
        except OSError as error:
            _roll_back(touched, backups, error)
            raise
        for backup in backups.values():
            with contextlib.suppress(OSError):
                backup.unlink()


def _read(path: Path) -> bytes | None:
    """The contents of the file, or None if there is none."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    return path.read_bytes() if path.exists() else None


def _roll_back(touched: list[tuple[Path, bool]], backups: dict[Path, Path], cause: OSError) -> None:
    """Restore as many files as possible, and raise `RollbackFailed` if any is left."""
    stuck = []
    for path, existed in reversed(touched):
        try:
            if existed:
                backups[path].replace(path)
            else:
                path.unlink(missing_ok=True)
        except OSError:
            if existed:
                stuck.append(f"{path} (the earlier one is {backups[path].name})")
            else:
                stuck.append(str(path))
    if stuck:
        raise RollbackFailed(f"{cause}\nThese could not be put back: {', '.join(stuck)}")
