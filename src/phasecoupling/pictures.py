"""A function of two phases, and its spectrum, on any matplotlib axes. No setting is touched."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from .checks import Array

_SPECTRUM_DECADES = 3


def new_axes() -> Axes:
    from matplotlib import pyplot  # only now is a backend chosen

    return pyplot.subplots(figsize=(4.4, 3.5), layout="constrained")[1]


def phase_axis(axis: Any, label: str) -> None:
    """Ticks in multiples of pi on `ax.xaxis` or `ax.yaxis`."""
    axis.set_ticks(np.arange(5) * np.pi / 2, ["$0$", r"$\pi/2$", r"$\pi$", r"$3\pi/2$", r"$2\pi$"])
    axis.set_label_text(label)
    axis.axes.set(**{f"{axis.axis_name}lim": (0, 2 * np.pi)})


def field(ax: Axes, values: Array) -> None:
    """Values [phi, psi] at equally spaced phases, white at zero."""
    extent = [end for size in values.shape for end in (-np.pi / size, 2 * np.pi + np.pi / size)]
    image = _image(ax, extent=extent, cmap="RdBu_r", interpolation="bilinear", aspect="equal")
    phase_axis(ax.xaxis, r"$\varphi$")
    phase_axis(ax.yaxis, r"$\psi$")
    fill_field(image, values)


def fill_field(image: AxesImage, values: Array) -> None:
    limit = np.abs(values).max() or 1.0
    image.set_data(np.pad(values, (0, 1), "wrap").T)
    image.set_clim(-limit, limit)


def spectrum(ax: Axes, amplitudes: Array) -> None:
    """Amplitudes [K + k, L + l], on a logarithmic scale."""
    rows, columns = amplitudes.shape
    extent = -rows / 2, rows / 2, -columns / 2, columns / 2
    image = _image(ax, extent=extent, cmap="bone_r", norm=LogNorm(), interpolation="nearest")
    ax.set(xlabel="$k$", ylabel="$l$", aspect=rows / columns)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(5, integer=True, symmetric=True))
    fill_spectrum(image, amplitudes)


def fill_spectrum(image: AxesImage, amplitudes: Array) -> None:
    top = amplitudes.max() or 1.0
    floor = top / 10**_SPECTRUM_DECADES
    image.set_data(np.maximum(amplitudes.T, floor))
    image.set_clim(floor, top)


def _image(ax: Axes, **options: Any) -> AxesImage:
    image = ax.imshow([[1.0, 10.0]], origin="lower", **options)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
    if not isinstance(image.norm, LogNorm):
        bar.ax.ticklabel_format(scilimits=(-3, 4))
    bar.ax.yaxis.set_offset_position("left")
    return image
