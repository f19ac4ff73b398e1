# %% [markdown]
# # 3. A power series in the force
#
# **Can a few fixed functions describe every strength of the force?** The paper conjectures that
#
# $$Q = \varepsilon Q_1 + \varepsilon^2 Q_2 + \varepsilon^3 Q_3 + \varepsilon^4 Q_4 + \dots$$
#
# and fits the three unknown terms shown (its sections 4 and 5.1). This makes **Fig 2** and
# `extra_gamma`.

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

# %% [markdown]
# ## The fit
#
# Reconstruct $Q_\mathrm{nlin}$ at each $\varepsilon$, as in notebook 02. Then, at each point of the
# torus, fit a parabola:
#
# $$Q_\mathrm{nlin}/\varepsilon^2 \approx Q_2 + \varepsilon Q_3 + \varepsilon^2 Q_4 .$$
#
# `pc.fit_series(osc, eps_values, nu)` does both. Here we take the two steps apart, so that a
# strength at which the oscillator locks can be left out.

# %%
report = Report("03_power_series", globals())
osc = pc.StuartLandau(mu, eta, alpha)

found = report.sweep("eps", lambda e: pc.reconstruct(osc, e, nu, samples), sorted(eps_values))
eps, nonlinear = np.array(found.cases), [rec.nonlinear for rec in found.results]
fit = pc.fit_terms(osc, eps, nu, nonlinear) if len(eps) > 2 else None
if len(eps) < 4:
    report.skip("gamma: a parabola meets any three points, so judging it takes four values of eps")

# %% [markdown]
# The package fits Fourier modes. The fit is linear, so that must be the same as fitting values.

# %%
if fit:
    point = 1.0, 2.0
    parabola = np.polyfit(eps, [q(*point) for q in nonlinear] / eps**2, 2)[::-1]
    miss = parabola - [fit[k](*point) for k in (2, 3, 4)]
    report.check("the terms are the pointwise fit", miss / abs(parabola).max(), 1e-8)

# %% [markdown]
# ## The terms (Fig 2)
#
# Each power of the force adds one harmonic in each phase, so a true $Q_n$ holds only modes with
# $|k|, |l| \le n$, where $k$ and $l$ are even or odd with $n$. Look for modes that break this rule.
# They belong to higher orders, which a parabola can only absorb.

# %%
figure, axes = plot.panels(2, 3, height=2.1)
plotted = {"eps_values": eps}
for k, (top, bottom) in zip((2, 3, 4) if fit else (), axes.T, strict=False):
    plotted[f"q{k}"] = plot.field(top, fit[k], f"$Q_{k}$")
    plotted[f"modes{k}"] = plot.spectrum(bottom, fit[k], "$|F_{(k,l)}|$")
report.figure(figure, "fig2_series_terms", **plotted)

# %% [markdown]
# ## How good is the fit?
#
# The paper's measure is the misfit relative to the whole coupling function,
#
# $$\gamma(\varepsilon) = \frac{\mathrm{std}(Q_\mathrm{nlin} - \varepsilon^2 Q_2
#   - \varepsilon^3 Q_3 - \varepsilon^4 Q_4)}{\mathrm{std}(Q)} .$$
#
# We take both deviations over the torus. The paper's notation also allows a time average in the
# denominator, so that reading is shown too.

# %%
figure, (error, shares) = plot.panels(1, 2)
plotted = {"eps": eps}
if len(eps) > 3:
    in_time = fit.gamma * [rec.full.std() / rec.phi_dot_std for rec in found.results]
    error.plot(eps, fit.gamma, "o-", label="std($Q$) over the torus")
    error.plot(eps, in_time, "s", fillstyle="none", label="std($Q$) in time")
    if report.published:
        error.axhline(6.5e-3, color="0.5", linestyle=":", label="the paper's bound")
    error.set(xlabel=r"$\varepsilon$", ylabel=r"$\gamma$")
    error.legend(loc="center left")

    sizes = np.array([fit.sizes(e)[1:] for e in eps])
    for k, size, style in zip((2, 3, 4), sizes.T, ("o-", "s--", "^:"), strict=True):
        shares.semilogy(eps, size, style, label=rf"$\varepsilon^{k}\|Q_{k}\|$")
    shares.set(xlabel=r"$\varepsilon$", ylabel="size of the term")
    shares.legend()
    plotted |= {"gamma": fit.gamma, "gamma_in_time": in_time, "term_sizes": sizes}
report.figure(figure, "extra_gamma", **plotted)

# %%
if len(eps) > 3:
    report.claim(
        "The error γ of the series",
        "below 6.5e-3",
        f"at most {fit.gamma.max():.2e} ({in_time.max():.2e} with std(Q) taken in time)",
        fit.gamma.max() < 6.5e-3,
        no=f"misses the bound by {fit.gamma.max() / 6.5e-3 - 1:.1%}",
    )
    leading = sizes[[0, -1]].argmax(axis=1) + 2
    report.claim(
        "Of the fitted terms, Q_2 dominates for small ε and Q_4 for large ε",
        "yes",
        f"the largest is Q_{leading[0]} at ε = {eps[0]:g} and Q_{leading[1]} at ε = {eps[-1]:g}",
        list(leading) == [2, 4],
    )
    higher = [np.sqrt(1 - (np.linalg.norm(q.modes(1, 1)) / q.norm()) ** 2) for q in fit.terms[1:]]
    report.claim(
        "Q_2, Q_3 and Q_4 all hold higher modes",
        "yes",
        "modes beyond the first carry " + ", ".join(f"{x:.0%}" for x in higher) + " of their norms",
        min(higher) > 0.1,
    )

# %% [markdown]
# ## Findings

# %%
report.findings(
    fit
    and f"The fitted Q_2, Q_3, Q_4 have norms {', '.join(f'{x:.3g}' for x in fit.sizes(1)[1:])}.",
    f"They give Q to {fit.gamma.max():.2%} for {eps[0]:g} ≤ ε ≤ {eps[-1]:g} at ν = {nu:g}."
    if len(eps) > 3
    else None,
)

# %% [markdown]
# **Limits.** A small $\gamma$ shows that the polynomial interpolates well. It does not show that
# its coefficients are the Taylor coefficients of $Q$, and the paper does not say so.
# [Notebook 06](06_exact_theory.ipynb) computes those, and compares.
#
# **Reference.** The paper, sections 4 and 5.1.
