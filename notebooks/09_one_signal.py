# %% [markdown]
# # 9. The coupling function from one signal
#
# **Can $Q$ be found without knowing the equations?** In an experiment we record one quantity, a
# voltage say, and we know the force that we apply. The paper's conclusion warns that no reliable
# way is known to get the proper phase from such a signal. We have the true $Q$, so we can measure
# how much that matters, and then try to do better. This notebook builds on notebooks
# [01](01_model.ipynb) and [02](02_reconstruction.ipynb), and makes `extra_signal_recording`,
# `extra_signal_passive`, `extra_signal_trial` and `extra_signal_active`. The code that draws them
# is in [`draw/one_signal.py`](../src/phasecoupling/notebook/draw/one_signal.py).

# %%
import numpy as np
from scipy import integrate, signal

import phasecoupling as pc
from phasecoupling.notebook import Count, Positive, Report, at_most
from phasecoupling.notebook.draw import one_signal as draw

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
eps: Positive = 0.4  # the strength of the force
nu_signal: Positive = 0.37  # its frequency
trials: Count = 300  # how often the force is switched off
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("09_one_signal", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %%
truth = pc.solve_torus(osc, eps, nu_signal)

# %% [markdown]
# ## The laboratory
#
# We make one continuous recording. The force acts for a thousand turns. Then come the *trials*: it
# is switched off until the oscillator has settled and made four more turns, and switched on again
# for somewhat longer. We add a random time to that, so that the switch-offs fall on all phases of
# the force. Why we switch at all will become clear below.

# %%
dt = 0.05 / osc.omega
random = np.random.default_rng(0)
plan = [(eps, 1000 * osc.period)]  # the strength of the force, and for how long
for extra in random.uniform(0, 2 * np.pi / nu_signal, trials):
    plan += [(0, 6 / mu + 4 * osc.period), (eps, 12 / mu + 4 * osc.period + extra)]

# %% [markdown]
# Each stretch starts from the state in which the last one ended. The recorder keeps three arrays:
# the signal $x$, the phase $\psi$ of the force, and whether the force is on. **The analysis sees
# these and the step `dt`, and nothing else.** The oscillator and its `hidden` states serve only to
# mark the results.

# %%
state, pieces = osc.cycle(0), []
for strength, duration in plan:
    t = dt * np.arange(round(duration / dt) + 1)
    path = osc.trajectory(strength, nu_signal, t, start=state)
    pieces.append((path[:, :-1], nu_signal * t[:-1], np.full(len(t) - 1, strength > 0)))
    state = path[:, -1]

hidden, psi, forced = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
x = hidden[0]

# %% [markdown]
# The recording itself tells where the switches are, and both frequencies. For the natural frequency
# $\omega$ we time the upward crossings of zero, in the second half of each free stretch.

# %%
offs = np.flatnonzero(forced[:-1] & ~forced[1:]) + 1  # the first free sample of each trial
ons = np.flatnonzero(~forced[:-1] & forced[1:]) + 1
late = np.arange((ons - offs).min() // 2, (ons - offs).min())  # counted from the switch-off


def period_in(record):
    up = np.flatnonzero((record[:-1] < 0) & (record[1:] >= 0))
    crossings = up + record[up] / (record[up] - record[up + 1])
    return dt * np.diff(crossings).mean()


# %%
omega = 2 * np.pi / np.mean([period_in(x[off + late]) for off in offs])
nu = (psi[1] - psi[0]) / dt
print(f"from the recording: omega = {omega:.4f}, nu = {nu:.4f}")

# %% [markdown]
# ## The usual route
#
# One number does not tell where in its cycle an oscillator is, so we need a second. The *Hilbert
# transform* supplies it, by delaying every Fourier component of the signal by a quarter of its
# period. The signal and its transform trace out a loop. In the figure, see whether that loop goes
# round its centre exactly once in each turn.

# %%
loop = signal.hilbert(x - x.mean())
draw.recording(dt, x, psi, forced, loop)

# %% [markdown]
# *The recording.* (a) The end of the long forced stretch, and the first trials. The force (orange)
# makes the turns uneven, and without it they are soon all alike. (b) Under the force the loop sways
# from turn to turn, but always encircles the centre, so an angle along it makes sense.
#
# That angle is the *Hilbert phase*. It is a *protophase*: it gains $2\pi$ in each turn, but need
# not grow uniformly even without a force. So one also stretches it, until it spends equal times at
# all its values, which takes the Fourier coefficients of its distribution (Kralemann et al., 2008).
# For now we do as an observer would who cannot switch the force: we use only the long forced
# stretch, less its ends, and fade the record in and out because the transform wraps it round.

# %%
inner = slice(offs[0] // 20, offs[0] - offs[0] // 20)


def hilbert_phase(x):
    faded = (x - x.mean()) * signal.windows.tukey(len(x), 4000 / len(x))
    angle = np.unwrap(np.angle(signal.hilbert(faded)))
    uniform = angle.copy()
    for n in range(1, 11):
        wave = np.exp(1j * n * angle)
        uniform += 2 * np.imag(np.mean(wave[inner]).conjugate() * wave) / n
    return uniform


# %% [markdown]
# From there on it is the method of notebook 02. We differentiate the phase, and fit its speed as a
# function of both phases. The speed comes from a local polynomial, which keeps noise in check. With
# measured phases it matters how many Fourier modes are fitted, so `grid="auto"` chooses the number
# that best predicts stretches of the record that it was not shown.


# %%
def coupling_function(phase):
    # The filter's weights do not sum to exactly zero, so it must not see a phase that has grown.
    trend = np.diff(phase[inner]).mean()
    bounded = phase - trend * np.arange(len(phase))
    speed = (trend + signal.savgol_filter(bounded, 21, 6, deriv=1)[inner]) / dt - omega
    q = pc.estimate(phase[inner], psi[inner], speed, "fourier", grid="auto")
    unexplained = np.std(speed - q(phase[inner], psi[inner])) / np.std(speed)
    return q, unexplained


hilbert = hilbert_phase(x[: offs[0]])
apparent, unexplained = coupling_function(hilbert)
error = (apparent - truth.full).norm() / truth.full.norm()
print(f"the fit leaves under {at_most(unexplained)} unexplained, and is {error:.0%} off the true Q")

# %% [markdown]
# The fit is nearly perfect, and the result is badly wrong. Nothing in the data warns us. To see
# why, suppose that our phase is off by some function of both angles, $\theta = \varphi + \Delta$.
# Then
#
# $$\dot\theta = \omega + Q + (\omega + Q)\,\partial_\varphi\Delta + \nu\,\partial_\psi\Delta .$$
#
# The right-hand side is again a function of the two angles. So *every* such $\theta$ obeys a closed
# phase equation, and fits a passive recording as well as the true phase does. Only one of them is
# the asymptotic phase, but that is defined by what happens when the force stops, and the recording
# never shows that.
#
# With the hidden states we can look at $\Delta$. The formula must turn the true $Q$ into the
# apparent one, which we check at the samples.

# %%
phi, theta_h, psi_in = np.unwrap(osc.phase(hidden[:, inner])), hilbert[inner], psi[inner]
shift = pc.estimate(phi, psi_in, np.angle(np.exp(1j * (theta_h - phi))), "fourier", grid=40)

phi_dot, step = osc.omega + truth.full(phi, psi_in), 1e-5
ahead = shift(phi + phi_dot * step, psi_in + nu * step)
theta_dot = phi_dot + (ahead - shift(phi, psi_in)) / step
miss = np.std(theta_dot - omega - apparent(theta_h, psi_in)) / apparent.norm()
print(f"the true Q and this Δ give the apparent Q to better than {at_most(miss)}")

# %% [markdown]
# Take first order out of the apparent $Q$, and compare what is left with the true nonlinear part.
# Mind the colour bars.

# %%
linear = eps * osc.first_order
draw.passive(truth.nonlinear, apparent - linear, shift)

# %% [markdown]
# *What a passive recording gives.* (a) The function that we are after. (b) What the Hilbert phase
# offers in its place has another pattern. Its norm is five times as large, and its peaks 2.6 times
# as high. (c) The reason: the force sways the whole loop from side to side, and the Hilbert phase
# takes some of that for a change of phase. The error depends on $\psi$, so no stretching of the
# angle alone can remove it.
#
# Something does survive. $\Delta$ is bounded, so over a long time $\theta$ and $\varphi$ make the
# same number of turns. The rotation number, and with it whether this force entrains the oscillator,
# come out right.

# %%
window = signal.windows.hann(len(theta_h))  # a smooth window makes a mean settle sooner
ratio = np.average(np.gradient(theta_h, dt), weights=window) / nu
true_ratio = pc.frequency_ratio(osc, eps, nu_signal)
print(f"Omega / nu is {ratio:.4f} from the signal, and {true_ratio:.4f} in truth")

# %% [markdown]
# ## The trials give the true phase
#
# The definition of the phase tells us what to do: switch the force off, and see where the
# oscillation ends up. Once it has settled, its signal is periodic, and its first harmonic is
# $\cos(\omega s + \varphi)$, where $s$ is the time since the switch and $\varphi$ the phase at that
# instant. So we fit a cosine and a sine to the second half of each free stretch.

# %%
waves = np.column_stack([np.cos(omega * dt * late), -np.sin(omega * dt * late)])
cosine, sine = np.linalg.lstsq(waves, x[offs[:, None] + late].T)[0]
phi_off = np.arctan2(sine, cosine)
psi_off = psi[offs - 1] + nu * dt

miss = np.angle(np.exp(1j * (phi_off - osc.phase(hidden[:, offs]))))
report.check("the trials give the true phase at the switch", miss, 0.01)

# %% [markdown]
# Compare that with the Hilbert phase at the same instant, and each trial gives the error $\Delta$
# at one point of the torus. That error is a smooth function, so a few hundred points pin it down.
# We fit it with the modes $|k|, |l| \le K$ by least squares. Too few modes miss its shape, and too
# many follow the noise. A fair score for each $K$ is the squared misfit, divided by the square of
# the number of trials that are left over after one has been spent on each mode. It estimates the
# error at points that were not tried.


# %%
def fit_modes(theta, psi, errors, K):
    """The score of the fit, and the fitted function."""
    k, l = np.reshape(np.mgrid[-K : K + 1, -K : K + 1], (2, -1))
    waves = np.exp(1j * (np.outer(theta, k) + np.outer(psi, l)))
    modes = np.linalg.lstsq(waves, errors)[0]
    score = np.sum(abs(waves @ modes - errors) ** 2) / max(len(errors) - len(modes), 1e-9) ** 2
    real_modes = (modes + modes[::-1].conj()) / 2
    return score, pc.CouplingFunction(real_modes.reshape(2 * K + 1, -1))


# %% [markdown]
# We take the $K \le 10$ with the best score, among those with at most two modes for every three
# trials. Subtracting that fit corrects the protophase along the forced stretch, and then we
# estimate $Q$ as before. From here on we give the error of $Q$ as a share of $Q_\mathrm{nlin}$
# alone, which is a far harder test.


# %%
def corrected_q(protophase, at_switch):
    errors = np.angle(np.exp(1j * (at_switch - phi_off)))
    sizes = [K for K in range(11) if max(2 * len(offs) / 3, 1) >= (2 * K + 1) ** 2]
    fits = [fit_modes(at_switch, psi_off, errors, K) for K in sizes]
    _, best = min(fits, key=lambda fit: fit[0])
    return coupling_function(protophase - best(protophase, psi[: offs[0]]))[0]


def error_of(q):
    return (q - truth.full).norm() / truth.nonlinear.norm()


# %% [markdown]
# ## A trap
#
# It seems that we are done: take the Hilbert phase of the whole recording, read it at each switch,
# and correct it.

# %%
naive = error_of(corrected_q(hilbert, hilbert_phase(x)[offs]))
print(f"Q_nlin is {naive:.0%} off, against {error_of(apparent):.0%} with no correction")

# %% [markdown]
# The trials have helped but little. The reason is that the Hilbert transform looks ahead: its value
# now is an integral over the whole signal, future included, with a weight that falls only as one
# over the distance. At a switch-off, half of what it sees is free motion. So its error there is not
# the $\Delta$ of the forced stretch, and we have corrected one function with the values of another.
#
# A simulation makes this trap easy to miss. It can branch every trial off one forced run, and read
# the Hilbert phase from that run, which goes on as if nothing had happened. Then the method works
# beautifully, on data that no laboratory has: an oscillator cannot both be left alone and go on
# being forced. So always simulate the recording first, and give the analysis nothing else.
#
# ## A phase that does not see the switch
#
# We need a protophase that depends only on a finite stretch of the signal. Take the first harmonic
# of the signal, in a smooth window that reaches one turn each way, and call its angle $\theta$.

# %%
reach = int(2 * np.pi / (omega * dt))
angle = omega * dt * np.arange(-reach, reach + 1)


def windowed_phase(x):
    weights = (1 + np.cos(angle / 2)) * np.exp(1j * angle)
    return np.unwrap(np.angle(signal.oaconvolve(x, weights, "same")))


theta = windowed_phase(x)

# %% [markdown]
# To see the difference, we cheat once, for the figure only. We let the force stay on past the first
# switch-off, and ask how much each phase changes because of that.

# %%
t = dt * np.arange(offs[0] + 40 * reach)
x_on = osc.trajectory(eps, nu_signal, t)[0]
near = np.arange(offs[0] - 4 * reach, offs[0] + 1)
changes = {
    "Hilbert": np.angle(loop[near] / signal.hilbert(x_on - x.mean())[near]),
    "windowed": theta[near] - windowed_phase(x_on)[near],
}
draw.trial(dt, x, offs[0], ons[0], np.hypot(sine, cosine)[0], omega, phi_off[0], changes)

# %% [markdown]
# *One trial.* (a) The cosine that fits the settled signal is followed back to the switch, where it
# gives the true phase (dot). (b) At the switch, both protophases are changed by a tenth of a
# radian, which is of the size of $\Delta$. The Hilbert phase feels it coming, faintly, for turns
# ahead. The windowed phase knows nothing of it until the last turn.
#
# That last turn we can bridge. Like any protophase, $\theta$ obeys a closed equation of its own,
# $\dot\theta = \omega + f(\theta, \psi)$, and the forced stretch gives $f$. So we read $\theta$ one
# turn before each switch, and let that equation carry it the rest of the way. The result is the
# value that $\theta$ would have had if the force had stayed on, found from the past alone.

# %%
f, _ = coupling_function(theta)


def theta_dot_at(s, thetas):
    return omega + f(thetas, psi_off + nu * s)


before = theta[offs - reach] % (2 * np.pi)
theta_off = integrate.solve_ivp(theta_dot_at, (-reach * dt, 0), before, rtol=1e-9).y[:, -1]

# %% [markdown]
# Now the trials and the forced stretch speak of the same $\Delta$, and the correction goes through.

# %%
by_hand = corrected_q(theta[: offs[0]], theta_off)
print(f"Q_nlin is {error_of(by_hand):.1%} off")

# %% [markdown]
# ## The same in one call
#
# `pc.estimate_from_signal` takes these steps on any such recording, and adds what a real one needs.
# It finds out how long the signal takes to settle, and averages over several turns against noise.
# In place of our one $K$, it learns from the trials how fast the modes of $\Delta$ fall off.
# It checks that the force stops when `forced` says so. And it estimates its own error, without
# knowing the truth.

# %%
found = pc.estimate_from_signal(x, psi, forced, dt)
apart = (found.full - by_hand).norm() / truth.nonlinear.norm()
print(f"it differs from our result by {apart:.1%} of Q_nlin")
if report.published:
    report.check("the function gives the same as our cells", apart, 0.02)
    true_error = (found.full - truth.full).norm() / found.error
    report.check("it gives the true Q", true_error, 2, "times its reported error")

# %% [markdown]
# Real signals are noisy. So we add noise to every sample, as a share of the amplitude, and also
# stop the recording early, to see what fewer trials would have given.


# %%
def error_with(noise, trials):
    noisy = x + noise * osc.radius * np.random.default_rng(1).normal(size=len(x))
    end = ons[trials - 1]
    q = pc.estimate_from_signal(noisy[:end], psi[:end], forced[:end], dt).full
    return error_of(q)


counts = sorted({max(1, trials // share) for share in (8, 4, 2, 1)})
errors = report.scan(error_with, noise=[0, 0.01, 0.05], trials=counts)

# %% [markdown]
# See how many trials it takes to get below the dotted line at 5 %.

# %%
draw.active(truth.nonlinear, by_hand - linear, errors)

# %% [markdown]
# *What the experiment gives.* (a, b) With 300 trials and no noise, our cells recover the nonlinear
# part. (c) The error of `pc.estimate_from_signal`. More trials determine more modes of $\Delta$, so
# without noise it falls quickly. Noise in the recording blurs both phases at every switch, the
# asymptotic phase and the protophase, and then the gain is slow.
#
# ## The paper's claims
#
# We confirm the paper's warning if the usual route errs by more than all of the nonlinear part.

# %%
share = truth.nonlinear.norm() / truth.full.norm()
report.claim(
    "The usual phase from one signal is not reliable",
    paper="such methods are missing (§7)",
    ours=f"with the Hilbert phase Q is {error:.0%} off, though the fit leaves less than "
    f"{at_most(unexplained)} of the variation unexplained; Q_nlin is {share:.0%} of Q",
    holds=error > share,
    yes="confirmed",
)

# %% [markdown]
# And we count the problem as solved, for experiments that can switch their force off, if the
# nonlinear part comes out to within 5 % from a clean signal.

# %%
remaining = error_of(found.full)
report.claim(
    "Q_nlin can be found from one signal",
    paper="left open (§7)",
    ours=f"at ε = {eps:g}, from one recording with {trials} trials and given Q_1, it is less than "
    f"{np.ceil(100 * remaining):.0f}% off; "
    f"noise of 1% makes that {errors[0.01, trials]:.0%}, and noise of 5% makes it "
    f"{errors[0.05, trials]:.0%}",
    holds=remaining < 0.05,
    yes="yes, if the force can be switched off and the noise is low",
    extension=True,
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The Hilbert phase gives Q {error:.0%} off, but Ω/ν = {ratio:.4f} right.")
report.finding(f"Corrected at the switches, it still leaves Q_nlin {naive:.0%} off.")
report.finding(f"With a phase from the past alone, Q_nlin is {error_of(by_hand):.1%} off.")

# %% [markdown]
# **Limits.** The recording gives $Q$ at one strength. To split off $Q_\mathrm{nlin}$ we took $Q_1$
# from the equations, and an experiment needs a second recording with a weak force for that. Its own
# nonlinear part and its noise then add to the error. The noise here only disturbs the measurement;
# noise that drives the oscillator also blurs the phase during each wait, and costs far more. The
# signal must rise and fall once in each turn, and the force must not entrain the oscillator. Our
# cells assume a signal without harmonics, and the function does not.
# [The manual](../docs/recordings.md) says how to run the experiment.
#
# ## Things to try
#
# **1. A weak force.** Is the Hilbert phase good enough if the force is weak? Try
# `phasecoupling run 09 --set eps=0.1`.
#
# <details><summary>Answer</summary>
#
# No, $Q$ is still more than 50 % off. The error of that phase is of first order in the force, just
# as $Q$ is.
#
# </details>
#
# **2. A fast force.** Is the experiment easier or harder if the force is faster than the
# oscillator? Try `phasecoupling run 09 --set nu_signal=1.73`.
#
# <details><summary>Answer</summary>
#
# Harder. The nonlinear part is smaller, so the same noise costs more, and our cells with their few
# modes are 5 % off.
#
# </details>
#
# **3. Mind the clock.** An amplifier delays the signal by two samples. Does that matter, and can
# the analysis tell? In `make lab`, pass `np.roll(x, 2)` to `pc.estimate_from_signal`.
#
# <details><summary>Answer</summary>
#
# It would change $Q$ by as much as all its nonlinear part, and the function notices it.
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, section 7.
# - Kralemann et al. (2008), *Phase dynamics of coupled oscillators reconstructed from data*: the
#   transformation that makes a protophase uniform.
# - Pikovsky et al. (2001), *Synchronization: A Universal Concept in Nonlinear Sciences*: the
#   Hilbert phase.
# - Stankovski et al. (2017), *Coupling functions: Universal insights into dynamical interaction
#   mechanisms*: a review of coupling functions, and of their estimation from data.
