# %% [markdown]
# # 2. Measuring the nonlinear coupling function
#
# **What does first order leave out, and what does that depend on?** We reconstruct
# $Q_\mathrm{nlin} = Q - \varepsilon Q_1$ from long simulations, as in sections 4 and 5.1 of the
# paper. This makes **Figs 1, 3 and 4**, `extra_sigma` and `extra_alpha`.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report

# %% tags=["parameters"]
mu = 1.0
eta = 1.0
alpha = 0.0
nu = 0.3
samples = 10_000_000  # in each reconstruction
eps_values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps = 0.4  # while nu, mu or alpha is varied
nu_for_mu = 0.1  # the frequency while mu is varied
mu_values = [0.5, 0.6, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0]

# %% [markdown]
# ## The method
#
# Along a forced trajectory we know $\varphi$, $\psi$ and $\dot\varphi$ exactly (notebook 01). Take
# away what first order explains, $r = \dot\varphi - \omega - \varepsilon Q_1$. If the oscillator is
# not locked, the trajectory passes near every point of the $(\varphi, \psi)$ torus, and
# $Q_\mathrm{nlin}$ at a point is the mean of $r$ over the samples $j$ nearby:
#
# $$Q_\mathrm{nlin}(\varphi, \psi) = \frac{\sum_j w_j r_j}{\sum_j w_j}, \qquad
#   w_j = e^{\kappa[\cos(\varphi - \varphi_j) + \cos(\psi - \psi_j) - 2]} .$$
#
# The paper uses a $100 \times 100$ grid and refers to Kralemann et al. for the kernel. In their
# convention that means 99 distinct nodes and $\kappa = (99/2\pi)^2$. The package does not form the
# sums one by one, which would be slow, so let us compare it with the formula at one node.

# %%
report = Report("02_reconstruction", globals())
osc = pc.StuartLandau(mu, eta, alpha)

run = pc.simulate(osc, eps, nu, samples=200_000, step=0.37 / osc.omega)
r = run.phi_dot - osc.omega - eps * osc.first_order(run.phi, run.psi)
node_phi, node_psi = 2 * np.pi * np.array([20, 7]) / 99
kappa = (99 / (2 * np.pi)) ** 2
w = np.exp(kappa * (np.cos(node_phi - run.phi) + np.cos(node_psi - run.psi) - 2))

if q := report.attempt("the comparison", pc.estimate, run.phi, run.psi, r):
    miss = q(node_phi, node_psi) - np.average(r, weights=w)
    report.check("the fast estimate is the kernel mean", miss / abs(r).max(), 1e-5)

# %% [markdown]
# ## From a weak to a strong force (Fig 1)
#
# `reconstruct` takes all of these steps. Below each function we show the sizes of its Fourier
# modes, $Q = \sum F_{(k,l)} e^{ik\varphi + il\psi}$. First order has only $k, l = \pm 1$.

# %%
by_eps = report.sweep("eps", lambda e: pc.reconstruct(osc, e, nu, samples), sorted(eps_values))
ends = list(by_eps)[:1] + list(by_eps)[-1:]

figure, axes = plot.panels(2, 2, width=5.8, height=2.5)
plotted = {}
for (e, rec), name, (top, bottom) in zip(ends, ("weak", "strong"), axes.T, strict=False):
    plotted[f"eps_{name}"] = e
    plotted[f"q_{name}"] = plot.field(top, rec.nonlinear, rf"$Q_{{\rm nlin}}$, $\varepsilon={e:g}$")
    plotted[f"modes_{name}"] = plot.spectrum(bottom, rec.nonlinear, "$|F_{(k,l)}|$")
report.figure(figure, "fig1_nonlinear_coupling", **plotted)

# %% [markdown]
# The chequerboard in the spectra is a symmetry. Reversing both $A$ and the force changes nothing,
# so $Q(\varphi + \pi, \psi + \pi) = Q(\varphi, \psi)$, and $k + l$ is even. To put a number on
# "the same shape" we use the correlation over the torus, which is $\pm 1$ for multiples.


# %%
def correlation(a, b):
    return np.corrcoef(a.on_grid().ravel(), b.on_grid().ravel())[0, 1]


if ends:
    weak, strong = (rec.nonlinear for _, rec in ends)
    with_linear, with_weak = correlation(strong, osc.first_order), correlation(strong, weak)
    report.claim(
        "The shape of Q_nlin differs from that of Q_1, and changes with ε",
        "very different",
        f"at ε = {ends[1][0]:g}, correlation {with_linear:.2f} with Q_1 "
        f"and {with_weak:.2f} with Q_nlin at ε = {ends[0][0]:g}",
        max(abs(with_linear), abs(with_weak)) < 0.9,
    )

# %% [markdown]
# ## How good is it, and where does it fail?
#
# The paper's measure is the part of $\dot\varphi$ that the fitted function does not explain,
#
# $$\sigma = \mathrm{std}(r - Q_\mathrm{nlin}) \,/\, \mathrm{std}(\dot\varphi).$$
#
# We carry on past the last $\varepsilon$ in small steps. For comparison we also fit a Fourier
# series by least squares, which does not smooth. Whatever $\sigma$ that removes is due to the
# kernel, and not to the phase description.

# %%
further = max(eps_values) * (1 + np.array([1, 2, 2.4, 4, 10, 20]) / 110)
beyond = report.sweep("eps", lambda e: pc.reconstruct(osc, e, nu, samples), further)
fourier = report.sweep(
    "eps", lambda e: pc.reconstruct(osc, e, nu, min(samples, 10**6), "fourier"), by_eps.cases[::5]
)
strengths = by_eps.cases + beyond.cases
sigma = [rec.sigma for rec in by_eps.results + beyond.results]
refused = [e for e, _ in by_eps.refused + beyond.refused]

figure, ax = plot.panels(width=plot.COLUMN)
ax.semilogy(strengths, sigma, "o-", label="kernel estimate")
if report.published:
    ax.axhline(4e-3, color="0.5", linestyle=":", label="the paper's bound")
plot.mark_refused(ax, refused)
ax.set(xlabel=r"$\varepsilon$", ylabel=r"$\sigma$")
plot.legend(ax, loc="lower center")
report.figure(figure, "extra_sigma", eps=strengths, sigma=sigma, refused=refused)

# %%
if by_eps.cases:
    worst = max(rec.sigma for rec in by_eps.results)
    report.claim(
        "The error σ for ε ≤ 0.55",
        "below 4e-3",
        f"at most {worst:.2e}",
        worst < 4e-3,
        no=f"misses the bound by {worst / 4e-3 - 1:.0%}",
    )
if strengths and beyond.refused:
    report.claim(
        "The reconstruction fails for a stronger force, because of synchrony",
        "past ε = 0.55",
        f"σ = {sigma[-1]:.1e} at ε = {strengths[-1]:.3g}; refused at {beyond.refused[0][0]:.3g}",
        all(isinstance(why, pc.LockedError) for _, why in beyond.refused),
    )

# %% [markdown]
# ## The modes against $\varepsilon$ and $\nu$ (Fig 3)
#
# $Q_1$ does not know the frequency of the force. $Q_\mathrm{nlin}$ does, because the amplitude
# takes time to respond. The symbols follow the paper's method, which has no answer where the
# oscillator locks. The lines are ours: they come from the equation that notebook 06 solves without
# any simulation, so they are an independent check, and they cross the tongue.

# %%
frequencies = osc.omega * np.linspace(0.05, 1.97, 25)
by_nu = report.sweep("nu", lambda f: pc.reconstruct(osc, eps, f, samples), frequencies)


def exact(model, strength, frequency):
    return pc.solve_torus(model, strength, frequency, tolerance=1e-6)


finely = np.linspace(min(eps_values), max(eps_values), 31)
exact_by_eps = report.sweep("eps", lambda e: exact(osc, e, nu), finely)
exact_by_nu = report.sweep("nu", lambda f: exact(osc, eps, f), osc.omega * np.linspace(0, 2, 51))

# %%
modes = [(0, 0), (2, 0), (0, 2), (2, -2), (2, 2), (1, -1), (1, -3)]


def amplitudes(swept):
    sizes = [[abs(one.nonlinear.mode(*mode)) for mode in modes] for one in swept.results]
    return np.reshape(sizes, (-1, len(modes)))


figure, axes = plot.panels(1, 2, height=3.0)
plotted = {"modes": modes}
scans = ("eps", by_eps, exact_by_eps), ("nu", by_nu, exact_by_nu)
for ax, (name, found, theory) in zip(axes, scans, strict=True):
    for i, mode in enumerate(modes):
        ax.plot(
            found.cases, amplitudes(found)[:, i], "osD^v<>"[i], color=f"C{i}", label=f"${mode}$"
        )
        ax.plot(theory.cases, amplitudes(theory)[:, i], color=f"C{i}", linewidth=0.8)
    ax.plot([], [], color="k", linewidth=0.8, label="exact (ours)")
    plotted[f"{name}_refused"] = [case for case, _ in found.refused]
    plot.mark_refused(ax, plotted[f"{name}_refused"])
    plotted |= {name: found.cases, f"by_{name}": amplitudes(found)}
    plotted |= {f"exact_{name}": theory.cases, f"exact_by_{name}": amplitudes(theory)}
axes[0].set(xlabel=r"$\varepsilon$", ylabel="$|F_{(k,l)}|$", yscale="log", title=rf"$\nu={nu:g}$")
axes[1].set(xlabel=r"$\nu$", ylabel="$|F_{(k,l)}|$", title=rf"$\varepsilon={eps:g}$")
axes[1].margins(y=0.1)
plot.legend_below(figure, axes[1], columns=5)
report.figure(figure, "fig3_modes", **plotted)

# %%
if by_nu.cases:
    norms = [rec.nonlinear.norm() for rec in by_nu.results]
    report.claim(
        "Q_nlin depends on the frequency of the force",
        "yes",
        f"its norm ranges from {min(norms):.3f} to {max(norms):.3f} at ε = {eps:g}",
        max(norms) > 1.2 * min(norms),
    )

# %% [markdown]
# ## A stiffer cycle (Fig 4)
#
# The larger $\mu$, the harder the cycle holds the amplitude, and the smaller $Q_\mathrm{nlin}$. We
# keep $\omega$ fixed as $\mu$ varies, which matters only if $\alpha \ne 0$. The paper fits a power
# law "for large $\mu$"; we fit the upper half of the range, and see how the slope depends on that.


# %%
def variant(mu=mu, alpha=alpha):
    return pc.StuartLandau(mu, osc.omega + alpha * mu, alpha)


def at_mu(value):
    return pc.reconstruct(variant(mu=value), eps, nu_for_mu, samples)


by_mu = report.sweep("mu", at_mu, sorted(mu_values))
finely = np.geomspace(min(mu_values), max(mu_values), 25)
exact_by_mu = report.sweep("mu", lambda m: exact(variant(mu=m), eps, nu_for_mu), finely)
mus, norm = np.array(by_mu.cases), np.array([rec.nonlinear.norm() for rec in by_mu.results])


def power_law(lowest):
    kept = mus >= lowest
    return np.polyfit(np.log(mus[kept]), np.log(norm[kept]), 1) if kept.sum() > 1 else None


half, two_thirds = max(mu_values) / 2, 2 * max(mu_values) / 3
line, later = power_law(half), power_law(two_thirds)

# %%
figure, ax = plot.panels(width=plot.COLUMN, height=2.8)
exact_norm = [torus.nonlinear.norm() for torus in exact_by_mu.results]
plotted = {"mu": mus, "norm": norm, "exact_mu": exact_by_mu.cases, "exact_norm": exact_norm}
if line is not None:
    span = np.array([half, mus[-1]])
    label = rf"slope ${line[0]:.2f}$, fitted on ${span[0]:g}\leq\mu\leq{span[1]:g}$"
    ax.plot(span, np.exp(np.polyval(line, np.log(span))), color="C1", linewidth=3, label=label)
    plotted |= {"slope": line[0], "fit_range": span}
ax.loglog(exact_by_mu.cases, exact_norm, color="k", linewidth=0.8, label="exact (ours)")
ax.loglog(mus, norm, "o", color="C0", label="reconstructed")
plot.mark_refused(ax, [value for value, _ in by_mu.refused])
plot.plain_log_ticks(ax.xaxis, (1, 2, 3, 5))
ax.set(xlabel=r"$\mu$", ylabel=r"$\|Q_{\rm nlin}\|$")
ax.legend()
report.figure(figure, "fig4_norm_against_mu", **plotted)

# %%
if later is not None:
    report.claim(
        "The norm of Q_nlin falls as a power of μ",
        "slope -2.15, range not given",
        f"{line[0]:.2f} for μ ≥ {half:g}, {later[0]:.2f} for μ ≥ {two_thirds:g}",
        line[0] < -2.15 < later[0],
    )
softer = report.sweep("mu", at_mu, min(mu_values) * np.array([0.9, 0.8]))
report.claim(
    "A softer cycle allows no reliable reconstruction",
    "μ < 0.5",
    "; ".join(
        [f"σ = {rec.sigma:.2g} at μ = {value:g}" for value, rec in [*list(by_mu)[:1], *softer]]
        + [f"refused at μ = {value:g}" for value, _ in softer.refused]
    ),
    not softer.cases,
    no="roughly: it fails a little lower" if softer.refused else "not reproduced",
)

# %% [markdown]
# ## Bent isochrons
#
# The paper reports, without a figure, that $\alpha$ makes only quantitative changes. Again we keep
# $\omega$ fixed. The PRC grows as $\sqrt{1 + \alpha^2}$, so we weaken the force by that factor, to
# compare at equal first-order strength.


# %%
def at_alpha(value):
    return pc.reconstruct(variant(alpha=value), eps / np.hypot(1, value), nu, samples)


by_alpha = report.sweep("alpha", at_alpha, [0.0, 0.5, 1.0])
figure, axes = plot.panels(1, 3, height=2.15)
fields = [
    plot.field(ax, rec.nonlinear, rf"$Q_{{\rm nlin}}$, $\alpha={value:g}$")
    for ax, (value, rec) in zip(axes, by_alpha, strict=False)
]
report.figure(figure, "extra_alpha", alpha=by_alpha.cases, q_nlin=fields)

if len(by_alpha.cases) > 1:
    first, last = by_alpha.results[0].nonlinear, by_alpha.results[-1].nonlinear
    report.claim(
        "α brings only quantitative changes",
        "no figure",
        f"from α = {by_alpha.cases[0]:g} to {by_alpha.cases[-1]:g} the norm changes by "
        f"{last.norm() / first.norm() - 1:+.0%}; the shapes correlate at "
        f"{correlation(first, last):.2f}",
        correlation(first, last) > 0.8,
    )

# %% [markdown]
# ## Findings

# %%
lines = [
    f"At ε = {e:g}, ν = {nu:g} the nonlinear part has norm {rec.nonlinear.norm():.3g}, "
    f"{rec.nonlinear.norm() / (e * osc.first_order.norm()):.1%} of the first-order part; "
    f"σ = {rec.sigma:.2e}."
    for e, rec in ends
]
if fourier.cases:
    bound = 10 ** np.ceil(np.log10(max(1e-8, *(rec.sigma for rec in fourier.results))))
    lines.append(f"Least squares instead of the kernel brings σ below {bound:.0e}.")
lines.append(f"{len(by_nu.refused)} of the {len(frequencies)} frequencies in Fig 3 have no result.")
if line is not None:
    lines.append(f"For μ ≥ {half:g} the norm falls as μ^{line[0]:.2f}.")
report.findings(*lines)

# %% [markdown]
# **Limits.** The kernel damps mode $(k, l)$ by about $e^{-(k^2 + l^2)/2\kappa}$, so the symbols lie
# a per cent or two below the exact lines. And the method needs a trajectory that fills the torus,
# which takes long when $\Omega/\nu$ is nearly rational, and never happens when it locks.
#
# **References.** The paper, sections 4 and 5.1. For the kernel it cites B. Kralemann et al. (2013),
# whose toolbox is DAMOCO.
