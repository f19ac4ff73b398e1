"""The figures of notebook 07."""

from collections.abc import Iterable

import numpy as np

from ...checks import Array
from ...coupling import CouplingFunction
from ...models.base import Model
from .. import panels
from ..refusals import Scan
from ..sheet import optional, sheet

PHASES = np.linspace(0, 2 * np.pi, 401)
_STYLES = {"first order": "C1--"}


def cycle_and_response(osc: Model, pushed: Iterable[str], band: Array, band_phase: Array) -> None:
    cycle, prc = osc.cycle(PHASES), osc.prc(PHASES)
    with sheet("extra_own_cycle", 1, 2, height=2.9) as page:
        plane, response = page.axes
        page.keep(variables=osc.variables, phi=PHASES, cycle=cycle, prc=prc)
        with optional():
            plane.contour(*band[:2], np.sin(10 * band_phase), [0], colors="C5", linewidths=0.7)
            page.keep(band=band[:2], band_phase=band_phase)
        plane.plot(*cycle[:2], "k")
        plane.plot(*cycle[:2, 0], "o", color="C1")
        plane.set(xlabel=osc.variables[0], ylabel=osc.variables[1], title="cycle and isochrons")
        for name in pushed:
            response.plot(PHASES, prc[osc.variables.index(name)], label=f"a kick in {name}")
        panels.phase_axis(response.xaxis, r"$\varphi$")
        response.set(ylabel="$Z$", title="PRC")
        response.legend()


def coupling(nonlinear: CouplingFunction, z_eff: Array, z: Array, eps: float, nu: float) -> None:
    with sheet("extra_own_coupling", 1, 3, height=2.2) as page:
        left, middle, right = page.axes
        page.keep(eps=eps, nu=nu)
        page.keep(q_nlin=panels.field(left, nonlinear, r"$Q_{\rm nlin}$"))
        max_k, max_l = np.maximum(nonlinear.trimmed(1e-3).bandwidth, 6)
        page.keep(modes=panels.spectrum(middle, nonlinear, "$|F_{(k,l)}|$", max_k, max_l))
        right.plot(PHASES, z_eff, color="C0", linewidth=0.4)
        right.plot(PHASES, z, color="C1", label="first order")
        panels.phase_axis(right.xaxis, r"$\varphi$")
        right.set(ylabel=r"$Q/\varepsilon p$", title="Winfree test", box_aspect=1)
        right.margins(y=0.3)
        right.legend(loc="upper left")
        page.keep(z_eff=z_eff)


def tongue(omega: float, tongues: Scan, misses: Scan) -> None:
    """`tongues[model, eps]` holds the two borders, and `misses[model, eps]` the worse error."""
    with sheet("extra_own_tongue", 1, 2, height=2.9) as page:
        wedge, error = page.axes
        for name in dict.fromkeys(name for name, _ in tongues):
            rows = [(eps, *borders) for (own, eps), borders in tongues.items() if own == name]
            outline = np.array([(0, omega, omega), *rows])
            page.numbers[name.replace(" ", "_")] = outline
            style = _STYLES.get(name, "k-")
            if name == "full system":
                wedge.fill_betweenx(*outline.T, color="C5", alpha=0.75, linewidth=0, label=name)
                continue
            wedge.plot(outline[:, 1:], outline[:, 0], style, linewidth=0.9, label=name)
            with optional():
                own = {eps: miss for (model, eps), miss in misses.items() if model == name}
                error.semilogy(list(own), list(own.values()), style, marker="o")
        wedge.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", title="the 1:1 tongue")
        wedge.set_ylim(0, max(eps for _, eps in tongues))
        error.set(xlabel=r"$\varepsilon$", ylabel="error of the worse border")
        panels.legend_below(page.figure, wedge, columns=3)


def examples(found: dict[str, tuple[Model, CouplingFunction]]) -> None:
    """`found` maps the name of each example file to its oscillator and Q_nlin."""
    titles = {"fitzhugh_nagumo": "FitzHugh-Nagumo", "roessler": "Rössler"}
    with sheet("extra_examples", 2, 3, height=2.2) as page:
        page.keep(phi=PHASES)
        for (name, (model, nonlinear)), axes in zip(found.items(), page.axes, strict=True):
            plane, response, field = axes
            cycle, prc = model.cycle(PHASES), model.prc(PHASES)[0]
            plane.plot(cycle[0], cycle[-1], "k")
            plane.set(xlabel=model.variables[0], ylabel=model.variables[-1], title=titles[name])
            response.plot(PHASES, prc)
            panels.phase_axis(response.xaxis, r"$\varphi$")
            response.set(ylabel="$Z$", title="PRC")
            page.numbers |= {f"{name}_cycle": cycle, f"{name}_prc": prc}
            page.numbers[f"{name}_q_nlin"] = panels.field(field, nonlinear, r"$Q_{\rm nlin}$")
