"""The figures of notebook 02. Each `Scan` holds reconstructions, or exact tori."""

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array
from .. import panels
from ..refusals import Scan
from ..sheet import Sheet, sheet
from ..steps import optional

_PAPERS_SIGMA = 4e-3  # the paper's bound on the error of its reconstructions
_MARKERS = "osD^v<>"


def weak_and_strong(by_eps: Scan) -> None:
    """Draw Fig. 1: Q_nlin and its spectrum, for the weakest and the strongest force."""
    with sheet("fig1_nonlinear_coupling", 2, 2, width=5.8, height=2.5) as page:
        ends = {"weak": min(by_eps), "strong": max(by_eps)}
        for (name, eps), (top, bottom) in zip(ends.items(), page.axes.T, strict=True):
            q = by_eps[eps].nonlinear
            title = rf"$Q_{{\rm nlin}}$, $\varepsilon={eps:g}$"
            page.numbers[f"eps_{name}"] = eps
            page.numbers[f"q_{name}"] = panels.field(top, q, title)
            page.numbers[f"modes_{name}"] = panels.spectrum(bottom, q, "$|F_{(k,l)}|$")


def sigma(*scans: Scan) -> None:
    """Draw extra_sigma: the error sigma of the reconstruction against eps."""
    errors = {}
    refused = []
    for scan in scans:
        with optional():
            errors.update({eps: rec.sigma for eps, rec in scan.items()})
            refused += list(scan.refused)
    with sheet("extra_sigma", width=panels.COLUMN) as page:
        ax = page.axes
        ax.set(xlabel=r"$\varepsilon$", ylabel=r"$\sigma$")
        page.keep(eps=list(errors), sigma=list(errors.values()), refused=refused)
        if errors:
            ax.semilogy(list(errors), list(errors.values()), "o-", label="kernel estimate")
            ax.axhline(_PAPERS_SIGMA, color="0.5", linestyle=":", label="the paper's bound")
            panels.mark_refused(ax, refused)
            ax.legend(loc="lower center")


def modes(
    shown: list[tuple[int, int]],
    against_eps: tuple[Scan, Scan],
    against_nu: tuple[Scan, Scan],
    eps: float,
    nu: float,
) -> None:
    """Draw Fig. 3: the amplitudes of the `shown` Fourier modes of Q_nlin against eps and nu.

    Each pair holds the reconstructions and the exact results.
    """
    with sheet("fig3_modes", 1, 2, height=3.0) as page:
        left, right = page.axes
        page.keep(modes=shown)
        _amplitudes(page, left, "eps", shown, *against_eps)
        _amplitudes(page, right, "nu", shown, *against_nu)
        left.set(xlabel=r"$\varepsilon$", yscale="log", title=rf"$\nu={nu:g}$")
        right.set(xlabel=r"$\nu$", title=rf"$\varepsilon={eps:g}$")
        right.margins(y=0.1)
        panels.legend_below(page.figure, right, columns=5)


def _amplitudes(
    page: Sheet, ax: Axes, name: str, shown: list[tuple[int, int]], found: Scan, exact: Scan
) -> None:
    """One panel of Fig. 3: markers for the reconstructions, and lines for the exact tori."""

    def sizes(scan: Scan) -> Array:
        return np.abs([[one.nonlinear.mode(*mode) for mode in shown] for one in scan.values()])

    ax.set_ylabel("$|F_{(k,l)}|$")
    with optional():
        for i, size in enumerate(sizes(found).T):
            marker = _MARKERS[i % len(_MARKERS)]
            ax.plot(list(found), size, marker, color=f"C{i}", label=f"${shown[i]}$")
        page.numbers |= {name: list(found), f"by_{name}": sizes(found)}
    with optional():
        for i, size in enumerate(sizes(exact).T):
            ax.plot(list(exact), size, color=f"C{i}", linewidth=0.8)
        ax.plot([], [], color="k", linewidth=0.8, label="exact (ours)")
        page.numbers |= {f"exact_{name}": list(exact), f"exact_by_{name}": sizes(exact)}
    with optional():
        panels.mark_refused(ax, found.refused)
        page.numbers[f"{name}_refused"] = list(found.refused)


def norm_against_mu(by_mu: Scan, exact: Scan, line: Array, lowest: float) -> None:
    """Draw Fig. 4: the norm of Q_nlin against mu, with a fitted power law.

    `line` holds the slope and the intercept that were fitted from mu = `lowest` on.
    """
    with sheet("fig4_norm_against_mu", width=panels.COLUMN, height=2.8) as page:
        ax = page.axes
        ax.set(xlabel=r"$\mu$", ylabel=r"$\|Q_{\rm nlin}\|$")
        with optional():
            span = np.array([lowest, max(by_mu)])
            label = rf"slope ${line[0]:.2f}$, fitted on ${span[0]:g}\leq\mu\leq{span[1]:g}$"
            fitted = np.exp(np.polyval(line, np.log(span)))
            ax.plot(span, fitted, color="C1", linewidth=3, label=label)
            page.keep(slope=line[0], fit_range=span)
        with optional():
            norms = [torus.nonlinear.norm() for torus in exact.values()]
            ax.loglog(list(exact), norms, color="k", linewidth=0.8, label="exact (ours)")
            page.keep(exact_mu=list(exact), exact_norm=norms)
        with optional():
            norms = [rec.nonlinear.norm() for rec in by_mu.values()]
            ax.loglog(list(by_mu), norms, "o", color="C0", label="reconstructed")
            panels.mark_refused(ax, by_mu.refused)
            page.keep(mu=list(by_mu), norm=norms)
        panels.plain_log_ticks(ax.xaxis, (1, 2, 3, 5))
        panels.legend(ax)


def against_alpha(by_alpha: Scan) -> None:
    """Draw extra_alpha: Q_nlin for three values of alpha, on one colour scale."""
    with sheet("extra_alpha", 1, 3, height=2.15) as page:
        fields = [
            panels.field(ax, rec.nonlinear, rf"$Q_{{\rm nlin}}$, $\alpha={alpha:g}$")
            for ax, (alpha, rec) in zip(page.axes, by_alpha.items(), strict=False)
        ]
        limit = np.abs(fields).max()
        for ax in page.axes[: len(fields)]:
            ax.images[0].set_clim(-limit, limit)
        page.keep(alpha=list(by_alpha), q_nlin=fields)
