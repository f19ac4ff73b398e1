"""Pictures of a function of two phases, and of its Fourier spectrum, on any matplotlib axes.

No setting of matplotlib is changed. Making an image and filling it with data are separate steps,
so that a slider can refill an image that already exists.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..checks import Array, ComplexArray, Indices
from .fourier_series import bandwidth_above

# The range of a spectrum's colours.
_SPECTRUM_DECADES = 3
_VISIBLE_SHARE = 10.0**-_SPECTRUM_DECADES  # of the largest mode
# A picture has enough nodes in its shortest wave to look smooth, and no more than a screen shows.
_PLOT_NODES_PER_WAVE = 8
_MIN_PLOT_NODES = 128
_MAX_PLOT_NODES = 1024
# A picture of a spectrum spans at least this many harmonics, so that one mode does not fill it.
_MIN_SPECTRUM_HARMONICS = 6
# In inches: room for a square picture, and for its colour bar beside it.
_FIGURE_SIZE = 4.4, 3.5
# The most intervals between the ticks of k and l, so that the labels of a small panel stay apart.
_MAX_TICK_INTERVALS = 5
# Left, bottom, width and height, as shares of the axes: a thin bar just to their right.
_COLOUR_BAR_BOX = 1.04, 0, 0.05, 1
# Beyond these powers of ten the labels of a colour bar would be long, and get a common factor.
_PLAIN_LABEL_EXPONENTS = -3, 4


def new_axes() -> Axes:
    """Return the axes of a new figure."""
    from matplotlib import pyplot  # importing it here delays the choice of a backend

    _, ax = pyplot.subplots(figsize=_FIGURE_SIZE, layout="constrained")
    return ax


def grid_size(coefficients: ComplexArray) -> Indices:
    """Return the rows and columns that a picture of this Fourier series needs."""
    bandwidth = np.array(bandwidth_above(coefficients, _VISIBLE_SHARE))
    return np.clip(_PLOT_NODES_PER_WAVE * bandwidth, _MIN_PLOT_NODES, _MAX_PLOT_NODES)


def visible_band(coefficients: ComplexArray) -> tuple[int, int]:
    """Return the highest harmonics that a picture of their spectrum should span."""
    max_k, max_l = bandwidth_above(coefficients, _VISIBLE_SHARE)
    return max(max_k, _MIN_SPECTRUM_HARMONICS), max(max_l, _MIN_SPECTRUM_HARMONICS)


def phase_axis(axis: Any, label: str) -> None:
    """Let `ax.xaxis` or `ax.yaxis` run from 0 to 2 pi, with ticks at the multiples of pi / 2."""
    tick_labels = ["$0$", r"$\pi/2$", r"$\pi$", r"$3\pi/2$", r"$2\pi$"]
    axis.set_ticks(np.arange(len(tick_labels)) * np.pi / 2, tick_labels)
    axis.set_label_text(label)
    limits_keyword = f"{axis.axis_name}lim"  # xlim or ylim
    axis.axes.set(**{limits_keyword: (0, 2 * np.pi)})


def field(ax: Axes, values: Array) -> None:
    """Draw `values[phi, psi]`, given at equally spaced phases, in colours that are white at 0."""
    # Each pixel is centred on its node, so the image overhangs [0, 2 pi] by half a pixel.
    rows, columns = values.shape
    phi_margin = np.pi / rows
    psi_margin = np.pi / columns
    extent = [-phi_margin, 2 * np.pi + phi_margin, -psi_margin, 2 * np.pi + psi_margin]
    image = _new_image(ax, extent=extent, cmap="RdBu_r", interpolation="bilinear", aspect="equal")
    phase_axis(ax.xaxis, r"$\varphi$")
    phase_axis(ax.yaxis, r"$\psi$")
    fill_field(image, values)


def fill_field(image: AxesImage, values: Array) -> None:
    """Put `values[phi, psi]` into an image that `field` made, and scale its colours to them."""
    limit = np.abs(values).max() or 1.0  # the zero function needs a range too
    periodic = np.pad(values, (0, 1), "wrap")  # repeats the values of phase 0 at 2 pi
    image.set_data(periodic.T)
    image.set_clim(-limit, limit)


def spectrum(ax: Axes, amplitudes: Array) -> None:
    """Draw `amplitudes[K + k, L + l]` over (k, l), in colours on a logarithmic scale."""
    rows, columns = amplitudes.shape
    extent = -rows / 2, rows / 2, -columns / 2, columns / 2
    image = _new_image(ax, extent=extent, cmap="bone_r", norm=LogNorm(), interpolation="nearest")
    ax.set(xlabel="$k$", ylabel="$l$", aspect=rows / columns)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(_MAX_TICK_INTERVALS, integer=True, symmetric=True))
    fill_spectrum(image, amplitudes)


def fill_spectrum(image: AxesImage, amplitudes: Array) -> None:
    """Put `amplitudes` into an image that `spectrum` made, and scale its colours to them."""
    largest = amplitudes.max() or 1.0  # the zero function needs a range too
    floor = largest / 10**_SPECTRUM_DECADES
    image.set_data(np.maximum(amplitudes.T, floor))
    image.set_clim(floor, largest)


def _new_image(ax: Axes, **options: Any) -> AxesImage:
    """Make an image with a colour bar, for the caller to fill."""
    placeholder = [[1.0, 10.0]]  # any range that a logarithmic scale accepts too
    image = ax.imshow(placeholder, origin="lower", **options)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes(_COLOUR_BAR_BOX))
    if not isinstance(image.norm, LogNorm):
        bar.ax.ticklabel_format(scilimits=_PLAIN_LABEL_EXPONENTS)
    bar.ax.yaxis.set_offset_position("left")
    return image
