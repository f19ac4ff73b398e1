"""The figures of notebook 09."""

import numpy as np

from ...coupling import CouplingFunction
from .. import panels
from ..refusals import Scan
from ..sheet import sheet


def _error_beside_truth(
    name: str, nonlinear: CouplingFunction, *others: tuple[str, str, CouplingFunction]
) -> None:
    with sheet(name, 1, 3, height=2.15) as page:
        page.keep(true_q_nlin=panels.field(page.axes[0], nonlinear, r"true $Q_{\rm nlin}$"))
        for ax, (key, title, q) in zip(page.axes[1:], others, strict=True):
            page.numbers[key] = panels.field(ax, q, title)


def passive(
    nonlinear: CouplingFunction, apparent: CouplingFunction, shift: CouplingFunction
) -> None:
    _error_beside_truth(
        "extra_signal_passive",
        nonlinear,
        ("apparent_q_nlin", "Hilbert phase", apparent),
        ("shift", r"$\Delta$", shift),
    )


def active(nonlinear: CouplingFunction, corrected: CouplingFunction, errors: Scan) -> None:
    """`errors[noise, trials]` is relative to the norm of the true nonlinear part."""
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
