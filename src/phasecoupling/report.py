"""What a notebook hands on: its figures with their numbers, its checks, claims and findings.

Files are written only into the folder that the runner names in the environment. In JupyterLab and
under nbval there is none, so trying things out never touches the committed figures.
"""

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from . import plotting, settings
from .errors import PhaseReductionError, SeriesWarning
from .parallel import Sweep, sweep
from .tables import markdown_table

Case = TypeVar("Case")
Result = TypeVar("Result")


def _show(bundle: dict[str, Any]) -> None:
    display(bundle, raw=True)  # type: ignore[no-untyped-call]


def markdown(text: str) -> None:
    _show({"text/markdown": text, "text/plain": text})


def table(header: list[str], rows: list[list[Any]]) -> None:
    markdown(markdown_table(header, rows))


class Report:
    """`namespace` is the notebook's `globals()`, where its parameters are looked up."""

    def __init__(self, notebook: str, namespace: Mapping[str, Any]) -> None:
        self._notebook, self._namespace = notebook, namespace
        folder = os.environ.get(settings.OUTPUT_VARIABLE)
        self._folder = Path(folder) if folder else None
        self._notes: dict[str, list[Any]] = {"claims": [], "skipped": [], "findings": []}

    @property
    def published(self) -> bool:
        """Whether the parameters are the paper's, so that its statements apply."""
        return not settings.changes(self._notebook, self._namespace)

    def figure(self, figure: Figure, name: str, **plotted: ArrayLike) -> None:
        """Show the figure, and save it as PNG and PDF with the `plotted` numbers beside it."""
        plotting.mark_empty(figure)
        plotting.freeze_layout(figure)
        _show({"image/png": plotting.png(figure), "text/plain": name})
        if self._folder:
            path = self._folder / name
            figure.savefig(path.with_suffix(".png"), metadata={"Software": None})
            figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
            arrays: dict[str, Any] = {key: np.asarray(values) for key, values in plotted.items()}
            np.savez_compressed(path.with_suffix(".npz"), allow_pickle=False, **arrays)

    def check(self, what: str, error: ArrayLike, bound: float) -> None:
        """Stop unless |error| <= bound. Prints the bound, as the error varies by machine."""
        worst = np.abs(np.asarray(error)).max(initial=0)
        if not worst <= bound:
            raise AssertionError(f"{what}: they differ by {worst:.3g}, more than {bound:g}")
        print(f"checked, to {bound:g}: {what}")

    def sweep(
        self, label: str, function: Callable[[Case], Result], cases: Any
    ) -> Sweep[Case, Result]:
        """`phasecoupling.sweep`, with a line for each case that is skipped."""
        with self._cautions():
            swept = sweep(function, cases)
        for case, error in swept.refused:
            self._skip(f"{label} = {np.round(case, 6).tolist()}", error)
        return swept

    def attempt(
        self, what: str, function: Callable[..., Result], *arguments: Any, **options: Any
    ) -> Result | None:
        """The result of one call, or None and a line saying why there is none."""
        try:
            with self._cautions():
                return function(*arguments, **options)
        except PhaseReductionError as error:
            self._skip(what, error)
            return None

    @contextmanager
    def _cautions(self) -> Iterator[None]:
        """Warnings as plain lines: without this machine's paths, and in no thread's order."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SeriesWarning)
            yield
        for message in sorted({str(warning.message) for warning in caught}):
            print(f"caution: {message.split('. ')[0]}")

    def _skip(self, what: str, error: PhaseReductionError) -> None:
        self.skip(f"{what}: {str(error).split('. ')[0].split(', so ')[0]}")

    def skip(self, line: str) -> None:
        print(f"skipped {line}")
        self._note("skipped", line)

    def claim(
        self,
        statement: str,
        paper: str,
        ours: str,
        holds: Any,
        yes: str = "reproduced",
        no: str = "not reproduced",
    ) -> None:
        """Set our value beside the paper's. There is a verdict only for the paper's parameters."""
        verdict = (yes if holds else no) if self.published else "no verdict: other parameters"
        markdown(f"> **{statement}.** Paper: {paper}. Here: {ours}. Verdict: *{verdict}.*")
        self._note(
            "claims", {"statement": statement, "paper": paper, "ours": ours, "verdict": verdict}
        )

    def findings(self, *lines: str | None) -> None:
        """The closing list. A None stands for a finding whose cases were all skipped."""
        kept = [" ".join(line.split()) for line in lines if line]
        markdown("\n".join(f"- {line}" for line in kept) or "Every case was skipped.")
        for line in kept:
            self._note("findings", line)

    def _note(self, kind: str, entry: Any) -> None:
        self._notes[kind].append(entry)
        if self._folder:
            (self._folder / settings.NOTES_FILE).write_text(json.dumps(self._notes))
