"""The committed figures, which a run is compared with. No run can change them."""

import io
import subprocess
import zipfile
from pathlib import Path
from typing import NamedTuple

# Beside figures/, for as long as that holds other files than the committed ones.
SPARE = ".committed-figures.zip"


class Reference(NamedTuple):
    files: dict[str, bytes]
    source: str

    def spare(self, folder: Path, files_now: dict[str, bytes]) -> bytes | None:
        """The contents of SPARE: the next run may have no git to ask."""
        if self.files == files_now:
            return None
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.comment = _history(folder)
            for name, data in sorted(self.files.items()):
                archive.writestr(zipfile.ZipInfo(name), data)
        return buffer.getvalue()


def read_reference(folder: Path) -> Reference:
    """From git's last commit. Without git, the folder as it was before any run changed it."""
    command = ["git", "archive", "--format=zip", "-0", "HEAD", folder.name]
    try:
        archive = subprocess.run(command, cwd=folder.parent, capture_output=True, check=True).stdout
        return Reference(_unpacked(archive, f"{folder.name}/"), "git's last commit")
    except (OSError, subprocess.CalledProcessError, zipfile.BadZipFile):
        spare = folder.resolve().with_name(SPARE)
    if not spare.exists():
        return Reference(files_in(folder), f"{folder.name}/, as git gave none")
    try:
        with zipfile.ZipFile(spare) as kept:
            if _history(folder) not in (b"", kept.comment):
                return Reference({}, f"nothing: git fails, and {SPARE} is of an earlier commit")
        return Reference(_unpacked(spare.read_bytes(), ""), SPARE)
    except zipfile.BadZipFile:
        raise ValueError(f"{spare} is damaged; download the project again") from None


def _history(folder: Path) -> bytes:
    """A mark that changes with each commit, and can be read without git."""
    log = folder.resolve().with_name(".git") / "logs" / "HEAD"
    return str(log.stat().st_size).encode() if log.exists() else b""


def files_in(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def _unpacked(data: bytes, prefix: str) -> dict[str, bytes]:
    """The files that lie directly under the prefix."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        paths = {path.removeprefix(prefix): path for path in archive.namelist()}
        own = [name for name in paths if name and "/" not in name and name[0] != "."]
        return {name: archive.read(paths[name]) for name in own}
