# %% [markdown]
# # 6. The exact coupling function
#
# **Can $Q$ be found without simulating anything?** The paper leaves three loose ends. It calls its
# power series a conjecture. It has no $Q$ where the oscillator locks. And its phase model misses
# one border of the main Arnold tongue. One equation deals with all three: the equation of the
# invariant torus on which the forced oscillator moves.
#
# This notebook goes beyond the paper, and builds on notebooks [01](01_model.ipynb),
# [03](03_power_series.ipynb) and [05](05_synchronization.ipynb). It makes `extra_series_error`,
# `extra_fitted_and_true`, `extra_inside_a_tongue`, `extra_border_errors` and `extra_tongues`. The
# code that draws them is in
# [`draw/exact_theory.py`](../src/phasecoupling/notebook/draw/exact_theory.py). Expanding a phase
# equation to higher orders is not new: see the references at the end.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import Positive, Report, Samples, Values, listed, table
from phasecoupling.notebook.draw import exact_theory as draw
from phasecoupling.notebook.sliders import explore

# %% tags=["parameters"]
mu: Positive = 1.0  # how strongly the cycle attracts
eta: float = 1.0  # the frequency of small oscillations
alpha: float = 0.0  # how the frequency depends on the amplitude
nu: Positive = 0.3  # the frequency of the force
samples: Samples = 10_000_000  # in each reconstruction for the paper's fit
eps_values: Values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps_locked: Positive = 0.62  # a strength at which nu lies inside a tongue
eps_staircase: Positive = 0.7  # the strength at which the borders are compared
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("06_exact_theory", globals())
osc = pc.StuartLandau(mu, eta, alpha)

# %% [markdown]
# ## An equation for the torus
#
# Notebook 01 gave an exact $\dot\varphi$, but in terms of the radius. All that we lack is the
# radius as a function of the two phases. It is convenient to use its logarithm, $u = \ln(R/R_0)$,
# because the angle is then simply $\theta = \varphi + \alpha u$. The force adds
# $\varepsilon\cos\psi\cos\theta$ to $\dot R$. With the abbreviations $f = \cos\psi/R_0$ and
# $W = e^{i\theta}R_0/R = e^{i\varphi + (i\alpha - 1)u}$, the equations of motion become
#
# $$\dot u = \mu(1 - e^{2u}) + \varepsilon f\,\mathrm{Re}\,W,$$
#
# $$\dot\varphi - \omega = Q = -\varepsilon f\,\mathrm{Im}[(1 + i\alpha)W].$$
#
# Once the start is forgotten, the motion lies on the torus, where $u$ is a function
# $u(\varphi, \psi)$. There the chain rule gives a second expression for $\dot u$, namely
# $\dot\varphi\,\partial_\varphi u + \dot\psi\,\partial_\psi u$. The two must agree:
#
# $$(\omega + Q)\,\partial_\varphi u + \nu\,\partial_\psi u
#   = \mu(1 - e^{2u}) + \varepsilon f\,\mathrm{Re}\,W .$$
#
# This *invariance equation* says that a state on the surface stays on it. It contains no time and
# no trajectory, so it does not care whether the oscillator locks. `pc.solve_torus` writes $u$ as a
# Fourier series, and solves for the coefficients by Newton's method.

# %%
tori = report.scan(lambda eps: pc.solve_torus(osc, eps, nu), eps=sorted(eps_values))

# %% [markdown]
# The test is a simulation, which knows nothing of this equation. At every one of its samples, the
# $Q$ that we have just found must equal $\dot\varphi - \omega$. We measure the difference in units
# of the force.

# %%
misses = []
for eps, torus in tori.items():
    run = pc.simulate(osc, eps, nu, samples=2000, step=0.37 / osc.omega)
    miss = run.phi_dot - osc.omega - torus.full(run.phi, run.psi)
    misses.append(miss * osc.radius / eps)
report.check("Q from the torus is phi' - omega on trajectories", misses, 1e-8)

# %% [markdown]
# ## Order by order, and $Q_2$ by hand
#
# The same equation gives the power series. Insert $u = \varepsilon u_1 + \varepsilon^2 u_2 + \dots$
# and collect equal powers of $\varepsilon$. The unknown $u_n$ appears only through the linear part
# of the equation, so each order has the same left-hand side:
#
# $$(2\mu + \omega\,\partial_\varphi + \nu\,\partial_\psi)\,u_n = \text{terms in } u_1, \dots,
#   u_{n-1}.$$
#
# On a Fourier mode $e^{ik\varphi + il\psi}$ the bracket is the number $2\mu + i(k\omega + l\nu)$,
# so solving means dividing each mode on the right by that. The attraction $2\mu$ keeps the divisor
# away from zero, even at a resonance. Then $u_1, \dots, u_n$ give $Q_{n+1}$.
#
# At first order the right-hand side is $\cos\varphi\cos\psi/R_0$, a sum of two waves
# $\cos(\varphi \pm \psi)$. The radius follows each of them with a lag. And since
# $W = e^{i\varphi}[1 + (i\alpha - 1)\varepsilon u_1 + \dots]$, we get
# $Q_2 = (1 + \alpha^2) f u_1\sin\varphi$, or
#
# $$Q_2 = \frac{1 + \alpha^2}{2\mu}\,\sin\varphi\cos\psi \sum_\pm
#   \frac{2\mu\cos(\varphi \pm \psi) + (\omega \pm \nu)\sin(\varphi \pm \psi)}
#        {4\mu^2 + (\omega \pm \nu)^2} .$$


# %%
def q2(phi, psi, mu, omega, alpha, nu):
    response = 0
    for wave, rate in (phi + psi, omega + nu), (phi - psi, omega - nu):
        response += (2 * mu * np.cos(wave) + rate * np.sin(wave)) / (4 * mu**2 + rate**2)
    return (1 + alpha**2) / (2 * mu) * np.sin(phi) * np.cos(psi) * response


# %% [markdown]
# `pc.taylor_series` runs this recursion by machine, to any order. Its second term must be our
# formula, whatever the parameters, so we try fifty random oscillators at random phases.


# %%
def formula_against_recursion(mu, omega, alpha, nu):
    phases = random.uniform(0, 2 * np.pi, (2, 20))
    model = pc.StuartLandau(mu, omega + alpha * mu, alpha)
    return q2(*phases, mu, omega, alpha, nu) - pc.taylor_series(model, nu, order=2)[2](*phases)


random = np.random.default_rng(0)
trials = random.uniform(low=[0.3, 0.3, -2, 0], high=3, size=(50, 4))
misses = [formula_against_recursion(*trial) for trial in trials]
report.check("the formula is the recursion's Q_2, for random parameters", misses, 1e-12)

# %% [markdown]
# The formula explains three results of notebook 02.
#
# - **The frequency (Fig 3).** The constant term is proportional to
#   $\sum_\pm (\omega \pm \nu)/[4\mu^2 + (\omega \pm \nu)^2]$, whose second part shrinks with
#   $\omega - \nu$ and then turns against the first: that is the steep fall of mode $(0, 0)$. And
#   $|F_{(2,\pm2)}| \propto 1/\sqrt{4\mu^2 + (\omega \pm \nu)^2}$, so mode $(2, 2)$ only falls,
#   while $(2, -2)$ has a broad peak at $\nu = \omega$, which the higher orders shift.
# - **The isochrons.** At fixed $\omega$, $\alpha$ only scales $Q_2$, and leaves its shape alone.
# - **The slope (Fig 4).** For large $\mu$, $Q_2 \to (1 + \alpha^2)\sin 2\varphi\cos^2\psi/4\mu^2$,
#   and the higher orders fall faster. So the slope of the norm against $\mu$, on logarithmic axes,
#   must tend to $-2$.
#
# We can watch it do so, with the force of Fig 4, far beyond the range that the paper could measure.


# %%
def norm_at(mu):
    model = pc.StuartLandau(mu, osc.omega + alpha * mu, alpha)
    return pc.solve_torus(model, eps=0.4, nu=0.1).nonlinear.norm()


def local_slope(mu):
    return np.log(norm_at(1.01 * mu) / norm_at(mu / 1.01)) / np.log(1.01**2)


slopes = report.scan(local_slope, mu=[2, 3, 10, 100])
print(f"at mu = {listed(slopes)} the slope is {listed(slopes.values(), '.2f')}")

# %% [markdown]
# ## How far does the series reach?
#
# We now have two routes to $Q$: the series, and Newton's method, which makes no expansion. So we
# can measure the error of the series directly. We add its terms one by one, and record the relative
# distance from Newton's solution after each.

# %%
series = pc.taylor_series(osc, nu, order=40)


def errors_by_order(eps):
    exact = pc.solve_torus(osc, eps, nu).full
    sums = np.cumsum([eps**n * series[n] for n in range(1, 25)])
    return np.array([(total - exact).norm() for total in sums]) / exact.norm()


errors = report.scan(errors_by_order, eps=osc.eps_scale * np.arange(1, 14) / 20)

# %% [markdown]
# A power series converges inside some radius $\rho$, and its terms then behave like
# $(\varepsilon/\rho)^n$. The even and the odd terms differ in size, so we compare each with the one
# two places before it: $\sqrt{\|Q_{n-2}\|/\|Q_n\|}$ should tend to $\rho$. We try this at our own
# frequency, and at the resonance $\nu = \omega$.


# %%
def radius_estimates(nu):
    """For n = 3 ... 40."""
    norms = np.array([term.norm() for term in pc.taylor_series(osc, nu, order=40)])
    return np.sqrt(norms[:-2] / norms[2:])


radii = report.scan(radius_estimates, nu=[nu, osc.omega])

# %% [markdown]
# Convergence shows as a straight, falling line in panel (a), and as a level one in panel (c).

# %%
draw.series_error(errors, radii)

# %% [markdown]
# *The reach of the series.* (a) Each order gains a fixed factor, down to the level of rounding,
# where the lines are drawn flat. (b) The stronger the force, the less an order gains. (c) At
# $\nu = 0.3$ the estimate of the radius levels off at 0.75. At the resonance it seems to do the
# same, and then collapses after order 30.
#
# A ratio that sinks towards zero suggests a series that is only *asymptotic*: its first terms are
# useful, although the whole sum diverges. The tests confirm these terms with a second recursion
# that uses no grid, so the drop is not rounding noise. But forty terms prove neither reading. In
# practice, summing a series warns when its terms have stopped shrinking, and `series.trusted(eps)`
# asks the same question.
#
# ## The fitted terms and the true ones
#
# Notebook 03 found that the paper's $Q_3$ and $Q_4$ are far from the Taylor terms. To see why, we
# repeat its fit.

# %%
found = report.scan(lambda eps: pc.reconstruct(osc, eps, nu, samples).nonlinear, eps=tori)
fit = pc.fit_terms(osc, list(found.at_least(3)), nu, list(found.values()))

# %% [markdown]
# Compare each fitted term with the true one below it, both in its pattern and in its colour bar.

# %%
draw.fitted_and_true(fit, series)

# %% [markdown]
# *Fitted terms above, Taylor terms below.* The second order is nearly right. The third has the
# wrong sign at two of its four peaks, and the fourth is several times too large. Their errors
# cancel within the range of the fit, which is why the sum is good all the same.
#
# There are two suspects: the kernel blurs the data, and a parabola has to stand in for all the
# higher orders. To tell them apart, we apply the same fit to the exact $Q_\mathrm{nlin}$, which has
# no blur. What then remains is the fault of the parabola.

# %%
ideal = pc.fit_terms(osc, fit.eps_values, nu, [tori[eps].nonlinear for eps in found])


def distance(a, b):
    """For the orders 2, 3 and 4, relative to the norm of the true term."""
    return np.array([(a[n] - b[n]).norm() / series[n].norm() for n in (2, 3, 4)])


in_all, by_blur, by_parabola = distance(fit, series), distance(fit, ideal), distance(ideal, series)

# %% [markdown]
# The table shows that the parabola is to blame. (The two parts add as functions, not as norms.)

# %%
causes = {"in all": in_all, "by the kernel": by_blur, "by the parabola": by_parabola}
rows = [[cause, *(f"{part:.1%}" for part in parts)] for cause, parts in causes.items()]
table(["error of the fitted term", "Q_2", "Q_3", "Q_4"], rows)

# %% [markdown]
# ## Inside a tongue
#
# When the oscillator locks, all trajectories end on one closed curve, and the paper's method sees
# nothing else. But the torus is still there. States are drawn to it quickly, and then creep along
# it towards that curve. So the invariance equation should still have a solution.

# %%
locked = pc.solve_torus(osc, eps_locked, nu)
turns = float(pc.frequency_ratio(osc, eps_locked, nu))

# %% [markdown]
# To check it, we simulate for 200 periods of the force, and keep one more. That orbit must lie on
# the surface: `locked.state` gives the point of the torus at any pair of phases.

# %%
t = 2 * np.pi / nu * (200 + np.linspace(0, 1, 1201))
orbit = osc.trajectory(eps_locked, nu, t)
orbit_phi, orbit_psi = osc.phase(orbit), nu * (t - t[0])

miss = (locked.state(orbit_phi, orbit_psi) - orbit) / osc.radius
report.check("the simulated orbit lies on the torus", miss, 1e-8)

# %% [markdown]
# In the figure, the black line is all that a simulation can see. Count its turns.

# %%
draw.inside_a_tongue(locked, orbit, orbit_phi, orbit_psi, turns)

# %% [markdown]
# *A locked oscillator.* (a) The orbit crosses the square three times in one period of the force,
# and then repeats itself. $Q$ is smooth everywhere around it. (b) The torus, cut open at
# $\psi = 0$, is a tube that the force sways from side to side, and the orbit winds round it.
#
# ## Fig 7 again
#
# The paper blames its miss at the right 1:1 border on the dependence of $Q_\mathrm{nlin}$ on $\nu$.
# A Taylor series costs so little that `pc.locking_interval` rebuilds it at every frequency that it
# tries. So we can set the paper's fit beside Taylor series of growing order.

# %%
models = {"first order": series.truncated(1), "the paper's fit": fit}
for order in 4, 8, 16:
    models[f"order {order}"] = pc.taylor_series(osc, nu, order)

# %% [markdown]
# Each of them predicts the two borders of three tongues, or finds no such tongue, as first order
# does for 1:2. The full system gives the truth.


# %%
def borders(model, m):
    return pc.locking_interval(models[model], eps_staircase, 1, m)


predicted = report.scan(borders, model=models, m=[1, 2, 3], expect=pc.NoTongueError)
true = report.scan(lambda m: pc.locking_interval(osc, eps_staircase, 1, m), m=[1, 2, 3])

# %% [markdown]
# Lower is better in this figure. Look at the second column, the border that the paper missed.

# %%
draw.border_errors(true, predicted)

# %% [markdown]
# *The error of each predicted border.* At the right 1:1 border, a rebuilt series of the same order
# is twenty times better than the paper's fit, and higher orders go on improving. Near the frequency
# of the fit a low order need not win, because the fitted terms absorb part of the higher orders.
#
# But look at the 1:3 tongue: first order beats order 16 at its left border, and order 4 does at its
# right (as does order 8, by a hair). Order 16 is not at its best here, since 0.7 is close to the
# radius 0.75, and twelve more orders shrink a term only by $(0.7/0.75)^{12} \approx 0.4$. And the
# figure hides that an error has a sign. Let us print it for the two winners, at weaker and stronger
# forces too.


# %%
def signed_errors(model, eps):
    ends = pc.locking_interval(models[model], eps, 1, 3)
    return np.subtract(ends, pc.locking_interval(osc, eps, 1, 3))


nearby = eps_staircase * np.array([0.8, 0.93, 1, 1.07])
signed = report.scan(signed_errors, model=["first order", "order 4", "order 16"], eps=nearby)
rows = []
for (model, eps), (left, right) in signed.items():
    rows.append([model, f"{eps:.2f}", f"{left:+.5f}", f"{right:+.5f}"])
table(["model", "ε", "error of the left 1:3 border", "of the right"], rows)

# %% [markdown]
# Both winners change sign just below $\varepsilon = 0.7$: there the terms that they leave out
# happen to cancel. At the weakest and at the strongest force in the table, order 16 is the best at
# both borders. So one small error at one strength says little about a model.
#
# The Taylor series of order 4 differs from the paper's fit in two ways: it is rebuilt, and its
# terms are others. To test the paper's explanation alone, we repeat its own kind of fit, on the
# exact $Q$, at the frequency of the border that it missed.

# %%
right_border = true[1][1]
there = report.scan(lambda eps: pc.solve_torus(osc, eps, right_border).nonlinear, eps=found)
refit = pc.fit_terms(osc, list(there.at_least(3)), right_border, list(there.values()))

before = abs(predicted["the paper's fit", 1][1] - right_border)
after = abs(pc.locking_interval(refit, eps_staircase)[1] - right_border)
print(f"the miss falls from {before:.3f} to {after:.3f}")

# %% [markdown]
# ## A map of the tongues, and where phase reduction breaks down
#
# So far we have cut through the tongues at one strength. Now we trace them from their tips upwards,
# for the full system and for two phase models.

# %%
strengths = osc.eps_scale * np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.575, 0.65, 0.7, 0.75])


def outline(model, resonances):
    def tongue(m, eps):
        return pc.locking_interval(model, eps, 1, m)

    return report.scan(tongue, m=resonances, eps=strengths)


full_system = outline(osc, [1, 2, 3])
order_8 = outline(models["order 8"], [1, 2, 3])
first_order = outline(models["first order"], [1, 3])

# %% [markdown]
# How far up does the map make sense? A phase needs the motion to circle the origin, and that is
# certain while the origin lies inside the tube of the torus for every $\psi$. To find out, start at
# the origin and run time backwards. The torus now repels, so a point inside it stays trapped, and a
# point outside escapes.
#
# Here is one step backwards, by the midpoint rule, for a whole array of states at once.

# %%
dt = 0.05 / max(mu * np.hypot(1, alpha), abs(eta))


def velocity(A, eps, psi):
    return (mu + 1j * eta - (1 + 1j * alpha) * abs(A) ** 2) * A + eps * np.cos(psi)


def step_back(A, eps, psi, nu):
    halfway = A - dt / 2 * velocity(A, eps, psi)
    return A - dt * velocity(halfway, eps, psi - nu * dt / 2)


# %% [markdown]
# We release the origin at twelve phases of the force; half a period is enough, by the symmetry of
# notebook 02. A state that reaches twice the radius of the cycle has escaped, and is held there so
# that it does not overflow.


# %%
def origin_escapes(eps, nu):
    psi = np.linspace(0, np.pi, 12, endpoint=False)[:, None]
    A = np.zeros((len(psi), len(nu)), complex)
    for t in dt * np.arange(np.clip(15 / (mu * dt), 600, 6000)):
        trapped = abs(A) < 2 * osc.radius
        A = np.where(trapped, step_back(A, eps, psi - nu * t, nu), A)
    return (abs(A) >= 2 * osc.radius).any(axis=0)


# %% [markdown]
# At each frequency we then home in on the strength at which it first escapes: go down if it does,
# go up if it does not, and halve the step.

# %%
frequencies = osc.omega * np.linspace(0.2, 1.6, 71)
limit = np.full(len(frequencies), osc.eps_scale)
for halving in range(1, 11):
    direction = np.where(origin_escapes(limit, frequencies), -1, 1)
    limit += direction * osc.eps_scale / 2**halving

# %% [markdown]
# On the map, see how the narrow tongues lean, and which model still follows them under the
# strongest force.

# %%
tongues = {"full system": full_system, "order 8": order_8, "first order": first_order}
draw.tongue_map(osc.omega, tongues, frequencies, limit, top=0.9 * osc.eps_scale)

# %% [markdown]
# *The Arnold tongues.* The narrow ones lean to the left, because a slow, strong force lowers the
# mean frequency. They are traced up to $\varepsilon = 0.75$ and fade out there, but they do go on.
# Order 8 follows all three almost that far. In the hatched region phase reduction breaks down: no
# function $Q(\varphi, \psi)$ exists. Between the tongues the motion there stops circling the origin
# on every turn. Inside a tongue the locked orbit may go on circling it, while the rest of the torus
# does not.
#
# ## Move the sliders
#
# The torus takes only a moment to solve, so you can explore it by hand. In JupyterLab (`make lab`),
# run the notebook and move the sliders. Watch the two peaks of $Q_\mathrm{nlin}$ sharpen as the
# force grows, and its spectrum spread. Here $\omega$ stays fixed as $\alpha$ changes.


# %%
def torus_at(eps, nu, alpha):
    model = pc.StuartLandau(mu, osc.omega + alpha * mu, alpha)
    return pc.solve_torus(model, eps, nu, tolerance=1e-3)


strong = round(0.75 * osc.eps_scale, 2)
strength = 0, 0.6 * strong, strong  # lowest, first and highest
sliders = explore(torus_at, eps=strength, nu=(0, nu, 2 * osc.omega), alpha=(-1.5, alpha, 1.5))

# %% [markdown]
# *The whole coupling function, its nonlinear part, and its spectrum.* Until you run the cell, this
# is a still picture for the first position of the sliders.
#
# ## The paper's claims
#
# The exact results test three statements that the paper's own method could not, and add some of
# ours, which are marked as extensions. The paper's exponent for the norm is a local slope. We
# accept $-2$ as the limit if the slope is within 0.01 of it at $\mu = 100$.

# %%
report.claim(
    "For large μ the slope of the norm tends to -2",
    paper="-2.15, for μ up to 3 (§5.1)",
    ours=", ".join(f"{slope:.2f} at μ = {at}" for at, slope in slopes.items()),
    holds=abs(slopes[100] + 2) < 0.01,
    yes="confirmed",
    extension=True,
)

# %% [markdown]
# The conjecture of a power series is supported if, at every strength that we tried, order 24 is
# nearer to the exact $Q$ than order 4 is. That is evidence, and not a proof of convergence.

# %%
resonant = dict(enumerate(radii[osc.omega], start=3))
report.claim(
    "Q is a power series in ε",
    paper="a conjecture (§2)",
    ours=f"at ν = {nu:g} the term ratios point to a radius of {radii[nu][-1]:.2f} at order 40; "
    f"at ν = ω they give {resonant[24]:.2f} at order 24, but {resonant[40]:.2f} at order 40",
    holds=all(error[23] < error[3] for error in errors.values()),
    yes="supported as an expansion; convergence is not established",
)

# %% [markdown]
# For the error of the fitted terms, we ask whether the parabola outweighs the kernel in each.

# %%
report.claim(
    "The fitted terms miss the Taylor terms because the series is cut, and not through the kernel",
    paper="not examined",
    ours=f"fitted to the exact Q they are still {listed(by_parabola, '.0%')} off; "
    f"the kernel moves them by {listed(by_blur, '.0%')}",
    holds=(by_parabola > by_blur).all(),
    yes="confirmed",
    extension=True,
)

# %% [markdown]
# A reader might take the dominance of the fitted $Q_4$ in notebook 03 for a property of the
# oscillator. If it were, the fourth Taylor term would be the largest nonlinear one as well.

# %%
sizes = series.sizes(max(found))[1:4]
report.claim(
    "The Taylor term Q_4 dominates for large ε",
    paper="said of the fitted terms (Fig 2)",
    ours=f"at ε = {max(found):g} orders 2, 3, 4 have sizes {listed(sizes, '.3f')}",
    holds=sizes.argmax() == 2,
    yes="yes",
    no=f"no: Q_{sizes.argmax() + 2} does",
    extension=True,
)

# %% [markdown]
# The paper asserts that the phase model remains valid inside a tongue. We confirm it if the
# oscillator is locked there, while the invariance equation is solved to nine digits.

# %%
report.claim(
    "The phase model stays valid where the oscillator locks",
    paper="asserted, but out of the method's reach (§6)",
    ours=f"a smooth Q at ε = {eps_locked:g}, ν = {nu:g}, where Ω/ν = {turns:.6f}",
    holds=abs(turns - round(turns)) < 1e-6 and locked.residual < 1e-9,
    yes="confirmed",
)

# %% [markdown]
# The paper reports its miss at the right 1:1 border, and explains it. The explanation holds if
# fitting at the right frequency removes at least four fifths of the miss.

# %%
report.claim(
    "The dependence on ν explains the miss at the right 1:1 border",
    paper="its explanation (§6)",
    ours=f"the miss is {before:.3f} when fitted at ν = {nu:g}, and {after:.3f} when fitted to the "
    f"exact Q at ν = {right_border:.2f}",
    holds=after < before / 5,
    yes="confirmed",
)

# %% [markdown]
# Last, we take the worst border of each model, and ask whether a higher order always lowers it.
# These series are rebuilt at every frequency, so this is no contest with the paper's fit.

# %%
worst = {}
for (model, m), ends in predicted.items():
    miss = np.abs(np.subtract(ends, true[m])).max()
    worst[model] = max(miss, worst.get(model, 0))

# %%
orders = ["order 4", "order 8", "order 16"]
by_order = [worst.get(model, np.nan) for model in orders]
report.claim(
    "A Taylor series that is rebuilt at each ν approaches the borders of all three tongues",
    paper="not examined: it fits at one ν",
    ours=f"at ε = {eps_staircase:g}, orders 4, 8, 16 have all borders within "
    f"{listed(by_order, '.1e')}",
    holds=(np.diff(by_order) < 0).all(),
    yes="confirmed",
    extension=True,
)

# %% [markdown]
# ## Findings

# %%
norms = listed([series[n].norm() for n in (2, 3, 4)], ".4g")
report.finding(f"At ν = {nu:g} the Taylor terms Q_2, Q_3, Q_4 have norms {norms}.")
for order in 4, 16:
    reach = max((eps for eps, error in errors.items() if error[order - 1] < 0.01), default=0)
    report.finding(f"Order {order} gives Q to 1 % up to ε = {reach:.2g}, on our grid of ε.")
for model, miss in worst.items():
    report.finding(f"At ε = {eps_staircase:g} {model} misses its borders by at most {miss:.1e}.")

# %% [markdown]
# One coincidence is worth noting, though we have no proof that it is more. For a slow force, the
# series stops converging at about the strength at which the origin leaves the torus. Around the
# resonance, from $\nu = 0.9$ to $1.3$, the terms up to order 40 point to half that strength or
# less. (The search for that strength ends at twice `eps_scale`.)

# %%
nearest = np.abs(frequencies - nu).argmin()
report.finding(
    f"At ν = {frequencies[nearest]:.3g} the origin stays inside the torus up to",
    f"ε = {limit[nearest]:.2f}; the term ratios at ν = {nu:g} give {radii[nu][-1]:.2f}.",
)

# %% [markdown]
# **Limits.** All of this is numerical evidence, not proof. Newton's method gives up somewhat before
# the torus reaches the origin, as $u$ grows steep; and deep inside a tongue the torus itself has
# only finitely many derivatives. The equation uses the known isochrons of this one model;
# [notebook 07](07_other_oscillators.ipynb) does without them.
#
# ## Things to try
#
# **1. Enter the main tongue.** How often does a 1:1 orbit cross the square? And is the paper's fit
# nearer to the Taylor terms when most of its strengths lock? Try
# `phasecoupling run 06 --set nu=0.9 eps_locked=0.4`.
#
# <details><summary>Answer</summary>
#
# The orbit crosses it only once. The fit now has only the weakest forces to work with, and so comes
# much nearer to the Taylor terms.
#
# </details>
#
# **2. Break the torus.** Find $\varepsilon = 0.8$, $\nu = 0.3$ on the map. What can the solver say
# there? Try `phasecoupling run 06 --set eps_locked=0.8`.
#
# <details><summary>Answer</summary>
#
# The point lies in the hatched region. The solver says how far it could follow the torus, and that
# one figure stays empty.
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, sections 2, 5.1 and 6.
# - Haro et al. (2016), *The Parameterization Method for Invariant Manifolds*: the invariance
#   equation, and Newton's method for it.
# - Gengel et al. (2021), *High-order phase reduction for coupled oscillators*: higher orders for
#   networks of Stuart-Landau oscillators.
# - Mau et al. (2023), *High-order phase reduction for coupled 2D oscillators*: higher orders for
#   any oscillator in the plane.
