"""The figures of notebook 03."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ...core.checks import Array
from ...core.functions.series import Series
from .. import panels
from ..sheet import sheet
from ..steps import optional

_PAPERS_GAMMA = 6.5e-3  # the paper's bound on the error of its fit
_SHOWN_HARMONICS = 6  # in a spectrum; on a linear scale the higher ones cannot be seen


def series_terms(fit: Series) -> None:
    """Draw Fig. 2: the fitted terms Q_2, Q_3 and Q_4, and their spectra."""
    with sheet("fig2_series_terms", 2, 3, height=2.2) as page:
        page.numbers["eps_values"] = fit.eps_values
        for k, (top, bottom) in zip((2, 3, 4), page.axes.T, strict=True):
            page.numbers[f"q{k}"] = panels.field(top, fit[k], f"$Q_{k}$")
            page.numbers[f"modes{k}"] = panels.spectrum(bottom, fit[k], "$|F_{(k,l)}|$")
            _show_allowed_modes(bottom, k)
        panels.legend_below(page.figure, page.axes[1, 0], columns=1)


def _show_allowed_modes(ax: Axes, order: int) -> None:
    """Mark the modes that a Taylor term of this order may hold, in a picture of a spectrum."""
    # On a logarithmic scale, modes that hold almost none of the norm look as dark as the rest.
    image = ax.images[0]
    image.set(norm=Normalize(0, image.get_clim()[1]), cmap="Greys")
    harmonics = np.arange(-order, order + 1, 2)
    k, l = np.reshape(np.meshgrid(harmonics, harmonics), (2, -1))
    label = "a mode that a Taylor term of this order may hold"
    ax.plot(k, l, "C1s", fillstyle="none", markersize=7.5, markeredgewidth=1, label=label)
    limits = -_SHOWN_HARMONICS - 0.5, _SHOWN_HARMONICS + 0.5
    ax.set(xlim=limits, ylim=limits)


def quality(fit: Series, gamma: Array, gamma_in_time: Array) -> None:
    """Draw extra_gamma: the error gamma of the fit, and the size of each term, against eps."""
    with sheet("extra_gamma", 1, 2) as page:
        error, shares = page.axes
        eps = np.asarray(fit.eps_values)
        with optional():
            error.plot(eps, gamma_in_time, "o-", label="std($Q$) in time, as defined")
            error.plot(eps, gamma, "s", fillstyle="none", label="std($Q$) over the torus")
            error.axhline(_PAPERS_GAMMA, color="0.5", linestyle=":", label="the paper's bound")
            error.set(xlabel=r"$\varepsilon$", ylabel=r"$\gamma$")
            error.legend(loc="upper left", bbox_to_anchor=(0, 0.85))
            page.keep(gamma=gamma, gamma_in_time=gamma_in_time)

        sizes = np.array([fit.sizes(value)[1:] for value in eps])
        for k, size, style in zip((2, 3, 4), sizes.T, ("o-", "s--", "^:"), strict=True):
            shares.semilogy(eps, size, style, label=rf"$\varepsilon^{k}\|Q_{k}\|$")
        shares.set(xlabel=r"$\varepsilon$", ylabel="size of the term")
        shares.legend()
        page.keep(eps=eps, term_sizes=sizes)
