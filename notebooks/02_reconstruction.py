# %% [markdown]
# # 2. Measuring the nonlinear coupling function
#
# **What does first order leave out, and what does that depend on?** [Notebook 01](01_model.ipynb)
# showed that the phase of a forced oscillator obeys
#
# $$\dot\varphi = \omega + \varepsilon Q_1(\varphi, \psi) + Q_\mathrm{nlin}(\varphi, \psi),$$
#
# where $\psi = \nu t$ is the phase of the force and $\varepsilon$ its strength. We have a formula
# for $Q_1$, and none for $Q_\mathrm{nlin}$. The paper's idea is to measure it: simulate for a long
# time, and read the function off the samples. We do so, find where the method fails, and then vary
# the force and the oscillator. This follows sections 4 and 5.1 of the paper, and makes **Figs 1, 3
# and 4**, `extra_sigma`, `extra_locked_estimate`, `extra_isochron_twice` and `extra_alpha`. The
# code that draws them is in
# [`draw/reconstruction.py`](../src/phasecoupling/notebook/draw/reconstruction.py) and
# [`draw/failures.py`](../src/phasecoupling/notebook/draw/failures.py).

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import Positive, Report, Samples, Values, incommensurate_step
from phasecoupling.notebook.draw import failures as draw_failures
from phasecoupling.notebook.draw import reconstruction as draw
from phasecoupling.notebook.tables import listed
from phasecoupling.notebook.thinning import thinned

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
nu: Positive = 0.3  # the frequency of the force
samples: Samples = 10_000_000  # for Fig 1 and sigma; the later scans take a fifth as many
eps_values: Values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps: Positive = 0.4  # the strength while nu, mu or alpha is varied
nu_for_mu: Positive = 0.1  # the frequency while mu is varied
mu_values: Values = [0.5, 0.6, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0]
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("02_reconstruction", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# ## The method
#
# Along a simulated trajectory we know $\varphi$, $\psi$ and $\dot\varphi$ exactly, from the
# formulas of notebook 01. Take away what first order explains. The rest,
#
# $$r = \dot\varphi - \omega - \varepsilon Q_1(\varphi, \psi),$$
#
# is the value of $Q_\mathrm{nlin}$ at whichever pair of phases the trajectory is passing. A short
# run will do to show the steps, with any step that is incommensurate with both periods.

# %%
step = incommensurate_step(0.37 / osc.omega, nu, samples=200_000)
run = pc.simulate(osc, eps, nu, samples=200_000, step=step)
r = run.phi_dot - osc.omega - eps * osc.first_order(run.phi, run.psi)

# %% [markdown]
# Think of $(\varphi, \psi)$ as a square whose opposite edges are glued together, a torus. If the
# oscillator is not entrained, its motion is *quasiperiodic*: the trajectory never repeats, and in
# time passes near every point of the square. The samples are scattered, though, and we want values
# on a regular grid. So at each node of the grid we take a weighted mean of the samples $j$ nearby,
# which is called *kernel regression*:
#
# $$Q_\mathrm{nlin}(\varphi, \psi) \approx \frac{\sum_j w_j r_j}{\sum_j w_j}, \qquad
#   w_j = e^{\kappa[\cos(\varphi - \varphi_j) + \cos(\psi - \psi_j) - 2]} .$$
#
# The weight, or *kernel*, is a periodic bell curve of width $1/\sqrt\kappa$. Like the paper, we use
# a grid of 99 cells each way, and we make the bell as wide as one cell (see the limits at the end).
# Here are the weights for one node, picked at will.

# %%
node_phi, node_psi = 2 * np.pi * np.array([20, 7]) / 99
kappa = (99 / (2 * np.pi)) ** 2
w = np.exp(kappa * (np.cos(node_phi - run.phi) + np.cos(node_psi - run.psi) - 2))

# %% [markdown]
# Forming these sums for ten million samples at ten thousand nodes would be slow. `pc.estimate` gets
# them all at once by a fast Fourier transform, and returns a function that can be called at any
# pair of phases. At our node it must agree with the plain sum.

# %%
estimate = pc.estimate(run.phi, run.psi, r)
miss = estimate(node_phi, node_psi) - np.average(r, weights=w)
report.check("the fast estimate is the kernel mean", miss / abs(r).max(), 1e-5)

# %% [markdown]
# ## From a weak to a strong force (Fig 1)
#
# `pc.reconstruct` takes all of these steps: it simulates, subtracts and averages. Its result holds
# $Q$ as `.full` and $Q_\mathrm{nlin}$ as `.nonlinear`. We shall vary one parameter at a time, so we
# wrap it in a function in which all the others keep their values. When $\mu$ or $\alpha$ changes we
# adjust $\eta$ so that the frequency $\omega = \eta - \alpha\mu$ stays the same.


# %%
def oscillator(mu, alpha):
    return pc.StuartLandau(mu, osc.omega + alpha * mu, alpha)


def measure(eps=eps, nu=nu, mu=mu, alpha=alpha, samples=samples):
    return pc.reconstruct(oscillator(mu, alpha), eps, nu, samples)


by_eps = report.scan(measure, eps=sorted(eps_values))

# %% [markdown]
# A function of two angles is a sum of waves, its Fourier *modes*:
#
# $$Q_\mathrm{nlin}(\varphi, \psi) = \sum_{k,l} F_{(k,l)}\,e^{ik\varphi + il\psi}.$$
#
# First order has just the four modes $k, l = \pm 1$. The figure shows $Q_\mathrm{nlin}$ for the
# weakest and the strongest force, with the sizes of its modes below. Compare the pattern with the
# four equal patches of $Q_1$ in notebook 01, and mind the scales of the colour bars.

# %%
draw.weak_and_strong(by_eps)

# %% [markdown]
# *Fig 1. The nonlinear part and its spectrum.* (a, c) Under a weak force it is tiny, and its
# largest modes have $k, l = 0, \pm2$: it varies twice as fast as $Q_1$. (b, d) Under a strong force
# it is no mere multiple of that. It gathers into two peaks, where the force has driven the state
# towards the origin, and sharp peaks need many modes.
#
# The chequerboard in the spectra is a symmetry. Reversing the signs of both $A$ and the force
# leaves the equation as it is, and adds $\pi$ to both phases. So
# $Q(\varphi + \pi, \psi + \pi) = Q(\varphi, \psi)$, which allows only modes with $k + l$ even.
#
# ## How good is it, and where does it fail?
#
# If $\dot\varphi$ really is a function of the two phases, the estimate should pass through all the
# samples. The paper measures what it leaves unexplained by
#
# $$\sigma = \mathrm{std}(r - Q_\mathrm{nlin}) \,/\, \mathrm{std}(\dot\varphi),$$
#
# where std is the standard deviation along the run. Each reconstruction carries it as `.sigma`.
#
# The paper stops at $\varepsilon = 0.55$. We carry on, in small steps, and expect trouble: once the
# oscillator locks, its trajectory is one closed curve, and says nothing about the rest of the
# square. The package then refuses to give a result, and the scan reports the case as skipped, and
# keeps the reason in `.refused`. With the paper's parameters, a refusal would stop the notebook
# unless it is of the kind that we `expect`.

# %%
further = np.array([0.555, 0.56, 0.562, 0.57, 0.6, 0.65]) * (max(eps_values) / 0.55)
beyond = report.scan(measure, eps=further, expect=pc.LockedError)

# %% [markdown]
# Watch how $\sigma$ behaves just before the first refusal.

# %%
draw.sigma(by_eps, beyond)

# %% [markdown]
# *The error of the reconstruction.* It grows slowly, and then shoots up. Close to locking, the
# trajectory lingers near the closed curve that is about to capture it, so the samples crowd there
# and bias the means. At the grey lines it has locked 1:3, with three turns to each period of the
# force.
#
# Is the remaining $\sigma$ a flaw of the phase description, or only the blur of the kernel? To find
# out, fit a Fourier series to the samples by least squares instead, which does not blur. We try
# every fifth strength. The error all but vanishes, so the phase equation itself is exact.


# %%
def unblurred_sigma(eps):
    return pc.reconstruct(osc, eps, nu, min(samples, 10**6), method="fourier").sigma


unblurred = report.scan(unblurred_sigma, eps=list(by_eps)[::5])
bound = 10 ** np.ceil(np.log10(max(1e-8, *unblurred.values())))  # its digits vary by machine
print("sigma with the kernel:", listed([by_eps[value].sigma for value in unblurred], ".1e"))
print(f"with least squares:    below {bound:.0e}")

# %% [markdown]
# ## Does a failure show in $\sigma$?
#
# The paper names three ways in which the method fails: the oscillator locks, the torus shifts until
# an isochron cuts it twice, or the torus is destroyed. It adds that a failure can be detected by
# watching $\sigma$. Our package refuses all such cases, so to test that we need an estimate without
# any safeguard. Here is the kernel mean from above, at all nodes. The weight is a product of a
# factor for each phase, so both sums are matrix products.


# %%
def unguarded(model, eps, nu):
    """The kernel estimate of Q_nlin, its sigma, and the run."""
    step = incommensurate_step(0.3 / model.omega, nu, samples=100_000)
    run = pc.simulate(model, eps, nu, samples=100_000, step=step)
    r = run.phi_dot - model.omega - eps * model.first_order(run.phi, run.psi)
    nodes = 2 * np.pi * np.arange(99)[:, None] / 99
    w_phi, w_psi = (np.exp(kappa * (np.cos(nodes - phase) - 1)) for phase in (run.phi, run.psi))
    q = pc.CouplingFunction.from_grid((w_phi * r) @ w_psi.T / (w_phi @ w_psi.T))
    return q, np.std(r - q(run.phi, run.psi)) / run.phi_dot.std(), run


# %% [markdown]
# ### Locking
#
# To know the truth we borrow `pc.solve_torus` from notebook 06. It finds $Q$ by solving an equation
# for the torus, without any simulation, and works where the oscillator locks too. The *true error*
# of an estimate is its distance from that $Q_\mathrm{nlin}$, relative to the *norm*, or root mean
# square, of the latter.


# %%
def solve(eps=eps, nu=nu, mu=mu):
    return pc.solve_torus(oscillator(mu, alpha), eps, nu, tolerance=1e-6)


def true_error(eps):
    true = solve(eps).nonlinear
    return (estimates[eps][0] - true).norm() / true.norm()


across = max(eps_values) * (np.array([0.5, 0.55, 0.56, 0.57, 0.6]) / 0.55)
estimates = report.scan(lambda eps: unguarded(osc, eps, nu), eps=across)
sigmas = report.scan(lambda eps: estimates[eps][1], eps=estimates)
errors = report.scan(true_error, eps=estimates)

# %% [markdown]
# In panel (c), see whether $\sigma$ follows the true error across the border of the tongue.

# %%
last_free, inside = across[1], across[-1]
q_locked, _, locked_run = estimates[inside]
q_true = solve(inside).nonlinear
draw_failures.locked(q_true, q_locked, locked_run, sigmas, errors)

# %% [markdown]
# *The estimate of a locked oscillator.* (a) The samples lie on one closed curve, which misses both
# peaks. (b) The estimate is right along that curve, and elsewhere copies the nearest sample, with
# jumps halfway between the strands. (c) At locking the true error leaps to about 80 %, while
# $\sigma$ *falls*, to below the paper's bound. For $\sigma$ is measured only where there are
# samples. **A small $\sigma$ does not show that the estimate is right:** one must also see that the
# samples cover the square.
#
# ### Crossing an isochron twice
#
# For the second failure we need a stronger force, and a fast one, which does not lock so soon. This
# part keeps to the paper's oscillator, whatever your parameters. We take $\nu = 1.8$, with
# $\varepsilon = 1$ and $1.17$. Sampling the state once in each period of the force, here at
# $\psi = 1.3$, gives a cross-section of the torus.


# %%
def states_at(eps, t):
    x, y = papers.trajectory(eps, fast, t)
    return x + 1j * y


papers, fast, cut = pc.StuartLandau(), 1.8, 1.3
once_a_period = (cut + 2 * np.pi * np.arange(20, 420)) / fast
sections = {strength: states_at(strength, once_a_period) for strength in (1.0, 1.17)}
shifted = {strength: unguarded(papers, strength, fast) for strength in sections}

# %% [markdown]
# On both sections we compute the exact $\dot\varphi$, from the formula of notebook 01. In panel
# (c), can a function of $\varphi$ pass through all the points of one colour?

# %%
speeds = {}
for strength, A in sections.items():
    speeds[strength] = papers.omega - strength * np.cos(cut) * np.sin(np.angle(A)) / abs(A)

path = states_at(1.17, np.linspace(70, 84, 700))
draw_failures.crossing_twice(path, sections, speeds)

# %% [markdown]
# *A torus that has moved off the origin.* (a) A loop of the trajectory misses the origin, and so
# crosses an isochron backwards and forwards. (b) At $\varepsilon = 1$ the section still surrounds
# the origin, and has one state on each isochron. At $1.17$ it has two on some isochrons, and none
# on the others. (c) The two states have the same phases but different speeds, so no function
# $Q(\varphi, \psi)$ exists. On its way off the origin the torus has also swept through it, where
# $\dot\varphi$ is infinite. No estimate can fit such samples, so $\sigma$ must be large.
#
# It is the section that matters. At $\varepsilon = 1$ the phase also runs backwards at times, but
# the trajectory then returns to an isochron at another $\psi$, and $\sigma$ stays small.

# %%
for strength, (_, sigma, strong_run) in shifted.items():
    backwards = np.mean(strong_run.phi_dot < 0)
    print(f"eps = {strength:g}: backwards for {backwards:.0%} of the time, sigma = {sigma:.1g}")

# %% [markdown]
# ### Chaos
#
# With strongly bent isochrons, a strong force stretches and folds the torus until it is destroyed.
# We take $\alpha = 5$, $\varepsilon = 1.8$ and $\nu = 2.5$. On a torus two nearby trajectories stay
# together, so we start two at a distance of $10^{-9}$, and see whether they part. The digits of a
# chaotic run differ between computers, so we give only the order of magnitude of $\sigma$.

# %%
sheared = pc.StuartLandau(mu=1, eta=6, alpha=5)
t = np.linspace(0, 200, 201)
one, other = (sheared.trajectory(1.8, 2.5, t, start=[1, y]) for y in (0, 1e-9))
they_part = abs(one - other).max() > 0.1

_, chaotic_sigma, _ = unguarded(sheared, 1.8, 2.5)
magnitude = 10 ** np.floor(np.log10(chaotic_sigma))
print(f"the trajectories part: {they_part}; sigma is above {magnitude:g}")

# %% [markdown]
# ## Fewer samples
#
# The paper states ten million samples for Fig 1, and no number for its other scans. For those we
# keep the length of the run and take a fifth of the samples, which changes nothing visible
# ([details](../docs/reproduction.md#the-number-of-samples)).


# %%
def measure_thinly(**changes):
    return measure(**changes, samples=thinned(samples))


# %% [markdown]
# ## The modes against $\varepsilon$ and $\nu$ (Fig 3)
#
# $Q_1$ does not know the frequency of the force: it says what the present kick does to a state on
# the cycle. $Q_\mathrm{nlin}$ does know it. It comes from the displacement of the radius, which
# builds up over a time $1/(2\mu)$, and so depends on how fast the force has been changing. Let us
# scan $\nu$ across the main resonance $\nu = \omega$. Around it lies the main Arnold tongue, where
# the oscillator is entrained, so that its samples do not cover the square. That can also happen
# without locking, if the trajectory so nearly repeats itself that a run of this length leaves
# holes. A `CoverageError` stands for both.

# %%
frequencies = osc.omega * np.linspace(0.05, 1.97, 25)
by_nu = report.scan(measure_thinly, nu=frequencies, expect=pc.CoverageError)

# %% [markdown]
# For an independent check we also solve for the torus, at many strengths and frequencies.

# %%
exact_by_eps = report.scan(solve, eps=np.linspace(min(eps_values), max(eps_values), 31))
exact_by_nu = report.scan(solve, nu=osc.omega * np.linspace(0, 2, 51))

# %% [markdown]
# We follow seven of the largest modes. Look at whether the symbols, which are measured, lie on the
# lines, which are exact; and at whether the lines in panel (b) are flat, as those of $Q_1$ would
# be.

# %%
modes = [(0, 0), (2, 0), (0, 2), (2, -2), (2, 2), (1, -1), (1, -3)]
draw.modes(modes, (by_eps, exact_by_eps), (by_nu, exact_by_nu), eps, nu)

# %% [markdown]
# *Fig 3. The sizes of the modes $(k, l)$ of $Q_\mathrm{nlin}$.* (a) Both axes are logarithmic, so a
# power is a slope. The modes with even $k$ start as $\varepsilon^2$, and those with odd $k$ as
# $\varepsilon^3$; notebook 03 shows why. (b) Every mode depends on $\nu$, most of all the constant
# $(0, 0)$. The paper's method leaves a gap around $\nu = \omega$, which the exact lines cross
# smoothly.
#
# It is tempting to read mode $(0, 0)$ as the shift of the oscillator's frequency. But it is the
# mean of $Q$ over the *square*, while the shift is the mean of $Q$ over *time*. Our first short run
# gives both.

# %%
constant = estimate.mode(0, 0).real
shift = run.phi_dot.mean() - osc.omega
print(f"mode (0, 0): {constant:+.3f}")
print(f"shift: {shift:+.3f} = {shift - r.mean():+.3f} from first order {r.mean():+.3f} from Q_nlin")

# %% [markdown]
# Even the signs differ. The phase lingers where $Q$ is negative and hurries where it is positive,
# so the negative values count for more in time. Thus $\varepsilon Q_1$, whose mean over the square
# is zero, slows the oscillator. That effect is of order $\varepsilon^2$, just as mode $(0, 0)$ is,
# and here it is the larger. An exercise of [notebook 04](04_winfree_daido.ipynb) derives it.
#
# ## A more strongly attracting cycle (Fig 4)
#
# The larger $\mu$, the harder the cycle holds the radius, and the smaller $Q_\mathrm{nlin}$ should
# be. We can guess how much. The force displaces the radius by about $\varepsilon/(2\mu)$, which is
# a share $\varepsilon/(2\mu^{3/2})$ of $R_0$. First order, of size $\varepsilon/\sqrt\mu$, is wrong
# by that share. So $Q_\mathrm{nlin}$ should fall as $\varepsilon^2/\mu^2$. For this scan the paper
# takes $\varepsilon = 0.4$ and a slower force, $\nu = 0.1$.

# %%
by_mu = report.scan(lambda mu: measure_thinly(nu=nu_for_mu, mu=mu), mu=sorted(mu_values))

finely = np.geomspace(min(mu_values), max(mu_values), 25)
exact_by_mu = report.scan(lambda mu: solve(nu=nu_for_mu, mu=mu), mu=finely)

# %% [markdown]
# We measure the size of $Q_\mathrm{nlin}$ by its norm. A power law is a straight line on
# logarithmic axes. The paper fits one for large $\mu$, without saying how large. We fit from
# $\mu = 1.5$ on, and then from $\mu = 2$ on, to see if the choice matters. `at_least(2, start)`
# keeps the results from `start` on, and refuses if fewer than two are left.


# %%
def power_law(lowest):
    """The slope and intercept of ln(norm) against ln(mu), from this mu on."""
    upper = by_mu.at_least(2, start=lowest)
    norms = [rec.nonlinear.norm() for rec in upper.values()]
    return np.polyfit(np.log(list(upper)), np.log(norms), 1)


half, two_thirds = max(mu_values) / 2, 2 * max(mu_values) / 3
line = power_law(half)
later_line = power_law(two_thirds)

# %% [markdown]
# See whether the points really do fall on a straight line.

# %%
draw.norm_against_mu(by_mu, exact_by_mu, line, half)

# %% [markdown]
# *Fig 4. The norm of the nonlinear part against the attraction.* It falls by a factor of 200 over
# this range. The curve is steep for a weakly attracting cycle, where terms beyond $\varepsilon^2$
# matter most, and then straightens. There the paper's slope can hardly be told from ours, and both
# are a little steeper than our guess of $-2$. Notebook 06 shows that it tends to $-2$.
#
# ## Nonisochronicity
#
# The paper reports, without a figure, that $\alpha$, which bends the isochrons, makes only
# quantitative changes. The PRC grows as $\sqrt{1 + \alpha^2}$, so we weaken the force by that
# factor, to compare at an equal size of first order. Look for any change in the pattern.


# %%
def at_equal_first_order(alpha):
    return measure_thinly(eps=eps / np.hypot(1, alpha), alpha=alpha)


by_alpha = report.scan(at_equal_first_order, alpha=[0.0, 0.5, 1.0])
draw.against_alpha(by_alpha)

# %% [markdown]
# *The nonlinear part for three values of $\alpha$.* The force is weakened as $\alpha$ grows. The
# peaks then stay where they are, although the PRC has shifted, and lose about a fifth of their
# height. Notebook 06 finds the reason: the second order depends on $\alpha$ only through a factor
# $1 + \alpha^2$, which our weaker force cancels.
#
# ## The paper's claims
#
# To put a number on "the same shape" we use the correlation of two functions over the square. It is
# $\pm 1$ if one is a multiple of the other, and 0 if they have nothing in common. We call shapes
# different below 0.9.


# %%
def correlation(a, b):
    return np.corrcoef(a.on_grid().ravel(), b.on_grid().ravel())[0, 1]


weak, strong = by_eps[min(by_eps)], by_eps[max(by_eps)]
with_linear = correlation(strong.nonlinear, osc.first_order)
with_weak = correlation(strong.nonlinear, weak.nonlinear)

# %%
report.claim(
    "The shape of Q_nlin differs from that of Q_1, and changes with ε",
    paper="very different (§5.1)",
    ours=f"at ε = {strong.eps:g}, correlation {with_linear:.2f} with Q_1 "
    f"and {with_weak:.2f} with Q_nlin at ε = {weak.eps:g}",
    holds=max(abs(with_linear), abs(with_weak)) < 0.9,
)

# %% [markdown]
# It is also said to have many more modes than the four of $Q_1$. We count those above a hundredth
# of the largest, and ask for five times as many.

# %%
sizes = abs(strong.nonlinear.coefficients)
count = np.count_nonzero(sizes > sizes.max() / 100)
report.claim(
    "Q_nlin has more Fourier modes than Q_1",
    paper="many more (§7)",
    ours=f"at ε = {strong.eps:g}, {count} modes exceed 1% of the largest, against 4",
    holds=count >= 20,
)

# %% [markdown]
# The paper starts from the premise that two phases describe any motion on a smooth torus. It puts
# $\sigma$ down to a truncation, to the kernel and to the integrator. Least squares has tested both
# statements: it keeps the integrator and the two phases, and does without the kernel.

# %%
report.claim(
    "On a smooth torus the two phases determine φ', and σ is only an error of the method",
    paper="truncation, kernel and integrator (§1, §4)",
    ours=f"least squares in place of the kernel brings σ below {bound:.0e}",
    holds=bound <= 1e-6,
    yes="reproduced: all of σ is due to the kernel",
)

# %% [markdown]
# For $\sigma$ the paper gives a bound. Our largest value lies just above it. The paper does not
# state its time step or the width of its kernel, and we have not tuned ours to match. A kernel that
# is 3 % narrower would meet the bound, so the miss is no evidence against the paper.

# %%
worst = max(rec.sigma for rec in by_eps.values())
report.claim(
    "The error σ for ε ≤ 0.55",
    paper="below 4e-3 (§5.1)",
    ours=f"at most {worst:.2e}",
    holds=worst < 4e-3,
    no=f"misses the bound by {worst / 4e-3 - 1:.0%}, with our choice of kernel",
)

# %% [markdown]
# It blames the failure at stronger forces on locking. So the oscillator must lock there, and the
# estimate must be poor: we ask for ten times the true error at the last good strength.

# %%
locked = [value for value, why in beyond.refused.items() if isinstance(why, pc.LockedError)]
report.claim(
    "The reconstruction fails for a stronger force, because of synchrony",
    paper="past ε = 0.55 (§4, §5.1, §6)",
    ours=f"locked at ε = {listed(locked)}; the estimate is {errors[last_free]:.0%} off at "
    f"ε = {last_free:.3g}, and {errors[inside]:.0%} off at {inside:.3g}",
    holds=len(locked) > 0 and errors[inside] > 10 * errors[last_free],
)

# %% [markdown]
# The failed estimate is said not to be smooth. Jumps need high modes, so we take the share of the
# norm beyond the twentieth harmonic, and ask for more than 1 %.

# %%
rough = [(q - pc.CouplingFunction(q.modes(20, 20))).norm() / q.norm() for q in (q_locked, q_true)]
report.claim(
    "The failed reconstruction is not smooth",
    paper="yes (§5.1)",
    ours=f"at ε = {inside:.3g}, its part beyond the 20th harmonic has {rough[0]:.0%} of its norm, "
    f"against {rough[1]:.2%} for the true Q_nlin",
    holds=rough[0] > 0.01 > rough[1],
)

# %% [markdown]
# We say that a failure shows in $\sigma$ if that is ten times the paper's bound for good cases. The
# paper's sentence on this comes straight after its two failures of the torus, and may refer only to
# them. So we judge those first, and locking apart.

# %%
crossing_sigma, backwards_sigma = shifted[1.17][1], shifted[1.0][1]
report.claim(
    "The method fails if loops cross an isochron twice or the torus is destroyed, and σ shows it",
    paper="yes (§4)",
    ours=f"at ν = 1.8, σ = {crossing_sigma:.1g} once a section of the torus crosses isochrons "
    f"twice (ε = 1.17), but {backwards_sigma:.1g} while only the trajectory does (ε = 1); σ is "
    f"above {magnitude:g} in chaos (α = 5, ε = 1.8, ν = 2.5)",
    holds=they_part and min(crossing_sigma, chaotic_sigma) > 0.04,
    yes="reproduced, for two crossings at the same ψ",
)

# %%
report.claim(
    "A failure due to locking shows in σ too",
    paper="a failure can be detected by σ; this may refer only to a broken torus (§4)",
    ours=f"at ε = {inside:.3g} the estimate is {errors[inside]:.0%} off, yet σ = "
    f"{sigmas[inside]:.1e}, against {sigmas[last_free]:.1e} at ε = {last_free:.3g}",
    holds=sigmas[inside] > 0.04,
    no="not under locking, if that was meant",
)

# %% [markdown]
# We accept a dependence on the frequency if the norm varies by more than a fifth over our scan,
# which is far more than the error of the method.

# %%
norms = [rec.nonlinear.norm() for rec in by_nu.values()]
report.claim(
    "Q_nlin depends on the frequency of the force",
    paper="yes (§1, §5.1, §7)",
    ours=f"its norm ranges from {min(norms):.3f} to {max(norms):.3f} at ε = {eps:g}",
    holds=max(norms) > 1.2 * min(norms),
)

# %% [markdown]
# The slope depends on the range that is fitted. So we ask that the paper's slope lie between those
# of our two ranges.

# %%
report.claim(
    "The norm of Q_nlin falls as a power of μ",
    paper="slope -2.15, range not given (§5.1)",
    ours=f"{line[0]:.2f} for μ ≥ {half:g}, {later_line[0]:.2f} for μ ≥ {two_thirds:g}",
    holds=line[0] < -2.15 < later_line[0],
)

# %% [markdown]
# First order falls only as $\mu^{-1/2}$, so the nonlinear part should also fade in comparison with
# it. We ask that its share fall at every step of the scan.

# %%
shares = [rec.nonlinear.norm() / (rec.full - rec.nonlinear).norm() for rec in by_mu.values()]
report.claim(
    "The nonlinear effects fade as μ grows",
    paper="yes (§5.1)",
    ours=f"Q_nlin falls from {shares[0]:.0%} of the first-order part at μ = {min(by_mu):g} "
    f"to {shares[-1]:.1%} at μ = {max(by_mu):g}",
    holds=(np.diff(shares) < 0).all(),
)

# %% [markdown]
# Below $\mu = 0.5$, the paper says, the force is too strong for a reliable result: a weakly
# attracting cycle lets it drive the state close to the origin, where the phase varies wildly. We go
# a tenth lower, with the full number of samples, and ask that $\sigma$ exceed the paper's bound for
# good cases, and be over twice that at $\mu = 0.5$. (The paper states its bound only for Fig 1, and
# at $\mu = 0.5$ it is already exceeded.)

# %%
softest = min(mu_values)
soft = report.scan(lambda mu: measure(nu=nu_for_mu, mu=mu).sigma, mu=[softest, 0.9 * softest])
report.claim(
    "A weakly attracting cycle allows no reliable reconstruction",
    paper="μ < 0.5 (§5.1)",
    ours=f"σ = {listed(soft.values(), '.2g')} at μ = {listed(soft)}, which is "
    f"{listed([sigma / 4e-3 for sigma in soft.values()], '.0f', ' and ')} times 4e-3",
    holds=soft[0.9 * softest] > max(4e-3, 2 * soft[softest]),
)

# %% [markdown]
# Last, a change with $\alpha$ counts as merely quantitative if the shapes still correlate above the
# same 0.9. Our weaker force has cancelled the main effect of $\alpha$, so we also compare at one
# and the same $\varepsilon$.


# %%
def compared(rec):
    growth = rec.nonlinear.norm() / by_alpha[0].nonlinear.norm() - 1
    return growth, correlation(rec.nonlinear, by_alpha[0].nonlinear)


same, lowered = compared(measure_thinly(alpha=1)), compared(by_alpha[1])
report.claim(
    "α brings only quantitative changes",
    paper="no figure (§5.1)",
    ours=f"from α = 0 to 1 at ε = {eps:g} the norm changes by {same[0]:+.0%}, and the shapes "
    f"correlate at {same[1]:.2f}; if ε is lowered to {by_alpha[1].eps:.2f}, for an equal first "
    f"order, by {lowered[0]:+.0%} and at {lowered[1]:.2f}",
    holds=min(same[1], lowered[1]) > 0.9,
)

# %% [markdown]
# ## Findings

# %%
for rec in weak, strong:
    share = rec.nonlinear.norm() / (rec.eps * osc.first_order.norm())
    report.finding(
        f"At ε = {rec.eps:g}, ν = {nu:g} the nonlinear part has norm {rec.nonlinear.norm():.3g},",
        f"{share:.1%} of the first-order part; σ = {rec.sigma:.2e}.",
    )
report.finding(f"At ε = {eps:g} mode (0, 0) is {constant:+.3f}; the frequency shifts {shift:+.3f}.")
report.finding(f"{len(by_nu.refused)} of the {len(frequencies)} frequencies have no result.")
report.finding(f"For μ ≥ {half:g} the norm falls as μ^{line[0]:.2f}.")

# %% [markdown]
# **Limits.** The paper names a grid of $100 \times 100$ and refers to Kralemann et al. (2013) for
# the kernel. Their toolbox, DAMOCO, counts both $0$ and $2\pi$ as nodes, hence our 99 cells and our
# $\kappa$. The kernel damps mode $(k, l)$ by about $e^{-(k^2 + l^2)/2\kappa}$, so the symbols lie a
# per cent or two below the exact lines. And the method needs a trajectory that fills the square.
# That never happens when the oscillator locks, and takes very long when its mean frequency is close
# to a simple fraction of $\nu$. [Notebook 03](03_power_series.ipynb) condenses the functions that
# we have measured into a series.
#
# ## Things to try
#
# **1. Save on samples.** How much does $\sigma$ grow with a hundredth of the data? Try
# `phasecoupling run 02 --set samples=1e5`.
#
# <details><summary>Answer</summary>
#
# Hardly at all at $\varepsilon = 0.55$, and Fig 1 looks the same. The blur of the kernel sets the
# error, not the number of samples.
#
# </details>
#
# **2. Force near the resonance.** Up to which strength can $Q$ be measured at $\nu = 0.8$? Estimate
# it from the tongue of notebook 01, and try `phasecoupling run 02 --set nu=0.8 samples=1e6`.
#
# <details><summary>Answer</summary>
#
# The averaged tongue reaches $\omega - \varepsilon/2$, and indeed the oscillator locks 1:1 from
# $\varepsilon = 0.4$ on. Those cases are skipped, and Fig 1 shows the strongest force that is left.
#
# </details>
#
# **3. Derive the blur.** For small $u$ the kernel is the Gaussian $e^{-\kappa u^2/2}$. If the
# samples are spread evenly, by what factor does the estimate damp the mode $(k, l)$? Test your
# answer by giving `pc.estimate` the wave $\cos(6\varphi - 8\psi)$.
#
# <details><summary>Answer</summary>
#
# With even samples the estimate is a convolution with the kernel, which multiplies each mode by the
# kernel's Fourier transform. That is $e^{-k^2/2\kappa}$ for one phase, and
# $e^{-(k^2 + l^2)/2\kappa}$ for both.
#
# ```python
# phi, psi = np.mgrid[:400, :400] * 2 * np.pi / 400
# blurred = pc.estimate(phi, psi, np.cos(6 * phi - 8 * psi))
# print(f"{2 * blurred.mode(6, -8).real:.3f}")  # 0.817
# print(f"{np.exp(-(6**2 + 8**2) / (2 * kappa)):.3f}")  # 0.818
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
# - Nadaraya (1964), *On estimating regression*: kernel regression.
# - Kralemann et al. (2013), *In vivo cardiac phase response curve elucidates human respiratory
#   heart rate variability*: the kernel estimate of a coupling function, as the paper cites it.
# - Rosenblum and Pikovsky (2019b), *Numerical phase reduction beyond the first order
#   approximation*: where the paper sends its reader for the failures of the method.
