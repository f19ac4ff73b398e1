# %% [markdown]
# # 4. Do the Winfree and Kuramoto-Daido forms survive?
#
# **Must we keep a function of two phases, or will a function of one still do?**
# [Notebook 01](01_model.ipynb) met two simple forms of the phase equation for a weak force. In the
# *Winfree form*, $\dot\varphi = \omega + \varepsilon Z(\varphi)\cos\psi$, the coupling is a
# response curve times the force. In the *Kuramoto-Daido form*, it is a function of the phase
# difference alone. Most of the theory of coupled oscillators is written in one of the two, so it
# matters whether they can be stretched to a strong force by adjusting their curves. This follows
# section 5.2 of the paper, and makes **Figs 5 and 6**. The code that draws them is in
# [`draw/winfree_daido.py`](../src/phasecoupling/notebook/draw/winfree_daido.py).

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import Frequencies, Positive, Report, Samples, incommensurate_step
from phasecoupling.notebook.draw import winfree_daido as draw
from phasecoupling.notebook.tables import listed
from phasecoupling.notebook.thinning import thinned

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
samples: Samples = 10_000_000  # sets the length of each run, which takes a fifth as many
eps_winfree: Positive = 0.4  # the strength of the force in the Winfree test
nu_winfree: Frequencies = [0.0, 0.1, 0.3]  # and its frequencies
eps_daido: Positive = 0.5  # the strength for the averages
nu_daido: Positive = 0.7  # the frequency at which the 1:1 average is built
nu: Positive = 0.3  # and the 1:3 average
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("04_winfree_daido", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# ## The Winfree test (Fig 5)
#
# Suppose that $Q = \varepsilon Z(\varphi)\cos\psi$ for some function $Z$, which need not be the PRC
# of a weak force. Then dividing the force out of the phase equation leaves the *effective PRC*
#
# $$Z_\mathrm{eff} = \frac{\dot\varphi - \omega}{\varepsilon\cos\psi},$$
#
# and that depends on $\varphi$ alone. So we plot $Z_\mathrm{eff}$ against $\varphi$ for the samples
# of a long run. If they fall on one curve, the Winfree form holds. If they fill an area, it does
# not. Like the paper, `pc.effective_prc` uses the samples with $\varepsilon\cos\psi > 10^{-5}$,
# that is, the half of each period in which the force points to the right.
#
# The paper states no number of samples for these figures. Our runs are as long as those of Fig 1,
# but have a fifth of the samples, as in [notebook 02](02_reconstruction.ipynb). Two million points
# are still more than a figure can show, so we draw some at random.

# %%
fewer = thinned(samples)
random = np.random.default_rng(0)


def long_run(eps, nu):
    step = incommensurate_step(0.01 / osc.omega * samples / fewer, nu, fewer)
    return pc.simulate(osc, eps, nu, fewer, step=step)


def some(x, y):
    picked = random.integers(len(x), size=20_000)
    return np.array([x[picked], y[picked]])


# %% [markdown]
# The list of frequencies includes $\nu = 0$, a constant force. It has a single value of $\psi$, so
# its samples must form a curve, and show us what passing the test looks like. See whether the other
# panels look like it.

# %%
clouds = {}
for frequency in nu_winfree:
    run = long_run(eps_winfree, frequency)
    clouds[frequency] = some(*pc.effective_prc(run))

draw.winfree_test(osc, clouds)

# %% [markdown]
# *Fig 5. The effective PRC.* (a) A constant force gives a curve, though not the PRC of a weak
# force: it has displaced the whole cycle. (b, c) A periodic force gives a band. At one and the same
# $\varphi$, the oscillator responds more or less strongly, depending on how far the force has
# displaced its radius by then. No single curve can say that.
#
# For a number, we fit the best smooth curve through each cloud, a Fourier series with 30 harmonics.
# The *scatter* is the distance of the points from it, relative to their own size.


# %%
def scatter_about_a_curve(phi, z):
    waves = np.exp(1j * np.outer(phi, np.arange(-30, 31)))
    curve = (waves @ np.linalg.lstsq(waves, z)[0]).real
    return np.linalg.norm(z - curve) / np.linalg.norm(z)


scatter = {frequency: scatter_about_a_curve(*cloud) for frequency, cloud in clouds.items()}
print("scatter:", listed(scatter.values(), ".1%"))

# %% [markdown]
# ## Could another product do better?
#
# The test assumed the factor $\cos\psi$. Perhaps $Q$ is some other product $Z(\varphi)p(\psi)$, as
# if the oscillator felt a distorted force? Linear algebra settles this. Write the values of $Q$ on
# a grid as a matrix, with a row for each $\varphi$ and a column for each $\psi$. A product is then
# a matrix of rank one.
#
# The singular value decomposition writes any matrix as a sum of such products, with weights
# $s_1 \ge s_2 \ge \dots$, and the first is the best single product that there is. So the relative
# distance of $Q$ from *every* product is
#
# $$d = \sqrt{\frac{s_2^2 + s_3^2 + \dots}{s_1^2 + s_2^2 + s_3^2 + \dots}}\;.$$
#
# We measure $Q$ as in notebook 02, at the frequencies that are not zero, and compute $d$.

# %%
moving = [frequency for frequency in nu_winfree if frequency > 0]
found = report.scan(lambda nu: pc.reconstruct(osc, eps_winfree, nu, fewer).full, nu=moving)

distance = {}
for frequency, q in found.items():
    s = np.linalg.svd(q.on_grid(), compute_uv=False)
    distance[frequency] = np.linalg.norm(s[1:]) / np.linalg.norm(s)
print("d, measured:", listed(distance.values(), ".3f"))

# %% [markdown]
# Could this be an artefact of the measurement? The exact $Q$ of notebook 06 involves no samples,
# and every coupling function knows its own $d$ as `product_distance`.

# %%
exact = report.scan(lambda nu: pc.solve_torus(osc, eps_winfree, nu).full, nu=found)
print("d, exact:   ", listed([q.product_distance() for q in exact.values()], ".3f"))

# %% [markdown]
# So about a tenth of $Q$ lies beyond the reach of any product. That is more than the scatter
# because it takes in all of $\psi$, while Fig 5 saw only half. One could still force a PRC out of
# $Q$, by projecting it on $\cos\psi$ and throwing the rest away:
#
# $$Q_\mathrm{kept} = \cos\psi\;\frac1\pi\int_0^{2\pi} Q(\varphi, \psi')\cos\psi'\,d\psi' .$$
#
# The projection leaves first order unchanged. The question is whether the correction that we gain
# is larger than the part that we drop. We try it at the highest frequency.

# %%
q = found[max(found)]
cosine = np.cos(np.linspace(0, 2 * np.pi, 128, endpoint=False))
projection = 2 * np.mean(q.on_grid(128) * cosine, axis=1)
kept = pc.CouplingFunction.from_grid(np.outer(projection, cosine))

gained = (kept - eps_winfree * osc.first_order).norm()
dropped = (q - kept).norm()
print(f"norm gained beyond first order: {gained:.3f}; norm dropped: {dropped:.3f}")

# %% [markdown]
# The gain is smaller than the loss. The projection keeps only modes with $l = \pm1$, and so drops
# all of the second order, the largest correction.
#
# ## Two ways to average (Fig 6)
#
# Now for the second form. Near the resonance $\omega/\nu \approx m/n$, the combination
# $\chi = n\varphi - m\psi$ changes slowly. Of the modes $e^{ik\varphi + il\psi}$ of $Q$, those that
# are functions of $\chi$ alone act steadily, while all others oscillate quickly and tend to cancel.
# Keeping only the slow ones gives
#
# $$\dot\varphi = \omega + h_{n,m}(\chi).$$
#
# From here on $h$ includes its powers of $\varepsilon$. We take the resonances 1:1 and 1:3, each at
# a frequency near its Arnold tongue but outside it. First, the raw material: the samples of
# $\dot\varphi - \omega$ against $\chi$.

# %%
built_at = {1: nu_daido, 3: nu}  # for each m
runs = {m: long_run(eps_daido, built_at[m]) for m in built_at}

speeds = {}
for m, run in runs.items():
    chi = (run.phi - m * run.psi) % (2 * np.pi)
    speeds[m] = some(chi, run.phi_dot - osc.omega)

# %% [markdown]
# The paper builds $h$ in two ways. The first measures the whole of $Q$, and picks out its slow
# modes $F_{(k,l)}$. They lie on a line through the origin of the $(k, l)$ plane, hence *diagonal
# modes*:
#
# $$h_{n,m}(\chi) = \sum_j F_{(jn,\,-jm)}\,e^{ij\chi}.$$


# %%
def diagonal_modes(m):
    return pc.reconstruct(osc, eps_daido, built_at[m], fewer).full.daido(1, m)


diagonal = report.scan(diagonal_modes, m=built_at)

# %% [markdown]
# The second is a *direct fit*, as used by Tokuda et al. (2007): ignore the fast phase, and fit a
# Fourier series in $\chi$ to the samples of $\dot\varphi - \omega$ by least squares. This is what
# one would do with the data of an experiment.

# %%
direct = report.scan(lambda m: pc.fit_daido(runs[m], 1, m), m=built_at)

# %% [markdown]
# Both are averages of $Q$ at fixed $\chi$. But the first weights all pairs of phases alike, and the
# second by the time that the trajectory spends there. Under a strong force it spends longer where
# the phase moves slowly, so the direct fit should come out lower. Look for that offset, and compare
# it with the height of the curves themselves.

# %%
first_order = eps_daido * osc.first_order
draw.daido_functions(built_at, speeds, diagonal, direct, first_order)

# %% [markdown]
# *Fig 6. The averaged coupling functions.* (a, b) The samples spread widely about their averages:
# that is the fast part, which averaging discards. (c) For 1:1, both averages stay close to first
# order. (d) For 1:3 the average of $Q_1$ is zero, so the diagonal modes all come from
# $Q_\mathrm{nlin}$. The two averages are small, and lie further apart than either varies.
#
# ## The paper's claims
#
# For the constant force we ask for a scatter below 0.1 %, which is a curve, and for a distance of
# more than 1 % from the PRC of a weak force.

# %%
slowest = min(nu_winfree)
phi, z = clouds[slowest]
departure = np.linalg.norm(z - osc.prc(phi)[0]) / np.linalg.norm(z)
report.claim(
    "A constant force gives a curve, but not the first-order PRC",
    paper="yes (§5.2)",
    ours=f"at ν = {slowest:g}, scatter {scatter[slowest]:.1%}; {departure:.0%} away from the PRC",
    holds=scatter[slowest] < 1e-3 and departure > 0.01,
)

# %% [markdown]
# For a periodic force we use the stricter of our two tests, and ask that no product at all come
# within 1 % of $Q$.

# %%
report.claim(
    "A strong periodic force has no Winfree form",
    paper="yes (§5.2)",
    ours=f"at ν = {listed(found)}: scatter {listed([scatter[f] for f in found], '.1%')}; "
    f"{listed(distance.values(), '.1%')} from any product",
    holds=min(distance.values()) > 0.01,
)

# %% [markdown]
# The paper warns that the projection drops terms of the same order of magnitude as those it keeps.
# That cannot be meant of first order, which is far larger and is kept whole. So we compare with the
# nonlinear part that is kept, and ask for at least a third of it.

# %%
report.claim(
    "Keeping only the cos ψ part drops terms comparable to those kept",
    paper="same order of magnitude (§5.2)",
    ours=f"norm {dropped:.3f} dropped; {kept.norm():.3f} kept, {gained:.3f} beyond first order",
    holds=dropped > gained / 3,
    yes="reproduced for the nonlinear part",
)

# %% [markdown]
# The averaged first order is a pure first harmonic, and exists only for 1:1. The paper says that
# the nonlinear part adds higher harmonics to $h_{1,1}$. We ask for a second harmonic of at least
# 1 % of the first.

# %%
harmonics = abs(diagonal[1].coefficients)
second = harmonics[2] / harmonics[1]
report.claim(
    "The nonlinear part adds higher harmonics to h_1,1",
    paper="yes (§5.2)",
    ours=f"at ε = {eps_daido:g} the second is {second:.0%} of the first",
    holds=second > 0.01,
)

# %% [markdown]
# It also says that the other resonances appear at higher orders in $\varepsilon$. The first
# harmonic of $h_{1,3}$ is the mode $(1, -3)$, and by the rule of notebook 03 it needs the third
# order. We look for it in the Taylor terms of notebook 06.

# %%
by_order = [abs(term.mode(1, -3)) for term in pc.taylor_series(osc, nu, order=3)]
report.claim(
    "Other resonances get an averaged coupling at higher orders",
    paper="yes (§5.2)",
    ours=f"the 1:3 mode has the sizes {listed(by_order, '.3f')} in Q_1, Q_2, Q_3",
    holds=max(by_order[:2]) < 1e-9 < by_order[2],
)

# %% [markdown]
# The yardstick for the averages is the norm of the first-order $h_{1,1}$. We call $h_{1,1}$ close
# to first order if, apart from a constant, it differs by less than a quarter of that.

# %%
linear = first_order.daido(1, 1)
chi = np.linspace(0, 2 * np.pi, 201)
away = [np.std(h(chi) - linear(chi)) / linear.norm() for h in (diagonal[1], direct[1])]
report.claim(
    "h_1,1 is close to its first-order form",
    paper="rather close (§5.2)",
    ours=f"apart from a constant, off by {away[0]:.0%} (diagonal modes) and {away[1]:.0%} (direct)",
    holds=max(away) < 0.25,
)

# %% [markdown]
# And we call $h_{1,3}$ small if its norm is less than half of that yardstick. Most of that norm is
# its constant; what varies is smaller still, as Fig 6(d) shows.

# %%
size = [h.norm() / linear.norm() for h in (diagonal[3], direct[3])]
report.claim(
    "h_1,3 is small",
    paper="rather small (§5.2)",
    ours=f"{size[0]:.0%} (diagonal modes) and {size[1]:.0%} (direct) of the first-order h_1,1",
    holds=max(size) < 0.5,
)

# %% [markdown]
# ## Findings

# %%
for frequency, d in distance.items():
    report.finding(f"At ε = {eps_winfree:g}, ν = {frequency:g}, Q is {d:.1%} from any product.")
for m in diagonal:
    report.finding(
        f"The mean of h_1,{m} is {diagonal[m].coefficients[0].real:+.3f} from the diagonal modes",
        f"and {direct[m].coefficients[0].real:+.3f} from the direct fit.",
    )

# %% [markdown]
# **Limits.** Averaging assumes that $\chi$ is slow compared with $\varphi$, which a force this
# strong does not grant. In the averaged model, the mean of $h$ sets where a tongue lies. The two
# constructions therefore predict different tongues, and [notebook 05](05_synchronization.ipynb)
# finds out which is right.
#
# ## Things to try
#
# **1. Weaken the force.** With which power of $\varepsilon$ does the distance from a product
# vanish? Try `phasecoupling run 04 --set eps_winfree=0.1`.
#
# <details><summary>Answer</summary>
#
# With the first: a quarter of the force leaves just under a quarter of the distance. The bands of
# Fig 5 shrink almost to the first-order curve.
#
# </details>
#
# **2. Average inside the tongue.** Averaging is meant for a force near the resonance. What do the
# samples of Fig 6(a) look like still nearer? Try `phasecoupling run 04 --set nu_daido=0.9`.
#
# <details><summary>Answer</summary>
#
# The oscillator locks 1:1. The samples collapse on to one closed curve, and both averages are
# refused.
#
# </details>
#
# **3. Derive the slowing.** Take first order alone,
# $\dot\varphi = \omega - \varepsilon\sin\varphi\cos\psi$, away from any resonance. Write
# $\varphi = \omega t + \varepsilon w(t)$, find the wobble $w$, and put it back into the equation.
# What is the mean of $\dot\varphi - \omega$ at order $\varepsilon^2$? Check it with
# `pc.frequency_ratio`, which gives the mean of $\dot\varphi/\nu$.
#
# <details><summary>Answer</summary>
#
# From $\dot w = -\sin\omega t\cos\nu t$ we get
# $w = \frac12\sum_\pm \cos[(\omega \pm \nu)t]/(\omega \pm \nu)$. The next order is
# $-\varepsilon^2 w\cos\omega t\cos\nu t$, and its mean is
#
# $$-\frac{\varepsilon^2}{8}\sum_\pm \frac1{\omega \pm \nu}
#   = -\frac{\varepsilon^2\,\omega}{4\,(\omega^2 - \nu^2)} .$$
#
# The diagonal modes miss this shift, and the direct fit includes it. It is most of the offset in
# Fig 6(d).
#
# ```python
# linear_model = pc.taylor_series(osc, nu, order=1)
# print(f"{nu * pc.frequency_ratio(linear_model, 0.05, nu) - osc.omega:.5f}")  # -0.00069
# print(f"{-(0.05**2) * osc.omega / (4 * (osc.omega**2 - nu**2)):.5f}")  # -0.00069
# ```
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, section 5.2.
# - Winfree (1967), *Biological rhythms and the behavior of populations of coupled oscillators*: the
#   Winfree form.
# - Kuramoto (1984), *Chemical Oscillations, Waves, and Turbulence*: averaging.
# - Tokuda et al. (2007), *Inferring phase equations from multivariate time series*: the direct fit.
