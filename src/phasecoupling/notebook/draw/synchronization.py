"""The figures and the table of notebook 05."""

import numpy as np

from ...checks import Array
from .. import panels
from ..refusals import Scan
from ..sheet import optional, sheet
from ..tables import listed, table

_STYLES = {"full system": "k-", "fitted series": "C0--", "first order": "C1-."}
_WAYS = {"diagonal modes": ("C1", "-"), "direct fit": ("C0", "--")}
_ON_A_STEP = 1e-3


def staircase(nu: Array, ratios: dict[str, Array], eps: float, zoom: Array) -> None:
    """`zoom` holds the frequencies that the second panel shows."""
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
            step = nu[np.abs(ratios["full system"] - m) < _ON_A_STEP]
            if step.size:
                ax.annotate(f"1:{m}", (np.median(step), m), (3, 7), textcoords="offset points")


def interval(borders: tuple[float, ...]) -> str:
    return listed(borders, ".3f", " to ")


def step_table(steps: Scan) -> None:
    """`steps[model, m]` holds the borders of the step 1:m."""
    models = dict.fromkeys(model for model, _ in steps)
    rows = [[name, *(interval(steps.get((name, m), ())) for m in (1, 2, 3))] for name in models]
    table(["model", "1:1", "1:2", "1:3"], rows)


def daido_prediction(nu: Array, ratio: Array, true: Scan, predicted: Scan, eps: float) -> None:
    """`true[m]` and `predicted[way, m]` hold the borders of the step 1:m."""
    with sheet("fig8_daido_prediction", width=panels.COLUMN, height=2.8) as page:
        ax = page.axes
        ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps:g}$")
        ax.plot(nu, ratio, color="k", label="full system")
        page.keep(nu=nu, ratio=ratio, true_borders=[])
        with optional():
            page.keep(true_borders=true[1])
        for way, (color, dashes) in _WAYS.items():
            with optional():
                page.numbers[way.replace(" ", "_")] = borders = predicted[way, 1]
                ax.vlines(borders, 1.04, 1.24, color=color, linestyle=dashes, label=way)
                ax.plot(borders, [1.035, 1.035], "v", color=color)
        ax.legend(loc="upper right")
