# %% [markdown]
# # 7. Your own oscillator
#
# **Does the method work when nobody knows the isochrons?** So far we have relied on a formula for
# the phase, which only the Stuart-Landau oscillator and a few like it possess. The paper's
# conclusion says that its method should carry over to any equations, once the phase is found
# numerically, as in its precursor, Rosenblum and Pikovsky (2019b). This notebook does that, and
# carries over the exact theory of [notebook 06](06_exact_theory.ipynb) as well. It works on the
# equations that you give it, van der Pol's by default. Copy a file from `examples/`, edit it, and
# type
#
#     phasecoupling run 07 --params my_model.yaml
#
# An XPPAUT `.ode` file will do too, and a later section shows how to start from a Python function.
# A file is the better place for your model: if you save it in the cell below, it becomes the
# default, in the exercises as well. The notebook makes `extra_own_cycle`, `extra_phase_near_cycle`,
# `extra_displacement`, `extra_own_coupling`, `extra_own_tongue` and `extra_own_ranges`; and, with
# its default parameters, `extra_examples`. The code that draws them is in
# [`draw/other_oscillators.py`](../src/phasecoupling/notebook/draw/other_oscillators.py) and
# [`draw/taylor_terms.py`](../src/phasecoupling/notebook/draw/taylor_terms.py).

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import EXAMPLES, Automatic, Formulas, Names, Numbers, Order, Report
from phasecoupling.notebook.draw import other_oscillators as draw
from phasecoupling.notebook.draw import taylor_terms as draw_terms
from phasecoupling.notebook.tables import at_most, listed, table

# %% tags=["parameters"]
equations: Formulas = {"x": "y", "y": "mu*(1 - x^2)*y - x"}  # the rate of each variable
force: Formulas = {"y": "cos(psi)"}  # added to those rates, times eps
start: Numbers = {"x": 2.0, "y": 0.0}  # any state that is drawn to the cycle
parameters: Numbers = {"mu": 1.0}
definitions: Formulas = {}  # named quantities and functions that the formulas use
angles: Names = []  # the variables that rotate
eps: Automatic = None  # None leaves the choice to the model's own scales
nu: Automatic = None
order: Order = 4  # of the Taylor series
figure_dir: str = ""  # a folder in which to save the figures

# %%
report = Report("07_other_oscillators", globals())

# %% [markdown]
# ## The cycle
#
# The state is now a vector $X$, and the forced system is
#
# $$\dot X = F(X) + \varepsilon\,G(X, \psi), \qquad \psi = \nu t .$$
#
# `pc.Oscillator` follows $\dot X = F(X)$ from the start until the motion nearly repeats, and closes
# the orbit by Newton's method. We write the cycle as $c(\varphi)$, with phase zero where the first
# variable is largest. The *Floquet exponents* are the rates at which deviations from the cycle
# decay, as $-2\mu$ was before. There is one for each direction across the cycle.

# %%
osc = pc.Oscillator(equations, force, start, parameters, definitions, angles)
exponents = listed(osc.floquet_exponents, ".6g")
print(f"period {osc.period:.8g}, Floquet exponents {exponents}")

# %% [markdown]
# Every model has its own units, so no one value of $\varepsilon$ suits them all. A force counts as
# strong when it moves the phase about as fast as the cycle rotates or attracts, whichever is
# slower. That strength is `eps_scale`, and unless you choose otherwise we take a quarter of it. For
# $\nu/\omega$ we take the golden mean, which is as far from all resonances as a number can be.


# %%
def own_scales(model):
    return float(f"{model.eps_scale / 4:.2g}"), float(f"{0.618034 * model.omega:.3g}")


strength = eps or own_scales(osc)[0]
frequency = nu or own_scales(osc)[1]
print(f"eps = {strength:g}, nu = {frequency:g}")

# %% [markdown]
# ## The phase, the isochrons and the PRC
#
# The phase $\Phi(X)$ of any other state is, by definition, that of the point of the cycle that it
# ends up with. So `osc.phase` follows it without force, and looks. The gradient of $\Phi$ on the
# cycle is the PRC, now a vector $Z(\varphi)$ with one entry for a kick in each variable.
#
# The PRC needs no kicks, though. A small displacement $\delta$ from the cycle obeys
# $\dot\delta = J\delta$, where $J$ is the Jacobian of $F$. It shifts the phase by $Z \cdot \delta$,
# and that shift must stay constant. So $\dot Z = -J^TZ$, the *adjoint equation*, which `osc.prc`
# solves. As in notebook 01, we check it by kicking the first variable both ways, and waiting for a
# few whole periods.


# %%
def phase_after(phi, kick):
    state = osc.cycle(phi)
    state[0] += kick
    return osc.phase(osc.trajectory(0, 0, [3 * osc.period], state))[0]


kicked_at = np.arange(6) + 0.5
largest = abs(osc.prc(draw.PHASES)[0]).max() + 1 / np.ptp(osc.cycle(draw.PHASES)[0])
kick = 1e-5 / largest
measured = [(phase_after(phi, kick) - phase_after(phi, -kick)) / (2 * kick) for phi in kicked_at]
report.check("kicks give the PRC", (measured - osc.prc(kicked_at)[0]) / largest, 1e-3)

# %% [markdown]
# `osc.isochrons` traces curves of equal phase outwards from the cycle. In the figure, see where
# they crowd together, and compare with the peaks of the PRC.

# %%
isochrons = osc.isochrons(np.linspace(0, 2 * np.pi, 20, endpoint=False))
draw.cycle_and_response(osc, force, isochrons)

# %% [markdown]
# *The cycle and its response.* (a) The arrows give the direction, and the numbers the phase. The
# dots and the isochrons are equally spaced in time, so they crowd where the motion is slow, and a
# fast stretch such as a spike has few. With more than two variables, each line is a cut through an
# isochron, along which only the first two vary. (b) The PRC for a kick in each variable that the
# force acts on.
#
# ## The Taylor terms, derived on the paper's oscillator
#
# Along a forced trajectory the chain rule gives, exactly,
#
# $$\dot\varphi = \omega + \varepsilon\,\nabla\Phi(X) \cdot G(X, \psi).$$
#
# To turn this into a function of the two phases we must know where the state is, and what the phase
# looks like there. Both can be had as power series, in three steps.
#
# We take each step twice: in general, and by hand for the paper's oscillator, where we know the
# answer. **This derivation leaves your oscillator aside:** its cells and its two figures always
# show the paper's. If you only want your own results, go on to the section *Back to your
# oscillator*. Its state is the complex number $A$, its cycle is $c = R_0e^{i\varphi}$, and its
# force is $G = \cos\psi$. For the pictures we take $\mu = \omega = 1$, and bend the isochrons with
# $\alpha = 1$.
#
# ### First step: the phase near the cycle
#
# Expand the phase in the displacement $\delta$ from a point of the cycle:
#
# $$\Phi(c(\varphi) + \delta) = \varphi + P_1(\delta) + P_2(\delta) + \dots$$
#
# Each $P_k$ is a polynomial of degree $k$, with coefficients that depend on $\varphi$. The first is
# the PRC, $P_1 = Z \cdot \delta$.
#
# **By hand.** The phase of notebook 01 can be written
# $\Phi = \mathrm{Im}[(1 - i\alpha)\ln(A/R_0)]$. Put $A = c\,(1 + \delta/c)$, and the series of the
# logarithm gives the terms in this cell.

# %%
bent = pc.StuartLandau(mu=1, eta=2, alpha=1)


def P1(delta, c):
    return np.imag((1 - 1j * bent.alpha) * delta / c)


def P2(delta, c):
    return -np.imag((1 - 1j * bent.alpha) * (delta / c) ** 2) / 2


# %% [markdown]
# Their lines of equal value should imitate the isochrons. See what the second term adds.

# %%
point = np.exp(0.3j)  # on the cycle, at the phase 0.3
draw_terms.phase_near_cycle(bent, point, P1, P2)

# %% [markdown]
# *The phase near one point of the cycle.* (a) $P_1$ has straight, evenly spaced levels, at right
# angles to $Z$. (b) $P_2$ bends them, and lets them crowd on the inner side. It says how the
# response changes when the state is displaced.
#
# **In general** there is no formula to expand, but the phase must grow uniformly:
# $\nabla\Phi \cdot F = \omega$. Expand $F$ too, into terms $F_m$ of degree $m$ in $\delta$, and
# collect degree $k$:
#
# $$\omega\,\partial_\varphi P_k + \nabla P_k \cdot J\delta
#   = -\sum_{j<k} \nabla P_j \cdot F_{k-j+1}.$$
#
# For $k = 1$ this is the adjoint equation. For each higher $k$ it is again a linear equation round
# the cycle, whose right-hand side is already known. The force does not appear, so this is done once
# for each oscillator.
#
# ### Second step: where the force puts the state
#
# Write the point of the torus with the phases $(\varphi, \psi)$ as
# $X = c + \varepsilon Y_1 + \varepsilon^2 Y_2 + \dots$. It must really have the phase $\varphi$, so
# the displacement runs along the isochron: $Z \cdot Y_1 = 0$. And the torus must be invariant, as
# in notebook 06. At first order that reads
#
# $$(\omega\,\partial_\varphi + \nu\,\partial_\psi - J)\,Y_1 = G - c'\,Q_1 ,$$
#
# where $c' = dc/d\varphi$ is the tangent of the cycle, and $Q_1 = Z \cdot G$ is the first order of
# notebook 01. So the force splits in two. The part $c'Q_1$ along the cycle moves the phase, and
# only the rest displaces the state.
#
# **By hand.** The tangent is $c' = ic$, and the isochron leaves the cycle in the direction
# $(1 + i\alpha)c$. So $Y_1 = (1 + i\alpha)\,c\,u_1$ with a real $u_1$, and a displacement in that
# direction decays at the rate $2\mu$. Divide the equation by $c$, and take its real part:
#
# $$(\omega\,\partial_\varphi + \nu\,\partial_\psi + 2\mu)\,u_1 = \cos\varphi\cos\psi/R_0 .$$
#
# This is the equation that notebook 06 had for the radius. Its right-hand side is a sum of two
# waves, and each is solved by a division.


# %%
def u1(phi, psi, nu):
    waves = [np.exp(1j * (phi + sign * psi)) / (2 + 1j * (1 + sign * nu)) for sign in (1, -1)]
    return np.real(sum(waves)) / 2


around = np.linspace(0, 2 * np.pi, 121)
Y1 = (1 + 1j * bent.alpha) * np.exp(1j * around) * u1(around, 0, nu=0.3)

# %% [markdown]
# For $\varepsilon = 0.3$ and $\nu = 0.3$ we set that beside the exact torus of notebook 06, at the
# instant when the force is largest and points to the right.

# %%
section = [1, 1j] @ pc.solve_torus(bent, 0.3, 0.3).state(around, 0)
along = 1j * point * bent.first_order(np.angle(point), 0)
draw_terms.displacement(bent, point, along, np.exp(1j * around) + 0.3 * Y1, section)

# %% [markdown]
# *The first-order displacement.* (a) The force is the sum of a step along the cycle, here
# backwards, and a step along the isochron. (b) The latter steps pile up, less what has decayed, and
# carry each point of the cycle along its isochron. That is already close to the true torus.
#
# ### Third step: the response of the displaced state
#
# Insert the displacement into $\nabla\Phi \cdot G$. For a force that does not depend on the state,
#
# $$Q_2 = \nabla P_2(Y_1) \cdot G .$$
#
# The second order is thus the change in the response that the first-order displacement brings
# about. And so on: $Q_n$ needs $P_1$ to $P_n$, and $Y_1$ to $Y_{n-1}$.
#
# **By hand.** The slope of $P_2$ at $Y_1$ in the direction of $G$ is
# $-\mathrm{Im}[(1 - i\alpha)\,Y_1G/c^2]$. With our $Y_1$ that is
#
# $$Q_2 = (1 + \alpha^2)\,u_1\sin\varphi\cos\psi/R_0 ,$$
#
# the formula of notebook 06. `pc.taylor_series` takes the general route, if we give it this
# oscillator as mere equations. It must arrive at the same function.

# %%
rates = {"x": "(1 - r2)*x - (2 - r2)*y", "y": "(1 - r2)*y + (2 - r2)*x"}
unknown = pc.Oscillator(rates, {"x": "cos(psi)"}, {"x": 1, "y": 0}, definitions={"r2": "x^2 + y^2"})
by_machine = pc.taylor_series(unknown, 0.3, order=2)[2]

phi, psi = np.meshgrid(around, around)
by_hand = (1 + bent.alpha**2) * u1(phi, psi, 0.3) * np.sin(phi) * np.cos(psi)
report.check("the general route gives the Q_2 of notebook 06", by_machine(phi, psi) - by_hand, 1e-6)

# %% [markdown]
# ## Back to your oscillator: its Taylor terms
#
# From here on, everything concerns the equations in the cell of parameters again. Every harmonic of
# $\psi$ in every $Y_n$ is one linear equation round the cycle. By itself it would leave a shift
# along the cycle free, since that neither grows nor decays; the condition on the phase fixes it.
# `pc.taylor_series` solves these equations on a mesh that is fine only where the cycle is sharp. It
# refines the mesh until the terms stop changing, and reports the change between meshes as their
# error. If a term does not converge, it says so; then run again with a lower order, as in
# `--set order=3`.

# %%
series = pc.taylor_series(osc, frequency, order)
rows = []
for n, term in enumerate(series, start=1):
    rows.append([f"Q_{n}", f"{term.norm():.4g}", at_most(series.errors[n] / (term.norm() or 1))])
table(["term", "norm", "relative error below"], rows)

# %% [markdown]
# ## The whole coupling function
#
# There are two routes to $Q$ that make no expansion. `pc.solve_torus` solves the invariance
# equation by Newton's method, and then finds the phase of each point of the torus. And the paper's
# route of notebook 02 needs nothing new but the numerical phase. Each of its samples is expensive,
# so we use far fewer of them, and least squares, which needs fewer than the kernel and does not
# blur.

# %%
torus = pc.solve_torus(osc, strength, frequency)
rec = pc.reconstruct(osc, strength, frequency, method="fourier")

# %% [markdown]
# The torus uses no forced trajectory, so a simulation tests it. (Both rely on the numerical phase,
# which the kicks tested.) The difference may be at most five times the error that the torus itself
# reports, to which we add that of the numerical phase.

# %%
run = pc.simulate(osc, strength, frequency, samples=1000)
miss = np.sqrt(np.mean((run.phi_dot - osc.omega - torus.full(run.phi, run.psi)) ** 2))
reported = torus.error + 1e-7 * torus.full.norm()
report.check("the torus gives phi' on a trajectory", miss / reported, 5, "times its reported error")

# %% [markdown]
# Each route has its blind spot. The measurement fails where the oscillator locks, and the torus
# where the equations are only piecewise smooth, and either if the force is too strong. We go on
# with the first of them that has a result, or failing both with the sum of the series, which warns
# if it is not to be trusted.

# %%
routes = {"torus": torus, "measurement": rec, "series": series}
route = report.first_available(routes)
q = series(strength) if route == "series" else routes[route].full
print(f"Q is taken from the {route}")

# %% [markdown]
# With each term, the sum of the series should come nearer to it.

# %%
sums = np.cumsum([strength**n * term for n, term in enumerate(series, start=1)])
distances = [max((total - q).norm() / q.norm(), 1e-7) for total in sums]
print("relative distance of the sums from Q:", listed(distances, ".1e"))

# %% [markdown]
# For the Winfree test of notebook 04 we cannot assume a force $\cos\psi$. We take the factor
# $p(\psi)$ of the product that is nearest to $Q_1$, from its singular value decomposition, and
# scale it to a peak of one.

# %%
phi, psi = draw.PHASES[:, None], np.linspace(0, 2 * np.pi, 48, endpoint=False)
linear = osc.first_order(phi, psi)
p = np.linalg.svd(linear, full_matrices=False).Vh[0]
first_peak = np.argmax(abs(p) > 0.999 * abs(p).max())
p /= p[first_peak]

# %% [markdown]
# Then we divide $Q$ by $\varepsilon p$, wherever $p$ is not small. This gives one curve for each
# $\psi$. If $Q$ has the Winfree form, the curves in panel (c) coincide.

# %%
felt = abs(p) > 0.3
z_eff = q(phi, psi[felt]) / (strength * p[felt])
draw.coupling(q, osc.first_order, z_eff, linear @ p / (p @ p), strength, frequency)

# %% [markdown]
# *The nonlinear part, its spectrum, and the Winfree test.* Van der Pol's cycle is no circle, so
# even its first order has a third harmonic of $\varphi$, and the nonlinear part (b) has many more.
# As for the paper's oscillator, the curves in (c) spread into a band: no single response curve
# describes a strong force.
#
# ## The main Arnold tongue
#
# The true borders come from the periodic orbits of the full equations, and use no phase equation.
# We compare first order and the series with them, at four strengths. The series is rebuilt at each
# frequency that the search tries, which is quick, because the $P_k$ stay the same.

# %%
phase_models = {"first order": pc.taylor_series(osc, frequency, 1), f"order {order}": series}
models = {"full system": osc, **phase_models}


def borders(model, eps):
    return pc.locking_interval(models[model], eps)


strengths = strength * np.array([0.25, 0.5, 1.0, 1.5])
tongues = report.scan(borders, model=models, eps=strengths)

# %% [markdown]
# The error of a model is that of its worse border. Look at how much the higher orders gain, and at
# how that gain depends on the strength of the force.


# %%
def worse_border(model, eps):
    return np.abs(np.subtract(tongues[model, eps], tongues["full system", eps])).max()


misses = report.scan(worse_border, model=phase_models, eps=strengths)
draw.tongue(osc.omega, tongues, misses)

# %% [markdown]
# *The 1:1 tongue.* (a) Both phase models follow its outline. (b) Both axes are logarithmic, so a
# power is a slope. The error of first order starts out as $\varepsilon^2$, and that of the series
# as a higher power. So the series gains most for a weak force.
#
# ## The whole tongue
#
# An experimenter does not stop at a moderate force. `pc.locking_ranges` gives every range of $\nu$
# with a stable locked orbit, however strong the force, and says how each range ends. That is read
# from the orbit's *Floquet multipliers*: the factors by which small disturbances grow in one
# period. The orbit is stable while all lie inside the unit circle, and there are three ways to
# leave it.
#
# | a multiplier passes | the end is called | beyond it |
# |---|---|---|
# | $+1$ | saddle-node | the orbit is gone, and the phase slips |
# | $-1$ | period doubling | turns alternate between two sizes |
# | $e^{\pm i\theta}$ | Neimark-Sacker | the amplitude is slowly modulated |


# %%
def ranges_at(eps):
    return pc.locking_ranges(osc, eps)


whole = report.scan(ranges_at, eps=osc.eps_scale * np.arange(1, 21) / 16)

# %% [markdown]
# Each side of the tongue starts out as a saddle-node. We take the widest range at each strength,
# and narrow down where that changes.


# %%
def kind_of_end(ranges, side):
    widest = max(ranges, key=lambda one: one.high - one.low, default=None)
    return widest and (widest.ends[side], (widest.low, widest.high)[side])


def change_of_kind(side):
    """The last eps and nu with a saddle-node, if another kind follows."""
    ends = {eps: end for eps in whole if (end := kind_of_end(whole[eps], side))}
    strong = min((eps for eps in ends if ends[eps][0] != "saddle-node"), default=0)
    weak = max((eps for eps in ends if eps < strong), default=None)
    for _ in range(4 if weak else 0):
        middle = (weak + strong) / 2
        ends[middle] = kind_of_end(ranges_at(middle), side) or ("none", 0)
        weak, strong = (middle, strong) if ends[middle][0] == "saddle-node" else (weak, middle)
    return weak and (weak, ends[weak][1])


# %% [markdown]
# In the figure, follow each side upwards, and see where its symbols change.

# %%
changes = report.scan(change_of_kind, side=[0, 1])
draw.whole_tongue(whole, changes)

# %% [markdown]
# *The whole 1:1 tongue.* Each bar is a range with a stable orbit, and the arrows mark where a side
# stops being a saddle-node. For van der Pol's oscillator both sides turn into Neimark-Sacker
# borders. Near $\varepsilon = 1$ narrow windows open on the left, which panel (b) enlarges, and
# then merge with the tongue. It now ends in a *change of turns*: the orbit stays stable, but gains
# further loops round the centre, so that it is no longer 1:1.
#
# No phase equation can follow the tongue past an arrow, at any order. Under
# $\dot\varphi = \omega + Q(\varphi, \psi)$ two trajectories never cross, so after one period of the
# force they are still in the same order. The only multiplier is therefore real and positive, and
# can leave the unit circle only through $+1$. To flip a disturbance over, or to turn it round,
# takes a second variable: the amplitude, which the reduction has given up.
#
# ## A model that is a Python function
#
# You may already have your model as a right-hand side for SciPy's `solve_ivp`. There is no need to
# retype it. `pc.Oscillator.from_function` calls it with symbols in place of numbers, which gives
# its formulas, and checks those against the function. Here is the Brusselator, a model of a
# chemical oscillation, with a periodic inflow of its first substance as the force.


# %%
def brusselator(t, state, a, b):
    x, y = state
    reaction = x**2 * y - b * x
    return np.array([a - x + reaction, -reaction])


traced = pc.Oscillator.from_function(brusselator, {"x": 1, "y": 1}, {"x": "cos(psi)"}, args=(1, 3))
print(traced.arguments["equations"], f"has the period {traced.period:.6f}")

# %% [markdown]
# The result is an oscillator like any other. To analyse yours with this notebook, build it in this
# way in the cell that defines `osc`, and set `force` to `osc.arguments["force"]` there.
# [The manual](../docs/models.md#from-a-python-function) says what the function may contain, and how
# to turn a stimulus such as light into the force.
#
# ## A neuron, and three dimensions
#
# Van der Pol's oscillator is still a gentle one, with two variables and a nearly harmonic motion.
# For comparison we take two of the example files: the FitzHugh-Nagumo model of a spiking neuron,
# and the Rössler system before it turns chaotic. For each we sum the series at the model's own
# scales.


# %%
def nonlinear_part(name):
    model = pc.Oscillator.from_file(EXAMPLES / f"{name}.yaml")
    eps, nu = own_scales(model)
    terms = pc.taylor_series(model, nu)
    return model, terms(eps) - eps * terms[1]


# %% [markdown]
# This part runs only with the default parameters. Look at where each $Q_\mathrm{nlin}$ is large,
# and compare with its PRC.

# %%
if report.published:
    draw.examples({name: nonlinear_part(name) for name in ("fitzhugh_nagumo", "roessler")})

# %% [markdown]
# *Two more oscillators.* The dots are equally spaced in time. The neuron creeps along the two sides
# of its cycle, and jumps between them (shaded). It responds to the force only just before a jump,
# and that is where its nonlinear part lies too. The Rössler cycle attracts only weakly, so it
# remembers the force for many turns, and a weak force already counts as strong.
#
# ## The paper's claim
#
# The paper expects its method to carry over to other equations. We confirm that if the error
# $\sigma$ of the measurement is within the paper's own bound, and if the series beats first order
# at the borders of the tongue.

# %%
linear_miss, series_miss = (misses[model, strength] for model in phase_models)
report.claim(
    "The method carries over to other equations",
    paper="stated in the conclusion (§7)",
    ours=f"at ε = {strength:g}: σ below {at_most(rec.sigma)}; 1:1 borders off by "
    f"{linear_miss:.1e} at first order and {series_miss:.1e} at order {order}",
    holds=rec.sigma < 4e-3 and series_miss < linear_miss,
    yes="confirmed",
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The cycle has period {osc.period:.8g} and Floquet exponents {exponents}.")
share = (q - strength * osc.first_order).norm() / q.norm()
report.finding(f"At ε = {strength:g}, ν = {frequency:g} the nonlinear part is {share:.1%} of Q.")
report.finding(f"Q is {q.product_distance():.1%} away from any product.")
report.finding(f"Q_1 is held with a relative error below {at_most(osc.resolution.error)}.")
locks = listed(tongues["full system", strength], ".6g", " to ")
report.finding(f"At ε = {strength:g} it locks 1:1 for ν from {locks}.")

# %% [markdown]
# **Limits.** The equations must have an attracting cycle, and no resets, delays or noise. The force
# may have kinks and jumps in $\psi$; $Q$ is then resolved to 128 harmonics of $\psi$. A piecewise
# smooth vector field allows only first order, the measurement and the tongues. A very stiff model
# has a cycle, a PRC and a series, but cannot be simulated for long. [The manual](../docs/models.md)
# has the details. [Notebook 08](08_two_oscillators.ipynb) replaces the force by a second
# oscillator.
#
# ## Things to try
#
# **1. A spiking neuron.** Can an excitatory kick ever delay the next spike? Where do the isochrons
# crowd? Try `phasecoupling run 07 --params examples/wang_buzsaki.yaml`.
#
# <details><summary>Answer</summary>
#
# In this neuron hardly ever: its PRC is almost nowhere negative. The isochrons crowd on the slow
# way to the threshold.
#
# </details>
#
# **2. Daylight.** A body clock with a free period near 24 hours is lit by day, and not by night.
# What is $Q_\mathrm{nlin}$ at night, and which of the three routes to $Q$ must fail? Try
# `phasecoupling run 07 --params examples/circadian_daylight.yaml`.
#
# <details><summary>Answer</summary>
#
# Without light there is no force, so all of $Q$ vanishes for that half of the day. The measurement
# is refused, because the clock is entrained by the day, as it should. The torus and the series do
# not mind.
#
# </details>
#
# **3. Relaxation.** What does a stronger nonlinearity do to the dots on van der Pol's cycle, and to
# its period? Try `phasecoupling run 07 --set "parameters={mu: 4}"`.
#
# <details><summary>Answer</summary>
#
# The dots gather on two slow stretches, with jumps between them, and the period grows to 10.2.
#
# </details>

# %% [markdown]
# ## References
#
# The full entries are in [the bibliography](../docs/bibliography.md).
#
# - Rosenblum and Pikovsky (2019a), *Nonlinear phase coupling functions: a numerical study*: the
#   paper, section 7.
# - Rosenblum and Pikovsky (2019b), *Numerical phase reduction beyond the first order
#   approximation*: its precursor, which measures the coupling function with a numerical phase.
# - Guckenheimer (1975), *Isochrons and phaseless sets*: isochrons.
# - Nakao (2016), *Phase reduction approach to synchronisation of nonlinear oscillators*: the
#   adjoint equation for the PRC.
# - Haro et al. (2016), *The Parameterization Method for Invariant Manifolds*: the invariance
#   equation.
# - Mau et al. (2023), *High-order phase reduction for coupled 2D oscillators*: an analytic route in
#   the plane.
# - Ermentrout and Terman (2010), *Mathematical Foundations of Neuroscience*: models of neurons, and
#   their PRCs.
