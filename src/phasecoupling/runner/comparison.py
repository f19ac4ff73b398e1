"""Whether a published run has reproduced the committed figures."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..notebook import catalogue
from ..notebook.catalogue import RECORD
from .differences import RELATIVE, difference
from .reference import Reference

_TEXTS = "parameters", "claims", "skipped", "findings", "files"
_KINDS = ".npz", ".png", ".pdf"


@dataclass
class Comparison:
    """`files` and `entries` are what to keep: the committed ones, wherever ours agree with them."""

    files: dict[str, bytes]
    entries: dict[str, Any]
    source: str
    figures: int = 0
    differences: list[str] = field(default_factory=list)

    def verdict(self) -> str:
        if self.differences:
            lines = [f"Not as committed: {len(self.differences)} of the results differ."]
        else:
            lines = [
                f"Reproduced: all {self.figures} figures agree with the committed ones, their "
                f"numbers to {RELATIVE:g}, and so do the claims."
            ]
        return "\n    ".join([*lines, *self.differences, f"(compared with {self.source})"])


def compare(entries: dict[str, Any], files: dict[str, bytes], reference: Reference) -> Comparison:
    result, committed = Comparison(dict(files), dict(entries), reference.source), reference.files
    recorded = _recorded(committed)
    for notebook, entry in entries.items():
        found_before = len(result.differences)
        for figure in sorted({Path(name).stem for name in entry["files"]}):
            result.figures += 1
            own = [name for name in entry["files"] if Path(name).stem == figure]
            if how := _figure_differs(own, files, committed):
                result.differences.append(f"{figure}: {how}")
            else:
                result.files |= {name: committed[name] for name in own}
        old = recorded.get(notebook, {})
        if texts := [part for part in _TEXTS if entry[part] != old.get(part)]:
            result.differences.append(f"{notebook}: its {' and '.join(texts)} in {RECORD}")
        if len(result.differences) == found_before:
            result.entries[notebook] = old  # with the versions that made those files
    if entries.keys() == set(catalogue.names()):
        unmade = {Path(name).stem for name in committed.keys() - files if name.endswith(_KINDS)}
        for notebook in sorted(recorded.keys() - entries.keys()):
            result.differences.append(f"{notebook}: notebooks/{notebook}.py is missing")
        result.differences += [f"{figure}: no notebook has made it" for figure in sorted(unmade)]
    return result


def _recorded(committed: dict[str, bytes]) -> dict[str, dict[str, Any]]:
    try:
        notebooks = json.loads(committed[RECORD])["notebooks"]
        return {name: dict(entry) for name, entry in notebooks.items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def _figure_differs(
    names: list[str], files: dict[str, bytes], committed: dict[str, bytes]
) -> str | None:
    if not committed.keys() & names:
        return "there is no committed one"
    for name in sorted(names, key=lambda name: name.endswith(".pdf")):  # the PDF says least
        if name not in committed:
            return f"there is no committed {name}"
        if how := difference(name, files[name], committed[name]):
            return how
    return None
