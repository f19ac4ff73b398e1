# %% [markdown]
# # 4. Do the Winfree and Kuramoto-Daido forms survive?
#
# **At first order the coupling function is a product, and near a resonance it can be averaged. Is
# either still true of a strong force?** This follows section 5.2 of the paper, and makes **Figs 5
# and 6**.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report

# %% tags=["parameters"]
mu = 1.0
eta = 1.0
alpha = 0.0
samples = 10_000_000  # in each run
eps_winfree = 0.4
nu_winfree = [0.0, 0.1, 0.3]
eps_daido = 0.5
nu_daido = 0.7  # the frequency at which h_{1,1} is built
nu = 0.3  # and h_{1,3}

# %% [markdown]
# ## The Winfree test (Fig 5)
#
# If $Q = \varepsilon Z(\varphi)\cos\psi$ for some function $Z$, then the *effective PRC*
#
# $$Z_\mathrm{eff} = \frac{\dot\varphi - \omega}{\varepsilon\cos\psi}$$
#
# depends on $\varphi$ alone, and all samples fall on one curve. Like the paper, we use those with
# $\varepsilon\cos\psi > 10^{-5}$. The *scatter* is their root-mean-square distance from the best
# smooth curve, relative to their own size.

# %%
report = Report("04_winfree_daido", globals())
osc = pc.StuartLandau(mu, eta, alpha)
random = np.random.default_rng(0)


def some(*arrays, count=20_000):
    """Enough of the samples to draw."""
    picked = random.integers(len(arrays[0]), size=count)
    return np.array([array[picked] for array in arrays])


def fourier_fit(x, values, harmonics):
    """The values of the least-squares Fourier series at x."""
    waves = np.exp(1j * np.outer(x, np.arange(-harmonics, harmonics + 1)))
    return (waves @ np.linalg.lstsq(waves, values)[0]).real


clouds = [some(*pc.effective_prc(pc.simulate(osc, eps_winfree, f, samples))) for f in nu_winfree]
scatter = [np.linalg.norm(z - fourier_fit(x, z, 30)) / np.linalg.norm(z) for x, z in clouds]

# %%
phi = np.linspace(0, 2 * np.pi, 201)
figure, axes = plot.panels(1, len(clouds), height=2.5, sharey=True, squeeze=False)
for ax, frequency, cloud in zip(axes[0], nu_winfree, clouds, strict=True):
    plot.samples(ax, *cloud)
    ax.plot(phi, osc.prc(phi)[0], color="C1", label="first-order PRC")
    plot.phase_axis(ax.xaxis, r"$\varphi$")
    ax.set_title(rf"$\nu={frequency:g}$")
axes[0, 0].set_ylabel(r"$Z_{\rm eff}$")
plot.legend_below(figure, axes[0, 0], columns=2)
plotted = {"nu": nu_winfree, "phi": phi, "prc": osc.prc(phi)[0], "samples": clouds}
report.figure(figure, "fig5_winfree_test", **plotted)

# %% [markdown]
# A constant force ($\nu = 0$) has a single value of $\psi$, so its samples must form a curve.
#
# The test assumes the factor $\cos\psi$. Could some other product $Z(\varphi)p(\psi)$ do better?
# The best product approximation of a matrix is the first term of its singular value decomposition,
# so the relative distance of $Q$ from *every* product is
#
# $$d = \sqrt{s_2^2 + s_3^2 + \dots}\;\big/\;\|Q\|,$$
#
# where $s_j$ are its singular values. We find it from the reconstruction and, independently, from
# the exact $Q$ of notebook 06.

# %%
moving = [f for f in nu_winfree if f > 0]
found = report.sweep("nu", lambda f: pc.reconstruct(osc, eps_winfree, f, samples).full, moving)
exact = dict(report.sweep("nu", lambda f: pc.solve_torus(osc, eps_winfree, f).full, found.cases))
for frequency, q in found:
    other = f", exact {exact[frequency].product_distance():.3f}" if frequency in exact else ""
    print(f"nu = {frequency:g}: d = {q.product_distance():.3f}{other}")

# %%
spread = dict(zip(nu_winfree, scatter, strict=True))
if 0 in spread:
    x, z = clouds[nu_winfree.index(0)]
    departure = np.linalg.norm(z - osc.prc(x)[0]) / np.linalg.norm(z)
    report.claim(
        "A constant force gives a curve, but not the first-order PRC",
        "yes",
        f"scatter {spread[0]:.1%}; {departure:.0%} away from the PRC",
        spread[0] < 1e-3 and departure > 0.01,
    )
if found.cases:
    report.claim(
        "A strong periodic force has no Winfree form",
        "yes",
        "; ".join(
            f"ν = {f:g}: scatter {spread[f]:.1%}, {q.product_distance():.1%} from any product"
            for f, q in found
        ),
        all(q.product_distance() > 0.01 for q in found.results),
    )

# %% [markdown]
# One could force a PRC out of $Q$ by keeping only its part proportional to $\cos\psi$. The paper
# warns that what this drops is of the same order of magnitude as what it keeps. First order
# survives whole, so the comparison is with the nonlinear part that is kept.

# %%
if found.cases:
    q = found.results[-1]
    cosine = np.cos(np.arange(plot.GRID) * 2 * np.pi / plot.GRID)
    kept = pc.CouplingFunction.from_grid(np.outer(q.on_grid(plot.GRID) @ cosine, cosine))
    kept *= 2 / plot.GRID
    dropped, correction = (q - kept).norm(), (kept - eps_winfree * osc.first_order).norm()
    report.claim(
        "Keeping only the cos ψ part drops terms comparable to those kept",
        "same order of magnitude",
        f"norm {dropped:.3f} dropped; {kept.norm():.3f} kept, {correction:.3f} beyond first order",
        dropped > correction / 3,
        yes="reproduced for the nonlinear part",
    )

# %% [markdown]
# ## Two ways to average (Fig 6)
#
# Near the resonance $\omega/\nu \approx m/n$ the combination $x = n\varphi - m\psi$ is slow, and
# one writes $\dot\varphi = \omega + h_{n,m}(x)$. The paper builds $h$ in two ways:
#
# 1. keep the *diagonal modes* of $Q$, so that $h_{n,m}(x) = \sum_j F_{(jn,-jm)}\,e^{ijx}$;
# 2. make a *direct fit* of a Fourier series in $x$ to the samples of $\dot\varphi - \omega$.
#
# Both are averages of $Q$ at fixed $x$. But the first weights all of the torus alike, and the
# second by the time that the trajectory spends there, which under a strong force is far from
# uniform. So they need not agree.


# %%
def both_ways(m, frequency):
    diagonal = pc.reconstruct(osc, eps_daido, frequency, samples).full.daido(1, m)
    run = pc.simulate(osc, eps_daido, frequency, samples)
    phase, force_phase, speed = some(run.phi, run.psi, run.phi_dot)
    cloud = (phase - m * force_phase) % (2 * np.pi), speed - osc.omega
    return diagonal, pc.fit_daido(run, 1, m), cloud


built_at = {1: nu_daido, 3: nu}
averages = {m: report.attempt(f"h_1,{m}", both_ways, m, f) for m, f in built_at.items()}

# %%
figure, axes = plot.panels(2, 2, height=2.3)
plotted = {"x": phi}
for (m, result), (top, bottom) in zip(averages.items(), axes.T, strict=True):
    if result is None:
        continue
    diagonal, direct, cloud = result
    linear = (eps_daido * osc.first_order).daido(1, m)
    plot.samples(top, *cloud)
    for ax in top, bottom:
        ax.plot(phi, diagonal(phi), color="C1", label="diagonal modes")
        ax.plot(phi, direct(phi), "--", color="k", label="direct fit")
        plot.phase_axis(ax.xaxis, rf"$\varphi-{m if m > 1 else ''}\psi$")
    bottom.plot(phi, linear(phi), ":", color="C2", label="first order")
    top.set(ylabel=r"$\dot\varphi-\omega$", title=rf"$\nu={built_at[m]:g}$")
    bottom.set(ylabel=f"$h_{{1,{m}}}$", title="the averages alone")
    plotted |= {f"diagonal_1{m}": diagonal(phi), f"direct_1{m}": direct(phi)}
    plotted |= {f"first_order_1{m}": linear(phi), f"samples_1{m}": cloud}
plot.legend_below(figure, *figure.axes, columns=4)
report.figure(figure, "fig6_daido_functions", **plotted)

# %%
linear = (eps_daido * osc.first_order).daido(1, 1)
if averages[1]:
    away = [np.std(h(phi) - linear(phi)) / linear.norm() for h in averages[1][:2]]
    report.claim(
        "h_1,1 is close to its first-order form",
        "rather close",
        f"apart from a constant, off by {away[0]:.0%} (diagonal modes) and {away[1]:.0%} (direct)",
        max(away) < 0.25,
    )
if averages[3]:
    small = [h.norm() / linear.norm() for h in averages[3][:2]]
    report.claim(
        "h_1,3 is small",
        "rather small",
        f"{small[0]:.0%} (diagonal modes) and {small[1]:.0%} (direct) of the first-order h_1,1",
        max(small) < 0.5,
    )

# %% [markdown]
# ## Findings

# %%
report.findings(
    *(
        f"At ε = {eps_winfree:g}, ν = {f:g}, Q is {q.product_distance():.1%} away from the nearest "
        "product Z(φ) p(ψ)."
        for f, q in found
    ),
    *(
        f"The mean of h_1,{m} is {result[0].coefficients[0].real:+.3f} from the diagonal modes and "
        f"{result[1].coefficients[0].real:+.3f} from the direct fit."
        for m, result in averages.items()
        if result
    ),
)

# %% [markdown]
# **Limits.** Averaging assumes that $x$ is slow compared with $\varphi$, which a force this strong
# does not grant. The mean of $h$ sets where a tongue lies, so the two constructions predict
# different tongues; [notebook 05](05_synchronization.ipynb) tests them.
#
# **Reference.** The paper, section 5.2.
