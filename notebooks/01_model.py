# %% [markdown]
# # 1. The phase of a forced oscillator
#
# **How much of a forced oscillator can a single angle describe?** A heart cell, a laser and a
# pendulum clock are *limit-cycle oscillators*: each sustains an oscillation with a period of its
# own. A periodic force speeds such an oscillator up or slows it down, depending on where in its
# cycle the force acts. *Phase reduction* replaces all the equations of such a system by one, for
# its position in the cycle.
#
# The textbook version assumes that the force is weak. Rosenblum and Pikovsky's *Nonlinear phase
# coupling functions: a numerical study*, "the paper" from here on, asks what happens when it is
# not. This notebook covers the paper's sections 2 and 3: it defines the phase, builds the
# weak-force answer, and finds the force at which that answer starts to fail. You need to know
# ordinary differential equations and Fourier series, and nothing of the paper. It makes the figures
# `extra_phase` and `extra_forced_motion`. The code that draws them is in
# [`draw/model.py`](../src/phasecoupling/notebook/draw/model.py).
#
# For the whole paper in brief, read [notebook 00](00_whole_paper.ipynb) first. To see it all move,
# open [the explorer](../docs/explorer/index.html) in your browser. Keep
# [the page of terms and symbols](../docs/symbols.md) at hand.

# %%
import numpy as np
from scipy.integrate import solve_ivp

import phasecoupling as pc
from phasecoupling.notebook import Positive, Report, at_most, incommensurate_step
from phasecoupling.notebook.draw import model as draw

# %% tags=["parameters"]
mu: Positive = 1.0  # the cycle has radius sqrt(mu), and attracts at the rate 2 mu
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
nu: Positive = 0.3  # the frequency of the force
eps: Positive = 0.4  # its strength
figure_dir: str = ""  # a folder in which to save the figures

# %% [markdown]
# Every notebook has such a cell of parameters, which you may change. The text and the captions
# describe the values above, while all printed numbers follow yours. Set `figure_dir` to save the
# figures. The `report` below collects the notebook's checks and findings.
#
# **Creating it changes how every later statement runs:** `Report(..., globals())` has IPython wrap
# each one in a guard. If you have changed a parameter and the package finds that a statement has no
# answer, the guard says why, removes the variables that it would have set, and skips whatever needs
# them, where plain Python would stop.
#
# ## The oscillator
#
# The Stuart-Landau oscillator is the simplest system with a *limit cycle*, a closed orbit that
# attracts its neighbours. Its state is a complex number $A = x + iy$. A periodic force acts on it
# along $x$, with the strength $\varepsilon$ and a phase $\psi = \nu t$ that grows steadily:
#
# $$\dot A = (\mu + i\eta)A - (1 + i\alpha)|A|^2A + \varepsilon\cos\psi .$$

# %%
report = Report("01_model", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# To see what the terms do, switch the force off and write $A = Re^{i\theta}$. Then
# $\dot A/A = \dot R/R + i\dot\theta$, and the real and imaginary parts give
#
# $$\dot R = R\,(\mu - R^2), \qquad \dot\theta = \eta - \alpha R^2 .$$
#
# The radius grows when it is below $R_0 = \sqrt\mu$ and shrinks when it is above, so every state
# but $A = 0$ ends on the circle $R = R_0$. A small deviation from that circle decays as
# $e^{-2\mu t}$. On the circle the state goes round with frequency $\omega = \eta - \alpha\mu$.
#
# ## Its phase
#
# On the cycle, the angle $\theta$ is a perfect clock. Off the cycle its speed depends on $R$,
# unless the *nonisochronicity* $\alpha$ is zero. We want a *phase* $\varphi$ that obeys
# $\dot\varphi = \omega$ everywhere. Try $\varphi = \theta + g(R)$, with $g(R_0) = 0$ so that it
# equals $\theta$ on the cycle. Then
#
# $$\dot\varphi = \eta - \alpha R^2 + g'(R)\,R\,(\mu - R^2)
#   = \omega + [\alpha + R\,g'(R)]\,(\mu - R^2).$$
#
# The second term vanishes for all $R$ exactly if $g' = -\alpha/R$. Therefore
#
# $$\varphi = \theta - \alpha\ln(R/R_0).$$
#
# Two states with the same $\varphi$ keep the same $\varphi$ for ever, and both approach the cycle,
# so they end up together. That is why $\varphi$ is called the *asymptotic* phase. The states of one
# phase form a curve, an *isochron*. Solving the formula for $\theta$ gives twelve of them to draw.

# %%
R = osc.radius * np.geomspace(0.02, 1.45, 200)[:, None]
theta = np.arange(12) * np.pi / 6 + alpha * np.log(R / osc.radius)
isochrons = R * np.exp(1j * theta)

# %% [markdown]
# We shall not take any formula on trust. Here is the equation of motion once more, handed to
# SciPy's integrator, which knows nothing of phases or of our package.


# %%
def velocity(t, A, strength, model):
    rate = model.mu + 1j * model.eta - (1 + 1j * model.alpha) * abs(A) ** 2
    return rate * A + strength * np.cos(nu * t)


def follow(A, duration, strength=0.0, model=osc):
    """Where the states A are after this time."""
    accuracy = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
    constants = strength, model
    solution = solve_ivp(velocity, (0, duration), np.atleast_1d(A), args=constants, **accuracy)
    return solution.y[:, -1]


# %% [markdown]
# Release a state far from the cycle, and wait for a whole number of periods, long enough for the
# radius to settle. Whole periods leave the phase as it was, so the state must land at
# $R_0e^{i\varphi}$. The defaults $\alpha = 0$ and $\mu = 1$ would not test the logarithm or $R_0$,
# so we do this for a `bent` oscillator with $\alpha = 1$, three times the $\mu$, and the same
# $\omega$. A `check` stops the notebook if a difference exceeds its bound.

# %%
settling = osc.period * np.ceil(12 / (mu * osc.period))  # deviations shrink by exp(-24)
bent = pc.StuartLandau(3 * mu, eta=osc.omega + 3 * mu, alpha=1)
A = bent.radius * (0.2 + 0.3j)
landing = follow(A, settling, model=bent) / bent.radius
predicted = np.exp(1j * bent.phase([A.real, A.imag]))
report.check("a released state lands at its asymptotic phase", landing - predicted, 1e-8)

# %% [markdown]
# ## A kick, and a weak force
#
# Now kick the state by a small step along $x$. It hops to a neighbouring isochron, and its phase
# stays shifted for good, by the step times $\partial\varphi/\partial x$. Since
# $\partial\theta/\partial x = -\sin\theta/R$ and $\partial R/\partial x = \cos\theta$,
#
# $$\frac{\partial\varphi}{\partial x} = -\frac{\alpha\cos\theta + \sin\theta}{R}.$$
#
# On the cycle, where $R = R_0$ and $\theta = \varphi$, this is the *phase response curve* (PRC),
#
# $$Z(\varphi) = -(\alpha\cos\varphi + \sin\varphi)/\sqrt\mu .$$
#
# We measure it as an experimenter would: kick one copy forwards and one backwards, wait, and
# compare their angles. `osc.prc` holds the formula, with one row for kicks along each variable.

# %%
kicked_at = np.linspace(0, 2 * np.pi, 21)
on_cycle = osc.radius * np.exp(1j * kicked_at)
kick = 1e-4 * osc.radius
shift = np.angle(follow(on_cycle + kick, settling) / follow(on_cycle - kick, settling))
measured = shift / (2 * kick)

prc = osc.prc(kicked_at)[0]
report.check("kicks give the PRC", (measured - prc) / abs(prc).max(), 1e-6)

# %% [markdown]
# A force is a train of kicks, of size $\varepsilon\cos\psi\,dt$ each. If it is weak, the state
# stays near the cycle, so each kick shifts the phase by $Z$ times its size:
#
# $$\dot\varphi \approx \omega + \varepsilon Q_1(\varphi, \psi), \qquad
#   Q_1 = Z(\varphi)\cos\psi .$$
#
# This is *first order*, the textbook phase model. A product of a response and a force, as here, is
# called the *Winfree form*.
#
# ## Averaging
#
# Suppose that $\nu$ is close to $\omega$. For $\alpha = 0$ and $\mu = 1$, the product
# $Q_1 = -\sin\varphi\cos\psi$ is $-\frac12\sin(\varphi - \psi) - \frac12\sin(\varphi + \psi)$. The
# sum $\varphi + \psi$ races round, so its term averages out. The difference hardly moves, so its
# term keeps acting in one direction. What is left is the *Kuramoto-Daido form*
#
# $$\dot\varphi = \omega + \varepsilon h(\varphi - \psi),$$
#
# and the same steps give $h = Z/2$ for any $\alpha$ and $\mu$. Let us average $Q_1$ over $\psi$ at
# a fixed difference, and see.

# %%
q1 = osc.first_order
psi = np.linspace(0, 2 * np.pi, 200, endpoint=False)
average = [q1(difference + psi, psi).mean() for difference in kicked_at]
report.check("the average of Q_1 is Z / 2", (average - prc / 2) / abs(prc).max(), 1e-12)

# %% [markdown]
# The next figure collects all of this. Imagine a kick to the right at each point of the cycle in
# panel (a): does it cross the isochrons forwards, cross them backwards, or slide along one?

# %%
draw.phase_and_response(osc, isochrons, kicked_at, measured)

# %% [markdown]
# *The phase and its response.* (a) The cycle, which is run through anticlockwise, and its
# isochrons. With $\alpha = 0$ they are rays; any other $\alpha$ bends them into spirals. (b) A kick
# to the right delays the oscillator at the top of the cycle, $\varphi = \pi/2$, and advances it at
# the bottom. The measured kicks lie on the formula, and the dashed line is the average $h$. (c)
# $Q_1$ over both phases: red speeds the oscillator up, and blue slows it down. All coupling
# functions will be drawn like this.
#
# ## Locking
#
# In the averaged model, the difference $\varphi - \psi$ changes at the rate
# $\omega - \nu + \varepsilon h$. If that rate is zero for some difference, the difference comes to
# rest, and the oscillator takes on the frequency of the force: it is *entrained*, or
# *phase-locked*. This is possible for
#
# $$\omega + \varepsilon\min h \le \nu \le \omega + \varepsilon\max h ,$$
#
# a wedge in the $(\nu, \varepsilon)$ plane that is called an *Arnold tongue*, or just a tongue.
# More generally, the oscillator is locked $n{:}m$ when $n\varphi - m\psi$ stays bounded, so that it
# makes $m$ turns in $n$ periods of the force.
#
# Below, `daido(1, 1)` takes the average that we have just taken by hand, and `pc.locking_interval`
# finds the true tongue from the full equations (notebook 05 says how). `osc.eps_scale` is the
# strength at which the largest $|\varepsilon Q_1|$ equals the smaller of $\omega$ and $2\mu$, so
# that the force rivals the oscillator's own rates. Here it is 1.

# %%
weak = 0.02 * osc.eps_scale
averaged_tongue = (weak * q1).daido(1, 1).locking_interval(osc.omega)
true_tongue = pc.locking_interval(osc, weak)
print("averaged first order locks for nu from {:.5f} to {:.5f}".format(*averaged_tongue))
print("the full system locks for nu from      {:.5f} to {:.5f}".format(*true_tongue))

# %% [markdown]
# ## A force that is not weak
#
# The definition of $\varphi$ does not involve the force, so we may use it along a forced trajectory
# too. The oscillator's own motion contributes $\omega$ to $\dot\varphi$, and the force adds its
# kicks. This time we keep $\partial\varphi/\partial x$ at the actual state, and the result is
# exact:
#
# $$\dot\varphi = \omega - \varepsilon\cos\psi\;\frac{\alpha\cos\theta + \sin\theta}{R}.$$
#
# First order puts $R = R_0$ here, while a strong force makes $R$ swing widely:
#
# $$\dot R = R\,(\mu - R^2) + \varepsilon\cos\theta\cos\psi .$$
#
# It seems that we need this second equation after all. But the cycle attracts, so $R$ soon forgets
# its starting value, and is then set by the recent past of the force. The phase $\psi$ says how
# strong the force has been, and $\varphi$ whether it pointed inwards or outwards. So $R$ becomes a
# function of $\varphi$ and $\psi$, and the motion stays on a surface that two angles describe: an
# *invariant torus*. As long as that holds, the phase equation closes:
#
# $$\dot\varphi = \omega + Q(\varphi, \psi), \qquad Q = \varepsilon Q_1 + Q_\mathrm{nlin}.$$
#
# $Q$ is the *coupling function*, and $Q_\mathrm{nlin}$, its *nonlinear part*, is the subject of the
# paper. To see the torus, we follow one trajectory for 80 turns of the slower phase.

# %%
slow_period = 2 * np.pi / min(nu, osc.omega)
t = np.linspace(0, 80 * slow_period, 24001)
x, y = states = osc.trajectory(eps, nu, t)

later = 300  # the sample one period on
miss = x[later] + 1j * y[later] - follow(osc.radius + 0j, t[later], eps)
report.check("the forced trajectory agrees with SciPy's", miss / osc.radius, 1e-8)

# %% [markdown]
# How large is the part that first order leaves out? `pc.simulate` lets the start be forgotten, and
# then samples $\varphi$, $\psi$ and the exact $\dot\varphi$. We set first order beside them for one
# period.

# %%
run = pc.simulate(osc, eps, nu, samples=2000, step=slow_period / 2000)
first_order = osc.omega + eps * q1(run.phi, run.psi)

# %% [markdown]
# For a number, take the root mean square of the difference over a long run, relative to how much
# $\dot\varphi$ varies. `report.scan` calls a function for each of a list of values, here of `eps`,
# and returns a dictionary from the values to the results.


# %%
def first_order_error(eps):
    step = incommensurate_step(0.1 / osc.omega, nu, samples=10**6)
    run = pc.simulate(osc, eps, nu, samples=10**6, step=step)
    rest = run.phi_dot - osc.omega - eps * q1(run.phi, run.psi)
    return np.sqrt(np.mean(rest**2)) / run.phi_dot.std()


strengths = osc.eps_scale * np.geomspace(0.02, 0.65, 16)
errors = report.scan(first_order_error, eps=strengths)

# %% [markdown]
# In the figure, look for the moments at which first order goes wrong, and at how fast its error
# grows with the force.

# %%
draw.forced_motion(t, states, run, first_order, errors)

# %% [markdown]
# *A strong force.* (a) The phase $\psi$ runs round the ring, and each cross-section of the ring is
# the $(x, y)$ plane. The trajectory fills a smooth surface; the black part is one period of the
# force. (b) First order has the right shape, but misses the two tallest peaks, where the force has
# driven the state inwards and the phase is more sensitive. (c) For weak forces the relative error
# grows in proportion to $\varepsilon$, so the missing part starts as $\varepsilon^2$. The dotted
# line marks 10 %. At the last point the oscillator has locked, which bends the curve.
#
# ## The paper's claims
#
# Each notebook ends by setting the paper's statements beside our numbers, and
# [one table](../docs/reproduction.md) collects them all. Where the paper uses words, the criterion
# is ours, and stands after `holds=`. We begin with its formulas, and test them on the bent
# oscillator, so that no term drops out. Its equations 7 and 9 give $\dot R$, $\dot\theta$ and
# $\dot\varphi$ under the force. They must follow from the complex equation at any state, here at
# $t = 0$.

# %%
R, angle = osc.radius * np.geomspace(0.3, 3, 21), kicked_at
A = R * np.exp(1j * angle)
rate = velocity(0, A, eps, bent) / A  # this is R' / R + i theta'

R_dot = bent.mu * R - R**3 + eps * np.cos(angle)
theta_dot = bent.eta - bent.alpha * R**2 - eps * np.sin(angle) / R
phi_dot = osc.omega - eps * (bent.alpha * np.cos(angle) + np.sin(angle)) / R
misses = [R_dot / R - rate.real, theta_dot - rate.imag]
misses += [phi_dot - (rate.imag - bent.alpha * rate.real)]

# %% [markdown]
# Its equation 8 is the phase, which the released state has already tested.

# %%
worst = max(np.abs(misses).max(), abs(landing - predicted).max())
report.claim(
    "The polar equations, the phase φ = θ − α ln(R / R_0), and its velocity",
    paper="Eqs 7 to 9 (§3)",
    ours=f"at α = 1, μ = {bent.mu:g} they agree with the complex equation to {at_most(worst)}",
    holds=worst < 1e-6,
)

# %% [markdown]
# Equations 10 to 12 are the PRC, $Q_1 = Z\cos\psi$ and the average $Z/2$. We kick the bent
# oscillator as we did ours, and compare all three with the paper's formula for $Z$.

# %%
starts = bent.radius * np.exp(1j * kicked_at)
ahead, behind = (follow(starts + dx, settling, model=bent) for dx in (kick, -kick))
Z = -(bent.alpha * np.cos(kicked_at) + np.sin(kicked_at)) / np.sqrt(bent.mu)
misses = [np.angle(ahead / behind) / (2 * kick) - Z, bent.first_order(kicked_at, 1) - Z * np.cos(1)]
misses += [bent.first_order.daido(1, 1)(kicked_at) - Z / 2]

worst = np.abs(misses).max() / abs(Z).max()
report.claim(
    "The PRC, which falls as 1/√μ; the Winfree form of Q_1, with only k, l = ±1; its average",
    paper="Eqs 4 and 10 to 12 (§2, §3, §5.1)",
    ours=f"at α = 1, μ = {bent.mu:g} they agree with kicks and with averaging to {at_most(worst)}",
    holds=worst < 1e-6,
)

# %% [markdown]
# A small deviation from the cycle should decay at the rate $2\mu$. We release one, and time it.

# %%
deviation = abs(follow(bent.radius * (1 + 1e-5) + 0j, 1 / bent.mu, model=bent))[0] / bent.radius - 1
decay = -np.log(deviation / 1e-5) * bent.mu
report.claim(
    "A deviation of the radius decays at the rate 2μ",
    paper="yes (§5.1)",
    ours=f"{decay:.3f} at μ = {bent.mu:g}",
    holds=abs(decay / bent.mu - 2) < 1e-3,
)

# %% [markdown]
# If $\varepsilon Q_1$ is the whole first order, what it leaves out must start as $\varepsilon^2$.
# We read the power from the weak end of panel (c). That shows the error relative to a variation of
# size $\varepsilon$, so we add one to its slope.

# %%
low, high = strengths[0], strengths[4]
power = np.log(errors[high] / errors[low]) / np.log(high / low)
report.claim(
    "The PRC times the force is the whole first order in ε",
    paper="Eqs 1 to 3 (§2)",
    ours=f"the rest starts as ε^{power + 1:.1f}",
    holds=abs(power - 1) < 0.1,
)

# %% [markdown]
# Averaging is said to capture the tongue of a weak force. We ask for both borders within 2 % of its
# width.

# %%
mismatch = np.abs(np.subtract(averaged_tongue, true_tongue)).max() / np.ptp(true_tongue)
report.claim(
    "For a weak force the averaged first order gives the 1:1 tongue",
    paper="well captured (§6)",
    ours=f"borders off by {mismatch:.1%} of the width at ε = {weak:.2g}",
    holds=mismatch < 0.02,
)

# %% [markdown]
# And averaging is said to give no other tongue. $Q_1$ holds only the combinations
# $\varphi \pm \psi$, so its average at any other fixed $n\varphi - m\psi$ should vanish. The *norm*
# of a function, here and later, is its root mean square.

# %%
others = [q1.daido(n, m).norm() for n in range(1, 6) for m in range(1, 6) if n != m]
report.claim(
    "The averaged first order has no other tongue",
    paper="none (§3)",
    ours=f"the largest other average has norm {max(others):g}",
    holds=max(others) == 0,
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The cycle has radius {osc.radius:.3g} and frequency ω = {osc.omega:.3g}.")
report.finding(f"At ν = {nu:g} the relative error of first order starts out as ε^{power:.1f}.")
report.finding(f"At ε = {eps:g} it is {first_order_error(eps):.1%}.")

# %% [markdown]
# **Limits.** The phase is undefined at $A = 0$, where all isochrons meet. So phase reduction breaks
# down when the force drives the trajectory through the origin; notebook 06 maps where.
# [Notebook 02](02_reconstruction.ipynb) goes on to measure $Q_\mathrm{nlin}$.
#
# ## Things to try
#
# Guess first. Then type the command in a terminal, after `source .venv/bin/activate`. It writes its
# figures and a copy of the notebook into a new folder in `runs/`. Or change the parameters above,
# and run all cells; but if you save them, they become the defaults of these commands.
#
# **1. Bend the isochrons.** What becomes of the isochrons and of the PRC if the frequency depends
# on the amplitude? `phasecoupling run 01 --set alpha=1 eta=2` keeps $\omega = 1$.
#
# <details><summary>Answer</summary>
#
# The isochrons become spirals, and the PRC shifts by an eighth of a turn and grows by $\sqrt2$.
#
# </details>
#
# **2. Make the cycle attract more strongly.** First order is 11 % off at $\varepsilon = 0.4$. Will
# a cycle that attracts four times as strongly make that better or worse, and by how much? Try
# `phasecoupling run 01 --set mu=4`.
#
# <details><summary>Answer</summary>
#
# The same force now hardly changes the radius, and the error falls to about 1 %.
#
# </details>
#
# **3. Lock it.** What is left of the torus in panel (a) inside the tongue? Try
# `phasecoupling run 01 --set nu=1`.
#
# <details><summary>Answer</summary>
#
# One closed curve, because the trajectory now repeats itself.
#
# </details>
#
# **4. Derive a PRC.** Kick the state along $y$ instead of $x$. What is $\partial\varphi/\partial y$
# on the cycle, for any $\alpha$? Check your formula against the second row of `bent.prc`.
#
# <details><summary>Answer</summary>
#
# Now $\partial\theta/\partial y = \cos\theta/R$ and $\partial R/\partial y = \sin\theta$. So the
# PRC is $(\cos\varphi - \alpha\sin\varphi)/\sqrt\mu$, which is the one for $x$, a quarter of a turn
# later.
#
# ```python
# phi = np.linspace(0, 2 * np.pi, 50)
# Z_y = (np.cos(phi) - bent.alpha * np.sin(phi)) / np.sqrt(bent.mu)
# print(np.allclose(Z_y, bent.prc(phi)[1]))  # True
# print(np.allclose(Z_y, bent.prc(phi - np.pi / 2)[0]))  # True
# ```
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, sections 2 and 3.
# - Winfree (1967), *Biological rhythms and the behavior of populations of coupled oscillators*: the
#   Winfree form.
# - Guckenheimer (1975), *Isochrons and phaseless sets*: isochrons.
# - Kuramoto (1984), *Chemical Oscillations, Waves, and Turbulence*: phase reduction and averaging.
# - Pikovsky et al. (2001), *Synchronization: A Universal Concept in Nonlinear Sciences*: a
#   textbook, with the phase of this oscillator and Arnold tongues.
# - Nakao (2016), *Phase reduction approach to synchronisation of nonlinear oscillators*: a
#   tutorial.
