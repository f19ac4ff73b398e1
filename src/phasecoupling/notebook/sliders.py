"""Sliders that redraw a coupling function and its spectrum."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

import ipywidgets

from ..core.errors import PhaseReductionError
from ..core.functions.coupling import CouplingFunction
from ..core.functions.torus import Torus
from . import panels
from .tables import show


def explore(compute: Callable[..., Torus], **ranges: tuple[float, float, float]) -> dict[str, Any]:
    """Show a coupling function that is computed anew whenever a slider moves.

    The three panels hold Q, its nonlinear part, and the spectrum of Q. If `compute` raises a
    `PhaseReductionError` or a `ValueError`, they are left blank and the message appears below
    them. Where no kernel is running, a reader sees the picture for the initial values.

    Parameters
    ----------
    compute : callable
        It takes one keyword argument for each slider, and returns a `Torus`.
    **ranges : tuple of three floats
        For each slider, ``name=(lowest, initial, highest)``. The range is widened if need be to
        include the initial value. A slider moves in steps of 0.01.

    Returns
    -------
    dict
        The ``ipywidgets.FloatSlider`` of each name. Setting its ``value`` redraws the figure.
    """
    figure, (left, middle, right) = panels.panels(1, 3, width=8.4, height=2.5)
    figure.set_layout_engine("constrained", w_pad=0.15)  # room for longer tick labels
    blank = CouplingFunction([[0.0]])
    panels.field(left, blank, "$Q$")
    panels.field(middle, blank, r"$Q_{\rm nlin}$")
    panels.spectrum(right, blank, "$|F_{(k,l)}|$ of $Q$")
    sliders = {name: _slider(name, *values) for name, values in ranges.items()}
    picture = ipywidgets.Image(format="png")
    message = ipywidgets.HTML()

    def redraw(_change: object = None) -> None:
        values = {name: slider.value for name, slider in sliders.items()}
        try:
            torus = compute(**values)
            full = torus.full
            nonlinear = torus.nonlinear
            message.value = ""
        except (PhaseReductionError, ValueError) as error:
            full = nonlinear = blank
            message.value = html.escape(str(error))
        panels.fill_field(left.images[0], full)
        panels.fill_field(middle.images[0], nonlinear)
        panels.fill_spectrum(right.images[0], full)
        panels.freeze_layout(figure)
        picture.value = panels.png(figure, dpi=100)

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()
    box = ipywidgets.VBox([ipywidgets.HBox(list(sliders.values())), picture, message])
    # One output holds both the live widget and a still picture. A viewer shows the best it can.
    still = {"text/plain": f"Sliders for {', '.join(sliders)}", "image/png": panels.png(figure)}
    widget = {"model_id": box.model_id, "version_major": 2, "version_minor": 0}
    show({"application/vnd.jupyter.widget-view+json": widget, **still})
    return sliders


def _slider(name: str, lowest: float, initial: float, highest: float) -> Any:
    return ipywidgets.FloatSlider(
        initial, min=min(lowest, initial), max=max(highest, initial), step=0.01, description=name
    )
