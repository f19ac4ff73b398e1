import os
import subprocess
import sys

import numpy as np
import pytest

from phasecoupling.core.kernels import runge_kutta


def test_scipys_undocumented_tables_are_still_the_method_of_order_8():
    *stages, weights, fifth, third = runge_kutta._WEIGHTS
    a, c = np.array(stages), runge_kutta._NODES
    assert a.shape == (12, 12)
    assert not np.triu(a).any()
    assert a.sum(axis=1) == pytest.approx(c, abs=1e-14)
    for order in range(1, 10):
        is_exact = pytest.approx(1 / order, abs=1e-13) == weights @ c ** (order - 1)
        assert is_exact == (order <= 8)
    for order in range(2, 9):
        assert weights @ a @ c ** (order - 2) == pytest.approx(1 / (order * (order - 1)), abs=1e-13)
    for estimate, order in (fifth, 5), (third, 3):
        assert [abs(estimate @ c**k) < 1e-13 for k in range(order + 1)] == [True] * order + [False]


@pytest.mark.slow
def test_everything_runs_as_plain_python():
    script = """
import phasecoupling as pc
osc = pc.StuartLandau()
vdp = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, {"y": "heav(cos(psi))"}, {"x": 2, "y": 0})
q = pc.reconstruct(osc, 0.2, 0.37, 1000, step=0.7, grid=30).full
print(*osc.trajectory(0.3, 0.4, [2.0])[:, 0], vdp.period, end=" ")
print(*vdp.trajectory(0.3, 1, [3.0])[0], q(1, 2))
"""
    results = []
    for disabled in "01":
        environment = os.environ | {"NUMBA_DISABLE_JIT": disabled}
        printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
        results.append([float(word) for word in printed.split()])
    assert results[1] == pytest.approx(results[0], abs=1e-9)
