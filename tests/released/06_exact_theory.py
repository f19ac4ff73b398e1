# %% [markdown]
# # 6. The exact coupling function
#
# **Can $Q$ be found without simulating anything?** The paper calls its power series a conjecture,
# has no $Q$ where the oscillator locks, and misses one border of the main tongue. One equation
# deals with all three. This notebook goes beyond the paper, and makes `extra_series_error`,
# `extra_fitted_and_true`, `extra_inside_a_tongue`, `extra_border_errors` and `extra_tongues`.
#
# Expanding a phase equation to higher orders is not new: see the references at the end.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report, table
from phasecoupling.sliders import explore

# %% tags=["parameters"]
mu = 1.0
eta = 1.0
alpha = 0.0
nu = 0.3
samples = 10_000_000  # in each reconstruction for the paper's fit
eps_values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps_locked = 0.62  # a strength at which nu lies inside a tongue
eps_staircase = 0.7

# %% [markdown]
# ## An equation for the torus
#
# Write the amplitude as $u = \ln(R/R_0)$, so that $\theta = \varphi + \alpha u$. With
# $f = \cos\psi/R_0$ and $W = e^{i\varphi + (i\alpha - 1)u}$, the equations of motion become
#
# $$\dot u = \mu(1 - e^{2u}) + \varepsilon f\,\mathrm{Re}\,W, \qquad
#   \dot\varphi - \omega = Q = -\varepsilon f\,\mathrm{Im}[(1 + i\alpha)W].$$
#
# After the transient the motion lies on a torus, where $u$ is a function $u(\varphi, \psi)$. The
# chain rule gives a second expression for $\dot u$, and the two must agree:
#
# $$(\omega + Q)\,\partial_\varphi u + \nu\,\partial_\psi u
#   = \mu(1 - e^{2u}) + \varepsilon f\,\mathrm{Re}\,W .$$
#
# This *invariance equation* contains no time and no trajectory, so it does not care whether the
# oscillator locks. `solve_torus` solves it by Newton's method on a Fourier grid. The test is a
# simulation, which knows nothing of this equation.

# %%
report = Report("06_exact_theory", globals())
osc = pc.StuartLandau(mu, eta, alpha)

tori = report.sweep("eps", lambda e: pc.solve_torus(osc, e, nu), sorted(eps_values))
misses = []
for e, torus in tori:
    run = pc.simulate(osc, e, nu, samples=2000, step=0.37 / osc.omega)
    misses.append((run.phi_dot - osc.omega - torus.full(run.phi, run.psi)) * osc.radius / e)
report.check("Q from the torus is phi' - omega on trajectories", misses, 1e-8)

# %% [markdown]
# ## Order by order, and $Q_2$ by hand
#
# Insert $u = \varepsilon u_1 + \varepsilon^2 u_2 + \dots$ and collect powers. Each order has the
# same left-hand side,
#
# $$(2\mu + \omega\,\partial_\varphi + \nu\,\partial_\psi)\,u_n = \text{terms in } u_1, \dots,
#   u_{n-1},$$
#
# so each Fourier mode on the right is divided by $2\mu + i(k\omega + l\nu)$. The attraction $2\mu$
# keeps this divisor away from zero, even at a resonance. Then $u_1, \dots, u_n$ give $Q_{n+1}$.
#
# At first order the right-hand side is $\cos\varphi\cos\psi/R_0$, a sum of two waves
# $\cos(\varphi \pm \psi)$. The amplitude relaxes towards each with a lag. And since
# $W = e^{i\varphi}[1 + (i\alpha - 1)\varepsilon u_1 + \dots]$, we get
# $Q_2 = (1 + \alpha^2) f u_1\sin\varphi$, or
#
# $$Q_2 = \frac{1 + \alpha^2}{2\mu}\,\sin\varphi\cos\psi \sum_\pm
#   \frac{2\mu\cos(\varphi \pm \psi) + (\omega \pm \nu)\sin(\varphi \pm \psi)}
#        {4\mu^2 + (\omega \pm \nu)^2} .$$


# %%
def q2(phi, psi, mu, omega, alpha, nu):
    response = sum(
        (2 * mu * np.cos(phi + s * psi) + (omega + s * nu) * np.sin(phi + s * psi))
        / (4 * mu**2 + (omega + s * nu) ** 2)
        for s in (1, -1)
    )
    return (1 + alpha**2) / (2 * mu) * np.sin(phi) * np.cos(psi) * response


random, misses = np.random.default_rng(0), []
for m, w, a, f in random.uniform([0.3, 0.3, -2, 0], 3, (50, 4)):
    at = random.uniform(0, 2 * np.pi, (2, 20))
    recursion = pc.taylor_series(pc.StuartLandau(m, w + a * m, a), f, order=2)
    misses.append(recursion[2](*at) - q2(*at, m, w, a, f))
report.check("the formula is the recursion's Q_2, for random parameters", misses, 1e-12)

# %% [markdown]
# The formula explains three results of notebook 02.
#
# - **The frequency (Fig 3).** The constant term is proportional to
#   $\sum_\pm (\omega \pm \nu)/[4\mu^2 + (\omega \pm \nu)^2]$, whose second part shrinks with
#   $\omega - \nu$ and then turns against the first: that is the steep fall of mode $(0, 0)$. And
#   $|F_{(2,\pm2)}| \propto 1/\sqrt{4\mu^2 + (\omega \pm \nu)^2}$, so mode $(2, 2)$ only falls,
#   while $(2, -2)$ has a broad peak at $\nu = \omega$, which the higher orders shift.
# - **The slope (Fig 4).** For large $\mu$, $Q_2 \to (1 + \alpha^2)\sin 2\varphi\cos^2\psi/4\mu^2$,
#   and the higher orders fall faster. So the slope tends to $-2$.
# - **The isochrons.** At fixed $\omega$, $\alpha$ only scales $Q_2$, and leaves its shape alone.


# %%
def local_slope(at):
    """d ln|Q_nlin| / d ln(mu) with the force of Fig 4."""
    pair = (pc.StuartLandau(m, osc.omega + alpha * m, alpha) for m in (at / 1.01, at * 1.01))
    low, high = (pc.solve_torus(model, 0.4, 0.1).nonlinear.norm() for model in pair)
    return np.log(high / low) / (2 * np.log(1.01))


slopes = dict(report.sweep("mu", local_slope, [2, 3, 10, 100]))
report.claim(
    "The exponent of the norm for large μ",
    "-2.15",
    ", ".join(f"{slope:.2f} at μ = {at}" for at, slope in slopes.items()),
    abs(slopes.get(100, 0) + 2) < 0.01,
    yes="sharpened: a local slope, which tends to -2",
)

# %% [markdown]
# ## How far does the series reach?
#
# `taylor_series` runs the recursion to any order. We measure the distance of its sums from the
# Newton solution, which makes no expansion. If the terms behave like $(\varepsilon/\rho)^n$, then
# $\sqrt{\|Q_{n-2}\|/\|Q_n\|}$ tends to the radius of convergence $\rho$; panel (c) shows it.

# %%
series = pc.taylor_series(osc, nu, order=40)
orders = np.arange(1, 25)


def errors_by_order(e):
    exact = pc.solve_torus(osc, e, nu).full
    sums = np.cumsum([e**n * series[n] for n in orders])
    return np.array([(total - exact).norm() for total in sums]) / exact.norm()


errors = report.sweep("eps", errors_by_order, osc.eps_scale * np.arange(1, 14) / 20)
error_table = np.reshape(errors.results, (-1, len(orders)))
resonant = pc.taylor_series(osc, osc.omega, order=40)
norms = np.array([[term.norm() for term in one] for one in (series, resonant)])
radii = np.sqrt(norms[:, :-2] / norms[:, 2:])

# %%
figure, (by_order, by_eps, ratio) = plot.panels(1, 3, height=2.9)
for e, row in list(errors)[::-3]:
    by_order.semilogy(orders, row, ".-", label=f"{e:.2g}")
by_order.set(xlabel="order", ylabel="relative error of the sum")
plot.legend_above(by_order, r"$\varepsilon$")
for order in 1, 2, 4, 8, 16, 24:
    by_eps.semilogy(errors.cases, error_table[:, order - 1], label=str(order))
by_eps.set(xlabel=r"$\varepsilon$", ylabel="relative error of the sum")
plot.legend_above(by_eps, "order")
for frequency, radius, marker in zip((nu, osc.omega), radii, "os", strict=True):
    ratio.plot(np.arange(5, 41), radius[2:], marker, markersize=2.5, label=f"{frequency:g}")
ratio.set(xlabel="order $n$", ylabel=r"$\sqrt{\|Q_{n-2}\|/\|Q_n\|}$", ylim=(0, None))
plot.legend_above(ratio, r"$\nu$")
plotted = {"order": orders, "eps": errors.cases, "error": error_table, "radius": radii}
report.figure(figure, "extra_series_error", **plotted)

# %%
useful = {
    n: max(np.compress(error_table[:, n - 1] < 0.01, errors.cases), default=0) for n in (4, 16)
}
if errors.cases:
    report.claim(
        "Q is a power series in ε",
        "a conjecture",
        f"at ν = {nu:g} the term ratios point to a radius of {radii[0, -1]:.2f} at order 40; "
        f"at ν = ω they give {radii[1, 21]:.2f} at order 24, but {radii[1, -1]:.2f} at order 40",
        (error_table[:, -1] < error_table[:, 3]).all(),
        yes="supported as an expansion; convergence is not established",
    )

# %% [markdown]
# A ratio that levels off suggests convergence, and one that sinks towards zero suggests a series
# that is only asymptotic. The tests confirm these terms with a second recursion that uses no grid,
# so the drop is not rounding noise. But forty terms prove neither.
#
# In practice, calling a series warns when its
# terms have stopped shrinking, and `series.trusted(eps)` asks the same question.
#
# ## The fitted terms and the true ones
#
# The paper's $Q_2, Q_3, Q_4$ differ from the Taylor terms for two reasons: the kernel smooths the
# data, and a parabola has to stand in for all higher orders. To separate the two, we apply the
# same fit to the exact $Q_\mathrm{nlin}$, which has no smoothing.

# %%
found = report.sweep("eps", lambda e: pc.reconstruct(osc, e, nu, samples).nonlinear, tori.cases)
fit = ideal = None
if len(found.cases) > 2:
    fit = pc.fit_terms(osc, found.cases, nu, found.results)
    ideal = pc.fit_terms(osc, found.cases, nu, [dict(tori)[e].nonlinear for e in found.cases])

figure, axes = plot.panels(2, 3, height=2.1)
plotted = {}
for k, (top, bottom) in zip((2, 3, 4), axes.T, strict=True):
    if fit:
        plotted[f"fitted_q{k}"] = plot.field(top, fit[k], f"fitted $Q_{k}$")
    plotted[f"true_q{k}"] = plot.field(bottom, series[k], f"true $Q_{k}$")
report.figure(figure, "extra_fitted_and_true", **plotted)

# %%
if fit:
    pairs = (fit, series), (fit, ideal), (ideal, series)
    split = {k: [(a[k] - b[k]).norm() / series[k].norm() for a, b in pairs] for k in (2, 3, 4)}
    table(
        ["term", "fitted norm", "true norm", "difference", "by smoothing", "by truncation"],
        [
            [f"Q_{k}", f"{fit[k].norm():.3f}", f"{series[k].norm():.3f}"]
            + [f"{part:.1%}" for part in parts]
            for k, parts in split.items()
        ],
    )
    report.claim(
        "The fitted Q_2, Q_3, Q_4 as Taylor coefficients",
        "no accuracy is claimed",
        "off by " + ", ".join(f"{parts[0]:.0%}" for parts in split.values()),
        all(truncation > smoothing for _, smoothing, truncation in split.values()),
        yes="sharpened: the truncated fit, not the kernel, is the main cause",
        no="sharpened",
    )
    sizes = series.sizes(found.cases[-1])[1:4]
    report.claim(
        "Q_4 dominates for large ε, if read as a Taylor term",
        "said of the fitted terms",
        f"at ε = {found.cases[-1]:g} orders 2, 3, 4 have sizes "
        + ", ".join(f"{size:.3f}" for size in sizes),
        sizes.argmax() == 2,
        no="does not carry over to the Taylor terms",
    )

# %% [markdown]
# The differences are relative to the true norm; the two causes add as functions, not as norms.
#
# ## Inside a tongue
#
# When the oscillator locks, all trajectories end on a closed curve, and the paper's method sees
# nothing else. But the torus is still there: it carries the slow approach to that curve.

# %%
locked = report.attempt("the locked torus", pc.solve_torus, osc, eps_locked, nu)
turns = float(pc.frequency_ratio(osc, eps_locked, nu))
t = 2 * np.pi / nu * (200 + np.linspace(0, 1, 1201))
orbit = osc.trajectory(eps_locked, nu, t)
orbit_phi, orbit_psi = osc.phase(orbit), nu * (t - t[0])

figure, (flat, space) = plot.panels(1, 2, height=2.9, width_ratios=(1, 1.3))
plotted = {"orbit_phi": orbit_phi, "orbit_psi": orbit_psi, "orbit": orbit}
if locked:
    miss = (locked.state(orbit_phi, orbit_psi) - orbit) / osc.radius
    report.check("the simulated orbit lies on the torus", miss, 1e-8)
    plotted["q"] = plot.field(flat, locked.full, rf"$Q$, where $\Omega/\nu={turns:.3f}$")
    flat.plot(np.ma.masked_where(abs(np.diff(orbit_phi, append=0)) > 3, orbit_phi), orbit_psi, "k")
    phi, psi = np.meshgrid(np.linspace(0, 2 * np.pi, 121), np.linspace(0, 2 * np.pi, 61))
    x, y = plotted["surface"] = locked.state(phi, psi)
    space = plot.in_three_dimensions(space, "the torus, cut open")
    space.plot_surface(psi, x, y, color="C5", alpha=0.45, rcount=61, ccount=121, rasterized=True)
    space.plot(orbit_psi, *orbit, "k")
    plot.phase_axis(space.xaxis, r"$\psi$")
    space.set(ylabel="$x$", zlabel="$y$")
    space.locator_params("y", nbins=3)
    space.locator_params("z", nbins=3)
    space.set_box_aspect((1.8, 1, 1), zoom=0.95)
report.figure(figure, "extra_inside_a_tongue", **plotted)

if locked:
    report.claim(
        "The phase model stays valid where the oscillator locks",
        "asserted, but out of the method's reach",
        f"a smooth Q at ε = {eps_locked:g}, ν = {nu:g}, where Ω/ν = {turns:.6f}",
        abs(turns - round(turns)) < 1e-6 and locked.residual < 1e-9,
        yes="confirmed",
    )

# %% [markdown]
# ## Fig 7 again
#
# The paper blames its miss at the right 1:1 border on the dependence of $Q_\mathrm{nlin}$ on $\nu$.
# A Taylor series costs so little that `locking_interval` rebuilds it at every frequency.

# %%
models = {"first order": series.truncated(1), "the paper's fit": fit}
models |= {f"order {n}": pc.taylor_series(osc, nu, n) for n in (4, 8, 16)}


def borders(name, model):
    """The left and right borders of 1:1, 1:2 and 1:3; NaN where there is no tongue."""
    swept = report.sweep(
        f"{name}, m", lambda m: pc.locking_interval(model, eps_staircase, 1, m), (1, 2, 3)
    )
    return np.ravel([dict(swept).get(m, (np.nan, np.nan)) for m in (1, 2, 3)])


true = borders("full system", osc)
off = {name: abs(borders(name, model) - true) for name, model in models.items() if model}

# %%
labels = [f"1:{m} {side}" for m in (1, 2, 3) for side in ("left", "right")]
figure, ax = plot.panels(height=2.7)
for i, (name, error) in enumerate(off.items()):
    ax.plot(np.arange(6) + 0.1 * (i - 2), error, "osD^v"[i], markersize=5, label=name)
ax.set_xticks(range(6), labels)
ax.set(xlabel="border", ylabel=r"error in $\nu$", yscale="log", xlim=(-0.5, 5.5))
ax.grid(axis="y", color="0.9")
plot.legend_below(figure, ax, columns=5)
plotted = {"model": list(off), "border": labels, "true": true, "error": list(off.values())}
report.figure(figure, "extra_border_errors", **plotted)
table(
    ["model", *labels],
    [[name, *(f"{x:.1e}".replace("nan", "none") for x in error)] for name, error in off.items()],
)

# %% [markdown]
# A low order need not beat the fit near the frequency of the fit, because the fitted terms absorb
# part of the higher orders.
#
# The Taylor series of order 4 differs from the paper's fit in two ways: it is rebuilt, and its
# terms are others. To test the paper's explanation alone, we repeat its own kind of fit, on the
# exact $Q$, at the frequency of the border that it missed.

# %%
if fit and np.isfinite(off["the paper's fit"][1]):
    there = report.sweep("eps", lambda e: pc.solve_torus(osc, e, true[1]).nonlinear, found.cases)
    refit = len(there.cases) > 2 and pc.fit_terms(osc, there.cases, true[1], there.results)
    if again := refit and report.attempt("the refit", pc.locking_interval, refit, eps_staircase):
        before, after = off["the paper's fit"][1], abs(again[1] - true[1])
        report.claim(
            "The dependence on ν explains the miss at the right 1:1 border",
            "suggested",
            f"the miss is {before:.3f} when fitted at ν = {nu:g} and {after:.3f} at "
            f"ν = {true[1]:.2f}; order 16 has all borders within {np.nanmax(off['order 16']):.1e}",
            after < before / 5,
            yes="confirmed",
        )

# %% [markdown]
# ## A map of the tongues, and where the phase ends
#
# A phase needs the motion to circle the origin. That is certain while the origin lies inside the
# torus for every $\psi$. To find out, start at the origin and run time backwards: the torus now
# repels, so a point inside stays trapped, and a point outside escapes. We bisect in $\varepsilon$.


# %%
def origin_escapes(eps, nu):
    """Midpoint steps backwards from A = 0, for many psi at once. Escaped points are held still."""
    psi = np.linspace(0, np.pi, 12, endpoint=False)[:, None]  # the other half follows by symmetry
    A, dt = np.zeros((len(psi), len(nu)), complex), 0.05 / max(mu * np.hypot(1, alpha), abs(eta))

    def velocity(A, t):
        return (mu + 1j * eta - (1 + 1j * alpha) * abs(A) ** 2) * A + eps * np.cos(psi + nu * t)

    for t in -dt * np.arange(np.clip(15 / (mu * dt), 600, 6000)):
        step = dt * velocity(A - dt / 2 * velocity(A, t), t - dt / 2)
        A = np.where(abs(A) < 2 * osc.radius, A - step, A)
    return (abs(A) >= 2 * osc.radius).any(axis=0)


frequencies = osc.omega * np.linspace(0.2, 1.6, 71)
limit = np.full(len(frequencies), osc.eps_scale)
for halving in range(1, 11):
    limit += osc.eps_scale / 2**halving * np.where(origin_escapes(limit, frequencies), -1, 1)

# %%
strengths = osc.eps_scale * np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.575, 0.65, 0.7, 0.75])


def outline(name, model, m):
    """(eps, left border, right border), from the tip of the 1:m tongue upwards."""
    swept = report.sweep(
        f"{name}, 1:{m}, eps", lambda e: pc.locking_interval(model, e, 1, m), strengths
    )
    return np.array([(0, osc.omega / m, osc.omega / m), *((e, *pair) for e, pair in swept)]).T


mapped = {"full system": osc, "order 8": models["order 8"], "first order": models["first order"]}
outlines = {
    (name, m): outline(name, model, m)
    for name, model in mapped.items()
    for m in ((1, 3) if name == "first order" else (1, 2, 3))
}

# %%
figure, axes = plot.panels(1, 2, height=3.2, width_ratios=(1.5, 1), sharey=True)
top = 0.9 * osc.eps_scale
for ax in axes:
    hatching = {"facecolor": "none", "edgecolor": "0.55", "hatch": "////", "linewidth": 0.6}
    ax.fill_between(frequencies, limit, 3 * top, label="origin outside the torus", **hatching)
    for (name, m), (e, left, right) in outlines.items():
        if name == "full system":
            ax.fill_betweenx(e, left, right, color="C5", alpha=0.75, linewidth=0.5, label=name)
            ax.annotate(f"1:{m}", (osc.omega / m, 0), (7, 3), textcoords="offset points")
        else:
            style = {"color": "k"} if name == "order 8" else {"color": "C1", "linestyle": "--"}
            ax.plot(np.c_[left, right], e, linewidth=0.8, label=name, **style)
axes[0].set(xlabel=r"$\nu$", ylabel=r"$\varepsilon$", xlim=frequencies[[0, -1]], ylim=(0, top))
axes[1].set(xlabel=r"$\nu$", xlim=osc.omega * np.array([0.23, 0.54]), title="the narrow tongues")
plot.legend_below(figure, *axes, columns=4)
plotted = {f"{name.replace(' ', '_')}_1_{m}": curve for (name, m), curve in outlines.items()}
report.figure(figure, "extra_tongues", nu=frequencies, eps_limit=limit, **plotted)

# %% [markdown]
# In the hatched region no function $Q(\varphi, \psi)$ exists. Between the tongues the motion there
# stops circling the origin on every turn. Inside a tongue the locked orbit may go on circling it,
# while the rest of the torus does not.
#
# ## Try it
#
# In JupyterLab (`make lab`), run the notebook and move the sliders. Here $\omega$ stays fixed as
# $\alpha$ changes.


# %%
def torus_at(eps, nu, alpha):
    model = pc.StuartLandau(mu, osc.omega + alpha * mu, alpha)
    return pc.solve_torus(model, eps, nu, tolerance=1e-3)


strong = round(0.75 * osc.eps_scale, 2)
sliders = explore(
    torus_at, eps=(0, 0.6 * strong, strong), nu=(0, nu, 2 * osc.omega), alpha=(-1.5, alpha, 1.5)
)

# %% [markdown]
# ## Findings

# %%
report.findings(
    f"At ν = {nu:g} the Taylor terms Q_2, Q_3, Q_4 have norms "
    f"{', '.join(f'{size:.4g}' for size in series.sizes(1)[1:4])}.",
    *(f"Order {n} gives Q to 1 % up to ε = {e:.2g}, on our grid of ε." for n, e in useful.items()),
    *(
        f"At ε = {eps_staircase:g} {name} misses its borders by at most {np.nanmax(error):.1e}."
        for name, error in off.items()
        if np.isfinite(error).any()
    ),
    f"At ν = {nu:g} the origin leaves the torus at ε = {np.interp(nu, frequencies, limit):.2f}; "
    f"the term ratios of the series give {radii[0, -1]:.2f}."
    if np.interp(nu, frequencies, limit, np.inf, np.inf) < 1.99 * osc.eps_scale  # it was bracketed
    else None,
)

# %% [markdown]
# **Limits.** All of this is numerical evidence, not proof. Newton's method gives up somewhat before
# the torus reaches the origin, as $u$ grows steep; and deep inside a tongue the torus itself has
# only finitely many derivatives. The equation uses the known isochrons of this one model;
# [notebook 07](07_other_oscillators.ipynb) does without them.
#
# **References.** E. Gengel, E. Teichmann, M. Rosenblum and A. Pikovsky, *High-order phase reduction
# for coupled oscillators*, [arXiv:2007.14077](https://arxiv.org/abs/2007.14077), expand networks of
# Stuart-Landau oscillators. E. T. K. Mau, M. Rosenblum and A. Pikovsky, *High-order phase reduction
# for coupled 2D oscillators*, [arXiv:2307.14711](https://arxiv.org/abs/2307.14711), treat any
# oscillator in the plane.
