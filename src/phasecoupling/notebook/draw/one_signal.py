"""The figures of notebook 09."""

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array, ComplexArray
from ...core.functions.coupling import CouplingFunction
from .. import panels
from ..refusals import Scan
from ..sheet import sheet

_LOOP_SAMPLES = 2000  # of the analytic signal that are drawn


def recording(
    dt: float, x: Array, psi: Array, forced: NDArray[np.bool_], loop: ComplexArray
) -> None:
    """Draw extra_signal_recording: the signal with the force, and its analytic signal."""
    off = int(np.argmin(forced))  # the first sample without force
    free_length = int(np.argmax(forced[off:]))
    shown = np.arange(off - free_length, min(len(x), off + 4 * free_length))
    t = dt * (shown - off)
    force = np.cos(psi[shown]) * forced[shown]
    turns = loop[off // 2 : off // 2 + _LOOP_SAMPLES]
    with sheet("extra_signal_recording", 1, 2, height=2.4, width_ratios=(2.6, 1)) as page:
        trace, plane = page.axes
        trace.plot(t, x[shown], "k", linewidth=0.9, label="signal $x$")
        trace.plot(t, force * x.std(), "C1", linewidth=0.9, label="force (not to scale)")
        trace.set(xlabel="time since the first switch-off", ylabel="$x$", xlim=t[[0, -1]])
        panels.legend_above(trace, "")
        plane.plot(turns.real, turns.imag, "k", linewidth=0.5)
        plane.plot(0, 0, "+", color="C1")
        plane.set(xlabel="$x$", ylabel="its Hilbert transform", box_aspect=1)
        page.keep(t=t, x=x[shown], force=force, loop=[turns.real, turns.imag])


def trial(
    dt: float,
    x: Array,
    off: int,
    on: int,
    size: float,
    omega: float,
    phi: float,
    changes: dict[str, Array],
) -> None:
    """Draw extra_signal_trial: one switch-off of the force, and how each phase reacts to it.

    The force is off from sample `off` to `on`. The `changes` of each phase end at `off`.
    """
    shown = np.arange(off - (on - off) // 3, on)
    s = dt * (shown - off)
    cosine = size * np.cos(omega * s + phi)
    with sheet("extra_signal_trial", 1, 2, height=2.5, width_ratios=(1.6, 1)) as page:
        trace, change = page.axes
        trace.axvspan(s[0], 0, color="C1", alpha=0.15, linewidth=0, label="force on")
        trace.plot(s, x[shown], "k", label="signal")
        trace.plot(s, cosine, "C0--", label=r"$\cos(\omega s+\varphi)$")
        trace.plot(0, size * np.cos(phi), "o", color="C0")
        trace.set(xlabel="time $s$ since the switch", ylabel="$x$", xlim=s[[0, -1]])
        panels.legend_above(trace, "")
        page.keep(s=s, x=x[shown], cosine=cosine)
        for (name, values), style in zip(changes.items(), ("C3-", "C2--"), strict=True):
            turns = dt * omega / (2 * np.pi) * np.arange(1 - len(values), 1)
            change.plot(turns, values, style, label=name)
            page.keep(turns=turns, **{f"change_{name.lower()}": values})
        change.set(xlabel="turns since the switch", ylabel="change of the phase")
        panels.legend_above(change, "")


def _error_beside_truth(
    name: str, nonlinear: CouplingFunction, *others: tuple[str, str, CouplingFunction]
) -> None:
    """Draw the true Q_nlin and two more fields, each given as (array name, title, function)."""
    with sheet(name, 1, 3, height=2.15) as page:
        page.keep(true_q_nlin=panels.field(page.axes[0], nonlinear, r"true $Q_{\rm nlin}$"))
        for ax, (key, title, q) in zip(page.axes[1:], others, strict=True):
            page.numbers[key] = panels.field(ax, q, title)


def passive(
    nonlinear: CouplingFunction, apparent: CouplingFunction, shift: CouplingFunction
) -> None:
    """Draw extra_signal_passive: the true Q_nlin, that of the Hilbert phase, and the shift."""
    _error_beside_truth(
        "extra_signal_passive",
        nonlinear,
        ("apparent_q_nlin", "Hilbert phase", apparent),
        ("shift", r"$\Delta$", shift),
    )


def active(nonlinear: CouplingFunction, corrected: CouplingFunction, errors: Scan) -> None:
    """Draw extra_signal_active: the true and the corrected Q_nlin, and the error of the latter.

    `errors[noise, trials]` is relative to the norm of the true nonlinear part.
    """
    with sheet("extra_signal_active", 1, 3, height=2.35, width_ratios=(1, 1, 1.25)) as page:
        left, middle, right = page.axes
        page.keep(true_q_nlin=panels.field(left, nonlinear, r"true $Q_{\rm nlin}$"))
        page.keep(corrected_q_nlin=panels.field(middle, corrected, "corrected"))
        rows = np.array([(*case, error) for case, error in errors.items()])
        for noise, marker in zip(np.unique(rows[:, 0]), "osD^v<", strict=False):
            _, trials, error = rows[rows[:, 0] == noise].T
            right.loglog(trials, error, marker=marker, label=f"{100 * noise:g} %")
        right.axhline(0.05, color="0.5", linestyle=":")
        right.set(xlabel="trials", ylabel=r"relative error of $Q_{\rm nlin}$")
        panels.plain_log_ticks(right.xaxis)
        panels.legend_above(right, "noise")
        page.keep(noise=rows[:, 0], trials=rows[:, 1], error=rows[:, 2])
