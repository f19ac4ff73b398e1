# %% [markdown]
# # 7. Your own oscillator
#
# **Does the method work when nobody knows the isochrons?** The paper's conclusion says that it
# should, once the phase is found numerically. This notebook does that for any equations you give
# it, van der Pol's by default. Copy a file from `examples/`, edit it, and type
#
#     phasecoupling run 07 --params my_model.yaml
#
# It makes `extra_own_cycle`, `extra_own_coupling` and `extra_own_tongue`; and, with its default
# parameters, `extra_examples` for a neuron and the Rössler system.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report, table
from phasecoupling.runner.parameters import example

# %% tags=["parameters"]
equations = {"x": "y", "y": "mu*(1 - x^2)*y - x"}  # X' = equations + eps * force
force = {"y": "cos(psi)"}  # may depend on the state; has period 2 pi in psi
start = {"x": 2.0, "y": 0.0}  # any state that is drawn to the cycle
parameters = {"mu": 1.0}
eps = None  # None: chosen from the model's own scales
nu = None
order = 4  # of the Taylor series

# %% [markdown]
# ## The cycle, its isochrons and the PRC
#
# `Oscillator` follows the equations $\dot X = F(X)$ until they nearly repeat, closes the orbit by
# Newton's method, and linearises about it. The *Floquet exponents* are the rates at which
# deviations from the cycle decay. Phase zero is where the first variable is largest.
#
# A force counts as strong when it moves the phase about as fast as the cycle rotates or attracts,
# whichever is slower. That strength is `eps_scale`, and we take a quarter of it. For $\nu/\omega$
# we take the golden mean, which is as far from all resonances as a number can be.

# %%
report = Report("07_other_oscillators", globals())
osc = pc.Oscillator(equations, force, start, parameters)


def own_scales(model):
    return float(f"{model.eps_scale / 4:.2g}"), float(f"{0.618034 * model.omega:.3g}")


strength, frequency = eps or own_scales(osc)[0], nu or own_scales(osc)[1]
exponents = ", ".join(f"{rate:.6g}" for rate in osc.floquet_exponents)
print(f"period {osc.period:.8g}, Floquet exponents {exponents}")
print(f"eps = {strength:g}, nu = {frequency:g}")

# %% [markdown]
# The phase of any other state is, by definition, that of the point of the cycle that it ends up
# with. So we follow it for whole periods and look. Carrying a small displacement along gives the
# gradient $\nabla\varphi$ too. The PRC, the gradient on the cycle, has a second and independent
# source, the adjoint of the linearised equations.

# %%
phi = np.linspace(0, 2 * np.pi, 401)
cycle, prc = osc.cycle(phi), osc.prc(phi)
size = np.ptp(cycle, axis=1)[:, None]
miss = (osc.phase_gradient(cycle[:, ::20]) - prc[:, ::20]) * size / abs(prc * size).max()
report.check("the two routes to the PRC agree", miss, 1e-5)


def band(width):
    """States around the cycle, moved only in the first two variables, and their phases."""
    outward = np.zeros_like(cycle)
    outward[:2] = cycle[:2] - (cycle[:2].max(axis=1) + cycle[:2].min(axis=1))[:, None] / 2
    states = cycle[..., None] + outward[..., None] * np.linspace(-width, width / 2, 31)
    return states[:2], osc.phase(states)


isochrons = report.attempt("a wide band", band, 0.5) or report.attempt("isochrons", band, 0.05)

# %%
figure, (plane, response) = plot.panels(1, 2, height=2.9)
plotted = {"variables": osc.variables, "phi": phi, "cycle": cycle, "prc": prc}
if isochrons:
    plotted["band"], plotted["band_phase"] = isochrons
    plane.contour(*isochrons[0], np.sin(10 * isochrons[1]), [0], colors="C5", linewidths=0.7)
plane.plot(*cycle[:2], "k")
plane.plot(*cycle[:2, 0], "o", color="C1")
plane.set(xlabel=osc.variables[0], ylabel=osc.variables[1], title="cycle and isochrons")
pushed = [i for i, name in enumerate(osc.variables) if name in force] or [0]
for i in pushed:
    response.plot(phi, prc[i], label=f"a kick in {osc.variables[i]}")
plot.phase_axis(response.xaxis, r"$\varphi$")
response.set(ylabel="$Z$", title="PRC")
response.legend()
report.figure(figure, "extra_own_cycle", **plotted)

# %% [markdown]
# The dot marks $\varphi = 0$. With more than two variables, the lines are cuts through the
# isochrons.
#
# ## The coupling function
#
# Along a forced trajectory, $\dot\varphi = \omega + \varepsilon\,\nabla\varphi\cdot\mathrm{force}$
# exactly, and from there on the pipeline is that of notebook 02. Each sample is dear, so we use
# far fewer of them, and least squares, which needs fewer than the kernel and does not smooth.
#
# `taylor_series` is a second route. It forces points of the cycle with a few small $\varepsilon$ of
# both signs, until they lie on the torus, and fits a polynomial in $\varepsilon$. Its error
# estimates are the change between a rough and a fine computation, so they err on the safe side.

# %%
rec = report.attempt("Q", pc.reconstruct, osc, strength, frequency, method="fourier")
series = report.attempt("the series", pc.taylor_series, osc, frequency, order)
sums = np.cumsum([strength**k * term for k, term in enumerate(series or [], 1)])


def at_most(error):
    """Rounded up to a power of 100, because its digits differ between machines."""
    return f"{100 ** np.ceil(np.log10(max(error, 1e-7)) / 2):.0e}"


if series:
    left_over = [f"{(q - rec.full).norm() / rec.full.norm():.1e}" if rec else "none" for q in sums]
    rows = [
        [f"Q_{k}", f"{q.norm():.4g}", at_most(series.errors[k] / (q.norm() or 1)), left_over[k - 1]]
        for k, q in enumerate(series, 1)
    ]
    table(["term", "norm", "relative error below", "sum so far against the simulation"], rows)

# %% [markdown]
# For the Winfree test we cannot assume a force $\cos\psi$. We take the factor $p(\psi)$ of the
# product nearest to $Q_1$, and plot $Q/\varepsilon p$ against $\varphi$ for many $\psi$. If $Q$ has
# the Winfree form, the curves coincide.

# %%
q = rec.full if rec else sums[-1] if series else None
figure, (left, middle, right) = plot.panels(1, 3, height=2.2)
plotted = {"eps": strength, "nu": frequency}
if q:
    nonlinear = q - strength * osc.first_order
    plotted["q_nlin"] = plot.field(left, nonlinear, r"$Q_{\rm nlin}$" + ("" if rec else ", series"))
    max_k, max_l = np.maximum(nonlinear.trimmed(1e-3).bandwidth, 6)
    plotted["modes"] = plot.spectrum(middle, nonlinear, "$|F_{(k,l)}|$", max_k, max_l)

    psi = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    linear = osc.first_order(phi[:, None], psi)
    p = np.linalg.svd(linear, full_matrices=False)[2][0]
    p /= p[np.argmax(abs(p) > 0.999 * abs(p).max())]
    felt = abs(p) > 0.3
    plotted["z_eff"] = q(phi[:, None], psi[felt]) / (strength * p[felt])
    right.plot(phi, plotted["z_eff"], color="C0", linewidth=0.4)
    right.plot(phi, linear @ p / (p @ p), color="C1", label="first order")
    plot.phase_axis(right.xaxis, r"$\varphi$")
    right.set(ylabel=r"$Q/\varepsilon p$", title="Winfree test", box_aspect=1)
    right.margins(y=0.3)
    right.legend(loc="upper left")
report.figure(figure, "extra_own_coupling", **plotted)

# %% [markdown]
# ## The main tongue
#
# The true borders come from the periodic orbits of the full equations, and use no phase equation.

# %%
strengths = strength * np.array([0.25, 0.5, 1.0, 1.5])
models = {"full system": osc, "first order": pc.taylor_series(osc, frequency, 1)}
models |= {f"order {order}": series} if series else {}
tongues = {
    name: dict(
        report.sweep(f"{name}, eps", lambda e, m=model: pc.locking_interval(m, e), strengths)
    )
    for name, model in models.items()
}
true = tongues["full system"]
misses = {
    name: {e: np.abs(np.subtract(pair, true[e])).max() for e, pair in found.items() if e in true}
    for name, found in tongues.items()
    if found is not true
}

# %%
figure, (wedge, error) = plot.panels(1, 2, height=2.9)
plotted, styles = {}, [{}, {"color": "C1", "linestyle": "--"}, {"color": "k"}]
for (name, found), style in zip(tongues.items(), styles, strict=False):
    outline = np.array([(0, osc.omega, osc.omega), *((e, *pair) for e, pair in found.items())])
    plotted[name.replace(" ", "_")] = outline
    if found is true:
        wedge.fill_betweenx(*outline.T, color="C5", alpha=0.75, linewidth=0, label=name)
    else:
        wedge.plot(outline[:, 1:], outline[:, 0], linewidth=0.9, label=name, **style)
        error.semilogy(list(misses[name]), list(misses[name].values()), marker="o", **style)
wedge.set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", ylim=(0, strengths[-1]), title="the 1:1 tongue")
error.set(xlabel=r"$\varepsilon$", ylabel="error of the worse border")
plot.legend_below(figure, wedge, columns=3)
report.figure(figure, "extra_own_tongue", **plotted)

if report.published:
    linear_miss, series_miss = (miss[strength] for miss in misses.values())
    report.claim(
        "The method carries over to other equations",
        "stated in the conclusion",
        f"van der Pol at ε = {strength:g}: σ below {at_most(rec.sigma)}; 1:1 borders off by "
        f"{linear_miss:.1e} at first order and {series_miss:.1e} at order {order}",
        rec.sigma < 4e-3 and series_miss < linear_miss,
        yes="confirmed",
    )

# %% [markdown]
# ## A neuron, and three dimensions
#
# The FitzHugh-Nagumo neuron creeps and then jumps, so its PRC is sharp. The Rössler cycle attracts
# only weakly, so a weak force already counts as strong. For each we sum the series, and test it on
# $\dot\varphi$ along a simulated trajectory. This part runs only with the default parameters; give
# either file to `--params` for the whole treatment.

# %%
if report.published:
    figure, axes = plot.panels(2, 3, height=2.2)
    plotted, rows = {"phi": phi}, []
    names = {"fitzhugh_nagumo": "FitzHugh-Nagumo", "roessler": "Rössler"}
    for (key, name), (plane, response, coupling) in zip(names.items(), axes, strict=True):
        model = pc.Oscillator(**example(key))
        e, f = own_scales(model)
        terms, run = pc.taylor_series(model, f), pc.simulate(model, e, f, samples=1000)
        rest = [run.phi_dot - model.omega - terms.truncated(n)(e)(run.phi, run.psi) for n in (1, 4)]
        left_over = [f"{np.sqrt(np.mean(r**2)) / run.phi_dot.std():.1e}" for r in rest]
        rows.append(
            [name, f"{model.period:.6f}", f"{model.floquet_exponents[0]:.4f}", e, *left_over]
        )

        plotted |= {f"{key}_cycle": model.cycle(phi), f"{key}_prc": model.prc(phi)[0]}
        plane.plot(*model.cycle(phi)[[0, -1]], "k")
        plane.set(xlabel=model.variables[0], ylabel=model.variables[-1], title=name)
        response.plot(phi, model.prc(phi)[0])
        plot.phase_axis(response.xaxis, r"$\varphi$")
        response.set(ylabel="$Z$", title="PRC")
        nonlinear = terms(e) - e * terms[1]
        plotted[f"{key}_q_nlin"] = plot.field(coupling, nonlinear, r"$Q_{\rm nlin}$")
    report.figure(figure, "extra_examples", **plotted)
    table(["model", "period", "slowest exponent", "ε", "error, order 1", "error, order 4"], rows)

# %% [markdown]
# ## Findings

# %%
report.findings(
    f"The cycle has period {osc.period:.8g} and Floquet exponents {exponents}.",
    q
    and f"At ε = {strength:g}, ν = {frequency:g} the nonlinear part is "
    f"{(q - strength * osc.first_order).norm() / q.norm():.1%} of Q. Q is "
    f"{q.product_distance():.1%} away from any product, and Q_1 is "
    f"{osc.first_order.product_distance():.1%}.",
    f"At ε = {strength:g} it locks 1:1 for {true[strength][0]:.6g} ≤ ν ≤ {true[strength][1]:.6g}."
    if strength in true
    else None,
    *(
        f"There, {name} misses the worse border by {miss[strength]:.1e}."
        for name, miss in misses.items()
        if strength in miss
    ),
)

# %% [markdown]
# **Limits.** The equations must be smooth and have one attracting cycle: no resets, delays or
# noise. The integrator is explicit, so stiffness costs time. The measured limits for
# relaxation oscillators are in [the interface](../docs/interface.md#your-own-equations).
# `solve_torus` needs known isochrons and refuses an `Oscillator`; inside a tongue use the series.
#
# **References.** The paper, section 7. For an analytic route in the plane, E. T. K. Mau,
# M. Rosenblum and A. Pikovsky, [arXiv:2307.14711](https://arxiv.org/abs/2307.14711).
