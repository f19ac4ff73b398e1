"""The figures of notebook 02. Each `Scan` holds reconstructions, or exact tori."""

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array
from .. import panels
from ..refusals import Scan
from ..sheet import Sheet, sheet
from ..steps import optional

PAPERS_SIGMA = 4e-3  # the paper's bound on the error of its reconstructions
_PAPERS_SLOPE = -2.15  # of the norm against mu, on logarithmic axes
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
    with sheet("extra_sigma", width=panels.COLUMN, height=2.9) as page:
        ax = page.axes
        ax.set(xlabel=r"$\varepsilon$", ylabel=r"$\sigma$")
        page.keep(eps=list(errors), sigma=list(errors.values()), refused=refused)
        if errors:
            ax.semilogy(list(errors), list(errors.values()), "o-", label="kernel estimate")
            ax.axhline(PAPERS_SIGMA, color="0.5", linestyle=":", label="the paper's bound")
            panels.mark_refused(ax, refused)
            panels.legend_below(page.figure, ax, columns=2)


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
        left.set(xlabel=r"$\varepsilon$", xscale="log", yscale="log", title=rf"$\nu={nu:g}$")
        panels.plain_log_ticks(left.xaxis)
        if len(page.numbers.get("eps", [])) > 1:
            _power_laws(left, page.numbers["eps"], page.numbers["by_eps"])
        right.set(xlabel=r"$\nu$", ylim=(0, None), title=rf"$\varepsilon={eps:g}$")
        panels.legend_below(page.figure, right, columns=5)


def _power_laws(ax: Axes, eps: list[float], sizes: Array) -> None:
    """Lines of slope 2 above the `sizes[eps, mode]`, and of slope 3 below, for the weak forces."""
    span = np.geomspace(eps[0], eps[-1], 3)[:2]  # the left half of the logarithmic axis
    for power, start, side in (2, 2 * sizes[0].max(), "bottom"), (3, sizes[0].min() / 2, "top"):
        line = start * (span / span[0]) ** power
        ax.plot(span, line, ":", color="0.4")
        ax.text(span[1], line[1], rf" $\propto\varepsilon^{power}$", va=side, color="0.3")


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
    """Draw Fig. 4: the norm of Q_nlin against mu, with our power law and the paper's.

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

            # The paper gives no intercept, so its line ends where ours does.
            whole = np.array([min(by_mu), max(by_mu)])
            papers = fitted[-1] * (whole / whole[-1]) ** _PAPERS_SLOPE
            ax.plot(whole, papers, "C2--", zorder=3, label=f"the paper's slope ${_PAPERS_SLOPE}$")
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
            panels.field(ax, rec.nonlinear, rf"$\alpha={alpha:g}$, $\varepsilon={rec.eps:.2g}$")
            for ax, (alpha, rec) in zip(page.axes, by_alpha.items(), strict=False)
        ]
        limit = np.abs(fields).max()
        for ax in page.axes[: len(fields)]:
            ax.images[0].set_clim(-limit, limit)
            ax.images[0].colorbar.ax.set_title(r"$Q_{\rm nlin}$", loc="left")
        page.keep(alpha=list(by_alpha), q_nlin=fields)
        page.keep(eps=[rec.eps for rec in by_alpha.values()])
