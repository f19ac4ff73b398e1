"""The figures of notebook 02 that show how the paper's estimate fails."""

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array, ComplexArray
from ...core.functions.coupling import CouplingFunction
from ...core.nb02_reconstruction.simulation import Run
from .. import panels
from ..refusals import Scan
from ..sheet import sheet
from ..steps import optional
from .reconstruction import PAPERS_SIGMA

_ORBIT_SAMPLES = 3000  # the last ones of a run, which are drawn
_VIEW = 1.4  # the half-width of the plane of states, for a cycle of radius 1
# The isochron that is drawn passes this angle from the middle of the section. Near the middle lies
# phi = 0, where the PRC vanishes, so that both states have the same speed.
_ISOCHRON_OFFSET = -0.5


def locked(
    true: CouplingFunction, estimate: CouplingFunction, run: Run, sigmas: Scan, errors: Scan
) -> None:
    """Draw extra_locked_estimate: the true Q_nlin beside its estimate from the locked `run`.

    `sigmas[eps]` and `errors[eps]` hold the misfit and the true relative error of such estimates.
    """
    with sheet("extra_locked_estimate", 1, 3, height=2.45) as page:
        left, middle, right = page.axes
        with optional():
            strength = rf"$\varepsilon={run.eps:g}$"
            page.keep(true=panels.field(left, true, rf"true $Q_{{\rm nlin}}$, {strength}"))
            page.keep(estimate=panels.field(middle, estimate, "its estimate"))
            middle.images[0].set_clim(left.images[0].get_clim())
            orbit = run.phi[-_ORBIT_SAMPLES:], run.psi[-_ORBIT_SAMPLES:]
            for ax in left, middle:
                ax.plot(*orbit, "k.", markersize=1, markeredgewidth=0, rasterized=True)
            left.plot([], [], "k", linewidth=0.8, label="samples")

        right.semilogy(list(errors), list(errors.values()), "C1s-", label="true error")
        right.semilogy(list(sigmas), list(sigmas.values()), "C0o-", label=r"$\sigma$")
        right.axhline(PAPERS_SIGMA, color="0.5", linestyle=":", label="the paper's bound")
        right.set(xlabel=r"$\varepsilon$", ylabel="relative error", box_aspect=1)
        page.keep(eps=list(sigmas), sigma=list(sigmas.values()))
        page.keep(error_eps=list(errors), error=list(errors.values()))
        panels.legend_below(page.figure, left, right, columns=4)


def crossing_twice(
    path: ComplexArray, sections: dict[float, ComplexArray], speeds: dict[float, Array]
) -> None:
    """Draw extra_isochron_twice: a torus that has moved off the origin.

    `path` is a piece of trajectory under the strongest force, and `sections[eps]` a cross-section
    of the torus, both as complex states. `speeds[eps]` holds phi' on that section. The isochrons
    are drawn as rays, so alpha must be 0.
    """
    with sheet("extra_isochron_twice", 1, 3, height=2.65) as page:
        plane, cut, speed = page.axes
        strongest = max(sections)
        plane.plot(path.real, path.imag, color="C0", linewidth=0.7)
        steps = np.angle(path[1:] / path[:-1])
        backwards = np.where(steps < 0, path[1:], complex(np.nan, np.nan))
        plane.plot(backwards.real, backwards.imag, "C1", linewidth=2, label="phase runs backwards")
        _plane_with_isochron(plane, np.angle(path[steps.argmin()]), "a trajectory")
        page.keep(path=[path.real, path.imag])

        for eps, states in sections.items():
            color = "C0" if eps == strongest else "0.6"
            cut.plot(states.real, states.imag, ".", color=color, markersize=1.5)
            cut.plot([], [], color=color, label=rf"$\varepsilon={eps:g}$")
            speed.plot(np.angle(states), speeds[eps], ".", color=color, markersize=1.5)
        phase = np.angle(sections[strongest].mean()) + _ISOCHRON_OFFSET
        _plane_with_isochron(cut, phase, "a cross-section")
        speed.axvline(phase, color="k", linewidth=0.7)
        speed.set_xticks([-np.pi, 0, np.pi], [r"$-\pi$", "$0$", r"$\pi$"])
        speed.set(xlabel=r"$\varphi$", ylabel=r"$\dot\varphi$", title="on that section")
        speed.set(xlim=(-np.pi, np.pi), box_aspect=1)
        page.keep(eps=list(sections), sections=[[A.real, A.imag] for A in sections.values()])
        page.keep(phi_dot=list(speeds.values()))
        panels.legend_below(page.figure, cut, plane, columns=4)


def _plane_with_isochron(ax: Axes, phase: float, title: str) -> None:
    """The plane of states, with the origin and the isochron of this phase."""
    end = 2 * _VIEW * np.exp(1j * phase)
    ax.plot([0, end.real], [0, end.imag], "k", linewidth=0.7, label="an isochron")
    ax.plot(0, 0, "ko", markersize=2.5)
    limits = -_VIEW, _VIEW
    ax.set(xlabel="$x$", ylabel="$y$", xlim=limits, ylim=limits, aspect="equal", title=title)
