"""The figures and tables of notebook 06."""

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array
from ...core.functions.series import Series
from ...core.functions.torus import Torus
from .. import panels
from ..refusals import Scan
from ..sheet import sheet
from ..steps import optional
from ..tables import table

_BORDERS = [f"1:{m} {side}" for m in (1, 2, 3) for side in ("left", "right")]
_SMALLEST_DRAWN_ERROR = 1e-13  # errors below this differ between machines, and are drawn at it
_MARKS = f"{panels.FIRST_ORDER}o", "C3s", "C5D", f"{panels.SERIES}^", "C2v"
_NO_TONGUE = (np.nan, np.nan)
# A tongue fades out over this share of its height, in strips that are too thin to be seen singly.
_FADING_SHARE = 0.12
_FADING_STRIPS = 24


def series_error(errors: Scan, radii: dict[float, Array]) -> None:
    """Draw extra_series_error.

    `errors[eps]` is indexed by order - 1, and `radii[nu]` by order - 3.
    """
    with sheet("extra_series_error", 1, 3, height=2.9) as page:
        by_order, by_eps, ratio = page.axes
        for (nu, radius), marker in zip(radii.items(), "os", strict=False):
            orders = 3 + np.arange(len(radius))
            ratio.plot(orders[2:], radius[2:], marker, markersize=2.5, label=f"{nu:g}")
        ratio.set(xlabel="order $n$", ylabel=r"$\sqrt{\|Q_{n-2}\|/\|Q_n\|}$", ylim=(0, None))
        panels.legend_above(ratio, r"$\nu$")
        page.keep(radius=list(radii.values()))

        rows = np.array(list(errors.values()))
        orders = 1 + np.arange(rows.shape[1])
        for eps in list(errors)[::-3]:
            by_order.semilogy(
                orders, np.maximum(errors[eps], _SMALLEST_DRAWN_ERROR), ".-", label=f"{eps:.2g}"
            )
        by_order.set(xlabel="order", ylabel="relative error of the sum")
        panels.legend_above(by_order, r"$\varepsilon$")
        for order in 1, 2, 4, 8, 16, 24:
            by_eps.semilogy(
                list(errors),
                np.maximum(rows[:, order - 1], _SMALLEST_DRAWN_ERROR),
                label=str(order),
            )
        by_eps.set(xlabel=r"$\varepsilon$", ylabel="relative error of the sum")
        panels.legend_above(by_eps, "order")
        page.keep(order=orders, eps=list(errors), error=rows)


def fitted_and_true(fit: Series, series: Series) -> None:
    """Draw extra_fitted_and_true: the fitted terms above the Taylor terms."""
    with sheet("extra_fitted_and_true", 2, 3, height=2.1) as page:
        for k, (top, bottom) in zip((2, 3, 4), page.axes.T, strict=True):
            with optional():
                page.numbers[f"fitted_q{k}"] = panels.field(top, fit[k], f"fitted $Q_{k}$")
            page.numbers[f"true_q{k}"] = panels.field(bottom, series[k], f"true $Q_{k}$")


def inside_a_tongue(torus: Torus, orbit: Array, phi: Array, psi: Array, ratio: float) -> None:
    """Draw extra_inside_a_tongue: an entrained orbit over Q, and on the invariant torus."""
    with sheet("extra_inside_a_tongue", 1, 2, height=2.9, width_ratios=(1, 1.3)) as page:
        flat, space = page.axes
        page.keep(orbit_phi=phi, orbit_psi=psi, orbit=orbit)
        page.keep(q=panels.field(flat, torus.full, rf"$Q$, where $\Omega/\nu={ratio:.3f}$"))
        wraps_round = abs(np.diff(phi, append=0)) > 3
        flat.plot(np.where(wraps_round, np.nan, phi), psi, "k")

        phis, psis = np.meshgrid(np.linspace(0, 2 * np.pi, 121), np.linspace(0, 2 * np.pi, 61))
        x, y = page.numbers["surface"] = torus.state(phis, psis)
        space = panels.in_three_dimensions(space, "the torus, cut open")
        mesh = {"rcount": 61, "ccount": 121, "rasterized": True}
        space.plot_surface(psis, x, y, color="C5", alpha=0.45, **mesh)
        space.plot(psi, *orbit, "k")
        panels.phase_axis(space.xaxis, r"$\psi$")
        space.set(ylabel="$x$", zlabel="$y$")
        space.locator_params("y", nbins=3)
        space.locator_params("z", nbins=3)
        space.set_box_aspect((1.8, 1, 1), zoom=0.95)
        # Until they are drawn, an older matplotlib has the ticks far outside, and fails to lay out.
        space.draw(space.figure.canvas.get_renderer())


def border_errors(true: Scan, predicted: Scan) -> None:
    """Draw extra_border_errors. `true[m]` and `predicted[model, m]` are the borders of 1:m."""
    errors = {}
    with sheet("extra_border_errors", height=2.7) as page:
        ax = page.axes
        borders = np.ravel([true.get(m, _NO_TONGUE) for m in (1, 2, 3)])
        for i, name in enumerate(dict.fromkeys(name for name, _ in predicted)):
            found = np.ravel([predicted.get((name, m), _NO_TONGUE) for m in (1, 2, 3)])
            errors[name] = abs(found - borders)
            places = np.arange(6) + 0.1 * (i - 2)
            ax.plot(places, errors[name], _MARKS[i], markersize=5, label=name)
        ax.set_xticks(range(6), _BORDERS)
        ax.set(xlabel="border", ylabel=r"error in $\nu$", yscale="log", xlim=(-0.5, 5.5))
        ax.grid(axis="y", color="0.9")
        panels.legend_below(page.figure, ax, columns=5)
        page.keep(model=list(errors), border=_BORDERS, true=borders, error=list(errors.values()))
    rows = [
        [name, *("none" if np.isnan(value) else f"{value:.1e}" for value in values)]
        for name, values in errors.items()
    ]
    table(["model", *_BORDERS], rows)


def _open_tongue(ax: Axes, eps: Array, left: Array, right: Array, label: str) -> None:
    """Shade a tongue that goes on beyond the largest `eps`, so it must not look closed there."""
    grey = float(panels.FULL_AREA["facecolor"])
    ax.fill_betweenx(eps, left, right, color=str(grey), linewidth=0, label=label)
    heights = eps[-1] * np.linspace(1 - _FADING_SHARE, 1, _FADING_STRIPS, endpoint=False)
    for height, shade in zip(heights, np.linspace(grey, 1, _FADING_STRIPS), strict=True):
        above = np.append(height, eps[eps > height])
        sides = np.interp(above, eps, left), np.interp(above, eps, right)
        ax.fill_betweenx(above, *sides, color=str(shade), linewidth=0.3)
    ax.plot(np.c_[left, right], eps, color=panels.FULL, linewidth=0.4)


def tongue_map(omega: float, tongues: dict[str, Scan], nu: Array, limit: Array, top: float) -> None:
    """Draw extra_tongues, from the borders `tongues[model][m, eps]`.

    Above `limit`, the origin is outside the torus.
    """
    outlines = {}
    for name, scan in tongues.items():
        with optional():
            for m in dict.fromkeys(m for m, _ in [*scan, *scan.refused]):
                rows = [(eps, *borders) for (own, eps), borders in scan.items() if own == m]
                outlines[name, m] = np.array([(0, omega / m, omega / m), *rows]).T
    hatching = {"facecolor": "none", "edgecolor": "C3", "hatch": "////", "linewidth": 0.6}
    hatching["zorder"] = 1.5  # above the tongues, and below the lines
    with sheet("extra_tongues", 1, 2, height=3.2, width_ratios=(1.5, 1), sharey=True) as page:
        for ax in page.axes:
            ax.fill_between(nu, limit, 3 * top, label="origin outside the torus", **hatching)
            for (name, m), (eps, left, right) in outlines.items():
                if name == "full system":
                    _open_tongue(ax, eps, left, right, label=name)
                    ax.annotate(f"1:{m}", (omega / m, 0), (7, 3), textcoords="offset points")
                else:
                    style = f"{panels.FIRST_ORDER}--" if name == "first order" else panels.SERIES
                    ax.plot(np.c_[left, right], eps, style, linewidth=0.8, label=name)
        whole, detail = page.axes
        whole.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", xlim=nu[[0, -1]], ylim=(0, top))
        detail.set(xlabel=r"$\nu$", xlim=(0.23 * omega, 0.54 * omega), title="the narrow tongues")
        panels.legend_below(page.figure, whole, detail, columns=4)
        page.keep(nu=nu, eps_limit=limit)
        for (name, m), outline in outlines.items():
            page.numbers[f"{name.replace(' ', '_')}_1_{m}"] = outline
