"""Q as a polynomial in eps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import checks
from .checks import Array
from .coupling import Both, CouplingFunction
from .errors import NoTorusError, SeriesWarning

Terms = tuple[CouplingFunction, ...]

_ROUNDING = 1e-13  # relative to the first term
# Fitted terms cancel each other in part, so they may be this much larger than Taylor terms may.
_FITTED_ALLOWANCE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Q = eps Q_1 + eps^2 Q_2 + ... at forcing frequency `nu`.

    `series[k]` is Q_k and `series(eps)` is the sum. As a phase model, phi' = omega + Q, a Taylor
    series is rebuilt at each frequency, and a fitted one stays as fitted.

    A fitted series has `gamma`, the error of the fit at each of its `eps_values`. The Taylor series
    of an `Oscillator` has `errors`, where `errors[k]` estimates the norm of the error of Q_k.
    """

    terms: Terms
    omega: float
    nu: float
    eps_values: Array | None = None
    gamma: Array | None = None
    errors: Mapping[int, float] | None = None
    rebuild: Callable[[float, int], Series] | None = None  # from nu and the order; None if fitted
    oscillator: Any = None  # the model that it describes

    @property
    def order(self) -> int:
        return len(self.terms)

    def __repr__(self) -> str:
        kind = "Taylor" if self.rebuild else "fitted"
        norms = ", ".join(f"{term.norm():.4g}" for term in self.terms)
        return f"Series({kind}, order {self.order}, nu = {self.nu:g}; norms {norms})"

    def __len__(self) -> int:
        return self.order

    def __iter__(self) -> Iterator[CouplingFunction]:
        return iter(self.terms)

    def __getitem__(self, k: int) -> CouplingFunction:
        if not 1 <= checks.integer("k", k) <= self.order:
            raise ValueError(f"this series holds Q_1 to Q_{self.order}, not Q_{k}")
        return self.terms[int(k) - 1]

    def __call__(self, eps: float) -> CouplingFunction:
        """The sum, with a `SeriesWarning` unless `trusted(eps)`."""
        self.warn_unless_trusted(eps)
        return self._sum(eps)

    def sizes(self, eps: float) -> Array:
        """The norms of eps Q_1, eps^2 Q_2, ..."""
        powers = checks.non_negative("eps", eps) ** np.arange(1, self.order + 1)
        return powers * [term.norm() for term in self.terms]

    def trusted(self, eps: float) -> bool:
        """Whether the terms are still shrinking at the end of a Taylor series.

        Even and odd terms differ in size, so they are compared in pairs. This is necessary for a
        good sum and no bound on its error. A fitted series is judged by its `gamma` instead.
        """
        sizes = self.sizes(eps)
        if self.rebuild is None or self.order == 1:
            return True
        pairs = sizes[:-1] + sizes[1:] if self.order > 2 else sizes
        return bool(pairs[-1] <= _ROUNDING * sizes[0] or pairs[-1] < pairs[:-1].min())

    def truncated(self, order: int) -> Series:
        """The terms up to Q_order. `truncated(1)` is the first-order phase model."""
        order = checks.integer("order", order, 1, self.order)
        errors = self.errors and {k: error for k, error in self.errors.items() if k <= order}
        return replace(self, terms=self.terms[:order], errors=errors, gamma=None)

    def at(self, nu: float) -> Series:
        """The series that serves as the phase model at frequency `nu`."""
        if self.rebuild is None or self.order == 1 or nu == self.nu:
            return self
        return self.rebuild(nu, self.order)

    def _sum(self, eps: float) -> CouplingFunction:
        band = np.max([term.bandwidth for term in self.terms], axis=0)
        parts = (float(eps) ** k * term.modes(*band) for k, term in enumerate(self.terms, start=1))
        return CouplingFunction(sum(parts))

    def phase_coupling(self, eps: float) -> CouplingFunction:
        """The sum as a phase model. One that its last terms dominate would predict nonsense."""
        sizes = self.sizes(eps)
        allowance = 1 if self.rebuild else _FITTED_ALLOWANCE
        if sizes[2:].max(initial=0) > allowance * sizes[:2].max():
            raise NoTorusError(
                f"the series diverges at eps = {eps:g}, nu = {self.nu:.4g}: term "
                f"{sizes.argmax() + 1} outweighs the first, so its sum is no phase model",
                "Try a smaller eps or a lower order",
            )
        return self._sum(eps)

    def warn_unless_trusted(self, eps: float) -> None:
        if not self.trusted(eps):
            smallest = int(self.sizes(eps).argmin()) + 1
            warning = SeriesWarning(
                f"the sum at eps = {eps:g}, nu = {self.nu:g} is not to be trusted: its terms have "
                f"stopped shrinking (the smallest is number {smallest} of {self.order})",
                "Use a smaller eps or a lower order",
            )
            warnings.warn(warning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class PairSeries(Both[Series]):
    """The series of both oscillators of a `Pair`. Together they are its phase model."""

    rebuild: Callable[[float, int], PairSeries] | None = field(default=None, repr=False)

    @property
    def omega(self) -> float:
        return self.first.omega

    @property
    def order(self) -> int:
        return self.first.order

    def __call__(self, eps: float) -> Both[CouplingFunction]:
        return Both(self.first(eps), self.second(eps))

    def truncated(self, order: int) -> PairSeries:
        return PairSeries(self.first.truncated(order), self.second.truncated(order), self.rebuild)

    def at(self, nu: float) -> PairSeries:
        if self.rebuild is None or self.order == 1 or nu == self.first.nu:
            return self
        return self.rebuild(nu, self.order)

    def warn_unless_trusted(self, eps: float) -> None:
        for series in self:
            series.warn_unless_trusted(eps)
