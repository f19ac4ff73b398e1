# %% [markdown]
# # 3. A power series in the force
#
# **Can a few fixed functions describe every strength of the force?** In
# [notebook 02](02_reconstruction.ipynb) each strength $\varepsilon$ needed a long simulation of its
# own, and past $\varepsilon = 0.55$ the oscillator was entrained and gave no result at all. A
# formula in $\varepsilon$ would fill in between the measured strengths, and reach beyond them. The
# paper conjectures that the coupling function in $\dot\varphi = \omega + Q$ is a power series,
#
# $$Q = \varepsilon Q_1 + \varepsilon^2 Q_2 + \varepsilon^3 Q_3 + \varepsilon^4 Q_4 + \dots,$$
#
# where each $Q_n$ is a function of the two phases. $Q_1$ is the first order of notebook 01. Here we
# fit the next three terms to the measurements, as in sections 4 and 5.1 of the paper. This makes
# **Fig 2** and `extra_gamma`. The code that draws them is in
# [`draw/power_series.py`](../src/phasecoupling/notebook/draw/power_series.py).

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import Positive, Report, Samples, Values, listed
from phasecoupling.notebook.draw import power_series as draw

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
nu: Positive = 0.3  # the frequency of the force
samples: Samples = 10_000_000  # in each reconstruction
eps_values: Values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("03_power_series", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# ## The fit
#
# First we measure $Q_\mathrm{nlin} = Q - \varepsilon Q_1$ at each strength, as in notebook 02. The
# frequency stays fixed, because the terms depend on it. The result is a dictionary from
# $\varepsilon$ to its reconstruction.

# %%
found = report.scan(lambda eps: pc.reconstruct(osc, eps, nu, samples), eps=sorted(eps_values))
nonlinear = [rec.nonlinear for rec in found.values()]

# %% [markdown]
# The series says that $Q_\mathrm{nlin}$ starts with $\varepsilon^2$. Dividing by that brings the
# weak and the strong forces to a similar size, so that they count alike in the fit. Cut after three
# terms, what remains is a parabola:
#
# $$Q_\mathrm{nlin}/\varepsilon^2 \approx Q_2 + \varepsilon Q_3 + \varepsilon^2 Q_4 .$$
#
# At any one pair of phases this is an ordinary least-squares problem, with a data point for each
# strength and three unknown numbers. So it needs at least three strengths: `at_least(3)` passes the
# results on, or refuses if too many cases have locked. Let us solve it at the point
# $(\varphi, \psi) = (1, 2)$.

# %%
eps = np.array(list(found.at_least(3)))
point = 1.0, 2.0
values = np.array([q(*point) for q in nonlinear])
parabola = np.polynomial.polynomial.polyfit(eps, values / eps**2, deg=2)
print("Q_2, Q_3, Q_4 at this point:", listed(parabola, ".3f"))

# %% [markdown]
# `pc.fit_terms` does the same at all points at once. It returns a series, in which `fit[n]` is the
# function $Q_n$ and `fit(eps)` is the sum. At our point it must give the same three numbers.

# %%
fit = pc.fit_terms(osc, eps, nu, nonlinear)

miss = parabola - [fit[n](*point) for n in (2, 3, 4)]
report.check("the terms are the pointwise fit", miss / abs(parabola).max(), 1e-8)

# %% [markdown]
# ## The terms (Fig 2)
#
# We can tell beforehand which Fourier modes $e^{ik\varphi + il\psi}$ a true term may hold. The
# force enters the equations for the radius and the phase through products such as
# $\cos\varphi\cos\psi$. Each power of $\varepsilon$ brings one more such factor, and multiplying by
# it moves both $k$ and $l$ up or down by one. After $n$ factors, $|k| \le n$ and $|l| \le n$, and
# both are even or odd with $n$.
#
# So a true $Q_2$ has only $k, l = 0, \pm2$. In the lower row of the figure the allowed modes are
# framed. Look for dark cells outside the frames.

# %%
draw.series_terms(fit)

# %% [markdown]
# *Fig 2. The fitted terms, above their spectra.* $Q_2$ has the pattern that notebook 02 found for a
# weak force, and $Q_4$ has the two peaks of a strong one. $Q_2$ obeys the rule almost entirely. The
# other two do not: the largest mode of $Q_3$ is the forbidden $(0, 0)$. Such modes belong to the
# orders beyond the fourth. They are in the data, and a parabola has nowhere to put them but in its
# three terms. Let us see what share of each term's squared norm they hold.

# %%
for n in 2, 3, 4:
    harmonics = range(-n, n + 1, 2)
    allowed = sum(abs(fit[n].mode(k, l)) ** 2 for k in harmonics for l in harmonics)
    print(f"forbidden in Q_{n}: {1 - allowed / fit[n].norm() ** 2:.0%}")

# %% [markdown]
# ## How good is the fit?
#
# The paper measures the misfit at each strength, relative to the whole coupling function:
#
# $$\gamma(\varepsilon) = \frac{\mathrm{STD}(Q_\mathrm{nlin} - \varepsilon^2 Q_2
#   - \varepsilon^3 Q_3 - \varepsilon^4 Q_4)}{\mathrm{std}(Q)} .$$
#
# It defines STD as the standard deviation over all pairs of phases, and std as that over time, as
# in $\sigma$. A parabola passes through any three points, so $\gamma$ tells us something only if
# there are four strengths or more.

# %%
misfit = np.array([(rec.full - fit(rec.eps)).std() for rec in found.at_least(4).values()])
gamma = misfit / [rec.phi_dot_std for rec in found.values()]

# %% [markdown]
# The small letters in the denominator may be a slip, so we also give the other reading, with both
# deviations over the torus. It differs a little, because the trajectory spends more time in some
# places than in others.

# %%
gamma_on_torus = misfit / [rec.full.std() for rec in found.values()]

# %% [markdown]
# In the figure, compare $\gamma$ with the paper's bound. Then see which term carries most of the
# nonlinear part, as measured by its norm, the root mean square.

# %%
draw.quality(fit, gamma_on_torus, gamma)

# %% [markdown]
# *The quality of the fit.* (a) At every strength, three terms give $Q$ to better than one per cent
# in the mean, or $Q_\mathrm{nlin}$ alone to about three. The dips are where the parabola happens to
# cross the data. The misfit is largest at the end of the range, a warning for anyone who goes
# beyond it. (b) The second order leads for weak forces, and the fitted fourth order overtakes it
# near $\varepsilon = 0.46$.
#
# ## Are these the terms of the series?
#
# A small $\gamma$ shows that the polynomial interpolates well. But the paper sets out to find the
# terms of the power series itself, and the forbidden modes warn us that the fit has found something
# else. We borrow the true Taylor terms from [notebook 06](06_exact_theory.ipynb), which derives
# them without any simulation or fit, and measure how far off the fitted ones are.

# %%
true = pc.taylor_series(osc, nu, order=4)
off = {n: (fit[n] - true[n]).norm() / true[n].norm() for n in (2, 3, 4)}
for n in off:
    print(f"Q_{n}: norm {fit[n].norm():.3f} fitted and {true[n].norm():.3f} true; {off[n]:.0%} off")

# %% [markdown]
# The errors of $Q_3$ and $Q_4$ are larger than the true terms themselves. They cancel within the
# range of the fit, so the *sum* is a good phase model, and the paper's predictions with it stand.
# But the two terms say little about the third and fourth order. Notebook 06 draws them beside the
# true ones, and shows that the cause is the parabola, and not the kernel.
#
# ## The paper's claims
#
# We count a term as found if it is within a quarter of its norm of the true one.

# %%
good = ", ".join(f"Q_{n}" for n in off if off[n] < 0.25)
report.claim(
    "The polynomial fit determines the terms Q_2, Q_3 and Q_4 of the power series",
    paper="its stated aim (abstract, §4)",
    ours=f"they are {listed(off.values(), '.0%')} off the Taylor terms",
    holds=max(off.values()) < 0.25,
    no=f"only {good}" if good else "not reproduced",
)

# %% [markdown]
# The paper gives a bound for $\gamma$. We hold $\gamma$ against it as the paper defines it.

# %%
report.claim(
    "The error γ of the series",
    paper="below 6.5e-3 (§5.1)",
    ours=f"at most {gamma.max():.2e} as defined, with std(Q) over time; "
    f"{gamma_on_torus.max():.2e} with std(Q) over the torus",
    holds=gamma.max() < 6.5e-3,
    no=f"misses the bound by {gamma.max() / 6.5e-3 - 1:.0%}, with our choice of strengths",
)

# %% [markdown]
# It says which terms dominate. We take that to mean the largest norm of $\varepsilon^nQ_n$, for
# $n \ge 2$, at each end of the range.

# %%
leading = [max((2, 3, 4), key=lambda n: end**n * fit[n].norm()) for end in (eps[0], eps[-1])]
report.claim(
    "Of the fitted terms, Q_2 dominates for small ε and Q_4 for large ε",
    paper="yes (Fig 2)",
    ours=f"the largest is Q_{leading[0]} at ε = {eps[0]:g} and Q_{leading[1]} at ε = {eps[-1]:g}",
    holds=leading == [2, 4],
)

# %% [markdown]
# And it says that all three hold higher modes than $Q_1$ does. The squared norm of a function is
# the sum of its squared modes, so we can take out those with $|k|, |l| \le 1$, and ask that more
# than a tenth of the norm remain. `modes(1, 1)` is the block of just those modes.

# %%
lowest = np.array([np.linalg.norm(fit[n].modes(1, 1)) / fit[n].norm() for n in (2, 3, 4)])
higher = np.sqrt(1 - lowest**2)
report.claim(
    "Q_2, Q_3 and Q_4 all hold higher modes",
    paper="yes (§5.1)",
    ours=f"modes beyond the first carry {listed(higher, '.0%')} of their norms",
    holds=min(higher) > 0.1,
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The fitted Q_2, Q_3, Q_4 have norms {listed(fit[n].norm() for n in (2, 3, 4))}.")
report.finding(f"They are {listed(off.values(), '.0%')} off the Taylor terms.")
report.finding(f"They give Q to {gamma.max():.2%} for {eps[0]:g} ≤ ε ≤ {eps[-1]:g} at ν = {nu:g}.")

# %% [markdown]
# **Limits.** The paper states the range of its strengths, but not their number or their weights.
# With only every second of ours, $\gamma$ is 5.6e-3, and so within the paper's bound. The fitted
# $Q_3$ and $Q_4$ are then still 125 % and 346 % off. [Notebook 04](04_winfree_daido.ipynb) goes on
# to ask whether $Q$ has a simpler form.
#
# ## Things to try
#
# **1. Fit only weak forces.** The fitted $Q_4$ has the norm 0.56, and the true Taylor term 0.14. Do
# fewer data bring it nearer, or take it further away? Try
# `phasecoupling run 03 --set "eps_values=[0.05,0.1,0.15,0.2]"`.
#
# <details><summary>Answer</summary>
#
# Much nearer: its norm falls to 0.18, because the higher orders matter less under weak forces.
#
# </details>
#
# **2. Make the cycle attract more strongly.** Does the fourth order still overtake the second if
# the cycle attracts twice as strongly? Try `phasecoupling run 03 --set mu=2`.
#
# <details><summary>Answer</summary>
#
# No. Every strength is effectively weaker, so the second order leads over the whole range, and
# $\gamma$ is over a hundred times smaller.
#
# </details>
#
# **3. Fit a series that you know.** The function $1/(1 - \varepsilon/0.75)$ is a geometric series,
# with the radius of convergence that the terms of $Q$ point to in notebook 06. What are its first
# three Taylor coefficients, and what does a parabola through our strengths give?
#
# <details><summary>Answer</summary>
#
# The coefficients are the powers of $1/0.75$. The parabola follows the points to about a tenth, and
# yet its second coefficient has the wrong sign, and its third is several times too large. So the
# fault needs neither an oscillator nor noise.
#
# ```python
# values = 1 / (1 - eps / 0.75)
# parabola = np.polynomial.Polynomial.fit(eps, values, deg=2).convert()
# print(listed(0.75 ** -np.arange(3), ".1f"))  # 1.0, 1.3, 1.8
# print(listed(parabola.coef, ".1f"))  # 1.3, -2.3, 11.8
# print(f"{abs(parabola(eps) / values - 1).max():.0%}")  # 10%
# ```
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, sections 4 and 5.1.
# - Gengel et al. (2021), *High-order phase reduction for coupled oscillators*: Taylor terms for
#   Stuart-Landau oscillators, found analytically.
