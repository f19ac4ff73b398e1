# %% [markdown]
# # 5. Predicting synchronization
#
# **A coupling function can be measured only where the oscillator does not lock. Can it still tell
# us where it will?** This follows section 6 of the paper, and makes **Figs 7 and 8**.

# %%
import numpy as np

import phasecoupling as pc
from phasecoupling import plotting as plot
from phasecoupling.report import Report, table

# %% tags=["parameters"]
mu = 1.0
eta = 1.0
alpha = 0.0
nu = 0.3  # the frequency at which the series and h_{1,3} are built
samples = 10_000_000  # in each reconstruction
eps_values = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55]
eps_staircase = 0.7
eps_daido = 0.5
nu_daido = 0.7  # the frequency at which h_{1,1} is built

# %% [markdown]
# ## The devil's staircase (Fig 7)
#
# Let $\Omega$ be the mean of $\dot\varphi$. The oscillator is *locked* $n{:}m$ when
# $n\varphi - m\psi$ stays bounded, and then $\Omega/\nu = m/n$ over a whole interval of $\nu$.
# These intervals are the steps of a staircase. We compute it for three models:
#
# - the full system;
# - the phase equation $\dot\varphi = \omega + \varepsilon Q_1 + \dots + \varepsilon^4 Q_4$, with
#   the terms of notebook 03, now used at a stronger force and at other frequencies;
# - the same equation cut after $Q_1$, not averaged.

# %%
report = Report("05_synchronization", globals())
osc = pc.StuartLandau(mu, eta, alpha)

models = {"full system": osc, "first order": pc.taylor_series(osc, nu, order=1)}
found = report.sweep("eps", lambda e: pc.reconstruct(osc, e, nu, samples).nonlinear, eps_values)
if len(found.cases) > 2:
    models["fitted series"] = pc.fit_terms(osc, found.cases, nu, found.results)

frequencies = osc.omega * np.r_[np.linspace(0.24, 0.46, 177), np.linspace(0.465, 1.6, 228)]
ratios = {
    name: report.attempt(
        name, pc.frequency_ratio, model, eps_staircase, frequencies, tolerance=1e-4
    )
    for name, model in models.items()
}
ratios = {name: ratio for name, ratio in ratios.items() if ratio is not None}
models = {name: models[name] for name in ratios}

# %%
styles = {"full system": ("k", "-"), "fitted series": ("C0", "--"), "first order": ("C1", "-.")}
figure, (whole, detail) = plot.panels(1, 2, height=2.9)
for ax, shown in (whole, slice(None)), (detail, slice(177)):
    for name, ratio in ratios.items():
        color, dashes = styles[name]
        ax.plot(frequencies[shown], ratio[shown], color=color, linestyle=dashes, label=name)
    ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$")
for ax, m in (whole, 1), (detail, 2), (detail, 3):
    step = frequencies[np.abs(ratios["full system"] - m) < 1e-3]
    if step.size:
        ax.annotate(f"1:{m}", (np.median(step), m), (3, 7), textcoords="offset points")
whole.set_title(rf"$\varepsilon={eps_staircase:g}$")
detail.set_title("the narrow steps")
whole.legend()
plotted = {name.replace(" ", "_"): ratio for name, ratio in ratios.items()}
report.figure(figure, "fig7_staircase", nu=frequencies, **plotted)

# %% [markdown]
# The ends of a step need not be read off a plot. There a stable and an unstable periodic orbit
# meet and vanish, and `locking_interval` solves for that. It shares only the integrator with the
# long averages above, so the two check each other.

# %%
steps = {
    name: dict(
        report.sweep(
            f"{name}, m",
            lambda m, model=model: pc.locking_interval(model, eps_staircase, 1, m),
            (1, 2, 3),
        )
    )
    for name, model in models.items()
}


def written(interval):
    return f"{interval[0]:.3f} to {interval[1]:.3f}" if interval else "none"


table(
    ["model", "1:1", "1:2", "1:3"],
    [[name, *(written(found.get(m)) for m in (1, 2, 3))] for name, found in steps.items()],
)
inside = [
    ratios[name][(frequencies > low) & (frequencies < high)] / m - 1
    for name, found in steps.items()
    for m, (low, high) in found.items()
]
report.check("the staircases are flat between these borders", np.concatenate([[], *inside]), 5e-3)

# %%
true, first = steps["full system"], steps["first order"]
report.claim(
    "At ε = 0.7 the full system locks 1:1, 1:2 and 1:3",
    "yes",
    "; ".join(f"1:{m} for ν from {written(interval)}" for m, interval in true.items()) or "none",
    len(true) == 3,
)


def misses(model, m):
    return np.abs(np.subtract(model[m], true[m]))


fitted = steps.get("fitted series", {})
comparable = all(m in model for m in (1, 3) for model in (true, first, fitted))
if comparable:
    (left, right), narrow = misses(fitted, 1), misses(fitted, 3).max()
    report.claim(
        "The fitted series gives the 1:3 step and the left 1:1 border",
        "very well",
        f"off by at most {narrow:.3f}, and by {left:.3f}",
        narrow < 0.1 * np.ptp(true[3]) and left < 0.1 * np.ptp(true[1]),
    )
    report.claim(
        "It misses the right 1:1 border",
        "an essential deviation",
        f"off by {right:.3f}",
        right > 0.1 * np.ptp(true[1]),
    )
    below = frequencies < osc.omega
    first_rms, fitted_rms = (
        np.sqrt(np.mean((ratios[name] - ratios["full system"])[below] ** 2))
        for name in ("first order", "fitted series")
    )
    report.claim(
        "First order predicts the staircase worse than the fitted series",
        "significantly worse",
        f"for ν < ω its rms error is {first_rms:.3f} against {fitted_rms:.3f}; its 1:2 step: "
        f"{written(first.get(2))}; but its 1:1 borders are off by only "
        f"{misses(first, 1)[0]:.3f} and {misses(first, 1)[1]:.3f}",
        first_rms > 2 * fitted_rms,
        yes="reproduced"
        + ("" if (misses(first, 1) > misses(fitted, 1)).any() else ", except at both 1:1 borders"),
    )

# %% [markdown]
# ## What the averaged models predict (Fig 8)
#
# With $\dot\varphi = \omega + h(\varphi - m\psi)$ no integration is needed. The difference can stay
# constant exactly when
#
# $$\omega + \min h \le m\nu \le \omega + \max h .$$
#
# We build $h_{1,1}$ and $h_{1,3}$ in both of the ways of notebook 04.


# %%
def predictions(m, frequency):
    diagonal = pc.reconstruct(osc, eps_daido, frequency, samples).full.daido(1, m)
    direct = pc.fit_daido(pc.simulate(osc, eps_daido, frequency, samples), 1, m)
    return diagonal.locking_interval(osc.omega), direct.locking_interval(osc.omega)


daido = {m: report.attempt(f"h_1,{m}", predictions, m, f) for m, f in ((1, nu_daido), (3, nu))}
tongue = {m: report.attempt(f"1:{m}", pc.locking_interval, osc, eps_daido, 1, m) for m in daido}

# %%
around = osc.omega * np.linspace(0.55, 1.45, 361)
ratio = pc.frequency_ratio(osc, eps_daido, around, tolerance=1e-5)
figure, ax = plot.panels(width=plot.COLUMN, height=2.8)
ax.plot(around, ratio, color="k", label="full system")
plotted = {"nu": around, "ratio": ratio, "true_borders": tongue[1] or []}
ways = ("diagonal modes", "C1", "-"), ("direct fit", "C0", "--")
for borders, (name, color, dashes) in zip(daido[1] or (), ways, strict=False):
    ax.vlines(borders, 1.04, 1.24, color=color, linestyle=dashes, label=name)
    ax.plot(borders, [1.035, 1.035], "v", color=color)
    plotted[name.replace(" ", "_")] = borders
note = "" if daido[1] else rf" (no $h_{{1,1}}$ at $\nu={nu_daido:g}$)"
ax.set(xlabel=r"$\nu$", ylabel=r"$\Omega/\nu$", title=rf"$\varepsilon={eps_daido:g}${note}")
ax.legend(loc="upper right")
report.figure(figure, "fig8_daido_prediction", **plotted)

# %%
compared = {
    m: f"true {written(tongue[m])}; diagonal modes {written(daido[m][0])}; "
    f"direct fit {written(daido[m][1])}"
    for m in daido
    if daido[m] and tongue[m]
}
off = {
    m: np.abs(np.subtract(daido[m], tongue[m])).max(axis=1) / np.ptp(tongue[m]) for m in compared
}
if 1 in compared:
    statement = "h_1,1 predicts the 1:1 tongue at ε = 0.5"
    report.claim(statement, "quite reasonably", compared[1], off[1].max() < 0.1)
if 3 in compared:
    report.claim(
        "h_1,3 predicts a 1:3 tongue, but in the wrong place",
        "strongly shifted",
        compared[3],
        off[3].min() > 1,
        no="only with the diagonal modes" if off[3][0] > 1 else "not reproduced",
    )

# %% [markdown]
# ## Findings

# %%
report.findings(
    *(
        f"At ε = {eps_staircase:g}, the {name} model misses the 1:{m} borders by "
        f"{misses(model, m)[0]:.3f} and {misses(model, m)[1]:.3f}."
        for m in true
        for name, model in (("first-order", first), ("fitted", fitted))
        if m in model
    ),
    *(f"The 1:{m} tongue at ε = {eps_daido:g}: {text}." for m, text in compared.items()),
)

# %% [markdown]
# **Limits.** The series was fitted at one frequency and is used at all of them, although
# $Q_\mathrm{nlin}$ depends on $\nu$. [Notebook 06](06_exact_theory.ipynb) rebuilds it at each. For
# the full system we count turns about the origin, which stops being a phase once the force drives
# the motion through it.
#
# **Reference.** The paper, section 6.
