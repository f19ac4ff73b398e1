"""The figures and the table of notebook 05."""

import numpy as np

from ...core.checks import Array
from .. import panels
from ..refusals import Scan
from ..sheet import sheet
from ..steps import optional
from ..tables import listed, table

_STYLES = {
    "full system": f"{panels.FULL}-",
    "fitted series": f"{panels.SERIES}--",
    "first order": f"{panels.FIRST_ORDER}-.",
}
_DAIDO_STYLES = {"diagonal modes": ("C2", "-"), "direct fit": ("C0", "--")}
# A rotation number this close to m counts as on the step 1:m. It only places the label.
_STEP_TOLERANCE = 1e-3


def staircase(nu: Array, ratios: dict[str, Array], eps: float, zoom: Array) -> None:
    """Draw Fig. 7: the rotation number Omega / nu of each model against nu.

    `zoom` holds the frequencies that the second panel shows.
    """
    with sheet("fig7_staircase", 1, 2, height=2.9) as page:
        whole, detail = page.axes
        page.keep(nu=nu)
        whole.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps:g}$")
        detail.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title="the narrow steps")
        shown = np.isin(nu, zoom)
        for name, ratio in ratios.items():
            whole.plot(nu, ratio, _STYLES[name], label=name)
            detail.plot(nu[shown], ratio[shown], _STYLES[name])
            page.numbers[name.replace(" ", "_")] = ratio
        whole.legend()
        for ax, m in (whole, 1), (detail, 2), (detail, 3):
            step = nu[np.abs(ratios["full system"] - m) < _STEP_TOLERANCE]
            if step.size:
                ax.annotate(f"1:{m}", (np.median(step), m), (3, 7), textcoords="offset points")


def sliding_gain(
    phi: Array, shown: dict[str, Array], across: dict[float, Array], borders: tuple[float, float]
) -> None:
    """Draw extra_gain: the stroboscopic map's displacement D, whose zeros are locked states.

    D is given at the phases `phi`, for a few named frequencies and for many `across` the step.
    """
    with sheet("extra_gain", 1, len(shown) + 1, height=2.1, sharey=True) as page:
        *frames, summary = page.axes
        for ax, (name, gain) in zip(frames, shown.items(), strict=True):
            ax.axhline(0, color="0.6", linewidth=0.7)
            ax.plot(phi, gain, color=panels.FIRST_ORDER)
            sign_changes = np.diff(np.sign(gain))  # -2 where D falls through zero
            for change, fill, label in (-2, "k", "stable"), (2, "w", "unstable"):
                zeros = phi[:-1][sign_changes == change]
                ax.plot(zeros, 0 * zeros, "ko", markerfacecolor=fill, markersize=4.5, label=label)
            panels.phase_axis(ax.xaxis, r"$\varphi$")
            ax.set_title(name, loc="right")
        frames[0].set_ylabel("$D$")

        nu = list(across)
        gains = np.array(list(across.values()))
        lowest, highest = gains.min(axis=1), gains.max(axis=1)
        summary.axhline(0, color="0.6", linewidth=0.7)
        summary.fill_between(nu, lowest, highest, color=panels.FIRST_ORDER, alpha=0.3, linewidth=0)
        summary.plot(borders, [0, 0], "k-|", linewidth=2, markersize=7, label="the 1:1 step")
        summary.set_xlabel(r"$\nu$")
        summary.set_title(r"$\min D$ to $\max D$", loc="right")
        panels.legend_below(page.figure, frames[0], summary, columns=3)
        page.keep(phi=phi, gain=list(shown.values()), nu=nu, lowest=lowest, highest=highest)


def interval(borders: tuple[float, ...]) -> str:
    """Write the borders of a step as "0.100 to 0.200", or "none"."""
    return listed(borders, ".3f", " to ")


def step_table(steps: Scan) -> None:
    """Show the table of the steps 1:1, 1:2 and 1:3 of each model.

    `steps[model, m]` holds the borders of the step 1:m.
    """
    models = dict.fromkeys(model for model, _ in steps)
    rows = [[name, *(interval(steps.get((name, m), ())) for m in (1, 2, 3))] for name in models]
    table(["model", "1:1", "1:2", "1:3"], rows)


def daido_prediction(nu: Array, ratio: Array, true: Scan, predicted: Scan, eps: float) -> None:
    """Draw Fig. 8: the 1:1 step of the full system, and the Kuramoto-Daido predictions of it.

    `true[m]` and `predicted[way, m]` hold the borders of the step 1:m.
    """
    with sheet("fig8_daido_prediction", width=panels.COLUMN, height=2.8) as page:
        ax = page.axes
        ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps:g}$")
        ax.plot(nu, ratio, color=panels.FULL, label="full system")
        page.keep(nu=nu, ratio=ratio, true_borders=[])
        with optional():
            page.keep(true_borders=true[1])
        for way, (color, dashes) in _DAIDO_STYLES.items():
            with optional():
                borders = predicted[way, 1]
                page.numbers[way.replace(" ", "_")] = borders
                ax.vlines(borders, 1.04, 1.24, color=color, linestyle=dashes, label=way)
                ax.plot(borders, [1.035, 1.035], "v", color=color)
        ax.legend(loc="upper right")
