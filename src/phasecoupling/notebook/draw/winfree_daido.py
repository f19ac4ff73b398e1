"""The figures of notebook 04."""

from ...core.checks import Array
from ...core.functions.coupling import CouplingFunction
from ...core.functions.daido import DaidoFunction
from ...core.nb01_model.base import Model
from .. import panels
from ..panels import PHASES
from ..sheet import sheet
from ..steps import optional


def winfree_test(osc: Model, clouds: dict[float, Array]) -> None:
    """Draw Fig. 5: the effective PRC at each frequency, beside the PRC of first order."""
    prc = osc.prc(PHASES)[0]
    with sheet("fig5_winfree_test", 1, len(clouds), height=2.5, sharey=True, squeeze=False) as page:
        for ax, (nu, cloud) in zip(page.axes[0], clouds.items(), strict=True):
            panels.samples(ax, *cloud)
            ax.plot(PHASES, prc, color=panels.FIRST_ORDER, label="first-order PRC")
            panels.phase_axis(ax.xaxis, r"$\varphi$")
            ax.set_title(rf"$\nu={nu:g}$")
        page.axes[0, 0].set_ylabel(r"$Z_{\rm eff}$")
        panels.legend_below(page.figure, page.axes[0, 0], columns=2)
        page.keep(nu=list(clouds), phi=PHASES, prc=prc, samples=list(clouds.values()))


def daido_functions(
    built_at: dict[int, float],
    clouds: dict[int, Array],
    diagonal: dict[int, DaidoFunction],
    direct: dict[int, DaidoFunction],
    first_order: CouplingFunction,
) -> None:
    """Draw Fig. 6: the Kuramoto-Daido coupling functions, with the samples that they average.

    One column for each resonance 1:m. The first four arguments are indexed by m.
    """
    with sheet("fig6_daido_functions", 2, 2, height=2.3) as page:
        page.keep(x=PHASES)
        for (m, nu), (top, bottom) in zip(built_at.items(), page.axes.T, strict=True):
            panels.samples(top, *clouds[m])
            page.numbers[f"samples_1{m}"] = clouds[m]
            for name, functions, label, style in (
                ("diagonal", diagonal, "diagonal modes", "C2-"),
                ("direct", direct, "direct fit", "C0--"),
            ):
                with optional():
                    h = functions[m](PHASES)
                    page.numbers[f"{name}_1{m}"] = h
                    top.plot(PHASES, h, style, label=label)
                    bottom.plot(PHASES, h, style, label=label)
            h = first_order.daido(1, m)(PHASES)
            page.numbers[f"first_order_1{m}"] = h
            bottom.plot(PHASES, h, ":", color=panels.FIRST_ORDER, label="first order")
            for ax in top, bottom:
                panels.phase_axis(ax.xaxis, rf"$\varphi-{m if m > 1 else ''}\psi$")
            top.set(ylabel=r"$\dot\varphi-\omega$", title=rf"$\nu={nu:g}$")
            bottom.set(ylabel=f"$h_{{1,{m}}}$", title="the averages alone")
        panels.legend_below(page.figure, *page.figure.axes, columns=4)
