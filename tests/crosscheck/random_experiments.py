"""Is the error that estimate_from_signal reports honest, on experiments drawn at random?"""

import warnings

import numpy as np
import systems
from laboratory import record

import phasecoupling as pc

EXAMPLES = "van_der_pol", "fitzhugh_nagumo", "hodgkin_huxley", "repressilator"


def drawn(random, most_trials):
    mu, alpha = 10 ** random.uniform(-0.7, 0.5), random.uniform(-2, 2)
    osc = pc.StuartLandau(mu, 1 + alpha * mu, alpha)
    if random.random() < 0.6:
        osc = systems.named(str(random.choice(EXAMPLES)))
    return osc, {
        "eps": osc.eps_scale * random.uniform(0.05, 0.3),
        "nu": osc.omega * 10 ** random.uniform(-0.6, 0.4),
        "trials": round(np.exp(random.uniform(np.log(20), np.log(most_trials)))),
        "lead": int(random.choice([20, 200])),
        "per_turn": int(random.choice([60, 125, 250])),
        "early": random.choice([0, random.random()]),
    }


def verdicts(seed, most_trials=400):
    """Right if the reported error is at least half of the true one."""
    random = np.random.default_rng(seed)
    osc, experiment = drawn(random, most_trials)
    noise = random.choice([0, 0.003, 0.01, 0.03])
    try:
        with warnings.catch_warnings(action="ignore", category=pc.FitWarning):
            truth = pc.solve_torus(osc, experiment["eps"], experiment["nu"], tolerance=1e-5)
            tape = record(osc, seed=seed, **experiment)
            found = pc.estimate_from_signal(*tape.arrays(noise, seed))
    except pc.PhaseReductionError as refusal:
        return [("estimate_from_signal", "refused", refusal.cause)]
    honesty = found.error / (found.full - truth.full).norm()
    verdict = "right" if honesty > 0.5 else "wrong"
    return [("estimate_from_signal", verdict, f"the error is reported {honesty:.2f} times")]


def accuracy():
    """The table of the manual: true and reported error over the norm of Q_nlin, with 300 trials."""
    print("| oscillator | ε, ν | no noise | 1 % of noise |\n|---|---|---|---|")
    for name, osc, eps, nu in [
        ("Stuart-Landau", pc.StuartLandau(), 0.4, 0.37),
        ("the same, fast force", pc.StuartLandau(), 0.4, 1.73),
        ("van der Pol, x recorded", systems.named("van_der_pol"), 0.45, 0.583),
    ]:
        truth, shares = pc.solve_torus(osc, eps, nu), {0: [], 0.01: []}
        for seed in range(8):
            tape = record(osc, eps, nu, lead=1000, seed=seed)
            for noise, found in shares.items():
                estimate = pc.estimate_from_signal(*tape.arrays(noise, seed))
                errors = (estimate.full - truth.full).norm(), estimate.error
                found.append(100 * np.array(errors) / truth.nonlinear.norm())
        cells = [
            f"{min(true):.2g} to {max(true):.2g} % ({np.median(reported):.2g} %)"
            for true, reported in (np.transpose(found) for found in shares.values())
        ]
        print(f"| {name} | {eps}, {nu} | {' | '.join(cells)} |", flush=True)
