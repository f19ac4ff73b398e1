"""The figures of notebook 07."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from ...checks import Array
from ...coupling import CouplingFunction, visible_band
from ...models.oscillator import Oscillator
from .. import panels
from ..refusals import Scan
from ..sheet import Sheet, optional, sheet

PHASES = np.linspace(0, 2 * np.pi, 401)
_ROUNDING = 1e-9  # a nonlinear part this small is none
_ENDS = {
    "saddle-node": "ko",
    "period doubling": "C1s",
    "Neimark-Sacker": "C3D",
    "symmetry breaking": "C2^",
    "change of turns": "C0x",
    "jump": "C4v",
    "open": "k+",
}
_MARGIN = 0.3  # around the cycle, in units of its range


def _phases_for(osc: Oscillator) -> Array:
    """Evenly spaced, and more closely wherever the motion is fast, as in a spike."""
    return np.union1d(PHASES, osc.limit_cycle.orbit.mesh.nodes)


def cycle_and_response(osc: Oscillator, pushed: Iterable[str], isochrons: Array) -> None:
    phi = _phases_for(osc)
    cycle, prc = osc.cycle(phi), osc.prc(phi)
    with sheet("extra_own_cycle", 1, 2, height=2.9) as page:
        plane, response = page.axes
        page.keep(variables=osc.variables, phi=phi, cycle=cycle, prc=prc)
        if len(cycle) == 1:
            plane.plot(phi, cycle[0], "k")
            panels.phase_axis(plane.xaxis, r"$\varphi$")
            plane.set(ylabel=osc.variables[0], title="cycle")
        else:
            _plane(page, plane, osc, cycle, isochrons)
        forced = [name for name in osc.variables if name in pushed] or osc.variables[:1]
        for name in forced:
            response.plot(phi, prc[osc.variables.index(name)], label=f"a kick in {name}")
        panels.phase_axis(response.xaxis, r"$\varphi$")
        response.set(ylabel="$Z$", title="PRC")
        response.legend()


def _plane(page: Sheet, ax: Axes, osc: Oscillator, cycle: Array, isochrons: Array) -> None:
    with optional():
        ax.plot(isochrons[0].T, isochrons[1].T, color="C5", linewidth=0.8)
        phases = osc.phase(isochrons[..., isochrons.shape[-1] // 2])
        page.keep(
            band=isochrons[:2], band_phase=np.broadcast_to(phases[:, None], isochrons.shape[1:])
        )
    ax.plot(*cycle[:2], "k")
    ax.plot(*cycle[:2, 0], "o", color="C1")
    low, high = cycle[:2].min(axis=1), cycle[:2].max(axis=1)
    margin = _MARGIN * np.where(high > low, high - low, 1.0) / 2
    xlim, ylim = np.column_stack([low - margin, high + margin])
    ax.set(xlabel=osc.variables[0], ylabel=osc.variables[1], xlim=xlim, ylim=ylim)
    ax.set_title("cycle and isochrons")


def coupling(
    q: CouplingFunction, linear: CouplingFunction, z_eff: Array, z: Array, eps: float, nu: float
) -> None:
    with sheet("extra_own_coupling", 1, 3, height=2.2) as page:
        left, middle, right = page.axes
        page.keep(eps=eps, nu=nu)
        nonlinear = q - eps * linear
        if nonlinear.norm() < _ROUNDING * q.norm():
            nonlinear *= 0
        page.keep(q_nlin=panels.field(left, nonlinear, r"$Q_{\rm nlin}$"))
        band = visible_band(nonlinear)
        page.keep(modes=panels.spectrum(middle, nonlinear, "$|F_{(k,l)}|$", *band))
        right.plot(PHASES, z_eff, color="C0", linewidth=0.4)
        right.plot(PHASES, z, color="C1", label="first order")
        panels.phase_axis(right.xaxis, r"$\varphi$")
        right.set(ylabel=r"$Q/\varepsilon p$", title="Winfree test", box_aspect=1)
        right.margins(y=0.3)
        right.legend(loc="upper left")
        page.keep(z_eff=z_eff)


def tongue(omega: float, tongues: Scan, misses: Scan, name: str = "extra_own_tongue") -> None:
    """`tongues[model, eps]` holds the two borders, and `misses[model, eps]` the worse error."""
    with sheet(name, 1, 2, height=2.9) as page:
        wedge, error = page.axes
        for model in dict.fromkeys(model for model, _ in tongues):
            rows = [(eps, *borders) for (own, eps), borders in tongues.items() if own == model]
            outline = np.array([(0, omega, omega), *rows])
            page.numbers[model.replace(" ", "_")] = outline
            style = "C1--" if model == "first order" else "k-"
            if model == "full system":
                wedge.fill_betweenx(*outline.T, color="C5", alpha=0.75, linewidth=0, label=model)
                continue
            wedge.plot(outline[:, 1:], outline[:, 0], style, linewidth=0.9, label=model)
            with optional():
                own = {eps: miss for (whose, eps), miss in misses.items() if whose == model}
                error.loglog(list(own), list(own.values()), style, marker="o")
                error.set_xticks(list(own), [f"{eps:.2g}" for eps in own])
                error.set_xticks([], minor=True)
        wedge.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", title="the 1:1 tongue")
        wedge.set_ylim(0, max(eps for _, eps in tongues))
        wedge.locator_params("x", nbins=4)
        error.set(xlabel=r"$\varepsilon$", ylabel="error of the worse border")
        panels.legend_below(page.figure, wedge, columns=3)


def whole_tongue(whole: Scan, changes: Scan) -> None:
    """`whole[eps]` is a list of ranges, and `changes[side]` a point (eps, nu) or None."""
    with sheet("extra_own_ranges", width=5.4, height=3.6) as page:
        ax = page.axes
        ranges = [(eps, one) for eps in whole for one in whole[eps]]
        bars = np.reshape([(eps, one.low, one.high) for eps, one in ranges], (-1, 3))
        kinds = np.reshape([one.ends for _, one in ranges], (-1, 2))
        page.keep(ranges=bars, ends=kinds)
        ax.hlines(*bars.T, color="C5", linewidth=3)
        for kind, style in _ENDS.items():
            row, side = np.nonzero(kinds == kind)
            if row.size:
                ax.plot(bars[row, 1 + side], bars[row, 0], style, markersize=4, label=kind)
        ax.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", ylim=(0, None))
        with optional():
            if points := [point for point in changes.values() if point]:
                eps, nu = np.transpose(points)
                ax.plot(nu, eps, "k*", markerfacecolor="w", markersize=11, label="change of kind")
                page.keep(changes=points)
        panels.legend_below(page.figure, ax, columns=3)


def examples(found: dict[str, tuple[Oscillator, CouplingFunction]]) -> None:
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
