# %% [markdown]
# # 9. The coupling function from one signal
#
# **Can $Q$ be found without knowing the equations?** In an experiment we record one quantity, a
# voltage say, and we know the force that we apply. The paper's conclusion warns that no reliable
# way is known to get the proper phase from such a signal. We have the true $Q$, so we can measure
# how much that matters, and then try to do better. This notebook builds on notebooks
# [01](01_model.ipynb) and [02](02_reconstruction.ipynb), and makes `extra_signal_passive` and
# `extra_signal_active`.

# %%
import numpy as np
from scipy import signal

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

# %%
report = Report("09_one_signal", globals())
osc = pc.StuartLandau(mu, eta, alpha)
truth = pc.solve_torus(osc, eps, nu_signal)

# %% [markdown]
# ## The laboratory
#
# We record $x$ for about a thousand turns. The full `states` stay hidden from the analysis: they
# serve only to run the experiment, and to mark its results. Of the oscillator we assume its free
# frequency $\omega$, which a recording without force would give, and a rough idea of the time
# $1/\mu$ that it takes to settle. To mark a result, we also take the exact first order out of it.

# %%
dt = 0.05 / osc.omega
t = 36 / mu + dt * np.arange(120_000)  # the start has been forgotten by then
states = osc.trajectory(eps, nu_signal, t)
x, psi = states[0], nu_signal * t
inner = slice(2000, -2000)  # the methods below are unreliable near the ends

# %% [markdown]
# ## The usual route
#
# One number does not tell where in its cycle an oscillator is, so we need a second. The *Hilbert
# transform* supplies it, by delaying every Fourier component of the signal by a quarter of its
# period. The signal and its transform trace out a loop, and the angle along that loop is the
# *Hilbert phase*. We fade the ends of the record in and out, because the transform wraps it round.
#
# That angle need not grow uniformly even without a force. So one also stretches it, until it spends
# equal times at all its values. This takes the Fourier coefficients of its distribution.


# %%
def hilbert_phase(x):
    faded = (x - x.mean()) * signal.windows.tukey(len(x), 0.02)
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
    speed = signal.savgol_filter(phase, 21, 6, deriv=1, delta=dt) - osc.omega
    q = pc.estimate(phase[inner], psi[inner], speed[inner], "fourier", grid="auto")
    unexplained = np.std((speed - q(phase, psi))[inner]) / np.std(speed[inner])
    return q, unexplained


theta = hilbert_phase(x)
apparent, unexplained = coupling_function(theta)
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
phi = np.unwrap(osc.phase(states))
offset = np.angle(np.exp(1j * (theta - phi)))
shift = pc.estimate(phi[inner], psi[inner], offset[inner], "fourier", grid=40)

phi_dot, step = osc.omega + truth.full(phi, psi), 1e-5
ahead = shift(phi + phi_dot * step, psi + nu_signal * step)
theta_dot = phi_dot + (ahead - shift(phi, psi)) / step
miss = np.std((theta_dot - osc.omega - apparent(theta, psi))[inner]) / apparent.norm()
print(f"the true Q and this Δ give the apparent Q to better than {at_most(miss)}")

# %% [markdown]
# Take first order out of the apparent $Q$, and compare what is left with the true nonlinear part.
# Mind the colour bars.

# %%
linear = eps * osc.first_order
draw.passive(truth.nonlinear, apparent - linear, shift)

# %% [markdown]
# *What a passive recording gives.* (a) The function that we are after. (b) What the Hilbert phase
# offers in its place is five times larger, and has another pattern. (c) The reason: the force sways
# the whole loop from side to side, and the Hilbert phase takes some of that for a change of phase.
# The error depends on $\psi$, so no stretching of the angle alone can remove it.
#
# Something does survive. $\Delta$ is bounded, so over a long time $\theta$ and $\varphi$ make the
# same number of turns. The mean frequency, and with it whether the oscillator locks at this force,
# come out right.

# %%
window = signal.windows.hann(len(t[inner]))  # a smooth window makes a mean settle sooner
ratio = np.average(np.gradient(theta, dt)[inner], weights=window) / nu_signal
true_ratio = pc.frequency_ratio(osc, eps, nu_signal)
print(f"Omega / nu is {ratio:.4f} from the signal, and {true_ratio:.4f} in truth")

# %% [markdown]
# ## An experiment that finds the true phase
#
# The definition of the phase tells us what to do: switch the force off, and see where the
# oscillation ends up. Once it has settled, its signal is periodic, and its first harmonic is
# $\cos(\omega s + \varphi)$, where $s$ is the time since the switch and $\varphi$ the phase at that
# instant. So one trial is: wait, record a few periods, and project on $e^{-i\omega s}$.
#
# A real experiment would take the trials one after another. We branch them all off the one
# recording, at random instants, which comes to the same. Only their $x$ is kept.

# %%
random = np.random.default_rng(0)
instants = random.integers(inner.start, len(t) + inner.stop, size=2 * trials)
s = 6 / mu + np.linspace(0, 4 * osc.period, 500, endpoint=False)
free = np.array([osc.trajectory(0, 0, s, start=states[:, i])[0] for i in instants])


def phases_at_the_switch(free):
    return np.angle(free @ np.exp(-1j * osc.omega * s))


# %% [markdown]
# Each trial gives the error of the Hilbert phase at one point of the torus. That error is a smooth
# function, so a few hundred points pin it down. We fit it with the modes $|k|, |l| \le K$ by least
# squares. Too few modes miss its shape, and too many follow the noise. A fair score for each $K$ is
# the squared misfit, divided by the square of the number of trials that are left over after one has
# been spent on each mode. It estimates the error at points that were not tried.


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
# We take the $K \le 10$ with the best score, among those with at most one mode for every two
# trials. Subtracting that fit corrects the Hilbert phase along the whole record, and then we
# estimate $Q$ as before.


# %%
def corrected(theta, free):
    at = instants[: len(free)]
    errors = np.angle(np.exp(1j * (theta[at] - phases_at_the_switch(free))))
    sizes = [K for K in range(11) if max(len(at) / 2, 1) >= (2 * K + 1) ** 2]
    fits = [fit_modes(theta[at], psi[at], errors, K) for K in sizes]
    _, best = min(fits, key=lambda fit: fit[0])
    return theta - best(theta, psi)


found, _ = coupling_function(corrected(theta, free[:trials]))

# %% [markdown]
# Real signals are noisy. So we repeat everything with noise added to each sample, of the recording
# and of the trials, as a share of the cycle's radius. First we filter out the frequencies beyond
# eight times the faster rhythm, which hold little but noise.


# %%
def error_with(noise, trials):
    random = np.random.default_rng(1)
    noisy_x = x + noise * osc.radius * random.normal(size=x.shape)
    noisy_free = free + noise * osc.radius * random.normal(size=free.shape)
    cutoff = min(8 * max(osc.omega, nu_signal) * dt / np.pi, 0.9)
    filtered = signal.sosfiltfilt(signal.butter(8, cutoff, output="sos"), noisy_x)
    q, _ = coupling_function(corrected(hilbert_phase(filtered), noisy_free[:trials]))
    return (q - truth.full).norm() / truth.nonlinear.norm()


counts = [max(1, trials // 4), max(1, trials // 2), trials, 2 * trials]
errors = report.scan(error_with, noise=[0, 0.01, 0.05], trials=counts)

# %% [markdown]
# We now measure the error against $Q_\mathrm{nlin}$ alone, a far harder test than before. See how
# many trials it takes to get below the dotted line at 5 %.

# %%
draw.active(truth.nonlinear, found - linear, errors)

# %% [markdown]
# *What the experiment gives.* (a, b) With 300 trials and no noise, the nonlinear part is recovered.
# (c) More trials allow more modes in the correction, so the error falls quickly at first. With
# noise, each trial's phase is itself uncertain, and the gain is slower.
#
# ## The paper's claims
#
# We confirm the paper's warning if the usual route errs by more than all of the nonlinear part.

# %%
share = truth.nonlinear.norm() / truth.full.norm()
report.claim(
    "The usual phase from one signal is not reliable",
    paper="such methods are missing",
    ours=f"with the Hilbert phase Q is {error:.0%} off, though the fit leaves less than "
    f"{at_most(unexplained)} of the variation unexplained; Q_nlin is {share:.0%} of Q",
    holds=error > share,
    yes="confirmed",
)

# %% [markdown]
# And we count the problem as solved, for experiments that can switch their force off, if the
# nonlinear part comes out to within 5 % from a clean signal.

# %%
remaining = (found - truth.full).norm() / truth.nonlinear.norm()
report.claim(
    "Q_nlin can be found from one signal",
    paper="left open",
    ours=f"with {trials} trials it is {remaining:.0%} off, "
    f"or {errors[0.01, trials]:.0%} with 1% noise",
    holds=remaining < 0.05,
    yes="yes, if the force can be switched off",
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The Hilbert phase gives Q {error:.0%} off, but Ω/ν = {ratio:.4f} right.")
report.finding(f"After {trials} trials, Q_nlin is {remaining:.0%} off.")

# %% [markdown]
# **Limits.** The noise here only disturbs the measurement. Noise that drives the oscillator would
# also blur the phase during each wait. The Hilbert phase needs a signal that traces one simple loop
# in each turn, and the force must not lock the oscillator. A force that is faster than the
# oscillator needs several times as many trials. For another waveform than ours, the
# first harmonic gives the phase up to a constant, which only shifts $Q$ along $\varphi$.
#
# **References.** The paper, section 7. For making a phase uniform, B. Kralemann et al. (2013), as
# cited there.
#
# ## Things to try
#
# 1. **A weak force does not help.** With `phasecoupling run 09 --set eps=0.1` the Hilbert phase is
#    still more than 50 % off. Its error is of first order in the force, just as $Q$ is.
# 2. **A fast force is harder.** With `phasecoupling run 09 --set nu_signal=1.73` the nonlinear part
#    is smaller, and the error of the Hilbert phase has more modes. So 300 trials leave
#    $Q_\mathrm{nlin}$ about 95 % off. Add `trials=1000`, and that falls to about 9 %.
