"""Writing a file so that a failure leaves no part of it behind, and spoils no earlier one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def draft(folder: Path, data: bytes) -> Iterator[Path]:
    """A hidden file that holds the data safely on the disk. It is deleted unless it is renamed.

    On Windows, `tempfile` would go on trying other names in a folder that cannot be written to.
    """
    path = folder / f".{uuid.uuid4().hex}.tmp"
    try:
        with path.open("xb") as file:
            if data:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def write_atomically(path: Path, data: bytes) -> None:
    """Give the file these contents in one step."""
    with draft(path.parent, data) as new:  # renaming works only within one file system
        new.replace(path)


def try_writing(folder: Path) -> None:
    """Raise OSError if no file can be created in `folder`."""
    with draft(folder, b""):
        pass
