"""Whether a run with the paper's parameters has reproduced the committed figures."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..notebook import catalogue
from ..notebook.catalogue import RECORD
from .differences import RELATIVE, difference
from .reference import Reference

# The parts of a notebook's entry in run.json that must be equal. Its versions may differ.
_COMPARED_PARTS = "parameters", "claims", "skipped", "findings", "files"
_FIGURE_SUFFIXES = ".npz", ".png", ".pdf"


@dataclass
class Comparison:
    """The outcome of comparing a run with the committed results.

    `files` and `entries` are what to keep: the committed ones wherever ours agree with them, so
    that git stays clean, and ours elsewhere.
    """

    files: dict[str, bytes]
    entries: dict[str, Any]
    source: str  # where the committed results were found, in words
    figures: int = 0  # how many were compared
    differences: list[str] = field(default_factory=list)  # one line for each

    def verdict(self) -> str:
        """The text with which a run ends."""
        if self.differences:
            lines = [f"Not as committed: {len(self.differences)} of the results differ."]
        else:
            lines = [
                f"Reproduced: all {self.figures} figures agree with the committed ones, their "
                f"numbers to {RELATIVE:g}, and so do the claims."
            ]
        return "\n    ".join([*lines, *self.differences, f"(compared with {self.source})"])


def compare(entries: dict[str, Any], files: dict[str, bytes], reference: Reference) -> Comparison:
    """Compare a run's `entries` for run.json, and the `files` of its figures, with `reference`."""
    result = Comparison(dict(files), dict(entries), reference.source)
    committed = reference.files
    committed_entries = catalogue.entries_of(committed.get(RECORD, b""))
    for notebook, entry in entries.items():
        differences = []
        for figure, names in _files_by_figure(entry["files"]).items():
            result.figures += 1
            how = _figure_difference(names, files, committed)
            if how:
                differences.append(f"{figure}: {how}")
            else:
                result.files |= {name: committed[name] for name in names}

        committed_entry = committed_entries.get(notebook, {})
        parts = [part for part in _COMPARED_PARTS if entry[part] != committed_entry.get(part)]
        if parts:
            differences.append(f"{notebook}: its {' and '.join(parts)} in {RECORD}")
        if not differences:
            result.entries[notebook] = committed_entry  # with the versions that made those files
        result.differences += differences

    # Only a run of all notebooks can tell that something committed is no longer made.
    if entries.keys() == set(catalogue.names()):
        for notebook in sorted(committed_entries.keys() - entries.keys()):
            result.differences.append(f"{notebook}: notebooks/{notebook}.py is missing")
        unmade = [name for name in committed.keys() - files if name.endswith(_FIGURE_SUFFIXES)]
        for figure in _files_by_figure(unmade):
            result.differences.append(f"{figure}: no notebook has made it")
    return result


def _files_by_figure(names: list[str]) -> dict[str, list[str]]:
    """Group file names by their stem, which is the name of the figure, and sort the figures."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(Path(name).stem, []).append(name)
    return dict(sorted(groups.items()))


def _figure_difference(
    names: list[str], files: dict[str, bytes], committed: dict[str, bytes]
) -> str | None:
    """The first difference in the files of one figure, in words, or None if all agree."""
    if not committed.keys() & names:
        return "there is no committed one"
    # The PDF comes last, because a difference in it says least about the cause.
    for name in sorted(names, key=lambda name: name.endswith(".pdf")):
        if name not in committed:
            return f"there is no committed {name}"
        how = difference(name, files[name], committed[name])
        if how:
            return how
    return None
