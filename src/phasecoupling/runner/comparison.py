"""Whether a published run has reproduced the committed figures."""

import io
import json
import subprocess
import tarfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..notebook.catalogue import RECORD

RELATIVE, ABSOLUTE = 1e-6, 1e-9  # the former of the largest number in the same array
# Rounding moves the edge of a line by a shade. A changed letter, or colour, does far more.
_CLEARLY_OTHER = 0.25  # of a pixel's full range
_STRAY_PIXELS = 12
_MEAN_SHADE = 2e-4
_TEXTS = "parameters", "claims", "skipped", "findings", "files"


def committed_files(folder: Path) -> dict[str, bytes]:
    """Those in git's last commit; or, without git, those that are in the folder."""
    try:
        command = ["git", "-C", str(folder.parent), "archive", "--format=tar", "HEAD", folder.name]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return {path.name: path.read_bytes() for path in folder.glob("*.*") if path.is_file()}
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        opened = {Path(member.name).name: files.extractfile(member) for member in files}
        return {name: file.read() for name, file in opened.items() if file}


def numbers_differ(new: bytes, old: bytes) -> str | None:
    ours, theirs = (dict(np.load(io.BytesIO(data), allow_pickle=False)) for data in (new, old))
    if ours.keys() != theirs.keys():
        return f"the arrays {', '.join(sorted(ours.keys() ^ theirs.keys()))} are new or gone"
    shares = {}
    for name, array in ours.items():
        other = theirs[name]
        if array.shape != other.shape:
            return f"{name} has shape {array.shape}, not {other.shape}"
        if "U" in (array.dtype.kind, other.dtype.kind):
            if not np.array_equal(array, other):
                return f"the labels in {name} differ"
        elif (np.isnan(array) != np.isnan(other)).any():
            return f"{name} has results for other cases"
        else:
            size = np.nanmax(np.abs(other), initial=0)
            change = np.nanmax(np.abs(array - other), initial=0)
            if change > RELATIVE * size + ABSOLUTE:
                shares[name] = change / (size or change)
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    return f"{worst} moved by {shares[worst]:.1e} of its largest value"


def _pixels(png: bytes) -> NDArray[np.floating]:
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=np.float32) / 255


def pictures_differ(new: bytes, old: bytes) -> str | None:
    if new == old:
        return None
    ours, theirs = _pixels(new), _pixels(old)
    if ours.shape != theirs.shape:
        return "the picture has another size"
    change = np.abs(ours - theirs).max(axis=-1)
    if np.count_nonzero(change > _CLEARLY_OTHER) > _STRAY_PIXELS or change.mean() > _MEAN_SHADE:
        return f"the drawing changed in {np.count_nonzero(change)} pixels"
    return None


@dataclass
class Comparison:
    """`files` and `entries` are what to keep: the committed ones, wherever ours agree with them."""

    files: dict[str, bytes]
    entries: dict[str, Any]
    figures: int = 0
    differences: list[str] = field(default_factory=list)

    def verdict(self) -> str:
        if not self.differences:
            return (
                f"Reproduced: all {self.figures} figures agree with the committed ones, their "
                f"numbers to {RELATIVE:g}, and so do the claims."
            )
        lines = [f"Not as committed: {len(self.differences)} of the results differ."]
        return "\n    ".join(lines + self.differences)


def compare(
    entries: dict[str, Any], files: dict[str, bytes], committed: dict[str, bytes]
) -> Comparison:
    result = Comparison(dict(files), dict(entries))
    try:
        recorded = json.loads(committed[RECORD])["notebooks"]
    except (KeyError, ValueError, TypeError):
        recorded = {}
    for notebook, entry in entries.items():
        found_before = len(result.differences)
        for figure in sorted({Path(name).stem for name in entry["files"]}):
            result.figures += 1
            if difference := _figure_differs(figure, files, committed):
                result.differences.append(f"{figure}: {difference}")
            else:
                own = [name for name in entry["files"] if Path(name).stem == figure]
                result.files |= {name: committed[name] for name in own if name in committed}
        old = recorded.get(notebook, {})
        if texts := [part for part in _TEXTS if entry[part] != old.get(part)]:
            result.differences.append(f"{notebook}: its {' and '.join(texts)} in {RECORD}")
        if len(result.differences) == found_before:
            result.entries[notebook] = old  # with the versions that made those files
    return result


def _figure_differs(
    figure: str, files: dict[str, bytes], committed: dict[str, bytes]
) -> str | None:
    numbers, picture = f"{figure}.npz", f"{figure}.png"
    if not committed.keys() & files.keys() >= {numbers, picture}:
        return "there is no committed one"
    try:
        by_numbers = numbers_differ(files[numbers], committed[numbers])
        return by_numbers or pictures_differ(files[picture], committed[picture])
    except (ValueError, OSError, SyntaxError, EOFError, zipfile.BadZipFile):
        return "the committed one cannot be read"
