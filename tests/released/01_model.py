# %% [markdown]
# # 1. The phase of a forced oscillator
#
# **How much of a forced oscillator can a single angle describe?** This notebook sets up the model
# of Rosenblum and Pikovsky's *Nonlinear phase coupling functions: a numerical study* (its sections
# 2 and 3), builds the classical first-order answer, and finds the force at which that answer
# starts to fail. It makes the figures `extra_phase` and `extra_forced_motion`.

# %%
import numpy as np
from scipy.integrate import solve_ivp

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report

# %% tags=["parameters"]
mu = 1.0  # the cycle has radius sqrt(mu), and attracts at the rate 2 mu
eta = 1.0  # the frequency of small oscillations
alpha = 0.0  # how the frequency depends on the amplitude
nu = 0.3  # the frequency of the force
eps = 0.4  # its strength

# %% [markdown]
# ## The oscillator and its phase
#
# The Stuart-Landau oscillator is the simplest system with a limit cycle. Its state is a complex
# number $A = x + iy = Re^{i\theta}$, and we push it along $x$ with a force of phase $\psi = \nu t$:
#
# $$\dot A = (\mu + i\eta)A - (1 + i\alpha)|A|^2A + \varepsilon\cos\psi .$$
#
# Without the force, every state but $A = 0$ ends on the circle $R_0 = \sqrt\mu$, and goes round it
# with frequency $\omega = \eta - \alpha\mu$. Two states have the same *asymptotic phase* $\varphi$
# if they end up together, and the states of one phase form a curve, an *isochron*. Here
#
# $$\varphi = \theta - \alpha\ln(R/R_0),$$
#
# for that combination obeys $\dot\varphi = \omega$ everywhere, not only on the cycle. To test the
# formula, release a state from far off the cycle, let SciPy follow it for a whole number of
# periods, and see where it lands.

# %%
report = Report("01_model", globals())
osc = pc.StuartLandau(mu, eta, alpha)


def velocity(t, A, strength):
    return (mu + 1j * eta) * A - (1 + 1j * alpha) * abs(A) ** 2 * A + strength * np.cos(nu * t)


def follow(A, duration, strength=0.0):
    options = {"args": (strength,), "rtol": 1e-12, "atol": 1e-14}
    return solve_ivp(velocity, (0, duration), np.atleast_1d(A), "DOP853", **options).y[:, -1]


settling = osc.period * np.ceil(12 / (mu * osc.period))
A = osc.radius * (0.2 + 0.3j)
miss = follow(A, settling) / osc.radius - np.exp(1j * osc.phase([A.real, A.imag]))
report.check("a released state lands at its asymptotic phase", miss, 1e-8)

# %% [markdown]
# ## First order
#
# A small kick along $x$ shifts the phase in proportion to $\partial\varphi/\partial x$. On the
# cycle this is the *phase response curve* (PRC),
#
# $$Z(\varphi) = -(\alpha\cos\varphi + \sin\varphi)/\sqrt\mu .$$
#
# A weak force is a train of small kicks, so $\dot\varphi \approx \omega + \varepsilon Q_1$ with
# $Q_1(\varphi, \psi) = Z(\varphi)\cos\psi$. Such a product is called the *Winfree form*. We measure
# $Z$ as an experimenter would, by kicking and waiting.

# %%
phi = np.linspace(0, 2 * np.pi, 201)
kicked_at, kick = phi[::10], 1e-4 * osc.radius
on_cycle = osc.radius * np.exp(1j * kicked_at)
shift = np.angle(follow(on_cycle + kick, settling) / follow(on_cycle - kick, settling))
measured = shift / (2 * kick)

prc = osc.prc(phi)[0]
report.check("kicks give the PRC", (measured - prc[::10]) / abs(prc).max(), 1e-6)

# %% [markdown]
# If $\nu \approx \omega$, the difference $\varphi - \psi$ changes slowly while the sum races round.
# Averaging $Q_1$ at a fixed difference leaves the *Kuramoto-Daido form*
# $\dot\varphi = \omega + \varepsilon h(\varphi - \psi)$, and here $h = Z/2$. The oscillator *locks*
# to the force if the right-hand side can equal $\nu$, which happens in a wedge of the
# $(\nu, \varepsilon)$ plane called an *Arnold tongue*. More generally, with $\Omega$ the mean of
# $\dot\varphi$, it is *locked* $n{:}m$ when $\Omega/\nu$ sticks at $m/n$.

# %%
q1 = osc.first_order
h = q1.daido(1, 1)
psi = phi[:-1]
by_averaging = q1(phi[:, None] + psi, psi).mean(axis=1)
report.check("the average of Q_1 is Z / 2", (by_averaging - prc / 2) / abs(prc).max(), 1e-12)

weak = 0.02 * osc.eps_scale
predicted = (weak * q1).daido(1, 1).locking_interval(osc.omega)
true = pc.locking_interval(osc, weak)
mismatch = np.abs(np.subtract(predicted, true)).max() / np.ptp(true)
report.claim(
    "For a weak force the averaged first order gives the 1:1 tongue",
    "well captured",
    f"borders off by {mismatch:.1%} of the width at ε = {weak:.2g}",
    mismatch < 0.02,
)
others = [q1.daido(n, m).norm() for n in range(1, 6) for m in range(1, 6) if n != m]
report.claim(
    "The averaged first order has no other tongue",
    "none",
    f"the largest other average has norm {max(others):g}",
    max(others) == 0,
)

# %%
figure, (plane, response, coupling) = plot.panels(1, 3, height=2.45)
R = osc.radius * np.geomspace(0.02, 1.45, 200)[:, None]
isochrons = R * np.exp(1j * (np.arange(12) * np.pi / 6 + alpha * np.log(R / osc.radius)))
plane.plot(isochrons.real, isochrons.imag, color="C5", linewidth=0.7)
plane.plot(*osc.cycle(phi), color="k")
plane.set(xlabel="$x$", ylabel="$y$", aspect="equal", title="cycle and isochrons")

response.plot(phi, prc, label="$Z$")
response.plot(kicked_at, measured, "o", color="C0", fillstyle="none", label="kicks")
response.plot(phi, h(phi), "--", color="C1", label="$h$")
plot.phase_axis(response.xaxis, r"$\varphi$, or $\varphi-\psi$ for $h$")
response.set(ylabel="phase response", box_aspect=1, title="PRC and average")
response.legend(handlelength=1.4)

grid = plot.field(coupling, q1, "$Q_1$")
plotted = {"phi": phi, "prc": prc, "h": h(phi), "isochrons": [isochrons.real, isochrons.imag]}
report.figure(figure, "extra_phase", q1=grid, **plotted)

# %% [markdown]
# With $\alpha = 0$ the isochrons are rays; any other $\alpha$ bends them into spirals.
#
# ## A force that is not weak
#
# The definition of $\varphi$ does not involve the force, so we may use it along a forced trajectory
# too. The chain rule gives, exactly,
#
# $$\dot\varphi = \omega - \varepsilon\cos\psi\;\frac{\alpha\cos\theta + \sin\theta}{R}.$$
#
# First order puts $R = R_0$ here. In truth the trajectory winds round a torus on which $R$ varies.
# But as long as that torus has one point for each pair of phases, $R$ is a function of
# $(\varphi, \psi)$, and the phase equation still closes:
#
# $$\dot\varphi = \omega + Q(\varphi, \psi), \qquad Q = \varepsilon Q_1 + Q_\mathrm{nlin}.$$
#
# $Q$ is the *coupling function*. How large is the part that first order leaves out?

# %%
t = np.linspace(0, 80 * 2 * np.pi / min(nu, osc.omega), 24001)
x, y = osc.trajectory(eps, nu, t)
miss = x[300] + 1j * y[300] - follow(osc.radius + 0j, t[300], eps)
report.check("the forced trajectory agrees with SciPy's", miss / osc.radius, 1e-8)


def first_order_error(strength):
    run = pc.simulate(osc, strength, nu, samples=10**6, step=0.1 / osc.omega)
    rest = run.phi_dot - osc.omega - strength * q1(run.phi, run.psi)
    return np.sqrt(np.mean(rest**2)) / run.phi_dot.std()


strengths = osc.eps_scale * np.geomspace(0.02, 0.65, 16)
errors = np.array([first_order_error(strength) for strength in strengths])
threshold = np.interp(0.1, np.maximum.accumulate(errors), strengths, np.nan, np.nan)

# %%
figure, (torus, speed, growth) = plot.panels(1, 3, height=2.45, width_ratios=(1.2, 1.1, 0.9))
torus = plot.in_three_dimensions(torus, "the trajectory on its torus")
ring = 3.2 + x / osc.radius
path = np.array([ring * np.cos(nu * t), ring * np.sin(nu * t), y / osc.radius])
torus.plot(*path[:, 300:], color="C5", linewidth=0.25, rasterized=True)
torus.plot(*path[:, -301:], color="k", linewidth=1)
torus.view_init(elev=50)
torus.set_box_aspect((1, 1, 0.27), zoom=1.35)
torus.set_axis_off()

run = pc.simulate(osc, eps, nu, samples=2000, step=2 * np.pi / min(nu, osc.omega) / 2000)
linear = osc.omega + eps * q1(run.phi, run.psi)
speed.plot(run.t - run.t[0], run.phi_dot, label="true")
speed.plot(run.t - run.t[0], linear, "--", label="first order")
speed.set(xlabel="$t$", ylabel=r"$\dot\varphi$", title=rf"$\varepsilon={eps:g}$")
speed.margins(y=0.22)
speed.legend(ncols=2, loc="upper center", handlelength=1.4, columnspacing=1)

growth.loglog(strengths, errors, "o-")
plot.plain_log_ticks(growth.xaxis)
growth.axhline(0.1, color="0.5", linestyle=":")
growth.set(xlabel=r"$\varepsilon$", ylabel=r"error of first order / std $\dot\varphi$")
plotted = {"t": t, "x": x, "y": y, "phi_dot": run.phi_dot, "phi_dot_first_order": linear}
report.figure(figure, "extra_forced_motion", eps=strengths, error=errors, **plotted)

# %% [markdown]
# In panel (a), $\psi$ runs round the ring and each cross-section is the $(x, y)$ plane. The black
# part is one period of the force.
#
# ## Findings

# %%
slope = np.log(errors[4] / errors[0]) / np.log(strengths[4] / strengths[0])
report.findings(
    f"The cycle has radius {osc.radius:.3g} and frequency ω = {osc.omega:.3g}.",
    f"At ν = {nu:g} the relative error of first order starts out as ε^{slope:.1f}.",
    f"It passes 10 % at ε = {threshold:.2f}." if np.isfinite(threshold) else None,
)

# %% [markdown]
# **Limits.** The phase is undefined at $A = 0$, so all of this ends when the force drives the
# trajectory through the origin; notebook 06 maps where. [Notebook 02](02_reconstruction.ipynb)
# measures $Q_\mathrm{nlin}$.
#
# **Reference.** M. Rosenblum and A. Pikovsky, *Nonlinear phase coupling functions: a numerical
# study* (2019), "the paper" in all of these notebooks.
