"""The pictures that explain the Taylor terms in notebook 07. The plane is the complex one."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array, ComplexArray
from ...core.nb01_model.stuart_landau import StuartLandau
from .. import panels
from ..sheet import sheet

Term = Callable[[ComplexArray, complex], ComplexArray]

_WINDOW = 0.62  # half the side of a close-up
_LEVELS = np.arange(-6, 7) * 0.25  # of the phase, counted from that of the point


def _isochrons(ax: Axes, osc: StuartLandau, phases: Array) -> None:
    """The cycle, and the isochrons of these phases, which are logarithmic spirals."""
    log_radius = np.linspace(-2.5, 0.8, 100)[:, None]
    lines = osc.radius * np.exp(1j * phases + (1 + 1j * osc.alpha) * log_radius)
    first, *_ = ax.plot(lines.real, lines.imag, color="C5", linewidth=0.9)
    first.set_label("isochrons")
    ax.plot(*osc.cycle(panels.PHASES), color=panels.FULL, linewidth=1, label="cycle")
    ax.set(aspect="equal", xlabel="$x$", ylabel="$y$")


def _close_up(ax: Axes, osc: StuartLandau, c: complex) -> None:
    """The neighbourhood of the point c of the cycle."""
    _isochrons(ax, osc, np.angle(c) + _LEVELS)
    ax.plot(c.real, c.imag, "ko")
    panels.label_beside(ax, c, -c, "$c$", "k")
    ax.set(xlim=(c.real - _WINDOW, c.real + _WINDOW), ylim=(c.imag - _WINDOW, c.imag + _WINDOW))


def phase_near_cycle(osc: StuartLandau, c: complex, first: Term, second: Term) -> None:
    """Draw extra_phase_near_cycle: the isochrons, and two orders of the expansion of the phase.

    `first` and `second` are P_1 and P_2, as functions of the displacement and of c.
    """
    side = np.linspace(-_WINDOW, _WINDOW, 61)
    delta = side + 1j * side[:, None]
    sums = {"$P_1$": first(delta, c), "$P_1 + P_2$": first(delta, c) + second(delta, c)}
    with sheet("extra_phase_near_cycle", 1, 2, width=5.6, height=3.3) as page:
        for ax, (title, values) in zip(page.axes, sums.items(), strict=True):
            _close_up(ax, osc, c)
            style = {"colors": "C1", "linewidths": 0.9, "linestyles": "dashed"}
            ax.contour(c.real + side, c.imag + side, values.real, _LEVELS, **style)
            ax.plot([], [], "C1--", linewidth=0.9, label="levels of the expansion")
            ax.set_title(title)
        panels.arrow(page.axes[0], c, 0.3 * complex(*osc.prc(np.angle(c))), "C0", "$Z$")
        panels.legend_below(page.figure, *page.axes, columns=3)
        page.keep(side=side, phase=[values.real for values in sums.values()])


def displacement(
    osc: StuartLandau, c: complex, along: complex, moved: ComplexArray, section: ComplexArray
) -> None:
    """Draw extra_displacement: how the force splits, and the torus to first order in eps.

    `along` is c' Q_1 for the force G = 1. `moved` is c + eps Y_1, at equally spaced phases.
    """
    phases = np.linspace(0, 2 * np.pi, len(moved))
    with sheet("extra_displacement", 1, 2, width=5.6, height=3.3) as page:
        split, plane = page.axes
        _close_up(split, osc, c)
        scale = 0.3  # of the three arrows
        corners = c + scale * np.array([along, 1, 1 - along])
        split.plot(corners.real, corners.imag, ":", color="0.4", linewidth=0.8)
        panels.arrow(split, c, scale, "C2", "$G$")
        panels.arrow(split, c, scale * along, "C0", r"$c^\prime Q_1$")
        panels.arrow(split, c, scale * (1 - along), "C1", "the rest")
        split.set_title("the force splits")

        every = len(moved) // 12
        _isochrons(plane, osc, phases[:-1:every])
        plane.plot(section.real, section.imag, ":", color=panels.FULL, label="torus")
        plane.plot(moved.real, moved.imag, color="C1", linewidth=0.9, label=r"$c+\varepsilon Y_1$")
        cycle = osc.radius * np.exp(1j * phases)
        for start, end in zip(cycle[::every], moved[::every], strict=True):
            panels.arrow(plane, start, end - start, "C1")
        plane.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), title=r"the torus at $\psi=0$")
        panels.legend_below(page.figure, plane, columns=4)
        page.keep(moved=[moved.real, moved.imag], section=[section.real, section.imag])
