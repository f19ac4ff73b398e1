# %% [markdown]
# # 8. Two oscillators, strongly coupled
#
# **What changes when the coupling is mutual?** The paper ends by looking ahead to two coupled
# oscillators, and names the difficulty. A force has a fixed waveform. But a strongly forced
# oscillator changes its own waveform, and so changes the force that it exerts in return. What each
# one feels thus depends on the strength of the coupling.
#
# The exact theory of [notebook 07](07_other_oscillators.ipynb) covers this case too. We find both
# coupling functions, measure the feedback, predict the Arnold tongue, and end with a pair for which
# first order predicts the wrong locked state. For a pair of your own, copy `examples/pair.yaml`,
# edit it, and type
#
#     phasecoupling run 08 --params my_pair.yaml
#
# `examples/inhibitory_pair.yaml` holds two neurons. The notebook makes `extra_pair_functions`,
# `extra_pair_feedback`, `extra_pair_tongue`, `extra_pair_states` and `extra_pair_stability`. The
# code that draws them is in
# [`draw/two_oscillators.py`](../src/phasecoupling/notebook/draw/two_oscillators.py).

# %%
import numpy as np
from scipy.optimize import brentq

import phasecoupling as pc
from phasecoupling.notebook import AnyOrder, Automatic, Formulas, Member, Numbers, Report, member
from phasecoupling.notebook.draw import two_oscillators as draw
from phasecoupling.notebook.tables import listed, table

# %% tags=["parameters"]
first: Member = {"mu": 1.0}  # mu, eta and alpha of a Stuart-Landau oscillator, or any equations
second: Member = {"mu": 1.0}
coupling: Formulas = {"x1": "x2", "x2": "x1"}  # added to those rates, times eps
parameters: Numbers = {}  # constants that the coupling uses
definitions: Formulas = {}
eps: Automatic = None  # None leaves the choice to the pair's own scales
nu: Automatic = None
order: AnyOrder = 4  # of the Taylor series
eps_max: Automatic = None  # up to which the locked states are followed
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("08_two_oscillators", globals())

# %% [markdown]
# ## The pair
#
# Each oscillator has its own equations, and a coupling term that may depend on both states:
#
# $$\dot X_1 = F_1(X_1) + \varepsilon\,G_1(X_1, X_2), \qquad
#   \dot X_2 = \frac{\nu}{\omega_2}\,F_2(X_2) + \varepsilon\,G_2(X_1, X_2).$$
#
# The factor $\nu/\omega_2$ runs the second one faster or slower, so that its natural frequency is
# $\nu$. It lets us detune the pair just as we detuned the force. The coupling names each variable
# with the number of its oscillator. By default these are two Stuart-Landau oscillators, each forced
# along $x$ by the $x$ of the other. We take a fifth of the strength that counts as strong.

# %%
pair = pc.Pair(member(first), member(second), coupling, parameters, definitions)
strength = eps or float(f"{pair.eps_scale / 5:.2g}")
frequency = nu or float(f"{0.618034 * pair.omega:.3g}")
print(f"eps = {strength:g}, nu = {frequency:g}")

# %% [markdown]
# ## Two coupling functions
#
# Let $\varphi$ and $\psi$ be the asymptotic phases of the first and the second, each defined
# without coupling. The motion again settles on a torus, and there
#
# $$\dot\varphi = \omega + Q^{(1)}(\varphi, \psi), \qquad
#   \dot\psi = \nu + Q^{(2)}(\varphi, \psi).$$
#
# The superscript is the number of the oscillator, while a subscript still gives the order in
# $\varepsilon$. A periodic force is the special case of *unidirectional coupling*, $Q^{(2)} = 0$.
# The invariance equation of notebook 07 changes in just two places. The speed $\nu$ becomes
# $\nu + Q^{(2)}$. And the coupling is taken with the partner on its own displaced torus,
# instead of on its cycle. There is one such equation for each oscillator, and Newton's method
# solves the two together.

# %%
tori = pc.solve_torus(pair, strength, frequency)

# %% [markdown]
# As always, we test against a simulation of the full equations. Both phases must move as predicted.
# Each difference may be at most five times the error that the solution reports.

# %%
run = pc.simulate(pair, strength, frequency, samples=1000)
speeds = run.phi_dot - pair.omega, run.psi_dot - frequency
misses = []
for torus, speed in zip(tori, speeds, strict=True):
    miss = np.sqrt(np.mean((speed - torus.full(run.phi, run.psi)) ** 2))
    misses.append(miss / (torus.error + 1e-7 * run.phi_dot.std()))
report.check("the torus gives both speeds", misses, 5, "times its reported errors")

# %% [markdown]
# The default coupling is symmetric, so at first order the second function is the first with the two
# phases swapped. Look at whether that still holds for the nonlinear parts.

# %%
draw.functions(tori)

# %% [markdown]
# *The coupling functions of the first oscillator (above) and the second (below).* The full
# functions (a, d) are near mirror images in the diagonal. The nonlinear parts (b, e) are not,
# because they depend on how fast each oscillator runs, and the second is the slower. Their spectra
# (c, f) show the chequerboard of notebook 02, for the same reason.
#
# ## How much does the feedback matter?
#
# At second order, two things change how the coupling acts on the first oscillator's phase. It is
# itself displaced from its cycle, which changes its response; that happens under a force too. And
# its partner is displaced, which changes the waveform that it feels. To isolate the second effect,
# we make the coupling unidirectional, so that the partner becomes a plain force.

# %%
one_way = pair.one_way()

series = pc.taylor_series(pair, frequency, report.at_least("order", 2))
without = pc.taylor_series(one_way, series.first.nu, 2).first[2]
change = (series.first[2] - without).norm() / (without.norm() or 1)

# %% [markdown]
# If the feedback were a detail, the first two panels would look alike, and the third would be
# faint. Compare their colour bars.

# %%
draw.feedback(without, series.first[2])

# %% [markdown]
# *The second order of the first oscillator's coupling function.* (a) Without feedback it is the
# paper's $Q_2$, at this frequency. (b) With feedback it has a different pattern, and even its mean
# has the other sign. (c) The change is larger than the function itself. So for this pair, a
# coupling function that was measured with a force tells little about the second order. The effect
# fades if the partner's cycle attracts more strongly.
#
# ## The Arnold tongue
#
# The pair is locked 1:1 when $\varphi - \psi$ stays bounded. The two then share one frequency,
# which need not be the natural frequency of either. The borders are saddle-nodes, as in notebook
# 05. We find them from the periodic orbits of the full equations, and from the two phase equations
# at first order and at higher order.

# %%
linear = pc.taylor_series(pair, frequency, 1)
phase_models = {"first order": linear, f"order {order}": series}
models = {"full system": pair, **phase_models}


def borders(model, eps):
    return pc.locking_interval(models[model], eps)


strengths = strength * np.array([0.5, 1.0, 1.5, 2.0])
tongues = report.scan(borders, model=models, eps=strengths)

# %% [markdown]
# As before, the error of a model is that of its worse border. See whether the series, with its
# feedback, gains as much over first order as it did for a force.


# %%
def worse_border(model, eps):
    return np.abs(np.subtract(tongues[model, eps], tongues["full system", eps])).max()


errors = report.scan(worse_border, model=phase_models, eps=strengths)
draw.tongue(pair.omega, tongues, errors)

# %% [markdown]
# *The 1:1 tongue of the pair.* (a) It is twice as wide as that of a force of the same strength,
# since both oscillators give way. (b) The series is far more accurate than first order, although on
# the scale of the tongue both do well.
#
# ## In phase, or in antiphase?
#
# Inside the tongue, the next question is at which phase difference $x = \varphi - \psi$ the two
# settle. We give them the same frequency, $\nu = \omega$. For a weak coupling $x$ changes slowly,
# so we may average each $Q_1$ along the diagonal, as in notebook 04. That leaves two functions of
# $x$ alone, and
#
# $$\dot x = \varepsilon\,[h^{(1)}(x) - h^{(2)}(x)] = 2\varepsilon\,D(x).$$
#
# For two equal oscillators $h^{(2)}(x) = h^{(1)}(-x)$, so $D$ is the *odd part*
# of the averaged coupling function. The pair locks where $D$ is zero, and the state is stable if
# $D$ falls there. The even part only changes the common frequency.

# %%
h_of_1, h_of_2 = (q.daido(1, 1) for q in pair.first_order)
x = np.linspace(0, 2 * np.pi, 721)
drift = (h_of_1(x) - h_of_2(x)) / 2

# %% [markdown]
# `pc.locked_states` needs no averaging and no weak coupling. It lists the 1:1 orbits of the full
# equations, each with the mean of $\varphi - \psi$ and the exponent at which a small disturbance
# grows. We follow them from a weak coupling to a strong one.


# %%
def states_at(eps):
    return pc.locked_states(pair, eps, nu=pair.omega)


states = report.scan(states_at, eps=(eps_max or pair.eps_scale / 2) * np.geomspace(0.005, 1, 8))

# %% [markdown]
# The two routes share nothing but the equations. At the weakest coupling each exponent should be
# the slope of $2\varepsilon D$.

# %%
weakest = min(states)
rows = []
for state in states[weakest]:
    ahead, behind = state.difference + 1e-4, state.difference - 1e-4
    slope = (h_of_1(ahead) - h_of_2(ahead) - h_of_1(behind) + h_of_2(behind)) / 2e-4
    rows.append([state.difference / np.pi, state.exponent / weakest, slope])
table(["(φ − ψ) / π", "exponent / ε", "slope of 2D"], [[f"{v:.2f}" for v in row] for row in rows])

# %% [markdown]
# For the default pair we insist on that. In the figure, see whether the states stay on the zeros of
# $D$ as the coupling grows.

# %%
if report.published:
    report.check("averaging gives the exponents", [row[1] - row[2] for row in rows], 0.01)
draw.locked_states(x, h_of_1(x), drift, states)

# %% [markdown]
# *Where the pair locks.* (a) The averaged coupling function and its odd part $D$, per unit of
# $\varepsilon$. For the default pair the two curves coincide, because $h^{(1)}$ is a pure sine, and
# so has no even part. (b) The locked states of the full equations, of which a very unstable one may
# be missing. At a weak coupling they lie on the zeros of $D$, the grey lines. The default pair
# keeps to them, and synchrony stays stable. The last exercise has a pair that does not.
#
# ## When first order picks the wrong locked state
#
# So far the higher orders have improved numbers. They can also change the answer. Take two
# identical Stuart-Landau oscillators with bent isochrons, and a coupling that pulls each towards
# the other and turns it as well:
#
# $$\dot A_1 = A_1 - (1 - iq)\,|A_1|^2A_1 + \varepsilon\,(1 + id)\,(A_2 - A_1),$$
#
# and the same with 1 and 2 swapped. This part keeps to that pair, whatever your parameters. Each
# unit is the paper's oscillator with $\mu = 1$, $\eta = 0$ and $\alpha = -q$. We take $q = 1$, and
# write the complex coupling out in $x$ and $y$.


# %%
def twisted(d):
    unit = pc.StuartLandau(mu=1, eta=0, alpha=-1)
    pull = {"x1": "u - d*v", "y1": "v + d*u", "x2": "-u + d*v", "y2": "-v - d*u"}
    return pc.Pair(unit, unit, pull, {"d": d}, definitions={"u": "x2 - x1", "v": "y2 - y1"})


twins = twisted(d=1.2)
twin_series = pc.taylor_series(twins, nu=1, order=10)

# %% [markdown]
# Identical oscillators can always run in *synchrony*, with $\varphi = \psi$, or in *antiphase*,
# half a turn apart. The question is which of these attracts. We ask first order, and then the full
# equations, at $\varepsilon = 0.1$.

# %%
twin_models = {"full system": twins} | {
    f"order {n}": twin_series.truncated(n) for n in (1, 2, 4, 10)
}
rows = []
for name in "order 1", "full system":
    for state in pc.locked_states(twin_models[name], eps=0.1, nu=1):
        fate = "stable" if state.stable else "unstable"
        rows.append([name, f"{state.difference / np.pi:.2f} π", f"{state.exponent:+.4f}", fate])
table(["model", "φ − ψ", "exponent", "fate"], rows)

# %% [markdown]
# First order says that synchrony is unstable, and that the pair must end in antiphase. In truth
# synchrony is stable too, and two unstable orbits have appeared to guard its basin. For this
# pair first order could never say so. Its coupling function depends only on $\varphi - \psi$, and
# is proportional to $\varepsilon$, so the strength cannot change the sign of an exponent. Let us
# follow the exponent of synchrony as the coupling grows.


# %%
def exponent_of_synchrony(model, eps):
    states = pc.locked_states(model, eps, nu=1)
    return min(states, key=lambda state: abs(np.exp(1j * state.difference) - 1)).exponent


def exponent(model, eps):
    return exponent_of_synchrony(twin_models[model], eps)


exponents = report.scan(exponent, model=twin_models, eps=np.linspace(0.015, 0.12, 8))

# %% [markdown]
# For this pair the border is known in closed form (Park and Wilson, 2020): the exponent crosses
# zero at $\varepsilon = (dq - 1)/(d^2 + 1)$. Look at which curves pass through that point.

# %%
border = (1.2 - 1) / (1.2**2 + 1)
draw.stability(exponents, border)

# %% [markdown]
# *The stability of synchrony.* It attracts where the exponent is negative. First order is a
# straight line that never gets there. The second order already bends down, a little too early, and
# order 10 cannot be told from the truth.
#
# Let us find those zeros. The full system must give the formula, which is a check on our orbits
# that owes nothing to our own code.


# %%
def zero(model):
    return brentq(lambda eps: exponent(model, eps), 0.05, 0.12, xtol=1e-9)


zeros = report.scan(zero, model=["full system", "order 2", "order 4", "order 10"])
report.check("the full system has the published border", zeros["full system"] - border, 1e-7)
table(["model", "synchrony is stable from ε ="], [[name, f"{zeros[name]:.6f}"] for name in zeros])

# %% [markdown]
# ## The paper's claims
#
# The paper foresees that its approach extends to strongly coupled oscillators. We confirm that as
# far as the series beats first order at the borders of the tongue, and judge at our strongest
# coupling that has a result.

# %%
strongest = max((eps for model, eps in errors if model == f"order {order}"), default=strength)
linear_miss, series_miss = (errors[model, strongest] for model in phase_models)
report.claim(
    "The approach extends to strongly coupled oscillators",
    paper="foreseen in the conclusion (§7)",
    ours=f"at ε = {strongest:g} the 1:1 borders are off by {linear_miss:.1e} at first order "
    f"and {series_miss:.1e} at order {order}",
    holds=series_miss < linear_miss,
    yes=f"confirmed up to {strongest / pair.eps_scale:.0%} of the strength that counts as strong",
)

# %% [markdown]
# It also names the dependence of the waveform on the coupling as an extra problem. We take the
# problem to be real if the feedback changes the second order by more than a tenth.

# %%
report.claim(
    "The waveform that an oscillator feels depends on the coupling",
    paper="an extra problem (§7)",
    ours=f"the feedback changes Q_2 by {change:.0%} of its norm",
    holds=change > 0.1,
    yes="confirmed",
)

# %% [markdown]
# Finally, the paper concludes two things about the borders of a tongue: many features of the
# nonlinear coupling function are not important for them, and yet the full function predicts them
# more accurately than first order does. We add that the nonlinear terms can also decide which
# locked state is stable. That needs no feedback: with unidirectional coupling, the twisted pair
# changes stability at twice the strength.

# %%
by_first_order, in_truth = exponents["order 1", 0.12], exponents["full system", 0.12]
report.claim(
    "First order tells which locked state is stable",
    paper="not asked: it compares only the borders of tongues",
    ours=f"at ε = 0.12 it gives synchrony the exponent {by_first_order:+.3f}, not {in_truth:+.3f}",
    holds=by_first_order * in_truth > 0,
    no="not always",
    extension=True,
)

# %% [markdown]
# ## Findings

# %%
shares = [torus.nonlinear.norm() / (torus.full.norm() or 1) for torus in tori]
report.finding(f"At ε = {strength:g} the nonlinear parts are {listed(shares, '.1%')} of the two Q.")
report.finding(f"At ν = {frequency:g} the feedback changes Q_2 by {change:.0%} of its norm.")
locks = listed(tongues["full system", strength], ".6g", " to ")
report.finding(f"At ε = {strength:g} the pair locks 1:1 for ν from {locks}.")
report.finding(f"The twisted pair's synchrony becomes stable at ε = {zeros['full system']:.6f}.")

# %% [markdown]
# **Limits.** The series has a finite reach. For $d = 1.8$ the border lies at $\varepsilon = 0.189$,
# beyond it: orders 4 and 10 both put it near 0.14, so even the agreement of two orders proves
# nothing. Only at order 10 does the sum give a warning. A strong coupling can also bring both
# oscillators to rest, which is called *amplitude death*, or break the torus. Then there are no two
# phases to speak of, and the package says so. For two spiking neurons the series works to low
# order, while the torus would need too large a grid. And their $\varphi - \psi$ is not the lag
# between their spikes, because the coupling changes the time that each takes to its next spike.
#
# ## Things to try
#
# **1. Two unlike oscillators.** Are the two coupling functions still mirror images, if two van der
# Pol oscillators differ in stiffness? Try `phasecoupling run 08 --params examples/pair.yaml`.
#
# <details><summary>Answer</summary>
#
# No, not even at first order: each has its own PRC and its own waveform.
#
# </details>
#
# **2. Diffusive coupling.** Let each oscillator feel the difference between its partner and itself.
# Where on the square must first order vanish? Try
# `phasecoupling run 08 --set "coupling={x1: x2 - x1, x2: x1 - x2}"`.
#
# <details><summary>Answer</summary>
#
# On the diagonal $\varphi = \psi$, where both states are equal. You can see the white stripe in
# panels (a) and (d).
#
# </details>
#
# **3. Two neurons that inhibit each other.** Will they take turns, or fire together? Does that
# depend on the strength? Try `phasecoupling run 08 --params examples/inhibitory_pair.yaml`.
#
# <details><summary>Answer</summary>
#
# The odd part falls through zero at synchrony, so a weak inhibition makes the cells fire together.
# Synchrony is unstable at $\varepsilon = 0.22$ and stable again at 1, which no averaged function
# can tell.
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, section 7.
# - Park and Wilson (2020), *High-order accuracy computation of coupling functions for strongly
#   coupled oscillators*: higher orders for a pair, and the twisted pair as an example.
# - Gengel et al. (2021), *High-order phase reduction for coupled oscillators*: higher orders for
#   coupled Stuart-Landau oscillators.
# - Pikovsky et al. (2001), *Synchronization: A Universal Concept in Nonlinear Sciences*: mutual
#   synchronization and amplitude death.
# - Ermentrout and Terman (2010), *Mathematical Foundations of Neuroscience*: weakly coupled
#   neurons, and the odd part of the coupling function.
