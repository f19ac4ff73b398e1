"""The Report that copies of the notebooks of release 0.1 use. Their cells guard themselves."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .errors import PhaseReductionError, SeriesWarning
from .notebook.messages import plain_cautions
from .notebook.report import Notes
from .notebook.sheet import publish
from .notebook.tables import markdown, table
from .parallel import Sweep, sweep

__all__ = ["Report", "markdown", "table"]


class Report(Notes):
    def figure(self, figure: Figure, name: str, **plotted: ArrayLike) -> None:
        """Show the figure, and save it with the `plotted` numbers beside it."""
        publish(figure, name, plotted)

    def sweep(self, label: str, function: Callable[[Any], Any], cases: Any) -> Sweep[Any, Any]:
        """`phasecoupling.sweep`, with a line for each case that is skipped."""
        with _cautions():
            swept = sweep(function, cases)
        for case, error in swept.refused:
            self.skip(f"{label} = {np.round(case, 6).tolist()}: {error.cause}")
        return swept

    def attempt(
        self, what: str, function: Callable[..., Any], *arguments: Any, **options: Any
    ) -> Any:
        """The result of one call, or None and a line saying why there is none."""
        try:
            with _cautions():
                return function(*arguments, **options)
        except PhaseReductionError as error:
            self.skip(f"{what}: {error.cause}")
            return None

    def findings(self, *lines: str | None) -> None:
        """The closing list. A None stands for a finding whose cases were all skipped."""
        for line in filter(None, lines):
            self.finding(*line.split())


@contextmanager
def _cautions() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=SeriesWarning), plain_cautions():
        yield
