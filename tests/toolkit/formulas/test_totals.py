"""Reaction schemes with conserved totals."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import phasecoupling as pc
from phasecoupling.toolkit.formulas.equations import read_equations

pytestmark = pytest.mark.filterwarnings("ignore::phasecoupling.ModelWarning")

# Goodwin's oscillator, with a gene that is free or bound by the repressor r.
GENE = {
    "equations": {
        "free": "-binding",
        "bound": "binding",
        "m": "free - 0.2*m",
        "p": "0.2*(m - p)",
        "r": "0.2*(p - r)",
    },
    "definitions": {"binding": "20*(free*r^12 - bound)"},
    "force": {"m": "cos(psi)"},
    "start": {"free": 1, "bound": 0, "m": 1, "p": 1, "r": 0.5},
}


def gene(t, state, light=0):
    free, bound, m, p, r = state
    binding = 20 * (free * r**12 - bound) + light * free
    return [-binding, binding, free - 0.2 * m, 0.2 * (m - p), 0.2 * (p - r)]


def totals_of(equations, force=None, angles=None):
    equations = {"u": "v", "v": f"-u + {'*'.join(equations)}"} | equations
    start = dict.fromkeys(equations, 1)
    return list(map(str, read_equations(equations, force, start, angles=angles).totals))


def test_a_total_is_held_at_its_start_value():
    with pytest.warns(pc.ModelWarning, match=r"free \+ bound = 1 is conserved.*'bound'") as caught:
        osc = pc.Oscillator(**GENE)
    assert caught[0].filename == __file__
    assert osc.variables == ("free", "m", "p", "r")
    assert osc.period == pytest.approx(18.518057, abs=1e-6)
    assert pickle.loads(pickle.dumps(osc)).totals == osc.totals


@pytest.mark.slow
def test_a_force_that_keeps_the_total_acts_as_in_the_full_equations():
    def force(psi, y):
        return np.subtract(gene(0, y, np.cos(psi)), gene(0, y))

    osc = pc.Oscillator.from_function(gene, [0.5, 1.5, 1, 1, 0.5], force)
    free, *others = osc.cycle(0)
    start = [free, 2 - free, *others]
    full = solve_ivp(
        lambda t, y: gene(t, y, 0.5 * np.cos(0.3 * t)), (0, 30), start, rtol=1e-10, atol=1e-12
    )
    found = osc.trajectory(0.5, 0.3, [30])[:, 0]
    np.testing.assert_allclose(found, np.delete(full.y[:, -1], 1), rtol=1e-6)


@pytest.mark.parametrize(
    ("equations", "totals"),
    [
        ({"a": "-2*a^2 + 2*b", "b": "a^2 - b"}, ["a + 2*b = 3"]),
        ({"a": "u*(b - a)/(1 + v^2)", "b": "1e-12*(a*u - b*u)/(1 + v^2)"}, ["a + 1e+12*b = 1e+12"]),
        ({"a": "-0.30000000000000004*a + b", "b": "0.1*a + 0.2*a - b"}, ["a + b = 2"]),
        ({"a": "ifelse(heav(u), -a, b)", "b": "ifelse(heav(u), a, -b)"}, ["a + b = 2"]),
        ({"a": "u*b", "b": "u*b"}, ["a - b = 0"]),
        # An enzyme e turns s into p by way of the complex c, and p turns back.
        (
            {"s": "c + p - s*e", "e": "3*c - s*e", "c": "s*e - 3*c", "p": "2*c - p"},
            ["e + c = 2", "s - e + p = 1"],
        ),
        # A leak counts, however slow it is and wherever it acts.
        ({"a": "b - a - 1e-9*a", "b": "a - b"}, []),
        ({"a": "b - a - 1e-30*a^2", "b": "a - b"}, []),
        ({"a": "b - a - max(a - 1000, 0)", "b": "a - b"}, []),
    ],
)
def test_which_totals_are_found(equations, totals):
    assert totals_of(equations) == totals


@pytest.mark.parametrize("force", [{"free": "cos(psi)"}, {"bound": "1", "free": "-2"}])
def test_a_force_that_changes_a_total_is_refused(force):
    with pytest.raises(pc.NoLimitCycleError, match=r"conserve free \+ bound, but the force"):
        pc.Oscillator(**GENE | {"force": force})


@pytest.mark.slow
def test_a_coupling_must_keep_the_totals_and_may_name_all_their_variables():
    cell = pc.Oscillator(**GENE)
    with pytest.raises(pc.NoLimitCycleError, match=r"free2 \+ bound2, but the coupling"):
        pc.Pair(cell, cell, {"free2": "r1"})
    named = pc.Pair(cell, cell, {"free1": "bound2", "bound1": "-bound2", "m2": "m1"}).one_way()
    written_out = pc.Pair(cell, cell, {"free1": "1 - free2", "bound1": "free2 - 1"})
    assert named.first_order.first.norm() > 0
    assert (named.first_order.first - written_out.first_order.first).norm() < 1e-12
