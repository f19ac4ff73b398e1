# %% [markdown]
# # 7. Your own oscillator
#
# **Does the method work when nobody knows the isochrons?** So far we have relied on a formula for
# the phase, which only the Stuart-Landau oscillator and a few like it possess. The paper's
# conclusion says that its method should carry over to any equations, once the phase is found
# numerically. This notebook does that for the equations that you give it, van der Pol's by default.
# Copy a file from `examples/`, edit it, and type
#
#     phasecoupling run 07 --params my_model.yaml
#
# It makes `extra_own_cycle`, `extra_own_coupling` and `extra_own_tongue`; and, with its default
# parameters, `extra_examples` for a neuron and the Rössler system.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling.notebook import Automatic, Formulas, Numbers, Order, Report, listed, table
from phasecoupling.notebook.draw import other_oscillators as draw
from phasecoupling.runner.parameters import example

# %% tags=["parameters"]
equations: Formulas = {"x": "y", "y": "mu*(1 - x^2)*y - x"}  # the rate of each variable
force: Formulas = {"y": "cos(psi)"}  # added to those rates, times eps
start: Numbers = {"x": 2.0, "y": 0.0}  # any state that is drawn to the cycle
parameters: Numbers = {"mu": 1.0}
eps: Automatic = None  # None leaves the choice to the model's own scales
nu: Automatic = None
order: Order = 4  # of the Taylor series

# %% [markdown]
# ## The cycle
#
# The state is now a vector $X$, and the forced system is
#
# $$\dot X = F(X) + \varepsilon\,G(X, \psi), \qquad \psi = \nu t .$$
#
# `pc.Oscillator` follows $\dot X = F(X)$ from the start until the motion nearly repeats, and closes
# the orbit by Newton's method. Phase zero is where the first variable is largest. The *Floquet
# exponents* are the rates at which deviations from the cycle decay, as $-2\mu$ was before. There is
# one for each direction across the cycle.

# %%
report = Report("07_other_oscillators", globals())
osc = pc.Oscillator(equations, force, start, parameters)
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
# The phase of any other state is, by definition, that of the point of the cycle that it ends up
# with. So `osc.phase` follows it for whole periods, and looks. Carrying a small displacement along
# gives the gradient $\nabla\varphi$ too. On the cycle that gradient is the PRC, $Z$.
#
# The PRC has a second and independent source. A small displacement $y$ from the cycle obeys
# $\dot y = Jy$, where $J$ is the Jacobian of $F$. It shifts the phase by $Z \cdot y$, and that
# shift must stay constant. So $\dot Z = -J^TZ$, the *adjoint equation*, which `osc.prc` solves.

# %%
phi = draw.PHASES
cycle, prc = osc.cycle(phi), osc.prc(phi)
size = np.ptp(cycle, axis=1)[:, None]
miss = (osc.phase_gradient(cycle[:, ::20]) - prc[:, ::20]) * size / abs(prc * size).max()
report.check("the two routes to the PRC agree", miss, 1e-5)

# %% [markdown]
# To draw isochrons, we find the phase on a band of states around the cycle, and trace its contours.
# See where they crowd together, and compare with the peaks of the PRC.

# %%
outward = np.zeros_like(cycle)
outward[:2] = cycle[:2] - (cycle[:2].max(axis=1) + cycle[:2].min(axis=1))[:, None] / 2
band = cycle[..., None] + outward[..., None] * np.linspace(-0.5, 0.25, 31)
band_phase = osc.phase(band)
draw.cycle_and_response(osc, force, band, band_phase)

# %% [markdown]
# *The cycle and its response.* (a) The dot marks $\varphi = 0$. The isochrons are equally spaced in
# time, so they crowd where the motion is slow. With more than two variables, the lines are cuts
# through them. (b) The PRC for a kick in each variable that the force acts on.
#
# ## The coupling function
#
# Along a forced trajectory, $\dot\varphi = \omega + \varepsilon\,\nabla\varphi\cdot G$ exactly, and
# from there on the method is that of notebook 02. Each sample is dear, so we use far fewer of them,
# and least squares, which needs fewer than the kernel and does not blur.

# %%
rec = pc.reconstruct(osc, strength, frequency, method="fourier")

# %% [markdown]
# `pc.taylor_series` is a second route. It forces points of the cycle with a few small $\varepsilon$
# of both signs, until they lie on the torus, and fits a polynomial in $\varepsilon$. With each
# term, its sum should come nearer to the measured $Q$.

# %%
series = pc.taylor_series(osc, frequency, order)
sums = np.cumsum([strength**n * term for n, term in enumerate(series, start=1)])
print("norms of the terms:", listed([term.norm() for term in series], ".4g"))
print(
    "sums against the measurement:", listed([(q - rec.full).norm() / q.norm() for q in sums], ".1e")
)

# %% [markdown]
# For the Winfree test of notebook 04 we cannot assume a force $\cos\psi$. We take the factor
# $p(\psi)$ of the product nearest to $Q_1$, scaled to a peak of one, and divide $Q$ by
# $\varepsilon p$ wherever $p$ is not small. If $Q$ has the Winfree form, the curves coincide.

# %%
psi = np.linspace(0, 2 * np.pi, 48, endpoint=False)
linear = osc.first_order(phi[:, None], psi)
p = np.linalg.svd(linear, full_matrices=False).Vh[0]
p /= p[np.argmax(abs(p) > 0.999 * abs(p).max())]
felt = abs(p) > 0.3
z_eff = rec.full(phi[:, None], psi[felt]) / (strength * p[felt])
draw.coupling(rec.nonlinear, z_eff, linear @ p / (p @ p), strength, frequency)

# %% [markdown]
# *The nonlinear part, its spectrum, and the Winfree test.* As for the paper's oscillator, the
# curves in (c) spread into a band: no single response curve describes a strong force.
#
# ## The main tongue
#
# The true borders come from the periodic orbits of the full equations, and use no phase equation.
# We compare first order and the series with them, at four strengths.

# %%
strengths = strength * np.array([0.25, 0.5, 1.0, 1.5])
phase_models = {"first order": pc.taylor_series(osc, frequency, 1), f"order {order}": series}
models = {"full system": osc, **phase_models}
tongues = report.scan(
    lambda model, eps: pc.locking_interval(models[model], eps), model=models, eps=strengths
)

# %% [markdown]
# The error of a model is that of its worse border. Look at how much the higher orders gain.


# %%
def worse_border(model, eps):
    return np.abs(np.subtract(tongues[model, eps], tongues["full system", eps])).max()


misses = report.scan(worse_border, model=phase_models, eps=strengths)
draw.tongue(osc.omega, tongues, misses)

# %% [markdown]
# *The 1:1 tongue.* (a) Both phase models follow its outline. (b) The series is far more accurate,
# most of all for a weak force.
#
# ## A neuron, and three dimensions
#
# Van der Pol's oscillator is still a gentle one, with two variables and a nearly harmonic motion.
# Does the method survive sharper motion, and more variables? We take two of the example files: the
# FitzHugh-Nagumo model of a spiking neuron, and the Rössler system before it turns chaotic. For
# each we sum the series, and test it on $\dot\varphi$ along a simulated trajectory. The errors in
# the tables are relative to how much $\dot\varphi$ varies, as in notebook 01, so the two columns
# show what the higher orders gain.


# %%
def treat(name):
    model = pc.Oscillator(**example(name))
    eps, nu = own_scales(model)
    terms, run = pc.taylor_series(model, nu), pc.simulate(model, eps, nu, samples=1000)
    rests = [run.phi_dot - model.omega - terms.truncated(n)(eps)(run.phi, run.psi) for n in (1, 4)]
    errors = [f"{np.sqrt(np.mean(rest**2)) / run.phi_dot.std():.1e}" for rest in rests]
    table(
        ["model", "period", "ε", "error, order 1", "order 4"],
        [[name, f"{model.period:.6f}", eps, *errors]],
    )
    return model, terms(eps) - eps * terms[1]


# %% [markdown]
# This part runs only with the default parameters. Look at where each $Q_\mathrm{nlin}$ is large.

# %%
if report.published:
    draw.examples({name: treat(name) for name in ("fitzhugh_nagumo", "roessler")})

# %% [markdown]
# *Two more oscillators.* The FitzHugh-Nagumo neuron creeps and then jumps, so its response is
# sharp. The Rössler cycle attracts only weakly, so a weak force already counts as strong.
#
# ## The paper's claim
#
# We confirm the paper's expectation if $\sigma$ is within its own bound, and the series beats first
# order at the borders.

# %%
sigma_bound = 100 ** np.ceil(np.log10(max(rec.sigma, 1e-7)) / 2)
linear_miss, series_miss = (misses[model, strength] for model in phase_models)
report.claim(
    "The method carries over to other equations",
    paper="stated in the conclusion",
    ours=f"at ε = {strength:g}: σ below {sigma_bound:.0e}; 1:1 borders off by "
    f"{linear_miss:.1e} at first order and {series_miss:.1e} at order {order}",
    holds=rec.sigma < 4e-3 and series_miss < linear_miss,
    yes="confirmed",
)

# %% [markdown]
# ## Findings

# %%
report.finding(f"The cycle has period {osc.period:.8g} and Floquet exponents {exponents}.")
report.finding(
    f"At ε = {strength:g}, ν = {frequency:g} the nonlinear part is",
    f"{rec.nonlinear.norm() / rec.full.norm():.1%} of Q, and Q is",
    f"{rec.full.product_distance():.1%} away from any product.",
)
borders = listed(tongues["full system", strength], ".6g", " to ")
report.finding(f"At ε = {strength:g} it locks 1:1 for ν from {borders}.")

# %% [markdown]
# **Limits.** The equations must be smooth and have one attracting cycle: no resets, delays or
# noise.
#
# **References.** The paper, section 7. For an analytic route in the plane, E. T. K. Mau, M.
# Rosenblum and A. Pikovsky, [arXiv:2307.14711](https://arxiv.org/abs/2307.14711).
#
# ## Things to try
#
# 1. **A neuron.** `phasecoupling run 07 --params examples/fitzhugh_nagumo.yaml` gives the whole
#    treatment.
# 2. **Relaxation.** `phasecoupling run 07 --set "parameters={mu: 4}"` sharpens the cycle.
