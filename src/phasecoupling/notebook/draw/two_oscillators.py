"""The figures of notebook 08."""

import numpy as np

from ...core.checks import Array
from ...core.functions.both import Both
from ...core.functions.coupling import CouplingFunction
from ...core.functions.pictures import visible_band
from ...core.functions.torus import Torus
from .. import panels
from ..refusals import Scan
from ..sheet import sheet
from ..steps import optional
from . import other_oscillators

_ZERO_DECIMALS = 6  # a value that vanishes to so many decimals is zero, apart from rounding
_TURNS = -2 * np.pi, 0, 2 * np.pi
_STYLES = {
    "full system": f"{panels.FULL}-",
    "order 1": f"{panels.FIRST_ORDER}--",
    "order 2": "C2:",
    "order 4": f"{panels.SERIES}-.",
}


def functions(tori: Both[Torus]) -> None:
    """Draw extra_pair_functions: Q, its nonlinear part and its spectrum, for each oscillator."""
    numbers = {"first": 1, "second": 2}
    with sheet("extra_pair_functions", 2, 3, height=2.1) as page:
        for name, torus, (full, part, modes) in zip(numbers, tori, page.axes, strict=True):
            symbol = f"Q^{{({numbers[name]})}}"
            page.numbers[f"q_{name}"] = panels.field(full, torus.full, f"${symbol}$")
            page.numbers[f"q_nlin_{name}"] = panels.field(
                part, torus.nonlinear, rf"${symbol}_{{\rm nlin}}$"
            )
            band = visible_band(torus.nonlinear.coefficients)
            page.numbers[f"modes_{name}"] = panels.spectrum(
                modes, torus.nonlinear, "$|F_{(k,l)}|$", *band
            )


def feedback(one_way: CouplingFunction, mutual: CouplingFunction) -> None:
    """Draw extra_pair_feedback: Q_2 for unidirectional and for mutual coupling."""
    with sheet("extra_pair_feedback", 1, 3, height=2.15) as page:
        left, middle, right = page.axes
        page.keep(one_way=panels.field(left, one_way, "unidirectional"))
        page.keep(mutual=panels.field(middle, mutual, "mutual"))
        page.keep(change=panels.field(right, mutual - one_way, "the change"))


def tongue(omega: float, tongues: Scan, misses: Scan) -> None:
    """Draw extra_pair_tongue, in the form of extra_own_tongue."""
    other_oscillators.tongue(omega, tongues, misses, "extra_pair_tongue")


def locked_states(x: Array, h: Array, drift: Array, states: Scan) -> None:
    """Draw extra_pair_states. `states[eps]` lists locked states, and `drift` is D(x)."""
    with sheet("extra_pair_states", 1, 2, height=2.9) as page:
        averaged, diagram = page.axes
        page.keep(x=x, h=h, drift=drift)
        averaged.axhline(0, color="0.6", linewidth=0.7)
        averaged.plot(x, drift, "C0", label="$D$")
        averaged.plot(x, h, "C1--", label="$h^{(1)}$")
        if not (h - drift).round(_ZERO_DECIMALS).any():
            note = "$h^{(1)} = D$: the two\ncurves coincide"
            averaged.text(0.04, 0.95, note, transform=averaged.transAxes, va="top")
        panels.phase_axis(averaged.xaxis, r"$\varphi - \psi$")
        averaged.set(ylabel=r"rate per unit of $\varepsilon$", title="first order, averaged")

        rows = [(eps, one.difference, one.exponent) for eps in states for one in states[eps]]
        found = np.reshape(rows, (-1, 3))
        page.keep(states=found)
        signs = np.sign(drift.round(_ZERO_DECIMALS))
        is_zero = (signs == 0) | (signs * np.roll(signs, 1) < 0)
        if signs.any():  # A drift that vanishes everywhere has no single zeros to mark.
            for zero in x[is_zero]:
                diagram.axhline(zero, color="0.75", linewidth=0.7)
        for stable, label, fill in (False, "unstable", "w"), (True, "stable", "k"):
            eps, difference, _ = found[(found[:, 2] < 0) == stable].T
            both = np.tile(eps, 3), np.concatenate([difference + turn for turn in _TURNS])
            diagram.semilogx(*both, "ko", markerfacecolor=fill, markersize=4.5, label=label)
        panels.mark_refused(diagram, states.refused)
        panels.phase_axis(diagram.yaxis, r"$\varphi - \psi$")
        diagram.set(xlabel=r"$\varepsilon$", ylim=(-0.3, 2 * np.pi + 0.3), title="full system")
        panels.legend_below(page.figure, averaged, diagram, columns=5)


def stability(exponents: Scan, border: float) -> None:
    """Draw extra_pair_stability, from the `exponents[model, eps]` of the in-phase state."""
    with sheet("extra_pair_stability", width=4.4, height=3.2) as page:
        ax = page.axes
        ax.axhline(0, color="0.6", linewidth=0.7)
        for model in dict.fromkeys(model for model, _ in exponents):
            curve = np.array(
                [(0, 0), *((e, x) for (own, e), x in exponents.items() if own == model)]
            )
            width = 2.6 if model == "full system" else 1.1  # or the highest order would hide it
            ax.plot(*curve.T, _STYLES.get(model, "C3-"), linewidth=width, label=model)
            page.numbers[model.replace(" ", "_")] = curve
        with optional():
            ax.plot(border, 0, "ko", fillstyle="none", markersize=6, label="published border")
            page.keep(border=border)
        ax.set(xlabel=r"$\varepsilon$", ylabel="exponent of synchrony", xlim=(0, None))
        panels.legend_below(page.figure, ax, columns=3)
