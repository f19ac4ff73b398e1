"""The two results that a computation gives for a pair of oscillators."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from .coupling import CouplingFunction

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Both(Generic[Result]):
    """One result for each oscillator of a `Pair`.

    Iterating gives the first and then the second, so it can be unpacked. In both results, phi is
    the phase of the first oscillator and psi that of the second.

    Attributes
    ----------
    first, second : object
        The results for the two oscillators, such as coupling functions or tori.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> pair = pc.Pair(osc, osc, {"x1": "x2", "x2": "2*x1"})
    >>> first, second = pair.first_order
    >>> print(f"{first.norm():.3f} {second.norm():.3f}")
    0.500 1.000
    """

    first: Result
    second: Result

    def __iter__(self) -> Iterator[Result]:
        return iter((self.first, self.second))

    def __reversed__(self) -> Iterator[Result]:
        return iter((self.second, self.first))

    def __repr__(self) -> str:
        return f"Both(first={_summary(self.first)}, second={_summary(self.second)})"


def _summary(result: object) -> str:
    """Describe a result so briefly that two fit on a line."""
    if isinstance(result, CouplingFunction):
        return repr(result)
    return f"<{type(result).__name__}>"
