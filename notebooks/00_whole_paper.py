# %% [markdown]
# # 0. The whole paper in plain code
#
# **How does the phase of an oscillator move under a periodic force that is not weak?** *Phase
# reduction* replaces the equations of a limit-cycle oscillator by one equation for its phase.
# Textbooks derive it to first order in the strength of the force. Rosenblum and Pikovsky's
# *Nonlinear phase coupling functions: a numerical study* (2019) measures the higher orders for the
# Stuart-Landau oscillator, and uses them to predict where the force *entrains* it, that is, imposes
# its own frequency on it, or a simple multiple of that.
#
# This notebook follows the paper from start to finish, and draws a simple version of **all eight
# figures** in about half a minute. Every line that computes something is on this page. It needs
# only NumPy, SciPy, numba and matplotlib, so you can also run it by itself, for example on Colab.
# Notebooks 01 to 05 treat each step fully, with other algorithms and more samples. The two routes
# share no code, so each is a check of the other.

# %%
import matplotlib.pyplot as plt
import numpy as np
from numba import njit
from scipy.ndimage import map_coordinates

plt.style.use("tableau-colorblind10")
PI_TICKS = [0, np.pi, 2 * np.pi], ["0", r"$\pi$", r"$2\pi$"]

# %% tags=["parameters"]
mu: float = 1.0  # the limit cycle has radius sqrt(mu), and attracts at the rate 2 mu
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # the nonisochronicity: how the frequency depends on the amplitude
nu: float = 0.3  # the frequency of the force
samples: int = 1_000_000  # in each run, one for each time step
step: float = 0.03  # the longest time step
eps_values: list = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps: float = 0.4  # the strength of the force in Figs 3(b), 4 and 5
mu_values: list = [0.5, 0.6, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0]
nu_for_mu: float = 0.1  # the frequency in Fig 4
nu_winfree: list = [0.0, 0.1, 0.3]  # the frequencies in Fig 5
eps_daido: float = 0.5  # the strength in Figs 6 and 8
nu_daido: float = 0.7  # the frequency at which the 1:1 average is built
eps_staircase: float = 0.7  # the strength in Fig 7

# %% [markdown]
# The text describes the values above. They are the paper's where it states them, except that we
# take a tenth of its ten million samples. The mark `@njit` below asks numba to compile a function
# to machine code, which makes a plain Python loop fast and changes nothing else. After changing a
# parameter, run all cells again, because numba fixes the values of global variables as it compiles.
#
# ## The oscillator and its phase
#
# The forced Stuart-Landau oscillator has a radius $R$ and an angle $\theta$. The force has the
# strength $\varepsilon$ and the phase $\psi = \nu t$:
#
# $$\dot R = \mu R - R^3 + \varepsilon\cos\psi\cos\theta, \qquad
#   \dot\theta = \eta - \alpha R^2 - \varepsilon\cos\psi\,\frac{\sin\theta}{R}.$$
#
# Without the force, every state but the origin approaches the *limit cycle* $R = \sqrt\mu$, and
# goes round it with the frequency $\omega = \eta - \alpha\mu$. We write $\omega + \alpha\mu$ for
# $\eta$, so that the frequency stays fixed when we vary $\mu$ later.

# %%
omega = eta - alpha * mu
if min(omega, mu, nu, step, eps, eps_daido, *eps_values, *mu_values) <= 0 or samples < 1000:
    raise ValueError("omega, mu, nu, step and eps must be positive, and samples at least 1000")


@njit
def velocity(R, theta, force, mu):
    R_dot = mu * R - R**3 + force * np.cos(theta)
    theta_dot = omega + alpha * (mu - R**2) - force * np.sin(theta) / R
    return R_dot, theta_dot


# %% [markdown]
# We integrate with the *midpoint rule*: take half a step with the present velocity, and then the
# whole step with the velocity found there. Its error falls as the square of the time step. The run
# starts on the cycle, and we drop a transient of $36/\mu$ time units. If the trajectory passes
# through the origin, the polar equations end, and the rest of the run stays NaN, "not a number".


# %%
@njit
def integrate(eps, nu, mu, dt, steps):
    path = np.full((2, steps), np.nan)
    R, theta = np.sqrt(mu), 0.0
    for i in range(steps):
        if not 0 < R < np.inf:
            break
        path[0, i], path[1, i] = R, theta
        R_dot, theta_dot = velocity(R, theta, eps * np.cos(nu * i * dt), mu)
        force = eps * np.cos(nu * (i + 0.5) * dt)
        R_dot, theta_dot = velocity(R + R_dot * dt / 2, theta + theta_dot * dt / 2, force, mu)
        R, theta = R + R_dot * dt, theta + theta_dot * dt
    return path


# %% [markdown]
# The *asymptotic phase* $\varphi$ is the angle that grows at exactly the rate $\omega$ when there
# is no force, also away from the cycle. For this oscillator it has a formula, and so has its
# velocity under the force. [Notebook 01](01_model.ipynb) derives both:
#
# $$\varphi = \theta - \alpha\ln\frac{R}{\sqrt\mu}, \qquad
#   \dot\varphi = \omega - \varepsilon\cos\psi\;\frac{\alpha\cos\theta + \sin\theta}{R}.$$
#
# A weak force leaves the state on the cycle, where $R = \sqrt\mu$ and $\theta = \varphi$. That
# gives the *first-order* phase equation, in which $Z$ is the *phase response curve* (PRC):
#
# $$\dot\varphi \approx \omega + \varepsilon Q_1, \qquad Q_1 = Z(\varphi)\cos\psi, \qquad
#   Z(\varphi) = -\frac{\alpha\cos\varphi + \sin\varphi}{\sqrt\mu}.$$


# %%
def simulate(eps, nu, mu=mu, samples=samples):
    dt = min(step, 0.1 / max(omega, nu, mu))  # a fast oscillator or force needs shorter steps
    transient = round(36 / mu / dt)
    R, theta = integrate(eps, nu, mu, dt, transient + int(samples))[:, transient:]
    phi = theta - alpha * np.log(R / np.sqrt(mu))
    psi = nu * dt * (transient + np.arange(len(R)))
    phi_dot = omega - eps * np.cos(psi) * (alpha * np.cos(theta) + np.sin(theta)) / R
    return phi, psi, phi_dot


def prc(phi, mu=mu):
    return -(alpha * np.cos(phi) + np.sin(phi)) / np.sqrt(mu)


# %% [markdown]
# Before measuring anything, let us look at the cycle, at a trajectory that the force has driven off
# it, and at $Q_1$. We draw a function of the two phases on a grid of $N \times N$ nodes. Red means
# that the force speeds the oscillator up, and blue that it slows it down.


# %%
def draw_map(ax, Q, title):
    limit = abs(Q).max()
    plt.colorbar(ax.pcolormesh(grid, grid, Q.T, cmap="RdBu_r", vmin=-limit, vmax=limit))
    ax.set(xlabel=r"$\varphi$", ylabel=r"$\psi$", title=title)
    ax.set_xticks(*PI_TICKS)
    ax.set_yticks(*PI_TICKS)


N = 99
grid = 2 * np.pi * np.arange(N) / N
Q1 = np.outer(prc(grid), np.cos(grid))  # like all our grids, it is indexed [phi, psi]

# %% [markdown]
# Both runs below start on the cycle. The first has no force, and so stays there.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="tight")
for strength, name, width in (0, "limit cycle", 3), (eps, "forced", 0.8):
    R, theta = integrate(strength, nu, mu, dt=0.01 / omega, steps=6000)
    left.plot(R * np.cos(theta), R * np.sin(theta), linewidth=width, label=name)
left.set(xlabel=r"$R\cos\theta$", ylabel=r"$R\sin\theta$", aspect="equal")
left.legend(loc="center")
draw_map(right, Q1, "$Q_1$")

# %% [markdown]
# *The oscillator, and its first-order coupling function.* The force sways the trajectory to both
# sides of the cycle, which first order neglects. In $Q_1$, a force to the right ($\psi = 0$) delays
# the oscillator at the top of its cycle ($\varphi = \pi/2$), and advances it at the bottom. The
# opposite edges of the square belong together, since both phases are periodic: the square is a
# *torus* that has been cut open.
#
# ## The nonlinear coupling function (Fig 1)
#
# Under a stronger force the radius varies, but after the transient it is set by the two phases. So
# the phase equation still closes, with a *coupling function* $Q$ that has a nonlinear part:
#
# $$\dot\varphi = \omega + Q(\varphi, \psi), \qquad Q = \varepsilon Q_1 + Q_\mathrm{nlin}.$$
#
# Each sample $j$ gives one value $r_j = \dot\varphi_j - \omega - \varepsilon Q_1$ of
# $Q_\mathrm{nlin}$. The paper's *kernel estimate* is a weighted mean of the samples near each node
# of a grid. The paper names a grid of $100 \times 100$ nodes, and cites Kralemann et al. (2013) for
# the kernel $K$. We follow that work, which counts both $0$ and $2\pi$ as nodes, and so has
# $N = 99$ cells each way:
#
# $$Q_\mathrm{nlin}(\varphi, \psi) \approx
#   \frac{\sum_j r_j\,K(\varphi - \varphi_j)\,K(\psi - \psi_j)}
#        {\sum_j K(\varphi - \varphi_j)\,K(\psi - \psi_j)}, \qquad
#   K(u) = e^{(N/2\pi)^2(\cos u - 1)}.$$
#
# To make this quick, we first add each sample to the nearest node of a grid that is eight times
# finer. The kernel is then a matrix, and each sum is two matrix products.

# %%
FINE = 8 * N
fine_grid = 2 * np.pi * np.arange(FINE) / FINE
K = np.exp((N / (2 * np.pi)) ** 2 * (np.cos(grid[:, None] - fine_grid) - 1))


def binned(phi, psi, values):
    row, column = np.rint(np.array([phi, psi]) * FINE / (2 * np.pi)).astype(int) % FINE
    return np.bincount(row * FINE + column, values, FINE**2).reshape(FINE, FINE)


# %% [markdown]
# The estimate needs samples at all pairs of phases. **If the oscillator is entrained, or
# phase-locked, the estimate is meaningless,** because the trajectory is then one closed curve. So
# we require a sample in every cell of the grid. We also compute the paper's measure of the error,
# $\sigma = \mathrm{std}(r - Q_\mathrm{nlin})/\mathrm{std}(\dot\varphi)$, and reject an estimate
# with more than ten times the $\sigma$ that the paper calls good. A rejected estimate is NaN, which
# leaves a gap in the figures. [Notebook 02](02_reconstruction.ipynb) studies these failures.


# %%
def rejected(eps, nu, mu, reason):
    print(f"No estimate at eps = {eps:g}, nu = {nu:.3g}, mu = {mu:g}: {reason}.")
    return np.full((N, N), np.nan)


# %%
def reconstruct(eps, nu, mu=mu):
    phi, psi, phi_dot = simulate(eps, nu, mu)
    if np.isnan(phi[-1]):
        return rejected(eps, nu, mu, "the trajectory reaches the origin, which has no phase")
    counts = binned(phi, psi, None)
    if counts.reshape(N, 8, N, 8).sum(axis=(1, 3)).min() == 0:
        return rejected(eps, nu, mu, "the oscillator is locked, or the run is too short")
    r = phi_dot - omega - eps * prc(phi, mu) * np.cos(psi)
    Q_nlin = (K @ binned(phi, psi, r) @ K.T) / (K @ counts @ K.T)
    places = np.array([phi[::37], psi[::37]]) * N / (2 * np.pi) % N  # some samples are enough
    sigma = np.std(r[::37] - map_coordinates(Q_nlin, places, mode="grid-wrap")) / phi_dot.std()
    if sigma > 0.04:
        return rejected(eps, nu, mu, f"it does not fit the samples (sigma = {sigma:.1g})")
    return Q_nlin


# %% [markdown]
# A function of two angles is a sum of *Fourier modes*,
# $Q = \sum_{k,l} F_{(k,l)}\,e^{ik\varphi + il\psi}$. A fast Fourier transform gives them all, and a
# negative index counts from the end of its array, as usual in Python. We draw each function above
# the sizes of its modes with $|k|, |l| \le 8$.


# %%
def fourier_modes(Q):
    return np.fft.fft2(Q) / N**2


def draw_functions(functions, titles):
    figure, axes = plt.subplots(2, len(titles), figsize=(3.3 * len(titles), 5), layout="tight")
    k = np.arange(-8, 9)
    for Q, title, (top, bottom) in zip(functions, titles, axes.T, strict=True):
        draw_map(top, Q, title)
        figure.colorbar(bottom.pcolormesh(k, k, abs(fourier_modes(Q)[k][:, k]).T, cmap="Greys"))
        bottom.set(xlabel="$k$", ylabel="$l$", title="$|F_{(k,l)}|$")


# %% [markdown]
# Now we measure $Q_\mathrm{nlin}$ at each strength, and compare the weakest force with the
# strongest. Mind the scales of the colour bars.

# %%
strengths = np.sort(eps_values)
by_eps = np.array([reconstruct(strength, nu) for strength in strengths])
titles = [rf"$Q_{{\rm nlin}}$ at $\varepsilon = {strength:g}$" for strength in strengths[[0, -1]]]
draw_functions(by_eps[[0, -1]], titles)

# %% [markdown]
# *Fig 1. The nonlinear part of the coupling function.* $Q_1$ has only the modes $k, l = \pm1$. The
# nonlinear part has others, and its shape changes with the strength of the force. A strong force
# gives two peaks, at the phases where it has driven the state towards the origin, because the phase
# is most sensitive there. Only modes with an even $k + l$ occur, since adding $\pi$ to both phases
# leaves the equations as they are.
#
# ## A power series in the force (Fig 2)
#
# The paper writes $Q$ as a series in $\varepsilon$, and cuts it after the fourth order:
#
# $$Q_\mathrm{nlin}/\varepsilon^2 \approx Q_2 + \varepsilon Q_3 + \varepsilon^2 Q_4 .$$
#
# At each node of the grid this is a least-squares fit of a parabola, which needs three strengths or
# more. `np.polyfit` fits all nodes at once. [Notebook 03](03_power_series.ipynb) measures how good
# the fit is.

# %%
usable = np.isfinite(by_eps[:, 0, 0])
if usable.sum() >= 3:
    scaled = by_eps[usable].reshape(-1, N * N) / strengths[usable, None] ** 2
    Q4, Q3, Q2 = np.polyfit(strengths[usable], scaled, deg=2).reshape(3, N, N)
else:
    print("No fit: fewer than three strengths have an estimate.")
    Q2 = Q3 = Q4 = np.full((N, N), np.nan)
draw_functions([Q2, Q3, Q4], ["$Q_2$", "$Q_3$", "$Q_4$"])

# %% [markdown]
# *Fig 2. The fitted terms.* $Q_2$ has the pattern that Fig 1 shows for a weak force, and $Q_4$ has
# the two peaks of a strong one. The paper takes these for the terms of the power series. But they
# also have to stand in for all the higher orders, and notebook 03 finds that only $Q_2$ is close to
# the true term.
#
# ## What the nonlinear part depends on (Figs 3 and 4)
#
# First order does not depend on the frequency of the force. The nonlinear part does, because the
# radius takes a time $1/(2\mu)$ to respond. We scan $\nu$, and follow a few large modes
# $|F_{(k,l)}|$. Near the *resonance* $\nu = \omega$, where the two frequencies agree, the
# oscillator is entrained, so expect a gap.

# %%
frequencies = omega * np.linspace(0.05, 1.97, 13)
by_nu = np.array([reconstruct(eps, frequency) for frequency in frequencies])

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for k, l in (0, 0), (2, 0), (0, 2), (2, -2), (1, -1), (1, -3):
    left.loglog(strengths, abs(fourier_modes(by_eps)[:, k, l]), "o-", label=f"$({k}, {l})$")
    right.plot(frequencies, abs(fourier_modes(by_nu)[:, k, l]), "o-")
left.set(xlabel=r"$\varepsilon$", ylabel="$|F_{(k,l)}|$", title=rf"(a) $\nu = {nu:g}$")
right.set(xlabel=r"$\nu$", title=rf"(b) $\varepsilon = {eps:g}$")
left.set_xticks(strengths[::3], strengths[::3])
left.minorticks_off()
figure.legend(loc="outside lower center", ncols=6)
plt.show()

# %% [markdown]
# *Fig 3. The modes against the strength and the frequency of the force.* Both axes of (a) are
# logarithmic: the modes with even $k$ start as $\varepsilon^2$, and those with odd $k$ as
# $\varepsilon^3$. In (b) the constant mode $(0, 0)$ varies most. It is the mean of $Q$ over the
# square, and not the shift of the oscillator's frequency, which is the mean over time. The
# trajectory lingers where $Q$ is negative, so at $\nu = 0.3$ the mode is $+0.010$ and the shift
# $-0.039$. [Notebook 02](02_reconstruction.ipynb) computes both.
#
# The larger $\mu$, the more strongly the cycle attracts, and the better first order should be. We
# measure the size of $Q_\mathrm{nlin}$ by its *norm*, the root mean square over both phases. The
# paper finds that it falls as $\mu^{-2.15}$ for large $\mu$, and we draw a line of that slope
# through our last point. [Notebook 02](02_reconstruction.ipynb) explains why it is near $-2$.

# %%
mus = np.sort(mu_values)
norms = np.array([np.sqrt(np.mean(reconstruct(eps, nu_for_mu, value) ** 2)) for value in mus])

figure, ax = plt.subplots(figsize=(4.2, 3.2), layout="tight")
ax.plot(np.log10(mus), np.log10(norms), "o", label="measured")
ax.plot(np.log10(mus), np.log10(norms[-1] * (mus / mus[-1]) ** -2.15), label="slope $-2.15$")
ax.set(xlabel=r"$\log_{10}\mu$", ylabel=r"$\log_{10}\|Q_{\rm nlin}\|$")
ax.legend()
plt.show()

# %% [markdown]
# *Fig 4. The norm of the nonlinear part against the attraction of the cycle.* It follows the power
# law for large $\mu$, and lies above it where the cycle attracts weakly.
#
# ## The Winfree test (Fig 5)
#
# First order has the *Winfree form*: it is a response curve times the force. If some other curve
# could do that for a strong force, then the *effective PRC*
#
# $$Z_\mathrm{eff} = \frac{\dot\varphi - \omega}{\varepsilon\cos\psi}$$
#
# would depend on $\varphi$ alone, and its samples would lie on one curve. Like the paper, we use
# those with $\varepsilon\cos\psi > 10^{-5}$. [Notebook 04](04_winfree_daido.ipynb) adds a stricter
# test, which rules out any product of a function of $\varphi$ and a function of $\psi$.

# %%
clouds = {}
figure, axes = plt.subplots(1, len(nu_winfree), figsize=(9, 3), layout="tight", squeeze=False)
for ax, frequency in zip(axes[0], nu_winfree, strict=True):
    phi, psi, phi_dot = simulate(eps, frequency)
    force = eps * np.cos(psi)
    kept = force > 1e-5
    clouds[frequency] = np.array([phi[kept] % (2 * np.pi), (phi_dot[kept] - omega) / force[kept]])
    ax.plot(*clouds[frequency][:, ::37], ".", markersize=1)
    ax.plot(grid, prc(grid))
    ax.set(xlabel=r"$\varphi$", ylabel=r"$Z_{\rm eff}$", title=rf"$\nu = {frequency:g}$")
    ax.set_xticks(*PI_TICKS)

# %% [markdown]
# *Fig 5. The effective PRC (blue) and the first-order PRC (orange).* A constant force, $\nu = 0$,
# gives a curve. A periodic force gives a band, so the Winfree form does not hold: at one and the
# same phase, the response depends on how far the force has displaced the radius by then.
#
# ## Two Kuramoto-Daido averages (Fig 6)
#
# Near the resonance $\omega \approx m\nu$, the phase difference $\chi = \varphi - m\psi$ changes
# slowly. Averaging over the fast motion leaves the *Kuramoto-Daido model*
# $\dot\varphi = \omega + h(\chi)$. The paper builds $h$ in two ways. The first keeps the *diagonal
# modes* of $Q$, which are those that depend on $\chi$ alone:
#
# $$h(\chi) = \sum_j F_{(j,\,-jm)}\,e^{ij\chi}.$$
#
# The second, after Tokuda et al. (2007), is a *direct fit* of such a series to the samples of
# $\dot\varphi - \omega$, by least squares. Both use ten harmonics here, and both are meaningless if
# the oscillator is locked. They differ because the direct fit weights each pair of phases by the
# time that the trajectory spends there, as [notebook 04](04_winfree_daido.ipynb) explains.


# %%
def daido_averages(m, nu):
    phi, psi, phi_dot = np.array(simulate(eps_daido, nu))[:, ::11]  # some samples are enough
    chi = (phi - m * psi) % (2 * np.pi)
    Q = eps_daido * Q1 + reconstruct(eps_daido, nu)
    j = np.arange(-10, 11)
    diagonal = direct = fourier_modes(Q)[j, -j * m]
    if np.isfinite(Q).all():  # otherwise both stay NaN
        direct = np.linalg.lstsq(np.exp(1j * np.outer(chi, j)), phi_dot - omega, rcond=None)[0]
    waves = np.exp(1j * np.outer(fine_grid, j))
    h = {"diagonal modes": (waves @ diagonal).real, "direct fit": (waves @ direct).real}
    return chi, phi_dot - omega, h


# %% [markdown]
# We take $m = 1$ and $m = 3$, which are called the resonances 1:1 and 1:3, each at a frequency that
# is near it but does not yet lock.

# %%
averages = {}
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for ax, m, frequency in zip(axes, [1, 3], [nu_daido, nu], strict=True):
    chi, values, averages[m] = daido_averages(m, frequency)
    ax.plot(chi[::7], values[::7], ".", color="0.7", markersize=1)
    for name, h in averages[m].items():
        ax.plot(fine_grid, h, label=name)
    ax.set(xlabel=r"$\chi$", ylabel=r"$\dot\varphi - \omega$", title=f"the resonance 1:{m}")
    ax.set_xticks(*PI_TICKS)
figure.legend(handles=ax.lines[1:], loc="outside lower center", ncols=2)
plt.show()

# %% [markdown]
# *Fig 6. The samples (grey) and their two averages.* For 1:1 both averages are large and alike. For
# 1:3 they are small, and lie further apart than either of them varies.
#
# ## Predicting entrainment (Fig 7)
#
# The *rotation number* $\Omega/\nu$ is the oscillator's mean frequency over that of the force. It
# is the gain of $\varphi$ over the gain of $\psi$ in a long run. Where the oscillator is entrained,
# it stays at a whole number or a simple fraction over a range of $\nu$. Such a range is a section
# through an *Arnold tongue*, the region of the $(\nu, \varepsilon)$ plane in which it is locked. In
# the tongue 1:3, for example, the oscillator makes three turns in each period of the force. Between
# the tongues the motion is *quasiperiodic*, and never repeats itself.


# %%
def rotation_number(eps, nu):
    phi, psi, _ = simulate(eps, nu, samples=samples // 10)
    return (phi[-1] - phi[0]) / (psi[-1] - psi[0])


# %% [markdown]
# That is the truth. The prediction comes from the *phase model*, in which the fitted series stands
# in for the whole oscillator:
#
# $$\frac{d\varphi}{d\psi} = \frac{\omega + \varepsilon Q_1 + \varepsilon^2 Q_2
#   + \varepsilon^3 Q_3 + \varepsilon^4 Q_4}{\nu}.$$
#
# Like the paper, we integrate it by *Euler's method*, which takes each step with the slope at its
# start. We make 792 steps in each of 200 periods of the force, and interpolate $Q$ linearly between
# the four nearest nodes of the grid.


# %%
@njit
def model_rotation_number(Q, nu, periods=200):
    phi = 0.0
    for n in range(periods * FINE):
        x, y = phi * N / (2 * np.pi) % N, n * N / FINE % N  # phi and psi, in cells of the grid
        i, j, a, b = int(x) % N, int(y), x % 1, y % 1
        below = (1 - a) * Q[i, j] + a * Q[(i + 1) % N, j]
        above = (1 - a) * Q[i, (j + 1) % N] + a * Q[(i + 1) % N, (j + 1) % N]
        phi += (omega + (1 - b) * below + b * above) / nu * (2 * np.pi / FINE)
    return phi / (2 * np.pi * periods)


# %% [markdown]
# We test the model at $\varepsilon = 0.7$, which is stronger than any force that it was fitted to.
# For comparison we also cut the series after $Q_1$. The low frequencies are sampled more finely,
# because the tongues there are narrow.

# %%
nus = omega * np.concatenate([np.linspace(0.24, 0.46, 89), np.linspace(0.47, 1.6, 114)])
first_order = eps_staircase * Q1
series = first_order + eps_staircase**2 * Q2 + eps_staircase**3 * Q3 + eps_staircase**4 * Q4
staircases = {
    "full system": [rotation_number(eps_staircase, frequency) for frequency in nus],
    "fitted series": [model_rotation_number(series, frequency) for frequency in nus],
    "first order": [model_rotation_number(first_order, frequency) for frequency in nus],
}

# %% [markdown]
# Look at where the two dashed curves leave the solid one. A gap in the solid curve would mean that
# the trajectory has reached the origin.

# %%
figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="tight")
for ax, shown in zip(axes, [slice(None), slice(8, 31), slice(65, 78)], strict=True):
    for (name, ratios), style in zip(staircases.items(), ["k-", "--", "-."], strict=True):
        ax.plot(nus[shown], ratios[shown], style, label=name)
    ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$")
axes[0].legend()
plt.show()

# %% [markdown]
# *Fig 7. The rotation number, and its two narrow steps enlarged.* Such a graph is called a *devil's
# staircase*, because there are ever narrower steps between any two. The three widest steps are the
# tongues 1:1, 1:2 and 1:3. The fitted series finds the narrow ones, of which first order shortens
# one and misses the other. But it overshoots the right end of the wide step, which lies furthest
# from the frequency of the fit. [Notebook 05](05_synchronization.ipynb) computes these borders
# exactly.
#
# ## The averaged prediction (Fig 8)
#
# An averaged model needs no integration. For 1:1 locking, the phase difference must come to rest,
# so $\dot\chi = \omega + h(\chi) - \nu$ must have a zero. That is so for
#
# $$\omega + \min h \le \nu \le \omega + \max h .$$
#
# We set these borders, from both averages of Fig 6, beside the true staircase at the same strength.
# The baseline is the average of first order, $h = \varepsilon Z/2$, which needs no measurement.
# [Notebook 05](05_synchronization.ipynb) does the same for the 1:3 tongue.

# %%
around = omega * np.linspace(0.55, 1.45, 91)
true_ratios = [rotation_number(eps_daido, frequency) for frequency in around]
rivals = averages[1] | {"averaged first order": eps_daido * prc(fine_grid) / 2}
borders = {name: [omega + h.min(), omega + h.max()] for name, h in rivals.items()}

figure, ax = plt.subplots(figsize=(4.2, 3.2), layout="tight")
ax.plot(around, true_ratios, "k", label="full system")
for (name, ends), height in zip(borders.items(), [1.15, 1.1, 1.05], strict=True):
    ax.plot(ends, [height, height], "|-", label=name)
    print(f"The 1:1 tongue from the {name}: nu from {ends[0]:.2f} to {ends[1]:.2f}")
ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$")
ax.legend()
plt.show()

# %% [markdown]
# *Fig 8. The 1:1 step and its predicted ranges.* Both of the paper's averages get its width and its
# place nearly right, although the force is far from weak. But so does first order, which is even
# nearer than the diagonal modes.
#
# ## Findings
#
# The coupling function of a strong force has another shape than first order, depends on the
# frequency of the force, and is not of the Winfree form. It can be measured only where the
# oscillator is not entrained, and yet it predicts where it will be.
#
# **Limits.** The midpoint rule, Euler's method and the length of the runs leave errors of some
# tenths of a per cent here. The project's tests compare the numbers of all eight figures with those
# of notebooks 02 to 05, and [the page on reproduction](../docs/reproduction.md) gives the result.
# The kernel also blurs $Q$ by a per cent or two, in both routes alike.
# [Notebook 06](06_exact_theory.ipynb) finds $Q$ without that blur, and inside the tongues too.
#
# ## Things to try
#
# Change the parameters above and run all cells, or use the command in a copy of the project.
#
# **1. Force near the resonance.** Which strengths still give an estimate at $\nu = 0.8$? Try
# `phasecoupling run 00 --set nu=0.8`.
#
# <details><summary>Answer</summary>
#
# Those below $\varepsilon = 0.4$. From there on the oscillator is locked 1:1, and the notebook says
# so. The series is fitted to the strengths that are left.
#
# </details>
#
# **2. Test the integrator.** Do the figures depend on the time step? Halve it at the same length of
# run, with `phasecoupling run 00 --set step=0.015 samples=2e6`.
#
# <details><summary>Answer</summary>
#
# Not visibly. The error of the midpoint rule falls to a quarter, and it was already below what the
# eye can see.
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, which you can [search for on
#   arXiv](https://arxiv.org/search/?query=Nonlinear+phase+coupling+functions&searchtype=title).
# - Kuramoto (1984), *Chemical Oscillations, Waves, and Turbulence*: phase reduction and averaging.
# - Winfree (1967), *Biological rhythms and the behavior of populations of coupled oscillators*: the
#   Winfree form.
# - Kralemann et al. (2013), *In vivo cardiac phase response curve elucidates human respiratory
#   heart rate variability*: the kernel estimate.
# - Tokuda et al. (2007), *Inferring phase equations from multivariate time series*: the direct fit.
# - Pikovsky et al. (2001), *Synchronization: A Universal Concept in Nonlinear Sciences*:
#   entrainment and Arnold tongues.
