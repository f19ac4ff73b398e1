"""What a notebook reports: its checks, the cases that it skipped, its claims and its findings."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from IPython.core.getipython import get_ipython
from numpy.typing import ArrayLike

from ..core.errors import PhaseReductionError
from ..core.parallel import Sweep, sweep
from . import catalogue, saving
from .messages import brief_tracebacks, progress
from .refusals import Scan, Skipped, require_present
from .steps import Steps
from .tables import markdown


class Notes:
    """The checks, claims and findings of a notebook, which are shown and kept for the runner.

    This is the part that `Report` shares with the report of release 0.1, in `phasecoupling.report`.
    `Report` describes the arguments.
    """

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self._notes: dict[str, list[Any]] = {"claims": [], "skipped": [], "findings": []}
        self._papers_parameters: dict[str, Any] | None = None  # unknown for a reader's own notebook
        # The values are noted here, because a later cell may use a name for something else.
        self.given: dict[str, Any] = {}
        if notebook in catalogue.names():
            self._papers_parameters = catalogue.published(notebook)
            for name in self._papers_parameters:
                if name in namespace:
                    self.given[name] = namespace[name]
        with brief_tracebacks(namespace):
            saving.start(saving.Destination(namespace, self._is_still_published))

    @property
    def published(self) -> bool:
        """Whether the parameters were set to the paper's, so that its statements apply.

        A parameter is set by the parameters cell, or by a later line such as ``nu = 0.25``. A loop
        or a formula that borrows its name does not count.
        """
        return self._are_the_papers(self._namespace | self.given)

    def _is_still_published(self) -> bool:
        """Whether, in addition, no formula or loop has given a parameter another value since."""
        return self.published and self._are_the_papers(self._namespace)

    def _are_the_papers(self, values: dict[str, Any]) -> bool:
        if self._papers_parameters is None:
            return False
        try:
            return not catalogue.changes(values, self._papers_parameters)
        except Skipped:  # a parameter that has gone missing is not the paper's
            return False

    def check(self, what: str, error: ArrayLike, bound: float, unit: str = "") -> None:
        """Stop the notebook unless ``max(abs(error)) <= bound``.

        A check that passes prints the bound and not the error, whose digits vary between machines.

        Parameters
        ----------
        what : str
            What is being checked, in words.
        error : array_like
            The differences between two things that should agree. If it is empty, and the
            parameters are not the paper's, the check is skipped.
        bound : float
            The largest absolute difference that passes.
        unit : str, optional
            The words that follow the bound, if `error` is a multiple of some quantity, such as
            "times its reported error".

        Raises
        ------
        AssertionError
            If a difference exceeds `bound`, or is NaN.
        """
        errors = np.abs(np.asarray(error))
        if not errors.size and not self.published:
            self.skip(f'the check "{what}": there is nothing to compare')
            return
        worst = errors.max()
        if not worst <= bound:  # written in this way so that NaN fails
            raise AssertionError(f"{what}: they differ by {worst:.3g}, more than {bound:g}")
        print(f"checked: {what}, to within {bound:g} {unit}".rstrip())

    def skip(self, line: str) -> None:
        """Print and record that something was skipped.

        Parameters
        ----------
        line : str
            What was skipped, and why. It is printed after the word "skipped".
        """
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
        *,
        extension: bool = False,
    ) -> None:
        """Show and record one statement of the paper, with our value beside the paper's.

        There is a verdict only while all parameters have the paper's values. A claim that does not
        hold does not stop the notebook.

        Parameters
        ----------
        statement : str
            What the paper states, in Markdown and without a final stop.
        paper, ours : str
            The paper's value and ours, as they are to be shown.
        holds : bool
            Whether our value bears the statement out.
        yes : str, default "reproduced"
            The verdict if it does.
        no : str, default "not reproduced"
            The verdict if it does not.
        extension : bool, default False
            Whether the statement is ours, and not the paper's. Such statements get a table of
            their own, in which `paper` tells what the paper says on the subject.
        """
        verdict = yes if holds else no
        if not self._is_still_published():
            verdict = "no verdict: other parameters"
        title = f"Our extension: **{statement}.**" if extension else f"**{statement}.**"
        markdown(f"> {title} Paper: {paper}. Here: {ours}. Verdict: *{verdict}.*")
        entry: dict[str, Any] = {
            "statement": statement,
            "paper": paper,
            "ours": ours,
            "verdict": verdict,
        }
        if extension:
            entry["extension"] = True
        self._note("claims", entry)

    def finding(self, *parts: str) -> None:
        """Show and record one entry of the list of findings that closes a notebook.

        Parameters
        ----------
        *parts : str
            Pieces of Markdown, which are joined with spaces.
        """
        line = " ".join(parts)
        markdown(f"- {line}")
        self._note("findings", line)

    def _note(self, kind: str, entry: Any) -> None:
        """Add an entry, and rewrite the file from which the runner will read all of them."""
        self._notes[kind].append(entry)
        folder = saving.runner_folder()
        if folder:
            (folder / catalogue.NOTES_FILE).write_text(json.dumps(self._notes))


class Report(Notes):
    """The record of one notebook: its checks, claims and findings, and what it had to skip.

    A notebook makes one right after its parameters cell. The runner copies the claims, the
    findings and the skipped cases into ``run.json``.

    From the next cell on, the report also deals with every computation that is refused, that is,
    raises a `PhaseReductionError`. It prints the cause, and skips that statement and all that need
    its result. The notebook still stops if its parameters are the paper's, if an oscillator or a
    pair cannot be built, and at any other error.

    Parameters
    ----------
    notebook : str
        The name of the notebook without its suffix, such as "01_model". The paper's parameters are
        looked up under it. With a name that is not in ``notebooks/``, claims get no verdict.
    namespace : dict
        The notebook's ``globals()``, in which its parameters and `figure_dir` are looked up.

    Attributes
    ----------
    given : dict
        The values to which the parameters were set, whatever their names hold by now.

    Raises
    ------
    ValueError
        If `figure_dir` names a folder that cannot be written, or holds results that must not be
        overwritten.
    """

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        super().__init__(notebook, namespace)
        caution = catalogue.saved_changes(notebook)
        if caution:
            print(f"caution: {caution}")
        shell = get_ipython()
        if shell:
            Steps(namespace, self).install(shell)

    def scan(
        self,
        function: Callable[..., Any],
        *,
        expect: type[PhaseReductionError] | None = None,
        **varied: Iterable[Any],
    ) -> Scan:
        """Call a function for each value of its arguments, in parallel.

        ``scan(f, eps=[0.1, 0.2])`` gives ``{0.1: f(eps=0.1), 0.2: f(eps=0.2)}``. A case that is
        refused is left out, and a line says why.

        Parameters
        ----------
        function : callable
            It is called with one keyword argument for each name in `varied`, on several threads.
        expect : subclass of PhaseReductionError, optional
            The kind of refusal that may occur even with the paper's parameters. By default none
            may.
        **varied : iterable
            The values of each argument. With several arguments, all combinations are tried, and
            the keys of the result are tuples. An earlier `Scan` stands for its cases, and those
            that it refused stay refused.

        Returns
        -------
        Scan
            The result of each case that has one.

        Raises
        ------
        PhaseReductionError
            If no case has a result, or if the parameters are the paper's and a refusal is not of
            the kind to `expect`.

        See Also
        --------
        phasecoupling.sweep : The same outside a notebook, and on any executor.
        """
        cases = _combinations(varied)
        if not cases:
            raise Skipped("a scan has no cases")
        swept = _sweep_with_progress(function, cases)

        errors = [error for _, error in swept.refused]
        if not swept.cases and all(isinstance(error, Skipped) for error in errors):
            raise errors[0]  # the function needs a missing result; one line says so for all cases
        for case, error in swept.refused:
            is_expected = expect is not None and isinstance(error, expect)
            if self.published and not is_expected:
                raise error
            self.skip(f"{_label(case)}: {error.cause}")
        if not swept.cases:
            raise Skipped(f"every case was refused, the first because {errors[0].cause}")

        results = {_key(case): result for case, result in swept}
        refused = {_key(case): error for case, error in swept.refused}
        return Scan(results, _inherited_refusals(varied) | refused)

    def at_least(self, name: str, lowest: int) -> Any:
        """Get a parameter for a statement that is to be skipped if the parameter is too low.

        Parameters
        ----------
        name : str
            The name of the parameter, such as "order".
        lowest : int
            The lowest value with which the statement makes sense.

        Returns
        -------
        int or float
            The value of the parameter.

        Raises
        ------
        PhaseReductionError
            If the value is below `lowest`.
        """
        value = self._namespace[name]
        if value < lowest:
            raise PhaseReductionError(f"it needs {name} = {lowest} or more")
        return value

    def first_available(self, results: dict[str, Any]) -> str:
        """Choose the first of several alternative results that was not refused.

        Parameters
        ----------
        results : dict
            The alternatives by name, with the preferred one first.

        Returns
        -------
        str
            The name of the chosen one.

        Raises
        ------
        PhaseReductionError
            If all were refused.
        """
        for name, result in results.items():
            try:
                require_present(result)
            except Skipped:
                continue
            return name
        raise Skipped(f"each of these was refused: {', '.join(results)}")


def _sweep_with_progress(
    function: Callable[..., Any], cases: list[dict[str, Any]]
) -> Sweep[dict[str, Any], Any]:
    """Call ``function(**case)`` for each case, under a progress bar."""
    with progress(len(cases)) as bar:

        def compute(case: dict[str, Any]) -> Any:
            try:
                return function(**case)
            finally:
                bar.update()

        return sweep(compute, cases)


def _combinations(varied: dict[str, Any]) -> list[dict[str, Any]]:
    """The Cartesian product of the values, with each case as a dict of keyword arguments."""
    axes = [[_as_python_scalar(value) for value in values] for values in varied.values()]
    return [dict(zip(varied, values, strict=True)) for values in itertools.product(*axes)]


def _inherited_refusals(varied: dict[str, Any]) -> dict[Any, PhaseReductionError]:
    """The cases that were not tried, because an earlier scan among `varied` had refused them."""
    earlier_scans = {name: values for name, values in varied.items() if isinstance(values, Scan)}
    with_refused = dict(varied)
    for name, scan in earlier_scans.items():
        with_refused[name] = [*scan, *scan.refused]

    inherited = {}
    for case in _combinations(with_refused):
        for name, scan in earlier_scans.items():
            if case[name] in scan.refused:
                inherited[_key(case)] = scan.refused[case[name]]
    return inherited


def _as_python_scalar(value: Any) -> Any:
    """A NumPy scalar as Python's own, so that a key prints as 0.1 and not as np.float64(0.1)."""
    return value.item() if isinstance(value, np.generic) else value


def _key(case: dict[str, Any]) -> Any:
    """The key of a case in a `Scan`: its one value, or a tuple of several."""
    values = tuple(case.values())
    return values if len(values) > 1 else values[0]


def _label(case: dict[str, Any]) -> str:
    """A case in words, such as "eps = 0.1, m = 2"."""
    parts = []
    for name, value in case.items():
        text = f"{value:g}" if isinstance(value, float) else str(value)
        parts.append(f"{name} = {text}")
    return ", ".join(parts)
