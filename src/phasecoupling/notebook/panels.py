"""The panels that the notebooks share. They avoid pyplot, so no backend is involved."""

import io
import string
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import LogLocator, NullFormatter

from ..core.checks import Array
from ..core.functions import pictures
from ..core.functions.coupling import CouplingFunction

PAGE = 7.0  # the width of a figure across a journal's page, in inches
COLUMN = 3.5  # and of one in a single column
GRID = 128  # points along each phase in the picture of a coupling function, and in its .npz
PHASES = np.linspace(0, 2 * np.pi, 201)  # at which curves are drawn
# Each model has one colour in all figures. An area of the full system is a tint of its black.
FULL = "k"
FIRST_ORDER = "C1"
SERIES = "C0"
FULL_AREA: dict[str, Any] = {"facecolor": "0.8", "edgecolor": FULL, "linewidth": 0.4}
_LABEL_DISTANCE = 11  # from a label to what it names, in points

phase_axis = pictures.phase_axis


def panels(
    rows: int = 1, columns: int = 1, *, width: float = PAGE, height: float = 2.6, **options: Any
) -> tuple[Figure, Any]:
    """A figure in the project's style with lettered axes; `height` is that of one row."""
    matplotlib.rcdefaults()
    matplotlib.style.use(Path(__file__).with_name("paper.mplstyle"))
    figure = Figure(figsize=(width, rows * height), layout="constrained")
    FigureCanvasAgg(figure)  # a lasting canvas remembers its typeset labels between drawings
    axes = figure.subplots(rows, columns, **options)
    if rows * columns > 1:
        for letter, ax in zip(string.ascii_lowercase, figure.axes, strict=False):
            ax.set_title(f"({letter})", loc="left", fontweight="bold")
    return figure, axes


def field(ax: Axes, q: CouplingFunction, title: str) -> Array:
    """Draw q over (phi, psi), white at zero. Returns the values [phi, psi] that were drawn."""
    values = q.on_grid(GRID)
    pictures.field(ax, values)
    ax.set_title(title)
    return values


def fill_field(image: AxesImage, q: CouplingFunction) -> Array:
    """Put another q into an image that `field` has made. Returns the new values."""
    values = q.on_grid(GRID)
    pictures.fill_field(image, values)
    return values


def spectrum(ax: Axes, q: CouplingFunction, title: str, max_k: int = 8, max_l: int = 8) -> Array:
    """Draw |F(k, l)| on a logarithmic scale. Returns it, indexed [max_k + k, max_l + l]."""
    amplitudes = np.abs(q.modes(max_k, max_l))
    pictures.spectrum(ax, amplitudes)
    ax.set_title(title)
    return amplitudes


def fill_spectrum(image: AxesImage, q: CouplingFunction) -> Array:
    """Put another q into an image that `spectrum` has made. Returns the new amplitudes."""
    _, right, _, upper = image.get_extent()  # half a cell beyond the highest modes
    amplitudes = np.abs(q.modes(int(right), int(upper)))
    pictures.fill_spectrum(image, amplitudes)
    return amplitudes


def mark_refused(ax: Axes, positions: Iterable[float]) -> None:
    """A grey vertical line wherever a sweep has no result. A symbol would read as a value."""
    for index, x in enumerate(positions):
        label = "locked or refused" if index == 0 else None
        ax.axvline(x, color="0.8", linewidth=1.5, zorder=0, label=label)


def mark_empty(figure: Figure) -> None:
    """Write "no result" into each panel that holds no data, because its case was skipped."""
    for ax in figure.axes:
        if ax.name != "3d" and not np.isfinite(ax.dataLim.intervaly).all():
            ax.set(xscale="linear", yscale="linear")  # a logarithmic axis needs data
            text = "no result:\nlocked or refused"
            ax.text(0.5, 0.5, text, ha="center", va="center", color="0.4", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])


def samples(ax: Axes, x: Array, y: Array) -> None:
    """A dense cloud of points, kept as pixels in a PDF."""
    ax.plot(x, y, ".", color="C5", markersize=1.2, markeredgewidth=0, rasterized=True)
    ax.plot([], [], ".", color="C5", label="samples")  # a larger dot for the legend


def arrow(ax: Axes, start: complex, step: complex, color: str, label: str = "") -> None:
    """A vector in the complex plane, with its label beyond the tip."""
    tip = start + step
    style = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9}
    ax.annotate("", (tip.real, tip.imag), (start.real, start.imag), arrowprops=style)
    if label:
        label_beside(ax, tip, step, label, color)


def label_beside(ax: Axes, point: complex, direction: complex, text: str, color: str) -> None:
    """A label next to a point of the complex plane, on the side to which `direction` points."""
    shift = _LABEL_DISTANCE * np.exp(1j * np.angle(direction))
    place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
    place["bbox"] = {"facecolor": "w", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    ax.annotate(text, (point.real, point.imag), (shift.real, shift.imag), color=color, **place)


def in_three_dimensions(ax: Axes, title: str) -> Any:
    """A three-dimensional panel in the place of `ax`."""
    space = ax.figure.add_subplot(ax.get_subplotspec(), projection="3d")
    Axes.set_title(space, ax.get_title("left"), loc="left", fontweight="bold")
    Axes.set_title(space, title)  # the method of 3D axes would move it down
    ax.remove()
    return space


def plain_log_ticks(axis: Any, digits: tuple[int, ...] = (1, 2, 5)) -> None:
    """0.5, 1, 2 instead of powers of ten, for an axis that spans about a decade."""
    axis.set_major_locator(LogLocator(subs=digits))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, **options: Any) -> None:
    """A legend, unless everything that it would name was skipped."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**options)


def legend_above(ax: Axes, title: str) -> None:
    """A compact legend above the top right corner of the panel."""
    compact = {"handlelength": 1.0, "columnspacing": 0.8, "handletextpad": 0.4, "borderaxespad": 0}
    legend(ax, title=title, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), **compact)


def legend_below(figure: Figure, *axes: Axes, columns: int) -> None:
    """One legend below all panels, clear of their data, with each label once."""
    handles = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)


def freeze_layout(figure: Figure) -> None:
    """Lay the figure out once. With any layout engine, even "none", each save would draw twice."""
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)


def png(figure: Figure, dpi: int = 125) -> bytes:
    """The figure as a PNG for the screen, without matplotlib's version in it."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
