"""The figures of notebook 01."""

import numpy as np

from ...core.checks import Array
from ...core.nb01_model.stuart_landau import StuartLandau
from ...core.nb02_reconstruction.simulation import Run
from .. import panels
from ..sheet import sheet
from ..steps import optional

_RING = 3.2  # the radius, in units of R0, of the circle round which psi is drawn


def phase_and_response(
    osc: StuartLandau, isochrons: Array, kicked_at: Array, measured: Array
) -> None:
    """Draw extra_phase: the cycle with its isochrons, the PRC with its average, and Q_1."""
    phi = panels.PHASES
    prc = osc.prc(phi)[0]
    h = osc.first_order.daido(1, 1)(phi)
    with sheet("extra_phase", 1, 3, height=2.45) as page:
        plane, response, coupling = page.axes
        plane.plot(isochrons.real, isochrons.imag, color="C5", linewidth=0.7)
        plane.plot(*osc.cycle(phi), color="k")
        plane.set(xlabel="$x$", ylabel="$y$", aspect="equal", title="cycle and isochrons")

        response.plot(phi, prc, label="$Z$")
        response.plot(kicked_at, measured, "o", color="C0", fillstyle="none", label="kicks")
        response.plot(phi, h, "--", color="C1", label="$h$")
        panels.phase_axis(response.xaxis, r"$\varphi$, or $\varphi-\psi$ for $h$")
        response.set(ylabel="phase response", box_aspect=1, title="PRC and average")
        response.legend(handlelength=1.4)

        page.keep(q1=panels.field(coupling, osc.first_order, "$Q_1$"))
        page.keep(phi=phi, prc=prc, h=h, isochrons=[isochrons.real, isochrons.imag])


def forced_motion(
    t: Array, states: Array, run: Run, first_order: Array, errors: dict[float, float]
) -> None:
    """Draw extra_forced_motion: the torus, phi' in time, and the error of first order."""
    with sheet("extra_forced_motion", 1, 3, height=2.45, width_ratios=(1.2, 1.1, 0.9)) as page:
        torus, speed, growth = page.axes
        x, y = states / np.hypot(*states[:, 0])
        psi = run.nu * t
        path = np.array([(_RING + x) * np.cos(psi), (_RING + x) * np.sin(psi), y])
        # The number of samples in the longer of the two periods. The factor keeps rounding from
        # deciding about a sample that falls exactly on its end.
        longer_period = 2 * np.pi / min(run.nu, run.oscillator.omega)
        turn = np.searchsorted(t, longer_period * (1 - 1e-9))
        torus = panels.in_three_dimensions(torus, "the trajectory on its torus")
        torus.plot(*path[:, turn:], color="C5", linewidth=0.25, rasterized=True)
        torus.plot(*path[:, -turn - 1 :], color="k", linewidth=1)
        torus.view_init(elev=50)
        torus.set_box_aspect((1, 1, 0.27), zoom=1.35)
        torus.set_axis_off()
        page.keep(t=t, x=states[0], y=states[1])

        speed.plot(run.t - run.t[0], run.phi_dot, color=panels.FULL, label="true")
        speed.plot(run.t - run.t[0], first_order, f"{panels.FIRST_ORDER}--", label="first order")
        speed.set(xlabel="$t$", ylabel=r"$\dot\varphi$", title=rf"$\varepsilon={run.eps:g}$")
        speed.margins(y=0.22)
        speed.legend(ncols=2, loc="upper center", handlelength=1.4, columnspacing=1)
        page.keep(phi_dot=run.phi_dot, phi_dot_first_order=first_order)

        with optional():
            growth.loglog(list(errors), list(errors.values()), "o-")
            panels.plain_log_ticks(growth.xaxis)
            growth.axhline(0.1, color="0.5", linestyle=":")
            growth.set(xlabel=r"$\varepsilon$", ylabel=r"error of first order / std $\dot\varphi$")
            page.keep(eps=list(errors), error=list(errors.values()))
