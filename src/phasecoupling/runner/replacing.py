"""Replacing many files as if in one step: all of them, or none."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path


class RollbackFailed(Exception):
    """Some files are new, and some could not be put back."""


def replace_all(contents: dict[Path, bytes | None]) -> None:
    """Give each file these contents, or with None remove it. One that has them is not touched."""
    changes = {path: data for path, data in contents.items() if _read(path) != data}
    drafts, backups = (
        {path: path.with_name(f".{path.name}.{os.getpid()}.{kind}") for path in changes}
        for kind in ("new", "old")
    )
    touched = []
    with _uninterrupted():
        try:
            for path, data in changes.items():
                if data is not None:
                    drafts[path].write_bytes(data)
            for path, data in changes.items():
                existed = os.path.lexists(path)
                if existed:
                    path.replace(backups[path])
                touched.append((path, existed))
                if data is not None:
                    drafts[path].replace(path)
        except OSError as error:
            _roll_back(touched, backups, error)
            raise
        finally:
            _remove(drafts)
        _remove(backups)


def _read(path: Path) -> bytes | None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    return path.read_bytes() if path.exists() else None


def _remove(spare: dict[Path, Path]) -> None:
    for path in spare.values():
        with contextlib.suppress(OSError):
            path.unlink()


def _roll_back(touched: list[tuple[Path, bool]], backups: dict[Path, Path], cause: OSError) -> None:
    stuck = []
    for path, existed in reversed(touched):
        try:
            if existed:
                backups[path].replace(path)
            else:
                path.unlink(missing_ok=True)
        except OSError:
            stuck.append(
                f"{path} (the earlier one is {backups[path].name})" if existed else str(path)
            )
    if stuck:
        raise RollbackFailed(f"{cause}\nThese could not be put back: {', '.join(stuck)}")


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """The last moments of a run are not worth a folder that is half old and half new."""
    stops = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
    ]
    if threading.current_thread() is not threading.main_thread():
        stops = []
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
