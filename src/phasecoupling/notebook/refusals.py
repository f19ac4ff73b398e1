"""The stand-ins for results that were refused. steps.py says how a notebook carries on with them.

A computation is "refused" if it raises a `PhaseReductionError`, because it has no true answer.
"""

from __future__ import annotations

from typing import Any, NoReturn

from ..core.errors import PhaseReductionError

# The special methods through which a value can be used, without their double underscores.
_BINARY_OPERATORS = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul"]
_BINARY_OPERATORS += ["and", "or", "xor"]
_SPECIAL_METHODS = [
    *("getattribute", "setattr", "call", "hash"),
    *("getitem", "setitem", "delitem", "iter", "len", "contains"),
    *("bool", "int", "index", "float", "complex", "str", "format"),
    *("pos", "neg", "abs", "invert", "round"),
    *("lt", "le", "gt", "ge", "eq", "ne"),
    *_BINARY_OPERATORS,
    *(f"r{operator}" for operator in _BINARY_OPERATORS),
]


class Skipped(PhaseReductionError):
    """A computation needs a result that was refused. The cause is that of the first refusal."""


class Missing:
    """A stand-in for a refused result. Any use of it raises `Skipped`, with the same cause."""

    def __init__(self, cause: str) -> None:
        object.__setattr__(self, "cause", cause)  # our own __setattr__ would raise

    def __repr__(self) -> str:
        return "<skipped>"


def _raise_skipped(self: Missing, *_arguments: Any, **_options: Any) -> NoReturn:
    raise Skipped(object.__getattribute__(self, "cause"))


# Python looks special methods up on the class, bypassing __getattribute__, so each must be set.
for _method in _SPECIAL_METHODS:
    setattr(Missing, f"__{_method}__", _raise_skipped)


def require_present(value: Any) -> None:
    """Raise `Skipped` if the value is a stand-in for a refused result."""
    if type(value) is Missing:
        _raise_skipped(value)


class Scan(dict[Any, Any]):
    """The results of `Report.scan`: a dict from each case to its result.

    A case is the value of the one argument that was varied, or a tuple of values if there were
    several. Iterating gives only the cases that have a result. Looking up a case that was refused
    raises a `PhaseReductionError` with the same cause, so a notebook skips that statement. Looking
    up one that was never tried raises `KeyError`.

    Parameters
    ----------
    results : mapping
        The result of each case that has one.
    refused : dict
        The error of each case that has none.

    Attributes
    ----------
    refused : dict
        The `PhaseReductionError` of each case that has no result.
    """

    def __init__(self, results: Any, refused: dict[Any, PhaseReductionError]) -> None:
        super().__init__(results)
        self.refused = refused

    def __missing__(self, case: Any) -> NoReturn:
        if case in self.refused:
            raise Skipped(self.refused[case].cause)
        raise KeyError(case)

    def at_least(self, count: int, start: float | None = None) -> Scan:
        """Select the cases from `start` on, provided that there are enough, as a fit needs.

        Parameters
        ----------
        count : int
            The fewest cases with a result that will do.
        start : float, optional
            The smallest case to keep, in a scan of one argument. By default all are kept.

        Returns
        -------
        Scan
            The selected results. Its `refused` is that of the whole scan.

        Raises
        ------
        PhaseReductionError
            If fewer than `count` cases are selected.
        """
        kept = {case: result for case, result in self.items() if start is None or case >= start}
        if len(kept) < count:
            raise PhaseReductionError(f"it needs {count} cases with a result, and has {len(kept)}")
        return Scan(kept, self.refused)
