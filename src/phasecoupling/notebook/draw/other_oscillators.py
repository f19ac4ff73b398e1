"""The figures of notebook 07."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.checks import Array
from ...core.functions.coupling import CouplingFunction
from ...core.functions.pictures import visible_band
from ...core.nb05_synchronization.locking import LockingRange
from ...toolkit.models.oscillator import Oscillator
from .. import panels
from ..refusals import Scan
from ..sheet import Sheet, sheet
from ..steps import optional

PHASES = np.linspace(0, 2 * np.pi, 401)
# A nonlinear part below this fraction of Q is rounding error, and is drawn as zero.
_NEGLIGIBLE_FRACTION = 1e-9
# The marker for each way in which a range of locking can end.
_END_MARKERS = {
    "saddle-node": "ko",
    "period doubling": "C1s",
    "Neimark-Sacker": "C3D",
    "symmetry breaking": "C2^",
    "change of turns": "C0x",
    "jump": "C4v",
    "open": "k+",
}
_N_TIME_MARKS = 20  # dots on a cycle, at equal intervals of time
_ARROW_LENGTH = 0.002  # as a fraction of the cycle; so short an arrow is only a head
# Where the first variable moves this many times faster than its median speed, a jump is shaded.
_JUMP_SPEED_RATIO = 5
_MARGIN = 0.4  # around the cycle, in units of its range


def _phases_for(osc: Oscillator) -> Array:
    """Evenly spaced, and more closely wherever the motion is fast, as in a spike."""
    return np.union1d(PHASES, osc.limit_cycle.orbit.mesh.nodes)


def cycle_and_response(osc: Oscillator, pushed: Iterable[str], isochrons: Array) -> None:
    """Draw extra_own_cycle: the cycle with its isochrons, and the PRC of each forced variable."""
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
    """The cycle and its isochrons in the plane of the first two variables."""
    with optional():
        ax.plot(isochrons[0].T, isochrons[1].T, color="C5", linewidth=0.8)
        phases = osc.phase(isochrons[..., isochrons.shape[-1] // 2])
        page.keep(
            band=isochrons[:2], band_phase=np.broadcast_to(phases[:, None], isochrons.shape[1:])
        )
    _cycle(ax, osc, [0, 1])
    low, high = cycle[:2].min(axis=1), cycle[:2].max(axis=1)
    margin = _MARGIN * np.where(high > low, high - low, 1.0) / 2
    xlim, ylim = np.column_stack([low - margin, high + margin])
    ax.set(xlabel=osc.variables[0], ylabel=osc.variables[1], xlim=xlim, ylim=ylim)
    ax.set_title("cycle and isochrons")


def _cycle(ax: Axes, osc: Oscillator, rows: list[int]) -> None:
    """Two variables of the cycle, with dots at equal times, and arrows for the direction."""
    phi = _phases_for(osc)
    cycle = osc.cycle(phi)[rows]
    ticks = osc.cycle(np.arange(_N_TIME_MARKS) * 2 * np.pi / _N_TIME_MARKS)[rows]
    ax.plot(*cycle, color=panels.FULL, linewidth=1)
    ax.plot(*ticks, "o", color=panels.FULL, markersize=2.5)

    # Directions are judged on the cycle scaled to a unit square, much as it appears on the page.
    sizes = np.ptp(cycle, axis=1, keepdims=True)
    scaled = (cycle - cycle.min(axis=1, keepdims=True)) / np.where(sizes, sizes, 1) - 0.5
    points = cycle[0] + 1j * cycle[1]
    shape = scaled[0] + 1j * scaled[1]
    tangents = np.gradient(shape)
    is_anticlockwise = np.imag(shape.conj() @ tangents) > 0
    outwards = tangents * (-1j if is_anticlockwise else 1j)
    for quarter, label in enumerate(["$0$", r"$\pi/2$", r"$\pi$", r"$3\pi/2$"]):
        at = np.abs(phi - quarter * np.pi / 2).argmin()
        ax.plot(*cycle[:, at], "o", color="C1")
        panels.label_beside(ax, points[at], outwards[at], label, "C1")

    arc_length = np.append(0, np.cumsum(np.abs(np.diff(shape))))
    for fraction in 0.125, 0.375, 0.625, 0.875:
        tail_and_tip = np.array([fraction, fraction + _ARROW_LENGTH]) * arc_length[-1]
        start, end = np.interp(tail_and_tip, arc_length, points)
        panels.arrow(ax, start, end - start, panels.FULL)


def coupling(
    q: CouplingFunction, linear: CouplingFunction, z_eff: Array, z: Array, eps: float, nu: float
) -> None:
    """Draw extra_own_coupling: Q_nlin, its spectrum, and the test of the Winfree form."""
    with sheet("extra_own_coupling", 1, 3, height=2.2) as page:
        left, middle, right = page.axes
        page.keep(eps=eps, nu=nu)
        nonlinear = q - eps * linear
        if nonlinear.norm() < _NEGLIGIBLE_FRACTION * q.norm():
            nonlinear *= 0
        page.keep(q_nlin=panels.field(left, nonlinear, r"$Q_{\rm nlin}$"))
        band = visible_band(nonlinear.coefficients)
        page.keep(modes=panels.spectrum(middle, nonlinear, "$|F_{(k,l)}|$", *band))
        right.plot(PHASES, z_eff, color="C0", linewidth=0.4)
        right.plot(PHASES, z, color=panels.FIRST_ORDER, label="first order")
        panels.phase_axis(right.xaxis, r"$\varphi$")
        right.set(ylabel=r"$Q/\varepsilon p$", title="Winfree test", box_aspect=1)
        right.margins(y=0.3)
        right.legend(loc="upper left")
        page.keep(z_eff=z_eff)


def tongue(omega: float, tongues: Scan, misses: Scan, name: str = "extra_own_tongue") -> None:
    """Draw extra_own_tongue: the 1:1 Arnold tongue of each model, and the errors of its borders.

    `tongues[model, eps]` holds the two borders, and `misses[model, eps]` the worse error.
    """
    with sheet(name, 1, 2, height=2.9) as page:
        wedge, error = page.axes
        for model in dict.fromkeys(model for model, _ in tongues):
            rows = [(eps, *borders) for (own, eps), borders in tongues.items() if own == model]
            outline = np.array([(0, omega, omega), *rows])
            page.numbers[model.replace(" ", "_")] = outline
            style = f"{panels.FIRST_ORDER}--" if model == "first order" else f"{panels.SERIES}-"
            if model == "full system":
                wedge.fill_betweenx(*outline.T, label=model, **panels.FULL_AREA)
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
    """Draw extra_own_ranges: the ranges of locking, and the bifurcations at which they end.

    `whole[eps]` is a list of ranges, and `changes[side]` a point (eps, nu) or None.
    """
    # Where a strength has several ranges, all but the widest get an enlarged panel of their own.
    widest: list[tuple[float, LockingRange]] = []
    windows: list[tuple[float, LockingRange]] = []
    with optional():
        for eps, ranges in whole.items():
            by_width = sorted(ranges, key=lambda one: one.high - one.low)
            widest += [(eps, one) for one in by_width[-1:]]
            windows += [(eps, one) for one in ranges if one is not by_width[-1]]

    layout: dict[str, Any] = {"rows": 2, "height": 2.3, "height_ratios": (6, 1)}
    if not windows:
        layout = {"height": 3.6}
    with sheet("extra_own_ranges", width=5.4, squeeze=False, **layout) as page:
        ax, *enlarged = page.axes[:, 0]
        every = [(eps, one) for eps in whole for one in whole[eps]]
        bars = np.reshape([(eps, one.low, one.high) for eps, one in every], (-1, 3))
        page.keep(ranges=bars, ends=np.reshape([one.ends for _, one in every], (-1, 2)))
        ax.hlines(*bars.T, color=panels.FULL_AREA["facecolor"], linewidth=3)
        _mark_ends(ax, widest)
        ax.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", ylim=(0, None))
        if windows:
            _draw_windows(enlarged[0], windows)
        with optional():
            points = {side: point for side, point in changes.items() if point}
            for side, (eps, nu) in points.items():
                _point_from_outside(ax, (nu, eps), "change\nof kind", side)
            if points:
                page.keep(changes=list(points.values()))
        panels.legend_below(page.figure, ax, *enlarged, columns=4)


def _mark_ends(ax: Axes, ranges: list[tuple[float, LockingRange]]) -> None:
    """A symbol for the bifurcation at both ends of each range, at the height given with it."""
    for kind, style in _END_MARKERS.items():
        points = []
        for height, one in ranges:
            ends = zip((one.low, one.high), one.ends, strict=True)
            points += [(nu, height) for nu, end in ends if end == kind]
        if points:
            ax.plot(*np.transpose(points), style, markersize=4, label=kind)


def _draw_windows(ax: Axes, windows: list[tuple[float, LockingRange]]) -> None:
    """These ranges, in one row for each eps."""
    strengths = sorted({eps for eps, _ in windows})
    rows = [(float(strengths.index(eps)), one) for eps, one in windows]
    for row, one in rows:
        ax.hlines(row, one.low, one.high, color=panels.FULL_AREA["facecolor"], linewidth=3)
    _mark_ends(ax, rows)
    ax.set_yticks(range(len(strengths)), [f"{eps:.3g}" for eps in strengths])
    ax.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", title="the narrow windows")
    ax.set_ylim(-0.5, len(strengths) - 0.5)


def _point_from_outside(ax: Axes, point: tuple[float, float], text: str, side: int) -> None:
    """A labelled arrow to a point on the left (`side` 0) or the right (1) border of a tongue."""
    offset = (30, -20) if side else (-30, -20)  # in points
    arrow = {"arrowstyle": "-|>", "color": "k", "linewidth": 0.7, "shrinkB": 3}
    ax.annotate(text, point, offset, textcoords="offset points", ha="center", arrowprops=arrow)


def examples(found: dict[str, tuple[Oscillator, CouplingFunction]]) -> None:
    """Draw extra_examples: the cycle, the PRC and Q_nlin of two example oscillators.

    `found` maps the name of each example file to its oscillator and Q_nlin.
    """
    titles = {"fitzhugh_nagumo": "FitzHugh-Nagumo", "roessler": "Rössler"}
    with sheet("extra_examples", 2, 3, height=2.2) as page:
        page.keep(phi=PHASES)
        for (name, (model, nonlinear)), axes in zip(found.items(), page.axes, strict=True):
            plane, response, field = axes
            cycle, prc = model.cycle(PHASES), model.prc(PHASES)[0]
            speed = np.abs(np.gradient(cycle[0]))
            jumps = speed > _JUMP_SPEED_RATIO * np.median(speed)
            shade: dict[str, Any] = {"color": "C3", "alpha": 0.35}
            if jumps.any():
                plane.plot(*np.where(jumps, cycle[[0, -1]], np.nan), linewidth=6, **shade)
                whole = {"transform": response.get_xaxis_transform(), "linewidth": 0}
                response.fill_between(PHASES, 0, 1, where=jumps, label="a jump", **whole, **shade)
                page.figure.legend(loc="outside lower center")
            _cycle(plane, model, [0, -1])
            plane.margins(0.25)
            plane.set(xlabel=model.variables[0], ylabel=model.variables[-1], title=titles[name])
            response.plot(PHASES, prc)
            panels.phase_axis(response.xaxis, r"$\varphi$")
            response.set(ylabel="$Z$", title="PRC")
            page.numbers |= {f"{name}_cycle": cycle, f"{name}_prc": prc}
            page.numbers[f"{name}_q_nlin"] = panels.field(field, nonlinear, r"$Q_{\rm nlin}$")
