"""The `Report` that copies of the notebooks of release 0.1 import from `phasecoupling.report`.

Other notebooks use `phasecoupling.notebook.Report`.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..core.errors import PhaseReductionError, SeriesWarning
from ..core.parallel import Sweep, sweep
from .messages import plain_cautions
from .report import Notes
from .sheet import publish
from .tables import markdown, table

__all__ = ["Report", "markdown", "table"]


class Report(Notes):
    """The record of a notebook of release 0.1, whose cells deal with refusals themselves.

    It skips no statement on its own: a cell calls `attempt` or `sweep`, and tests the result.

    Parameters
    ----------
    notebook : str
        The name of the notebook without its suffix, such as "01_model".
    namespace : dict
        The notebook's ``globals()``, in which its parameters are looked up.
    """

    def figure(self, figure: Figure, name: str, **plotted: ArrayLike) -> None:
        """Show a figure, and save it if there is a folder for figures.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The finished figure.
        name : str
            The name of its .png, .pdf and .npz files.
        **plotted : array_like
            The arrays for the .npz file.
        """
        publish(figure, name, plotted)

    def sweep(self, label: str, function: Callable[[Any], Any], cases: Any) -> Sweep[Any, Any]:
        """Call `phasecoupling.sweep`, and print a line for each case that is refused.

        Parameters
        ----------
        label : str
            What those lines call a case, such as "eps".
        function : callable
            It is called with each case.
        cases : iterable
            Numbers, or tuples of numbers.

        Returns
        -------
        Sweep
            The results, and the refused cases.
        """
        with _cautions():
            swept = sweep(function, cases)
        for case, error in swept.refused:
            self.skip(f"{label} = {np.round(case, 6).tolist()}: {error.cause}")
        return swept

    def attempt(
        self, what: str, function: Callable[..., Any], *arguments: Any, **options: Any
    ) -> Any:
        """Call a function, and if it raises a `PhaseReductionError`, print a line that says why.

        Parameters
        ----------
        what : str
            What that line calls the computation.
        function : callable
            The function to call.
        *arguments, **options
            Its arguments.

        Returns
        -------
        object or None
            Its result, or None if it was refused.
        """
        try:
            with _cautions():
                return function(*arguments, **options)
        except PhaseReductionError as error:
            self.skip(f"{what}: {error.cause}")
            return None

    def findings(self, *lines: str | None) -> None:
        """Show and record the list of findings that closes the notebook.

        Parameters
        ----------
        *lines : str or None
            One finding each. A None stands for one whose cases were all skipped, and is left out.
        """
        for line in filter(None, lines):
            self.finding(*line.split())


@contextmanager
def _cautions() -> Iterator[None]:
    """Print the package's warnings as plain lines, also those that have been given before."""
    if threading.current_thread() is not threading.main_thread():
        yield  # all threads share the warning filters, so only the main one may change them
        return
    with warnings.catch_warnings(action="always", category=SeriesWarning), plain_cautions():
        yield
