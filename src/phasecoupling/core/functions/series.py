"""The coupling function as a truncated power series in the strength of the force.

::

    Q(phi, psi) = eps Q_1(phi, psi) + eps^2 Q_2(phi, psi) + ...

The terms are either the Taylor coefficients of Q, or those of a least-squares polynomial fit.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..errors import NoTorusError, SeriesWarning
from .both import Both
from .coupling import CouplingFunction

Terms = tuple[CouplingFunction, ...]

# Terms below this share of the first are within a few hundred rounding errors of it. They may be
# nothing but rounding, so they need not go on shrinking.
_NEGLIGIBLE_TERM_SHARE = 1e-13
# Fitted terms cancel each other in part, so they may be this many times larger than Taylor terms
# may.
_FITTED_GROWTH_LIMIT = 10
# The repr of a series shows the norms of this many terms, which fit on a line.
_MAX_NORMS_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """A power series ``Q = eps Q_1 + eps^2 Q_2 + ...`` at one frequency of the force.

    `taylor_series` returns the true Taylor terms. `fit_series` and `fit_terms` return terms that
    are fitted to Q at several values of eps.

    ``series[k]`` is Q_k, counted from 1, and ``series(eps)`` is the sum. ``len(series)`` is the
    order. Iterating gives Q_1, Q_2, and so on, and ``reversed(series)`` starts from the last term.

    A series also serves as the phase model ``phi' = omega + Q`` in `frequency_ratio`,
    `locking_interval`, `locking_ranges` and `locked_states`. There a Taylor series is computed anew
    at each frequency, whereas a fitted one stays as it was fitted.

    Attributes
    ----------
    terms : tuple of CouplingFunction
        Q_1, Q_2, and so on, without their powers of eps.
    omega : float
        The angular frequency of the free oscillator.
    nu : float
        The angular frequency of the force at which the terms hold.
    eps_values : ndarray or None
        The strengths at which a fitted series was fitted. None for a Taylor series.
    gamma : ndarray or None
        The relative error of a fit, ``std(Q - series(eps)) / std(Q)``, at each of `eps_values`.
        Both standard deviations are over the torus. The paper takes the denominator over time,
        which is a reconstruction's `phi_dot_std`. None for a Taylor series, and after `truncated`.
    errors : mapping of int to float, or None
        For the Taylor series of an `Oscillator` or a `Pair`, ``errors[k]`` estimates the norm of
        the error of Q_k. It is absolute, not relative. None for other series.
    rebuild : callable or None
        ``rebuild(nu, order)`` gives the Taylor series at another frequency. None for a fit.
    oscillator : StuartLandau, Oscillator or Pair
        The model that the series describes.

    See Also
    --------
    solve_torus : Q at a finite eps, without an expansion.

    Examples
    --------
    >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=4)
    >>> print(f"{series[1].norm():.3f} {series[2].norm():.3f}")
    0.500 0.113
    >>> q = series(0.1)
    >>> print(f"{q.norm():.3f}")
    0.050
    """

    terms: Terms
    omega: float
    nu: float
    eps_values: Array | None = None
    gamma: Array | None = None
    errors: Mapping[int, float] | None = None
    rebuild: Callable[[float, int], Series] | None = None
    oscillator: Any = None

    @property
    def order(self) -> int:
        """The highest power of eps, which is also the number of terms."""
        return len(self.terms)

    def __repr__(self) -> str:
        kind = "Taylor" if self.rebuild else "fitted"
        norms = ", ".join(f"{term.norm():.4g}" for term in self.terms[:_MAX_NORMS_SHOWN])
        if self.order > _MAX_NORMS_SHOWN:
            norms += ", ..."
        return f"Series({kind}, order {self.order}, nu = {self.nu:g}; norms {norms})"

    def __len__(self) -> int:
        return self.order

    def __iter__(self) -> Iterator[CouplingFunction]:
        return iter(self.terms)

    def __reversed__(self) -> Iterator[CouplingFunction]:
        # Without this, Python would count down from series[order - 1] to series[0].
        return reversed(self.terms)

    def __getitem__(self, k: int) -> CouplingFunction:
        """Return the term that multiplies ``eps**k``.

        Parameters
        ----------
        k : int
            The power of eps, from 1 to `order`.

        Returns
        -------
        CouplingFunction
            Q_k.

        Raises
        ------
        ValueError
            If the series has no such term.
        """
        if not 1 <= checks.integer("k", k) <= self.order:
            raise ValueError(f"this series holds Q_1 to Q_{self.order}, not Q_{k}")
        return self.terms[int(k) - 1]

    def __call__(self, eps: float) -> CouplingFunction:
        """Sum the series.

        Parameters
        ----------
        eps : float
            The strength of the force, at least 0.

        Returns
        -------
        CouplingFunction
            ``eps Q_1 + eps^2 Q_2 + ...``, up to the order of the series.

        Warns
        -----
        SeriesWarning
            If the terms have stopped shrinking, that is, unless ``trusted(eps)``.

        Examples
        --------
        >>> osc = pc.StuartLandau()
        >>> q = pc.taylor_series(osc, nu=0.3, order=12)(0.1)
        >>> (q - pc.solve_torus(osc, eps=0.1, nu=0.3).full).norm() < 1e-8
        True
        """
        self.warn_unless_trusted(eps)
        return self._sum(eps)

    def sizes(self, eps: float) -> Array:
        """Return the norm of each term's contribution to the sum.

        Parameters
        ----------
        eps : float
            The strength of the force, at least 0.

        Returns
        -------
        ndarray, shape (order,)
            The norms of ``eps Q_1``, ``eps^2 Q_2``, and so on.

        Examples
        --------
        >>> pc.taylor_series(pc.StuartLandau(), nu=0.3, order=2).sizes(0.5).round(3).tolist()
        [0.25, 0.028]
        """
        eps = checks.non_negative("eps", eps)
        powers = eps ** np.arange(1, self.order + 1)
        norms = [term.norm() for term in self.terms]
        return powers * norms

    def trusted(self, eps: float) -> bool:
        """Tell whether the terms are still shrinking at the end of a Taylor series.

        Even and odd terms differ in size, so neighbouring `sizes` are added in pairs, and the last
        pair must be the smallest, or be lost in rounding. At order 2 the two terms themselves are
        compared. This is necessary for a good sum, but it is no bound on the error.

        Parameters
        ----------
        eps : float
            The strength of the force, at least 0.

        Returns
        -------
        bool
            It is always True at order 1, and for a fitted series, which is judged by its `gamma`.

        Examples
        --------
        >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=12)
        >>> series.trusted(0.3), series.trusted(2.0)
        (True, False)
        """
        sizes = self.sizes(eps)
        if self.rebuild is None or self.order == 1:
            return True
        compared = sizes if self.order == 2 else sizes[:-1] + sizes[1:]
        is_negligible = compared[-1] <= _NEGLIGIBLE_TERM_SHARE * sizes[0]
        is_smallest = compared[-1] < compared[:-1].min()
        return bool(is_negligible or is_smallest)

    def truncated(self, order: int) -> Series:
        """Drop the terms above a given order.

        Parameters
        ----------
        order : int
            The highest power of eps to keep, from 1 to the order of this series. Order 1 gives the
            first-order phase model.

        Returns
        -------
        Series
            The shorter series. A fit is not repeated, and loses its `gamma`.

        Examples
        --------
        >>> pc.taylor_series(pc.StuartLandau(), nu=0.3, order=12).truncated(2)
        Series(Taylor, order 2, nu = 0.3; norms 0.5, 0.113)
        """
        order = checks.integer("order", order, 1, self.order)
        errors = self.errors
        if errors:
            errors = {k: error for k, error in errors.items() if k <= order}
        return replace(self, terms=self.terms[:order], errors=errors, gamma=None)

    def at(self, nu: float) -> Series:
        """Return the series that serves as the phase model at frequency `nu`.

        A fit stays as it is, and Q_1 does not depend on the frequency.

        :meta private:
        """
        if self.rebuild is None or self.order == 1 or nu == self.nu:
            return self
        return self.rebuild(nu, self.order)

    def _sum(self, eps: float) -> CouplingFunction:
        max_k, max_l = np.max([term.bandwidth for term in self.terms], axis=0)
        total = np.zeros((2 * max_k + 1, 2 * max_l + 1), complex)
        for power, term in enumerate(self.terms, start=1):
            total += float(eps) ** power * term.modes(max_k, max_l)
        return CouplingFunction(total)

    def phase_coupling(self, eps: float) -> CouplingFunction:
        """Return the sum for use as a phase model, or raise `NoTorusError` if it diverges.

        A sum in which a later term outweighs the first two would predict nonsense.

        :meta private:
        """
        sizes = self.sizes(eps)
        growth_limit = 1 if self.rebuild else _FITTED_GROWTH_LIMIT
        largest_leading = sizes[:2].max()
        largest_later = sizes[2:].max(initial=0)
        if largest_later > growth_limit * largest_leading:
            raise NoTorusError(
                f"the series diverges at eps = {eps:g}, nu = {self.nu:.4g}: term "
                f"{sizes.argmax() + 1} outweighs the first, so its sum is no phase model",
                "Try a smaller eps or a lower order",
            )
        return self._sum(eps)

    def warn_unless_trusted(self, eps: float) -> None:
        """Give a `SeriesWarning` if the terms have stopped shrinking at this `eps`.

        :meta private:
        """
        if self.trusted(eps):
            return
        smallest = int(self.sizes(eps).argmin()) + 1
        warning = SeriesWarning(
            f"the sum at eps = {eps:g}, nu = {self.nu:g} is not to be trusted: its terms have "
            f"stopped shrinking (the smallest is number {smallest} of {self.order})",
            "Use a smaller eps or a lower order",
        )
        warnings.warn(warning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class PairSeries(Both[Series]):
    """The Taylor series of both oscillators of a `Pair`, as `taylor_series` returns them.

    Together they are the phase model of the pair, which the functions of synchronization accept::

        phi' = omega + Q_first(phi, psi)
        psi' = nu + Q_second(phi, psi)

    Iterating gives the first series and then the second, and `reversed` the opposite order.

    Attributes
    ----------
    first, second : Series
        The series of Q_first and of Q_second. So ``series.second[2]`` is Q_2 of the second.
    rebuild : callable or None
        ``rebuild(nu, order)`` gives both series at another frequency of the second oscillator.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> pair = pc.Pair(osc, osc, {"x1": "x2", "x2": "2*x1"})
    >>> series = pc.taylor_series(pair, nu=0.6, order=1)
    >>> print(f"{series.second[1].norm():.3f} {series(0.1).first.norm():.3f}")
    1.000 0.050
    """

    rebuild: Callable[[float, int], PairSeries] | None = field(default=None, repr=False)

    @property
    def omega(self) -> float:
        """The angular frequency of the first oscillator without coupling."""
        return self.first.omega

    @property
    def order(self) -> int:
        """The highest power of eps in each of the two series."""
        return self.first.order

    def __repr__(self) -> str:
        return f"PairSeries(order {self.order}, omega = {self.omega:g}, nu = {self.first.nu:g})"

    def __call__(self, eps: float) -> Both[CouplingFunction]:
        """Sum both series.

        Parameters
        ----------
        eps : float
            The strength of the coupling, at least 0.

        Returns
        -------
        Both
            The coupling functions of the `first` and the `second` oscillator.

        Warns
        -----
        SeriesWarning
            If the terms of either series have stopped shrinking.
        """
        return Both(self.first(eps), self.second(eps))

    def truncated(self, order: int) -> PairSeries:
        """Drop the terms above a given order from both series.

        Parameters
        ----------
        order : int
            The highest power of eps to keep, from 1 to the order of these series.

        Returns
        -------
        PairSeries
            The shorter series.
        """
        return PairSeries(self.first.truncated(order), self.second.truncated(order), self.rebuild)

    def at(self, nu: float) -> PairSeries:
        """Return the series that serve as the phase model at frequency `nu`.

        :meta private:
        """
        if self.rebuild is None or self.order == 1 or nu == self.first.nu:
            return self
        return self.rebuild(nu, self.order)

    def warn_unless_trusted(self, eps: float) -> None:
        """Give a `SeriesWarning` for each series whose terms have stopped shrinking.

        :meta private:
        """
        for series in self:
            series.warn_unless_trusted(eps)
