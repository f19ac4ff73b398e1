"""Taylor terms for an oscillator whose phase is known only numerically: a fit at small eps.

Points of the cycle, forced until they have forgotten their start, lie on the invariant torus. There
G = Q / eps = grad(phi) . force is evaluated for a few small eps of both signs, and interpolated by
a polynomial. No trajectory has to fill the torus, so this works inside the tongues and at nu = 0.

All values of eps share their integration steps. The integration error is then itself a smooth
function of eps, and differentiation does not amplify it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import fft

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction, angles, tails
from ..errors import BlowUpError, NoTorusError, ResolutionError
from ..kernels.flow import LANES
from ..models.oscillator import Oscillator
from ..parallel import checkpoint, thread_map
from ..series import Series, Terms

_MAX_ROWS = 2048
_MAX_COLUMNS = 256
_ROUGH_TAIL = 1e-3  # of the spectrum of the last term
_NOISE = 1e-9


@dataclass(frozen=True)
class _Design:
    """How finely to sample: |eps| < reach at `nodes` values, on a grid of rows x columns."""

    osc: Oscillator
    order: int
    reach: float
    nodes: int
    rows: int
    columns: int
    tolerance: float

    def terms(self, nu: float) -> Terms:
        return self.fit(self.sample(nu))

    def sample(self, nu: float) -> Array:
        """G[eps, phi, psi] on the uniform grid."""
        osc, eps = self.osc, self.reach * chebyshev.chebpts1(self.nodes)
        duration = osc.system.cycle.time_to_shrink(self.tolerance / 10)
        checks.span(duration * self.columns, osc.system.fastest_rate(self.reach, nu))
        start = np.repeat(osc.cycle(angles(self.rows) - osc.omega * duration), self.nodes, axis=1)
        strengths = np.tile(eps, self.rows)
        batch = LANES // self.nodes * self.nodes

        def column(psi: float) -> Array:
            found = []
            for first in range(0, len(strengths), batch):
                lanes = slice(first, first + batch)
                states = osc.system.flow.run(
                    start[:, lanes],
                    duration,
                    eps=strengths[lanes],
                    psi=psi - nu * duration,
                    nu=nu,
                    tolerance=self.tolerance,
                )[0]
                found.append(
                    osc.system.cycle.relax(
                        states, osc.system.field.force(states, psi), self.tolerance
                    )
                )
            phi, g = osc.system.cycle.read_off(np.hstack(found), self.tolerance)
            shape = self.rows, self.nodes
            return _uniform_in_phase(phi.reshape(shape).T, g.reshape(shape).T)

        return np.stack(list(thread_map(column, angles(self.columns))), axis=-1)

    def fit(self, g: Array) -> Terms:
        scaled = polynomial.polyfit(
            chebyshev.chebpts1(self.nodes), g.reshape(self.nodes, -1), self.nodes - 1
        ).reshape(g.shape)
        higher = (
            CouplingFunction.from_grid(scaled[n] / self.reach**n) for n in range(1, self.order)
        )
        return (self.osc.first_order, *higher)


def _uniform_in_phase(phi: Array, values: Array) -> Array:
    """Resample rows that are smooth in their index onto equally spaced phi.

    The Fourier coefficients are integrals over phi, taken over the index by substitution. The
    integrand oscillates faster than the rows do, so they are first interpolated to a finer grid.
    """
    rows, size = phi.shape[-1], 3 * phi.shape[-1]
    lead = fft.rfft(np.unwrap((phi - angles(rows) + np.pi) % (2 * np.pi) - np.pi), norm="forward")
    spectra = lead, 1j * np.arange(rows // 2 + 1) * lead, fft.rfft(values, norm="forward")
    shift, stretch, values = fft.irfft(spectra, size, norm="forward")
    weighted, turn = values * (1 + stretch + 0j), np.exp(-1j * (angles(size) + shift))
    modes = np.empty((len(phi), 2 * rows // 5 + 1), complex)  # higher ones are mostly noise
    for k in range(modes.shape[1]):
        modes[:, k] = weighted.sum(axis=1)
        weighted *= turn
    checkpoint()
    return fft.irfft(modes / size, 2 * modes.shape[1] - 1, norm="forward")


def _decay(g: Array) -> float:
    """The factor by which the Chebyshev coefficients in eps fall from one to the next."""
    sizes = np.linalg.norm(fft.dct(g.reshape(len(g), -1), axis=0), axis=1)
    return float(max((sizes[n] / (sizes[0] or 1.0)) ** (1 / n) for n in (3, 4)))


def _rough_design(osc: Oscillator, nu: float, order: int) -> tuple[_Design, Terms]:
    """Adapt the range of eps and the grid to the problem, at a loose tolerance."""
    # Start fine enough: the aliases of a coarse grid would pass for a slow decay in eps.
    top_k = osc.first_order.trimmed(1e-8).bandwidth[0]
    top_l = osc.first_order.trimmed(1e-3).bandwidth[1]
    rows, columns = 2 * (3 * top_k // 2) + 25, 2 * top_l * order + 1
    # `wanted`, the decay of the terms over the range of eps, balances truncation against rounding.
    nodes, wanted = (8, 0.02) if order < 5 else (16, 0.06)
    design = _Design(osc, order, 2 * wanted * osc.eps_scale, nodes, rows, columns, 1e-10)
    for _ in range(24):
        if design.rows > _MAX_ROWS or design.columns > _MAX_COLUMNS:
            break
        try:
            g = design.sample(nu)
            decay = _decay(g)
        except (BlowUpError, NoTorusError):
            decay = 1.0
        if decay > 1.5 * wanted:
            design = replace(design, reach=design.reach * wanted / decay)
            continue
        # The tails are judged before the fit, which would amplify their noise.
        limit = max(_NOISE, _ROUGH_TAIL * (2 * wanted) ** (order - 1))
        more_rows, more_columns = np.array(tails(CouplingFunction.from_grid(g[-1]))) > limit
        more_columns &= design.columns < _full_columns(osc, order)
        if not (more_rows or more_columns):
            return design, design.fit(g)
        rows, columns = design.rows, design.columns
        rows += more_rows * (rows // 4 * 2)
        columns = min(_full_columns(osc, order), columns + more_columns * (columns // 4 * 2 + 2))
        design = replace(design, rows=rows, columns=columns)
    raise ResolutionError(
        f"Q_{order} is too sharp to be resolved on {_MAX_ROWS} x {_MAX_COLUMNS} points: the "
        "oscillator is too stiff, or the force too pulse-like",
        "Try a lower order",
    )


def _full_columns(osc: Oscillator, order: int) -> int:
    """Enough for every harmonic of psi that the last term can hold."""
    return 2 * order * osc.system.force_harmonics + 1


def numeric_series(osc: Oscillator, nu: float, order: int) -> Series:
    """The terms from a fine design, and as their errors the distance to those of a rough one."""
    if order == 1:
        return Series((osc.first_order,), osc.omega, nu, errors={1: osc.system.first_order_error})
    rough, rough_terms = _rough_design(osc, nu, order)
    fine = replace(
        rough,
        reach=0.75 * rough.reach,
        rows=rough.rows + rough.rows // 8 * 2,
        columns=min(_full_columns(osc, order), rough.columns + rough.columns // 4 * 2),
        tolerance=rough.tolerance / 100,
    )
    terms = fine.terms(nu)
    errors = {n: (a - b).norm() for n, (a, b) in enumerate(zip(terms, rough_terms, strict=True), 1)}
    errors[1] = osc.system.first_order_error
    return Series(terms, osc.omega, nu, errors=errors, rebuild=fine.terms)
