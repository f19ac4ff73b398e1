# %% [markdown]
# # 5. Predicting synchronization
#
# **A coupling function can be measured only where the oscillator does not lock. Can it still tell
# us where it will?** That would make it useful: one could probe a system gently, and predict which
# stronger periodic forces will entrain it. We take the series of
# [notebook 03](03_power_series.ipynb) and the averages of [notebook 04](04_winfree_daido.ipynb),
# use them at strengths and frequencies at which they were not measured, and compare with the full
# equations. This follows section 6 of the paper, and makes **Figs 7 and 8** and `extra_gain`. The
# code that draws them is in
# [`draw/synchronization.py`](../src/phasecoupling/notebook/draw/synchronization.py).

# %%
import numpy as np
from scipy.integrate import solve_ivp

import phasecoupling as pc
from phasecoupling.notebook import Positive, Report, Samples, Values, incommensurate_step
from phasecoupling.notebook.draw import synchronization as draw
from phasecoupling.notebook.draw.synchronization import interval
from phasecoupling.notebook.tables import listed
from phasecoupling.notebook.thinning import thinned

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
nu: Positive = 0.3  # the frequency at which the series and the 1:3 average are built
samples: Samples = 10_000_000  # sets the length of each run, which takes a fifth as many
eps_values: Values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps_staircase: Positive = 0.7  # the strength at which the series is tested
eps_daido: Positive = 0.5  # the strength at which the averages are built and tested
nu_daido: Positive = 0.7  # the frequency at which the 1:1 average is built
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("05_synchronization", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# ## Three models
#
# We first repeat the fit of notebook 03. It gives a *phase model*, one equation that stands in for
# the whole oscillator:
#
# $$\dot\varphi = \omega + \varepsilon Q_1 + \varepsilon^2 Q_2 + \varepsilon^3 Q_3
#   + \varepsilon^4 Q_4, \qquad \dot\psi = \nu .$$
#
# The runs of this notebook are as long as those of notebook 03, but have a fifth of the samples, as
# in [notebook 02](02_reconstruction.ipynb).

# %%
fewer = thinned(samples)
found = report.scan(lambda eps: pc.reconstruct(osc, eps, nu, fewer).nonlinear, eps=eps_values)
fit = pc.fit_terms(osc, list(found.at_least(3)), nu, list(found.values()))

# %% [markdown]
# It has two rivals. The *full system* is the Stuart-Landau equation itself, which gives the truth.
# *First order* is the phase model cut after $Q_1$, a series of one term. It is not averaged, and it
# costs no measurement at all, so it is the one to beat.

# %%
first_order = pc.taylor_series(osc, nu, order=1)
models = {"full system": osc, "first order": first_order, "fitted series": fit}

# %% [markdown]
# ## The devil's staircase (Fig 7)
#
# Let $\Omega$ be the mean of $\dot\varphi$ over a long time: the frequency at which the forced
# oscillator actually runs. The ratio $\Omega/\nu$ is called the *rotation number*. Without a force,
# $\Omega/\nu = \omega/\nu$ falls smoothly as $\nu$ grows. But where the oscillator is locked
# $n{:}m$, it makes exactly $m$ turns in $n$ periods of the force, so $\Omega/\nu$ sticks at $m/n$
# over a whole interval of $\nu$. Each such interval is a section through an Arnold tongue; between
# them the motion is quasiperiodic. The graph becomes a staircase. It is called the devil's, because
# between any two steps there are others, most of them far too narrow to see.
#
# `pc.frequency_ratio` computes the rotation number: it integrates a model and counts its turns. We
# sample the low frequencies finely, since the steps there are narrow.

# %%
low_frequencies = osc.omega * np.linspace(0.24, 0.46, 177)
frequencies = np.concatenate([low_frequencies, osc.omega * np.linspace(0.465, 1.6, 228)])


def staircase(model):
    return pc.frequency_ratio(models[model], eps_staircase, frequencies, tolerance=1e-4)


ratios = report.scan(staircase, model=models)

# %% [markdown]
# The force is now stronger than any that the series was fitted to. Look at where each dashed curve
# leaves the black one, above all at the ends of the flat steps.

# %%
draw.staircase(frequencies, ratios, eps_staircase, zoom=low_frequencies)

# %% [markdown]
# *Fig 7. The staircase of the three models.* (a) The wide step is 1:1 locking. The fitted series
# finds its left end but overshoots its right end, which lies furthest from the frequency of the
# fit. (b) Near that frequency the series has the 1:3 step right, while that of first order is too
# short. (c) The series also has a 1:2 step, of about half the true width, and first order has none.
#
# It may surprise you that first order has a 1:3 step, when its 1:3 average was zero in notebook 04.
# The modes of $Q_1$ make the phase wobble, and the wobble feeds back into $Q_1$. That creates new
# resonances, which averaging throws away. This simple equation is a special case, with steps only
# at odd whole values of $\Omega/\nu$. Even in the full system the 1:2 step is narrower than the 1:3
# step, because the symmetry of notebook 02 forbids the mode $(1, -2)$.
#
# ## Where a step ends
#
# The ends of a step need not be read off a plot. Take a phase model, start it at the phase
# $\varphi$, and let $n$ periods of the force pass. The map from the old phase to the new one is the
# *stroboscopic map*, or Poincaré map, applied $n$ times. Call $D(\varphi)$ the advance of the phase
# under it, less $m$ whole turns. The oscillator repeats itself, and is locked $n{:}m$, if it can
# start where
#
# $$D(\varphi) = 0 .$$
#
# $D$ is periodic, so its zeros come in pairs. Where $D$ falls through zero, a start a little ahead
# loses phase and a start a little behind gains it: that orbit is stable. Where $D$ rises through
# zero, the orbit is unstable.
#
# Here is $D$ for first order and the 1:1 step, from SciPy's integrator.

# %%
starts = np.linspace(0, 2 * np.pi, 1001)
q = eps_staircase * osc.first_order


def excess(nu):
    def speed(t, phi):
        return osc.omega + q(phi, nu * t)

    ends = solve_ivp(speed, (0, 2 * np.pi / nu), starts, "DOP853", rtol=1e-9, atol=1e-9).y[:, -1]
    return ends - starts - 2 * np.pi


# %% [markdown]
# `pc.locking_interval` gives the two ends of that step. We take a frequency in its middle, one just
# inside its right end, and one beyond. Follow the two zeros from panel to panel.

# %%
left, right = pc.locking_interval(first_order, eps_staircase)
places = {"middle": 0.5, "near the end": 0.96, "beyond": 1.3}  # in widths, from the left end
shown = {name: excess(left + place * (right - left)) for name, place in places.items()}
across = {nu: excess(nu) for nu in np.linspace(0.85 * left, 1.2 * right, 25)}
draw.sliding_gain(starts, shown, across, (left, right))

# %% [markdown]
# *$D$ slides through zero.* Raising $\nu$ leaves less time for the phase to advance, and so lowers
# the whole graph. (a) Inside the step there are two orbits. (b) They slide together, (c) and are
# gone once the maximum of $D$ has sunk below zero. Lowering $\nu$ does the same at the minimum. (d)
# So the step is where the range of $D$ contains zero.
#
# Such a collision of a stable and an unstable orbit is a *saddle-node bifurcation*; in the full
# system the unstable orbit still attracts in the radial direction, which makes it a saddle. The
# borders of a step are thus the frequencies at which
#
# $$\min D = 0 \qquad\text{and}\qquad \max D = 0 .$$
#
# `pc.locking_interval` has solved these two equations in its own way. SciPy must agree, as far as
# the spacing of our starts allows.

# %%
touching = excess(left).min(), excess(right).max()
report.check("D just touches zero at both borders", touching, 0.01)

# %% [markdown]
# For the full system the same function follows the periodic orbits themselves as $\nu$ changes, to
# the two points at which they collide. Given two lists, the scan tries every combination, so that
# `steps["first order", 3]` is a pair of borders.


# %%
def step(model, m):
    return pc.locking_interval(models[model], eps_staircase, 1, m)


steps = report.scan(step, model=ratios, m=[1, 2, 3], expect=pc.NoTongueError)
draw.step_table(steps)

# %% [markdown]
# These borders involve no long averages, and the staircases involve no periodic orbits. So the two
# check each other: between its borders, each staircase must be flat. The bound allows for the
# points next to a border, where an average settles only very slowly.

# %%
bumps = []
for (model, m), (low, high) in steps.items():
    inside = (low < frequencies) & (frequencies < high)
    bumps.extend(ratios[model][inside] / m - 1)
report.check("the staircases are flat between these borders", bumps, 5e-3)

# %% [markdown]
# ## What the averaged models predict (Fig 8)
#
# An averaged model needs no integration at all. With $x = \varphi - m\psi$ and
# $\dot\varphi = \omega + h(x)$, the slow phase obeys $\dot x = \omega + h(x) - m\nu$. It can come
# to rest exactly when
#
# $$\omega + \min h \le m\nu \le \omega + \max h ,$$
#
# which is the argument above, with $\dot x$ in the place of $D$. We build $h_{1,1}$ and $h_{1,3}$
# in both of the ways of notebook 04: from the diagonal Fourier modes of $Q$, and by a direct fit to
# the samples.

# %%
built_at = {1: nu_daido, 3: nu}  # for each m


def diagonal_modes(m):
    return pc.reconstruct(osc, eps_daido, built_at[m], fewer).full.daido(1, m)


def direct_fit(m):
    spacing = incommensurate_step(0.01 / osc.omega * samples / fewer, built_at[m], fewer)
    return pc.fit_daido(pc.simulate(osc, eps_daido, built_at[m], fewer, step=spacing), 1, m)


# %% [markdown]
# Each $h$ turns its own minimum and maximum into a predicted interval. The truth comes from the
# full system at the same strength. And the baseline is the averaged first order of notebook 01,
# which needs no measurement.

# %%
ways = {"diagonal modes": diagonal_modes, "direct fit": direct_fit}
predicted = report.scan(lambda way, m: ways[way](m).locking_interval(osc.omega), way=ways, m=[1, 3])
true = report.scan(lambda m: pc.locking_interval(osc, eps_daido, 1, m), m=[1, 3])
baseline = (eps_daido * osc.first_order).daido(1, 1).locking_interval(osc.omega)

# %% [markdown]
# In the figure the arrows are the predicted ends of the 1:1 step. See how near they come to the
# corners of the true staircase.

# %%
around = osc.omega * np.linspace(0.55, 1.45, 361)
ratio = pc.frequency_ratio(osc, eps_daido, around, tolerance=1e-5)
draw.daido_prediction(around, ratio, true, predicted, eps_daido, baseline)

# %% [markdown]
# *Fig 8. The 1:1 step and its averaged predictions.* All three get the width and the place nearly
# right, although averaging assumes a weak force. The diagonal modes put the step a little too far
# to the right, and so do worse than first order. Such a shift is harmless for a wide step, but the
# 1:3 step is narrower than the shift itself, as these numbers show.

# %%
compared = {}
for m in true:
    predictions = [f"{way} {interval(predicted.get((way, m), ()))}" for way in ways]
    compared[m] = "; ".join([f"true {interval(true[m])}", *predictions])
    print(f"1:{m}  {compared[m]}")

# %% [markdown]
# The direct fit is the better average: it finds even the 1:3 step to 0.001. It weights by time, so
# it includes the slowing of the phase that the diagonal modes miss. And the answer to our question
# is yes. A coupling function measured outside a tongue predicts that tongue, and does so best near
# the frequency at which it was measured.
#
# ## The paper's claims
#
# For a weak force, the paper says, only the main tongue matters, and only that one is a triangle
# with its tip on the $\nu$ axis. The width of a triangle grows as $\varepsilon$. We measure the
# three widths at two weak forces, and ask that the main one be a hundred times the others, and
# alone in having that power.

# %%
weak = 0.1 * osc.eps_scale
ends = report.scan(
    lambda m, eps: pc.locking_interval(osc, eps, 1, m), m=[1, 2, 3], eps=[weak, 2 * weak]
)
widths = np.array([np.ptp(ends[m, weak]) for m in (1, 2, 3)])
powers = np.log2([np.ptp(ends[m, 2 * weak]) for m in (1, 2, 3)] / widths)
report.claim(
    "For a weak force only the 1:1 tongue matters, and only it is triangular",
    paper="yes (§6)",
    ours=f"at ε = {weak:.2g} the tongues 1:1, 1:2, 1:3 have the widths {listed(widths, '.0e')}, "
    f"which grow with the powers {listed(powers, '.1f')} of ε",
    holds=widths[0] > 100 * max(widths[1:]) and abs(powers[0] - 1) < 0.1 < min(powers[1:]) - 1,
)

# %% [markdown]
# Under the strong force of Fig 7, the full system is said to have all three steps.

# %%
locked = {m: borders for (model, m), borders in steps.items() if model == "full system"}
report.claim(
    "At ε = 0.7 the full system locks 1:1, 1:2 and 1:3",
    paper="yes (§6)",
    ours="; ".join(f"1:{m} for ν from {interval(locked.get(m, ()))}" for m in (1, 2, 3)),
    holds=len(locked) == 3,
)

# %% [markdown]
# The next ones are about the borders. We count a border as found if the model misses it by less
# than a tenth of the true width of its step, and as missed otherwise.


# %%
def misses(model, m):
    """By how much the model misses the left and the right border."""
    return np.abs(np.subtract(steps[model, m], steps["full system", m]))


def allowed(m):
    return 0.1 * np.ptp(steps["full system", m])


left, right = misses("fitted series", 1)
narrow = misses("fitted series", 3).max()

# %% [markdown]
# The paper finds that the series describes the 1:3 step and the left end of the 1:1 step very well.

# %%
report.claim(
    "The fitted series gives the 1:3 step and the left 1:1 border",
    paper="very well (§6)",
    ours=f"off by at most {narrow:.3f}, and by {left:.3f}",
    holds=narrow < allowed(3) and left < allowed(1),
)

# %% [markdown]
# It also reports the failure at the right end, and blames it on the dependence of $Q$ on $\nu$.
# Notebook 06 tests that explanation.

# %%
report.claim(
    "It misses the right 1:1 border",
    paper="an essential deviation (§6)",
    ours=f"off by {right:.3f}",
    holds=right > allowed(1),
)

# %% [markdown]
# Is first order much worse, as the paper says? We score each model by the root mean square distance
# of its staircase from the true one, with equal weight for equal ranges of $\nu$, and ask for a
# factor of two. The answer depends on where one looks, so we score the narrow steps, and all
# $\nu < \omega$.


# %%
def scores(highest):
    """Of first order and of the fitted series, for frequencies up to this one."""
    weights = np.gradient(frequencies) * (frequencies <= highest)
    errors = [ratios[model] - ratios["full system"] for model in ("first order", "fitted series")]
    return np.sqrt(np.average(np.square(errors), axis=1, weights=weights))


narrow_scores, wide_scores = scores(low_frequencies[-1]), scores(osc.omega)

# %% [markdown]
# We also compare the 1:1 borders, where first order is in fact the better model.

# %%
report.claim(
    "First order predicts the staircase worse than the fitted series",
    paper="significantly worse (Fig 7, §7)",
    ours=f"rms error {listed(narrow_scores, '.3f', ' against ')} at the narrow steps, and "
    f"{listed(wide_scores, '.3f', ' against ')} for all ν < ω; "
    f"its 1:1 borders are off by {listed(misses('first order', 1), '.3f', ' and ')}, "
    f"against {left:.3f} and {right:.3f}",
    holds=wide_scores[0] > 2 * wide_scores[1],
    no="only at the narrow steps" if narrow_scores[0] > 2 * narrow_scores[1] else "not reproduced",
)

# %% [markdown]
# For the averaged models we take the worse of the two borders, in units of the true width. For 1:1
# we again allow a tenth.


# %%
def shift(way, m):
    return np.abs(np.subtract(predicted[way, m], true[m])).max() / np.ptp(true[m])


report.claim(
    "h_1,1 predicts the 1:1 tongue at ε = 0.5",
    paper="quite reasonably (§6)",
    holds=max(shift(way, 1) for way in ways) < 0.1,
    ours=compared[1],
)

# %% [markdown]
# From that success the paper concludes that many nonlinear features of $Q$ do not matter for
# synchronization. The baseline tests this directly, since it has none of them.

# %%
worse = {"first order": baseline} | {way: predicted[way, 1] for way in ways}
worse = {name: np.abs(np.subtract(ends, true[1])).max() for name, ends in worse.items()}
report.claim(
    "Many nonlinear features of Q do not matter for the 1:1 tongue",
    paper="yes (§6, §7)",
    ours=f"averaged first order gives {interval(baseline)}; its worse border is off by "
    f"{worse['first order']:.3f}, that of the diagonal modes by {worse['diagonal modes']:.3f}, "
    f"and that of the direct fit by {worse['direct fit']:.3f}",
    holds=worse["first order"] < 0.1 * np.ptp(true[1]),
)

# %% [markdown]
# For 1:3 the paper reports a strong shift, which we take to mean more than the whole width. It does
# not say which of the two averages it used. We find the shift with the diagonal modes only.

# %%
report.claim(
    "h_1,3 predicts a 1:3 tongue, but in the wrong place",
    paper="strongly shifted (§6)",
    holds=min(shift(way, 3) for way in ways) > 1,
    ours=compared[3],
    no="only with the diagonal modes" if shift("diagonal modes", 3) > 1 else "not reproduced",
)

# %% [markdown]
# ## Findings

# %%
for model in "first order", "fitted series":
    off = listed(misses(model, 1), ".3f", " and ")
    report.finding(f"At ε = {eps_staircase:g}, {model} misses the 1:1 borders by {off}.")
report.finding(f"The 1:1 tongue at ε = {eps_daido:g}: {compared[1]}.")

# %% [markdown]
# **Limits.** That first order does so well is no general rule: at $\alpha = 1$ and the same
# $\omega$, the fitted series beats it at both 1:1 borders too. The series was fitted at one
# frequency and is used at all of them, although $Q_\mathrm{nlin}$ depends on $\nu$.
# [Notebook 06](06_exact_theory.ipynb) rebuilds it at each. For the full system we count turns about
# the origin, which are turns of the phase only while the motion keeps circling it. At
# $\varepsilon = 0.7$ it still does, though only just. This is the end of the paper; the later
# notebooks go beyond it.
#
# ## Things to try
#
# **1. Fit on the other side.** Which borders does the series get right if it is measured to the
# right of the 1:1 step? Try `phasecoupling run 05 --set nu=1.47`.
#
# <details><summary>Answer</summary>
#
# It now finds the right border to about 0.01, and is worse at the narrow steps instead.
#
# </details>
#
# **2. Stay within the fitted range.** How much of the difference between the three models is left
# at a strength that was measured, and what becomes of the narrow steps? Try
# `phasecoupling run 05 --set eps_staircase=0.4`.
#
# <details><summary>Answer</summary>
#
# The three staircases nearly coincide, and the 1:2 and 1:3 steps are almost too narrow to see.
#
# </details>
#
# **3. Derive the staircase.** For a weak force the averaged model is *Adler's equation*
# $\dot x = \Delta - \frac\varepsilon2\sin x$, with $\Delta = \omega - \nu$. How long does $x$ take
# for one turn outside the tongue, and what is $\Omega/\nu$ there? Compare with the full system at
# $\varepsilon = 0.02$, $\nu = 0.985$.
#
# <details><summary>Answer</summary>
#
# One turn takes $\int_0^{2\pi} dx/|\dot x| = 2\pi/\sqrt{\Delta^2 - \varepsilon^2/4}$. So
# $\Omega = \nu \pm \sqrt{\Delta^2 - \varepsilon^2/4}$, with the sign of $\Delta$. The square root
# is why the staircase leaves each step vertically.
#
# ```python
# detuning = osc.omega - 0.985
# print(f"{1 + np.sqrt(detuning**2 - 0.02**2 / 4) / 0.985:.4f}")  # 1.0114
# print(f"{pc.frequency_ratio(osc, 0.02, 0.985):.4f}")  # 1.0113
# ```
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, section 6.
# - Pikovsky et al. (2001), *Synchronization: A Universal Concept in Nonlinear Sciences*: the
#   rotation number, the stroboscopic map and Arnold tongues.
# - Tokuda et al. (2007), *Inferring phase equations from multivariate time series*: the direct fit.
# - Das et al. (2017), *Quantitative quasiperiodicity*: the weighted Birkhoff average, by which
#   `pc.frequency_ratio` finds the rotation number.
# - Hairer et al. (1993), *Solving Ordinary Differential Equations I*: the integrator DOP853.
