"""What each route to Q costs on the models of examples/."""

import time
from functools import partial
from pathlib import Path

import phasecoupling as pc

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
MODELS = {
    "van der Pol": ("van_der_pol", {}),
    "van der Pol, μ = 10": ("van_der_pol", {"parameters": {"mu": 10}}),
    "FitzHugh-Nagumo": ("fitzhugh_nagumo", {}),
    "Josephson junction": ("josephson", {}),
    "Rössler": ("roessler", {}),
    "Wang-Buzsáki": ("wang_buzsaki", {}),
    "Hodgkin-Huxley": ("hodgkin_huxley", {}),
    "repressilator": ("repressilator", {}),
}


def example(file, **changes):
    return pc.Oscillator.from_file(EXAMPLES / f"{file}.yaml", **changes)


def row(file, changes):
    cells = []

    def timed(function, error=None):
        start = time.perf_counter()
        try:
            result = function()
        except pc.PhaseReductionError:
            cells.append("refused")
            return None
        seconds = f"{time.perf_counter() - start:.2g} s"
        cells.append(f"{seconds}, {error(result):.0e}" if error else seconds)
        return result

    osc = timed(partial(example, file, **changes))
    eps, nu = osc.eps_scale / 10, 0.618034 * osc.omega
    timed(partial(pc.taylor_series, osc, nu, 4), lambda s: s.errors[4] / s[4].norm())
    timed(partial(pc.taylor_series, osc, 0.9 * osc.omega, 4))
    timed(partial(pc.solve_torus, osc, eps, nu), lambda torus: torus.error / torus.full.norm())
    timed(partial(pc.reconstruct, osc, eps, nu, method="fourier"), lambda rec: rec.sigma)
    timed(partial(pc.locking_interval, osc, eps))
    return cells


def oscillators():
    row("van_der_pol", {"parameters": {"mu": 0.9}})  # so that no row pays for loading the kernels
    print("\n| model | cycle | order 4 | another ν | `solve_torus` | `reconstruct` | 1:1 tongue |")
    print("|---|---|---|---|---|---|---|")
    for name, (file, changes) in MODELS.items():
        print(f"| {name} | {' | '.join(row(file, changes))} |", flush=True)
