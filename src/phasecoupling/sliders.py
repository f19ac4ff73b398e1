"""Sliders that redraw a coupling function and its spectrum."""

from collections.abc import Callable
from typing import Any

import ipywidgets
from IPython.display import display

from . import plotting
from .coupling import CouplingFunction
from .errors import PhaseReductionError


def explore(
    compute: Callable[..., CouplingFunction], title: str, **ranges: tuple[float, float, float]
) -> dict[str, Any]:
    """Show `compute(**values)` with a slider for each name = (lowest, first, highest).

    Where no kernel is running, a reader sees the picture for the first values. Returns the sliders.
    """
    figure, (left, right) = plotting.panels(1, 2, height=2.9)
    blank = CouplingFunction([[1.0]])
    plotting.field(left, blank, title)
    plotting.spectrum(right, blank, "$|F_{(k,l)}|$")
    figure.set_layout_engine("none")  # laying out anew would cost more than the computation
    figure.subplots_adjust(left=0.05, right=0.92, bottom=0.15, top=0.9, wspace=0.35)
    sliders = {
        name: ipywidgets.FloatSlider(
            first, min=min(low, first), max=max(high, first), step=0.01, description=name
        )
        for name, (low, first, high) in ranges.items()
    }
    picture, message = ipywidgets.Image(format="png"), ipywidgets.HTML()

    def redraw(_change: object = None) -> None:
        try:
            q, message.value = compute(**{name: s.value for name, s in sliders.items()}), ""
        except (PhaseReductionError, ValueError) as error:
            q, message.value = 0 * blank, str(error).replace("<", "&lt;")
        plotting.fill_field(left.images[0], q)
        plotting.fill_spectrum(right.images[0], q)
        picture.value = plotting.png(figure, dpi=100)

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()
    box = ipywidgets.VBox([ipywidgets.HBox(list(sliders.values())), picture, message])
    still = {"text/plain": f"Sliders for {', '.join(sliders)}", "image/png": plotting.png(figure)}
    display({**box._repr_mimebundle_(), **still}, raw=True)  # type: ignore[no-untyped-call]
    return sliders
