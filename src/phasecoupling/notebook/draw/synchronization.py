"""The figures and the table of notebook 05."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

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
# The panel of the step 1:m shows the frequencies at which the true rotation number is this near m.
_ZOOM_HEIGHTS = {3: 0.25, 2: 0.07}


def staircase(nu: Array, ratios: dict[str, Array], eps: float, zoom: Array) -> None:
    """Draw Fig. 7: the rotation number Omega / nu of each model against nu.

    Two more panels enlarge the steps 1:3 and 1:2. If the full system does not come near one of
    them, its panel shows the frequencies `zoom` instead.
    """
    with sheet("fig7_staircase", 1, 3, height=2.9, width_ratios=(1.5, 1, 1)) as page:
        whole, *details = page.axes
        page.keep(nu=nu)
        whole.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps:g}$")
        for name, ratio in ratios.items():
            whole.plot(nu, ratio, _STYLES[name], label=name)
            page.numbers[name.replace(" ", "_")] = ratio
        whole.legend()

        true = ratios["full system"]
        for m in 1, 2, 3:
            step = nu[np.abs(true - m) < _STEP_TOLERANCE]
            if step.size:
                whole.annotate(f"1:{m}", (np.median(step), m), (6, 4), textcoords="offset points")
        for ax, (m, height) in zip(details, _ZOOM_HEIGHTS.items(), strict=True):
            is_near = np.abs(true - m) < height
            comes_near = np.count_nonzero(is_near) > 1
            shown = is_near if comes_near else np.isin(nu, zoom)
            for name, ratio in ratios.items():
                ax.plot(nu[shown], ratio[shown], _STYLES[name])
            ax.set(xlabel=r"$\nu$", title=f"near 1:{m}" if comes_near else "low frequencies")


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


def daido_prediction(
    nu: Array,
    ratio: Array,
    true: Scan,
    predicted: Scan,
    eps: float,
    first_order: tuple[float, float] | None = None,
) -> None:
    """Draw Fig. 8: the 1:1 step of the full system, and the Kuramoto-Daido predictions of it.

    `true[m]` and `predicted[way, m]` hold the borders of the step 1:m, and `first_order` those of
    the 1:1 step in the averaged first order.
    """
    with sheet("fig8_daido_prediction", width=panels.COLUMN, height=3.1) as page:
        ax = page.axes
        ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps:g}$")
        ax.plot(nu, ratio, color=panels.FULL, label="full system")
        page.keep(nu=nu, ratio=ratio, true_borders=[])
        with optional():
            page.keep(true_borders=true[1])
        for way, (color, dashes) in _DAIDO_STYLES.items():
            with optional():
                page.numbers[way.replace(" ", "_")] = predicted[way, 1]
                _arrows(ax, predicted[way, 1], 1, color=color, linestyle=dashes, label=way)
        if first_order is not None:
            page.keep(first_order=first_order)
            # From below, because its left border coincides with that of the diagonal modes.
            label = "averaged first order"
            _arrows(ax, first_order, -1, color=panels.FIRST_ORDER, linestyle="-.", label=label)
        panels.legend_below(page.figure, ax, columns=2)


def _arrows(ax: Axes, borders: tuple[float, float], side: int, **style: Any) -> None:
    """Arrows that point at the 1:1 step, from above if `side` is 1, and from below if it is -1."""
    tip, tail = 1 + 0.035 * side, 1 + 0.24 * side
    ax.vlines(borders, tip, tail, **style)
    ax.plot(borders, [tip, tip], "v" if side > 0 else "^", color=style["color"])
