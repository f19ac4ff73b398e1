"""The figures of notebook 08."""

import numpy as np

from ...coupling import Both, CouplingFunction, visible_band
from ...exact.torus import Torus
from .. import panels
from ..refusals import Scan
from ..sheet import optional, sheet
from . import other_oscillators

_STYLES = {"full system": "k-", "order 1": "C1--", "order 2": "C2:", "order 4": "C0-."}


def functions(tori: Both[Torus]) -> None:
    with sheet("extra_pair_functions", 2, 3, height=2.1) as page:
        for name, torus, (full, part, modes) in zip(
            ("first", "second"), tori, page.axes, strict=True
        ):
            page.numbers[f"q_{name}"] = panels.field(full, torus.full, rf"$Q_{{\rm {name}}}$")
            page.numbers[f"q_nlin_{name}"] = panels.field(part, torus.nonlinear, r"$Q_{\rm nlin}$")
            band = visible_band(torus.nonlinear)
            page.numbers[f"modes_{name}"] = panels.spectrum(
                modes, torus.nonlinear, "$|F_{(k,l)}|$", *band
            )


def feedback(one_way: CouplingFunction, mutual: CouplingFunction) -> None:
    with sheet("extra_pair_feedback", 1, 3, height=2.15) as page:
        left, middle, right = page.axes
        page.keep(one_way=panels.field(left, one_way, "one way"))
        page.keep(mutual=panels.field(middle, mutual, "mutual"))
        page.keep(change=panels.field(right, mutual - one_way, "the change"))


def tongue(omega: float, tongues: Scan, misses: Scan) -> None:
    other_oscillators.tongue(omega, tongues, misses, "extra_pair_tongue")


def stability(exponents: Scan, border: float) -> None:
    """`exponents[model, eps]` is that of synchrony, and `border` the published zero."""
    with sheet("extra_pair_stability", width=4.4, height=2.9) as page:
        ax = page.axes
        ax.axhline(0, color="0.6", linewidth=0.7)
        for model in dict.fromkeys(model for model, _ in exponents):
            curve = np.array(
                [(0, 0), *((e, x) for (own, e), x in exponents.items() if own == model)]
            )
            ax.plot(*curve.T, _STYLES.get(model, "C3-"), linewidth=1.1, label=model)
            page.numbers[model.replace(" ", "_")] = curve
        with optional():
            ax.plot(border, 0, "ko", fillstyle="none", markersize=6, label="published border")
            page.keep(border=border)
        ax.set(xlabel=r"$\varepsilon$", ylabel="exponent of synchrony", xlim=(0, None))
        ax.legend(loc="lower left")
